"""What a replan carries in a factory, on plans that are written down."""

import json
from dataclasses import replace

import pytest

import lotsmith
from lotsmith import Batch, SlotRange
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.result import costed
from lotsmith.model.plan.schedule import segments_of
from lotsmith.model.plant import AgedStock, Pin, Receipt
from lotsmith.replanning.conflicts import fit_old_plan
from lotsmith.replanning.counted import read_counted
from lotsmith.replanning.moments import seconds_until_now
from lotsmith.replanning.pauses import pauses_needed
from lotsmith.replanning.progress import free_to_end
from lotsmith.replanning.tools import reported_away
from lotsmith.result import as_result
from lotsmith.support.diagnostics import Span
from tests.replanning.factories import Chain, factory, plan, text_of
from tests.replanning.shops import state

A, B, M, N = "consumes: 2 R", "consumes: A", "start: idle(A)", "start: idle(B)"
P1 = 'receipt "P1" { item: R; quantity: 100; at: 2 slots }'
P2 = 'receipt "P2" { item: R; quantity: 7; at: 1 slots }'
P3 = 'receipt "P3" { item: R; quantity: 5; at: 30 slots }'
AMPLE = ("stock: 40", "stock: 400")
IDLE_N = "b " * 12


def receipts(chain):
    return [(each.number, each.quantity, each.at) for each in chain.plant.receipts]


def arrivals(plant, schedule, name):
    account = Evaluation(plant, schedule).account_of(name)
    return list(map(account.quantity, account.output + account.received))


def from_a_table(plant):
    cells = {("receipts", row): Span("po.csv", row + 2, 1, cell=f"A{row + 2}") for row in range(len(plant.receipts))}
    return replace(plant, origins={**plant.origins, **cells})


def test_stock_follows_from_the_bill_that_the_plan_assumed():
    chain = Chain(factory()).later(4, factory(A, "consumes: 9 R; yield: 50%"))
    assert (chain.stock, receipts(chain), chain.warnings) == ({"A": 10, "C": 0, "B": 30, "R": 60}, [], [])
    assert not chain.present.has_news
    assert [(each.code, each.message) for each in chain.present.remarks] == [
        ("N408", "received by 10:00, if all went as planned: receipt P1 (100 R)")
    ]


def test_output_on_its_way_arrives_once_over_several_replans():
    chain = Chain(factory(B, f"{B}; lead_time: 3 h")).later(3)
    assert (chain.stock["B"], chain.plant.receipts) == (0, (Receipt("B", 10, 1), Receipt("B", 10, 2)))
    assert [chain.later(2).stock["B"] for _ in range(4)] == [10, 30, 50, 60]


def test_a_delivery_that_is_dated_later_is_counted_once_and_the_runs_that_needed_it_were_lost():
    chain = Chain(factory()).later(4, factory("at: 2 slots", "at: 6 slots"))
    assert (chain.stock, receipts(chain)) == ({"A": 0, "C": 0, "B": 20, "R": 0}, [("P1", 100, 2)])
    assert chain.warnings == [
        "W410 receipt P1 (100 R): due later now, so not in stock",
        "W411 there was no R for the work planned for M from 08:00 to 10:00, so stock has 20 fewer A than planned",
        "W411 there was no A for the work planned for N from 09:00 to 10:00, so stock has 10 fewer B than planned",
    ]
    assert chain.later(3).stock["R"] == 100


def test_a_count_says_that_there_was_enough():
    chain = Chain(factory()).later(4, factory("at: 2 slots", "at: 6 slots"), counted={"R": 3})
    assert (chain.stock, receipts(chain)) == ({"A": 10, "C": 0, "B": 30, "R": 3}, [("P1", 100, 2)])


def test_a_run_that_is_reported_took_place_whatever_the_books_say():
    today = factory("at: 2 slots", "at: 6 slots")
    chain = Chain(factory()).later(4, today, machines=["M: run A since 06:00"])
    assert chain.stock == {"A": 10, "C": 0, "B": 30, "R": 0}
    assert [warning[:4] for warning in chain.warnings] == ["W410", "W413"]


