"""Puts a level's objective on a scale at which a solver's tolerances cannot hide a better plan.

Solvers compare costs to about 1e-6, whatever their size. Plans differ by at least the level's step, so the costs are
multiplied until a step is far above that. If they grow too large first, the bound gives way by what may be hidden.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from lotsmith.ilp.program import Program

_WANTED_STEP = 1.0
_SAFE_STEP = 1e-3
_LARGEST_COST = 1e8
_LARGEST_CONSTANT = 1e14
_HIDDEN = 1e-5
_MILLIONTH = 1e-6


class Scaled:
    def __init__(self, program: Program, step: Fraction) -> None:
        size = np.abs(program.cost)
        fixed = program.lower == program.upper
        largest = max(size[~fixed].max(initial=0) / _LARGEST_COST, size.max() / _LARGEST_CONSTANT)
        # A power of two changes no digit.
        self.factor = math.ldexp(1, math.frexp(1 / max(float(step) / _WANTED_STEP, largest))[1])
        self.program = replace(program, cost=program.cost * self.factor)
        self.step = float(step) * self.factor
        cheapest = np.where(program.cost < 0, program.upper, program.lower)
        self._least_cost = float(program.cost @ cheapest)
        self._unit = min(size[~fixed].max(initial=0), 1)

    def absolute_gap(self, gap: float) -> float:
        """A bound within half a step of a plan already proves it."""
        return max(gap * self.factor, 0.0 if self.is_too_fine else self.step / 2)

    @property
    def is_too_fine(self) -> bool:
        """Whether a solver's tolerances may hide a step."""
        return self.step < _SAFE_STEP

    def is_within_a_millionth(self, value: float, bound: float) -> bool:
        """Where plans can differ by less than a millionth of a unit of cost, that is as close as a proof need come."""
        is_fine = self.step / self.factor < _MILLIONTH * self._unit
        return is_fine and value - bound <= _MILLIONTH * max(abs(value), self._unit)

    def bound(self, claimed: float) -> float:
        """What a solver's bound proves in the plant's own terms."""
        if not self.is_too_fine or not math.isfinite(claimed):
            return claimed / self.factor
        return max((claimed - _HIDDEN) / self.factor, self._least_cost)
