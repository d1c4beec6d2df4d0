"""Solves a program with IBM CPLEX, through its Python package, and refuses one too large for the free edition."""

import functools
import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from lotsmith.backends.protocol import Answer, Backend, Request
from lotsmith.ilp.program import Program
from lotsmith.support.diagnostics import LotsmithError

_COMMUNITY_SIZE = 1000
_INFINITY = 1e20
_RESTRICTED_VERSION = 1016
_INFEASIBLE = 103
_INFEASIBLE_OR_UNBOUNDED = 119
_ABORTED = (113, 114)  # CPLEX takes Ctrl-C for itself while it solves.


def options(request: Request) -> dict[str, Any]:
    return {
        "timelimit": request.seconds,
        "mip.tolerances.mipgap": min(request.relative_gap, 1.0),
        "mip.tolerances.absmipgap": min(request.absolute_gap, _INFINITY),
        "mip.tolerances.integrality": request.tolerance,
        "simplex.tolerances.feasibility": request.tolerance,
        "randomseed": request.seed,
        "threads": request.threads or 0,
    }


def answer(model: Any) -> Answer:
    solution = model.solution
    reason = "interrupted" if solution.get_status() in _ABORTED else solution.get_status_string()
    if solution.get_status() in (_INFEASIBLE, _INFEASIBLE_OR_UNBOUNDED):
        return Answer(infeasible=True, reason=reason)
    values = np.array(solution.get_values()) if solution.is_primal_feasible() else None
    return Answer(values, _finite(solution.MIP.get_best_objective()), reason=reason)


def watch(model: Any, request: Request) -> None:
    """Has the solver report each better solution and bound, and stop when asked."""
    from cplex.callbacks import Context

    best = math.inf

    def poll(context: Any) -> None:
        nonlocal best
        values = None
        if context.get_int_info(Context.info.feasible) and (found := context.get_incumbent_objective()) < best:
            best = found
            values = np.array(context.get_incumbent())
        request.report(Answer(values, _finite(context.get_double_info(Context.info.best_bound))))
        if request.stop.is_set():
            context.abort()

    model.set_callback(SimpleNamespace(invoke=poll), Context.id.global_progress)


def solve(program: Program, request: Request) -> Answer:
    accept(program, None)
    with load(program) as model:
        if request.start is not None:
            start = [list(range(program.columns)), request.start.tolist()]
            model.MIP_starts.add(start, model.MIP_starts.effort_level.check_feasibility)
        for name, value in options(request).items():
            functools.reduce(getattr, name.split("."), model.parameters).set(value)
        watch(model, request)
        model.solve()
        return answer(model)


def load(program: Program) -> Any:
    """The program as a quiet Cplex object, without names."""
    model = _quiet_model()
    matrix = program.matrix.tocsc()
    vectors = (program.cost.tolist(), program.rhs.tolist(), program.sense.tobytes().decode())
    entries = (matrix.indptr[:-1], np.diff(matrix.indptr), matrix.indices, matrix.data)
    arrays = (part.tolist() for part in (*entries, program.lower, np.minimum(program.upper, _INFINITY)))
    model.copylp(program.columns, program.rows, model.objective.sense.minimize, *vectors, *arrays)
    model.variables.set_types(list(enumerate(np.where(program.integer, "I", "C").tolist())))
    return model


def accept(program: Program, variant: str | None) -> tuple[str, ...]:
    if max(program.columns, program.rows) > _COMMUNITY_SIZE and size_limit():
        raise LotsmithError(
            f"this model has {program.columns:,} columns and {program.rows:,} rows, and the Community Edition of CPLEX "
            f"stops at {_COMMUNITY_SIZE:,} of either. Use the backend search, highs or scip, install a licensed CPLEX, "
            "or write the model with `lotsmith compile` and solve it where there is one"
        )
    return ()


@functools.cache
def size_limit() -> str | None:
    """The editions share a package, so only a trial tells them apart."""
    from cplex.exceptions import CplexSolverError

    with _quiet_model() as model:
        model.variables.add(lb=[0.0] * (_COMMUNITY_SIZE + 1))
        try:
            model.solve()
        except CplexSolverError as error:
            if error.args[2] != _RESTRICTED_VERSION:
                raise LotsmithError(f"CPLEX cannot solve here: {error}") from error
            return f"{_COMMUNITY_SIZE:,} rows and {_COMMUNITY_SIZE:,} columns (Community Edition)"
    return None


def _quiet_model() -> Any:
    from cplex import Cplex

    model = Cplex()
    for silence in (model.set_log_stream, model.set_results_stream, model.set_warning_stream, model.set_error_stream):
        silence(None)
    return model


def _finite(bound: float) -> float:
    return bound if abs(bound) < _INFINITY else -math.inf


BACKEND = Backend(
    solve,
    package="cplex",
    install='pip install cplex (or, from the checkout: pip install ".[cplex]")',
    size_limit=size_limit,
    accept=accept,
)
