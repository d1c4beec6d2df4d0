"""A machine as planning sees it: the slots that are still free, one after another, and its changeovers."""

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.dispatching.lots import Lot
from lotsmith.search.dispatching.recipes import Recipes


class Timeline:
    """Times are *places* among the free slots. They may lie before the first or after the last.

    Attributes:
        mounted: What is mounted before the first lot, or None if the plan chooses.
        slot_price: What a slot is worth that a changeover would take.
    """

    def __init__(self, recipes: Recipes, m: int, free_slots: Integers, mounted: int | None) -> None:
        self.free_slots = free_slots
        self.length = len(free_slots)
        self.mounted = mounted
        self.changeovers = recipes.changeovers[m]
        self.slot_price = 0.0
        self._horizon = recipes.ir.slots
        # The costed moments before each free slot, summed over the slots.
        self._ages = np.append(0, recipes.ages[free_slots].cumsum())
        self._places = free_slots.searchsorted(np.arange(self._horizon + 1))
        self._periods = recipes.periods

    def slot(self, place: int) -> int:
        """The plant's slot."""
        place = max(place, 0)
        return self.free_slots.item(place) if place < self.length else self._horizon

    def place(self, slot: int) -> int:
        """The first free one from one of the plant's slots on."""
        return self._places.item(min(slot, self._horizon))

    def age(self, start: int, slots: int) -> float:
        """The costed moments that have passed when a run makes a unit, on average."""
        if start < 0:
            return self.age(0, slots) + start * self._periods / max(self.length, 1)
        end = start + slots
        if end <= self.length:
            return (self._ages.item(end) - self._ages.item(start)) / slots
        start = min(start, self.length)
        return (self._ages.item(-1) - self._ages.item(start) + (slots - self.length + start) * self._periods) / slots

    def changeover_slots(self, source: int | None, target: int) -> int:
        return 0 if source is None else self.changeovers.slots[source][target]

    def changeover_price(self, source: int | None, target: int) -> float:
        if source is None:
            return 0.0
        return self.changeovers.prices[source][target] + self.slot_price * self.changeovers.slots[source][target]

    def earliest_starts(self, lots: list[Lot], not_before: list[int] | None = None) -> list[int]:
        starts = []
        end = 0
        mounted = self.mounted
        for turn, lot in enumerate(lots):
            start = max(end + self.changeover_slots(mounted, lot.configuration), lot.earliest)
            if not_before:
                start = max(start, not_before[turn])
            starts.append(start)
            end = start + lot.slots
            mounted = lot.configuration
        return starts

    def latest_starts(self, lots: list[Lot], following: Lot | None = None, start: int = 0) -> list[int]:
        """The last starts at which all lots are in time, and a `following` lot can begin at `start`."""
        starts = []
        changeovers = self.changeovers.slots
        for lot in reversed(lots):
            if following is None:
                start = lot.latest
            else:
                start = min(start - changeovers[lot.configuration][following.configuration] - lot.slots, lot.latest)
            starts.append(start)
            following = lot
        return starts[::-1]

    def starts(self, lots: list[Lot]) -> list[int]:
        """As late as the lots are in time, or else as early as they can be."""
        return self.earliest_starts(lots, self.latest_starts(lots))

    def cost(self, lots: list[Lot], starts: list[int]) -> float:
        """An estimate, from which a constant is missing."""
        cost = 0.0
        mounted = self.mounted
        for lot, start in zip(lots, starts, strict=True):
            job = lot.recipe.job
            cost += self.changeover_price(mounted, lot.configuration)
            mounted = lot.configuration
            cost -= job.holding * lot.amount * self.age(min(start, lot.needed), lot.slots)
            if start > lot.needed:
                cost += lot.shortage * (self.age(start, lot.slots) - self.age(lot.needed, lot.slots))
        return cost
