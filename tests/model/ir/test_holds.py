"""One table holds tools and resources, in changeovers and in any other state."""

from lotsmith.model.ir import expand
from lotsmith.model.ir.holds import IN_CHANGEOVER, WHILE_MOUNTED
from lotsmith.model.ir.machine import RUN_KIND
from tests.features import one_mold, two_presses, with_one_operator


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


def test_a_resource_that_runs_use_has_a_row_for_each_configuration():
    ir = expand(with_one_operator())
    assert ir.machines[0].holds.rows.tolist() == [(0, RUN_KIND, 0, 0, 1), (0, RUN_KIND, 1, 1, 1)]
    assert ir.scarce == {0: {0, 1}}


def test_fractions_of_a_resource_are_counted_in_whole_parts():
    operators = "resource operator { units: 1.6; only 0.7 during slots 2 .. 3 }"
    ir = expand(two_presses("1 slot, uses 0.75 operator", operators, every="uses: 0.5 operator"))
    amounts = {(when, amount) for _, when, *_, amount in ir.machines[0].holds.rows.tolist()}
    assert amounts == {(RUN_KIND, 2), (IN_CHANGEOVER, 3)}
    assert ir.capacities[0].available.tolist() == [6, 2, 2, 6, 6, 6]


def test_a_resource_that_is_enough_for_all_machines_at_once_is_not_scarce():
    assert not expand(two_presses(more="resource operator { units: 1 }", every="uses: 0.5 operator")).scarce
