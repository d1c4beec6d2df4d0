"""Tables as planners keep them, read through a whole plant. Each gives the right numbers, or names what is wrong."""

from fractions import Fraction

import openpyxl
import pytest

from lotsmith.dsl import loads
from lotsmith.support.diagnostics import PlantError
from tests.tables.sheets import write, write_ods

DAYS = "horizon: 5 d; slot: 1 d; start: 2026-03-02"
WEEKS = "horizon: 91 d; slot: 7 d; start: 2026-03-02"
MONTHS = "horizon: 92 d; slot: 1 d; start: 2026-03-01"
HOURS = "horizon: 42 h; slot: 1 h; start: 2026-03-02 06:00"
MINUTES = "horizon: 4 h; slot: 10 min"
PERIODS = "horizon: 21 d; slot: 1 d; period: 7 d; start: 2026-03-02"
SHOP = """
defaults { rate: 500 per h }
product Knob {}; product Clip {}; product Peg {}
machine Press { start: any }
changeovers { * -> *: 1 slot }
"""
ORDERS = {"Knob": {2: 120}, "Clip": {4: 75}}
ROWS = "Item,Due date,Qty\n"


@pytest.fixture
def read(tmp_path):
    def read(statement, table=None, time=DAYS, rest=SHOP):
        if table is not None:
            write(tmp_path / "t.csv", table)
        return loads(f"time {{ {time} }}\n{rest}\n{statement}", folder=tmp_path)

    return read


def due(plant):
    by_slot = {one.name: {slot: q for slot, q in enumerate(one.demand, 1) if q} for one in plant.products}
    return {name: quantities for name, quantities in by_slot.items() if quantities}


def complaints(plant_or_error):
    found = plant_or_error.diagnostics
    return [(one.code, one.span.cell) for one in found if one.code[1] == "2" and one.severity != "note"]


def refusal(read, *arguments, **options):
    with pytest.raises(PlantError) as caught:
        read(*arguments, **options)
    return caught.value


def slots(plant):
    pairs = {(way.source, way.target): None if way.forbidden else way.slots for way in plant.changeovers}
    return {f"{source}>{target}": length for (source, target), length in pairs.items() if length != 1}


SAME_ORDERS = {
    "money": "Item,Due date,Ordered,Unit price,Amount\nKnob,2026-03-03,120,$2.50,$300.00\nClip,2026-03-05,75,$1,$75",
    "money in the header": "Item,Due,Amount (EUR),Qty\nKnob,2026-03-03,300,120\nClip,2026-03-05,30,75",
    "shipped": "Item,Due,Qty (shipped),Pieces\nKnob,2026-03-03,20,120\nClip,2026-03-05,0,75",
    "names and numbers": "Item no,Item name,Due,Qty\n4711,Knob,2026-03-03,120\n4712,Clip,2026-03-05,75",
    "order date": "Order date,Item,Ship by,Qty\n2026-03-02,Knob,2026-03-03,120\n2026-03-02,Clip,2026-03-05,75",
    "week beside date": "Item,Week,Due,Qty\nKnob,10,2026-03-03,120\nClip,10,2026-03-05,75",
    "customer named total": "Customer,Item,Due date,Time,Qty\nNorth,Knob,2026-03-03,08:00,75\n"
    "Total Garden Supply,Knob,2026-03-03,,45\nSouth,Clip,2026-03-05,,75",
    "subtotals": "Customer,Item,Due date,Qty\nNorth,Knob,2026-03-03,70\nSouth,Knob,2026-03-03,50\n"
    "Subtotal,Knob,2026-03-03,120\nNorth,Clip,2026-03-05,75\nSubtotal,Clip,2026-03-05,75\nGrand Total,,,195",
    "totals in Finnish": ROWS + "Knob,2026-03-03,70\nKnob,2026-03-03,50\nKnob yhteensä,,120\n"
    "Clip,2026-03-05,75\nClip yhteensä,,75\nKaikki,,195",
    "totals without a label": ROWS + "Knob,2026-03-03,120\nClip,2026-03-05,75\n,,195",
    "totals on top": ROWS + "Alle,,195\nKnob,,120\nKnob,2026-03-03,70\nKnob,2026-03-03,50\n"
    "Clip,,75\nClip,2026-03-05,70\nClip,2026-03-05,5",
    "a subtotal of a customer": "Customer,Item,Due,Qty\nN,Knob,2,120\nN,Clip,4,75\nSubtotal,Clip,4,195",
    "a pivot table's like orders": "Item,Due,Qty,Customer\nKnob,2,60,North\n,2,60,Total Garden Supply\n"
    "Clip,4,70,North\n,4,5,South",
    "weeks above days": ",KW10,KW10\n,2026-03-03,2026-03-05\nKnob,120,\nClip,,75",
    "a month in the corner": "March,Knob,Clip\n2026-03-03,120,\n2026-03-05,,75",
    "a week after its days": "Item,2026-03-03,2026-03-05,KW10\nKnob,120,,120\nClip,,75,75",
    "a week below its days": "Date,Knob,Clip\n2026-03-03,120,\n2026-03-05,,75\nKW10,120,75",
    **{
        label: f"Artikel;03.03.2026;05.03.2026;{label}\nKnob;120;0;120\nClip;0;75;75\n{label};120;75;195"
        for label in ("Gesamtmenge", "Insgesamt", "Wochensumme", "Overall", "Sous-total", "** Total **", "Yhteensä")
    },
}


