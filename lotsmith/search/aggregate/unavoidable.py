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
from lotsmith.search.aggregate.supply import Supply, open_slots_until, supplies
from lotsmith.search.bound.method import BoundMethod

# Floating-point error, relative to the numbers that went into a sum.
ROUNDING = 1e-13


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
        product, weights = supply.product, self.weights
        unmade, target = product.unmade_net[slots], product.target[slots]
        most = supply.most_net(slots, open_before)
        least = np.maximum(unmade, 0) if self.ir.no_backorders else unmade
        net = np.clip([least, np.zeros(len(slots)), target, most], least, np.maximum(most, least))
        on_hand = np.maximum(net, 0)
        prices = (
            float(weights.backorders * product.priority),
            float(weights.uncovered * product.priority),
            float(weights.holding_cost * product.holding_cost),
            float(weights.final_stock),
            float(weights.production_cost * min(output.unit_cost for _, output in supply.sources)),
        )
        backlog, uncovered, holding, final, making = prices
        cost = backlog * (on_hand - net) + uncovered * np.maximum(target - on_hand, 0) + holding * on_hand
        cost[:, -1] += final * on_hand[:, -1] + making * (net[:, -1] - unmade[-1])
        size = np.abs(unmade).sum() + target.sum() + abs(most[-1])
        return float(cost.min(axis=0).sum() - ROUNDING * size * np.abs(prices).sum())
