import datetime as dt
from fractions import Fraction

import pytest

from lotsmith.model.plant import Time
from tests.tables.sheets import demand, due, errors, write

WANTED = {("A", 1): 1200, ("Tür", 1): Fraction(5, 2), ("A", 3): 7}
ROWS = "product,time,quantity\nA,1,1200\nTür,1,2.5\nA,3,7\n"
AT = [dt.datetime(2026, 3, 2, hour) for hour in (6, 8)]
SAME = {
    "rows": ROWS,
    "rows that add up": "Qty,Item,Slot\n1000,A,1\n2.5,Tür,1\n7,A,3\n200,A,1\n,B,2\n",
    "times down": "time,A,Tür\n06:00,1200,2.5\n07:00,,-\n08:00,7,0\n",
    "times down, last": "A,Tür,time\n1200,2.5,06:00\n7,,08:00\n",
    "times across": "product,1,2,3\nA,1200,,7\nTür,2.5\n",
    "times across, last": "1,3,product\n1200,7,A\n2.5,,Tür\n",
    "bare corner down": ",A,Tür\n1,1200,2.5\n3,7,\n",
    "bare corner across": "Plan,2026-03-01,,\n,06:00,07:00,08:00\n\nA,1200,,7\nTür,2.5,,\n",
    "dates apart": "Date,Time,Part No,Qty\n2026-03-02,06:00,A,1200\n2026-03-02,,Tür,2.5\n2026-03-02,08:00,A,7\n",
    "date given once": "date,time,A,Tür\n2026-03-02,06:00,1200,2.5\n,08:00,7,\n",
    "dates above times": ",2026-03-02,\nproduct,06:00,08:00\nA,1200,7\nTür,2.5,\n",
    "slots beside times": "slot,time,A,Tür\n1,06:00,1200,2.5\n3,08:00,7,\n",
    "index column": ",time,A,Tür\n0,06:00,1200,2.5\n1,08:00,7,\n",
    "title and totals": "Demand, w10\n\n,time,A,,Tür,Total,Note\n,1,1200,,2.5,1202.5,rush\n,3,7,,,7\n,Sum,1207,,2.5\n",
    "descriptions": "Item,Description,1,3,Total\nA,Cap,1200,7,1207\nTür,Door,2.5,,2.5\nTotal,,1202.5,7\nFrom ERP\n",
    "subtotals and pages": "product,time,qty\nA,1,1200\nA,3,7\nA Total,,1207\nproduct,time,qty\nTür,1,2.5\n",
    "row of units": "time,A,Tür\n,pcs,pcs\n1,1200,2.5\n3,7\n",
    "semicolons": "product;time;quantity\nA;1;1.200\nTür;1;2,5\nA;3;7\n",
    "declared": "sep=|\n" + ROWS.replace(",", "|"),
    "tabs": "product\ttime\tquantity\nA\t1\t1\u202f200\nTür\t1\t2,5\nA\t3\t7,00\n",
    "grouped": 'product,time,quantity\n"A" , 1, "1,200"\nTür,1,2.5\nA,3,7 pcs\n',
    "spelling": ROWS.replace("Tür", " TU\u0308R\u00a0").replace("A,3", "ａ,3").replace("\n", "\r"),
    **{name: ROWS.replace("\n", "\r\n").encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_file_gives_the_same_as_a_clean_one(tmp_path, name):
    assert due(demand(write(tmp_path / "d.csv", SAME[name]))) == WANTED


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
@pytest.mark.parametrize("times", [[1, 3], AT, [at.time() for at in AT], [46083.25, 46083 + 1 / 3], [0.25, 1 / 3]])
def test_workbooks(tmp_path, suffix, times):
    rows = [["Plan"], [None], [None, "product", *times], [None, "A", 1200, 7.000000000000001], [None, "Tür", 2.5]]
    assert due(demand(write(tmp_path / f"d{suffix}", rows))) == WANTED


@pytest.mark.parametrize(
    "spelling",
    [
        *("15", "Slot 15", "15.0", "20:30", "8:30 PM", "8 p.m.", "20h30", "20.30 Uhr", "20:00:00", "20:00-21:00"),
        *("2026-03-02T20:30:00", "2026/3/2 20:30", "02.03.2026 20:30", "2.3.26 20.30", "2-Mar-26 20:00"),
        *("Mon, 2 March 2026 20:00", "Mar 2, 2026 8:30 pm", "2. März 2026 20:00", "46083.85", "2026-03-02 20:00Z"),
    ],
)
def test_spellings_of_a_time(tmp_path, spelling):
    assert due(demand(write(tmp_path / "d.csv", f'product,time,qty\nA,"{spelling}",5'))) == {("A", 15): 5}


@pytest.mark.parametrize(
    ("spelling", "slot"),
    [("2026-03-02", 1), ("2026-03-03", 19), ("46084", 19), ("20260303", 19), ("05:00", 24), ("30:00", 25)],
)
def test_dates_and_the_next_day(tmp_path, spelling, slot):
    assert due(demand(write(tmp_path / "d.csv", f"product,time,qty\nA,{spelling},5"))) == {("A", slot): 5}


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_midnight_is_not_a_bare_date(tmp_path, suffix):
    rows = [["product", "time", "qty"], ["A", dt.datetime(2026, 3, 2), 5], ["B", dt.date(2026, 3, 2), 3]]
    table = demand(write(tmp_path / f"d{suffix}", rows))
    assert due(table) == {("B", 1): 3}
    assert table.diagnostics[0].code == "W200"


def test_clock_times_run_on_only_in_a_matrix(tmp_path):
    matrix = "time,A\n22:00,1\n02:00,2\n07:00,3\n"
    rows = "product,time,qty\nA,22:00,1\nA,02:00,2\nA,07:00,3\n"
    assert due(demand(write(tmp_path / "d.csv", matrix))) == {("A", 17): 1, ("A", 21): 2, ("A", 26): 3}
    assert due(demand(write(tmp_path / "d.csv", rows))) == {("A", 17): 1, ("A", 21): 2, ("A", 2): 3}


def test_spreading_is_exact_and_leaves_out_what_is_past(tmp_path):
    table = demand(write(tmp_path / "d.csv", "time,A\n2026-03-02 04:00,9\n2026-03-02 11:00,1\n"), spread_slots=3)
    assert table.content["A"].quantities == (3, 0, 0, 0, 0, *[Fraction(1, 3)] * 3)
    assert "a demand of 6 in all" in table.diagnostics[0].message


@pytest.mark.parametrize(
    ("other", "clauses", "slot"),
    [
        ("13/03/2026", {}, 763),
        ("03/13/2026", {}, 43),
        ("1", {"date_order": "day"}, 763),
        ("1", {"date_order": "month"}, 43),
    ],
)
def test_what_decides_the_order_of_a_date(tmp_path, other, clauses, slot):
    path = write(tmp_path / "d.csv", f"product,time,qty\nA,03/04/2026,5\nB,{other},0\n")
    assert due(demand(path, **clauses)) == {("A", slot): 5}


@pytest.mark.parametrize(
    ("text", "clauses", "quantity"),
    [
        ("A;1;1,234\nB;1;0,0", {}, "1.234"),
        ("A;1;1,234\nB;1;0.0", {}, "1234"),
        ("A;1;1.234", {"decimal_mark": ","}, "1234"),
        ("A;1;1.234", {"decimal_mark": "."}, "1.234"),
        ("A;1;1'234.5", {}, "1234.5"),
        ("A;1;1,23,456", {}, "123456"),
        ("A;1;1,5E+03", {}, "1500"),
        ("A;1;0,125", {}, "0.125"),
    ],
)
def test_what_decides_the_decimal_mark(tmp_path, text, clauses, quantity):
    path = write(tmp_path / "d.csv", f"product;time;qty\n{text}")
    assert due(demand(path, **clauses)) == {("A", 1): Fraction(quantity)}


def test_commas_between_cells_speak_for_a_decimal_point(tmp_path):
    assert due(demand(write(tmp_path / "d.csv", "slot,A\n1,1.125"))) == {("A", 1): Fraction(9, 8)}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ('product,time,qty\nA,1,"1,234"', ("E212", "C2")),
        ("product;time;qty\nA;1;1.234\nA;1;1.5\nA;1;1,5", ("E212", "C2")),
        ("product,time,qty\nA,1,1,5", ("E205", "D2")),
        ("product,time,qty\nA,1,(5)", ("E213", "C2")),
        ("product,time,qty\nA,1,1e400", ("E213", "C2")),
        ("product,time,qty\nA,1,NaN", ("E211", "C2")),
        ("product,time,qty (1000)\nA,1,5", ("E214", "C2")),
        ("product,time,qty\nA,0630,5", ("E217", "B2")),
        ("product,time,qty\nA,6.30,5", ("E215", "B2")),
        ("product,time,qty\nA,,5", ("E215", "B2")),
        ("product,time,qty\nA,2026-02-30,5", ("E215", "B2")),
        ("A,1,5\nB,2,6", ("E203", "A1")),
        ("1,A,5\n2,B,6", ("E203", "A1")),
        ("what,on,many\nZ,1,5\nA,2,6", ("E203", "A1")),
        ("time,A,Bb\n1,5,6", ("E220", "C1")),
        ("time,Bb\n1,5", ("E220", "B1")),
        ("product,time,demand (per d)\nA,1,5", ("E214", "C1")),
        ("product,1,2\nBb,5,6", ("E220", "A2")),
        ("time,A,\n1,5,6", ("E205", "C2")),
        ("time,A\nnoon,5\n2,6", ("E215", "A2")),
        ("product,1,Stock\nA,5,6", ("E215", "C1")),
    ],
)
def test_nothing_is_guessed(tmp_path, text, wanted):
    assert errors(demand(write(tmp_path / "d.csv", text))) == [wanted]