@pytest.mark.parametrize("name", SAME_ORDERS)
def test_decoys_and_totals_leave_the_orders_as_they_are(read, name):
    plant = read('demand from "t.csv"', SAME_ORDERS[name])
    assert (due(plant), complaints(plant)) == (ORDERS, [])


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (ROWS + "Knob,2026-03-03,120\nKnob,2026-03-04,\nClip,2026-03-05,75", ("W208", "C3")),
        ("Date,Item,Due date,Qty\n2026-03-02,Knob,2026-03-03,120\n2026-03-02,Clip,2026-03-05,75", ("W206", "C1")),
        ("Item,Due,Qty,Open qty\nKnob,2026-03-03,120,20\nClip,2026-03-05,75,75", ("W206", "C1")),
        ("Item,Due,Amount,Price\nKnob,2026-03-03,120,2\nClip,2026-03-05,75,3", ("W206", "C1")),
        ("Item,Timestamp,Delivery,Qty\nKnob,2026-03-03,2026-03-04,120\nClip,2026-03-05,,75", ("W206", "B1")),
        ("Item,Due,Qty,Customer\nKnob,2026-03-03,120,500\nClip,2026-03-05,75,North", ("W208", "C2")),
        ("Item,Due,Qty (boxes)\nKnob,2026-03-03,120\nClip,2026-03-05,75", ("W206", "C1")),
        ("Item,Due,Amount,Wanted\nKnob,2026-03-03,120,12\nClip,2026-03-05,75,7", ("W206", "C1")),
        (ROWS + "Knob,2026-03-03,120\nClip,2026-03-05,75\nTotal,,200", ("W207", "A4")),
        (ROWS + "Knob,2026-03-03,40\nKnob,2026-03-03,20\nKnob,2026-03-03,60\nClip,2026-03-05,75", ("W207", "A4")),
    ],
)
def test_a_doubt_is_named(read, table, complaint):
    plant = read('demand from "t.csv"', table)
    assert (due(plant), complaints(plant)) == (ORDERS, [complaint])


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (
            "Item,Due date,Qty,Note\nClip,2026-03-03,80,rush\nKnob,2026-03-04,1,200,\nClip,2026-03-05,45,",
            ("E205", "C3"),
        ),
        ("Item,Due,Amount\nKnob,2026-03-03,$300.00", ("E204", "C1")),
        (ROWS + "Knob,2026-03-03,70\nClip,2026-03-03,50\nKnobb,2026-03-03,120", ("E220", "A4")),
        (ROWS + "Knob,2026-03-03,70\nKnob,2026-03-04,50\n,2026-03-05,5", ("E221", "A4")),
        ("Order,Item,Due,Qty\n1,Knob,2026-03-03,70\n2,,2026-03-04,50", ("E221", "B3")),
        ("Customer,Item,Due,Qty\nNorth,Knob,2026-03-03,70\nTotal Garden Supply,Knob,,45", ("E215", "C3")),
        ("Item,Mar-26,Mar-27\nKnob,1,", ("E215", "B1")),
    ],
)
def test_what_cannot_be_read_is_refused(read, table, complaint):
    assert complaints(refusal(read, 'demand from "t.csv"', table))[0] == complaint


