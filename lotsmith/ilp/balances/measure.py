"""The measure of an item's columns.

All changes to its stock are multiples of one grain, and limits are rounded to that. Where they are small multiples, a
column counts grains, and no solver's tolerance comes near one. Otherwise the column is continuous, and scaled so that
the largest change in a slot is about 1.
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
        self._grain = math.gcd(*amounts, *expiring) or 1
        grain = Fraction(self._grain, item.scale)
        self.is_whole = largest <= MOST_COUNTS_IN_A_SLOT * grain and grain >= FINEST_UNIT
        # As in `Counts`: the quantity of one count, and the counts that make 1 in a column.
        self.step = grain if self.is_whole else max(item.unit, FINEST_UNIT)
        self.size = 1 if self.is_whole else 2 ** max(int(largest / self.step).bit_length() - 1, 0)
        self.quantity = float(self.step * self.size)
        self._scaled_one = self.step * self.size * item.scale
        self.grain = float(self._grain / self._scaled_one)  # In a column.

    def of(self, scaled: np.ndarray) -> Floats:
        return np.asarray(scaled * self._scaled_one.denominator / self._scaled_one.numerator, dtype=float)

    def at_most(self, scaled: np.ndarray) -> Floats:
        """Rounded down to whole grains."""
        return self.of(scaled - scaled % self._grain)

    def at_least(self, scaled: np.ndarray) -> Floats:
        return self.of(scaled + -scaled % self._grain)
