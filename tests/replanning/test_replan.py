import datetime as dt
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import lotsmith
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.saved import read_saved
from lotsmith.model.plan.schedule import segments_of, states_of
from lotsmith.replanning.moving import window
from lotsmith.replanning.previous import plant_of
from tests.drawing import draw_text
from tests.replanning.shops import plan, shop, state

PLANT = """
time { horizon: 4 h; slot: 10 min; start: 2026-03-02 22:00 }
defaults { rate: 6 per slot; coverage: 30 min; min_batch: 40 min; buffer: 40 }
product A { stock: 4; demand: 2 per slot }
product B { stock: 14; demand: 1.5 per slot }
changeovers { * -> *: 20 min }
machine Press { start: run(A) for 10 min }
"""
DAY = """
time { horizon: 24 h; slot: 30 min; start: 06:00 }
defaults { rate: 6 per slot; coverage: 2 h; min_batch: 90 min; buffer: 45; stock: 15 }
product A { demand: 1.5 per slot }
product B { demand: 1 per 45 min }
product C { demand: [DEMAND] }
states { idle: at least 1 h; warmup: exactly 1 h }
transitions { forbid idle -> run; forbid idle -> changeover; allow idle -> warmup; allow warmup -> run }
changeovers { * -> *: 90 min; A -> B: 0 min }
machine Press {
  start: changeover(B, A) for 30 min
  forbid changeover during 23:00 .. 02:00
  require idle during slots 20 .. 22
}
""".replace("DEMAND", ", ".join("0213" * 25))


@pytest.fixture
def desk(tmp_path, monkeypatch, cli):
    """Solves a plant into plan.json, and gives a function that replans it."""
    monkeypatch.chdir(tmp_path)

    def begin(text=PLANT):
        Path("a.plant").write_text(text)
        assert cli("solve", "a.plant", "-o", "plan.json").status == 0
        return lambda now, *options: cli("replan", "a.plant", "--previous", "plan.json", "--now", now, *options)

    return begin


def codes(run):
    return [found["code"] for found in run.json["diagnostics"]]


def test_a_whole_day_of_replans_stitches_into_a_plan_that_the_checker_passes(desk, cli):
    again, stitched, stock = desk(DAY), [], {}
    for hour in range(1, 25):
        stitched += states_of(read_saved("plan.json").schedule, "Press")[:2]
        run = again(f"{(6 + hour) % 24}:00", "--freeze", "30min", "--gap", "0.2", "-o", "plan.json", "--json")
        assert (run.status, run.json["replan"]["shift"]) == (0, 2 * hour)
        stock[2 * hour] = run.json["opening"]["stock"]
    plant, day = lotsmith.load("a.plant"), segments_of("Press", stitched)
    assert lotsmith.verify(plant, day).violations == ()
    assert {segment.state for segment in day} == {"run", "changeover", "idle", "warmup"}
    for name, account in ledger(plant, day).items():
        assert [Fraction(stock[slot][name]) for slot in stock] == [account.quantity(net) for net in account.net[1::2]]
    assert cli("verify", "a.plant", "plan.json", "--json").json["objective"] == run.json["objective"]


def test_drawn_plants_replanned_at_every_slot_break_no_rule():
    whole_days = 0
    for seed in range(36):
        plant = lotsmith.loads(draw_text(seed, slots=5))
        result, stitched, released = lotsmith.solve(plant), {machine.name: [] for machine in plant.machines}, False
        for _ in range(5):
            if not result.schedule:
                break
            for name, states in stitched.items():
                states.append(states_of(result.schedule, name)[0])
            replanned = lotsmith.replan(plant, result, "+1slot", freeze=f"{seed % 3}slots", time_limit=600)
            result, released = replanned.result, released or any(r.code == "W402" for r in replanned.remarks)
            if result.schedule:
                assert lotsmith.verify(plant, result).objective == result.objective, seed
        else:
            day = [segment for name, states in stitched.items() for segment in segments_of(name, states)]
            assert released or lotsmith.verify(plant, day).violations == (), seed
            whole_days += not released
    assert whole_days > 15


