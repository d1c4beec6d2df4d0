import pytest

import lotsmith
from lotsmith import SlotRange
from lotsmith.model.editing.pins import held_until
from lotsmith.replanning.changes import changes_between
from lotsmith.replanning.conflicts import fit_old_plan
from lotsmith.replanning.moving import window, with_closed
from lotsmith.replanning.pauses import pauses_needed
from tests.replanning.shops import follows, plan, shop

M_RULE, N_RULE = "run(A) for 1 h", "idle(B)"


def conflicts(plant, old=None):
    fit = fit_old_plan(plant, old or plan())
    assert lotsmith.verify(fit.plant, fit.schedule).violations == ()
    return {name: (found.slot, found.safe, found.why) for name, found in fit.conflicts.items()}


def test_a_plan_that_still_fits_is_kept_whole():
    fit = fit_old_plan(shop(), plan())
    assert (fit.schedule, fit.safe, fit.conflicts, fit.plant) == (plan(), {"M": 12, "N": 12}, {}, shop())


def test_where_the_old_plan_ends_each_machine_finishes_what_it_owes_and_waits():
    fit = fit_old_plan(shop(), window(plan(), 0, 6))
    assert (fit.safe, fit.conflicts) == ({"M": 6, "N": 6}, {})
    assert follows(fit.schedule, "M", "A A A AC AC C C c c c c c")
    assert follows(fit.schedule, "N", "B B b b b BA BA a a a a a")


def test_of_two_changeovers_on_one_crane_the_later_gives_way():
    old = plan(M="A A A A_ _ _ _C _C C C c c", N="B B b b b BA BA A A a a a")
    assert conflicts(shop(), old) == {"M": (7, 6, "crane is not free for changeover(empty, C)")}
    assert conflicts(shop("units: 1", "units: 2"), old) == {}


def test_a_crane_that_is_away_ends_the_plan_before_the_changeover_that_needs_it():
    assert conflicts(shop("units: 1", "units: 1; only 0 during slots 7 .. 7")) == {
        "N": (7, 5, "crane is not free for changeover(B, A)")
    }


def test_a_machine_that_keeps_its_mold_holds_up_the_one_that_was_to_get_it():
    assert conflicts(shop(M_RULE, f"{M_RULE}; forbid changeover during slots 5 .. 5")) == {
        "M": (5, 3, "changeover(A, C) is forbidden at this time"),
        "N": (6, 5, "mold X is on another machine"),
    }


@pytest.mark.parametrize(
    ("closed", "found"),
    [("3 .. 5", {}), ("9 .. 9", {"N": (8, 7)}), ("7 .. 7", {"N": (6, 5)})],
    ids=["while idle", "a batch gets too short", "in a changeover"],
)
def test_a_new_closure_matters_only_where_it_breaks_a_rule(closed, found):
    plant = shop(N_RULE, f"{N_RULE}; closed during slots {closed}")
    kept = {name: conflict[:2] for name, conflict in conflicts(plant).items()}
    assert kept == found


def test_where_a_closure_is_gone_the_machine_goes_on_as_before_it():
    assert follows(fit_old_plan(shop(), plan(N="B b. b. B b b b b b b b b")).schedule, "N", "B B B B b b b b b b b b")


@pytest.mark.parametrize(("buffer", "found"), [(26, {}), (25, {"M": (8, 7)}), (16, {"M": (8, 7)}), (15, {"M": (7, 5)})])
def test_a_batch_ends_at_the_buffer_or_is_not_begun(buffer, found):
    assert {n: c[:2] for n, c in conflicts(shop("mold: Z;", f"mold: Z; buffer: {buffer};")).items()} == found


def test_a_released_batch_that_would_pass_the_buffer_is_not_begun():
    plant = shop("mold: Z;", "mold: Z; buffer: 25;", M_RULE, f"{M_RULE}; released: C 3 h")
    assert conflicts(plant) == {"M": (8, 5, "C would run above its buffer")}


def test_a_full_store_stops_the_machine_that_fills_it_last():
    plant = shop("defaults {", "store Hall { capacity: 105 }\ndefaults { store: Hall;")
    assert conflicts(plant) == {"N": (9, 7, "Hall would be above its capacity")}


def test_with_periods_the_batch_gives_way_before_the_period_ends():
    plant = shop("slot: 1 h", "slot: 1 h; period: 6 h", "mold: Z;", "mold: Z; buffer: 20;")
    assert conflicts(plant) == {"M": (7, 5, "C would run above its buffer")}


def test_an_opening_batch_is_released_only_if_something_is_in_its_way():
    long = ("mold: X;", "mold: X; min_batch: 6 h;")
    held = fit_old_plan(shop(*long), plan())
    assert (held.plant.machines[0].elapsed, held.safe["M"], held.conflicts["M"].ends_opening) == (1, 3, False)
    assert follows(held.schedule, "M", "A A A A A a a a a a a a")
    ended = fit_old_plan(shop(*long, M_RULE, f"{M_RULE}; forbid run during slots 2 .. 2"), plan())
    assert (ended.plant.machines[0].elapsed, ended.safe["M"], ended.conflicts["M"].ends_opening) == (None, 1, True)


def test_a_machine_in_another_state_than_planned_keeps_nothing():
    assert conflicts(shop(N_RULE, "empty"))["N"][:2] == (1, 0)


def test_pins_hold_exactly_the_frozen_slots():
    frozen = held_until(shop(), plan(), {"M": 4, "N": 0})
    assert lotsmith.verify(frozen, plan(M="A A A AC AC c c c c c c c", N="b " * 12)).valid
    assert [fault.slot for fault in lotsmith.verify(frozen, plan(M="A " * 12, N="b " * 12)).violations] == [4]


def test_changeovers_under_way_wait_for_a_breakdown_and_for_each_other():
    starts = (
        M_RULE,
        "changeover(A, C) for 0 h; require idle during slots 3 .. 4",
        N_RULE,
        "changeover(empty, B) for 1 h",
    )
    plant = shop(*starts)
    assert pauses_needed(plant) == {"M": (SlotRange(1, 1), SlotRange(3, 4))}
    assert conflicts(with_closed(plant, pauses_needed(plant)), plan(M="AC AC" + " c" * 10, N="_B" + " b" * 11))
    assert pauses_needed(shop(*starts, "units: 1", "units: 2")) == {}


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("B B b b b BA BA A A a a a", []),
        ("B B B b b BA BA A A a a a", ["run(B) longer"]),
        ("B b b b b BA BA A A a a a", ["run(B) shorter"]),
        ("B b. B b b BA BA A A a a a", ["run(B) later"]),
        ("b b b b BA BA a A A a A A", ["run(B) dropped", "changeover(B, A) earlier", "run(A) added"]),
        ("B B b b b BA BA a A a. A a", ["run(A) later"]),
    ],
)
def test_changes_count_an_interrupted_batch_once(words, changes):
    assert [f"{c.work} {c.kind}" for c in changes_between(shop(), plan(), plan(N=words))] == changes


def test_a_change_is_written_as_one_segment_with_its_open_slots():
    (change,) = changes_between(shop(), plan(), plan(N="B b. B b b BA BA A A a a a"))
    run = {"machine": "N", "state": "run", "configuration": "B", "first": 1}
    assert change.to_dict() == {
        "machine": "N",
        "change": "later",
        "before": run | {"last": 2},
        "after": run | {"last": 3, "open_slots": 2},
    }
