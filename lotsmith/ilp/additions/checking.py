"""Holds a user's additions, and judges plans by them.

A constraint is checked in exact arithmetic, with the checker's figures and never the solver's. Only a continuous
variable has no exact value: it is the solver's, so a constraint or a level that has one is right to a millionth.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from lotsmith.ilp.additions.expressions import Constraint, Expression
from lotsmith.ilp.additions.quantities import PlanValues, Quantity, Variable, step_of
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from lotsmith.model.ir import IR
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.result import Level
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import Number, Plant

_TOLERANCE = 1e-6
# The step of a level that can have any value. It is too fine for any bound to be rounded to it.
_NO_STEP = Fraction(1, 10**30)
_SECONDS_FOR_VARIABLES = 5


@dataclass(frozen=True)
class Additions:
    variables: Sequence[Variable] = ()
    constraints: Sequence[tuple[str, Constraint]] = ()  # With their names.
    costs: Mapping[int, Expression] = field(default_factory=dict)  # By level, from 0.
    # Quantities that must be exact in any solution, since a solver's own constraints may be put on them later.
    exposed: Sequence[Quantity] = ()

    def __bool__(self) -> bool:
        return bool(self.variables or self.constraints or self.costs or self.exposed)

    @property
    def quantities(self) -> list[Quantity]:
        """All that are exposed, or that a cost or a constraint has."""
        used = [*self.costs.values(), *(constraint.difference for _, constraint in self.constraints)]
        return [*self.exposed, *(quantity for expression in used for quantity in expression.factors)]

    def levels(self, ir: IR) -> list[Level]:
        """The values that each level can take, with the costs that were added to it."""
        levels = [Level.of(ir, number) for number in range(len(ir.levels))]
        for number, cost in self.costs.items():
            step = step_between_values(ir, cost)
            least = levels[number].least + _least(cost)
            if step is None:
                levels[number] = Level(_NO_STEP, least, _TOLERANCE)
            else:
                levels[number] = Level(common_step([levels[number].step, step, cost.constant]), least)
        return levels

    def verify(self, plant: Plant, schedule: Schedule, variables: Mapping[str, Number]) -> Verdict:
        """The checker's verdict, with the added costs in its levels and the broken constraints in its violations."""
        verdict = verify(plant, schedule)
        if not self or not verdict.levels:
            return verdict
        values = PlanValues(plant, verdict, variables)
        added = {number: cost.value(values) for number, cost in self.costs.items()}
        levels = tuple(value + added.get(number, 0) for number, value in enumerate(verdict.levels))
        return replace(verdict, levels=levels, violations=(*verdict.violations, *self._violations(values)))

    def variables_for(self, plant: Plant, schedule: Schedule) -> dict[str, Number]:
        """Values that suit a plan which came without any, by a small program in the variables alone.

        If there are none, they are left at their lower bounds, and `verify` says which constraint is broken.
        """
        lowest = {variable.name: variable.lower for variable in self.variables}
        if not lowest or not (verdict := verify(plant, schedule)).valid:
            return lowest
        from scipy.optimize import LinearConstraint, milp
        from scipy.sparse import dok_array

        values = PlanValues(plant, verdict, dict.fromkeys(lowest, 0))
        place: dict[Quantity, int] = {variable: column for column, variable in enumerate(self.variables)}
        matrix = dok_array((len(self.constraints), len(place)))
        sides = np.zeros((2, len(self.constraints)))
        for row, (_, constraint) in enumerate(self.constraints):
            for variable in constraint.difference.factors.keys() & place.keys():
                matrix[row, place[variable]] = float(constraint.difference.factors[variable])
            rhs = -float(constraint.difference.value(values))
            sides[:, row] = (
                -np.inf if constraint.sense == AT_MOST else rhs,
                np.inf if constraint.sense == AT_LEAST else rhs,
            )
        found = milp(
            [float(sum(cost.factors.get(variable, 0) for cost in self.costs.values())) for variable in place],
            integrality=[variable.integer for variable in self.variables],
            bounds=bounds_of(self.variables),
            constraints=LinearConstraint(matrix.tocsr(), *sides) if self.constraints else None,
            options={"time_limit": _SECONDS_FOR_VARIABLES},
        )
        return lowest if found.x is None else self.read(found.x.tolist())

    def read(self, values: Sequence[float]) -> dict[str, Number]:
        """A solver's values of the variables, without its noise, and within their bounds."""
        found: dict[str, Number] = {}
        for variable, value in zip(self.variables, values, strict=True):
            plain = Fraction(value if math.isfinite(value) else variable.lower)
            simple = plain.limit_denominator(1 if variable.integer else 1000)
            number = max(simple if variable.integer or abs(simple - plain) < 1e-9 else plain, variable.lower)
            found[variable.name] = number if variable.upper is None else min(number, variable.upper)
        return found

    def _violations(self, values: PlanValues) -> Iterator[Violation]:
        for name, constraint in self.constraints:
            factors = constraint.difference.factors
            difference = Fraction(constraint.difference.value(values))
            excess = {AT_MOST: difference, AT_LEAST: -difference}.get(constraint.sense, abs(difference))
            inexact = [q for q in factors if isinstance(q, Variable) and not q.integer]
            if excess > _TOLERANCE * sum(abs(float(factors[q])) * max(abs(float(values(q))), 1) for q in inexact):
                yield _broken(values.plant, name, constraint, difference, excess)


def _broken(plant: Plant, name: str, constraint: Constraint, difference: Fraction, excess: Fraction) -> Violation:
    """It lies in the slots and on the machines that the constraint names, or in the whole horizon if it names no slot.

    The amounts compare the constraint's quantities, gathered on its left, with the number that is left on its right.
    """
    quantities = constraint.difference.factors
    slots = [slot for quantity in quantities for slot in getattr(quantity, "slots", ())]
    machines = {machine for quantity in quantities for machine in getattr(quantity, "machines", ())}
    allowed = -constraint.difference.constant
    return Violation(
        "constraint",
        min(slots, default=1),
        f"the constraint '{name}' is broken by {float(excess):.10g}",
        last=max(slots, default=plant.time.slots),
        subject=("constraint", name),
        machines=tuple(machine for machine in plant.machine_named if machine in machines),
        needed=difference + allowed,
        allowed=allowed,
    )


def step_between_values(ir: IR, expression: Expression) -> Fraction | None:
    """What the expression, without its constant, is always a whole multiple of. None with a continuous variable."""
    steps = [(factor, step_of(ir, quantity)) for quantity, factor in expression.factors.items()]
    known = [factor * step for factor, step in steps if step is not None]
    return common_step(known) if len(known) == len(steps) else None


def bounds_of(variables: Sequence[Variable]) -> tuple[list[float], list[float]]:
    return [float(v.lower) for v in variables], [math.inf if v.upper is None else float(v.upper) for v in variables]


def _least(expression: Expression) -> Number | float:
    least: Number | float = expression.constant
    for quantity, factor in expression.factors.items():
        lower, upper = (quantity.lower, quantity.upper) if isinstance(quantity, Variable) else (0, None)
        end = lower if factor > 0 else upper
        least += -math.inf if end is None else factor * end
    return least
