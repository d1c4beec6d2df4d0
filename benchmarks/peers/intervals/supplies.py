"""What the rule's plan has left so far: the units of each resource, and the stock of each component."""

import numpy as np

from benchmarks.peers.intervals.shop import Shop, Visit
from lotsmith.model.plant import Changeover

# A run waits for a slot only if that makes it so many slots longer.
WORTH_A_WAIT = 0.5


class Supplies:
    """Runs must be booked window by window."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.free = {resource.name: np.array(shop.available(resource)) for resource in shop.plant.resources}
        # At the end of each slot, from slot 0 on.
        self.stock = {name: np.insert(shop.unmade[name].net, 0, 0) * shop.scaled(name, 1) for name in shop.consumers}

    def coming(self, component: str, window: int) -> np.ndarray:
        """Its stock by the end of each window from this one on, and as much before. It includes what is on its way."""
        ends = np.array(self.shop.ends).clip(min=self.shop.ends[window])
        stock = self.stock[component]
        arrivals = np.minimum(ends + self.shop.unmade[component].product.lead_time, len(stock) - 1)
        return np.asarray(stock[arrivals] / self.shop.scale[component], dtype=float)

    def earliest_changeover(self, way: Changeover, begin: int) -> int:
        holds = [(self.free[name], self.shop.whole_units(name, amount)) for name, amount in way.holds.items()]
        while any((free[begin : begin + way.slots] < units).any() for free, units in holds):
            begin += 1
        return begin

    def best_run(self, machine: str, window: int, name: str, ready: int, wanted: int) -> tuple[int, int]:
        """The start and length of a run of at most `wanted` slots that lacks nothing. The length may be 0."""
        shop = self.shop
        configuration = shop.plant.configuration_named[name]
        if not (shop.product(name).consumes or configuration.uses_at(machine)):
            return ready, wanted
        high = shop.windows[machine][window][1]
        waits = np.arange(high - ready)
        # A run that includes a slot cannot have started before this.
        soonest = np.maximum.accumulate(waits + 1 - self._affordable(machine, name, ready, high, shop.ends[window]))
        lengths = np.minimum(np.searchsorted(soonest, waits, side="right") - waits, wanted)
        gains = np.where(lengths >= configuration.min_batch_at(machine), lengths - WORTH_A_WAIT * waits, -np.inf)
        best = int(gains.argmax())
        return (ready + best, int(lengths[best])) if gains[best] > -np.inf else (ready, 0)

    def book_changeover(self, way: Changeover, begin: int) -> None:
        for name, amount in way.holds.items():
            self.free[name][begin : begin + way.slots] -= self.shop.whole_units(name, amount)

    def book_run(self, machine: str, visit: Visit) -> None:
        shop = self.shop
        end = visit.start + visit.length
        for name, amount in shop.plant.configuration_named[visit.configuration].uses_at(machine):
            self.free[name][visit.start : end] -= shop.whole_units(name, amount)
        for flow in shop.flows(machine, visit.configuration):
            if flow.item in self.stock:
                first, last = shop.slot_at[machine][[visit.start + 1, end]]
                later = self.stock[flow.item][first + flow.lag :]
                run = np.array(shop.clock[machine][first:last][: len(later)], dtype=int) - visit.start
                later[: len(run)] += flow.per_slot * run
                later[len(run) :] += flow.per_slot * visit.length

    def _affordable(self, machine: str, name: str, ready: int, high: int, last_slot: int) -> np.ndarray:
        """For each open slot from `ready` to `high`: how long a run can be by then, and leave enough for the others."""
        shop = self.shop
        slots = shop.slot_at[machine][ready + 1 : high + 1]
        most = np.full(len(slots), len(slots))
        for flow in shop.flows(machine, name)[1:]:
            ahead = self.stock[flow.item][slots[0] : last_slot + 1]
            spare = np.minimum.accumulate(ahead[::-1])[::-1]
            most = np.minimum(most, spare[slots - slots[0]] // -flow.per_slot)
        for resource, amount in shop.plant.configuration_named[name].uses_at(machine):
            most[self.free[resource][ready:high] < shop.whole_units(resource, amount)] = 0
        return most
