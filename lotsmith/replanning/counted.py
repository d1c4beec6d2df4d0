"""Reads the stock that was counted, for `replan --stock`, with the reader and the clauses of every other table."""

from dataclasses import replace
from pathlib import Path

from lotsmith import tables
from lotsmith.dsl.table_statements import request_with_clauses
from lotsmith.model.plant import Number, Plant
from lotsmith.support.diagnostics import Diagnostic, PlantError

_OPTION = "--stock-clauses"


def read_counted(plant: Plant, path: Path, clauses: str = "") -> tuple[dict[str, Number], tuple[Diagnostic, ...]]:
    """The stock of each product that was counted, and notes on the table. Raises PlantError."""
    table = tables.read_stock(request_with_clauses(path, clauses, _OPTION), plant.product_named)
    found = tuple(replace(one, hint=one.hint and _for_the_command(one.hint)) for one in table.diagnostics)
    if table.failed:
        raise PlantError(found)
    return table.content, found


def _for_the_command(hint: str) -> str:
    """Hints speak of a table's statement, and here there is none."""
    if "end the statement with" in hint:
        return hint.replace("end the statement with", f"give {_OPTION} with")
    return (
        f"{hint} (in {_OPTION})" if any(clause in hint for clause in ("columns {", 'sheet "', 'encoding "')) else hint
    )