def test_a_breakdown_starves_the_next_stage():
    chain = Chain(factory()).later(4, machines=["M: down since 07:00 until 09:00"])
    assert chain.stock == {"A": 0, "C": 0, "B": 20, "R": 100}


def test_a_delivery_that_an_earlier_replan_took_as_come_is_taken_out_again():
    late = ("at: 2 slots", "at: 9 slots")
    chain = Chain(factory(*AMPLE)).later(3).later(1, factory(*AMPLE, *late))
    assert (chain.stock["R"], receipts(chain)) == (320, [("P1", 100, 5)])
    used_up = Chain(factory()).later(3).later(0, factory(*late))
    assert used_up.stock["R"] == 0
    assert used_up.warnings[-1] == "W413 runs have taken 20 R more than there was, so none is taken to be left"


@pytest.mark.parametrize(
    ("today", "is_table", "stock", "still_open"),
    [
        (f"{P1}\n{P2}", True, 427, []),
        ("", True, 427, []),
        (P1, False, 327, [("P1", 100, 0)]),
        (P1.replace("100", "60"), True, 367, [("P1", 60, 0)]),
        (f"{P1}\n{P2}\n{P3}", True, 320, [("P1", 100, 0), ("P2", 7, 0), ("P3", 5, 26)]),
        (f"{P1}\n{P2}\n{P3}", False, 427, [("P3", 5, 26)]),
        (f"{P1}\n{P2.replace('1 slots', '8 slots')}", True, 420, [("P2", 7, 4)]),
        (f"{P1.replace('100', '60')}\n{P2}", False, 387, []),
    ],
    ids=["the same", "all came", "one came", "a part came", "new export", "one added", "one put off", "a short one"],
)
def test_a_receipt_that_was_due_is_in_stock_unless_a_new_export_has_it(today, is_table, stock, still_open):
    listed = from_a_table if is_table else lambda plant: plant
    chain = Chain(listed(factory(*AMPLE, P1, f"{P1}\n{P2}"))).later(4, listed(factory(*AMPLE, P1, today)))
    assert (chain.stock["R"], receipts(chain)) == (stock, still_open)
    overdue = sum(quantity for _, quantity, at in still_open if at == 0)
    assert chain.later(0).stock["R"] == stock
    assert chain.later(1).stock["R"] == stock + overdue - 20


def test_a_receipt_that_was_not_yet_due_and_is_gone_is_news():
    chain = Chain(factory(*AMPLE)).later(1, factory(*AMPLE, P1, ""))
    assert (chain.stock["R"], chain.present.has_news) == (380, True)
    assert chain.warnings == ["W410 receipt P1 (100 R): no longer listed, so no longer expected"]


def perishable(*edits):
    return factory("stock: 40", "stock: 100 aged 3 h, 30; shelf_life: 5 h", *edits)


def test_stock_ages_and_expires_oldest_first():
    chain = Chain(perishable()).later(1)
    assert chain.plant.materials[0].aged == (AgedStock(80, 4), AgedStock(30, 1))
    assert (chain.later(2).stock["R"], chain.plant.materials[0].aged) == (110, (AgedStock(10, 3),))
    remarks = [(each.code, each.message) for each in chain.present.remarks]
    assert ("N409", "expired by 09:00, and taken out of stock: 60 R") in remarks


@pytest.mark.parametrize(("count", "aged", "codes"), [(60, 0, []), (125, 25, []), (150, 50, ["W414"])])
def test_a_count_is_of_the_newest_stock_and_any_surplus_is_as_old_as_the_oldest(count, aged, codes):
    chain = Chain(perishable()).later(3, counted={"R": count})
    assert (chain.stock["R"], chain.plant.materials[0].aged) == (count, (AgedStock(aged, 3),) * bool(aged))
    assert [warning[:4] for warning in chain.warnings] == codes


