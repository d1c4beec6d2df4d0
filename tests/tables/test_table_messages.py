"""Each message about a table as the user sees it. After a change that is meant, run with UPDATE_SNAPSHOTS=1."""

from pathlib import Path

import pytest

from tests.dsl.texts import diagnostics_of
from tests.snapshots import assert_snapshot
from tests.tables.sheets import write

PLANT = """\
{statement}
time {{ horizon: 6 h; slot: 1 h; start: {start}06:00 }}
defaults {{ rate: 100 per h; demand: 1 per h }}
product A {{}}; product "Łuk" {{}}; product "007" {{}}; product "07" {{}}; product "0012" {{}}
changeovers {{ * -> *: 1 h }}
machine Press {{ start: any }}
"""
DEMAND, PRODUCTS = 'demand from "t.csv"', 'products from "t.csv"'
BOOK, MATRIX = 'demand from "t.xlsx"', 'changeovers { from "t.csv" }'
BILL = 'bill from "t.csv"; material Resin {}'
HEAD = "product,time,quantity\n"

# A case is named after the codes that it gives, in order, besides the summary.
CASES = {
    "E203 bill": ('bill from "t.csv"', "Level,Item,Qty\n1,A,5"),
    "E203 materials": ('materials from "t.csv"', "Resin,Weight\nPP,5"),
    "E203 receipts": ('receipts from "t.csv"', "Item,Qty,Ship date\nA,5,2026-03-02"),
    "E204 where": (DEMAND + ' where "Tpye" is "Firm"', "product,time,quantity,Type\nA,1,5,Firm"),
    "E212 scrap": (PRODUCTS + " with scrap", "product,scrap\nA,20"),
    "E212 yield": (PRODUCTS + " with yield", "product,yield\nA,96\n07,0.96"),
    "E213 per": (BILL, "product,component,amount,per\nA,Resin,5,0"),
    "E215 undated order": ('orders from "t.csv"', "product,quantity,due\nA,5,"),
    "E220 component": (BILL, "product,component,amount\nA,Resn,5"),
    "W211 N208 E223": (BILL, "product,component,amount\nA,Resin,5 g\n07,Resin,1 kg\n007,Resin,2 l"),
    "W210 N207": (DEMAND + ' where Type is "Frim"', "product,time,quantity,Type\nA,1,5,Firm"),
    "W212 N209": ('materials from "t.csv"', "material,qty,type\nPP,5,Stock\nPP,7,PO"),
    "E200 missing": ('demand from "tt.csv"', ""),
    "E200 no workbook": (BOOK, "slot,A"),
    "E200 old workbook": (BOOK, b"\xd0\xcf\x11\xe0"),
    "E200 damaged": (BOOK, b"PK\x03\x04"),
    "E200 encoding": (DEMAND + ' encoding "klingon"', "slot,A"),
    "E201": (BOOK, [["slot", "A"], *[[]] * 1300, {16384: 1}]),
    "E202": (BOOK + ' sheet "Monday"', [["slot", "A"]]),
    "E203 empty": (DEMAND, "\n"),
    "E203 demand": (DEMAND, "kind,period,demand\nA,1,5"),
    "E203 products": (PRODUCTS, "moldNo,cycle\nB,5"),
    "E203 changeovers": (MATRIX, "old,new,long\nA,07,5"),
    "E204 role": (DEMAND + ' columns { quantiy: "Qty" }', HEAD),
    "E204 column": (DEMAND + ' columns { time: "Due" }', HEAD),
    "E204 two columns": (DEMAND, "item,part,time,qty"),
    "E204 slip": (PRODUCTS, "product,bufer\nA,5"),
    "E205 quote": (DEMAND, HEAD + '"A,1,5\nA,2,5'),
    "E205 surplus": (DEMAND, HEAD + "A,1,2,5"),
    "E210 E210": (BOOK, [["slot", "A"], [1, "=1+1"], [2, "#N/A"]]),
    "E211 E213 E215 E217": (DEMAND, HEAD + "A,1,many\nA,1,-5\nA,soon,5\nA,0,5"),
    "E212": (DEMAND, HEAD + 'A,1,"1,234"\nA,2,"2,345"'),
    "E214": (PRODUCTS, "product,rate\nA,5"),
    "E216": (DEMAND, HEAD + "A,03/04/2026,5\nA,04/05/2026,5"),
    "E218 undated": (DEMAND, HEAD + "A,2026-03-02,5"),
    "E218 unit": (MATRIX, ",A,07\nA,0,5\n07,5,0"),
    "E218 weeks": (DEMAND, HEAD + "A,week_01,5"),
    "E220 E221 E221": (DEMAND, HEAD + "Łukk,1,5\n,1,5\n7,1,5\nŁukk,2,5"),
    "N203 E220 code page": (DEMAND, (HEAD + "Łuk,1,5").encode("cp1250")),
    "E222": (PRODUCTS, "product,stock\nB,5\nb,6"),
    "W200 W205": (DEMAND, HEAD + "A,2026-03-01,5\nA,2026-02-01,2.5\nA,2099-01-01,4"),
    "W201": (DEMAND, "time,A\n05:00,1\n06:00,1"),
    "W202": (DEMAND, "slot,A\n1,1\n1,1"),
    "W203": (PRODUCTS, "product,customer\nA,Dairy"),
    "W204 zone": (DEMAND, HEAD + "A,2026-03-02T07:00Z,5"),
    "W204 days": (DEMAND, "day,A\n1,5"),
    "N200 summary": (DEMAND, HEAD + "A,1,5\nA,7,2"),
    "N201 N201 N201": (DEMAND, "Week 10\nslot,A,Total\n1,5,5\nTotal,5,5"),
    "N202": (DEMAND + " ignoring unknown", HEAD + "A,1,5\nY,1,5\nZ,1,5"),
    "N203 number": (DEMAND, HEAD + "12,1,5"),
    "N204": (DEMAND, HEAD + "A,hour 1,5"),
}


@pytest.mark.parametrize("name", CASES)
def test_message(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statement, content = CASES[name]
    write(Path("t.xlsx" if "xlsx" in statement else "t.csv"), content)
    text = PLANT.format(statement=statement, start="" if "undated" in name else "2026-03-02 ")
    found = [one for one in diagnostics_of(text, file="press.plant") if one.code[1] == "2"]
    shown = [one for one in found if one.code != "N200" or "N200" in name]
    assert_snapshot(Path(__file__).with_name("messages.txt"), name, shown)


@pytest.mark.parametrize(
    ("name", "statement"),
    [
        ("W028 net", f"{DEMAND} net of orders"),
        ("W028 finished", 'orders from "t.csv" as finished'),
        ("N011", 'orders from "t.csv" as finished; product B { consumes: A }'),
        ("E041", 'orders from "t.csv" as finished; product B { consumes: 2 A }'),
    ],
)
def test_a_clause_that_depends_on_the_plant(name, statement, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("t.csv"), HEAD + "A,1,5")
    found = diagnostics_of(PLANT.format(statement=statement, start=""), file="press.plant")
    assert_snapshot(Path(__file__).with_name("messages.txt"), name, [one for one in found if one.code in name])
