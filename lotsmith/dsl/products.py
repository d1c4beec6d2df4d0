"""Builds products and their configurations from the settings that blocks, tables and defaults give.

A product's own fields beat the defaults. The machines, the attributes and all that is said of a batch belong to the
configuration, which may take them from its products.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from lotsmith.dsl import fields, literals
from lotsmith.dsl.batches import slots_to_reach, slots_within
from lotsmith.dsl.fields import OnMachine, Settings, value_of
from lotsmith.dsl.source import Source
from lotsmith.dsl.values import Amount, Demand, Lots, Setting
from lotsmith.model.plant import Amounts, Configuration, Product, Subject
from lotsmith.model.plant.findings import listed, listed_names
from lotsmith.support.diagnostics import Span

_SUBJECTS = {
    "coverage": ("coverage_slots", "coverage_units", "coverage_calendar"),
    "demand": ("demand", "demand_rate"),
    "yield": ("yield_",),
}
# A Product has these under the same name, and as they are read.
_PLAIN_FIELDS = ("buffer", "priority", "unit_cost", "store", "space", "pack", "lead_time", "startup_scrap")


@dataclass
class Entry:
    """A product or a configuration as it is written, without the defaults."""

    name: str
    span: Span | None
    settings: Settings = field(default_factory=dict)


def machines_of(source: Source, entry: Entry, machines: list[str]) -> tuple[str, ...] | None:
    """The machines of a configuration whose settings include the defaults. None if an error leaves them unknown."""
    if (stated := value_of(entry.settings, "machine")) is not None:
        return (stated,) if isinstance(stated, str) else stated
    if len(machines) > 1:
        if "machine" not in entry.settings:
            hint = f"add 'machine:' with {listed(machines, 'or')}"
            source.error("E010", entry.span, f"'{entry.name}' does not say where it is made", hint)
        source.muted |= {"E017", "E025", "E027"}
    return tuple(machines) if len(machines) == 1 else None


def with_defaults(entry: Entry, defaults: Settings, machines: Collection[str] | None) -> Entry:
    """The defaults may speak of machines that the entry does not fit."""
    fitting = {k: v for k, v in defaults.items() if not isinstance(k, OnMachine) or k.machine in (machines or ())}
    return Entry(entry.name, entry.span, fields.overlaid(fitting, entry.settings))


def _by_machine(source: Source, subject: tuple[str, str], settings: Settings, field: str) -> dict[str, Setting]:
    found = {key.machine: value for key, value in settings.items() if isinstance(key, OnMachine) and key.field == field}
    for machine, setting in found.items():
        source.mark((*subject, f"{field}_on", machine), setting.span)
        if field not in settings:
            source.mark((*subject, field), setting.span)
    return found


def build_product(
    source: Source, entry: Entry, attributes: Collection[str], machines: tuple[str, ...] | None
) -> Product:
    """The entry's settings include the defaults."""
    subject = "product", entry.name
    settings = {key: setting for key, setting in entry.settings.items() if key not in attributes}
    source.mark(subject, entry.span)
    for key, setting in settings.items():
        for name in _SUBJECTS.get(key, (key,)) if isinstance(key, str) else ():
            source.mark((*subject, name), setting.span)
    rates, costs = (_by_machine(source, subject, settings, field) for field in ("rate", "unit_cost"))
    if "rate" not in settings and not rates:
        source.error("E010", entry.span, f"product '{entry.name}' has no rate", "add one, such as: rate: 6 per slot")
    elif "rate" not in settings:
        known = [name for name in machines or () if ("machine", name) in source.origins]
        if lacking := [name for name in known if name not in rates]:
            message = f"product '{entry.name}' has no rate on {listed_names(lacking)}"
            hint = f"add one, such as: rate on {literals.written(lacking[0])}: 6 per slot"
            source.error("E010", entry.span, message, hint)
    coverage = value_of(settings, "coverage", Amount())
    demand = value_of(settings, "demand", Demand())
    return Product(
        entry.name,
        value_of(settings, "rate", 1),
        coverage_slots=coverage.slots,
        coverage_units=coverage.units,
        coverage_calendar=coverage.calendar,
        demand=demand.series,
        demand_rate=demand.rate,
        demand_by_period=demand.by_period,
        rate_on=tuple((name, rate.value) for name, rate in rates.items() if rate.value is not None),
        unit_cost_on=tuple((name, cost.value) for name, cost in costs.items() if cost.value is not None),
        consumes=_amounts(source, (*subject, "consumes"), settings.get("consumes")),
        yield_=value_of(settings, "yield", 1),
        **stock_fields(source, subject, settings),
        **{key: value for key in _PLAIN_FIELDS if (value := value_of(settings, key)) is not None},
    )


