"""What expires of an item in each slot, which is no choice of the plan's.

The `margin` is how far net stock lies below all that has arrived within its life. It may not be negative, so enough is
thrown away. A binary allows either waste or a margin, so no more goes, even to save cost or room.
"""

from collections.abc import Sequence

import numpy as np

from lotsmith.ilp.balances.changes import Entries, delayed
from lotsmith.ilp.balances.ranges import most_fresh
from lotsmith.ilp.balances.supply import Supply
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_MOST, EQUAL
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plant import Weights


class Expiry:
    def __init__(self, supply: Supply, levels: Sequence[Weights]) -> None:
        self.supply = supply
        builder = supply.builder
        item = supply.item
        word = supply.word
        assert item.shelf_life is not None and item.scaled_fresh is not None
        # By so much the margin falls in each slot if no machine runs, and by so much more for each arc.
        self.ageing = np.diff(supply.unmade - item.scaled_fresh, prepend=0)
        self.entries = Entries.joined([supply.changes.arrivals.later(item.shelf_life), supply.changes.withdrawals])
        most_waste, most_margin = map(supply.measure.of, self._limits(item.shelf_life))

        self.can_expire = most_waste > 0
        self.waste_cost = float(item.waste_cost) * supply.measure.quantity  # Of 1 in a column.
        self.waste = builder.columns(
            Names.where([f"waste_{word}"], self.can_expire[None]),
            upper=most_waste[self.can_expire],
            integer=False,
            cost=[[float(level.expired) * self.waste_cost] for level in levels],
        )
        self.margin = builder.columns(supply.in_each_slot("margin"), upper=most_margin, integer=False)
        rows = builder.rows(supply.in_each_slot("age"), EQUAL, supply.measure.of(-self.ageing))
        builder.add(rows, self.margin)
        builder.add(rows[1:], self.margin[:-1], -1)
        builder.add(rows[self.can_expire], self.waste, -1)
        supply.add_amounts(rows, self.entries)

        self.undecided = self.can_expire & (most_margin > 0)
        slots = np.flatnonzero(self.undecided)
        self.spoils = builder.columns(Names.grid([f"spoils_{word}"], slots))[0]
        rows = builder.rows(Names.grid([f"spoil_{word}"], slots), AT_MOST)[0]
        builder.add(rows, self.waste[self.undecided[self.can_expire]])
        builder.add(rows, self.spoils, -most_waste[slots])
        rows = builder.rows(Names.grid([f"keep_{word}"], slots), AT_MOST, most_margin[slots])[0]
        builder.add(rows, self.margin[slots])
        builder.add(rows, self.spoils, most_margin[slots])

    def expired_so_far(self, values: Floats) -> np.ndarray:
        """[T] Under a solution's arcs, times the item's scale."""
        return np.maximum.accumulate(np.maximum(self._excess(values), 0))

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        expired = self.expired_so_far(values)
        waste = self.supply.measure.of(np.diff(expired, prepend=0))
        values[self.waste] = waste[self.can_expire]
        values[self.margin] = self.supply.measure.of(expired - self._excess(values))
        values[self.spoils] = waste[self.undecided] > 0

    def _excess(self, values: Floats) -> np.ndarray:
        """[T] The stock beyond what is fresh, had nothing been thrown away."""
        return np.asarray((self.ageing + self.entries.taken(values).total(self.supply.slots)).cumsum())

    def _limits(self, life: int) -> np.ndarray:
        """[2, T] The most waste and the widest margin."""
        changes = self.supply.changes
        most_ageing = self.ageing + delayed(changes.most_arriving(1), life) + changes.most_returned
        least_ageing = self.ageing - changes.most_taken
        ceiling = most_fresh(changes) - self.supply.least_stock
        limits = np.zeros((2, changes.slots), dtype=object)
        narrowest = widest = 0
        for slot in range(changes.slots):
            waste = max(most_ageing[slot] - narrowest, 0)
            narrowest = max(narrowest - most_ageing[slot], 0)
            widest = max(min(widest - least_ageing[slot], ceiling[slot]), 0)
            limits[:, slot] = waste, widest
        return limits
