"""Turns the rows of product tables into the fields of products.

Rows join by name, within a table and across tables. If a product's rows name different machines, the fields that may
differ by machine hold on their row's machines only. Any other field must agree wherever it is given. A product's block
overrides its rows, field by field.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from lotsmith import tables
from lotsmith.dsl import fields, literals
from lotsmith.dsl.fields import Key, OnMachine, Settings
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Rejected, Source, where
from lotsmith.dsl.table_statements import content_of, file_of, table_request
from lotsmith.dsl.values import Amount, AttributeValue, Counted, Demand, Setting
from lotsmith.grammar import Node
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import Span

_ECHOES = "E010", "E012", "E017", "E018", "E027"


def add_products(
    source: Source,
    statements: Iterable[Node],
    products: dict[str, Entry],
    attributes: Collection[str],
    bills: Collection[str],
) -> dict[str, Setting]:
    """Returns the family of each product that has one. `bills` are the files that are also read as a bill."""
    rows: dict[str, list[tables.ProductRow]] = defaultdict(list)
    machines = source.names_of("machine")
    resources = source.names_of("resource")
    for statement in statements:
        try:
            request = replace(table_request(source, statement), is_bill=file_of(statement) in bills)
        except Rejected:
            source.muted.update(_ECHOES)
            continue
        known = list(dict.fromkeys((*products, *rows)))
        table = tables.read_products(request, source.time, attributes, known, machines, resources)
        for row in content_of(source, table, *_ECHOES):
            rows[plain_name(row.name)].append(row)
    source.origins.update({("row", name): own[0].span for name, own in rows.items()})
    for name, own in rows.items():
        entry = products.setdefault(name, Entry(name, own[0].span))
        settings = _joined(source, name, own, attributes, overridden=entry.settings)
        if (listed := fields.value_of(entry.settings, "machine")) is not None:
            settings = {k: v for k, v in settings.items() if not isinstance(k, OnMachine) or k.machine in listed}
        entry.settings = fields.overlaid(settings, entry.settings)
    return {name: family for name, own in rows.items() if (family := _family(source, name, own))}


def _family(source: Source, name: str, rows: list[tables.ProductRow]) -> Setting | None:
    named = [Setting(AttributeValue(row.family), row.span) for row in rows if row.family is not None]
    for other in (each for each in named if each.value != named[0].value):
        message = f"'{name}' runs together with both '{named[0].value.spelling}' and '{other.value.spelling}'"
        source.error("E222", other.span, message, "a product has exactly one configuration")
    return named[0] if named else None


def add_families(source: Source, families: Mapping[str, Setting], configurations: dict[str, Entry]) -> None:
    """Parts of one family become a configuration of its name, to which a block of that name adds its fields.

    A part that a stated configuration `makes` stays there, and one without company stays its own configuration.
    """
    made = {part.value for entry in configurations.values() for part in fields.value_of(entry.settings, "makes", ())}
    parts: dict[AttributeValue, list[Setting]] = defaultdict(list)
    for name, shared in families.items():
        if name not in made:
            parts[shared.value].append(Setting(name, shared.span))
    blocks = {name.casefold(): entry for name, entry in configurations.items()}
    for family, own in parts.items():
        block = blocks.get(family)
        if block is None and len(own) > 1:
            block = configurations[family.spelling] = Entry(family.spelling, own[0].span)
        if block is not None:
            stated = fields.value_of(block.settings, "makes", ())
            block.settings["makes"] = Setting([*stated, *own], own[0].span)


def _joined(
    source: Source, name: str, rows: list[tables.ProductRow], attributes: Collection[str], overridden: Collection[Key]
) -> Settings:
    settings: Settings = {}
    by_machine = len({frozenset(row.machines) for row in rows if row.machines}) > 1
    for row in rows:
        for field, (written, span) in row.fields.items():
            if field == "machine":
                earlier = settings.get(field, Setting((), span))
                settings[field] = Setting(tuple(dict.fromkeys((*earlier.value, *row.machines))), earlier.span)
            elif field not in overridden:
                value = _attribute(written) if field in attributes else field_value(source, field, written, span)
                for key in _keys(field, row.machines if by_machine and field not in attributes else ()):
                    if (earlier := settings.setdefault(key, Setting(value, span))).value != value and earlier.span:
                        message = f"'{name}' has another {key} in {where(earlier.span)}"
                        source.error("E222", span, message, "make the two agree, or empty one")
    return settings


def _keys(field: str, machines: tuple[str, ...]) -> Iterator[Key]:
    if machines and fields.PRODUCT[field].by_machine:
        yield from (OnMachine(field, machine) for machine in machines)
    else:
        yield field


def _attribute(value: Any) -> AttributeValue:
    return AttributeValue(value if isinstance(value, str) else literals.number_text(value))


def field_value(source: Source, field: str, value: Any, span: Span) -> Any:
    match value:
        case tables.Rate(amount, by_period):
            return Demand(rate=amount, by_period=by_period) if field == "demand" else amount
        case tables.Duration(size) | tables.Units(size) if size < 0:
            source.error("E020", span, f"{field} cannot be negative")
            return None
        case tables.Duration(seconds, calendar):
            rounded = literals.rounded_down if field in ("max_batch", "shelf_life") else literals.rounded_up
            slots = rounded(source, seconds, span)
            if field in ("lead_time", "shelf_life"):
                return slots
            return Amount(slots=slots, calendar=calendar and _spelled(source, calendar, "calendar"))
        case tables.Listed(amounts):
            kinds = ("resource",) if field == "uses" else ("material", "product", "row")
            return tuple(sorted(Counted(_spelled(source, name, *kinds), amount, span) for name, amount in amounts))
        case tables.Units(amount):
            return Amount(units=amount)
    return _spelled(source, value, "store") if field == "store" else value


def _spelled(source: Source, name: str, *kinds: str) -> str:
    """Names in tables match in any case."""
    if any((kind, name) in source.origins for kind in kinds):
        return name
    names = (known for kind in kinds for known in source.names_of(kind))
    return next((known for known in names if known.casefold() == name.casefold()), name)
