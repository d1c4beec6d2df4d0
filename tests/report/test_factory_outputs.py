import datetime as dt
import io
import json
import re

import openpyxl
import pytest

from lotsmith import PlantError, Result, State, loads, verify
from lotsmith.report.lists.by_day import movements_by_day
from lotsmith.report.lists.dispatch import dispatch
from lotsmith.report.lists.materials import buyers_lists, expiry_list
from lotsmith.report.lists.resources import resources_by_day
from lotsmith.report.lists.setters import setters_list
from lotsmith.report.lists.view import PlanView
from lotsmith.report.pages.plan import notebook_view, plan_page
from lotsmith.report.plan_tables import read_plan
from lotsmith.report.plan_tables.writing import plan_csv
from lotsmith.report.terminal.plan import describe_result
from lotsmith.report.workbook import plan_workbook
from tests.random_plans import schedule_of
from tests.report.factories import FACTORY, factory_result, planned
from tests.report.plans import result_of
from tests.report.test_lists import lines

FILLER = """
time { horizon: 12 h; slot: 1 h; start: 2026-03-02 06:00 }
material Milk { stock: 1000 }
product Cup { rate: 10 per h; consumes: 2 Milk }
machine Filler { start: idle(Cup); cleaning: 2 h after 9 h of run }
"""


def cup(fields, more=""):
    return FILLER.replace("2 Milk", f"2 Milk; {fields}") + more


def order(number, quantity, slots):
    return f'order "{number}" {{ product: Cup; quantity: {quantity}; due: {slots} slots }}\n'


def dispatched(result, machine, *headers, shifts=None):
    work = dispatch(PlanView(result, shifts))
    rows = [row for rows in work.machines[machine].values() for row in rows]
    return lines([[row[work.headers.index(header)] for header in headers] for row in rows])


def test_the_buyers_lists():
    purchases, deliveries, balances = buyers_lists(PlanView(factory_result()))
    assert lines(purchases.rows) == [
        "Resin | 100 | Tue 3 Mar 18:00 | Painted",
        "Paint | 15 | Tue 3 Mar 22:00 | Painted",
    ]
    assert lines(deliveries.rows)[0] == (
        "Resin | 100 | Tue 3 Mar 02:00 | 100 | Tue 3 Mar 03:00 | bring forward: demand needs it by Mon 2 Mar 18:00"
    )
    assert lines(balances.rows) == ["Resin | 100 | 100 | 200 |  | 0 | 100", "Paint | 40 | 0 | 30 | 10 | 0 | 15"]


def test_a_delivery_has_time_to_spare_or_is_not_needed():
    receipts = "".join(f"receipt {{ item: Milk; quantity: 40; at: {slots} slots }}\n" for slots in (1, 5, 6))
    result = planned(FILLER.replace("1000", "0") + receipts, Filler="3 idle, 4 run")
    purchases, deliveries, _ = buyers_lists(PlanView(result))
    assert not purchases.rows
    notes = [row[-1].text for row in deliveries.rows]
    assert notes == ["2 h to spare", "no time to spare", "not needed for this plan or its demand"]


def test_what_expires_is_listed():
    result = planned(cup("shelf_life: 3 h; waste_cost: 2", order(1, 15, 3)), Filler="4 run")
    assert lines(expiry_list(PlanView(result)).rows) == ["Cup | 11:00 | 13:00 | 25 | 50"]


def test_a_batch_shows_good_units_its_components_and_where_it_goes():
    headers = "Part", "Quantity", "Takes", "Goes to", "Note"
    assert dispatched(factory_result(), "Press", *headers)[:3] == [
        "Shell | 150 | 80 Resin | Painted | starts a batch of 190",
        "Shell | 40 | 20 Resin | S1, Painted | ends a batch of 190",
        "Lid | 60 |  |  | pinned",
    ]
    assert dispatched(factory_result(), "Booth", *headers)[1:3] == [
        "Painted | 40 | 5 Paint, 50 Shell | A1, A2 | ends a batch of 120, in stock by Mon 2 Mar 18:00",
        "cleaning |  |  |  | needs skid",
    ]


