"""The costs that no plan avoids, found in one pass over the products and without a solver.

Each item is taken alone, with all its machines and components to itself. At each costed moment its net stock lies
between what it is if nothing is made and what it is if the machines never stop. The cost is piecewise linear in the
stock, so its least value is at one of these ends, at no stock or at the coverage target. The last moment also pays for
all that was made, at the lowest unit cost. An order waits for as long as even the most output leaves it incomplete.

On top of that, each configuration is mounted by its cheapest changeover, or else its products are never made.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.families import changeover_prices
from lotsmith.search.bounds.held_levels import HeldBound, best_left_out
from lotsmith.search.bounds.product_prices import ROUNDING, ProductPrices, corners, cost_beside_stock
from lotsmith.search.bounds.supply import Supply, supplies
from lotsmith.search.bounds.waiting_orders import WaitingOrders
from lotsmith.search.stock_cost import stock_cost


class UnavoidableCosts(HeldBound):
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
            Feature.CHANGEOVER_COST,  # One changeover into each configuration that is made.
            Feature.CHANGEOVER_TIME,
            Feature.ANY_START,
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
            Feature.IDLE_TIME,
            Feature.PLAN_CHANGES,
            Feature.CALENDAR_RULES,
            Feature.EXACT_STATES,
        },
    )

    def advance(self, best_cost: float) -> float:
        self.exhausted = True
        least = {supply: least_cost(supply, self.weights) for supply in supplies(self.ir)}
        return sum(least.values()) + self._cost_of_mounting(least)

    def _cost_of_mounting(self, least: dict[Supply, float]) -> float:
        """What the configurations cost beyond their products' least costs."""
        entries = _cheapest_entries(self.ir, self.weights)
        parts: dict[str, list[Supply]] = defaultdict(list)
        for supply in least:
            # What a component costs if it is never made depends on the runs that take it.
            if not supply.takers and entries.get(name := _configuration_of(supply), 0) > 0:
                parts[name].append(supply)
        if not parts:
            return 0.0
        limits = self.limits
        mounted = np.array([entries[name] for name in parts])
        left_out = np.array(
            [_cost_if_unmade(own, self.weights) - sum(map(least.__getitem__, own)) for own in parts.values()]
        )
        shortages = np.zeros((len(limits), len(parts)))
        savings = np.maximum(mounted - np.maximum(left_out, 0), 0)
        for shortage, limit in zip(shortages, limits, strict=True):
            shortage[:] = [_cost_if_unmade(own, limit.weights) for own in parts.values()]
            savings[shortage > limit.most] = 0
        saved = best_left_out(savings, shortages, limits) @ savings
        free_starts = sum(len(machine.openings) > 1 for machine in self.ir.machines)
        spared = np.sort(mounted)[::-1][:free_starts].sum()
        return max(float(mounted.sum() * (1 - ROUNDING) - saved - spared), 0.0)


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


def _cost_if_unmade(parts: Sequence[Supply], weights: Weights) -> float:
    """The least that products cost if no machine makes them, and no run takes them."""
    cost = 0.0
    for supply in parts:
        slots = np.flatnonzero(supply.ir.costed)
        prices = ProductPrices.of(supply, weights)
        net = supply.unmade[slots]
        cost += stock_cost(prices.stock, net, supply.product.target[slots], slots == slots[-1]).sum()
        cost += WaitingOrders.of(supply, weights).cost(np.zeros(supply.ir.slots)) * (1 - ROUNDING)
        cost += cost_beside_stock(supply, weights) - prices.rounding(supply, slots, 0)
    return float(cost)


def _configuration_of(supply: Supply) -> str:
    m, output = supply.sources[0]
    return supply.ir.machines[m].configurations[output.configuration]


def _cheapest_entries(ir: IR, weights: Weights) -> dict[str, float]:
    """The price of the cheapest changeover into each configuration. It is 0 for an opening one."""
    entries: dict[str, float] = {}
    for machine in ir.machines:
        prices = changeover_prices(machine, weights).min(axis=0, where=machine.exists, initial=np.inf)
        # After `start: any`, a configuration that no changeover leads to may still be the first.
        prices[prices == np.inf] = 0
        if len(machine.openings) == 1:
            prices[machine.openings[0].configuration] = 0
        for name, price in zip(machine.configurations, prices.tolist(), strict=True):
            entries[name] = min(price, entries.get(name, price))
    return entries
