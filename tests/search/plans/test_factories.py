"""The local search on whole factories: stages, shelf life, operators, cleaning, pins and orders."""

import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.machine_plan import MachinePlan, plan_of_schedule, schedule_of_plan
from lotsmith.search.plans import arrays, kernels, strategy
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.lists import batches_of_plan, plan_of_batches
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.search.plans.reworks import Rework, Reworks
from tests.drawing import draw_plant
from tests.enumeration import drawn
from tests.random_plans import schedule_of, walked
from tests.search.plans.test_local_search import (
    SEEDS,
    assert_costed_as_the_checker_does,
    opening_costs,
    verdict_of,
    worked,
)

KIND_OF_RULE = {
    "buffer": arrays.STOCK_LIMITS,
    "no_backorders": arrays.STOCK_LIMITS,
    "resource": arrays.CLASHES,
    "tool": arrays.CLASHES,
    "store": arrays.STORES,
    "component": arrays.COMPONENTS,
}


def factory(seed):
    """The longest horizon has several pages of a ledger."""
    return draw_plant(seed, machines=1 + seed % 3, slots=(8, 24, 140)[seed // 3 % 3], factory=True)


def unplanned_chain(search, seed):
    chain = Chain(search.shop, seed)
    chain.take([batches_of_plan(search.shop, m, machine, None) for m, machine in enumerate(search.ir.machines)])
    return chain


def broken_kinds(chain):
    return set(np.flatnonzero(chain.work.broken > kernels.NOT_BROKEN).tolist())


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wandering_plan_has_the_costs_and_the_broken_rules_that_the_checker_finds(seed):
    plant = factory(seed)
    search = LocalSearch(expand(plant), seed)
    machines = search.ir.machines
    chain = unplanned_chain(search, seed)
    for step in range(8):
        heat = search.objective.scales[0] * 3
        chain.weigh(search.objective.weights[0])
        chain.work.penalties[:] = heat * (0.02, 1e4)[step % 2]
        chain.work.penalties[arrays.MACHINE_RULES] = heat * 1e4
        kernels.anneal(search.shop, chain.work, 300, heat)
        values = search.objective.values(chain)
        if arrays.MACHINE_RULES in broken_kinds(chain) or search.best.is_hopeless:
            continue
        plans = [plan_of_batches(search.shop, chain.work, m, machines[m], one) for m, one in enumerate(chain.lists())]
        schedule = [
            each for pair in zip(machines, plans, strict=True) for each in schedule_of_plan(*pair, plant.time.slots)
        ]
        verdict = lotsmith.verify(plant, schedule)
        assert {KIND_OF_RULE.get(each.rule) for each in verdict.violations} == broken_kinds(chain), verdict.violations
        # Without its components, an order may be complete and then wait again.
        if arrays.COMPONENTS not in broken_kinds(chain) and all(machine.start for machine in plant.machines):
            assert values + opening_costs(search.ir) == pytest.approx(np.array(verdict.levels, dtype=float), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_accounts_that_moves_correct_are_those_of_the_plan_taken_afresh(seed):
    search = LocalSearch(expand(factory(seed)), seed)
    chain = unplanned_chain(search, seed)
    fresh = Chain(search.shop, seed)
    weights = np.abs(search.objective.weights).sum(axis=0)
    heat = search.objective.scales.sum() * 10
    chain.weigh(weights)
    chain.work.penalties[:] = heat / 20
    kernels.anneal(search.shop, chain.work, 2000, heat)
    assert fresh.take(chain.lists())
    fresh.weigh(weights)
    for name in ("net", "lowest", "excess", "expired", "free", "overuse"):
        assert (getattr(chain.work, name) == getattr(fresh.work, name)).all(), name
    for name in ("cost", "broken", "missing"):
        assert chain.work.accounts[name] == pytest.approx(fresh.work.accounts[name], abs=1e-6), name
    assert chain.work.broken[: arrays.COMPONENTS] == pytest.approx(fresh.work.broken[: arrays.COMPONENTS], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_takes_just_the_valid_plans_as_a_start(seed):
    plant = draw_plant(seed, factory=True)
    ir = expand(plant)
    search = LocalSearch(ir, seed)
    for plan in walked(plant, random.Random(seed), tries=8):
        verdict = lotsmith.verify(plant, schedule_of(plan))
        if any(each.rule not in KIND_OF_RULE for each in verdict.violations):
            continue
        search.best.found = None
        search.offer([plan_of_schedule(machine, verdict.schedule) for machine in ir.machines])
        if verdict.valid:
            assert_costed_as_the_checker_does(plant, search)
        elif search.best.found:
            # It chooses the states of waits and a free opening itself.
            assert verdict_of(plant, search).valid


def test_it_finds_the_optimum_of_nearly_every_small_factory_and_no_plan_where_there_is_none():
    missed = []
    for seed in SEEDS[::2]:
        plant, expected = drawn(seed, factory=True)
        search = LocalSearch(expand(plant), seed)
        for level in range(len(plant.objective)):
            worked(search, level, 2)
        if expected is None:
            assert search.best.found is None, seed
        elif search.best.found is None or verdict_of(plant, search).levels != expected:
            missed.append((seed, search.best.found is not None))
    assert len(missed) <= len(SEEDS) // 20, missed


def presses(cycles):
    """Each part takes resin in proportion to a rate of its own, and the resin is just enough for all."""
    parts = "\n".join(
        f"product P{seconds} {{ machine: M{seconds}; rate: 1 per {seconds} s; consumes: Resin }}\n"
        f"machine M{seconds} {{ start: idle(P{seconds}) }}"
        for seconds in cycles
    )
    return lotsmith.loads(
        f"time {{ horizon: 6 slots; slot: 1 h }}\nmaterial Resin {{ stock: 1 }}\n{parts}\nminimize -1 final_stock"
    )


@pytest.mark.parametrize(("lacking", "is_valid"), [(0, True), (Fraction(1, 10**6), False)])
def test_a_component_on_a_scale_beyond_floats_may_be_used_up_exactly_and_no_further(lacking, is_valid):
    cycles = (37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83)
    plant = presses(cycles)
    needed = sum(Fraction(6 * 3600, seconds) for seconds in cycles)
    plant = replace(plant, materials=[replace(plant.materials[0], stock=needed - lacking, holding_cost=1)])
    ir = expand(plant)
    assert ir.items["Resin"].scale > 2**53
    search = LocalSearch(ir, seed=0)
    search.offer([MachinePlan(*np.zeros((3, 6), dtype=np.int64)) for _ in cycles])
    assert (search.best.found is not None) == is_valid


CHAIN = """
time { horizon: 200 slots; slot: 1 h }
product Blank { machine: Press; rate: 30 per slot; holding_cost: 1 }
product Painted { machine: Paint; rate: 10 per slot; consumes: Blank; lead_time: 3 slots; holding_cost: 1 }
product Unit { machine: Cell; rate: 10 per slot; consumes: Painted; holding_cost: 1; priority: 100 }
order "1" { product: Unit; quantity: 30; due: 150 slots }
machine Press { start: idle(Blank) }
machine Paint { start: idle(Painted) }
machine Cell { start: idle(Unit) }
minimize backorders + holding_cost
"""


def test_a_batch_comes_with_its_chain_of_suppliers_where_no_component_may_ever_be_missing():
    search = LocalSearch(expand(lotsmith.loads(CHAIN)), seed=0)
    chain = unplanned_chain(search, seed=0)
    chain.weigh(search.objective.weights[0])
    chain.work.penalties[:] = 1e12
    kernels.anneal(search.shop, chain.work, 30_000, 1.0)
    # The blanks wait for 2 slots and 1, and so do the units.
    assert search.objective.values(chain) == pytest.approx([60])
    assert not chain.breaks_rules


def test_a_start_cuts_a_melting_short_and_is_improved_from_cold():
    plant = lotsmith.loads(CHAIN)
    search = LocalSearch(expand(plant), seed=0)
    search.aim(0, math.inf)
    search.take_turn(seconds=0)
    search.best.found = None
    plans = [MachinePlan(*np.zeros((3, 200), dtype=np.int64)) for _ in plant.machines]
    for plan, running in zip(plans, (slice(0, 1), slice(1, 4), slice(147, 150)), strict=True):
        plan.kind[:] = IDLE_KIND
        plan.kind[running] = RUN_KIND
    search.offer(plans)
    before = search.best.values[0]
    moves = search.best.moves
    while not search.best.coolings:
        search.take_turn(seconds=0)
    assert search.best.values[0] < before
    assert search.best.moves - moves < 2 * strategy.LEARNT_REGION_EFFORT * search.best.size


def test_the_way_of_reworking_that_gains_gets_most_moves_and_the_others_keep_some():
    reworks = Reworks()
    gaining = Rework(is_whole=False, heat=0.1)
    uses = Counter()
    for _ in range(200):
        way = reworks.choose(region_moves=100, whole_moves=300)
        reworks.record(way, 300 if way.is_whole else 100, gain=float(way == gaining))
        uses[way] += 1
    assert uses[gaining] > 140
    assert len(uses) == 8