def test_the_summary_names_every_column(read):
    [summary] = [one for one in read('demand from "t.csv"', SAME_ORDERS["money"]).diagnostics if one.code == "N200"]
    assert summary.to_dict()["message"].endswith(
        "'Item' (A) as product, 'Due date' (B) as time, 'Ordered' (C) as quantity; "
        "passed over: 'Unit price' (D) and 'Amount' (E)"
    )


def test_a_pivot_table_fills_down(read):
    table = ROWS + "Knob,2026-03-03,70\n,2026-03-04,50\n,2026-03-06,120\nKnob Total,,240\nClip,2026-03-04,30\n"
    plant = read('demand from "t.csv"', table + ",2026-03-05,45\nClip Total,,75\nGrand Total,,315")
    assert (due(plant), complaints(plant)) == ({"Knob": {2: 70, 3: 50, 5: 120}, "Clip": {3: 30, 4: 45}}, [])
    assert [one.span.cell for one in plant.diagnostics if one.code == "N205"] == ["A3"]


def merged(path, rows, *ranges):
    book = openpyxl.load_workbook(write(path, rows))
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path)


def test_merged_labels_hold_for_each_row_and_merged_quantities_once(read, tmp_path):
    rows = [
        ["Order", "Item", "Slot", "Qty"],
        [1, "Knob", 2, 70],
        [2, None, None, 50],
        [3, "Clip", 4, 75],
        [4, "Clip", 4],
    ]
    merged(tmp_path / "t.xlsx", rows, "B2:B3", "C2:C3", "D4:D5")
    assert due(read('demand from "t.xlsx"')) == ORDERS


def test_merged_cells_of_an_ods_file(read, tmp_path):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(text, rows=1):
        kind = f'office:value-type="string" table:number-rows-spanned="{rows}"'
        return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"

    rows = row(*map(cell, ("Order", "Item", "Slot", "Qty"))) + row(cell(1), cell("Knob", 2), cell(2), cell(70))
    write_ods(tmp_path / "t.ods", rows + row(cell(2), "<table:covered-table-cell/>", cell(3), cell(50)))
    assert due(read('demand from "t.ods"')) == {"Knob": {2: 70, 3: 50}}


def test_a_clock_time_out_of_order_is_named(read):
    def found(times):
        return complaints(read('demand from "t.csv"', "Time,Knob\n" + ",5\n".join(times.split()) + ",5", HOURS))

    assert found("07:00 08:00 10:00 09:00 11:00") == [("W208", "A5")]
    assert found("08:00 12:00 16:00 08:00 12:00") == found("14:00 22:00 06:00") == []


@pytest.mark.parametrize("label", ["KW{}", "CW {}", "2026-W{}", "KW {}/2026", "W{} 2026", "Week {}"])
@pytest.mark.parametrize("start", ["", " 06:00"])
def test_calendar_weeks(read, label, start):
    table = f"Item,{','.join(map(label.format, (10, 11, 12)))}\nKnob,700,500,250"
    plant = read('demand from "t.csv"', table, WEEKS + start)
    assert due(plant) == {"Knob": {1: 700, 2: 500, 3: 250}}
    assert complaints(plant) == [("W204", "B1")] * (label == "Week {}")


