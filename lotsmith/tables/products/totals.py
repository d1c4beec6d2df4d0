"""Finds the totals of a product table, where any name can be a product's.

A row is a total if it is labelled "Total" and nothing more. It is also one if it sums the rows above it and either has
such a word in its name or leaves a column empty that they all fill. A last row that only sums them gets a warning.
"""

from collections import Counter
from collections.abc import Collection

from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.layout.totals import amount_reader, same_amount


class _Group:
    def __init__(self) -> None:
        self.rows = 0
        self.filled = Counter[int]()
        self.sums = dict[int, float]()

    def add(self, filled: Collection[int], amounts: dict[int, float]) -> None:
        self.rows += 1
        self.filled.update(filled)
        for column, amount in amounts.items():
            self.sums[column] = self.sums.get(column, 0) + amount

    def matches(self, amounts: dict[int, float]) -> list[bool]:
        return [same_amount(amount, self.sums.get(column, 0)) for column, amount in amounts.items()]

    def fills_more_than(self, filled: Collection[int]) -> bool:
        return any(count == self.rows and column not in filled for column, count in self.filled.items())


def without_totals(reading: Reading, header: int, rows: list[int], column: int, known: Names) -> list[int]:
    """`column` holds the names. One that is `known` from elsewhere is always a product's."""
    grid = reading.grid
    kept = []
    amount = amount_reader(grid, header, range(len(grid.rows[header])))
    since_total = _Group()
    every = _Group()
    for row in rows:
        name = grid.cell(row, column)
        filled = grid.filled_columns(row)
        amounts = {at: value for at in filled if at != column and (value := amount(grid.cell(row, at)))}
        summed = [group for group in (since_total, every) if group.rows > 1 and amounts and all(group.matches(amounts))]
        worded = is_total(name) and any(since_total.matches(amounts) + every.matches(amounts))
        if not known.find(name):
            if is_total(name, alone=True) or worded:
                reading.skip_row(row, "is a total")
                since_total = _Group()
                continue
            if any(group.fills_more_than([*filled, column]) for group in summed):
                message = f"row {row + 1} sums the rows above it, and is skipped as a total"
                reading.add("W207", message, (row, column), "label it 'Total'; if it is a product, give it a block")
                since_total = _Group()
                continue
            if (summed and row == rows[-1]) or (is_total(name) and every.fills_more_than(filled)):
                message = f"row {row + 1} looks like a total, but counts as a product"
                reading.add("W207", message, (row, column), "label it 'Total'; if it is a product, give it a block")
        kept.append(row)
        for group in since_total, every:
            group.add(filled, amounts)
    return kept
