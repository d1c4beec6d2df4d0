from pathlib import Path

import pytest

import lotsmith
from lotsmith import Batch
from lotsmith.model.editing.repair import repaired
from lotsmith.model.plan.schedule import segments_of
from tests.replanning.shops import follows, plan, shop, state

PLANT = """
time { horizon: 12 h; slot: 1 h; start: 2026-03-02 06:00 }
defaults { rate: 10 per h; holding_cost: 1 }
product A { pack: 25 units; max_batch: 5 h; demand: [0, 0, 0, 0, 50, 0, 0, 0, 0, 0, 0, 0] }
product B { buffer: 60; demand: [0, 0, 0, 0, 0, 0, 0, 0, 30, 0, 0, 0] }
product C { demand: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 10] }
changeovers { * -> *: 1 h, cost 5 }
machine M { start: idle(A) }
require run between changeovers
minimize backorders then changeover_cost + holding_cost
"""
MORNING = "A A A A A AB B B B BC c C"


def edited(*edits):
    text = PLANT
    for before, after in zip(edits[::2], edits[1::2], strict=True):
        assert before in text
        text = text.replace(before, after)
    return lotsmith.loads(text)


def words(text):
    return segments_of("M", map(state, text.split()))


def again(previous, now, *edits, **options):
    plant = edited(*edits)
    replanned = lotsmith.replan(plant, previous, now, threads=1, **{"time_limit": None} | options)
    verdict = lotsmith.verify(plant, replanned.result)
    assert (verdict.violations, tuple(map(float, verdict.levels))) == ((), replanned.result.levels)
    return replanned


def machine(replanned):
    return replanned.result.plant.machines[0]


def stock(replanned):
    return [product.stock for product in replanned.result.plant.products]


def said(replanned, code):
    return " ".join(remark.message for remark in replanned.remarks if remark.code == code)


@pytest.fixture(scope="module")
def released():
    return again(words(MORNING), "08:00", release="5h")


def test_batches_that_begin_in_time_are_released_with_the_one_under_way(released):
    assert (machine(released).opening_batch, machine(released).released) == (5, (Batch("B", 3),))
    assert (released.changes, released.result.terms["plan_changes"], stock(released)) == ((), 0, [0, 0, 0])
    record = released.to_dict()["replan"]
    assert [(each["configuration"], each["first"], each["last"]) for each in record["released"]] == [
        ("A", 1, 3),
        ("B", 5, 7),
    ]


def test_a_chain_of_replans_carries_batches_packs_and_the_run_that_is_owed(released):
    seen, replanned = [], released
    for _ in range(9):
        replanned = again(replanned, "+1h", change_rank=1)
        now = machine(replanned)
        seen.append((stock(replanned)[0], now.opening_batch, len(now.released), now.owes_run))
    assert seen[:5] == [(25, 5, 1, False), (25, 5, 1, False), (0, 5, 1, False), (0, None, 1, False), (0, 3, 0, False)]
    assert seen[-1] == (0, None, 0, True)


