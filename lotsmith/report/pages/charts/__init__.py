"""The geometry of the pages' charts. The templates draw it, so a page needs its script only to hover and zoom."""
