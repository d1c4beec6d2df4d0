"""A plan as a table with a row for each batch, changeover, wait and closure, in CSV or as a workbook.

What a closure interrupts is one row, so that its quantity is the whole batch's.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.result import ResultData
from lotsmith.model.plan.schedule import Segment, Stay
from lotsmith.model.plant import EMPTY, Time
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after
from lotsmith.report.cells import csv_bytes, set_text, set_up_printing
from lotsmith.report.plan_tables import layout
from lotsmith.report.wording import listing, paused_slots, quantities, time_of_day

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

WIDEST_COLUMN = 60


def plan_csv(result: ResultData) -> bytes:
    return csv_bytes(_rows(result, layout.time_text))


def fill_plan_sheet(sheet: "Worksheet", result: ResultData) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill

    sheet.title = layout.SHEET
    rows = _rows(result, _time_value)
    faint = Font(name="Calibri", size=9, color="808080")
    to_the_left = Alignment(horizontal="left")
    clock_format = _clock_format(result.plant.time)
    for column, values in enumerate(zip(*rows, strict=True), 1):
        header = values[0]
        for row, value in enumerate(values, 1):
            cell = sheet.cell(row, column)
            if isinstance(value, str):
                set_text(cell, value)
            else:
                cell.value = value
            if header in ("start", "end"):
                cell.number_format = clock_format
                cell.alignment = to_the_left
            elif header in (*layout.NAME_COLUMNS, layout.PRODUCTS):
                cell.number_format = "@"  # What the planner types here stays text too.
            elif header == layout.AS_WRITTEN:
                cell.font = faint
        top = sheet.cell(1, column)
        top.font = Font(name="Calibri", bold=True, color="FFFFFF")
        top.fill = PatternFill("solid", fgColor="1C2430")
        width = max(len(str(value)) for value in values) + 4
        sheet.column_dimensions[top.column_letter].width = min(width, WIDEST_COLUMN)
    sheet.freeze_panes, sheet.auto_filter.ref, sheet.print_title_rows = "A2", sheet.dimensions, "1:1"
    set_up_printing(sheet)


def _rows(result: ResultData, clock: Callable[[Time, int], object]) -> list[list[Any]]:
    plant = result.plant
    time = result.plant.time
    amounts = layout.quantity_columns(plant)
    products = [layout.PRODUCTS] * any(map(layout.names_its_products, plant.configurations))
    headers = [*layout.NAME_COLUMNS, *layout.TIME_COLUMNS, *products, *amounts, layout.AS_WRITTEN]
    rows: list[list[Any]] = [headers]
    names = {EMPTY: layout.empty_text(plant)}
    for entry in _entries(result):
        first = entry.first
        last = entry.last
        made = tuple(map(layout.rounded, quantities(plant, entry).values()))
        written = layout.Written(first, last, layout.when_text(time, first, last), made, paused_slots(entry))
        cells = {
            "machine": entry.machine,
            "state": entry.state,
            "from": None if entry.source is None else names.get(entry.source, entry.source),
            "configuration": names.get(entry.configuration, entry.configuration),
            "start": clock(time, first - 1),
            "end": clock(time, last),
            "first": first,
            "last": last,
            **dict(zip(amounts, made, strict=False)),
            layout.AS_WRITTEN: str(written),
        }
        if made and layout.names_its_products(mounted := plant.configuration_named[entry.configuration]):
            cells[layout.PRODUCTS] = layout.products_text(mounted)
        rows.append([cells.get(header) for header in headers])
    return rows


def _entries(result: ResultData) -> Sequence[Stay | Segment]:
    if any(violation.rule == "closed" for violation in result.violations):
        return result.schedule  # Joining rows across closures that are wrong would hide the fault.
    return [entry for audit in Evaluation(result.plant, result.schedule).audits for entry in listing(audit)]


def _time_value(time: Time, slots: int) -> dt.datetime | dt.time | str:
    moment = moment_after(time, slots)
    if is_dated(time):
        return moment
    return moment.time() if time.slots * time.slot_seconds <= DAY_SECONDS else layout.time_text(time, slots)


def _clock_format(time: Time) -> str:
    return "yyyy-mm-dd " * is_dated(time) + "hh:mm:ss.000"[: len(time_of_day(time, 0))]
