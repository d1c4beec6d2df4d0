"""Annealing and planning by windows restate the rules, so each is held to the checker on its own."""

import os
from dataclasses import replace

import numpy as np

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.choose import choose_search
from lotsmith.search.component import Budget
from lotsmith.search.exact.anneal import Annealer, can_anneal
from lotsmith.search.exact.shop_search import ShopSearch
from lotsmith.search.exact.windows import WindowedSearch
from lotsmith.search.plan import plan_of_schedule, schedule_of_plan
from tests.drawing import draw_text

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 100)))
BUDGET = Budget(2**28, np.zeros(1, dtype=np.int64))


def checked(plant, ir, plans):
    schedule = [segment for pair in zip(ir.machines, plans, strict=True) for segment in schedule_of_plan(*pair)]
    verdict = lotsmith.verify(plant, schedule)
    assert verdict.violations == (), lotsmith.dumps(plant)
    return verdict.levels[0]


def test_annealed_plans_keep_the_rules_and_improve():
    improved = 0
    for seed in range(2 * len(SEEDS)):
        plant = lotsmith.loads(draw_text(seed, machines=2, slots=16))
        ir = expand(plant)
        if not all(map(can_anneal, ir.machines)):
            continue
        any_plan = lotsmith.solve(replace(plant, objective=[lotsmith.Weights()]))
        if any_plan.schedule:
            search = ShopSearch(ir, ir.levels[0], BUDGET)
            annealer = Annealer(search.relaxations, float(ir.levels[0].idle_time), search.dearest - search.cheapest + 1)
            start = [plan_of_schedule(machine, any_plan.schedule) for machine in ir.machines]
            found = annealer.improve(dict(enumerate(start)), search.prices.capacity, 3000, 20.0, seed, BUDGET.halt)
            improved += checked(plant, ir, found.values()) < checked(plant, ir, start)
    assert improved >= 10


def test_plans_made_by_windows_keep_the_rules():
    planned = 0
    for seed in SEEDS:
        plant = lotsmith.loads(draw_text(seed, slots=25))
        ir = expand(plant)
        windows_left = [seed % 4 or 99]

        def search_window(window, windows_left=windows_left, weights=ir.levels[0]):
            # Some runs are halted midway, and must finish by idling.
            windows_left[0] -= 1
            return choose_search(window, weights, Budget(2**28, np.array([windows_left[0] < 0], dtype=np.int64)))

        search = WindowedSearch(ir, ir.levels[0], BUDGET, search_window, longest_window=7)
        search.advance()
        if search.plans:
            planned += 1
            assert np.isclose(float(checked(plant, ir, search.plans)), search.cost)
    assert planned >= 30
