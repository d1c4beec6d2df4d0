"""The bounds that solve a program by buckets, and how they choose its buckets and its detail.

Buckets end where demand falls due, so that they lose little. If that gives too large a program, some are merged.
"""

import math
from abc import abstractmethod

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.ir.machine import Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.totals.machines import Detail
from lotsmith.search.bounds.totals.supply import supplies
from lotsmith.search.bounds.totals.worker import Worker

ROUND_SECONDS = 0.5
BYTES_PER_COLUMN = 4000
BYTES_PER_NODE = 2000
# The most columns of each kind with which HiGHS gets somewhere within a minute.
MOST_RUN_COLUMNS = 12_000
MOST_SHARE_COLUMNS = 60_000
MOST_PAIR_COLUMNS = 20_000
# Demand that falls at more moments than this is as good as continuous.
MOST_DUE_DATES = 64


class BucketBound(BoundMethod):
    scope = Scope(
        "the program by buckets",
        models={
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,
            Feature.CLOSED_TIME,
            Feature.PERIODS,
            Feature.STORES,
            Feature.RANKED_LEVELS,
            Feature.HOLDING_COST,
            Feature.PRODUCTION_COST,
            Feature.NO_BACKORDERS,
        },
        relaxes={
            Feature.SHARED_TOOLS,
            Feature.EMPTY_MACHINE,
            Feature.PACKS,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            Feature.CHANGEOVER_COST,
            Feature.CHANGEOVER_TIME,
            Feature.IDLE_TIME,
            Feature.PLAN_CHANGES,
            Feature.ANY_START,
            Feature.CALENDAR_RULES,
            Feature.EXACT_STATES,
        },
    )

    def __init__(self, ir: IR, weights: Weights, memory_bytes: int, halt: Integers) -> None:
        super().__init__(ir, weights, memory_bytes, halt)
        self.bound = -math.inf
        self.best_cost = math.inf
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

        solver = Solver(BucketProgram(self.ir, self.weights, *self.layout()), worker, self._raise_bound)
        if solver.cut():
            solver.branch(lambda: self.best_cost, min(self.memory_bytes // 2 // BYTES_PER_NODE, 2**30))

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def _most_columns(self, wanted: int) -> int:
        return min(wanted, self.memory_bytes // 2 // BYTES_PER_COLUMN)


class CapacityBound(BucketBound):
    """The products compete for the machines' time, stores and tools, but changeovers take nothing."""

    def layout(self) -> tuple[Integers, Detail]:
        buckets = min(self._most_columns(MOST_RUN_COLUMNS) // _outputs(self.ir), MOST_DUE_DATES)
        return _thinned(due_dates(self.ir), buckets), Detail.NONE


class PeriodBound(BucketBound):
    """Adds changeovers and minimum batches, for plants with few period ends or due dates."""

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
        ends = _thinned(due_dates(ir), math.isqrt(self._most_columns(MOST_SHARE_COLUMNS) // _outputs(ir)))
        pairs = len(ends) * sum(int(machine.exists.sum()) for machine in ir.machines)
        return ends, Detail.PAIRS if pairs <= self._most_columns(MOST_PAIR_COLUMNS) else Detail.ENTRIES


def due_dates(ir: IR) -> Integers:
    """The costed slots by which more is due than by the one before, and the last. All costed slots, if they are few."""
    slots = np.flatnonzero(ir.costed)
    if len(slots) <= 16:
        return slots
    is_due = slots == slots[-1]
    for product, _ in supplies(ir):
        is_due |= np.diff(product.scaled_net[slots], prepend=int(product.opening * product.scale)) != 0
    return slots[is_due]


def _thinned(ends: Integers, most: int) -> Integers:
    """At most so many of the ends, evenly spread, with the last."""
    count = max(min(most, len(ends)), 1)
    return ends[np.arange(1, count + 1) * len(ends) // count - 1]


def _outputs(ir: IR) -> int:
    return max(sum(len(machine.outputs) for machine in ir.machines), 1)