def test_an_opening_run_without_a_time_counts_its_slots_and_owes_none():
    edits = "idle(A)", "run(A)", "max_batch", "min_batch: 4 h; max_batch"
    replanned = again(words("A A A AB B B B b b b b b"), "08:00", *edits)
    assert (machine(replanned).elapsed, machine(replanned).slots_owed(4)) == (2, 0)
    assert stock(again(replanned, "09:00", *edits))[0] == 25


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_released_batches_survive_a_cancellation_in_every_format(cli, tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    Path("a.plant").write_text(PLANT)
    assert cli("solve", "a.plant", "-o", f"first.{suffix}").status == 0
    outputs = ("-o", "plan.json", "-o", "plan.csv", "-o", "plan.xlsx")
    cli("replan", "a.plant", "--previous", f"first.{suffix}", "--now", "08:00", "--release", "5h", *outputs)
    Path("a.plant").write_text(PLANT.replace("30", "0"))
    record = ("--horizon-of", "plan.xlsx") * (suffix == "csv")
    command = ("replan", "a.plant", "--previous", f"plan.{suffix}", *record, "--now", "09:00")
    kept, withdrawn = (cli(*command, "--json", *more).json for more in ((), ("--withdraw", "M")))
    assert [(s["configuration"], s["last"] - s["first"] + 1) for s in kept["schedule"] if s["state"] == "run"] == [
        ("A", 2),
        ("B", 3),
        ("C", 1),
    ]
    assert "B" not in {segment["configuration"] for segment in withdrawn["schedule"]}
    assert withdrawn["replan"]["withdrawn"] == {"M": [{"configuration": "B", "slots": 3}]}


def test_a_released_batch_that_lost_time_is_finished_first(released):
    replanned = again(released, "13:00", machines=["M: down since 09:00 until 12:00"])
    now = machine(replanned)
    assert (str(now.start), now.elapsed, now.opening_batch, now.released) == ("run(A)", 4, 5, (Batch("B", 3),))


def test_the_rest_of_a_released_batch_that_was_broken_off_stays_released(released):
    replanned = again(released, "10:00", machines=["M: idle since 09:00"])
    assert machine(replanned).released == (Batch("A", 3), Batch("B", 3))


def test_a_long_breakdown_is_told_and_keeps_the_batch(released):
    replanned = again(released, "11:00", machines=["M: down until 16:00"])
    assert said(replanned, "W409").startswith("the released batch B (3 h) on M, planned for 12:00, waits until 17:00")
    assert [change.kind for change in replanned.changes if change.released] == ["later"]


def test_a_count_that_leaves_no_room_withdraws_the_batch(released):
    replanned = again(released, "09:00", stock={"B": 61})
    assert said(replanned, "W408") == (
        "the released batch B (3 h) on M is withdrawn: the buffer of B has no room for it before the plan ends"
    )
    assert replanned.result.terms["backorders"] == 0


def test_a_count_ends_a_released_batch_under_way(released):
    replanned = again(released, "13:00", stock={"B": 60})
    assert said(replanned, "W402").startswith("M ends run(B) before its released quantity is made")


def test_released_batches_give_way_if_no_plan_can_keep_them(released):
    edits = "require run", "require no backorders\nrequire run", "0, 0, 0, 0, 0, 10]", "10, 0, 0, 0, 0, 0]"
    replanned = again(released, "11:00", *edits, stock={"B": 30})
    assert "B (3 h) on M are withdrawn: no plan was found" in said(replanned, "W408")


def test_an_edit_of_the_files_list_does_not_repeat_what_has_run():
    first = again(words(MORNING), "12:00", "idle(A)", "idle(A); released: A 5 h, B 3 h")
    assert machine(first).released == (Batch("B", 3),)
    second = again(first, "12:00", "idle(A)", "idle(A); released: A 5 h, B 2 h, C 1 h")
    assert (machine(second).released, bool(said(second, "N407"))) == ((Batch("B", 2), Batch("C", 1)), True)


def test_without_news_nothing_moves_within_the_released_time():
    early = words("A A A A A AB B B B BC C c")
    assert again(early, "08:00").changes
    assert all(change.slot > 9 for change in again(early, "08:00", release="9h").changes)


@pytest.mark.parametrize(("options", "changes"), [({}, 1), ({"change_cost": 1000}, 0), ({"change_rank": 2}, 0)])
def test_changes_can_be_weighed_or_ranked_without_an_edit(options, changes):
    assert again(words(MORNING), "08:00", "30", "20", **options).result.terms["plan_changes"] == changes


def test_a_solver_takes_a_replan_in_which_changes_do_not_count():
    assert again(words(MORNING), "08:00", backend="highs", release="5h").result.status == "optimal"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change_cost": -1}, "--change-cost must be a number of at least 0"),
        ({"change_rank": 4}, "--change-rank must be from 1 to 3"),
        ({"change_rank": 1, "change_cost": 1}, "give one of the two"),
        ({"withdraw": "N"}, "--withdraw: unknown machine 'N'"),
        ({"release": "soon"}, "--release"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(lotsmith.LotsmithError, match=message):
        again(words(MORNING), "08:00", **options)


def test_the_repair_puts_work_off_until_the_crane_and_the_mold_are_free():
    plant = shop("run(A) for 1 h", "run(A) for 1 h; closed during slots 2 .. 3")
    mended = repaired(plant, plan())
    assert lotsmith.verify(plant, mended).valid
    assert follows(mended, "M", "A a. a. A A AC AC C C C c c")
    assert follows(mended, "N", "B B b b b b b BA BA A A a")
    assert repaired(shop(), plan()) == plan()
