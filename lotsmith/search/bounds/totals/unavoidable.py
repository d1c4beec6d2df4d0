"""The costs that no plan avoids, found in one pass over the products and without a solver.

Each product is taken alone, with all its machines to itself. At each costed moment its net stock lies between what it
is if nothing is made and what it is if the machines never stop. The cost is piecewise linear in the stock, so its least
value is at one of these ends, at no stock or at the coverage target. The last moment also pays for all that was made,
at the lowest unit cost.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.totals.stock_prices import StockPrices, corners
from lotsmith.search.bounds.totals.supply import Supply, open_slots_until, supplies


class UnavoidableCosts(BoundMethod):
    @staticmethod
    def accepts(ir: IR, weights: Weights) -> bool:
        return True

    def advance(self, best_cost: float) -> float:
        slots = np.flatnonzero(self.ir.costed)
        open_before = open_slots_until(self.ir, slots)
        self.exhausted = True
        return sum(self._least_cost(supply, slots, open_before) for supply in supplies(self.ir))

    def _least_cost(self, supply: Supply, slots: Integers, open_before: Integers) -> float:
        product = supply.product
        prices = StockPrices.of(supply, self.weights)
        net = corners(supply, slots, open_before, self.ir.no_backorders)
        unmade = product.unmade_net[-1]
        cost = prices.at_a_moment(net, product.target[slots])
        cost[:, -1] += prices.at_the_end(net[:, -1], unmade)
        return float(cost.min(axis=0).sum()) - prices.rounding(supply, slots, net[-1, -1] - unmade)
