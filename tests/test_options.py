"""The options of a solve, wherever they are taken: their keywords, a start that breaks rules, `stop` and `progress`."""

import inspect
import threading
from dataclasses import fields, replace
from importlib import import_module

import pytest

import lotsmith
from lotsmith import Segment
from lotsmith.explain.infeasibility import explain_infeasible
from lotsmith.options import SolveOptions
from tests.ilp.known import two_products, unaided

DEFAULTS = {field.name: field.default for field in fields(SolveOptions)}
SHARED = set(DEFAULTS) - {"formulation", "cuts", "warm_start", "start"}
IN_A_STUDY = SHARED - {"progress", "stop"}  # A study takes those two with `jobs` and `journal`.
# For each function, the options that it takes, and the defaults that are its own.
TAKEN = {
    lotsmith.solve: (set(DEFAULTS), {}),
    lotsmith.Compiled.solve: (set(DEFAULTS) - {"formulation", "cuts"}, {"backend": "highs"}),
    lotsmith.compile: ({"formulation", "cuts", "time_limit", "progress", "stop"}, {}),
    lotsmith.replan: (SHARED, {}),
    lotsmith.sweep: (IN_A_STUDY, {"threads": 1}),
    lotsmith.compare: (IN_A_STUDY - {"backend"} | {"cuts", "warm_start"}, {"threads": 1, "warm_start": False}),
    lotsmith.simulate: (IN_A_STUDY - {"backend", "gap"}, {"threads": 1, "time_limit": 5}),
}
RANKED = "minimize backorders then changeover_time"


def options_of(function):
    return {name: each.default for name, each in inspect.signature(function).parameters.items() if name in DEFAULTS}


def already_set():
    stop = threading.Event()
    stop.set()
    return stop


@pytest.mark.parametrize("function", TAKEN, ids=lambda function: function.__qualname__)
def test_a_public_function_takes_the_options_with_their_defaults(function):
    names, own = TAKEN[function]
    assert options_of(function) == {name: DEFAULTS[name] for name in names} | own


def test_solve_has_no_keyword_that_the_options_would_drop():
    assert list(inspect.signature(lotsmith.solve).parameters) == ["plant", *DEFAULTS]


@pytest.mark.parametrize("name", ["solve", "compile", "replan", "sweep", "compare", "simulate"])
def test_a_command_has_the_options_of_its_function(name):
    expected = options_of(getattr(lotsmith, name))
    if name == "solve":
        expected["time_limit"] = None  # So that it can tell a limit that nobody chose.
    command = getattr(import_module(f"lotsmith.cli.{name}"), name)
    assert options_of(command) == {key: expected[key] for key in expected.keys() - {"start", "progress", "stop"}}


@pytest.mark.parametrize(
    "call",
    [
        lambda plant, **bad: lotsmith.compile(plant, **bad),
        lambda plant, **bad: lotsmith.compile(plant, cuts=False).solve(**bad),
        lambda plant, **bad: lotsmith.replan(plant, (), "+5min", **bad),
        lambda plant, **bad: lotsmith.sweep(plant, "buffer=9", **bad),
        lotsmith.compare,
        lotsmith.simulate,
    ],
)
@pytest.mark.parametrize(
    ("bad", "message"),
    [({"time_limit": -1}, "the time limit must be a number of at least 0, not -1"), ({"stop": 1}, "threading.Event")],
)
def test_a_bad_option_is_refused_alike_everywhere(call, bad, message):
    with pytest.raises(lotsmith.LotsmithError, match=message):
        call(two_products(), **bad)


def run(configuration, first, last):
    return Segment(machine="Press", state="run", configuration=configuration, first=first, last=last)


def started_from(plant, start, solve=unaided):
    """The result of a solve that has no time to better its start, and what it said about that."""
    news = []
    result = solve(plant, start=start, time_limit=0, progress=news.append)
    return result, [each.message for each in news if "starting plan" in (each.message or "")]


@pytest.mark.parametrize("solve", [unaided, lotsmith.solve])
@pytest.mark.parametrize(
    ("start", "fault"),
    [
        ([run("A", 1, 2), run("B", 3, 6)], "slot 3"),
        ([run("A", 1, 2), run("B", 4, 6)], "no state in slots 3 to 3"),
        ([run("A", 1, 2), run("B", 2, 6)], "two states in slots 2 to 2"),
    ],
    ids=["no changeover", "gap", "overlap"],
)
def test_a_broken_start_is_repaired_and_used(start, fault, solve):
    plant = two_products(more="minimize backorders")
    result, (message,) = started_from(plant, start, solve)
    assert fault in message and "it was repaired" in message
    assert lotsmith.verify(plant, result.schedule).valid
    first, second = (each for each in result.schedule if each.state == "run")
    assert (first, second.configuration, second.last) == (run("A", 1, 2), "B", 6)


