"""The search on a whole plant: its components side by side, and the levels of its objective one after another.

Each component has a search for its bound and its proof, and the local search finds plans for all that these do not
settle at once. For a proof, a later level is searched with the earlier ones added at a penalty. If the best plan of
that sum keeps the earlier levels' values, it is the best of the ranking; if not, the penalty rises.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats
from lotsmith.model.plan.outcome import Limits, Outcome, Progress
from lotsmith.model.plan.result import least_value, relative_gap
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.best_plans import BestPlans
from lotsmith.search.choose import choose_search
from lotsmith.search.component import ComponentSearch
from lotsmith.search.exact.machine_search import MachineSearch
from lotsmith.search.patience import Patience
from lotsmith.search.planner import Planner
from lotsmith.search.rounds import run_rounds, share_budget

# A level that is hard to prove leaves the rest of the time to those after it.
LEVEL_SHARE = 0.7
# The first penalties stay small together, since a large one leaves floats too coarse for the last level.
FIRST_PENALTY, FIRST_PENALTIES_TOGETHER, PENALTY_GROWTH = 100, 10_000, 5
# Where plans' values lie closer together than floats can tell, a proof needs at least this relative accuracy.
COARSEST_PROOF = 1e-6
# The side that still gains has this many times the other's time.
FAVOUR = 4
PROVED, STALLED = "proved", "no further gain"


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
        self.best = BestPlans(ir, start)
        self.planner = Planner(self.best, limits.seed)
        self.claims: list[_Claim] = []
        self.reason, self.stalled = PROVED, False

    def solve(self) -> Outcome:
        for level in range(len(self.ir.levels)):
            now = time.monotonic()
            is_last = level == len(self.ir.levels) - 1
            if not self._solve_level(level, self.deadline if is_last else now + LEVEL_SHARE * (self.deadline - now)):
                return Outcome(infeasible=True, reason="no plan keeps every rule")
            if not self.best.is_complete:
                return Outcome(bounds=(self.claims[0].bound - self.claims[0].noise,), reason=self.reason)
        values = self.best.values()
        least = [least_value(weights) for weights in self.ir.levels]
        bounds = tuple(np.maximum([claim.level_bound(values) for claim in self.claims], least).tolist())
        if self.reason == PROVED and (bounds < values).any():
            self.reason = "the costs span too many digits for a proof in floating point"
        return Outcome(self.best.schedule(), bounds, reason=self.reason)

    def _solve_level(self, level: int, deadline: float) -> bool:
        """Returns False if there is proved to be no plan."""
        penalties = []
        if level:
            before, size = np.abs(self.best.level_weights[level - 1 : level + 1]).sum(axis=1)
            first = min(FIRST_PENALTY, FIRST_PENALTIES_TOGETHER ** (1 / (len(self.ir.levels) - 1)))
            factor = max(math.ceil(first * size / (before or 1)), 1)
            penalties = [factor * int(penalty) for penalty in (*self.claims[-1].penalties, 1)]
        while True:
            searches = self._run(level, penalties, deadline)
            worsened = [self.best.consider(c, one.plans, level) for c, one in enumerate(searches)]
            given_up = min((earlier for earlier in worsened if earlier is not None), default=None)
            if given_up is None or self.limits.stop.is_set() or time.monotonic() >= deadline:
                break
            penalties[: given_up + 1] = [PENALTY_GROWTH * penalty for penalty in penalties[: given_up + 1]]
            del searches
        proved = given_up is None and all(one.settled for one in searches)
        if not proved:
            self.reason = self._why(deadline)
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
        budget, best, planner = share_budget(self.limits, len(self.best.components)), self.best, self.planner
        searches = [choose_search(component, weights, budget) for component in best.components]
        for one, plans in zip(searches, best.plans, strict=True):
            if plans:
                one.offer(plans)
        last_report, patience = None, Patience()

        def is_enough() -> bool:
            nonlocal last_report
            if any(one.is_infeasible for one in searches):
                return True
            if any(best.consider(c, one.plans, level) is not None for c, one in enumerate(searches)):
                return True
            planner.exchange(searches, level)
            paid = float(best.values()[:level] @ penalties) if level else 0.0
            cost = float(best.values()[level]) if best.is_complete else math.inf
            bound = sum(one.cost if one.settled else one.bound for one in searches) - paid
            bound = min(max(bound, least_value(self.ir.levels[level])), cost)
            if (cost, bound) != last_report:
                last_report = cost, bound
                self.limits.report(Progress(cost if cost < math.inf else None, bound, level))
            if patience.note(cost, bound):
                planner.note_gain()
            self.stalled = self.limits.ends_when_stalled and patience.has_run_out and planner.has_tried_enough
            is_within_gap = self.limits.gap > 0 and cost < math.inf and relative_gap(cost, bound) <= self.limits.gap
            return is_within_gap or self.stalled or all(one.settled for one in searches)

        def balance() -> float:
            if any(isinstance(one, MachineSearch) and one.has_rounds for one in searches):
                return 1  # On one machine, the exact search gains nothing for a whole round, and may then gain all.
            if any(one.leads_in_plans and one.has_rounds for one in searches):
                return FAVOUR
            return 1 / FAVOUR if patience.bound_has_stalled else 1

        def run(until: float, is_over: Callable[[], bool]) -> None:
            budget.halt[0] = 0
            planner.aim(searches, level, until)
            run_rounds(searches, until, self.limits, is_over, local_turn=planner.take_turn, balance=balance)
            planner.exchange(searches, level, is_last=True)

        run(deadline, is_enough)
        # Without a plan there is nothing to leave time for.
        if deadline < self.deadline and not is_enough() and not best.is_complete:
            run(self.deadline, lambda: is_enough() or best.is_complete)
        is_enough()
        return searches

    def _why(self, deadline: float) -> str:
        if self.limits.stop.is_set():
            return "interrupted"
        if time.monotonic() >= deadline:
            return "time limit"
        return STALLED if self.stalled else "gap limit"
