"""The earlier levels of an objective, as limits on the plans that a later level chooses among."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.supply import SLACK


class HeldLevel(NamedTuple):
    """Only the plans count that cost at most `most` at these weights."""

    weights: Weights
    most: float


class HeldBound(BoundMethod):
    """A bound that can be told of held levels. It then holds only for the plans that keep to them."""

    def __init__(
        self, ir: IR, weights: Weights, memory_bytes: int, halt: Integers, held: Sequence[HeldLevel] = ()
    ) -> None:
        super().__init__(ir, weights, memory_bytes, halt)
        self.held = held

    @property
    def limits(self) -> list[HeldLevel]:
        """The held levels that no part of a plan's cost can exceed, and `require no backorders` as one.

        A reward for final stock could make up for any shortage, so a level with one limits nothing.
        The limits are raised a little, so that rounding never rules out a plan.
        """
        limits = [
            HeldLevel(level.weights, max(level.most, 0) * (1 + SLACK))
            for level in self.held
            if level.weights.final_stock >= 0
        ]
        if self.ir.no_backorders:
            limits.append(HeldLevel(Weights(backorders=1), 0.0))
        return limits


def best_left_out(savings: Floats, shortages: Floats, limits: Sequence[HeldLevel]) -> Floats:
    """[N] The shares of N products to leave out, which save at least as much as any plan can.

    Each limit is a knapsack that may be filled with fractions, and the tightest decides.

    Args:
        savings: [N] What leaving out all of each saves.
        shortages: [limits, N] What it costs at the weights of each limit.
        limits: As a `HeldBound` has them.
    """
    gains = (savings > 0).astype(float)
    choices = [gains]
    for shortage, limit in zip(shortages, limits, strict=True):
        shares = gains.copy()
        costly = np.flatnonzero((savings > 0) & (shortage > 0))
        costly = costly[np.argsort(shortage[costly] / savings[costly])]
        used_before = np.append(0, shortage[costly].cumsum())[:-1]
        shares[costly] = np.clip((limit.most - used_before) / shortage[costly], 0, 1)
        choices.append(shares)
    return min(choices, key=lambda shares: float(shares @ savings))
