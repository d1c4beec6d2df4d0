"""The search on a whole plant: its independent components, level by level.

A later level is searched with the earlier ones added at a penalty. If the best plan of that sum keeps the earlier
levels' values, it is the best of the ranking; if not, the penalty rises.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats
from lotsmith.model.plan.outcome import Limits, Outcome, Progress
from lotsmith.model.plan.result import relative_gap
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.choose import choose_search
from lotsmith.search.component import (
    NOISE,
    ComponentSearch,
    connected_components,
    cost_range,
    restricted,
    terms_of_component,
)
from lotsmith.search.plan import Plan, as_vector, plan_of_schedule, schedule_of_plan
from lotsmith.search.rounds import run_rounds, share_budget

# A level that is hard to prove leaves the rest of the time to those after it.
LEVEL_SHARE = 0.7
# The first penalties stay small together, since a large one leaves floats too coarse for the last level.
FIRST_PENALTY, FIRST_PENALTIES_TOGETHER, PENALTY_GROWTH = 100, 10_000, 5
# Where plans' values lie closer together than floats can tell, a proof needs at least this relative accuracy.
COARSEST_PROOF = 1e-6
PROVED = "proved"


def search(ir: IR, limits: Limits, start: Schedule | None = None) -> Outcome:
    """The best plan and its bounds. `start` must be a valid plan, and stays unless a better one is found."""
    return _Ranking(ir, limits, start).solve()


@dataclass(frozen=True, eq=False)
class _Claim:
    """What the searches found out about one level with its penalties."""

    penalties: Floats
    bound: float
    noise: float
    step: float
    proved_cost: float | None

    def level_bound(self, values: Floats) -> float:
        """The level's bound among the plans that are no worse than these values on the levels before."""
        level = len(self.penalties)
        paid, value = float(values[:level] @ self.penalties), float(values[level])
        size = max(abs(value), 1)
        if self.proved_cost is not None and abs(self.proved_cost - paid - value) <= self.noise:
            # The margins cover the rounding in `value`, which the checker works out exactly.
            if self.step > 4 * self.noise:
                return value + min(self.noise, 1e-9 * size, self.step / 200)
            if 3 * self.noise <= COARSEST_PROOF * size:
                return value + min(self.noise, 1e-7 * size)
        return self.bound - self.noise - paid