def test_an_order_that_was_not_shipped_can_have_expired():
    def with_order(due):
        order = f'order "1" {{ product: C; quantity: 30; due: {due} slots; priority: 4 }}\nchangeovers'
        return factory("mold: Z;", "mold: Z; stock: 30; shelf_life: 3 h;", "changeovers", order)

    chain = Chain(with_order(1)).later(4, with_order(11))
    assert (chain.stock["C"], chain.plant.orders[0].due, chain.plant.orders[0].priority) == (0, 7, 4)
    urgent = replace(with_order(11), orders=[replace(with_order(11).orders[0], priority=9)])
    assert [Chain(with_order(11)).later(1, today).present.has_news for today in (None, urgent)] == [False, True]


def test_a_table_may_count_materials_but_not_below_zero(tmp_path):
    (path := tmp_path / "stock.csv").write_text("item,stock\nR,12\nA,3\n")
    assert read_counted(factory(), path)[0] == {"R": 12, "A": 3}
    with pytest.raises(lotsmith.PlantError, match="count of material 'R' cannot be negative") as raised:
        lotsmith.replan(factory(), plan(), "+1h", stock={"R": -1})
    assert [each.code for each in raised.value.diagnostics] == ["E406"]


def test_a_run_that_ends_now_has_spared_the_components_of_its_unfinished_pack_and_cannot_fill_it():
    chain = Chain(factory(A, f"{A}; pack: 25"), plan(N=IDLE_N)).later(6)
    machine = chain.plant.machines[0]
    assert (chain.stock["A"], chain.stock["R"], machine.opening_batch) == (50, 40, 6)
    assert free_to_end(chain.plant, machine) == machine
    assert not lotsmith.verify(chain.plant, plan(M="A A a a a a", N="b " * 6)).valid


def test_a_run_that_the_new_plan_ends_at_once_gives_nothing_back():
    chain = Chain(factory(A, f"{A}; pack: 25"), plan(N=IDLE_N)).later(4)
    assert (chain.stock["A"], chain.stock["R"]) == (25, 60)
    chain.schedule = plan(M="a " * 8, N="b " * 8)
    assert chain.later(2).stock["R"] == 60


@pytest.mark.parametrize("start", ["idle(A)", "run(A)", "run(A) for 1 h"])
@pytest.mark.parametrize("fields", ["", "pack: 20", "pack: 7; yield: 90%", "max_batch: 20 h"])
def test_scrap_is_paid_once_and_packs_fill_as_planned(start, fields):
    plant = factory(A, f"{A}; startup_scrap: 30 units; {fields}", M, f"start: {start}")
    chain = Chain(plant, plan(N=IDLE_N))
    whole = arrivals(plant, chain.schedule, "A")
    for passed in (1, 2, 3):
        chain.later(1)
        assert arrivals(chain.plant, chain.schedule, "A") == whole[passed:]
        freed = replace(chain.plant, machines=[free_to_end(chain.plant, each) for each in chain.plant.machines])
        assert arrivals(freed, chain.schedule, "A") == whole[passed:]


def test_the_rest_of_a_released_batch_pays_its_scrap_again():
    plant = factory(A, f"{A}; startup_scrap: 15 units; yield: 50%", M, f"{M}; released: A 6 h")
    chain = Chain(plant, plan(N=IDLE_N)).later(3, machines=["M: idle A since 09:00"])
    assert chain.plant.machines[0].released == (Batch("A", 5),)


CLEANED = (M, f"{M}; cleaning: 2 h after 8 h of run; since_cleaning: 2 h")


def with_cleaning():
    states = [state("A")] * 3 + [lotsmith.State("clean", "A")] * 2 + [state("A")] * 3 + [state("a")] * 4
    return (*segments_of("M", states), *(each for each in plan(N=IDLE_N) if each.machine == "N"))


def test_the_time_since_cleaning_and_a_cleaning_under_way_are_carried():
    chain = Chain(factory(*CLEANED), with_cleaning())
    machines = [chain.later(slots).plant.machines[0] for slots in (2, 2, 3)]
    assert [(m.start.kind, m.elapsed, m.since_cleaning) for m in machines] == [
        ("run", 2, 4),
        ("clean", 1, 0),
        ("run", 2, 2),
    ]


