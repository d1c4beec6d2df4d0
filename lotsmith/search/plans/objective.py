"""The ranked objective as the local search weighs it.

In tidying, further levels follow the plant's own, and so only decide between equal plans:

1. The released batches are made.
2. A replan changes least.
3. There are few changeovers and cleanings.
4. There are few batches.
5. In a replan, batches keep their earlier times, and new ones are short. Otherwise all are short,
   early and without gaps.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats
from lotsmith.model.plant import TERMS
from lotsmith.search.costs import as_vector
from lotsmith.search.plans.arrays import WEIGHTS, Shop
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.steadiness import HALF_DISPLACED

_FIELDS = WEIGHTS.names or ()
# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-11


class Objective:
    """Has a row of `weights` for each level.

    A level's scale, in `scales`, is about what one slot of output or one changeover changes it by.
    """

    def __init__(self, ir: IR, shop: Shop, is_tidying: bool) -> None:
        levels = [dict(zip(TERMS, as_vector(level).tolist(), strict=True)) for level in ir.levels]
        if is_tidying:
            levels += _tidy_levels(ir)
        self.weights = np.array([[level.get(field, 0.0) for field in _FIELDS] for level in levels])
        self.scales: Floats = np.abs(self.weights) @ _typical_terms(shop)
        self.scales[self.scales == 0] = 1

    def values(self, chain: Chain) -> Floats:
        """Returns each level's value, less what the opening states cost in every plan."""
        return np.array([chain.weigh(weights) for weights in self.weights])

    def blend(self, level: int, penalties: Floats) -> Floats:
        """Returns a level's weights plus the earlier levels, each at a penalty for its scale."""
        return self.weights[level] + (penalties / self.scales[:level]) @ self.weights[:level]

    def exceeds(self, values: Floats, others: Floats | None) -> Flags:
        """Says on which levels the values are above the others by more than rounding."""
        if others is None:
            return np.zeros(len(values), dtype=bool)
        return values > others + self.rounding(others)

    def rounding(self, values: Floats) -> Floats:
        """Returns by how much each of these values may be off."""
        return _ROUNDING * (np.abs(values) + self.scales)

    def is_better(self, values: Floats, others: Floats | None) -> bool:
        """Says whether the values are lower on the first level on which they differ."""
        if others is None:
            return True
        lower = self.exceeds(others, values).tolist()
        higher = self.exceeds(values, others).tolist()
        return lower > higher


def _tidy_levels(ir: IR) -> list[dict[str, float]]:
    is_replan = any(machine.previous is not None for machine in ir.machines)
    levels = []
    if any(machine.released for machine in ir.machines):
        levels.append({"released_time": -1.0})
    if is_replan:
        levels.append({"plan_changes": 1.0})
    levels.append({"changeovers": 1.0})
    levels.append({"batches": 1.0})
    if is_replan:
        # No saving of run time is then worth the change of a batch that has its earlier times.
        levels.append({"displacement": 1.0, "run_time": 1 / (ir.slots + 2 * HALF_DISPLACED)})
    else:
        # A wait counts for less than a slot, so that no batch runs on just to close a gap.
        levels.append({"run_time": 1.0, "waits": 0.5, "start_time": 0.05 / ir.slots**0.5})
    return levels


def _typical_terms(shop: Shop) -> Floats:
    """Returns about what one slot of output or one changeover adds to each term."""
    products = shop.products
    changeover_costs = shop.changeovers["cost"][shop.changeovers["leaves"] > 0]
    output = products["rate"] * products["unit"]
    order_priority = shop.orders["priority"].sum() / max(len(shop.orders), 1)
    typical = dict.fromkeys(_FIELDS, 1.0) | {
        "backorders": (output * products["priority"]).mean(),
        "uncovered": (output * products["priority"]).mean(),
        "final_stock": output.mean(),
        "holding_cost": (output * products["holding_cost"]).mean(),
        "changeover_cost": changeover_costs.sum() / max(len(changeover_costs), 1),
        "production_cost": shop.setups["production_cost"].mean(),
        "expired": _typical_waste(shop),
        "batch_cost": shop.setups["batch_cost"].mean(),
        "lateness": order_priority,
        "late_orders": order_priority,
    }
    return np.array(list(typical.values()))


def _typical_waste(shop: Shop) -> float:
    """Returns the mean cost of throwing away what one slot makes or takes of an item that can expire."""
    ledgers = shop.ledgers[shop.ledgers["perishable"] >= 0]
    in_a_slot = np.where(ledgers["product"] >= 0, shop.products["rate"][ledgers["product"]], ledgers["take"])
    return float((in_a_slot * ledgers["unit"] * ledgers["waste_cost"]).sum() / max(len(ledgers), 1))
