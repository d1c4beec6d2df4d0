"""The search on a whole plant: its components side by side, and the levels of its objective one after another.

Each component has a search for its bound and its proof, and the local search finds plans for all that these do not
settle at once. For a proof, a later level is searched with the earlier ones added at a penalty. If the best plan of
that sum keeps the earlier levels' values, it is the best of the ranking; if not, the penalty rises.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plan.outcome import Limits, Outcome
from lotsmith.model.plan.result import least_value, tightened
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Weights
from lotsmith.search.control.best_plans import BestPlans
from lotsmith.search.control.level import LevelSearch
from lotsmith.search.control.planner import Planner
from lotsmith.search.plans.scope import SCOPE

# A level that is hard to prove leaves the rest of the time to those after it.
LEVEL_SHARE = 0.7
# The first penalty, and the most for the product of all. Large ones leave floats too coarse for the last level.
FIRST_PENALTY = 100
FIRST_PENALTIES_TOGETHER = 10_000
PENALTY_GROWTH = 5
# Where plans' values lie closer together than floats can tell, a proof needs at least this relative accuracy.
COARSEST_PROOF = 1e-6
PROVED = "proved"
STALLED = "no further gain"


def search(ir: IR, limits: Limits, start: Schedule | None = None) -> Outcome:
    """The best plan and its bounds. `start` must be a valid plan, and stays unless a better one is found."""
    SCOPE.require(ir)
    return _Ranking(ir, limits, start).solve()


@dataclass(frozen=True, eq=False)
class _Claim:
    """What the searches found out about one level with its penalties."""

    penalties: Floats
    bound: float
    reported: float
    noise: float
    step: float
    proved_cost: float | None
    held: list[float]
    held_bound: float

    def level_bound(self, values: Floats) -> float:
        """The level's bound among the plans that are no worse than these values on the levels before."""
        level = len(self.penalties)
        paid = float(values[:level] @ self.penalties)
        value = float(values[level])
        size = max(abs(value), 1)
        if self.proved_cost is not None and abs(self.proved_cost - paid - value) <= self.noise:
            # The margins cover the rounding in `value`, which the checker works out exactly.
            if self.step > 4 * self.noise:
                return value + min(self.noise, 1e-9 * size, self.step / 200)
            if 3 * self.noise <= COARSEST_PROOF * size:
                return value + min(self.noise, 1e-7 * size)
        keeps_to_held = (values[: len(self.held)] <= self.held).all()
        return max(self.bound - self.noise - paid, self.held_bound if keeps_to_held else -math.inf)

    def reported_level_bound(self, values: Floats) -> float:
        return self.reported - self.noise - float(values[: len(self.penalties)] @ self.penalties)


class _Ranking:
    """Solves the levels in turn, and keeps what was found out about each."""

    def __init__(self, ir: IR, limits: Limits, start: Schedule | None) -> None:
        self.ir = ir
        self.limits = limits
        self.deadline = time.monotonic() + limits.seconds
        self.best = BestPlans(ir, start)
        self.planner = Planner(self.best, limits)
        self.claims: list[_Claim] = []
        self.reason = PROVED

    def solve(self) -> Outcome:
        for level in range(len(self.ir.levels)):
            if not self._solve_level(level, self._deadline_of(level)):
                return Outcome(infeasible=True, reason="no plan keeps every rule")
            if not self.best.is_complete:
                first = self.claims[0]
                bound = first.bound - first.noise
                return Outcome(bounds=(bound,), reason=self.reason, reported=(first.reported - first.noise,))
        values = self.best.values()
        least = [least_value(weights) for weights in self.ir.levels]
        bounds = tuple(np.maximum([claim.level_bound(values) for claim in self.claims], least).tolist())
        if self.reason == PROVED and any(map(self._leaves_room, self.ir.levels, bounds, values.tolist())):
            self.reason = "the costs span too many digits for a proof in floating point"
        reported = tuple(claim.reported_level_bound(values) for claim in self.claims)
        return Outcome(self.best.schedule(), bounds, reason=self.reason, reported=reported)

    def _deadline_of(self, level: int) -> float:
        if level == len(self.ir.levels) - 1:
            return self.deadline
        now = time.monotonic()
        return now + LEVEL_SHARE * (self.deadline - now)

    def _first_penalties(self, level: int) -> list[int]:
        """One for each earlier level. They keep the proportions that the level before ended with."""
        if level == 0:
            return []
        sizes = np.abs(self.best.level_weights).sum(axis=1)
        first = min(FIRST_PENALTY, FIRST_PENALTIES_TOGETHER ** (1 / (len(self.ir.levels) - 1)))
        factor = max(math.ceil(first * sizes[level] / (sizes[level - 1] or 1)), 1)
        return [factor * int(penalty) for penalty in (*self.claims[-1].penalties, 1)]

    def _leaves_room(self, weights: Weights, bound: float, value: float) -> bool:
        step = self.ir.step(weights)
        return bound < value and tightened(bound, step) < value - step / 2

    def _solve_level(self, level: int, deadline: float) -> bool:
        """Returns False if there is proved to be no plan."""
        penalties = self._first_penalties(level)
        while True:
            found = LevelSearch(self.planner, self.limits, penalties)
            found.run(deadline, self.deadline)
            given_up = found.level_given_up()
            if given_up is None or self.limits.stop.is_set() or time.monotonic() >= deadline:
                break
            penalties[: given_up + 1] = [PENALTY_GROWTH * penalty for penalty in penalties[: given_up + 1]]
            del found  # Frees its tables before the next ones are built.
        proved = given_up is None and found.is_settled
        if not (proved or found.bound_is_reached):
            self.reason = self._why(found, deadline)
        proved_cost = sum(search.cost for search in found.searches) if proved else None
        step = found.searches[0].step
        self.claims.append(
            _Claim(
                np.array(penalties, dtype=float),
                found.bound,
                found.reported_bound,
                found.noise,
                step,
                proved_cost,
                found.held,
                found.held_bound,
            )
        )
        return not found.is_infeasible

    def _why(self, found: LevelSearch, deadline: float) -> str:
        if self.limits.stop.is_set():
            return "interrupted"
        if time.monotonic() >= deadline:
            return "time limit"
        return "gap limit" if found.is_within_gap else STALLED
