"""Adds the demand of tables to the products' settings."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import zip_longest
from operator import attrgetter

from lotsmith import tables
from lotsmith.dsl.finished import Finished
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Rejected, Source
from lotsmith.dsl.table_statements import content_of, quantities_request
from lotsmith.dsl.values import Demand, Setting
from lotsmith.grammar import Node
from lotsmith.model.plant import Order
from lotsmith.model.plant.clock import is_dated, seconds_from_start


def add_demand(source: Source, statements: Iterable[Node], products: dict[str, Entry], orders: list[Order]) -> None:
    """Different tables add up, as the rows of one table do."""
    from_tables: set[str] = set()
    open_orders = None
    for statement in statements:
        with suppress(Rejected):
            request = quantities_request(source, statement)
            finished = Finished(source, request, products)
            to_take_out = None
            if request.net_of_orders:
                open_orders = open_orders or _open_orders(source, request, orders)
                to_take_out = {name: open_orders[finished.last_stage(name)] for name in products}
            table = tables.read_demand(request, source.time, products, to_take_out)
            for written, demand in content_of(source, table).items():
                name = finished.meant_by(written)
                settings = products[name].settings
                series = demand.quantities
                if name in from_tables:
                    source.say("note", "N003", request.span, "this table's demand is added to an earlier table's")
                    series = tuple(map(sum, zip_longest(series, settings["demand"].value.series, fillvalue=0)))
                elif "demand" in settings:
                    message = f"'{name}' has demand both here and in {request.path.name}"
                    source.error("E019", settings["demand"].span or demand.span, message, "keep one of the two")
                settings["demand"] = Setting(Demand(series), demand.span)
                from_tables.add(name)
            finished.report()


def _open_orders(
    source: Source, request: tables.TableRequest, orders: list[Order]
) -> dict[str, list[tables.OpenOrder]]:
    """By product, and then by due time."""
    if ("orders",) not in source.origins:
        hint = 'read them with: orders from "orders.xlsx"'
        source.say("warning", "W028", request.span, "the plant has no orders to take out of this table", hint)
    found = defaultdict(list)
    for order in orders:
        if isinstance(order.due, int):
            found[order.product].append(tables.OpenOrder(order.due * source.time.slot_seconds, order.quantity))
        elif is_dated(source.time):  # Otherwise the Plant refuses it.
            found[order.product].append(tables.OpenOrder(seconds_from_start(source.time, order.due), order.quantity))
    for own in found.values():
        own.sort(key=attrgetter("due"))
    return found
