"""Works out each item's output and stock under a plan, slot by slot and in exact arithmetic.

An item's quantities are scaled by their common denominator, so that whole-number arrays hold them without rounding.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.plan.batches import is_past_scrap, slots_run_before
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.schedule import Segment, Stay, stays
from lotsmith.model.plan.stock_changes import Runs, Withdrawal, add_output, add_withdrawal, expired_so_far, withdrawals
from lotsmith.model.plant import RUN, Number, Plant, Product, Time
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.parts.products import as_product
from lotsmith.model.plant.receipts import opening_stock_by_slot, received_by_slot
from lotsmith.model.plant.working_time import coverage_ends


@dataclass(frozen=True, eq=False)
class Account:
    """An item in each slot, with index 0 for slot 1. The arrays hold whole numbers: `quantity` converts them."""

    product: Product  # A material stands here as a product without demand or priority.
    scale: int
    output: np.ndarray  # What arrives in stock in the slot, from all machines together.
    received: np.ndarray
    taken: np.ndarray  # By the runs that consume it. A return to stock is negative.
    expired: np.ndarray
    on_its_way: int  # The output that is still within its lead time at the end of the horizon.
    under_buffer_rule: np.ndarray  # By period: the buffer limits its net stock there.
    net: np.ndarray  # At the slot's end, as are the next two.
    unmade_net: np.ndarray  # Had no machine run at all.
    target: np.ndarray
    period_ends: np.ndarray  # The indices at which stock is costed and limited: all, in a plant without periods.
    production_cost: Number
    runs: Runs
    withdrawals: Sequence[Withdrawal]

    @property
    def supply(self) -> np.ndarray:
        """What its own demand has had to draw on so far, beyond the opening stock."""
        return np.asarray((self.output + self.received - self.taken - self.expired).cumsum())

    @property
    def refilling(self) -> list[Stay]:
        """The opening runs that give back more of it than they take within the horizon."""
        return [each.batch for each in self.withdrawals if each.returned > each.per_slot * each.batch.slots]

    @property
    def on_hand(self) -> np.ndarray:
        return np.maximum(self.net, 0)

    @property
    def backlog(self) -> np.ndarray:
        return np.maximum(-self.net, 0)

    @property
    def uncovered(self) -> np.ndarray:
        return np.maximum(self.target - self.on_hand, 0)

    def quantity(self, scaled: int | np.integer) -> Fraction:
        return Fraction(int(scaled), self.scale)

    def overflows(self) -> list[tuple[int, int]]:
        """The first and last slot of each stretch in which the product runs and ends a slot above its buffer.

        That holds even while no pack is full. With periods, it is output that counts, and both slots end a period.
        A lead time moves the slots to those in which the output arrives.
        Opening stock above the buffer is no overflow by itself: it drains.
        """
        if self.product.buffer is None:
            return []
        above = self.net[self.period_ends] > int(self.product.buffer * self.scale)
        return self._periods(self.under_buffer_rule & above)

    def overflows_at_end(self) -> bool:
        """Whether it runs within its lead time of the horizon's end, and its buffer will not hold what comes."""
        product = self.product
        if product.buffer is None or not product.lead_time:
            return False
        slots = len(self.net)
        runs_late = any(runs_during(self.runs, slots - product.lead_time + 1, slots))
        return runs_late and int(self.net[-1]) + self.on_its_way > product.buffer * self.scale

    def missing_as_component(self) -> list[tuple[int, int]]:
        """The first and last slot of each stretch in which it is below zero while something that consumes it runs."""
        if not self.withdrawals:
            return []
        return stretches(_running((each.batch for each in self.withdrawals), len(self.net)) & (self.net < 0))

    def shortages(self) -> list[tuple[int, int]]:
        """The first and last slot of each stretch in which a backlog counts. With periods, both slots end one."""
        return self._periods(self.net[self.period_ends] < 0)

    def at_period_ends(self, values: np.ndarray, first: int, last: int) -> np.ndarray:
        """Those of the values by slot that end a period, from slot `first` to slot `last`."""
        begin, end = np.searchsorted(self.period_ends, (first - 1, last))
        return np.asarray(values[self.period_ends[begin:end]])

    def _periods(self, flags: np.ndarray) -> list[tuple[int, int]]:
        ends = self.period_ends
        return [(int(ends[first - 1]) + 1, int(ends[last - 1]) + 1) for first, last in stretches(flags)]


def ledger(plant: Plant, schedule: Iterable[Segment]) -> dict[str, Account]:
    """The account of each product, by name and in the plant's order."""
    return {account.product.name: account for account in accounts(plant, schedule)}


