"""The local search as its callers see it: they aim it at a level, give it turns, and pass plans in and out.

It works in short turns, so that the caller decides how much of the cores it gets. Each thread goes on with a series of
runs of its own, and all share the best plan.
"""

import math
import random
import threading
import time
from collections.abc import Iterator, Sequence

from lotsmith.model.ir import IR
from lotsmith.search.machine_plan import Plan
from lotsmith.search.plans.chain import Chain, Lists
from lotsmith.search.plans.incumbent import Incumbent
from lotsmith.search.plans.lists import batches_of_plan, plan_of_batches
from lotsmith.search.plans.objective import Objective
from lotsmith.search.plans.scope import SCOPE
from lotsmith.search.plans.shop import lay_out, opening_is_barred, staying_close_to
from lotsmith.search.plans.strategy import Strategy
from lotsmith.search.plans.temperatures import Temperatures

TURN_SECONDS = 0.02
LEAST_SIZE = 8


class LocalSearch:
    """Any number of threads may take turns at once."""

    def __init__(self, ir: IR, seed: int, *, is_tidying: bool = False, earlier: Sequence[Plan] | None = None) -> None:
        """With `is_tidying`, the levels that make a plan tidy follow the plant's. A replan stays close to `earlier`."""
        SCOPE.require(ir)
        self.ir = ir
        self.shop = lay_out(ir)
        self.draws = random.Random(seed)
        if earlier:
            self.shop = staying_close_to(self.shop, self._lists_of(earlier))
        self.objective = Objective(ir, self.shop, is_tidying)
        least_size = max(len(self.shop.configurations) + len(ir.machines), LEAST_SIZE)
        self.best = Incumbent(self.objective, least_size, any(map(opening_is_barred, ir.machines)))
        self._spare = Chain(self.shop, seed)
        self._lock = threading.Lock()
        self._temperatures = Temperatures(0, self.objective.scales[0])
        self._deadline = math.inf
        self._idle: list[Iterator[None]] = []

    def aim(self, level: int, deadline: float) -> None:
        """Turns to a level, counted from 0. The levels before it are held at the best plan's values."""
        self._temperatures = Temperatures(level, self.objective.scales[level])
        self._deadline = deadline
        self._idle = []

    def offer(self, plans: Sequence[Plan]) -> None:
        """Takes a valid plan from elsewhere, if it is better."""
        lists = self._lists_of(plans)
        with self._lock:
            if self._spare.take(lists):
                self.best.consider(self._spare, self.objective.values(self._spare), is_own=False)

    def best_plans(self) -> list[Plan] | None:
        if (found := self.best.found) is None:
            return None
        with self._lock:
            machines = enumerate(zip(self.ir.machines, found.lists, strict=True))
            return [plan_of_batches(self.shop, self._spare.work, m, *pair) for m, pair in machines]

    def take_turn(self, seconds: float = TURN_SECONDS) -> None:
        """Takes at least one step."""
        with self._lock:
            runs = self._idle.pop() if self._idle else self._new_runs(self.draws.getrandbits(63))
        until = time.monotonic() + seconds
        for _ in runs:
            if time.monotonic() >= until:
                break
        self._idle.append(runs)

    def _new_runs(self, seed: int) -> Iterator[None]:
        return iter(
            Strategy(Chain(self.shop, seed), self.best, self._temperatures, self._unplanned, self._deadline, seed)
        )

    def _unplanned(self, draws: random.Random) -> Lists:
        machines = enumerate(self.ir.machines)
        return [batches_of_plan(self.shop, m, machine, None, draws.getrandbits(16)) for m, machine in machines]

    def _lists_of(self, plans: Sequence[Plan]) -> Lists:
        machines = enumerate(zip(self.ir.machines, plans, strict=True))
        return [batches_of_plan(self.shop, m, *pair) for m, pair in machines]
