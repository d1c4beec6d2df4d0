"""What all kinds of table share: finding the header, and telling rows of data from titles, totals and remarks."""
