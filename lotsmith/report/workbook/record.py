"""A hidden sheet with what a result's JSON records beside the plan: its horizon, its opening and what it assumed.

With it, a workbook serves `verify` and `replan` as the JSON does, also after its plan has been edited.
"""

import json
from pathlib import Path
from typing import Any

from openpyxl import Workbook

from lotsmith.model.plan.result import ResultData
from lotsmith.model.plan.saved import FORMAT, describe_horizon
from lotsmith.support.diagnostics import PlantError
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.files import read_grid

SHEET = "Lotsmith record"
_CELL_LENGTH = 30_000  # A cell holds 32,767 characters.
_MARK = "|"  # At both ends of each cell, so that none is taken for a formula or loses a space.


def add_record(workbook: Workbook, result: ResultData) -> None:
    replan = {"replan": result.replan.to_dict()} if result.replan else {}
    # A workbook would read _x0041_ as a letter.
    text = json.dumps({"format": FORMAT, **describe_horizon(result.plant), **replan}).replace("_x", "\\u005fx")
    sheet = workbook.create_sheet(SHEET)
    sheet.sheet_state = "hidden"
    for first in range(0, len(text), _CELL_LENGTH):
        sheet.append([_MARK + text[first : first + _CELL_LENGTH] + _MARK])


def read_record(path: Path) -> dict[str, Any] | None:
    """None if the workbook has no such sheet that can be read. Whoever reads its plan says what else is wrong."""
    try:
        grid = read_grid(TableRequest(path, sheet=SHEET))
        document = json.loads("".join(str(grid.cell(row, 0))[1:-1] for row in grid.filled_rows()))
    except (PlantError, ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) and document.get("format") == FORMAT else None
