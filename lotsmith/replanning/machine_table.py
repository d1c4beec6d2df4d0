"""Reads the machines' actual states from a table with a row for each machine."""

import datetime as dt
from functools import partial
from pathlib import Path

from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.replanning.machine_state import MachineState, split_state
from lotsmith.replanning.moments import Moment
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names
from lotsmith.tables.hints import without_clauses
from lotsmith.tables.layout.body import data_rows
from lotsmith.tables.layout.headers import find_header
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Cell, CellError, fold, quoted, readable_text

_HEADERS = {
    "machine": ("press", "line", "work center", "work centre", "maschine", "anlage"),
    "mounted": ("configuration", "product", "part", "item", "artikel", "gerüstet"),
    "state": ("status", "zustand"),
    "from": (),
    "since": ("started", "start", "seit"),
    "down since": ("down from", "ausfall seit"),
    "down until": ("until", "available from", "ausfall bis"),
}
_TIMES = ("since", "down since", "down until")
_NOTHING = ("", "-", "–", "—", "n/a", "#n/a")
_STATE_WORDS = {"running": "run", "producing": "run", "waiting": "idle", "setup": "changeover"}
_DOWN_WORDS = ("down", "broken", "breakdown", "repair", "maintenance")


def read_machine_states(plant: Plant, path: Path) -> tuple[list[MachineState], list[Diagnostic]]:
    """The state in each row that says more than a machine's name, and remarks on the table."""
    states: list[MachineState] = []
    table = read_table(TableRequest(path), states, lambda reading: _read(reading, plant, states))
    found = without_clauses(table.diagnostics)
    if table.failed:
        raise PlantError(found)
    return states, found


def _read(reading: Reading, plant: Plant, states: list[MachineState]) -> str:
    grid = reading.grid
    machines = Names(plant.machine_named, "machine")
    header = find_header(grid, _HEADERS, required=("machine",))
    if header is None or len(header.columns) < 2:
        hint = f"head one column 'machine', and others {listed([repr(role) for role in _HEADERS][1:], 'or')}"
        raise reading.refusal("E404", f"{reading.title} has no columns for machines' states", None, hint)
    reading.use(header)
    label = header.columns["machine"]
    others = [column for column in header.columns.values() if column != label]
    # One cell may be merged over the machines of which the same is said.
    grid.unmerge(header.row, others)
    rows = data_rows(reading, header.row, {label: machines.find}, others, names=machines.names, adds_up=False)
    for column in sorted({column for row in rows for column in grid.filled_columns(row)} - {label, *others}):
        text = grid.text(header.row, column)
        reading.add("W406", f"the column {quoted(text)} is not read", (header.row, column), suggest(text, _HEADERS))
    moments = MomentReader(grid, [grid.cell(row, header.columns.get(role)) for row in rows for role in _TIMES])
    for row in rows:
        texts: dict[str, str] = {}
        times: dict[str, Moment] = {}
        for role, column in header.columns.items():
            if fold(grid.text(row, column)) in _NOTHING:
                continue
            if role in _TIMES and (moment := reading.value(partial(_moment, moments), row, column)) is not None:
                times[role] = moment
            elif role not in _TIMES and (words := reading.value(readable_text, row, column)):
                texts[role] = words
        if times or texts.keys() - {"machine"}:
            states.append(_state(plant, texts, times, grid.span(row, label)))
    return f"the state of {len(states):,} machine{'s' * (len(states) != 1)}"


def _state(plant: Plant, texts: dict[str, str], times: dict[str, Moment], place: Span) -> MachineState:
    word = texts.get("state", "").casefold()
    if word in _DOWN_WORDS and word not in plant.own_kinds:
        del texts["state"]
        if "since" in times and "down since" not in times:
            times["down since"] = times.pop("since")
        times.setdefault("down since", "+0")
    elif word in _STATE_WORDS and word not in plant.own_kinds:
        texts["state"] = _STATE_WORDS[word]
    kind, source, mounted = split_state(plant, texts.get("state", ""))
    if mounted and texts.get("mounted", mounted) != mounted:
        kind, mounted = texts["state"], None  # It is refused as an unknown state.
    mounted = texts.get("mounted", mounted)
    source = texts.get("from", source)
    since, down_since, down_until = map(times.get, _TIMES)
    return MachineState(texts.get("machine", ""), mounted, kind, since, down_until, down_since, source, place)


def _moment(moments: MomentReader, cell: Cell) -> Moment:
    if isinstance(cell, str) and cell.startswith(("+", "-")):
        return cell
    try:
        moment = moments.read(cell)
    except CellError as error:
        raise CellError(error.code, str(error.at(None).message), "write it as 08:35 or as 2026-03-02 08:35") from None
    if not isinstance(moment, dt.datetime | dt.time):
        raise CellError("E215", f"{quoted(cell)} has no time of day", "write it as 08:35 or as 2026-03-02 08:35")
    return moment
