"""Materials, bills, receipts and the clauses that a factory's exports need, each read through a plant."""

import datetime as dt
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import lotsmith
from lotsmith.model.plant import Receipt
from tests.tables.sheets import write, write_ods

PLANT = """\
time { horizon: 21 d; slot: 1 d; start: 2026-03-02 }
attributes mold, color
resource operator { units: 4 }
defaults { rate: 100 per d }
product A {}; product B {}; product C {}
changeovers { * -> *: 1 d }
machine Press { start: any }
"""
RESIN = "material Resin { stock: 900; unit: kg }\n"
BILL = RESIN + 'bill from "t.csv"'
RECEIPTS = RESIN + 'receipts from "t.csv"'
MATERIALS = 'materials from "t.csv"'
PRODUCTS = 'products from "t.csv"'
MIXED = "Material,Date,Qty,Type\nPP,2026-03-02,30,On hand\nPA,2026-03-02,9,On hand\nPA,2026-03-04,12,PO\n"


@pytest.fixture
def load(tmp_path):
    def load(statements, content):
        write(tmp_path / "t.csv", content)
        return lotsmith.loads(PLANT + statements, folder=tmp_path)

    return load


def march(day, hour=0):
    return dt.datetime(2026, 3, day, hour)


def doubts(plant):
    return [found.code for found in plant.diagnostics if found.code.startswith("W2")]


def test_the_molder_is_read_from_its_exports():
    path = Path(__file__).with_name("molder") / "molder.plant"
    plant = lotsmith.load(path)
    assert len(path.read_text().splitlines()) < 60
    assert doubts(plant) == []
    assert (len(plant.products), len(plant.configurations), len(plant.tools), len(plant.orders)) == (73, 64, 43, 284)
    assert {each.name: each.stock for each in plant.materials} == {"PP-T20": 30000, "ABS": 9000, "PA6-GF30": 900}
    assert plant.receipts == (Receipt("PA6-GF30", 12000, dt.datetime(2027, 1, 13, 10)),)
    vent = plant.product_named["41020-A"]
    assert (vent.rate, vent.yield_, vent.pack, vent.stock) == (Fraction(1800, 34), Fraction(97, 100), 60, 360)
    assert vent.consumes == (("PP-T20", Fraction(14, 100)),)
    family = plant.configuration_named["T-102 black"]
    assert (family.makes, family.machines) == (("41020-A", "41030-B"), ("P04", "P05"))
    assert family.uses == (("operator", Fraction(33, 100)),)
    assert plant.configuration_named["41040-A"].makes == ("41040-A",)  # Its mold also runs in beige.
    finished = plant.product_named["41020-A-F"]
    assert (finished.rate, finished.consumes) == (100, (("41020-A", 1),))
    assert plant.configuration_named["41070-A-F"].machines == ("PAINT",)
    assert (plant.orders[0].product, plant.orders[0].due) == ("41020-A-F", dt.datetime(2027, 1, 11, 14))
    assert lotsmith.loads(lotsmith.dumps(plant)) == plant


@pytest.mark.parametrize(
    ("content", "amount", "warned"),
    [
        ("product,component,amount\na,resin,0.4", "0.4", []),
        ("Parent,Item,Qty per\nA,Resin,2", "2", []),
        ("Item,Material,Qty (g)\nA,Resin,140", "0.14", []),
        ("Material,Component,Qty,Base qty\nA,Resin,30,1000", "0.03", []),
        ("Parent,Component,Qty,UoM\nA,Resin,500,G", "0.5", []),
        ("Part,UoM,Material,Usage (g)\nA,kg,Resin,500", "0.5", []),
        ("Parent,Component,Qty (t)\nA,Resin,250 g", "0.25", []),
        ("Parent,Component,Qty (kg/1000 pcs)\nA,Resin,8", "0.008", []),
        ("Parent,Component,Qty per 100\nA,Resin,8", "0.08", []),
        ("Parent,Component,Qty (kg per shot)\nA,Resin,8", "8", ["W206"]),
        ("Parent,Component,Qty\nA,Resin,1\nA,Resin,2\nB,,\nC,Resin,0", "3", ["W202"]),
        ("Parent,Component,Qty,Scrap %\nA,Resin,1,5", "1", ["W203"]),
    ],
)
def test_a_bill_gives_amounts_in_the_materials_unit(load, content, amount, warned):
    plant = load(BILL, content)
    assert [each.consumes for each in plant.products] == [(("Resin", Fraction(amount)),), (), ()]
    assert doubts(plant) == warned


