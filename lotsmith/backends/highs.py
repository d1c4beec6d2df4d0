"""Solves a program with HiGHS, through highspy, which takes the program's arrays as they are."""

import math
import re
from typing import Any

import numpy as np

from lotsmith.backends.protocol import Answer, Backend, Request
from lotsmith.ilp.program import Program


def options(request: Request) -> dict[str, Any]:
    return {
        "time_limit": request.seconds,
        "mip_rel_gap": request.relative_gap,
        "mip_abs_gap": request.absolute_gap,
        "mip_feasibility_tolerance": request.tolerance,
        "random_seed": request.seed,
        # HiGHS fixes its thread count once for each thread that calls it, and every solve has a new one.
        "threads": request.threads or 0,
    }


def answer(status: str, info: Any, values: list[float]) -> Answer:
    """HiGHS gives values and a bound even when it has none, so its status and `info` decide."""
    stopped = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit", "kMemoryLimit")
    return Answer(
        values=np.array(values) if info.primal_solution_status == 2 else None,
        bound=info.mip_dual_bound if stopped and info.valid else -math.inf,
        # No program is unbounded.
        infeasible=status in ("kInfeasible", "kUnboundedOrInfeasible"),
        reason=re.sub("(?=[A-Z])", " ", status.removeprefix("k")).strip().lower(),
    )


def watch(highs: Any, request: Request) -> None:
    """Has the solver report each better solution and bound, and stop when asked."""

    def poll(event: Any) -> None:
        request.report(Answer(bound=event.data_out.mip_dual_bound))
        if request.stop.is_set():
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(lambda event: request.report(Answer(np.array(event.data_out.mip_solution))))
    highs.cbMipInterrupt.subscribe(poll)


def solve(program: Program, request: Request) -> Answer:
    import highspy

    def require(status: highspy.HighsStatus, step: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS refused {step}")

    highs = highspy.Highs()
    matrix = program.matrix
    highs.setOptionValue("output_flag", False)
    for name, value in options(request).items():
        require(highs.setOptionValue(name, value), f"the option {name}")
    form = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0)
    vectors = (program.cost, program.lower, program.upper, program.row_lower, program.row_upper)
    entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    size = (program.columns, program.rows, program.nonzeros)
    require(highs.passModel(*size, *form, *vectors, *entries, program.integer.astype(np.int32)), "the program")
    if request.start is not None:
        highs.setSolution(program.columns, np.arange(program.columns, dtype=np.int32), request.start)
    watch(highs, request)
    highs.run()
    return answer(highs.getModelStatus().name, highs.getInfo(), highs.getSolution().col_value)


BACKEND = Backend(solve, package="highspy")
