"""Writes cells of CSV files and workbooks so that no spreadsheet takes a name for a formula."""

import csv
import io
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

# Where the list separator is a semicolon or a tab, a spreadsheet begins a new cell there, quoted or not.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA_START = r"""(?=[\s"]*[=+\-@＝＋－＠'])"""
_UNGUARDED = re.compile(_CELL_START + _FORMULA_START)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA_START)
# A workbook spells a character that XML lacks as _xFFFF_, so text that looks like that must be spelled so too.
_NEEDS_SPELLING = re.compile("_(?=x[0-9A-Fa-f]{4}_)|[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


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


def set_text(cell: "Cell", text: str) -> None:
    cell.value = _NEEDS_SPELLING.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    cell.data_type = "s"  # Or else "=A1" is stored as a formula, and "#N/A" as an error.


def set_up_printing(sheet: "Worksheet") -> None:
    """Landscape A4, one page wide, with the sheet's name and the page number at the foot."""
    setup = sheet.page_setup
    setup.paperSize = sheet.PAPERSIZE_A4
    setup.orientation = "landscape"
    setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddFooter.center.text = "&A, page &P of &N"
