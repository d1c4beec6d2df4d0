"""Explodes demand through the bill, to find how much of each material it takes and by when.

A product is taken to be made as late as its lead time and its machines' rates allow, with no other work in the way, so
each time is the latest that can do. The demand is that of the horizon, and the orders that are due after it.
Stock is used oldest first, and goes on ageing after the horizon.

An array holds running totals as floats, with index 0 for the start and index t for the end of slot t.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import Account, runs_during
from lotsmith.model.plan.stock_changes import expired_so_far
from lotsmith.model.plant import Product, Receipt
from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.orders import last_counted_slot
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.receipts import arrival_slot, opening_stock_by_slot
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
        self._opening = opening_stock_by_slot(plant)
        self._receipts: dict[str, list[Receipt]] = defaultdict(list)
        for receipt in plant.receipts:
            self._receipts[receipt.item].append(receipt)
        self._exploded: dict[str, np.ndarray] = {}
        self._run_slots: dict[str, np.ndarray] = {}
        for name in reversed(components_first(plant)):
            product = plant.product_named.get(name)
            if product and product.consumes:
                self._explode(product)

    def lacking(self, item: str) -> np.ndarray:
        """What no stock, receipt or batch provides by each slot, even if those that come later are brought forward."""
        account = self.evaluation.account_of(item)
        return self._lacking(account, self._use(account))

    def first_needs(self, item: str, deliveries: Sequence[Receipt]) -> Iterator[int | None]:
        """For each of an item's receipts, in order of arrival, the slots that pass before any of it is used."""
        account = self.evaluation.account_of(item)
        use = self._use(account)
        expired = self._expired(account, use)
        used = beyond(use, 0)  # Without what runs give back.
        # In a slot, expiry comes last. These are places in the running total of all that comes in.
        after = used + np.concatenate([[0], expired[:-1]])
        step = np.diff(used, prepend=0)
        rounding = ROUNDING * after[-1]
        slots = np.flatnonzero(step > rounding)
        begins, ends = (after - step)[slots], after[slots]
        low = account.product.stock
        for receipt in deliveries:
            high = low + receipt.quantity
            index = int(ends.searchsorted(float(low) + rounding, "right"))
            is_used = index < len(slots) and begins[index] < float(high) - rounding
            if is_used and slots[index] <= self._last_good_slot(account, receipt):
                yield max(int(slots[index]) - 1, 0)
            else:
                yield None
            low = high

    def _last_good_slot(self, account: Account, receipt: Receipt) -> int:
        life = account.product.shelf_life
        return self.slots if life is None else arrival_slot(self.plant.time, receipt) + life

    def _use(self, account: Account) -> np.ndarray:
        return self._own_use(account) + self._exploded.get(account.product.name, 0.0)

    def _lacking(self, account: Account, use: np.ndarray) -> np.ndarray:
        return beyond(use + self._expired(account, use), self._provided(account))

    def _expired(self, account: Account, use: np.ndarray) -> np.ndarray:
        """What is thrown away by each slot. With the plan set aside no component is, as it could be used sooner."""
        item = account.product
        expired = np.zeros(self.slots + 1)
        if item.shelf_life is not None and (self.beside_plan or item.name not in self._exploded):
            arrivals = self._arrivals(account)[1:]
            net = float(item.stock) + arrivals.cumsum() - use[1:]
            opening = {slot: float(quantity) for slot, quantity in self._opening[item.name].items()}
            expired[1:] = expired_so_far(net, arrivals, opening, item.shelf_life)
        return expired

    def _arrivals(self, account: Account) -> np.ndarray:
        """What comes in each slot, and no running total."""
        time = self.plant.time
        arrivals = np.zeros(self.slots + 1)
        for receipt in self._receipts[account.product.name]:
            if (slot := arrival_slot(time, receipt)) <= self.slots:
                arrivals[slot] += float(receipt.quantity)
        if self.beside_plan:
            arrivals[1 : time.slots + 1] += (account.output / account.scale).astype(float)
            coming = self._on_its_way(account)[: self.slots - time.slots]
            arrivals[time.slots + 1 :][: len(coming)] += coming
        return arrivals

    def _on_its_way(self, account: Account) -> np.ndarray:
        """The output that arrives in each slot after the horizon, spread evenly over the slots that made it."""
        if not account.on_its_way:
            return np.zeros(0)
        slots = self.plant.time.slots
        first = slots - account.product.lead_time + 1
        running = np.zeros(account.product.lead_time)
        for batch in runs_during(account.runs, first, slots):
            for segment in batch.segments:
                running[max(segment.first - first, 0) : max(segment.last - first + 1, 0)] += 1
        return np.asarray(running / running.sum() * float(account.quantity(account.on_its_way)))

    def _own_use(self, account: Account) -> np.ndarray:
        use = np.zeros(self.slots + 1)
        by_slot = due_by_slot(account)
        if self.beside_plan:
            by_slot = by_slot + account.taken
        use[1 : len(by_slot) + 1] = by_slot / account.scale
        for place in self.evaluation.queues.get(account.product.name, ()):
            if len(by_slot) < place.slot <= self.slots:
                use[place.slot] += float(place.order.quantity)
        return use.cumsum()

    def _provided(self, account: Account) -> float:
        made = account.quantity(int(account.output.sum()) + account.on_its_way) if self.beside_plan else 0
        on_order = sum(receipt.quantity for receipt in self._receipts[account.product.name])
        return float(account.product.stock + on_order + made)

    def _explode(self, product: Product) -> None:
        good = self.lacking(product.name)
        if not good[-1]:
            return
        account = self.evaluation.accounts[product.name]
        if self._lacking(account, self._own_use(account))[-1]:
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
            good = _in_packs(good, float(product.pack), product.shelf_life)
        made = good / float(product.yield_)
        if self.beside_plan:
            made += float(product.startup_scrap) * (good > 0)
        made = made[np.minimum(np.arange(len(made)) + product.lead_time, self.slots)]
        capacity = self._capacity(product)
        latest = capacity + np.maximum.accumulate((made - capacity)[::-1])[::-1]
        return np.where(latest > ROUNDING * capacity, np.clip(latest, made, made[-1]), made)

    def _capacity(self, product: Product) -> np.ndarray:
        """What its machines can make by each slot. One that never opens after the horizon is taken to be open then."""
        time = self.plant.time
        longer = Draft(replace(time, slots=self.slots), (), (), calendars=self.plant.calendars)
        by_slot = np.zeros(self.slots + 1)
        for name in self.plant.configuration_making[product.name].machines:
            flags = open_flags(longer, self.plant.machine_named[name])
            if not flags.count(1, time.slots):
                flags = flags[: time.slots].ljust(self.slots, b"\1")
            by_slot[1:] += np.frombuffer(flags, np.int8) * float(product.rate_at(name))
        return by_slot.cumsum()


