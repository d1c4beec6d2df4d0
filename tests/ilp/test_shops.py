"""The flow formulation on whole shops. The search has no part in these tests."""

import random
import re
from dataclasses import replace

import pytest

import lotsmith
from lotsmith.compiling.model_text import write_model_text
from lotsmith.ilp.model import check_formulation, formulate
from lotsmith.ilp.size import estimated_nonzeros
from lotsmith.model.ir import expand
from lotsmith.solving import read_solution
from tests.backends.marks import marked
from tests.drawing import draw_plant
from tests.enumeration import optimum
from tests.ilp import outside
from tests.ilp.known import two_products, unaided
from tests.random_plans import schedule_of, valid_plans

LONG = "x" * 40
SHOP = f"""
    time {{ horizon: 6 slots; slot: 5 min; period: 2 slots }}
    attributes mold
    tools mold
    resource setter {{ units: 1; only 0 during slots 3 .. 3 }}
    store "Hall [1]" {{ capacity: 7 }}
    defaults {{ machine: {LONG}1, {LONG}2; rate: 4 per 289 s; rate on {LONG}2: 4 per 311 s; store: "Hall [1]" }}
    product "empty" {{ mold: "e 1"; demand: 3 per period; unit_cost: 0.5; buffer: 6 }}
    product {LONG}A {{ mold: "e 1"; demand: 2 per slot; min_batch: 2 slots }}
    product {LONG}B {{ mold: e1; demand: [0, 4, 5] per period; holding_cost: 1 }}
    changeovers {{ * -> *: 1 slot, cost 1, uses setter; * -> empty: 1 slot }}
    machine {LONG}1 {{ start: any; closed during slots 1 .. 1; closed during slots 5 .. 5 }}
    machine {LONG}2 {{ start: empty }}
    minimize 3 backorders + holding_cost + changeover_cost + production_cost
"""


@pytest.fixture(scope="module")
def shop():
    plant = lotsmith.loads(SHOP)
    return plant, optimum(plant)


def assert_optimal(plant, expected, backend="highs", **options):
    result = unaided(plant, backend, threads=1, **options)
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert lotsmith.verify(plant, result.schedule).levels == (expected or ())


@pytest.mark.parametrize("backend", marked(["highs", "scip", "cplex", "cvxpy"]))
def test_every_solver_proves_a_shop_with_every_feature(shop, backend):
    assert_optimal(*shop, backend)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("reader", outside.READERS)
def test_every_reader_finds_the_optimum_of_a_shop(shop, tmp_path, reader, suffix):
    lotsmith.compile(shop[0], cuts=False).write(path := tmp_path / f"shop{suffix}")
    assert reader(path, tmp_path / "sol") == pytest.approx(float(shop[1][0]))


def test_a_solution_file_gives_the_plan_with_its_closures(shop, tmp_path):
    lotsmith.compile(shop[0], cuts=False).write(tmp_path / "shop.lp")
    outside.highs(tmp_path / "shop.lp", tmp_path / "sol")
    verdict = lotsmith.verify(shop[0], read_solution(shop[0], tmp_path / "sol"))
    assert (verdict.violations, verdict.levels) == ((), shop[1])


def test_names_are_short_and_distinct_across_machines(shop):
    program = lotsmith.compile(shop[0], cuts=False).model.program
    spelled = [*program.column_names, *program.row_names]
    assert len(set(spelled)) == len(spelled)
    assert all(re.fullmatch(rb"[a-df-z]\w{1,59}", name.removesuffix(b"_t1")) for name in spelled)


def test_the_page_explains_each_family_of_a_shop(shop, tmp_path):
    write_model_text(shop[0], lotsmith.compile(shop[0], cuts=False), tmp_path / "model.md")
    text = (tmp_path / "model.md").read_text(encoding="utf-8")
    for family in ("output", "share", "tool", "store", "space"):
        assert f"\n{family} " in text
        assert f"| `{family}` |" in text
    assert "open in 4 of the 6 slots" in text
    assert text.count("| run(") == 2 * 3  # An empty machine has no run.


@pytest.mark.parametrize("seed", range(60))
def test_any_valid_plan_is_a_solution_of_the_same_cost(seed):
    plant = draw_plant(seed, slots=(None, 12)[seed % 2], shop=True)
    plant = replace(plant, objective=[replace(level, plan_changes=0) for level in plant.objective])
    if seed % 3 == 0:  # As after a replan.
        plant = replace(plant, time=replace(plant.time, period_elapsed=plant.time.period - 1))
    model = formulate(ir := expand(plant), "flow", len(plant.objective))
    assert model.program.nonzeros <= estimated_nonzeros(ir)
    for plan in valid_plans(plant, random.Random(seed), tries=8):
        verdict = lotsmith.verify(plant, schedule_of(plan))
        values = model.values_of(verdict.schedule)
        assert model.program.fault(values, tolerance=1e-12) is None
        assert model.program.cost @ values == pytest.approx(float(verdict.levels[-1]))
        assert lotsmith.verify(plant, model.schedule_of(values)) == verdict


