"""Numbers with either decimal mark and any usual grouping of thousands."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import Number
from lotsmith.model.plant.values import exact
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, quoted, readable_text

# Finds a number within a cell such as "2 per 47,5 s".
NUMBER = r"[-+]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:e[-+]?\d+)?"

_SIGNS = str.maketrans("−–—’`", "---''")
_LONGEST = 2 * limits.MAX_DECIMALS
_INDIAN_GROUPS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_PATTERNS = {
    mark: re.compile(rf"([-+]?)(\d*|{grouped})(?:[{mark}](\d*))?(e[-+]?\d\d?\d?)?", re.ASCII)
    for mark, grouped in (
        (".", r"[1-9]\d{0,2}(?:[,' ]\d{3})+|" + _INDIAN_GROUPS),
        (",", r"[1-9]\d{0,2}(?:[.' ]\d{3})+"),
    )
}
_CLAUSES = {".": "decimal point", ",": "decimal comma"}


def plain_text(cell: Cell) -> str:
    """In lower case, with plain digits, signs and spaces."""
    return " ".join(unicodedata.normalize("NFKC", readable_text(cell)).lower().translate(_SIGNS).split())


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark that makes sense of the text."""
    found = {}
    for mark, pattern in _PATTERNS.items():
        if len(text) <= _LONGEST and (match := pattern.fullmatch(text)):
            sign, whole, decimals, exponent = match.groups("")
            if whole or decimals:
                found[mark] = Decimal(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{decimals}{exponent}")
    return found


def _signed(text: str) -> str:
    """Accounts write (5) and some ERP systems 5- for -5."""
    text = re.sub("^[$€£¥] ?| ?[$€£¥]$", "", text.removeprefix("'"))
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_readings(_signed(plain_text(cell)))))


class NumberReader:
    """Reads the numbers of one table. `cells` are looked at only if one of them needs the others to decide it."""

    def __init__(self, grid: Grid, cells: Iterable[Cell]) -> None:
        self._grid = grid
        self._cells = cells
        self._known: dict[Cell, Number] = {}

    def read(self, cell: Cell) -> Number:
        if cell not in self._known:
            self._known[cell] = self._within_limits(cell, self._decimal(cell))
        return self._known[cell]

    def not_negative(self, cell: Cell, what: str) -> Number:
        if (number := self.read(cell)) < 0:
            raise CellError("E213", f"{what} cannot be negative, but is {figure(number)}")
        return number

    @cached_property
    def _marks_in_use(self) -> set[str]:
        texts = (plain_text(cell) for cell in set(self._cells) if isinstance(cell, str))
        readings = (_readings(number) for text in texts for number in re.findall(NUMBER, text))
        return {mark for found in readings if len(found) == 1 for mark in found}

    def _decimal(self, cell: Cell) -> Decimal:
        if isinstance(cell, float):
            return Decimal(f"{cell:.15g}")
        text = _signed(plain_text(cell))
        readings = _readings(text) if isinstance(cell, str) else {}
        if not readings:
            hint = (
                None if isinstance(cell, str) else "the spreadsheet holds it as a date or time; format it as a number"
            )
            raise CellError("E211", f"{quoted(cell)} is not a number" if text else "a number is missing", hint)
        if chosen := self._grid.request.decimal_mark:
            if chosen not in readings:
                raise CellError("E211", f"{quoted(cell)} is not a number with a {_CLAUSES[chosen]}")
            return readings[chosen]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        # Programs that write a decimal comma separate cells with something else.
        marks = self._marks_in_use or ({"."} if self._grid.delimiter == "," and "," not in text else set())
        if len(marks) == 1:
            return readings[min(marks)]
        options = " or ".join(f"`{_CLAUSES[mark]}` for {figure(float(value))}" for mark, value in readings.items())
        values = " or ".join(figure(float(value)) for value in readings.values())
        raise CellError("E212", f"{quoted(cell)} can be {values}", f"end the statement with {options}")

    @staticmethod
    def _within_limits(cell: Cell, value: Decimal) -> Number:
        if not value.is_finite() or abs(value) > limits.MAX_NUMBER:
            raise CellError("E213", f"{quoted(cell)} is past the limit of {limits.MAX_NUMBER:,}")
        if value and (value.adjusted() < -limits.MAX_DECIMALS or exact(value).denominator > 10**limits.MAX_DECIMALS):
            raise CellError("E213", f"{quoted(cell)} is finer than the limit of {limits.MAX_DECIMALS} decimals")
        return exact(value) if value else 0
