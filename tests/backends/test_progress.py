"""What a solve reports while it works: checked plans, and bounds that hold."""

import threading
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

import lotsmith
from lotsmith.backends import reporter, scip, search
from lotsmith.backends.driver import Driver
from lotsmith.backends.protocol import Answer, Request
from lotsmith.backends.reporter import Reporter
from lotsmith.model.ir import expand
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.outcome import Limits, Listener, Outcome, Progress
from lotsmith.model.plan.result import judge
from lotsmith.model.plan.schedule import Segment
from tests.backends.marks import marked
from tests.backends.test_search_with_solver import PLANT as WITH_PACKS
from tests.enumeration import optimum
from tests.ilp.known import known, two_products, unaided

REPORTING = marked(["highs", "scip", "cplex", "cvxpy", "cvxpy:SCIP", "cvxpy:cplex"])
IDLE = (Segment("Press", "idle", "A", 1, 6),)
SHORT_2_OPTIMUM = 5127.5


def assert_plans_are_checked(plant, seen):
    valued = [progress for progress in seen if progress.objective is not None]
    assert valued
    for progress in valued:
        verdict = verify(plant, progress.schedule)
        assert verdict.valid
        assert float(verdict.levels[progress.level]) == progress.objective


@pytest.mark.parametrize("backend", [*REPORTING, "cvxpy:SCIPY"])
def test_each_value_comes_with_its_checked_plan(backend):
    plant = two_products(more="minimize backorders then changeover_time")
    seen = []
    result = unaided(plant, backend, progress=seen.append)
    assert_plans_are_checked(plant, seen)
    assert verify(plant, seen[-1].schedule).levels == optimum(plant)
    assert seen[-1].bound == pytest.approx(result.levels[-1], abs=0.5)


@pytest.mark.parametrize("backend", REPORTING)
def test_stop_keeps_a_plan_as_good_as_the_one_shown_and_every_bound_holds(backend):
    def watch(progress):
        seen.append(progress)
        if progress.schedule and progress.bound is not None:
            stop.set()

    seen = []
    stop = threading.Event()
    plant = known("short/2.plant")
    result = unaided(plant, backend, formulation="paper", threads=1, progress=watch, stop=stop)
    # CPLEX may finish before it hears the request.
    assert result.reason == "interrupted" or "cplex" in backend
    assert result.status == "feasible" or result.objective == SHORT_2_OPTIMUM
    assert_plans_are_checked(plant, seen)
    assert result.objective == seen[-1].objective
    assert max(progress.bound or 0 for progress in seen) <= SHORT_2_OPTIMUM + 1e-6


@pytest.mark.parametrize("nodes", [1, 12], ids=["at the root", "after a restart"])
def test_scip_reports_no_false_bound_when_it_is_stopped_and_frees_its_tree(nodes):
    def report(event):
        bounds.append(event.bound)
        if event.bound > 0 and model.getNSols() and model.getNTotalNodes() >= nodes:
            request.stop.set()

    bounds = []
    request = Request(report=report)
    model, columns = scip.load(lotsmith.compile(known("short/2.plant"), "paper").model.program)
    scip.watch(model, columns, request)
    quick = {"separating/maxroundsroot": 2, "branching/mostinf/priority": 10**6}
    model.setParams({**quick, "limits/autorestartnodes": 4})
    model.optimize()
    assert model.getStatus() == "userinterrupt"
    assert nodes == 1 or model.getNTotalNodes() > model.getNNodes()
    final = model.getDualbound()
    model.freeProb()
    assert max(bounds) <= final + 1e-6 < SHORT_2_OPTIMUM


def test_a_plan_of_the_printed_equations_is_shown_only_if_it_keeps_the_rules():
    plant = known("short/2.plant")
    seen = []
    result = unaided(plant, formulation="printed", gap=0.9, threads=1, progress=seen.append)
    assert result.violations
    assert any(progress.objective is not None for progress in seen)
    assert all(verify(plant, progress.schedule).valid for progress in seen if progress.schedule)


def test_a_warm_start_is_shown_with_its_plan_and_without_the_searchs_bound():
    plant = known("short/0.plant")
    seen = []
    lotsmith.solve(plant, "highs", gap=0.9, formulation="paper", progress=seen.append)
    first = next(progress for progress in seen if progress.schedule)
    assert first.bound is None
    assert_plans_are_checked(plant, seen[seen.index(first) :])


