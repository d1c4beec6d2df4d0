import signal
import sys
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import pytest

import lotsmith
from lotsmith.backends import registry
from lotsmith.backends.protocol import Request
from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import Weights
from lotsmith.studies.generate import generate
from lotsmith.support.memory import resident_bytes
from tests.backends.marks import marked
from tests.enumeration import optimum
from tests.ilp.known import ONE_MACHINE, OPTIMA, assert_known_answer, known, two_products, unaided

DIRECT = marked(["highs", "scip", "cplex"])
ROUTES = [*DIRECT, *marked(["cvxpy", "cvxpy:SCIP", "cvxpy:cplex", "cvxpy:SCIPY"])]
ON_EVERY_ROUTE = pytest.mark.parametrize("backend", ROUTES)
IDLE_THROUGHOUT = (Segment("Press", "idle", "A", 1, 6),)


@pytest.mark.parametrize(
    ("backend", "name"),
    [(backend, name) for backend in ("highs", "scip") for name in OPTIMA]
    + [("cvxpy", name) for name in ONE_MACHINE]
    + [pytest.param("cplex", name, marks=pytest.mark.cplex) for name in ONE_MACHINE],
)
def test_known_optima_without_a_warm_start(backend, name):
    assert_known_answer(name, lotsmith.solve(known(name), backend, warm_start=False, threads=1))


@ON_EVERY_ROUTE
def test_a_solve_prints_nothing_and_reports_progress(backend, capfd):
    seen = []
    result = lotsmith.solve(two_products(), backend, progress=seen.append)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(optimum(two_products())[0])))
    assert result.objective in [progress.objective for progress in seen]
    assert capfd.readouterr() == ("", "")


@ON_EVERY_ROUTE
@pytest.mark.parametrize(
    "plant",
    [
        lambda: two_products(more="require no backorders"),
        lambda: two_products(fields=("stock: -30", "stock: 9"), more="require no backorders"),
        lambda: two_products(start="idle(A); require run(A) during slots 2 .. 2; forbid run during slots 2 .. 2"),
    ],
    ids=["rows", "crossed bounds", "empty row"],
)
def test_an_infeasible_plant_has_no_value(backend, plant):
    result = unaided(plant(), backend)
    assert (result.status, result.objective, result.bound, result.schedule) == ("infeasible", None, None, ())


@ON_EVERY_ROUTE
def test_a_solver_without_time_claims_nothing(backend):
    if "cplex" in backend and sys.platform == "win32":
        pytest.skip("CPLEX for Windows finds a plan even without time")
    solver, variant = registry.find(backend)
    program = lotsmith.compile(known("short/0.plant"), "paper").model.program
    answer = solver.solve(program, Request(deadline=0, variant=variant))
    assert (answer.values, answer.infeasible) == (None, False)
    assert answer.bound < 2223
    assert unaided(two_products(), backend, time_limit=0).status == "unknown"


@pytest.mark.parametrize("backend", DIRECT)
def test_a_poor_start_survives_and_is_not_called_optimal(backend):
    model = lotsmith.compile(two_products(), cuts=False).model
    start = model.values_of(IDLE_THROUGHOUT)
    answer = registry.find(backend)[0].solve(model.program, Request(deadline=0, start=start))
    assert answer.values == pytest.approx(start)
    result = unaided(two_products(), backend, time_limit=0, start=IDLE_THROUGHOUT)
    assert (result.status, result.schedule, result.bound) == ("feasible", IDLE_THROUGHOUT, None)


@pytest.mark.parametrize("backend", [*DIRECT, "cvxpy"])
def test_a_stop_at_the_gap_is_not_optimal(backend):
    result = unaided(known("short/2.plant"), backend, formulation="paper", gap=0.9, threads=1)
    assert result.status == "feasible"
    assert result.bound < 5127.5 <= result.objective
    assert result.gap <= 0.9


def scaled(plant, factor):
    figures = ("rate", "stock", "coverage_units", "demand_rate")
    products = (replace(p, **{name: getattr(p, name) * factor for name in figures}) for p in plant.products)
    return replace(plant, products=tuple(products))


