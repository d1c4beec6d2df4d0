"""The terms `lateness` and `late_orders` of one product.

A binary says that an order is waiting at the end of a slot. There is none where the supply's range settles that. In one
slot the orders are steps of one staircase, so each big-M is only the distance to the order before.
"""

from collections.abc import Sequence

import numpy as np

from lotsmith.ilp.balances.balance import Balance
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.plant import Weights

ORDER_TERMS = ("lateness", "late_orders")


class Waiting:
    """Each of `terms` is `factors[term] · x[columns] + constants[term]`.

    The columns cost what `levels` say. Unless they are `exact`, an order may be called waiting although it is complete.
    """

    def __init__(
        self, balance: Balance, terms: Sequence[str], levels: Sequence[Weights] = (), *, exact: bool = False
    ) -> None:
        self.balance = balance
        self.supply = supply = balance.supply
        self.levels = levels
        self.prefix = "is" * exact
        item = supply.item
        weights = {term: _weights(item, term, supply.slots) for term in terms}
        received = np.zeros(supply.slots, dtype=object) + (0 if item.scaled_received is None else item.scaled_received)
        scaled_needs = np.array([int(order.needs * item.scale) for order in item.orders], dtype=object)
        needs = supply.measure.at_least(scaled_needs - received[:, None])  # [T, orders]
        must_wait = needs > supply.most[:, None]
        counts = sum(weights.values(), np.zeros(needs.shape)) > 0
        self.slot, self.order = np.nonzero(counts & (needs > supply.fewest[:, None]) & ~must_wait)
        self.scaled_needs = scaled_needs[self.order] - received[self.slot]
        self.factors = {term: weights[term][self.slot, self.order] for term in terms}
        self.constants = {term: float(weights[term][must_wait].sum()) for term in terms}
        if "late_orders" in terms:
            self.constants["late_orders"] += float(sum(each.priority for each in item.orders if each.is_late_anyway))

        self.columns = supply.builder.columns(self._names("waiting"))
        for level, level_weights in enumerate(levels):
            for term in terms:
                supply.builder.add_costs(level, self.columns, float(getattr(level_weights, term)) * self.factors[term])
        self._add_staircases(needs[self.slot, self.order], exact)
        self._keep_complete()

    def constant(self, level: int) -> float:
        """The cost of the orders that wait in every plan."""
        return sum(float(getattr(self.levels[level], term)) * amount for term, amount in self.constants.items())

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        values[self.columns] = self.balance.exact_supply(values)[self.slot] < self.scaled_needs

    def _add_staircases(self, needs: Floats, exact: bool) -> None:
        supply = self.supply
        builder = supply.builder
        is_first = np.diff(self.slot, prepend=-1) > 0
        is_last = np.diff(self.slot, append=supply.slots) > 0
        slots = self.slot[is_first]
        row = is_first.cumsum() - 1
        rows = builder.rows(Names.grid([f"{self.prefix}served_{supply.word}"], slots), AT_LEAST, needs[is_last])[0]
        builder.add(rows, supply.columns[slots])
        builder.add(rows[row], self.columns, needs - np.where(is_first, supply.fewest[self.slot], np.roll(needs, 1)))
        self._imply("queued", ~is_last, np.roll(self.columns, -1))
        if exact:
            short = needs - supply.measure.grain
            rows = builder.rows(Names.grid([f"unserved_{supply.word}"], slots), AT_MOST, supply.most[slots])[0]
            builder.add(rows, supply.columns[slots])
            builder.add(rows[row], self.columns, np.where(is_last, supply.most[self.slot], np.roll(short, -1)) - short)

    def _keep_complete(self) -> None:
        """An order that is due and complete stays so. That cuts off no plan, and lets one branch settle many slots."""
        by_slot = np.full((self.supply.slots + 1, len(self.supply.item.orders)), -1)
        by_slot[self.slot + 1, self.order] = self.columns
        earlier = by_slot[self.slot, self.order]
        self._imply("waited", earlier >= 0, earlier)

    def _imply(self, family: str, chosen: Flags, others: Integers) -> None:
        """If one of the chosen columns is 1, so is its other."""
        builder = self.supply.builder
        rows = builder.rows(self._names(family, chosen), AT_MOST)
        builder.add(rows, self.columns[chosen])
        builder.add(rows, others[chosen], -1)

    def _names(self, family: str, chosen: Flags | slice = slice(None)) -> Names:
        numbers = range(1, len(self.supply.item.orders) + 1)
        stems = [f"{self.prefix}{family}{number}_{self.supply.word}" for number in numbers]
        return Names(stems, self.order[chosen], self.slot[chosen])


def _weights(item: ItemIR, term: str, slots: int) -> Floats:
    """[T, orders] What an order adds to the term if it is waiting at the end of a slot."""
    priority = np.array([float(order.priority) for order in item.orders])
    since_due = np.arange(slots)[:, None] - np.array([max(order.slot - 1, 0) for order in item.orders])
    if term == "lateness":
        return np.asarray(priority * (since_due >= 0))
    is_open = [order.can_be_late and not order.is_late_anyway for order in item.orders]
    return np.asarray(priority * is_open * (since_due == 0))