def stock_fields(source: Source, subject: Subject, settings: Settings) -> dict[str, Any]:
    """The fields that a Product and a Material have in common."""
    found = {key: value for key in fields.STOCK if (value := value_of(settings, key)) is not None}
    if isinstance(lots := found.get("stock"), Lots):
        source.mark((*subject, "aged"), settings["stock"].span)
        found |= {"stock": lots.total, "aged": lots.aged}
    if "shelf_life" in settings and "shelf_life" not in found:
        source.muted.add("E038")
    return found


def _amounts(source: Source, subject: Subject, setting: Setting | None) -> Amounts:
    entries = (setting and setting.value) or ()
    for entry in entries:
        source.mark((*subject, entry.name), entry.span)
    return tuple((entry.name, entry.amount) for entry in entries)


def _held(source: Source, subject: Subject, setting: Setting | None) -> Amounts:
    """`uses: 0 operator` holds nothing. That is how a product or a machine is taken out of a wider rule."""
    amounts = _amounts(source, subject, setting)
    return tuple((name, amount) for name, amount in amounts if amount or ("resource", name) not in source.origins)


def mountings(
    source: Source, stated: Mapping[str, Entry], products: Mapping[str, Entry], attributes: Collection[str]
) -> list[Entry]:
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
    return [_with_parts(source, entry, products, attributes) for entry in (*stated.values(), *own)]


def _with_parts(source: Source, entry: Entry, products: Mapping[str, Entry], attributes: Collection[str]) -> Entry:
    settings = dict(entry.settings)
    said_by = dict.fromkeys(settings, "the configuration")
    for part in value_of(settings, "makes", ()):
        for key, setting in products[part.value].settings.items() if part.value in products else ():
            if fields.field_of(key) not in fields.MOUNTING and key not in attributes:
                continue
            earlier = settings.setdefault(key, setting)
            said_by.setdefault(key, f"'{part.value}'")
            if None not in (earlier.value, setting.value) and not _agree(key, earlier.value, setting.value):
                message = f"'{part.value}' and {said_by[key]} disagree on the {key} of configuration '{entry.name}'"
                source.error("E015", setting.span, message, "state it once, in the configuration")
    return Entry(entry.name, entry.span, settings)


def _agree(key: fields.Key, first: Any, second: Any) -> bool:
    return sorted(first) == sorted(second) if key == "machine" and isinstance(first, tuple) else first == second


def build_configuration(
    source: Source,
    entry: Entry,
    attributes: Collection[str],
    products: Mapping[str, Product],
    machines: tuple[str, ...],
) -> Configuration:
    """The entry's settings include the defaults."""
    subject = "configuration", entry.name
    settings = {key: setting for key, setting in entry.settings.items() if key not in attributes}
    source.mark(subject, entry.span)
    for key in fields.CONFIGURATION.keys() & settings.keys():
        source.mark((*subject, key), settings[key].span)
    parts = value_of(settings, "makes", ())
    for index, part in enumerate(parts):
        source.mark((*subject, "makes", index), part.span)
    makes = tuple(part.value for part in parts)

    made = [products[name] for name in makes if name in products]
    least, least_on = _batch_slots(source, subject, settings, "min_batch", made, machines)
    most, most_on = _batch_slots(source, subject, settings, "max_batch", made, machines)
    uses_on = _by_machine(source, subject, settings, "uses")
    return Configuration(
        entry.name,
        makes,
        machines,
        least or 1,
        least_on,
        most,
        most_on,
        uses=_held(source, (*subject, "uses"), settings.get("uses")),
        uses_on=tuple((name, _held(source, (*subject, "uses_on", name), held)) for name, held in uses_on.items()),
        batch_cost=value_of(settings, "batch_cost", 0),
    )


def _batch_slots(
    source: Source,
    subject: tuple[str, str],
    settings: Settings,
    field: str,
    made: list[Product],
    machines: tuple[str, ...],
) -> tuple[int | None, tuple[tuple[str, int], ...]]:
    """The plain value of `min_batch` or `max_batch`, and those on single machines. Units go by each machine's rate."""

    def slots(batch: Setting, machine: str = "") -> int | None:
        if batch.value is None:
            return None
        count = (slots_to_reach if field == "min_batch" else slots_within)(batch.value, made, machine)
        if not count and source.timed:
            in_packs = batch.value.units and any(product.pack for product in made)
            message = f"the max_batch of '{subject[1]}' is less than one slot{' or one pack' if in_packs else ''}"
            source.error("E035", batch.span, message, "raise it, or take shorter slots")
        return count or None

    plain = settings.get(field, Setting(None, None))
    differs = plain.value is not None and plain.value.units and any(product.rate_on for product in made)
    batches = dict.fromkeys(machines if differs else (), plain) | _by_machine(source, subject, settings, field)
    on = {machine: count for machine, batch in batches.items() if (count := slots(batch, machine))}
    return on.get(machines[0]) if batches.keys() >= set(machines) else slots(plain), tuple(on.items())
