"""Solves a program with SCIP, through PySCIPOpt.

PySCIPOpt has no loader for arrays. A temporary file is several times faster than its calls for single entries, so those
are used only where no file will do.
"""

import math
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lotsmith.backends.export import write_program
from lotsmith.backends.protocol import Answer, Backend, Request
from lotsmith.ilp.program import Program
from lotsmith.model.ir.arrays import Floats
from lotsmith.support.diagnostics import LotsmithError


def options(request: Request) -> dict[str, Any]:
    """SCIP solves on one thread, which is within any limit on threads."""
    return {
        "limits/time": request.seconds,
        "limits/gap": request.relative_gap,
        "limits/absgap": request.absolute_gap,
        # Below this, its LP solver prints complaints.
        "numerics/feastol": max(request.tolerance, 1e-7),
        "randomization/randomseedshift": request.seed,
        # SCIP's own handler would print to standard output.
        "misc/catchctrlc": False,
    }


def answer(model: Any, values: Floats | None) -> Answer:
    status = model.getStatus()
    return Answer(values, _bound(model), infeasible=status in ("infeasible", "inforunbd"), reason=status)


def watch(model: Any, columns: list[Any], request: Request) -> None:
    """Has the solver report each better solution and bound, and stop when asked."""
    from pyscipopt import SCIP_EVENTTYPE as EVENT
    from pyscipopt import SCIP_STAGE

    def has_whole_tree(kind: int) -> bool:
        """SCIP's bound is the least among its open nodes. It rises falsely as they are freed, also for a restart."""
        if model.getStage() != SCIP_STAGE.SOLVING or model.getStatus() != "unknown":
            return False
        # A lone node is either there or gone. Among several, only a solved LP or node shows that none is being freed.
        return kind != EVENT.DUALBOUNDIMPROVED or model.getNLeaves() + model.getNChildren() + model.getNSiblings() == 0

    def poll(_: Any, event: Any) -> None:
        if event.getType() == EVENT.BESTSOLFOUND:
            request.report(Answer(best_values(model, columns)))
        elif has_whole_tree(event.getType()) and model.isLT(bound := _bound(model), model.getPrimalbound()):
            # With no node left, the bound is just the best solution's cost.
            request.report(Answer(bound=bound))
        if request.stop.is_set() and model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            model.interruptSolve()

    events = [EVENT.BESTSOLFOUND, EVENT.DUALBOUNDIMPROVED, EVENT.PRESOLVEROUND, EVENT.LPEVENT, EVENT.NODESOLVED]
    model.attachEventHandlerCallback(poll, events)


def solve(program: Program, request: Request) -> Answer:
    model, columns = load(program)
    if request.start is not None:
        start = model.createSol()
        for column in np.flatnonzero(request.start):
            model.setSolVal(start, columns[column], request.start[column])
        model.addSol(start)
    watch(model, columns, request)
    model.setParams(options(request))
    model.optimizeNogil()
    try:
        return answer(model, best_values(model, columns))
    finally:
        model.freeProb()


def load(program: Program) -> tuple[Any, list[Any]]:
    """The program as a quiet PySCIPOpt model, and its variables in the order of the columns."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    # These errors come from a temporary folder that is full or missing.
    with suppress(OSError, LotsmithError), tempfile.TemporaryDirectory(prefix="lotsmith-") as folder:
        # PySCIPOpt passes a path on as UTF-8, which Windows reads in another encoding.
        if folder.isascii():
            write_program(program, path := Path(folder, "program.mps"))
            model.readProblem(str(path))
            named = {column.name: column for column in model.getVars()}
            return model, [named[name] for name in program.column_names.astype(str).tolist()]
    return model, _add_entries(model, program)


def _add_entries(model: Any, program: Program) -> list[Any]:
    from pyscipopt import ExprCons, quicksum

    def finite(limits: Floats) -> list[float | None]:
        return [limit if math.isfinite(limit) else None for limit in limits.tolist()]

    names = program.column_names.astype(str).tolist()
    kinds = np.where(program.integer, "I", "C").tolist()
    described = zip(names, kinds, finite(program.lower), finite(program.upper), program.cost.tolist(), strict=True)
    columns = [model.addVar(*column) for column in described]
    starts, places, factors = (a.tolist() for a in (program.matrix.indptr, program.matrix.indices, program.matrix.data))
    sides = zip(finite(program.row_lower), finite(program.row_upper), strict=True)
    for row, (lower, upper) in enumerate(sides):
        total = quicksum(factors[entry] * columns[places[entry]] for entry in range(starts[row], starts[row + 1]))
        model.addCons(ExprCons(total, lower, upper), program.row_names[row].decode())
    return columns


def best_values(model: Any, columns: list[Any]) -> Floats | None:
    if not model.getNSols():
        return None
    solution = model.getBestSol()
    return np.array([model.getSolVal(solution, column) for column in columns])


def _bound(model: Any) -> float:
    bound = model.getDualbound()
    return -math.inf if model.isInfinity(abs(bound)) else bound


BACKEND = Backend(solve, package="pyscipopt")