def test_the_last_shift_takes_nothing_for_a_pack_that_is_not_filled():
    result = planned(cup("pack: 20 units"), Filler="5 run")
    assert dispatched(result, "Filler", "Quantity", "Takes", shifts="06:00, 09:00") == ["20 | 60 Milk", "20 | 20 Milk"]


@pytest.mark.parametrize(
    ("fields", "more", "work", "served"),
    [
        ("lead_time: 3 h", order(1, 20, 5) + order(2, 20, 9), "4 run", ["1", "2"]),
        ("lead_time: 9 h", order(1, 30, 12) + order(2, 10, 30), "4 run", ["1", "1, 2"]),
        ("shelf_life: 2 h", order(1, 20, 8), "2 run, 4 idle, 2 run", ["for stock", "1"]),
        (
            "",
            order(1, 20, 5) + order(2, 20, 9) + "receipt { item: Cup; quantity: 20; at: 0 slots }",
            "4 run",
            ["2", "for stock"],
        ),
    ],
)
def test_a_batch_names_the_orders_that_its_units_reach(fields, more, work, served):
    assert dispatched(planned(cup(fields, more), Filler=work), "Filler", "Orders", shifts="06:00, 08:00") == served


def test_the_setters_are_told_of_cleanings_and_of_a_tool_that_must_be_off():
    rows = lines(setters_list(PlanView(factory_result())).rows)
    assert rows[0] == "Mon 2 Mar 16:00 | Mon 2 Mar 18:00 | Booth | Painted | (cleaning) | 2 h | skid |  | "
    assert rows[2].endswith("Lid | Shell | 1 h |  | mold Shell | mold Lid must be off by Tue 3 Mar 06:00")


def test_a_tool_that_stays_mounted_in_the_plan_is_taken_off_and_put_back():
    text = cup("mold: Cup", "attributes mold\ntools mold { Cup: away during 2026-03-02 09:00 .. 2026-03-02 12:00 }")
    assert lines(setters_list(PlanView(planned(text, Filler="2 run, 5 idle, 1 run"))).rows) == [
        "09:00 | Filler | (tool away) | mold Cup must be off by then, and is away until 12:00; put it back by 13:00"
    ]


def test_a_tool_is_put_back_for_a_changeover_that_has_waited_for_it():
    text = """
    time { horizon: 8 h; slot: 1 h; start: 2026-03-02 06:00 }
    attributes mold
    tools mold { Cup: away during slots 2 .. 4 }
    product Cup { mold: Cup; rate: 10 per h }
    product Lid { mold: Lid; rate: 10 per h }
    changeovers { * -> *: 2 h }
    machine Filler { start: idle(Lid); closed during slots 2 .. 4 }
    """
    plant = loads(text)
    changeover, closed = State("changeover", "Cup", "Lid"), State("closed", "Cup")
    states = [changeover, *[closed] * 3, changeover, *[State("run", "Cup")] * 3]
    result = result_of(plant, schedule_of({"Filler": states}))
    assert not result.violations
    assert lines(setters_list(PlanView(result)).rows)[1].endswith("is away until 10:00; put it back by 10:00")


def test_movements_and_resources_by_day():
    view = PlanView(factory_result())
    assert lines(movements_by_day(view).rows) == [
        *("Shell | made | 240 | 140 | 380", "Shell | due | -20 |  | -20", "Shell | used | -150 | -150 | -300"),
        *("Resin | received | 100 |  | 100", "Resin | used | -130 | -70 | -200"),
        *("Paint | used | -15 | -15 | -30", "Paint | expired |  | -10 | -10"),
    ]
    assert lines(resources_by_day(view).rows)[:3] == [
        "operator | most in use | 1.5 | 1.5",
        "operator | most available | 2.5 | 2.5",
        "operator | share used | 26% | 18%",
    ]


def test_the_terminal_chart_has_cleanings_pins_and_operators():
    assert """
  Press            #Shell####./==....../#Shell####.................
                               pp
  Booth            ....######**................======..............
  operator in use  111122222200110000000111111122211100000000000000
    available      333333333333333322222222333333333333333322222222
""" in describe_result(factory_result())


