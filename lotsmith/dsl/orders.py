"""Reads the `order` blocks and `orders from` statements, and counts the orders in their products' demand."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lark import Token

from lotsmith import tables
from lotsmith.dsl import fields, literals
from lotsmith.dsl.finished import Finished
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Abandoned, Rejected, Source
from lotsmith.dsl.table_statements import content_of, quantities_request
from lotsmith.grammar import Node
from lotsmith.model.plant import Order, Subject
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.orders import products_with_orders
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.size import order_size_faults

_OPTIONAL = "customer", "priority"
_EXAMPLE = 'order "4711" { product: A; quantity: 480; due: 2026-03-04 14:00 }'


def read_orders(source: Source, statements: Iterable[Node], products: Mapping[str, Entry]) -> list[Order]:
    """The statements are in file order, which decides among orders that are due at the same time."""
    orders: list[Order] = []
    for statement in statements:
        source.mark(("orders",), statement.children[0])
        with suppress(Rejected):
            if statement.data == "order":
                subject = "orders", len(orders)
                orders.append(Order(**numbered_block(source, statement, subject, fields.ORDER, _EXAMPLE)))
            else:
                orders += _table(source, statement, products)
    return orders


def _table(source: Source, statement: Node, products: Mapping[str, Entry]) -> list[Order]:
    request = quantities_request(source, statement)
    orders = content_of(source, tables.read_orders(request, source.time, products))
    if request.as_finished:
        finished = Finished(source, request, products)
        orders = [replace(order, product=finished.meant_by(order.product)) for order in orders]
        finished.report()
    return orders


def with_orders(source: Source, orders: list[Order], plant: Draft) -> Draft:
    if not orders or not source.timed:
        return plant
    if found := list(order_size_faults(plant, orders)):
        source.report(found)
        raise Abandoned
    return replace(plant, products=products_with_orders(plant, orders), orders=tuple(orders))


def numbered_block(
    source: Source, block: Node, subject: Subject, allowed: Mapping[str, fields.Field], example: str
) -> dict[str, Any]:
    """The fields of an order or a receipt, with its number."""
    keyword, *rest = block.children
    settings = fields.read_fields(source, block, allowed)
    if missing := [key for key in allowed if key not in settings and key not in _OPTIONAL]:
        raise source.error("E010", keyword, f"the {keyword} has no {listed(missing, 'or')}", f"as in: {example}")
    if any(setting.value is None for setting in settings.values()):
        raise Rejected
    source.mark(subject, keyword)
    for key, setting in settings.items():
        source.mark((*subject, str(key)), setting.span)
    numbers = (literals.unquoted(each) for each in rest if isinstance(each, Token) and each.type != "STRAY")
    return {str(key): setting.value for key, setting in settings.items()} | {"number": next(numbers, None)}
