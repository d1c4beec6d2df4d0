"""The flow formulation with stages, shelf life, cleaning, pins and orders. The search has no part in these tests."""

import random
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import lotsmith
from lotsmith.compiling.model_text import write_model_text
from lotsmith.ilp.model import formulate
from lotsmith.ilp.size import estimated_nonzeros
from lotsmith.model.ir import expand
from lotsmith.solving import read_solution
from tests.backends.marks import marked
from tests.drawing import draw_plant
from tests.enumeration import optimum
from tests.ilp import outside
from tests.ilp.known import two_products, unaided
from tests.ilp.test_shops import assert_optimal
from tests.random_plans import schedule_of, walked

FACTORY = """
    time { horizon: 6 slots; slot: 5 min }
    resource operator { units: 1.5 }
    store Hall { capacity: 6 }
    material "e 1" { stock: 4; holding_cost: 0.5; shelf_life: 3 slots }
    receipt { item: "e 1"; quantity: 9; at: 2 slots }
    receipt { item: Shell; quantity: 6; at: 4 slots }
    product Shell {
      machine: Press; rate: 4 per slot; consumes: 0.5 "e 1"; uses: 0.5 operator; startup_scrap: 1 units
      lead_time: 1 slots; buffer: 7; store: Hall; demand: [0, 1, 0, 2, 0, 0]; batch_cost: 3
    }
    product Lid { machine: Press; rate: 2 per slot; consumes: "e 1"; uses: operator; demand: 1 per slot }
    product Box {
      machine: Bench; rate: 3 per slot; consumes: Shell; yield: 80%; pack: 2 units; uses: operator
      shelf_life: 2 slots; waste_cost: 2; store: Hall
    }
    order { product: Box; quantity: 2; due: 3 slots }
    order { product: Box; quantity: 3; due: 5 slots; priority: 3 }
    changeovers { Shell -> Lid: 0 min, cleans; Lid -> Shell: 1 slot, cost 2 }
    machine Press {
      start: idle(Shell); cleaning: 1 slot after 2 slots of run, cost 4; pin Lid 1 slots during slots 3 .. 5
    }
    machine Bench { start: idle(Box) }
    minimize lateness + late_orders + backorders + holding_cost + expired + batch_cost + changeover_cost - final_stock
"""


def one_press(statements, slots=4):
    return lotsmith.loads(f"time {{ horizon: {slots} slots; slot: 1 h }}\n{statements}")


@pytest.fixture(scope="module")
def factory():
    plant = lotsmith.loads(FACTORY)
    return plant, optimum(plant)


@pytest.mark.parametrize("backend", marked(["highs", "scip", "cplex", "cvxpy"]))
def test_every_solver_proves_a_factory_with_every_feature(factory, backend):
    assert factory[1] is not None
    assert_optimal(*factory, backend)


@pytest.mark.parametrize(
    ("reader", "suffix"), [(outside.highs, ".lp"), (outside.scip, ".mps"), (outside.glpk, ".lp"), (outside.cbc, ".mps")]
)
def test_a_reader_finds_the_optimum_of_a_factory_and_its_solution_gives_the_plan(factory, tmp_path, reader, suffix):
    plant, best = factory
    lotsmith.compile(plant).write(path := tmp_path / f"factory{suffix}")
    assert reader(path, tmp_path / "sol") == pytest.approx(float(best[0]))
    verdict = lotsmith.verify(plant, read_solution(plant, tmp_path / "sol"))
    assert (verdict.violations, verdict.levels) == ((), best)


def test_scip_is_not_misled_by_continuous_arcs():
    """With those, SCIP 10.0 proves a plan of 934 optimal."""
    plant = lotsmith.load(Path(__file__).with_name("two_stages.plant"))
    assert_optimal(plant, (Fraction("925.6"),), "scip")


def test_a_factory_gets_no_cuts(factory):
    assert lotsmith.compile(factory[0], cuts=True).cuts == 0


def test_the_page_explains_each_family_of_a_factory(factory, tmp_path):
    write_model_text(factory[0], lotsmith.compile(factory[0]), tmp_path / "model.md")
    text = (tmp_path / "model.md").read_text(encoding="utf-8")
    for family in ("balance", "component", "buffer", "onitsway", "age", "spoil", "served", "soil", "pinned", "first"):
        assert f"\n{family} " in text
        assert f"| `{family}` |" in text
    assert "| e 1 | `e1` |" in text


