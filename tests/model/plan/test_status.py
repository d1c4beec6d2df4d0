"""The edges of the status rule, and what a result says beside its status."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest

import lotsmith
from lotsmith.model.ir import expand
from lotsmith.model.plan.details import ProgramStatistics, SolverClaim
from lotsmith.model.plan.result import costed, proves, proves_level, relative_gap, tightened
from tests.model.plan.test_result import PLAN, TEXT, judged


@pytest.mark.parametrize(
    ("bound", "step", "expected"),
    [(2.5, 1, 3), (2.02, 1, 3), (2.009, 1, 2), (-2.5, 1, -2), (7.5, 7, 14), (2.5, 0, 2.5), (1e11 + 0.5, 1, 1e11 + 0.5)],
)
def test_a_bound_is_rounded_up_only_where_that_is_safe(bound, step, expected):
    assert tightened(bound, Fraction(step)) == expected


@pytest.mark.parametrize(
    ("bound", "value", "step", "proved"),
    [
        (1 - 1e-12, 1, 0, True),
        (1 - 1e-10, 1, 0, False),
        (-1 - 1e-12, -1, 0, True),
        (1e12 - 0.5, 10**12, 1, True),
        (1e12 - 0.75, 10**12, 1, False),
        (99e11 - 1, 99 * 10**11, 1, False),
        (math.inf, 1, 1, False),
    ],
)
def test_only_rounding_may_lie_between_a_bound_and_the_value_that_it_proves(bound, value, step, proved):
    assert proves(bound, Fraction(value), Fraction(step)) == proved


def test_a_gap_is_relative_to_at_least_one():
    assert [relative_gap(*pair) for pair in ((8, 6), (-8, -10), (0.5, 0.25))] == [0.25, 0.25, 0.25]


def test_without_a_plan_the_bound_is_rounded_on_the_first_level():
    assert judged("idle_time then changeover_cost", 2.5, 9, schedule=None).bounds == (3, None)


@pytest.mark.parametrize(
    "outcome", [{}, {"schedule": None}, {"schedule": PLAN[:2]}, {"schedule": None, "infeasible": 1}]
)
def test_every_result_names_its_solver_and_time(outcome):
    written = judged("idle_time", **outcome).to_dict()
    assert (written["backend"], written["seconds"]) == ("some solver", 0)


def test_a_rejected_plan_is_told_with_the_rule_that_it_breaks():
    result = judged("idle_time", 3, schedule=PLAN[:2])
    assert result.reason == "the checker rejected the solver's plan (slot 4: Press: no state in slots 4 to 6)"
    assert [violation["rule"] for violation in result.to_dict()["violations"]] == ["cover"]
    assert costed(result.plant, lotsmith.verify(result.plant, PLAN[:2]), "by hand").status == "unknown"


def test_the_json_has_each_field_under_its_name():
    result = replace(
        judged("idle_time then changeover_cost", 2),
        program=ProgramStatistics("printed"),
        rejected_plan=("a rule",),
        solver_claim=SolverClaim("optimal", 1, 0),
    )
    expected = {"status": "feasible", "objective": 3, "bound": 2, "gap": 1 / 3, "levels": [3, 7], "reason": ""}
    expected |= {"formulation": "printed", "rejected_plan": ["a rule"], "solver_status": "optimal", "orders": []}
    assert {name: result.to_dict()[name] for name in expected} == expected


def test_a_released_batch_that_is_never_begun_is_a_warning_at_its_machine():
    plant = lotsmith.loads(TEXT.replace("start: run(A)", "start: run(A); released: B 20 min"))
    (warning,) = costed(plant, lotsmith.verify(plant, PLAN), "by hand").warnings
    assert (warning.code, warning.message) == ("W300", "Press never begins what is released of B")
    assert (warning.severity, warning.span) == ("warning", plant.origins["machine", "Press"])


def test_without_a_plan_nothing_is_said_of_orders_or_released_batches():
    plant = lotsmith.loads(TEXT.replace("start: run(A)", "start: run(A); released: B 20 min"))
    result = lotsmith.Result(plant.with_orders([lotsmith.Order("A", 1, 3)]), "unknown", "by hand", 0)
    assert (result.orders, result.warnings) == ((), ())


@pytest.mark.parametrize(("bound", "proved"), [(7, True), (0.5, True), (0, False), (-math.inf, False)])
def test_a_level_is_proved_once_the_bound_passes_the_next_lower_value(bound, proved):
    ir = expand(lotsmith.loads(f"{TEXT}minimize idle_time then changeover_cost"))
    assert proves_level(ir, 1, bound, 7) is proved