def test_a_cleaning_that_lost_time_is_finished_in_full():
    chain = Chain(factory(*CLEANED), with_cleaning()).later(7, machines=["M: down since 10:00 until 12:00"])
    assert (chain.plant.machines[0].start.kind, chain.plant.machines[0].elapsed, chain.stock["A"]) == ("clean", 2, 30)


def test_a_reported_cleaning_begins_now_and_only_a_machine_with_cleaning_has_one():
    machine = Chain(factory(*CLEANED)).later(2, machines=["M: clean"]).plant.machines[0]
    assert (str(machine.start), machine.elapsed, machine.since_cleaning) == ("clean(A)", 0, 0)
    with pytest.raises(lotsmith.PlantError, match="unknown state 'clean'"):
        Chain(factory(*CLEANED)).later(2, machines=["N: clean"])


@pytest.mark.parametrize(("rule", "slots"), [("2 h", 9), ("2 h, cleans", 1)])
def test_only_a_changeover_that_cleans_counts_as_a_cleaning(rule, slots):
    chain = Chain(factory(*CLEANED, "*: 2 h", f"*: {rule}")).later(9)
    assert chain.plant.machines[0].since_cleaning == slots


def test_a_pin_moves_is_kept_once_and_its_run_keeps_its_length():
    chain = Chain(factory(N, f"{N}; pin B 6 h during slots 2 .. 11; released: B 1 h")).later(1)
    assert chain.plant.machines[1].pins == (Pin("B", 6, during=SlotRange(1, 10)),)
    for elapsed in (2, 4):
        machine = chain.later(2).plant.machines[1]
        assert (machine.pins, machine.opening_batch, machine.elapsed) == ((), 6, elapsed)
        assert machine.released == (Batch("B", 1),)
    assert chain.later(3).plant.machines[1].pins == ()


def test_a_pin_whose_time_fell_in_a_closure_waits_for_the_first_open_slot():
    plant = factory(N, f"{N}; closed during slots 2 .. 5; pin B 2 h at 2026-03-02 08:00")
    chain = Chain(plant, plan(N="b b. b. b. b. B B b b b b b"))
    assert [chain.later(slots).plant.machines[1].pins for slots in (3, 1, 2)] == [(Pin("B", 2, 0),)] * 2 + [()]
    assert (chain.plant.machines[1].opening_batch, chain.warnings) == (2, [])


def test_a_pinned_run_that_was_held_up_is_finished_in_full_or_else_missed():
    plant = factory(N, f"{N}; pin B 6 h at 1 slots")
    late = Chain(plant).later(4, machines=["N: down since 07:00 until 09:00"]).plant.machines[1]
    assert (late.opening_batch, late.elapsed) == (6, 1)
    missed = Chain(plant).later(2, machines=["N: down since 07:00 until 08:00"])
    assert missed.plant.machines[1].pins == ()
    assert missed.warnings[-1] == "W412 N has not begun its pinned run of B from 07:00, and that is past"


def test_a_tool_is_away_until_a_report_says_otherwise():
    chain = Chain(factory("tools mold", "tools mold { Z: away during slots 11 .. 12 }"))
    chain.later(1, tools=["z: away until Mon 10:00", "mold X: away until +1h"])
    assert [tool.away for tool in chain.plant.tools] == [(SlotRange(1, 1),), (SlotRange(10, 11), SlotRange(1, 3))]
    chain.schedule = plan(M="a " * 11, N="b " * 11)
    assert [tool.away for tool in chain.later(1).plant.tools] == [(), (SlotRange(9, 10), SlotRange(1, 2))]
    assert chain.later(0, tools=["Z: back"]).plant.tools[1].away == (SlotRange(9, 10),)