def test_a_start_that_overfills_a_buffer_is_trimmed():
    plant = two_products(fields=("buffer: 4", ""))
    result, (message,) = started_from(plant, [run("A", 1, 6)])
    assert "above its buffer" in message and "it was repaired" in message
    assert result.schedule[0] == run("A", 1, 2)


def test_a_start_beyond_repair_is_left_out():
    plant = two_products()
    must_run = lotsmith.CalendarRule(True, lotsmith.Pattern("run", "B"), lotsmith.SlotRange(6, 6))
    plant = replace(plant, machines=[replace(plant.machines[0], calendar=[must_run])])
    result, (message,) = started_from(plant, [run("A", 1, 6)])
    assert "breaks a requirement" in message and "goes on without it" in message
    assert result.schedule == ()
    assert unaided(plant, start=[run("A", 1, 6)]).objective == unaided(plant).objective


def test_a_valid_start_needs_no_word_and_an_empty_one_does():
    assert started_from(two_products(), [run("A", 1, 6)])[1] == []
    assert "is empty" in started_from(two_products(), ())[1][0]


@pytest.mark.parametrize("stranger", [run("C", 4, 6), replace(run("B", 4, 6), machine="Lathe")])
def test_a_start_for_another_plant_is_an_error(stranger):
    with pytest.raises(lotsmith.LotsmithError, match=r"breaks a rule of the plant: slot 4: .* has no"):
        unaided(two_products(), start=[run("A", 1, 2), stranger])


def test_a_stopped_compile_says_that_it_lacks_cuts():
    plant, news = two_products(slots=12), []
    model = lotsmith.compile(plant, stop=already_set(), progress=news.append)
    assert model.cuts < lotsmith.compile(plant).cuts
    assert "cuts was stopped" in news[-1].message


def test_a_level_whose_proof_is_stopped_is_not_held():
    with pytest.raises(lotsmith.LotsmithError, match="the proof of level 1 was stopped"):
        lotsmith.compile(two_products(more=RANKED), level=2, stop=already_set())


def test_a_stopped_replan_keeps_the_old_plan():
    plant = two_products()
    replanned = lotsmith.replan(plant, [run("A", 1, 6)], "+5min", stop=(stop := already_set()))
    assert (replanned.result.status, replanned.result.reason, replanned.changes) == ("feasible", "interrupted", ())
    assert stop.is_set()


def test_a_replan_reports_its_plans_and_only_true_bounds_and_leaves_the_event_alone():
    """The best ending of the old plan costs far more than the best plan, so its bound would be false."""
    stop, news = threading.Event(), []
    result = lotsmith.replan(two_products(), [run("A", 1, 6)], "+5min", stop=stop, progress=news.append).result
    found = [each for each in news if each.objective is not None]
    assert result.status == "optimal" and not stop.is_set()
    assert found[0].objective > found[-1].objective == result.objective
    assert all(each.bound is None or each.bound <= result.objective + 1e-6 for each in news)
    verdicts = [lotsmith.verify(result.plant, each.schedule) for each in found]
    assert all(verdict.valid for verdict in verdicts)
    assert [verdict.objective for verdict in verdicts] == pytest.approx([each.objective for each in found])


def test_a_stopped_explanation_says_so():
    plant = two_products(fields=("", "stock: 3"), more="require no backorders", change="4 slots")
    assert explain_infeasible(plant, 60)[0].code == "E502"
    (found,) = explain_infeasible(plant, 60, SolveOptions(stop=already_set()))
    assert found.message == "no cause was found before the stop"


def stopping_after(label):
    stop = threading.Event()
    return {"jobs": 1, "stop": stop, "progress": lambda news: news.finished == label and stop.set()}


def test_a_stopped_sweep_keeps_what_is_finished_and_can_be_resumed(tmp_path):
    arguments, journal = (two_products(), "buffer=8,9"), tmp_path / "journal"
    swept = lotsmith.sweep(*arguments, journal=journal, **stopping_after("buffer=8"))
    assert [point.status for point in swept.points] == ["optimal", "stopped"]
    assert swept.stopped and swept.to_dict()["stopped"] and "was stopped" in swept.page().verdict
    swept.page().write(tmp_path / "page.html")
    news = []
    resumed = lotsmith.sweep(*arguments, journal=journal, progress=news.append)
    assert [each.finished for each in news if each.finished] == ["buffer=9"]
    assert not resumed.stopped and resumed.points[0] == swept.points[0]


@pytest.mark.parametrize(("last", "days"), [(None, 0), ("the morning's plan", 0), ("day 1", 1)])
def test_a_stopped_simulation_keeps_its_whole_days(last, days, tmp_path):
    how = stopping_after(last) if last else {"stop": already_set()}
    played = lotsmith.simulate(two_products(), runs=3, every="15min", **how)
    assert (played.stopped, len(played.days), played.morning is None) == (True, days, last is None)
    assert (played.to_dict()["runs"], len(played.csv_rows())) == (days, 1 + 3 * days)
    played.page().write(tmp_path / "page.html")
    assert "The study was stopped" in (tmp_path / "page.html").read_text("utf-8")
