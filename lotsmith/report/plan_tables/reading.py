"""Reads a plan back from a table, after a planner may have edited it."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lotsmith.model.plan.schedule import Schedule, Segment, is_closed
from lotsmith.model.plant import CHANGEOVER, CLOSED, EMPTY, IDLE, RUN, Plant, State, shown
from lotsmith.model.plant.findings import suggest
from lotsmith.model.plant.limits import MAX_ERRORS
from lotsmith.report.plan_tables import layout
from lotsmith.report.plan_tables.placing import Placer
from lotsmith.report.plan_tables.rows import PlanRow
from lotsmith.report.wording import clock_label
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.hints import without_clauses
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
    try:
        return _read(plant, Path(path), tell)
    except PlantError as error:
        raise PlantError(without_clauses(error.diagnostics)) from None


def _read(plant: Plant, path: Path, tell: Tell) -> Schedule:
    names = (*layout.NAME_COLUMNS, *layout.TIME_COLUMNS, layout.PRODUCTS, *layout.quantity_columns(plant))
    usual = {name: _OTHER_HEADERS.get(name, ()) for name in (*names, layout.AS_WRITTEN)}
    grid, header = _find_plan(TableRequest(path), usual)
    for note in without_clauses(grid.notes):
        if (note.code, grid.sheet) != ("N203", layout.SHEET):  # The other sheets are the planner's lists.
            tell(note)
    for note in _unread_columns(grid, header, usual):
        tell(note)
    reader = _SegmentReader(plant, Placer(plant, grid, header, tell))
    errors: dict[object, Diagnostic] = {}
    for index in grid.filled_rows(header.row + 1):
        row = PlanRow(grid, index, header.columns)
        filled = [column for column in header.columns if row.has(column)]
        if filled and not row.has("state") and is_total(row.cell(filled[0]), alone=True):
            tell(Diagnostic("note", "N311", "the total row is not read", row.span(filled[0])))
        elif filled and len(errors) < MAX_ERRORS:
            try:
                reader.read(row)
            except PlantError as error:
                [fault] = error.diagnostics
                # A plan for another horizon would say so in every row.
                errors.setdefault(fault.message if fault.code == "E315" else index, fault)
    if errors:
        raise PlantError(errors.values())
    reader.idle_to_the_end()
    return reader.schedule()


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
        self.plant = plant
        self.placer = placer
        self.before = {machine.name: machine.start for machine in plant.machines}
        self.reached = dict.fromkeys(self.before, 0)
        self.machines = Names(self.before, "machine")
        self.kinds = Names(dict.fromkeys((*plant.own_kinds, CHANGEOVER, CLOSED)), "state")
        self.empty = layout.empty_text(plant)
        self.configurations = Names((*plant.configuration_named, self.empty), "configuration")
        self.segments: list[Segment] = []
        self.last_rows: dict[str, PlanRow] = {}
        self.closures: list[tuple[PlanRow, Segment]] = []  # The closed rows that lie in closed time.

    def read(self, row: PlanRow) -> None:
        implied = len(self.before) == 1 and not row.has("machine")
        machine = self.plant.machines[0].name if implied else row.name("machine", self.machines)
        state = self._state(row, self.before[machine])
        if state.kind in (*self.plant.own_kinds, CHANGEOVER):
            self.before[machine] = state
        self.before[machine] = self.before[machine] or State(IDLE, state.configuration)
        self._check_products(row, state)
        working = self.placer.working_time[machine]
        self.last_rows[machine] = row
        for segment in self.placer.place(row, machine, state, self.reached[machine]):
            self.reached[machine] = segment.last
            if is_closed(self.plant, segment) and not working.open_between(segment.first - 1, segment.last):
                self.closures.append((row, segment))
            else:
                self.segments.append(segment)

    def idle_to_the_end(self) -> None:
        """A machine whose rows end early has nothing more to do. One without any row is left for the checker."""
        time = self.plant.time
        for machine, last in {s.machine: s for s in sorted(self.segments, key=lambda s: s.last)}.items():
            working = self.placer.working_time[machine]
            if last.last >= 1 and (begin := working.reopens(last.last)) < time.slots:
                self.segments += working.paused(Segment(machine, IDLE, last.configuration, begin + 1, working.closes))
                message = f"the rows of {machine} end at {clock_label(time, last.last)}, so it is idle from then on"
                hint = "to use that time, lengthen a batch or add a row"
                self.placer.tell(Diagnostic("warning", "W311", message, self.last_rows[machine].span("state"), hint))

    def schedule(self) -> Schedule:
        """The rows that were read, with the plant's closed time between them."""
        if not any(working.closures for working in self.placer.working_time.values()):
            return tuple(self.segments)
        by_machine: dict[str, list[Segment]] = {machine: [] for machine in self.before}
        for segment in self.segments:
            by_machine[segment.machine].append(segment)
        opening = {closed.machine: closed.configuration for _, closed in self.closures if closed.first == 1}
        schedule = tuple(
            segment
            for machine, segments in by_machine.items()
            for segment in self.placer.working_time[machine].filled(segments, opening.get(machine))
        )
        mounted = {(s.machine, s.first): s.configuration for s in schedule if is_closed(self.plant, s)}
        for row, closed in self.closures:
            if (kept := mounted.get((closed.machine, closed.first), closed.configuration)) != closed.configuration:
                message = f"{closed.machine} keeps {shown(kept)} mounted while it is closed"
                hint = "out of date, so passed over: `configuration`"
                self.placer.tell(Diagnostic("note", "N310", message, row.span("configuration"), hint))
        return schedule

    def _state(self, row: PlanRow, before: State | None) -> State:
        kind = row.name("state", self.kinds)
        if before and kind not in (RUN, CHANGEOVER) and not row.has("configuration"):
            configuration = before.configuration
        else:
            configuration = self._mounted(row, "configuration")
        if kind == CHANGEOVER:
            # A changeover to what is mounted can only be the rest of one that is under way.
            mounted = before.configuration if before else None
            source = before.source if before and configuration == mounted else mounted
            stated = source is None or row.has("from")
            return State(kind, configuration, self._mounted(row, "from") if stated else source)
        if row.has("from"):
            raise row.error("from", "E311", f"only a changeover has a `from`, and this row is {kind}", "clear the cell")
        return State(kind, configuration)

    def _mounted(self, row: PlanRow, column: str) -> str:
        name = row.name(column, self.configurations)
        return EMPTY if name == self.empty else name

    def _check_products(self, row: PlanRow, state: State) -> None:
        mounted = self.plant.configuration_named.get(state.configuration)
        makes = layout.products_text(mounted) if mounted else "nothing"
        text = row.read(layout.PRODUCTS, readable_text)
        if text and not Names([makes], "product").find(text):
            message = f"{shown(state.configuration)} makes {makes}, not {quoted(text)}"
            raise row.error(layout.PRODUCTS, "E314", message, "change the configuration, and clear this cell")
