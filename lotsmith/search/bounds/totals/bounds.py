"""The bounds that solve a program by buckets, and how they choose its buckets and its detail.

Buckets end where demand falls due, so that they lose little. If that gives too large a program, some are merged.
"""

import math
from abc import abstractmethod

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.plan.result import tightened
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.supply import supplies
from lotsmith.search.bounds.totals.machines import Detail
from lotsmith.search.bounds.totals.worker import Worker

ROUND_SECONDS = 0.5
BYTES_PER_COLUMN = 4000
BYTES_PER_NODE = 2000
# The most columns of each kind with which HiGHS gets somewhere within a minute.
MOST_RUN_COLUMNS = 12_000
MOST_SHARE_COLUMNS = 60_000
MOST_PAIR_COLUMNS = 20_000
# Stages gain more from branching than from shares. Between these numbers of run columns, only one of the two fits.
FEWEST_FOR_ENTRIES_ALONE = 550
MOST_FOR_ENTRIES_ALONE = 1300
# Demand that falls at more moments than this is as good as continuous.
MOST_DUE_DATES = 64
# Up to this many costed slots each end a bucket, whether or not anything is due.
FEW_COSTED_SLOTS = 16


class BucketBound(BoundMethod):
    """A bound from the program by buckets. A subclass chooses the buckets and the detail."""

    scope = Scope(
        "the program by buckets",
        models={
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,
            Feature.CLOSED_TIME,
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.PRODUCTION_COST,
            Feature.RECEIPTS,
        },
        relaxes={
            # These are followed in part.
            Feature.STORES,  # Only as a bucket ends.
            Feature.NO_BACKORDERS,  # Only as a bucket ends.
            Feature.HOLDING_COST,  # Inside a bucket, only the least that its ends allow.
            Feature.SHARED_TOOLS,
            Feature.EMPTY_MACHINE,
            Feature.PACKS,
            Feature.CHANGEOVER_COST,
            Feature.CHANGEOVER_TIME,
            Feature.IDLE_TIME,
            Feature.ANY_START,
            Feature.CALENDAR_RULES,  # Only the number of slots that allow a run.
            Feature.CONSUMPTION,  # Only as a bucket ends.
            Feature.LATENESS,  # Only for the orders that wait as a bucket ends.
            Feature.LATE_ORDERS,
            Feature.LEAD_TIME,
            Feature.SHELF_LIFE,  # Only what is sure to expire does.
            Feature.STARTUP_SCRAP,  # Any output may be lost.
            Feature.HOLDS_IN_STATES,  # Only what runs hold, summed over a bucket.
            Feature.HOLD_AMOUNTS,
            Feature.BATCH_COST,  # At most once in a bucket.
            Feature.CLEANING,  # Only on a machine whose changeovers do not clean.
            # These are left out.
            Feature.PINS,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            Feature.PLAN_CHANGES,
            Feature.EXACT_STATES,
        },
    )

    def __init__(self, ir: IR, weights: Weights, memory_bytes: int, halt: Integers) -> None:
        super().__init__(ir, weights, memory_bytes, halt)
        self.bound = -math.inf
        self.best_cost = math.inf
        self._step = ir.step(weights)
        self._worker: Worker | None = None

    @abstractmethod
    def layout(self) -> tuple[Integers, Detail]:
        """The ends of the buckets and the detail of the program."""

    def advance(self, best_cost: float) -> float:
        self.best_cost = best_cost
        if self._worker is None or self._worker.is_abandoned:
            self._worker = Worker(self._work, self.halt)
        self._worker.take_turn(ROUND_SECONDS)
        self.exhausted = self._worker.is_done and not self._worker.is_abandoned
        return self.bound

    def _work(self, worker: Worker) -> None:
        # HiGHS and scipy take a while to load, and most small plants are proved before they are needed.
        from lotsmith.search.bounds.totals.program import BucketProgram
        from lotsmith.search.bounds.totals.solver import Solver

        ends, detail = self.layout()
        program = BucketProgram(self.ir, self.weights, ends, detail)
        solver = Solver(program, worker, self._raise_bound)
        branching_may_gain = solver.cut()
        if branching_may_gain:
            most_nodes = min(self.memory_bytes // 2 // BYTES_PER_NODE, 2**30)
            solver.branch(lambda: self.best_cost, self._show, most_nodes)

    def _raise_bound(self, bound: float) -> None:
        # Every plan's cost is a multiple of the step, so the bound may be rounded up to one.
        if math.isfinite(bound):
            rounded = float(tightened(bound, self._step))
            bound = max(bound, math.nextafter(rounded, -math.inf))
        self.bound = max(self.bound, bound)

    def _show(self, bound: float) -> bool:
        """Takes a bound that HiGHS reports while it branches. Returns False if it would prove the best plan."""
        is_within_a_step = bound > self.best_cost - self._step
        if is_within_a_step and tightened(bound, self._step) > self.best_cost - self._step / 2:
            return False
        self.reported = max(self.reported, bound)
        return True

    def _most_columns(self, wanted: int) -> int:
        return min(wanted, self.memory_bytes // 2 // BYTES_PER_COLUMN)


class CapacityBound(BucketBound):
    """The bound in which products compete for machine time, stores and tools, without changeovers."""

    def layout(self) -> tuple[Integers, Detail]:
        buckets = min(self._most_columns(MOST_RUN_COLUMNS) // _outputs(self.ir), MOST_DUE_DATES)
        return _thinned(due_dates(self.ir), buckets), Detail.NONE


class PeriodBound(BucketBound):
    """The bound that also knows changeovers and minimum batches. It needs few periods or due dates."""

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        dates = len(due_dates(ir))
        outputs = _outputs(ir)
        if ir.costed.sum() <= MOST_DUE_DATES:
            return outputs <= MOST_RUN_COLUMNS
        # The costs between due dates take many rounds of cuts, which only a small program can afford.
        return outputs * dates**2 <= MOST_SHARE_COLUMNS // 4

    def layout(self) -> tuple[Integers, Detail]:
        ir = self.ir
        buckets = math.isqrt(self._most_columns(MOST_SHARE_COLUMNS) // _outputs(ir))
        ends = _thinned(due_dates(ir), buckets)
        has_stages = any(supply.sources and supply.takers for supply in supplies(ir))
        if has_stages and FEWEST_FOR_ENTRIES_ALONE < len(ends) * _outputs(ir) <= MOST_FOR_ENTRIES_ALONE:
            return ends, Detail.ENTRIES_ALONE
        pairs = len(ends) * sum(int(machine.exists.sum()) for machine in ir.machines)
        has_room_for_pairs = pairs <= self._most_columns(MOST_PAIR_COLUMNS)
        return ends, Detail.PAIRS if has_room_for_pairs else Detail.ENTRIES


def due_dates(ir: IR) -> Integers:
    """The costed slots at which demand falls due, those before a component is received, and the last one."""
    slots = np.flatnonzero(ir.costed)
    if len(slots) <= FEW_COSTED_SLOTS:
        return slots
    is_due = slots == slots[-1]
    for supply in supplies(ir):
        product = supply.product
        changes = np.diff(product.scaled_net[slots], prepend=int(product.opening * product.scale))
        is_due |= changes < 0
        if supply.takers:
            is_due[:-1] |= changes[1:] > 0
    return slots[is_due]


def _thinned(ends: Integers, most: int) -> Integers:
    """At most so many of the ends, evenly spread, with the last."""
    count = max(min(most, len(ends)), 1)
    return ends[np.arange(1, count + 1) * len(ends) // count - 1]


def _outputs(ir: IR) -> int:
    return max(sum(len(machine.outputs) for machine in ir.machines), 1)
