import datetime as dt
import io
import json
from dataclasses import replace
from random import Random

import openpyxl
import pytest

from lotsmith import LotsmithError, Order, State, loads
from lotsmith.model.plan.details import ReplanRecord
from lotsmith.report.lists.by_day import load_by_day, stock_by_day
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.lateness import lateness
from lotsmith.report.lists.setters import setters_list
from lotsmith.report.lists.view import PlanView
from lotsmith.report.terminal.plan import describe_result
from lotsmith.report.workbook import plan_workbook
from tests.drawing import draw_text
from tests.model.plan import test_shop_rules
from tests.random_plans import schedule_of, valid_plans
from tests.report.plans import MOLDER, hostile_result, molder_result, result_of, rotation


def lines(rows):
    return [" | ".join(entry.text for entry in row) for row in rows]


def test_late_orders_say_by_how_much_and_why():
    [late] = lateness(PlanView(molder_result()))
    assert late.note == "2 of 3 orders are late."
    assert lines(late.rows) == [
        "<b>8</b> | Acme | Red | 200 | Mon 2 Mar 16:00 | Mon 2 Mar 19:00 | 3 h | 60 | "
        "too much is due: 300 are needed by then, and 250 can be made",
        "9 | Acme | Lid | 100 | Mon 2 Mar 18:00 | Tue 3 Mar 08:00 | 14 h | 100 | A is full, mostly with Red",
    ]


@pytest.mark.parametrize(
    ("order", "edit", "reason"),
    [
        (Order("Lid", 5, dt.datetime(2026, 3, 1, 9)), ("", ""), "overdue at the start"),
        (Order("Lid", 5, 2), ("", ""), "due before anything could be made"),
        (Order("Red", 5, 1), ("", ""), "due before anything could be made"),
        (Order("Blue", 60, 12), ("", ""), "mold Cap is on A, making Red"),
        (
            Order("Blue", 500, 40),
            ("1 }\nattributes mold\ntools mold", "1; only 0 during slots 1 .. 48 }\nattributes mold"),
            "no setter is free",
        ),
        (Order("Blue", 60, 40), ("uses setter", "uses setter; Cup -> Blue: forbidden"), "is forbidden"),
        (Order("Cup", 60, 12), ("", ""), "B has spare time until Mon 2 Mar 18:00; other costs may have come first"),
        (Order("Cup", 60, 12), ("minimize backorders", "minimize idle_time"), "does not count backorders"),
        (Order("Cup", 60, 12), ("slot: 1 h", "slot: 1 h; period: 1 d"), "by the end of each period"),
        (Order("Cup", 60, 12), ("mold: Cup", "mold: Cup; stock: 20; buffer: 25"), "the buffer of Cup leaves no room"),
    ],
)
def test_each_reason(order, edit, reason):
    [row] = lateness(PlanView(molder_result([order], MOLDER.replace(*edit))))[0].rows
    assert reason in row[-1].text


@pytest.mark.parametrize(
    ("idle_slots", "reason"),
    [(6, "Line is full from 12:00; before that,"), (16, "Line has spare time until 22:00;")],
)
def test_spare_time_long_before_the_due_date_is_not_the_first_thing_said(idle_slots, reason):
    plant = loads("""
        time { horizon: 20 h; slot: 1 h; start: 2026-03-02 06:00 }
        product Mild { rate: 10 per h }
        product Hot { rate: 10 per h }
        changeovers { * -> *: 1 h }
        machine Line { start: idle(Mild) }
    """)
    states = [State("idle", "Mild")] * idle_slots + [State("run", "Mild")] * (20 - idle_slots)
    result = result_of(plant.with_orders([Order("Hot", 20, 20)]), schedule_of({"Line": states}))
    [row] = lateness(PlanView(result))[0].rows
    assert row[-1].text.startswith(reason)


