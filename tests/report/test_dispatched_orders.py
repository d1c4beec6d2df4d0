"""The orders that the dispatch list names. None is named once it is complete, or given more than it asks for."""

from collections import Counter
from fractions import Fraction
from itertools import pairwise
from random import Random

import pytest

from lotsmith import Order, State, loads
from lotsmith.model.plan.orders import order_queues, orders_served
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.view import PlanView
from tests.random_plans import schedule_of
from tests.report.plans import result_of

STATES = {"R": State("run", "Cap"), ".": State("idle", "Cap")}
SLOTS = 12


def view_of(orders, letters, product="rate: 10 per h"):
    """Slots are hours, and shifts change after slots 4 and 8. `letters` has a word for each machine."""
    plans = {f"M{index}": [STATES[letter] for letter in word] for index, word in enumerate(letters.split())}
    machines = "\n".join(f"machine {name} {{ start: idle(Cap) }}" for name in plans)
    plant = loads(f"""
        time {{ horizon: {SLOTS} h; slot: 1 h; start: 2026-03-02 00:00 }}
        product Cap {{ machine: {", ".join(plans)}; {product} }}
        {machines}
    """)
    return PlanView(result_of(plant.with_orders(orders), schedule_of(plans)), "00:00, 04:00, 08:00, 12:00")


def rows_of(view):
    """Each row's first slot, last slot, quantity and orders."""
    work = dispatch(view)
    rows = [row for shifts in work.machines.values() for rows in shifts.values() for row in rows]
    texts = [{header: entry.text for header, entry in zip(work.headers, row, strict=True)} for row in rows]
    return [
        (int(row["Start"][:2]) + 1, int(row["End"][:2]), Fraction(row["Quantity"]), row.get("Orders", ""))
        for row in texts
    ]


def orders_of(*quantities):
    """They are called a, b and so on, and are due in that order."""
    return [Order("Cap", quantity, 5 + index, "abcdef"[index]) for index, quantity in enumerate(quantities)]


@pytest.mark.parametrize(
    ("quantities", "letters", "product", "expected"),
    [
        pytest.param((20, 20), "RR.R.R...R..", "", ["a", "b", "b", "for stock"], id="complete as a batch ends"),
        pytest.param((40, 40), "RRRRRRRRRRRR", "", ["a", "b", "for stock"], id="complete as a shift ends"),
        pytest.param((15, 20), "RR..RR..RR..", "", ["a, b", "b", "for stock"], id="complete within a batch"),
        pytest.param((21, 9), "RR..R...R...", "", ["a", "a, b", "for stock"], id="one piece is missing"),
        pytest.param((20, 20), "R...RR......", "stock: 20", ["b", "b"], id="the opening stock covers it"),
        pytest.param((20, 20), "RRR.R.......", "stock: -10", ["a", "b"], id="a backlog comes first"),
        pytest.param((20, 20), "RR.......... ..RR.R......", "", ["a", "b", "for stock"], id="by another machine"),
        pytest.param((20, 20), "R........... R.R.........", "", ["a", "a", "b"], id="by two machines at once"),
        pytest.param((25, 25), "RRRRRR..R...", "pack: 25 units", ["a", "b", ""], id="in full packs"),
        pytest.param((5, 0, 5), "R...........", "", ["a, c"], id="an order of nothing"),
    ],
)
def test_a_row_names_the_orders_that_it_serves(quantities, letters, product, expected):
    view = view_of(orders_of(*quantities), letters, f"rate: 10 per h; {product}")
    assert [orders for *_, orders in rows_of(view)] == expected


def delivered(orders, stock, output):
    """What each order gets in each slot, by handing out the output piece by piece, earliest due first."""
    waiting = [order.number for order in sorted(orders, key=lambda order: order.due) for _ in range(order.quantity)]
    waiting = [None] * -stock + waiting[max(stock, 0) :]
    by_slot = {}
    for slot, made in enumerate(output, 1):
        by_slot[slot] = Counter(number for number in waiting[:made] if number)
        del waiting[:made]
    return by_slot


def drawn(seed):
    chance = Random(seed)
    orders = [Order("Cap", chance.randint(0, 8), chance.randint(1, SLOTS + 3), number) for number in "abcdef"]
    letters = " ".join("".join(chance.choices("RR.", k=SLOTS)) for _ in range(chance.randint(1, 2)))
    stock = chance.choice((0, 0, 4, -3))
    view = view_of(orders, letters, f"rate: 2 per h; stock: {stock}; {chance.choice(('', 'pack: 3 units'))}")
    output = view.evaluation.accounts["Cap"].output.tolist()
    return view, output, delivered(orders, stock, output)


def test_a_row_names_an_order_only_while_it_is_open_and_gets_some():
    rows_after_an_order = 0
    for seed in range(40):
        view, _, by_slot = drawn(seed)
        complete = {order.order: order.complete_slot for order in view.result.orders}
        for first, last, quantity, text in rows_of(view):
            named = [] if text in ("", "for stock") else text.split(", ")
            assert all(complete[number] is None or first <= complete[number] for number in named), seed
            served = dict.fromkeys(number for slot in range(first, last + 1) for number in by_slot[slot])
            assert named == (list(served) if quantity else []), seed
            rows_after_an_order += first - 1 in complete.values()
    assert rows_after_an_order > 40


def test_what_an_order_is_served_adds_up_to_no_more_than_it():
    for seed in range(40):
        view, output, by_slot = drawn(seed)
        queue = order_queues(view.plant)["Cap"]
        total = Counter()
        for before, after in pairwise([0, *sorted(Random(seed).sample(range(1, SLOTS), 4)), SLOTS]):
            served = orders_served(queue, sum(output[:before]), sum(output[:after]))
            shares = {place.order.number: quantity for place, quantity in served}
            assert shares == dict(sum((by_slot[slot] for slot in range(before + 1, after + 1)), Counter())), seed
            total.update(shares)
        assert all(total[order.number] <= order.quantity for order in view.plant.orders), seed
