"""Calendar weeks and months, such as "KW10", "2026-W10", "Mar 2026" and "2026-03". Weeks are those of ISO 8601."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from lotsmith.tables.cells.moments import month_number
from lotsmith.tables.sheets.grid import Cell, fold

WEEK_WORDS = ("kw", "cw", "calendar week", "kalenderwoche", "iso week", "semaine", "semana", "settimana", "vecka")
MONTH_WORDS = ("month", "monat", "mois", "mes", "mese", "maand")

_YEAR = r"(?P<year>20\d\d)"
_NUMBER = r"(?P<number>\d\d?)"
_ANY_YEAR = r"'?(?P<year>(?:20)?\d\d)"
_CALENDAR_WEEK = "|".join(WEEK_WORDS)
_ANY_WEEK = f"{_CALENDAR_WEEK}|w|wk|week|woche"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_SPELLINGS: list[tuple[Literal["week", "month"], str]] = [
    ("week", rf"(?:{_CALENDAR_WEEK})[ ._-]*{_NUMBER}"),
    ("week", rf"{_NUMBER}\.? ?(?:kw|cw)"),
    ("week", rf"(?:{_ANY_WEEK})[ ._-]*{_NUMBER}[ ,./-]+{_YEAR}"),
    ("week", rf"(?:{_CALENDAR_WEEK})[ ._-]*{_NUMBER}[ ./]{_ANY_YEAR}"),
    ("week", rf"{_YEAR}[ /_-]*(?:{_ANY_WEEK})[ ._-]*{_NUMBER}"),
    ("month", rf"{_YEAR}(?:[-/m]|-m| m|年){_NUMBER}月?"),
    ("month", rf"{_NUMBER}[-/.]{_YEAR}"),
    ("month", rf"{_NAME}(?:[ ,/-]*{_ANY_YEAR})?"),
    ("month", rf"{_YEAR}[ /-]{_NAME}"),
]


class Period(NamedTuple):
    kind: Literal["week", "month"]
    number: int
    year: int | None = None
    may_be_day: bool = False  # "Mar-26" can be 26 March too.

    def days(self, year: int) -> tuple[dt.date, dt.date]:
        """Its first day, and the first day after it. Raises ValueError for a week that the year lacks."""
        if self.kind == "week":
            monday = dt.date.fromisocalendar(year, self.number, 1)
            return monday, monday + dt.timedelta(7)
        first = dt.date(year, self.number, 1)
        return first, months_later(first, 1)


def months_later(day: dt.date, months: int) -> dt.date:
    """The first day of a later month."""
    years, month = divmod(day.month - 1 + months, 12)
    return dt.date(day.year + years, month + 1, 1)


@lru_cache(maxsize=2**12)
def period_of(cell: Cell, heading: str = "") -> Period | None:
    """Under a heading such as "KW" or "Month", a bare number is a period too."""
    if isinstance(cell, float) and cell.is_integer() and 0 < cell < 54:
        cell = str(int(cell))
    if not isinstance(cell, str) or len(cell) > 40:
        return None
    text = fold(cell)
    if heading in MONTH_WORDS and re.fullmatch(r"0?[1-9]|1[012]", text):
        return Period("month", int(text))
    if heading in (*WEEK_WORDS, "week", "woche") and (dated := re.fullmatch(r"(20\d\d)[-/.]?(\d\d)", text)):
        text = f"{dated[1]}-w{dated[2]}"
    elif text[:1].isdigit() and (heading in WEEK_WORDS or (heading in ("week", "woche") and "/" in text)):
        text = text if "w" in text else f"kw {text}"
    for kind, pattern in _SPELLINGS:
        if match := re.fullmatch(pattern, text):
            parts = match.groupdict("")
            try:
                number = month_number(parts.get("name") or parts["number"])
            except ValueError:
                continue
            year = parts.get("year", "")
            if 1 <= number <= (53 if kind == "week" else 12):
                short = kind == "month" and len(year) == 2 and "'" not in text
                return Period(kind, number, 2000 + int(year[-2:]) if year else None, short)
    return None


def years_of(periods: Sequence[Period], start: dt.date, *, in_order: bool) -> dict[Period, int]:
    """The years of weeks or of months that state none: they follow each other, as near to the start as can be.

    Unless they are `in_order`, they begin after the widest gap between their numbers.
    """
    cycle = 53 if periods[0].kind == "week" else 12
    numbers = list(dict.fromkeys(period.number for period in periods))

    def gap_before(number: int) -> int:
        return min((number - other - 1) % cycle for other in numbers)

    first = (
        numbers[0]
        if in_order and gap_before(numbers[0]) == max(map(gap_before, numbers))
        else max(numbers, key=gap_before)
    )
    last = max(numbers, key=lambda number: (number - first) % cycle)
    now = start.year + ((start.timetuple().tm_yday + 3) / 7 if cycle == 53 else start.month) / cycle

    def distance(year: int) -> float:
        # Planners look ahead, so a table that is over counts as further away than one that is still to come.
        return max(year + first / cycle - now, 3 * (now - year - (last < first) - last / cycle), 0)

    year = min((start.year, start.year + 1, start.year - 1), key=distance)
    return {period: year + (period.number < first) for period in periods}
