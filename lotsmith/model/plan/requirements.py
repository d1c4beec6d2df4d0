"""Explodes demand through the bill, to find how much of each material it takes and by when.

A product is taken to be made as late as its lead time and its machines' rates allow, with no other work in the way, so
each time is the latest that can do. The demand is that of the horizon, and the orders that are due after it.

An array holds running totals as floats, with index 0 for the start and index t for the end of slot t.
"""

from collections import defaultdict

import numpy as np

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import Account
from lotsmith.model.plant import Number, Product
from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.orders import last_counted_slot
from lotsmith.model.plant.working_time import open_flags

# A difference this small, relative to the quantities, is floating-point rounding.
ROUNDING = 1e-9


class Requirements:
    """What is needed of each item.

    Args:
        evaluation: The plan.
        beside_plan: The plan is carried out, and one more batch of each product makes what it leaves unmet.
            With False, the plan is set aside, and the totals are the least that any plan needs to be on time.

    Attributes:
        causes: For each item, the products whose unmet demand it is needed for.
    """

    def __init__(self, evaluation: Evaluation, *, beside_plan: bool) -> None:
        self.evaluation = evaluation
        self.plant = plant = evaluation.plant
        self.beside_plan = beside_plan
        due_slots = (place.slot for queue in evaluation.queues.values() for place in queue)
        self.slots = max([plant.time.slots, *(slot for slot in due_slots if slot <= last_counted_slot(plant.time))])
        self.causes: dict[str, dict[str, None]] = defaultdict(dict)
        self._on_order = defaultdict[str, Number](int)
        for receipt in plant.receipts:
            self._on_order[receipt.item] += receipt.quantity
        self._exploded: dict[str, np.ndarray] = {}
        self._run_slots: dict[str, np.ndarray] = {}
        for name in reversed(components_first(plant)):
            product = plant.product_named.get(name)
            if product and product.consumes:
                self._explode(product)

    def needed(self, item: str) -> np.ndarray:
        """All that must have been there by each slot, the opening stock included."""
        return self._own_use(self.evaluation.account_of(item)) + self._exploded.get(item, 0.0)

    def lacking(self, item: str) -> np.ndarray:
        """The part of that which no stock, receipt or batch provides, however late."""
        return beyond(self.needed(item), self._provided(self.evaluation.account_of(item)))

    def _own_use(self, account: Account) -> np.ndarray:
        use = np.zeros(self.slots + 1)
        by_slot = due_by_slot(account)
        if self.beside_plan:
            by_slot = by_slot + account.taken + account.expired
        use[1 : len(by_slot) + 1] = by_slot / account.scale
        for place in self.evaluation.queues.get(account.product.name, ()):
            if len(by_slot) < place.slot <= self.slots:
                use[place.slot] += float(place.order.quantity)
        return use.cumsum()

    def _provided(self, account: Account) -> float:
        made = account.quantity(int(account.output.sum()) + account.on_its_way) if self.beside_plan else 0
        return float(account.product.stock + self._on_order[account.product.name] + made)

    def _explode(self, product: Product) -> None:
        good = self.lacking(product.name)
        if not good[-1]:
            return
        account = self.evaluation.accounts[product.name]
        if beyond(self._own_use(account), self._provided(account))[-1]:
            self.causes[product.name][product.name] = None
        configuration = self.plant.configuration_making[product.name]
        machine = configuration.machines[0]
        # The parts of a family mold run together, so the one that needs most sets what all of them take.
        before = self._run_slots.get(configuration.name, np.zeros(self.slots + 1))
        slots = np.maximum(before, self._made_by_then(product, good) / float(product.rate_at(machine)))
        if len(configuration.makes) > 1:
            self._run_slots[configuration.name] = slots
        for part in (self.plant.product_named[name] for name in configuration.makes):
            for component, amount in part.consumes:
                taken = (slots - before) * float(amount * part.rate_at(machine))
                self._exploded[component] = self._exploded.get(component, 0.0) + taken
                self.causes[component] |= self.causes[product.name]

    def _made_by_then(self, product: Product, good: np.ndarray) -> np.ndarray:
        """The units, good or not, that its machines must have made by each slot for so much to be in stock."""
        if self.beside_plan and product.pack:
            good = np.ceil(good / float(product.pack) * (1 - ROUNDING)) * float(product.pack)
        made = good / float(product.yield_)
        if self.beside_plan:
            made += float(product.startup_scrap) * (good > 0)
        made = made[np.minimum(np.arange(len(made)) + product.lead_time, self.slots)]
        capacity = self._capacity(product)
        latest = capacity + np.maximum.accumulate((made - capacity)[::-1])[::-1]
        return np.where(latest > ROUNDING * capacity, np.clip(latest, made, made[-1]), made)

    def _capacity(self, product: Product) -> np.ndarray:
        """What its machines can make by each slot. Past the horizon they are taken to be open."""
        by_slot = np.zeros(self.slots + 1)
        for name in self.plant.configuration_making[product.name].machines:
            flags = open_flags(self.plant, self.plant.machine_named[name]).ljust(self.slots, b"\1")
            by_slot[1:] += np.frombuffer(flags, np.int8) * float(product.rate_at(name))
        return by_slot.cumsum()


def due_by_slot(account: Account) -> np.ndarray:
    """An item's own demand, in the account's scale and with index 0 for slot 1."""
    return np.diff(account.supply - account.net, prepend=-int(account.product.stock * account.scale))


def beyond(needed: np.ndarray, provided: float) -> np.ndarray:
    """How far a running total has passed what is provided. It never falls, and is 0 where that is only rounding."""
    excess = np.minimum(np.maximum.accumulate(needed), needed[-1]) - provided
    return np.where(excess > ROUNDING * max(abs(provided), needed[-1]), excess, 0.0)
