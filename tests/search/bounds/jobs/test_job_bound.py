"""The bound for jobs and the cost of mounting: never above the optimum, and near it where they should be."""

import math
import os
import random
from itertools import pairwise, permutations

import numpy as np
import pytest

from lotsmith import loads
from lotsmith.model.ir import expand
from lotsmith.search.bounds.held_levels import HeldLevel
from lotsmith.search.bounds.jobs.job_bound import JobBound
from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts
from lotsmith.search.component_search import Budget
from lotsmith.search.control.choose import choose_bounds, choose_search
from tests.bounds import components
from tests.drawing.few_jobs import draw_few_jobs
from tests.enumeration import optimum

# In the last three, a held level needs part of a job that only one machine makes.
SEEDS = (*range(int(os.environ.get("LOTSMITH_SEEDS", 40))), 399, 582, 1607)


def budget():
    return Budget(2**26, np.zeros(1, np.int64))


def level_bound(method, ir, held=()):
    """The bound on the level after those whose values are held."""
    levels = list(map(HeldLevel, ir.levels, map(float, held)))
    methods = [method(part, ir.levels[len(held)], 2**26, budget().halt, levels) for part in components(ir)]
    return sum(one.advance(math.inf) for one in methods)


def test_no_bound_exceeds_the_optimum_of_a_level_and_many_reach_it():
    tight = 0
    for seed in SEEDS:
        plant = loads(draw_few_jobs(seed))
        ir = expand(plant)
        best = optimum(plant) or ()
        for level, value in enumerate(best):
            assert level_bound(UnavoidableCosts, ir, best[:level]) <= value, seed
            bound = level_bound(JobBound, ir, best[:level])
            assert bound <= value, seed
            tight += 0 < 0.99 * value < bound
    assert tight >= 8


def sequencing(seed):
    """Seven whole jobs on one machine, and the least weighted tardiness of any sequence."""
    chance = random.Random(seed)
    jobs = [(chance.randint(10, 30), chance.randint(1, 9), chance.randint(20, 100)) for _ in range(7)]
    setups = {pair: chance.randint(0, 9) for pair in permutations(range(7), 2)}
    lines = ["time { horizon: 300 slots; slot: 1 min }", "defaults { pack: 1 units; min_batch: 1 units }"]
    for j, (slots, priority, due) in enumerate(jobs):
        lines.append(f"product J{j} {{ rate: 1 per {slots} min; priority: {priority} }}")
        lines.append(f"order {{ product: J{j}; quantity: 1; due: {due} slots }}")
    lines += ["changeovers {", *(f"J{a} -> J{b}: {slots} min" for (a, b), slots in setups.items()), "}"]
    lines += ["machine M { start: any }", "require run between changeovers", "minimize backorders"]

    def cost(sequence):
        end = 0
        total = 0
        for before, j in pairwise((None, *sequence)):
            slots, priority, due = jobs[j]
            end += setups.get((before, j), 0) + slots
            total += priority * max(end - due, 0)
        return total

    return expand(loads("\n".join(lines))), min(map(cost, permutations(range(7))))


@pytest.mark.parametrize("seed", range(3))
def test_whole_jobs_get_nearly_their_optimum_and_no_weaker_bound(seed):
    ir, best = sequencing(seed)
    assert 0.97 * best < level_bound(JobBound, ir) <= best
    assert list(map(type, choose_bounds(ir, ir.levels[0], budget()))) == [UnavoidableCosts, JobBound]


def label_printer(objective, first_due=60):
    """Twelve jobs on two empty presses. A changeover costs 100, and 40 more to another of four substrates."""
    lines = ["time { horizon: 80 slots; slot: 15 min }", "attributes substrate"]
    for j in range(12):
        lines.append(f"product L{j} {{ machine: A, B; rate: 100 per slot; substrate: S{j % 4} }}")
        lines.append(f"order {{ product: L{j}; quantity: 250; due: {60 if j else first_due} slots }}")
    lines += [
        "changeovers { * -> *: 2 slots, cost 100; substrate changes: + 1 slot, cost 40 }",
        "machine A { start: empty }",
        "machine B { start: empty }",
        objective,
    ]
    return expand(loads("\n".join(lines)))


@pytest.mark.parametrize(
    ("objective", "held"),
    [
        ("minimize backorders then changeover_cost", [0]),
        ("minimize late_orders then changeover_cost", [0]),
        ("require no backorders\nminimize changeover_cost", []),
        ("minimize backorders + changeover_cost", []),
    ],
)
def test_every_product_that_must_be_made_pays_for_a_changeover(objective, held):
    ir = label_printer(objective)
    assert level_bound(UnavoidableCosts, ir, held) == pytest.approx(12 * 100)
    assert 12 * 100 + 3 * 40 < level_bound(JobBound, ir, held) <= 12 * 100 + 4 * 40


def test_one_late_order_spares_only_one_changeover():
    ir = label_printer("minimize late_orders then changeover_cost", first_due=1)
    assert level_bound(UnavoidableCosts, ir, [1]) == pytest.approx(11 * 100)
    assert 11 * 100 < level_bound(JobBound, ir, [1]) <= 11 * 100 + 4 * 40


def test_a_bound_with_held_levels_is_kept_apart_from_the_one_on_all_plans():
    ir = label_printer("minimize late_orders then changeover_cost")
    search = choose_search(ir, ir.levels[1], budget(), held=[0])
    search.take_round()
    assert search.held_bound == pytest.approx(12 * 100)
    assert search.bound == 0
