"""One item's stock from the previous plan's start to now, slot by slot, and what the machines' work did to it.

Stock is used oldest first, so what is on hand is always the latest that arrived. That gives the ages for any quantity.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from lotsmith.model.plan.packs import left_unmade, packed
from lotsmith.model.plant import RUN, AgedStock, Machine, Number, Plant, Product
from lotsmith.replanning.progress import States, stays_in


def _by_slot() -> dict[int, Number]:
    return defaultdict(int)


@dataclass
class Movements:
    """By slot, what arrives of an item, maybe after now, and what runs take of it."""

    arrived: dict[int, Number] = field(default_factory=_by_slot)
    taken: dict[int, Number] = field(default_factory=_by_slot)

    def __add__(self, other: "Movements") -> "Movements":
        both = Movements()
        for each in (self, other):
            for slot, units in each.arrived.items():
                both.arrived[slot] += units
            for slot, units in each.taken.items():
                both.taken[slot] += units
        return both


def movements_of(
    plant: Plant, opening: Machine, states: States, products: Mapping[str, Product], has_ended: bool = False
) -> dict[str, Movements]:
    """What a machine makes and takes in these slots, by the figures of `products`.

    A run that has ended takes no components for its unfinished pack. The last one has ended only if `has_ended`.
    """
    machine = opening.name
    components = {name for product in products.values() for name, _ in product.consumes}
    found: dict[str, Movements] = defaultdict(Movements)
    stays = stays_in(states)
    for place, (state, slots) in enumerate(stays):
        is_opening = place == 0 and state == opening.start
        spent = (opening.elapsed or 0) if is_opening else 0
        past_scrap = is_opening and opening.elapsed is None
        for name in plant.configuration_named[state.configuration].makes if state.kind == RUN else ():
            product = products[name]
            # Without these, it does not matter in which slot of the run its output came.
            is_dated = product.lead_time or product.shelf_life is not None or name in components
            step = 1 if is_dated else len(slots)
            for before in range(0, len(slots), step):
                units = packed(product, machine, step, after=spent + before, past_scrap=past_scrap)
                found[name].arrived[slots[before] + product.lead_time] += units
            is_over = has_ended or place + 1 < len(stays)
            unmade = left_unmade(product, machine, spent + len(slots), past_scrap=past_scrap) if is_over else 0
            for component, amount in product.consumes:
                taken = found[component].taken
                per_slot = amount * product.rate_at(machine)
                for slot in slots:
                    taken[slot] += per_slot
                taken[slots[-1]] -= amount * unmade
    return dict(found)


@dataclass
class StockCard:
    """Slots are those of the previous plan, of which `done` have passed."""

    done: int
    opening: Number  # The net stock before slot 1.
    overdue: Number  # The orders that have been taken off that.
    opening_aged: tuple[AgedStock, ...]
    shelf_life: int | None
    due: list[Number] = field(default_factory=list)  # In each slot that has passed; empty for a material.
    movements: Movements = field(default_factory=Movements)

    def put_back(self, units: Number, slot: int) -> None:
        """Corrects what was due in a slot. What was due before slot 1 corrects the opening stock."""
        if slot < 1:
            self.opening += units
            self.overdue = max(self.overdue - units, 0)
        elif units:
            self.due[slot - 1] -= units

    def net(self) -> Number:
        """The net stock now."""
        arrived = sum(units for slot, units in self.movements.arrived.items() if slot <= self.done)
        return self.opening + arrived - sum(self.movements.taken.values()) - sum(self.due) - self.expired()

    def expired(self) -> Number:
        return 0 if self.shelf_life is None else sum(expired for _, expired in self.by_slot())

    def by_slot(self) -> Iterator[tuple[Number, Number]]:
        """The net stock at the end of each slot, and what expired in it."""
        life = self.shelf_life
        arrivals = self._arrivals()
        net = self.opening
        fresh = sum(units for slot, units in arrivals.items() if life is not None and -life < slot <= 0)
        for slot, due in enumerate(self.due or [0] * self.done, 1):
            net += arrivals.get(slot, 0) - self.movements.taken.get(slot, 0) - due
            expired: Number = 0
            if life is not None:
                fresh += arrivals.get(slot, 0) - arrivals.get(slot - life, 0)
                expired = max(net - fresh, 0)
                net -= expired
            yield net, expired

    def on_its_way(self) -> dict[int, Number]:
        """What arrives after now, by the slots of a horizon that begins now."""
        arrivals = sorted(self.movements.arrived.items())
        return {slot - self.done: units for slot, units in arrivals if slot > self.done and units}

    def aged(self, on_hand: Number) -> tuple[AgedStock, ...]:
        """The parts of so much stock that arrived before the last slot. What no arrival explains joins the oldest."""
        lots = []
        arrivals = self._usable_arrivals()
        for place, (slot, units) in enumerate(arrivals, 1):
            quantity = on_hand if place == len(arrivals) else min(units, on_hand)
            if quantity > 0 and slot < self.done:
                lots.append(AgedStock(quantity, self.done - slot))
            on_hand -= quantity
        return tuple(reversed(lots))

    def of_unknown_age(self, on_hand: Number) -> Number:
        if self.shelf_life is None:
            return 0
        return max(on_hand - sum(units for _, units in self._usable_arrivals()), 0)

    def _arrivals(self) -> dict[int, Number]:
        """With the opening stock, in slot 0 or earlier."""
        arrivals = _by_slot()
        arrivals[0] = max(self.opening + self.overdue - sum(lot.quantity for lot in self.opening_aged), 0)
        for lot in self.opening_aged:
            arrivals[-lot.age] += lot.quantity
        return {**arrivals, **self.movements.arrived}

    def _usable_arrivals(self) -> list[tuple[int, Number]]:
        """Those that have not been thrown away, latest first. Nothing is thrown away before the end of slot 1."""
        if (life := self.shelf_life) is None:
            return []
        arrivals = sorted(self._arrivals().items(), reverse=True)
        past = [(slot, units) for slot, units in arrivals if slot <= self.done and units > 0]
        return [(slot, units) for slot, units in past if slot + life > self.done or not self.done]
