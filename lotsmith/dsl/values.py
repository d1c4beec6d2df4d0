"""Reads the value of a field from its syntax: a quantity, a batch size, a demand, a due time, names or an attribute."""

import datetime as dt
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.source import Abandoned, Rejected, Source, shortened
from lotsmith.grammar import Node
from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import is_dated, seconds_from_start
from lotsmith.model.plant.findings import closest, figure, past_limit
from lotsmith.model.plant.orders import due_after
from lotsmith.model.plant.parts import AgedStock, Number
from lotsmith.model.plant.validation import unknown
from lotsmith.model.plant.values import exact
from lotsmith.support.diagnostics import Span

Value = Node | Token


class Amount(NamedTuple):
    """The size of a batch or a coverage, in slots or in units. With a calendar, only its open slots count."""

    slots: int = 0
    units: Number = 0
    calendar: str | None = None


class Demand(NamedTuple):
    series: tuple[Number, ...] = ()
    rate: Number = 0
    by_period: bool = False  # Of the rate. The series always has an entry for each slot.


class Lots(NamedTuple):
    """An opening stock of which some is aged."""

    total: Number
    aged: tuple[AgedStock, ...]


@dataclass(frozen=True, order=True)
class Counted:
    """So much of a component or a resource."""

    name: str
    amount: Number
    span: Span | None = field(default=None, compare=False)


class AttributeValue(str):
    """An attribute's value without case, as values are compared. `spelling` is the text that it was made from."""

    spelling: str

    def __new__(cls, spelling: str) -> "AttributeValue":
        value = super().__new__(cls, spelling.casefold())
        value.spelling = spelling
        return value


@dataclass(frozen=True)
class Setting:
    """A field's value and where it is written. The value is None if it could not be read."""

    value: Any
    span: Span | None


def _children(value: Value, kind: str) -> list[Any]:
    return value.children if isinstance(value, Node) and value.data == kind else []


def _in_units(value: Value) -> bool:
    return _children(value, "quantity")[1:] in (["units"], ["unit"])


def plain_number(source: Source, value: Value) -> Number:
    if len(parts := _children(value, "quantity")) != 1:
        raise source.error("E008", value, "expected a number alone", f"leave out '{parts[1]}'" if parts else None)
    return literals.number(source, parts[0])


def quantity(source: Source, value: Value) -> Number:
    if _in_units(value):
        return literals.number(source, _children(value, "quantity")[0])
    return plain_number(source, value)


def stock(source: Source, value: Value) -> Number | Lots:
    if not (lots := _children(value, "lots")):
        return quantity(source, value)
    total: Number = 0
    aged = []
    for lot in lots:
        size, *age = lot.children
        if (units := quantity(source, size)) < 0:
            raise source.error("E020", size, "a part of the stock cannot be negative")
        total += units
        if age:
            aged.append(AgedStock(units, literals.slots(source, age[-1])))
    return Lots(total, tuple(aged))


def share(source: Source, value: Value) -> Number:
    if parts := _children(value, "percentage"):
        return exact(Fraction(literals.number(source, parts[0]), 100))
    return plain_number(source, value)


def amounts(source: Source, value: Value) -> tuple[Counted, ...]:
    """In the order of their names, so that equal lists compare equal."""
    hint = "such as: 2 Shell, 0.4 Resin; or: 0.5 operator"
    if not (entries := _children(value, "amounts")):
        raise source.error("E008", value, "expected names, each after its amount", hint)
    found = []
    for entry in entries:
        if isinstance(entry, Token):
            found.append(Counted(literals.name(source, entry), 1, source.span(entry)))
        elif len(entry.children) == 2:
            number, token = entry.children
            found.append(Counted(literals.name(source, token), literals.number(source, number), source.span(entry)))
        else:
            hint = 'the name follows it; quote one that begins with a digit: 2 "8200"'
            raise source.error("E008", entry, "this amount does not say of what", hint)
    return tuple(sorted(found))


