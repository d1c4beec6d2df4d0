"""Chooses the column for a role, such as the quantity, among those whose headers might mean it.

A column is weighed by its whole header and by its cells. "Amount" over dollars, "Stock (safety)" and "Stock days" hold
no quantity, whatever their first word says. Among the rest, cells that fit count first, then a header that is
understood in full, then how usual the header is. A tie is an error. A choice that left a plausible rival behind is a
warning that names both, since only the planner can know.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

from lotsmith.model.plant.findings import listed
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.sheets.grid import Cell, Grid, cell_name, fold, quoted

_SAMPLED_ROWS = 500
_CURRENCY = r"[$€£¥₹]|\b(?:eur|euros?|usd|dollars?|gbp|chf|pln|czk|sek|nok|dkk|jpy|cny|rmb|inr|cad|aud|mxn|brl)\b"
_TIME = r"s|secs?|sek|seconds?|mins?|minute[sn]?|h|hrs?|hours?|std|stunden?|d|days?|tage?n?|weeks?|wochen?|slots?"
_UNIT_WORD = re.compile(
    rf"{_TIME}|units?|pcs?|pieces?|parts?|ea|each|stk?|stück|kg|g|t|tons?|lbs?|l|hl|ml|m|per|pro|in|of|shot|cycle"
    r"|k|thousands?|tsd|millions?|mio|year|month|period|and|local|iso|[dmyjths]{2,8}"
)
# Words that make a column something else than its role: a target for the stock, or the day an order came in.
_OTHER_QUANTITY = re.compile(
    r"\b(?:safety|sicherheit\w*|minimum|target|soll|reorder|reserved|blocked|value|wert|price|cost"
    r"|shipped|delivered|geliefert|invoiced|cancell?ed|returned)\b"
)
_PRICE = re.compile(rf"price|currency|preis|währung|\b(?:tax|vat)\b|{_CURRENCY}")
_IDENTIFIER = re.compile(r"\b(?:no|nr|number|id|code|line|pos|position|order|po|so|customer|year)\b|#|nummer|^$")


class Rank(IntEnum):
    """How surely a header means its role."""

    VAGUE = 0
    LESSER = 1
    USUAL = 2
    OWN_NAME = 3
    PREFERRED = 4


@dataclass(frozen=True)
class Role:
    """What a column may be headed, and what it holds. The role's own name is always one of its headers."""

    usual: Sequence[str] = ()
    preferred: Sequence[str] = ()  # These outrank the role's own name, as "Due date" does "Date".
    lesser: Sequence[str] = ()  # These serve if there is no usual one.
    vague: Sequence[str] = ()  # These say so little that any column with fitting cells is their rival.
    akin: str = "(?!)"  # A pattern. A header that holds it is a rival, though it never serves unasked.
    unlike: str = "(?!)"  # A pattern. A header that holds it is no rival.
    fits: Callable[[Cell], object] | None = None
    counts_pieces: bool = False
    needed: bool = False  # The table cannot do without it, so a column that is ruled out is an error.


class Candidate(NamedTuple):
    column: int
    unit: str  # What the header says besides the role's word.
    rank: Rank


