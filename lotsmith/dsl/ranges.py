"""Reads the ranges of time that follow `during`, `open` and `closed`.

The grammar only gathers a range's words. Here each word is given a letter for its kind, and the letters together tell
which form was written: `Mon .. Fri 06:00 .. 22:00` is `w-wt-t`. That way a slip can be answered with the form that was
probably meant, where a parser could only list the words that it expected.
"""

import datetime as dt
import re

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.source import Rejected, Source, shortened
from lotsmith.grammar import Node
from lotsmith.model.plant import ClockRange, DateRange, Range, SlotRange, WeekRange
from lotsmith.model.plant.clock import WEEKDAYS
from lotsmith.model.plant.findings import closest, listed
from lotsmith.model.plant.text import range_text

_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_NUMBER = {name.lower(): day for names in (WEEKDAYS, _FULL_NAMES) for day, name in enumerate(names)}
_MIDNIGHT = dt.time(0)
_DAY = dt.timedelta(days=1)
# w is a weekday, t a time, d a date, m a date with a time, and - stands for `..`.
_DAYS = "w(-w)?(,w(-w)?)*"
_WORD_HINTS = {
    "to|until|till|through": "write a range as: Mon .. Fri, or: 06:00 .. 22:00",
    "and": "list days as: Sat, Sun; other ranges each get their own line",
    "weekends?": "write: Sat .. Sun",
    "weekdays?|workdays?": "write: Mon .. Fri",
    "daily|always|every": "hours without a day repeat daily: 06:00 .. 22:00",
    "during|from|on|at|between": "leave this word out",
    "open|closed": "put ';' or a new line before it",
    "am|pm": "write times from 00:00 to 24:00",
}
_SLIPS = (
    (".*-", "the range has no end", "such as: 06:00 .. 22:00"),
    (f"({_DAYS})?t|m", "the range has no end", "give the hours as 06:00 .. 22:00; a day alone is the whole day"),
    (f"{_DAYS},t-t", "a comma stands between the days and the hours", "such as: Mon .. Fri 06:00 .. 22:00"),
    ("ww.*", "weekdays need '..' or ',' between them", "such as: Mon .. Fri, or: Sat, Sun"),
    (f"t-t{_DAYS}", "the days come before the hours", "such as: Mon .. Fri 06:00 .. 22:00"),
    ("t-[dm]", "only the end of the range has a date", "give its beginning a date too"),
    ("t-wt?", "only the end of the range has a weekday", "give its beginning a weekday too"),
    ("d-m-t", "hours cannot repeat between two dates", "write the hours alone, and close the other dates below them"),
    ("w.*[dm].*|[dm].*w.*", "the range mixes weekdays and dates", "use one or the other"),
    (".*[tdm],.*|.*t-t.*t-t", "this is more than one range", "give each range its own line"),
)


def read_range(source: Source, node: Node, last_date_included: bool = False) -> Range:
    """In a calendar, a date that ends a range is included. After `during`, the range ends as that day begins."""
    if node.data == "slot_range":
        first, last = (_slot_number(source, token) for token in (node.children[1], node.children[-1]))
        return SlotRange(first, last)
    words = node.children
    shape = "".join(_letter(source, word) for word in words)
    if shape == "t-t":
        return _daily(source, node, [])
    during: Range
    if re.fullmatch(f"{_DAYS}(t-t)?", shape):
        days = _weekdays(words, shape.removesuffix("t-t"))
        during = _daily(source, node, days) if "t" in shape else ClockRange(_MIDNIGHT, _MIDNIGHT, tuple(days))
    elif re.fullmatch("wt-wt?", shape):
        end = _in_week(source, *words[3:]) if words[4:] else ((_day(words[3]) + 1) % 7, _MIDNIGHT)
        during = WeekRange(*_in_week(source, *words[:2]), *end)
    elif re.fullmatch("d|[dm]-[dmt]", shape):
        during = _dated(source, words, shape == "d" or (last_date_included and shape[-1] == "d"))
    else:
        general = "this is not a range", "such as: Mon .. Fri 06:00 .. 22:00, or: 2026-03-04 06:00 .. 10:00"
        raise source.error("E026", node, *next((slip for form, *slip in _SLIPS if re.fullmatch(form, shape)), general))
    if not source.timed:  # Whether the horizon has a date is not known.
        raise Rejected
    source.remark(node, range_text(during) + ", excluding the end" * (":" in range_text(during)))
    return during