@pytest.mark.parametrize("seed", range(60))
def test_a_plan_is_a_solution_of_the_same_cost_if_it_is_valid(seed):
    plant = draw_plant(seed, slots=(None, 9)[seed % 2], factory=True)
    plant = replace(plant, objective=[replace(level, plan_changes=0) for level in plant.objective])
    model = formulate(ir := expand(plant), "flow", len(plant.objective))
    spelled = [*model.program.column_names, *model.program.row_names]
    assert len(set(spelled)) == len(spelled)
    assert all(re.fullmatch(rb"[a-z]\w{1,71}", name) for name in spelled)
    assert model.program.nonzeros <= estimated_nonzeros(ir)
    verdicts = (lotsmith.verify(plant, schedule_of(plan)) for plan in walked(plant, random.Random(seed), tries=8))
    for verdict in (verdict for verdict in verdicts if verdict.valid):
        values = model.values_of(verdict.schedule)
        assert model.program.fault(values, tolerance=1e-12) is None
        assert model.program.cost @ values == pytest.approx(float(verdict.levels[-1]))
        assert lotsmith.verify(plant, model.schedule_of(values)) == verdict


@pytest.mark.parametrize(
    ("statements", "best"),
    [
        # The two slots' output is held for 2 + 4 + 2, though throwing it away is free.
        ("product A { rate: 2 per slot; shelf_life: 2 slots; holding_cost: 1; min_batch: 2 slots }", 8),
        # Its one slot must wait until the receipt has expired, since nothing goes early to make room.
        (
            "product A { rate: 2 per slot; shelf_life: 3 slots; holding_cost: 1; store: Hall }\n"
            "store Hall { capacity: 3 }\nreceipt { item: A; quantity: 3; at: 0 slots }",
            None,
        ),
    ],
)
def test_nothing_is_thrown_away_before_it_expires(statements, best):
    machine = "machine Press { start: idle(A); require run during slots 1 .. 2 }"
    plant = one_press(f"{statements}\n{machine}\nminimize holding_cost")
    assert_optimal(plant, best and (best,))


def test_a_components_customers_may_be_owed_only_while_nothing_consumes_it():
    plant = one_press("""
        product Shell { machine: Press; rate: 1 per slot; demand: [3, 0, 0, 0]; priority: 0 }
        product Box { machine: Bench; rate: 1 per slot; consumes: Shell; demand: [4, 0, 0, 0] }
        machine Press { start: idle(Shell) }
        machine Bench { start: idle(Box) }
        minimize backorders
    """)
    assert_optimal(plant, (4 + 4 + 4 + 3,))


@pytest.mark.parametrize(("closed", "backorders"), [("", 0), ("closed during slots 3 .. 4", 3 * 4)])
def test_a_part_pack_takes_no_components_unless_the_run_goes_on(closed, backorders):
    plant = one_press(f"""
        material Resin {{ stock: 4 }}
        product A {{ rate: 3 per slot; pack: 4 units; consumes: Resin; demand: [0, 4, 0, 0] }}
        machine Press {{ start: idle(A); {closed} }}
        minimize backorders
    """)
    assert_optimal(plant, (backorders,))


def test_the_first_run_to_begin_in_a_pins_range_is_the_pinned_one():
    """A run of 1 slot and then the pinned 2 slots would cost nothing."""
    plant = one_press("""
        product A { rate: 1 per slot; demand: [1, 0, 1, 1]; holding_cost: 1 }
        machine Press { start: idle(A); pin A 2 slots during slots 1 .. 3 }
        minimize backorders + holding_cost
    """)
    assert_optimal(plant, (1,))


@pytest.mark.parametrize(("demand", "changeovers"), [("[1, 0, 0, 0]", 0), ("[1, 1, 0, 0]", 1)])
def test_any_start_counts_a_changeover_that_cleans_only_if_the_plan_needs_it(demand, changeovers):
    plant = one_press(f"""
        product A {{ rate: 1 per slot; demand: {demand}; holding_cost: 100 }}
        product B {{ rate: 1 per slot }}
        changeovers {{ B -> A: 0 min, cleans; A -> B: forbidden }}
        machine Press {{ start: any; cleaning: 1 slot after 3 slots of run; since_cleaning: 2 slots }}
        minimize 100 backorders + holding_cost
    """)
    model = lotsmith.compile(plant)
    model.add_to_objective(-model.changeovers())
    result = model.solve(warm_start=False, threads=1)
    assert (result.status, result.objective) == ("optimal", -changeovers)
    assert model.model.program.fault(model.model.values_of(result.schedule)) is None


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("stock", [7.3619, 7.362, 7.36199999])
def test_a_material_that_is_a_trace_short_stops_the_run(backend, stock):
    plant = one_press(f"""
        material Resin {{ stock: {stock} }}
        product A {{ machine: One; rate: 1 per slot; consumes: 3.151 Resin; demand: [1, 0, 0, 0] }}
        product B {{ machine: Two; rate: 1 per slot; consumes: 4.211 Resin; demand: [1, 0, 0, 0] }}
        machine One {{ start: idle(A) }}
        machine Two {{ start: idle(B) }}
        minimize backorders
    """)
    assert_optimal(plant, (0 if stock == 7.362 else 4,), backend)