@pytest.mark.parametrize(
    ("table", "start", "wanted"),
    [
        ("Item,KW52,KW53,KW1\nKnob,1,2,3", "2026-12-21", {1: 1, 2: 2, 3: 3}),
        ("Item,KW,Qty\nKnob,1,3\nKnob,52,1", "2026-12-21", {1: 1, 3: 3}),
        ("Item,Year,Week,Qty\nKnob,2026,10,1\nKnob,2027,10,2", "2026-03-02", {1: 1, 54: 2}),
        ("Item,KW53,KW1,KW2\nKnob,1,2,3", "2027-01-04", {1: 2, 2: 3}),
        ("Item,Week 1,Week 2\nKnob,1,2", "2026-03-02", {1: 1, 2: 2}),
        ("Item,Week 2,Week 3\nKnob,1,2", "2026-03-02", {2: 1, 3: 2}),
    ],
)
def test_which_week_is_meant(read, table, start, wanted):
    assert due(read('demand from "t.csv"', table, f"horizon: 28 d; slot: 7 d; start: {start}")) == {"Knob": wanted}


@pytest.mark.parametrize(
    "labels", ["Mar 2026,Apr 2026,May 2026", "2026-03,2026-04,2026-05", "Mar-26,Apr-26,May-26", "März,April,Mai"]
)
def test_months(read, labels):
    table = f"Item,{labels}\nKnob,620,900,310"
    assert due(read('demand from "t.csv"', table, MONTHS)) == {"Knob": {1: 620, 32: 900, 62: 310}}
    spread = read('demand from "t.csv" spread over 1 month', table, MONTHS)
    assert spread.products[0].demand == (20,) * 31 + (30,) * 30 + (10,) * 31


def test_dates_spread_over_their_own_months(read):
    table, time = "Item,2026-02-01,2026-03-01\nKnob,840,930", "horizon: 59 d; slot: 1 d; start: 2026-02-01"
    assert read('demand from "t.csv" spread over 1 month', table, time).products[0].demand == (30,) * 59


def test_a_week_that_began_before_the_start_keeps_its_later_days(read):
    plant = read('demand from "t.csv" spread over 1 week', "Item,KW10\nKnob,70", DAYS.replace("03-02", "03-05"))
    assert (due(plant), complaints(plant)) == ({"Knob": dict.fromkeys((1, 2, 3, 4), 10)}, [("W200", "B2")])


@pytest.mark.parametrize(("clock", "first", "second"), [("24:00", 18, 42), ("14:00", 9, 33)])
def test_due_at(read, clock, first, second):
    table = ROWS + "Knob,2026-03-02,2000\nClip,2026-03-03,800\nPeg,2026-03-02 07:00,5"
    plant = read(f'demand from "t.csv" due at {clock}', table, HOURS)
    assert due(plant) == {"Knob": {first: 2000}, "Clip": {second: 800}, "Peg": {2: 5}}


@pytest.mark.parametrize("clause", ["due at 24:01", "due at 2026-03-02", "spread over 1.5 months", "with store"])
def test_a_clause_that_makes_no_sense_is_refused(read, clause):
    assert refusal(read, f'demand from "t.csv" {clause}', ROWS).diagnostics[0].code in ("E008", "E020", "E031")


@pytest.mark.parametrize(
    "table",
    [
        *(f"Item,{label} 1,{label} 3\nKnob,280,420" for label in ("Period", "Week")),
        *(f"Item,{label},Qty\nKnob,1,280\nKnob,3,420" for label in ("Period", "Week")),
        "Item,KW10,KW12\nKnob,280,420",
    ],
)
def test_a_period_of_the_plant_is_due_in_its_last_slot(read, table):
    plant = read('demand from "t.csv"', table, PERIODS)
    assert (due(plant), complaints(plant)) == ({"Knob": {7: 280, 21: 420}}, [])


