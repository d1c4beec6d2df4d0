"""Writes a user's variables, constraints and costs into the flow formulation of one level."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from lotsmith.ilp.additions.checking import Additions, bounds_of, step_between_values
from lotsmith.ilp.additions.columns import QuantityColumns
from lotsmith.ilp.additions.expressions import Constraint, Expression
from lotsmith.ilp.additions.quantities import Quantity, Variable
from lotsmith.ilp.additions.stock import Linear
from lotsmith.ilp.flow import Flow
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, AT_MOST, EQUAL
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plant import Number
from lotsmith.support.diagnostics import LotsmithError

_LONGEST_NAME = 56
# What a reader of LP or MPS files takes for a number or a keyword, and the names of rows that are added later.
_TAKEN_NAME = re.compile(
    r"(\d|_|e[\de]|inf|nan|cut_level|hold_level|unreachable_|(is)?(short|below)\w*_t\d).*"
    r"|e|st|subject|such|to|that|end|free|cost|obj|name|rows|columns|rhs|ranges|marker|endata|sos[12]?|semis?"
    r"|(min|max)(imize|imise|imum)?|bounds?|gen(erals?)?|int(egers?)?|bin(ary|aries)?|objsense|lazy|user|",
    re.IGNORECASE,
)
# A row whose largest entry is smaller is multiplied up, so that a solver's tolerance means no more than elsewhere.
_SMALL_ROW = 0.01
# Solvers drop entries below 1e-9 or so, which could cut off a plan.
_WIDEST_ROW = 1e-8


class AddedRows:
    def __init__(self, flow: Flow, ir: IR, additions: Additions) -> None:
        self.builder = flow.builder
        self.ir = ir
        self.additions = additions
        costs = {level: cost for level, cost in additions.costs.items() if level < self.builder.levels}
        self.quantities = QuantityColumns(flow, ir, replace(additions, costs=costs).quantities)
        self.taken = self.builder.stems()
        self.known = dict[Quantity, Linear]()
        self.variables = self._add_variables()
        # The columns from whose rise a constraint or a cost could gain.
        self.tempted = np.full(self.builder.column_count, bool(additions.exposed))
        for name, constraint in additions.constraints:
            self._add_constraint(name, constraint)
        for level, cost in costs.items():
            columns, factors, constant = self.linear(cost)
            self.builder.add_costs(level, np.append(columns, flow.one), np.append(factors, constant))
            self.tempted[columns[factors < 0]] = True
        for stock in self.quantities.stocks.values():
            stock.hold_down(self.tempted)

    def linear(self, expression: Expression) -> Linear:
        for quantity in (quantity for quantity in expression.factors if quantity not in self.known):
            if isinstance(quantity, Variable):
                raise LotsmithError(f"the variable '{quantity.name}' was added after the solver's object was made")
            self.known[quantity] = self.quantities.of(quantity)
        parts = [(float(factor), self.known[quantity]) for quantity, factor in expression.factors.items()]
        return Linear.total(parts, float(expression.constant))

    def fill(self, values: Floats, variables: Mapping[str, Number]) -> None:
        """Completes a solution in which the arcs are set."""
        values[self.variables] = [float(variables[variable.name]) for variable in self.additions.variables]
        self.quantities.fill(values)

    def _add_variables(self) -> np.ndarray:
        variables = self.additions.variables
        (lower, upper) = bounds_of(variables)
        integer = np.array([each.integer for each in variables], dtype=bool)
        names = self._names(variable.name for variable in variables)
        columns = self.builder.columns(names, lower=lower, upper=upper, integer=integer)
        self.known.update({each: Linear(columns[[n]], np.ones(1)) for n, each in enumerate(variables)})
        return columns

    def _add_constraint(self, name: str, constraint: Constraint) -> None:
        """The limit is rounded to a value that plans can have, so that none lies just beyond it."""
        difference = constraint.difference
        sense = constraint.sense
        limit = -difference.constant
        if sense != EQUAL and (step := step_between_values(self.ir, difference)):
            limit = (math.floor if sense == AT_MOST else math.ceil)(limit / step) * step
        columns, factors, constant = self.linear(Expression(difference.owner, difference.factors, -limit))
        largest = np.abs(factors).max(initial=0)
        columns, factors = (each[np.abs(factors) > 1e-14 * largest] for each in (columns, factors))  # Rounding's.
        scale = math.ldexp(1, 1 - math.frexp(largest)[1]) if 0 < largest < _SMALL_ROW else 1.0
        if np.abs(factors).min(initial=1) * scale < _WIDEST_ROW:
            raise LotsmithError(f"the factors in the constraint '{name}' are too far apart in size for a solver")
        self.builder.add(self.builder.rows(self._names([name]), sense, -constant * scale), columns, factors * scale)
        self.tempted[columns[{AT_MOST: factors < 0, AT_LEAST: factors > 0}.get(sense, factors != 0)]] = True

    def _names(self, given: Iterable[str]) -> Names:
        """The user's names, as far as files allow them, and distinct from all others."""
        words = []
        for name in given:
            plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            word = stem = re.sub(r"\W+", "_", plain, flags=re.ASCII).strip("_")[:_LONGEST_NAME]
            if _TAKEN_NAME.fullmatch(stem) or (stem not in self.taken and re.sub(r"_t\d+$", "", stem) in self.taken):
                word = stem = f"user_{stem}"
            copies = 1
            while word in self.taken:
                copies += 1
                word = f"{stem}_{copies}"
            self.taken.add(word)
            words.append(word)
        return Names.each(words)