def test_an_equal_plan_does_not_churn():
    plant = lotsmith.loads(PLANT + "minimize backorders")
    # One of very many plans without backorders.
    odd = lotsmith.solve(replace(plant, objective=(lotsmith.Weights(backorders=1000, final_stock=-1),)))
    replanned = lotsmith.replan(plant, odd, "22:50", time_limit=600)
    assert (replanned.result.status, replanned.changes) == ("optimal", ())
    assert window(replanned.result.schedule, 0, 19) == window(odd.schedule, 5, 19)
    assert replanned.describe_changes() == "Nothing changed until 02:00, where the previous plan ends."


def test_a_count_changes_the_plan_but_not_its_frozen_stretch(desk):
    again = desk()
    old = window(read_saved("plan.json").schedule, 1, 23)
    Path("count.csv").write_text("Stock take\n\nItem;On hand\n b ;-20,5\nA;\nTotal;-20,5\n")
    free, frozen = (again("22:10", "--stock", "count.csv", "--freeze", time, "--json").json for time in ("0", "2h"))
    assert free["opening"]["stock"] == {"A": "8", "B": "-41/2"}
    assert free["opening"]["machines"]["Press"] == {"state": "run", "from": None, "configuration": "A", "elapsed": 2}
    assert (frozen["replan"]["frozen"], frozen["objective"] > free["objective"]) == ({"Press": 12}, True)
    Path("frozen.json").write_text(json.dumps(frozen))
    assert window(read_saved("frozen.json").schedule, 0, 12) == window(old, 0, 12)
    first_batch = next(c for c in free["replan"]["changes"] if c["after"] and c["after"]["state"] == "run")
    assert first_batch["before"] in [segment.to_dict() for segment in old]
    assert "Changes until 02:00" in again("22:10", "--stock", "count.csv").out


def test_a_count_that_fills_the_buffer_ends_the_batch_and_the_freeze(desk):
    again = desk()
    Path("count.csv").write_text("product,stock\nA,35\n")
    run = again("22:10", "--stock", "count.csv", "--freeze", "30min", "--json")
    assert (run.status, run.json["replan"]["frozen"]) == (0, {"Press": 1})
    assert [(found["code"], found["message"]) for found in run.json["diagnostics"][1:]] == [
        ("W402", "Press ends run(A) before its minimum time: at 22:20 A would run above its buffer"),
        ("W403", "Press keeps only 10 min of the frozen 30 min: at 22:20 A would run above its buffer"),
    ]


def test_a_conflict_on_one_machine_leaves_the_others_frozen(desk):
    other = "product C { machine: Other; demand: 1 per slot }\nmachine Other { start: idle(C) }"
    again = desk(PLANT.replace("{ stock:", "{ machine: Press; stock:") + other)
    Path("count.csv").write_text("product,stock\nA,40\n")
    run = again("22:10", "--stock", "count.csv", "--freeze", "1h", "--json")
    assert run.json["replan"]["frozen"] == {"Press": 0, "Other": 6}


def test_a_freeze_that_no_plan_can_keep_is_lifted(desk):
    again = desk(PLANT.replace("min_batch: 40 min; ", "") + "require no backorders\nminimize changeover_time")
    Path("count.csv").write_text("product,stock\nA,20\nB,3\n")
    run = again("22:10", "--stock", "count.csv", "--freeze", "1h", "--json")
    assert (run.status, run.json["schedule"][0]["state"]) == (0, "changeover")
    assert "W403]: Press keeps only 0 min of the frozen 1 h: no plan that keeps it obeys every rule" in run.err


def test_a_breakdown_written_into_the_plant_overrides_the_old_plan(desk):
    again = desk()
    Path("a.plant").write_text(PLANT.replace("for 10 min", "for 10 min; require idle during 22:10 .. 23:00"))
    run = again("22:10", "--freeze", "20min", "--json")
    assert (codes(run)[-2:], run.json["schedule"][0]["state"]) == (["W402", "W403"], "idle")


