"""A part of a job's need that is planned as one run."""

from typing import NamedTuple

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.dispatching.needs import Needs
from lotsmith.search.dispatching.recipes import Recipe


class Task(NamedTuple):
    """What planning asks of a machine: an amount, from one of the plant's slots on."""

    recipe: Recipe
    amount: float
    start: int


class Lot:
    """The amounts from `low` to `high` of a job's needs, on the machine of `recipe`.

    Starts are places on that machine's timeline.

    Attributes:
        earliest: The first start at which its materials are there.
        needed: The last start that prevents a backlog.
        wanted: The last start that also keeps the coverage.
        latest: The last start that the plan allows itself.
    """

    __slots__ = "amount", "configuration", "earliest", "latest", "low", "needed", "needs", "recipe", "slots", "wanted"

    def __init__(self, recipe: Recipe, needs: Needs, low: float, high: float, free_slots: Integers) -> None:
        self.recipe = recipe
        self.configuration = recipe.configuration
        self.needs = needs
        self.low = low
        self.amount = high - low
        self.slots = recipe.slots_for(self.amount)
        self.wanted = self.needed = needs.wanted.latest_start(recipe, free_slots, low, high)
        if needs.needed is not needs.wanted:
            self.needed = needs.needed.latest_start(recipe, free_slots, low, high)
        self.earliest = int(free_slots.searchsorted(needs.not_before(low))) if needs.rations else 0
        self.wanted = max(self.wanted, self.earliest)
        self.needed = max(self.needed, self.earliest)
        self.latest = self.wanted

    @property
    def shortage(self) -> float:
        """The price of lacking it at a costed moment."""
        return self.recipe.job.shortage * self.amount

    def on(self, recipe: Recipe, free_slots: Integers) -> "Lot":
        """The same lot on another machine."""
        if recipe is self.recipe:
            return self
        return Lot(recipe, self.needs, self.low, self.low + self.amount, free_slots)
