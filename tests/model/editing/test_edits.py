"""Edits and repairs on a small shop, with the exact schedules. `tests.replanning.shops` explains their letters."""

import pytest

from lotsmith import LotsmithError, Segment
from lotsmith.model.editing.edits import Add, Delete, Move, Pin, Resize, Split, Unpin, edited
from lotsmith.model.editing.planned import Lock, plan_of
from lotsmith.model.editing.repair import repaired
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.schedule import states_of
from tests.replanning.shops import plan, shop

# M runs batches 1 and 2, and N runs 3 and 4, as in:
M = "A A A AC AC C C C c c c c"
N = "B B b b b BA BA A A a a a"
NOT_EMPTIED = "; * -> empty: 1 h", ""


def words(schedule, machine):
    def word(state):
        name = state.configuration or "_"
        if state.kind == "changeover":
            return (state.source or "_") + name
        return {"run": name, "idle": name.lower(), "closed": name.lower() + "."}.get(state.kind, state.kind)

    return " ".join(map(word, states_of(schedule, machine)))


def outcome(plant, schedule):
    broken = sorted({fault.rule for fault in verify(plant, schedule).violations})
    return words(schedule, "M"), words(schedule, "N"), *broken


def after(plant, *edits, **lines):
    current = plan_of(plant, plan(**lines))
    for edit in edits:
        current = edited(plant, current, edit)
    return current


@pytest.mark.parametrize(
    ("edits", "right"),
    [
        ([Resize(2, 5)], ("A A A AC AC C C C C C c c", N)),
        ([Resize(1, 2)], ("A A a AC AC C C C c c c c", N)),
        ([Resize(2, 1)], ("A A A AC AC C c c c c c c", N, "min_batch")),
        ([Move(4, 10)], (M, "B B b b b b b BA BA A A a")),
        # M takes off its mold in time for N, and then waits for the crane.
        ([Resize(1, 4)], ("A A A A A_ _ _ _C _C C C C", N)),
        # N takes its mold when it did, since M changes over early.
        ([Move(2, 9)], ("A A A AC AC c c c C C C c", N)),
        # M no longer changes over, so it takes off the mold that N needs.
        ([Delete(2)], ("A A A A_ _ _ _ _ _ _ _ _", N)),
        ([Delete(4)], (M, "B B b b b b b b b b b b")),
        ([Move(4, 11, "M")], ("A A A AC AC C C C CA CA A A", "B B b b b b b b b b b b")),
        # Dropped right behind a batch, it begins once it has changed over.
        ([Add("M", "B", 9, 2)], ("A A A AC AC C C C CB CB B B", N)),
        # The mold is in use, and the batch goes there all the same.
        ([Add("M", "A", 11, 2), Resize(4, 5)], ("A A A AC AC C C C CA CA A A", "B B b b b BA BA A A A A A", "tool")),
        ([Split(2, 8), Resize(5, 2), Move(5, 11)], ("A A A AC AC C C c c c C C", N)),
        # A batch that is in the way goes behind the edited one.
        ([Add("N", "B", 7, 2)], (M, "B B b b b b B B BA BA A A")),
        # One that no longer fits before a pinned batch goes behind that.
        (
            [Delete(4), Add("N", "B", 4, 2), Add("N", "B", 7, 2), Pin(6), Resize(3, 5)],
            (M, "B B B B B b B B b B B b"),
        ),
    ],
)
def test_an_edit(edits, right):
    assert outcome(shop(), after(shop(), *edits).schedule) == right


def test_a_batch_past_the_horizon_is_named_and_comes_back():
    pushed = after(shop(), Resize(3, 11))
    assert [(batch.id, batch.pushed_from) for batch in pushed.left_out] == [(4, 8)]
    assert outcome(shop(), pushed.schedule) == (M, "B B B B B B B B B B B b")
    assert edited(shop(), pushed, Resize(3, 2)).batches == after(shop()).batches


def test_a_batch_that_the_horizon_cuts_keeps_its_length_and_comes_back():
    pushed = after(shop(), Resize(3, 9))
    assert (pushed.batch(4).start, pushed.batch(4).slots) == (12, 2)
    assert outcome(shop(), edited(shop(), pushed, Resize(3, 2)).schedule) == (M, N)


def test_later_work_on_another_machine_waits_for_its_mold():
    plant = shop(*NOT_EMPTIED, ", uses crane", "")
    longer = after(plant, Resize(1, 4))
    assert outcome(plant, longer.schedule) == ("A A A A AC AC C C C c c c", "B B b b b b BA BA A A a a")


def test_a_batch_whose_mold_is_never_free_waits_past_the_horizon():
    endless = after(shop(), Resize(1, 12))
    assert outcome(shop(), endless.schedule) == ("A A A A A A A A A A A A", "B B b b b b b b b b b b")
    assert [batch.id for batch in endless.left_out] == [2, 4]
    assert outcome(shop(), edited(shop(), endless, Resize(1, 3)).schedule) == (M, N)


def test_a_broken_rule_stays_through_an_edit_elsewhere():
    clashing = after(shop(), Move(4, 5), Resize(2, 4))
    assert clashing.batch(4).start == 5
    assert outcome(shop(), clashing.schedule)[1:] == ("B B BA BA A A a a a a a a", "tool")


