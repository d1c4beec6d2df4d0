"""Reads what a plant buys: its materials, and the receipts that bring them."""

from collections.abc import Iterable
from contextlib import suppress

from lotsmith.dsl import fields
from lotsmith.dsl.orders import numbered_block
from lotsmith.dsl.products import Entry, stock_fields
from lotsmith.dsl.source import Rejected, Source
from lotsmith.grammar import Node
from lotsmith.model.plant import Material, Receipt

_EXAMPLE = "receipt { item: Resin; quantity: 2000; at: 2026-03-04 10:00 }"


def build_material(source: Source, entry: Entry) -> Material:
    subject = "material", entry.name
    source.mark(subject, entry.span)
    for key, setting in entry.settings.items():
        source.mark((*subject, str(key)), setting.span)
    return Material(entry.name, **stock_fields(source, subject, entry.settings))


def read_receipts(source: Source, statements: Iterable[Node]) -> tuple[Receipt, ...]:
    receipts: list[Receipt] = []
    for statement in statements:
        with suppress(Rejected):
            subject = "receipts", len(receipts)
            receipts.append(Receipt(**numbered_block(source, statement, subject, fields.RECEIPT, _EXAMPLE)))
    return tuple(receipts)
