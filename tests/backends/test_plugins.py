"""Backends of another package, registered through the entry point, that misbehave."""

import threading

import pytest

import lotsmith
from lotsmith.backends import registry
from tests.ilp.known import two_products, unaided

PLUGINS = """
import os, threading
from dataclasses import replace
import numpy as np
from lotsmith import Answer, Backend
from lotsmith.backends.highs import solve

def then(ending):
    def report_and_end(program, request):
        request.report(Answer(solve(program, replace(request, report=id)).values))
        ending()
    return Backend(report_and_end)

deaf = then(threading.Event().wait)
dying = then(lambda: os._exit(3))
babbling = Backend(lambda program, request: Answer(np.zeros(program.columns), bound=0))
absent = Backend(solve, package="no-such-solver")
"""


@pytest.fixture(autouse=True)
def _plugins(tmp_path, monkeypatch):
    (tmp_path / "odd_backends.py").write_text(PLUGINS)
    (info := tmp_path / "odd_backends-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: odd-backends\nVersion: 1\n")
    entries = [f"{name} = odd_backends:{name}" for name in ("deaf", "dying", "babbling", "absent", "misspelt")]
    (info / "entry_points.txt").write_text("\n".join(["[lotsmith.backends]", *entries]))
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("memory", [None, 10**6], ids=["on a thread", "in a process"])
def test_a_solver_that_does_not_stop_is_left_behind_and_its_plan_kept(memory):
    stop = threading.Event()
    result = unaided(two_products(), "deaf", memory=memory, stop=stop, progress=lambda p: p.objective and stop.set())
    assert (result.status, result.reason, result.bound) == ("feasible", "interrupted", None)


def test_the_plan_outlives_the_solvers_process():
    result = unaided(two_products(), "dying", memory=10**6)
    assert (result.status, result.reason) == ("feasible", "the solver's process died with status 3")


def test_values_that_are_no_plan_are_rejected_with_the_solvers_claims():
    alone, started = (lotsmith.solve(two_products(), "babbling", warm_start=warm) for warm in (False, True))
    assert (alone.status, alone.schedule, alone.violations[0].rule) == ("unknown", (), "cover")
    assert (started.status, started.bound) == ("feasible", None)
    assert started.details["rejected_plan"] == [str(alone.violations[0])]


def test_a_missing_or_broken_backend_is_listed_with_what_to_do():
    assert registry.names()[:5] == ("search", "highs", "scip", "cplex", "cvxpy")
    assert registry.describe("absent").install == "pip install no-such-solver"
    assert "cannot be loaded" in registry.describe("misspelt").problem
    with pytest.raises(lotsmith.LotsmithError, match="run: pip install no-such-solver"):
        lotsmith.solve(two_products(), "absent")