def test_nothing_was_made_while_a_tool_was_away():
    chain = Chain(factory(), plan(N=IDLE_N)).later(4, tools=["X: away since 08:00 until Thu 06:00"])
    assert (chain.stock["A"], chain.present.away) == (20, {("mold", "X"): (SlotRange(1, 68),)})
    assert chain.warnings[0].startswith("W411 there was no mold X for the work planned for M from 08:00 to 10:00")


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        (["X"], "does not say which tool is away"),
        ([7], "does not say which tool is away"),
        (["X: away"], "but not until when"),
        (["Q: back"], "unknown tool 'Q'"),
        (["X: back", "x: away until +1h"], "reported twice"),
        (["X: away until Thu"], "not a time of the week"),
        (["X: away until soon"], "is not a time"),
        (["X: away until -1h"], "is back before it has left"),
    ],
)
def test_a_report_on_a_tool_that_makes_no_sense_is_refused(reports, message):
    with pytest.raises(lotsmith.PlantError, match=message) as refused:
        reported_away(factory(), reports, factory().time, 7200)
    assert refused.value.diagnostics[0].code == "E405"


def test_now_may_name_a_weekday():
    assert seconds_until_now("monday 08:30", Chain(factory()).saved()) == 2.5 * 3600


LONG = (A, f"{A}; min_batch: 6 h", M, "start: run(A) for 0 h")
OPERATOR = ("material", "resource operator { units: 1; only 0 during slots 3 .. 3 }\nmaterial")


@pytest.mark.parametrize(
    ("edits", "why"),
    [
        (("at: 2 slots", "at: 9 slots"), "there is not enough R for run(A)"),
        (("tools mold", "tools mold { X: away during slots 3 .. 3 }"), "run(A) needs mold X, which is away"),
        (("for 0 h", "for 0 h; cleaning: 1 h after 8 h of run; since_cleaning: 6 h"), "run(A) brings the run time"),
        ((*OPERATOR, A, f"{A}; uses: operator"), "operator is not free for run(A)"),
    ],
    ids=["component", "tool", "cleaning", "operator"],
)
def test_an_opening_run_may_end_where_it_collides_and_the_next_stage_stops_too(edits, why):
    fit = fit_old_plan(factory(*LONG, *edits), plan())
    assert lotsmith.verify(fit.plant, fit.schedule).violations == ()
    assert (fit.conflicts["M"].ends_opening, fit.safe) == (True, {"M": 2, "N": 3})
    assert fit.conflicts["M"].why.startswith(why)


def test_a_batch_gives_way_a_lead_time_before_its_buffer_is_full():
    fit = fit_old_plan(factory(B, f"{B}; lead_time: 3 h; buffer: 25"), plan())
    assert (fit.safe, lotsmith.verify(fit.plant, fit.schedule).violations) == ({"M": 12, "N": 3}, ())


def test_a_changeover_under_way_waits_for_its_tool():
    plant = factory(M, "start: changeover(A, C) for 1 h", "tools mold", "tools mold { Z: away during slots 1 .. 3 }")
    assert pauses_needed(plant) == {"M": (SlotRange(1, 3),)}


def result_of(plant, schedule):
    return as_result(costed(plant, lotsmith.verify(plant, schedule), "verify"))


def replanned(plant, today=None, now="+1h", schedule=None, **options):
    previous = result_of(plant, schedule or plan())
    after = lotsmith.replan(today or plant, previous, now, time_limit=600, **options)
    assert lotsmith.verify(today or plant, after.result).valid
    return after, [f"{each.code} {each.message}" for each in after.remarks if each.severity == "warning"]


