"""Places what reaches stock without a run in slots: receipts, and the opening stock by its age."""

import math
from collections import defaultdict

from lotsmith.model.plant.clock import seconds_from_start
from lotsmith.model.plant.orders import due_slot
from lotsmith.model.plant.parts import Draft, Number, Receipt, Time

# For each item, the quantity in each slot that has any.
BySlot = dict[str, dict[int, Number]]


def arrival_slot(time: Time, receipt: Receipt) -> int:
    """The first slot that begins at or after its time; 1 if it is overdue. Slots count on past the horizon."""
    if isinstance(receipt.at, int):
        return max(receipt.at, 0) + 1
    return max(math.ceil(seconds_from_start(time, receipt.at) / time.slot_seconds), 0) + 1


def is_overdue(time: Time, receipt: Receipt) -> bool:
    return (receipt.at if isinstance(receipt.at, int) else seconds_from_start(time, receipt.at)) < 0


def received_by_slot(plant: Draft) -> BySlot:
    """The receipts that arrive within the horizon."""
    received: BySlot = defaultdict(lambda: defaultdict(int))
    for receipt in plant.receipts:
        if (slot := arrival_slot(plant.time, receipt)) <= plant.time.slots:
            received[receipt.item][slot] += receipt.quantity
    return dict(received)


def stated_stock(plant: Draft) -> dict[str, Number]:
    """The opening stock of each item that can expire or has aged stock, before overdue orders are taken off it."""
    stock = {name: item.stock for name, item in plant.item_named.items() if item.shelf_life is not None or item.aged}
    for order in plant.orders if stock else ():
        if order.product in stock and due_slot(plant.time, order) == 0:
            stock[order.product] += order.quantity
    return stock


def opening_stock_by_slot(plant: Draft) -> BySlot:
    """When the opening stock of those items arrived: in slot 0, or earlier if it is aged."""
    arrived: BySlot = {}
    for name, stock in stated_stock(plant).items():
        aged = plant.item_named[name].aged
        arrived[name] = defaultdict(int, {0: max(stock - sum(lot.quantity for lot in aged), 0)})
        for lot in aged:
            arrived[name][-lot.age] += lot.quantity
    return arrived