def test_a_bill_ignores_what_the_plant_lacks_and_can_give_its_products(load):
    rows = "Parent,Component,Qty,Rate (per d)\nD,A,2,50\nD,Label,1,50\nD,B,1,50\n"
    made = load(f'{BILL} ignoring unknown\n{PRODUCTS} columns {{ product: "Parent" }}', rows).product_named["D"]
    assert (made.rate, made.consumes) == (50, (("A", 2), ("B", 1)))


def test_where_parts_stock_from_purchases(load):
    plant = load(f'{MATERIALS} where Type is "on hand"\nreceipts from "t.csv" where Type is not "On hand"', MIXED)
    assert [(each.name, each.stock) for each in plant.materials] == [("PP", 30), ("PA", 9)]
    assert (plant.receipts, doubts(plant)) == ((Receipt("PA", 12, march(5)),), [])
    assert doubts(load(f'{MATERIALS}\nreceipts from "t.csv"', MIXED)) == ["W212", "W212"]


def test_where_comes_after_the_labels_are_filled_in(load):
    rows = "Part,Plant,Due,Qty\nA,1000,2026-03-03,5\nB,2000,2026-03-03,6\n,1000,2026-03-04,7\n"
    plant = load('orders from "t.csv" where Plant is 1000', rows)
    assert [(order.product, order.quantity) for order in plant.orders] == [("A", 5), ("B", 7)]


def test_the_rows_of_a_material_add_up_and_its_block_wins(load):
    rows = "Item,On hand,Unit,Shelf life (d)\nresin,500,g,2.5\nRESIN,2,kg,\nMilk,40,l,3\nTotal,542,,\n"
    resin, milk = load("material Resin { unit: kg }; material Milk { stock: 7 }\n" + MATERIALS, rows).materials
    assert (resin.stock, resin.shelf_life, milk.stock, milk.shelf_life) == (Fraction(5, 2), 2, 7, 3)


def test_receipts_are_what_is_still_to_come(load):
    rows = (
        "PO,Item,Qty (t),Received,Order date,ETA,Status\n"
        "1,Resin,2,0.5,2026-02-01,2026-03-04 00:00,Shipped\n"
        "2,Resin,3,3,2026-02-01,2026-03-03 00:00,Received\n"
        "3,Resin,1,,2026-02-01,,Open\n"
    )
    plant = load(f'{RECEIPTS} arriving at 10:00 undated last columns {{ received: "Received" }}', rows)
    assert plant.receipts == (Receipt("Resin", 1500, march(4, 10), "1"), Receipt("Resin", 1000, march(23), "3"))
    assert doubts(plant) == []


@pytest.mark.parametrize(
    ("role", "content", "good", "warned"),
    [
        ("scrap", "Scrap %\nA,2\nB,0.5", ["0.98", "0.995"], []),
        ("scrap", "Scrap\nA,2%\nB,0.005", ["0.98", "0.995"], []),
        ("scrap", "Scrap %\nA,0.02\nB,0", ["0.9998", "1"], ["W206"]),
        ("yield", "Yield\nA,98\nB,99.5 %", ["0.98", "0.995"], []),
        ("yield", "Yield (%)\nA,0.98\nB,1", ["0.98", "1"], []),
    ],
)
def test_yield_and_scrap(load, role, content, good, warned):
    plant = load(f"{PRODUCTS} with {role}", f"Part,{content}")
    assert ([each.yield_ for each in plant.products[:2]], doubts(plant)) == (list(map(Fraction, good)), warned)


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods"])
def test_a_cell_that_is_shown_as_a_percentage_holds_its_share(tmp_path, name):
    book = openpyxl.Workbook()
    book.active.append(["Part", "Scrap %"])
    book.active.append(["A", 0.02])
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "t.xlsx")
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    share = '<table:table-cell office:value-type="percentage" office:value="0.02"/>'
    row = "<table:table-row>{}{}</table:table-row>".format
    write_ods(tmp_path / "t.ods", row(text("Part"), text("Scrap %")) + row(text("A"), share))
    plant = lotsmith.loads(f'{PLANT}products from "{name}" with scrap', folder=tmp_path)
    assert (plant.products[0].yield_, doubts(plant)) == (Fraction(98, 100), [])


