"""The studies on plants with stages, operators, cleaning, pins and shelf life."""

from dataclasses import replace
from fractions import Fraction

import pytest

import lotsmith
from lotsmith import AgedStock, Receipt, State
from lotsmith.options import SolveOptions
from lotsmith.studies.simulate.day import Draws, SimulatedDay
from lotsmith.studies.simulate.dispatcher import Cards
from lotsmith.studies.simulate.kanban import Kanban
from lotsmith.studies.simulate.policies import _follow, _rest_of_day, play_day
from lotsmith.studies.sweep.variation import parse_variation
from tests.drawing import draw_plant
from tests.studies.test_simulate import CALM, SEEDS

HIGHS = SolveOptions("highs", cuts=False, warm_start=False, threads=1)
STAGES = """
time { horizon: 12 slots; slot: 1 h }
material Resin { stock: 100 }
resource operator { units: 1.5 }
product Shell { machine: Press; rate: 4 per slot; consumes: 0.5 Resin; uses: 0.5 operator; batch_cost: 1 }
product Unit { machine: Line; rate: 4 per slot; min_batch: 2 h; consumes: Shell; uses: operator; demand: 1 per slot }
machine Press { start: idle(Shell) }
machine Line { start: idle(Unit) }
minimize backorders + 0.1 holding_cost + batch_cost
"""
ONE_LINE = """
time { horizon: 8 slots; slot: 1 h }
material Milk { stock: 10 }
product Cup { rate: 4 per slot; consumes: Milk }
machine Line { start: idle(Cup) }
"""


def running(text, slots):
    day = SimulatedDay(lotsmith.loads(text), CALM)
    for _ in range(slots):
        day.play({"Line": State("run", "Cup")})
    return day


def stays_of(day, *states):
    return [(s.machine, s.state, s.first, s.last) for s in day.schedule if s.state in states]


def test_a_run_stands_from_when_its_component_is_used_up_until_more_comes():
    day = running(ONE_LINE + "receipt { item: Milk; quantity: 4; at: 6 slots }", 8)
    assert day.stock == {"Cup": 14, "Milk": 0}
    assert (day.verdict.valid, day.measures()["starved_slots"]) == (True, 4.5)


def test_the_checker_finds_a_day_that_runs_without_components(monkeypatch):
    monkeypatch.setattr("lotsmith.studies.simulate.day.within_components", lambda works, *_: works)
    assert [violation.rule for violation in running(ONE_LINE, 8).verdict.violations] == ["component"]


def test_what_has_no_room_takes_no_components():
    assert running(ONE_LINE.replace("Milk }", "Milk; buffer: 6 }"), 3).stock == {"Cup": 6, "Milk": 4}


def test_what_arrives_at_a_full_buffer_is_lost():
    assert running(ONE_LINE.replace("Milk }", "Milk; buffer: 6; lead_time: 1 h }"), 4).stock == {"Cup": 6, "Milk": 0}


def test_a_pack_that_is_not_filled_gives_its_components_back():
    day = running(ONE_LINE.replace("Milk }", "Milk; pack: 5 units }"), 2)
    day.play({"Line": State("idle", "Cup")})
    assert day.stock == {"Cup": 5, "Milk": 5}


def test_a_replan_knows_ages_orders_and_what_is_on_its_way_and_may_finish_a_batch():
    text = ONE_LINE.replace("Milk }", "Milk; lead_time: 1 h; shelf_life: 4 h; min_batch: 5 h }")
    text += "order { product: Cup; quantity: 3; due: 7 slots }"
    rest = _rest_of_day(running(text.replace("stock: 10", "stock: 14"), 3))
    assert (rest.products[0].stock, rest.products[0].aged, rest.orders[0].due) == (8, (AgedStock(4, 1),), 4)
    assert rest.receipts == (Receipt("Cup", 4, 0), Receipt("Milk", 2, 0), Receipt("Milk", 4, 1))


def test_a_card_pulls_its_components_and_waits_for_them():
    day = Kanban(lotsmith.loads(STAGES)).play(Cards(batch=2, lead=0), CALM)
    runs = stays_of(day, "run")
    assert (runs[0][::2], next(run for run in runs if run[0] == "Line")[2]) == (("Press", 1), 3)
    assert (day.stock["Unit"] >= 0, day.measures()["starved_slots"], day.verdict.valid) == (True, 0, True)


@pytest.mark.parametrize(("operators", "together"), [("1.5", True), ("1", False)])
def test_kanban_runs_no_more_machines_than_it_has_operators_for(operators, together):
    text = STAGES.replace("1.5", operators).replace("demand: 1", "demand: 4")
    day = Kanban(lotsmith.loads(text)).play(Cards(2, 0), CALM)
    both = zip(day.states["Press"], day.states["Line"], strict=True)
    assert (any(press.kind == line.kind == "run" for press, line in both), day.verdict.valid) == (together, True)


def test_kanban_cleans_before_a_batch_that_would_not_fit():
    text = ONE_LINE.replace("stock: 10", "stock: 99").replace("Milk }", "Milk; demand: 4 per slot }")
    plant = lotsmith.loads(text.replace("idle(Cup)", "idle(Cup); cleaning: 1 h after 3 h of run; since_cleaning: 2 h"))
    assert stays_of(Kanban(plant).play(Cards(3, 0), CALM), "clean") == [("Line", "clean", s, s) for s in (1, 5)]