def test_work_that_gives_way_waits_out_a_forbid_and_a_closure():
    plant = shop("run(A) for 1 h", "run(A) for 1 h; forbid run(C) during slots 9 .. 9; closed during slots 11 .. 11")
    moved = after(plant, Delete(4), Resize(1, 4), M="A A A AC AC C C C c c c. c")
    assert outcome(plant, moved.schedule) == ("A A A A a a a AC AC C c. C", "B B b b b b b b b b b b")


def test_a_warm_up_follows_by_itself():
    rules = "states { warm: at least 1 h }\ntransitions { allow changeover -> warm; allow warm -> run; "
    plant = shop("tools mold", rules + "forbid changeover -> run; forbid changeover -> idle }")
    added = after(plant, Add("M", "C", 9, 2), M="A A A a a a a a a a a a", N="b b b b b b b b b b b b")
    assert outcome(plant, added.schedule)[::2] == ("A A A a a AC AC warm C C c c",)


def test_the_locks_of_a_plan():
    plant = shop("start: idle(B)", "start: idle(B); released: B 2 h, A 2 h, C 3 h")
    batches = plan_of(plant, plan(), frozen={"M": 5}).batches
    assert [(batch.lock, batch.is_opening, batch.start) for batch in batches] == [
        (Lock.TIME, True, 1),
        (Lock.NONE, False, 6),
        (Lock.SEQUENCE, False, 1),
        (Lock.SEQUENCE, False, 8),
        (Lock.SEQUENCE, False, None),
    ]
    assert after(plant, Pin(4), Unpin(4)).batch(4).lock is Lock.SEQUENCE


def test_a_released_batch_that_is_put_off_keeps_its_turn():
    plant = shop("start: idle(B)", "start: idle(B); released: B 2 h")
    assert outcome(plant, after(plant, Move(3, 8)).schedule) == (M, "b b b b b b b B B BA BA A")


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ([Delete(9)], "the plan has no batch 9"),
        ([Move(2, 5, "O")], "no machine 'O'"),
        ([Add("M", "D", 5, 1)], "no configuration 'D'"),
        ([Move(2, 5, "N")], "C does not fit N; it runs on M"),
        ([Move(2, 13)], "must start within the time that the plan covers"),
        ([Move(2, 6.5)], "a start must be a whole number"),
        ([Resize(2, 0)], "must last from 1 to"),
        ([Split(2, 6)], "between its start and its end"),
        ([Split(2, 9)], "between its start and its end"),
        ([Move(1, 5)], r"batch 1 \(A on M\) is already running"),
        ([Move(2, 2)], "overlap batch 1 .*already running"),
        ([Pin(2), Move(2, 7)], "is pinned, so it cannot be moved; unpin it first"),
        ([Pin(2), Resize(1, 6)], "overlap batch 2 .*pinned there"),
        ([Resize(3, 3)], "released to the shop floor, so it cannot be resized"),
        ([Move(4, 11, "M")], "released to the shop floor, so it cannot be moved to another machine"),
        ([Move(4, 1)], "batch 3 .* is released before batch 4"),
        ([Resize(1, 12), Pin(2)], "lies past the end of the plan"),
        (["move"], "expected an edit"),
    ],
)
def test_an_edit_that_makes_no_sense_is_refused(edits, message):
    plant = shop("start: idle(B)", "start: idle(B); released: B 2 h, A 2 h", "mold: Z;", "mold: Z; machine: M;")
    with pytest.raises(LotsmithError, match=message):
        after(plant, *edits)


def runs(*batches):
    return tuple(Segment(machine, "run", name, first, last) for machine, name, first, last in batches)


def test_a_list_of_runs_gets_its_changeovers():
    bare = runs(("M", "A", 1, 3), ("M", "C", 3, 5), ("N", "B", 1, 2), ("N", "A", 8, 8))
    assert outcome(shop(), repaired(shop(), bare)) == (M, N)


def test_runs_with_a_gap_between_them_stay_apart():
    mended = repaired(shop(), runs(("N", "B", 1, 2), ("N", "B", 6, 7)))
    assert outcome(shop(), mended) == ("A a a a a a a a a a a a", "B B b b b B B b b b b b")


@pytest.mark.parametrize(
    ("change", "right"),
    [
        (("mold: Z;", "mold: Z; max_batch: 2 h;"), ("A A A AC AC C C c c c c c", N)),
        (("mold: Z;", "mold: Z; buffer: 20;"), ("A A A AC AC C C c c c c c", N)),
        (
            (
                "mold: Z; demand: [0, 4, 0, 0, 0, 0, 0, 0, 0, 0,",
                "mold: Z; buffer: 10; demand: [0, 4, 0, 0, 0, 0, 0, 0, 0, 20,",
            ),
            ("A A A AC AC c c c C C C c", N),
        ),
        (("product C {", "store Hall { capacity: 20 }\nproduct C { store: Hall;"), ("A A A AC AC C C c c c c c", N)),
    ],
)
def test_a_batch_that_is_too_long_is_cut_or_put_off(change, right):
    plant = shop(*change)
    assert not verify(plant, plan()).valid
    assert outcome(plant, repaired(plant, plan())) == right


def test_a_batch_is_put_off_where_the_machine_could_not_wait_after_it():
    rule = "transitions { forbid run(B) -> idle }"
    plant = shop("units: 1", "units: 1; only 0 during slots 1 .. 5", "tools mold", rule, *NOT_EMPTIED)
    mended = repaired(plant, runs(("N", "B", 1, 2), ("N", "A", 5, 6)))
    assert outcome(plant, mended)[1:] == ("b b b B B BA BA A A a a a",)
