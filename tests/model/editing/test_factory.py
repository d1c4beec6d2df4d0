"""Edits and repairs under the factory's rules. `tests.replanning.shops` explains the letters of the plans."""

import pytest

from lotsmith import LotsmithError
from lotsmith.model.editing.edits import Add, Delete, Move, Resize, Split, Unpin, edited
from lotsmith.model.editing.planned import Lock
from lotsmith.model.editing.repair import repaired
from tests.model.editing.test_edits import M, N, after, outcome, runs
from tests.replanning.shops import plan, shop

CLEANED = "run(A) for 1 h", "run(A) for 1 h; cleaning: 1 h after 6 h of run"
RESIN = "mold: Z;", "mold: Z; consumes: Resin;"
PINNED = "run(A) for 1 h", "run(A) for 1 h; pin C 3 h during slots 6 .. 8"


def added(statements):
    return "attributes mold", f"{statements}\nattributes mold"


def operators(units):
    return *added(f"resource operator {{ {units} }}"), "min_batch: 2 h", "min_batch: 2 h; uses: 0.5 operator"


def on_m(line):
    return "run(A) for 1 h", f"run(A) for 1 h; {line}"


@pytest.mark.parametrize(
    ("changes", "right"),
    [
        (operators("units: 1; only 0.9 during slots 8 .. 12"), (M, "B B b b b BA BA a A A a a")),
        (operators("units: 1; only 0.4 during slots 7 .. 7"), ("A A A AC AC c c C C C c c", N)),
        (operators("units: 1; only 0.4 during slots 3 .. 3"), ("A A a AC AC C C C c c c c", N)),
        (
            ("tools mold", "tools mold { Z: away during slots 5 .. 6 }"),
            ("A A A a a a AC AC C C C c", "B B b b b b b b BA BA A A"),
        ),
        (on_m("cleaning: 1 h after 5 h of run"), ("A A A clean AC AC C C C c c c", "B B b b b b BA BA A A a a")),
        (on_m("pin C 2 h at 8 slots"), ("A A A AC AC c c c C C c C", N)),
        (on_m("pin C 3 h at 8 slots"), ("A A A AC AC c c c C C C c", N)),
        (on_m("pin C 1 h at 4 slots"), ("A A AC AC C c C C C c c c", N)),
        ((*RESIN, *added("material Resin { stock: 25 }")), ("A A A AC AC C C c c c c c", N)),
        (
            (*RESIN, *added("material Resin { stock: 20 }\nreceipt { item: Resin; quantity: 10; at: 8 slots }")),
            ("A A A AC AC c C C C c c c", N),
        ),
        (
            ("mold: Z;", "mold: Z; consumes: B;", "mold: Y;", "mold: Y; lead_time: 7 h;"),
            ("A A A AC AC c c C C C c c", N),
        ),
        (("mold: Z;", "mold: Z; buffer: 20; lead_time: 3 h;"), ("A A A AC AC C C c c c c c", N)),
        (("mold: Z;", "mold: Z; buffer: 20; lead_time: 6 h;"), ("A A A AC AC C C c c c c c", N)),
    ],
)
def test_a_plan_is_mended(changes, right):
    plant = shop(*changes)
    assert outcome(plant, plan())[2:]
    assert outcome(plant, repaired(plant, plan())) == right


def test_a_run_that_is_too_long_goes_on_after_a_cleaning():
    plant = shop(*on_m("cleaning: 1 h after 4 h of run; since_cleaning: 1 h"))
    mended = repaired(plant, runs(("M", "A", 1, 9)))
    assert outcome(plant, mended)[::2] == ("A A A clean A A A A clean A A a",)


def test_a_changeover_that_cleans_spares_the_cleaning():
    plant = shop(*on_m("cleaning: 1 h after 3 h of run"), "uses crane", "uses crane, cleans")
    assert outcome(plant, repaired(plant, tuple(each for each in plan() if each.state == "run"))) == (M, N)


def test_a_cleaning_follows_an_edit_and_goes_with_it():
    plant = shop(*CLEANED)
    longer = after(plant, Add("M", "C", 9, 2))
    assert outcome(plant, longer.schedule) == ("A A A AC AC C C C clean C C c", N)
    assert outcome(plant, edited(plant, longer, Delete(5)).schedule) == (M, N)


def test_an_edit_makes_a_later_batch_wait_for_a_cleaning():
    plant = shop(*CLEANED)
    lines = {"M": "A A a a A A a A A a a a", "N": "b " * 12}
    assert outcome(plant, after(plant, Resize(1, 3), **lines).schedule)[::2] == ("A A A a A A clean A A a a a",)


def test_later_work_waits_for_an_operator():
    plant = shop(*operators("units: 1; only 0.75 during slots 9 .. 12"))
    assert outcome(plant, after(plant, Resize(2, 4)).schedule) == (
        "A A A AC AC C C C C c c c",
        "B B b b b BA BA a a A A a",
    )


def test_an_edit_only_shows_a_missing_component():
    plant = shop(*RESIN, *added("material Resin { stock: 30 }"))
    assert outcome(plant, after(plant, Resize(2, 4)).schedule) == ("A A A AC AC C C C C c c c", N, "component")


def test_the_run_of_a_pin_is_locked_but_moves_within_its_range():
    plant = shop(*PINNED)
    assert after(plant).batch(2).lock is Lock.TIME
    assert after(plant).pinned == ()
    assert outcome(plant, after(plant, Move(2, 8)).schedule) == ("A A A AC AC c c C C C c c", N)


@pytest.mark.parametrize(
    "edit", [Move(2, 9), Move(2, 7, "N"), Resize(2, 2), Split(2, 7), Delete(2), Unpin(2), Resize(1, 6)]
)
def test_no_edit_lifts_a_pin_of_the_plant(edit):
    with pytest.raises(LotsmithError, match="has a `pin` in the plant"):
        after(shop(*PINNED), edit)
