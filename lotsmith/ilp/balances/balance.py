"""The rows that make an item's supply follow from the arcs, and keep its consumers from running without it."""

from collections.abc import Collection, Sequence

import numpy as np

from lotsmith.ilp.balances.buffer import BufferRows
from lotsmith.ilp.balances.expiry import Expiry
from lotsmith.ilp.balances.supply import Supply
from lotsmith.ilp.program import AT_LEAST, EQUAL
from lotsmith.ilp.stock_cost import Counts
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plant import Weights


class Balance:
    def __init__(self, ir: IR, supply: Supply, levels: Sequence[Weights]) -> None:
        self.supply = supply
        builder = supply.builder
        rows = builder.rows(supply.in_each_slot("balance"), EQUAL)
        builder.add(rows, supply.columns)
        builder.add(rows[1:], supply.columns[:-1], -1)
        supply.add_amounts(rows, supply.changes.arrivals, -1)
        supply.add_amounts(rows, supply.changes.withdrawals, -1)
        self.expiry = None if supply.item.shelf_life is None else Expiry(supply, levels)
        if self.expiry:
            builder.add(rows[self.expiry.can_expire], self.expiry.waste)
        self._never_owe_a_component()
        self.buffer = None if supply.item.buffer is None else BufferRows(ir, supply)

    def exact_supply(self, values: Floats) -> np.ndarray:
        """[T] The supply under a solution's arcs, times the item's scale."""
        changes = self.supply.changes
        change = changes.arrivals.taken(values).total(changes.slots)
        change += changes.withdrawals.taken(values).total(changes.slots)
        return np.asarray(change.cumsum() - (self.expiry.expired_so_far(values) if self.expiry else 0))

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        values[self.supply.columns] = self.supply.measure.of(self.exact_supply(values))
        if self.expiry:
            self.expiry.fill(values)
        if self.buffer:
            self.buffer.fill(values)

    def _never_owe_a_component(self) -> None:
        """The column's lower bound does that, but for the slots in which the item's own customers can be owed."""
        supply = self.supply
        builder = supply.builder
        needed = np.minimum(supply.measure.at_least(-supply.unmade), supply.most + 1)
        for machine, running in supply.changes.consuming.items():
            wanted = (needed > supply.fewest) & running.occur(supply.slots)
            stem = f"component_{supply.word}_{supply.words.machine[machine]}"
            rows = builder.rows_where(stem, wanted, AT_LEAST, supply.fewest)
            builder.add(rows, supply.columns)
            builder.add(rows[running.slot], running.columns, (supply.fewest - needed)[running.slot])


def counts_of(ir: IR, balances: Collection[Balance]) -> Counts:
    """The supplies in the slots in which stock is costed."""
    supplies = [balance.supply for balance in balances]
    costed = np.flatnonzero(ir.costed)
    size = np.array([float(each.measure.size) for each in supplies])
    return Counts(
        products=[each.item for each in supplies],
        steps=[each.measure.step for each in supplies],
        size=size,
        slots=costed,
        columns=np.array([each.columns[costed] for each in supplies]),
        fewest=np.array([each.fewest[costed] for each in supplies]) * size[:, None],
        most=np.array([each.most[costed] for each in supplies]) * size[:, None],
    )
