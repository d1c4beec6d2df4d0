"""A first plan from the search, for an integer-programming solver to begin with.

The search fits its annealing to its time. So it is given ever longer rounds, for as long as they gain.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Limits, Listener, Progress
from lotsmith.model.plan.schedule import Schedule
from lotsmith.search.control import choose
from lotsmith.search.control.patience import PLAN_GAIN
from lotsmith.search.control.solve import search

# A warm start's share of the time limit, and its most seconds.
_WARM_SHARE = 0.25
_WARM_SECONDS = 30.0
# The first round has so many seconds for each level and cell: a slot of a configuration on a machine.
_SECONDS_PER_CELL = 5e-4
_LEAST_SECONDS = 0.05
# With so few cells, a solver mostly has its proof before a second round would end.
_FEW_CELLS = 300
_ROUND_GROWTH = 4
# No round begins once the search has taken this many times as long as up to its last gain.
_PATIENCE = 8


def first_plan(ir: IR, limits: Limits, start: Schedule | None) -> Schedule | None:
    """A plan for another solver to start from. The search's bounds are not passed on, not even as progress."""
    without_bounds = Listener(lambda progress: limits.report(replace(progress, bound=None)), limits.wants_plans)
    for brief in rounds(ir, replace(limits, report=without_bounds)):
        outcome = search(ir, brief, start)
        start = outcome.schedule or start
        if outcome.reason != "time limit":
            break
    return start


def rounds(ir: IR, limits: Limits) -> Iterator[Limits]:
    """The limits of each search, which the caller makes from the best plan so far before asking for the next."""
    seconds = min(limits.seconds * _WARM_SHARE, _WARM_SECONDS)
    deadline = time.monotonic() + seconds
    gains = _Gains(limits.report)
    watched = replace(limits, report=Listener(gains.note, limits.wants_plans), ends_when_stalled=True)
    if choose.is_for_the_exact_search(ir):
        yield replace(watched, seconds=seconds)
        return
    cells = ir.slots * sum(len(machine.configurations) for machine in ir.machines)
    seconds = min(seconds, max(cells * _SECONDS_PER_CELL, _LEAST_SECONDS) * len(ir.levels))
    yield replace(watched, seconds=seconds)
    while cells > _FEW_CELLS and gains.go_on and not limits.stop.is_set():
        left = deadline - time.monotonic()
        if left < seconds:
            return
        seconds *= _ROUND_GROWTH
        # A round that would leave less than its own time takes all.
        seconds = seconds if 2 * seconds < left else left
        yield replace(watched, seconds=seconds)


class _Gains:
    """Passes progress on, and notes when the plan gains noticeably on any level."""

    def __init__(self, report: Callable[[Progress], None]) -> None:
        self._report = report
        self._values: dict[int, float] = {}
        self._first_plan = math.inf
        self._last_gain = -math.inf

    def note(self, progress: Progress) -> None:
        if progress.objective is not None:
            now = time.monotonic()
            self._first_plan = min(self._first_plan, now)
            known = self._values.setdefault(progress.level, progress.objective)
            if progress.objective < known - PLAN_GAIN * abs(known):
                self._values[progress.level] = progress.objective
                self._last_gain = now
        self._report(progress)

    @property
    def go_on(self) -> bool:
        return _PATIENCE * (self._last_gain - self._first_plan) > time.monotonic() - self._first_plan