class Chooser:
    """Chooses among the columns under one header row. `doubts` gathers the warnings."""

    def __init__(self, grid: Grid, row: int) -> None:
        self.grid = grid
        self.row = row
        self.rows = list(islice(grid.filled_rows(row + 1), _SAMPLED_ROWS))
        self.doubts: list[Diagnostic] = []

    def choose(self, name: str, role: Role, options: list[Candidate], spare: Sequence[int]) -> Candidate | None:
        """`spare` are the columns that no role claims. Raises PlantError if the best two are equally good."""
        objections = {option: self._objection(role, option.column, option.unit) for option in options}
        possible = [option for option in options if not objections[option]]
        if not possible:
            if not role.needed:
                return None
            column = options[0].column
            others = [at for at in spare if self._is_rival(role, at, of_vague=True)]
            message = f"column {self._named(column)} {objections[options[0]]}, so it is not the {name}"
            raise self._error(message, column, f"say which column is: {self._clause(name, (*others, None)[0])}")
        merits = {option: (self._fits(role, option.column), _is_unit(option.unit), option.rank) for option in possible}
        best, *rest = sorted(possible, key=merits.__getitem__, reverse=True)
        if tied := [option.column for option in rest if merits[option] == merits[best]]:
            message = f"the {name} can be in column {listed([self._named(at) for at in (best.column, *tied)], 'or')}"
            same = self.grid.text(self.row, best.column) == self.grid.text(self.row, tied[0])
            raise self._error(
                message, tied[0], "rename one" if same else f"say which: {self._clause(name, best.column)}"
            )
        if role.fits is not None:
            self._voice_doubts(name, role, best, [option.column for option in rest], spare)
        return best

    def _voice_doubts(self, name: str, role: Role, best: Candidate, beaten: list[int], spare: Sequence[int]) -> None:
        rivals = [at for at in beaten if self._fits(role, at) and not re.search(role.unlike, self._words(at))]
        rivals += [at for at in spare if self._is_rival(role, at, of_vague=best.rank == Rank.VAGUE)]
        rivals = [at for at in rivals if self._cells(at) != self._cells(best.column)]
        message = f"the {name} is read from {self._named(best.column)}"
        hint = self._clause(name, best.column)
        if rivals:
            message += f", but could be in {listed([self._named(at) for at in rivals], 'or')}"
            hint = f"say which: {hint} or {self._clause(name, rivals[0])}"
        elif (
            role.counts_pieces
            and best.rank == Rank.VAGUE
            and (prices := [at for at in spare if _PRICE.search(self._words(at))])
        ):
            message += f", but beside {self._named(prices[0])} it may hold money"
            hint = f"if it holds pieces, say so: {hint}"
        elif not _is_unit(best.unit):
            message += f", though '{best.unit}' is not understood"
            hint = f"if that is right, say so: {hint}"
        else:
            return
        self.doubts.append(Diagnostic("warning", "W206", message, self.grid.span(self.row, best.column), hint))

    def _objection(self, role: Role, column: int, unit: str) -> str | None:
        if not role.counts_pieces:
            return None
        texts = [unit, *(fold(cell) for cell in self._cells(column) if isinstance(cell, str))]
        if any(re.search(_CURRENCY, text) for text in texts):
            return "holds money"
        if (unit in ("min", "max") and re.search(role.unlike, unit)) or _OTHER_QUANTITY.search(unit):
            return f"is marked '{unit}'"
        return "holds a length of time" if re.fullmatch(rf"(?:in )?(?:{_TIME})", unit) else None

    def _is_rival(self, role: Role, column: int, *, of_vague: bool) -> bool:
        words = self._words(column)
        if re.search(role.unlike, words) or self._objection(role, column, words):
            return False
        plausible = re.search(role.akin, words) or (of_vague and not _IDENTIFIER.search(words))
        return bool(plausible) and self._fits(role, column)

    def _fits(self, role: Role, column: int) -> bool:
        return role.fits is None or any(cell != "" and role.fits(cell) for cell in self._cells(column))

    def _words(self, column: int) -> str:
        return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.grid.text(self.row, column)))

    def _cells(self, column: int) -> list[Cell]:
        return [self.grid.cell(row, column) for row in self.rows]

    def _named(self, column: int) -> str:
        return f"{quoted(self.grid.cell(self.row, column))} in {cell_name(self.row, column)}"

    def _clause(self, name: str, column: int | None) -> str:
        header = "..." if column is None else " ".join(self.grid.text(self.row, column).split()).replace('"', '""')
        return f'columns {{ {name}: "{header}" }}'

    def _error(self, message: str, column: int, hint: str) -> PlantError:
        return PlantError([Diagnostic("error", "E204", message, self.grid.span(self.row, column), hint)])


def _is_unit(text: str) -> bool:
    """Whether all that a header adds to its role's word is a unit or a format, such as "pcs/h" or "dd.mm.yyyy"."""
    return all(map(_UNIT_WORD.fullmatch, re.findall(r"[^\W\d_]+", re.sub(_CURRENCY, " ", text))))
