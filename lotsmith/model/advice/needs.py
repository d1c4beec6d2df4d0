"""Explodes demand through the bill: what must be made of each product, and what that takes of each component.

Every quantity is the least that serves all demand on time, as if machines had no limit and nothing expired. A list has
the sum up to the end of each slot, from 0 on.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, repeat
from operator import add, mul
from typing import NamedTuple

from lotsmith.model.plan.packs import good_output
from lotsmith.model.plant import RUN, Machine, Number, Plant, Product, State
from lotsmith.model.plant.bill import components_first, consumers
from lotsmith.model.plant.receipts import received_by_slot

# Floats may be off by this share.
ROUNDING = 1e-9


class Balance(NamedTuple):
    """A material over the horizon."""

    name: str
    stock: float
    received: float
    needed: float
    missing: float  # At its worst.
    runs_out: int | None  # The first slot in which any is missing.


class Needs:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._received = received_by_slot(plant)
        self._components = consumers(plant)
        ends = set(plant.time.period_ends())  # Demand is on time until its period ends.
        self._last_period_end = list(accumulate((slot * (slot in ends) for slot in range(plant.time.slots + 1)), max))
        self._taken: dict[str, list[float]] = {}
        self._lacking: dict[str, float] = {}
        self._made: dict[str, list[float]] = {}
        for name in reversed(components_first(plant)) if self._components else ():
            product = plant.product_named.get(name)
            if product and (product.consumes or name in self._components):
                self._explode(product)
        for product in plant.products if plant.materials else ():
            if materials := [(name, amount) for name, amount in product.consumes if name not in plant.product_named]:
                self._take(materials, self._made_with_family(product))

    def to_make(self, product: Product) -> float:
        """The good units that count as load. Opening stock is taken off only what other products need of it."""
        time = self.plant.time
        listed = product.demand[: time.slots]
        period, elapsed = (time.period, time.period_elapsed or 0) if product.demand_by_period else (1, 0)
        repeats = (time.slots + elapsed) // period - (len(listed) + elapsed) // period
        demand = sum(map(float, filter(None, listed))) + float(product.demand_rate) * repeats
        own = demand - float(sum(self._received.get(product.name, {}).values()))
        return max(own, self._lacking[product.name] if product.name in self._components else 0)

    def balances(self) -> Iterator[Balance]:
        for material in self.plant.materials:
            taken = self._taken.get(material.name) or [0.0]
            received = self._received_so_far(material.name)
            stock = float(material.stock)
            missing = [_beyond(so_far, stock + more) for so_far, more in zip(taken, received, strict=False)]
            runs_out = next((slot for slot, quantity in enumerate(missing) if slot and quantity), None)
            worst = max(missing[1:], default=0.0)
            yield Balance(material.name, stock, received[-1], max(taken[-1], 0), worst, runs_out)

    def _explode(self, product: Product) -> None:
        name = product.name
        slots = self.plant.time.slots
        due = demand_so_far(self.plant, product, slots)
        backlog = max(-float(product.stock), 0)
        wanted = [due[end] + backlog if end else 0.0 for end in self._last_period_end]
        if name in self._taken:
            wanted = list(map(add, wanted, self._taken[name]))
        supply = map(add, self._received_so_far(name), repeat(max(float(product.stock), 0)))
        lacking = [0.0, *accumulate(list(map(_beyond, wanted, supply))[1:], max)]
        self._lacking[name] = lacking[-1]
        if not product.consumes:
            return
        making = Making(self.plant, product)
        units = {good: making.units(good) - making.begun for good in set(lacking)}
        self._made[name] = [units[lacking[min(slot + product.lead_time, slots)]] for slot in range(slots + 1)]
        self._take([each for each in product.consumes if each[0] in self.plant.product_named], self._made[name])

    def _made_with_family(self, product: Product) -> list[float]:
        """A configuration makes all its products for as long as one is needed, and they take their materials."""
        configuration = self.plant.configuration_making[product.name]
        made = self._made[product.name]
        for name in configuration.makes if product.pack is None else ():
            if name != product.name and name in self._made:
                other = self.plant.product_named[name]
                ratio = min(float(product.rate_at(each) / other.rate_at(each)) for each in configuration.machines)
                made = list(map(max, made, map(mul, self._made[name], repeat(ratio))))
        return made

    def _take(self, amounts: list[tuple[str, Number]], made: list[float]) -> None:
        for name, amount in amounts:
            taken = map(mul, made, repeat(float(amount)))
            self._taken[name] = list(map(add, taken, self._taken.get(name) or repeat(0.0)))

    def _received_so_far(self, item: str) -> list[float]:
        by_slot = [0.0] * (self.plant.time.slots + 1)
        for slot, quantity in self._received.get(item, {}).items():
            by_slot[slot] = float(quantity)
        return list(accumulate(by_slot))


class Making:
    """The units that machines must make of a product, good or not, to bring good ones to stock.

    Attributes:
        begun: Those that opening runs have made toward their next packs.
    """

    def __init__(self, plant: Plant, product: Product) -> None:
        configuration = plant.configuration_making[product.name]
        machines = [plant.machine_named[name] for name in configuration.machines]
        running = [machine for machine in machines if machine.start == State(RUN, configuration.name)]
        self.pack = float(product.pack or 0)
        self.yield_ = float(product.yield_)
        self.scrap = float(product.startup_scrap)
        self.begun = float(sum(in_open_pack(product, machine) for machine in running)) / self.yield_
        self._spared = self.scrap * len(running)  # An opening run may have its scrap behind it.
        longest = ((longest_run(plant, product, each) or plant.time.slots, each.name) for each in machines)
        self._most_in_a_run = max(float(product.rate_at(name)) * slots for slots, name in longest) - self.scrap

    def in_packs(self, good: float) -> float:
        return math.ceil(good / self.pack / (1 + ROUNDING)) * self.pack if self.pack else good

    def units(self, good: float) -> float:
        units = self.in_packs(good) / self.yield_
        if not self.scrap or units <= self._spared:
            return units
        runs = (units - self._spared) / self._most_in_a_run / (1 + ROUNDING) if self._most_in_a_run > 0 else 1
        return units + max(self.scrap * math.ceil(runs) - self._spared, 0)


def in_open_pack(product: Product, machine: Machine) -> Number:
    """The good units that a machine's opening run of the product has put in its next pack."""
    return good_output(product, machine.name, machine.elapsed or 0) % product.pack if product.pack else 0


