"""SCIP, through PySCIPOpt."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from lotsmith.backends.export import write_program
from lotsmith.backends.protocol import Answer, Backend, Request
from lotsmith.ilp.program import Program
from lotsmith.model.ir.machine import Floats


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


def solve(program: Program, request: Request) -> Answer:
    from pyscipopt import SCIP_EVENTTYPE as EVENT

    model, columns = _load(program)
    if request.start is not None:
        start = model.createSol()
        for column in np.flatnonzero(request.start):
            model.setSolVal(start, columns[column], request.start[column])
        model.addSol(start)

    def best() -> Floats | None:
        if not model.getNSols():
            return None
        solution = model.getBestSol()
        return np.array([model.getSolVal(solution, column) for column in columns])

    def poll(_: Any, event: Any) -> None:
        found = event.getType() == EVENT.BESTSOLFOUND
        request.report(Answer(best()) if found else Answer(bound=_bound(model)))
        if request.stop.is_set():
            model.interruptSolve()

    events = [EVENT.BESTSOLFOUND, EVENT.DUALBOUNDIMPROVED, EVENT.PRESOLVEROUND, EVENT.LPEVENT, EVENT.NODESOLVED]
    model.attachEventHandlerCallback(poll, events)
    model.setParams(options(request))
    model.optimizeNogil()
    try:
        return answer(model, best())
    finally:
        model.freeProb()


def _load(program: Program) -> tuple[Any, list[Any]]:
    """PySCIPOpt has no loader for arrays, and a file is several times faster than its calls for single entries."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory(prefix="lotsmith-") as folder:
        path = Path(folder, "program.mps")
        write_program(program, path)
        model.readProblem(str(path))
    named = {column.name: column for column in model.getVars()}
    return model, [named[name] for name in program.column_names.astype(str).tolist()]


def _bound(model: Any) -> float:
    bound = model.getDualbound()
    return -math.inf if model.isInfinity(abs(bound)) else bound


BACKEND = Backend(solve, package="pyscipopt")
