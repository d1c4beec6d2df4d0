"""Linear expressions over the quantities of a plan, and constraints on them. Their numbers are exact fractions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import NoReturn

from lotsmith.ilp.additions.quantities import Quantity
from lotsmith.ilp.program import AT_LEAST, AT_MOST, EQUAL
from lotsmith.model.plant import Number
from lotsmith.support.diagnostics import LotsmithError

# Solvers take larger numbers for infinite, or refuse them.
_LARGEST = 10**15
_SIMPLE_DENOMINATOR = 10**6


def exact(number: object, role: str) -> Fraction:
    """A float is read as the number that was meant: 0.1 is a tenth, and 1 / 3 is a third."""
    if not isinstance(number, Real | Decimal):
        raise LotsmithError(f"{role} must be a number, not {number!r}")
    if not abs(float(number)) < _LARGEST:
        raise LotsmithError(f"{role} must be a finite number below {_LARGEST:.0e} in size, not {number!r}")
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    written = Fraction(repr(float(number)))
    simple = written.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if math.isclose(simple, written, rel_tol=1e-15) else written


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A linear expression of one compiled model, such as `model.running("A")` or a variable.

    Expressions can be added and subtracted, also with numbers and by `sum`, and multiplied or divided by a number.
    Comparing one with `<=`, `>=` or `==` gives a Constraint. Any other use raises LotsmithError.
    """

    owner: object  # Stands for the model.
    factors: Mapping[Quantity, Number]
    constant: Number = 0

    __array_ufunc__ = None  # A NumPy number on the left then leaves the operation to us.

    def value(self, value_of: Callable[[Quantity], Number]) -> Number:
        return self.constant + sum(factor * value_of(quantity) for quantity, factor in self.factors.items())

    def __add__(self, other: "Expression | float | Fraction") -> "Expression":
        if not isinstance(other, Expression):
            return Expression(self.owner, self.factors, self.constant + exact(other, "what is added or compared"))
        if other.owner is not self.owner:
            raise LotsmithError("these expressions are from different models; ask one model for both")
        factors = dict(self.factors)
        for quantity, factor in other.factors.items():
            factors[quantity] = factors.get(quantity, 0) + factor
            if not factors[quantity]:
                del factors[quantity]
        return Expression(self.owner, factors, self.constant + other.constant)

    def __mul__(self, number: float | Fraction) -> "Expression":
        by = self._factor(number)
        factors = {quantity: factor * by for quantity, factor in self.factors.items() if by}
        return Expression(self.owner, factors, self.constant * by)

    def __truediv__(self, number: float | Fraction) -> "Expression":
        return self * (1 / self._factor(number))

    def __neg__(self) -> "Expression":
        return self * -1

    def __pos__(self) -> "Expression":
        return self

    def __sub__(self, other: "Expression | float | Fraction") -> "Expression":
        return self + -(other if isinstance(other, Expression) else exact(other, "what is subtracted or compared"))

    def __rsub__(self, other: float | Fraction) -> "Expression":
        return -self + other

    def __le__(self, other: "Expression | float | Fraction") -> "Constraint":
        return Constraint(self - other, AT_MOST)

    def __ge__(self, other: "Expression | float | Fraction") -> "Constraint":
        return Constraint(self - other, AT_LEAST)

    def __eq__(self, other: "Expression | float | Fraction") -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, EQUAL)

    def __bool__(self) -> NoReturn:
        raise LotsmithError("an expression has no value until the model is solved; then use model.value(it, result)")

    def __repr__(self) -> str:
        return f"<Expression of {len(self.factors)} {'quantity' if len(self.factors) == 1 else 'quantities'}>"

    def _factor(self, number: object) -> Fraction:
        return self._nonlinear() if isinstance(number, Expression) else exact(number, "a factor")

    def _nonlinear(self, *_: object) -> NoReturn:
        raise LotsmithError(
            "that is not linear: an expression can be multiplied or divided only by a number. State a product, a "
            "maximum or an absolute value with model.add_variable and constraints"
        )

    def _strict(self, _: object) -> NoReturn:
        raise LotsmithError(
            "a constraint takes <=, >= or ==, and never <, > or !=. For `max` or `min`, bound a variable from "
            "model.add_variable by each expression"
        )

    __radd__ = __add__
    __rmul__ = __mul__
    __rtruediv__ = __floordiv__ = __mod__ = __pow__ = __rpow__ = __abs__ = _nonlinear
    __lt__ = __gt__ = __ne__ = _strict


@dataclass(frozen=True, eq=False)
class Constraint:
    """A comparison of expressions, such as `model.running("A") <= 6`. It binds once `add_constraint` is given it."""

    difference: Expression  # The left side less the right.
    sense: bytes = field(repr=False)

    def __bool__(self) -> NoReturn:
        raise LotsmithError(
            "a constraint is neither true nor false, so it cannot stand in `if`, `and` or `1 <= x <= 3`; give each "
            "comparison to model.add_constraint, or test model.value(expression, result) after the solve"
        )