@pytest.mark.usefixtures("on_highs")
class TestReleases:
    LATER = plan(M="a a a A A A AC AC C C c c", N=IDLE_N)

    def test_a_batch_without_its_tool_is_withdrawn(self):
        after, warnings = replanned(factory(), release="12h", tools="Z: away until +20h")
        assert after.result.plant.machines[0].released == ()
        assert warnings == [
            "W408 the released batch C (2 h) on M is withdrawn: mold Z is still away at 16:00, when it was to end"
        ]

    def test_a_batch_without_its_material_is_withdrawn(self):
        today = factory("at: 2 slots", "at: 8 slots")
        after, warnings = replanned(factory(), today, schedule=self.LATER, release="12h")
        assert after.result.plant.machines[0].released == (Batch("C", 2),)
        assert warnings[0].endswith("A (3 h) on M is withdrawn: there is not enough R by 12:00, when it was to end")

    def test_so_is_a_batch_whose_component_lacks_its_material(self):
        today = factory("at: 2 slots", "at: 8 slots")
        after, warnings = replanned(factory(), today, release="2h")
        assert after.result.plant.machines[1].released == ()
        assert warnings[-1].endswith("B (6 h) on N is withdrawn: there is not enough A by 13:00, when it was to end")

    def test_a_batch_that_is_too_long_for_a_new_cleaning_rule_is_withdrawn(self):
        today = factory(M, f"{M}; cleaning: 1 h after 2 h of run")
        after, warnings = replanned(factory(), today, schedule=self.LATER, release="12h")
        assert after.result.plant.machines[0].released == (Batch("C", 2),)
        assert warnings[0].endswith("A (3 h) on M is withdrawn: it is longer than the run time between two cleanings")

    def test_a_component_has_room_as_it_is_consumed_and_a_pinned_run_is_not_released(self):
        plant = factory(A, f"{A}; buffer: 10", N, f"{N}; pin B 3 h at 4 slots")
        schedule = plan(M="a a a A A A a a a a a a", N="b b b b B B B b b b b b")
        after, warnings = replanned(plant, now="+2h", schedule=schedule, release="12h")
        assert ([m.released for m in after.result.plant.machines], warnings) == ([(Batch("A", 3),), ()], [])

    def test_a_run_may_end_to_leave_time_for_the_changeover_before_a_pin(self):
        today = factory(*LONG, "for 0 h", "for 0 h; pin C 1 h at 6 slots")
        _, warnings = replanned(factory(*LONG), today)
        assert warnings == ["W402 M may end run(A) before its minimum time: no plan was found otherwise"]


@pytest.mark.usefixtures("on_highs")
def test_the_command_reads_a_fresh_export_and_remembers_a_tool(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.plant").write_text(text_of(*AMPLE, P1, 'receipts from "po.csv"'))
    export = "order,item,quantity,at\nP1,R,100,2026-03-02 08:00\n"
    (tmp_path / "po.csv").write_text(export)
    (tmp_path / "plan.json").write_text(json.dumps(result_of(lotsmith.load("a.plant"), plan()).to_dict()))
    (tmp_path / "po.csv").write_text(f"{export}P2,R,5,2026-03-09 08:00\n")
    again = ("replan", "a.plant", "--json", "--now")

    first = cli(*again, "09:00", "--previous", "plan.json", "--tool", "Z: away until Tue 06:00", "-o", "plan.xlsx").json
    assert (first["opening"]["stock"]["R"], first["replan"]["away"]) == ("340", {"mold": {"Z": [[1, 21]]}})
    assert "receipt P1 (100 R): still open in the new list" in str(first["diagnostics"])
    second = cli(*again, "10:00", "--previous", "plan.xlsx").json
    assert [line["number"] for line in second["opening"]["receipts"]["R"]] == ["P2"]
    assert second["replan"]["away"] == {"mold": {"Z": [[1, 20]]}}
    assert "N410" in [each["code"] for each in second["diagnostics"]]


@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("opening", {"aged": {"R": [["5", -1]]}}),
        ("replan", {"on_its_way": {"B": [["5", 0]]}}),
        ("replan", {"receipts": {"R": [{"quantity": "5"}]}}),
        ("replan", {"away": {"mold": {"X": [3]}}}),
        ("replan", {"pins_kept": {"M": [["A", "soon"]]}}),
        ("assumed", {"A": {"rate": "10", "demand": "0x11", "yield": "0"}}),
    ],
)
def test_a_damaged_record_is_refused(field, damage):
    chain = Chain(factory()).later(1)
    chain.document[field] |= damage
    with pytest.raises(lotsmith.PlantError, match=f"'{field}' in 'plan.json' is not as Lotsmith writes it"):
        chain.later(1)
