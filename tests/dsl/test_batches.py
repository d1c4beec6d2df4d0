import datetime as dt
from dataclasses import replace

import pytest

from lotsmith.dsl import dumps, loads
from lotsmith.model.advice import machine_loads
from lotsmith.model.plant import Batch, Order, PreviousBatches, due_slot
from lotsmith.support.diagnostics import PlantError
from tests.dsl.texts import SIMPLE, codes_of, edited

RATE, START = "rate: 6 per slot", "start: idle(A)"
DATED = edited("slot: 5 min", "slot: 5 min; start: 2026-03-02 23:30")


@pytest.mark.parametrize(
    ("fields", "least", "most"),
    [
        ("max_batch: 14 min", 1, 2),
        ("min_batch: 13 units; max_batch: 23 units", 3, 3),
        ("pack: 10; min_batch: 11 units; max_batch: 39 units", 4, 5),
        ("pack: 10; min_batch: 20 units; max_batch: 20 units", 4, 4),
        ("pack: 2; max_batch: 16 units", 1, 2),
    ],
)
def test_units_are_rounded_to_packs_and_slots(fields, least, most):
    configuration = loads(edited(RATE, f"{RATE}; {fields}")).configuration_named["A"]
    assert (configuration.min_batch, configuration.max_batch) == (least, most)


def test_a_maximum_goes_by_each_machine():
    text = edited(RATE, f"{RATE}; machine: Press, Big; rate on Big: 12 per slot; max_batch: 24 units")
    text = edited("rate: 4 per slot", "rate: 4 per slot; machine: Press, Big; max_batch on Big: 15 min", text)
    plant = loads(text + "machine Big { start: any }")
    assert [[each.max_batch_at(name) for name in ("Press", "Big")] for each in plant.configurations] == [
        [4, 2],
        [None, 3],
    ]
    assert loads(dumps(plant)) == plant


def test_a_machine_in_the_middle_of_a_plan_is_written_and_read():
    text = edited(START, "start: run(A) for 5 min, released 20 min, owes run; released: B 9 units, A 7 units")
    plant = loads(edited(RATE, f"{RATE}; pack: 20", text) + "require run between changeovers")
    (machine,) = plant.machines
    assert (machine.released, machine.opening_batch, machine.owes_run) == ((Batch("B", 3), Batch("A", 4)), 4, True)
    assert plant.run_between_changeovers
    written = dumps(replace(plant, machines=[replace(machine, previous=PreviousBatches((Batch("A", 1),), 3))]))
    assert loads(written) == plant
    assert "left out" in written


@pytest.mark.parametrize(
    ("due", "slot"),
    [
        ("2026-03-02 23:34", 0),
        ("2026-03-02 23:35", 1),
        ("2026-03-02 23:44", 2),
        ("2026-03-02", 6),
        ("2026-03-01", 0),
        ("00:10", 8),
        ("2026-03-03 01:30", 24),
        ("3 slots", 3),
        ("-2 slots", 0),
    ],
)
def test_an_order_is_demand_in_the_last_slot_that_ends_by_its_time(due, slot):
    plant = loads(DATED + f'order 007 {{ product: A; quantity: 2.5; due: {due}; customer: "A ""B""" }}')
    (order,), product = plant.orders, plant.products[0]
    assert (order.number, order.customer, due_slot(plant.time, order)) == ("007", 'A "B"', slot)
    assert product.stock == -2.5 * (slot == 0)
    assert list(product.demand_until(30)) == [1 + 2.5 * (each == slot) for each in range(1, 31)]
    assert plant == loads(DATED).with_orders([order]) == loads(dumps(plant))


def test_in_python_a_date_is_its_end_too():
    assert loads(DATED).with_orders([Order("A", 1, dt.date(2026, 3, 2))]).orders[0].due == dt.datetime(2026, 3, 3)


def test_an_order_may_name_demand_that_a_rate_gives():
    plant = replace(loads(SIMPLE), orders=[Order("B", 2, 20)])
    assert loads(dumps(plant)) == plant


def test_orders_cannot_exceed_the_demand():
    with pytest.raises(PlantError, match="E036"):
        replace(loads(SIMPLE), orders=[Order("B", 2, 3), Order("B", 1, 3)])


@pytest.mark.parametrize(
    ("order", "code"),
    [(Order("C", 1, 1), "E012"), (Order("A", -1, 1), "E020"), (Order("A", 1, "soon"), "E008"), (("A", 1, 1), "E008")],
)
def test_an_unsound_order_is_refused(order, code):
    with pytest.raises(PlantError, match=code):
        loads(SIMPLE).with_orders([order])


def test_an_order_does_not_hide_a_list_that_is_too_short():
    text = edited("demand: 1 per slot", "demand: [1, 2]") + "order { product: A; quantity: 1; due: 12 slots }"
    assert codes_of(text) == ["E021"]


def test_the_load_counts_full_packs_and_what_a_maximum_wastes():
    # B takes 6 slots. A needs 2 packs, and each takes a run of 2 slots.
    plant = loads(edited(RATE, f"{RATE}; pack: 10; max_batch: 2 slots"))
    assert machine_loads(plant) == {"Press": pytest.approx((6 + 4) / 12)}


@pytest.mark.parametrize("cure", ["require run between changeovers", "transitions { forbid idle -> changeover }"])
def test_a_ban_that_holds_gets_no_warning(cure):
    text = edited("*: 10 min", "*: 10 min; B -> A: forbidden") + "product C { rate: 9 per slot; demand: 1 per h }\n"
    assert "W025" in codes_of(text)
    assert "W025" not in codes_of(text + cure)


def test_an_opening_run_that_may_end_is_written_and_read():
    plant = loads(edited(START, "start: run(A) for 5 min, may end"))
    assert plant.machines[0].may_end
    assert loads(dumps(plant)) == plant