def test_stock_is_the_previous_plans_even_after_the_plant_was_edited(desk):
    again = desk()
    Path("a.plant").write_text(PLANT.replace("1.5 per slot", "3 per slot").replace("22:00", "22:20"))
    document = again("22:20", "--json").json
    assert (document["opening"]["stock"], document["replan"]["shift"]) == ({"A": "12", "B": "11"}, 0)


@pytest.mark.parametrize("start", ["2026-03-02 22:00", "22:00"])
def test_a_time_within_a_slot_and_past_midnight(desk, start):
    again = desk(PLANT.replace("2026-03-02 22:00", start))
    for now in ("00:31", "0:35:30"):
        run = again(now, "--freeze", "10min", "-o", "plan.json", "--json")
        assert run.json["time"]["start"] == ("00:40:00" if start == "22:00" else "2026-03-03T00:40:00")
        assert (codes(run), run.json["replan"]["frozen"]) == (["N400"], {"Press": 1})
    assert f"{now} is within a slot, which runs as planned; the new plan begins at 00:40" in run.err


def test_calendars_of_all_kinds_stay_at_their_times(desk):
    ranges = ("slots 7 .. 8", "00:00 .. 00:20", "2026-03-03 02:30 .. 2026-03-03 02:50")
    calendar = "".join(f"; require idle during {during}" for during in ranges)
    again = desk(PLANT.replace("for 10 min", "for 10 min" + calendar) + "minimize idle_time + backorders")
    again("23:10", "-o", "plan.json")
    saved = read_saved("plan.json")
    moved = plant_of(lotsmith.load("a.plant"), saved)
    running = [lotsmith.Segment("Press", "run", "A", 1, 24)]
    assert [v.slot for v in lotsmith.verify(moved, running).violations if v.rule == "calendar"] == [1, 6, 21]
    assert lotsmith.verify(moved, saved.schedule).valid


def test_the_end_of_the_demand_data_is_told(desk):
    run = desk(PLANT.replace("1.5 per slot", str([1] * 26)))("23:00")
    assert "warning[W401]: the demand data of B ends at 02:20, 40 min before the new horizon does" in run.err


def test_a_time_just_before_the_plan_is_tomorrows_with_a_warning(desk):
    run = desk(PLANT.replace("4 h; slot: 10 min", "24 h; slot: 2 h"))("20:00")
    assert "warning[W400]: 20:00 is taken to be 22 h after the previous plan's start" in run.err


def test_without_a_new_plan_the_previous_one_is_kept(desk):
    again, before = desk(PLANT + "require no backorders"), Path("plan.json").read_bytes()
    Path("count.csv").write_text("product,stock\nB,0\n")
    run = again("22:10", "--stock", "count.csv", "--freeze", "1h", "-o", "plan.json", "--json")
    assert (run.status, run.json["status"], Path("plan.json").read_bytes()) == (1, "infeasible", before)


