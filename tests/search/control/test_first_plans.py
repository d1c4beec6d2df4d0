"""What a solve has to show at once, and which engines give it."""

import threading

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits
from lotsmith.search.component_search import ComponentSearch
from lotsmith.search.control import planner
from lotsmith.search.control.best_plans import BestPlans
from lotsmith.search.control.builders import from_sequences
from lotsmith.search.control.level import LevelSearch
from lotsmith.search.control.starts import Starts
from lotsmith.search.sequences import suits
from lotsmith.search.sequences.search import SequenceSearch
from tests.drawing.jobs import draw_job_shop
from tests.search.dispatching.test_rule import first, tight_orders
from tests.search.sequences.test_sequence_search import levels_of


@pytest.fixture(scope="module")
def week():
    return lotsmith.generate(presses=3, seed=1).plant


def test_the_shortest_solve_is_no_worse_than_the_rule(week):
    result = lotsmith.solve(week, time_limit=1e-4)
    assert result.schedule
    assert result.levels <= tuple(map(float, first(week).levels))


def test_the_first_plan_that_is_shown_is_the_rules(week):
    stop = threading.Event()
    shown = []

    def watch(progress):
        if progress.schedule:
            shown.append(progress.schedule)
            stop.set()

    lotsmith.solve(week, progress=watch, stop=stop)
    assert shown[0] == first(week).schedule


def test_tight_orders_get_a_plan_without_any_search():
    result = lotsmith.solve(tight_orders(0), time_limit=1e-4)
    assert result.status == "feasible"
    assert result.terms["backorders"] == 0


def test_on_one_thread_no_bound_begins_while_plans_gain_fast(week, monkeypatch):
    monkeypatch.setattr(planner, "QUICK_SECONDS", 1e9)
    monkeypatch.setattr(planner, "LOOKS", ())
    limits = Limits(threads=1)
    plans = planner.Planner(BestPlans(expand(week), None), limits)
    costs = []

    def take_round(search):
        costs.append(search.cost)
        limits.stop.set()

    monkeypatch.setattr(ComponentSearch, "take_round", take_round)
    LevelSearch(plans, limits, []).run(float("inf"), float("inf"))
    assert costs[0] < 0.95 * first(week).levels[0]


def test_a_job_shop_gets_plans_from_the_sequence_search():
    plant = lotsmith.loads(draw_job_shop(3, jobs=12, objective="backorders"))
    ir = expand(plant)
    assert suits(ir)
    starts = Starts(threads=2)
    starts.add(0, ir, None, seed=0, deadline=float("inf"))
    while not starts.has_ready:
        assert not starts.is_done
        starts.take_turn()
    _, plans = starts.take_ready()[-1]
    assert levels_of(plant, ir, plans) <= first(plant).levels


def test_the_best_plan_is_not_lost_to_older_ones_from_slower_threads():
    starts = Starts(threads=3)
    for plans in (["first"], ["best"], ["older"], ["oldest"]):
        starts.deliver(0, plans)
    assert starts.take_ready() == [(0, ["best"]), (0, ["older"]), (0, ["oldest"])]


def test_sequences_that_clash_at_the_setter_are_mended():
    jobs = [f"product J{j} {{ rate: 1 per slot; machine: A, B }}" for j in range(10)]
    orders = [f"order {{ product: J{j}; quantity: 3; due: 10 slots }}" for j in range(10)]
    rest = """
    time { horizon: 60 slots; slot: 1 h }
    resource setter { units: 1 }
    changeovers { * -> *: 2 h, uses setter }
    machine A { start: empty }
    machine B { start: empty }
    minimize backorders
    """
    plant = lotsmith.loads("\n".join([*jobs, *orders, rest]))
    ir = expand(plant)
    search = SequenceSearch(ir, seed=0)
    assert not search.is_exact
    mended = next(filter(None, from_sequences(search, seed=0, deadline=float("inf"))))
    # The machines end their jobs in slots 5, 10 ... 25 and 7, 12 ... 27, and a job's units come in its last three.
    ends = [*range(5, 26, 5), *range(7, 28, 5)]
    assert levels_of(plant, ir, mended) == (sum(max(end - early - 10, 0) for end in ends for early in range(3)),)
