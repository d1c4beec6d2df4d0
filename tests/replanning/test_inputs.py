"""What a replan starts from: the moment, the previous plan, a batch under way, and the time that it may take."""

import highspy
import pytest

import lotsmith
from lotsmith import Batch, State, solving
from lotsmith.replanning.moments import seconds_near, seconds_until_now
from lotsmith.replanning.plans import read_any_plan
from lotsmith.replanning.progress import machine_after
from tests.ilp.known import two_products
from tests.replanning.shops import plan, previous, shop


@pytest.mark.parametrize(
    ("now", "hours"),
    [("+90min", 1.5), ("+12h", 12), ("+2slots", 2), ("06:00", 0), ("07:15", 1.25), ("2026-03-02 05:30", -0.5)],
)
def test_now_counts_from_the_previous_plans_start(now, hours):
    assert seconds_until_now(now, previous()) == hours * 3600


@pytest.mark.parametrize("now", ["+13h", "18:01", "2026-03-02 05:00"])
def test_now_must_lie_within_the_previous_plan(now):
    with pytest.raises(lotsmith.LotsmithError, match="runs from 2026-03-02 06:00 to 2026-03-02 18:00"):
        seconds_until_now(now, previous())


@pytest.mark.parametrize(
    ("moment", "after", "hours"), [("-90min", None, 0.5), ("+10h", 0, 12), ("23:00", None, -7), ("23:00", 0, 17)]
)
def test_a_reported_time_is_placed_near_now(moment, after, hours):
    assert seconds_near(moment, shop().time, 2 * 3600, "the time", after) == hours * 3600


def test_a_released_batch_under_way_keeps_its_length():
    plant = shop("start: idle(B)", "start: idle(B); released: B 3 h, C 2 h")
    machine = machine_after(plant, plant.machine_named["N"], [State("run", "B"), None, State("run", "B")])
    assert (machine.opening_batch, machine.elapsed, machine.released) == (3, 2, (Batch("C", 2),))


def test_the_previous_plan_may_be_a_solvers_solution_file(tmp_path):
    plant, solver = two_products(), highspy.Highs()
    lotsmith.compile(plant, cuts=False).write(tmp_path / "a.mps")
    solver.silent()
    solver.readModel(str(tmp_path / "a.mps"))
    solver.run()
    solver.resetGlobalScheduler(True)  # Its threads would not survive the fork of a mutation run.
    solver.writeSolution(str(tmp_path / "a.sol"), 0)
    verdict = lotsmith.verify(plant, read_any_plan(plant, tmp_path / "a.sol").schedule)
    assert (verdict.valid, verdict.objective) == (True, pytest.approx(solver.getObjectiveValue()))


def test_no_solve_of_a_replan_may_outlast_its_time_limit(on_highs, monkeypatch):
    limits = []

    def watched(plant, options, solve_with=solving.solve_with):
        limits.append(options.time_limit)
        return solve_with(plant, options)

    monkeypatch.setattr(solving, "solve_with", watched)
    lotsmith.replan(shop(), plan(), "+1h", freeze="11h", time_limit=600)
    assert 0 < max(limits) <= 600