def test_the_dispatch_list_shares_a_batch_between_shifts_in_full_packs_and_whole_pieces():
    work = dispatch(PlanView(molder_result()))
    assert {shift.label: lines(rows) for shift, rows in work.machines["A"].items()} == {
        "Mon 2 Mar 06:00 to 14:00": ["06:00 | 14:00 | Red | 200 | 5 |  | 007, <b>8</b> | starts a batch of 320"],
        "Mon 2 Mar 14:00 to 22:00": [
            "14:00 | 20:00 | Red | 120 | 3 |  | <b>8</b> | ends a batch of 320",
            "20:00 | 22:00 | change to Lid |  |  | 20:00 from Red (2 h, setter) |  | ",
        ],
        "Tue 3 Mar 06:00 to 14:00": [
            "06:00 | 14:00 | Lid | 533 |  | from Red, done Mon 2 Mar 22:00 | 9 | starts a batch of 666"
        ],
        "Tue 3 Mar 14:00 to 22:00": ["14:00 | 16:00 | Lid | 133 |  |  | for stock | ends a batch of 666"],
    }
    assert not work.machines["B"]


@pytest.mark.parametrize(("start", "letters"), [("idle(A)", "--eeee"), ("changeover(A, empty) for 1 h", "-eeeee")])
def test_the_setters_are_told_where_a_mold_was_last(start, letters):
    more = "tools mold\nchangeovers { * -> empty: 2 h }"
    plant = test_shop_rules.shop(small=f"start: {start}", more=more)
    result = result_of(plant, test_shop_rules.plan(f"{letters} bb<<AA"))
    assert not result.violations
    assert lines(setters_list(PlanView(result)).rows)[-1].endswith("mold Cap, last on Small")


def test_the_dispatch_list_of_a_drawn_shop_adds_up_to_the_ledger():
    checked = 0
    for seed in range(40):
        plant = loads(draw_text(seed, shop=True))
        for plan in list(valid_plans(plant, Random(seed), 10))[:1]:
            view = PlanView(result_of(plant, schedule_of(plan)), "00:07, 06:11, 06:20")
            rows = [row for shifts in dispatch(view).machines.values() for rows in shifts.values() for row in rows]
            for name, account in view.evaluation.accounts.items():
                listed = [row[3].value for row in rows if row[2].text == name]
                lost = account.quantity(account.output.sum()) - sum(listed)
                assert -1e-9 <= lost <= len(listed)
                checked += bool(listed)
    assert checked > 10


@pytest.mark.parametrize(
    ("start", "hours", "named", "expected"),
    [
        ("06:00", "Mon 06:00 .. Sat 06:00", None, ["06:00 to 14:00", "14:00 to 22:00", "22:00 to 06:00"]),
        ("09:00", "Sun 22:00 .. Fri 22:00", None, ["09:00 to 14:00", "14:00 to 22:00", "22:00 to 06:00"]),
        ("00:00", "05:00 .. 23:00", None, ["05:00 to 14:00", "14:00 to 23:00", "05:00 to 14:00"]),
        ("00:00", "07:00 .. 17:00; closed 12:00 .. 13:00", None, ["07:00 to 17:00"] * 3),
        ("07:00", "00:00 .. 24:00", None, ["07:00 to 15:00", "15:00 to 23:00", "23:00 to 07:00"]),
        ("06:00", "Mon .. Sun", "Day 6:00, Night 18:00", ["06:00 to 18:00, Day", "18:00 to 06:00, Night"]),
    ],
)
def test_shifts_follow_the_calendar_unless_they_are_named(start, hours, named, expected):
    plant = loads(
        f"time {{ horizon: 3 d; slot: 1 h; start: 2026-03-02 {start} }}; calendar C {{ open {hours} }}\n"
        "product A { rate: 1 per h }; machine M { start: any; calendar: C }"
    )
    shifts = PlanView(rotation(plant), named).shifts_of(plant.machines[0])
    assert [shift.label.split(" Mar ")[1] for shift in shifts[: len(expected)]] == expected