def test_no_plan_is_decoded_for_a_listener_that_wants_none(monkeypatch):
    monkeypatch.delattr(Driver, "_verdict_on_values")
    seen = []
    result = unaided(two_products(), progress=Listener(seen.append, wants_plans=False))
    assert seen[-1].objective == result.objective
    assert not any(progress.schedule for progress in seen)
    assert not Limits().wants_plans


def test_checks_take_turns_and_the_last_plan_is_not_dropped(monkeypatch):
    def slow_check(schedule):
        clock.now += 1
        checked.append(schedule)
        return verify(plant, schedule)

    plant = two_products()
    best = unaided(plant).schedule
    broken = (replace(IDLE[0], last=5),)
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(reporter, "time", SimpleNamespace(monotonic=lambda: clock.now))
    checked = []
    seen = []
    report = Reporter(Limits(report=seen.append), slow_check)
    for now, schedule in [(0, broken), (10, IDLE), (12, broken), (13, best), (19, best), (20, best), (99, best)]:
        clock.now = now
        report(Progress(objective=-1, schedule=schedule))
    assert checked == [broken, IDLE, best]
    assert [progress.schedule for progress in seen] == [IDLE, best]
    assert_plans_are_checked(plant, seen)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_search_and_its_solver_show_their_best_plan(threads):
    plant = lotsmith.loads(WITH_PACKS)
    seen = []
    result = lotsmith.solve(plant, threads=threads, progress=seen.append)
    first = next(number for number, progress in enumerate(seen) if progress.schedule)
    assert_plans_are_checked(plant, seen[first:])
    assert seen[-1].objective == result.objective


@pytest.mark.parametrize("threads", [1, 2])
def test_the_solvers_reported_bound_does_not_prove_the_searchs_plan(monkeypatch, threads):
    """The bound leaves room below the solver's own plan, and meets the better one that the search finds later."""

    def report_the_optimum(name, program, request, memory_bytes, poll):
        request.report(Answer(bound=float(optimum(plant)[0])))
        return Answer()

    def staged_search(ir, limits, start):
        return Outcome(best if start else IDLE)

    plant = lotsmith.loads(WITH_PACKS)
    ir = expand(plant)
    best = unaided(plant).schedule
    monkeypatch.setattr("lotsmith.backends.driver.supervise", report_the_optimum)
    monkeypatch.setattr("lotsmith.backends.scaling.Scaled.bound", lambda scaled, claimed: claimed)
    monkeypatch.setattr(search, "search", staged_search)
    seen = []
    outcome = search.solve(plant, ir, Limits(seconds=60, threads=threads, report=seen.append), None)
    result = judge(plant, ir, outcome, "search", 0)
    assert (result.status, result.schedule, result.bound) == ("feasible", best, None)
    assert (seen[-1].schedule, seen[-1].bound) == (best, None)


def test_tidying_makes_no_proof_from_a_bound_that_may_have_been_reported(monkeypatch):
    plant = lotsmith.loads(WITH_PACKS)
    ir = expand(plant)
    best = unaided(plant)
    monkeypatch.setattr(search, "tidy", lambda *arguments, is_proved: best.schedule)
    found = partial(judge, plant, ir, backend="search", seconds=0)
    result = search.tidied(found(Outcome(IDLE, (best.objective,))), ir, Limits(), None)
    assert (result.status, result.objective, result.bound) == ("feasible", best.objective, best.objective - 1)
    result = search.tidied(found(Outcome(IDLE, (best.objective + 1,))), ir, Limits(), None)
    assert (result.status, result.bound) == ("feasible", None)
    result = search.tidied(found(Outcome(IDLE, (best.objective - 1,))), ir, Limits(), None)
    assert result.bound == best.objective - 1


@pytest.mark.parametrize(("final", "shown"), [(-500 - 1e-8, -500), (-600, -600)])
def test_the_last_plan_takes_a_bound_back_only_if_it_was_more_than_rounding(final, shown):
    seen = []
    report = Reporter(Limits(report=seen.append), lambda schedule: verify(two_products(), schedule))
    report(Progress(bound=-500))
    report.finish(Outcome(IDLE, (final,)))
    assert (seen[-1].schedule, seen[-1].bound) == (IDLE, shown)
