"""The search on one machine: better prices, then a wider beam, until the plan is proved."""

from collections.abc import Sequence
from functools import cached_property

from lotsmith.search.beam import Pass, widest_beam
from lotsmith.search.priced_search import PricedSearch
from lotsmith.search.relaxation import Relaxation

FIRST_WIDTH, WIDTH_GROWTH = 8, 3
FIRST_STEPS, STEP_GROWTH, MOST_STEPS = 30, 1.7, 4000
# The best prices for the bound make the beam put work off, as if the machine would be free later. So from this round
# on, a narrower beam looks for plans with all prices raised by each of these factors in turn.
FIRST_WARY_ROUND, WARINESS, MOST_WARY_WIDTH = 4, (1.3, 2.5, 1.15, 1.7), 4000


class MachineSearch(PricedSearch):
    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.ir.machines[0], self.ir.stocks[0], self.weights)

    @property
    def relaxations(self) -> Sequence[Relaxation]:
        return [self.relaxation]

    @property
    def typical_gap(self) -> float:
        return self.relaxation.typical_cost * self.ir.slots

    def evaluate(self) -> None:
        self.take_relaxed(self.relaxation.evaluate())

    def improve_prices(self) -> None:
        relaxation, halt = self.relaxation, self.budget.halt
        if self.rounds == 1:
            self.evaluate()
            self._offer_all([relaxation.search(1, self.cutoff, self.budget.memory_bytes, halt)])
        if self.goes_on and (self.rounds == 1 or (relaxation.steps > 2 * FIRST_STEPS and self.prices_are_too_large)):
            self.take_relaxed(relaxation.price_time(self.gap / self.ir.slots, halt))
        if self.goes_on and self.rounds > 1:
            relaxation.walk(int(min(FIRST_STEPS * STEP_GROWTH ** (self.rounds - 2), MOST_STEPS)), self.gap, halt)
            self.evaluate()

    def find_plans(self) -> None:
        self._run_beams(FIRST_WIDTH * self.rounds**2)

    def search(self) -> None:
        width = FIRST_WIDTH * WIDTH_GROWTH ** (self.rounds - 1)
        self.raise_bound(self._run_beams(width))
        self.note_width(width >= self._widest)

    @property
    def _beam_bytes(self) -> int:
        return self.budget.memory_bytes - 2 * sum(table.nbytes for table in self.relaxation.tables)

    @property
    def _widest(self) -> int:
        return widest_beam(self.relaxation.graph, self._beam_bytes * 7 // 8)

    def _run_beams(self, width: int) -> float:
        """Returns a bound on the plans that the beam did not see."""
        cutoff, halt, memory, width = self.cutoff, self.budget.halt, self._beam_bytes, min(width, self._widest)

        def run(wariness: float) -> Pass:
            if wariness == 1:
                return self.relaxation.search(width, cutoff, memory * 7 // 8, halt)
            wary = self.relaxation.fork()
            wary.guide.fare[:] *= wariness
            wary.evaluate()
            return wary.search(max(min(width // 3, self._widest // 7, MOST_WARY_WIDTH), 1), cutoff, memory // 8, halt)

        wary = [WARINESS[self.rounds % len(WARINESS)]] if self.rounds >= FIRST_WARY_ROUND else []
        passes = self.budget.each(run, [1.0, *wary])
        self._offer_all(passes)
        return passes[0].bound

    def _offer_all(self, passes: list[Pass]) -> None:
        for found in passes:
            if found.route:
                self.offer([self.relaxation.plan_of(found.route)], found.cost)
