"""The fields of each block: what they mean, and how their values are read."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from lark import Token

from lotsmith.dsl import literals
from lotsmith.dsl.source import Rejected, Source, branches, shortened, unreadable
from lotsmith.grammar import Node
from lotsmith.model.plant.findings import closest, figure, listed, suggest
from lotsmith.model.plant.parts import Number
from lotsmith.support.diagnostics import Span

Value = Node | Token


class Amount(NamedTuple):
    """A minimum batch or a coverage, in slots or in units."""

    slots: int = 0
    units: Number = 0


class Demand(NamedTuple):
    series: tuple[Number, ...] = ()
    rate: Number = 0


@dataclass(frozen=True)
class Setting:
    """A field's value and where it is written. The value is None if it could not be read."""

    value: Any
    span: Span | None


Settings = dict[str, Setting]


class Field(NamedTuple):
    read: Callable[[Source, Value], Any]
    meaning: str


def _children(value: Value, kind: str) -> list[Any]:
    return value.children if isinstance(value, Node) and value.data == kind else []


def _in_units(value: Value) -> bool:
    return _children(value, "quantity")[1:] in (["units"], ["unit"])


def _plain_number(source: Source, value: Value) -> Number:
    if len(parts := _children(value, "quantity")) != 1:
        raise source.error("E008", value, "expected a number alone")
    return literals.number(source, parts[0])


def _quantity(source: Source, value: Value) -> Number:
    if _in_units(value):
        return literals.number(source, _children(value, "quantity")[0])
    return _plain_number(source, value)


def _amount(source: Source, value: Value) -> Amount:
    parts = _children(value, "quantity")
    if len(parts) == 1:
        size = figure(literals.number(source, parts[0]))
        raise source.error("E007", value, "this needs a unit", f"such as '{size} min' or '{size} units'")
    if parts and closest(parts[1], ["units", "pieces", "pcs", "parts"]) and not _in_units(value):
        raise source.error("E007", parts[1], f"unknown unit '{shortened(parts[1])}'", "did you mean 'units'?")
    if not _in_units(value):
        return Amount(slots=literals.slots(source, value))
    if (units := _quantity(source, value)) < 0:
        raise source.error("E020", value, "a number of units cannot be negative")
    return Amount(units=units)


def _demand(source: Source, value: Value) -> Demand:
    if _children(value, "rate"):
        return Demand(rate=literals.rate(source, value))
    if not (parts := _children(value, "series")):
        raise source.error("E008", value, "expected a rate or a list", "such as: 12 per h, or [3, 0, 5]")
    if not (series := literals.numbers(source, parts[0])):
        raise source.error("E021", value, "the demand list is empty", "give a quantity for every slot")
    return Demand(series, literals.rate(source, parts[1]) if parts[1:] else 0)


def _names(source: Source, value: Value) -> list[Setting]:
    if not (tokens := _children(value, "names")):
        raise source.error("E008", value, "expected a name", 'quote a name that begins with a digit: "8200"')
    return [Setting(literals.name(source, token), source.span(token)) for token in tokens]


def _name(source: Source, value: Value) -> str:
    if len(names := _names(source, value)) > 1:
        raise source.error("E008", value, "expected one name")
    return names[0].value


def attribute_value(source: Source, value: Value) -> str:
    """Values are compared as text without case, and a number has one spelling."""
    if isinstance(value, Token) and value.type == "NAME":
        return literals.name(source, value).casefold()
    if _children(value, "names"):
        return _name(source, value).casefold()
    if len(parts := _children(value, "quantity")) == 1 or _children(value, "number"):
        return literals.number_text(literals.number(source, parts[0] if parts else value))
    raise source.error("E008", value, "expected a name or a number", 'quote anything else: "40 mm"')


def _slot(source: Source, value: Value) -> Number:
    if _children(value, "quantity")[1:] in (["slot"], ["slots"]):
        raise source.error("E007", value, "a slot cannot be measured in slots", "use s, min, h or d")
    return literals.seconds(source, value)


TIME = {
    "horizon": Field(lambda source, value: value, "How far ahead to plan: a whole number of slots."),
    "slot": Field(_slot, "The length of one step of the plan."),
    "start": Field(literals.moment, "When slot 1 begins: a time, or a date and time. Default: 00:00."),
}
# These belong to a product's configuration.
MOUNTING = {
    "min_batch": Field(_amount, "The shortest run, as a duration or in units. Default: 1 slot."),
    "machine": Field(_name, "Where it is made. Default: the only machine."),
}
PRODUCT = {
    "rate": Field(literals.rate, "Output while running, such as 6 per slot or 2 per 47 s."),
    "buffer": Field(_quantity, "The most stock on hand that a run may lead to. Default: no limit."),
    "stock": Field(_quantity, "Opening stock, negative for a backlog. Default: 0."),
    "coverage": Field(_amount, "The stock to aim for: a duration of future demand, or units. Default: none."),
    "demand": Field(_demand, "A rate, or a list with a quantity for each slot. Default: none."),
    "priority": Field(_plain_number, "Multiplies the product's backorders and uncovered. Default: 1."),
    "holding_cost": Field(_plain_number, "The cost of a unit on hand at the end of a slot. Default: 0."),
    **MOUNTING,
}
CONFIGURATION = {"makes": Field(_names, "The products that it makes at once."), **MOUNTING}
RESOURCE = {"units": Field(_quantity, "How many changeovers can hold it at a time. Default: 1.")}
ATTRIBUTE = Field(attribute_value, "An attribute, for changeover rules to select by.")


def read_fields(source: Source, block: Node, fields: Mapping[str, Field]) -> Settings:
    """A field that is misspelled, or in a line with a syntax error, is set to None, so that it is not missed."""
    settings: Settings = {}
    doubtful = [word for text in unreadable(block) for word in text.split()[:200]]
    for entry in branches(block):
        token, node = entry.children
        key = literals.name(source, token)
        if key in settings:
            source.twice(token, f"'{key}'", settings[key].span)
        elif key not in fields:
            hint = _advice(block, key, fields)
            source.error("E011", token, f"unknown field '{shortened(key)}' in {block.data}", hint)
            doubtful += filter(None, [closest(key, fields)])
        else:
            value = None
            with suppress(Rejected):
                value = fields[key].read(source, node)
            settings[key] = Setting(value, source.span(node))
            source.remark(token, fields[key].meaning)
    return {key: Setting(None, None) for key in doubtful if key in fields} | settings


def _advice(block: Node, key: str, fields: Mapping[str, Field]) -> str:
    if block.data in ("time", "resource"):
        return suggest(key, fields) or f"it has {listed(list(fields))}"
    if key in PRODUCT or key in CONFIGURATION:
        return f"it belongs in a {'product' if key in PRODUCT else 'configuration'}"
    return suggest(key, fields) or f"to use it in changeover rules, declare it: attributes {literals.written(key)}"


def value_of(settings: Settings, key: str, default: Any = None) -> Any:
    setting = settings.get(key)
    return default if setting is None or setting.value is None else setting.value