def test_a_material_whose_unit_is_too_small_for_a_float():
    seconds = [f"{3000 + part}.{'1234567' * 2}{part}1" for part in range(24)]
    parts = [
        f"product P{n} {{ machine: M{n}; rate: 1 per {cycle} s; consumes: Resin; demand: [1] }}\n"
        f"machine M{n} {{ start: idle(P{n}) }}"
        for n, cycle in enumerate(seconds)
    ]
    statements = ["material Resin { stock: 3; holding_cost: 1 }", *parts, "minimize backorders + holding_cost"]
    plant = one_press("\n".join(statements), slots=1)
    assert float(expand(plant).items["Resin"].unit) == 0
    result = unaided(plant, threads=1)
    taken = sum(3600 / float(cycle) for cycle in seconds[:2])
    assert (result.status, result.objective) == ("optimal", pytest.approx(22 + 3 - taken))


@pytest.mark.parametrize("formulation", ["paper", "printed"])
@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"fields": ("consumes: B", "")}, "components and materials"),
        ({"more": "material Resin { stock: 1; holding_cost: 1 }"}, "components and materials"),
        ({"fields": ("lead_time: 1 slot; startup_scrap: 1 units", "")}, "lead times; `startup_scrap`"),
        ({"more": "receipt { item: A; quantity: 1; at: 1 slot }"}, "receipts"),
        ({"fields": ("shelf_life: 2 slots", "")}, "`shelf_life`"),
        ({"fields": ("uses: 2 hand", ""), "more": "resource hand { units: 1 }"}, "resources that runs"),
        ({"fields": ("batch_cost: 1", ""), "more": "minimize batch_cost"}, "batch_cost"),
        ({"start": "idle(A); cleaning: 1 slot after 2 slots of run; pin A 1 slot at 1 slot"}, "`cleaning`; pins"),
        (
            {"more": "order { product: A; quantity: 1; due: 1 slot }\nminimize lateness + late_orders"},
            "lateness; .*late_",
        ),
    ],
)
def test_the_papers_model_refuses_a_factory_by_name(formulation, options, named):
    with pytest.raises(lotsmith.LotsmithError, match=f"{formulation} formulation does not cover.*{named}"):
        lotsmith.compile(two_products(**options), formulation)


def test_paper_follows_yield_and_a_tool_that_is_away():
    away = "attributes mold\ntools mold { Lid: away during slots 2 .. 4 }\nminimize backorders + production_cost"
    plant = two_products(fields=("mold: Cap; yield: 50%; unit_cost: 0.25", "mold: Lid"), more=away)
    assert_optimal(plant, optimum(plant), formulation="paper")
    with pytest.raises(lotsmith.LotsmithError, match="a tool that is away"):
        lotsmith.compile(plant, "printed")


def test_printed_takes_yield_as_a_lower_rate():
    plants = [two_products(fields=(field, "")) for field in ("rate: 4 per slot; yield: 50%", "rate: 2 per slot")]
    with_yield, slower = (lotsmith.compile(plant, "printed").model.program for plant in plants)
    assert (with_yield.matrix != slower.matrix).nnz == 0


def test_an_added_rule_can_name_orders_and_a_material_that_the_plant_itself_does_not_count():
    plant = one_press("""
        material Resin { stock: 100 }
        product A { rate: 2 per slot; consumes: 1.5 Resin }
        order { product: A; quantity: 3; due: 1 slot }
        machine Press { start: idle(A) }
        minimize idle_time
    """)
    model = lotsmith.compile(plant, cuts=False)
    model.add_constraint(model.on_hand("Resin", slots=2) >= 97)
    model.add_to_objective(10 * model.term("lateness"))
    result = model.solve(warm_start=False, threads=1)
    assert (result.status, result.objective) == ("optimal", 1 + 10 * 2)
    assert model.value(model.on_hand(), result) == 1 + 3
