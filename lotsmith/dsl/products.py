"""Products and their configurations, from blocks, tables and defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from lotsmith.dsl import fields, literals
from lotsmith.dsl.fields import Amount, Demand, Setting, Settings, value_of
from lotsmith.dsl.source import Source
from lotsmith.grammar import Node
from lotsmith.model.plant import Configuration, Product
from lotsmith.model.plant.findings import listed
from lotsmith.support.diagnostics import Span

_SUBJECTS = {"coverage": ("coverage_slots", "coverage_units"), "demand": ("demand", "demand_rate")}


@dataclass
class Entry:
    """A product or a configuration as it is written, without the defaults."""

    name: str
    span: Span | None
    settings: Settings = field(default_factory=dict)


def read_attributes(source: Source, statement: Node | None) -> dict[str, fields.Field]:
    declared: dict[str, fields.Field] = {}
    for token in statement.children[1].children if statement else ():
        name = literals.name(source, token)
        if name in fields.PRODUCT or name in fields.CONFIGURATION:
            source.error("E009", token, f"'{name}' is a field already", "give the attribute another name")
        elif name in declared:
            source.twice(token, f"attribute '{name}'", source.origins["attribute", name])
        else:
            declared[name] = fields.ATTRIBUTE
            source.mark(("attribute", name), token)
    return declared


def build_product(source: Source, entry: Entry, defaults: Settings) -> Product:
    settings = defaults | entry.settings
    source.mark(("product", entry.name), entry.span)
    for key, setting in settings.items():
        for subject in _SUBJECTS.get(key, (key,)):
            source.mark(("product", entry.name, subject), setting.span)
    if "rate" not in settings:
        source.error("E010", entry.span, f"product '{entry.name}' has no rate", "add one, such as: rate: 6 per slot")
    coverage, demand = value_of(settings, "coverage", Amount()), value_of(settings, "demand", Demand())
    return Product(
        entry.name,
        value_of(settings, "rate", 1),
        coverage_slots=coverage.slots,
        coverage_units=coverage.units,
        demand=demand.series,
        demand_rate=demand.rate,
        **{
            key: value
            for key in ("buffer", "stock", "priority", "holding_cost")
            if (value := value_of(settings, key)) is not None
        },
    )


def mountings(source: Source, stated: Mapping[str, Entry], products: Mapping[str, Entry]) -> list[Entry]:
    """Every configuration with what its parts supply: those that are stated, then one for each other product."""
    made = set()
    for entry in stated.values():
        if "makes" in entry.settings and entry.settings["makes"].value is None:
            source.muted |= {"E010", "E017", "E018", "E025", "E027"}
        made |= {part.value for part in value_of(entry.settings, "makes", ())}
    own = [
        Entry(name, entry.span, {"makes": Setting([Setting(name, entry.span)], entry.span)})
        for name, entry in products.items()
        if name not in made
    ]
    return [_with_parts(source, entry, products) for entry in (*stated.values(), *own)]


def _with_parts(source: Source, entry: Entry, products: Mapping[str, Entry]) -> Entry:
    settings = dict(entry.settings)
    said_by = dict.fromkeys(settings, "the configuration")
    for part in value_of(settings, "makes", ()):
        for key, setting in products[part.value].settings.items() if part.value in products else ():
            if key in fields.PRODUCT and key not in fields.MOUNTING:
                continue
            earlier = settings.setdefault(key, setting)
            said_by.setdefault(key, f"'{part.value}'")
            if None not in (earlier.value, setting.value) and earlier.value != setting.value:
                message = f"'{part.value}' and {said_by[key]} disagree on the {key} of configuration '{entry.name}'"
                source.error("E015", setting.span, message, "state it once, in the configuration")
    return Entry(entry.name, entry.span, settings)


def build_configuration(
    source: Source, entry: Entry, products: Mapping[str, Product], machines: list[str]
) -> Configuration:
    """The entry's settings include the defaults."""
    subject, settings = ("configuration", entry.name), entry.settings
    source.mark(subject, entry.span)
    for key in fields.CONFIGURATION.keys() & settings.keys():
        source.mark((*subject, key), settings[key].span)
    parts = value_of(settings, "makes", ())
    for index, part in enumerate(parts):
        source.mark((*subject, "makes", index), part.span)
    makes = tuple(part.value for part in parts)

    machine = value_of(settings, "machine")
    if machine is None and len(machines) > 1:
        if "machine" not in settings:
            hint = f"add 'machine:' with {listed(machines, 'or')}"
            source.error("E010", entry.span, f"'{entry.name}' does not say where it is made", hint)
        source.muted |= {"E017", "E025", "E027"}
    batch = value_of(settings, "min_batch", Amount())
    rates = [products[name].rate for name in makes if name in products and products[name].rate > 0]
    slots = max(1, batch.slots, *(math.ceil(Fraction(batch.units, rate)) for rate in rates))
    return Configuration(entry.name, makes, (*machines, "?")[0] if machine is None else machine, slots)
