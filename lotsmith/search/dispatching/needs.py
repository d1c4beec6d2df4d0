"""How much of each job is needed by when, given the runs that are booked or planned."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.plant import Number
from lotsmith.search.dispatching.recipes import ROUNDING, Job, Recipe, Recipes
from lotsmith.search.dispatching.stocks import Stocks


class Need:
    """A job's need in steps: `amounts[i]` in all must have been made by the end of the plant's slot `slots[i]`."""

    def __init__(self, slots: Integers, amounts: Floats) -> None:
        rises = amounts > np.append(0, amounts[:-1])
        self.slots = slots[rises]
        self.amounts: list[float] = amounts[rises].tolist()
        self.total = self.amounts[-1] if self.amounts else 0.0
        self.tolerance = self.total * ROUNDING
        self._latest: dict[Recipe, tuple[list[int], list[float]]] = {}

    def step_after(self, amount: float) -> int:
        """The first step that an amount does not cover."""
        return bisect_right(self.amounts, amount + self.tolerance)

    def latest_start(self, recipe: Recipe, free_slots: Integers, low: float, high: float) -> int:
        """The last place in `free_slots` from which a run makes the amounts from `low` to `high` in time."""
        first = self.step_after(low)
        if first == len(self.amounts):
            return len(free_slots)
        if recipe not in self._latest:
            places = np.searchsorted(free_slots, self.slots, side="right")
            self._latest[recipe] = places.tolist(), (places - np.array(self.amounts) / recipe.rate).tolist()
        ends, starts = self._latest[recipe]
        high = min(high, self.total)
        last = max(bisect_left(self.amounts, high - self.tolerance), first)
        start = min([ends[last] - high / recipe.rate, *starts[first:last]])
        return math.floor(start + (low - recipe.scrap) / recipe.rate + 1e-6)


class Needs:
    def __init__(self, recipes: Recipes, stocks: Stocks) -> None:
        self.recipes = recipes
        self.stocks = stocks
        self.ir = recipes.ir
        # By item and slot: what planned runs add and take.
        self._planned: dict[str, Floats] = {}

    def plan_run(self, recipe: Recipe, slots: Integers, with_output: bool = False) -> None:
        for flow in recipe.inputs:
            if flow.item in self.recipes.maker:
                np.add.at(self._changes(flow.item), slots, float(flow.rate))
        if with_output and len(slots):
            for name, share in recipe.job.shares.items():
                arrival = min(slots[-1] + recipe.lag, self.ir.slots - 1)
                self._changes(name)[arrival] += share * recipe.made_in(len(slots))

    def of(self, job: Job, coverage: float) -> tuple[Need, Need]:
        """What is needed against a backlog, and what is wanted with a share of the coverage targets."""
        prices = self.recipes.prices
        recipe = next(iter(job.recipes.values()))
        parts = [self._lacking(flow.item) for flow in recipe.outputs]
        slots = np.flatnonzero(np.logical_or.reduce([counts for _, counts in parts]))
        needed = wanted = np.zeros(len(slots))
        has_target = False
        for flow, (lacking, counts) in zip(recipe.outputs, parts, strict=True):
            item = self.ir.items[flow.item]
            lacking = np.where(counts[slots], lacking[slots], -np.inf)
            share = job.shares[flow.item]
            needed = np.maximum(needed, _amounts(lacking, flow.pack, share))
            if coverage and prices["uncovered"] * float(item.priority) > self.recipes.holding[flow.item]:
                has_target = True
                target = coverage * item.target[slots] * self.ir.costed[slots]
                wanted = np.maximum(wanted, _amounts(lacking + target, flow.pack, share))
        need = Need(slots - recipe.lag, needed)
        return need, Need(slots - recipe.lag, np.maximum(needed, wanted)) if has_target else need

    def _lacking(self, name: str) -> tuple[Floats, Flags]:
        """[T] What an item lacks, and the slots in which that counts."""
        stock = self.stocks.of[name]
        lacking = -np.asarray(stock.net[:-1] / stock.item.scale, dtype=float)
        counts = self.ir.costed | stock.is_drawn[:-1]
        if name in self._planned:
            lacking -= self._planned[name].cumsum()
            counts |= self._planned[name] < 0
        for order in stock.item.orders:
            counts[max(order.slot - 1, 0)] = True
        return lacking, counts

    def _changes(self, name: str) -> Floats:
        if name not in self._planned:
            self._planned[name] = np.zeros(self.ir.slots)
        return self._planned[name]


def _amounts(lacking: Floats, pack: Number | None, share: float) -> Floats:
    units = np.maximum.accumulate(np.maximum(lacking, 0))
    if pack:
        units = np.ceil(units / float(pack) - ROUNDING) * float(pack)
    return np.where(units > ROUNDING, units / share, 0)