def _in_packs(good: np.ndarray, pack: float, life: int | None) -> np.ndarray:
    """The full packs that give a running total. What is left of one serves later needs only while it keeps."""
    if life is None:
        return np.asarray(np.ceil(good / pack * (1 - ROUNDING)) * pack)
    more = np.diff(good, prepend=0)
    made = np.zeros(len(good))
    left, keeps_until = 0.0, 0
    for slot in np.flatnonzero(more).tolist():
        left = (left if slot <= keeps_until else 0) - more[slot]
        if (packs := math.ceil((-left - ROUNDING * good[-1]) / pack)) > 0:
            made[slot] = packs * pack
            left += packs * pack
            keeps_until = slot + life
    return made.cumsum()


def due_by_slot(account: Account) -> np.ndarray:
    """An item's own demand, in the account's scale and with index 0 for slot 1."""
    return np.diff(account.supply - account.net, prepend=-int(account.product.stock * account.scale))


def beyond(needed: np.ndarray, provided: float) -> np.ndarray:
    """How far a running total has passed what is provided. It never falls, and is 0 where that is only rounding."""
    excess = np.minimum(np.maximum.accumulate(needed), needed[-1]) - provided
    return np.where(excess > ROUNDING * max(abs(provided), needed[-1]), excess, 0.0)
