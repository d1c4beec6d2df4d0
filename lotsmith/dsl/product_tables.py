"""Turns the rows of product tables into the fields of products.

Rows join by name, within a table and across tables. If a product's rows name different machines, the fields that may
differ by machine hold on their row's machines only. Any other field must agree wherever it is given. A product's block
overrides its rows, field by field.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from lotsmith import tables
from lotsmith.dsl import fields, literals
from lotsmith.dsl.fields import Key, OnMachine, Settings
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Rejected, Source, where
from lotsmith.dsl.table_statements import content_of, table_request
from lotsmith.dsl.values import Amount, AttributeValue, Demand, Setting
from lotsmith.grammar import Node
from lotsmith.model.plant.values import plain_name
from lotsmith.support.diagnostics import Span

_ECHOES = "E010", "E012", "E017", "E018", "E027"


def add_products(
    source: Source, statements: Iterable[Node], products: dict[str, Entry], attributes: Collection[str]
) -> None:
    rows: dict[str, list[tables.ProductRow]] = defaultdict(list)
    for statement in statements:
        try:
            request = table_request(source, statement)
        except Rejected:
            source.muted.update(_ECHOES)
            continue
        known = list(dict.fromkeys((*products, *rows)))
        table = tables.read_products(request, source.time, attributes, known, source.names_of("machine"))
        for row in content_of(source, table, *_ECHOES):
            rows[plain_name(row.name)].append(row)
    for name, own in rows.items():
        source.origins["row", name] = own[0].span
        entry = products.setdefault(name, Entry(name, own[0].span))
        settings = _joined(source, name, own, attributes, overridden=entry.settings)
        if (machines := fields.value_of(entry.settings, "machine")) is not None:
            settings = {k: v for k, v in settings.items() if not isinstance(k, OnMachine) or k.machine in machines}
        entry.settings = fields.overlaid(settings, entry.settings)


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
                value = _attribute(written) if field in attributes else _field_value(source, field, written, span)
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


def _field_value(source: Source, field: str, value: Any, span: Span) -> Any:
    match value:
        case tables.Rate(amount, by_period):
            return Demand(rate=amount, by_period=by_period) if field == "demand" else amount
        case tables.Duration(size) | tables.Units(size) if size < 0:
            source.error("E020", span, f"{field} cannot be negative")
            return None
        case tables.Duration(seconds, calendar):
            slots = (literals.rounded_down if field == "max_batch" else literals.rounded_up)(source, seconds, span)
            return Amount(slots=slots, calendar=calendar and _spelled(source, "calendar", calendar))
        case tables.Units(amount):
            return Amount(units=amount)
    return _spelled(source, field, value) if field == "store" else value


def _spelled(source: Source, kind: str, name: str) -> str:
    """Names in tables match in any case."""
    if (kind, name) in source.origins:
        return name
    return next((known for known in source.names_of(kind) if known.casefold() == name.casefold()), name)
