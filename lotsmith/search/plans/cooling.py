"""A cooling is simulated annealing from hot to cold, in steps between which Python adjusts it.

Rules may be broken at a penalty. It rises while the plan breaks them and falls while it does not,
so that the search stays near the edge of what is allowed. The earlier levels of a ranked objective
are held to their best values in the same way. A cooling ends with a quench, in which little but
improvements is accepted and the penalties rise steeply.
"""

import copy

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats
from lotsmith.search.plans import kernels
from lotsmith.search.plans.arrays import CLASHES, RULE_KINDS
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.fines import Fines, has_busy_queue
from lotsmith.search.plans.objective import Objective
from lotsmith.search.plans.temperatures import Span

# The quench takes this share of a cooling, and divides the temperature by this much.
QUENCH_SHARE = 0.05
QUENCH_FALL = 300.0
# A penalty is for one slot of a broken rule, in units of the temperature.
LEAST_PENALTY = 0.05
MOST_PENALTY = 1e9
# A step changes a penalty by one of these factors.
PENALTY_RISE = 1.25
PENALTY_FALL = 1.15
QUENCH_RISE = 4.0
# A step that takes more than this share of its cooling applies the factor up to so many times.
USUAL_STEP = 0.005
MOST_PACE = 4
# While no plan keeps the rules, keeping them is the whole problem. Then the penalties have a
# ceiling, which rises slowly between these values.
FIRST_CEILING = 0.3
LAST_CEILING = 100.0
MOVES_BETWEEN_LEARNING = 8000


class Cooling:
    """Cools a chain on one level of the objective.

    With `is_slow`, penalties may have a ceiling, and the clashes of a busy resource are fined.
    """

    def __init__(
        self, chain: Chain, objective: Objective, level: int, span: Span, is_slow: bool, penalty: float = 1.0
    ) -> None:
        self.chain = chain
        self.objective = objective
        self.level = level
        self.span = span
        self.is_slow = is_slow
        self.penalties = np.full(RULE_KINDS + level, penalty)  # For the rules, then the earlier levels.
        self.level_penalties = np.zeros(level)  # Those of the last step, in units of cost.
        self.fines = Fines(chain) if is_slow and has_busy_queue(chain) else None
        self.values = objective.values(chain)
        self.progress = 0.0
        self.moves_since_learning = 0

    def fork(self) -> "Cooling":
        """Returns a cooling that goes on from here by itself, on the same chain."""
        other = copy.copy(self)
        other.fines = copy.copy(self.fines)
        return other

    def step(self, moves: int, progress: float, held: Floats | None) -> tuple[float, float]:
        """Tries some moves at the temperature for this share of the cooling.

        `held` has the best plan's values, if there is one. Returns the temperature, and how far the
        changes of sequence went uphill.
        """
        chain = self.chain
        hottest, coldest = self.span
        cooled = progress / (1 - QUENCH_SHARE)  # From 1 on, this is the quench.
        unquenched = hottest * (coldest / hottest) ** min(cooled, 1)
        temperature = unquenched
        if cooled >= 1:
            quenched = (progress - 1) / QUENCH_SHARE + 1
            temperature /= QUENCH_FALL**quenched
        self._adjust_penalties(progress, cooled, held)
        if self.fines and cooled < 1:
            self.penalties[CLASHES] = self.fines.adjust(temperature, cooled, self._pace(progress))
        self.progress = progress

        penalties = unquenched * self.penalties
        self.level_penalties = penalties[RULE_KINDS:]
        chain.weigh(self.objective.blend(self.level, self.level_penalties))
        chain.work.penalties[:] = penalties[:RULE_KINDS]
        work = self.fines.levied() if self.fines else chain.work
        climbed = kernels.anneal(chain.shop, work, moves, temperature)
        self.values = self.objective.values(chain)

        self.moves_since_learning += moves
        if self.moves_since_learning >= MOVES_BETWEEN_LEARNING:
            self.moves_since_learning = 0
            chain.learn_odds()
        return temperature, climbed

    def penalised_value(self, held: Floats | None) -> float:
        """Returns the level's value with what the plan pays for broken rules and worse earlier levels."""
        level = self.level
        value = self.values[level] + self.chain.work.penalties @ self.chain.work.broken
        if self.fines:
            value += self.fines.paid()
        if held is not None and level:
            excess = (self.values[:level] - held[:level]) / self.objective.scales[:level]
            value += self.level_penalties @ excess
        return float(value)

    def _adjust_penalties(self, progress: float, cooled: float, held: Floats | None) -> None:
        ceiling = MOST_PENALTY
        if cooled >= 1:
            factors = np.where(self._broken(held), QUENCH_RISE, PENALTY_RISE)
        else:
            factors = np.where(self._broken(held), PENALTY_RISE, 1 / PENALTY_FALL)
            if self.is_slow and held is None:
                ceiling = FIRST_CEILING * (LAST_CEILING / FIRST_CEILING) ** cooled
        self.penalties = np.clip(self.penalties * factors ** self._pace(progress), LEAST_PENALTY, ceiling)

    def _pace(self, progress: float) -> float:
        return min(max((progress - self.progress) / USUAL_STEP, 1), MOST_PACE)

    def _broken(self, held: Floats | None) -> Flags:
        """Says, for each penalty, whether the plan breaks its rule or is worse on its level."""
        broken_rules = self.chain.work.broken > kernels.NOT_BROKEN
        worse_levels = self.objective.exceeds(self.values, held)[: self.level]
        return np.concatenate([broken_rules, worse_levels])
