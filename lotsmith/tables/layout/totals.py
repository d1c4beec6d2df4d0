"""Finds the rows and columns that are totals, by whether they sum their neighbours.

Words alone will not do: totals are labelled in every language, and a customer may be called Total. Sums alone will not
do either, since an order of 120 may follow orders of 70 and 50. So a row is compared with the rows next to it that
share whichever of its product and time it states, and then:

- A row that lacks its product or its time is a total if it sums those rows, or if a word says so.
- A row that would pass for data is a total only if it sums them and is marked: by a word, or by a label that stands on
  such sums and nowhere else. Otherwise it is data, with a warning if it looks like a sum.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial

from lotsmith.model.plant.findings import closest, figure
from lotsmith.tables.cells.names import is_total
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, fold, quoted

# For each column of labels, what a cell stands for: a product's name, say. None or False if it makes no sense there.
Labels = Mapping[int, Callable[[Cell], object]]


def amount_reader(grid: Grid, header: int, columns: Collection[int]) -> Callable[[Cell], float]:
    """Reads what is no number as 0. The reader of the table reports such cells."""
    numbers = NumberReader(grid, grid.cells_below(header, columns))

    @cache
    def amount(cell: Cell) -> float:
        try:
            return float(numbers.read(cell))
        except CellError:
            return 0

    return amount


def same_amount(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)


def sums_columns(grid: Grid, header: int, column: int, addends: Sequence[int], amount: Callable[[Cell], float]) -> bool:
    """Whether, in every row, a column holds the sum of two or more others."""
    some = False
    for row in grid.filled_rows(header + 1) if len(addends) > 1 else ():
        total = amount(grid.cell(row, column))
        if not same_amount(total, sum(amount(grid.cell(row, at)) for at in addends)):
            return False
        some |= total != 0
    return some


class TotalRows:
    """Judges the rows below one header. Rows are addressed by their index in `rows`."""

    def __init__(
        self,
        reading: Reading,
        header: int,
        rows: list[int],
        labels: Labels,
        values: Collection[int],
        names: Sequence[str],
    ) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.rows = rows
        self.values = values
        self.labels = labels
        self.names = names
        self.amount = amount_reader(self.grid, header, values)
        self.totals: set[int] = set()

    def find(self, is_data: Callable[[int], bool] | None = None) -> set[int]:
        """The rows of the grid that are totals. Each is noted as skipped."""
        incomplete = []
        repeating = []
        before = None
        is_word = cache(partial(is_total, alone=True))
        columns = (map(read, self.grid.column(self.rows, at)) for at, read in self.labels.items())
        for index, keys in enumerate(zip(*columns, strict=True)):
            if is_data and is_data(self.rows[index]):
                pass
            elif not all(keys):
                incomplete.append(index)
            elif (
                keys == before
                or (incomplete and incomplete[-1] == index - 1)
                or any(map(is_word, self.grid.rows[self.rows[index]]))
            ):
                repeating.append(index)
            before = keys
        worded = [index for index in incomplete if self._is_worded(index)]
        self.totals.update(worded)
        self._judge_complete(repeating)
        # Totals stand below or above their rows, and a grand total is found only once the subtotals are.
        for step in (-1, 1, -1):
            for index in incomplete[::-step]:
                if index not in self.totals:
                    self._judge_incomplete(index, step)
        for index in worded:
            self._check_worded(index)
        return {self.rows[index] for index in self.totals}

    def _keys(self, index: int) -> dict[int, object]:
        row = self.rows[index]
        cell = self.grid.cell
        return {at: key for at, read in self.labels.items() if (key := read(cell(row, at)))}

    def _remarks(self, index: int) -> list[tuple[int, str]]:
        """The text in a row besides its values and the labels that make sense."""
        keys = self._keys(index)
        cells = enumerate(self.grid.rows[self.rows[index]])
        return [
            (at, cell)
            for at, cell in cells
            if cell and isinstance(cell, str) and at not in keys and at not in self.values
        ]

    def _is_worded(self, index: int) -> bool:
        first = self.grid.filled_columns(self.rows[index])[0]
        has_amounts = any(self._amounts(index))
        return any(
            is_total(text, alone=at not in self.labels and has_amounts and bool(self._keys(index)))
            for at, text in self._remarks(index)
            if at in self.labels or at == first
        )

    def _amounts(self, index: int) -> list[float]:
        return [self.amount(self.grid.cell(self.rows[index], at)) for at in self.values]

    def _summed(self, index: int, step: int, *, whole_group: bool = True, any_labels: bool = False) -> list[int]:
        """The rows before or after a row that add up to it. A group ends at a total, or where the labels change."""
        target = self._amounts(index)
        keys = {} if any_labels else self._keys(index)
        running = [0.0] * len(target)
        run = list[int]()
        for other in range(index + step, -1 if step < 0 else len(self.rows), step) if any(target) else ():
            amounts = self._amounts(other)
            found = self._keys(other)
            is_break = other in self.totals or not (found or any(amounts))
            if (is_break or not whole_group) and all(map(same_amount, running, target)):
                return run
            if is_break:
                continue
            if any(found.get(at) != key and self.grid.cell(self.rows[other], at) != "" for at, key in keys.items()):
                break
            running = [a + b for a, b in zip(running, amounts, strict=True)]
            run += [other] * any(amounts)
            if sum(running) > sum(target) + 1e-6 * abs(sum(target)):
                return []
        return run if all(map(same_amount, running, target)) else []

    def _judge_incomplete(self, index: int, step: int) -> None:
        if not (run := self._summed(index, step)):
            return
        row = self.rows[index]
        keys = self._keys(index)
        texts = [self.grid.text(row, at) for at in self.labels if at not in keys]
        stated = {self.grid.text(self.rows[other], at) for other in run for at in self.labels} - {""}
        # "Knob Ergebnis" names its group, whereas "Knobb" is a slip that happens to match a sum.
        names_group = any(fold(text).startswith(f"{fold(label)} ") for text in texts for label in stated)
        worded = any(is_total(text, alone=at not in self.labels) for at, text in self._remarks(index))
        leading = bool(keys) and min(set(self.labels) - keys.keys()) < self.grid.filled_columns(row)[0]
        if not (names_group or worded):
            if any(text and closest(text, self.names) for text in texts):
                return
            if len(run) == 1 and not any(self._same_shape(index, other) for other in sorted(self.totals)[:50]):
                return
            if leading and (len(stated) <= len(self.labels) or self._remarks(index)):
                return  # The next line of a pivot table's group.
        self._skip(index, run, sure=worded or not keys or not (leading or any(texts)))

    def _same_shape(self, index: int, other: int) -> bool:
        filled = self.grid.filled_columns
        return len(self.labels) > 1 and filled(self.rows[index]) == filled(self.rows[other])

    def _judge_complete(self, indexes: list[int]) -> None:
        unmarked: dict[int, list[int]] = {}
        for index in indexes:
            texts = [text for _, text in self._remarks(index)]
            worded = any(is_total(text, alone=True) for text in texts)
            run = self._summed(index, -1, whole_group=not worded)
            if worded and not run and len(mixed := self._summed(index, -1, any_labels=True)) > 1:
                run = mixed
            if run and (worded or any(self._is_total_of(text, run) for text in texts)):
                self._skip(index, run, sure=True)
            elif run:
                unmarked[index] = run
            elif worded:
                self._doubt(index, "is labelled as a total, but is not the sum of the rows above it")
        marks = self._marks(unmarked)
        # Two customers may always order alike, so a label proves nothing unless it stands on a sum of several rows.
        proven = {mark for mark, bearers in marks.items() if any(len(unmarked[index]) > 1 for index in bearers)}
        for index, run in unmarked.items():
            ends_group = index + 1 == len(self.rows) or self._keys(index + 1) != self._keys(index)
            if proven.intersection(self._remarks(index)):
                self._skip(index, run, sure=False)
            elif ends_group and (len(run) > 1 or marks.keys() & self._remarks(index)):
                self._doubt(index, f"equals the sum of {self._rows_text(run)}")

    def _is_total_of(self, text: str, run: list[int]) -> bool:
        """As "North Depot Total" is of North Depot's rows."""
        labels = (cell for cell in self.grid.rows[self.rows[min(run)]] if isinstance(cell, str) and len(cell) > 1)
        return is_total(text) and any(is_total(text.replace(label, ""), alone=True) for label in labels)

    def _marks(self, sums: Mapping[int, list[int]]) -> dict[tuple[int, str], list[int]]:
        """The labels that stand on several sums, and on no other row, each with those sums."""
        bearers = defaultdict(list)
        for index in sums:
            for remark in self._remarks(index):
                bearers[remark].append(index)
        marks = {mark: on for mark, on in bearers.items() if len(on) > 1}
        for index in range(len(self.rows)) if marks else ():
            for remark in () if index in sums else self._remarks(index):
                marks.pop(remark, None)
        return marks

    def _check_worded(self, index: int) -> None:
        row = self.rows[index]
        amounts = self._amounts(index)
        if not any(amounts) or any(self._summed(index, step, whole_group=False, any_labels=True) for step in (-1, 1)):
            self.reading.skip_row(row, "is a total")
            return
        place = row, self.grid.filled_columns(row)[0]
        message = (
            f"row {row + 1} is skipped as a total, but the rows next to it do not add up to its {figure(sum(amounts))}"
        )
        self.reading.add("W207", message, place, "see whether a row is missing or counted twice")

    def _skip(self, index: int, run: list[int], *, sure: bool) -> None:
        self.totals.add(index)
        row = self.rows[index]
        if sure:
            self.reading.skip_row(row, f"is the total of {self._rows_text(run)}")
        else:
            column = (*self._remarks(index), (self.grid.filled_columns(row)[0], ""))[0][0]
            label = quoted(self.grid.cell(row, column))
            message = f"row {row + 1} ({label}) equals the sum of {self._rows_text(run)}, and is skipped as a total"
            self.reading.add("W207", message, (row, column), "label it 'Total' if it is one; otherwise move it")

    def _doubt(self, index: int, finding: str) -> None:
        row = self.rows[index]
        place = row, self.grid.filled_columns(row)[0]
        self.reading.add("W207", f"row {row + 1} {finding}, and counts as data", place, "if it is a total, remove it")

    def _rows_text(self, run: list[int]) -> str:
        first = self.rows[min(run)] + 1
        last = self.rows[max(run)] + 1
        return f"row {first}" if first == last else f"rows {first} to {last}"
