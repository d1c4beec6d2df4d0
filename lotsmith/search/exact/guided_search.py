"""The rounds that the exact searches on one machine and on several have in common.

A round improves the Lagrange multipliers, drops the cells that no better plan can use, and searches with a wider beam
than the last. Each part helps the others: better multipliers prune more, and a better plan drops more cells and sets
the size of the next steps. The effort grows from round to round, so an easy component is proved after little of it.
"""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from lotsmith.model.ir import IR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import NOISE, Budget, ComponentSearch
from lotsmith.search.exact.scope import SCOPE

# Rounds at the widest beam that memory allows, in case better prices make it enough.
LAST_TRIES = 3


class GuidedSearch(ComponentSearch, ABC):
    """A search that works on the whole horizon at once, guided by prices."""

    rounds = 0
    relaxed = best_relaxed = -math.inf  # The bound of the prices alone: the present one, and the best so far.
    rounds_at_full_width = 0
    exhausted = False

    def __init__(self, ir: IR, weights: Weights, budget: Budget) -> None:
        SCOPE.require(ir)
        super().__init__(ir, weights, budget)

    @property
    @abstractmethod
    def relaxations(self) -> Sequence[Relaxation]:
        """One for each machine."""

    @abstractmethod
    def improve_prices(self) -> None:
        """This round's price steps. They leave the relaxations evaluated."""

    @abstractmethod
    def find_plans(self) -> None:
        """A quick search, since the gap to a plan sets the size of the price steps."""

    @abstractmethod
    def search(self) -> None:
        """This round's search for plans and for a proof."""

    @abstractmethod
    def evaluate(self) -> None:
        """Takes the bound of the present prices."""

    def advance(self) -> None:
        self.rounds += 1
        self.improve_prices()
        if self.plans and self.goes_on and self.rounds > 1:
            self.budget.each(lambda relaxation: relaxation.narrow(self.slack, self.budget.halt), self.relaxations)
            self.evaluate()
        if self.goes_on:
            self.search()

    @property
    def typical_gap(self) -> float:
        """Stands in for the gap while there is no plan."""
        return sum(relaxation.typical_cost for relaxation in self.relaxations) * self.ir.slots

    @cached_property
    def draws(self) -> random.Random:
        return random.Random(self.budget.seed)

    @property
    def gap(self) -> float:
        return self.typical_gap if self.plans is None else self.cost - self.best_relaxed

    @property
    def slack(self) -> float:
        """How far above the present prices' bound a better plan can be."""
        return self.cutoff - self.relaxed + self.noise

    @property
    def prices_are_too_large(self) -> bool:
        """Prices that were scaled to a far worse plan never shrink enough to give a bound."""
        return self.plans is not None and self.cost - self.relaxed > 1.5 * self.gap

    def take_relaxed(self, relaxed: float) -> None:
        price_size = sum(relaxation.price_size for relaxation in self.relaxations)
        self.relaxed, self.best_relaxed = relaxed, max(relaxed, self.best_relaxed)
        self.noise = max(self.noise, self.plain_noise + NOISE * price_size)
        self.raise_bound(relaxed)

    def note_width(self, is_full: bool) -> None:
        self.rounds_at_full_width += is_full
        self.exhausted = self.rounds_at_full_width >= LAST_TRIES
