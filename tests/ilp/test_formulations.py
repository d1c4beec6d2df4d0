from dataclasses import replace

import numpy as np
import pytest

import lotsmith
from lotsmith.backends.registry import describe
from lotsmith.ilp.model import formulate
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Limits
from lotsmith.search.control.cuts import price_cuts
from lotsmith.studies.generate import generate
from tests.drawing import draw_text
from tests.ilp.known import ONE_MACHINE, PRINTED, assert_known_answer, known, two_products, unaided

TABLE_II = [
    (3, 72, 1515, 3949),
    (4, 72, 2308, 6101),
    (5, 72, 3245, 8683),
    (6, 72, 4326, 11695),
    (7, 72, 5551, 15137),
    (8, 72, 6920, 19009),
    (5, 90, 4055, 10861),
    (6, 90, 5406, 14629),
    (5, 108, 4865, 13039),
    (6, 108, 6486, 17563),
]


@pytest.fixture
def quickest():
    return "cplex" if describe("cplex").available else "highs"


@pytest.mark.parametrize("name", ONE_MACHINE)
def test_paper_has_the_plants_optimum(name, quickest):
    assert_known_answer(name, unaided(known(name), quickest, formulation="paper", threads=1))


@pytest.mark.parametrize("name", PRINTED)
def test_printed_has_its_own_optimum_and_is_never_called_optimal(name, quickest):
    result = unaided(known(name), quickest, formulation="printed", threads=1)
    assert result.details["solver_objective"] == float(PRINTED[name]["optimum_as_printed"])
    assert result.details["solver_status"] == "optimal"
    assert result.status == ("unknown" if result.violations else "feasible")
    assert result.objective == lotsmith.verify(known(name), result.schedule).objective


@pytest.mark.parametrize(("products", "slots", "variables", "constraints"), TABLE_II)
def test_printed_has_the_sizes_of_table_ii(products, slots, variables, constraints):
    compiled = lotsmith.compile(lotsmith.loads(generate(products, slots, seed=0)), "printed")
    assert compiled.columns + products == variables  # The paper counts one more for each product.
    assert compiled.rows + compiled.columns == constraints  # (12) and (13) count once for each column.


def test_slip_in_2_and_3_lets_a_batch_be_too_short():
    plant = lotsmith.loads("""
        time { horizon: 5 slots; slot: 5 min }
        product A { rate: 1 per slot; min_batch: 3 slots; buffer: 0; demand: [1, 0, 1, 1, 1] }
        machine Press { start: idle(A) }
    """)
    printed = unaided(plant, formulation="printed")
    assert [(broken.rule, broken.slot) for broken in printed.violations] == [("min_batch", 1)]
    assert printed.details["solver_objective"] == 0 < unaided(plant, formulation="paper").objective


def test_slip_in_4_lets_the_last_changeover_be_too_short():
    plant = two_products(fields=("demand: [3, 3, 3, 3, 0, 0]", "demand: [0, 0, 0, 0, 0, 3]"), change="4 slots")
    printed = unaided(plant, formulation="printed")
    assert [(broken.rule, broken.slot) for broken in printed.violations] == [("changeover_time", 5)]
    assert printed.details["solver_objective"] == 0 < unaided(plant, formulation="paper").objective


def test_slip_in_9_forgets_a_shortage():
    plant = two_products(fields=("", "demand: [1, 0, 0, 0, 0, 0]"), change="forbidden", more="minimize backorders")
    printed = unaided(plant, formulation="printed")
    assert (printed.status, printed.details["solver_objective"], printed.objective) == ("feasible", 1, 6)
    assert unaided(plant, formulation="paper").objective == 6


@pytest.mark.parametrize(
    ("formulation", "plant", "named"),
    [
        ("paper", lambda: lotsmith.loads(generate(2, 8, seed=0, machines=2)), "several machines"),
        ("paper", lambda: two_products(fields=("rate: 0.000001 per slot", "")), "rates below"),
        ("printed", lambda: two_products(start="any"), "start: any"),
        ("printed", lambda: two_products(fields=("stock: 0.5", "")), "fractional quantities"),
        ("printed", lambda: two_products(more="minimize backorders then idle_time"), "ranked levels; the term idle_"),
        ("printed", lambda: two_products(more="minimize - final_stock"), "a reward on final_stock"),
    ],
)
def test_what_a_formulation_does_not_cover_is_refused_by_name(formulation, plant, named):
    with pytest.raises(lotsmith.LotsmithError, match=named):
        lotsmith.compile(plant(), formulation)


@pytest.mark.parametrize("seed", range(25))
def test_a_plan_is_a_solution_of_the_same_cost_that_no_cut_removes(seed):
    plant = lotsmith.loads(draw_text(seed))
    ir, level = expand(plant), len(plant.objective)
    cuts = [price_cuts(ir, weights, Limits()) for weights in ir.levels]
    other_goal = replace(plant, objective=lotsmith.loads(draw_text(seed + 1000)).objective)
    for schedule in filter(None, (lotsmith.solve(aim).schedule for aim in (plant, other_goal))):
        verdict = lotsmith.verify(plant, schedule)
        for formulation in ("flow", "paper"):
            try:
                model = formulate(ir, formulation, level, verdict.levels[:-1], cuts)
            except lotsmith.LotsmithError:
                assert formulation == "paper"
                continue
            values = model.values_of(schedule)
            assert model.program.fault(values, tolerance=1e-12) is None
            assert model.program.cost @ values == pytest.approx(float(verdict.levels[-1]))
            assert lotsmith.verify(plant, model.schedule_of(values)) == verdict


def test_binaries_for_stock_appear_only_where_cost_is_not_convex():
    def bends(objective):
        plant = two_products(fields=("coverage: 4 units", ""), more=f"minimize {objective}")
        return np.strings.startswith(formulate(expand(plant), "flow").program.column_names, b"past").sum()

    assert bends("backorders + uncovered") == 0 < bends("uncovered")


@pytest.mark.parametrize("formulation", ["flow", "paper"])
def test_a_program_past_the_size_limit_is_refused(formulation):
    products = "\n".join(f"product P{number} {{ rate: 1 per slot }}" for number in range(60))
    rest = "time { horizon: 20000 slots; slot: 5 min }\nchangeovers { * -> *: 1 slot }\nmachine M { start: idle(P0) }"
    with pytest.raises(lotsmith.LotsmithError, match="the limit is 40,000,000"):
        lotsmith.compile(lotsmith.loads(f"{products}\n{rest}"), formulation)
