"""Gives each component its plan by rule, once."""

import math
import time

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Limits
from lotsmith.search.machine_plan import MachinePlan

# The rule has these seconds even if the solve is over, since without it there may be no plan at all.
LEAST_SECONDS = 0.5
# It has so many passes to keep every rule.
MOST_PASSES = 12


class FirstPlans:
    def __init__(self, components: list[IR], limits: Limits) -> None:
        self._waiting = dict(enumerate(components))
        self._stop = limits.stop
        self._deadline = time.monotonic() + limits.seconds
        self._began = math.inf

    def make(self, c: int) -> list[MachinePlan] | None:
        """None if the rule finds no plan, or has been asked before."""
        component = self._waiting.pop(c, None)
        if component is None:
            return None
        from lotsmith.search.dispatching.rule import plans_by_rule

        self._began = min(self._began, time.monotonic())
        # Once there is a plan, further passes gain less than the local search does in their time.
        return next(plans_by_rule(component, self._should_stop, MOST_PASSES), None)

    def _should_stop(self) -> bool:
        now = time.monotonic()
        return now > self._began + LEAST_SECONDS and (now > self._deadline or self._stop.is_set())
