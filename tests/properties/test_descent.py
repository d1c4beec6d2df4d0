"""However a solve ends, its plan gets no better by trimming, dropping or joining one batch."""

import math
import os
import threading
from dataclasses import replace
from functools import cache

import pytest

import lotsmith
from lotsmith import Weights
from lotsmith.model.ir import expand
from lotsmith.search.machine_plan import schedule_of_plan
from lotsmith.search.plans.local_search import LocalSearch
from tests.drawing import draw_plant
from tests.neighbours import better_neighbour, by_edits, by_slots

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 28)))
# Under a drawn objective it is often best to do nothing, so half of the plants get one of these.
OBJECTIVES = (
    [Weights(backorders=3, holding_cost=1, changeover_cost=5, batch_cost=3)],
    [Weights(backorders=1, lateness=1), Weights(changeover_time=4, final_stock=1)],
)


def drawn(seed):
    plant = draw_plant(seed, slots=(12, 20, 32)[seed % 3], shop=True, factory=seed % 5 > 1)
    return replace(plant, objective=OBJECTIVES[seed // 2 % 2]) if seed % 2 else plant


@cache
def wasteful_plans():
    """Plants with valid plans from the first steps of a search that is told to keep the machines busy."""
    found = []
    for seed in SEEDS:
        plant = drawn(seed)
        ir = expand(replace(plant, objective=[Weights(backorders=1, idle_time=1)]))
        search = LocalSearch(ir, seed)
        search.aim(0, math.inf)
        for _ in range(10):
            search.take_turn(seconds=0)
        if plans := search.best_plans():
            parts = (schedule_of_plan(*pair, ir.slots) for pair in zip(ir.machines, plans, strict=True))
            found.append((seed, plant, tuple(segment for part in parts for segment in part)))
    return found


@pytest.mark.parametrize("neighbours", [by_slots, by_edits])
def test_the_neighbours_show_the_waste_of_plans_that_had_no_descent(neighbours):
    improved = [better_neighbour(plant, plan, neighbours) for _, plant, plan in wasteful_plans()]
    assert len(list(filter(None, improved))) > len(SEEDS) / 8


def test_a_solve_that_is_stopped_at_once_leaves_no_such_waste_in_its_start():
    stop = threading.Event()
    stop.set()
    for seed, plant, start in wasteful_plans():
        result = lotsmith.solve(plant, start=start, stop=stop, threads=1)
        assert lotsmith.verify(plant, result.schedule).levels <= lotsmith.verify(plant, start).levels, seed
        assert better_neighbour(plant, result.schedule, by_slots) is None, seed
        assert better_neighbour(plant, result.schedule, by_edits) is None, seed


@pytest.mark.parametrize("ending", [{"time_limit": 0.05}, {"gap": 0.9, "time_limit": 0.2}], ids=["time", "gap"])
def test_nor_does_a_solve_that_a_limit_ends(ending):
    for seed, plant, start in wasteful_plans()[::3]:
        result = lotsmith.solve(plant, start=start, threads=1, seed=seed, **ending)
        assert better_neighbour(plant, result.schedule, by_slots) is None, (seed, result.schedule)
