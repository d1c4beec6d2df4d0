"""Reads what a plant buys and takes: its materials, the tables of its bill, and its receipts."""

from collections.abc import Collection, Iterable
from contextlib import suppress

from lotsmith import tables
from lotsmith.dsl import fields
from lotsmith.dsl.fields import value_of
from lotsmith.dsl.orders import numbered_block
from lotsmith.dsl.product_tables import field_value
from lotsmith.dsl.products import Entry, stock_fields
from lotsmith.dsl.source import Rejected, Source, where
from lotsmith.dsl.table_statements import content_of, quantities_request, table_request
from lotsmith.dsl.values import Counted, Setting
from lotsmith.grammar import Node
from lotsmith.model.plant import Material, Receipt

_EXAMPLE = "receipt { item: Resin; quantity: 2000; at: 2026-03-04 10:00 }"


def read_materials(
    source: Source, blocks: dict[str, Entry], statements: Iterable[Node]
) -> tuple[tuple[Material, ...], tables.ItemUnits]:
    """Tables join by name and must agree. A block overrides them, field by field."""
    stated_units = {name: unit for name, entry in blocks.items() if (unit := value_of(entry.settings, "unit"))}
    entries = dict(blocks)
    units = tables.ItemUnits(stated_units, entries.keys())
    from_tables: dict[str, fields.Settings] = {}
    for statement in statements:
        try:
            table = tables.read_materials(table_request(source, statement), source.time, entries, units)
        except Rejected:
            source.muted.add("E012")
            continue
        for name, row in content_of(source, table, "E012").items():
            entries.setdefault(name, Entry(name, row.span))
            _join(source, name, row, from_tables.setdefault(name, {}))
    materials = (
        _material(source, entry, from_tables.get(name, {}) | entry.settings) for name, entry in entries.items()
    )
    return tuple(materials), units


def _join(source: Source, name: str, row: tables.MaterialRow, settings: fields.Settings) -> None:
    for field, (written, span) in row.fields.items():
        value = field_value(source, field, written, span)
        if (earlier := settings.setdefault(field, Setting(value, span))).value != value and earlier.span:
            message = f"'{name}' has another {field} in {where(earlier.span)}"
            source.error("E222", span, message, "make the two agree, or empty one")


def _material(source: Source, entry: Entry, settings: fields.Settings) -> Material:
    subject = "material", entry.name
    source.mark(subject, entry.span)
    for key, setting in settings.items():
        source.mark((*subject, str(key)), setting.span)
    return Material(entry.name, **stock_fields(source, subject, settings))


def add_bills(
    source: Source,
    statements: Iterable[Node],
    products: dict[str, Entry],
    attributes: Collection[str],
    units: tables.ItemUnits,
) -> None:
    """The lines join what a product `consumes` already. The Plant refuses a component that then comes twice."""
    added: dict[str, list[Counted]] = {}
    for statement in statements:
        with suppress(Rejected):
            if "consumes" in attributes:
                message = "a bill sets the field consumes, but an attribute has taken that name"
                raise source.error("E009", statement.children[0], message, "give the attribute another name")
            table = tables.read_bill(quantities_request(source, statement), products, units)
            for (product, component), line in content_of(source, table).items():
                added.setdefault(product, []).append(Counted(component, line.amount, line.span))
    for product, lines in added.items():
        settings = products[product].settings
        settings["consumes"] = Setting((*value_of(settings, "consumes", ()), *lines), lines[0].span)


def read_receipts(
    source: Source, statements: Iterable[Node], products: Collection[str], units: tables.ItemUnits
) -> tuple[Receipt, ...]:
    receipts: list[Receipt] = []
    for statement in statements:
        with suppress(Rejected):
            if statement.data == "receipt":
                subject = "receipts", len(receipts)
                receipts.append(Receipt(**numbered_block(source, statement, subject, fields.RECEIPT, _EXAMPLE)))
                continue
            table = tables.read_receipts(quantities_request(source, statement), source.time, products, units)
            for receipt, span in content_of(source, table):
                source.mark(("receipts", len(receipts)), span)
                receipts.append(receipt)
    return tuple(receipts)
