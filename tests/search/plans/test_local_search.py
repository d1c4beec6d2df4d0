"""The local search restates every rule and cost, so it is held to the checker and to enumeration on its own."""

import math
import os
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.machine_plan import plan_of_schedule, schedule_of_plan
from lotsmith.search.plans import kernels
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.lists import batches_of_plan
from lotsmith.search.plans.local_search import LocalSearch
from tests.drawing import draw_text
from tests.enumeration import drawn

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 40)))


def worked(search, level, coolings):
    search.aim(level, math.inf)
    until = search.best.coolings + coolings
    while search.best.coolings < until:
        search.take_turn(seconds=0)


def verdict_of(plant, search):
    pairs = zip(search.ir.machines, search.best_plans(), strict=True)
    return lotsmith.verify(plant, [one for pair in pairs for one in schedule_of_plan(*pair, plant.time.slots)])


def opening_costs(ir):
    """What every plan pays for the time that the opening states owe, which the search leaves out."""
    owed = [(machine.openings[0].kind, machine.openings[0].owed, machine) for machine in ir.machines]
    terms = dict.fromkeys(lotsmith.model.plant.TERMS, 0)
    for kind, slots, machine in owed:
        terms["changeover_time"] += slots * (kind is None or bool(machine.cleaning and kind == machine.cleaning.kind))
        terms["idle_time"] += slots * (kind == 1)
        running = [output for output in machine.outputs if output.configuration == machine.openings[0].configuration]
        spent = machine.openings[0].spent
        past_scrap = machine.openings[0].past_scrap
        made = sum(
            (one.after(spent + slots, past_scrap) - one.after(spent, past_scrap)) * one.unit_cost for one in running
        )
        terms["production_cost"] += (kind == 0) * made
    return np.array([float(level.total(terms)) for level in ir.levels])


def assert_costed_as_the_checker_does(plant, search):
    verdict = verdict_of(plant, search)
    assert verdict.violations == (), lotsmith.dumps(plant)
    claimed = search.best.values + opening_costs(search.ir)
    true = np.array(verdict.levels, dtype=float)
    # After `start: any`, the checker may find a cheaper start for the same slots.
    assert np.allclose(claimed, true) or (
        any(m.start is None for m in plant.machines) and (claimed >= true - 1e-6).all()
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shop", [False, True])
def test_every_plan_on_the_way_is_valid_and_rightly_costed(seed, shop):
    """Past 48 moments, stock is costed by areas and not moment by moment."""
    plant = lotsmith.loads(draw_text(seed, machines=1 + seed % 3, slots=(20, 60, 96)[seed // 3 % 3], shop=shop))
    search = LocalSearch(expand(plant), seed)
    version = 0
    for level in range(len(plant.objective)):
        search.aim(level, math.inf)
        for _ in range(15):
            search.take_turn(seconds=0)
            if search.best.version > version:
                version = search.best.version
                assert_costed_as_the_checker_does(plant, search)


def test_it_finds_the_optimum_of_nearly_every_small_plant_and_no_plan_where_there_is_none():
    missed = []
    for seed, shop in ((seed, shop) for seed in SEEDS for shop in (False, True)):
        plant, expected = drawn(seed, shop=shop)
        search = LocalSearch(expand(plant), seed)
        for level in range(len(plant.objective)):
            worked(search, level, 2)
        if expected is None:
            assert search.best.found is None, draw_text(seed, shop=shop)
        elif search.best.found is None or verdict_of(plant, search).levels != expected:
            missed.append((seed, shop, search.best.found is not None))
    assert len(missed) <= len(SEEDS) // 10, missed


@pytest.mark.parametrize("seed", SEEDS)
def test_it_takes_any_valid_plan_as_a_start(seed):
    plant = drawn(seed, shop=seed % 4 > 0)[0]
    ir = expand(plant)
    search = LocalSearch(ir, seed)
    other_aim = replace(plant, objective=[replace(level, plan_changes=0) for level in plant.objective[::-1]])
    schedule = lotsmith.solve(other_aim, "highs", cuts=False, warm_start=False).schedule
    if schedule:
        search.offer([plan_of_schedule(machine, schedule) for machine in ir.machines])
        assert_costed_as_the_checker_does(plant, search)
    # Between batches, it may find better states than the start has.
    assert (verdict_of(plant, search).levels if search.best.found else ()) <= lotsmith.verify(plant, schedule).levels


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_costing_a_stretch_of_the_horizon_leaves_out_just_the_other_moments(seed):
    """Stretches of up to 48 moments are costed one by one, and longer ones by areas."""
    plant = lotsmith.loads(draw_text(seed, machines=2, slots=120, shop=True))
    search = LocalSearch(expand(plant), seed)
    chain = Chain(search.shop, seed)
    weights = search.objective.weights[0]
    machines = [0, 1]
    ends = search.shop.moments + 1
    cuts = sorted({0, ends[len(ends) // 4], ends[len(ends) * 4 // 5], plant.time.slots})

    def whole_less_stretches():
        chain.confine(machines, 0, plant.time.slots)
        chain.weigh(weights)
        total = chain.work.stock_cost.sum()
        for begin, end in pairwise(cuts):
            chain.confine(machines, begin, end, costs_only_there=True)
            chain.weigh(weights)
            total -= chain.work.stock_cost.sum()
        chain.confine(machines, 0, plant.time.slots)
        chain.weigh(weights)
        return total

    chain.take([batches_of_plan(search.shop, m, machine, None) for m, machine in enumerate(search.ir.machines)])
    for _ in range(5):
        kernels.anneal(search.shop, chain.work, 300, 1e6)
        assert whole_less_stretches() == pytest.approx(0, abs=1e-4)
