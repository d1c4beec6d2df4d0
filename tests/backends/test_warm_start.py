"""The warm start goes on while it gains, within its share of the time."""

from types import SimpleNamespace

import pytest

import lotsmith
from lotsmith.backends import warm_start
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits, Progress
from tests.stopping import once_at_most

FILLER = """
    time { horizon: 5 d; slot: 30 min; start: 2026-03-02 06:00 }
    attributes allergen
    resource cip_skid { units: 1 }
    defaults { min_batch: 2 h; max_batch: 12 h; coverage: 12 h; holding_cost: 0.001 }
    product Milk { allergen: dairy; rate: 6000 per h; stock: 30000; demand: 1800 per h }
    product Choc { allergen: dairy; rate: 5000 per h; stock: 15000; demand: 700 per h }
    product Soy  { allergen: soy;   rate: 5000 per h; stock: 12000; demand: 500 per h }
    changeovers {
      * -> *: 30 min, cost 50
      allergen changes: 2 h, cost 400, uses cip_skid
    }
    states {
      cip: exactly 90 min
      sterilise: exactly 30 min
    }
    transitions {
      allow run -> cip
      allow cip -> sterilise
      allow sterilise -> run
      allow sterilise -> idle
    }
    machine Filler {
      start: sterilise(Milk)
    }
    minimize 100 backorders + uncovered + holding_cost + changeover_cost
"""
BEST_KNOWN = 16_897


def test_a_solver_that_gains_nothing_still_ends_near_the_searchs_plan():
    enough = 1.1 * BEST_KNOWN
    result = lotsmith.solve(lotsmith.loads(FILLER), "scip", threads=1, **once_at_most(enough))
    assert result.objective <= enough


@pytest.mark.parametrize(
    ("horizon", "gaining_rounds", "expected"),
    [
        ("5 d", 9, [0.36, 1.44, 8.2]),
        ("5 d", 1, [0.36, 1.44]),
        ("5 d", 0, [0.36]),
        ("1 d", 9, [0.072]),
    ],
    ids=["up to a quarter", "until it stalls", "no gain", "a small plant"],
)
def test_rounds_grow_while_they_gain(monkeypatch, horizon, gaining_rounds, expected):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(warm_start, "time", SimpleNamespace(monotonic=lambda: clock.now))
    ir = expand(lotsmith.loads(FILLER.replace("5 d", horizon)))
    cost = 1000
    seconds = []
    for limits in warm_start.rounds(ir, Limits(seconds=40)):
        seconds.append(limits.seconds)
        limits.report(Progress(cost))
        clock.now += limits.seconds / 2
        cost -= 100 * (len(seconds) <= gaining_rounds)
        limits.report(Progress(cost))
        clock.now += limits.seconds / 2
    assert seconds == pytest.approx(expected)
