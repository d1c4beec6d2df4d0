"""Terminal, spreadsheet and HTML output."""