@pytest.mark.parametrize("backend", [*DIRECT, "cvxpy"])
@pytest.mark.parametrize(
    "plant",
    [
        lambda: two_products(fields=("priority: 1.0000001", "priority: 1.0000002"), start="any"),
        lambda: two_products(fields=("priority: 1.0000002", "priority: 1.0000001"), start="any"),
        lambda: two_products(fields=("stock: 100000000", "coverage: 4 slots; buffer: 7")),
        lambda: two_products(fields=("rate: 3.3333334 per slot; buffer: 7", "rate: 1 per 47 s")),
        lambda: scaled(two_products(fields=("coverage: 4 units", ""), more="minimize uncovered"), 10**9),
        lambda: scaled(two_products(fields=("coverage: 4 units", "")), Fraction(1, 10**12)),
        lambda: replace(two_products(), objective=(Weights(backorders=Fraction(1, 10**9)), Weights(idle_time=10**9))),
    ],
    ids=["close weights", "the other way", "large constant", "just over a buffer", "huge", "tiny", "levels"],
)
def test_optimal_is_exact_whatever_the_numbers(backend, plant):
    result = lotsmith.solve(plant(), backend, warm_start=False)
    assert result.status == "optimal"
    assert lotsmith.verify(plant(), result.schedule).levels == optimum(plant())


def test_the_thread_count_may_change_between_solves():
    routes = [("highs", 1), ("highs", 2), ("cvxpy", 1), ("highs", 3)]
    assert {unaided(two_products(), backend, threads=threads).status for backend, threads in routes} == {"optimal"}


@pytest.mark.parametrize(
    ("backend", "memory"),
    [*(pytest.param(*route.values, None, marks=route.marks) for route in ROUTES[:-1]), ("scip", 10**6)],
)
def test_ctrl_c_keeps_the_solvers_plan(backend, memory):
    def press_once(progress):
        if progress.objective is not None and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed, handler = [], signal.getsignal(signal.SIGINT)
    result = unaided(known("short/2.plant"), backend, formulation="paper", progress=press_once, memory=memory)
    assert result.status == "feasible"
    assert result.reason == "interrupted"
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("folder", ["Ren\u00e9e", "missing"])
@pytest.mark.parametrize("memory", [None, 10**6], ids=["on a thread", "in a process"])
def test_scip_needs_no_usable_temporary_folder(tmp_path, monkeypatch, folder, memory):
    (tmp_path / "Ren\u00e9e").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / folder))
    result = unaided(two_products(), "scip", memory=memory)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(optimum(two_products())[0])))
    assert not any((tmp_path / "Ren\u00e9e").iterdir())


def test_the_bound_of_a_warm_started_solver_is_its_own():
    result = lotsmith.solve(known("short/0.plant"), "highs", gap=0.9, formulation="paper")
    assert (result.status, result.objective) == ("feasible", 2223)


def test_the_memory_limit_ends_in_the_best_plan_so_far():
    result = unaided(two_products(), memory=1, start=IDLE_THROUGHOUT)
    assert (result.status, result.reason, result.schedule) == ("feasible", "memory limit", IDLE_THROUGHOUT)


@pytest.mark.parametrize(("backend", "formulation"), [("highs", "flow"), ("cvxpy", "paper"), ("scip", "printed")])
def test_the_memory_limit_holds_while_the_program_is_built(backend, formulation):
    plant = lotsmith.loads(generate(20, 1000, seed=1))
    registry.find(backend)
    tracemalloc.start()
    try:
        result = unaided(plant, backend, formulation=formulation, memory=resident_bytes() / 2**20 + 20)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.status, result.reason, result.program.columns) == ("unknown", "memory limit", None)
    assert peak < 20 * 2**20


@pytest.mark.cplex
@pytest.mark.parametrize("backend", ["cplex", "cvxpy:CPLEX"])
def test_cplex_community_refuses_with_the_size_and_advice(backend):
    if not registry.describe("cplex").size_limit:
        pytest.skip("this CPLEX has no size limit")
    plant = lotsmith.loads(generate(6, 72, seed=1))
    columns = lotsmith.compile(plant, cuts=False).columns
    with pytest.raises(lotsmith.LotsmithError, match=rf"{columns:,} columns.*1,000.*highs.*lotsmith compile"):
        lotsmith.solve(plant, backend)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "hihgs"}, "did you mean 'highs'"),
        ({"backend": "highs:fast"}, "unknown backend"),
        ({"backend": "cvxpy:CLARABEL"}, "no integer solver"),
        ({"formulation": "papr"}, "unknown formulation"),
        ({"formulation": "paper"}, "the search solves no formulation"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"time_limit": "60"}, "time limit"),
        ({"gap": -1}, "gap"),
        ({"threads": 0}, "threads"),
        ({"seed": 1.5}, "seed"),
        ({"memory": 0}, "memory"),
        ({"cuts": "no"}, "True or False"),
        ({"stop": True}, "threading.Event"),
        ({"start": "plan.json"}, "must be a schedule"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lotsmith.LotsmithError, match=message):
        lotsmith.solve(two_products(), **options)
