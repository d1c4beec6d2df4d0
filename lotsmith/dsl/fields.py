"""The fields of each block: what they mean, and how their values are read.

A block's fields are gathered in `Settings`, which tables fill too. The key of a plain field or an attribute is its
name. The key of `rate on Large` is `OnMachine("rate", "Large")`. The value of `machine` is a tuple of names, and that
of an attribute is an `AttributeValue`. A declared attribute takes the place of a field of its name, such as `store`.
"""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.source import Abandoned, Rejected, Source, branches, shortened, unreadable
from lotsmith.grammar import Node
from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import seconds_from_start
from lotsmith.model.plant.findings import closest, figure, listed, past_limit, suggest
from lotsmith.model.plant.orders import due_after
from lotsmith.model.plant.parts import Number
from lotsmith.model.plant.validation import unknown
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


class OnMachine(NamedTuple):
    """The key of a field that holds on one machine only."""

    field: str
    machine: str

    def __str__(self) -> str:
        return f"{self.field} on {self.machine}"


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


Key = str | OnMachine
Settings = dict[Key, Setting]


class Field(NamedTuple):
    read: Callable[[Source, Value], Any]
    meaning: str
    by_machine: bool = False  # It takes `on MACHINE`.


def _children(value: Value, kind: str) -> list[Any]:
    return value.children if isinstance(value, Node) and value.data == kind else []


def _in_units(value: Value) -> bool:
    return _children(value, "quantity")[1:] in (["units"], ["unit"])


def _plain_number(source: Source, value: Value) -> Number:
    if len(parts := _children(value, "quantity")) != 1:
        raise source.error("E008", value, "expected a number alone", f"leave out '{parts[1]}'" if parts else None)
    return literals.number(source, parts[0])


def _quantity(source: Source, value: Value) -> Number:
    if _in_units(value):
        return literals.number(source, _children(value, "quantity")[0])
    return _plain_number(source, value)


def count(source: Source, value: Value) -> Any:
    """A number of units or copies. The Plant checks that it is whole."""
    return _quantity(source, value)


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
    if (units := _quantity(source, value)) < 0:
        raise source.error("E020", value, "a number of units cannot be negative")
    return Amount(units=units)


def _max_batch(source: Source, value: Value) -> Amount:
    return amount(source, value, literals.whole_slots_within)


def _coverage(source: Source, value: Value) -> Amount:
    if not (parts := _children(value, "open_time")):
        return amount(source, value)
    if _in_units(parts[0]):
        raise source.error("E008", value, "only a duration can be counted in a calendar", "such as: 16 h of Shifts")
    return Amount(slots=literals.slots(source, parts[0]), calendar=literals.name(source, parts[1]))


def _demand(source: Source, value: Value) -> Demand:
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
    quantity, *unit = _children(value, "rate")
    if unit != ["period"]:
        return Demand(rate=literals.rate(source, value))
    _expect_periods(source, value)
    return Demand(rate=literals.number(source, quantity), by_period=True)


def _expect_periods(source: Source, value: Value) -> None:
    if source.timed and ("time", "period") not in source.origins:
        message = "time has no period, so 'per period' means per slot"
        source.say("warning", "W016", value, message, "add one to time, such as: period: 7 d")


def _at_period_ends(source: Source, value: Value, quantities: tuple[Number, ...], ends: bool) -> tuple[Number, ...]:
    """A quantity for each slot. `ends` says that no rate follows the list."""
    if not source.timed:
        raise Rejected
    _expect_periods(source, value)
    period, elapsed = source.time.period, source.time.period_elapsed or 0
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


def _names(source: Source, value: Value) -> list[Setting]:
    if not (tokens := _children(value, "names")):
        raise source.error("E008", value, "expected a name", 'quote a name that begins with a digit: "8200"')
    return [Setting(literals.name(source, token), source.span(token)) for token in tokens]


def _name(source: Source, value: Value) -> str:
    if len(names := _names(source, value)) > 1:
        raise source.error("E008", value, "expected one name")
    return names[0].value