def test_months_as_the_periods_of_a_plant(read):
    time = "horizon: 90 d; slot: 1 d; period: 30 d; start: 2026-02-01"
    assert due(read('demand from "t.csv"', "Item,Feb,Mar,Apr\nKnob,1,2,3", time)) == {"Knob": {30: 1, 60: 2, 90: 3}}


MATRIX = 'changeovers { from "t.csv" in min }'


@pytest.mark.parametrize(
    ("corner", "flipped"),
    [
        *((corner, True) for corner in ("to \\ from", "Nach / Von", "from → / to ↓", ",From\nTo")),
        *((corner, False) for corner in ("from \\ to", "From / to", '"To\nFrom"', "to (columns) / from (rows)", "")),
    ],
)
def test_the_corner_gives_a_squares_direction(read, corner, flipped):
    found = slots(read(MATRIX, f"{corner},Knob,Clip\nKnob,,40\nClip,20,", MINUTES))
    assert found == ({"Clip>Knob": 4, "Knob>Clip": 2} if flipped else {"Knob>Clip": 4, "Clip>Knob": 2})


def test_a_square_without_labels_is_in_product_order(read):
    plant = read(MATRIX, "0;10;20\n40;0;-1\n60;50;0", MINUTES)
    assert slots(plant) == {"Knob>Peg": 2, "Clip>Knob": 4, "Clip>Peg": None, "Peg>Knob": 6, "Peg>Clip": 5}
    assert "'Knob', 'Clip' and 'Peg'" in next(one.message for one in plant.diagnostics if one.code == "N203")
    assert complaints(refusal(read, MATRIX, "0;10\n40;0", MINUTES)) == [("E203", "A1")]


def test_merged_times_of_a_square(read, tmp_path):
    rows = [[None, "Knob", "Clip", "Peg"], ["Knob", None, 40], ["Clip", 20, None, 30], ["Peg", None, 50]]
    merged(tmp_path / "t.xlsx", rows, "C2:D2", "B3:B4")
    found = slots(read(MATRIX.replace("csv", "xlsx"), time=MINUTES))
    assert found == {"Knob>Clip": 4, "Knob>Peg": 4, "Clip>Knob": 2, "Clip>Peg": 3, "Peg>Knob": 2, "Peg>Clip": 5}


def test_decimal_hours_gain_no_slot(read):
    table = "From,To,Hours\nKnob,Clip,0.1667\nClip,Knob,0.4167\nKnob,Peg,0.18"
    found = slots(read('changeovers { from "t.csv" }', table, "horizon: 4 h; slot: 5 min"))
    assert found == {"Knob>Clip": 2, "Clip>Knob": 5, "Knob>Peg": 3}


TWO_MACHINES = "machine Small { start: any }\nmachine Large { start: any }\nchangeovers { * -> *: 10 min }\n"
EITHER = TWO_MACHINES + "defaults { rate: 60 per h; machine: Small, Large }\nproduct Knob {}; product Clip {}"


@pytest.mark.parametrize(
    "table",
    [
        "Machine,From,To,Minutes\n,Clip,Knob,20\nlarge,Knob,Clip,90\nall,Knob,Clip,30\nSmall,Empty,Knob,50",
        'From,To,Minutes,Machine\nClip,Knob,20,"Small, Large"\nKnob,Clip,90,Large\nKnob,Clip,30,\nempty,Knob,50,Small',
        "Machine,,Knob,Clip\nSmall,Knob,,30\nSmall,Clip,20\nSmall,empty,50\nLarge,Knob,,90\nLarge,Clip,20",
    ],
)
def test_changeovers_by_machine(read, table):
    rules = "changeovers { Clip -> Knob: 20 min; Knob -> Clip: 30 min }\n"
    rules += "changeovers on Large { Knob -> Clip: 90 min }\nchangeovers on Small { empty -> Knob: 50 min }"
    assert set(read(MATRIX, table, MINUTES, EITHER).changeovers) == set(read(rules, None, MINUTES, EITHER).changeovers)


