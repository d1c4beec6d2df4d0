"""A planner's week on the example shop. The solves are short, so nothing here depends on how good a plan is."""

import pytest

import lotsmith
from benchmarks.steady import CHANGE_COST, NEWS, WEEK, play_week
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import stays
from lotsmith.replanning.moving import window

SHIFT, FRIDAY_NIGHT = 32, 480


@pytest.fixture(scope="module")
def week():
    monday = lotsmith.solve(lotsmith.load(WEEK), time_limit=2, threads=1)
    return play_week(monday, time_limit=0.5, threads=1, change_cost=CHANGE_COST)


def test_every_plan_verifies_and_so_does_the_week_as_it_was_worked(week):
    assert {shift.news for shift in week.shifts} == set(NEWS)
    for shift in week.shifts:
        verdict = lotsmith.verify(shift.plant, shift.after.result)
        assert (verdict.violations, tuple(map(float, verdict.levels))) == ((), shift.after.result.levels), shift.slot
    assert week.verdict.violations == ()
    assert week.figures()["cost"] > 0


def test_stock_is_conserved(week):
    accounts = ledger(week.plant, week.schedule)
    for shift in week.shifts:
        books = {name: account.quantity(account.net[shift.slot - 1]) for name, account in accounts.items()}
        assert {product.name: product.stock for product in shift.after.result.plant.products} == books, shift.slot


def test_released_batches_are_run_as_they_were_released(week):
    worked, checked = [stay for stay in stays(week.plant, week.schedule) if stay.state == "run"], 0
    for shift in week.shifts:
        for machine in shift.after.result.plant.machines:
            told = [
                lotsmith.Batch(stay.configuration, stay.slots)
                for stay in stays(week.plant, shift.before.schedule)
                if (stay.machine, stay.state) == (machine.name, "run") and SHIFT < stay.first <= 2 * SHIFT
            ]
            assert all(batch in machine.released for batch in told), shift.slot
            next_runs = [stay for stay in worked if stay.machine == machine.name and stay.first > shift.slot]
            for batch, run in zip(machine.released, next_runs, strict=False):
                assert run.configuration == batch.configuration, shift.slot
                assert run.slots == batch.slots or (run.last == FRIDAY_NIGHT and run.slots < batch.slots), shift.slot
                checked += 1
        assert shift.after.result.replan.withdrawn == {}
    assert checked > 10


def test_without_news_nothing_changes_within_the_released_time(week):
    quiet = [shift for shift in week.shifts if shift.news == "none"]
    assert len(quiet) == 2
    for shift in quiet:
        assert window(shift.after.result.schedule, 0, SHIFT) == window(shift.before.schedule, SHIFT, SHIFT)