def test_the_page_and_the_notebook_draw_the_factory():
    tips = [
        "operator: 1.5 of 2.5 in use\nMon 2 Mar 10:00 to 16:00",
        "operator: 0.5 of 1.5 in use\nTue 3 Mar 03:00 to 06:00",
        "makes 120 Painted\ntakes 15 Paint\ntakes 150 Shell\nuses operator",
        "Press: Lid is pinned",
        "mold Lid is away\nTue 3 Mar 06:00 to 18:00",
        "Resin: 100 received\nTue 3 Mar 02:00",
        "Paint: 10 expired\nTue 3 Mar 18:00",
        'class="piece cleaning',
    ]
    page = plan_page(factory_result())
    for html in (page, notebook_view(factory_result())):
        assert [tip for tip in tips if tip not in html] == []
    assert set(re.findall(r'href="#(\w+)"', page)) <= set(re.findall(r'<section id="(\w+)"', page))


def test_the_workbook_has_the_factory_with_real_numbers_and_names_as_text():
    book = openpyxl.load_workbook(io.BytesIO(plan_workbook(factory_result(FACTORY.replace("Resin", '"=1+1"')))))
    assert [cell.value for cell in book["Materials to buy"][4]] == ["=1+1", 100, dt.datetime(2026, 3, 3, 18), "Painted"]
    assert [cell.value for cell in book["Expiry"][4]] == ["Paint", dt.datetime(2026, 3, 3, 18), 10, 20]
    under_chart = {row[0]: [value for value in row[1:] if value is not None] for row in book["Chart"].values}
    assert under_chart["operator in use"][:3] == [0.5, 1.5, 0]
    assert under_chart["operator available"] == [2.5, 1.5, 2.5, 1.5]
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type in "fe"]


def test_frames_conserve_every_item():
    result = factory_result()
    frames = result.frames()
    stock = frames["stock"].groupby("product")[["made", "received", "used", "expired"]].sum()
    assert stock.loc["Paint"].tolist() == [0, 0, 30, 10]
    assert frames["consumption"].groupby("component")["quantity"].sum().to_dict() == dict(
        stock["used"][stock["used"] > 0]
    )
    assert frames["batches"]["pinned"].tolist() == [False, True, False, False, False]
    assert frames["purchases"]["by"][0] == dt.datetime(2026, 3, 3, 18)
    assert (len(frames["cleanings"]), frames["expired"]["cost"].sum()) == (1, 20)


def test_a_factory_without_a_plan_has_empty_outputs():
    result = Result(loads(FACTORY), "unknown", "search", 0)
    assert all(frame.empty for frame in result.frames().values())
    assert json.loads(json.dumps(result.to_dict()))["materials"] == []


@pytest.mark.parametrize(("suffix", "write"), [("csv", plan_csv), ("xlsx", plan_workbook)])
def test_a_plan_table_reads_back(suffix, write, tmp_path):
    result = factory_result()
    notes = []
    (file := tmp_path / f"plan.{suffix}").write_bytes(write(result))
    assert (read_plan(result.plant, file, notes.append), notes) == (result.schedule, [])


@pytest.mark.parametrize(
    ("start", "quantity", "slots"),
    [("idle(Cup)", 20, 4), ("run(Cup)", 24, 3), ("run(Cup) for 1 h", 20, 3), ("run(Cup) for 3 h", 24, 3)],
)
def test_a_typed_quantity_is_good_units_and_a_cleaning_lasts_its_time(start, quantity, slots, tmp_path):
    plant = loads(cup("yield: 80%; startup_scrap: 15 units").replace("idle(Cup)", start))
    (tmp_path / "plan.csv").write_text(f"state,configuration,quantity\nrun,Cup,{quantity}\nclean,,\nrun,Cup,4\n")
    schedule = read_plan(plant, tmp_path / "plan.csv")
    assert [(each.state, each.slots) for each in schedule[:3]] == [("run", slots), ("clean", 2), ("run", 2)]
    assert verify(plant, schedule).valid


def test_a_quantity_that_no_run_makes_is_given_its_neighbours_in_good_units(tmp_path):
    (tmp_path / "plan.csv").write_text("state,configuration,quantity\nrun,Cup,25\n")
    with pytest.raises(PlantError) as caught:
        read_plan(loads(cup("yield: 80%; startup_scrap: 15 units")), tmp_path / "plan.csv")
    [error] = caught.value.diagnostics
    assert ("25 good units" in error.message, error.hint) == (True, "write 20 (4 slots) or 28 (5 slots)")
