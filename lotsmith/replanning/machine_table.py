"""Reads the machines' actual states from a table with a row for each machine."""

import datetime as dt
from pathlib import Path

from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.replanning.machine_state import MachineState, split_state
from lotsmith.replanning.moments import Moment
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.layout.headers import find_header
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.files import read_grid
from lotsmith.tables.sheets.grid import Cell, CellError, quoted, readable_text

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
_STATE_WORDS = {"running": "run", "producing": "run", "waiting": "idle", "setup": "changeover"}
_DOWN_WORDS = ("down", "broken", "breakdown", "repair", "maintenance")


def read_machine_states(plant: Plant, path: Path) -> tuple[list[MachineState], list[Diagnostic]]:
    """The state in each row that says more than a machine's name, and remarks on the table."""
    grid = read_grid(TableRequest(path))
    header = find_header(grid, _HEADERS, required=("machine",))
    if header is None or len(header.columns) < 2:
        hint = f"head one column 'machine', and others {listed([repr(role) for role in _HEADERS][1:], 'or')}"
        raise PlantError([Diagnostic("error", "E404", f"'{path}' has no columns for machines' states", hint=hint)])
    rows, found = list(grid.filled_rows(header.row + 1)), list(grid.notes)
    for column in sorted({column for row in rows for column in grid.filled_columns(row)} - {*header.columns.values()}):
        text = grid.text(header.row, column)
        place, close = grid.span(header.row, column), suggest(text, _HEADERS)
        found.append(Diagnostic("warning", "W406", f"the column {quoted(text)} is not read", place, close))
    moments = MomentReader(grid, [grid.cell(row, header.columns.get(role)) for row in rows for role in _TIMES])
    states = []
    for row in rows:
        texts: dict[str, str] = {}
        times: dict[str, Moment] = {}
        for role, column in header.columns.items():
            try:
                if (cell := grid.cell(row, column)) != "" and role in _TIMES:
                    times[role] = _moment(moments, cell)
                elif cell != "":
                    texts[role] = readable_text(cell)
            except CellError as error:
                found.append(error.at(grid.span(row, column)))
        place = grid.span(row, header.columns["machine"])
        word = texts.get("state", "").casefold()
        if word in _DOWN_WORDS and word not in plant.own_kinds:
            del texts["state"]
            if "since" in times and "down since" not in times:
                times["down since"] = times.pop("since")
            times.setdefault("down since", "+0")
        elif word in _STATE_WORDS and word not in plant.own_kinds:
            texts["state"] = _STATE_WORDS[word]
        if times or texts.keys() - {"machine"}:
            kind, source, mounted = split_state(plant, texts.get("state", ""))
            if mounted and texts.get("mounted", mounted) != mounted:
                kind, mounted = texts["state"], None  # It is refused as an unknown state.
            mounted, source = texts.get("mounted", mounted), texts.get("from", source)
            since, down_since, down_until = map(times.get, _TIMES)
            machine = texts.get("machine", "")
            states.append(MachineState(machine, mounted, kind, since, down_until, down_since, source, place))
    if any(diagnostic.severity == "error" for diagnostic in found):
        raise PlantError(found)
    return states, found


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
