"""Places customer orders in slots, and counts them in their products' demand and stock.

An order is demand in the last slot that ends by its due time. One that is due before any slot ends is opening backlog.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.model.plant.parts import Draft, Number, Order, Product, Time

_MICROSECOND = dt.timedelta(microseconds=1)


def due_slot(time: Time, order: Order) -> int:
    """The last slot that ends at or before the due time, or 0 if none does. Slots count on past the horizon."""
    if isinstance(order.due, int):
        return max(order.due, 0)
    return max((order.due - moment_after(time, 0)) // _MICROSECOND // (time.slot_seconds * 1_000_000), 0)


def due_after(time: Time, seconds: Number) -> dt.datetime | int:
    """The due time that lies so long after the start. In a plant without dates, that is the number of a slot."""
    if not is_dated(time):
        return seconds // time.slot_seconds
    return moment_after(time, 0) + math.ceil(seconds * 1_000_000) * _MICROSECOND


def last_counted_slot(time: Time) -> int:
    """An order that is due after this slot is listed, but is no demand."""
    return time.slots + limits.MAX_SLOTS


def ordered_by_slot(time: Time, orders: Iterable[Order]) -> dict[str, dict[int, Number]]:
    """What is ordered of each product in each slot. Slot 0 holds what is overdue."""
    ordered: dict[str, dict[int, Number]] = defaultdict(lambda: defaultdict(int))
    for order in orders:
        if (slot := due_slot(time, order)) <= last_counted_slot(time):
            ordered[order.product][slot] += order.quantity
    return dict(ordered)


def products_with_orders(plant: Draft, orders: Iterable[Order]) -> tuple[Product, ...]:
    """The plant's products, with further orders counted in their demand and stock."""
    return _counted(plant, orders, 1)


def products_without_orders(plant: Draft) -> tuple[Product, ...]:
    """The plant's products, with only the stock and demand that its orders do not account for."""
    return _counted(plant, plant.orders, -1)


def listed_demand(product: Product, time: Time, slots: Iterable[int]) -> tuple[Number, ...]:
    """The product's demand, as a list that reaches these slots."""
    is_too_short = 0 < len(product.demand) < time.slots and not product.demand_rate  # Padding would hide that error.
    if (last := max(slots, default=0)) <= len(product.demand) or is_too_short:
        return product.demand
    return product.demand_until(max(last, time.slots), time)


def _counted(plant: Draft, orders: Iterable[Order], sign: int) -> tuple[Product, ...]:
    def counted(product: Product, due: dict[int, Number]) -> Product:
        demand = list(listed_demand(product, plant.time, due))
        for slot, quantity in due.items():
            if 0 < slot <= len(demand):
                demand[slot - 1] += sign * quantity
        return replace(product, demand=tuple(demand), stock=product.stock - sign * due.get(0, 0))

    ordered = ordered_by_slot(plant.time, orders)
    return tuple(counted(each, ordered[each.name]) if each.name in ordered else each for each in plant.products)
