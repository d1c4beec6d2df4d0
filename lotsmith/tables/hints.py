"""Rewords hints for tables that have no statement, such as an edited plan: what a clause would say, the file must."""

from collections.abc import Iterable
from dataclasses import replace

from lotsmith.support.diagnostics import Diagnostic

_INSTEAD_OF_A_CLAUSE = {
    "`decimal point`": "save the file as xlsx, or write its numbers without thousands separators",
    'encoding "': 'save the file as xlsx or as "CSV UTF-8"',
    'sheet "': "to read another sheet, move it to the front",
    "columns {": "rename or delete the column that is not meant",
}


def without_clauses(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [replace(found, hint=found.hint and _reworded(found.hint)) for found in diagnostics]


def _reworded(hint: str) -> str:
    return next((instead for clause, instead in _INSTEAD_OF_A_CLAUSE.items() if clause in hint), hint)
