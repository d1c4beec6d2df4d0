"""One table holds tools and resources, in changeovers and in any other state."""

import pytest

import lotsmith
from lotsmith.backends.supervisor import supervise
from lotsmith.ilp.model import formulate
from lotsmith.model.ir import expand
from lotsmith.model.ir.holds import IN_CHANGEOVER, WHILE_MOUNTED
from tests.enumeration import optimum
from tests.features import CRANE, one_mold, two_presses, with_one_operator, with_two_of_three_setters


def solved(ir):
    model = formulate(ir, "flow")
    answer = supervise("highs", model.program, lotsmith.Request(threads=1), None, lambda: None)
    return model.schedule_of(answer.values)


def test_resources_and_tools_are_rows_of_one_table():
    ir = expand(one_mold("tools mold\nresource crane { units: 1 }\nchangeovers { A -> B: 1 slot, uses crane }"))
    assert [(one.attribute, one.name) for one in ir.capacities[:3]] == [
        (None, "crane"),
        ("mold", "Cap"),
        ("mold", "Lid"),
    ]
    assert ir.machines[0].holds.rows.tolist() == [
        (0, IN_CHANGEOVER, 0, 1, 1),
        (1, WHILE_MOUNTED, 0, 0, 1),
        (2, WHILE_MOUNTED, 1, 1, 1),
    ]
    assert ir.scarce == {1: {0, 1}}


def test_two_presses_with_one_operator_take_turns_to_run():
    runs = [segment for segment in solved(with_one_operator()) if segment.state == "run"]
    assert sorted(slot for run in runs for slot in range(run.first, run.last + 1)) == [1, 2, 3, 4, 5, 6]
    assert {run.machine for run in runs} == {"Press", "Spare"}


def test_changeovers_that_take_two_of_three_setters_cost_as_with_one_crane():
    one_crane = two_presses(CRANE, "resource crane { units: 1 }")
    verdict = lotsmith.verify(one_crane, solved(with_two_of_three_setters()))
    assert (verdict.valid, verdict.levels) == (True, pytest.approx(optimum(one_crane)))
