"""The ranked objective as the local search weighs it.

After the plant's own levels come those that make a plan tidy, and that only decide between equal plans: the released
batches are made; a replan changes least; there are few changeovers, and few batches; and then either the batches keep
their earlier times, or they are short, early and without gaps.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Flags, Floats
from lotsmith.model.plant import TERMS
from lotsmith.search.costs import as_vector
from lotsmith.search.plans.arrays import WEIGHTS, Shop
from lotsmith.search.plans.chain import Chain

_FIELDS = WEIGHTS.names or ()
# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-11


class Objective:
    """`scales` has, for each level, about what one slot of output or one changeover changes it by."""

    def __init__(self, ir: IR, shop: Shop, is_tidying: bool) -> None:
        levels = [dict(zip(TERMS, as_vector(level).tolist(), strict=True)) for level in ir.levels]
        levels += _tidy_levels(ir) if is_tidying else []
        self.weights = np.array([[level.get(field, 0.0) for field in _FIELDS] for level in levels])
        self.scales: Floats = np.abs(self.weights) @ _typical_terms(shop)
        self.scales[self.scales == 0] = 1

    def values(self, chain: Chain) -> Floats:
        """Each level's value, less what the opening states cost in every plan."""
        return np.array([chain.weigh(weights) for weights in self.weights])

    def blend(self, level: int, penalties: Floats) -> Floats:
        """A level's weights, with each earlier level added at a penalty for each of its scales."""
        return self.weights[level] + (penalties / self.scales[:level]) @ self.weights[:level]

    def exceeds(self, values: Floats, others: Floats | None) -> Flags:
        if others is None:
            return np.zeros(len(values), dtype=bool)
        return values > others + _ROUNDING * (np.abs(others) + self.scales)

    def is_better(self, values: Floats, others: Floats | None) -> bool:
        return others is None or self.exceeds(others, values).tolist() > self.exceeds(values, others).tolist()


def _tidy_levels(ir: IR) -> list[dict[str, float]]:
    is_replan = any(machine.previous is not None for machine in ir.machines)
    return [
        *([{"released_time": -1.0}] if any(machine.released for machine in ir.machines) else []),
        *([{"plan_changes": 1.0}] if is_replan else []),
        {"changeovers": 1.0},
        {"batches": 1.0},
        {"displacement": 1.0} if is_replan else {"run_time": 1.0, "waits": 2.0, "start_time": 0.05 / ir.slots**0.5},
    ]


def _typical_terms(shop: Shop) -> Floats:
    products = shop.products
    changeovers = shop.changeovers[shop.changeovers["leaves"] > 0]
    output = products["rate"] * products["unit"]
    typical = dict.fromkeys(_FIELDS, 1.0) | {
        "backorders": (output * products["priority"]).mean(),
        "uncovered": (output * products["priority"]).mean(),
        "final_stock": output.mean(),
        "holding_cost": (output * products["holding_cost"]).mean(),
        "changeover_cost": changeovers["cost"].sum() / max(len(changeovers), 1),
        "production_cost": shop.setups["production_cost"].mean(),
    }
    return np.array(list(typical.values()))
