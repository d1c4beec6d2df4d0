"""The status rule, and the fields of a Result."""

import itertools
import json
import math
import pickle
from dataclasses import replace

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.plan.details import ProgramStatistics, ReplanRecord
from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.result import judge
from lotsmith.model.plan.schedule import Segment
from lotsmith.report.terminal.plan import describe_result
from lotsmith.result import Result, as_result

TEXT = """
time { horizon: 6 slots; slot: 10 min }
product A { rate: 5 per slot; demand: 1 per slot }
product B { rate: 4 per slot; stock: 6; demand: 1 per slot }
changeovers { * -> *: 10 min, cost 7 }
machine Press { start: run(A) }
"""
# No backorders, 3 idle slots, a changeover that costs 7, and 4 + 0 units left.
PLAN = (
    Segment("Press", "run", "A", 1, 2),
    Segment("Press", "changeover", "B", 3, 3, "A"),
    Segment("Press", "idle", "B", 4, 6),
)
NONE = -math.inf


def judged(objective, *bounds, schedule=PLAN, infeasible=False):
    plant = lotsmith.loads(f"{TEXT}minimize {objective}")
    return as_result(judge(plant, expand(plant), Outcome(schedule, bounds, infeasible), "some solver", 0))


@pytest.mark.parametrize("short", list(itertools.product((0, 1), repeat=3)))
def test_optimal_needs_every_level_proved(short):
    values, steps = (3, 7, -4), (1, 7, 1)
    bounds = tuple(value - step * by for value, step, by in zip(values, steps, short, strict=True))
    result = judged("idle_time then changeover_cost then - final_stock", *bounds)
    assert (result.levels, result.bounds, result.bound) == (values, bounds, bounds[0])
    assert result.status == ("feasible" if any(short) else "optimal")


@pytest.mark.parametrize(
    ("objective", "claims", "status", "bounds"),
    [
        ("idle_time then changeover_cost", (3,), "feasible", (3, None)),
        ("idle_time then changeover_cost", (3, NONE), "feasible", (3, None)),
        ("idle_time then changeover_cost", (3, math.nan), "feasible", (3, None)),
        ("idle_time then changeover_cost", (NONE, 7), "feasible", (None, 7)),
        ("idle_time then changeover_cost", (), "feasible", (None, None)),
        ("idle_time then changeover_cost", (2.5, 0.5), "optimal", (3, 7)),
        ("idle_time then changeover_cost", (2.001, 7), "feasible", (2, 7)),
        ("backorders", (), "optimal", (0,)),
        ("backorders", (-50,), "optimal", (0,)),
        ("idle_time", (-50,), "feasible", (0,)),
        ("backorders then idle_time", (-5, -5), "feasible", (0, 0)),
        ("backorders then idle_time", (-5, 3), "optimal", (0, 3)),
        ("idle_time then backorders", (3,), "optimal", (3, 0)),
        ("idle_time then backorders", (2,), "feasible", (2, 0)),
        # This level is worth 0 too, but more stock would make it less.
        ("4 idle_time - 3 final_stock", (), "feasible", (None,)),
        ("4 idle_time - 3 final_stock", (-50,), "feasible", (-50,)),
    ],
)
def test_bounds_and_status(objective, claims, status, bounds):
    result = judged(objective, *claims)
    assert (result.status, result.bounds, result.to_dict()["bounds"]) == (status, bounds, list(bounds))


@pytest.mark.parametrize(("claims", "rejected"), [((4, 7), [4, 7]), ((3, 8), [3, 8]), ((3, math.inf), [3, None])])
def test_a_bound_above_the_plan_on_any_level_discredits_all(claims, rejected):
    result = judged("idle_time then changeover_cost", *claims)
    assert (result.status, result.bounds, result.to_dict()["rejected_bounds"]) == ("feasible", (None, None), rejected)


def test_a_valid_plan_outweighs_a_claim_that_there_is_none():
    result = judged("idle_time", 3, infeasible=True)
    assert (result.status, result.bound, result.rejected_bounds) == ("feasible", None, (3,))


def test_without_a_valid_plan_nothing_is_optimal():
    objective = "backorders then idle_time"
    assert (judged(objective, -2, schedule=None).status, judged(objective, -2, schedule=None).bounds) == (
        "unknown",
        (0, None),
    )
    impossible = judged(objective, 5, schedule=None, infeasible=True)
    assert (impossible.status, impossible.bounds) == ("infeasible", (None, None))
    broken = judged(objective, 0, 3, schedule=PLAN[:2])
    assert (broken.status, broken.bounds, broken.schedule) == ("unknown", (None, None), ())


@pytest.mark.parametrize(
    ("objective", "claims", "line"),
    [
        ("idle_time", (2,), "Objective 3, bound 2, gap 33.33% ("),
        ("idle_time then changeover_cost", (2, 7), "Objective 3 then 7, bound 2, gap 33.33% on level 1 ("),
        ("backorders then idle_time", (0, 1), "Objective 0 then 3, bound 0 then 1, gap 66.67% on level 2 ("),
        ("backorders then idle_time", (), "Objective 0 then 3, bound 0 then no bound on level 2 ("),
    ],
)
def test_the_terminal_gives_the_gap_of_the_first_open_level(objective, claims, line):
    assert f"Status: feasible. {line}" in describe_result(judged(objective, *claims))


@pytest.mark.parametrize("objective", ["backorders then changeover_cost", "backorders then idle_time then backorders"])
def test_a_solver_goes_on_past_a_level_at_its_least_value(objective):
    plant = lotsmith.loads(f"{TEXT}minimize {objective}")
    result = lotsmith.solve(plant, "highs", cuts=False, warm_start=False, start=PLAN, threads=1)
    assert (result.status, set(result.levels), set(result.bounds)) == ("optimal", {0}, {0})
    assert result.details["columns"] == result.program.columns > 0


def test_details_show_the_typed_fields_and_keep_a_programs_own():
    result = replace(judged("idle_time"), program=ProgramStatistics("flow", 0.123456, rows=3))
    assert result.details == {"formulation": "flow", "build_seconds": 0.1235, "solve_seconds": 0, "rows": 3}
    tagged = replace(result, details={**result.details, "shift": "late"})
    moved = replace(tagged, program=None, replan=ReplanRecord("06:00:00", 2))
    assert set(moved.details) == {"shift", "replan"}
    assert json.loads(json.dumps(moved.to_dict()))["replan"]["shift"] == 2
    assert pickle.loads(pickle.dumps(tagged)).details == tagged.details
    assert Result(**vars(tagged)) == tagged
    assert Result(result.plant, "unknown", "mine", 0, details={"rows": 9}).to_dict()["rows"] == 9
