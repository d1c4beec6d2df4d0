"""Reads one cell as a name, a number, a measure or a time, in the spellings that spreadsheets and people use."""
