"""Raises the bound of a program by buckets with HiGHS: first by rounds of LP and cuts, then by branching.

An LP's bound is worked out from its multipliers, so no tolerance of the solver enters it. A bound from branching cannot
be checked that way. It is taken only from a well-scaled program, and is lowered by more than the solver's tolerances.
Only HiGHS's answer counts as a bound. What it reports on the way is just shown, so once that would prove the best plan,
HiGHS is stopped and asked for its answer.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.bounds.totals.machines import Detail
from lotsmith.search.bounds.totals.program import BucketProgram
from lotsmith.search.bounds.totals.worker import Worker

Status = highspy.HighsModelStatus
_ENDS_WITH_A_BOUND = (Status.kOptimal, Status.kInterrupt, Status.kSolutionLimit)
# Rounds of cuts end when so many of them together have raised the bound by less than this share.
STALLED_ROUNDS = 4
LEAST_GAIN = 2e-4
# A bound that has not yet moved at all gets this many rounds.
PATIENCE = 20
# Cuts with slack are dropped once in so many rounds.
DROP_EVERY = 3
# Branching needs costs, and coefficients, that lie within this factor of each other.
WIDEST_RANGE = 1e9
BRANCHING_MARGIN = 2e-6
SLICE_ITERATIONS = 8000
# Past this, the interior-point method is quicker. There is no branching then, whose first LP could not be stopped.
MOST_SIMPLEX_ROWS = 10_000
MOST_SIMPLEX_ROWS_WITHOUT_SHARES = 20_000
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
    """Solves one program in a worker's turns, and passes each bound that it finds to `report`."""

    def __init__(self, program: BucketProgram, worker: Worker, report: Callable[[float], None]) -> None:
        self.program = program
        self.linear = program.linear
        self.worker = worker
        self.report = report
        costs = np.abs(self.linear.cost[self.linear.cost != 0])
        self.scale = 2.0 ** round(np.log2(costs).mean()) if len(costs) else 1.0
        most_rows = MOST_SIMPLEX_ROWS_WITHOUT_SHARES if program.detail is Detail.ENTRIES_ALONE else MOST_SIMPLEX_ROWS
        self.is_large = self.linear.first_cut > most_rows
        coefficients = np.abs(self.linear.matrix.data)
        limits = np.append(self.linear.upper.max(), 1)
        self.is_well_scaled = all(map(_is_in_range, (costs, coefficients, limits)))

    def cut(self) -> bool:
        """Solves the LP and adds cuts until that gains no more. Returns whether branching may gain."""
        highs = self._load(whole=False)
        if self.is_large:
            _set_options(highs, INTERIOR_OPTIONS)
        highs.cbIpmInterrupt.subscribe(self._poll)
        bounds: list[float] = []
        while True:
            solution = self._solve(highs)
            if solution is None:
                return False
            bounds.append(self.linear.bound(np.array(solution.row_dual) * self.scale))
            self.report(bounds[-1])
            values = np.array(solution.col_value)
            has_stalled = _has_stalled(bounds)
            if has_stalled or len(bounds) % DROP_EVERY == 0:
                self._drop_slack_cuts(highs, np.array(solution.row_value))
            if has_stalled or not self._add_cuts(highs, values):
                fractions = np.abs(values - values.round())[self.linear.whole]
                is_fractional = bool(fractions.max(initial=0) > 1e-6)
                return is_fractional and self.is_well_scaled and not self.is_large

    def branch(self, best_cost: Callable[[], float], show: Callable[[float], bool], most_nodes: int) -> None:
        """Solves the integer program, and again for as long as its optimum breaks a new cut.

        `show` is given the bounds that HiGHS reports on the way, and returns whether to go on.
        """
        while True:
            highs = self._load(whole=True)
            # Some solution costs no more than the best plan. So a bound above this limit can only
            # be a numerical failure.
            limit = (best_cost() - self.linear.offset) / self.scale
            limit += 100 * BRANCHING_MARGIN * (abs(limit) + 1)
            _set_options(highs, BRANCHING_OPTIONS)
            _set_options(highs, {"objective_bound": limit, "mip_max_nodes": most_nodes})
            highs.cbMipInterrupt.subscribe(partial(self._poll_branching, show, limit))
            highs.run()
            self.worker.pause()
            status = highs.getModelStatus()
            if status in _ENDS_WITH_A_BOUND:
                self.report(self._lowered(highs.getInfo().mip_dual_bound, limit))
            if status != Status.kOptimal:
                return
            if not self._add_cuts(highs, np.array(highs.getSolution().col_value)):
                return

    def _solve(self, highs: Any) -> highspy.HighsSolution | None:
        """Solves the LP. Returns None unless the solution has multipliers."""
        # The simplex method runs in slices, since a callback in each iteration would double its time.
        highs.setOptionValue("simplex_iteration_limit", SLICE_ITERATIONS)
        while highs.run() != highspy.HighsStatus.kError:
            if self.is_large or highs.getModelStatus() != Status.kIterationLimit:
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
        is_usable = status in (Status.kOptimal, Status.kUnknown) and solution.dual_valid
        return solution if is_usable else None

    def _poll(self, event: Any) -> None:
        if not self.worker.goes_on():
            event.interrupt()

    def _poll_branching(self, show: Callable[[float], bool], limit: float, event: Any) -> None:
        if show(self._lowered(event.data_out.mip_dual_bound, limit)):
            self._poll(event)
        else:
            event.interrupt()

    def _lowered(self, bound: float, limit: float) -> float:
        """A bound from branching in the plant's costs, or -inf if it cannot be trusted."""
        if not -math.inf < bound < limit:
            return -math.inf
        lowered = bound - BRANCHING_MARGIN * (abs(bound) + 1)
        return lowered * self.scale + self.linear.offset

    def _load(self, whole: bool) -> Any:
        """A new HiGHS with the program as it now stands. Without `whole`, it gets the LP."""
        highs: Any = highspy.Highs()
        _set_options(highs, {"output_flag": False, "threads": 1})
        linear = self.linear
        rows, columns = linear.matrix.shape
        highs.passModel(
            columns,
            rows,
            linear.matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,  # The offset is added to each bound instead.
            linear.cost / self.scale,
            linear.lower,
            linear.upper,
            linear.row_lower,
            linear.row_upper,
            *_entries(linear.matrix),
            (linear.whole & whole).astype(np.int32),
        )
        return highs

    def _add_cuts(self, highs: Any, values: Floats) -> bool:
        """Adds the cuts that these values break, and returns whether HiGHS took any."""
        cuts = self.program.cuts(values, self.worker.pause)
        matrix, lower, upper = cuts.arrays(len(values))
        self.linear.append(matrix, lower, upper)
        if not cuts.count:
            return False
        status = highs.addRows(cuts.count, lower, upper, matrix.nnz, *_entries(matrix))
        return status != highspy.HighsStatus.kError

    def _drop_slack_cuts(self, highs: Any, activity: Floats) -> None:
        is_slack = self.linear.row_upper - activity > 1e-3
        is_slack[: self.linear.first_cut] = False
        highs.deleteRows(int(is_slack.sum()), np.flatnonzero(is_slack).astype(np.int32))
        self.linear.keep(~is_slack)


def _is_in_range(sizes: Floats) -> bool:
    return bool(sizes.max(initial=0) <= WIDEST_RANGE * sizes.min(initial=math.inf))


def _has_stalled(bounds: list[float]) -> bool:
    """Whether the last few rounds of cuts gained too little, given the bound after each round."""
    if len(bounds) <= STALLED_ROUNDS:
        return False
    gain = bounds[-1] - bounds[-1 - STALLED_ROUNDS]
    has_had_its_chance = bounds[-1] > bounds[0] or len(bounds) > PATIENCE
    return has_had_its_chance and gain <= LEAST_GAIN * abs(bounds[-1])


def _set_options(highs: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def _entries(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, Floats]:
    """A matrix by rows, in the three arrays that HiGHS takes."""
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
