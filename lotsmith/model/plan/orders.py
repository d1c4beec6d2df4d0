"""Works out when a plan completes each customer order.

Whatever wants a product's stock stands in one queue: first a negative `stock` as the file states it, then the demand
of each slot in turn. Within a slot, orders come before other demand, by due time and then in the file's order. Stock
and supply serve the queue from its head. So each order has a fixed place, measured in units that must be supplied, and
a plan only decides when the supply gets that far. Supply is output and receipts, less what runs take and what expires.
"""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from typing import Any

import numpy as np

from lotsmith.model.plan.ledger import Account, accounts
from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import Number, Order, Plant, Product, Time
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.model.plant.orders import due_slot, last_counted_slot


@dataclass(frozen=True)
class Fulfilment:
    """What a plan does for a customer order. Times are slot numbers, meaning their ends, in a plant without a date.

    Attributes:
        order: The order number, or None.
        customer: Who ordered it, or None.
        product: The product's name.
        quantity: How much is ordered.
        due: When it must be on hand.
        complete: When all of it is on hand, or None if that is not within the horizon.
        late: Whether it is not complete by its due time. An order that is due past the horizon is not late.
        short: How much of it is missing at its due time; 0 unless it is late.
        due_slot: The last slot that ends by its due time, or 0 if none does.
        complete_slot: The slot at whose end it is complete; 0 if the opening stock covers it, or None.
    """

    order: str | None
    customer: str | None
    product: str
    quantity: Number
    due: dt.datetime | int
    complete: dt.datetime | int | None
    late: bool
    short: Number
    due_slot: int
    complete_slot: int | None

    def to_dict(self) -> dict[str, Any]:
        """The order as it is written to JSON."""
        times = {name: value.isoformat() for name, value in vars(self).items() if isinstance(value, dt.datetime)}
        amounts = {"quantity": self.quantity, "short": self.short}
        return vars(self) | times | {name: float(units) if units % 1 else int(units) for name, units in amounts.items()}


@dataclass(frozen=True)
class QueuedOrder:
    """An order's place in its product's queue."""

    order: Order
    index: int  # In the plant's orders.
    slot: int  # In which it is due.
    needs: Number  # It is complete once so much has been supplied. The opening stock covers 0 or less.

    def missing(self, made: Number) -> Number:
        return min(max(self.needs - made, 0), self.order.quantity)


def order_queues(plant: Plant) -> dict[str, list[QueuedOrder]]:
    """The orders of each product that has any, in the order in which they are served."""
    by_product = defaultdict(list)
    for index, order in enumerate(plant.orders):
        by_product[order.product].append((index, order))
    return {name: list(_queue(plant.time, plant.product_named[name], orders)) for name, orders in by_product.items()}


def orders_served(queue: Sequence[QueuedOrder], before: Number, after: Number) -> list[tuple[QueuedOrder, Number]]:
    """The orders that get something as the total made grows from `before` to `after`, and how much each gets."""
    begin = bisect_right(queue, before, key=lambda place: place.needs)
    end = bisect_left(queue, after, key=lambda place: place.needs - place.order.quantity)
    shares = ((place, place.missing(before) - place.missing(after)) for place in queue[begin:end])
    return [(place, quantity) for place, quantity in shares if quantity]


def fulfilments(plant: Plant, schedule: Iterable[Segment]) -> tuple[Fulfilment, ...]:
    """One for each of the plant's orders, in their order."""
    return fulfil(plant, order_queues(plant), accounts(plant, schedule)) if plant.orders else ()


def fulfil(
    plant: Plant, queues: Mapping[str, Sequence[QueuedOrder]], every_account: Iterable[Account]
) -> tuple[Fulfilment, ...]:
    """The same, from the queues and the accounts."""
    found = {}
    for account in every_account:
        if not (queue := queues.get(account.product.name)):
            continue
        supply = account.supply
        for place, complete in zip(queue, _complete_slots(queue, supply, account.scale), strict=True):
            when_due = account.quantity(supply[place.slot - 1]) if 0 < place.slot <= len(supply) else 0
            found[place.index] = _fulfilment(plant.time, place, complete, place.missing(when_due))
    return tuple(found[index] for index in range(len(plant.orders)))


