"""The measure of an item's columns.

Where all changes to its stock are small multiples of one step, a column counts those steps. Limits are then rounded to
whole counts, and no solver's tolerance comes near one. Otherwise the column is continuous, and scaled so that the
largest change in a slot is about 1.
"""

import math
from fractions import Fraction

import numpy as np

from lotsmith.ilp.balances.changes import ItemChanges
from lotsmith.ilp.output import MOST_COUNTS_IN_A_SLOT
from lotsmith.ilp.stock_cost import FINEST_UNIT
from lotsmith.model.ir.arrays import Floats


class Measure:
    """Its methods take exact quantities, times the item's scale, and give values of a column."""

    def __init__(self, changes: ItemChanges) -> None:
        item = changes.item
        amounts = {*changes.arrivals.amounts.tolist(), *changes.withdrawals.amounts.tolist()}
        expiring = set() if item.scaled_fresh is None else set((item.scaled_net - item.scaled_fresh).tolist())
        largest = Fraction(max(map(abs, amounts or expiring), default=0), item.scale)
        self.step = Fraction(math.gcd(*amounts, *expiring) or 1, item.scale)  # The quantity of one count.
        self.size = 1  # The counts that make 1 in a column.
        self.is_whole = largest <= MOST_COUNTS_IN_A_SLOT * self.step and self.step >= FINEST_UNIT
        if not self.is_whole:
            self.step = max(item.unit, FINEST_UNIT)
            self.size = 2 ** max(int(largest / self.step).bit_length() - 1, 0)
        self.quantity = float(self.step * self.size)  # Of 1 in a column.
        self._count = self.step * item.scale

    def of(self, scaled: np.ndarray) -> Floats:
        return np.asarray(scaled * self._count.denominator / (self._count.numerator * self.size), dtype=float)

    def at_most(self, scaled: np.ndarray) -> Floats:
        """Rounded down to whole counts."""
        return np.asarray(scaled * self._count.denominator // self._count.numerator / self.size, dtype=float)

    def at_least(self, scaled: np.ndarray) -> Floats:
        return 0 - self.at_most(-scaled)
