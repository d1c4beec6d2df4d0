"""Each product's stock under a plan, in exact arithmetic."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import RUN, Plant, Product


@dataclass(frozen=True, eq=False)
class Account:
    """A product at the end of each slot. The arrays hold whole numbers: divide by `scale` for quantities."""

    product: Product
    scale: int
    running: np.ndarray
    net: np.ndarray
    target: np.ndarray

    @property
    def on_hand(self) -> np.ndarray:
        return np.maximum(self.net, 0)

    @property
    def backlog(self) -> np.ndarray:
        return np.maximum(-self.net, 0)

    @property
    def uncovered(self) -> np.ndarray:
        return np.maximum(self.target - self.on_hand, 0)

    def quantity(self, scaled: int | np.integer) -> Fraction:
        return Fraction(int(scaled), self.scale)


def ledger(plant: Plant, schedule: Iterable[Segment]) -> dict[str, Account]:
    """The account of each product, by name and in the plant's order."""
    running = {product.name: np.zeros(plant.time.slots, dtype=bool) for product in plant.products}
    for segment in schedule:
        if segment.state == RUN:
            for name in plant.configuration_named[segment.configuration].makes:
                running[name][segment.first - 1 : segment.last] = True
    return {product.name: _account(product, running[product.name]) for product in plant.products}


def _account(product: Product, running: np.ndarray) -> Account:
    slots, ahead = len(running), product.coverage_slots
    listed = product.demand[: slots + ahead]
    figures = (product.rate, product.stock, product.coverage_units, product.demand_rate, product.buffer or 0)
    distinct = {*figures, *listed}
    scale = math.lcm(*(figure.denominator for figure in distinct))
    whole = {figure: int(figure * scale) for figure in distinct}
    fits_64_bits = max(map(abs, whole.values())) * (slots + ahead + 2) * slots < 2**61
    dtype = np.int64 if fits_64_bits else object
    listed_so_far = np.array([0, *(listed if scale == 1 else map(whole.__getitem__, listed))], dtype=dtype).cumsum()

    def demand_up_to(slot: np.ndarray) -> np.ndarray:
        last_listed = np.minimum(slot, len(listed))
        return listed_so_far[last_listed] + (slot - last_listed).astype(dtype) * whole[product.demand_rate]

    numbers = np.arange(1, slots + 1)
    due = demand_up_to(numbers)
    net = whole[product.stock] + running.cumsum().astype(dtype) * whole[product.rate] - due
    return Account(product, scale, running, net, demand_up_to(numbers + ahead) - due + whole[product.coverage_units])


def stretches(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first and last slot, numbered from 1, of each unbroken stretch of true flags."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [(begin + 1, end) for begin, end in zip(edges[::2], edges[1::2], strict=True)]
