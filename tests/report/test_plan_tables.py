import csv
import datetime as dt
import zipfile
from dataclasses import replace

import openpyxl
import pytest

from lotsmith.dsl import loads
from lotsmith.model.plant import Time
from lotsmith.report import write_result
from lotsmith.report.plan_tables import read_plan
from lotsmith.support.diagnostics import PlantError
from tests.drawing import draw_text
from tests.report.plans import SHOP, SHOP_PLAN, hostile_result, rotation, shop_result

FORMATS = pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
PLANT = loads(SHOP)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written_rows(result):
    write_result(result, "plan.csv")
    with open("plan.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read_rows(rows, plant=PLANT, delimiter=","):
    with open("plan.csv", "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list({key: 0 for row in rows for key in row}), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    notes = []
    return read_plan(plant, "plan.csv", notes.append), notes


def read_edited(index, changes):
    rows = written_rows(shop_result())
    rows[index].update(changes)
    return read_rows(rows)


def test_the_csv_has_clock_times_and_quantities():
    rows = written_rows(shop_result())
    assert rows[5] == {
        "machine": "Small",
        "state": "run",
        "from": "",
        "configuration": "Doors",
        "start": "2026-03-02 06:10",
        "end": "2026-03-02 07:20",
        "first": "2",
        "last": "8",
        "products": "Left + Right",
        "quantity": "21",
        "quantity 2": "15.56",
        "as written": "slots 2..8 / 2026-03-02 06:10 to 07:20 / 21 / 15.56",
    }


def test_the_workbook_holds_real_times_and_numbers():
    write_result(shop_result(), "plan.xlsx")
    row = [cell.value for cell in openpyxl.load_workbook("plan.xlsx")["Plan"][2]]
    assert row[4:10] == [dt.datetime(2026, 3, 2, 6), dt.datetime(2026, 3, 2, 6, 50), 1, 5, None, 50]


def assert_round_trip(result, name):
    write_result(result, name)
    notes = []
    assert read_plan(result.plant, name, notes.append) == result.schedule
    assert not notes


@FORMATS
def test_drawn_plans_come_back_unchanged(name):
    for seed in range(30):
        assert_round_trip(rotation(loads(draw_text(seed)), batch=2), name)


@FORMATS
@pytest.mark.parametrize("start", [dt.time(0), dt.time(22, 0, 30), dt.datetime(2026, 12, 31, 23)])
@pytest.mark.parametrize(("slots", "seconds"), [(24, 3600), (30, 21_600), (20, 47), (20, 0.25), (9, 86_400)])
def test_any_horizon_comes_back_unchanged(name, start, slots, seconds):
    machines = tuple(replace(machine, calendar=()) for machine in PLANT.machines)
    assert_round_trip(rotation(replace(PLANT, time=Time(slots, seconds, start), machines=machines)), name)


@FORMATS
def test_names_come_back_unchanged(name):
    assert_round_trip(hostile_result(), name)


def test_names_are_never_formulas():
    assert not [cell for row in written_rows(hostile_result()) for cell in row.values() if cell[:1] in tuple("=+-@")]
    write_result(hostile_result(), "plan.xlsx")
    sheet = zipfile.ZipFile("plan.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b't="e"' not in sheet


@pytest.mark.parametrize(
    ("index", "changes", "first", "last", "outdated"),
    [
        (0, {"end": "2026-03-02 06:40"}, 1, 4, "`last` and `quantity`"),
        (0, {"end": "6:40"}, 1, 4, "`last` and `quantity`"),
        (0, {"last": "4"}, 1, 4, "`end` and `quantity`"),
        (0, {"quantity": "40"}, 1, 4, "`end` and `last`"),
        (0, {"quantity": "40", "last": "4"}, 1, 4, "`end`"),
        (0, {"start": "06:10"}, 2, 5, "`first` and `quantity`"),
        (0, {"first": "2", "end": "", "last": ""}, 2, 6, "`start`"),
        (2, {"first": "9", "quantity": "24"}, 9, 12, "`start`, `end` and `last`"),
        (2, {"state": "idle"}, 8, 10, "`quantity`"),
        (2, {"configuration": "cap"}, 8, 10, "`quantity`"),
        (5, {"quantity 2": "11.11"}, 2, 6, "`end`, `last` and `quantity`"),
    ],
)
def test_the_edited_cell_rules_and_a_note_names_the_others(index, changes, first, last, outdated):
    schedule, [note] = read_edited(index, changes)
    assert (schedule[index].first, schedule[index].last) == (first, last)
    assert (note.code, note.span.line, note.hint) == ("N310", index + 2, f"out of date, so passed over: {outdated}")


def test_an_edited_workbook_is_costed_and_its_broken_rule_named(cli, tmp_path):
    (tmp_path / "shop.plant").write_text(SHOP)
    write_result(shop_result(), "plan.xlsx")
    workbook = openpyxl.load_workbook("plan.xlsx")
    workbook["Plan"]["J2"] = 40
    workbook["Plan"]["E3"] = dt.time(6, 40)
    workbook.create_sheet("Notes", 0)["A1"] = "for the early shift"
    workbook.save("plan.xlsx")
    run = cli("verify", "shop.plant", "plan.xlsx", "--json")
    assert run.status == 1
    assert [(fault["rule"], fault["slot"]) for fault in run.json["violations"]] == [("changeover_time", 5)]
    assert run.json["terms"]["changeover_time"] == 4
    assert run.err.count("N310") == 2


@pytest.mark.parametrize(
    "dropped", [("start", "end"), ("first", "last"), ("as written",), ("start", "first", "from", "as written")]
)
def test_columns_that_say_the_same_may_be_deleted(dropped):
    rows = [{key: cell for key, cell in row.items() if key not in dropped} for row in written_rows(shop_result())]
    assert read_rows(rows) == (SHOP_PLAN, [])


def test_a_plan_may_be_typed_as_a_list_of_quantities():
    rows = [
        {"Machine": "big", "State": "Run", "Configuration": "Cap", "Qty": 50},
        {"Machine": "big", "State": "changeover", "Configuration": "Lid"},
        {"Machine": "big", "State": "run", "Configuration": "Lid", "Qty": 18},
        {"Machine": "big", "State": "idle", "End": "8:00 am"},
    ]
    assert read_rows(rows) == (SHOP_PLAN[:4], [])


@pytest.mark.parametrize("day", ["02/03/2026", "3/2/2026", "02.03.26"])
def test_a_spreadsheets_own_spelling_is_no_edit(day):
    rows = written_rows(shop_result())[::-1]
    for row in rows:
        row.update({key: row[key].replace("2026-03-02", day) for key in ("start", "end")})
        row["quantity 2"] = row["quantity 2"].replace(".", ",")
    assert read_rows(rows, delimiter=";") == (SHOP_PLAN[::-1], [])


def test_what_is_not_read_gets_a_note():
    rows = [*written_rows(shop_result()), {"machine": "Total", "quantity": 109}]
    rows[0]["quantty"] = "30"
    schedule, notes = read_rows(rows)
    assert schedule == SHOP_PLAN
    assert [str(note) for note in notes] == [
        "plan.csv:1:13: note[N311]: column 'quantty' is not read (did you mean 'quantity'?)",
        "plan.csv:9:1: note[N311]: the total row is not read",
    ]


ERRORS = [
    (0, {"configuration": "Capp"}, "2:4: error[E220]: unknown configuration 'Capp' (did you mean 'Cap'?)"),
    (0, {"state": ""}, "2:2: error[E311]: the state is missing (fill it in, or delete the row)"),
    (0, {"machine": ""}, "2:1: error[E311]: the machine is missing (fill it in, or delete the row)"),
    (1, {"state": "idle"}, "3:3: error[E311]: only a changeover has a `from`, and this row is idle (clear the cell)"),
    (
        3,
        {"end": "", "last": ""},
        "5:6: error[E311]: the row has no end (fill in `end`, `last` or, for a run, `quantity`)",
    ),
    (
        0,
        {"end": "06:45"},
        "2:6: error[E312]: '06:45' is in the middle of a slot (write 2026-03-02 06:40 or 2026-03-02 06:50)",
    ),
    (
        0,
        {"end": "09:00"},
        "2:6: error[E312]: '09:00' is outside the horizon (it runs from 2026-03-02 06:00 to 2026-03-02 08:00)",
    ),
    (0, {"end": "7"}, "2:6: error[E312]: '7' is not a time of this plant (write it like 2026-03-02 06:00)"),
    (0, {"last": "4.5"}, "2:8: error[E312]: '4.5' is not a slot number (write a whole number)"),
    (
        0,
        {"quantity": "44"},
        "2:10: error[E313]: no run of whole slots makes 44 of Cap (write 40 (4 slots) or 50 (5 slots))",
    ),
    (
        0,
        {"quantity": "0"},
        "2:10: error[E313]: no run of whole slots makes 0 of Cap (to make none, change the state to idle)",
    ),
    (3, {"quantity": "5"}, "5:10: error[E313]: idle(Lid) makes nothing for `quantity` (clear the cell)"),
    (
        0,
        {"end": "06:40", "quantity": "30"},
        "2:10: error[E314]: end '06:40' in F2 and quantity '30' in J2 do not agree "
        "(keep the one that you mean, and clear the rest)",
    ),
    (
        0,
        {"as written": "", "last": "4", "quantity": ""},
        "2:8: error[E314]: end '2026-03-02 06:50' in F2 and last '4' in H2 do not agree "
        "(keep the one that you mean, and clear the rest)",
    ),
    (2, {"first": "11"}, "4:7: error[E314]: the row does not end after it starts (delete it if it takes no time)"),
    (
        2,
        {"products": "Cap"},
        "4:9: error[E314]: Lid makes Lid, not 'Cap' (change the configuration, and clear this cell)",
    ),
    (0, {"as written": "x"}, "2:12: error[E315]: the `as written` cell was changed (restore it, or clear it)"),
]


@pytest.mark.parametrize(("index", "changes", "expected"), ERRORS)
def test_a_bad_edit_is_located(index, changes, expected):
    with pytest.raises(PlantError) as raised:
        read_edited(index, changes)
    assert str(raised.value) == f"plan.csv:{expected}"


def test_each_faulty_row_is_reported():
    with pytest.raises(PlantError) as raised:
        read_rows([{**row, "last": "soon"} for row in written_rows(shop_result())])
    assert [fault.span.cell for fault in raised.value.diagnostics] == [f"H{row}" for row in range(2, 9)]


def test_a_clock_time_needs_its_day_in_a_long_horizon():
    plant = replace(PLANT, time=Time(12, 21_600))
    rows = written_rows(rotation(plant))
    rows[0]["end"] = "12:00"
    with pytest.raises(PlantError, match="'12:00' can mean day 1 12:00, day 2 12:00 or day 3 12:00"):
        read_rows(rows, plant)


def test_a_plan_for_another_horizon_is_refused_once():
    with pytest.raises(PlantError) as raised:
        read_rows(written_rows(shop_result()), loads(SHOP.replace("02 06:00", "02 06:10")))
    assert str(raised.value) == (
        "plan.csv:2:12: error[E315]: the plan was written for another horizon: this one starts at 2026-03-02 06:10 "
        "(if `replan` wrote it, add --horizon-of with the JSON result of that run)"
    )


def test_another_table_is_refused():
    with pytest.raises(PlantError) as raised:
        read_rows([{"product": "Cap", "stock": 4}])
    assert str(raised.value) == (
        "error[E310]: 'plan.csv' is not a plan: it has no columns `state` and `configuration` "
        "(`solve -o plan.xlsx` writes one)"
    )