def read_closure(source: Source, node: Node) -> Range:
    """A range after `closed during`, `away during` and the like, which is easily taken to include its last date."""
    during = read_range(source, node)
    if isinstance(during, DateRange) and len(node.children) == 3 and ":" not in (last := node.children[-1]):
        hint = f"to include that day, write: {last} 24:00"
        source.say("note", "N008", last, f"after 'during', the range ends as {last} begins", hint)
    return during


def _letter(source: Source, word: Token) -> str:
    if word.type == "MOMENT":
        return "t" if "-" not in word else "m" if ":" in word else "d"
    if word.type != "NAME":
        return "," if word == "," else "-"
    if (name := literals.unquoted(word).lower()) in _DAY_NUMBER:
        return "w"
    hint = next((hint for pattern, hint in _WORD_HINTS.items() if re.fullmatch(pattern, name)), None)
    if ("calendar", literals.unquoted(word)) in source.origins:
        hint = f"a machine or a resource follows a calendar with 'calendar: {word}'"
    if hint is None and (close := closest(name, [*_DAY_NUMBER, "slots"])):
        hint = f"did you mean '{WEEKDAYS[_DAY_NUMBER[close]] if close in _DAY_NUMBER else close}'?"
    message = f"'{shortened(word)}' is not a weekday"
    raise source.error("E026", word, message, hint or f"the weekdays are {listed(WEEKDAYS, most=7)}")


def _day(word: Token) -> int:
    return _DAY_NUMBER[literals.unquoted(word).lower()]


def _weekdays(words: list[Token], shape: str) -> list[int]:
    days = []
    for span in re.finditer("w(-w)?", shape):
        first = _day(words[span.start()])
        last = _day(words[span.end() - 1])
        days += [(first + passed) % 7 for passed in range((last - first) % 7 + 1)]
    return days


def _clock(source: Source, word: Token) -> dt.time:
    clock = literals.moment(source, word)
    assert isinstance(clock, dt.time)
    return clock


def _ends_day(word: Token) -> bool:
    return word.startswith("24:")


def _daily(source: Source, node: Node, days: list[int]) -> ClockRange:
    first, _, last = node.children[-3:]
    begin = _clock(source, first)
    end = _clock(source, last)
    if begin == end and not _ends_day(last) and not days:
        source.say("warning", "W014", node, "this range covers the whole day", "if that is meant: 00:00 .. 24:00")
    return ClockRange(begin, end, tuple((day + _ends_day(first)) % 7 for day in days))


def _in_week(source: Source, day: Token, clock: Token) -> tuple[int, dt.time]:
    return (_day(day) + _ends_day(clock)) % 7, _clock(source, clock)


def _dated(source: Source, words: list[Token], whole_last_day: bool) -> DateRange:
    begin = literals.moment(source, words[0])
    end = literals.moment(source, words[-1])
    assert isinstance(begin, dt.datetime)
    try:
        if isinstance(end, dt.time):
            end = dt.datetime.combine(begin.date(), end)
            return DateRange(begin, end if end > begin else end + _DAY)
        return DateRange(begin, end + _DAY * whole_last_day)
    except OverflowError:  # The check of the year will refuse it.
        return DateRange(begin, dt.datetime.max)


def _slot_number(source: Source, token: Token) -> int:
    if not isinstance(number := literals.number(source, token), int) or number < 1:
        raise source.error("E026", token, f"there is no slot {token}", "slots are numbered 1, 2, 3 and so on")
    return number
