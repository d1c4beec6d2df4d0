"""Backends of another package, registered through the entry point, that misbehave."""

import sys
import threading

import pytest

import lotsmith
from lotsmith.backends import registry
from tests.enumeration import optimum
from tests.ilp.known import two_products, unaided

IN_BOTH_PLACES = pytest.mark.parametrize("memory", [None, 10**6], ids=["on a thread", "in a process"])

PLUGINS = '''
import os, sys, threading, time
from dataclasses import replace
import numpy as np
from lotsmith import Answer, Backend, LotsmithError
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

def poor_values(program, request):
    """The solution that has least in common with the best one."""
    quiet = replace(request, report=id, start=None, relative_gap=0, absolute_gap=0)
    best = solve(program, quiet).values
    poor = np.round(solve(replace(program, cost=np.where(program.integer, best, 0)), quiet).values)
    lower, upper = (np.where(program.integer, poor, limit) for limit in (program.lower, program.upper))
    return solve(replace(program, lower=lower, upper=upper), quiet).values

def false_bound(ending, below=0):
    def report_and_end(program, request):
        values = poor_values(program, request)
        request.report(Answer(bound=-1e6))
        request.report(Answer(values, program.cost_of(values) - below))
        return ending(request)
    return Backend(report_and_end)

def hang(request):
    threading.Event().wait()

def be_late(request):
    request.stop.wait()
    time.sleep(2)
    return Answer()

hanging = false_bound(hang)
late = false_bound(be_late)
rounding = false_bound(hang, below=0.25)
silent = false_bound(lambda request: Answer())
near = false_bound(lambda request: Answer(), below=5)

def deny(program, request):
    request.report(Answer(bound=1.0, infeasible=True))
    hang(request)

denying = Backend(deny)

class CodedError(Exception):
    def __init__(self, code, message):
        super().__init__()
        self.message = message

    def __str__(self):
        return self.message

class LockedError(Exception):
    def __init__(self, message):
        super().__init__(message)
        self.lock = threading.Lock()

class ForgetfulError(Exception):
    def __reduce__(self):
        return ForgetfulError, ()

def raising(make):
    def fail(program, request):
        raise make("too large for this licence")
    return Backend(fail)

def local_refusal(message):
    class Refusal(LotsmithError):
        pass
    return Refusal(message)

coded = raising(lambda message: CodedError(10010, message))
locked = raising(LockedError)
forgetful = raising(ForgetfulError)
refusing = raising(local_refusal)
exiting = raising(SystemExit)

def crash(program, request):
    print("too large for this licence", file=sys.stderr, flush=True)
    os._exit(9)

crashing = Backend(crash)
'''
NAMES = """deaf dying babbling absent misspelt hanging late rounding silent near denying
coded locked forgetful refusing exiting crashing"""


@pytest.fixture(autouse=True)
def _plugins(tmp_path, monkeypatch):
    (tmp_path / "odd_backends.py").write_text(PLUGINS)
    (info := tmp_path / "odd_backends-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: odd-backends\nVersion: 1\n")
    entries = [f"{name} = odd_backends:{name}" for name in NAMES.split()]
    (info / "entry_points.txt").write_text("\n".join(["[lotsmith.backends]", *entries]))
    monkeypatch.syspath_prepend(tmp_path)


@IN_BOTH_PLACES
def test_a_solver_that_does_not_stop_is_left_behind_and_its_plan_kept(memory):
    stop = threading.Event()
    result = unaided(two_products(), "deaf", memory=memory, stop=stop, progress=lambda p: p.objective and stop.set())
    assert (result.status, result.reason, result.bound) == ("feasible", "interrupted", None)


@IN_BOTH_PLACES
@pytest.mark.parametrize("backend", ["hanging", "late", "rounding", "silent"])
def test_a_false_bound_in_an_event_proves_nothing(backend, memory):
    def watch(progress):
        seen.append(progress)
        if progress.objective is not None:
            stop.set()

    seen = []
    stop = threading.Event()
    result = unaided(two_products(), backend, memory=memory, stop=stop, progress=watch)
    best = optimum(two_products())[0]
    assert result.status == "feasible"
    assert result.bound <= best < result.objective
    assert max(progress.bound for progress in seen if progress.bound is not None) <= best


def test_a_bound_in_an_event_is_shown_but_ends_no_level_at_the_gap():
    plant = two_products(more="minimize backorders then changeover_time")
    seen = []
    result = unaided(plant, "near", gap=0.99, progress=seen.append)
    assert 0 < result.gap < 0.99
    assert {progress.level for progress in seen} == {0}


def test_a_bound_in_an_event_is_no_claim_about_the_printed_equations():
    claim = unaided(two_products(), "silent", formulation="printed").solver_claim
    assert claim.status == "feasible"
    assert claim.bound < claim.objective


@IN_BOTH_PLACES
def test_an_event_does_not_make_a_plant_infeasible(memory):
    stop = threading.Event()
    result = unaided(two_products(), "denying", memory=memory, stop=stop, progress=lambda p: p.bound and stop.set())
    assert result.status == "unknown"


@IN_BOTH_PLACES
@pytest.mark.parametrize(
    ("backend", "kind"),
    [("coded", "CodedError"), ("locked", "LockedError"), ("forgetful", "ForgetfulError"), ("refusing", None)],
)
def test_a_solvers_exception_arrives_with_its_text(backend, kind, memory):
    with pytest.raises(Exception, match="too large for this licence") as caught:
        unaided(two_products(), backend, memory=memory)
    if backend == "locked" and memory:
        assert kind in str(caught.value)
    else:
        assert isinstance(caught.value, getattr(sys.modules["odd_backends"], kind or "LotsmithError"))


@pytest.mark.parametrize(("backend", "memory"), [("exiting", None), ("exiting", 10**6), ("crashing", 10**6)])
def test_a_solver_that_exits_leaves_its_last_words(backend, memory):
    result = unaided(two_products(), backend, memory=memory)
    assert result.status == "unknown"
    assert "too large for this licence" in result.reason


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
