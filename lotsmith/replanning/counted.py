"""Reads the stock that was counted, for `replan --stock`, with the reader and the clauses of every other table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from lotsmith import tables
from lotsmith.dsl.table_statements import request_with_clauses
from lotsmith.model.plant import Number, Plant
from lotsmith.support.diagnostics import Diagnostic, PlantError

_OPTION = "--stock-clauses"


def read_counted(plant: Plant, path: Path, clauses: str = "") -> tuple[dict[str, Number], tuple[Diagnostic, ...]]:
    """The stock of each item that was counted, and notes on the table. Raises PlantError."""
    table = tables.read_stock(request_with_clauses(path, clauses, _OPTION), plant.item_named)
    found = tuple(replace(one, hint=one.hint and _for_the_command(one.hint)) for one in table.diagnostics)
    if table.failed:
        raise PlantError(found)
    check_materials(plant, table.content, f"'{path}'")
    return table.content, found


def check_materials(plant: Plant, counted: Mapping[str, Number], source: str) -> None:
    for material in plant.materials:
        if counted.get(material.name, 0) < 0:
            message = f"{source}: the count of material '{material.name}' cannot be negative"
            raise PlantError([Diagnostic("error", "E406", message, hint="a material is never owed; write 0")])


def _for_the_command(hint: str) -> str:
    """Hints speak of a table's statement, and here there is none."""
    if "end the statement with" in hint:
        return hint.replace("end the statement with", f"give {_OPTION} with")
    return (
        f"{hint} (in {_OPTION})" if any(clause in hint for clause in ("columns {", 'sheet "', 'encoding "')) else hint
    )
