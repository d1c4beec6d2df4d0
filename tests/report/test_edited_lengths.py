"""Edited plans whose quantities count in packs, or that end before or after the horizon does."""

import pytest

from lotsmith import PlantError, loads, verify, write_result
from lotsmith.report.plan_tables import read_plan
from tests.report.plans import molder_result, result_of

PLANT = """
time { horizon: 10 h; slot: 1 h; start: 06:00 }
product A { rate: 25 per h; pack: 60 units }
product B { rate: 200 per 3 h }
changeovers { * -> *: 1 h }
machine M { start: idle(A) }
"""


@pytest.fixture
def read(tmp_path):
    def read(*rows, text=PLANT):
        notes, plant = [], loads(text)
        (tmp_path / "plan.csv").write_text("\n".join(["state,configuration,quantity,end", *rows]))
        schedule = read_plan(plant, tmp_path / "plan.csv", notes.append)
        assert verify(plant, schedule).valid
        write_result(result_of(plant, schedule), tmp_path / "again.csv")
        assert read_plan(plant, tmp_path / "again.csv", notes.append) == schedule
        return [(each.state, each.last) for each in schedule], [note.code for note in notes]

    return read


def test_a_quantity_takes_the_slots_that_fill_its_packs(read):
    plan = [("run", 5), ("changeover", 6), ("run", 10)]
    assert read("run,A,120,", "changeover,B,,", "run,B,266,") == (plan, [])
    assert read("run,A,120,13:00", "idle,,,16:00") == ([("run", 7), ("idle", 10)], [])
    opening = PLANT.replace("idle(A)", "run(A) for 2 h")
    assert read("run,A,60,", "idle,,,16:00", text=opening) == ([("run", 1), ("idle", 10)], [])


def test_a_part_filled_pack_is_refused_with_the_nearest_full_ones(read):
    with pytest.raises(PlantError, match="in full packs of 60") as caught:
        read("run,A,100,")
    assert caught.value.diagnostics[0].hint == "write 60 (3 slots) or 120 (5 slots)"


def test_a_plan_that_is_too_long_is_cut_and_one_that_is_too_short_ends_idle(read):
    too_long = read("run,A,180,", "changeover,B,,", "run,B,400,", "changeover,A,,")
    assert too_long == ([("run", 8), ("changeover", 9), ("run", 10)], ["W310", "W310"])
    assert read("run,A,120,") == ([("run", 5), ("idle", 10)], ["W311"])


def test_a_workbook_with_packs_and_lists_reads_back(tmp_path):
    result, notes = molder_result(), []
    write_result(result, tmp_path / "plan.xlsx")
    assert (read_plan(result.plant, tmp_path / "plan.xlsx", notes.append), notes) == (result.schedule, [])
