"""The exact search on a component of one machine.

It improves the multipliers and widens the beam in turn, until the plan is proved. Two further beams
help it:

- The multipliers that give the best bound make a beam put work off, as if the machine would be free
  later. So a narrower beam searches beside the first at inflated multipliers. It only offers plans,
  and takes no part in the proof.
- Where products share molds, the bound for shops is the stronger one. While that bound is clearly
  ahead, the search borrows its multipliers for the beam.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lotsmith.search.bounds.events import EventMultipliers
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import Pass, run_beam, widest_beam
from lotsmith.search.exact.guided_search import GuidedSearch
from lotsmith.search.machine_plan import MachinePlan, plan_of_moves

FIRST_WIDTH = 8
WIDTH_GROWTH = 3
FIRST_STEPS = 30
MOST_STEPS = 4000

# The inflated beam begins in this round, and multiplies all prices by each of these factors in
# turn.
FIRST_INFLATED_ROUND = 4
INFLATION = (1.3, 2.5, 1.15, 1.7)
MOST_INFLATED_WIDTH = 4000

FIRST_BORROWED_WIDTH = 200
# Borrowed multipliers make the beam slower, so their bound must lead by this share of the gap.
CLEAR_LEAD = 0.25
# The search also goes on with its own prices, as long as each round makes up this share of the
# lead.
CATCHING_UP = 0.1

# A proof is near while the gap is within SMALL_GAP of the cost and each round closes CLOSING of it.
SMALL_GAP = 0.02
CLOSING = 0.2


class MachineSearch(GuidedSearch):
    """The exact search on one machine."""

    mean_width = 0  # The states per slot that the last beam kept.
    borrowed: EventMultipliers | None = None  # Those of another bound that was clearly ahead.
    borrowed_width = FIRST_BORROWED_WIDTH
    catches_up = True  # Whether this search's own prices are still gaining on the borrowed ones.

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.ir.machines[0], self.ir.stocks[0], self.weights)

    @property
    def relaxations(self) -> Sequence[Relaxation]:
        return [self.relaxation]

    def take_multipliers(self, multipliers: EventMultipliers) -> bool:
        if multipliers is self.borrowed or not self.rounds or not self._is_behind(multipliers):
            return False
        if multipliers.bound >= self.bound:
            self.borrowed_width = FIRST_BORROWED_WIDTH
        is_first = self.borrowed is None
        self.borrowed = multipliers
        self.exhausted = False
        return is_first

    def _is_behind(self, multipliers: EventMultipliers) -> bool:
        return multipliers.bound - self.best_relaxed > CLEAR_LEAD * self.gap

    def advance(self) -> None:
        if self.borrowed is not None and self._is_behind(self.borrowed):
            self._advance_with(self.borrowed)
            return
        gap_before = self.cost - self.bound
        super().advance()
        gap_after = self.cost - self.bound
        self.nears_proof = gap_after < min(SMALL_GAP * abs(self.cost), (1 - CLOSING) * gap_before)

    def _advance_with(self, borrowed: EventMultipliers) -> None:
        """Takes a round in which the beam goes by borrowed multipliers."""
        self.nears_proof = False
        self._search_with(borrowed)
        if self.catches_up and self.goes_on:
            before = self.best_relaxed
            self.rounds += 1
            self.improve_prices()
            gain = self.best_relaxed - before
            self.catches_up = gain > CATCHING_UP * (borrowed.bound - before)

    def _search_with(self, borrowed: EventMultipliers) -> None:
        multipliers = borrowed.machines[self.ir.machines[0].name]
        guided = self.relaxation.with_families(multipliers)
        # A changeover has an event for each member of two families.
        largest_price = float(np.abs(multipliers.events).max())
        self.allow_for_rounding(largest_price * len(multipliers.family) * math.sqrt(self.ir.slots))
        memory = self._memory_for_beams
        widest = widest_beam(guided.graph, memory)
        width = min(self.borrowed_width, widest)
        found = run_beam(guided, width, self.cutoff, memory, self.budget.halt)
        self._offer(found)
        self.raise_bound(found.bound)
        self.borrowed_width = WIDTH_GROWTH * width
        self.exhausted = width == widest

    @property
    def _memory_for_beams(self) -> int:
        """The bytes that are left beside the tables and one copy of them."""
        table_bytes = sum(table.nbytes for table in self.relaxation.tables)
        return max(self.budget.memory_bytes * 5 // 6 - 2 * table_bytes, 0)

    def evaluate(self) -> None:
        self.take_relaxed(self.relaxation.evaluate())

    def improve_prices(self) -> None:
        relaxation = self.relaxation
        halt = self.budget.halt
        is_first_round = self.rounds == 1
        if is_first_round:
            self.evaluate()
            self._offer(run_beam(relaxation, 1, self.cutoff, self.budget.memory_bytes, halt))
        have_gone_astray = relaxation.steps > 2 * FIRST_STEPS and self.prices_are_too_large
        if self.goes_on and (is_first_round or have_gone_astray):
            self.take_relaxed(relaxation.price_time(self.gap / self.ir.slots, halt))
        if self.goes_on and self.rounds > 1:
            relaxation.walk(self.steps_this_round(FIRST_STEPS, MOST_STEPS), self.gap, halt)
            self.evaluate()

    def find_plans(self) -> None:
        self._search(FIRST_WIDTH * self.rounds**2)

    def search(self) -> None:
        width = FIRST_WIDTH * WIDTH_GROWTH ** (self.rounds - 1)
        self.raise_bound(self._search(width))

    def _search(self, width: int) -> float:
        """Searches with the main beam, and the inflated one beside it.

        Returns a lower bound on the plans that the main beam did not see.
        """
        relaxation = self.relaxation
        cutoff = self.cutoff
        memory = self._memory_for_beams
        main_memory = memory * 7 // 8
        widest = widest_beam(relaxation.graph, main_memory)
        self.note_width(width >= widest)

        def search_main() -> Pass:
            return run_beam(relaxation, min(width, widest), cutoff, main_memory, self.budget.halt)

        def search_inflated() -> MachinePlan | None:
            # It is narrower than the last main beam was, so that it never holds up a proof for
            # long.
            narrower = min(self.mean_width // 2, widest // 7, MOST_INFLATED_WIDTH)
            return self._search_inflated(max(narrower, 1), cutoff, memory // 8)

        if self.rounds >= FIRST_INFLATED_ROUND:
            found, other_plan = self.budget.both(search_main, search_inflated)
        else:
            found = search_main()
            other_plan = None
        self.mean_width = found.states // self.ir.slots
        self._offer(found)
        if other_plan:
            self.offer([other_plan])
        return found.bound

    def _search_inflated(self, width: int, cutoff: float, memory_bytes: int) -> MachinePlan | None:
        inflated = self.relaxation.fork()
        inflated.guide.multiplier[:] *= INFLATION[self.rounds % len(INFLATION)]
        inflated.evaluate()
        found = run_beam(inflated, width, cutoff, memory_bytes, self.budget.halt)
        return plan_of_moves(inflated.machine, *found.route) if found.route else None

    def _offer(self, found: Pass) -> None:
        if found.route:
            plan = plan_of_moves(self.relaxation.machine, *found.route)
            self.offer([plan], found.cost)
