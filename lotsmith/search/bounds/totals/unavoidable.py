"""The costs that no plan avoids, found in one pass over the products and without a solver.

Each product is taken alone, with all its machines to itself. At each costed moment its net stock lies between what it
is if nothing is made and what it is if the machines never stop. The cost is piecewise linear in the stock, so its least
value is at one of these ends, at no stock or at the coverage target. The last moment also pays for all that was made,
at the lowest unit cost.
"""

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.totals.product_prices import ProductPrices, corners
from lotsmith.search.bounds.totals.supply import Supply, open_slots_until, supplies
from lotsmith.search.stock_cost import stock_cost


class UnavoidableCosts(BoundMethod):
    """The least that each product can cost with its machines to itself."""

    scope = Scope(
        "the bound from unavoidable costs",
        models={
            Feature.CLOSED_TIME,
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.HOLDING_COST,
            Feature.NO_BACKORDERS,
        },
        relaxes={
            # These are followed in part.
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,
            Feature.PACKS,  # A pack may be all but full at any time.
            Feature.PRODUCTION_COST,  # As on the cheapest machine.
            # These are left out.
            Feature.SHARED_TOOLS,
            Feature.EMPTY_MACHINE,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.STORES,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            Feature.CHANGEOVER_COST,
            Feature.CHANGEOVER_TIME,
            Feature.IDLE_TIME,
            Feature.PLAN_CHANGES,
            Feature.ANY_START,
            Feature.CALENDAR_RULES,
            Feature.EXACT_STATES,
        },
    )

    def advance(self, best_cost: float) -> float:
        slots = np.flatnonzero(self.ir.costed)
        open_before = open_slots_until(self.ir, slots)
        self.exhausted = True
        return sum(self._least_cost(supply, slots, open_before) for supply in supplies(self.ir))

    def _least_cost(self, supply: Supply, slots: Integers, open_before: Integers) -> float:
        product = supply.product
        prices = ProductPrices.of(supply, self.weights)
        net = corners(supply, slots, open_before, self.ir.no_backorders)
        unmade = product.unmade_net[-1]
        cost = stock_cost(prices.stock, net, product.target[slots])
        cost[:, -1] += prices.at_the_end(net[:, -1], unmade)
        most_made = net[-1, -1] - unmade
        return float(cost.min(axis=0).sum()) - prices.rounding(supply, slots, most_made)
