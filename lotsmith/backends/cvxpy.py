"""Solves a program with any integer solver that CVXPY can call: HiGHS, unless the name is `cvxpy:SOLVER`."""

import operator
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from lotsmith.backends import cplex, highs, scip
from lotsmith.backends.protocol import Answer, Backend, NotInstalledError, Request
from lotsmith.ilp.program import AT_LEAST, AT_MOST, EQUAL, Program
from lotsmith.support.diagnostics import LotsmithError

_OPTIONS = {
    "HIGHS": highs.options,
    "SCIP": lambda request: {"scip_params": scip.options(request)},
    "CPLEX": lambda request: {"cplex_params": cplex.options(request)},
    "SCIPY": lambda request: {"scipy_options": {"time_limit": request.seconds, "mip_rel_gap": request.relative_gap}},
}
# The module and the class, the method with which CVXPY starts it, and the one that lets other threads run meanwhile.
_SOLVER_CLASSES = {
    "HIGHS": ("highspy", "Highs", "run", "run"),
    "SCIP": ("pyscipopt.scip", "Model", "optimize", "optimizeNogil"),
    "CPLEX": ("cplex", "Cplex", "solve", "solve"),
}
_REPLACING = threading.Lock()


def accept(program: Program, variant: str | None) -> tuple[str, ...]:
    from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS, MI_SOLVERS

    solver = _solver(variant)
    installed = ", ".join(INSTALLED_MI_SOLVERS)
    if solver not in MI_SOLVERS:
        raise LotsmithError(f"CVXPY knows no integer solver '{variant}'; those installed are {installed}")
    if solver not in INSTALLED_MI_SOLVERS:
        advice = f"run: {cplex.BACKEND.install}" if solver == "CPLEX" else "see https://www.cvxpy.org/install"
        raise NotInstalledError(f"CVXPY has only {installed} installed; to get {solver}, {advice}")
    if solver == "CPLEX":
        return cplex.accept(program, None)
    if solver == "SCIPY":
        return ("SCIPY takes no seed and no thread count",)
    if solver not in _OPTIONS:
        return (f"{solver} runs with its own gap, seed and threads, and gives no bound, so it proves no plan optimal",)
    return ()


def solve(program: Program, request: Request) -> Answer:
    import cvxpy

    solver = _solver(request.variant)
    if solver == "CPLEX":
        cplex.accept(program, None)
    if _cannot_hold(program):
        # CVXPY drops such a row on the way to SCIP.
        return Answer(infeasible=True, reason="a row without entries cannot hold")

    problem, x = load(program)
    data, chain, inverse = problem.get_problem_data(solver)

    def report(found: Answer) -> None:
        # The solver's columns are the program's, unless CVXPY has added or reordered some.
        if found.values is None or (len(found.values) == program.columns and not program.fault(found.values)):
            request.report(found)

    try:
        with _watched(solver, replace(request, report=report)):
            raw = chain.solve_via_data(problem, data, solver_opts=_OPTIONS.get(solver, lambda _: {})(request))
        with warnings.catch_warnings(action="ignore"):
            solution = chain.invert(raw, inverse)
    except cvxpy.SolverError as error:
        return Answer(reason=str(error))
    values = solution.primal_vars.get(x.id)
    if values is not None and program.fault(values):
        values = None  # Stopped without a solution, some solvers leave zeros.
    return replace(_claims(solver, raw, solution.status), values=values)


def load(program: Program) -> tuple[Any, Any]:
    """The program as a CVXPY problem, and the one variable that holds its columns."""
    import cvxpy

    empty = np.diff(program.matrix.indptr) == 0
    x = cvxpy.Variable(program.columns, integer=np.nonzero(program.integer), bounds=[program.lower, program.upper])
    constraints = [
        relation(program.matrix[rows] @ x, program.rhs[rows])
        for sense, relation in ((AT_MOST, operator.le), (EQUAL, operator.eq), (AT_LEAST, operator.ge))
        if (rows := (program.sense == sense) & ~empty).any()
    ]
    if _cannot_hold(program):
        constraints.append(x[0] <= program.lower[0] - 1)
    return cvxpy.Problem(cvxpy.Minimize(program.cost @ x), constraints), x


def _cannot_hold(program: Program) -> bool:
    """Whether a row without entries is broken."""
    empty = np.diff(program.matrix.indptr) == 0
    return bool((empty & ((program.row_lower > 0) | (program.row_upper < 0))).any())


@contextmanager
def _watched(solver: str, request: Request) -> Iterator[None]:
    """Lets the solver report its plans and hear a request to stop, for which CVXPY has no option.

    CVXPY makes the solver's object itself. So until it starts that object on this thread, the solver's class is
    replaced by a subclass that first adds our callbacks.
    """
    if solver not in _SOLVER_CLASSES:
        yield
        return
    module_name, class_name, method, run = _SOLVER_CLASSES[solver]
    module = import_module(module_name)
    thread = threading.current_thread()
    with ExitStack() as replaced:
        replaced.enter_context(_REPLACING)
        original = getattr(module, class_name)

        def start(model: Any, *arguments: Any) -> Any:
            if threading.current_thread() is not thread:
                return getattr(original, method)(model, *arguments)
            replaced.close()
            if solver == "SCIP":
                # CVXPY names them x_0, x_1 and so on, and SCIP lists them by type.
                scip.watch(model, sorted(model.getVars(), key=lambda x: (len(x.name), x.name)), request)
            else:
                (highs if solver == "HIGHS" else cplex).watch(model, request)
            return getattr(original, run)(model, *arguments)

        replaced.callback(setattr, module, class_name, original)
        setattr(module, class_name, type(class_name, (original,), {method: start}))
        yield


def _claims(solver: str, raw: Any, status: str) -> Answer:
    """CVXPY's own status calls a stop at the solver's gap optimal, so bounds are taken from the solver."""
    if solver == "HIGHS":
        return highs.answer(raw["model_status"], raw["info"], [])
    if solver == "SCIP":
        return scip.answer(raw["model"], None)
    if solver == "CPLEX":
        return cplex.answer(raw["model"])
    claims = Answer(infeasible=status == "infeasible", reason=status)
    if solver == "SCIPY" and raw.get("mip_dual_bound") is not None:
        return replace(claims, bound=raw["mip_dual_bound"])
    return claims


def _solver(variant: str | None) -> str:
    return (variant or "HIGHS").upper()


BACKEND = Backend(solve, package="cvxpy", has_variants=True, accept=accept)