def accounts(plant: Plant, schedule: Iterable[Segment]) -> Iterator[Account]:
    """The accounts one by one, for a caller that need not hold them all."""
    return accounts_of(plant, runs_by_product(plant, stays(plant, schedule)))


def accounts_of(plant: Plant, runs: Mapping[str, Runs]) -> Iterator[Account]:
    """The same, from each product's batches."""
    books = _Books(plant, runs)
    return (books.account(product, runs[product.name]) for product in plant.products)


def material_accounts_of(plant: Plant, runs: Mapping[str, Runs]) -> Iterator[Account]:
    """The accounts of the materials, in the plant's order."""
    if not plant.materials:
        return iter(())
    books = _Books(plant, runs)
    return (books.account(as_product(material), {}) for material in plant.materials)


def runs_by_product(plant: Plant, every_stay: Iterable[Stay]) -> Mapping[str, Runs]:
    runs: dict[str, dict[str, list[Stay]]] = {product.name: {} for product in plant.products}
    for stay in every_stay:
        if stay.state == RUN:
            for name in plant.configuration_named[stay.configuration].makes:
                runs[name].setdefault(stay.machine, []).append(stay)
    return runs


def runs_during(runs: Runs, first: int, last: int) -> Iterator[Stay]:
    """The batches that have an open slot from `first` to `last`."""
    for own in runs.values():
        yield from (stay for stay in overlapping(own, first, last) if overlapping(stay.segments, first, last))


def runs_behind_stock(time: Time, product: Product, runs: Runs, first: int, last: int) -> list[Stay]:
    """The batches whose output arrives in the periods of slots `first` to `last`, or else all earlier ones.

    A receipt can take stock past its buffer long after the run that put it under that rule.
    """
    until = last - product.lead_time
    arriving = list(runs_during(runs, period_start(time, first) - product.lead_time, until))
    return arriving or list(runs_during(runs, 1, until))


def period_start(time: Time, slot: int) -> int:
    """The first slot of a slot's period, or 1 if that period began before the horizon."""
    return max(slot - (slot - 1 + (time.period_elapsed or 0)) % time.period, 1)


class _Books:
    """What the accounts of one plan have in common."""

    def __init__(self, plant: Plant, runs: Mapping[str, Runs]) -> None:
        self.plant = plant
        self.runs = runs
        self.period_ends = np.array(plant.time.period_ends()) - 1
        self.consumers = consumers(plant)
        self.received = received_by_slot(plant)
        self.opening = opening_stock_by_slot(plant)
        self.nothing = np.zeros(plant.time.slots, dtype=np.int64)  # Most items have no receipts, consumers or expiry.
        self.nothing.flags.writeable = False

    def account(self, product: Product, runs: Runs) -> Account:
        slots = self.plant.time.slots
        ends = coverage_ends(self.plant, product)
        receipts = self.received.get(product.name, {})
        opening = self.opening.get(product.name, {})
        taken_by = [
            withdrawal
            for consumer, amount in self.consumers.get(product.name, ())
            for withdrawal in withdrawals(self.plant, consumer, amount, self.runs[consumer.name])
        ]
        figures = [product.stock, product.coverage_units, product.demand_rate, product.buffer or 0, product.pack or 0]
        figures += [product.yield_ * product.rate_at(machine) for machine in runs]
        figures += [product.yield_ * product.startup_scrap, *receipts.values(), *opening.values()]
        figures += [figure for each in taken_by for figure in (each.per_slot, each.returned)]
        units = _Units(figures, product.demand[: ends[-1]], sums=(ends[-1] + 2) * slots)
        due, target = _demand(self.plant.time, product, ends, units)
        made, cost = self._made(product, runs, units)
        output = _delayed(made, product.lead_time)

        received = taken = expired = self.nothing
        unmade_net = units.whole(product.stock) - due
        if receipts:
            received = units.zeros(slots)
            received[[slot - 1 for slot in receipts]] = list(map(units.whole, receipts.values()))
            unmade_net = unmade_net + received.cumsum()
        net = unmade_net + output.cumsum()
        if taken_by:
            taken = units.zeros(slots)
            for withdrawal in taken_by:
                add_withdrawal(taken, withdrawal, units.whole)
            net = net - taken.cumsum()
        if product.shelf_life is not None:
            lots = {slot: units.whole(quantity) for slot, quantity in opening.items()}
            thrown_away = expired_so_far(net, output + received, lots, product.shelf_life)
            expired = np.diff(thrown_away, prepend=0)
            net = net - thrown_away
            only_received = units.zeros(slots) + received
            unmade_net = unmade_net - expired_so_far(unmade_net, only_received, lots, product.shelf_life)
        return Account(
            product=product,
            scale=units.scale,
            output=output,
            received=received,
            taken=taken,
            expired=expired,
            on_its_way=int(made[max(slots - product.lead_time, 0) :].sum()) if product.lead_time else 0,
            under_buffer_rule=self._under_buffer_rule(product, runs, output, net),
            net=net,
            unmade_net=unmade_net,
            target=target,
            period_ends=self.period_ends,
            production_cost=cost,
            runs=runs,
            withdrawals=taken_by,
        )

    def _made(self, product: Product, runs: Runs, units: "_Units") -> tuple[np.ndarray, Number]:
        """The good units in full packs by the slot in which they are made, and what they cost."""
        made = units.zeros(self.plant.time.slots)
        pack = units.whole(product.pack) if product.pack else 1
        startup_scrap = units.whole(product.yield_ * product.startup_scrap)
        cost: Number = 0
        for machine, batches in runs.items():
            rate = units.whole(product.yield_ * product.rate_at(machine))
            total = 0
            for batch in batches:
                scrap = 0 if not startup_scrap or is_past_scrap(self.plant, batch) else startup_scrap
                total += add_output(made, batch, rate, scrap, pack, slots_run_before(self.plant, batch))
            if unit_cost := product.unit_cost_at(machine):
                cost += unit_cost * Fraction(total, units.scale)
        return made, cost

    def _under_buffer_rule(self, product: Product, runs: Runs, output: np.ndarray, net: np.ndarray) -> np.ndarray:
        slots = len(net)
        if len(self.period_ends) == slots:
            running = _running((batch for batches in runs.values() for batch in batches), slots)
            return _delayed(running, product.lead_time)
        arrived = output.cumsum()[self.period_ends]
        # A period that adds nothing is above the buffer only if the one before it was, so it is not reported again.
        adds_output = np.diff(arrived, prepend=0) > 0
        rises = np.diff(net[self.period_ends], prepend=0) > 0
        return np.asarray(adds_output | ((arrived > 0) & rises))


