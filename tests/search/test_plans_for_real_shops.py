"""The kinds of plant on which the exact search is of no help: long horizons, demand at few moments, many ties."""

import math
import random
import threading
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, permutations

import pytest

import lotsmith
from lotsmith import Changeover, Machine, Plant, Product, State, Time, Weights
from lotsmith.model.ir import expand
from lotsmith.model.ir.features import Feature
from lotsmith.model.plan.schedule import stays
from lotsmith.search.exact import scope
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.studies.generate import generate_week
from tests.stopping import once_at_most


def line(products, slots, changeover, **fields):
    names = [product.name for product in products]
    changeovers = [Changeover(a, b, *changeover(a, b)) for a, b in permutations(names, 2)]
    return Plant(Time(slots), products, [Machine("Line", State("idle", names[0]))], changeovers=changeovers, **fields)


def test_weekly_orders_over_a_long_horizon_cost_no_more_than_making_each_just_in_time():
    weeks, week, batch = 6, 336, 40
    due = [400 * (slot % week == week - 1) for slot in range(weeks * week)]
    products = [Product(f"P{k}", 10, demand=due, holding_cost=0.002) for k in range(6)]
    objective = [Weights(backorders=1, holding_cost=1, changeover_cost=1)]
    plant = line(products, weeks * week, lambda a, b: (4, 300), objective=objective)
    held = sum(10 * batch * (batch - 1) / 2 + 400 * (batch + 4) * place for place in range(6))
    just_in_time = weeks * (0.002 * held + 6 * 300)
    assert lotsmith.solve(plant, **once_at_most(just_in_time)).objective <= just_in_time


@pytest.mark.parametrize("is_hard", [False, True])
def test_one_due_date_gives_the_shortest_sequence(is_hard):
    """The products lie on a line, and a changeover takes as long as the way between two."""
    draws = random.Random(1)
    place = {f"P{k}": at for k, at in enumerate([0, *draws.sample(range(1, 60), 19)])}
    slots = 20 * 50 + max(place.values()) + 40
    products = [Product(name, 7, demand=[0] * (slots - 1) + [350]) for name in place]
    objective = [Weights(backorders=1)] * (not is_hard) + [Weights(changeover_time=1)]
    plant = line(products, slots, lambda a, b: (abs(place[a] - place[b]),), objective=objective, no_backorders=is_hard)
    result = lotsmith.solve(plant, **once_at_most(max(place.values()), level=len(objective) - 1))
    assert result.levels == (0,) * (not is_hard) + (max(place.values()),)
    assert len(result.bounds) == len(objective)


def test_no_backorders_is_optimal_whatever_the_rates():
    cycles = (7, 11, 13, 17, 19, 23)
    products = [Product(f"P{c}", Fraction(600 * 32, c), demand=[0] * 999 + [1e5]) for c in cycles]
    result = lotsmith.solve(line(products, 1000, lambda a, b: (3,), objective=[Weights(backorders=1)]))
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)
    assert [stay.state for stay in stays(result.plant, result.schedule)].count("changeover") == len(cycles) - 1


SLACK = """
time { horizon: 8 h; slot: 15 min; start: 06:00 }
defaults { rate: 40 per h; demand: 4 per h; buffer: 60; min_batch: 60 min }
product Lid { stock: 60 }
product Tray { stock: 40 }
product Knob { stock: 60 }
changeovers { * -> *: 15 min }
machine Press { start: idle(Lid) }
"""


@pytest.mark.parametrize("backend", ["search", "highs"])
def test_a_plan_mounts_nothing_in_vain(backend):
    result = lotsmith.solve(lotsmith.loads(SLACK), backend)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-13.4))
    assert sum(segment.state == "changeover" for segment in result.schedule) <= 2


def test_among_equal_plans_batches_are_few_short_and_without_gaps():
    products = [Product(name, 10, demand=[0] * 199 + [300]) for name in "ABC"]
    result = lotsmith.solve(line(products, 200, lambda a, b: (2,), objective=[Weights(backorders=1)]))
    assert [(one.state, one.slots) for one in result.schedule] == [
        *[("run", 30), ("changeover", 2)] * 2,
        ("run", 30),
        ("idle", 106),
    ]


def test_released_batches_are_begun_even_if_nothing_needs_them():
    plant = line([Product(name, 10) for name in "AB"], 40, lambda a, b: (2,), objective=[Weights(backorders=1)])
    released = [lotsmith.Batch("B", 5), lotsmith.Batch("B", 3), lotsmith.Batch("A", 4)]
    result = lotsmith.solve(replace(plant, machines=[replace(plant.machines[0], released=released)]))
    runs = [lotsmith.Batch(one.configuration, one.slots) for one in result.schedule if one.state == "run"]
    assert runs == released


def with_a_closure(plant):
    return replace(plant, machines=[replace(plant.machines[0], closed=[lotsmith.SlotRange(3, 4)])])


def test_the_exact_search_says_what_it_does_not_take():
    plant = lotsmith.loads(SLACK)
    assert scope.SCOPE.covers(expand(plant))
    assert scope.SCOPE.lacks(expand(with_a_closure(plant))) == [Feature.CLOSED_TIME]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_small_plant_that_it_does_not_take_is_proved_all_the_same(threads):
    plant = with_a_closure(lotsmith.loads(SLACK))
    result = lotsmith.solve(plant, threads=threads)
    assert (result.status, result.backend) == ("optimal", "search")
    assert result.objective == lotsmith.solve(plant, "scip", cuts=False, warm_start=False).objective


def test_a_long_horizon_costs_little_more_for_each_week_than_a_short_one():
    """The effort is counted in coolings, so that this does not depend on the computer."""
    costs = {}
    for weeks in (3, 18):
        search = LocalSearch(expand(lotsmith.loads(generate_week(2, products=8, weeks=weeks, slot_minutes=30))), 0)
        search.aim(0, math.inf)
        while search.best.coolings < 4:
            search.take_turn()
        costs[weeks] = search.best.values[0] / weeks
    assert costs[18] < 1.4 * costs[3]


def test_progress_never_takes_a_plan_or_a_bound_back():
    seen, stop = [], threading.Event()

    def watch(progress):
        if not progress.message:
            seen.append(progress)
        if len({one.objective for one in seen}) > 5 and len({one.bound for one in seen}) > 2:
            stop.set()

    lotsmith.solve(lotsmith.loads(generate_week(3)), time_limit=60, stop=stop, progress=watch)
    costs = [math.inf if one.objective is None else one.objective for one in seen if one.level == 0]
    bounds = [one.bound for one in seen if one.level == 0]
    assert len(costs) > 1
    assert all(later <= earlier for earlier, later in pairwise(costs))
    assert all(later >= earlier for earlier, later in pairwise(bounds))
