"""Presses that queue for one crane, with shifts and packs."""

import random

import numpy as np
import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.machine_plan import schedule_of_plan
from lotsmith.search.plans import kernels
from lotsmith.search.plans.arrays import CLASHES
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.fines import MOST_PRICE, Fines, has_busy_queue
from lotsmith.search.plans.lists import plan_of_batches
from lotsmith.search.plans.local_search import LocalSearch
from lotsmith.studies.generate.week import generate_week

STIFF = 1e9
COLD = 1e-3


def presses_in_a_queue(priorities, hours=40):
    """Each press needs the crane for four hours before it can make a part that is already late."""
    text = f"""
        time {{ horizon: {hours} h; slot: 1 h; start: 2026-03-02 06:00 }}
        calendar Shifts {{ open Mon .. Fri 06:00 .. 16:00 }}
        resource crane {{ units: 1 }}
        changeovers {{ * -> *: 4 h, uses crane }}
        minimize backorders + holding_cost
    """
    demand = [6] + [0] * (hours - 1)
    for m, priority in enumerate(priorities):
        text += f"""
            product Old{m} {{ rate: 3 per slot; holding_cost: 1; machine: Press{m} }}
            product New{m} {{ rate: 4 per slot; pack: 6; machine: Press{m}; priority: {priority}; demand: {demand} }}
            machine Press{m} {{ start: idle(Old{m}); calendar: Shifts }}
        """
    return LocalSearch(expand(lotsmith.loads(text)), seed=0)


def chain_of(search, lists=None, clash_penalty=STIFF, seed=0):
    chain = Chain(search.shop, seed)
    assert chain.take(lists or search._unplanned(random.Random(0)))
    chain.weigh(search.objective.weights[0])
    chain.work.penalties[:] = STIFF
    chain.work.penalties[CLASHES] = clash_penalty
    return chain


def descended(search, **options):
    chain = chain_of(search, **options)
    kernels.anneal(search.shop, chain.work, 30_000, COLD)
    return chain


def turns(chain):
    """The presses, by the start of their first runs."""
    starts = [batches["start"][batches["length"] > 0][0] for batches in chain.lists()]
    return np.argsort(starts).tolist()


@pytest.mark.parametrize("seed", range(3))
def test_presses_change_turns_at_a_crane_that_is_never_free(seed):
    """No press can gain by a change of its own, and no move may clash or go uphill."""
    first = descended(presses_in_a_queue([4, 3, 2, 1]), seed=seed)
    assert turns(first) == [0, 1, 2, 3]
    second = descended(presses_in_a_queue([1, 2, 3, 4]), lists=first.lists(), seed=seed)
    assert turns(second) == [3, 2, 1, 0]
    assert not second.breaks_rules


@pytest.mark.parametrize(("cranes", "staged"), [(1, False), (2, False), (1, True)])
def test_plans_in_which_changeovers_gave_way_are_costed_as_the_checker_does(cranes, staged):
    text = generate_week(5, shifts=1, cranes=cranes, slot_minutes=30, staged=staged)
    text = text.replace("defaults { ", "defaults { pack: 25; ").replace("mold changes: 60 min", "mold changes: 2 h")
    text = text.replace("calendar: Shifts }", "calendar: Late }", 2)
    plant = lotsmith.loads(text + "calendar Late { open Mon .. Fri 09:00 .. 20:00 }\n")
    search = LocalSearch(expand(plant), seed=0)
    chain = chain_of(search)
    for temperature in (1000.0, 100.0, 10.0):
        kernels.anneal(search.shop, chain.work, 5000, temperature)
        machines = zip(search.ir.machines, chain.lists(), strict=True)
        schedule = []
        for m, (machine, batches) in enumerate(machines):
            plan = plan_of_batches(search.shop, chain.work, m, machine, batches)
            schedule += schedule_of_plan(machine, plan, plant.time.slots)
        verdict = lotsmith.verify(plant, schedule)
        assert verdict.violations == ()
        assert search.objective.values(chain)[0] == pytest.approx(float(verdict.levels[0]))
        assert (chain.work.free == chain_of(search, chain.lists()).work.free).all()


def test_a_crane_is_busy_by_the_share_of_the_open_time_for_which_it_is_held():
    search = presses_in_a_queue([1, 1, 1])
    assert not has_busy_queue(chain_of(search))
    assert has_busy_queue(descended(search))


def test_a_lasting_clash_is_fined_where_it_is_and_up_to_a_limit():
    chain = descended(presses_in_a_queue([1, 1]), clash_penalty=0)
    assert (chain.work.free[0, :4] == -1).all()
    fines = Fines(chain)
    for _ in range(3000):
        fines.adjust(temperature=1, cooled=0.5, pace=1)
    levied = fines.levied().fines[0]
    assert levied[:4] == pytest.approx(MOST_PRICE, rel=0.5)
    assert not levied[14:24].any()


def test_fines_end_clashes_that_are_worth_far_more_than_the_penalty():
    search = presses_in_a_queue([300, 200, 100])
    chain = descended(search, clash_penalty=0)
    assert chain.breaks_rules
    fines = Fines(chain)
    for step in range(100):
        chain.work.penalties[CLASHES] = fines.adjust(temperature=1, cooled=step / 100, pace=1)
        work = fines.levied()
        kernels.anneal(search.shop, work, 300, 1.0)
        assert work.fines_paid == pytest.approx(fines.levied().fines_paid, abs=1e-6)
    assert not chain.breaks_rules
    assert all(batches["length"].any() for batches in chain.lists())
