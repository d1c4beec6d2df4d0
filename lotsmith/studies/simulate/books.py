"""The stock of a simulated day: what really arrives, is taken and expires in each slot.

The checker takes these books in place of those that it would work out from the plan.
"""

import math
from collections import deque
from dataclasses import replace
from fractions import Fraction

import numpy as np

from lotsmith.model.plan.ledger import Account
from lotsmith.model.plant import AgedStock, Number, Plant
from lotsmith.model.plant.receipts import opening_stock_by_slot, received_by_slot


class Books:
    """Slots are numbered from 1. Each is begun and gets its entries, and then what is too old expires.

    Attributes:
        stock: The net stock of each product and material.
        on_its_way: By product and slot of arrival, the output that is still within its lead time.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.slot = 0
        self.stock: dict[str, Number] = {name: item.stock for name, item in plant.item_named.items()}
        self.on_its_way: dict[str, dict[int, Number]] = {each.name: {} for each in plant.products if each.lead_time}
        self._received = received_by_slot(plant)
        self._output: dict[str, dict[int, Number]] = {name: {} for name in self.stock}
        self._taken: dict[str, dict[int, Number]] = {name: {} for name in self.stock}
        self._expired: dict[str, dict[int, Number]] = {name: {} for name in self.stock}
        self._lives = {name: item.shelf_life for name, item in plant.item_named.items() if item.shelf_life is not None}
        opening = opening_stock_by_slot(plant)
        # The arrivals that are within their life, oldest first, and their sum.
        self._lots = {name: deque(sorted(opening[name].items())) for name in self._lives}
        self._fresh = {name: sum(opening[name].values()) for name in self._lives}

    def begin_slot(self) -> None:
        self.slot += 1
        for name, by_slot in self._received.items():
            self._arrive(name, by_slot.get(self.slot, 0))
        for name, by_slot in self.on_its_way.items():
            self._add_output(name, by_slot.pop(self.slot, 0))

    def make(self, product: str, units: Number) -> None:
        if not (lead_time := self.plant.product_named[product].lead_time):
            self._add_output(product, units)
        elif units:
            _add(self.on_its_way[product], self.slot + lead_time, units)

    def take(self, item: str, units: Number) -> None:
        self.stock[item] -= units
        _add(self._taken[item], self.slot, units)

    def expire(self) -> None:
        for name, lots in self._lots.items():
            while lots and lots[0][0] + self._lives[name] <= self.slot:
                self._fresh[name] -= lots.popleft()[1]
            if (too_old := self.stock[name] - self._fresh[name]) > 0:
                self.stock[name] -= too_old
                self._expired[name][self.slot] = too_old

    def output_after(self, product: str, slot: int) -> Number:
        return sum(self._output[product].get(each, 0) for each in range(slot + 1, self.slot + 1))

    def aged(self, item: str, on_hand: Number) -> tuple[AgedStock, ...]:
        """The ages of so much of an item. What is left is always the newest."""
        aged = []
        for slot, units in reversed(self._lots.get(item, ())):
            left = min(units, on_hand)
            on_hand -= left
            if left > 0 and slot < self.slot:
                aged.append(AgedStock(left, self.slot - slot))
        return tuple(aged)

    def account(self, planned: Account, forecast: Account) -> Account:
        """An item's account with what really happened in place of what was planned, and the forecast's targets."""
        name = planned.product.name
        on_its_way = sum(self.on_its_way.get(name, {}).values())
        entries = self._output[name], self._taken[name], self._expired[name]
        denominators = {units.denominator for by_slot in entries for units in by_slot.values()}
        scale = math.lcm(planned.scale, forecast.scale, Fraction(on_its_way).denominator, *denominators)

        def in_slots(by_slot: dict[int, Number]) -> np.ndarray:
            scaled = np.zeros(self.plant.time.slots, dtype=object)
            for slot, units in by_slot.items():
                scaled[slot - 1] = int(units * scale)
            return scaled

        def rescaled(values: np.ndarray, of: Account = planned) -> np.ndarray:
            return values.astype(object) * (scale // of.scale)

        output, taken, expired = map(in_slots, entries)
        received = rescaled(planned.received)
        return replace(
            planned,
            scale=scale,
            output=output,
            received=received,
            taken=taken,
            expired=expired,
            on_its_way=int(on_its_way * scale),
            net=rescaled(planned.net - planned.supply) + (output + received - taken - expired).cumsum(),
            unmade_net=rescaled(planned.unmade_net),
            target=rescaled(forecast.target, forecast),
        )

    def _add_output(self, product: str, units: Number) -> None:
        _add(self._output[product], self.slot, units)
        self._arrive(product, units)

    def _arrive(self, item: str, units: Number) -> None:
        self.stock[item] += units
        if units and item in self._lots:
            self._lots[item].append((self.slot, units))
            self._fresh[item] += units


def _add(by_slot: dict[int, Number], slot: int, units: Number) -> None:
    if units:
        by_slot[slot] = by_slot.get(slot, 0) + units
