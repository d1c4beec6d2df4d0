import datetime as dt
import json
import random
from fractions import Fraction

import pytest

from lotsmith import Machine, Order, Plant, Product, Segment, State, Time
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.orders import open_orders
from lotsmith.model.plan.result import costed

START = dt.datetime(2026, 3, 2, 6)
PLAN = (Segment("M", "idle", "A", 1, 2), Segment("M", "run", "A", 3, 6))  # Ten an hour, from 08:00 to 12:00.


def at(hour, minute=0):
    return START.replace(hour=hour, minute=minute)


def result_of(orders, start=START, period=1, **fields):
    time = Time(6, 3600, start, period)
    plant = Plant(time, (Product("A", 10, **fields),), (Machine("M", State("idle", "A")),)).with_orders(orders)
    return costed(plant, verify(plant, PLAN), "hand")


def test_stock_goes_to_the_stated_backlog_then_by_slot_due_time_and_file_order():
    orders = [Order("A", 10, at(9, 30), "c"), Order("A", 10, at(9, 10), "a"), Order("A", 5, at(9, 10), "b")]
    result = result_of([*orders, Order("A", 4, at(5), "overdue")], stock=-2, demand=(2, 2, 50, 0, 0, 0), period=3)
    assert [(o.order, o.complete, o.late, o.short) for o in result.orders] == [
        ("c", at(12), True, 10),
        ("a", at(10), True, 10),
        ("b", at(11), True, 5),
        ("overdue", at(9), True, 4),
    ]


def test_an_order_is_late_only_if_it_is_due_within_the_horizon():
    orders = [Order("A", 5, at(6, 30)), Order("A", 50, at(12)), Order("A", 1, at(12, 1)), Order("A", 1, 900_000)]
    assert [(o.complete, o.late, o.short) for o in result_of(orders, stock=5).orders] == [
        (START, False, 0),
        (None, True, 10),
        (None, False, 0),
        (None, False, 0),
    ]


def test_orders_are_written_to_json():
    result = result_of([Order("A", Fraction(25, 2), at(9), "007", "Acme")])
    assert json.loads(json.dumps(result.to_dict()))["orders"] == [
        {"order": "007", "customer": "Acme", "product": "A", "quantity": 12.5, "due": "2026-03-02T09:00:00"}
        | {"complete": "2026-03-02T10:00:00", "late": True, "short": 2.5, "due_slot": 3, "complete_slot": 4}
    ]


@pytest.mark.parametrize("seed", range(30))
def test_the_queue_agrees_with_serving_unit_by_unit(seed):
    draw = random.Random(seed)
    orders = [Order("A", draw.randint(1, 15), draw.randint(0, 8), str(number)) for number in range(5)]
    stock, other = draw.randint(-8, 20), [draw.randint(0, 4) for _ in range(8)]
    result = result_of(orders, dt.time(6), stock=stock, demand=tuple(other))
    units = [None] * -stock
    for slot, demand in enumerate([0, *other]):
        units += [order for order in orders if order.due == slot for _ in range(order.quantity)] + [None] * demand
    waiting = [units[max(stock, 0) + 10 * max(slot - 2, 0) :] for slot in range(7)]
    for order, found in zip(orders, result.orders, strict=True):
        assert found.complete == next((slot for slot in range(7) if order not in waiting[slot]), None)
        assert found.late == (order.due <= 6 and order in waiting[order.due])
    for slot in range(7):
        left = {o.number: o.quantity if o.due > slot else waiting[slot].count(o) for o in orders}
        found = {order.number: order.quantity for order in open_orders(result.plant, PLAN, slot)}
        assert found == {number: quantity for number, quantity in left.items() if quantity}
