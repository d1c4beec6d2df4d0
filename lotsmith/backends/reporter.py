"""Tells the caller of a solve how it goes, with the best plan that has passed the checker.

Plans can arrive faster than they can be checked. So only the latest of each source waits, and checks take a bounded
share of the time. Nothing is checked for a caller who wants no plans.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from lotsmith.model.plan.checker import Verdict
from lotsmith.model.plan.outcome import Limits, Outcome, Progress
from lotsmith.model.plan.result import CONTRADICTION, ResultData, relative_gap
from lotsmith.model.plan.schedule import Schedule

_CHECKING_SHARE = 0.1
# A plan that gains this share is news, for which checks may take the larger share.
_NEWS = 0.02
_SHARE_FOR_NEWS = 0.3
_ROUNDING = 1e-6


class Reporter:
    """Stands in for `limits.report`, which it calls on the same thread and only with news."""

    def __init__(self, limits: Limits, check: Callable[[Schedule], Verdict]) -> None:
        self.wants_plans = limits.wants_plans
        self.best: Verdict | None = None
        self._report = limits.report
        self._check = check
        self._offered: dict[str, Schedule] = {}
        self._waiting: dict[str, Callable[[], Verdict]] = {}
        self._next_check = 0.0
        self._next_check_of_news = 0.0
        self._figures = Progress()
        self._shown = Progress()

    def __call__(self, progress: Progress) -> None:
        """Takes progress whose plan, if it has one, is not yet checked. The same again lets a waiting plan through."""
        if progress.message:
            self._report(progress)
            return
        if progress.schedule:
            self.offer(progress.schedule)
            # A new level's bound holds only for plans as good as this one, so it cannot wait.
            if progress.level != self._figures.level or self._is_news(progress):
                self.check_waiting()
            self.check_if_due()
        # The value of a plan is shown only once the plan has passed.
        objective = None if self.wants_plans and progress.schedule else progress.objective
        self._figures = Progress(objective, progress.bound, progress.level)
        self.show()

    def offer(self, schedule: Schedule, source: str = "search") -> None:
        """Lets a plan wait for the checker, unless it is the source's last one again."""
        if self.wants_plans and schedule and schedule != self._offered.get(source):
            self._offered[source] = schedule
            self.offer_check(lambda: self._check(schedule), source)

    def offer_check(self, check: Callable[[], Verdict], source: str) -> None:
        """The same for a plan that is still to be decoded, as part of `check`."""
        if self.wants_plans:
            self._waiting[source] = check

    def keep(self, verdict: Verdict) -> None:
        """Takes a plan that has been checked already."""
        if self.wants_plans and verdict.valid and (self.best is None or verdict.levels < self.best.levels):
            self.best = verdict

    def finish(self, outcome: Outcome) -> None:
        """Reports the last plan at once, beside the outcome's bound and not an earlier one."""
        self.offer(outcome.schedule or ())
        self.check_waiting()
        level = self._figures.level
        bound = outcome.bounds[level] if level < len(outcome.bounds) else None
        if self.best and self.best.schedule != self._shown.schedule:
            self(Progress(None, _last_bound(bound, self._figures.bound), level))

    def check_if_due(self) -> None:
        if time.monotonic() >= self._next_check:
            self.check_waiting()

    def check_waiting(self) -> None:
        if not self._waiting:
            return
        began = time.monotonic()
        while self._waiting:
            _, check = self._waiting.popitem()
            self.keep(check())
        took = time.monotonic() - began
        self._next_check = began + took / _CHECKING_SHARE
        self._next_check_of_news = began + took / _SHARE_FOR_NEWS

    def _is_news(self, progress: Progress) -> bool:
        if self.best is None or progress.objective is None or time.monotonic() < self._next_check_of_news:
            return False
        return relative_gap(float(self.best.levels[progress.level]), progress.objective) > _NEWS

    def show(self) -> None:
        """Reports the latest figures with the best checked plan, if that is news."""
        progress = self._figures
        if self.best:
            objective = float(self.best.levels[progress.level])
            bound = _at_most(progress.bound, objective)
            progress = replace(progress, objective=objective, bound=bound, schedule=self.best.schedule)
        if progress != self._shown:
            self._shown = progress
            self._report(progress)


def last_progress(result: ResultData, shown: Progress, wants_plans: bool) -> Progress:
    """What follows the progress that was last shown, once the result has another plan."""
    objective = result.levels[shown.level]
    bound = _at_most(_last_bound(result.bounds[shown.level], shown.bound), objective)
    return Progress(objective, bound, shown.level, schedule=result.schedule if wants_plans else ())


def _last_bound(bound: float | None, earlier: float | None) -> float | None:
    """A final bound is lowered to allow for rounding, which must not look like a step back."""
    if bound is None or not math.isfinite(bound):
        return None
    if earlier is not None and math.isclose(bound, earlier, rel_tol=_ROUNDING):
        return max(bound, earlier)
    return bound


def _at_most(bound: float | None, objective: float) -> float | None:
    """A bound that passes a checked plan by more than rounding does not hold for it."""
    if bound is None or relative_gap(objective, bound) < -CONTRADICTION:
        return None
    return min(bound, objective)
