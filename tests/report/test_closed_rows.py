"""Spreadsheets of plans with closed time, empty machines and rates by machine."""

import pytest

from lotsmith import Segment, loads, verify, write_result
from lotsmith.report.plan_tables import read_plan
from lotsmith.support.diagnostics import PlantError
from tests.report.plans import WORKS, WORKS_PLAN, result_of, works_result
from tests.report.test_plan_tables import read_rows, written_rows

PLANT = loads(WORKS)
NEW_IDLES = "New,idle,,,18:00"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def typed(*lines, plant=PLANT):
    headers = ("machine", "state", "configuration", "quantity", "end")
    return read_rows([dict(zip(headers, line.split(","), strict=True)) for line in lines], plant)[0]


def outline(schedule, machine="Old"):
    return [f"{s.state} {s.configuration} {s.first}-{s.last}" for s in schedule if s.machine == machine]


def test_what_a_closure_interrupts_is_one_row():
    columns = ("machine", "state", "from", "configuration", "first", "last", "quantity")
    assert [",".join(row[column] for column in columns) for row in written_rows(works_result())] == [
        "Old,run,,Cup,1,6,40",
        "Old,changeover,Cup,empty,7,7,",
        "Old,idle,,empty,8,12,",
        "New,idle,,empty,1,8,",
        "New,changeover,empty,Cup,9,11,",
        "New,run,,Cup,12,12,15",
    ]


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
@pytest.mark.parametrize("lid", ["Lid", "Empty"])
def test_a_plan_reads_back(name, lid):
    result, notes = works_result(WORKS.replace("product Lid", f"product {lid}")), []
    write_result(result, name)
    assert (read_plan(result.plant, name, notes.append), notes) == (WORKS_PLAN, [])


def test_a_typed_plan_follows_on_in_open_time():
    old = ("Old,run,Cup,40,", "Old,changeover,empty,,", "Old,idle,,,18:00")
    assert typed(*old, "New,idle,,,14:00", "New,changeover,Cup,,", "New,run,Cup,15,") == WORKS_PLAN


@pytest.mark.parametrize("closed", [(), ("Old,closed,,,",)])
def test_a_closure_between_two_rows_may_be_left_out(closed):
    schedule = typed("Old,run,Cup,30,", *closed, "Old,changeover,Lid,,", "Old,run,Lid,24,", NEW_IDLES)
    assert outline(schedule)[:3] == ["run Cup 1-3", "closed Cup 4-5", "changeover Lid 6-7"]
    assert verify(PLANT, schedule).valid


def test_a_longer_batch_runs_on_past_a_closed_row():
    rows = written_rows(
        result_of(PLANT, typed("Old,run,Cup,30,", "Old,changeover,empty,,", "Old,idle,,,18:00", NEW_IDLES))
    )
    assert rows[1]["state"] == "closed"
    rows[0]["quantity"] = "40"
    rows[2].update(first="7", last="7")
    rows[3]["first"] = "8"
    assert outline(read_rows(rows, PLANT)[0]) == outline(WORKS_PLAN)


def test_a_quantity_goes_by_the_machines_own_rate():
    with pytest.raises(PlantError, match=r"write 15 \(1 slot\) or 30"):
        typed("New,changeover,Cup,,", "New,run,Cup,20,")


@pytest.mark.parametrize(
    "lines",
    [
        ("Old,run,Cup,,10:00", "Old,idle,,,18:00"),
        ("Old,idle,,,09:00", "Old,run,Cup,,11:00", "Old,idle,,,18:00"),
        ("Old,idle,,,08:00", "Old,closed,,,11:00", "Old,idle,,,18:00"),
    ],
)
def test_rows_that_defy_the_calendar_are_left_for_the_checker_and_stay_so_when_written(lines):
    result = result_of(PLANT, typed(*lines, NEW_IDLES))
    assert {violation.rule for violation in result.violations} == {"closed"}
    write_result(result, "again.csv")
    assert verify(PLANT, read_plan(PLANT, "again.csv")).schedule == result.schedule


def test_a_plan_from_before_a_breakdown_does_not_pass_for_one_that_pauses():
    plant = loads(WORKS.replace("run(Cup);", "run(Cup); closed during 07:00 .. 08:00;"))
    write_result(works_result(), "plan.csv")
    notes = []
    assert verify(plant, read_plan(plant, "plan.csv", notes.append)).terms["production_cost"] == 22.5
    assert "`quantity`" in notes[0].hint
    write_result(result_of(PLANT, typed("Old,run,Cup,30,", "Old,idle,,,18:00", NEW_IDLES)), "plan.csv")
    assert [(v.rule, v.slot) for v in verify(plant, read_plan(plant, "plan.csv")).violations] == [("closed", 2)]


def test_a_closure_at_the_start_says_what_start_any_has_mounted():
    text = WORKS.replace("start: run(Cup)", "start: any; closed during slots 1 .. 3")
    plant = loads(text)
    schedule = typed("Old,closed,Lid,,", "Old,changeover,Cup,,", "Old,idle,,,18:00", NEW_IDLES, plant=plant)
    assert schedule[:2] == (Segment("Old", "closed", "Lid", 1, 5), Segment("Old", "changeover", "Cup", 6, 7, "Lid"))
    rows = written_rows(result_of(plant, schedule))
    assert read_rows(rows, plant) == (schedule, [])
