import datetime as dt
from fractions import Fraction
from pathlib import Path

import pytest

from lotsmith.dsl import load
from lotsmith.tables import Duration, Rate, Units
from tests.tables.sheets import changeovers, errors, products, write

FIELDS = {"rate": Rate(90), "min_batch": Duration(5400), "coverage": Units(50), "stock": -3, "mold": "Lid"}
TIMES = {("A", "B"): 750, ("B", "A"): "forbidden", ("Tür", "A"): 0}


def fields(table):
    assert not table.failed, table.diagnostics
    return {row.name: {field: value for field, (value, _) in row.fields.items()} for row in table.content}


def times(table):
    assert not table.failed, table.diagnostics
    return {(cell.source, cell.target): "forbidden" if cell.forbidden else cell.seconds for cell in table.content}


@pytest.mark.parametrize(
    "text",
    [
        "product,rate,min_batch,coverage,stock,mold,buffer\nA,90 per h,1.5 h,50 units,-3,Lid,",
        "Part No;Rate (per h);Min batch [min];Coverage (pcs);On hand;MOLD\nA;90;90;50;−3;Ｌｉｄ",
        "name;rate/min;minBatch;coverage;stock (kg);mold\nA;1,5;1:30:00;50pcs;3-;Lid",
        "item,rate_per_d,min_batch_h,coverage (h),stock,mold\nA,2 per 80 s,1.5,50 units,-3,Lid",
        "Parts\n\nproduct,cavities,cycle,min batch,cover,stock,mold\nA,2,80,90min,50 units,-3,Lid\nTotal,,,,,-3",
        "product,cycle (min),cavities,min batch,cover,stock,mold\nA,2,3,90min,50 units,-3,Lid\n\nFrom the ERP",
    ],
)
def test_units_in_cells_or_headers(tmp_path, text):
    assert fields(products(write(tmp_path / "p.csv", text))) == {"A": FIELDS}


def test_a_mold_list_with_its_own_headers(tmp_path):
    rows = [["moldNo", "nests", "shot", "bought"], [409705, 4, 36, dt.date(2018, 9, 7)], [123, 8, 7.2], *[[""]] * 300]
    columns = {"product": "moldNo", "cavities": "nests", "cycle": "shot"}
    table = products(write(tmp_path / "p.xlsx", rows), columns=columns, declared=["00123"])
    assert fields(table) == {"409705": {"rate": Rate(400)}, "00123": {"rate": Rate(4000)}}
    assert [found.code for found in table.diagnostics] == ["N203", "N200"]


def test_a_block_does_not_claim_another_part_with_the_same_number(tmp_path):
    table = products(write(tmp_path / "p.csv", "product,stock\n1.1,1\n1.10,2"), declared=["1.10"])
    assert fields(table) == {"1.1": {"stock": 1}, "1.10": {"stock": 2}}


def test_the_statement_may_supply_a_unit(tmp_path):
    table = products(write(tmp_path / "p.csv", "product,Speed\nA,2\nB,"), columns={"rate": "Speed (per min)"})
    assert fields(table) == {"A": {"rate": Rate(120)}, "B": {}}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("product,rate\nA,90", ("E214", "B2")),
        ("product,min_batch\nA,1:30", ("E214", "B2")),
        ("product,rate\nA,1 per 0 s", ("E213", "B2")),
        ("product,rate,cycle\nA,1 per h,20", ("E222", "C2")),
        ("product,cavities,cycle\nA,,20", ("E211", "B2")),
        ("product,cavities,cycle\nA,2,", ("E211", "B2")),
        ("product,rate\n,90 per h", ("E221", "A2")),
        ("product,stock,Stock\nA,1,2", ("E204", "C1")),
    ],
)
def test_nothing_is_guessed_of_a_product(tmp_path, text, wanted):
    assert errors(products(write(tmp_path / "p.csv", text))) == [wanted]


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,Tür\nA,-,12.5,\nB,x,0,\nTür,0,,n/a",
        "A,B,Tür,from\n,12.5,,A\nx,,,B\n0,,,Tür",
        "Setup times\nfrom \\ to;tür;b;a;Total\nB;;;-1;0\nA;;750 s;;1\nTür;;;0;0\nTotal;1;2;3",
        "Name,A,B,Tür\nCode,4097,4601,1845\nGroup,Los,Los,Mas\n,,,\nA,0,12.5,\nB,Forbidden,0,\nTür,0,,0",
        "From product,To product,Minutes\nA,B,12.5\nB,A,X\nTür,A,0\nA,A,5\nB,Tür,\nA,B,0:12:30",
    ],
)
def test_layouts_of_changeovers(tmp_path, text):
    assert times(changeovers(write(tmp_path / "c.csv", text))) == TIMES


def test_costs_and_the_headers_unit(tmp_path):
    table = changeovers(write(tmp_path / "c.csv", "from,to,time (h),cost\nA,B,0.5,2.5\nB,A,1,"), unit_seconds=None)
    assert [(cell.seconds, cell.cost) for cell in table.content] == [(1800, Fraction(5, 2)), (3600, None)]


def test_durations_as_a_spreadsheet_stores_them(tmp_path):
    rows = [[None, "A", "B"], ["A", None, dt.time(0, 30)], ["B", dt.timedelta(hours=25)]]
    assert times(changeovers(write(tmp_path / "c.xlsx", rows))) == {("A", "B"): 1800, ("B", "A"): 90000}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (",A,B\nAa,0,5\nB,5,0", ("E220", "A2")),
        (",A,B\nA,0,-\nB,5,0", ("E211", "C2")),
        (",A,B\nA,0,-2\nB,5,0", ("E213", "C2")),
        ("A,B,5\nB,A,6", ("E203", "A1")),
        ("old,new,long\nA,B,5\nB,A,6", ("E203", "A1")),
        ("from,to,time (h)\nA,B,5", ("E214", "C1")),
        ("from,to,time\nA,B,5\nA,B,6", ("E222", "C3")),
    ],
)
def test_nothing_is_guessed_of_a_changeover(tmp_path, text, wanted):
    assert errors(changeovers(write(tmp_path / "c.csv", text))) == [wanted]


def test_the_example():
    plant = load(Path(__file__).parents[2] / "examples/tables/caps.plant")
    flip = plant.product_named["Flip28White"]
    assert (flip.rate, flip.stock, flip.demand[24], sum(flip.demand)) == (320, 2600, 2000, 6500)
    assert plant.configuration_named["Flip28White"].min_batch == 7
    assert plant.changeover_between["Screw38Blue", "Flip28White"].slots == 7
    assert plant.changeover_between["Flip28White", "Screw38Blue"].forbidden