def test_part_numbers_that_became_numbers(tmp_path):
    path = write(tmp_path / "d.xlsx", [["product", 1, 2], [409705, 1], [123, 2], [1.1, None, 3]])
    found = due(demand(path, names=["409705", "00123", "1.10"]))
    assert found == {("409705", 1): 1, ("00123", 1): 2, ("1.10", 2): 3}


def test_numbers_as_names_need_a_headed_corner(tmp_path):
    def read(corner):
        return demand(write(tmp_path / "d.csv", f"{corner},1,2\n1,0,5\n2,0,0"), names=["1", "2"])

    assert due(read("slot")) == {("2", 1): 5}
    assert due(read("part")) == {("1", 2): 5}
    assert errors(read("")) == [("E203", "A1")]


def test_products_may_be_named_like_headers(tmp_path):
    path = write(tmp_path / "d.csv", "slot,Total,Part,Qty\n1,1,2,3")
    assert due(demand(path, names=["Total", "Part", "Qty"])) == {("Total", 1): 1, ("Part", 1): 2, ("Qty", 1): 3}


def test_an_order_list_with_its_own_headers(tmp_path):
    rows = [
        ["date", "shipBy", "partCode", "partName", "wanted", "resin"],
        [dt.date(2026, 2, 1), dt.date(2026, 3, 3), "A", "Cap", 20000, "#N/A"],
        [dt.date(2026, 2, 1), dt.date(2026, 3, 3), "Z", "Lid", "open", 4],
    ]
    columns = {"product": "partCode", "time": "Ship by", "quantity": "wanted"}
    assert due(demand(write(tmp_path / "d.xlsx", rows), columns=columns, ignoring_unknown=True)) == {("A", 19): 20000}


def test_numbered_weeks(tmp_path):
    path = write(tmp_path / "d.csv", "kind,period,demand\nA,week_01,7\nA,week_02,14\n")
    columns = {"product": "kind"}
    assert due(demand(path, time=Time(2, 7 * 86400), columns=columns)) == {("A", 1): 7, ("A", 2): 14}
    daily = demand(path, time=Time(14, 86400), columns=columns, spread_slots=7)
    assert daily.content["A"].quantities == (1,) * 7 + (2,) * 7


def test_a_named_code_page(tmp_path):
    path = write(tmp_path / "d.csv", "slot,Łódź\n1,5".encode("cp1250"))
    assert due(demand(path, names=["Łódź"], encoding="cp1250")) == {("Łódź", 1): 5}