@pytest.mark.parametrize(
    ("start", "backorders"), [("any", 0), ("idle(A)", 6), ("changeover(A, B)", 0), ("changeover(A, B) for 0 min", 6)]
)
def test_a_machine_that_never_opens_keeps_its_tools(start, backorders):
    plant = lotsmith.loads(f"""
        time {{ horizon: 3 slots; slot: 5 min }}
        attributes mold
        tools mold
        defaults {{ rate: 1 per slot; machine: Shut, Open }}
        product A {{ mold: Cap; demand: 1 per slot }}
        product B {{ mold: Lid }}
        changeovers {{ * -> *: 1 slot; empty -> *: 0 min }}
        machine Shut {{ start: {start}; closed during slots 1 .. 3 }}
        machine Open {{ start: empty }}
        minimize backorders
    """)
    assert_optimal(plant, (backorders,))


def test_paper_counts_the_cost_of_production():
    plant = two_products(fields=("unit_cost: 1.5", "unit_cost: 0.25"), more="minimize backorders + production_cost")
    assert_optimal(plant, optimum(plant), formulation="paper")


@pytest.mark.parametrize("formulation", ["paper", "printed"])
@pytest.mark.parametrize(
    ("plant", "named"),
    [
        (lambda: lotsmith.loads(SHOP), "a choice of machines; tools; closed slots.*an empty machine; periods; stores"),
        (lambda: two_products(start="idle(A); closed during slots 2 .. 2"), "closed slots"),
        (lambda: two_products(more="changeovers { * -> empty: 1 slot }"), "an empty machine"),
        (lambda: two_products(fields=("store: Hall", ""), more="store Hall { capacity: 5 }"), "stores"),
        (lambda: two_products(fields=("pack: 7 units", "max_batch: 3 slots")), "packs; `max_batch`"),
        (lambda: two_products(start="idle(A); released: B 2 slots"), "released batches"),
        (lambda: two_products(more="require run between changeovers"), "run between changeovers"),
        (
            lambda: two_products(change="1 slot, uses c", more="resource c { units: 1; only 0 during slots 2 .. 2 }"),
            "a resource without units",
        ),
    ],
)
def test_the_papers_model_refuses_a_shop_by_name(formulation, plant, named):
    with pytest.raises(lotsmith.LotsmithError, match=f"{formulation} formulation does not cover.*{named}"):
        lotsmith.compile(plant(), formulation)


@pytest.mark.parametrize("formulation", ["flow", "paper", "printed"])
def test_plan_changes_are_refused_only_where_there_is_a_previous_plan(formulation):
    plant = two_products(more="minimize backorders + plan_changes")
    assert lotsmith.compile(plant, formulation, cuts=False).rows
    replanned = replace(plant, machines=[replace(plant.machines[0], previous=lotsmith.PreviousBatches((), 3))])
    with pytest.raises(lotsmith.LotsmithError, match="plan_changes"):
        lotsmith.compile(replanned, formulation, cuts=False)


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_cycle_times_without_a_common_factor_are_proved_to_a_millionth(backend):
    rates = "machine: Press, Other; rate: 1 per {} s; rate on Other: 1 per {} s; coverage: 1 slot"
    fields = rates.format(47.3, 53.9), rates.format(61.1, 67.7)
    plant = two_products(fields=fields, more="machine Other { start: any }", slots=3)
    assert expand(plant).step(plant.objective[0]) < 1e-10
    assert_optimal(plant, optimum(plant), backend)


def test_rates_beyond_a_solvers_precision_are_refused():
    with pytest.raises(lotsmith.LotsmithError, match="times apart"):
        lotsmith.compile(lotsmith.loads(SHOP.replace("4 per 311 s", "4 per 365 d")), cuts=False)


@pytest.mark.parametrize(("formulation", "why"), [("flow", "the limit is"), ("paper", "several machines")])
def test_a_large_shop_is_refused_before_its_stock_is_expanded(formulation, why):
    products = "\n".join(f"product P{number} {{ rate: 1 per slot; machine: M, N }}" for number in range(60))
    machines = "changeovers { * -> *: 1 slot }\nmachine M { start: any }\nmachine N { start: any }"
    ir = expand(lotsmith.loads(f"time {{ horizon: 4000 slots; slot: 5 min }}\n{products}\n{machines}"))
    with pytest.raises(lotsmith.LotsmithError, match=why):
        check_formulation(ir, formulation)
    assert "stocks" not in vars(ir)


@pytest.mark.parametrize(("period", "backorders"), [(1, 2), (2, 0)])
def test_a_pack_is_not_begun_above_the_buffer_unless_there_are_periods(period, backorders):
    plant = lotsmith.loads(f"""
        time {{ horizon: 4 slots; slot: 1 h; period: {period} slots }}
        product A {{ rate: 1 per slot; pack: 2 units; stock: 5; buffer: 3; demand: [0, 0, 0, 7] }}
        machine Press {{ start: idle(A) }}
        minimize backorders
    """)
    early = schedule_of({"Press": [lotsmith.State(kind, "A") for kind in ("idle", "idle", "run", "run")]})
    assert [(v.rule, v.slot) for v in lotsmith.verify(plant, early).violations] == [("buffer", 3)] * (period == 1)
    assert optimum(plant) == (backorders,)
    assert_optimal(plant, (backorders,))
