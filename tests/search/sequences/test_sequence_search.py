"""The sequence search, against the checker and against every sequence of a few jobs."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest

from lotsmith import loads, verify
from lotsmith.model.ir import expand
from lotsmith.search.machine_plan import schedule_of_plan
from lotsmith.search.sequences import suits
from lotsmith.search.sequences.arrays import DOES_NOT_FIT
from lotsmith.search.sequences.population import Sequencing
from lotsmith.search.sequences.search import SequenceSearch
from lotsmith.search.sequences.timing import best_starts, plans_of
from tests.drawing.jobs import draw_job_shop


def levels_of(plant, ir, plans):
    """By the checker, which must accept the plan."""
    pairs = zip(ir.machines, plans, strict=True)
    verdict = verify(plant, tuple(segment for pair in pairs for segment in schedule_of_plan(*pair, ir.slots)))
    assert verdict.valid, verdict.violations
    return tuple(round(value, 6) for value in verdict.levels)


def best_after(search, turns):
    """A turn of no time is a fixed amount of work, so this does not depend on the clock."""
    return [plans for _ in range(turns) if (plans := search.take_turn(0))][-1]


def every_sequencing(search):
    """With its cost in the tables and its starts."""
    count = len(search.jobs)
    slots = search.tables.shop.tasks["slots"]
    for jobs in permutations(range(count)):
        for in_turn in combinations_with_replacement(range(len(slots)), count):
            lanes = np.array(in_turn)[np.argsort(jobs)]
            if (slots[lanes, range(count)] != DOES_NOT_FIT).all():
                starts, cost = best_starts(search.tables, Sequencing(np.array(jobs), lanes))
                if cost < search.tables.forbidden:
                    yield cost, lanes, starts


def levels_by_rank(plant, search):
    """The checker's levels for a sample of all sequences, from the cheapest in the tables to the dearest."""
    ir = search.ir
    ranked = sorted(every_sequencing(search), key=lambda each: each[0])
    # The tables charge for the changeover to a job that the horizon cuts off, for which leaving it out is cheaper.
    ends = np.array([*(len(machine.open_slots) for machine in ir.machines), 2**31])
    ranked = [(lanes, starts) for _, lanes, starts in ranked if (starts < ends[lanes]).all()]
    sample = ranked[:: len(ranked) // 12 + 1]
    return [levels_of(plant, ir, plans_of(ir, search.jobs, *each)) for each in sample]


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_the_sequence_that_the_checker_likes_best(seed):
    text = draw_job_shop(seed, jobs=4, machines=1 + seed % 2)
    plant = loads(text)
    search = SequenceSearch(expand(plant), seed)
    levels = levels_by_rank(plant, search)
    assert levels == sorted(levels)
    assert levels_of(plant, search.ir, best_after(search, 6)) == levels[0]
    assert search.is_exact == ("start: run" not in text)


@pytest.mark.parametrize("seed", range(4))
def test_waits_are_costed_as_the_checker_does(seed):
    plant = loads(draw_job_shop(seed, jobs=4, machines=1, objective="5 backorders + holding_cost", holding_cost=1))
    search = SequenceSearch(expand(plant), seed)
    levels = levels_by_rank(plant, search)
    assert levels == sorted(levels)
    assert search.tables.waiting_curves is not None
    assert not search.is_exact


def roomy(products, orders, rest="minimize backorders", machine="start: empty"):
    lines = ["time { horizon: 60 slots; slot: 1 min }", *products, "changeovers { * -> *: 1 min, cost 10 }"]
    lines += [f"order {{ product: {name}; quantity: {size}; due: {due} slots }}" for name, size, due in orders]
    return loads("\n".join([*lines, f"machine M {{ {machine} }}", rest]))


A_AND_B = ("product A { rate: 10 per slot; holding_cost: 1 }", "product B { rate: 10 per slot }")


@pytest.mark.parametrize(
    ("plant", "levels"),
    [
        # A's first order cannot wait for B, nor B for A's second. The last two of A share a batch.
        (
            roomy(
                A_AND_B,
                [("A", 20, 3), ("B", 20, 6), ("A", 20, 30), ("A", 20, 50)],
                "minimize backorders then changeover_cost",
            ),
            (0, 30),
        ),
        # Half of the order is made a slot early.
        (roomy(A_AND_B, [("A", 20, 40), ("B", 20, 50)], "minimize backorders then holding_cost"), (0, 10)),
        # Three batches, with a slot between them, deliver in slots 1, 2, 4, 5 and 7.
        (
            roomy(
                ["product A { rate: 10 per slot; max_batch: 2 slots }", A_AND_B[1]],
                [("A", 50, 5)],
                machine="start: idle(A)",
            ),
            (20,),
        ),
        # The opening run owes two slots, which serve its order.
        (
            roomy(
                ["product A { rate: 10 per slot; min_batch: 3 slots }", A_AND_B[1]],
                [("A", 20, 9), ("B", 10, 3)],
                machine="start: run(A) for 1 min",
            ),
            (10,),
        ),
        # One batch serves both parts of a mold.
        (
            roomy([*A_AND_B, "configuration Both { makes: A, B }"], [("A", 20, 3), ("B", 40, 3)], machine="start: any"),
            (10,),
        ),
        # B's backlog costs less than its changeover.
        (roomy(A_AND_B, [("A", 20, 3), ("B", 1, 58)], "minimize backorders + changeover_cost"), (13,)),
        (roomy(A_AND_B, [("A", 20, 3), ("B", 1, 58)], "require no backorders; minimize changeover_cost"), (20,)),
    ],
    ids=["several orders", "holding", "max_batch", "opening run", "two parts", "left out", "no backorders"],
)
def test_known_optima(plant, levels):
    ir = expand(plant)
    assert levels_of(plant, ir, best_after(SequenceSearch(ir, seed=0), 3)) == levels


def test_an_urgent_order_hurries_the_one_that_is_served_before_it():
    """Stock goes to A's first order, so all of A comes before B. The orders wait 9, 9 and 12 slots."""
    second = "order { product: A; quantity: 10; due: 3 slots; priority: 9 }"
    plant = roomy(A_AND_B, [("A", 100, 2), ("B", 20, 3)], f"{second}; minimize lateness")
    ir = expand(plant)
    assert levels_of(plant, ir, best_after(SequenceSearch(ir, seed=0), 3)) == (9 + 9 * 9 + 12,)


def test_no_changeover_follows_an_opening_one_at_once():
    """A is made in slot 4, after the rest of the changeover, a slot of idling and the changeover back."""
    rest = "changeovers { A -> B: 2 min }; minimize backorders"
    plant = roomy(A_AND_B, [("A", 10, 1)], rest, machine="start: changeover(A, B) for 1 min")
    ir = expand(plant)
    assert levels_of(plant, ir, SequenceSearch(ir, seed=0).take_turn(0)) == (30,)


@pytest.mark.parametrize("seed", range(10))
def test_each_plan_for_parts_with_several_orders_keeps_the_rules(seed):
    plant = loads(draw_job_shop(seed, jobs=8, machines=3, orders=2))
    ir = expand(plant)
    search = SequenceSearch(ir, seed)
    assert levels_of(plant, ir, search.take_turn(0))
    assert not search.is_exact


def test_an_offered_plan_is_matched_within_a_walk():
    plant = loads(draw_job_shop(3, jobs=40, machines=2, objective="lateness"))
    ir = expand(plant)
    good = best_after(SequenceSearch(ir, seed=0), 60)
    assert levels_of(plant, ir, best_after(SequenceSearch(ir, seed=1), 1)) > levels_of(plant, ir, good)
    search = SequenceSearch(ir, seed=1)
    search.offer(good)
    assert levels_of(plant, ir, best_after(search, 1)) <= levels_of(plant, ir, good)


def test_threads_share_a_search_until_it_stalls():
    plant = loads(draw_job_shop(1, jobs=8, machines=2))
    ir = expand(plant)
    search = SequenceSearch(ir, seed=0)
    assert not search.has_stalled

    def best_until_stalled(_):
        found = []
        while not search.has_stalled:
            found.append(search.take_turn(0.01))
        return [levels_of(plant, ir, plans) for plans in found if plans]

    with ThreadPoolExecutor(2) as pool:
        found = [levels for each in pool.map(best_until_stalled, range(2)) for levels in each]
    assert min(found) <= levels_of(plant, ir, best_after(SequenceSearch(ir, seed=5), 20))


@pytest.mark.parametrize(
    ("options", "addition", "expected"),
    [
        ({}, "", True),
        ({"orders": 2}, "", True),
        ({"orders": 8}, "", False),
        ({"jobs": 3}, "", False),
        ({"objective": "backorders + idle_time"}, "", False),
        ({}, "transitions { forbid idle -> run }", False),
        ({}, "forbid run(J0) during slots 3 .. 4", False),
    ],
)
def test_the_plants_that_it_suits(options, addition, expected):
    text = draw_job_shop(0, **{"jobs": 12, **options})
    assert suits(expand(loads(f"{text}\n{addition}"))) == expected


def test_asking_whether_it_suits_loads_no_kernel():
    code = "import sys, lotsmith.search.sequences; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