def _machines(source: Source, value: Value) -> tuple[str, ...]:
    if _children(value, "series"):
        raise source.error("E008", value, "expected names", "list machines without brackets: Small, Large")
    return tuple(name.value for name in _names(source, value))


def attribute_value(source: Source, value: Value) -> AttributeValue:
    """Values are compared as text without case, and a number has one spelling."""
    if isinstance(value, Token) and value.type == "NAME":
        return AttributeValue(literals.name(source, value))
    if _children(value, "names"):
        return AttributeValue(_name(source, value))
    if len(parts := _children(value, "quantity")) == 1 or _children(value, "number"):
        return AttributeValue(literals.number_text(literals.number(source, parts[0] if parts else value)))
    raise source.error("E008", value, "expected a name or a number", 'quote anything else: "40 mm"')


def declared_attribute(source: Source, token: Token, attributes: Collection[str]) -> str:
    if (attribute := literals.name(source, token)) not in attributes:
        found = unknown("attribute", attribute, attributes, ())
        hint = found.hint or f"declare it: attributes {literals.written(attribute)}"
        raise source.error(found.code, token, found.message, hint)
    return attribute


def _slot(source: Source, value: Value) -> Number:
    if _children(value, "quantity")[1:] in (["slot"], ["slots"]):
        raise source.error("E007", value, "a slot cannot be measured in slots", "use s, min, h or d")
    return literals.seconds(source, value)


def _ordered(source: Source, value: Value) -> Number:
    if (quantity := _quantity(source, value)) < 0:
        raise source.error("E020", value, "the quantity of an order cannot be negative")
    return quantity


def _due(source: Source, value: Value) -> dt.datetime | int:
    if (parts := _children(value, "quantity"))[1:] in (["slot"], ["slots"]):
        if not isinstance(slot := literals.number(source, parts[0]), int):
            raise source.error("E008", value, "expected a whole number of slots")
        return slot
    if isinstance(value, Node):
        raise source.error("E008", value, "expected a due time", "such as: 2026-03-04 14:00, 2026-03-04, or 12 slots")
    moment = literals.moment(source, value)
    if isinstance(moment, dt.time):
        return due_after(source.time, seconds_from_start(source.time, moment))
    return moment + dt.timedelta(days=":" not in value and moment.year <= limits.LAST_YEAR)


TIME = {
    "horizon": Field(lambda source, value: value, "How far ahead to plan: a whole number of slots."),
    "slot": Field(_slot, "The length of one step of the plan."),
    "start": Field(literals.moment, "When slot 1 begins: a time, or a date and time. Default: 00:00."),
    "period": Field(lambda source, value: value, "Stock is costed at the end of each period. Default: 1 slot."),
    "period_elapsed": Field(lambda source, value: value, "The part of the first period that lies before the start."),
}
# These belong to a product's configuration.
MOUNTING = {
    "min_batch": Field(amount, "The shortest run, as a duration or in units. Default: 1 slot.", by_machine=True),
    "max_batch": Field(_max_batch, "The longest run, as a duration or in units. Default: no limit.", by_machine=True),
    "machine": Field(_machines, "The machines that it can be made on. Default: the only machine."),
}
PRODUCT = {
    "rate": Field(literals.rate, "Output while running, such as 6 per slot or 2 per 47 s.", by_machine=True),
    "buffer": Field(_quantity, "The most stock on hand that a run may lead to. Default: no limit."),
    "stock": Field(_quantity, "Opening stock, negative for a backlog. Default: 0."),
    "coverage": Field(_coverage, "The stock to aim for: a duration of future demand, or units. Default: none."),
    "demand": Field(_demand, "A rate, or a list with a quantity for each slot or period. Default: none."),
    "priority": Field(_plain_number, "Multiplies the product's backorders and uncovered. Default: 1."),
    "holding_cost": Field(_plain_number, "The cost of a unit on hand at the end of a slot or period. Default: 0."),
    "unit_cost": Field(_plain_number, "The cost of a unit that reaches stock. Default: 0.", by_machine=True),
    "store": Field(_name, "The store whose capacity its stock shares. Default: none."),
    "space": Field(_plain_number, "How much of its store's capacity a unit takes. Default: 1."),
    "pack": Field(_quantity, "Only full packs of this many units reach stock. Default: none."),
    **MOUNTING,
}
CONFIGURATION = {"makes": Field(_names, "The products that it makes at once."), **MOUNTING}
RESOURCE = {
    "units": Field(_quantity, "How many changeovers can hold it at a time. Default: 1."),
    "calendar": Field(_name, "It has no units while this calendar is closed. Default: always open."),
}
STORE = {"capacity": Field(_quantity, "The space that the stock of its products may take together.")}
ORDER = {
    "product": Field(_name, "What is ordered."),
    "quantity": Field(_ordered, "How much is ordered."),
    "due": Field(_due, "When it must be on hand: a date and time, a date for that day's end, or a number of slots."),
    "customer": Field(_name, "Who ordered it."),
}
ATTRIBUTE = Field(attribute_value, "An attribute, for changeover rules to select by, or to name a tool.")


