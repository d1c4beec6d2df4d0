"""A Gantt chart drawn with the cells of a worksheet."""

from collections.abc import Sequence
from itertools import groupby

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from lotsmith.model.plant import IDLE, RUN
from lotsmith.report import usage
from lotsmith.report.cells import set_text, set_up_printing
from lotsmith.report.lists.coarse_chart import Block, coarse_chart
from lotsmith.report.lists.view import PlanView
from lotsmith.report.pages.charts.palette import LIGHT
from lotsmith.report.text import width
from lotsmith.report.wording import duration_label
from lotsmith.report.workbook.sheets import solid

MOST_COLUMNS = 168
CLOSED_COLOUR = "DFE3E9"
CHANGEOVER_COLOUR = "566170"
CLEANING_COLOUR = "0E8A9E"
IN_USE_COLOUR = "C9D7EA"
ALL_IN_USE_COLOUR = "FFD9A0"
KEPT = {"frozen", "released", "pinned"}


def add_chart(workbook: Workbook, view: PlanView) -> None:
    sheet = workbook.create_sheet("Chart")
    chart = coarse_chart(view, MOST_COLUMNS)
    colours = {each.name: LIGHT[i % len(LIGHT)][1:] for i, each in enumerate(view.plant.configurations)}
    key = f"A column is {duration_label(view.time, chart.slots_per_column)}. Dark is a changeover or another state,"
    key += " grey is closed, and white is idle."
    key += " Teal is a cleaning." * view.plant.has_cleaning
    marks = {mark for blocks in chart.machines.values() for block in blocks for mark in block.marks}
    if marks - {"pinned"}:
        key += " A blue line marks what is frozen or released, and an orange one what has changed."
    key += " A purple line marks a pinned batch." * ("pinned" in marks)
    key += " A resource is amber where all of it is in use." * bool(chart.resources)
    for row, (text, style) in enumerate((("Chart", "List title"), (key, "List note")), 1):
        sheet.cell(row, 1, text).style = style
    for column, label in chart.labels.items():
        sheet.cell(3, column + 2, label).border = Border(left=Side("thin"))
    small = Font("Calibri", 8)
    middle = Alignment(vertical="center")
    column = 2
    for row, (machine, blocks) in enumerate(chart.machines.items(), 4):
        set_text(sheet.cell(row, 1), machine)
        sheet.cell(row, 1).alignment = middle
        sheet.row_dimensions[row].height = 24
        column = 2
        for block in blocks:
            stay = block.stay
            border = _border(block)
            if stay is None or stay.state != IDLE:
                colour = CLOSED_COLOUR if stay is None else CHANGEOVER_COLOUR
                if stay and usage.is_cleaning(view.plant, stay):
                    colour = CLEANING_COLOUR
                if stay and stay.state == RUN:
                    colour = colours[stay.configuration]
                    first = sheet.cell(row, column)
                    set_text(first, stay.configuration)
                    first.font = small
                    first.alignment = middle
                fill = solid(colour)
                for cell in (sheet.cell(row, column + offset) for offset in range(block.columns)):
                    cell.fill = fill
                    cell.border = border
            if stay is None or stay.state != RUN:
                sheet.cell(row, column, " ")  # Keeps a long name from running on past its batch.
            column += block.columns
    names = list(chart.machines)
    for name, (held, available) in chart.resources.items():
        shades = [_shade(*pair) for pair in zip(held, available, strict=True)]
        for label, values, fills in (("in use", held, shades), ("available", available, [None] * len(held))):
            names.append(f"{name} {label}")
            _add_figures(sheet, len(names) + 4, names[-1], values, fills)
    sheet.column_dimensions["A"].width = min(max(map(width, names)), 30) + 3
    for index in range(2, column):
        sheet.column_dimensions[get_column_letter(index)].width = max(1.3, 200 / column)
    sheet.freeze_panes = "B4"
    sheet.sheet_view.showGridLines = False
    set_up_printing(sheet)


def _shade(held: float, available: float) -> str | None:
    if not held:
        return None
    return ALL_IN_USE_COLOUR if held >= available else IN_USE_COLOUR


def _add_figures(sheet: Worksheet, row: int, name: str, values: Sequence[float], fills: Sequence[str | None]) -> None:
    """Equal neighbours share a cell, so that a figure has room."""
    set_text(sheet.cell(row, 1), name)
    column = 2
    for (value, fill), same in groupby(zip(values, fills, strict=True)):
        columns = len(list(same))
        cell = sheet.cell(row, column, value)
        cell.font = Font("Calibri", 8)
        cell.alignment = Alignment("center", shrink_to_fit=True)
        cell.border = Border(left=Side("hair"))
        if fill:
            cell.fill = solid(fill)
        if columns > 1:
            sheet.merge_cells(start_row=row, start_column=column, end_row=row, end_column=column + columns - 1)
        column += columns


def _border(block: Block) -> Border:
    colour = "FFFFFF"
    if {*block.marks} - KEPT:
        colour = "E8710A"
    elif block.marks:
        colour = "7B2FBE" if "pinned" in block.marks else "1F4E9E"
    return Border(top=Side("thick", color=colour))
