"""The local search as its callers see it: they aim it, give it turns, and pass plans in and out.

It works in short turns, so that the caller decides how much of the cores it gets. Each thread goes
on with a series of coolings of its own, and all share the best plan.
"""

import math
import random
import threading
import time
from collections.abc import Iterator, Sequence

from lotsmith.model.ir import IR
from lotsmith.search.machine_plan import MachinePlan
from lotsmith.search.plans.chain import Chain, Lists
from lotsmith.search.plans.descent import descend
from lotsmith.search.plans.incumbent import Incumbent
from lotsmith.search.plans.lists import batches_of_plan, plan_of_batches
from lotsmith.search.plans.machine_rules import opening_is_barred
from lotsmith.search.plans.objective import Objective
from lotsmith.search.plans.requeuing import Requeuing
from lotsmith.search.plans.scope import SCOPE
from lotsmith.search.plans.shop import lay_out, staying_close_to
from lotsmith.search.plans.strategy import Strategy
from lotsmith.search.plans.temperatures import Temperatures

TURN_SECONDS = 0.02
# Effort is reckoned for a plan of at least this many batches.
LEAST_SIZE = 8


class LocalSearch:
    """Searches for plans of one plant. Any number of threads may take turns at once.

    With `is_tidying`, the levels that make a plan tidy follow the plant's own. In a replan, the
    last of those keeps the plan close to `earlier`.
    """

    def __init__(
        self, ir: IR, seed: int, *, is_tidying: bool = False, earlier: Sequence[MachinePlan] | None = None
    ) -> None:
        SCOPE.require(ir)
        self.ir = ir
        self.shop = lay_out(ir)
        self.draws = random.Random(seed)
        if earlier:
            self.shop = staying_close_to(self.shop, self._lists_of(earlier))
        self.objective = Objective(ir, self.shop, is_tidying)
        least_size = max(len(self.shop.configurations) + len(ir.machines), LEAST_SIZE)
        is_hopeless = any(map(opening_is_barred, ir.machines))
        self.best = Incumbent(self.objective, least_size, is_hopeless)
        self._spare = Chain(self.shop, seed)  # For the plans that are passed in and out.
        self._requeuing = Requeuing(ir)
        self._lock = threading.Lock()
        self._temperatures = Temperatures(0, self.objective.scales[0])
        self._deadline = math.inf
        self._looks: Sequence[float] = ()
        self._paused: list[Iterator[None]] = []  # The series of coolings that no thread is on.

    def aim(self, level: int, deadline: float, looks: Sequence[float] = ()) -> None:
        """Turns to a level, counted from 0. The earlier ones are held at the best plan's values.

        `looks` are the times before the deadline at which a finished plan is wanted.
        """
        self._temperatures = Temperatures(level, self.objective.scales[level], level >= len(self.ir.levels))
        self._deadline = deadline
        self._looks = looks
        self.best.gains_fast = True
        self._paused = []

    def descend(self, levels: int | None = None) -> bool:
        """Descends from the best plan, on so many levels or on all. Returns whether that has changed it."""
        found = self.best.found
        chain = self._spare
        with self._lock:
            if not (found and chain.take(found.lists) and descend(chain, self.objective, levels)):
                return False
            self.best.consider(chain, self.objective.values(chain))
        return True

    def offer(self, plans: Sequence[MachinePlan]) -> None:
        """Takes a valid plan from elsewhere, if it is better."""
        lists = self._lists_of(plans)
        with self._lock:
            if self._spare.take(lists):
                self.best.consider(self._spare, self.objective.values(self._spare), is_own=False)

    def best_plans(self) -> list[MachinePlan] | None:
        """Returns each machine's part of the best plan, or None if there is no plan yet."""
        found = self.best.found
        if found is None:
            return None
        with self._lock:
            return [
                plan_of_batches(self.shop, self._spare.work, m, machine, found.lists[m])
                for m, machine in enumerate(self.ir.machines)
            ]

    def take_turn(self, seconds: float = TURN_SECONDS) -> None:
        """Searches for about this long, and for at least one step of a cooling."""
        with self._lock:
            steps = self._paused.pop() if self._paused else self._new_steps()
        until = time.monotonic() + seconds
        for _ in steps:
            if time.monotonic() >= until:
                break
        self._paused.append(steps)

    def _new_steps(self) -> Iterator[None]:
        seed = self.draws.getrandbits(63)
        strategy = Strategy(
            chain=Chain(self.shop, seed),
            best=self.best,
            temperatures=self._temperatures,
            unplanned=self._unplanned,
            requeuing=self._requeuing,
            deadline=self._deadline,
            seed=seed,
            looks=self._looks,
        )
        return strategy.steps()

    def _unplanned(self, draws: random.Random) -> Lists:
        """Returns a plan in which the machines do nothing, with free openings drawn at random."""
        return [
            batches_of_plan(self.shop, m, machine, None, opening_choice=draws.getrandbits(16))
            for m, machine in enumerate(self.ir.machines)
        ]

    def _lists_of(self, plans: Sequence[MachinePlan]) -> Lists:
        pairs = enumerate(zip(self.ir.machines, plans, strict=True))
        return [batches_of_plan(self.shop, m, machine, plan) for m, (machine, plan) in pairs]
