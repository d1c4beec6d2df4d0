"""The fields of each block: what they mean, and which reader each has.

A block's fields are gathered in `Settings`, which tables fill too. The key of a plain field or an attribute is its
name. The key of `rate on Large` is `OnMachine("rate", "Large")`. The value of `machine` is a tuple of names, and that
of an attribute is an `AttributeValue`. A declared attribute takes the place of a field of its name, such as `store`.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from lotsmith.dsl import literals, values
from lotsmith.dsl.source import Rejected, Source, branches, shortened, unreadable
from lotsmith.dsl.values import Setting, Value
from lotsmith.grammar import Node
from lotsmith.model.plant.findings import closest, listed, suggest
from lotsmith.model.plant.validation import unknown


class OnMachine(NamedTuple):
    """The key of a field that holds on one machine only."""

    field: str
    machine: str

    def __str__(self) -> str:
        return f"{self.field} on {self.machine}"


Key = str | OnMachine
Settings = dict[Key, Setting]


class Field(NamedTuple):
    read: Callable[[Source, Value], Any]
    meaning: str
    by_machine: bool = False  # It takes `on MACHINE`.


TIME = {
    "horizon": Field(lambda source, value: value, "How far ahead to plan: a whole number of slots."),
    "slot": Field(values.slot_length, "The length of one step of the plan."),
    "start": Field(literals.moment, "When slot 1 begins: a time, or a date and time. Default: 00:00."),
    "period": Field(lambda source, value: value, "Stock is costed at the end of each period. Default: 1 slot."),
    "period_elapsed": Field(lambda source, value: value, "The part of the first period that lies before the start."),
}
# These belong to a product's configuration.
MOUNTING = {
    "min_batch": Field(values.amount, "The shortest run, as a duration or in units. Default: 1 slot.", by_machine=True),
    "max_batch": Field(
        values.max_batch, "The longest run, as a duration or in units. Default: no limit.", by_machine=True
    ),
    "machine": Field(values.machines, "The machines that it can be made on. Default: the only machine."),
    "uses": Field(values.amounts, "The resources that a run holds, such as 0.5 operator.", by_machine=True),
    "batch_cost": Field(values.plain_number, "The cost of each run that begins. Default: 0."),
}
_KEEPING = {
    "holding_cost": Field(
        values.plain_number, "The cost of a unit on hand at the end of a slot or period. Default: 0."
    ),
    "shelf_life": Field(literals.whole_slots_within, "How long stock can serve after it arrives. Default: it keeps."),
    "waste_cost": Field(values.plain_number, "The cost of a unit that expires. Default: 1."),
}
PRODUCT = {
    "rate": Field(literals.rate, "Output while running, such as 6 per slot or 2 per 47 s.", by_machine=True),
    "buffer": Field(values.quantity, "The most stock on hand that a run may lead to. Default: no limit."),
    "stock": Field(values.stock, "Opening stock, negative for a backlog, or by age: 300 aged 2 d, 200. Default: 0."),
    "coverage": Field(values.coverage, "The stock to aim for: a duration of future demand, or units. Default: none."),
    "demand": Field(values.demand, "A rate, or a list with a quantity for each slot or period. Default: none."),
    "priority": Field(values.plain_number, "Multiplies the product's backorders and uncovered. Default: 1."),
    **_KEEPING,
    "unit_cost": Field(values.plain_number, "The cost of a unit that reaches stock. Default: 0.", by_machine=True),
    "store": Field(values.name, "The store whose capacity its stock shares. Default: none."),
    "space": Field(values.plain_number, "How much of its store's capacity a unit takes. Default: 1."),
    "pack": Field(values.quantity, "Only full packs of this many units reach stock. Default: none."),
    "consumes": Field(values.amounts, "The components of each unit that is made, such as 2 Shell, 0.4 Resin."),
    "lead_time": Field(literals.slots, "The time from a run until its output is in stock. Default: none."),
    "yield": Field(values.share, "The share of the output that is good, such as 96%. Default: 100%."),
    "startup_scrap": Field(values.quantity, "The units that each run makes before any is good. Default: 0."),
    **MOUNTING,
}
STOCK = {"stock": Field(values.stock, "Opening stock, or by age: 300 aged 2 d, 200. Default: 0."), **_KEEPING}
MATERIAL = {**STOCK, "unit": Field(values.name, "What it is counted in, such as kg. Tables are converted to that.")}
RECEIPT = {
    "item": Field(values.name, "The material or product that arrives."),
    "quantity": Field(values.quantity, "How much arrives."),
    "at": Field(values.arrival_time, "When it arrives: a date and time, a date for that day's end, or so many slots."),
}
CONFIGURATION = {"makes": Field(values.names, "The products that it makes at once."), **MOUNTING}
RESOURCE = {
    "units": Field(values.quantity, "How much of it runs, changeovers and cleanings can hold at a time. Default: 1."),
    "calendar": Field(values.name, "It has no units while this calendar is closed. Default: always open."),
}
STORE = {"capacity": Field(values.quantity, "The space that the stock of its products may take together.")}
ORDER = {
    "product": Field(values.name, "What is ordered."),
    "quantity": Field(values.ordered_quantity, "How much is ordered."),
    "due": Field(
        values.due_time, "When it must be on hand: a date and time, a date for that day's end, or a number of slots."
    ),
    "customer": Field(values.name, "Who ordered it."),
    "priority": Field(values.plain_number, "Its weight in lateness and late_orders. Default: the product's."),
}
ATTRIBUTE = Field(values.attribute_value, "An attribute, for changeover rules to select by, or to name a tool.")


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
    if block.data in ("time", "resource", "store", "order", "material", "receipt"):
        return suggest(key, fields) or f"it has {listed(list(fields))}"
    if key in PRODUCT or key in CONFIGURATION:
        return f"it belongs in a {'product' if key in PRODUCT else 'configuration'}"
    if key in ("released", "cleaning", "since_cleaning"):
        return "it belongs in a machine"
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
