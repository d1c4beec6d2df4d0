import datetime as dt
from dataclasses import replace

import openpyxl
import pytest

import lotsmith
from lotsmith import MachineState, SlotRange
from lotsmith.model.plan.saved import SavedPlan
from lotsmith.replanning.machine_state import checked_states
from lotsmith.replanning.machine_table import read_machine_states
from lotsmith.replanning.present import present_of
from lotsmith.replanning.stock import file_past
from tests.replanning.shops import plan, previous, shop

M_RULE, ORDERS = "run(A) for 1 h", "[0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]"


def at(hours, *reports, today=None, counted=None, before=None):
    before = before or previous(today)
    return present_of(before, int(hours * 3600), counted or {}, checked_states(before.plant, reports))


def start(present, name="M"):
    return str(present.machines[name].start), present.machines[name].elapsed


def codes(present):
    return [remark.code for remark in present.remarks]


@pytest.mark.parametrize(
    ("hours", "stock", "m", "n"),
    [
        (0, (5, 0, 0), ("run(A)", 1), ("idle(B)", None)),
        (1.5, (23, 40, -4), ("run(A)", 3), ("run(B)", 2)),
        (4, (31, 40, -4), ("changeover(A, C)", 1), ("idle(B)", 2)),
        (9, (46, 40, 26), ("idle(C)", 1), ("run(A)", 2)),
    ],
)
def test_without_news_the_shop_is_where_the_plan_has_it(hours, stock, m, n):
    now = at(hours)
    assert (tuple(now.stock.values()), start(now), start(now, "N"), now.remarks) == (stock, m, n, ())


def test_time_in_a_state_counts_open_slots_across_a_closure():
    now = at(5, before=previous(N="B b. b. B b. B b b b b b b"))
    assert (start(now, "N"), now.stock["B"]) == (("run(B)", 2), 40)


def test_past_output_is_at_the_rates_that_the_plan_assumed():
    assert at(2, today=shop("on N: 20", "on N: 99", "rate: 10", "rate: 1")).stock == {"A": 23, "B": 40, "C": -4}


@pytest.mark.parametrize("rule", ["closed", "require idle", "forbid run"])
def test_output_that_the_file_rules_out_was_never_made(rule):
    now = at(3, today=shop(M_RULE, f"{M_RULE}; {rule} during 07:00 .. 08:00"))
    assert (now.stock["A"], start(now)) == (22, ("run(A)", 3))
    assert [remark.message for remark in now.remarks] == [
        "the plant file rules out the work planned for M from 07:00 to 08:00, so stock has 10 fewer A than planned"
    ]


def test_a_changeover_that_lost_time_ends_later():
    today = shop(M_RULE, f"{M_RULE}; closed during slots 5 .. 6")
    assert [start(at(hours, today=today)) for hours in (6, 7, 8)] == [
        ("changeover(A, C)", 1),
        ("changeover(A, C)", 2),
        ("run(C)", 1),
    ]
    assert at(8, today=today).stock["C"] == 6


@pytest.mark.parametrize(
    ("edit", "product", "stock", "said"),
    [
        (("stock: 5", "stock: 2"), "A", 29, "another stock of A (2, not 5), which is used"),
        (
            (ORDERS, ORDERS.replace("4", "7")),
            "C",
            -7,
            "3 more C due before 09:00 than the previous plan; they are taken out",
        ),
        ((ORDERS, ORDERS.replace("4, 0, 0, 0", "0, 0, 0, 4")), "C", 0, "4 fewer C due before 09:00"),
        ((ORDERS, ORDERS.replace("4, 0, 0, 0", "0, 0, 0, 9")), "C", -4, "taken to have been shipped"),
        (("demand: 1 per", "demand: 2 per"), "A", 32, "used from now on only"),
        (
            ("stock: 5", "stock: 2", "02 06:00", "02 09:00", ORDERS, "0 per slot"),
            "A",
            32,
            "stock of A has changed, and is not",
        ),
    ],
)
def test_an_edit_of_the_past_is_used_or_named(edit, product, stock, said):
    now = at(3, today=shop(*edit))
    assert (now.stock[product], codes(now)) == (stock, ["W405"])
    assert said in now.remarks[0].message
    counted = at(3, today=shop(*edit), counted={product: 77})
    assert (counted.stock[product], counted.remarks) == (77, ())


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ((), None),
        (("stock: 5", "stock: 6"), "stock of A has"),
        (("[0, 4,", "[0, 3,"), "demand of C before 09:00 has"),
        ((M_RULE, f"{M_RULE}; closed during slots 3 .. 3"), "working time of M before 09:00 has"),
    ],
)
def test_an_edit_before_the_previous_replan_is_named(edit, said):
    past = {kind: {name: str(figure) for name, figure in named.items()} for kind, named in file_past(shop(), 3).items()}
    document = {
        "time": {"start": "2026-03-02T09:00:00", "slots": 12, "slot_seconds": "3600"},
        "opening": {"stock": {"A": "50"}, "machines": {}},
        "replan": {"plant_start": "2026-03-02T06:00:00", "shift": 3, "file_past": past},
    }
    now = at(1, before=replace(previous(shop(*edit)), saved=SavedPlan(plan(), document)))
    assert (now.shift, now.stock["A"]) == (4, 59)
    assert [said in remark.message for remark in now.remarks] == [True] * bool(said)


