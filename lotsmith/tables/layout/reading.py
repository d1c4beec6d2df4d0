"""Keeps the record of one table as it is read: its errors, the columns that serve, and what is passed over.

Reading goes on after an error, so that one run names them all, and a flood of one kind is cut short.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TypeVar

from lotsmith.model.plant.findings import listed
from lotsmith.support.diagnostics import Diagnostic, PlantError, Severity, Span
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.cells.numbers import is_number
from lotsmith.tables.layout.headers import Header, column_headed, head_rows
from lotsmith.tables.request import Content, Table, TableRequest
from lotsmith.tables.sheets.files import read_grid
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, column_name, quoted, readable_text

Value = TypeVar("Value")

_MOST_OF_A_CODE = 20
_MOST_ERRORS = 1000
# One clause in the statement mends all of these, so the first stands for the rest.
_SAID_ONCE = ("E212", "E216", "E218", "W204", "N204")


class Reading:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.request = grid.request
        self.title = f"'{grid.request.path.name}'" + (f" (sheet '{grid.sheet}')" if grid.sheet else "")
        self.errors = 0
        self.columns_shown = ""
        self._found = list(grid.notes)
        self._counts: Counter[tuple[Severity, str]] = Counter()
        self._seen_names: set[Cell] = set()
        self._ignored: list[tuple[int, int]] = []
        self._stray_columns: set[int] = set()

    def add(self, code: str, message: str, place: tuple[int, int] | None = None, hint: str | None = None) -> None:
        """`place` is a row and a column; without it, the finding is the statement's."""
        severity: Severity = "error" if code[0] == "E" else "warning" if code[0] == "W" else "note"
        self._counts[severity, code] += 1
        if self._counts[severity, code] <= (1 if code in _SAID_ONCE else _MOST_OF_A_CODE):
            self._found.append(Diagnostic(severity, code, message, self._span(place), hint))
        self.errors += severity == "error"
        if self.errors >= _MOST_ERRORS:
            raise PlantError([])

    def use(self, header: Header) -> None:
        """Reports the columns of a header, and its doubts."""
        self.voice(header)
        self.show_columns(header.row, header.columns)

    def voice(self, header: Header, columns: Collection[int] | None = None) -> None:
        """Reports a header's doubts, or only those about some columns."""
        self._found += [
            doubt for doubt in header.doubts if columns is None or (doubt.span and doubt.span.column - 1 in columns)
        ]

    def show_columns(
        self, header: int, roles: Mapping[str, int], matrix: tuple[str, Collection[int]] = ("", ())
    ) -> None:
        """Records each column's role for the summary. `matrix` is what a run of columns holds, and those columns."""

        def named(column: int) -> str:
            cell = self.grid.cell(header, column)
            return f"column {column_name(column)}" if cell == "" else f"{quoted(cell)} ({column_name(column)})"

        served = [f"{named(column)} as {role}" for role, column in sorted(roles.items(), key=lambda role: role[1])]
        what, columns = matrix
        if columns:
            served.append(" to ".join(map(named, sorted({min(columns), max(columns)}))) + f" as {what}")
        used = {*roles.values(), *columns, *self.tested_columns(header)}
        others = [named(column) for column in self.grid.filled_columns(header) if column not in used]
        passed = f"; passed over: {listed(others, most=60)}" if others else ""
        self.columns_shown = f"{', '.join(served)}{passed}"

    def tested_columns(self, header: int) -> list[int]:
        """The column of each `where` clause."""
        return [column_headed(self.grid, header, condition.header) for condition in self.request.conditions]

    def refusal(self, code: str, message: str, place: tuple[int, int] | None, hint: str | None) -> PlantError:
        """An error after which nothing more can be read."""
        return PlantError([Diagnostic("error", code, message, self._span(place), hint)])

    def lacking(self, header: Header | None, roles: Sequence[str], also: str = "") -> PlantError:
        """The error for a table without these columns. `header` has those that were found, and `also` ends the hint."""
        grid = self.grid
        fullest = max(head_rows(grid), key=lambda row: len(grid.filled_columns(row)))
        row = header.row if header and header.columns else fullest
        columns = grid.filled_columns(row)
        message = (
            f"{self.title} has no column of {listed(roles, 'or')}; "
            f"its columns are {listed([quoted(grid.cell(row, column)) for column in columns], most=20)}"
        )
        clause = "; ".join(f'{role}: "..."' for role in roles)
        return self.refusal("E203", message, (row, columns[0]), f"say which is which: columns {{ {clause} }}{also}")

    def value(self, read: Callable[[Cell], Value], row: int, column: int) -> Value | None:
        try:
            return read(self.grid.cell(row, column))
        except CellError as error:
            self.add(error.code, error.message, (row, column), error.hint)
            return None

    def name(self, names: Names, row: int, column: int) -> str | None:
        """The plant's spelling of the name in a cell. What is to be said of a name is said once."""
        cell = self.grid.cell(row, column)
        name = names.find(cell)
        if cell in self._seen_names or self.value(readable_text, row, column) is None:
            return name
        if cell != "":
            self._seen_names.add(cell)
        if name is not None:
            if names.is_respelled(cell):
                self.add("N203", f"the number {quoted(cell)} is read as the {names.kind} '{name}'", (row, column))
        elif self.request.ignoring_unknown and cell != "" and not names.matches(cell):
            self._ignored.append((row, column))
        else:
            error = names.unknown(cell)
            hint = error.hint or f"to pass over other {names.kind}s, end the statement with `ignoring unknown`"
            self.add(error.code, error.message, (row, column), hint)
        return name

    def rows_below(self, header: int, upper_header: int | None = None) -> Iterator[int]:
        """The filled rows below the header. Those above it, and its repetitions, are noted as skipped."""
        grid = self.grid
        for row in range(header):
            if grid.rows[row] and row != upper_header:
                self.skip_row(row, "stands above the header")
        for row in grid.filled_rows(header + 1):
            if grid.rows[row] == grid.rows[header]:
                self.skip_row(row, "repeats the header")
            else:
                yield row

    def skips_aside(self, row: int, labels: Collection[int], values: Collection[int], *, totals: bool = True) -> bool:
        """Skips a row whose labels make no sense, if it is a remark or, with `totals`, is labelled as a total."""
        grid = self.grid
        filled = grid.filled_columns(row)
        first = grid.text(row, filled[0])
        bare = len(filled) == 1 or first.endswith(":") or not any(at in labels for at in filled)
        if totals and any(is_total(grid.cell(row, column)) for column in (filled[0], *labels)):
            self.skip_row(row, "is a total")
        elif is_comment(first) or (bare and not any(_is_value(grid.cell(row, at)) for at in filled if at in values)):
            self.skip_row(row, "is a remark")
        else:
            return False
        return True

    def skip_row(self, row: int, reason: str) -> None:
        self.add("N201", f"row {row + 1} {reason}, and is skipped", (row, self.grid.filled_columns(row)[0]))

    def skip_column(self, row: int, column: int, reason: str) -> None:
        self.add("N201", f"column {column_name(column)} {reason}, and is skipped", (row, column))

    def check_overhang(self, header: int, row: int) -> None:
        """A cell to the right of the header is a remark, unless it shows that the row's cells have shifted."""
        cells = self.grid.rows[row]
        width = len(self.grid.rows[header])
        if self.grid.delimiter and cells[width] != "":
            message = f"row {row + 1} has {len(cells)} cells, but the header has {width}"
            hint = f"head the column, or put quotes around a cell that holds {self.grid.delimiter!r}"
            self.add("E205", message, (row, width), hint)
        elif len(cells) not in self._stray_columns:
            self._stray_columns.add(len(cells))
            self.skip_column(row, len(cells) - 1, "has no header")

    def diagnostics(self) -> list[Diagnostic]:
        found = list(self._found)
        if self._ignored:
            names = listed([quoted(self.grid.cell(*place)) for place in self._ignored])
            message = f"{self.title} has names that the plant lacks, and they are ignored: {names}"
            found.append(Diagnostic("note", "N202", message, self._span(self._ignored[0])))
        least = "at least " if self.errors >= _MOST_ERRORS else ""
        for (severity, code), count in self._counts.items():
            if count > _MOST_OF_A_CODE and code not in _SAID_ONCE:
                message = f"{self.title} has {least}{count - _MOST_OF_A_CODE:,} more of this kind"
                found.append(Diagnostic(severity, code, message, self.request.span))
        return found

    def _span(self, place: tuple[int, int] | None) -> Span | None:
        return self.grid.span(*place) if place else self.request.span


def is_comment(text: str) -> bool:
    return text.startswith(("# ", "* ", "//", "```", "---", "==="))


def _is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell[0].isdigit() or is_number(cell)


def read_table(request: TableRequest, content: Content, fill: Callable[[Reading], str]) -> Table[Content]:
    """Has `fill` put a file's data into `content` and say what it gave."""
    reading = None
    try:
        reading = Reading(read_grid(request))
        if not any(reading.grid.rows):
            raise reading.refusal("E203", f"{reading.title} is empty", None, None)
        summary = fill(reading)
    except CellError as error:  # In a header's unit.
        return Table(content, (error.at(request.span),))
    except PlantError as error:
        return Table(content, (*(reading.diagnostics() if reading else ()), *error.diagnostics))
    sentences = [] if reading.errors else [f"gives {summary}"]
    sentences += [f"is read with {reading.columns_shown}"] if reading.columns_shown else []
    note = Diagnostic("note", "N200", f"{reading.title} {'. It '.join(sentences)}", request.span)
    return Table(content, (*reading.diagnostics(), *([note] if sentences else [])))
