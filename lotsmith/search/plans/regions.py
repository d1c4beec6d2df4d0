"""Picks a region of a plan to anneal again: a few machines that share products, over a stretch of time."""

import random
from typing import NamedTuple

import numpy as np

from lotsmith.search.plans.arrays import Shop
from lotsmith.search.plans.chain import Lists


class Region(NamedTuple):
    """Only the batches of these machines that overlap the plant's slots from `begin` to before `end` may change."""

    machines: list[int]
    begin: int
    end: int
    batches: int


class Regions:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.slots = shop.capacity.shape[1]
        fits = np.zeros((len(shop.machines), len(shop.configurations) + 1))
        fits[shop.setups["machine"], shop.setups["configuration"]] = 1
        # Machines that share no product may still share a crane or a store.
        self.affinity = fits[:, :-1] @ fits[:, :-1].T + 0.05 / len(fits)

    def draw(self, draws: random.Random, lists: Lists, batches: int, machine_count: int) -> Region:
        """A region of about so many batches."""
        everyone = range(len(lists))
        machines = draws.choices(everyone, [len(one) for one in lists])
        while len(machines) < len(lists) and (
            len(machines) < machine_count or sum(len(lists[m]) - 2 for m in machines) < batches
        ):
            affinity = self.affinity[machines].sum(axis=0)
            affinity[machines] = 0
            machines += draws.choices(everyone, affinity.tolist())
        calendars = self.shop.machines["calendar"]
        plant_slot = self.shop.plant_slot
        starts = np.sort(
            np.concatenate([plant_slot[calendars[m], lists[m]["start"][1:-1].clip(0, self.slots)] for m in machines])
        )
        first = min(max(draws.randint(-batches // 2, len(starts)), 0), max(len(starts) - batches, 0))
        begin = starts[first - 1] + 1 if first else 0
        end = starts[first + batches] if first + batches < len(starts) else self.slots
        return Region(machines, int(begin), max(int(end), int(begin) + 1), max(min(batches, len(starts)), 4))