def count(source: Source, value: Value) -> Any:
    """A number of copies. The Plant checks that it is whole."""
    return quantity(source, value)


def amount(source: Source, value: Value, slots: Callable[[Source, Value], int] = literals.slots) -> Amount:
    parts = _children(value, "quantity")
    if len(parts) == 1:
        size = figure(literals.number(source, parts[0]))
        raise source.error("E007", value, "this needs a unit", f"such as '{size} min' or '{size} units'")
    if parts and closest(parts[1], ["units", "pieces", "pcs", "parts"]) and not _in_units(value):
        raise source.error("E007", parts[1], f"unknown unit '{shortened(parts[1])}'", "did you mean 'units'?")
    if _children(value, "open_time"):
        raise source.error("E008", value, "only coverage takes 'of'", "a batch always counts its machine's open time")
    if not _in_units(value):
        return Amount(slots=slots(source, value))
    if (units := quantity(source, value)) < 0:
        raise source.error("E020", value, "a number of units cannot be negative")
    return Amount(units=units)


def max_batch(source: Source, value: Value) -> Amount:
    return amount(source, value, literals.whole_slots_within)


def coverage(source: Source, value: Value) -> Amount:
    if not (parts := _children(value, "open_time")):
        return amount(source, value)
    if _in_units(parts[0]):
        raise source.error("E008", value, "only a duration can be counted in a calendar", "such as: 16 h of Shifts")
    return Amount(slots=literals.slots(source, parts[0]), calendar=literals.name(source, parts[1]))


def demand(source: Source, value: Value) -> Demand:
    if _children(value, "rate"):
        return _demand_rate(source, value)
    if not (parts := _children(value, "series")):
        raise source.error("E008", value, "expected a rate or a list", "such as: 12 per h, or [3, 0, 5]")
    if not (series := literals.numbers(source, parts[0])):
        raise source.error("E021", value, "the demand list is empty", "give a quantity for every slot")
    after = _demand_rate(source, parts[-1]) if isinstance(parts[-1], Node) else Demand()
    if parts[1:] and isinstance(unit := parts[1], Token) and unit != "slot":
        if unit != "period":
            message = f"a list is per slot or per period, not per '{shortened(unit)}'"
            raise source.error("E007", unit, message, "write 'per period', and in time, such as: period: 7 d")
        series = _at_period_ends(source, value, series, ends=not after.rate)
    return after._replace(series=series)


def _demand_rate(source: Source, value: Value) -> Demand:
    number, *unit = _children(value, "rate")
    if unit != ["period"]:
        return Demand(rate=literals.rate(source, value))
    _expect_periods(source, value)
    return Demand(rate=literals.number(source, number), by_period=True)


def _expect_periods(source: Source, value: Value) -> None:
    if source.timed and ("time", "period") not in source.origins:
        message = "time has no period, so 'per period' means per slot"
        source.say("warning", "W016", value, message, "add one to time, such as: period: 7 d")


def _at_period_ends(source: Source, value: Value, quantities: tuple[Number, ...], ends: bool) -> tuple[Number, ...]:
    """A quantity for each slot. `ends` says that no rate follows the list."""
    if not source.timed:
        raise Rejected
    _expect_periods(source, value)
    period = source.time.period
    elapsed = source.time.period_elapsed or 0
    slots = len(quantities) * period - elapsed
    if ends and slots < source.time.slots:
        message = f"the demand covers {len(quantities):,} of {len(source.time.period_ends()):,} periods"
        raise source.error("E021", value, message, "give a quantity for every period")
    source.slots_by_period += slots
    for size, limit in ((slots, limits.MAX_DEMAND_SLOTS), (source.slots_by_period, limits.MAX_PRODUCT_SLOTS)):
        if size > limit:
            source.error("E100", value, past_limit((), "slots of demand by period", size, limit).message)
            raise Abandoned
    series: list[Number] = [0] * slots
    series[period - elapsed - 1 :: period] = quantities
    return tuple(series)


