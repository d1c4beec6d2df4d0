"""Raises the bound of a program by buckets with HiGHS: first by rounds of LP and cuts, then by branching.

An LP's bound is worked out from its multipliers, so no tolerance of the solver enters it. A bound from branching cannot
be checked that way. It is taken only from a well-scaled program, and gives way by more than the solver's tolerances.
"""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from lotsmith.model.ir.machine import Floats
from lotsmith.search.bounds.totals.program import BucketProgram
from lotsmith.search.bounds.totals.worker import Worker

Status = highspy.HighsModelStatus
# Rounds of cuts end when so many of them together have raised the bound by less than this share.
STALLED_ROUNDS = 4
LEAST_GAIN = 2e-4
# A bound that has not yet moved at all gets this many rounds.
PATIENCE = 20
# Branching needs costs, and coefficients, that lie within this factor of each other.
WIDEST_RANGE = 1e9
BRANCHING_MARGIN = 2e-6
SLICE_ITERATIONS = 8000
# Past this, the interior-point method is quicker. There is no branching then, whose first LP could not be stopped.
MOST_SIMPLEX_ROWS = 10_000
INTERIOR_OPTIONS: dict[str, Any] = {"solver": "ipx", "run_crossover": "off", "ipm_optimality_tolerance": 1e-4}
# The plans come from elsewhere, so the solver's time goes into the bound.
BRANCHING_OPTIONS = {
    "mip_rel_gap": 1e-6,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Solver:
    def __init__(self, program: BucketProgram, worker: Worker, report: Callable[[float], None]) -> None:
        self.program = program
        self.linear = program.linear
        self.worker = worker
        self.report = report
        costs = np.abs(self.linear.cost[self.linear.cost != 0])
        self.scale = 2.0 ** round(np.log2(costs).mean()) if len(costs) else 1.0
        self.is_large = self.linear.first_cut > MOST_SIMPLEX_ROWS
        self.is_well_scaled = all(
            sizes.max(initial=0) <= WIDEST_RANGE * sizes.min(initial=math.inf)
            for sizes in (costs, np.abs(self.linear.matrix.data), np.append(self.linear.upper.max(), 1))
        )

    def cut(self) -> bool:
        """Solves the LP and adds cuts until that gains no more. Returns whether branching could."""
        highs = self._load(whole=False)
        bounds = list[float]()
        for name, value in INTERIOR_OPTIONS.items() if self.is_large else ():
            highs.setOptionValue(name, value)
        highs.cbIpmInterrupt.subscribe(self._poll)
        while (solution := self._solve(highs)) is not None:
            bounds.append(self.linear.bound(np.array(solution.row_dual) * self.scale))
            self.report(bounds[-1])
            values = np.array(solution.col_value)
            gain = bounds[-1] - bounds[-1 - STALLED_ROUNDS] if len(bounds) > STALLED_ROUNDS else math.inf
            has_stalled = gain <= LEAST_GAIN * abs(bounds[-1]) and (bounds[-1] > bounds[0] or len(bounds) > PATIENCE)
            if has_stalled or len(bounds) % 3 == 0:
                self._drop_slack_cuts(highs, np.array(solution.row_value))
            if has_stalled or not self._add_cuts(highs, values):
                is_fractional = np.abs(values - values.round())[self.linear.whole].max(initial=0) > 1e-6
                return bool(is_fractional) and self.is_well_scaled and not self.is_large
        return False

    def branch(self, best_cost: Callable[[], float], most_nodes: int) -> None:
        """Solves the integer program, and again for as long as its optimum breaks a row that is not yet written."""
        while True:
            highs = self._load(whole=True)
            # Some solution costs no more than the best plan, so to find none below this is a numerical failure.
            limit = (best_cost() - self.linear.offset) / self.scale
            limit += 100 * BRANCHING_MARGIN * (abs(limit) + 1)
            for name, value in {**BRANCHING_OPTIONS, "objective_bound": limit, "mip_max_nodes": most_nodes}.items():
                highs.setOptionValue(name, value)
            highs.cbMipInterrupt.subscribe(self._poll_branching, limit)
            highs.run()
            self.worker.pause()
            if highs.getModelStatus() != Status.kOptimal:
                return
            self._report_branching(highs.getInfo().mip_dual_bound, limit)
            if not self._add_cuts(highs, np.array(highs.getSolution().col_value)):
                return

    def _solve(self, highs: Any) -> highspy.HighsSolution | None:
        """The simplex method runs in slices, since a callback in each of its iterations would double its time."""
        highs.setOptionValue("simplex_iteration_limit", SLICE_ITERATIONS)
        while highs.run() != highspy.HighsStatus.kError and highs.getModelStatus() == Status.kIterationLimit:
            if self.is_large:
                break
            self.worker.pause()
            highs.setOptionValue("presolve", "off")
        self.worker.pause()
        solution = highs.getSolution()
        status = highs.getModelStatus()
        if status == Status.kInfeasible and not self.is_large:
            _, has_ray, ray = highs.getDualRay()
            if has_ray and self.linear.is_refuted_by(np.array(ray)):
                self.report(math.inf)
        return solution if status in (Status.kOptimal, Status.kUnknown) and solution.dual_valid else None

    def _poll(self, event: Any) -> None:
        if not self.worker.goes_on():
            event.interrupt()

    def _poll_branching(self, event: Any) -> None:
        self._report_branching(event.data_out.mip_dual_bound, event.user_data)
        self._poll(event)

    def _report_branching(self, bound: float, limit: float) -> None:
        if -math.inf < bound < limit:
            self.report((bound - BRANCHING_MARGIN * (abs(bound) + 1)) * self.scale + self.linear.offset)

    def _load(self, whole: bool) -> Any:
        highs: Any = highspy.Highs()
        linear = self.linear
        matrix = self.linear.matrix
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        vectors = linear.cost / self.scale, linear.lower, linear.upper, linear.row_lower, linear.row_upper
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        kinds = (linear.whole & whole).astype(np.int32)
        highs.passModel(*matrix.shape[::-1], matrix.nnz, *form, *vectors, *entries, kinds)
        return highs

    def _add_cuts(self, highs: Any, values: Floats) -> bool:
        matrix, lower, upper = self.program.cuts(values, self.worker.pause).arrays(len(values))
        self.linear.append(matrix, lower, upper)
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        return (
            len(lower) > 0
            and highs.addRows(len(lower), lower, upper, matrix.nnz, *entries) != highspy.HighsStatus.kError
        )

    def _drop_slack_cuts(self, highs: Any, activity: Floats) -> None:
        is_slack = self.linear.row_upper - activity > 1e-3
        is_slack[: self.linear.first_cut] = False
        highs.deleteRows(int(is_slack.sum()), np.flatnonzero(is_slack).astype(np.int32))
        self.linear.keep(~is_slack)