def longest_run(plant: Plant, product: Product, machine: Machine) -> int | None:
    """In slots, or None without a limit. Released and pinned batches may pass `max_batch`, but not the cleaning."""
    is_exempt = machine.released or machine.opening_batch or machine.pins
    longest = None if is_exempt else plant.configuration_making[product.name].max_batch_at(machine.name)
    return min(filter(None, (longest, machine.cleaning.after if machine.cleaning else None)), default=None)


def most_taken(plant: Plant, item: str) -> float:
    """The most of an item that all machines together can take in one slot."""
    most: dict[str, float] = {}
    for configuration in plant.configurations:
        products = [plant.product_named[name] for name in configuration.makes]
        takers = [(each, amount) for each in products for name, amount in each.consumes if name == item]
        for machine in configuration.machines if takers else ():
            taken = float(sum(amount * each.rate_at(machine) for each, amount in takers))
            most[machine] = max(taken, most.get(machine, 0))
    return sum(most.values())


def demand_so_far(plant: Plant, product: Product, slots: int) -> list[float]:
    return [0.0, *accumulate(map(float, product.demand_until(slots, plant.time)))]


def _beyond(wanted: float, supply: float) -> float:
    return wanted - supply if wanted - supply > ROUNDING * (abs(wanted) + abs(supply)) else 0.0
