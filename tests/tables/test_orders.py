import datetime as dt

import pytest

from lotsmith.dsl import dumps, loads
from lotsmith.model.plant import Order, Time
from lotsmith.tables import TableRequest, read_demand, read_orders
from tests.dsl.texts import codes_of
from tests.tables.sheets import NAMES, TIME, write

HEAD = "Order,Part,Qty,Due"


@pytest.fixture
def read(tmp_path):
    def reading(content, suffix="csv", time=TIME, **clauses):
        table = read_orders(TableRequest(write(tmp_path / f"t.{suffix}", content), **clauses), time, NAMES)
        return table.content, [found.code for found in table.diagnostics if found.code != "N200"]

    return reading


def quantities(found):
    return [order.quantity for order in found[0]], found[1]


@pytest.mark.parametrize(
    ("cell", "due"),
    [
        ("2026-03-02 09:30", "2026-03-02 09:30"),
        ("2026-03-02", "2026-03-03 00:00"),
        ("27.02.2026", "2026-02-28 00:00"),
        ("08:00", "2026-03-02 08:00"),
        ("2", "2026-03-02 08:00"),
        ("2026-W10", "2026-03-09 00:00"),
        ("Mar 2026", "2026-04-01 00:00"),
    ],
)
def test_a_day_a_slot_or_a_period_stands_for_its_end(read, cell, due):
    assert read(f"{HEAD}\n1,A,5,{cell}")[0] == [Order("A", 5, dt.datetime.fromisoformat(due), "1")]


def test_the_hour_comes_from_its_column_or_from_the_clause(read):
    orders, codes = read(f"{HEAD},Due time\n1,A,5,2026-03-02,09:00\n2,A,6,2026-03-02,", due_seconds=14 * 3600)
    assert ([order.due.hour for order in orders], codes) == ([9, 14], [])
    orders, codes = read("Entered,Time,Part,Qty,Due\n2026-01-05,09:00,A,5,2026-03-02")
    assert (orders[0].due, codes) == (dt.datetime(2026, 3, 3), ["W206"])


def test_a_plant_without_dates_keeps_the_slot(read):
    assert read(f"{HEAD}\n1,A,5,08:30", time=Time(6, 3600, dt.time(6)))[0][0].due == 2


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_workbook_keeps_numbers_and_customers_as_text(read, suffix):
    day = dt.date(2026, 3, 2)
    rows = [["Order no", "Customer", "Part", "Qty", "Due"], ["007", "Ä & B", "A", 5, day], [4711, None, "B", 6, day]]
    end = dt.datetime(2026, 3, 3)
    assert read(rows, suffix, due_seconds=86_400)[0] == [Order("A", 5, end, "007", "Ä & B"), Order("B", 6, end, "4711")]


def test_a_formula_without_a_value_loses_no_order(read):
    orders, codes = read([HEAD.split(","), ["=A1", "A", 5, 2]], "xlsx")
    assert ([(order.number, order.quantity) for order in orders], codes) == ([(None, 5)], ["W208"])


def test_odd_text_reaches_the_plant_and_is_written_back(tmp_path):
    cells = ["0012", "1E5", "1.10", '"=""007"""', "=1+1", '"a\r\nb"', "x\x07#;{", "“q”", "9" * 30, "é" * 900]
    write(tmp_path / "t.csv", f"{HEAD}\n" + "".join(f"{cell},A,5,2\n" for cell in cells))
    text = (
        'time { horizon: 6 h; slot: 1 h }; product A { rate: 9 per h }; machine M { start: any }\norders from "t.csv"'
    )
    plant = loads(text, folder=tmp_path)
    numbers = ["0012", "1E5", "1.10", "007", "=1+1", "a b", "x #;{", "“q”", "9" * 30, "é" * 165 + "…"]
    assert [order.number for order in plant.orders] == numbers
    assert plant.products[0].demand == (0, 50, 0, 0, 0, 0)
    assert loads(dumps(plant)) == plant
    assert "E009" in codes_of(text + '\ndemand from "t.csv"', folder=tmp_path)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Status", ("Open", "CANCELLED", "90 - Shipped"), ([10], ["N206"])),
        ("Status", ("Not shipped", "", "storniert"), ([10, 20], ["N206"])),
        ("Status", ("Partly shipped", "On hold", "open"), ([10, 20, 40], ["W209"])),
        ("Delivered", ("4", "", "45"), ([6, 20], ["W209"])),
        ("Qty (shipped)", ("0", "0", ""), ([10, 20, 40], [])),
        ("Open quantity", ("4", "20", "0"), ([4, 20], ["W206"])),
        ("Open qty,Delivered", ("4,6", "20,0", "0,40"), ([4, 20], ["W206"])),
        ("Shipped", ("yes", "no", "no"), ([10, 20, 40], ["W209"])),
        ("Cancelled on", ("", "2026-02-01", ""), ([10, 20, 40], ["W209"])),
    ],
)
def test_what_is_no_longer_open_is_never_passed_over_in_silence(read, header, cells, expected):
    rows = (f"{quantity},A,{quantity},2,{cell}\n" for quantity, cell in zip((10, 20, 40), cells, strict=True))
    assert quantities(read(f"{HEAD},{header}\n{''.join(rows)}")) == expected


def test_a_cancelled_row_need_not_be_readable(read):
    assert quantities(read(f"{HEAD},Status\n1,A,5,2,open\n2,Gone,x,never,cancelled")) == ([5], ["N206"])


def test_a_demand_table_warns_of_a_cancelled_row(tmp_path):
    path = write(tmp_path / "t.csv", f"{HEAD},Status\n1,A,5,2,cancelled")
    assert [found.code for found in read_demand(TableRequest(path), TIME, NAMES).diagnostics] == ["W209", "N200"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,A,70,2\n2,A,50,2\n3,A,120,2\nTotal,,240,", ([70, 50, 120], ["N201"])),
        ("1,A,5,2\n1,A,5,2", ([5, 5], ["W202"])),
        ("1,A,5,2026-02-02\n2,B,6,2026-02-03", ([5, 6], ["W201"])),
        ("1,A,5,2026-03-03 00:00:00", ([5], ["W204"])),
        ("1,A,5,9999-12-31", ([], ["E215"])),
        ("1,A,5,2\n2,A,5,", ([5], ["E215"])),
        ("1,A,-5,2", ([], ["E213"])),
        ("1,C,5,2", ([], ["E220"])),
        ("", ([], [])),
    ],
)
def test_rows_in_doubt(read, rows, expected):
    assert quantities(read(f"{HEAD}\n{rows}")) == expected


def test_columns_can_be_named(read):
    content = "Job,What,Many,Wanted,Gone\n1,A,5,2,1"
    assert read(content)[1] == ["E203"]
    columns = {"order": "Job", "product": "What", "quantity": "Many", "due": "Wanted", "delivered": "Gone"}
    assert read(content, columns=columns) == ([Order("A", 4, dt.datetime(2026, 3, 2, 8), "1")], ["N206"])
