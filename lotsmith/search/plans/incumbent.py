"""The best plan that the threads of the local search have found, and their work so far."""

import threading
from dataclasses import dataclass

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.plans.chain import Chain, Lists
from lotsmith.search.plans.objective import Objective

# A plan from elsewhere is a new start if it is better by this share.
CLEAR_LEAD = 0.02


@dataclass(frozen=True, eq=False)
class Found:
    """A plan that keeps every rule, and its value on each level."""

    lists: Lists
    values: Floats


class Incumbent:
    """Holds the best plan for all threads.

    `is_hopeless` says that an opening state breaks a rule. Then no plan is valid, although its
    lists of batches do not show that.
    """

    def __init__(self, objective: Objective, least_size: int, is_hopeless: bool) -> None:
        self.objective = objective
        self.least_size = least_size
        self.is_hopeless = is_hopeless
        self.found: Found | None = None
        self.version = 0  # How often the search itself has found a better plan.
        self.starts = 0  # How often it was given a plan that was clearly better than its best.
        self.moves = 0  # The moves that it has tried.
        self.coolings = 0  # The coolings that it has finished.
        self.gains_fast = True  # Whether the last melting gained so much that the next one will too.
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        """About the number of batches in a good plan."""
        found = self.found
        if found is None:
            return self.least_size
        return max(sum(len(batches) - 1 for batches in found.lists), self.least_size)

    @property
    def values(self) -> Floats | None:
        return self.found.values if self.found else None

    def consider(self, chain: Chain, values: Floats, is_own: bool = True) -> None:
        """Keeps the chain's plan, which has these values, if it keeps every rule and is better."""
        if chain.breaks_rules or self.is_hopeless:
            return
        with self._lock:
            if self.objective.is_better(values, self.values):
                is_start = not is_own and self.objective.is_better(values + CLEAR_LEAD * abs(values), self.values)
                self.found = Found(chain.lists(), values)
                self.version += is_own
                self.starts += is_start
