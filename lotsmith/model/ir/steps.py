"""The step between the values that a sum of exact numbers can take."""

import math
from collections.abc import Iterable
from fractions import Fraction

from lotsmith.model.plant import Number


def common_step(numbers: Iterable[Number]) -> Fraction:
    """The greatest number of which all are whole multiples; 0 if all are 0."""
    numbers = list(numbers)
    return Fraction(math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers)))
