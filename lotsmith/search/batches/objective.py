"""The ranked objective as the local search weighs it. After the plant's own levels come two that make a plan tidy."""

import math

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Flags, Floats
from lotsmith.search.batches.arrays import WEIGHTS, Shop
from lotsmith.search.batches.chain import Chain
from lotsmith.search.costs import as_vector

_FIELDS = WEIGHTS.names or ()
CHANGEOVERS, BATCHES, RUN_TIME, BACKLOG_CAP = map(_FIELDS.index, ("changeovers", "batches", "run_time", "backlog_cap"))
# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-11


class Objective:
    """`scales` has, for each level, about what one slot of output or one changeover changes it by."""

    def __init__(self, ir: IR, shop: Shop) -> None:
        self.weights = np.zeros((len(ir.levels) + 2, len(_FIELDS)))
        self.weights[:-2, :CHANGEOVERS] = [as_vector(level) for level in ir.levels]
        self.weights[-2, CHANGEOVERS] = self.weights[-1, BATCHES] = 1
        self.scales: Floats = np.abs(self.weights) @ _typical_terms(shop)
        self.scales[self.scales == 0] = 1
        self.weights[:, BACKLOG_CAP] = math.inf

    def values(self, chain: Chain) -> Floats:
        """Each level's value, less what the opening states cost in every plan."""
        return np.array([chain.weigh(weights) for weights in self.weights])

    def blend(self, level: int, penalties: Floats) -> Floats:
        """A level's weights, with each earlier level added at a penalty for each of its scales."""
        weights = self.weights[level].copy()
        weights[:BACKLOG_CAP] += (penalties / self.scales[:level]) @ self.weights[:level, :BACKLOG_CAP]
        return weights

    def exceeds(self, values: Floats, others: Floats | None) -> Flags:
        if others is None:
            return np.zeros(len(values), dtype=bool)
        return values > others + _ROUNDING * (np.abs(others) + self.scales)

    def is_better(self, values: Floats, others: Floats | None) -> bool:
        return others is None or self.exceeds(others, values).tolist() > self.exceeds(values, others).tolist()


def _typical_terms(shop: Shop) -> Floats:
    products, changeovers = shop.products, shop.changeovers[shop.changeovers["leaves"] > 0]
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
