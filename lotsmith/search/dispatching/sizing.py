"""Cuts needs into lots, by DeMatteis's part-period balancing: a lot grows until its stock costs as much as its setup.

A changeover also takes time. Where a machine is short of that, its time gets a price, so that its lots grow.
"""

import math
from bisect import bisect_right

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.needs import Need
from lotsmith.search.dispatching.recipes import Job, Recipe, Recipes

# Changeovers may take this share of the time that runs leave, and at least this share of all time.
SPARE_SHARE = 0.7
LEAST_SHARE = 0.03
# A lot that may go to several machines is at most this share of a machine's time, so that they can share a job.
LONGEST_SHARE = 1 / 16
# Stock that is free is given so low a price, as a share of the price of a slot, for a slot's output over the horizon.
TOKEN_HOLDING = 1e-6

Wants = dict[Job, tuple[Need, Need]]


def homes_of(wants: Wants, free_slots: list[Integers]) -> tuple[dict[Job, Recipe], list[float]]:
    """Each job's usual machine, and each machine's run slots. Jobs that lose most on another machine choose first."""

    def regret(job: Job) -> tuple[float, ...]:
        recipes = sorted(job.recipes.values(), key=lambda recipe: recipe.unit_price)
        if len(recipes) == 1:
            return (math.inf,)
        return (
            (recipes[1].unit_price - recipes[0].unit_price) * recipes[0].rate,
            -len(recipes),
            wants[job][1].total / recipes[0].rate,
        )

    loads = [0.0] * len(free_slots)
    homes = {}
    for job in sorted(wants, key=regret, reverse=True):
        total = wants[job][1].total

        def merit(recipe: Recipe, total: float = total) -> tuple[float, ...]:
            load = (loads[recipe.machine] + total / recipe.rate) / max(len(free_slots[recipe.machine]), 1)
            return max(load, 0.9), recipe.unit_price, load

        home = homes[job] = min(job.recipes.values(), key=merit)
        loads[home.machine] += total / home.rate
    return homes, loads


def size_lots(
    recipes: Recipes, wants: Wants, homes: dict[Job, Recipe], free_slots: list[Integers], lot_factor: float
) -> list[Lot]:
    by_machine: dict[int, list[Recipe]] = {}
    for home in homes.values():
        by_machine.setdefault(home.machine, []).append(home)
    lots = []
    for m, own in by_machine.items():
        slots = len(free_slots[m])
        holdings = [_holding(recipes, recipe) for recipe in own]
        slot_price = _slot_price(recipes, own, holdings, [wants[recipe.job][1] for recipe in own], slots, lot_factor)
        for recipe, holding in zip(own, holdings, strict=True):
            setup = (
                lot_factor * _setup_price(recipes, recipe) + slot_price * recipes.usual_slots[m][recipe.configuration]
            )
            lots += _lots(recipes, recipe, *wants[recipe.job], setup / holding, slots)
    return lots


def _holding(recipes: Recipes, recipe: Recipe) -> float:
    return recipe.job.holding or TOKEN_HOLDING / recipe.rate / recipes.periods


def _setup_price(recipes: Recipes, recipe: Recipe) -> float:
    """Nothing, if stock is free: `joining` then makes lots as long as the due dates allow."""
    if not recipe.job.holding:
        return 0.0
    return recipes.usual_prices[recipe.machine][recipe.configuration] + recipe.batch_price


def _slot_price(
    recipes: Recipes, own: list[Recipe], holdings: list[float], wants: list[Need], slots: int, lot_factor: float
) -> float:
    """The least price at which the changeovers of economic lots fit a machine."""
    runs = sum(want.total / recipe.rate for recipe, want in zip(own, wants, strict=True))
    spare = max(SPARE_SHARE * (slots - runs), LEAST_SHARE * slots)
    terms = [
        (
            recipes.usual_slots[recipe.machine][recipe.configuration],
            lot_factor * _setup_price(recipes, recipe),
            holding * want.total * recipes.periods / 2,
            min(len(want.amounts), want.total / recipe.rate / recipe.least + 1),
        )
        for recipe, holding, want in zip(own, holdings, wants, strict=True)
    ]

    def changing(price: float) -> float:
        return sum(
            time * min(max(math.sqrt(stock / (setup + price * time + 1e-300)), 1), most)
            for time, setup, stock, most in terms
        )

    if changing(0) <= spare:
        return 0.0
    low, high = -40.0, 40.0
    for _ in range(10):
        middle = (low + high) / 2
        if changing(math.exp(middle)) <= spare:
            high = middle
        else:
            low = middle
    return math.exp(high)


def _lots(recipes: Recipes, recipe: Recipe, need: Need, want: Need, part_periods: float, slots: int) -> list[Lot]:
    """`part_periods` is the stock that a lot may cause: amounts times costed moments."""
    items = [recipes.ir.items[name] for name in recipe.job.shares]
    longest = recipe.most
    if len(recipe.job.recipes) > 1:
        longest = min(longest, math.ceil(LONGEST_SHARE * slots))
    for item, share in zip(items, recipe.job.shares.values(), strict=True):
        if item.buffer is not None:
            longest = min(longest, recipe.slots_for(float(item.buffer) / share))
    longest = max(longest, recipe.slots_for(want.tolerance * 2))
    life = min((item.shelf_life for item in items if item.shelf_life is not None), default=math.inf)
    amounts = want.amounts
    dues = want.slots.tolist()
    ages = recipes.ages[np.maximum(want.slots, 0)]
    aged = np.cumsum(np.diff(amounts, prepend=0) * ages).tolist()
    lots = []
    low = 0.0
    while (first := want.step_after(low)) < len(amounts) and len(lots) < slots:
        age = int(ages[first])

        def stock(last: int, first: int = first, age: int = age) -> float:
            return float(aged[last] - aged[first] - age * (amounts[last] - amounts[first]))

        last = bisect_right(range(len(amounts)), part_periods, lo=first + 1, key=stock) - 1
        last = max(min(last, bisect_right(dues, dues[first] + life / 2) - 1), first)
        length = min(recipe.slots_for(amounts[last] - low), longest, recipe.most)
        made = recipe.made_in(length)
        if made <= want.tolerance:
            break
        lots.append(Lot(recipe, need, want, low, min(low + made, want.total), length, dues[first]))
        low += made
    return lots
