"""Finds the header of a table, and which column plays which role.

The header is the row near the top that names most roles. Where several columns might play one role, `roles` chooses.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

from lotsmith.model.plant.findings import listed, suggest
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.cells.names import Names
from lotsmith.tables.layout.roles import Candidate, Chooser, Rank, Role
from lotsmith.tables.layout.vocabulary import FOREIGN_PRODUCT, PRODUCT
from lotsmith.tables.sheets.grid import Grid, file_error, fold, quoted

Usual = Mapping[str, Role | Iterable[str]]  # Each role, or just its usual headers.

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
    doubts: tuple[Diagnostic, ...] = ()  # Warnings of choices that could have gone another way.


def product_role(names: Names) -> Role:
    """Of "Item no" and "Item name", the one that holds the plant's names serves."""
    return Role(PRODUCT, lesser=FOREIGN_PRODUCT, fits=names.find)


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
    roles = {name: role if isinstance(role, Role) else Role(tuple(role)) for name, role in usual.items()}
    words = _ranked_words(roles)
    wanted = {*required, *grid.request.columns}
    candidates = {row: _candidates(grid, row, words) for row in head_rows(grid)}
    fitting = [row for row, found in candidates.items() if wanted <= found.keys()]
    if not fitting:
        if candidates and grid.request.columns:
            _check_chosen(grid, candidates)
        return None
    row = max(fitting, key=lambda row: len(candidates[row]))
    claimed = {option.column for options in candidates[row].values() for option in options}
    chooser = Chooser(grid, row)
    spare = [column for column in grid.filled_columns(row) if column not in claimed]
    picked = {
        name: best
        for name, options in candidates[row].items()
        if (best := chooser.choose(name, Role() if name in grid.request.columns else roles[name], options, spare))
    }
    columns = {name: best.column for name, best in picked.items()}
    units = {name: best.unit for name, best in picked.items()}
    return Header(row, columns, units, tuple(chooser.doubts))


def _ranked_words(roles: Mapping[str, Role]) -> dict[str, tuple[str, Rank]]:
    """The role and the rank of each header. A role's own name is no other role's header."""
    words: dict[str, tuple[str, Rank]] = {}
    for name, role in roles.items():
        ranks = {
            Rank.VAGUE: role.vague,
            Rank.LESSER: role.lesser,
            Rank.USUAL: role.usual,
            Rank.PREFERRED: role.preferred,
        }
        words |= {header_key(word): (name, rank) for rank, headers in ranks.items() for word in headers}
    return words | {
        header_key(name): (name, Rank.VAGUE if name in role.vague else Rank.OWN_NAME) for name, role in roles.items()
    }


def _candidates(grid: Grid, row: int, words: Mapping[str, tuple[str, Rank]]) -> dict[str, list[Candidate]]:
    """For each role, the columns that may play it, with their units."""
    texts = {column: grid.text(row, column) for column in grid.filled_columns(row)}
    chosen = {
        role: [Candidate(column, unit, Rank.USUAL) for column, unit in found]
        for role, text in grid.request.columns.items()
        if (found := _headed(texts, text))
    }
    taken = {option.column for options in chosen.values() for option in options}
    usual: dict[str, list[Candidate]] = {}
    for column, text in texts.items():
        if column not in taken and isinstance(grid.cell(row, column), str) and not text[0].isdigit():
            key, unit = (header_key(text), "") if header_key(text) in words else split_unit(text)
            if key in words and words[key][0] not in grid.request.columns:
                usual.setdefault(words[key][0], []).append(Candidate(column, unit, words[key][1]))
    return usual | chosen


def column_headed(grid: Grid, row: int, wanted: str) -> int:
    """The one column that a clause names. Raises PlantError."""
    texts = {column: grid.text(row, column) for column in grid.filled_columns(row)}
    if len(found := _headed(texts, wanted)) == 1:
        return found[0][0]
    offer = "its columns are " + listed([quoted(text) for text in texts.values()], most=20)
    hint = "rename one" if found else suggest(wanted, texts.values()) or offer
    raise file_error(grid.request, "E204", f"has {'more than one' if found else 'no'} column '{wanted}'", hint)


def _headed(texts: Mapping[int, str], wanted: str) -> list[tuple[int, str]]:
    """The statement may leave out the header's unit, or supply one that the header lacks."""
    key, unit = split_unit(wanted)
    for same in (fold, header_key):
        target = same(wanted)
        if found := [(column, split_unit(text)[1]) for column, text in texts.items() if same(text) == target]:
            return found
    stems = {column: split_unit(text) for column, text in texts.items()}
    return [(column, unit or own) for column, (stem, own) in stems.items() if stem == key and not (unit and own)]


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
