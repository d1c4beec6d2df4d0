"""The exact search on a component of one machine: better multipliers, then a wider beam, until the plan is proved.

The multipliers that give the best lower bound are not the best at finding plans. So a second, narrower beam runs beside
the first with inflated ones. It only offers plans, and takes no part in the proof.
"""

from collections.abc import Sequence
from functools import cached_property

from lotsmith.search.bound.relaxation import Relaxation
from lotsmith.search.exact.beam import Pass, run_beam, widest_beam
from lotsmith.search.exact.guided_search import GuidedSearch
from lotsmith.search.plan import Plan, plan_of_moves

FIRST_WIDTH, WIDTH_GROWTH = 8, 3
FIRST_STEPS, STEP_GROWTH, MOST_STEPS = 30, 1.7, 4000
# The best prices for the bound make the beam put work off, as if the machine would be free later. So from this round
# on, a narrower beam looks for plans with all prices raised by each of these factors in turn.
FIRST_WARY_ROUND, WARINESS, MOST_WARY_WIDTH = 4, (1.3, 2.5, 1.15, 1.7), 4000


class MachineSearch(GuidedSearch):
    mean_width = 0  # Of the last beam. It sets the wary beam's width, so that it never holds up a proof for long.

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.ir.machines[0], self.ir.stocks[0], self.weights)

    @property
    def relaxations(self) -> Sequence[Relaxation]:
        return [self.relaxation]

    def evaluate(self) -> None:
        self.take_relaxed(self.relaxation.evaluate())

    def improve_prices(self) -> None:
        relaxation, halt = self.relaxation, self.budget.halt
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
        relaxation, cutoff, halt = self.relaxation, self.cutoff, self.budget.halt
        memory = max(self.budget.memory_bytes * 5 // 6 - 2 * sum(table.nbytes for table in relaxation.tables), 0)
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
