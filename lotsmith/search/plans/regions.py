"""Picks a region of a plan to anneal again: a few machines that share products or supply each other, for some time."""

import random
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.plans.arrays import Shop
from lotsmith.search.plans.chain import Lists

# Machines that share no product may still share a crane or a store, so all have some affinity.
LEAST_AFFINITY = 0.05
# A region gets the effort for at least this many batches.
LEAST_BATCHES = 4
# It gains up to this many machines for supplying its others.
MOST_SUPPLIERS = 6


class Region(NamedTuple):
    """The batches of some machines that overlap the plant's slots from `begin` to before `end`."""

    machines: list[int]
    begin: int
    end: int
    batches: int  # About how many there are.


class Regions:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.slots = shop.capacity.shape[1]
        setups = shop.setups[shop.setups["configuration"] >= 0]
        fits = np.zeros((len(shop.machines), len(shop.configurations)))
        fits[setups["machine"], setups["configuration"]] = 1
        # [machines, machines] About the number of configurations that fit both.
        self.affinity = fits @ fits.T + LEAST_AFFINITY / len(fits)
        # [machines, machines] The number of components that one makes and the other takes.
        self.supplies = np.zeros_like(self.affinity)
        for ledger in shop.ledgers[shop.ledgers["configuration"] >= 0]:
            consumers = shop.consumers[ledger["first_consumer"] : ledger["first_consumer"] + ledger["consumers"]]
            self.supplies += np.outer(fits[:, ledger["configuration"]], fits[:, consumers].any(axis=1))
        self.affinity += self.supplies + self.supplies.T

    def draw(self, draws: random.Random, lists: Lists, batches: int, machine_count: int) -> Region:
        """Draws a region of about so many batches, on at least so many machines."""
        machines = self._draw_machines(draws, lists, batches, machine_count)
        if self.supplies.any():
            machines = self._with_suppliers(draws, machines)
        starts = np.sort(np.concatenate([self._starts(lists, m) for m in machines]))
        # A draw beyond either end is moved in, so that the first and last batches get their share.
        first = draws.randint(-batches // 2, len(starts))
        first = max(min(first, len(starts) - batches), 0)
        stop = first + batches
        begin = int(starts[first - 1]) + 1 if first else 0
        end = int(starts[stop]) if stop < len(starts) else self.slots
        count = max(min(batches, len(starts)), LEAST_BATCHES)
        return Region(machines, begin, max(end, begin + 1), count)

    def _draw_machines(self, draws: random.Random, lists: Lists, batches: int, count: int) -> list[int]:
        """Draws one machine by the length of its list, and more by their affinity to it."""
        everyone = range(len(lists))
        machines = draws.choices(everyone, [len(one) for one in lists])
        while len(machines) < len(lists):
            batches_on_them = sum(len(lists[m]) - 2 for m in machines)
            if len(machines) >= count and batches_on_them >= batches:
                break
            affinity = self.affinity[machines].sum(axis=0)
            affinity[machines] = 0
            machines += draws.choices(everyone, affinity.tolist())
        return machines

    def _with_suppliers(self, draws: random.Random, machines: list[int]) -> list[int]:
        """Adds machines that supply these, or their suppliers, by the number of components."""
        for _ in range(draws.randint(0, MOST_SUPPLIERS)):
            supplying = self.supplies[:, machines].sum(axis=1)
            supplying[machines] = 0
            if supplying.any():
                machines = machines + draws.choices(range(len(supplying)), supplying.tolist())
        return machines

    def _starts(self, lists: Lists, m: int) -> Integers:
        """Returns the plant's slots in which a machine's batches start."""
        starts = lists[m]["start"][1:-1].clip(0, self.slots)
        return self.shop.plant_slot[self.shop.machines["calendar"][m], starts]
