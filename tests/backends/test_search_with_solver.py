"""The search's hand-over to HiGHS, in a replan whose changes no integer program can count."""

from dataclasses import replace

import pytest

import lotsmith
from lotsmith import Batch, PreviousBatches
from tests.enumeration import optimum

PLANT = """
    time { horizon: 6 slots; slot: 1 h }
    product A { rate: 3 per slot; pack: 4 units; demand: [0, 4, 0, 0, 0, 9] }
    product B { rate: 2 per slot; demand: [0, 0, 0, 5, 0, 0] }
    changeovers { * -> *: 1 slot, cost 1 }
    machine Press { start: idle(A) }
    minimize 10 backorders + changeover_cost + 2 plan_changes
"""


def replanned(*batches):
    plant = lotsmith.loads(PLANT)
    return replace(plant, machines=[replace(plant.machines[0], previous=PreviousBatches(batches, until=6))])


@pytest.mark.parametrize("threads", [1, 2])
def test_a_plan_that_is_still_best_is_proved(threads):
    best = lotsmith.solve(lotsmith.loads(PLANT), threads=1).schedule
    plant = replanned(*(Batch(segment.configuration, segment.slots) for segment in best if segment.state == "run"))
    result = lotsmith.solve(plant, start=best, threads=threads)
    assert (result.status, result.levels) == ("optimal", optimum(plant))


def test_the_bound_leaves_out_only_the_changes():
    plant = replanned(Batch("B", 1))
    result = lotsmith.solve(plant, threads=1, gap=0.02, time_limit=20)
    assert result.bound == optimum(lotsmith.loads(PLANT))[0] < optimum(plant)[0] <= result.objective
    assert result.status == "feasible"