class _Ranking:
    def __init__(self, ir: IR, limits: Limits, start: Schedule | None) -> None:
        self.ir, self.limits = ir, limits
        self.deadline = time.monotonic() + limits.seconds
        self.groups = connected_components(ir)
        self.components = [restricted(ir, group) for group in self.groups]
        self.level_weights = np.array([as_vector(level) for level in ir.levels])
        self.plans: list[Sequence[Plan] | None] = [
            [plan_of_schedule(machine, start) for machine in component.machines] if start else None
            for component in self.components
        ]
        self.claims: list[_Claim] = []
        self.reason = PROVED

    def solve(self) -> Outcome:
        for level in range(len(self.ir.levels)):
            now = time.monotonic()
            is_last = level == len(self.ir.levels) - 1
            if not self._solve_level(level, self.deadline if is_last else now + LEVEL_SHARE * (self.deadline - now)):
                return Outcome(infeasible=True, reason="no plan keeps every rule")
            if None in self.plans:
                return Outcome(bounds=(self.claims[0].bound - self.claims[0].noise,), reason=self.reason)
        schedules = {
            m: schedule_of_plan(self.ir.machines[m], plan)
            for group, plans in zip(self.groups, self.plans, strict=True)
            for m, plan in zip(group, plans or (), strict=True)
        }
        values = np.sum([self._values(p, plans or ()) for p, plans in enumerate(self.plans)], axis=0)
        schedule = tuple(segment for m in sorted(schedules) for segment in schedules[m])
        bounds = tuple(claim.level_bound(values) for claim in self.claims)
        if self.reason == PROVED and (bounds < values).any():
            self.reason = "the costs span too many digits for a proof in floating point"
        return Outcome(schedule, bounds, reason=self.reason)

    def _solve_level(self, level: int, deadline: float) -> bool:
        """Returns False if there is proved to be no plan."""
        penalties = []
        if level:
            before, size = np.abs(self.level_weights[level - 1 : level + 1]).sum(axis=1)
            first = min(FIRST_PENALTY, FIRST_PENALTIES_TOGETHER ** (1 / (len(self.ir.levels) - 1)))
            factor = max(math.ceil(first * size / (before or 1)), 1)
            penalties = [factor * int(penalty) for penalty in (*self.claims[-1].penalties, 1)]
        while True:
            searches = self._run(level, penalties, deadline)
            worsened = [self._adopt(p, one, level) for p, one in enumerate(searches)]
            given_up = min((earlier for earlier in worsened if earlier is not None), default=None)
            if given_up is None or self.limits.stop.is_set() or time.monotonic() >= deadline:
                break
            penalties[: given_up + 1] = [PENALTY_GROWTH * penalty for penalty in penalties[: given_up + 1]]
            del searches
        proved = given_up is None and all(one.settled for one in searches)
        if not proved:
            self.reason = self._why(searches, deadline)
        self.claims.append(
            _Claim(
                np.array(penalties, dtype=float),
                sum(min(one.bound, one.cutoff) for one in searches),
                sum(one.noise for one in searches),
                searches[0].step,
                sum(one.cost for one in searches) if proved else None,
            )
        )
        return not any(one.is_infeasible for one in searches)

    def _run(self, level: int, penalties: list[int], deadline: float) -> list[ComponentSearch]:
        factors = list(zip([*penalties, 1], self.ir.levels, strict=False))
        weights = Weights(*(sum(factor * getattr(one, term) for factor, one in factors) for term in TERMS))
        budget = share_budget(self.limits, len(self.components))
        searches = [choose_search(component, weights, budget) for component in self.components]
        for one, plans in zip(searches, self.plans, strict=True):
            if plans:
                one.offer(plans)
        held = [self._values(p, plans) for p, plans in enumerate(self.plans) if plans and level]
        paid = float(np.sum(held, axis=0)[:level] @ penalties) if held else 0.0
        last_report = None

        def is_enough() -> bool:
            nonlocal last_report
            if any(one.is_infeasible for one in searches):
                return True
            if level and any(self._first_worse(p, one, level) is not None for p, one in enumerate(searches)):
                return True
            cost = sum(one.cost for one in searches) - paid
            bound = sum(one.cost if one.settled else one.bound for one in searches) - paid
            if (cost, bound) != last_report:
                last_report = cost, bound
                self.limits.report(Progress(cost if cost < math.inf else None, bound, level))
            return self.limits.gap > 0 and cost < math.inf and relative_gap(cost, bound) <= self.limits.gap

        run_rounds(searches, deadline, self.limits, is_enough)
        # Without a plan there is nothing to leave time for.
        if deadline < self.deadline and any(one.plans is None for one in searches) and not is_enough():
            budget.halt[0] = 0
            run_rounds(searches, self.deadline, self.limits, lambda: is_enough() or all(one.plans for one in searches))
        is_enough()
        return searches

    def _values(self, p: int, plans: Sequence[Plan]) -> Floats:
        return self.level_weights @ terms_of_component(self.components[p], plans)

    def _first_worse(self, p: int, found: ComponentSearch, level: int) -> int | None:
        """The earlier level on which a search's plan ranks behind the one that is held, if any."""
        plans, held = found.plans, self.plans[p]
        if plans is None or held is None or plans is held:
            return None
        for earlier, change in enumerate((self._values(p, plans) - self._values(p, held))[:level]):
            least, most = cost_range(self.components[p], self.ir.levels[earlier])
            if abs(change) > NOISE * (most - least):
                return earlier if change > 0 else None
        return None

    def _adopt(self, p: int, found: ComponentSearch, level: int) -> int | None:
        worse = self._first_worse(p, found, level)
        if worse is None:
            self.plans[p] = found.plans
        return worse

    def _why(self, searches: list[ComponentSearch], deadline: float) -> str:
        if self.limits.stop.is_set():
            return "interrupted"
        if time.monotonic() >= deadline:
            return "time limit"
        return "memory limit" if any(one.exhausted for one in searches) else "gap limit"
