"""A list with a title, as every output takes it, and the cells that it holds."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lotsmith.model.plant import Number, Time
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.report.text import number, percent
from lotsmith.report.wording import clock_label, time_of_day


class Entry(NamedTuple):
    """A cell: how it reads, and the number or time that a spreadsheet holds instead, if there is one."""

    text: str
    value: float | dt.datetime | dt.time | None = None
    alarm: bool = False
    is_time: bool = False

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float) or self is NO_FIGURE


Row = Sequence[Entry]
BLANK = Entry("")
NO_FIGURE = Entry("-")


@dataclass(frozen=True)
class Listing:
    title: str
    headers: Sequence[str]
    rows: Sequence[Row]
    note: str = ""  # How to read it; or, without rows, why there are none.
    left_out: int = 0  # The further rows that were not asked for.

    @property
    def numeric(self) -> list[bool]:
        return numeric_columns(self.headers, self.rows)


def compact(title: str, headers: Sequence[str], rows: Sequence[Row], note: str = "", left_out: int = 0) -> Listing:
    """A listing without the columns that no row fills."""
    kept = filled_columns(rows)
    return Listing(title, [headers[i] for i in kept], [[row[i] for i in kept] for row in rows], note, left_out)


def filled_columns(rows: Sequence[Row]) -> list[int]:
    return [index for index, column in enumerate(zip(*rows, strict=True)) if any(entry.text for entry in column)]


def numeric_columns(headers: Sequence[str], rows: Sequence[Row]) -> list[bool]:
    return [any(row[column].is_number for row in rows) for column in range(len(headers))]


def amount(units: Number | float, *, alarm: bool = False) -> Entry:
    return Entry(number(units), float(units), alarm)


def share(part: float | None) -> Entry:
    return NO_FIGURE if part is None else Entry(percent(part), part)


def moment(time: Time, slots: int) -> Entry:
    """When so many slots have passed, with the day."""
    return Entry(clock_label(time, slots), moment_after(time, slots) if is_dated(time) else None, is_time=True)


def clock(time: Time, slots: int) -> Entry:
    """The same without the day, under a heading that names it."""
    return Entry(time_of_day(time, slots), moment_after(time, slots).time(), is_time=True)
