import datetime as dt

import pytest

import lotsmith
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.orders import open_orders
from lotsmith.model.plan.schedule import segments_of
from lotsmith.replanning.orders import orders_from
from tests.replanning.shops import state

PLANT = lotsmith.loads("""
time { horizon: 8 h; slot: 1 h; start: 2026-03-02 06:00 }
product A { rate: 10 per h; stock: 5; holding_cost: 1 }
machine M { start: idle(A) }
minimize backorders then holding_cost
""")
# By 09:00, 35 are there: all of the first order, and 15 of the second.
BOOK = {"1": (20, 8), "2": (40, 9), "3": (10, 13)}


def plant(**edits):
    lines = BOOK | {name[1:]: line for name, line in edits.items()}
    due = {number: dt.datetime(2026, 3, 2, line[1]) for number, line in lines.items() if line}
    return PLANT.with_orders([lotsmith.Order("A", lines[number][0], when, number) for number, when in due.items()])


def again(today, previous, now, **options):
    replanned = lotsmith.replan(today, previous, now, time_limit=600, threads=1, **options)
    assert lotsmith.verify(today, replanned.result).objective == replanned.result.objective
    return replanned


def books(replanned):
    moved = replanned.result.plant
    return moved.products[0].stock, {order.number: order.quantity for order in moved.orders}


def said(replanned, code):
    return " ".join(remark.message for remark in replanned.remarks if remark.code == code)


@pytest.fixture(scope="module")
def morning():
    return lotsmith.solve(plant(), threads=1)


def test_an_overdue_order_is_counted_once_and_stays_late_with_what_is_left(morning):
    first = again(plant(), morning, "09:00")
    assert books(first) == (-25, {"2": 25, "3": 10})
    assert [(each.order, each.late) for each in first.result.orders] == [("2", True), ("3", False)]
    assert [remark.code for remark in first.remarks] == ["N405"]
    assert said(first, "N405").endswith("order 1 (20 A)")
    second = again(plant(), first, "10:00")
    assert (books(second), second.remarks) == ((-15, {"2": 15, "3": 10}), ())
    assert books(again(plant(), second, "12:00")) == (5, {"3": 10})


@pytest.mark.parametrize("chained", [False, True])
@pytest.mark.parametrize(
    ("edits", "stock", "orders", "warning"),
    [
        ({"o1": None}, -25, {"2": 25, "3": 10}, ""),
        ({"o1": None, "o2": (25, 9)}, -25, {"2": 25, "3": 10}, ""),
        ({"o3": None}, -25, {"2": 25}, ""),
        ({"o4": (7, 11)}, -25, {"2": 25, "3": 10, "4": 7}, ""),
        ({"o2": None}, 0, {"3": 10}, "order 2 (40 A): no longer listed, so no longer owed"),
        ({"o2": (20, 9)}, -20, {"2": 20, "3": 10}, "order 2 (20 A): smaller, so less is owed"),
        ({"o2": (50, 9)}, -35, {"2": 35, "3": 10}, "order 2 (50 A): larger, and the rest is taken out of stock"),
        ({"o1": (20, 12)}, -5, {"1": 20, "2": 5, "3": 10}, "order 1 (20 A): due later now, so not shipped"),
        ({"o2": (25, 12)}, 0, {"2": 25, "3": 10}, ""),
        ({"o3": (10, 9)}, -35, {"2": 25, "3": 10}, "order 3 (10 A): due already, so taken out of stock"),
        ({"o4": (3, 5)}, -28, {"2": 28, "3": 10}, "order 4 (3 A): due already, so taken out of stock"),
    ],
)
def test_an_edit_of_the_orders_is_followed_order_by_order(morning, chained, edits, stock, orders, warning):
    previous = again(plant(), morning, "09:00") if chained else morning
    replanned = again(plant(**edits), previous, "09:00")
    assert (books(replanned), said(replanned, "W405")) == ((stock, orders), warning)
    once_more = again(plant(**edits), replanned, "09:00")
    assert (books(once_more), once_more.remarks) == ((stock, orders), ())


@pytest.mark.parametrize(("count", "stock", "left"), [(0, -25, {"2": 25}), (10, -15, {"2": 15}), (30, 5, {})])
def test_a_count_does_not_cancel_an_overdue_order(morning, count, stock, left):
    replanned = again(plant(), morning, "09:00", stock={"A": count})
    assert books(replanned) == (stock, left | {"3": 10})
    assert said(replanned, "N406") == "25 A are overdue, and come out of the count"


def test_a_backlog_leaves_open_what_the_checker_finds_open():
    text = lotsmith.dumps(PLANT).replace("stock: 5", "stock: -3\n  demand: 2 per h")
    dues = [(4, 0), (6, 0), (9, 2), (5, 2), (12, 3), (8, 6), (3, 12)]
    mixed = lotsmith.loads(text).with_orders([lotsmith.Order("A", *due, str(n)) for n, due in enumerate(dues)])
    plan = segments_of("M", map(state, "aAAaAaAA"))
    net = [mixed.products[0].stock, *ledger(mixed, plan)["A"].net.tolist()]
    for slot in range(9):
        ours = orders_from(mixed, slot, {"A": net[slot]}).values()
        assert [(o.number, o.quantity) for o in ours] == [
            (o.number, o.quantity) for o in open_orders(mixed, plan, slot)
        ]


def test_a_workbook_records_its_orders_and_a_csv_file_says_that_it_does_not(morning, tmp_path):
    for suffix in ("xlsx", "csv"):
        lotsmith.write_result(morning, tmp_path / f"plan.{suffix}")
    from_workbook, from_csv = (again(plant(o1=None), tmp_path / f"plan.{each}", "09:00") for each in ("xlsx", "csv"))
    assert (books(from_workbook), said(from_workbook, "W405")) == ((-25, {"2": 25, "3": 10}), "")
    assert "does not record its orders" in said(from_csv, "W405")
