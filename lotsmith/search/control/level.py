"""Runs the engines on one level of the objective, with penalties on the levels before it, and says when to stop."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from lotsmith.model.plan.outcome import Limits, Progress
from lotsmith.model.plan.result import least_value, relative_gap, tightened
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.control.choose import choose_search
from lotsmith.search.control.patience import Patience
from lotsmith.search.control.planner import Planner
from lotsmith.search.control.rounds import run_rounds, share_budget
from lotsmith.search.exact.machine_search import MachineSearch

# If only the bound or only the plan still gains, its search gets this many times as long as the other.
FAVOUR = 4
# An exact search that nears its proof gets this many times as long, since a better plan could gain so little.
FAVOUR_NEAR_PROOF = 20


class LevelSearch:
    """The search on one level. There is a penalty for each earlier level, so their count says which level it is."""

    def __init__(self, planner: Planner, limits: Limits, penalties: Sequence[int]) -> None:
        self.planner = planner
        self.best = planner.best
        self.limits = limits
        self.penalties = list(penalties)
        self.level = len(penalties)
        weights = _weighted_sum([*penalties, 1], self.best.ir.levels)
        self.budget = share_budget(limits, len(self.best.components))
        # A component keeps to the whole plant's values only if no other can make up for it.
        can_hold = self.best.is_complete and not any(map(least_value, self.best.ir.levels[: self.level]))
        self.held = self.best.values()[: self.level].tolist() if can_hold else []
        self.searches = [choose_search(part, weights, self.budget, self.held) for part in self.best.components]
        for c, search in enumerate(self.searches):
            self.best.share(c, search)
        self.patience = Patience()
        # Plans still arrive between the decision to stop and the stop, so the grounds for it are remembered.
        self.has_stalled = False
        self.is_within_gap = False
        self.bound_is_reached = False
        self._given_up: int | None = None

    @property
    def is_settled(self) -> bool:
        return all(search.settled for search in self.searches)

    @property
    def is_infeasible(self) -> bool:
        return any(search.is_infeasible for search in self.searches)

    @property
    def bound(self) -> float:
        """A lower bound on the level plus the penalties on the earlier ones."""
        return sum(min(search.bound, search.cutoff) for search in self.searches)

    @property
    def reported_bound(self) -> float:
        """The same with the bounds that solvers gave while they worked, which prove nothing."""
        return sum(min(search.bound_to_show, search.cutoff) for search in self.searches)

    @property
    def held_bound(self) -> float:
        """A bound on the level alone, among the plans that are no worse than `held` on any earlier level."""
        if not self.held:
            return -math.inf
        paid = sum(penalty * value for penalty, value in zip(self.penalties, self.held, strict=True))
        return sum(max(one.held_bound, min(one.bound, one.cutoff) - one.noise - paid) for one in self.searches)

    @property
    def noise(self) -> float:
        return sum(search.noise for search in self.searches)

    def level_given_up(self) -> int | None:
        """Keeps the searches' better plans. Returns the first earlier level that one has traded away, if any."""
        worsened = [self.best.consider(c, search.plans, self.level) for c, search in enumerate(self.searches)]
        given_up = min((earlier for earlier in worsened if earlier is not None), default=None)
        if given_up is not None or self.is_settled:
            self._given_up = given_up
        return self._given_up

    def run(self, deadline: float, last_deadline: float) -> None:
        """Searches until `deadline`. If there is no plan by then, it goes on for one until `last_deadline`."""
        if self.limits.seconds <= 0:
            return
        self._run_until(deadline, self._is_enough)
        if not self._is_enough() and not self.best.is_complete and time.monotonic() < last_deadline:
            self._run_until(last_deadline, lambda: self._is_enough() or self.best.is_complete)
            self._is_enough()  # Notes the grounds for stopping.
        if not self.is_infeasible:
            unplanned = [c for c, plans in enumerate(self.best.plans) if plans is None]
            self.planner.plan_by_rule(self.searches, self.level, unplanned)

    def _run_until(self, deadline: float, is_over: Callable[[], bool]) -> None:
        self.budget.halt[0] = 0
        self.planner.aim(self.searches, self.level, deadline)
        if self.best.is_complete:
            self._is_enough()  # Shows the first plan before the threads begin.
        run_rounds(
            self.searches, deadline, self.limits, is_over, local_turn=self.planner.take_turn, balance=self._balance
        )
        self.planner.exchange(self.searches, self.level, is_last=True)

    def _is_enough(self) -> bool:
        if self.is_infeasible or self.level_given_up() is not None:
            return True
        self.planner.exchange(self.searches, self.level)
        values = self.best.values()
        paid = float(values[: self.level] @ self.penalties) if self.level else 0.0
        cost = float(values[self.level]) if self.best.is_complete else math.inf
        bound = min(self._bound_to_show(paid), cost)
        self._report(cost, bound)
        self._watch_for_stall(cost, bound)
        if self.is_settled or cost == math.inf:
            return self.is_settled or self.has_stalled
        self.bound_is_reached = self._reaches_bound(cost, paid)
        if self.limits.gap > 0 and relative_gap(cost, bound) <= self.limits.gap:
            self.is_within_gap = True
        return self.is_within_gap or self.has_stalled or self.bound_is_reached

    def _bound_to_show(self, paid: float) -> float:
        """A bound on the level alone. `paid` is what the best plan pays in penalties."""
        penalised = sum(search.bound_to_show for search in self.searches)
        return max(penalised - paid, self._held_bound_of_best(), least_value(self.best.ir.levels[self.level]))

    def _held_bound_of_best(self) -> float:
        keeps_to_them = (self.best.values()[: len(self.held)] <= self.held).all()
        return self.held_bound if keeps_to_them else -math.inf

    def _report(self, cost: float, bound: float) -> None:
        """Reports even what is no news, since that lets the backend check and show a plan that has been waiting."""
        progress = Progress(cost if cost < math.inf else None, bound, self.level)
        if self.best.is_complete and self.limits.wants_plans:
            progress = replace(progress, schedule=self.best.schedule())
        self.limits.report(progress)

    def _watch_for_stall(self, cost: float, bound: float) -> None:
        if self.patience.note(cost, bound):
            self.planner.note_gain()
        if self.limits.ends_when_stalled:
            awaits_proof = any(search.has_rounds and not search.exhausted for search in self.searches)
            if self.patience.has_run_out(awaits_proof) and self.planner.has_tried_enough:
                self.has_stalled = True

    def _reaches_bound(self, cost: float, paid: float) -> bool:
        """The level alone may have a coarser step than its sum with the penalties, which the searches go by."""
        step = self.best.ir.step(self.best.ir.levels[self.level])
        tolerance = min(self.noise, float(step) / 4)
        bound = max(self.bound - self.noise - paid, self._held_bound_of_best())
        return tightened(bound, step) >= cost - tolerance

    def _balance(self) -> float:
        """The time that the components' searches should have, for each second of the local search."""
        if self.planner.needs_all_cores:
            return 0
        working = [search for search in self.searches if search.has_rounds]
        if working and all(search.nears_proof and not search.exhausted for search in working):
            return FAVOUR_NEAR_PROOF
        if any(isinstance(search, MachineSearch) and not search.exhausted for search in working):
            return 1  # On one machine, the exact search may show no gain until the round that gives the proof.
        if any(search.leads_in_plans for search in working):
            return FAVOUR
        return 1 / FAVOUR if self.patience.bound_has_stalled else 1


def _weighted_sum(factors: Sequence[int], levels: Sequence[Weights]) -> Weights:
    """The first levels, each times its factor."""
    pairs = list(zip(factors, levels, strict=False))
    return Weights(**{term: sum(factor * getattr(level, term) for factor, level in pairs) for term in TERMS})
