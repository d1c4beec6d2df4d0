"""Adds up a table's quantities into each product's demand for each slot."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import Number, Time
from lotsmith.model.plant.values import exact
from lotsmith.tables.demand.timeline import When
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.request import ProductDemand
from lotsmith.tables.sheets.grid import Place

Spread = tuple[int, int]  # The first of the slots that share a quantity, and their count.


class DemandBySlot:
    """Slots count from 0, and are negative before the start."""

    def __init__(self, reading: Reading, time: Time) -> None:
        self.reading = reading
        self.slots = time.slots
        self.length = time.slots  # Of each product's list.
        self.furthest = time.slots + limits.MAX_SLOTS
        self.places: dict[str, Place] = {}
        self.due: dict[str, dict[Spread, Number]] = {}
        self.left_out: dict[str, tuple[Number, Place]] = {}  # The total and the first cell, by the warning's code.

    def name(self, product: str, place: Place) -> None:
        if product not in self.places:
            self.places[product], self.due[product] = place, defaultdict(int)

    def reach(self, when: When) -> None:
        """The lists go as far as the table does, so that it is known where its data ends."""
        if self.length - when.slots < when.slot < self.furthest:
            self.length = min(when.slot + when.slots, self.furthest)

    def add(self, product: str, when: When, quantity: Number, place: Place) -> None:
        _, slot, slots, _ = when
        if slot + slots > self.length:
            self.reach(when)
        if not quantity:
            return
        if slot < 0:
            self._leave_out("W200", quantity * _share((slot, slots), slot, 0), place)
        if slot + slots > self.furthest:
            self._leave_out("W205", quantity * _share((slot, slots), self.furthest, slot + slots), place)
        if -slots < slot < self.furthest:
            self.due[product][slot, slots] += quantity

    def by_product(self) -> dict[str, ProductDemand]:
        reading = self.reading
        if len(self.due) * self.length > limits.MAX_PRODUCT_SLOTS:
            message = (
                f"{len(self.due):,} products over the {self.length:,} slots that {reading.title} reaches "
                f"are past the limit of {limits.MAX_PRODUCT_SLOTS:,}"
            )
            raise reading.refusal("E201", message, None, "remove the latest demand, or take longer slots")
        when = {"W200": "before the start", "W205": f"more than {limits.MAX_SLOTS:,} slots past the horizon"}
        for code, (total, place) in self.left_out.items():
            reading.add(code, f"a demand of {figure(total)} in all is dated {when[code]}, and is left out", place)
        return {
            product: ProductDemand(self._quantities(due), reading.grid.span(*self.places[product]))
            for product, due in self.due.items()
        }

    def summary(self, demand: Mapping[str, ProductDemand]) -> str:
        by_slot: dict[Spread, Number] = defaultdict(int)
        for due in self.due.values():
            for slot, quantity in due.items():
                by_slot[slot] += quantity
        within = sum(quantity * _share(slot, 0, self.slots) for slot, quantity in by_slot.items())
        later = sum(quantity * _share(slot, self.slots, self.furthest) for slot, quantity in by_slot.items())
        if later and not within:
            hint = "see whether `start` fits the table; a clock time before it counts as the next day's"
            self.reading.add("W201", f"all the demand in {self.reading.title} lies past the horizon", None, hint)
        products = f"{len(demand):,} product{'' if len(demand) == 1 else 's'}"
        after = f" and {figure(later)} after it" if later else ""
        return f"the demand of {products}: {figure(within)} within the horizon{after}"

    def _leave_out(self, code: str, quantity: Number, place: Place) -> None:
        total, first = self.left_out.get(code, (0, place))
        self.left_out[code] = total + quantity, first

    def _quantities(self, due: Mapping[Spread, Number]) -> tuple[Number, ...]:
        quantities: list[Number] = [0] * self.length
        # The level changes only where a spread begins or ends, so long spreads cost no more than short ones.
        changes: dict[int, Number] = defaultdict(int)
        for (slot, slots), quantity in due.items():
            if slots == 1:
                continue
            each = Fraction(quantity, slots)
            changes[max(slot, 0)] += each
            changes[min(slot + slots, self.length)] -= each
        level: Number = 0
        for begin, end in pairwise(sorted(changes)):
            level += changes[begin]
            quantities[begin:end] = [exact(level)] * (end - begin)
        for (slot, slots), quantity in due.items():
            if slots == 1:
                quantities[slot] = exact(quantities[slot] + quantity)
        return tuple(quantities)


def _share(spread: Spread, begin: int, end: int) -> Number:
    """How much of a quantity falls between two slots."""
    slot, slots = spread
    overlap = max(min(slot + slots, end) - max(slot, begin), 0)
    return Fraction(overlap, slots) if overlap % slots else overlap // slots