def test_another_machines_row_does_not_apply(read):
    shop = TWO_MACHINES + "defaults { rate: 6 per h; machine: Small }\nproduct Knob {}; product Clip {}\n"
    table = "Machine,From,To,Minutes\nSmall,Knob,Clip,30\nLarge,Clip,Knob,90"
    assert slots(read(MATRIX, table, MINUTES, shop + "product Peg { machine: Large }")) == {"Knob>Clip": 3}


PRODUCTS = 'products from "t.csv"'
WORKS = TWO_MACHINES + "calendar Shifts { open 06:00 .. 22:00 }\nstore Hall { capacity: 900 }\nattributes mold\n"


def test_a_row_for_each_machine_is_the_same_as_blocks(read):
    table = (
        "Product,Machine,Mold,Cavities,Cycle,Min batch,Unit cost,Store,Space,Coverage,Stock\n"
        "Knob,small,Cap,4,30,2 h,0.5,hall,2,16 h of shifts,140\n"
        "knob,Large,cap,4,24,3 h,0.25,,,,140\n"
        "Clip,Small / Large,Lid,2,36,,,,,,\n"
    )
    blocks = """
    product Knob {
      machine: Small, Large; mold: Cap; rate on Small: 4 per 30 s; rate on Large: 4 per 24 s; stock: 140
      min_batch on Small: 2 h; min_batch on Large: 3 h; unit_cost on Small: 0.5; unit_cost on Large: 0.25
      store: Hall; space: 2; coverage: 16 h of Shifts
    }
    product Clip { machine: Small, Large; mold: Lid; rate: 2 per 36 s }
    """
    plant, twin = (
        read(PRODUCTS + " with unit_cost, store, space", table, HOURS, WORKS),
        read(blocks, None, HOURS, WORKS),
    )
    assert (plant.products, plant.configurations) == (twin.products, twin.configurations)
    assert complaints(plant) == []


def test_a_new_field_is_read_only_on_request(read):
    plant = read(PRODUCTS, "Product,Unit cost\nKnob,5")
    assert plant.products[0].unit_cost == 0
    assert "`with unit_cost`" in next(one.hint for one in plant.diagnostics if one.code == "W203")
    assert refusal(read, PRODUCTS + " with space").diagnostics[0].code == "E204"


@pytest.mark.parametrize(
    ("rows", "cell"), [("Knob,Small,5,1\nKnob,Large,6,2", "D3"), ('Knob,"Small,Large",5,1\nKnob,Large,6,1', "A3")]
)
def test_the_rows_of_a_product_must_agree(read, rows, cell):
    error = refusal(read, PRODUCTS, f"Product,Machine,Rate (per h),Stock\n{rows}", HOURS, TWO_MACHINES)
    assert complaints(error) == [("E222", cell)]


def test_product_tables_join_by_name(read, tmp_path):
    write(tmp_path / "stock.csv", "Product,Stock\nclip,65\nKnob,140")
    shop = "machine Press { start: any }\nchangeovers { * -> *: 1 h }"
    plant = read(f'{PRODUCTS}\nproducts from "stock.csv"', "Product,Rate (per h)\nKnob,90\nClip,120", HOURS, shop)
    assert [(one.name, one.rate, one.stock) for one in plant.products] == [("Knob", 90, 140), ("Clip", 120, 65)]


@pytest.mark.parametrize("total", ["Total,,,205", "Total caps,,105,205", "Kaikki,,,205"])
def test_a_total_is_no_product(read, total):
    table = f"Product,Machine,Rate (per h),Stock\nLid,Press,90,140\nTotal Care,Press,120,65\n{total}"
    assert [one.name for one in read(PRODUCTS, table).products] == ["Lid", "Total Care", "Knob", "Clip", "Peg"]


def test_the_whole_header_of_a_field_counts(read):
    table = "Product,Stock (safety),Stock days,On hand,Holding cost (EUR per week)\nKnob,25,3,140,0.7"
    [knob, *_] = read(PRODUCTS, table).products
    assert (knob.stock, knob.holding_cost) == (140, Fraction(1, 10))
