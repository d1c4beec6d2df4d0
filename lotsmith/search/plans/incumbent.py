"""The best plan that the threads of the local search have found."""

import threading
from dataclasses import dataclass

from lotsmith.model.ir.machine import Floats
from lotsmith.search.plans.chain import Chain, Lists
from lotsmith.search.plans.objective import Objective


@dataclass(frozen=True, eq=False)
class Found:
    lists: Lists
    values: Floats


class Incumbent:
    """`is_hopeless` says that the opening states break a rule, which the lists of batches do not show."""

    def __init__(self, objective: Objective, least_size: int, is_hopeless: bool) -> None:
        self.objective = objective
        self.least_size = least_size
        self.is_hopeless = is_hopeless
        self.found: Found | None = None
        self.version = 0  # The times that a run has found a better plan.
        self.moves = self.coolings = 0
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        """About the number of batches in a good plan."""
        found = self.found
        return max(sum(len(batches) - 1 for batches in found.lists) if found else 0, self.least_size)

    @property
    def values(self) -> Floats | None:
        return self.found.values if self.found else None

    def consider(self, chain: Chain, values: Floats, is_own: bool = True) -> None:
        """Keeps the chain's plan, whose values these are, if it keeps every rule and is better."""
        with self._lock:
            if not (chain.breaks_rules or self.is_hopeless) and self.objective.is_better(values, self.values):
                self.found, self.version = Found(chain.lists(), values), self.version + is_own
