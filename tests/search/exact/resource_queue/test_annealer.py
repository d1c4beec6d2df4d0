"""The annealer restates the rules, so it is held to the checker on its own."""

import os
from dataclasses import replace

import numpy as np

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.component_search import Budget
from lotsmith.search.exact.resource_queue.annealer import can_anneal
from lotsmith.search.exact.shop_search import ShopSearch
from lotsmith.search.machine_plan import plan_of_schedule, schedule_of_plan
from tests.drawing import draw_text

SEEDS = range(2 * int(os.environ.get("LOTSMITH_SEEDS", 100)))


def checked(plant, ir, plans):
    schedule = [one for pair in zip(ir.machines, plans, strict=True) for one in schedule_of_plan(*pair, ir.slots)]
    verdict = lotsmith.verify(plant, schedule)
    assert verdict.violations == (), lotsmith.dumps(plant)
    return verdict.levels[0]


def test_annealed_plans_keep_the_rules_and_improve():
    improved = 0
    budget = Budget(2**28, np.zeros(1, dtype=np.int64))
    for seed in SEEDS:
        plant = lotsmith.loads(draw_text(seed, machines=2, slots=16))
        ir = expand(plant)
        has_production_cost = any(output.unit_cost for m in ir.machines for output in m.outputs)
        if has_production_cost or not all(map(can_anneal, ir.machines)):
            continue
        any_plan = lotsmith.solve(replace(plant, objective=[lotsmith.Weights()]))
        if any_plan.schedule:
            search = ShopSearch(ir, ir.levels[0], budget)
            start = [plan_of_schedule(machine, any_plan.schedule) for machine in ir.machines]
            found = search.annealer.improve(
                dict(enumerate(start)), search.prices.capacity, 3000, 20.0, seed, budget.halt
            )
            improved += checked(plant, ir, found.values()) < checked(plant, ir, start)
    assert improved >= 10
