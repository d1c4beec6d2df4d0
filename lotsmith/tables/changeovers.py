"""Changeover times, as a labelled square or as rows of from, to, time and cost."""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import cache

from lotsmith.model.plant import limits
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.measures import SECONDS_IN, Measures
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import NumberReader, is_number, plain_text
from lotsmith.tables.layout.headers import PRODUCT, Header, find_header, head_rows, split_unit
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.request import ChangeoverCell, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, CellError, cell_name, quoted

_THINGS = ("", "configuration", "mold", *PRODUCT)
_USUAL = {
    "from": (*(f"from {thing}" for thing in _THINGS), "source", "previous", "predecessor", "von"),
    "to": (*(f"to {thing}" for thing in _THINGS), "target", "next", "successor", "nach"),
    "time": (
        *(f"{what} {how}" for what in ("changeover", "setup") for how in ("", "time", "duration")),
        *("duration", "zeit", "dauer", "rüstzeit", "slots", *SECONDS_IN),
    ),
    "cost": ("costs", "changeover cost", "setup cost", "kosten"),
}
_FORBIDDEN = ("forbidden", "x", "×")


def read_changeovers(request: TableRequest, time: Time, configurations: Collection[str]) -> Table[list[ChangeoverCell]]:
    cells: list[ChangeoverCell] = []
    return read_table(request, cells, lambda reading: _Sheet(reading, time, configurations, cells).read())


class _Sheet:
    def __init__(self, reading: Reading, time: Time, names: Collection[str], cells: list[ChangeoverCell]) -> None:
        self.reading, self.grid, self.time, self.cells = reading, reading.grid, time, cells
        self.names = Names(names, "configuration")
        self.by_pair: dict[tuple[str, str], ChangeoverCell] = {}

    def read(self) -> str:
        if header := find_header(self.grid, _USUAL, ["from", "to", "time"]):
            self._read_rows(header)
        else:
            self._read_square()
        forbidden = sum(cell.forbidden for cell in self.cells)
        count = f"{len(self.cells):,} changeover{'' if len(self.cells) == 1 else 's'}"
        return count + (f", {forbidden:,} of them forbidden" if forbidden else "")

    def _read_rows(self, header: Header) -> None:
        reading, grid, columns = self.reading, self.grid, header.columns
        labels = [columns["from"], columns["to"]]
        values = [columns[role] for role in ("time", "cost") if role in columns]
        unit = header.units["time"] or split_unit(grid.text(header.row, columns["time"]))[0]
        self._prepare(header.row, values, (header.row, columns["time"]), unit)
        for row in reading.rows_below(header.row):
            if not all(self.names.find(grid.cell(row, at)) for at in labels) and reading.skips_aside(
                row, labels, values
            ):
                continue
            if len(grid.rows[row]) > len(grid.rows[header.row]):
                reading.check_overhang(header.row, row)
            source, target = (reading.name(self.names, row, column) for column in labels)
            if source and target:
                self._read_pair(source, target, row, columns["time"], columns.get("cost"))

    def _read_square(self) -> None:
        reading, grid = self.reading, self.grid
        header, label = self._corner()
        columns = reading.data_columns(header, [label], self.names.find)
        targets = {column: name for column in columns if (name := reading.name(self.names, header, column))}
        self._prepare(header, targets, (header, label), split_unit(grid.text(header, label))[1])
        labels = Names((grid.text(header, column) for column in grid.filled_columns(header) if column != label), "")
        rows = list(reading.rows_below(header))
        # Rows of codes or groups may stand under the header. A misspelt first row is told apart by the gap it leaves.
        in_square = [row for row in rows if labels.find(grid.cell(row, label))]
        top = in_square[0] if in_square and len(in_square) >= len(targets) else header
        for row in rows:
            if not self.names.find(grid.cell(row, label)):
                if row < top:
                    reading.skip_row(row, "stands between the header and the square")
                if row < top or reading.skips_aside(row, [label], targets):
                    continue
            if source := reading.name(self.names, row, label):
                for column in grid.filled_columns(row):
                    if column in targets:
                        self._read_pair(source, targets[column], row, column)

    def _corner(self) -> tuple[int, int]:
        """The header is the row, and the labels are the column, with most names."""
        grid, rows = self.grid, head_rows(self.grid)
        named = {row: [at for at in grid.filled_columns(row) if self.names.find(grid.cell(row, at))] for row in rows}
        counts = Counter(column for columns in named.values() for column in columns)
        label = min(counts, key=lambda column: (counts[column] < 2, column), default=0)
        header = max(rows, key=lambda row: len({grid.cell(row, at) for at in named[row] if at != label}))
        across = [column for column in named[header] if column != label]
        # Rows of from, to and time also have names in two columns, but have them again and again.
        repeats = any(row != header and label in named[row] and named[row][1:] == across for row in rows)
        if across and not (label in named[header] and (repeats or len(across) == 1)):
            return header, label
        widest = max(rows, key=lambda row: len(grid.filled_columns(row)))
        hint = (
            "label a square's rows and columns with the plant's configurations; or head three columns from, to and "
            'time; or say which they are: columns { from: "..."; to: "..."; time: "..." }'
        )
        message = f"{self.reading.title} has no header that is recognised"
        raise self.reading.refusal("E203", message, (widest, grid.filled_columns(widest)[0]), hint)

    def _prepare(self, header: int, values: Iterable[int], place: tuple[int, int], header_unit: str) -> None:
        """Settles the unit of bare numbers."""
        self.numbers = NumberReader(self.grid, self.grid.cells_below(header, values))
        self.measures = Measures(self.numbers, self.time.slot_seconds)
        chosen, stated = self.reading.request.unit_seconds, self.measures.seconds_in(header_unit)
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
        return seconds

    def _read_pair(self, source: str, target: str, row: int, time: int, cost: int | None = None) -> None:
        reading, grid = self.reading, self.grid
        if source == target:
            return
        seconds = None if grid.cell(row, time) == "" else reading.value(self.seconds_of, row, time)
        price = None
        if seconds != -1 and cost is not None and grid.cell(row, cost) != "":
            price = reading.value(lambda cell: self.numbers.not_negative(cell, "a cost"), row, cost)
        if seconds is None and price is None:
            return
        cell = ChangeoverCell(
            source, target, grid.span(row, time), None if seconds == -1 else seconds, price, seconds == -1
        )
        earlier = self.by_pair.setdefault((source, target), cell)
        if earlier is cell:
            self.cells.append(cell)
        elif (earlier.seconds, earlier.cost, earlier.forbidden) != (cell.seconds, cell.cost, cell.forbidden):
            place = cell_name(earlier.span.line - 1, earlier.span.column - 1)
            reading.add("E222", f"'{source}' -> '{target}' has another value in {place}", (row, time), "remove one")
        if len(self.cells) > limits.MAX_PAIRS:
            message = f"{reading.title} is past the limit of {limits.MAX_PAIRS:,} changeovers"
            raise reading.refusal("E201", message, (row, time), None)
