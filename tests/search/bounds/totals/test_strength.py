"""Each bound on a plant whose optimum can be worked out by hand."""

import itertools
import math
import random
import threading

import numpy as np
import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.search.bounds.families import entry_shares, families_by_entries
from lotsmith.search.bounds.totals import solver
from lotsmith.search.bounds.totals.bounds import CapacityBound, PeriodBound
from lotsmith.search.bounds.totals.lot_sizes import LotSizeBound
from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts
from tests.enumeration import optimum
from tests.search.bounds.totals.bounding import bound_of


def plant_with(products, changeovers, ending, time="horizon: 40 slots; period: 10 slots"):
    lines = [f"product {name} {{ rate: 1 per slot; {fields} }}" for name, fields in products.items()]
    return loads(
        f"time {{ slot: 60 min; {time} }}\n" + "\n".join(lines) + f"\nchangeovers {{ {changeovers} }}\n"
        f"machine Press {{ start: idle({next(iter(products))}) }}\n{ending}\n"
    )


def one_due_date(count, seed):
    """A plant that needs one batch of each product, and the cost of each changeover."""
    chance, names = random.Random(seed), [f"P{k}" for k in range(count)]
    costs = {pair: chance.randint(10, 19) for pair in itertools.permutations(names, 2)}
    return costs, plant_with(
        dict.fromkeys(names, "min_batch: 2 slots; demand: [2] per period"),
        "; ".join(f"{a} -> {b}: 1 slots, cost {cost}" for (a, b), cost in costs.items()),
        "require no backorders\nminimize changeover_cost",
        "horizon: 200 slots; period: 200 slots",
    )


def assert_reaches(method, plant, value):
    assert value - 1e-4 * value <= bound_of(method, plant) <= value


def test_backlog_and_opening_stock_are_unavoidable():
    products = {"A": "min_batch: 1 slots; demand: 12 per period", "B": "min_batch: 1 slots; stock: 5; holding_cost: 1"}
    plant = plant_with(products, "* -> *: 1 slots", "minimize backorders + holding_cost")
    assert_reaches(UnavoidableCosts, plant, (2 + 4 + 6 + 8) + 4 * 5)


def test_products_compete_for_the_machine():
    products = dict.fromkeys("AB", "min_batch: 1 slots; demand: 6 per period")
    plant = plant_with(products, "* -> *: 1 slots", "minimize backorders")
    assert bound_of(UnavoidableCosts, plant) <= 0
    assert_reaches(CapacityBound, plant, 2 + 4 + 6 + 8)
    assert_reaches(PeriodBound, plant, *optimum(plant))


def test_the_interior_point_method_gives_a_bound_too(monkeypatch):
    monkeypatch.setattr(solver, "MOST_SIMPLEX_ROWS", 0)
    products = dict.fromkeys("AB", "min_batch: 1 slots; demand: 6 per period")
    plant = plant_with(products, "* -> *: 1 slots", "minimize backorders")
    assert 20 < bound_of(PeriodBound, plant) <= optimum(plant)[0]


def test_too_much_demand_is_proved_infeasible():
    products = dict.fromkeys("AB", "min_batch: 1 slots; demand: 6 per period")
    plant = plant_with(products, "* -> *: 1 slots", "require no backorders\nminimize changeover_time")
    assert bound_of(CapacityBound, plant) == math.inf


@pytest.mark.parametrize("seed", range(3))
def test_one_due_date_costs_the_shortest_sequence(seed):
    costs, plant = one_due_date(7, seed)
    orders = (("P0", *order) for order in itertools.permutations(f"P{k}" for k in range(1, 7)))
    assert_reaches(PeriodBound, plant, min(sum(map(costs.get, itertools.pairwise(order))) for order in orders))


@pytest.mark.parametrize(("backlog", "value"), [(100, 2 + 3), (4, 4)])
def test_a_third_configuration_is_a_short_cut_and_a_product_may_stay_unmade(backlog, value):
    products = dict.fromkeys("AB", "min_batch: 5 slots") | {"C": "min_batch: 1 slots; demand: [0, 0, 0, 1] per period"}
    changeovers = "* -> *: 1 slots, cost 50; A -> B: 1 slots, cost 2; B -> C: 1 slots, cost 3"
    assert_reaches(
        PeriodBound, plant_with(products, changeovers, f"minimize {backlog} backorders + changeover_cost"), value
    )


def test_the_rest_of_a_minimum_batch_is_held():
    products = {"A": "min_batch: 1 slots", "B": "min_batch: 8 slots; holding_cost: 1; demand: [2, 0, 0, 0] per period"}
    plant = plant_with(products, "* -> *: 1 slots", "require no backorders\nminimize holding_cost")
    # The batch begins two slots before the first period ends, and six units are left from the second on.
    assert_reaches(PeriodBound, plant, 3 * 6)


def test_orders_with_one_due_date_wait_for_each_other():
    products = dict.fromkeys("AB", f"min_batch: 1 slots; holding_cost: 1; demand: {[0] * 39 + [10]}")
    plant = plant_with(products, "* -> *: 0 slots", "require no backorders\nminimize holding_cost", "horizon: 40 slots")
    assert 0.99 * sum(range(20)) <= bound_of(PeriodBound, plant) <= sum(range(20))


def test_lot_sizes_pay_for_changeovers_or_for_stock():
    products = dict.fromkeys("ABCDEF", "min_batch: 1 slots; holding_cost: 1; demand: 1 per period")
    plant = plant_with(
        products, "* -> *: 0 slots, cost 3", "require no backorders\nminimize holding_cost + changeover_cost"
    )
    # Alone, a product is best made twice, for 2 * 3 + 2. The machine spares one changeover in each period.
    assert 6 * 8 - 4 * 3 - 1e-6 <= bound_of(LotSizeBound, plant) <= bound_of(PeriodBound, plant) + 1e-3


def test_families_are_read_off_a_table():
    molds = np.array([0, 0, 1, 1, 1, 2])
    slots, exists = np.where(molds[:, None] == molds, 3.0, 10.0), ~np.eye(6, dtype=bool)
    family = families_by_entries(slots, exists)
    assert family.tolist() == molds.tolist()
    own, shared = entry_shares(slots, exists, family)
    assert (own.tolist(), shared.tolist()) == ([3, 3, 3, 3, 3, 10], [7, 7, 0])


def test_halt_ends_the_solvers_thread_and_the_bound_can_be_taken_up_again():
    plant, halt = one_due_date(7, 0)[1], np.ones(1, np.int64)
    method = PeriodBound(expand(plant), plant.objective[0], 2**29, halt)
    method.advance(math.inf)
    for thread in threading.enumerate():
        if thread.name == "lotsmith bound":
            thread.join()
    assert (method.bound, method.exhausted) == (-math.inf, False)
    halt[0] = 0
    while not method.exhausted:
        method.advance(math.inf)
    assert method.bound == bound_of(PeriodBound, plant)
