"""Gives each lot a machine and a turn, from the last due date backward. A lot leaves its usual machine if that pays."""

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.recipes import Recipe, Recipes


class _Load:
    """A machine that is filled from the end. Times are places in its free slots.

    Attributes:
        front: The start of its earliest lot so far.
        coming: The time that the lots will take which have it as their usual machine, and are still to be placed.
    """

    def __init__(self, recipes: Recipes, m: int, free_slots: Integers) -> None:
        self.free_slots = free_slots
        self.changeover_slots = recipes.changeover_slots[m]
        self.changeover_prices = recipes.changeover_prices[m]
        self.usual_slots = recipes.usual_slots[m]
        self.usual_prices = recipes.usual_prices[m]
        self.lots: list[Lot] = []
        self.front = len(free_slots)
        self.coming = 0.0

    def time_for(self, lot: Lot) -> float:
        return lot.slots + self.usual_slots[lot.recipe.configuration]

    def start_of(self, lot: Lot, recipe: Recipe, slots: int) -> int:
        k = recipe.configuration
        changeover = self.changeover_slots[k][self.lots[-1].recipe.configuration] if self.lots else 0
        return min(self.front - changeover - slots, lot.want.latest_start(recipe, self.free_slots, lot.low, lot.high))

    def slot(self, place: int) -> int:
        return int(self.free_slots[min(max(place, 0), len(self.free_slots) - 1)])


def load_machines(recipes: Recipes, lots: list[Lot], free_slots: list[Integers]) -> dict[int, list[Lot]]:
    """Each machine's lots, in their sequence."""
    machines = {m for lot in lots for m in lot.recipe.job.recipes if len(free_slots[m])}
    loads = {m: _Load(recipes, m, free_slots[m]) for m in sorted(machines)}
    lots = [lot for lot in lots if lot.recipe.machine in loads]
    for lot in lots:
        loads[lot.recipe.machine].coming += loads[lot.recipe.machine].time_for(lot)

    def turn(lot: Lot) -> tuple[float, ...]:
        """By the end of its run, were it just in time to prevent a backlog."""
        load = loads[lot.recipe.machine]
        needed = lot.need.latest_start(lot.recipe, load.free_slots, lot.low, lot.high)
        wanted = lot.want.latest_start(lot.recipe, load.free_slots, lot.low, lot.high)
        end = (wanted if wanted >= 0 else (needed + wanted) // 2) + lot.slots
        return load.slot(end - 1), lot.due, lot.recipe.job.holding * lot.recipe.rate, lot.low

    for lot in sorted(lots, key=turn, reverse=True):
        home = loads[lot.recipe.machine]
        home.coming -= home.time_for(lot)
        if len(lot.recipe.job.recipes) > 1:
            choices = (recipe for recipe in lot.recipe.job.recipes.values() if recipe.machine in loads)
            best = min(choices, key=lambda recipe, lot=lot: _drawbacks(recipes, lot, recipe, loads[recipe.machine]))
            lot.slots = _slots(lot, best)
            lot.recipe = best
        load = loads[lot.recipe.machine]
        load.front = load.start_of(lot, lot.recipe, lot.slots)
        load.lots.append(lot)
    return {m: load.lots[::-1] for m, load in loads.items()}


def _slots(lot: Lot, recipe: Recipe) -> int:
    return lot.slots if recipe is lot.recipe else recipe.slots_for(lot.amount)


def _drawbacks(recipes: Recipes, lot: Lot, recipe: Recipe, load: _Load) -> tuple[float, ...]:
    """By how much the machine would be overloaded, then the cost, and then whether the lot leaves its usual machine."""
    k = recipe.configuration
    slots = _slots(lot, recipe)
    start = load.start_of(lot, recipe, slots)
    overload = max(load.coming + load.usual_slots[k] - start, 0)
    held = recipes.ages[max(lot.due, 0)] - recipes.ages[load.slot(start + slots // 2)]
    cost = lot.amount * (recipe.unit_price + recipe.job.holding * max(held, 0))
    is_guest = recipe is not lot.recipe
    if not (load.lots and load.lots[-1].recipe is recipe):
        cost += load.usual_prices[k] * (1 + is_guest)
    return overload, cost, is_guest
