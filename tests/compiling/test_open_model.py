"""The open model as a user meets it. `tests/properties` holds what must be true of any plant."""

import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import lotsmith
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import stays
from tests.ilp import outside
from tests.ilp.known import two_products

EXAMPLES = Path(__file__).parents[2] / "examples" / "python"
RANKED = "minimize backorders then changeover_time + final_stock"


def opened(level=1, **options):
    return lotsmith.compile(two_products(**{"more": RANKED, **options}), cuts=False, level=level)


def solved(model, backend="highs", **options):
    return model.solve(backend, **{"warm_start": False, "threads": 1, **options})


def with_a_soft_limit(model):
    """A is then too dear to run. Its backorders are 1 + 2 + ... + 6, and those of B are 1, during the changeover."""
    excess = model.add_variable("excess")
    model.add_constraint(model.running("A") <= excess, name="purge compound")
    model.add_to_objective(100.5 * excess + 0.25)
    return model


@pytest.mark.parametrize("backend", ["highs", "scip", "cplex", "cvxpy"])
def test_every_backend_ranks_the_levels_with_what_is_added(backend):
    if backend == "cplex":
        pytest.importorskip("cplex")
    result = solved(with_a_soft_limit(opened()), backend)
    assert (result.status, result.levels, result.bounds) == ("optimal", (22.25, 1), (22.25, 1))
    assert (result.terms["backorders"], result.to_dict()["variables"]) == (22, {"excess": 0})


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("reader", outside.READERS)
def test_files_keep_the_names_and_are_safe_from_them(tmp_path, reader, suffix):
    model = with_a_soft_limit(opened())
    for name in (
        "end",
        "e1",
        "1st",
        "inf",
        "cost",
        "runs_A_t1",
        "a\nb: <= 3",
        "a b 3",
        "模具",
        "x" * 300,
        "RHS",
        "Free",
    ):
        model.add_constraint(
            model.add_variable(name, lower=-2, upper=3, integer=True) >= model.backlog("B", slots=1), name
        )
    model.write(path := tmp_path / f"model{suffix}")
    assert {"purge_compound", "excess"} <= set(path.read_text().replace(":", " ").split())
    names = [*model.model.program.column_names, *model.model.program.row_names]
    assert len(set(names)) == len(names)
    assert reader(path, tmp_path / "sol") == pytest.approx(22.25)


def test_a_solution_file_leads_back_to_a_result(tmp_path):
    (model := with_a_soft_limit(opened())).write(tmp_path / "model.lp")
    outside.highs(tmp_path / "model.lp", tmp_path / "sol")
    assert model.result_from(tmp_path / "sol").objective == 22.25


def test_a_held_level_is_proved_again_after_an_addition():
    model = opened(level=2)
    before, rows = model.held, model.rows
    model.add_constraint(model.running("A") == 0)
    assert before[0] < 22
    assert (model.held, model.to_dict()["held"], model.rows) == ((22,), [22], rows + 1)
    assert "22.0" in model.notes[1]


def test_a_start_that_breaks_a_constraint_is_dropped_and_one_that_keeps_it_is_completed():
    model, messages = opened(), []
    best = solved(model).schedule
    model.add_constraint(model.running("A") <= model.add_variable("hours", integer=True), "hours")
    assert solved(model, start=best, time_limit=0).details["variables"]["hours"] > 0
    model.add_constraint(model.running("A") == 0, "no A")
    assert solved(model, start=best, time_limit=0, progress=lambda p: messages.append(p.message)).status == "unknown"
    assert any("dropped" in message for message in filter(None, messages))
    assert solved(model, warm_start=True).levels == (22, 1)


def test_a_warm_start_is_a_solution_of_the_program_with_its_additions():
    model = opened(fields=("coverage: 4 units; pack: 2 units", "stock: 1"))
    model.add_to_objective(-model.term("uncovered") - model.on_hand(slots=[2, 5]))
    result, built = solved(model), model.model
    values = built.values_of(result.schedule)
    assert built.program.fault(values, 1e-9) is None
    assert built.program.cost_of(values) == pytest.approx(result.objective)


