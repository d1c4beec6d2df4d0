"""Cuts needs into lots, by DeMatteis's part-period balancing: a lot grows until its stock costs as much as its setup.

A changeover also takes time. Where a machine is short of that, its time gets a price, so that its lots grow.
"""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import partial
from itertools import accumulate, cycle, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.needs import Need, Needs
from lotsmith.search.dispatching.recipes import Job, Recipe, Recipes
from lotsmith.search.dispatching.settings import Settings
from lotsmith.search.dispatching.timeline import Timeline

# Runs are taken to leave at least this share of a machine's time.
LEAST_SPARE_SHARE = 0.05
# So that machines can share a job, its lots last this share of a machine's time at most, or so many shortest batches.
LONGEST_SHARE = 1 / 16
LONGEST_BATCHES = 6
# Where stock and time are free, they get token prices: for a slot's output over the whole horizon, and for a slot.
TOKEN_HOLDING = 1e-6
TOKEN_SLOT_PRICE = 1e-15
# The price of a slot is sought in so many halvings of its logarithm.
HALVINGS = 10


class _Part(NamedTuple):
    """What one machine usually makes of a job."""

    run_slots: float
    changeover_slots: float
    setup: float  # The price of a lot, apart from its time.
    stock: float  # The cost of holding it, if it is made in one lot.
    most_lots: float


def size_lots(
    recipes: Recipes,
    usual: dict[Job, list[Recipe]],
    needs: dict[Job, Needs],
    timelines: list[Timeline],
    settings: Settings,
) -> list[Lot]:
    """Each job's lots, dealt out in turn to the machines of its parts. It also sets the prices of their slots."""
    parts: dict[int, list[_Part]] = defaultdict(list)
    partners: dict[int, set[int]] = defaultdict(set)
    for job, own in usual.items():
        for recipe, count in Counter(own).items():
            partners[recipe.machine].update(job.recipes)
            parts[recipe.machine].append(_part(recipes, recipe, needs[job].wanted, count / len(own), settings))
    for m, own_parts in parts.items():
        # A full machine can leave lots to the others that its jobs fit.
        load = min(_load([m], parts, timelines), _load(partners[m], parts, timelines))
        spare = max(1 - load, LEAST_SPARE_SHARE) * timelines[m].length
        timelines[m].slot_price = _slot_price(own_parts, settings.spare_share * spare)
    lots = []
    for job, own in usual.items():
        recipe = own[0]
        timeline = timelines[recipe.machine]
        time_price = timeline.slot_price * timeline.changeovers.usual_slots[recipe.configuration]
        part_periods = (_setup(recipes, recipe, settings) + time_price) / _holding(recipes, recipe)
        for lot, other in zip(_lots(recipes, recipe, needs[job], timeline, part_periods), _in_turn(own), strict=False):
            lots.append(lot.on(other, timelines[other.machine].free_slots))
    return lots


def _load(machines: Collection[int], parts: dict[int, list[_Part]], timelines: list[Timeline]) -> float:
    run_slots = sum(part.run_slots for m in machines for part in parts.get(m, ()))
    return run_slots / sum(timelines[m].length for m in machines)


def _in_turn(own: list[Recipe]) -> Iterator[Recipe]:
    """The recipes without end, each as often as it is listed, and evenly spread."""
    turns = [((turn + 0.5) / count, recipe) for recipe, count in Counter(own).items() for turn in range(count)]
    return cycle(recipe for _, recipe in sorted(turns, key=itemgetter(0)))


def _holding(recipes: Recipes, recipe: Recipe) -> float:
    return recipe.job.holding or TOKEN_HOLDING / recipe.rate / recipes.periods


def _setup(recipes: Recipes, recipe: Recipe, settings: Settings) -> float:
    """Stock that is free is left to `joining`, which makes lots as long as the due dates allow."""
    if not recipe.job.holding:
        return 0.0
    changeover = recipes.changeovers[recipe.machine].usual_prices[recipe.configuration]
    return settings.lot_factor * (changeover + recipe.batch_price)


def _part(recipes: Recipes, recipe: Recipe, wanted: Need, share: float, settings: Settings) -> _Part:
    run_slots = share * wanted.total / recipe.rate
    return _Part(
        run_slots=run_slots,
        changeover_slots=recipes.changeovers[recipe.machine].usual_slots[recipe.configuration],
        setup=_setup(recipes, recipe, settings),
        stock=_holding(recipes, recipe) * share * wanted.total * recipes.periods / 2,
        most_lots=min(len(wanted.amounts), run_slots / recipe.least + 1),
    )


def _slot_price(parts: list[_Part], spare: float) -> float:
    """The least price at which the changeovers of economic lots fit into `spare` slots."""

    def fits(price: float) -> bool:
        changing = 0.0
        for _, slots, setup, stock, most_lots in parts:
            if slots:
                changing += slots * min(max(math.sqrt(stock / (setup + price * slots)), 1), most_lots)
        return changing <= spare

    low = TOKEN_SLOT_PRICE
    if fits(low):
        return low
    # At this price every job is one lot.
    high = max(low, *(2 * part.stock / part.changeover_slots for part in parts if part.changeover_slots))
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        if fits(middle):
            high = middle
        else:
            low = middle
    return high


def _lots(recipes: Recipes, recipe: Recipe, needs: Needs, timeline: Timeline, part_periods: float) -> Iterator[Lot]:
    """`part_periods` is the stock that a lot may cause: amounts times costed moments."""
    wanted = needs.wanted
    amounts = wanted.amounts
    dues = wanted.slots.tolist()
    ages = recipes.ages[np.maximum(wanted.slots, 0)].tolist()
    aged = list(accumulate(age * (high - low) for age, (low, high) in zip(ages, pairwise([0, *amounts]), strict=True)))

    def stock(first: int, last: int) -> float:
        return float(aged[last] - aged[first] - ages[first] * (amounts[last] - amounts[first]))

    longest = _longest(recipe, timeline)
    low = 0.0
    slots_left = timeline.length * len(recipe.job.recipes)
    while (first := wanted.step_after(low)) < len(amounts) and slots_left > 0:
        stop = bisect_right(dues, dues[first] + recipe.job.keeps_for)
        last = bisect_right(range(stop), part_periods, lo=first + 1, key=partial(stock, first)) - 1
        # A lot that is due well after a delivery is not made before it.
        start = timeline.slot(timeline.place(max(dues[first], 0)) - recipe.slots_for(amounts[last] - low))
        rations = (most for most, slot in needs.rations if most > low + wanted.tolerance and slot > start)
        slots = min(recipe.slots_for(min([amounts[last], *rations]) - low), longest)
        made = recipe.made_in(slots)
        if made <= wanted.tolerance:
            return
        yield Lot(recipe, needs, low, min(low + made, wanted.total), timeline.free_slots)
        low += made
        slots_left -= slots


def _longest(recipe: Recipe, timeline: Timeline) -> int:
    longest = recipe.most
    if len(recipe.job.recipes) > 1:
        longest = min(longest, max(math.ceil(LONGEST_SHARE * timeline.length), LONGEST_BATCHES * recipe.least))
    if recipe.job.buffer < math.inf:
        longest = min(longest, recipe.slots_for(recipe.job.buffer))
    return min(max(longest, recipe.least, recipe.slots_to_first), recipe.most)
