"""The annealer restates the rules, so it is held to the checker on its own."""

import os
import random
from dataclasses import replace

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.dispatching.rule import plans_by_rule
from lotsmith.search.machine_plan import plan_of_schedule, schedule_of_plans
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.cooler import Cooler
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.search.plans.requeuing import Requeuing
from lotsmith.search.plans.resource_queue.annealer import QueueAnnealer, annealer_for
from lotsmith.search.plans.resource_queue.scope import SCOPE, has_default_states
from lotsmith.search.plans.temperatures import Temperatures
from tests.drawing import draw_text

SEEDS = int(os.environ.get("LOTSMITH_SEEDS", 100))


def checked(plant, ir, plans):
    verdict = lotsmith.verify(plant, schedule_of_plans(ir, plans))
    assert verdict.violations == (), lotsmith.dumps(plant)
    return verdict.levels[0]


def annealed(ir, plans, seed, group=None):
    steps = QueueAnnealer(ir, ir.levels[0]).steps(plans, group or range(len(plans)), 3000, 20.0, seed)
    return list(steps)[-1]


def presses_on_shifts(seed, has_packs):
    """Three presses on two calendars, which wait for a crane with a driver's break."""
    draws = random.Random(seed)
    period = draws.choice(["", "; period: 6 slots"])
    text = f"""
        time {{ horizon: 48 h; slot: 1 h; start: 2026-03-02 06:00{period} }}
        calendar Early {{ open Mon .. Fri 06:00 .. 22:00 }}
        calendar Late {{ open Mon .. Fri 09:00 .. 02:00 }}
        calendar Driver {{ closed Mon .. Fri 12:00 .. 13:00 }}
        resource crane {{ units: 1; calendar: Driver }}
        changeovers {{ * -> *: {draws.randint(2, 4)} h, cost 5, uses crane }}
        minimize 3 backorders + uncovered + holding_cost + changeover_cost + changeover_time + 0.1 idle_time
    """
    for m in range(3):
        for part in "ABC":
            pack = f"pack: {draws.randint(5, 9)}" if has_packs else ""
            text += f"""
                product {part}{m} {{
                  machine: Press{m}; rate: {draws.randint(3, 5)} per slot; min_batch: {draws.randint(1, 3)} slots
                  stock: {draws.randint(0, 12)}; buffer: {draws.randint(20, 40)}; coverage: 3 slots; holding_cost: 0.1
                  demand: {[draws.choice((0, 0, 0, 1, 3)) for _ in range(48)]}
                  {pack}
                }}
            """
        start = draws.choice([f"idle(A{m})", f"run(A{m})", "any"])
        text += f"machine Press{m} {{ start: {start}; calendar: {draws.choice(('Early', 'Late'))} }}\n"
    return lotsmith.loads(text)


def test_annealed_plans_of_drawn_plants_keep_the_rules_and_improve():
    improved = 0
    for seed in range(2 * SEEDS):
        plant = lotsmith.loads(draw_text(seed, machines=2, slots=16))
        ir = expand(plant)
        if not (SCOPE.covers(ir) and all(map(has_default_states, ir.machines))):
            continue
        any_plan = lotsmith.solve(replace(plant, objective=[lotsmith.Weights()]))
        if any_plan.schedule:
            start = [plan_of_schedule(machine, any_plan.schedule) for machine in ir.machines]
            improved += checked(plant, ir, annealed(ir, start, seed) or start) < checked(plant, ir, start)
    assert improved >= 10


@pytest.mark.parametrize("has_packs", [False, True])
def test_annealed_plans_keep_to_shifts_and_improve(has_packs):
    improved = 0
    seeds = range(SEEDS // 5)
    for seed in seeds:
        plant = presses_on_shifts(seed, has_packs)
        ir = expand(plant)
        start = next(plans_by_rule(ir))
        improved += checked(plant, ir, annealed(ir, start, seed)) < checked(plant, ir, start)
    assert improved >= 0.8 * len(seeds)


def test_a_group_keeps_clear_of_the_other_machines():
    for seed in range(10):
        plant = presses_on_shifts(seed, has_packs=False)
        ir = expand(plant)
        start = next(plans_by_rule(ir))
        found = annealed(ir, start, seed, group=[0, 2])
        assert found[1] is start[1]
        checked(plant, ir, found)


def test_tables_that_do_not_fit_give_no_annealer():
    ir = expand(presses_on_shifts(0, has_packs=True))
    assert annealer_for(ir, ir.levels[0], memory_bytes=2**20)
    assert annealer_for(ir, ir.levels[0], memory_bytes=2**10) is None


def test_the_local_search_gains_by_annealing_a_busy_queue():
    plant = presses_on_shifts(3, has_packs=True)
    ir = expand(plant)
    start = next(plans_by_rule(ir))
    search = LocalSearch(ir, seed=0)
    search.offer(start)
    chain = Chain(search.shop, seed=0)
    chain.take(search.best.found.lists)
    requeuing = Requeuing(ir)
    assert requeuing.suits(chain)
    cooler = Cooler(chain, search.best, Temperatures(0, 1.0), deadline=float("inf"))
    list(requeuing.steps(cooler, heat=20.0, draws=random.Random(0)))
    assert checked(plant, ir, search.best_plans()) < checked(plant, ir, start)


def test_meltings_are_followed_by_annealing_a_busy_queue():
    search = LocalSearch(expand(presses_on_shifts(3, has_packs=True)), seed=0)
    calls = []
    steps = search._requeuing.steps
    search._requeuing.steps = lambda *arguments: calls.append(arguments) or steps(*arguments)
    search.aim(0, float("inf"))
    while search.best.coolings < 6 and not calls:
        search.take_turn()
    assert calls
