"""What an item's stock costs, given its net stock and the weights of an objective.

Everything here works element by element, so the arguments may be arrays of any shapes that broadcast. Kernels cannot
call NumPy, and have the same formula in their loops.
"""

from typing import NamedTuple, Self

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.plant import Weights


class StockAmounts(NamedTuple):
    """The quantities that the objective charges for."""

    backlog: Floats
    uncovered: Floats  # The part of the coverage target that is not on hand.
    on_hand: Floats


class StockPrices(NamedTuple):
    """The weighted cost of one unit at one costed moment. The fields are arrays for several items at once."""

    backlog: float | Floats
    uncovered: float | Floats
    holding: float | Floats
    final: float | Floats  # Stock on hand pays this too at the end of the horizon.

    @classmethod
    def of(cls, item: ItemIR, weights: Weights) -> Self:
        return cls(
            backlog=float(weights.backorders * item.priority),
            uncovered=float(weights.uncovered * item.priority),
            holding=float(weights.holding_cost * item.holding_cost),
            final=float(weights.final_stock),
        )


def stock_amounts(net: Floats, target: Floats) -> StockAmounts:
    on_hand = np.maximum(net, 0)
    return StockAmounts(backlog=on_hand - net, uncovered=np.maximum(target - on_hand, 0), on_hand=on_hand)


def stock_cost(prices: StockPrices, net: Floats, target: Floats, is_last: bool | Flags = False) -> Floats:
    """The cost of a net stock at a costed moment. `is_last` marks the end of the horizon."""
    amounts = stock_amounts(net, target)
    on_hand_price = np.where(is_last, prices.holding + prices.final, prices.holding)
    shortage_cost = prices.backlog * amounts.backlog + prices.uncovered * amounts.uncovered
    return shortage_cost + on_hand_price * amounts.on_hand
