"""The one rule for a bound that a solver reports while it works: it may be shown, and never makes a proof.

Solvers also call back while they restart or free their tree, and a bound from such a moment can be false. Only the
final answer proves a level, ends it at the gap, or shows that there is no plan. A reported bound is added to the
outcome after those decisions, and only if it leaves room for a better plan than the best one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from lotsmith.model.plan.outcome import Outcome
from lotsmith.model.plan.result import Level
from lotsmith.model.plant import Number


class ReportedBounds:
    """The bounds that a solver has reported on one level. `held` has the values of the levels before it."""

    def __init__(self, held: Sequence[Number | float] = ()) -> None:
        self._held = [float(value) for value in held]
        self._bounds: list[float] = []

    def add(self, bound: float) -> None:
        if math.isfinite(bound):
            self._bounds.append(bound)

    def latest(self, level: Level, value: Number | float | None) -> float:
        """The last one that leaves room below the best plan's value, or -inf. Plans only gain, so the rest go."""
        while self._bounds and not level.leaves_room(self._bounds[-1], value):
            self._bounds.pop()
        return self._bounds[-1] if self._bounds else -math.inf

    def added_to(self, outcome: Outcome, levels: Sequence[Level], values: Sequence[Number | float]) -> Outcome:
        """The outcome with the bound to show. `values` are those of its plan, and empty if it has none."""
        number = len(self._held)
        if any(float(value) > held for value, held in zip(values, self._held, strict=False)):
            return outcome
        bounds = list(outcome.bounds)
        if number < len(bounds):
            reported = self.latest(levels[number], values[number] if values else None)
            bounds[number] = max(bounds[number], reported)
        return replace(outcome, bounds=tuple(bounds))
