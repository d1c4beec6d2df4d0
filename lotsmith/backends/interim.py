"""The plan that a solve shows while its kernels compile, and returns if it is stopped meanwhile."""

import math
from functools import cached_property

from lotsmith.model.ir import IR
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.outcome import Limits, Progress
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.search.compilation import NOTICE
from lotsmith.search.control.first_plans import FirstPlans
from lotsmith.search.machine_plan import schedule_of_plans


class Interim:
    """Stands in for `limits.report`. It follows the notice of a compilation with the better of start and rule.

    What the solve reports afterwards is held back until it has caught up, so that progress never goes backward.
    """

    def __init__(self, plant: Plant, ir: IR, limits: Limits, start: Schedule | None) -> None:
        self.wants_plans = limits.wants_plans
        self._plant = plant
        self._ir = ir
        self._limits = limits
        self._report = limits.report
        self._start = start
        self.shown = Progress()
        self._is_told = False
        self._is_ahead = False

    def __call__(self, progress: Progress) -> None:
        if progress.message == NOTICE:
            self._begin_waiting(progress)
        elif progress.message:
            self._report(progress)
        elif not (self._is_ahead and _is_behind(progress, self.shown)):
            self._is_ahead = False
            self._show(progress)

    def best_plan(self) -> Schedule | None:
        best = self._best()
        return best.schedule if best else None

    def _begin_waiting(self, notice: Progress) -> None:
        if not self._is_told:
            self._is_told = True
            self._report(notice)
        if self.shown.objective is None and (best := self._best()):
            schedule = best.schedule if self.wants_plans else ()
            self._show(Progress(float(best.levels[0]), self.shown.bound, schedule=schedule))
        self._is_ahead = True

    def _show(self, progress: Progress) -> None:
        self.shown = progress
        self._report(progress)

    def _best(self) -> Verdict | None:
        """Among equal plans, the start stays."""
        plans = filter(None, (self._start, self.shown.schedule, self._by_rule))
        verdicts = [verify(self._plant, plan) for plan in plans]
        return min((each for each in verdicts if each.valid), key=lambda each: each.levels, default=None)

    @cached_property
    def _by_rule(self) -> Schedule:
        first = FirstPlans([self._ir], self._limits).make(0)
        return schedule_of_plans(self._ir, first) if first else ()


def _is_behind(progress: Progress, shown: Progress) -> bool:
    if progress.level != shown.level:
        return progress.level < shown.level
    has_worse_plan = _or(progress.objective, math.inf) > _or(shown.objective, math.inf)
    return has_worse_plan or _or(progress.bound, -math.inf) < _or(shown.bound, -math.inf)


def _or(value: float | None, default: float) -> float:
    return default if value is None else value