def names(source: Source, value: Value) -> list[Setting]:
    if not (tokens := _children(value, "names")):
        raise source.error("E008", value, "expected a name", 'quote a name that begins with a digit: "8200"')
    return [Setting(literals.name(source, token), source.span(token)) for token in tokens]


def name(source: Source, value: Value) -> str:
    if len(found := names(source, value)) > 1:
        raise source.error("E008", value, "expected one name")
    return found[0].value


def machines(source: Source, value: Value) -> tuple[str, ...]:
    if _children(value, "series"):
        raise source.error("E008", value, "expected names", "list machines without brackets: Small, Large")
    return tuple(each.value for each in names(source, value))


def attribute_value(source: Source, value: Value) -> AttributeValue:
    """Values are compared as text without case, and a number has one spelling."""
    if len(entries := _children(value, "amounts")) == 1:  # The attribute is called `uses` or `consumes`.
        return attribute_value(source, entries[0])
    if isinstance(value, Token) and value.type == "NAME":
        return AttributeValue(literals.name(source, value))
    if _children(value, "names"):
        return AttributeValue(name(source, value))
    if len(parts := _children(value, "quantity")) == 1 or _children(value, "number"):
        return AttributeValue(literals.number_text(literals.number(source, parts[0] if parts else value)))
    raise source.error("E008", value, "expected a name or a number", 'quote anything else: "40 mm"')


def declared_attribute(source: Source, token: Token, attributes: Collection[str]) -> str:
    if (attribute := literals.name(source, token)) not in attributes:
        found = unknown("attribute", attribute, attributes, ())
        hint = found.hint or f"declare it: attributes {literals.written(attribute)}"
        raise source.error(found.code, token, found.message, hint)
    return attribute


def slot_length(source: Source, value: Value) -> Number:
    if _children(value, "quantity")[1:] in (["slot"], ["slots"]):
        raise source.error("E007", value, "a slot cannot be measured in slots", "use s, min, h or d")
    return literals.seconds(source, value)


def ordered_quantity(source: Source, value: Value) -> Number:
    if (ordered := quantity(source, value)) < 0:
        raise source.error("E020", value, "the quantity of an order cannot be negative")
    return ordered


def due_time(source: Source, value: Value) -> dt.datetime | int:
    moment = _slot_or_moment(source, value, "a due time")
    if isinstance(moment, dt.time):
        return due_after(source.time, seconds_from_start(source.time, moment))
    return _end_of_date(moment, value)


def arrival_time(source: Source, value: Value) -> dt.datetime | int:
    return _end_of_date(earliest_time(source, value), value)


def earliest_time(source: Source, value: Value) -> dt.datetime | int:
    """A time from which on something may happen. Without dates, it is the first end of a slot from then on."""
    moment = _slot_or_moment(source, value, "a time")
    if not isinstance(moment, dt.time):
        return moment
    seconds = seconds_from_start(source.time, moment)
    return due_after(source.time, seconds) if is_dated(source.time) else math.ceil(seconds / source.time.slot_seconds)


def _slot_or_moment(source: Source, value: Value, what: str) -> dt.datetime | dt.time | int:
    if (parts := _children(value, "quantity"))[1:] in (["slot"], ["slots"]):
        if not isinstance(slot := literals.number(source, parts[0]), int):
            raise source.error("E008", value, "expected a whole number of slots")
        return slot
    if isinstance(value, Node):
        raise source.error("E008", value, f"expected {what}", "such as: 2026-03-04 14:00, 2026-03-04, or 12 slots")
    return literals.moment(source, value)


def _end_of_date(moment: dt.datetime | int, written: Value) -> dt.datetime | int:
    """A date that is written without a time stands for the end of its day."""
    if isinstance(moment, int) or ":" in str(written) or moment.year > limits.LAST_YEAR:
        return moment
    return moment + dt.timedelta(days=1)
