"""How much of each job is needed by when, given the runs that are booked or planned."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.plant import Number
from lotsmith.search.dispatching.recipes import ROUNDING, Job, Recipe, Recipes
from lotsmith.search.dispatching.stocks import Stocks


class Need:
    """A need in steps: `amounts[i]` in all must have been made by the end of the plant's slot `slots[i]`."""

    def __init__(self, slots: Integers, amounts: Floats) -> None:
        rises = amounts > 0
        rises[1:] = amounts[1:] > amounts[:-1]
        self.slots = slots[rises]
        self._amounts = amounts[rises]
        self.amounts: list[float] = self._amounts.tolist()
        self.total = self.amounts[-1] if self.amounts else 0.0
        self.tolerance = self.total * ROUNDING
        # By recipe and step: the free slots until it is due, and the last start of a run that makes all up to it.
        self._latest: dict[Recipe, tuple[list[int], list[float]]] = {}

    def step_after(self, amount: float) -> int:
        """The first step that an amount does not cover."""
        return bisect_right(self.amounts, amount + self.tolerance)

    def amount_before(self, slot: int) -> float:
        steps = int(self.slots.searchsorted(slot))
        return self.amounts[steps - 1] if steps else 0.0

    def latest_start(self, recipe: Recipe, free_slots: Integers, low: float, high: float) -> int:
        """The last place in `free_slots` from which a run makes the amounts from `low` to `high` in time."""
        first = self.step_after(low)
        if first == len(self.amounts):
            return len(free_slots)
        if recipe not in self._latest:
            places = free_slots.searchsorted(self.slots, side="right")
            self._latest[recipe] = places.tolist(), (places - self._amounts / recipe.rate).tolist()
        ends, starts = self._latest[recipe]
        high = min(high, self.total)
        last = max(bisect_left(self.amounts, high - self.tolerance), first)
        start = min([ends[last] - high / recipe.rate, *starts[first:last]])
        return math.floor(start + (low - recipe.scrap) / recipe.rate + ROUNDING * len(free_slots))


class Ration(NamedTuple):
    """No more than an amount should be made before one of the plant's slots."""

    amount: float
    slot: int


class Needs(NamedTuple):
    needed: Need  # Against a backlog.
    wanted: Need  # With the coverage that is aimed for.
    rations: list[Ration]
    recipes: dict[int, Recipe]  # By machine, those that it may be planned on.

    def not_before(self, amount: float) -> int:
        """The plant's slot from which more than an amount may be made."""
        return max((slot for most, slot in self.rations if most <= amount + self.wanted.tolerance), default=0)


class Outlook:
    """The stocks, with the runs that are planned but not booked."""

    def __init__(self, recipes: Recipes, stocks: Stocks) -> None:
        self.recipes = recipes
        self.stocks = stocks
        self.ir = recipes.ir
        self.keepers: dict[int, int] = {}  # By tool, the machine of a fixed run with it.
        self._changes: dict[str, Floats] = defaultdict(lambda: np.zeros(self.ir.slots))

    def plan_inputs(self, recipe: Recipe, slots: Integers) -> None:
        for flow in recipe.inputs:
            self._changes[flow.item][slots] += float(flow.rate)

    def plan_outputs(self, recipe: Recipe, slots: Integers) -> None:
        if len(slots):
            arrivals = slots[slots + recipe.lag < self.ir.slots] + recipe.lag
            for name, share in recipe.job.shares.items():
                self._changes[name][arrivals] += share * recipe.made_in(len(slots)) / len(slots)

    def needs(self, job: Job, coverage: float) -> Needs:
        """`coverage` is the share of the targets that is wanted, where keeping them costs less than lacking them."""
        recipe = job.any_recipe
        parts = [self._lacking(flow.item) for flow in recipe.outputs]
        slots = reduce(np.logical_or, (counts for _, counts in parts)).nonzero()[0]
        needed = []
        wanted = []
        for flow, (lacking, counts) in zip(recipe.outputs, parts, strict=True):
            item = self.ir.items[flow.item]
            lacking = np.where(counts, lacking, -np.inf)[slots]
            share = job.shares[flow.item]
            needed.append(_amounts(lacking, flow.pack) / share)
            if coverage and flow.item in self.recipes.worth_covering:
                target = coverage * (item.target * self.ir.costed)[slots]
                wanted.append(_amounts(lacking + target, flow.pack) / share)
        dues = slots - recipe.lag
        need = Need(dues, reduce(np.maximum, needed))
        return Needs(
            need, Need(dues, reduce(np.maximum, needed + wanted)) if wanted else need, [], self._recipes_of(job)
        )

    def _recipes_of(self, job: Job) -> dict[int, Recipe]:
        """A tool that a fixed run needs is kept for that machine, so no other can mount it first."""
        keepers = {self.keepers[tool] for tool in job.tools if tool in self.keepers}
        return {m: recipe for m, recipe in job.recipes.items() if m in keepers} or job.recipes

    def stock(self, name: str) -> Floats:
        """[T] An item's net stock."""
        return -self._lacking(name)[0]

    def _lacking(self, name: str) -> tuple[Floats, Flags]:
        """[T] What an item lacks, and the slots in which that counts."""
        stock = self.stocks.of[name]
        lacking = np.asarray(stock.net[:-1] / -stock.item.scale, dtype=float)
        counts = self.ir.costed | stock.is_drawn[:-1]
        if name in self._changes:
            lacking -= self._changes[name].cumsum()
            counts |= self._changes[name] < 0
        for order in stock.item.orders:
            counts[max(order.slot - 1, 0)] = True
        return lacking, counts


def _amounts(lacking: Floats, pack: Number | None) -> Floats:
    """The units that must have been made by each slot."""
    units = np.maximum.accumulate(np.where(lacking > ROUNDING, lacking, 0))
    return np.ceil(units / float(pack) - ROUNDING) * float(pack) if pack else units
