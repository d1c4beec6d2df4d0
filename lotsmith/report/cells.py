"""CSV in which no spreadsheet takes a name for a formula."""

import csv
import io
import re
from collections.abc import Iterable

# Where the list separator is a semicolon or a tab, a spreadsheet begins a new cell there, quoted or not.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA_START = r"""(?=[\s"]*[=+\-@＝＋－＠'])"""
_UNGUARDED = re.compile(_CELL_START + _FORMULA_START)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA_START)


def safe_cell(text: str) -> str:
    """Text with an apostrophe before whatever could begin a formula."""
    return _UNGUARDED.sub(r"\1'", text)


def original_cell(text: str) -> str:
    """The text from which `safe_cell` made this."""
    return _GUARDED.sub(r"\1", text)


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """A CSV file of safe cells; None is an empty one. Excel needs the byte-order mark to read it as UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([safe_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")
