"""Raises the bound for jobs, by better multipliers and by forbidding cycles.

It begins with paths that may repeat any job, since those are quick to find. As the multipliers
settle, the paths learn to avoid the cycles that they use most, which makes each pass slower.
"""

import math

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.bounds.jobs.ascent import Ascent
from lotsmith.search.bounds.jobs.first_multipliers import first_multipliers
from lotsmith.search.bounds.jobs.relaxation import JobRelaxation

# The first steps change a multiplier by about this share.
FIRST_STEP = 0.1
# Cycles are forbidden after every so many passes, if the work so far would pay for so many passes
# for each job. Where all changeovers are alike, cycles gain little, and the multipliers come first.
PASSES_TO_LEARN = 10
PASSES_PER_JOB = 1.2
PASSES_PER_JOB_IF_ALIKE = 5
# An ascent has stalled after so many passes for each job, and at least these, without this gain.
IDLE_PASSES_PER_JOB = 3
LEAST_IDLE_PASSES = 30
LEAST_GAIN = 1e-4


class MultiplierSearch:
    """An ascent that stalls begins again from the best multipliers, with shorter steps.

    Attributes:
        bound: The best so far.
        is_over: Whether an ascent gained nothing and left no cycle to forbid, or a pass was too large.
    """

    def __init__(self, relaxation: JobRelaxation, cost_step: float) -> None:
        """`cost_step` is the least difference between two plans' costs."""
        self.relaxation = relaxation
        self.bound = -math.inf
        self.is_over = False
        self._cost_step = cost_step
        self._best, self._sizes = first_multipliers(relaxation)
        self._first_step = FIRST_STEP
        self._ascent = self._new_ascent()
        self._passes = 0
        self._idle_passes = 0
        self._bound_at_gain = -math.inf
        self._has_gained = False  # In this ascent.

    def take_pass(self, halt: Integers) -> int:
        """Returns the work that it took."""
        work_before = self.relaxation.work
        found = self.relaxation.evaluate(self._ascent.point, halt)
        work = self.relaxation.work - work_before
        if found is None:
            self.is_over = not halt[0]
            return work
        self._note(found.bound)
        patience = max(IDLE_PASSES_PER_JOB * len(self._best), LEAST_IDLE_PASSES)
        if not self._ascent.move(found.slope) or self._idle_passes > patience:
            self._begin_again()
        elif self._passes % PASSES_TO_LEARN == 0 and self._can_afford_more_than(work):
            self.relaxation.forbid_cycles()
        return work

    def _note(self, bound: float) -> None:
        self._passes += 1
        self._idle_passes += 1
        if bound > self.bound:
            self.bound = bound
            self._best = self._ascent.point
        if bound - self._bound_at_gain > LEAST_GAIN * abs(bound):
            self._bound_at_gain = bound
            self._idle_passes = 0
            self._has_gained = True

    def _can_afford_more_than(self, work: int) -> bool:
        are_alike = all(finder.has_alike_ways for finder in self.relaxation.finders)
        passes = (PASSES_PER_JOB_IF_ALIKE if are_alike else PASSES_PER_JOB) * len(self._best)
        return self.relaxation.work >= passes * work

    def _begin_again(self) -> None:
        has_learnt = self.relaxation.forbid_cycles()
        self.is_over = not (self._has_gained or has_learnt)
        self._has_gained = False
        self._idle_passes = 0
        self._first_step /= 2
        self._ascent = self._new_ascent()

    def _new_ascent(self) -> Ascent:
        """A multiplier's steps go partly by its own value, and partly by its job's slots."""
        own = np.abs(self._best)
        by_size = max(own.sum(), self._cost_step) * self._sizes / self._sizes.sum()
        return Ascent(self._best, self._first_step * (own + by_size) / 2)
