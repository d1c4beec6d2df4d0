"""What each item's stock costs at least, as a function of its own output alone. That is all that a path knows.

A component's stock also depends on what runs take. `RunPrices` charges for holding it, unless it has losses: then it
pays here for holding all its output, and the runs that take it get that back.

What makes a component's path run at all is its *echelon*: the output that it must have for its own demand and for
that of all that it goes into. Whatever of that is missing is missing further on too. So the products further on hand
down some of their prices for backlog and uncovered stock, and it pays them on what it lacks. Each stage then pays for
its own changeovers and batches.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.product_prices import ROUNDING, cost_beside_stock, stock_prices
from lotsmith.search.bounds.supply import SLACK, Supply, components_first, supplies
from lotsmith.search.bounds.waiting_orders import WaitingOrders
from lotsmith.search.stock_cost import StockPrices, stock_cost

# Of each shortage price, a product keeps so many shares, and each stage below it gets one.
KEPT_SHARES = 1


@dataclass(frozen=True, eq=False)
class Charge:
    """The cost of a net stock that is the output that has arrived, less `due`."""

    due: Floats  # [T]
    target: Floats  # [T]
    prices: StockPrices

    @property
    def shortage_prices(self) -> Floats:
        """The prices of a unit that is missing from `due`, and of one that is missing from `due + target`."""
        covering = min(self.prices.backlog, self.prices.uncovered)
        return np.array([self.prices.backlog - covering, covering])

    def less(self, shortage_prices: Floats) -> "Charge":
        backlog = max(self.prices.backlog - shortage_prices.sum(), 0)
        uncovered = max(self.prices.uncovered - shortage_prices[1], 0)
        return replace(self, prices=self.prices._replace(backlog=backlog, uncovered=uncovered))


class ItemCharges:
    """The charges of all the items of a component.

    Attributes:
        supplies: By name.
        of: By name. An item's own charge comes first. Those on its echelon and on holding its output may follow.
        prices: By name. What a component may be charged for the stock that runs leave.
        holding: By name. A price for holding it, so low that making a product just to use it up does not pay.
        constant: What they cost before any output can arrive, and beside their stock.
    """

    def __init__(self, ir: IR, weights: Weights) -> None:
        all_supplies = supplies(ir)
        self.ir = ir
        self.weights = weights
        self.supplies = {supply.product.name: supply for supply in all_supplies}
        self.of = {name: [_own_charge(supply, weights)] for name, supply in self.supplies.items()}
        self._early = {name: list(charges) for name, charges in self.of.items()}
        in_sequence = components_first(all_supplies)
        if ir.costed.all():
            self._hand_down([supply for supply in in_sequence if _is_made(supply)])
        self.prices = {name: _component_prices(supply, weights) for name, supply in self.supplies.items()}
        self.holding = _nested_holding_prices(in_sequence, self.prices)
        for name, supply in self.supplies.items():
            if supply.takers and supply.has_losses:
                nothing = np.zeros(ir.slots)
                self.of[name].append(Charge(nothing, nothing, StockPrices(0.0, 0.0, self.holding[name], 0.0)))
        self.constant = sum(map(self._constant, all_supplies))

    def _hand_down(self, made: list[Supply]) -> None:
        """Gives each component its echelon."""
        consumers: dict[str, list[Supply]] = defaultdict(list)
        stages: dict[str, int] = {}  # The item, and those that are made for it.
        for supply in made:
            components = [name for name in supply.components if name in stages]
            stages[supply.product.name] = 1 + sum(stages[name] for name in components)
            for name in components:
                consumers[name].append(supply)
        for supply in reversed(made):
            name = supply.product.name
            needy = [each for each in consumers[name] if self._needs(each).any()]
            if needy:
                self._add_echelon(supply, needy, stages)

    def _needs(self, supply: Supply) -> Floats:
        """[2, T] The output that it must have made by each slot to leave no backlog, and to cover its target too."""
        charge = self.of[supply.product.name][-1]
        needs = np.zeros((2, self.ir.slots))
        arriving = np.array([charge.due, charge.due + charge.target])[:, supply.lag :]
        needs[:, : arriving.shape[1]] = np.maximum(arriving - supply.carried, 0)
        return needs

    def _add_echelon(self, supply: Supply, consumers: list[Supply], stages: dict[str, int]) -> None:
        name = supply.product.name
        (own,) = self.of[name]
        # If it has customers of its own, they may be the ones who go short, and it pays no more than they would.
        has_customers = not supply.is_never_short
        needs = np.array([own.due, own.due + own.target * has_customers])
        prices = own.shortage_prices if has_customers else np.full(2, np.inf)
        for consumer in consumers:
            amount = consumer.components[name]
            share = stages[name] / (stages[consumer.product.name] - 1 + KEPT_SHARES)
            offered = share * self._early[consumer.product.name][-1].shortage_prices
            prices = np.minimum(prices, offered / amount)
            needs += amount * self._needs(consumer)

        for consumer in consumers:
            charges = self.of[consumer.product.name]
            charges[-1] = charges[-1].less(prices * consumer.components[name])
        if has_customers:
            own = own.less(prices)
        needs -= SLACK * np.abs(needs).max()
        echelon = Charge(needs[0], needs[1] - needs[0], StockPrices(prices.sum(), prices[1], 0.0, 0.0))
        self.of[name] = [own, echelon]
        self._early[name] = [own, echelon]

    def _constant(self, supply: Supply) -> float:
        """Until output can arrive, nothing is handed down, so the charges keep their full prices."""
        ir = self.ir
        early = min(supply.lag, ir.slots) if _is_made(supply) else ir.slots
        slots = np.flatnonzero(ir.costed[:early])
        costs = [
            stock_cost(charge.prices, -charge.due[slots], charge.target[slots], slots == ir.slots - 1)
            for charge in self._early[supply.product.name]
        ]
        orders = WaitingOrders.of(supply, self.weights).cost(np.full(early, supply.returned))
        cost = np.sum(costs) + orders + cost_beside_stock(supply, self.weights)
        return float(cost - ROUNDING * (np.abs(costs).sum() + orders))


def _component_prices(supply: Supply, weights: Weights) -> StockPrices:
    """Its stock is free if a run with losses takes it. That run's path would be paid to make nothing but losses."""
    for m, flow in supply.takers:
        outputs = (each for each in supply.ir.machines[m].outputs if each.configuration == flow.configuration)
        if flow.rate and any(output.scrap or output.pack for output in outputs):
            return StockPrices(0.0, 0.0, 0.0, 0.0)
    return stock_prices(supply, weights)


def _nested_holding_prices(in_sequence: list[Supply], prices: dict[str, StockPrices]) -> dict[str, float]:
    """Each item's holding price, lowered until no product is cheaper to hold than its components."""
    full = {name: float(own.holding) for name, own in prices.items()}
    lowered = dict(full)
    for supply in reversed(in_sequence):
        saved = sum(amount * full[name] for name, amount in supply.components.items())
        for name in supply.components if saved else ():
            lowered[name] = min(lowered[name], full[name] * lowered[supply.product.name] / saved)
    return lowered


def _is_made(supply: Supply) -> bool:
    return any(len(supply.ir.machines[m].open_slots) for m, _ in supply.sources)


def _own_charge(supply: Supply, weights: Weights) -> Charge:
    """Runs may take any of a component, so here it pays only for shortage, and gets any reward."""
    prices = stock_prices(supply, weights)
    if supply.takers:
        prices = prices._replace(holding=0.0, final=min(prices.final, 0))
    return Charge(-(supply.unmade + supply.returned), supply.product.target, prices)
