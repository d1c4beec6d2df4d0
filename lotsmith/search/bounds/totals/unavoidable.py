"""The costs that no plan avoids, found in one pass over the products and without a solver.

Each item is taken alone, with all its machines and components to itself. At each costed moment its net stock lies
between what it is if nothing is made and what it is if the machines never stop. The cost is piecewise linear in the
stock, so its least value is at one of these ends, at no stock or at the coverage target. The last moment also pays for
all that was made, at the lowest unit cost. An order waits for as long as even the most output leaves it incomplete.
"""

import numpy as np

from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.product_prices import ROUNDING, ProductPrices, corners, cost_beside_stock
from lotsmith.search.bounds.supply import Supply, supplies
from lotsmith.search.bounds.waiting_orders import WaitingOrders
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
            Feature.RECEIPTS,
        },
        relaxes={
            # These are followed in part.
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,
            Feature.PACKS,  # A pack may be all but full at any time.
            Feature.PRODUCTION_COST,  # As on the cheapest machine.
            Feature.CONSUMPTION,  # Each product has its components to itself.
            Feature.LEAD_TIME,
            Feature.SHELF_LIFE,  # Only what is sure to expire does.
            Feature.LATENESS,
            Feature.LATE_ORDERS,
            # These are left out.
            Feature.HOLDS_IN_STATES,
            Feature.HOLD_AMOUNTS,
            Feature.STARTUP_SCRAP,
            Feature.BATCH_COST,
            Feature.CLEANING,
            Feature.PINS,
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
        self.exhausted = True
        return sum(least_cost(supply, self.weights) for supply in supplies(self.ir))


def least_cost(supply: Supply, weights: Weights) -> float:
    return _least_stock_cost(supply, weights) + least_cost_beside_stock(supply, weights)


def least_cost_beside_stock(supply: Supply, weights: Weights) -> float:
    cost = cost_beside_stock(supply, weights)
    if supply.product.orders:
        most_added = supply.most_arrived(np.arange(supply.ir.slots)) + supply.returned
        cost += WaitingOrders.of(supply, weights).cost(most_added) * (1 - ROUNDING)
    return cost


def _least_stock_cost(supply: Supply, weights: Weights) -> float:
    slots = np.flatnonzero(supply.ir.costed)
    prices = ProductPrices.of(supply, weights)
    if supply.takers:
        # Its stock does not say how much of it was made.
        prices = prices._replace(making=0.0)
    net = corners(supply, slots, supply.ir.no_backorders)
    unmade = supply.unmade[-1]
    cost = stock_cost(prices.stock, net, supply.product.target[slots])
    cost[:, -1] += prices.at_the_end(net[:, -1], unmade)
    most_made = abs(net[-1, -1] - unmade)
    return float(cost.min(axis=0).sum()) - prices.rounding(supply, slots, most_made)