@pytest.mark.parametrize(("limit", "most"), [(2 / 3, 2), (Fraction(2, 3) - Fraction(1, 10**12), 1)])
def test_a_limit_is_exact(limit, most):
    model = opened(more="minimize changeover_cost")
    model.add_constraint(np.float64(1 / 3) * model.running() <= limit)
    model.add_to_objective(-model.running())
    assert solved(model).objective == -most


def test_a_changeover_that_the_plan_does_not_show_is_not_counted():
    model = opened(start="any", change="0 min, cost 1", slots=1)
    model.add_constraint(model.changeovers() >= 1)
    assert solved(model).status == "infeasible"


@pytest.mark.parametrize("library", ["cvxpy", "pyscipopt", "cplex"])
def test_a_solvers_own_constraint_and_the_way_back(library):
    pytest.importorskip(library)
    model = opened()
    backlog = model.backlog("A", slots=6)
    problem = getattr(model, f"to_{library}")()
    with pytest.raises(lotsmith.LotsmithError, match="no solution"):
        model.result_from(problem)
    with pytest.raises(lotsmith.LotsmithError, match="before you call"):
        model.expression_in(problem, model.on_hand("B"))
    own = model.expression_in(problem, backlog - 6)
    if library == "cvxpy":
        (problem := type(problem)(problem.objective, [*problem.constraints, own >= 0])).solve(solver="HIGHS")
    elif library == "pyscipopt":
        problem.addCons(own >= 0)
        problem.optimize()
    else:
        problem.linear_constraints.add([own], "G", [0])
        problem.solve()
    result = model.result_from(problem)
    assert (result.status, result.objective, model.value(backlog, result)) == ("feasible", 22, 6)
    model.add_constraint(backlog <= 5, "too late")
    broken = model.result_from(problem)
    assert (broken.status, str(broken.violations[0])) == ("unknown", "slot 6: the constraint 'too late' is broken by 1")


def with_hours():
    """The model, and a variable that comes to the slots in which A runs."""
    model = opened()
    hours = model.add_variable("hours", integer=True)
    model.add_constraint(model.running("A") == hours)
    return model, hours


def test_cvxpy_problems_that_share_a_variable_each_give_their_own_plan():
    model, hours = with_hours()
    base = model.to_cvxpy()
    limited, impossible = (
        type(base)(base.objective, [*base.constraints, model.expression_in(base, hours) <= most]) for most in (0, -1)
    )
    base.solve(solver="HIGHS")
    with pytest.raises(lotsmith.LotsmithError, match="no solution"):
        model.result_from(limited)
    limited.solve(solver="HIGHS")
    impossible.solve(solver="HIGHS")
    free, held = model.result_from(base), model.result_from(limited)
    assert (free.objective, held.objective) == (pytest.approx(base.value), 22)
    assert model.value(hours, free) > model.value(hours, held) == 0
    with pytest.raises(lotsmith.LotsmithError, match="no solution"):
        model.result_from(impossible)


def test_a_cvxpy_problem_of_two_handovers_is_refused():
    model = opened()
    with pytest.raises(lotsmith.LotsmithError, match="several calls"):
        model.result_from(model.to_cvxpy() + model.to_cvxpy())


@pytest.mark.parametrize("library", ["pyscipopt", "cplex"])
def test_a_solution_from_before_a_new_constraint_is_not_given(library):
    pytest.importorskip(library)
    model, hours = with_hours()
    problem = getattr(model, f"to_{library}")()
    solve = problem.solve if library == "cplex" else problem.optimize
    solve()
    if library == "cplex":
        problem.linear_constraints.add([model.expression_in(problem, hours)], "L", [0])
    else:
        problem.freeTransform()
        assert model.value(hours, model.result_from(problem)) > 0
        problem.addCons(model.expression_in(problem, hours) <= 0)
    with pytest.raises(lotsmith.LotsmithError, match="no solution"):
        model.result_from(problem)
    solve()
    assert model.result_from(problem).details["variables"] == {"hours": 0}