@pytest.mark.parametrize(
    ("hours", "report", "state", "a", "c"),
    [
        (7, "M: C", ("run(C)", 2), 28, 16),
        (7, "M: run A", ("run(A)", None), 28, -4),
        (7, "m: run(a) since 05:00", ("run(A)", 8), 68, -4),
        (7, "M: run C since 12:00", ("run(C)", 1), 28, 6),
        (7, "M: idle since -1h", ("idle(C)", 1), 28, 6),
        (7, "M: changeover A -> C since 12:00", ("changeover(A, C)", 1), 28, -4),
        (7, "M: changeover to C", ("changeover(A, C)", 0), 28, -4),
        (7, "M: empty", ("idle(empty)", None), 28, 16),
        (4, "M: C", ("idle(C)", None), 31, -4),
        (4, "M: run C since 09:00", ("run(C)", 1), 11, 6),
        (3, "M: down since 07:30 until 08:00", ("run(A)", 3), 22, -4),
        (6, "M: down from 10:00 until 14:00", ("changeover(A, C)", 1), 29, -4),
    ],
)
def test_a_reported_state_replaces_the_planned_one(hours, report, state, a, c):
    now = at(hours, report, before=previous(N="b " * 12))
    assert (start(now), now.stock["A"], now.stock["C"]) == (state, a, c)


def test_a_breakdown_is_carried_on_until_it_is_reported_otherwise():
    assert at(2, "M: down until 10:30").down == {"M": (SlotRange(1, 3),)}
    assert at(2, MachineState("M", down_until=dt.datetime(2026, 3, 3, 6))).down == {"M": (SlotRange(1, 22),)}
    before = previous()
    record = {"plant_start": "2026-03-02T06:00:00", "shift": 0, "down": {"M": [[1, 5]]}}
    before = replace(before, saved=SavedPlan(before.schedule, {**before.saved.document, "replan": record}))
    assert at(2, before=before).down == {"M": (SlotRange(1, 3),)}
    assert at(2, "M: idle", before=before).down == at(5, before=before).down == {}


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        (["down until 10:30"], "unknown machine"),
        (["M"], "does not say which machine does what"),
        (["MM: A"], "did you mean 'M'"),
        (["M: run D"], "'M' cannot mount 'D'"),
        (["M: run empty"], "cannot be in run while it is empty"),
        (["M: down"], "does not say until when"),
        (["M: A", "M: B"], "given twice"),
        (["M: A since 08:05"], "would be 24 h ago"),
        (["M: A since +1h"], "still to come"),
        (["M: A since noon"], "'noon' is not a time"),
        (["M: down until 07:00"], "would be 23 h from now"),
        (["M: down until -1h"], "ends before it begins"),
        (["M: changeover"], "not known what 'M' changes from and to"),
        ([3], "is a MachineState"),
    ],
)
def test_a_report_that_makes_no_sense_is_refused(reports, message):
    with pytest.raises(lotsmith.LotsmithError, match=message):
        at(2, *reports)


def test_a_table_says_the_same_as_the_option(tmp_path):
    (path := tmp_path / "floor.csv").write_text(
        "Floor walk\n\nPress;Status;Product;Since;Down until;Who\n"
        "M;Running;a;07:00;;Kim\nN;down;;07:00;2026-03-02 11:00;\n"
    )
    states, remarks = read_machine_states(shop(), path)
    assert [(remark.code, remark.span.cell) for remark in remarks if remark.severity == "warning"] == [("W406", "F3")]
    read, typed = at(2, *states), at(2, "M: run A since 07:00", "N: down since 07:00 until 11:00")
    assert (read.stock, read.machines, read.down) == (typed.stock, typed.machines, {"N": (SlotRange(1, 3),)})


def test_a_workbook_may_merge_cells_and_end_in_a_total(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [("Press", "Down until"), ("M", dt.time(11)), ("N",), ("Total", 2)]:
        sheet.append(row)
    sheet.merge_cells("B2:B3")
    book.save(path := tmp_path / "floor.xlsx")
    assert at(2, *read_machine_states(shop(), path)[0]).down == {"M": (SlotRange(1, 3),), "N": (SlotRange(1, 3),)}


def test_a_state_without_a_time_leaves_stock_as_planned_and_says_so():
    now = at(2, "M: idle A")
    assert (codes(now), now.stock) == (["N403"], at(2).stock)
    with pytest.raises(lotsmith.PlantError) as refused:
        at(2, "M: run D")
    assert [found.code for found in refused.value.diagnostics] == ["E404"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("M,A\n", "has no columns"),
        ("machine,since\nM,2026-03-02\n", r"csv:2:2: .*has no time of day"),
        ("machine,mounted\nO,A\n", r"csv:2:1: .*unknown machine 'O'"),
        ("machine,state\nM,down\n", "not until when"),
        ("machine,state,mounted\nM,flying,A\n", "unknown state 'flying'"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(tmp_path, table, message):
    (path := tmp_path / "floor.csv").write_text(table)
    with pytest.raises(lotsmith.PlantError, match=message):
        at(2, *read_machine_states(shop(), path)[0])
