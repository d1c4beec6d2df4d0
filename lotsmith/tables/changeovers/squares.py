"""Finds the labels of a square of changeover times, and which way it runs."""

import re
from collections import Counter
from collections.abc import Callable

from lotsmith.tables.cells.names import Names
from lotsmith.tables.layout.headers import head_rows
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, Grid, Place, fold, quoted

_FROM = r"\b(?:from|von|de|da|van|previous|prev|before|old|source|predecessor|vorgänger)\b"
_TO = r"\b(?:to|nach|auf|vers|à|a|naar|next|after|new|target|successor|nachfolger)\b"
_DOWN = r"[↓⬇▼]|\b(?:rows?|zeilen?|down)\b"
_ACROSS = r"[→➡►▶]|\b(?:columns?|cols?|spalten?|across)\b"


def find_corner(grid: Grid, names: Names) -> Place | None:
    """The header is the row, and the labels are the column, with most names."""
    rows = head_rows(grid)
    named = {row: [at for at in grid.filled_columns(row) if names.find(grid.cell(row, at))] for row in rows}
    counts = Counter(column for columns in named.values() for column in columns)
    label = min(counts, key=lambda column: (counts[column] < 2, column), default=0)
    header = max(rows, key=lambda row: len({grid.cell(row, at) for at in named[row] if at != label}))
    across = [column for column in named[header] if column != label]
    # Rows of from, to and time also have names in two columns, but have them again and again.
    repeats = any(row != header and label in named[row] and named[row][1:] == across for row in rows)
    return (header, label) if across and not (label in named[header] and (repeats or len(across) == 1)) else None


def find_bare_square(grid: Grid, size: int, is_time: Callable[[Cell], bool]) -> tuple[list[int], int] | None:
    """The rows and the first column of a square without labels, if the table is one of this size."""
    rows = list(grid.filled_rows())
    if size < 2 or len(rows) != size:
        return None
    left = min(grid.filled_columns(row)[0] for row in rows)
    for index, row in enumerate(rows):
        cells = list(grid.rows[row][left:])
        cells += [""] * (size - len(cells))
        diagonal = cells.pop(index)
        if (
            len(cells) >= size
            or not all(map(is_time, cells))
            or diagonal not in ("", "-", "0", "0.0", "0,0", "-1", "x", 0, -1)
        ):
            return None
    return rows, left


def rows_are_targets(reading: Reading, header: int, label: int) -> bool:
    """Whether the corner says "to \\ from", or "From" stands over the columns. Rows are "from" otherwise."""
    grid = reading.grid
    text = grid.text(header, label)
    corner = fold(text)
    place = (header, label)
    source = re.search(_FROM, corner)
    target = re.search(_TO, corner)
    down = re.search(_DOWN, corner)
    across = re.search(_ACROSS, corner)
    above = [grid.cell(header - 1, at) for at in grid.filled_columns(header - 1) if at > label] if header else []
    over_columns = fold(str(above[0])) if len(set(above)) == 1 else ""
    if source and target:
        to_first = target.start() < source.start()
        if down and across:
            return to_first == (down.start() < across.start())
        # In a cell that is split by a line, the upper word is the columns'.
        if to_first and "\n" in text and "\\" not in text:
            return False
        if to_first and "\\" not in text:
            message = f"the corner {quoted(text)} is taken to mean that the rows are 'to' and the columns 'from'"
            reading.add("W206", message, place, "write 'to \\ from' if that is right, and 'from \\ to' if not")
        return to_first
    if (source or target) and (down or across):
        return bool(target) == bool(down)
    if re.match(_FROM, over_columns) and not re.search(_TO, over_columns):
        return True
    if (target and target.start() == 0 and len(target[0]) > 1) and not re.match(_TO, over_columns):
        message = f"the corner says {quoted(text)}, but the rows are read as 'from'"
        reading.add("W206", message, place, "write 'from \\ to' if that is right, and 'to \\ from' if not")
    return False
