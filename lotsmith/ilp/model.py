"""Builds a formulation's program for one level of the objective, and converts between its solutions and plans.

Ranked levels are solved one after another: a row holds each earlier level at its optimum.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.ilp.additions.checking import Additions
from lotsmith.ilp.additions.expressions import Expression
from lotsmith.ilp.additions.rows import AddedRows
from lotsmith.ilp.additions.stock import Linear
from lotsmith.ilp.builder import Builder
from lotsmith.ilp.flow import Flow
from lotsmith.ilp.paper import Paper
from lotsmith.ilp.printed import Printed
from lotsmith.ilp.program import Program
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Number
from lotsmith.search.bounds.cut import Cut
from lotsmith.support.diagnostics import LotsmithError

_FORMULATIONS: dict[str, type[Flow | Printed]] = {"flow": Flow, "paper": Paper, "printed": Printed}
_FINE_STEP = 1e-4  # Of the largest cost.
# The share of a level's value that rounding may add to its sum.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Model:
    ir: IR
    program: Program
    formulation: Flow | Printed
    added: AddedRows | None = None

    def schedule_of(self, values: Floats) -> Schedule:
        """Whatever the values say, for the checker to judge."""
        return self.formulation.schedule_of(values) if values.shape == self.program.cost.shape else ()

    def values_of(self, schedule: Schedule, variables: Mapping[str, Number] | None = None) -> Floats | None:
        """A valid plan as a solution. `printed` is another problem, and has none for it."""
        if not isinstance(self.formulation, Flow | Paper):
            return None
        values = self.formulation.values_of(schedule)
        if self.added:
            self.added.fill(values, variables or {})
        return values

    def variables_of(self, values: Floats) -> dict[str, Number]:
        """The values of the user's own variables."""
        if self.added is None or values.shape != self.program.cost.shape:
            return {}
        return self.added.additions.read(values[self.added.variables].tolist())

    def linear(self, expression: Expression) -> Linear:
        if self.added is None:
            raise LotsmithError("ask the model for the expression before you call to_cvxpy, to_pyscipopt or to_cplex")
        return self.added.linear(expression)


def check_formulation(ir: IR, formulation: str) -> None:
    """Refuses what a formulation does not cover, and a program that would be too large, before anything is built."""
    _FORMULATIONS[formulation].check(ir)


def formulate(
    ir: IR,
    formulation: str,
    level: int = 1,
    held: Sequence[Number] = (),
    cuts: Sequence[Sequence[Cut]] = (),
    additions: Additions | None = None,
) -> Model:
    """The program that minimises `level`, counted from 1. `held` and `cuts` are by level, from the first on."""
    check_formulation(ir, formulation)
    builder = Builder(level)
    built = _FORMULATIONS[formulation](builder, ir, ir.levels[:level])
    added = AddedRows(built, ir, additions) if additions and isinstance(built, Flow) else None
    for earlier, (value, possible) in enumerate(zip(held, (additions or Additions()).levels(ir), strict=False)):
        _hold(builder, earlier, value, possible.step)
    if isinstance(built, Flow):
        for priced, level_cuts in enumerate(cuts):
            for cut in level_cuts:
                built.add_cut(cut, priced)
    return Model(ir, builder.finish(), built, added)


def _hold(builder: Builder, level: int, value: Number, step: Fraction) -> None:
    """No plan lies between `value` and the next step, so half a step of slack admits no worse one.

    A fine step gets no slack: solvers would spend it on values that they take for whole, and so spoil their bound.
    """
    cost = builder.costs()[level]
    (lower, upper) = builder.bounds()
    free = np.flatnonzero((cost != 0) & (lower < upper))
    if free.size:
        constant = math.fsum((cost * lower)[lower == upper].tolist())
        largest = np.abs(cost[free]).max()
        slack = float(step) / 2 if step >= _FINE_STEP * largest else 0.0
        slack += _ROUNDING * (abs(float(value)) + abs(constant) + largest)
        lower_bound = constant - float(value) - slack
        builder.add_scaled_row(f"hold_level{level + 1}", free, -cost[free], lower_bound)
