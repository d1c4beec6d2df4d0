"""An item's column for each slot: its output so far, less what runs have taken and what has expired."""

import numpy as np

from lotsmith.ilp.balances.changes import Entries, ItemChanges
from lotsmith.ilp.balances.measure import Measure
from lotsmith.ilp.balances.ranges import least_stock, most_stock
from lotsmith.ilp.builder import Builder
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers


class Supply:
    """Net stock is `unmade` plus the column's quantity. `fewest` and `most` are the column's bounds."""

    def __init__(self, builder: Builder, ir: IR, changes: ItemChanges, words: Vocabulary) -> None:
        self.builder = builder
        self.words = words
        self.changes = changes
        self.item = changes.item
        self.word = words.product[self.item.name]
        self.slots = ir.slots
        self.measure = Measure(changes)
        self.unmade = self.item.scaled_net.astype(object)
        self.least_stock = least_stock(ir, changes)
        self.fewest = self.measure.at_least(self.least_stock - self.unmade)
        self.most = self.measure.at_most(most_stock(ir, changes) - self.unmade)
        self.columns = builder.columns(
            self.in_each_slot("supply"), lower=self.fewest, upper=self.most, integer=self.measure.is_whole
        )

    def in_each_slot(self, family: str) -> Names:
        return Names.where([f"{family}_{self.word}"], np.ones((1, self.slots), dtype=bool))

    def add_amounts(self, rows: Integers, entries: Entries, sign: int = 1) -> None:
        """Adds the entries that lie within the horizon, each to the row of its slot."""
        within = entries.before(self.slots)
        self.builder.add(rows[within.slot], within.columns, sign * self.measure.of(within.amounts))
