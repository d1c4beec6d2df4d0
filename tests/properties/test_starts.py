"""With a start or an earlier plan that still fits, the result is never worse than it."""

import os
import random
import threading
from dataclasses import replace
from functools import cache
from itertools import islice

import pytest

import lotsmith
from lotsmith import SlotRange
from tests.backends.marks import marked
from tests.drawing import draw_text
from tests.random_plans import schedule_of, walked

SEEDS = range(int(os.environ.get("LOTSMITH_SEEDS", 16)))
BACKENDS = marked(["search", "highs", "scip", "cplex", "cvxpy"])


def with_a_closure(plant, chance):
    first = chance.randint(2, plant.time.slots - 2)
    closed = SlotRange(first, first + chance.randint(0, 1))
    return replace(plant, machines=[replace(each, closed=(*each.closed, closed)) for each in plant.machines])


def idling(plant, schedule):
    """The plan with idling in each closed slot that is open in this plant."""
    slots = [replace(each, first=slot, last=slot) for each in schedule for slot in range(each.first, each.last + 1)]
    wrong = {
        (fault.machine, slot)
        for fault in lotsmith.verify(plant, slots).violations
        for slot in range(fault.slot, fault.last + 1)
        if fault.rule == "closed"
    }
    return [replace(each, state="idle") if (each.machine, each.first) in wrong else each for each in slots]


def more_units(plant):
    return replace(plant, resources=[replace(each, units=each.units + 1) for each in plant.resources])


@cache
def cases():
    """Each has today's plant, a plan for an earlier one, and what that plan costs today."""
    found = []
    for seed in SEEDS:
        chance = random.Random(seed)
        open_plant = lotsmith.loads(draw_text(seed, slots=9, shop=True, factory=seed % 2 == 1))
        earlier = with_a_closure(open_plant, chance)
        verdicts = (lotsmith.verify(earlier, schedule_of(plan)) for plan in walked(earlier, chance, 12))
        for verdict in islice((each for each in verdicts if each.valid), 2):
            found.append((seed, more_units(earlier) if seed % 3 else earlier, verdict.schedule, verdict.levels))
            if (carried := lotsmith.verify(open_plant, idling(open_plant, verdict.schedule))).valid:
                found.append((seed, open_plant, verdict.schedule, carried.levels))
    assert len(found) > len(SEEDS)
    return found


def stopped(backend):
    """A solve that is stopped at once cannot make up for a start that was lost."""
    stop = threading.Event()
    stop.set()
    return {"backend": backend, "stop": stop, "threads": 1}


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_solve_is_no_worse_than_its_start(backend):
    for seed, plant, start, levels in cases():
        result = lotsmith.solve(plant, start=start, warm_start=False, **stopped(backend))
        assert result.schedule, seed
        assert lotsmith.verify(plant, result.schedule).levels <= levels, seed


@pytest.mark.parametrize(("backend", "freeze"), [("search", "0"), ("search", "9slots"), ("highs", "6slots")])
def test_a_replan_is_no_worse_than_the_previous_plan(backend, freeze):
    for seed, plant, previous, levels in cases():
        result = lotsmith.replan(plant, previous, "+0min", freeze=freeze, **stopped(backend)).result
        assert result.schedule, seed
        assert lotsmith.verify(plant, result.schedule).levels <= levels, seed


EXTRA_SHIFT = """
    time { horizon: 12 slots; slot: 1 h; start: 2026-03-02 06:00 }
    defaults { rate: 10 per slot; min_batch: 2 h; holding_cost: 1 }
    product A { machine: Press }
    product B { machine: Press }
    product C { machine: Other; buffer: 20; demand: [0, 0, 0, 0, 0, 0, 0, 0, 30, 10, 0, 0] }
    order { product: B; quantity: 30; due: 12 slots }
    changeovers { * -> *: 2 h }
    machine Press { start: idle(A); closed during slots 5 .. 8 }
    machine Other { start: idle(C); closed during slots 5 .. 8 }
    minimize backorders then holding_cost
"""


def test_an_extra_shift_does_no_harm_where_a_changeover_and_a_run_were_paused():
    """The changeover has to go on, and the run has to wait, or it would pass its buffer."""
    earlier = lotsmith.loads(EXTRA_SHIFT)
    parts = {
        "Press": [("idle", "A", 1, 3), ("changeover", "B", 4, 4, "A"), ("closed", "B", 5, 8)],
        "Other": [("idle", "C", 1, 2), ("run", "C", 3, 4), ("closed", "C", 5, 8)],
    }
    parts["Press"] += [("changeover", "B", 9, 9, "A"), ("run", "B", 10, 12)]
    parts["Other"] += [("run", "C", 9, 10), ("idle", "C", 11, 12)]
    previous = [lotsmith.Segment(machine, *part) for machine, own in parts.items() for part in own]
    verdict = lotsmith.verify(earlier, previous)
    assert verdict.valid
    today = lotsmith.loads(EXTRA_SHIFT.replace("; closed during slots 5 .. 8", ""))
    assert lotsmith.replan(today, previous, "06:00", **stopped("search")).result.levels <= verdict.levels
    assert lotsmith.solve(today, start=previous, **stopped("search")).levels <= verdict.levels
