"""Reads a plan back from a table, after a planner may have edited it."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, RUN, Plant, State
from lotsmith.model.plant.findings import suggest
from lotsmith.model.plant.limits import MAX_ERRORS
from lotsmith.report.plan_tables import layout
from lotsmith.report.plan_tables.placing import Placer
from lotsmith.report.plan_tables.rows import PlanRow
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.layout.headers import Header, Usual, find_header
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.files import read_grid
from lotsmith.tables.sheets.grid import Grid, cell_name, file_error, quoted, readable_text

Tell = Callable[[Diagnostic], None]

_OTHER_HEADERS = {"first": ("first slot",), "last": ("last slot",), "quantity": ("qty",), "products": ("product",)}


def read_plan(plant: Plant, path: str | os.PathLike[str], tell: Tell = lambda note: None) -> Schedule:
    """The plan in a CSV file or a workbook. Whether it keeps the plant's rules is for the checker to say.

    Raises PlantError with the first fault of each row. `tell` gets a note for whatever is passed over.
    """
    names = (*layout.NAME_COLUMNS, *layout.TIME_COLUMNS, layout.PRODUCTS, *layout.quantity_columns(plant))
    usual = {name: _OTHER_HEADERS.get(name, ()) for name in (*names, layout.AS_WRITTEN)}
    grid, header = _find_plan(TableRequest(Path(path)), usual)
    for note in grid.notes:
        tell(replace(note, hint=None))  # Their hints are about statements in a plant file.
    for note in _unread_columns(grid, header, usual):
        tell(note)
    reader = _SegmentReader(plant, Placer(plant, grid, header, tell))
    segments: list[Segment] = []
    errors: dict[object, Diagnostic] = {}
    for index in grid.filled_rows(header.row + 1):
        row = PlanRow(grid, index, header.columns)
        filled = [column for column in header.columns if row.has(column)]
        if filled and not row.has("state") and is_total(row.cell(filled[0]), alone=True):
            tell(Diagnostic("note", "N311", "the total row is not read", row.span(filled[0])))
        elif filled and len(errors) < MAX_ERRORS:
            try:
                segments.append(reader.read(row))
            except PlantError as error:
                [fault] = error.diagnostics
                # A plan for another horizon would say so in every row.
                errors.setdefault(fault.message if fault.code == "E315" else index, fault)
    if errors:
        raise PlantError(errors.values())
    return tuple(segments)


def _find_plan(request: TableRequest, usual: Usual) -> tuple[Grid, Header]:
    """In a workbook, the first sheet or else the one that it was written to."""
    grid = read_grid(request)
    if header := find_header(grid, usual, required=("state", "configuration")):
        return grid, header
    if grid.sheet is not None and request.sheet is None:
        with suppress(PlantError):
            return _find_plan(replace(request, sheet=layout.SHEET), usual)
    fault = "is not a plan: it has no columns `state` and `configuration`"
    raise file_error(request, "E310", fault, "`solve -o plan.xlsx` writes one")


def _unread_columns(grid: Grid, header: Header, usual: Usual) -> Iterator[Diagnostic]:
    filled = {column for row in grid.filled_rows(header.row + 1) for column in grid.filled_columns(row)}
    for column in sorted(filled - set(header.columns.values()))[:MAX_ERRORS]:
        text = grid.text(header.row, column)
        message = f"column {quoted(text) if text else cell_name(0, column)[:-1]} is not read"
        yield Diagnostic("note", "N311", message, grid.span(header.row, column), suggest(text, usual))


class _SegmentReader:
    """Takes rows from top to bottom, since an empty cell continues from the machine's row above."""

    def __init__(self, plant: Plant, placer: Placer) -> None:
        self.plant, self.placer = plant, placer
        self.before = {machine.name: machine.start for machine in plant.machines}
        self.reached = dict.fromkeys(self.before, 0)
        self.machines = Names(self.before, "machine")
        self.kinds = Names((*plant.own_kinds, CHANGEOVER), "state")
        self.configurations = Names(plant.configuration_named, "configuration")

    def read(self, row: PlanRow) -> Segment:
        implied = len(self.before) == 1 and not row.has("machine")
        machine = self.plant.machines[0].name if implied else row.name("machine", self.machines)
        state = self.before[machine] = self._state(row, self.before[machine])
        self._check_products(row, state)
        first, last = self.placer.place(row, state, self.reached[machine])
        self.reached[machine] = last
        return Segment(machine, state.kind, state.configuration, first, last, state.source)

    def _state(self, row: PlanRow, before: State | None) -> State:
        mounted = before.configuration if before else None
        kind = row.name("state", self.kinds)
        stays = mounted if kind not in (RUN, CHANGEOVER) and not row.has("configuration") else None
        configuration = stays or row.name("configuration", self.configurations)
        if kind == CHANGEOVER:
            # A changeover to what is mounted can only be the rest of one that is under way.
            source = before.source if before and configuration == mounted else mounted
            implied = None if row.has("from") else source
            return State(kind, configuration, implied or row.name("from", self.configurations))
        if row.has("from"):
            raise row.error("from", "E311", f"only a changeover has a `from`, and this row is {kind}", "clear the cell")
        return State(kind, configuration)

    def _check_products(self, row: PlanRow, state: State) -> None:
        makes = layout.products_text(self.plant.configuration_named[state.configuration])
        text = row.read(layout.PRODUCTS, readable_text)
        if text and not Names([makes], "product").find(text):
            message = f"{state.configuration} makes {makes}, not {quoted(text)}"
            raise row.error(layout.PRODUCTS, "E314", message, "change the configuration, and clear this cell")