@pytest.mark.parametrize("text", ["", "early", "25:00", "06:00, 6:00"])
def test_unreadable_shifts_are_refused_before_any_work(cli, text):
    run = cli("solve", "missing.plant", "--shifts", text)
    assert run.status == 2
    assert "shift" in run.err
    with pytest.raises(LotsmithError, match="shift"):
        plan_workbook(molder_result(), text)


def test_a_long_horizon_goes_by_week():
    plant = loads("time { horizon: 42 d; slot: 4 h }; product A { rate: 1 per h }; machine M { start: any }")
    view = PlanView(rotation(plant))
    assert [shift.last - shift.first + 1 for shift in view.shifts_of(plant.machines[0])] == [2] * 42 + [42] * 4
    assert stock_by_day(view).headers[2:] == tuple(f"week {week}" for week in range(1, 7))


def test_stock_and_load_by_day():
    view = PlanView(molder_result())
    red, lid, *_ = stock_by_day(view).rows
    assert lines([red, lid]) == ["Red | 0 | 20 | 20", "Lid | 0 | -100 | 566"]
    assert [entry.alarm for entry in (*red[2:], *lid[2:])] == [True, False, True, True]
    assert lines(load_by_day(view).rows)[0] == "A | 100% | 62% | 32 h | 75% | 6% | 2 | 1"


def test_the_terminal_answers_the_planner_first():
    text = describe_result(molder_result())
    titles = [part.split("\n")[0] for part in text.split("\n\n")]
    assert titles[:8] == [
        *("Late orders", "A", "B", "Changeovers", "Stock at the end of each day", "Load by day", "Chart", "Cost")
    ]
    assert "A  #Red##########//        =Lid======......\n" in text


def test_what_is_frozen_released_or_changed_is_marked():
    result = molder_result(text=MOLDER.replace("idle(Red);", "idle(Red); released: Red 14 h;"))
    change = {"machine": "A", "change": "added", "before": None, "after": result.schedule[3].to_dict()}
    result = replace(result, replan=ReplanRecord("", 0, frozen={"A": 4}, changes=(change,)))
    notes = [rows[0][-1].text for rows in dispatch(PlanView(result)).machines["A"].values()]
    assert (notes[0], notes[2]) == ("starts a batch of 320, frozen, released", "starts a batch of 666, added")


def test_a_released_batch_that_is_never_begun_gets_a_warning(cli, tmp_path):
    (tmp_path / "a.plant").write_text(MOLDER.replace("idle(Cup);", "idle(Cup); released: Cup 2 h;"))
    (tmp_path / "a.json").write_text(json.dumps(molder_result().to_dict()))
    run = cli("verify", tmp_path / "a.plant", tmp_path / "a.json", "--json")
    assert "warning[W300]: B never begins what is released of Cup" in run.err
    assert json.loads(run.out)["diagnostics"][-1]["code"] == "W300"


def test_the_workbook_has_the_lists_with_real_numbers_and_prints_on_a4():
    book = openpyxl.load_workbook(io.BytesIO(plan_workbook(molder_result())))
    shown = [sheet for sheet in book if sheet.sheet_state == "visible"]
    assert [sheet.title for sheet in shown] == [
        "Plan",
        "Late orders",
        "Dispatch",
        "Setters",
        "Stock",
        "Load",
        "Chart",
        "Orders",
        "Cost",
    ]
    assert all(sheet.page_setup.paperSize == 9 and sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in shown)
    assert [cell.value for cell in book["Orders"][4][:5]] == ["007", "=1+1", "Red", 100, dt.datetime(2026, 3, 2, 12)]
    assert book["Dispatch"]["A4"].value == "A · Mon 2 Mar 06:00 to 14:00"
    assert [cell.value for cell in book["Dispatch"][5][:5]] == [dt.time(6), dt.time(14), "Red", 200, 5]
    assert book["Stock"]["C5"].style.endswith("alarm")


@pytest.mark.parametrize("result", [molder_result, hostile_result])
def test_no_sheet_has_a_formula_or_an_error(result):
    book = openpyxl.load_workbook(io.BytesIO(plan_workbook(result())))
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type in "fe"]
