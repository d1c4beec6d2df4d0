import json
import os
from dataclasses import replace
from fractions import Fraction
from statistics import fmean, stdev

import pytest

import lotsmith
from lotsmith.model.plan.schedule import states_of
from lotsmith.options import SolveOptions
from lotsmith.studies.simulate.day import Draws, SimulatedDay
from lotsmith.studies.simulate.dispatcher import Cards
from lotsmith.studies.simulate.kanban import Kanban
from lotsmith.studies.simulate.policies import _rest_of_day, play_day
from tests.drawing import draw_text

SEEDS = int(os.environ.get("LOTSMITH_SEEDS", 45))
CALM = Draws(seed=0, day=1, noise=0, scrap=Fraction(0))
PLANT = """
time { horizon: 4 h; slot: 10 min; start: 06:00 }
defaults { rate: 6 per slot; demand: 2 per slot; coverage: 30 min; min_batch: 20 min; buffer: 30 }
product A { stock: 12 }
product B { stock: 8 }
changeovers { * -> *: 10 min }
machine Press { start: idle(A) }
"""


def kanban_day(text, cards, draws=CALM):
    schedule = Kanban(lotsmith.loads(text)).play(cards, draws).schedule
    return [(str(segment.held), segment.first, segment.last) for segment in schedule]


def test_kanban_waits_for_the_target_then_runs_standard_batches():
    assert kanban_day(PLANT, Cards(batch=4, lead=0))[:5] == [
        ("idle(A)", 1, 1),
        ("changeover(A, B)", 2, 2),
        ("run(B)", 3, 6),
        ("changeover(B, A)", 7, 7),
        ("run(A)", 8, 11),
    ]


def test_kanban_ends_a_batch_at_the_buffer_and_can_draw_cards_early():
    assert kanban_day(PLANT, Cards(batch=24, lead=1))[:2] == [("changeover(A, B)", 1, 1), ("run(B)", 2, 7)]


def test_kanban_keeps_the_crane_for_a_changeover_that_the_calendar_forces():
    text = """
    time { horizon: 12 slots; slot: 5 min }
    defaults { rate: 1 per slot }
    product A { machine: M }; product B { machine: M }
    product C { machine: N }; product D { machine: N; stock: 2; demand: 1 per slot }
    resource crane { units: 1 }
    changeovers { * -> *: 3 slots, uses crane }
    machine M { start: idle(A); require idle(A) during slots 1 .. 3; require run(B) during slots 7 .. 8 }
    machine N { start: idle(C) }
    """
    day = kanban_day(text, Cards(batch=2, lead=0))
    assert {("changeover(A, B)", 4, 6), ("changeover(C, D)", 7, 9)} <= set(day)


def drawn_with_a_plan(seeds, slots, shop):
    for seed in range(seeds):
        plant = replace(lotsmith.loads(draw_text(seed, slots=slots, shop=shop)), no_backorders=False)
        anyhow = replace(plant, objective=(lotsmith.Weights(),))
        if plan := lotsmith.solve(anyhow, "highs", cuts=False, warm_start=False, threads=1).schedule:
            yield seed, plant, plan


@pytest.mark.parametrize("shop", [False, True])
def test_kanban_breaks_no_rule_of_any_plant_that_has_a_plan(shop):
    played = 0
    for seed, plant, plan in drawn_with_a_plan(SEEDS, 10, shop):
        played += 1
        day = Kanban(plant, plan).play(Cards(batch=3, lead=seed % 3), Draws(seed, 1, 0.5, Fraction(1, 2)))
        assert {found.rule for found in lotsmith.verify(plant, day.schedule).violations} <= {"buffer", "store"}, seed
        assert day.measures()["broken_rules"] == 0
    assert played > SEEDS // 3


