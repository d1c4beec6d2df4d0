"""The rows and columns of a table that hold its data.

Every kind of table passes through here. Merged cells and the blanks of a pivot table are filled in, totals and remarks
are skipped with a note, and a row whose cells may have shifted is named.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache

from lotsmith.tables.cells.names import is_total
from lotsmith.tables.cells.numbers import is_number
from lotsmith.tables.layout.headers import header_key
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.layout.selection import selected_rows
from lotsmith.tables.layout.totals import Labels, TotalRows, amount_reader, sums_columns
from lotsmith.tables.sheets.grid import Cell, Grid, Unreadable, column_name, text_of

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_THOUSANDS = r"-?\d{1,3},\d{3}(?:\.\d+)?"
_THOUSANDS_OR_DECIMALS = rf"{_THOUSANDS}|-?\d+,\d\d?"


def data_rows(
    reading: Reading,
    header: int,
    labels: Labels,
    values: Collection[int],
    *,
    names: Sequence[str] = (),
    upper_header: int | None = None,
    adds_up: bool = True,
    is_matrix: bool = False,
    is_data: Callable[[int], bool] | None = None,
) -> list[int]:
    """The rows below the header that hold data, with their labels filled in.

    `labels` are the columns that say what a row is about, and `values` those with its numbers. `names` are the plant's,
    so that a misspelt one is not taken for a total's label. Without `adds_up`, only a word marks a total. A row that
    passes `is_data` is none.
    """
    grid = reading.grid
    labels = {column: cache(read) for column, read in labels.items()}
    grid.unmerge(header, labels)
    rows = list(reading.rows_below(header, upper_header))
    totals = TotalRows(reading, header, rows, labels, values, names).find(is_data) if adds_up else set()
    understood = map(all, zip(*(map(read, grid.column(rows, at)) for at, read in labels.items()), strict=True))
    kept = [
        row
        for row, is_labelled in zip(rows, understood, strict=True)
        if row not in totals and (is_labelled or not reading.skips_aside(row, labels, values, totals=not adds_up))
    ]
    # In a matrix, `data_columns` has dealt with the cells past the header.
    fitting = [row for row in kept if len(grid.rows[row]) <= len(grid.rows[header])] if is_matrix else kept
    check_widths(reading, header, fitting, values, labels)
    data = set(kept)
    for column in sorted(labels, reverse=True):
        fill_down(reading, rows, data, column, labels[column], values)
    return selected_rows(reading, header, kept)


def fill_down(
    reading: Reading,
    rows: list[int],
    data: Collection[int],
    column: int,
    is_label: Callable[[Cell], object],
    values: Collection[int],
    *,
    sure: bool = True,
) -> None:
    """Gives the blank labels of a pivot table the one above.

    A pivot table leaves a label out only together with all to its left, and never writes it twice in a row. In any
    other table a blank is an omission, and stays one. What is filled in gets a note, or a warning if a blank could
    well mean something else: if it is the only one, or the caller is not `sure`.
    """
    grid = reading.grid
    if "" not in grid.column(data, column):
        return
    above: int | None = None
    blanks: dict[int, int] = {}  # For each row, that of its label.
    for row in rows:
        cell = grid.cell(row, column)
        if cell != "":
            if above in data and row in data and _repeats(grid, above, row, column):
                return
            above = row if is_label(cell) or (row in data and reading.request.ignoring_unknown) else None
        elif row in data and above is not None and grid.filled_columns(row)[0] > column:
            blanks[row] = above
    bare = [row for row in blanks if all(at in values for at in grid.filled_columns(row))]
    if bare and bare[-1] == rows[-1]:  # More likely a total that is out of date.
        del blanks[bare[-1]]
    for row, source in blanks.items():
        grid.put(row, column, grid.cell(source, column))
    if blanks:
        first = min(blanks)
        more = f" and {len(blanks) - 1:,} more" if len(blanks) > 1 else ""
        message = f"column {column_name(column)} is empty in row {first + 1}{more}, and is read as the cell above"
        code = "N205" if sure and more and not bare else "W208"
        reading.add(code, message, (first, column), "if that is wrong, fill it in")


def _repeats(grid: Grid, above: int | None, row: int, column: int) -> bool:
    """Whether a row writes a label again, although no outer group begins in it."""
    return (
        above is not None
        and grid.cell(above, column) == grid.cell(row, column)
        and all(grid.cell(row, at) in ("", grid.cell(above, at)) for at in range(column))
    )


def check_widths(
    reading: Reading, header: int, rows: list[int], values: Collection[int], labels: Collection[int]
) -> None:
    """Names the rows with a cell too many. In a CSV file, 1,200 without quotes is two cells."""
    grid = reading.grid
    width = len(grid.rows[header])
    written = grid.written_widths
    counts = Counter(written[row] for row in rows) if written else Counter()
    usual = max(sorted(counts), key=counts.__getitem__, default=0)
    before_others = [at for at in values if at + 1 not in values and at + 1 not in labels]
    # A number's second half can also land in a column of text, and leave the count of cells as it should be.
    before_text = [at for at in before_others if at + 1 < width and _holds_text(grid, header, rows, at + 1)]
    for row in rows:
        surplus = bool(written) and written[row] > written[header]
        if len(grid.rows[row]) > width and max(values, default=0) < width:
            reading.check_overhang(header, row)
        elif surplus or before_text:
            uneven = surplus and written[row] > usual
            columns = values if uneven else before_others if surplus else before_text
            split = _split_number(grid, row, columns, _THOUSANDS_OR_DECIMALS if surplus else _THOUSANDS)
            if split is not None:
                number = f"{grid.text(row, split)},{grid.text(row, split + 1)}"
                message = f"row {row + 1} has a cell too many, if {number} is one number"
                hint = f'put quotes around it, as in "{number}"; if it is two, remove the comma that ends the row'
                reading.add("E205" if uneven and split in before_others else "W208", message, (row, split), hint)
            elif uneven:
                message = f"row {row + 1} has {written[row]} cells, but the header has {written[header]}"
                reading.add("W208", message, (row, 0), f"put quotes around a cell that holds {grid.delimiter!r}")


def _holds_text(grid: Grid, header: int, rows: list[int], column: int) -> bool:
    kinds = Counter(is_number(cell) for row in rows[:200] if (cell := grid.cell(row, column)) != "")
    return header_key(grid.text(header, column)) in _REMARKS or kinds[False] >= kinds[True] > 0


def _split_number(grid: Grid, row: int, columns: Collection[int], pattern: str) -> int | None:
    halves = ((at, f"{grid.text(row, at)},{grid.text(row, at + 1)}") for at in columns if grid.delimiter == ",")
    return next((at for at, text in halves if re.fullmatch(pattern, text)), None)


def data_columns(
    reading: Reading, header: int, labels: Collection[int], is_label: Callable[[Cell], object]
) -> Iterator[int]:
    """The columns of a matrix besides its labels. Totals, remarks and leading columns are noted as skipped."""
    grid = reading.grid
    columns = [column for column in range(max(map(len, grid.rows[header:]))) if column not in labels]
    doubtful = {column for column in columns if not is_label(grid.cell(header, column))}
    begin = min({*columns, *labels} - doubtful)
    filled: set[int] = set()
    first_number: dict[int, int] = {}
    for row in grid.filled_rows(header + 1) if doubtful else ():
        for column, cell in enumerate(grid.rows[row]):
            if cell != "" and column in doubtful and column not in first_number:
                filled.add(column)
                if isinstance(cell, Unreadable) or is_number(cell):
                    first_number[column] = row
    numeric = [at for at in columns if at > begin - 1 and (at not in doubtful or at in first_number)]
    totals = _total_columns(grid, header, numeric, doubtful) if first_number else set()
    for column in columns:
        label = grid.cell(header, column)
        if column not in doubtful:
            yield column
        elif column < begin and column in filled:
            reading.skip_column(header, column, "stands before the labels")
        elif is_total(label) or column in totals:
            reading.skip_column(header, column, "is a total")
        elif column not in first_number and (column in filled or header_key(text_of(label)) in _REMARKS):
            reading.skip_column(header, column, "holds no numbers")
        elif label != "":
            yield column
        elif column in first_number:
            message = f"column {column_name(column)} has numbers but no header"
            reading.add("E205", message, (first_number[column], column), "head it; one headed 'Total' is skipped")


def _total_columns(grid: Grid, header: int, columns: list[int], doubtful: Collection[int]) -> set[int]:
    """Those that sum the columns since the last total, all before them, or all after them."""
    amount = amount_reader(grid, header, columns)
    totals = set[int]()
    for column in columns:
        if column in doubtful:
            before = [at for at in columns if at < column and at not in totals]
            since = [at for at in before if at > max(totals, default=-1)]
            after = [at for at in columns if at > column and at not in doubtful]
            sums = (sums_columns(grid, header, column, addends, amount) for addends in (since, before, after))
            if is_total(grid.cell(header, column)) or any(sums):
                totals.add(column)
    return totals
