"""Reads changeover times and costs from a square, with or without labels, or from a row for each pair."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.parts import EMPTY, Number, Time
from lotsmith.tables.cells.measures import SECONDS_IN, Measures
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import NumberReader, is_number, plain_text
from lotsmith.tables.changeovers.squares import find_bare_square, find_corner, rows_are_targets
from lotsmith.tables.layout.body import data_columns, data_rows, fill_down
from lotsmith.tables.layout.headers import Header, find_header, head_rows, header_key, split_unit
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.vocabulary import MACHINE, PRODUCT, is_amount
from lotsmith.tables.request import ChangeoverCell, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, CellError, cell_name, quoted

_THINGS = ("", "configuration", "mold", *PRODUCT)
_FROM = (*(f"from {thing}" for thing in _THINGS), "source", "previous", "predecessor", "von")
_TO = (*(f"to {thing}" for thing in _THINGS), "target", "next", "successor", "nach")
_TIME = (
    *(f"{what} {how}" for what in ("changeover", "setup") for how in ("", "time", "duration")),
    *("duration", "zeit", "dauer", "rüstzeit", "slots", *SECONDS_IN),
)
_MACHINE = Role(MACHINE, lesser=("line", "press", "work center", "work centre", "linie", "anlage"))
_USUAL = {
    "from": Role(_FROM),
    "to": Role(_TO),
    "time": Role(_TIME, akin=r"time|minutes|hours|duration|zeit", fits=is_amount),
    "cost": Role(("costs", "changeover cost", "setup cost", "kosten"), fits=is_amount),
    "machine": _MACHINE,
}
_FORBIDDEN = ("forbidden", "x", "×")
_EVERY_MACHINE = ("", "*", "all", "any", "alle")


def read_changeovers(
    request: TableRequest,
    time: Time,
    configurations: Collection[str],
    machines: Collection[str] = (),
    in_order: Sequence[str] | None = None,
) -> Table[list[ChangeoverCell]]:
    """The cells for every machine come first, so that those for one machine override them.

    `in_order` are the configurations that a square without labels stands for, if not all. `empty` is read as EMPTY.
    """
    cells: list[ChangeoverCell] = []
    order = list(configurations) if in_order is None else in_order
    return read_table(
        request, cells, lambda reading: _Sheet(reading, time, configurations, machines, cells).read(order)
    )


class _Sheet:
    def __init__(
        self,
        reading: Reading,
        time: Time,
        names: Collection[str],
        machines: Collection[str],
        cells: list[ChangeoverCell],
    ) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.time = time
        self.cells = cells
        self.empty = None if Names(names, "").matches("empty") else "empty"
        self.names = Names([*names, *filter(None, [self.empty])], "configuration")
        self.machines = Names(machines, "machine")
        self.machine_column: int | None = None
        self.by_pair: dict[tuple[str, str, str | None], ChangeoverCell] = {}

    def read(self, in_order: Sequence[str]) -> str:
        if header := find_header(self.grid, _USUAL, ["from", "to", "time"]):
            self._read_rows(header)
        elif bare := find_bare_square(
            self.grid, len(in_order), lambda cell: is_amount(cell) or cell in (*_FORBIDDEN, "X")
        ):
            self._read_bare_square(*bare, in_order)
        elif corner := find_corner(self.grid, self.names):
            self._read_square(*corner)
        else:
            raise self._unrecognised()
        self.cells.sort(key=lambda cell: cell.machine is not None)
        forbidden = sum(cell.forbidden for cell in self.cells)
        count = f"{len(self.cells):,} changeover{'' if len(self.cells) == 1 else 's'}"
        return count + (f", {forbidden:,} of them forbidden" if forbidden else "")

    def _read_rows(self, header: Header) -> None:
        reading = self.reading
        grid = self.grid
        columns = header.columns
        labels = [columns["from"], columns["to"]]
        values = [columns[role] for role in ("time", "cost") if role in columns]
        self._take_machines(header.row, columns.get("machine"))
        reading.voice(header)
        reading.show_columns(
            header.row, {role: at for role, at in columns.items() if role != "machine" or at == self.machine_column}
        )
        unit = header.units["time"] or split_unit(grid.text(header.row, columns["time"]))[0]
        grid.unmerge(header.row, values)
        self._prepare(header.row, values, (header.row, columns["time"]), unit)
        rows = data_rows(reading, header.row, dict.fromkeys(labels, self.names.find), values, adds_up=False)
        self._fill_machines(rows, labels[0], values)
        for row in rows:
            source, target = (reading.name(self.names, row, column) for column in labels)
            if source and target:
                self._read_pair(source, target, self._machines_of(row), row, columns["time"], columns.get("cost"))

    def _read_bare_square(self, rows: list[int], left: int, names: Sequence[str]) -> None:
        order = listed([f"'{name}'" for name in names], most=12)
        message = (
            f"{self.reading.title} has no labels, so its rows are 'from' and its columns 'to', in the order {order}"
        )
        self.reading.add("N203", message, None, "label them if the plant's order may change")
        self._prepare(-1, range(left, left + len(names)), (rows[0], left), "")
        for source, row in zip(names, rows, strict=True):
            for column, target in enumerate(names, left):
                self._read_pair(source, target, [None], row, column)

    def _read_square(self, header: int, label: int) -> None:
        reading = self.reading
        grid = self.grid
        headers = set(map(header_key, ("machine", *_MACHINE.usual, *_MACHINE.lesser)))
        self._take_machines(
            header, next((at for at in range(label) if header_key(grid.text(header, at)) in headers), None)
        )
        flipped = rows_are_targets(reading, header, label)
        roles = {"to" if flipped else "from": label} | (
            {} if self.machine_column is None else {"machine": self.machine_column}
        )
        columns = list(data_columns(reading, header, roles.values(), self.names.find))
        across = {column: name for column in columns if (name := reading.name(self.names, header, column))}
        reading.show_columns(header, roles, ("from" if flipped else "to", across))
        grid.unmerge(header, across, across=True)
        self._prepare(header, across, (header, label), split_unit(grid.text(header, label))[1])
        rows = self._square_rows(header, label, across)
        self._fill_machines(rows, label, across)
        for row in rows:
            if down := reading.name(self.names, row, label):
                machines = self._machines_of(row)
                for column in grid.filled_columns(row):
                    if column in across:
                        source, target = (across[column], down) if flipped else (down, across[column])
                        self._read_pair(source, target, machines, row, column)

    def _square_rows(self, header: int, label: int, across: Collection[int]) -> list[int]:
        reading = self.reading
        grid = self.grid
        labels = Names((grid.text(header, column) for column in grid.filled_columns(header) if column != label), "")
        rows = list(reading.rows_below(header))
        kept = []
        # Rows of codes or groups may stand under the header. A misspelt first row is told apart by the gap it leaves.
        in_square = [row for row in rows if labels.find(grid.cell(row, label))]
        top = in_square[0] if in_square and len(in_square) >= len(across) else header
        for row in rows:
            if self.names.find(grid.cell(row, label)):
                kept.append(row)
            elif row < top:
                reading.skip_row(row, "stands between the header and the square")
            elif not reading.skips_aside(row, [label], across):
                kept.append(row)
        return kept

    def _unrecognised(self) -> Exception:
        widest = max(head_rows(self.grid), key=lambda row: len(self.grid.filled_columns(row)))
        hint = (
            "label a square's rows and columns with the plant's configurations; or head three columns from, to and "
            'time; or say which they are: columns { from: "..."; to: "..."; time: "..." }'
        )
        message = f"{self.reading.title} has no header that is recognised"
        return self.reading.refusal("E203", message, (widest, self.grid.filled_columns(widest)[0]), hint)

    def _take_machines(self, header: int, column: int | None) -> None:
        """A column that names none of the plant's machines may be a remark, unless the statement chose it."""
        if column is None:
            return
        cells = {cell for cell in self.grid.cells_below(header, [column]) if plain_text(cell) not in _EVERY_MACHINE}
        named = any(self.machines.find(part) for cell in cells for part in self.machines.split(cell))
        if named or not cells or "machine" in self.reading.request.columns:
            self.machine_column = column
            self.grid.unmerge(header, [column])
        else:
            message = f"{quoted(self.grid.cell(header, column))} names no machine of the plant, and is passed over"
            self.reading.add(
                "W203",
                message,
                (header, column),
                "its rows hold on every machine; to change that, use the plant's names",
            )

    def _fill_machines(self, rows: list[int], label: int, values: Collection[int]) -> None:
        """An empty cell means every machine, unless the rows are grouped by machine as in a pivot table."""
        if (
            (column := self.machine_column) is not None
            and column < label
            and rows
            and self.grid.cell(rows[0], column) != ""
        ):
            fill_down(self.reading, rows, set(rows), column, self.machines.find, values, sure=False)

    def _machines_of(self, row: int) -> Sequence[str | None]:
        column = self.machine_column
        if column is None or self.grid.text(row, column).lower() in _EVERY_MACHINE:
            return [None]
        parts = self.machines.split(self.grid.cell(row, column))
        if len(parts) == 1:
            return list(filter(None, [self.reading.name(self.machines, row, column)]))
        for part in parts:
            if not self.machines.find(part) and not self.reading.request.ignoring_unknown:
                error = self.machines.unknown(part)
                self.reading.add(error.code, error.message, (row, column), error.hint)
        return list(filter(None, map(self.machines.find, parts)))

    def _prepare(self, header: int, values: Iterable[int], place: tuple[int, int], header_unit: str) -> None:
        """Settles the unit of bare numbers."""
        self.numbers = NumberReader(self.grid, self.grid.cells_below(header, values))
        self.measures = Measures(self.numbers, self.time.slot_seconds)
        chosen = self.reading.request.unit_seconds
        stated = self.measures.seconds_in(header_unit)
        if chosen and stated and chosen != stated:
            message = f"the header gives the times in {header_unit}, but the statement has another unit"
            raise self.reading.refusal("E214", message, place, "make the two agree")
        self.unit_seconds = chosen or stated
        self.clock_unit = "h" if self.unit_seconds == 3600 else header_unit
        self.seconds_of = cache(self._seconds)

    def _seconds(self, cell: Cell) -> Number:
        """-1 stands for forbidden."""
        if plain_text(cell) in _FORBIDDEN or (is_number(cell) and self.numbers.read(cell) == -1):
            return -1
        if not is_number(cell):
            seconds = self.measures.seconds(cell, self.clock_unit, "write s, min, h, d or slots")
        elif self.unit_seconds or not self.numbers.read(cell):
            seconds = self.numbers.read(cell) * (self.unit_seconds or 0)
        else:
            raise CellError("E218", f"{quoted(cell)} has no unit", "add one to the statement, as in `in min`")
        if seconds < 0:
            raise CellError("E213", f"a changeover cannot take {quoted(cell)}", "to forbid it, write x or -1")
        return self.measures.snapped(seconds)

    def _read_pair(
        self, source: str, target: str, machines: Sequence[str | None], row: int, time: int, cost: int | None = None
    ) -> None:
        reading = self.reading
        grid = self.grid
        if source == target:
            return
        seconds = None if grid.cell(row, time) == "" else reading.value(self.seconds_of, row, time)
        price = None
        if seconds != -1 and cost is not None and grid.cell(row, cost) != "":
            price = reading.value(lambda cell: self.numbers.not_negative(cell, "a cost"), row, cost)
        if seconds is None and price is None:
            return
        pair = [EMPTY if name == self.empty else name for name in (source, target)]
        for machine in machines:
            cell = ChangeoverCell(
                pair[0],
                pair[1],
                grid.span(row, time),
                None if seconds == -1 else seconds,
                price,
                seconds == -1,
                machine,
            )
            earlier = self.by_pair.setdefault((source, target, machine), cell)
            if earlier is cell:
                self.cells.append(cell)
            elif (earlier.seconds, earlier.cost, earlier.forbidden) != (cell.seconds, cell.cost, cell.forbidden):
                place = cell_name(earlier.span.line - 1, earlier.span.column - 1)
                reading.add("E222", f"'{source}' -> '{target}' has another value in {place}", (row, time), "remove one")
        if len(self.cells) > limits.MAX_PAIRS:
            message = f"{reading.title} is past the limit of {limits.MAX_PAIRS:,} changeovers"
            raise reading.refusal("E201", message, (row, time), None)