def lateness_terms(time: Time, queue: Sequence[QueuedOrder], account: Account) -> dict[str, Number]:
    """What one product's orders add to `lateness` and `late_orders`. An order waits from the slot that it is due in."""
    lateness: Number = 0
    late_orders: Number = 0
    for place, complete in zip(queue, _complete_slots(queue, account.supply, account.scale), strict=True):
        if place.slot and complete is not None and complete <= place.slot:
            continue
        priority = account.product.priority if place.order.priority is None else place.order.priority
        waits_until = time.slots + 1 if complete is None else complete
        lateness += priority * max(waits_until - max(place.slot, 1), 0)
        late_orders += priority * _fulfilment(time, place, complete, 0).late
    return {"lateness": lateness, "late_orders": late_orders}


def open_orders(plant: Plant, schedule: Iterable[Segment], slot: int) -> tuple[Order, ...]:
    """What is still to be delivered of each order at the end of a slot, in the plant's order.

    An order that is not yet due is open in full, even if its parts are in stock. One that was due by then has only its
    missing quantity, and is left out if that is none. Past the horizon nothing is made.
    """
    found = {}
    queues = order_queues(plant)
    for account in accounts(plant, schedule) if queues else ():
        made = account.quantity(account.supply[:slot][-1]) if slot > 0 else 0
        for place in queues.get(account.product.name, ()):
            if place.slot > slot:
                found[place.index] = place.order
            elif missing := place.missing(made):
                found[place.index] = replace(place.order, quantity=missing)
    return tuple(found[index] for index in sorted(found))


def _complete_slots(queue: Sequence[QueuedOrder], supply: np.ndarray, scale: int) -> Iterator[int | None]:
    """When each order is complete. Stock that is consumed or expires before an order is due does not complete it."""
    so_far = np.concatenate([[0], supply])
    only_rises = bool((so_far[1:] >= so_far[:-1]).all())
    for place in queue:
        needs = math.ceil(place.needs * scale)
        if not place.order.quantity or needs <= int(so_far[0] if only_rises else so_far[: place.slot + 1].min()):
            yield 0
        elif needs > int(so_far[-1] if only_rises else so_far[min(place.slot, len(supply)) :].max()):
            yield None
        elif only_rises:
            yield int(so_far.searchsorted(needs))
        else:
            yield _served_from(so_far >= needs, min(place.slot, len(supply)))


def _served_from(is_served: np.ndarray, due: int) -> int:
    """The slot from which an order stays served until it is due, or else the first after that in which it is."""
    if is_served[due]:
        return int(np.flatnonzero(~is_served[:due])[-1]) + 1
    return due + int(is_served[due:].argmax())


def _queue(time: Time, product: Product, orders: list[tuple[int, Order]]) -> Iterator[QueuedOrder]:
    slots = {index: due_slot(time, order) for index, order in orders}
    orders = sorted(orders, key=lambda entry: _due(time, entry[1]))
    counted = min(max(slots.values()), last_counted_slot(time))
    demand_up_to = [0, *accumulate(product.demand_until(counted, time))]
    needs: Number = 0
    for slot, group in groupby(orders, key=lambda entry: slots[entry[0]]):
        together = list(group)
        if slot == 0:  # These have been taken off the stock already.
            needs = -product.stock - sum(order.quantity for _, order in together)
        else:  # Orders past the last counted slot are not in the demand, so each follows the one before.
            ahead = demand_up_to[min(slot - 1, counted)] - product.stock
            needs = ahead if slot <= counted else max(ahead, needs)
        for index, order in together:
            needs += order.quantity
            yield QueuedOrder(order, index, slot, needs)


def _due(time: Time, order: Order) -> Any:
    """A date and time if the plant has dates, or else a slot number."""
    return moment_after(time, order.due) if isinstance(order.due, int) and is_dated(time) else order.due


def _fulfilment(time: Time, place: QueuedOrder, slot: int | None, short: Number) -> Fulfilment:
    order = place.order
    due = _due(time, place.order)
    complete = moment_after(time, slot) if slot is not None and is_dated(time) else slot
    end = moment_after(time, time.slots) if is_dated(time) else time.slots
    late = bool(order.quantity) and due <= end and (complete is None or complete > due)
    return Fulfilment(
        order.number, order.customer, order.product, order.quantity, due, complete, late, short * late, place.slot, slot
    )
