"""Reads a pandas DataFrame as the sheet that it would be saved as, with its column names in row 1."""

import datetime as dt
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import listed
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.grid import Cell, Grid, RowMaker, file_error, too_large


def read_frame(request: TableRequest) -> Grid:
    """The request holds a DataFrame, or a dict of them by sheet name."""
    try:
        import pandas as pd
    except ImportError:
        hint = 'install it with: pip install "lotsmith[pandas]"'
        raise file_error(request, "E200", "is given in `tables`, which needs pandas", hint) from None

    frame = request.frame
    sheet = None
    if isinstance(frame, Mapping) and frame:
        sheet = next(iter(frame)) if request.sheet is None else request.sheet
        if sheet not in frame:
            hint = "it has " + listed([f"'{name}'" for name in frame], most=12)
            raise file_error(request, "E202", f"has no sheet '{sheet}'", hint)
        frame = frame[sheet]
    if not isinstance(frame, pd.DataFrame):
        raise file_error(request, "E200", f"is given in `tables` as a {type(frame).__name__}", "give a DataFrame")
    if frame.columns.nlevels > 1:
        raise file_error(request, "E200", "has several levels of column names", "give each column one name")
    if frame.size > limits.MAX_TABLE_CELLS:
        raise too_large(request, limits.MAX_TABLE_CELLS, "cells")

    # An index that only numbers the rows is no data.
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [level for level in index if level.name is not None or level.dtype.kind not in "iu"]
    columns = [*index, *(frame.iloc[:, place] for place in range(frame.shape[1]))]
    header = _cells(pd.Series([*(level.name for level in index), *frame.columns], dtype=object))
    return Grid(request, list(map(RowMaker(), [header, *zip(*map(_cells, columns), strict=True)])), sheet)


def _cells(column: Any) -> list[Cell]:
    """pandas keeps a date as its midnight. So where every time is midnight, they are dates."""
    cells = ["" if missing else _cell(value) for value, missing in zip(column.tolist(), column.isna(), strict=True)]
    if any(isinstance(cell, dt.datetime) and cell.time() != dt.time(0) for cell in cells):
        return cells
    return [cell.date() if isinstance(cell, dt.datetime) else cell for cell in cells]


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, numbers.Real | Decimal) and abs(float(value)) < 2**53:
        return float(value)
    if isinstance(value, dt.datetime):
        return dt.datetime.combine(value.date(), value.time())
    if isinstance(value, dt.timedelta):
        return dt.timedelta(seconds=value.total_seconds())
    return value if isinstance(value, dt.date | dt.time) else str(value)
