"""The sequence search as its callers see it: they give it turns, and pass plans in and out.

It is a memetic search. Each walk begins at a child of the population, or at a sequence by due times while that is
filling, and is iterated descent in the manner of Subramanian, Battarra and Potts. Its best sequence may then join.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.search.machine_plan import MachinePlan
from lotsmith.search.sequences.arrays import DOES_NOT_FIT, MOVE, PLACE, PROGRESS, JobShop, Walk
from lotsmith.search.sequences.jobs import jobs_of
from lotsmith.search.sequences.kernels import ROUNDING, iterate
from lotsmith.search.sequences.moves import REACH
from lotsmith.search.sequences.population import Population, Sequencing
from lotsmith.search.sequences.scope import SCOPE, is_exact
from lotsmith.search.sequences.tables import lay_out
from lotsmith.search.sequences.timing import best_starts, plans_of, sequencing_of

# The work between two looks at the clock: a few milliseconds.
EFFORT = 500_000
# A walk ends after so many kicks in a row without a gain.
PATIENCE = 40
# No heat or size of kick suits all plants, so each walk draws its own between these.
HEATS = (0.0005, 0.03)
KICKS = (3, 20)
# A walk's `block_detour`.
BLOCK_DETOUR = 0.5
# Where all changeovers are alike, nothing filters the moves of blocks. Only this share of the walks then tries them.
SHARE_WITH_BLOCKS = 0.1
# The search has stalled when so many populations have gone stale since its last gain. One will do for a plant that it
# does not model exactly, where other engines have more to gain.
STALE_POPULATIONS = 4
# Only the latest so many offers wait for a walk.
MOST_OFFERS = 4


class SequenceSearch:
    """Searches for plans of a plant that `suits` it. Any number of threads may take turns at once.

    Attributes:
        is_exact: Its plans keep every rule and cost what it reckons, and waiting gains nothing.
        work: About the moves that it has looked at.
    """

    def __init__(self, component: IR, seed: int) -> None:
        SCOPE.require(component)
        self.ir = component
        self.jobs = list(jobs_of(component))
        self.tables = lay_out(component, self.jobs)
        self.is_exact = is_exact(component, self.jobs)
        self.work = 0
        self._draws = np.random.default_rng(seed % 2**64)
        self._population = Population(len(self.jobs))
        self._starts = deque([self._by_due_times(disorder=0)], maxlen=MOST_OFFERS)
        self._paused: list[Walk] = []  # The walks that no thread is on.
        self._best_cost = self.tables.forbidden
        self._restarts_at_best = 0
        self._lock = threading.Lock()

    @property
    def has_stalled(self) -> bool:
        stale = self._population.restarts - self._restarts_at_best
        return stale >= (STALE_POPULATIONS if self.is_exact else 1)

    def offer(self, plans: Sequence[MachinePlan]) -> None:
        """Takes a plan from elsewhere as the start of the next walk."""
        start = sequencing_of(self.ir, self.jobs, plans)
        with self._lock:
            self._starts.append(start)

    def take_turn(self, seconds: float) -> list[MachinePlan] | None:
        """Searches for about this long. Returns a plan if it is the best so far, as that of the first turn is."""
        until = time.monotonic() + seconds
        with self._lock:
            walk = self._paused.pop() if self._paused else self._new_walk()
        best = None
        while True:
            best = self._advance(walk) or best
            if time.monotonic() >= until:
                break
        self._paused.append(walk)
        if best is None:
            return None
        starts, _ = best_starts(self.tables, best)
        return plans_of(self.ir, self.jobs, best.lanes, starts)

    def _advance(self, walk: Walk) -> Sequencing | None:
        """Goes on with a walk, and begins the next if it ends. Returns its sequence if that is the best so far."""
        progress = walk.progress[0]
        progress["work"] = 0
        has_ended = iterate(self.tables.shop, walk, EFFORT)
        cost = float(progress["best_cost"])
        found = _best_of(walk)
        if self.tables.waiting_curves is not None and (has_ended or cost < self._best_cost):
            _, cost = best_starts(self.tables, found)
        with self._lock:
            self.work += int(progress["work"])
            is_best = cost < self._best_cost * (1 - ROUNDING)
            if is_best:
                self._best_cost = cost
                self._restarts_at_best = self._population.restarts
            if has_ended:
                self._population.admit(found, cost)
                self._begin(walk)
        return found if is_best else None

    def _new_walk(self) -> Walk:
        walk = _empty_walk(self.tables.shop, seed=int(self._draws.integers(1, 2**63)))
        self._begin(walk)
        return walk

    def _begin(self, walk: Walk) -> None:
        start = self._starts.pop() if self._starts else self._population.breed(self._draws)
        if start is None:
            start = self._by_due_times(disorder=self._draws.random())
        walk.best[0] = start.jobs
        walk.best[1] = start.lanes[start.jobs]
        walk.awake[:] = self._draws.permutation(len(self.jobs))
        walk.is_awake[:] = True
        walk.progress.fill(0)
        progress = walk.progress[0]
        progress["best_cost"] = progress["base_cost"] = math.inf
        progress["heat"] = self._between(*HEATS)
        progress["kick"] = round(self._between(*KICKS))
        has_blocks = self.tables.has_distances or self._draws.random() < SHARE_WITH_BLOCKS
        progress["block_detour"] = BLOCK_DETOUR if has_blocks else 0
        progress["patience"] = PATIENCE
        progress["awake"] = len(self.jobs)

    def _between(self, low: float, high: float) -> float:
        """Draws a number of which each magnitude is as likely as the next."""
        return float(low * (high / low) ** self._draws.random())

    def _by_due_times(self, disorder: float) -> Sequencing:
        """Gives each job in turn to the machine that ends it first. Due times are off by up to that share."""
        shop = self.tables.shop
        count = len(self.jobs)
        dues = np.array([job.due for job in self.jobs])
        jobs = (dues + disorder * (dues.max() + 1) * self._draws.random(count)).argsort(kind="stable")
        machines = np.arange(len(self.ir.machines))
        ends = shop.ready[:-1].copy()
        last = np.full(len(machines), count)
        lanes = np.full(count, len(machines))
        for j in jobs:
            arcs = shop.arcs[machines, last, j]
            slots = shop.tasks["slots"][:-1, j]
            is_possible = (slots != DOES_NOT_FIT) & (arcs["cost"] < self.tables.forbidden)
            new_ends = np.where(is_possible, ends + arcs["slots"] + slots, math.inf)
            m = new_ends.argmin()
            if is_possible[m]:
                lanes[j] = m
                ends[m] = new_ends[m]
                last[m] = j
        return Sequencing(jobs, lanes)


def _best_of(walk: Walk) -> Sequencing:
    jobs, lanes, starts = walk.best
    by_job = np.empty_like(lanes)
    by_job[jobs] = lanes
    return Sequencing(jobs[starts.argsort(kind="stable")], by_job)


def _empty_walk(shop: JobShop, seed: int) -> Walk:
    lanes, ends = shop.tasks.shape
    count = ends - 1
    positions = min(count, 2 * REACH) + 2
    return Walk(
        places=np.zeros((lanes, count + 2), dtype=PLACE),
        sizes=np.zeros(lanes, dtype=np.int64),
        lane=np.zeros(count + 1, dtype=np.int64),
        position=np.zeros(count + 1, dtype=np.int64),
        best=np.zeros((3, count), dtype=np.int64),
        base=np.zeros((3, count), dtype=np.int64),
        awake=np.zeros(count, dtype=np.int64),
        is_awake=np.ones(count + 1, dtype=bool),
        candidates=np.zeros((positions * (positions + 2), 4), dtype=np.int64),
        spare=np.zeros((2, count + 2), dtype=np.int64),
        move=np.zeros(1, dtype=MOVE),
        progress=np.zeros(1, dtype=PROGRESS),
        random=np.array([seed], dtype=np.uint64),
    )