@pytest.mark.parametrize(
    ("now", "edit", "message"),
    [
        ("8h", {}, "--now: '8h' is not a time"),
        ("25:00", {}, "--now: '25:00' is not a time"),
        (
            "02:01",
            {},
            "E402]: --now 02:01 is outside the previous plan, which runs from 2026-03-02 22:00 to 2026-03-03",
        ),
        ("2026-03-02 21:00", {}, "E402]: --now 2026-03-02 21:00 is outside"),
        ("23:00", {"schedule": []}, "E401]: 'plan.json' holds no plan"),
        ("23:00", {"schedule": [lotsmith.Segment("M", "run", "A", 1, 24).to_dict()]}, "the plant has no machine 'M'"),
        ("23:00", {"time": {"start": "9999-12-31T22:00", "slots": 24, "slot_seconds": "600"}}, "too long before"),
        ("23:00", {"time": {"start": "22:00", "slots": 24, "slot_seconds": "60"}}, "E401]: 'plan.json' has slots of"),
        ("23:00", {"time": {"start": "22:05", "slots": 24, "slot_seconds": "600"}}, "do not line up"),
        ("23:00", {"time": []}, "E400]: 'time' in 'plan.json' is not as Lotsmith writes it"),
        ("23:00", {"opening": {"stock": {"A": "1e999999999"}}}, "E400]: 'opening'"),
        ("23:00", {"assumed": {"A": {"rate": "1", "demand": "1x99999999999"}}}, "E400]: 'assumed'"),
        ("23:00", {"replan": 1}, "E400]: 'replan'"),
    ],
)
def test_what_cannot_be_taken_over_is_refused(desk, now, edit, message):
    again = desk()
    Path("plan.json").write_text(json.dumps(json.loads(Path("plan.json").read_text()) | edit))
    run = again(now)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize(
    ("table", "status", "message"),
    [
        ("A,3\nB,4\n", 2, "error[E403]: 'count.csv' has no columns for the product and its stock"),
        ("", 2, "'count.csv'"),
        ("product,stock\n", 2, "error[E403]: the table counts no product"),
        ("product,stock\nAA,3\n", 2, "did you mean 'A'?"),
        ("product,stock\nA,many\n", 2, "many"),
        ("product,stock\nA,3\nB,\n", 0, "note[N401]: this row counts no product, and is skipped"),
        ("product,stock\nA,3\na,4\n", 0, "note[N402]: 'A' is counted again; its rows add up"),
    ],
)
def test_tables_of_counted_stock(desk, table, status, message):
    again = desk()
    Path("count.csv").write_text(table)
    run = again("23:00", "--stock", "count.csv")
    assert run.status == status
    assert message in run.err


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "txt"])
def test_the_previous_plan_may_be_in_any_format(desk, cli, suffix):
    expected = desk()("23:00", "--json").json["opening"]
    cli("verify", "a.plant", "plan.json", "-o", "plan.csv", "-o", "plan.xlsx")
    Path("plan.txt").write_text(Path("plan.json").read_text())
    assert (
        cli("replan", "a.plant", "--previous", f"plan.{suffix}", "--now", "23:00", "--json").json["opening"] == expected
    )
    assert lotsmith.verify(lotsmith.load("a.plant"), Path(f"plan.{suffix}")).valid


def test_a_replans_spreadsheet_is_read_on_its_horizon(desk, cli):
    again = desk()
    again("23:00", "-o", "plan.json", "-o", "plan.csv")
    run = cli("replan", "a.plant", "--previous", "plan.csv", "--horizon-of", "plan.json", "--now", "23:30", "--json")
    assert run.json["opening"] == again("23:30", "--json").json["opening"]


@pytest.mark.parametrize("wrong", [None, 3, [1, 2], {"schedule": []}, "missing.json"])
def test_what_is_no_plan_is_refused_in_python(wrong):
    with pytest.raises(lotsmith.LotsmithError):
        lotsmith.verify(lotsmith.loads(PLANT), wrong)


@pytest.mark.parametrize(
    ("rule", "report", "code"),
    [("; require idle during 10:00 .. 12:00", [], "W407"), ("", ["M: down until 12:00"], "N404")],
)
def test_a_breakdown_in_a_changeover_pauses_it(on_highs, rule, report, code):
    plant = shop("run(A) for 1 h", f"run(A) for 1 h{rule}")
    first = lotsmith.replan(plant, plan(), dt.time(10), machines=report, stock={"B": 0.1}, time_limit=600)
    second = lotsmith.replan(plant, first, "+1h", time_limit=600)
    assert states_of(first.result.schedule, "M")[:3] == [state("c."), state("c."), state("AC")]
    assert states_of(second.result.schedule, "M")[:2] == [state("c."), state("AC")]
    assert first.result.plant.products[1].stock == Fraction(1, 10)
    for replanned in (first, second):
        assert code in [remark.code for remark in replanned.remarks]
        assert lotsmith.verify(plant, replanned.result).valid


def test_a_conflict_over_the_crane_ends_one_machines_freeze(on_highs):
    plant = shop("units: 1", "units: 1; only 0 during slots 7 .. 7")
    replanned = lotsmith.replan(plant, plan(), "07:00", freeze="8h", time_limit=600)
    assert replanned.result.replan.frozen == {"M": 8, "N": 4}
    assert replanned.remarks[-1].message == (
        "N keeps only 4 h of the frozen 8 h: at 12:00 crane is not free for changeover(B, A)"
    )
