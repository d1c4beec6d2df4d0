"""What one product's stock costs at the weights of an objective."""

from typing import NamedTuple, Self

import numpy as np

from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.totals.supply import Supply

# Floating-point error, relative to the numbers that went into a sum.
ROUNDING = 1e-12


class StockPrices(NamedTuple):
    """For each unit. Fields are arrays where several products are costed at once."""

    backlog: float
    uncovered: float
    holding: float
    final: float
    making: float  # On the cheapest machine.

    @classmethod
    def of(cls, supply: Supply, weights: Weights) -> Self:
        product = supply.product
        return cls(
            float(weights.backorders * product.priority),
            float(weights.uncovered * product.priority),
            float(weights.holding_cost * product.holding_cost),
            float(weights.final_stock),
            float(weights.production_cost * min(output.unit_cost for _, output in supply.sources)),
        )

    def at_a_moment(self, net: Floats, target: Floats) -> Floats:
        on_hand = np.maximum(net, 0)
        return (
            self.backlog * (on_hand - net) + self.uncovered * np.maximum(target - on_hand, 0) + self.holding * on_hand
        )

    def at_the_end(self, net: Floats, unmade: Floats) -> Floats:
        """What is paid once: for the final stock, and for all that was made."""
        return self.final * np.maximum(net, 0) + self.making * (net - unmade)

    def rounding(self, supply: Supply, slots: Integers, most_made: float) -> float:
        """More than the error in a sum of costs over these moments."""
        product = supply.product
        size = np.abs(product.unmade_net[slots]).sum() + product.target[slots].sum() + most_made
        return float(ROUNDING * size * np.abs(self).sum())


def corners(supply: Supply, slots: Integers, open_before: Integers, no_backorders: bool) -> Floats:
    """[4, slots] The net stocks among which each moment's cheapest is: the least, none, the target and the most."""
    unmade = supply.product.unmade_net[slots]
    most = supply.most_net(slots, open_before)
    least = np.maximum(unmade, 0) if no_backorders else unmade
    return np.clip([least, np.zeros(len(slots)), supply.product.target[slots], most], least, np.maximum(most, least))