class _Units:
    """The scale at which an item's figures and demand are whole, and a type of array in which sums of them fit."""

    def __init__(self, figures: Sequence[Number], demand: Sequence[Number], sums: int) -> None:
        # A long list of demand has few different figures.
        different = set(demand)
        self.scale = math.lcm(*{figure.denominator for figure in (*figures, *different)})
        scaled = {figure: self.whole(figure) for figure in different}
        self.demand = list(map(scaled.__getitem__, demand))
        largest = sum(abs(self.whole(figure)) for figure in figures) + max(scaled.values(), default=0)
        # Python's integers take over where a sum over all slots might not fit 64 bits.
        self.dtype = np.int64 if largest * sums < 2**61 else object

    def whole(self, figure: Number) -> int:
        return figure.numerator * (self.scale // figure.denominator)

    def zeros(self, count: int) -> np.ndarray:
        return np.zeros(count, dtype=self.dtype)


def _demand(time: Time, product: Product, ends: range | Sequence[int], units: _Units) -> tuple[np.ndarray, np.ndarray]:
    """All that is due by the end of each slot, and the coverage target there."""
    listed_so_far = np.array([0, *units.demand], dtype=units.dtype).cumsum()
    period, elapsed = (time.period, time.period_elapsed or 0) if product.demand_by_period else (1, 0)

    def demand_up_to(slot: np.ndarray) -> np.ndarray:
        last_listed = np.minimum(slot, len(units.demand))
        repeats = (slot + elapsed) // period - (last_listed + elapsed) // period
        return listed_so_far[last_listed] + repeats.astype(units.dtype) * units.whole(product.demand_rate)

    due = demand_up_to(np.arange(1, time.slots + 1))
    covered = demand_up_to(np.arange(ends.start, ends.stop) if isinstance(ends, range) else np.array(ends))
    return due, covered - due + units.whole(product.coverage_units)


def _delayed(by_slot: np.ndarray, slots: int) -> np.ndarray:
    if not slots:
        return by_slot
    later = np.zeros_like(by_slot)
    later[slots:] = by_slot[: max(len(by_slot) - slots, 0)]
    return later


def _running(batches: Iterable[Stay], slots: int) -> np.ndarray:
    running = np.zeros(slots, dtype=bool)
    for segment in (segment for batch in batches for segment in batch.segments):
        running[segment.first - 1 : segment.last] = True
    return running


def stretches(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first and last slot, numbered from 1, of each unbroken stretch of true flags."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [(begin + 1, end) for begin, end in zip(edges[::2], edges[1::2], strict=True)]
