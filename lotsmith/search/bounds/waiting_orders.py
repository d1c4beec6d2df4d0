"""What an item's orders cost while they wait, as steps in what runs have added to its stock."""

from typing import NamedTuple, Self

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.supply import SLACK, Supply


class WaitingOrders(NamedTuple):
    """O orders in the sequence in which they are served.

    From its first slot on, an order waits wherever the net stock exceeds `Supply.unmade` by less than its `needs` less
    `given`. The needs are lowered a little, so that rounding never makes one wait.
    """

    first: Integers  # [O]
    needs: Floats  # [O]
    waiting_price: Floats  # [O] For each slot.
    late_price: Floats  # [O] For the first slot, on top.
    given: Floats  # [T] The receipts so far, less what is sure to have expired.
    sure_cost: float  # That of the orders that are late whatever happens.

    @classmethod
    def of(cls, supply: Supply, weights: Weights) -> Self:
        product = supply.product
        orders = product.orders if weights.lateness or weights.late_orders else ()
        given = np.zeros(0)
        if orders:
            given = supply.unmade - product.unmade_net
            if product.scaled_received is not None:
                given += np.asarray(product.scaled_received / product.scale, dtype=float)
        needs = np.array([float(order.needs) for order in orders])
        size = np.abs(needs).max(initial=0) + np.abs(given).max(initial=0)
        priorities = np.array([float(order.priority) for order in orders])
        late_prices = float(weights.late_orders) * priorities
        return cls(
            first=np.array([max(order.slot - 1, 0) for order in orders], dtype=np.int64),
            needs=needs - SLACK * size,
            waiting_price=float(weights.lateness) * priorities,
            late_price=late_prices * [order.can_be_late and not order.is_late_anyway for order in orders],
            given=given,
            sure_cost=float(late_prices @ [order.is_late_anyway for order in orders]),
        )

    def cost(self, added: Floats) -> float:
        """The cost in as many slots from the start as `added` has, if runs have added no more than that by each."""
        supplied = added + self.given[: len(added)] if len(self.first) else added
        cost = self.sure_cost
        for o in np.flatnonzero(self.first < len(added)).tolist():
            waits = supplied[self.first[o] :] < self.needs[o]
            cost += self.waiting_price[o] * np.count_nonzero(waits) + self.late_price[o] * waits[0]
        return float(cost)
