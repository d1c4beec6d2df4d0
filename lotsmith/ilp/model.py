"""Builds a formulation's program for one level of the objective, and converts between its solutions and plans.

Ranked levels are solved one after another: a row holds each earlier level at its optimum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.flow import Flow
from lotsmith.ilp.paper import Paper
from lotsmith.ilp.printed import Printed
from lotsmith.ilp.program import Program
from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Number
from lotsmith.search.bound.cut import Cut

_FORMULATIONS: dict[str, type[Flow | Printed]] = {"flow": Flow, "paper": Paper, "printed": Printed}
_FINE_STEP = 1e-4  # Of the largest cost.
# The share of a level's value that rounding may add to its sum.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Model:
    ir: IR
    program: Program
    formulation: Flow | Printed

    def schedule_of(self, values: Floats) -> Schedule:
        """Whatever the values say, for the checker to judge."""
        return self.formulation.schedule_of(values) if values.shape == self.program.cost.shape else ()

    def values_of(self, schedule: Schedule) -> Floats | None:
        """A valid plan as a solution. `printed` is another problem, and has none for it."""
        return self.formulation.values_of(schedule) if isinstance(self.formulation, Flow | Paper) else None


def check_formulation(ir: IR, formulation: str) -> None:
    """Refuses what a formulation does not cover, and a program that would be too large, before anything is built."""
    _FORMULATIONS[formulation].check(ir)


def formulate(
    ir: IR, formulation: str, level: int = 1, held: Sequence[Number] = (), cuts: Sequence[Sequence[Cut]] = ()
) -> Model:
    """The program that minimises `level`, counted from 1. `held` and `cuts` are by level, from the first on."""
    check_formulation(ir, formulation)
    builder = Builder(level)
    built = _FORMULATIONS[formulation](builder, ir, ir.levels[:level])
    for earlier, value in enumerate(held):
        _hold(builder, earlier, value, ir.step(ir.levels[earlier]))
    if isinstance(built, Flow):
        for priced, level_cuts in enumerate(cuts):
            for cut in level_cuts:
                built.add_cut(cut, priced)
    return Model(ir, builder.finish(), built)


def _hold(builder: Builder, level: int, value: Number, step: Fraction) -> None:
    """No plan lies between `value` and the next step, so half a step of slack admits no worse one.

    A fine step gets no slack: solvers would spend it on values that they take for whole, and so spoil their bound.
    """
    cost, (lower, upper) = builder.costs()[level], builder.bounds()
    free = np.flatnonzero((cost != 0) & (lower < upper))
    if free.size:
        constant, largest = math.fsum((cost * lower)[lower == upper].tolist()), np.abs(cost[free]).max()
        slack = float(step) / 2 if step >= _FINE_STEP * largest else 0.0
        slack += _ROUNDING * (abs(float(value)) + abs(constant) + largest)
        lower_bound = constant - float(value) - slack
        builder.add_scaled_row(f"hold_level{level + 1}", free, -cost[free], lower_bound)