def read_fields(source: Source, block: Node, fields: Mapping[str, Field]) -> Settings:
    """A field that is misspelled, or in a line with a syntax error, is set to None, so that it is not missed."""
    settings: Settings = {}
    doubtful = [word for text in unreadable(block) for word in text.split()[:200]]
    if "machine" in fields and doubtful:  # The list of machines may be cut short.
        source.muted.add("E025")
    for entry in branches(block, "field"):
        token, *machine, node = entry.children
        name = literals.name(source, token)
        key = OnMachine(name, literals.name(source, machine[0])) if machine else name
        if key in settings:
            source.twice(token, f"'{key}'", settings[key].span)
        elif name not in fields:
            hint = _advice(block, name, fields)
            source.error("E011", token, f"unknown field '{shortened(name)}' in {block.data}", hint)
            doubtful += filter(None, [closest(name, fields)])
        elif machine and not _takes_machine(source, entry, key, fields):
            doubtful.append(name)
        else:
            value = None
            with suppress(Rejected):
                value = fields[name].read(source, node)
            settings[key] = Setting(value, source.span(node))
            source.remark(token, fields[name].meaning)
    missed: Settings = {key: Setting(None, None) for key in doubtful if key in fields}
    return missed | settings


def _takes_machine(source: Source, entry: Node, key: Any, fields: Mapping[str, Field]) -> bool:
    if not fields[key.field].by_machine:
        others = [name for name, field in fields.items() if field.by_machine]
        hint = f"only {listed(others)} can" if others else "leave out 'on'"
        source.error("E011", entry.children[0], f"'{key.field}' cannot differ by machine", hint)
        return False
    if ("machine", key.machine) not in source.origins:
        found = unknown("machine", key.machine, source.names_of("machine"), ())
        source.error(found.code, entry.children[1], found.message, found.hint)
        return False
    return True


def _advice(block: Node, key: str, fields: Mapping[str, Field]) -> str:
    if block.data in ("time", "resource", "store", "order"):
        return suggest(key, fields) or f"it has {listed(list(fields))}"
    if key in PRODUCT or key in CONFIGURATION:
        return f"it belongs in a {'product' if key in PRODUCT else 'configuration'}"
    if key in ("calendar", "capacity"):
        return f"it belongs in a {'machine or a resource' if key == 'calendar' else 'store'}"
    return suggest(key, fields) or f"to use it in changeover rules, declare it: attributes {literals.written(key)}"


def field_of(key: Key) -> str:
    return key.field if isinstance(key, OnMachine) else key


def overlaid(below: Settings, above: Settings) -> Settings:
    """Both together. A plain field of `above` also hides what `below` says of that field on single machines."""
    return {key: setting for key, setting in below.items() if field_of(key) not in above} | above


def value_of(settings: Settings, key: Key, default: Any = None) -> Any:
    setting = settings.get(key)
    return default if setting is None or setting.value is None else setting.value
