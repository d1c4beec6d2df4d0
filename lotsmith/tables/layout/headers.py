"""Finds the header of a table, and which column plays which role."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

from lotsmith.model.plant.findings import listed, suggest
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.cells.names import fold
from lotsmith.tables.sheets.grid import Grid, cell_name, quoted

Usual = Mapping[str, Iterable[str]]  # The usual headers of each role.

_THINGS = ("product", "item", "part", "article", "sku", "material", "produkt", "artikel", "teil")
_SUFFIXES = ("", "s", " name", " no", " nr", " number", " nummer", " code", " id")
PRODUCT = (*(thing + suffix for thing in _THINGS for suffix in _SUFFIXES), "name")

_UNIT_WORDS = "s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|slots|units|pcs"
_WITH_UNIT = (
    re.compile(r"(.*?)[(\[](.*)[)\]]"),
    re.compile(r"(.+?)((?:\bper |/).+)"),
    re.compile(rf"(.+?),? (?:in )?({_UNIT_WORDS})"),
)
_HEAD_ROWS = 60
_LONGEST_HEADER = 200


@dataclass(frozen=True)
class Header:
    row: int
    columns: Mapping[str, int]  # By role.
    units: Mapping[str, str]  # By role; empty where the header states none.


def head_rows(grid: Grid) -> list[int]:
    """The rows among which a header is sought."""
    return list(islice(grid.filled_rows(), _HEAD_ROWS))


def header_key(text: str) -> str:
    """The same for "Min batch", "min_batch" and "minBatch"."""
    return re.sub(r"[\W_]", "", fold(text)) or fold(text)


def split_unit(text: str) -> tuple[str, str]:
    """From "Rate (per h)", "rate/h" or "rate_per_h", the key and the unit."""
    text = fold(text[:_LONGEST_HEADER].replace("_", " "))
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _WITH_UNIT)), None)
    return (header_key(match[1]), match[2].strip()) if match else (header_key(text), "")


def find_header(grid: Grid, usual: Usual, required: Collection[str]) -> Header | None:
    """The first of the rows that name most roles, among those that name the required ones.

    The statement's `columns` outrank usual headers. Raises PlantError if they are not found, or if a role is unclear.
    """
    _check_roles(grid, usual)
    roles = {header_key(word): role for role, words in usual.items() for word in words}
    roles |= {header_key(role): role for role in usual}
    wanted = {*required, *grid.request.columns}
    candidates = {row: _candidates(grid, row, roles) for row in head_rows(grid)}
    fitting = [row for row, found in candidates.items() if wanted <= found.keys()]
    if not fitting:
        if candidates and grid.request.columns:
            _check_chosen(grid, candidates)
        return None
    row = max(fitting, key=lambda row: len(candidates[row]))
    picked = {role: _pick(grid, row, role, options) for role, options in candidates[row].items()}
    return Header(
        row, {role: at for role, (at, _) in picked.items()}, {role: unit for role, (_, unit) in picked.items()}
    )


def _candidates(grid: Grid, row: int, roles: Mapping[str, str]) -> dict[str, list[tuple[int, str]]]:
    """For each role, the columns that may play it, with their units."""
    texts = {column: grid.text(row, column) for column in grid.filled_columns(row)}
    chosen = {role: found for role, text in grid.request.columns.items() if (found := _headed(texts, text))}
    taken = {column for found in chosen.values() for column, _ in found}
    usual: dict[str, list[tuple[int, str]]] = {}
    for column, text in texts.items():
        if column not in taken and isinstance(grid.cell(row, column), str) and not text[0].isdigit():
            key, unit = (header_key(text), "") if header_key(text) in roles else split_unit(text)
            if key in roles and roles[key] not in grid.request.columns:
                usual.setdefault(roles[key], []).append((column, unit))
    return usual | chosen


def _headed(texts: Mapping[int, str], wanted: str) -> list[tuple[int, str]]:
    """The statement may leave out the header's unit, or supply one that the header lacks."""
    key, unit = split_unit(wanted)
    for same in (fold, header_key):
        target = same(wanted)
        if found := [(column, split_unit(text)[1]) for column, text in texts.items() if same(text) == target]:
            return found
    stems = {column: split_unit(text) for column, text in texts.items()}
    return [(column, unit or own) for column, (stem, own) in stems.items() if stem == key and not (unit and own)]


def _pick(grid: Grid, row: int, role: str, options: list[tuple[int, str]]) -> tuple[int, str]:
    """A column that is headed by the role's own name outranks those with other usual headers."""
    best = [option for option in options if split_unit(grid.text(row, option[0]))[0] == header_key(role)] or options
    if len(best) == 1:
        return best[0]
    rivals = [f"{quoted(grid.cell(row, column))} in {cell_name(row, column)}" for column, _ in best]
    texts = [grid.text(row, column) for column, _ in best]
    hint = "rename one" if texts[0] == texts[1] else f'say which: columns {{ {role}: "{texts[0]}" }}'
    message = f"the {role} can be in column {listed(rivals, 'or')}"
    raise PlantError([Diagnostic("error", "E204", message, grid.span(row, best[1][0]), hint)])


def _check_roles(grid: Grid, usual: Usual) -> None:
    for role in grid.request.columns:
        if role not in usual:
            hint = suggest(role, usual) or f"this table can have {listed(list(usual), most=20)}"
            raise PlantError(
                [Diagnostic("error", "E204", f"unknown role '{role}' in `columns`", grid.request.span, hint)]
            )


def _check_chosen(grid: Grid, candidates: Mapping[int, Mapping[str, object]]) -> None:
    request = grid.request
    row = max(candidates, key=lambda row: (len(candidates[row]), len(grid.filled_columns(row))))
    texts = [grid.text(row, column) for column in grid.filled_columns(row)]
    offer = "its columns are " + listed([quoted(text) for text in texts], most=20)
    faults = [
        Diagnostic("error", "E204", f"'{request.path.name}' has no column '{text}'", request.span, hint or offer)
        for role, text in request.columns.items()
        if role not in candidates[row]
        for hint in [suggest(text, texts)]
    ]
    if faults:
        raise PlantError(faults)
