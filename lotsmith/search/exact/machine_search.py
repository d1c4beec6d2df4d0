"""The exact search on a component of one machine: better multipliers, then a wider beam, until the plan is proved.

The multipliers that give the best lower bound are not the best at finding plans. So a second, narrower beam runs beside
the first with inflated ones. It only offers plans, and takes no part in the proof.

Where products share molds, the bound for shops is the stronger one. While it is clearly ahead, the beam goes by its
multipliers.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lotsmith.search.bounds.events import EventMultipliers
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import NOISE
from lotsmith.search.exact.beam import Pass, run_beam, widest_beam
from lotsmith.search.exact.guided_search import GuidedSearch
from lotsmith.search.machine_plan import Plan, plan_of_moves

FIRST_WIDTH = 8
WIDTH_GROWTH = 3
FIRST_STEPS = 30
STEP_GROWTH = 1.7
MOST_STEPS = 4000
# The best prices for the bound make the beam put work off, as if the machine would be free later. So from this round
# on, a narrower beam looks for plans with all prices raised by each of these factors in turn.
FIRST_WARY_ROUND = 4
WARINESS = (1.3, 2.5, 1.15, 1.7)
MOST_WARY_WIDTH = 4000
# Borrowed multipliers make the beam slower, so their bound must be ahead by this share of the gap. The search goes on
# with steps of its own while each round of them makes up this share of that lead.
FIRST_BORROWED_WIDTH = 200
CLEAR_LEAD = 0.25
CATCHING_UP = 0.1
# A proof is near while the gap is within this share of the cost, and each round closes this share of the gap.
SMALL_GAP = 0.02
CLOSING = 0.2


class MachineSearch(GuidedSearch):
    mean_width = 0  # Of the last beam. It sets the wary beam's width, so that it never holds up a proof for long.
    borrowed: EventMultipliers | None = None  # Another method's, while they give a better bound than its own.
    borrowed_width = FIRST_BORROWED_WIDTH
    catches_up = True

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
        if self.borrowed is None or not self._is_behind(self.borrowed):
            gap_before = self.cost - self.bound
            super().advance()
            left = self.cost - self.bound
            self.nears_proof = left < min(SMALL_GAP * abs(self.cost), (1 - CLOSING) * gap_before)
            return
        self.nears_proof = False
        self._search_with(self.borrowed)
        if self.catches_up and self.goes_on:
            before = self.best_relaxed
            self.rounds = self.rounds + 1
            self.improve_prices()
            self.catches_up = self.best_relaxed - before > CATCHING_UP * (self.borrowed.bound - before)

    def _search_with(self, borrowed: EventMultipliers) -> None:
        multipliers = borrowed.machines[self.ir.machines[0].name]
        guided = self.relaxation.with_families(multipliers)
        # A changeover has an event for each member of two families.
        size = float(np.abs(multipliers.events).max()) * len(multipliers.family) * math.sqrt(self.ir.slots)
        self.noise = max(self.noise, self.plain_noise + NOISE * size)
        memory = self._memory_for_beams
        width = min(self.borrowed_width, widest := widest_beam(guided.graph, memory))
        found = run_beam(guided, width, self.cutoff, memory, self.budget.halt)
        self._offer(found)
        self.raise_bound(found.bound)
        self.borrowed_width = WIDTH_GROWTH * width
        self.exhausted = width == widest

    @property
    def _memory_for_beams(self) -> int:
        return max(self.budget.memory_bytes * 5 // 6 - 2 * sum(table.nbytes for table in self.relaxation.tables), 0)

    def evaluate(self) -> None:
        self.take_relaxed(self.relaxation.evaluate())

    def improve_prices(self) -> None:
        relaxation = self.relaxation
        halt = self.budget.halt
        if self.rounds == 1:
            self.evaluate()
            self._offer(run_beam(relaxation, 1, self.cutoff, self.budget.memory_bytes, halt))
        if self.goes_on and (self.rounds == 1 or (relaxation.steps > 2 * FIRST_STEPS and self.prices_are_too_large)):
            self.take_relaxed(relaxation.price_time(self.gap / self.ir.slots, halt))
        if self.goes_on and self.rounds > 1:
            relaxation.walk(int(min(FIRST_STEPS * STEP_GROWTH ** min(self.rounds - 2, 20), MOST_STEPS)), self.gap, halt)
            self.evaluate()

    def find_plans(self) -> None:
        self._search(FIRST_WIDTH * self.rounds**2)

    def search(self) -> None:
        width = FIRST_WIDTH * WIDTH_GROWTH ** (self.rounds - 1)
        self.raise_bound(self._search(width))

    def _search(self, width: int) -> float:
        """Runs the beam, with the wary one beside it. Returns a bound on the plans that the beam did not see."""
        relaxation = self.relaxation
        cutoff = self.cutoff
        halt = self.budget.halt
        memory = self._memory_for_beams
        widest = widest_beam(relaxation.graph, memory * 7 // 8)
        self.note_width(width >= widest)
        width = min(width, widest)

        def prove() -> Pass:
            return run_beam(relaxation, width, cutoff, memory * 7 // 8, halt)

        def look_around() -> Plan | None:
            return self._search_warily(max(min(self.mean_width // 2, widest // 7), 1), cutoff, memory // 8)

        found, other = self.budget.both(prove, look_around) if self.rounds >= FIRST_WARY_ROUND else (prove(), None)
        self.mean_width = found.states // self.ir.slots
        self._offer(found)
        if other:
            self.offer([other])
        return found.bound

    def _search_warily(self, width: int, cutoff: float, memory_bytes: int) -> Plan | None:
        wary = self.relaxation.fork()
        wary.guide.multiplier[:] *= WARINESS[self.rounds % len(WARINESS)]
        wary.evaluate()
        found = run_beam(wary, min(width, MOST_WARY_WIDTH), cutoff, memory_bytes, self.budget.halt)
        return plan_of_moves(wary.machine, *found.route) if found.route else None

    def _offer(self, found: Pass) -> None:
        if found.route:
            self.offer([plan_of_moves(self.relaxation.machine, *found.route)], found.cost)