@pytest.mark.cplex
def test_a_column_that_takes_one_of_the_models_names_is_not_read_in_its_place():
    model, _ = with_hours()
    problem = model.to_cplex()
    problem.variables.add(names=["hours"], lb=[77])
    problem.solve()
    with pytest.raises(lotsmith.LotsmithError, match="2 columns named 'hours'"):
        model.result_from(problem)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda m: m.running("AA"), "unknown configuration 'AA'; did you mean 'A'"),
        (lambda m: m.on_hand("Cap"), "unknown product 'Cap'; choose from 'A', 'B'"),
        (lambda m: m.changeovers(machine="Pres"), "did you mean 'Press'"),
        (lambda m: m.term("backorder"), "did you mean 'backorders'"),
        (lambda m: m.running(slots=range(6)), "from 1 to 6, so there is no slot 0"),
        (lambda m: m.backlog(slots=1.5), "no slot 1.5"),
        (lambda m: m.running() * m.running(), "not linear"),
        (lambda m: 1 / m.running(), "not linear"),
        (lambda m: abs(m.running()), "not linear"),
        (lambda m: max(m.running(), 3), "never <, > or !="),
        (lambda m: bool(m.running() <= 3), "neither true nor false"),
        (lambda m: 1 <= m.running() <= 3, "neither true nor false"),
        (lambda m: m.running() <= float("nan"), "finite"),
        (lambda m: m.running() + opened().running(), "different models"),
        (lambda m: m.add_constraint(opened().running() <= 1), "another model"),
        (lambda m: m.add_constraint(sum([]) <= 1), "sum is empty"),
        (lambda m: [m.add_variable("x"), m.add_variable("x")], "already has"),
        (lambda m: m.add_variable("x", lower=0.2, upper=0.8, integer=True), "no value"),
        (lambda m: m.add_to_objective(-m.add_variable("x")), "upper bound"),
        (lambda m: m.add_to_objective(m.running(), level=3), "from 1 to 2"),
        (lambda m: m.solve("search"), "choose a backend"),
        (lambda m: m.result_from(opened().to_pyscipopt()), "this model's"),
        (lambda m: lotsmith.compile(m.plant, "paper").running(), "compile flow"),
    ],
)
def test_misuse_is_explained(misuse, message):
    with pytest.raises(lotsmith.LotsmithError, match=message):
        misuse(opened())


def example(name):
    result = runpy.run_path(str(EXAMPLES / name))["result"]
    assert lotsmith.verify(result.plant, result.schedule).valid
    return result


def most_changes(result):
    begun = [stay.first for stay in stays(result.plant, result.schedule) if stay.state == "changeover"]
    return max(sum(first <= 8 for first in begun), sum(first > 8 for first in begun))


def running(result, slot):
    return [s.machine for s in result.schedule if s.state == "run" and s.first <= slot <= s.last]


def evening_power(result):
    return max(sum({"Small": 30, "Large": 65}[press] for press in running(result, slot)) for slot in (12, 13, 14))


def fullest_hours(result):
    by_hour = ledger(result.plant, result.schedule)["CapWhite"].on_hand
    return np.sort(by_hour)[-4:].mean()


@pytest.fixture(scope="module")
def unconstrained():
    return lotsmith.solve(lotsmith.load(EXAMPLES / "presses.plant"), threads=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "measure", "limit"),
    [
        ("mold_changes.py", most_changes, 3),
        ("power_cap.py", evening_power, 70),
        ("stock_peaks_in_cvxpy.py", fullest_hours, 130),
    ],
)
def test_each_example_keeps_a_rule_that_the_best_plan_breaks(unconstrained, name, measure, limit):
    result = example(name)
    assert measure(result) <= limit < measure(unconstrained)
    assert result.objective > unconstrained.objective
