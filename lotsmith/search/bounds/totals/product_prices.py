"""What one product costs at the weights of an objective: its stock, and making it."""

from typing import NamedTuple, Self

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.totals.supply import Supply
from lotsmith.search.stock_cost import StockPrices

# Floating-point error, relative to the numbers that went into a sum.
ROUNDING = 1e-12


class ProductPrices(NamedTuple):
    """The weighted costs of one unit."""

    stock: StockPrices
    making: float | Floats  # On the cheapest machine.

    @classmethod
    def of(cls, supply: Supply, weights: Weights) -> Self:
        unit_cost = min(output.unit_cost for _, output in supply.sources)
        return cls(StockPrices.of(supply.product, weights), float(weights.production_cost * unit_cost))

    @classmethod
    def stacked(cls, prices: list[Self]) -> Self:
        """The prices of P products as columns [P, 1], to cost them all at once."""
        stock = np.array([one.stock for one in prices]).T[:, :, None]
        return cls(StockPrices(*stock), np.array([[one.making] for one in prices]))

    def at_the_end(self, net: Floats, unmade: Floats) -> Floats:
        """What is paid once: for the final stock, and for all that was made."""
        return self.stock.final * np.maximum(net, 0) + self.making * (net - unmade)

    def rounding(self, supply: Supply, slots: Integers, most_made: float) -> float:
        """An upper limit on the rounding error in a sum of costs over these slots."""
        product = supply.product
        size = np.abs(product.unmade_net[slots]).sum() + product.target[slots].sum() + most_made
        return float(ROUNDING * size * np.abs(np.array([*self.stock, self.making])).sum())


def corners(supply: Supply, slots: Integers, open_before: Integers, no_backorders: bool) -> Floats:
    """[4, slots] The net stocks at which the cost can be least: the lowest, 0, the target and the highest."""
    unmade = supply.product.unmade_net[slots]
    most = supply.most_net(slots, open_before)
    least = np.maximum(unmade, 0) if no_backorders else unmade
    candidates = [least, np.zeros(len(slots)), supply.product.target[slots], most]
    return np.clip(candidates, least, np.maximum(most, least))
