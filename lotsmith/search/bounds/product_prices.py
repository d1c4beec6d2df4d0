"""What one item costs at the weights of an objective: its stock, and making it."""

from typing import NamedTuple, Self

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.supply import Supply
from lotsmith.search.stock_cost import StockPrices

# Floating-point error, relative to the numbers that went into a sum.
ROUNDING = 1e-12


class ProductPrices(NamedTuple):
    """The weighted costs of one unit."""

    stock: StockPrices
    making: float | Floats  # On the cheapest machine.

    @classmethod
    def of(cls, supply: Supply, weights: Weights) -> Self:
        unit_cost = min((output.unit_cost for _, output in supply.sources), default=0)
        return cls(stock_prices(supply, weights), float(weights.production_cost * unit_cost))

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
        size = np.abs(supply.unmade[slots]).sum() + supply.product.target[slots].sum() + most_made
        return float(ROUNDING * size * np.abs(np.array([*self.stock, self.making])).sum())


def stock_prices(supply: Supply, weights: Weights) -> StockPrices:
    """The prices at which an item's stock costs no more than it truly does, although the bounds let none expire.

    A unit that expires has paid for its waste and for being held all its life. In the bounds it is held to the end
    instead, so holding is made just so much cheaper that this costs no more.
    """
    product = supply.product
    prices = StockPrices.of(product, weights)
    if product.is_material:
        prices = prices._replace(final=0.0)
    if product.shelf_life is None:
        return prices
    # What runs could have taken may be opening stock or a return, and expire at once.
    life = 0 if supply.takers else min(product.shelf_life, supply.ir.slots)
    costed_before = np.append(0, supply.ir.costed.cumsum())
    in_a_life = (costed_before[life:] - costed_before[: len(costed_before) - life]).min()
    afterwards = costed_before[-1] - costed_before[life]
    paid = prices.holding * in_a_life + float(weights.expired * product.waste_cost)
    charged = prices.holding * (in_a_life + afterwards) + max(prices.final, 0)
    if charged <= paid:
        return prices
    share = float(paid / charged)
    return prices._replace(holding=share * prices.holding, final=min(share * prices.final, prices.final))


def cost_beside_stock(supply: Supply, weights: Weights) -> float:
    """What is sure to expire, and the most reward for output that is still on its way at the end."""
    last = np.array([supply.ir.slots - 1])
    reward = min(float(weights.final_stock), 0) * supply.most_on_its_way(last)[0]
    return float(weights.expired) * supply.sure_waste * (1 - ROUNDING) + reward * (1 + ROUNDING)


def corners(supply: Supply, slots: Integers, no_backorders: bool) -> Floats:
    """[4, slots] The net stocks at which the cost can be least: the lowest, 0, the target and the highest."""
    least = supply.least_net(slots)
    most = supply.most_net(slots)
    if no_backorders:
        least = np.maximum(least, 0)
    candidates = [least, np.zeros(len(slots)), supply.product.target[slots], most]
    return np.clip(candidates, least, np.maximum(most, least))