def test_no_policy_breaks_a_rule_of_a_drawn_shop_and_a_calm_day_costs_what_was_planned():
    for seed, plant, plan in drawn_with_a_plan(SEEDS // 3, 6, shop=True):
        options = SolveOptions("highs", cuts=False, warm_start=False, threads=1)
        day = play_day(plant, Draws(seed, 1, 0.5, Fraction(1, 2)), plan, Cards(2, 1), 2, options)
        assert [measures["broken_rules"] for measures in day["policies"].values()] == [0, 0, 0], seed
        calm = play_day(plant, CALM, plan, Cards(2, 1), 6, options)["policies"]["morning"]
        calm["late_orders"] = calm["weighted_late_orders"]
        terms = lotsmith.verify(plant, plan).terms
        assert {term: calm[term] for term in terms} == pytest.approx({t: float(v) for t, v in terms.items()}), seed


TWO_PRESSES = """
time { horizon: 12 slots; slot: 1 h }
attributes mold
product A { mold: X; machine: M, N; rate: 4 per slot; stock: 2; demand: 1 per slot }
product B { mold: Y; machine: M, N; rate: 4 per slot }
changeovers { * -> *: 1 h }
machine M { start: idle(A); closed during slots 4 .. 5 }
machine N { start: idle(B) }
"""


def running(text, cards):
    return [
        (s.machine, s.first, s.last)
        for s in Kanban(lotsmith.loads(text)).play(cards, CALM).schedule
        if s.state == "run"
    ]


def test_one_card_starts_one_batch_which_a_closure_only_interrupts():
    assert running(TWO_PRESSES, Cards(3, 0)) == [("M", 3, 3), ("M", 6, 7)]


def test_kanban_draws_a_card_for_the_demand_of_a_closure():
    assert running(TWO_PRESSES.replace("stock: 2", "stock: 4"), Cards(2, 0))[0] == ("M", 3, 3)


def test_a_second_machine_helps_unless_the_mold_is_taken():
    short = TWO_PRESSES.replace("demand: 1", "demand: 6")
    assert {machine for machine, _, _ in running(short, Cards(2, 0))} == {"M", "N"}
    assert {machine for machine, _, _ in running(short + "tools mold", Cards(2, 0))} == {"M"}


def played(text, state, slots):
    shop = SimulatedDay(lotsmith.loads(text), CALM)
    for _ in range(slots):
        shop.play({"Press": state})
    return shop


def test_a_store_and_a_period_limit_what_is_made():
    stored = PLANT.replace("buffer: 30", "store: Hall") + "store Hall { capacity: 16 }"
    assert played(stored, lotsmith.State("run", "A"), 3).stock == {"A": Fraction(1398, 100), "B": 2}
    weekly = PLANT.replace("06:00", "06:00; period: 2 h").replace("demand: 2 per slot", "demand: 24 per period")
    assert [played(weekly, lotsmith.State("run", "A"), slots).stock["A"] for slots in (11, 12)] == [54, 30]


@pytest.mark.parametrize(("stock", "seen"), [(12, 16), (14, 18), (20, 18)])
def test_a_replan_sees_the_true_stock_less_what_an_owed_batch_would_overflow(stock, seen):
    """After one slot, three more are owed, and they add 12."""
    text = PLANT.replace("min_batch: 20 min", "min_batch: 40 min").replace("stock: 12", f"stock: {stock}")
    rest = _rest_of_day(played(text, lotsmith.State("run", "A"), 1))
    assert [product.stock for product in rest.products] == [seen, 6]
    assert (rest.time.slots, rest.machines[0].elapsed) == (23, 1)


def test_a_replan_has_room_in_the_store_for_an_owed_batch():
    stored = PLANT.replace("buffer: 30", "store: Hall") + "store Hall { capacity: 22 }"
    assert _rest_of_day(played(stored, lotsmith.State("run", "A"), 1)).stores[0].capacity == 24


def test_draws_have_the_stated_mean_and_spread():
    plant = lotsmith.loads(PLANT)
    days = [Draws(0, day, 0.25, Fraction(2)) for day in range(500)]
    hours = [float(due) / 2 for draws in days for due in draws.demand(plant, plant.products[0])[::6]]
    assert (fmean(hours), stdev(hours)) == pytest.approx((1, 0.25), abs=0.02)
    assert fmean(draws.scrap_after("A", 1) for draws in days) == pytest.approx(2, abs=0.3)


def test_scrap_and_full_buffers_take_output():
    plant, draws = lotsmith.loads(PLANT), replace(CALM, scrap=Fraction(1))
    shop = SimulatedDay(plant, draws)
    shop.play({"Press": lotsmith.State("changeover", "B", "A")})
    stock = []
    for _ in range(23):
        shop.play({"Press": lotsmith.State("run", "B")})
        stock.append(shop.stock["B"])
    assert 0 < draws.scrap_after("B", 1) < 4
    assert stock[3] == 8 - 5 * 2 + (4 - draws.scrap_after("B", 1)) * 6
    assert 29.9 < stock[-1] <= max(stock) <= 30
    assert (shop.measures()["changeovers"], len(states_of(shop.schedule, "Press"))) == (1, 24)


def test_without_chance_both_plans_cost_the_optimum():
    plant = lotsmith.loads(PLANT)
    best = lotsmith.solve(plant)
    day = play_day(plant, CALM, best.schedule, Cards(4, 0), 5, SolveOptions())
    costs = {policy: measures["objective"] for policy, measures in day["policies"].items()}
    assert costs["replan"] == costs["morning"] == pytest.approx(best.objective)
    assert costs["kanban"] > best.objective
    assert (day["solves"], day["proved"]) == (4, 4)


def test_a_backlog_that_chance_forces_does_not_end_replanning():
    plant = lotsmith.loads(PLANT + "require no backorders")
    morning = lotsmith.solve(plant).schedule
    policies = play_day(plant, Draws(0, 1, 0, Fraction(4)), morning, Cards(4, 0), 2, SolveOptions())["policies"]
    assert 0 < policies["replan"]["backorders"] < policies["morning"]["backorders"]
    assert policies["replan"]["broken_rules"] == 0


def test_the_command_is_reproducible_and_pairs_its_intervals(cli, tmp_path):
    (file := tmp_path / "two.plant").write_text(PLANT)
    study = ["simulate", file, "--runs", 3, "--every", "1h", "--batch", "1h", "--time-limit", 60]
    outputs = [tmp_path / f"out.{suffix}" for suffix in ("json", "csv", "html")]
    shown = cli(*study, "--jobs", 1, *(f"-o{path}" for path in outputs))
    document = cli(*study, "--jobs", 2, "--json").json
    assert document == json.loads(outputs[0].read_text())
    assert (shown.status, document["solves"], document["proved"]) == (0, 10, 10)
    assert "Kanban batch: 1 h" in shown.out
    assert len(outputs[1].read_text().splitlines()) == 1 + 3 * 3
    assert "Replanning" in outputs[2].read_text()

    gains = [day["replan"]["objective"] - day["kanban"]["objective"] for day in document["days"]]
    mean, margin = fmean(gains), 4.302653 * stdev(gains) / 3**0.5
    expected = {"mean": mean, "low": mean - margin, "high": mean + margin}
    assert margin > 0
    assert document["differences"]["replan - kanban"]["objective"] == pytest.approx(expected, rel=1e-5)


def test_an_infeasible_plant_has_no_day(cli, tmp_path):
    (file := tmp_path / "short.plant").write_text(PLANT.replace("stock: 8", "stock: 0") + "require no backorders")
    run = cli("simulate", file, "--json")
    assert run.status == 1
    assert "infeasible" in run.json["error"]


@pytest.mark.parametrize("option", ["--noise=nan", "--noise=-1", "--every=0", "--every=2", "--batch=0h", "--scrap=5%"])
def test_bad_options(cli, tmp_path, option):
    (file := tmp_path / "two.plant").write_text(PLANT)
    run = cli("simulate", file, option)
    assert run.status == 2
    assert option.split("=")[0] in run.err


IN_PACKS = """
time { horizon: 12 slots; slot: 1 h }
defaults { rate: 4 per slot }
product A { pack: 10 units; max_batch: 5 h }
product B { }
product C { }
changeovers { * -> *: 1 h; B -> A: forbidden }
machine M { start: idle(B); released: B 2 h }
order { product: A; quantity: 30; due: 1 slots }
require run between changeovers
"""


def test_kanban_runs_what_is_released_and_then_keeps_the_rules_on_batches():
    day = Kanban(lotsmith.loads(IN_PACKS)).play(Cards(batch=4, lead=0), CALM)
    runs = [(segment.configuration, segment.slots) for segment in day.schedule if segment.state == "run"]
    assert (runs, day.stock["A"]) == ([("B", 2), ("C", 1), ("A", 5), ("A", 1)], -10)
    assert (day.measures()["broken_rules"], day.measures()["late_orders"]) == (0, 1)


def test_orders_are_firm_and_scrap_costs_whole_packs():
    plant = lotsmith.loads(IN_PACKS.replace("12 slots", "24 slots").replace("quantity: 30", "quantity: 300"))
    days = [Kanban(plant).play(Cards(5, 0), Draws(0, day, 0.5, Fraction(3))) for day in range(8)]
    stock = {day.stock["A"] for day in days}
    assert (len(stock) > 1, {units % 10 for units in stock}) == (True, {0})
