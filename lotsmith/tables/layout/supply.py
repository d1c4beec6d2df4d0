"""Notices an export that lists stock and open purchases together, of which a statement means only one kind."""

import re
from collections.abc import Collection

from lotsmith.tables.layout.headers import Header
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import fold, quoted

ON_HAND = r"on[ -]?hand|(?:in |opening )?stock|inventory|(?:lager)?bestand"
ON_ORDER = r"(?:open )?(?:p\.?o\.?|purchase(?: order)?)|on order|ordered|in transit|(?:scheduled )?receipt|bestellung"


def warn_of_other_kind(reading: Reading, header: Header, rows: Collection[int], words: str, counted_as: str) -> None:
    grid = reading.grid
    served = {*header.columns.values(), *reading.tested_columns(header.row)}
    for column in grid.filled_columns(header.row):
        if column in served and column != header.columns.get("status"):
            continue
        cells = grid.column(rows, column)
        telling = {cell for cell in set(cells) if isinstance(cell, str) and re.fullmatch(words, fold(cell))}
        if found := next(((row, cell) for row, cell in zip(rows, cells, strict=True) if cell in telling), None):
            row, cell = found
            hint = f'to leave such rows out, add: where "{grid.text(header.row, column)}" is not "{cell}"'
            reading.add(
                "W212", f"row {row + 1} is marked {quoted(cell)}, but counts as {counted_as}", (row, column), hint
            )
