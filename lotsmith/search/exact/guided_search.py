"""The rounds that the exact searches on one machine and on several have in common.

A round improves the Lagrange multipliers, drops the cells that no better plan can use, and searches
with a wider beam than the last. Each part helps the others: better multipliers prune more, and a
better plan drops more cells and sets the size of the next steps. The effort grows from round to
round, so an easy component is proved after little of it.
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

# The search takes this many rounds at the widest beam that fits, in case better prices make it
# enough.
LAST_TRIES = 3
# Each round takes this many times as many price steps as the last.
STEP_GROWTH = 1.7
# Every effort has reached its limit after this many rounds. Higher powers could overflow.
GROWING_ROUNDS = 20
# Prices are started afresh when their gap is this many times the least gap so far.
WORST_GAP_RATIO = 1.5


class GuidedSearch(ComponentSearch, ABC):
    """An exact search over the whole horizon, with estimates from Lagrangian relaxations."""

    rounds = 0
    relaxed = -math.inf  # The bound that the present prices give, without any search.
    best_relaxed = -math.inf  # The best such bound so far.
    rounds_at_full_width = 0
    exhausted = False

    def __init__(self, ir: IR, weights: Weights, budget: Budget) -> None:
        SCOPE.require(ir)
        super().__init__(ir, weights, budget)

    @property
    @abstractmethod
    def relaxations(self) -> Sequence[Relaxation]:
        """The relaxation of each machine."""

    @abstractmethod
    def improve_prices(self) -> None:
        """Takes this round's price steps, and leaves the relaxations evaluated."""

    @abstractmethod
    def find_plans(self) -> None:
        """Searches briefly for a plan, since the gap to one sets the size of the price steps."""

    @abstractmethod
    def search(self) -> None:
        """Does this round's search for plans and for a proof."""

    @abstractmethod
    def evaluate(self) -> None:
        """Evaluates the relaxations at the present prices, and takes their bound."""

    def advance(self) -> None:
        self.rounds += 1
        self.improve_prices()
        if self.plans and self.goes_on and self.rounds > 1:
            self.budget.each(self._narrow, self.relaxations)
            self.evaluate()
        if self.goes_on:
            self.search()

    def _narrow(self, relaxation: Relaxation) -> None:
        relaxation.narrow(self.slack, self.budget.halt)

    def steps_this_round(self, first: int, most: int) -> int:
        """The number of price steps, which is `first` in round 2 and grows up to `most`."""
        growth = STEP_GROWTH ** min(self.rounds - 2, GROWING_ROUNDS)
        return int(min(first * growth, most))

    @cached_property
    def draws(self) -> random.Random:
        return random.Random(self.budget.seed)

    @property
    def gap(self) -> float:
        """How far the best plan is above the best prices' bound. Without a plan, it is a guess."""
        if self.plans is None:
            return sum(relaxation.typical_cost for relaxation in self.relaxations) * self.ir.slots
        return self.cost - self.best_relaxed

    @property
    def slack(self) -> float:
        """How far above the present prices' bound a better plan can be."""
        return self.cutoff - self.relaxed + self.noise

    @property
    def prices_are_too_large(self) -> bool:
        """Whether the prices should be started afresh.

        Steps that were sized by a far worse plan leave prices that never shrink enough to give a
        bound.
        """
        return self.plans is not None and self.cost - self.relaxed > WORST_GAP_RATIO * self.gap

    def take_relaxed(self, relaxed: float) -> None:
        """Takes the bound of the present prices, and allows for their rounding error."""
        price_size = sum(relaxation.price_size for relaxation in self.relaxations)
        self.relaxed = relaxed
        self.best_relaxed = max(relaxed, self.best_relaxed)
        self.allow_for_rounding(price_size)
        self.raise_bound(relaxed)

    def allow_for_rounding(self, price_size: float) -> None:
        self.noise = max(self.noise, self.plain_noise + NOISE * price_size)

    def note_width(self, is_full: bool) -> None:
        """Counts the rounds whose beam was as wide as memory allows. A few end the search."""
        if is_full:
            self.rounds_at_full_width += 1
        self.exhausted = self.rounds_at_full_width >= LAST_TRIES
