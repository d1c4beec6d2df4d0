"""A product's orders as steps in its supply, for the terms `lateness` and `late_orders`.

*Supply* is an item's output and receipts so far, less what runs have taken and what has expired. Demand draws on it in
a fixed order, so each order is complete at a level of supply that no plan changes. Once an order is due and complete,
it stays so in every valid plan, since a run takes nothing that a customer lacks.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from lotsmith.model.plant import Number, Order, Plant, Product, Time, due_slot
from lotsmith.model.plant.clock import seconds_from_start


class OrderStep(NamedTuple):
    """An order that is due within the horizon. It waits at the end of each slot from `slot` on with less supply."""

    slot: int  # Numbered from 1; 0 if it is due before any slot ends.
    needs: Number  # The supply that completes it. The opening stock covers 0 or less.
    priority: Number
    is_late_anyway: bool
    can_be_late: bool  # It is late if it waits at the end of `slot`.


def expand_orders(plant: Plant) -> dict[str, tuple[OrderStep, ...]]:
    """For each product, in the order in which they are served. It is empty unless the objective counts them."""
    if not any(level.lateness or level.late_orders for level in plant.objective):
        return {}
    by_product = defaultdict(list)
    for order in plant.orders:
        if order.quantity and due_slot(plant.time, order) <= plant.time.slots:
            by_product[order.product].append(order)
    return {name: _steps(plant.time, plant.product_named[name], orders) for name, orders in by_product.items()}


def _steps(time: Time, product: Product, orders: Sequence[Order]) -> tuple[OrderStep, ...]:
    overdue = sum(order.quantity for order in orders if not due_slot(time, order))
    # By slot, what is served before its next order. Overdue orders have been taken off the stock already.
    ahead = [-product.stock - overdue, *accumulate(product.demand_until(time.slots, time), initial=-product.stock)]
    steps = []
    for order in sorted(orders, key=lambda order: _due_seconds(time, order)):
        slot = due_slot(time, order)
        seconds = _due_seconds(time, order)
        ahead[slot] += order.quantity
        steps.append(
            OrderStep(
                slot=slot,
                needs=ahead[slot],
                priority=product.priority if order.priority is None else order.priority,
                is_late_anyway=slot == 0 and (seconds < 0 or ahead[slot] > 0),
                can_be_late=slot > 0 and seconds <= time.slots * time.slot_seconds,
            )
        )
    return tuple(steps)


def _due_seconds(time: Time, order: Order) -> Number:
    return seconds_from_start(time, order.due) if isinstance(order.due, dt.datetime) else order.due * time.slot_seconds
