"""A sheet or a delimited file as rows of cells that know their place."""

import datetime as dt
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from lotsmith.model.plant import limits
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span
from lotsmith.tables.request import TableRequest

_LONGEST_QUOTE = 60
# Word processors and spreadsheets swap these in as one types.
_LOOK_ALIKES = str.maketrans("‐‑‒–—−‘’“”", "------''\"\"", "\u00ad\u200b\u200e\u200f\u2060\ufeff")


@dataclass(frozen=True)
class Unreadable:
    """A cell without a value, which must not pass for an empty one."""

    shown: str
    is_formula: bool = False


# Text is trimmed, and an empty cell is "".
Cell = str | float | dt.datetime | dt.date | dt.time | dt.timedelta | Unreadable
Row = tuple[Cell, ...]
Place = tuple[int, int]  # A row and a column.
Merge = tuple[range, range]  # The rows and columns of merged cells.


class CellError(Exception):
    """A cell that does not hold what is wanted. The reader of its value does not know its place."""

    def __init__(self, code: str, message: str, hint: str | None = None) -> None:
        super().__init__(code, message, hint)
        self.code = code
        self.message = message
        self.hint = hint

    def at(self, span: Span | None) -> Diagnostic:
        return Diagnostic("error", self.code, self.message, span, self.hint)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows and columns count from 0. A row ends with its last filled cell."""

    request: TableRequest
    rows: list[Row]
    sheet: str | None = None
    delimiter: str | None = None  # None in a workbook.
    notes: tuple[Diagnostic, ...] = ()  # What had to be assumed to read the file.
    merges: Sequence[Merge] = ()  # Only the first of their cells holds the value, until `unmerge`.
    written_widths: Sequence[int] = ()  # In a text file, each row's count of cells, the empty ones at its end included.
    # By column, the rows in which a workbook shows 0.02 as 2%.
    percentages: Mapping[int, Sequence[int]] = field(default_factory=dict)

    def cell(self, row: int, column: int | None) -> Cell:
        cells = self.rows[row]
        return cells[column] if column is not None and column < len(cells) else ""

    def column(self, rows: Iterable[int], column: int) -> list[Cell]:
        """Several times faster than `cell` for each row."""
        return [cells[column] if column < len(cells) else "" for cells in map(self.rows.__getitem__, rows)]

    def put(self, row: int, column: int, cell: Cell) -> None:
        cells = self.rows[row]
        self.rows[row] = (*cells[:column], *[""] * (column - len(cells)), cell, *cells[column + 1 :])

    def unmerge(self, header: int, columns: Collection[int], *, across: bool = False) -> None:
        """Copies the value of merged cells down, or also across, within some columns below the header.

        Each reader asks for its own columns: a merged name holds for each row, but a merged quantity counts once.
        """
        work = 0
        for rows, merged in self.merges:
            if (
                header < rows[0] < len(self.rows)
                and merged[0] in columns
                and (cell := self.cell(rows[0], merged[0])) != ""
            ):
                targets = [at for at in columns if at in merged] if across else [merged[0]]
                for row in range(rows[0], min(rows.stop, len(self.rows))):
                    work += len(targets)
                    for column in targets if self.rows[row] else ():
                        self.put(row, column, cell)
                if work > limits.MAX_TABLE_CELLS:
                    raise too_large(self.request, limits.MAX_TABLE_CELLS, "cells")

    def text(self, row: int, column: int | None) -> str:
        return text_of(self.cell(row, column))

    def span(self, row: int, column: int) -> Span:
        text = self.text(row, column)
        name = cell_name(row, column)
        cell = name if self.sheet is None else f"{self.sheet}!{name}"
        return Span(str(self.request.path), row + 1, column + 1, max(len(text), 1), text, cell)

    def filled_rows(self, start: int = 0) -> Iterator[int]:
        return (row for row in range(start, len(self.rows)) if self.rows[row])

    def filled_columns(self, row: int) -> list[int]:
        return [column for column, cell in enumerate(self.rows[row]) if cell != ""]

    def cells_below(self, row: int, columns: Iterable[int]) -> Iterator[Cell]:
        wanted = set(columns)
        if len(wanted) == 1:
            yield from (cell for cell in self.column(range(row + 1, len(self.rows)), wanted.pop()) if cell != "")
            return
        for below in self.filled_rows(row + 1):
            yield from (cell for column, cell in enumerate(self.rows[below]) if column in wanted and cell != "")


class RowMaker(dict[Cell, Cell]):
    """Trims cells, and lets equal ones share an object so that a long table takes little memory."""

    def __missing__(self, cell: Cell) -> Cell:
        self[cell] = cell.strip().strip("\u200b\u200e\u200f\ufeff").strip() if isinstance(cell, str) else cell
        return self[cell]

    def __call__(self, cells: Iterable[Cell]) -> Row:
        row = list(map(self.__getitem__, cells))
        while row and row[-1] == "":
            row.pop()
        return tuple(row)


def column_name(column: int) -> str:
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return letters


def cell_name(row: int, column: int) -> str:
    return f"{column_name(column)}{row + 1}"


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        # Spreadsheets show 15 digits; the rest is binary noise.
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else f"{cell:.15g}"
    return cell.shown if isinstance(cell, Unreadable) else str(cell)


def fold(text: str) -> str:
    """What is left of a name without its case, its Unicode form and the width of its spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().translate(_LOOK_ALIKES).split())


def quoted(cell: Cell) -> str:
    text = " ".join(text_of(cell).split())
    return f"'{text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + '...'}'"


def readable_text(cell: Cell) -> str:
    if not isinstance(cell, Unreadable):
        return text_of(cell)
    if cell.is_formula:
        hint = "open the workbook in a spreadsheet program, recalculate it and save it"
        raise CellError("E210", "the cell holds a formula whose value was never saved", hint)
    raise CellError("E210", f"the cell holds the error {quoted(cell)}", "mend its formula or type a value")


def file_error(request: TableRequest, code: str, fault: str, hint: str | None = None) -> PlantError:
    """`fault` completes a sentence about the file."""
    return PlantError([Diagnostic("error", code, f"'{request.path.name}' {fault}", request.span, hint)])


def too_large(request: TableRequest, limit: int, what: str, hint: str = "keep only the rows in use") -> PlantError:
    return file_error(request, "E201", f"is past the limit of {limit:,} {what}", hint)