def test_kanban_keeps_a_pin_and_then_serves_its_cards():
    text = ONE_LINE.replace("stock: 10", "stock: 99").replace("Milk }", "Milk; demand: 1 per slot }")
    plant = lotsmith.loads(text.replace("idle(Cup)", "idle(Cup); pin Cup 1 h at 1 slots"))
    plan = [
        lotsmith.Segment("Line", kind, "Cup", *slots)
        for kind, *slots in [("idle", 1, 1), ("run", 2, 2), ("idle", 3, 8)]
    ]
    assert stays_of(Kanban(plant, plan).play(Cards(2, 0), CALM), "run") == [
        ("Line", "run", 2, 2),
        ("Line", "run", 5, 6),
    ]


def test_no_policy_breaks_a_rule_of_a_drawn_factory_and_a_calm_day_costs_what_was_planned():
    played = 0
    for seed in range(SEEDS):
        drawn = draw_plant(seed, slots=8, shop=seed % 3 > 0, factory=True)
        plant = replace(drawn, no_backorders=False, objective=(lotsmith.Weights(idle_time=1, lateness=1),))
        if not (plan := lotsmith.solve(plant, "highs", cuts=False, warm_start=False, threads=1, gap=0.5).schedule):
            continue
        played += 1
        calm = SimulatedDay(plant, CALM)
        _follow(calm, plan, 8)
        assert calm.verdict == lotsmith.verify(plant, plan), seed
        every = 8 if seed % 4 else 3
        day = play_day(plant, Draws(seed, 1, 0.5, Fraction(1, 2)), plan, Cards(3, seed % 3), every, HIGHS)
        assert [measures["broken_rules"] for measures in day["policies"].values()] == [0, 0, 0], seed
    assert played > SEEDS // 2


def test_customers_who_take_more_of_a_component_starve_the_mornings_plan():
    plant = lotsmith.loads(STAGES.replace("demand: 1", "demand: 3").replace("batch_cost: 1", "demand: 1 per slot"))
    plan = lotsmith.solve(plant, "highs", cuts=False, warm_start=False, threads=1).schedule
    days = [play_day(plant, Draws(0, day, 1, Fraction(0)), plan, Cards(2, 0), 4, HIGHS) for day in range(3)]
    assert any(day["policies"]["morning"]["starved_slots"] for day in days)
    assert not any(measures["broken_rules"] for day in days for measures in day["policies"].values())


def test_days_from_an_earlier_release_stand_beside_new_ones():
    measures = running(ONE_LINE, 8).measures()
    names = list(measures)
    assert names[9:13] == ["plan_changes", "coverage", "changeovers", "broken_rules"]
    earlier = {name: measures[name] for name in names[:13]}
    days = [dict.fromkeys(("replan", "morning", "kanban"), each) for each in (measures, earlier)]
    study = lotsmith.Simulation(lotsmith.loads(ONE_LINE), CALM, 1, Cards(1, 0), None, tuple(days), 0, 0)
    assert {len(row) for row in study.csv_rows()} == {15}
    assert list(study.to_dict()["policies"]["kanban"]) == names[:13]


@pytest.mark.parametrize(
    ("vary", "old", "new"),
    [
        ("yield.Shell=90%", "batch_cost: 1", "batch_cost: 1; yield: 90%"),
        ("lead_time.Shell=90min", "batch_cost: 1", "batch_cost: 1; lead_time: 2 h"),
        ("shelf_life.Resin=150min", "stock: 100", "stock: 100; shelf_life: 2 h"),
        ("batch_cost=300%", "batch_cost: 1", "batch_cost: 3"),
        ("stock.Resin=50%", "stock: 100", "stock: 50"),
        ("operator=2.25", "units: 1.5", "units: 2.25"),
        ("units=150%", "units: 1.5", "units: 2.5"),
        ("weight.batch_cost=2", "+ batch_cost", "+ 2 batch_cost"),
        ("expired=2", "+ batch_cost", "+ batch_cost + 2 expired"),
    ],
)
def test_a_variation_is_the_same_as_an_edit_of_the_file(vary, old, new):
    plant = lotsmith.loads(STAGES)
    variation = parse_variation(vary, plant)
    assert variation.apply(plant, *variation.settings) == lotsmith.loads(STAGES.replace(old, new))


def test_aged_lots_keep_their_share_of_a_materials_stock():
    plant = lotsmith.loads(STAGES.replace("stock: 100", "stock: 60 aged 1 h, 40; shelf_life: 5 h"))
    variation = parse_variation("stock=10", plant)
    assert variation.apply(plant, *variation.settings).materials[0].aged == (AgedStock(6, 1),)


def test_a_resource_keeps_a_name_that_a_later_figure_has():
    assert parse_variation("stock=2", lotsmith.loads(STAGES.replace("operator", "stock"))).name == "units.stock"


def test_a_sweep_of_a_factory_has_the_new_terms_last():
    study = lotsmith.sweep(lotsmith.loads(STAGES), {"stock.Resin": [0, 100]}, backend="highs", jobs=1)
    headers, without, enough = study.csv_rows()
    assert headers[-7:] == ["plan_changes", "changeovers", "note", "expired", "batch_cost", "lateness", "late_orders"]
    assert (without[2], enough[2], enough[-3]) == (78, 1, 1)


def test_formulations_that_lack_stages_are_refused_rows_of_a_comparison():
    study = lotsmith.compare(lotsmith.loads(STAGES), ["highs"], ["flow", "paper", "printed"], cuts=False, jobs=1)
    assert ([run.status for run in study.runs], study.disagreements) == (["optimal", "refused", "refused"], ())
    assert "components and materials" in study.runs[1].note
