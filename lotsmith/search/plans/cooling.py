"""One run of simulated annealing from hot to cold, in steps between which Python adjusts it.

Rules may be broken at a penalty, which rises while the plan breaks them and falls while it does not, so that the search
stays near the edge of what is allowed. The earlier levels of a ranked objective are held to their best values in the
same way. The run ends with a quench, in which nothing but improvements is accepted and the penalties soar.
"""

import numpy as np

from lotsmith.model.ir.machine import Flags, Floats
from lotsmith.search.plans import kernels
from lotsmith.search.plans.arrays import RULE_KINDS
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.objective import Objective

QUENCH_SHARE = 0.05
QUENCH_FALL = 300.0
# Penalties are in temperatures for each slot of a broken rule. These factors are for a step of a long run.
PENALTY_RISE = 1.25
PENALTY_FALL = 1.15
QUENCH_RISE = 4.0
STEP_OF_A_LONG_RUN = 0.005
LEAST_PENALTY = 0.05
MOST_PENALTY = 1e9
# While no plan keeps the rules, keeping them is the whole problem, so its penalties rise slowly, between these values.
SLOW_PENALTIES = 0.3, 100.0
MOVES_BETWEEN_LEARNING = 8000


class Cooling:
    def __init__(
        self, chain: Chain, objective: Objective, level: int, span: tuple[float, float], is_slow: bool
    ) -> None:
        self.chain = chain
        self.objective = objective
        self.level = level
        self.is_slow = is_slow
        self.hottest, self.coldest = span
        self.penalties = np.ones(RULE_KINDS + self.level)
        self.values = objective.values(chain)
        self.progress = 0.0
        self.moves_since_learning = 0

    def step(self, moves: int, progress: float, held: Floats | None) -> tuple[float, float]:
        """Some moves at the temperature for this share of the run. `held` has the best plan's values, if any.

        Returns the temperature, and how far the changes of sequence went uphill.
        """
        chain = self.chain
        cooled = progress / (1 - QUENCH_SHARE)
        temperature = scale = self.hottest * (self.coldest / self.hottest) ** min(cooled, 1)
        if cooled >= 1:
            temperature /= QUENCH_FALL ** ((progress - 1) / QUENCH_SHARE + 1)
            factors = np.where(self._broken(held), QUENCH_RISE, PENALTY_RISE)
        else:
            factors = np.where(self._broken(held), PENALTY_RISE, 1 / PENALTY_FALL)
        pace = min(max((progress - self.progress) / STEP_OF_A_LONG_RUN, 1), 4)
        self.progress = progress
        first, last = SLOW_PENALTIES
        most = first * (last / first) ** cooled if self.is_slow and held is None and cooled < 1 else MOST_PENALTY
        self.penalties = np.clip(self.penalties * factors**pace, LEAST_PENALTY, most)

        chain.weigh(self.objective.blend(self.level, scale * self.penalties[RULE_KINDS:]))
        chain.work.penalties[:] = scale * self.penalties[:RULE_KINDS]
        climbed = kernels.anneal(chain.shop, chain.work, moves, temperature)
        self.values = self.objective.values(chain)
        self.moves_since_learning += moves
        if self.moves_since_learning >= MOVES_BETWEEN_LEARNING:
            self.moves_since_learning = 0
            chain.learn_odds()
        return temperature, climbed

    def _broken(self, held: Floats | None) -> Flags:
        given_up = self.objective.exceeds(self.values, held)[: self.level]
        return np.concatenate([self.chain.work.broken > kernels.NOT_BROKEN, given_up])
