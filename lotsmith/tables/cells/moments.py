"""Slot numbers, clock times and dates, in their usual spellings and as spreadsheets store them."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import cached_property, lru_cache

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import DAY_SECONDS
from lotsmith.tables.cells.numbers import plain_text
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, quoted

Moment = int | dt.datetime | dt.date | dt.time

_EPOCH = dt.datetime(1899, 12, 30)  # Of spreadsheets' day numbers.
_DAY_ZERO = {1899: dt.datetime(1899, 12, 30), 1900: dt.datetime(1899, 12, 31), 1904: dt.datetime(1904, 1, 1)}
DAY_NUMBERS = range(36_526, 73_051)  # The years 2000 to 2099.
_MONTH_NAMES = (
    "january januar jänner janvier enero|february februar février febrero|march märz mrz maerz mars marzo|"
    "april avril abril|may mai mayo|june juni juin junio|july juli juillet julio|august août agosto|"
    "september septembre septiembre|october oktober octobre octubre|november novembre noviembre|"
    "december dezember décembre diciembre"
)
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch)\b\.?,? ?"
)
_SLOT = re.compile(r"(?:(?:slot|period|periode|t)[ _-]?)?(\d{1,9})(?:[.,]0)?")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:(?P<mark>[:.h])(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d{1,9})?))?)?"
    r" ?(?P<word>[ap]\.? ?m\.?|uhr|h)?(?P<zone> ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?))?"
)
_NAME = r"(?P<month>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"{pattern}(?:(?:t|,? (?:at |- )?)(?P<clock>.+))?")
    for pattern in (
        r"(?P<year>\d{4})(?:[-/.年]|\. )(?P<month>\d\d?)(?:[-/.月]|\. )(?P<day>\d\d?)[.日]?",
        r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    )
]


def _date_parts(text: str) -> dict[str, str]:
    undecorated = _WEEKDAY.sub("", text)
    return next((match.groupdict("") for pattern in _DATES if (match := pattern.fullmatch(undecorated))), {})


def month_number(word: str) -> int:
    if word.isdigit():
        return int(word)
    months = enumerate(_MONTH_NAMES.split("|"), 1)
    [number] = [number for number, names in months if any(name.startswith(word) for name in names.split())]
    return number


@lru_cache(maxsize=2**12)
def _since_midnight(text: str, *, after_date: bool) -> dt.timedelta:
    match = _CLOCK.fullmatch(text)
    # By itself, 6.30 might as well be a number or a day.
    if not match or not (match["word"] or match["mark"] in (":", "h") or (after_date and match["mark"])):
        raise ValueError(text)
    hour, minute, second = (float((match[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    half = (match["word"] or "h")[0]
    if minute >= 60 or second >= 60 or (half in "ap" and not 1 <= hour <= 12):
        raise ValueError(text)
    if half in "ap":
        hour = hour % 12 + (12 if half == "p" else 0)
    return dt.timedelta(hours=hour, minutes=minute, seconds=second)


def _stored(cell: dt.date | dt.time | dt.timedelta) -> Moment | dt.timedelta:
    """To the nearest second, since sums of spreadsheet times drift."""
    if isinstance(cell, dt.timedelta):
        seconds = round(cell.total_seconds())
        if not 0 <= seconds <= limits.MAX_HORIZON_DAYS * DAY_SECONDS:
            raise ValueError(cell)
        elapsed = dt.timedelta(seconds=seconds)
        return elapsed if elapsed.days else (_EPOCH + elapsed).time()
    if isinstance(cell, dt.time):
        return _stored(dt.datetime.combine(_EPOCH, cell) - _EPOCH)
    moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time(0))
    # A clock time that ran past midnight lands on the first days of the spreadsheet's calendar.
    if moment.year in _DAY_ZERO:
        return _stored(moment - _DAY_ZERO[moment.year])
    return (moment + dt.timedelta(seconds=0.5)).replace(microsecond=0) if moment is cell else cell


def day_numbered(number: int) -> dt.date:
    return (_EPOCH + dt.timedelta(number)).date()


def has_zone(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(re.search(r"(?i):\d\d(?:[.,]\d+)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)$", cell))


class MomentReader:
    """Reads the times of one table. `cells` are looked at only if one of them needs the others to decide it."""

    def __init__(self, grid: Grid, cells: Iterable[Cell]) -> None:
        self._grid = grid
        self._cells = cells

    def read(self, cell: Cell) -> Moment:
        """An int is a slot number."""
        moment = self.read_with_days(cell)
        return (_EPOCH + moment).time() if isinstance(moment, dt.timedelta) else moment

    def read_with_days(self, cell: Cell) -> Moment | dt.timedelta:
        """Gives a clock time of 24:00 or later as the time since the first midnight."""
        try:
            moment = _stored(cell) if isinstance(cell, dt.date | dt.time | dt.timedelta) else self._spelled(cell)
        except (ValueError, OverflowError):
            message = "the time is missing" if cell == "" else f"{quoted(cell)} is not a time"
            hint = "write a slot number, a clock time such as 06:30, or a date such as 2026-03-02 with or without one"
            raise CellError("E215", message, hint) from None
        if isinstance(moment, dt.date) and not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR:
            raise CellError("E215", f"{quoted(cell)} is not within {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
        return moment

    def recognises(self, cell: Cell) -> bool:
        """Whether the cell is a time, even if one that can be read two ways."""
        try:
            self.read(cell)
        except CellError as error:
            return error.code == "E216"
        return True

    def _spelled(self, cell: Cell) -> Moment | dt.timedelta:
        text = plain_text(cell).removeprefix("'")
        if parts := _date_parts(text):
            day = self._date(cell, parts)
            if not parts["clock"]:
                return day
            return _stored(dt.datetime.combine(day, dt.time(0)) + _since_midnight(parts["clock"], after_date=True))
        if slot := _SLOT.fullmatch(text):
            return int(slot[1])
        if re.fullmatch(r"\d{5}[.,]\d+|0[.,]\d{3,}", text) or (isinstance(cell, float) and 0 < cell < 1):
            days = dt.timedelta(float(text.replace(",", ".")))
            return _stored(_EPOCH + days if days.days else days)
        # A stretch such as 06:00-07:00 stands for its beginning.
        return _stored(_since_midnight(re.sub(r" ?- ?\d\d?:\d\d$", "", text), after_date=False))

    @cached_property
    def _orders_in_use(self) -> set[str]:
        dates = (_date_parts(plain_text(cell)) for cell in set(self._cells) if isinstance(cell, str))
        pairs = {(int(parts["first"]), int(parts["second"])) for parts in dates if "first" in parts}
        return {"day" if first > 12 else "month" for first, second in pairs if (first > 12) != (second > 12)}

    def _date(self, cell: Cell, parts: dict[str, str]) -> dt.date:
        year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
        if "first" not in parts:
            return dt.date(year, month_number(parts["month"]), int(parts["day"]))
        first = int(parts["first"])
        second = int(parts["second"])
        if chosen := self._grid.request.date_order:
            if (second if chosen == "day" else first) > 12:
                raise CellError("E215", f"{quoted(cell)} is not a date with the {chosen} first")
            orders: set[str] = {chosen}
        elif first == second or max(first, second) > 12:
            orders = {"day" if first > 12 else "month"}
        else:
            # Whoever writes dates with dots puts the day first.
            orders = self._orders_in_use or ({"day"} if parts["mark"] == "." else set())
        if len(orders) == 1:
            return dt.date(year, second, first) if "day" in orders else dt.date(year, first, second)
        one = dt.date(year, second, first)
        other = dt.date(year, first, second)
        message = f"{quoted(cell)} can be {one.day} {one:%B %Y} or {other.day} {other:%B %Y}"
        raise CellError("E216", message, "end the statement with `dates day first` or `dates month first`")
