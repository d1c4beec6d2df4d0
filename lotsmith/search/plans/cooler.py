"""Carries out coolings on one chain, step by step and within the deadline, and keeps their best plans."""

import math
import time
from collections.abc import Generator

from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.cooling import MOST_PENALTY, Cooling
from lotsmith.search.plans.incumbent import Incumbent
from lotsmith.search.plans.population import Population
from lotsmith.search.plans.temperatures import Span, Temperatures

LEAST_STEP_MOVES = 100
MOST_STEP_MOVES = 15_000
# A cooling takes at most this share of the time that is left, less a margin to pass its plan on.
MOST_TIME_SHARE = 0.99
MARGIN_SECONDS = 0.02

# A cooling yields after each step, and returns the number of its moves.
Steps = Generator[None, None, int]


class Cooler:
    def __init__(self, chain: Chain, best: Incumbent, temperatures: Temperatures, deadline: float) -> None:
        self.chain = chain
        self.best = best
        self.temperatures = temperatures
        self.deadline = deadline
        self.lowest = math.inf  # The first level's value in the last cooling's best valid plan.
        self.has_learnt = False  # Whether a cooling has recorded its activity.

    def cool(
        self,
        span: Span,
        moves: int,
        steps: int,
        until: float | None = None,
        *,
        learns: bool = False,
        is_slow: bool = False,
        is_whole: bool = True,
        members: int = 1,
        penalty: float = 1.0,
    ) -> Steps:
        """Makes one cooling of so many moves, or else until a time. The deadline hurries it.

        With `learns`, it records its activity. Without `is_whole`, only a stretch is costed, so its
        plans cannot be compared with the best one. `penalty` is that of broken rules at its beginning.
        """
        chain = self.chain
        best = self.best
        began = time.monotonic()
        single = Cooling(chain, best.objective, self.temperatures.level, span, is_slow, penalty)
        cooling = Population(single, members) if members > 1 else single
        most_seconds = MOST_TIME_SHARE * (self.deadline - began) - MARGIN_SECONDS
        seconds = most_seconds if until is None else until - began
        step_moves = min(max(moves // steps, LEAST_STEP_MOVES), MOST_STEP_MOVES)
        repairs = steps // 4  # The quench may go on for this many steps while a rule is broken.
        done = 0
        progress = 0.0
        self.lowest = math.inf
        self.has_learnt |= learns
        if is_whole:
            best.consider(chain, cooling.values)
        while progress < 1 or (repairs > 0 and self._may_repair()):
            if progress >= 1:
                repairs -= 1
            by_clock = (time.monotonic() - began) / seconds if seconds > 0 else 1.0
            by_moves = done / moves if until is None else 0.0
            progress = min(max(by_clock, by_moves), 1)
            temperature, climbed = cooling.step(step_moves, progress, best.values)
            if learns and temperature >= span.coldest:
                self.temperatures.record(temperature, step_moves, climbed)
            done += step_moves
            best.moves += step_moves
            if is_whole:
                best.consider(chain, cooling.values)
                if not chain.breaks_rules:
                    self.lowest = min(self.lowest, cooling.values[0])
            yield
        if is_whole:
            best.coolings += 1
        return done

    def repair(self, temperature: float, most_moves: int) -> Steps:
        """Mends the rules that were left broken where two stretches meet."""
        chain = self.chain
        best = self.best
        span = Span(temperature, temperature)
        cooling = Cooling(chain, best.objective, level=0, span=span, is_slow=False, penalty=MOST_PENALTY)
        done = 0
        while self._may_repair() and done < most_moves:
            cooling.step(MOST_STEP_MOVES, progress=1, held=best.values)
            done += MOST_STEP_MOVES
            yield
        best.consider(chain, cooling.values)
        best.coolings += 1
        return done

    def _may_repair(self) -> bool:
        return self.chain.breaks_rules and time.monotonic() < self.deadline