def test_a_factorys_columns_are_read_only_on_request(load):
    rows = 'Part,Lead time (h),Shelf life,Setup scrap,Batch cost,Operators,Consumes\nA,30,60 h,20,15,0.5,"2 b, resin"\n'
    unasked = load(RESIN + PRODUCTS, rows)
    assert (unasked.products, doubts(unasked)) == (load(RESIN, "").products, ["W203"] * 6)
    plant = load(f"{RESIN}{PRODUCTS} with lead_time, shelf_life, startup_scrap, batch_cost, operator, consumes", rows)
    made = plant.products[0]
    assert (made.lead_time, made.shelf_life, made.startup_scrap, made.consumes) == (2, 2, 20, (("B", 2), ("Resin", 1)))
    assert (plant.configurations[0].batch_cost, plant.configurations[0].uses) == (15, (("operator", Fraction(1, 2)),))


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("mold, color", {"T1 red": ("A", "B"), "C": ("C",), "D": ("D",), "E": ("E",)}),
        ('"Set"', {"A": ("A",), "7": ("B", "C"), "D": ("D",), "E": ("E",)}),
        (
            "mold, color; configuration X { makes: B }",
            {"A": ("A",), "X": ("B",), "C": ("C",), "D": ("D",), "E": ("E",)},
        ),
    ],
)
def test_parts_that_share_a_value_run_together(load, more, expected):
    rows = "Part,Mold,Color,Set\nA,T1,red,\nB,t1,Red,7\nC,,,7\nD,,red,\nE,T1,blue,8\n"
    plant = load(f"{PRODUCTS} together by {more}", rows)
    assert {each.name: each.makes for each in plant.configurations} == expected


def test_a_block_adds_to_the_family_of_its_name(load):
    plant = load(f"{PRODUCTS} together by mold\nconfiguration T1 {{ min_batch: 2 d }}", "Part,Mold\nA,T1\nB,T1\n")
    assert (plant.configurations[0].makes, plant.configurations[0].min_batch) == (("A", "B"), 2)


def test_orders_take_a_priority_on_request_and_may_be_undated(load):
    rows = "Part,Qty,Due,Priority\nA,5,2026-03-03,3\nA,5,,\nB,6,TBD,2\n"
    orders = load('orders from "t.csv" undated last with priority', rows).orders
    assert [(order.due, order.priority) for order in orders] == [(march(4), 3), (march(23), None), (march(23), 2)]
    assert {order.priority for order in load('orders from "t.csv" undated last', rows).orders} == {None}


@pytest.mark.parametrize(("second", "hours"), [("00:00", [14, 14]), ("08:00", [0, 8])])
def test_due_at_gives_the_hour_if_every_time_is_midnight(load, second, hours):
    plant = load('orders from "t.csv" due at 14:00', f"Part,Qty,Due\nA,5,2026-03-03 00:00\nB,6,2026-03-04 {second}\n")
    assert [order.due.hour for order in plant.orders] == hours


@pytest.mark.parametrize(
    ("times", "clauses"),
    [
        ("2026-W10,2026-W11,2026-W12", ""),
        ("2026-03-02,2026-03-09,2026-03-16", ""),
        ("2026-03-02,2026-03-09,2026-03-16", "due at 24:00"),
        ("2026-03-02,2026-03-09,2026-03-16", "spread over 1 week"),
    ],
)
def test_a_forecast_is_net_of_the_orders_in_each_period(load, times, clauses):
    due = {"2026-03-02": 10, "2026-03-08": 20, "2026-03-10": 500, "2026-03-22": 1, "2026-03-23": 9}
    orders = "".join(f"order {{ product: A; quantity: {size}; due: {day} }}\n" for day, size in due.items())
    plant = load(f'{orders}demand from "t.csv" net of orders {clauses}', f"Part,{times}\nA,100,100,100\nB,7,7,7\n")
    weekly = [[sum(each.demand[first : first + 7]) for first in (0, 7, 14)] for each in plant.products[:2]]
    assert weekly == [[100, 500, 100], [7, 7, 7]]


def test_as_finished_follows_a_part_to_its_last_stage(load):
    stages = "product D { consumes: A }; product E { consumes: D }\n"
    orders = 'orders from "t.csv" where Kind is Order as finished\n'
    forecast = 'demand from "t.csv" where Kind is Forecast as finished net of orders'
    rows = "Part,Qty,Due,Kind\nA,5,2026-03-03,Order\nB,6,2026-03-03,Order\nA,8,2026-03-02,Forecast\n"
    plant = load(stages + orders + forecast, rows)
    assert {each.name: sum(each.demand) for each in plant.products} == {"A": 0, "B": 6, "C": 0, "D": 0, "E": 8}
