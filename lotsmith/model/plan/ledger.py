"""Works out each product's output and stock under a plan, slot by slot and in exact arithmetic.

A product's quantities are scaled by their common denominator, so that whole-number arrays hold them without rounding.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotsmith.model.plan.batches import slots_run_before
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.packs import in_full_packs
from lotsmith.model.plan.schedule import Segment, Stay, stays
from lotsmith.model.plant import RUN, Number, Plant, Product, Time
from lotsmith.model.plant.working_time import coverage_ends

# A product's batches on each machine that has any, in order of time.
Runs = Mapping[str, Sequence[Stay]]


@dataclass(frozen=True, eq=False)
class Account:
    """A product in each slot, with index 0 for slot 1. The arrays hold whole numbers: `quantity` converts them."""

    product: Product
    scale: int
    output: np.ndarray  # What reaches stock in the slot, from all machines together.
    under_buffer_rule: np.ndarray  # By period: it runs in the slot or, with periods, any of it is made.
    net: np.ndarray  # At the slot's end, as is the target.
    target: np.ndarray
    period_ends: np.ndarray  # The indices at which stock is costed and limited: all, in a plant without periods.
    production_cost: Number
    runs: Runs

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
        Opening stock above the buffer is no overflow by itself: it drains.
        """
        if self.product.buffer is None:
            return []
        above = self.net[self.period_ends] > int(self.product.buffer * self.scale)
        return self._periods(self.under_buffer_rule & above)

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
    period_ends = np.array(plant.time.period_ends()) - 1
    return (_account(plant, product, runs[product.name], period_ends) for product in plant.products)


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


def period_start(time: Time, slot: int) -> int:
    """The first slot of a slot's period, or 1 if that period began before the horizon."""
    return max(slot - (slot - 1 + (time.period_elapsed or 0)) % time.period, 1)


def _account(plant: Plant, product: Product, runs: Runs, period_ends: np.ndarray) -> Account:
    slots = plant.time.slots
    ends = coverage_ends(plant, product)
    listed = product.demand[: ends[-1]]
    rates = {machine: product.rate_at(machine) for machine in runs}
    figures: tuple[Number, ...]
    figures = (product.rate, product.stock, product.coverage_units, product.demand_rate, product.buffer or 0)
    figures += (product.pack,) if product.pack else ()
    figures_and_demand = (*figures, *rates.values(), *listed)
    all_whole = set(map(type, figures_and_demand)) == {int}
    scale = 1 if all_whole else math.lcm(*{figure.denominator for figure in figures_and_demand})

    def whole(figure: Number) -> int:
        return figure.numerator * (scale // figure.denominator)

    demand = listed if all_whole else list(map(whole, listed))
    largest = max(*(abs(whole(figure)) for figure in (*figures, sum(rates.values()))), max(demand, default=0))
    # Python's integers take over where a sum over all slots might not fit 64 bits.
    dtype = np.int64 if largest * (ends[-1] + 2) * slots < 2**61 else object
    listed_so_far = np.array([0, *demand], dtype=dtype).cumsum()
    period, elapsed = (plant.time.period, plant.time.period_elapsed or 0) if product.demand_by_period else (1, 0)

    def demand_up_to(slot: np.ndarray) -> np.ndarray:
        last_listed = np.minimum(slot, len(listed))
        repeats = (slot + elapsed) // period - (last_listed + elapsed) // period
        return listed_so_far[last_listed] + repeats.astype(dtype) * whole(product.demand_rate)

    output = np.zeros(slots, dtype=dtype)
    cost: Number = 0
    for machine, batches in runs.items():
        rate = whole(rates[machine])
        pack = whole(product.pack or rates[machine])
        made = sum(_add_output(output, batch, rate, pack, slots_run_before(plant, batch)) for batch in batches)
        if unit_cost := product.unit_cost_at(machine):
            cost += unit_cost * Fraction(made, scale)
    due = demand_up_to(np.arange(1, slots + 1))
    covered = demand_up_to(np.arange(ends.start, ends.stop) if isinstance(ends, range) else np.array(ends))
    net = whole(product.stock) + output.cumsum() - due
    target = covered - due + whole(product.coverage_units)
    has_periods = len(period_ends) < slots
    limited = np.diff(output.cumsum()[period_ends], prepend=0) > 0 if has_periods else _running(runs, slots)
    return Account(product, scale, output, limited, net, target, period_ends, cost, runs)


def _running(runs: Runs, slots: int) -> np.ndarray:
    running = np.zeros(slots, dtype=bool)
    for segment in (segment for batches in runs.values() for batch in batches for segment in batch.segments):
        running[segment.first - 1 : segment.last] = True
    return running


def _add_output(output: np.ndarray, batch: Stay, rate: int, pack: int, slots_before: int) -> int:
    """Adds the packs that each slot of a batch fills, and returns their sum. What is left at its end is lost."""
    molded = slots_before * rate
    packed_before = in_full_packs(molded, pack)
    for segment in batch.segments:
        if rate % pack:
            so_far = molded % pack + rate * np.arange(segment.slots + 1).astype(output.dtype)
            output[segment.first - 1 : segment.last] += np.diff(in_full_packs(so_far, pack))
        else:
            output[segment.first - 1 : segment.last] += rate
        molded += rate * segment.slots
    return int(in_full_packs(molded, pack) - packed_before)


def stretches(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first and last slot, numbered from 1, of each unbroken stretch of true flags."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [(begin + 1, end) for begin, end in zip(edges[::2], edges[1::2], strict=True)]
