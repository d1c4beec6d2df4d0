"""A bound that HiGHS reports while it branches for the search is shown, and never makes a proof."""

import math
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.search.bounds.totals.bounds import PeriodBound
from lotsmith.search.bounds.totals.solver import Solver
from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts
from lotsmith.search.control import choose
from tests.enumeration import optimum
from tests.features import plant
from tests.search.bounds.totals.test_strength import plant_with


@pytest.mark.parametrize(("below", "is_shown"), [(5, True), (0.5, False), (0, False), (-5, False)])
def test_a_reported_bound_is_shown_only_if_it_leaves_a_gap(monkeypatch, below, is_shown):
    closing = plant(press="start: idle(A); closed during slots 2 .. 2")
    (best,) = optimum(closing)

    class Reporting(UnavoidableCosts):
        reported = best - below

    def only_that(ir, weights, budget, held=()):
        return [Reporting(ir, weights, budget.memory_bytes, budget.halt)]

    monkeypatch.setattr(choose, "choose_bounds", only_that)
    monkeypatch.setattr(choose, "MOST_NONZEROS_FOR_A_SOLVER", 0)
    stop = threading.Event()

    def until_the_optimum(progress):
        if progress.objective == best and progress.bound > 0:
            stop.set()

    result = lotsmith.solve(closing, threads=1, progress=until_the_optimum, stop=stop)
    assert (result.status, result.objective) == ("feasible", best)
    assert result.bound == best - below if is_shown else result.bound < best - 5


def test_a_false_report_from_branching_does_not_become_the_bound(monkeypatch):
    products = dict.fromkeys("ABC", "min_batch: 3 slots; demand: [2, 1, 2] per period; holding_cost: 1")
    ending = "minimize 5 backorders + holding_cost + changeover_cost"
    small = plant_with(products, "* -> *: 1 slots, cost 3", ending, "horizon: 18 slots; period: 6 slots")
    (best,) = optimum(small)
    poll = Solver._poll_branching
    lies = []

    def lying(self, show, limit, event):
        false_bound = (best + 20 - self.linear.offset) / self.scale
        lies.append(false_bound)
        report = SimpleNamespace(mip_dual_bound=false_bound)
        poll(self, show, limit, SimpleNamespace(data_out=report, interrupt=event.interrupt))

    monkeypatch.setattr(Solver, "_poll_branching", lying)
    method = PeriodBound(expand(small), small.objective[0], 2**28, np.zeros(1, np.int64))
    bound = -math.inf
    while not method.exhausted:
        bound = method.advance(best + 20.0)
    assert lies and 0 < bound <= best
