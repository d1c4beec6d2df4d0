"""Lays out the planner's lists as worksheets. Numbers and times are real ones, and users' text stays text."""

import datetime as dt
import math
from collections.abc import Sequence

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, NamedStyle, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.worksheet import Worksheet

from lotsmith.model.plant import Time
from lotsmith.report.cells import set_text, set_up_printing
from lotsmith.report.lists.dispatch import Dispatch
from lotsmith.report.lists.listing import Entry, Listing, Row
from lotsmith.report.plan_tables.layout import SHEET
from lotsmith.report.text import width
from lotsmith.report.wording import time_of_day

WIDEST_COLUMN = 44
LINE_POINTS = 15
READ_ONLY = f"Edits here are not read back; make them on the sheet {SHEET}."


def add_styles(workbook: Workbook, time: Time) -> None:
    """Named styles are many times quicker to give a cell than a font, a fill and a border."""
    clock = "hh:mm:ss.000"[: len(time_of_day(time, 0))]
    rule = Border(bottom=Side("hair", color="808080"))
    formats = {"text": "@", "whole": "#,##0", "decimal": "#,##0.00", "share": "0%", "clock": clock}
    for name, number_format in (formats | {"moment": f"ddd d mmm {clock}"}).items():
        side = "right" if name in ("whole", "decimal", "share") else "left"
        alignment = Alignment(side, "top", wrap_text=name == "text", indent=int(side == "right"))
        for suffix, colour, fill in (("", "000000", PatternFill()), (" alarm", "C4300E", solid("FBDCD4"))):
            font = Font("Calibri", 11, bold=bool(suffix), color=colour)
            workbook.add_named_style(NamedStyle(f"List {name}{suffix}", font, fill, rule, alignment, number_format))
    white = Font("Calibri", 11, bold=True, color="FFFFFF")
    bold = Font("Calibri", 11, bold=True)
    for style in (
        NamedStyle("List title", Font("Calibri", 14, bold=True)),
        NamedStyle("List note", Font("Calibri", 9, color="5B6675")),
        NamedStyle("List header", white, solid("1C2430")),
        NamedStyle("List number header", white, solid("1C2430"), alignment=Alignment("right", indent=1)),
        NamedStyle("List shift", bold, solid("E6EAEE")),
    ):
        workbook.add_named_style(style)


def solid(colour: str) -> PatternFill:
    return PatternFill("solid", fgColor=colour)


def add_listings(workbook: Workbook, name: str, listings: Sequence[Listing]) -> None:
    writer = _SheetWriter(workbook.create_sheet(name))
    for listing in listings:
        writer.line(listing.title, "List title")
        writer.line(f"{listing.note} {READ_ONLY}".strip(), "List note")
        if listing.rows:
            writer.header(listing.headers, listing.numeric)
            writer.rows(listing.rows)
        writer.row += 1
    if len(listings) == 1 and listings[0].rows:
        writer.sheet.freeze_panes = "B4"
        writer.sheet.print_title_rows = "3:3"
        writer.sheet.auto_filter.ref = f"A3:{get_column_letter(len(listings[0].headers))}{writer.row - 1}"
    writer.finish()


def add_dispatch(workbook: Workbook, work: Dispatch) -> None:
    """Each machine begins a new page. Every shift's heading names it, so that no printed page is without a name."""
    writer = _SheetWriter(workbook.create_sheet("Dispatch"))
    writer.line("Dispatch list", "List title")
    writer.line(READ_ONLY, "List note")
    writer.header(work.headers, work.numeric)
    for machine, shifts in work.machines.items():
        if shifts and writer.row > 3:
            writer.sheet.row_breaks.append(Break(id=writer.row))
        for shift, rows in shifts.items():
            writer.line(f"{machine} · {shift.label}", "List shift", len(work.headers))
            writer.rows(rows)
    writer.sheet.freeze_panes = "A4"
    writer.sheet.print_title_rows = "3:3"
    writer.finish()


class _SheetWriter:
    def __init__(self, sheet: Worksheet) -> None:
        self.sheet = sheet
        self.row = 0
        self.widths: dict[int, int] = {}

    def line(self, text: str, style: str, columns: int = 1) -> None:
        self.row += 1
        for column in range(1, columns + 1):
            self.sheet.cell(self.row, column).style = style
        set_text(self.sheet.cell(self.row, 1), text)

    def header(self, headers: Sequence[str], numeric: Sequence[bool]) -> None:
        self.row += 1
        for column, (text, is_number) in enumerate(zip(headers, numeric, strict=True), 1):
            self._cell(column, Entry(text), "List number header" if is_number else "List header")

    def rows(self, rows: Sequence[Row]) -> None:
        for row in rows:
            self.row += 1
            for column, entry in enumerate(row, 1):
                self._cell(column, entry, f"List {_kind(entry)}{' alarm' * entry.alarm}")
            if (lines := math.ceil(max(len(entry.text) for entry in row) / WIDEST_COLUMN)) > 1:
                self.sheet.row_dimensions[self.row].height = lines * LINE_POINTS

    def finish(self) -> None:
        for column, needed in self.widths.items():
            self.sheet.column_dimensions[get_column_letter(column)].width = min(needed, WIDEST_COLUMN) + 4
        self.sheet.sheet_view.showGridLines = False
        set_up_printing(self.sheet)

    def _cell(self, column: int, entry: Entry, style: str) -> None:
        cell = self.sheet.cell(self.row, column)
        cell.style = style
        if entry.value is not None:
            cell.value = entry.value
        elif entry.text:
            set_text(cell, entry.text)
        self.widths[column] = max(self.widths.get(column, 0), width(entry.text))


def _kind(entry: Entry) -> str:
    if entry.value is None:
        return "whole" if entry.is_number else "text"
    if isinstance(entry.value, dt.datetime | dt.time):
        return "clock" if isinstance(entry.value, dt.time) else "moment"
    return "share" if entry.text.endswith("%") else "decimal" if entry.value % 1 else "whole"
