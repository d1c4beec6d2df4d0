"""Each item's stock under the runs that are booked so far, and how long a further run may be.

Quantities are whole numbers at the item's scale, so the rules are judged exactly. An array has one cell past the
horizon, which also counts the output that is on its way.
"""

import math
from fractions import Fraction

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.plant import Number
from lotsmith.search.dispatching.recipes import Recipe

# A store is summed in floating point, so this share of it stays empty.
STORE_MARGIN = 1e-10


class Stock:
    """One item's stock.

    Attributes:
        net: [T + 1] The net stock, after expiry.
        is_drawn: [T + 1] The slots in which a run takes the item, and which must not end below 0.
        is_reserved: [T + 1] Those of them whose stock no further run may take away.
        is_filled: [T + 1] The slots that must end within the buffer.
    """

    def __init__(self, item: ItemIR) -> None:
        self.item = item
        self.net = np.append(item.scaled_net, item.scaled_net[-1:])
        self.is_drawn = np.zeros(len(self.net), dtype=bool)
        self.is_reserved = self.is_drawn.copy()
        self.reserved_until = 0
        self.is_filled = np.zeros(len(self.net), dtype=bool)
        self.buffer = None if item.buffer is None else math.floor(item.buffer * item.scale)
        if item.scaled_fresh is not None:
            self._unexpired = self.net.copy()
            self._too_old = item.scaled_net - item.scaled_fresh
            self._expire()

    def add(self, slots: Integers, changes: np.ndarray, is_output: bool) -> None:
        """`changes` are the totals so far in each of the slots, which may lie past the horizon."""
        if self.item.shelf_life is None:
            _add_totals(self.net, slots, changes)
            return
        _add_totals(self._unexpired, slots, changes)
        aged = slots + self.item.shelf_life if is_output else slots
        within = np.searchsorted(aged, len(self._too_old))
        if within:
            _add_totals(self._too_old, aged[:within], changes[:within])
        self._expire()

    def scaled(self, quantity: Number) -> int:
        return quantity.numerator * self.item.scale // quantity.denominator

    def spare(self, slots: Integers) -> np.ndarray:
        """The most that a run may have taken by each of its slots, so that no other run lacks anything."""
        spare: np.ndarray = self.net[slots]
        first = slots[0]
        if first < self.reserved_until:
            booked = slice(first, self.reserved_until)
            within = np.searchsorted(slots, self.reserved_until)
            unreserved = _least_ahead(self.net[booked], self.is_reserved[booked])
            spare[:within] = np.minimum(spare[:within], unreserved[slots[:within] - first])
        return spare

    def keeps_rules(self) -> bool:
        if (self.net[self.is_drawn] < 0).any():
            return False
        return self.buffer is None or not (self.net[self.is_filled] > self.buffer).any()

    def _expire(self) -> None:
        expired = np.maximum.accumulate(np.maximum(self._too_old, 0))
        self.net = self._unexpired - np.append(expired, expired[-1:])


class Stocks:
    """While `reserves_components` is off, a run that is booked counts on its components being made in time."""

    def __init__(self, ir: IR) -> None:
        self.ir = ir
        self.reserves_components = True
        names = dict.fromkeys(flow.item for machine in ir.machines for flow in machine.flows)
        self.of = {name: Stock(ir.items[name]) for name in names}
        self._period_ends = np.flatnonzero(ir.costed)
        self._has_periods = len(self._period_ends) < ir.slots
        # By store, the space that is left at the end of each period.
        self._space = np.zeros((len(ir.stores), len(self._period_ends)))
        for stock in self.of.values():
            if stock.item.store is not None:
                self._space[stock.item.store] += self._space_taken(stock)
        capacities = np.array([float(store.capacity) for store in ir.stores])
        self._space = np.maximum(capacities[:, None] * (1 - STORE_MARGIN) - self._space, 0)
        self._tolerance = capacities[:, None] * STORE_MARGIN / 2

    def book(self, recipe: Recipe, slots: Integers, spent: int, past_scrap: bool, ends: bool) -> None:
        """Books the plant's `slots` of a run that has lasted `spent` slots before them."""
        for flow in recipe.outputs:
            stock = self.of[flow.item]
            arrivals = slots + flow.lag
            self._add(stock, arrivals, _output(stock, flow, len(slots), spent, past_scrap), is_output=True)
            if stock.buffer is not None:
                self._mark_filled(stock, np.minimum(arrivals, self.ir.slots))
        for flow in recipe.inputs:
            stock = self.of[flow.item]
            changes = np.arange(1, len(slots) + 1, dtype=stock.net.dtype) * stock.scaled(flow.rate)
            if flow.returns and ends:
                changes[-1] += stock.scaled(flow.returned(spent + len(slots), past_scrap))
            self._add(stock, slots, changes, is_output=False)
            stock.is_drawn[slots] = True
            if self.reserves_components or stock.item.is_material:
                stock.is_reserved[slots] = True
                stock.reserved_until = max(stock.reserved_until, int(slots[-1]) + 1)

    def longest_runs(self, recipe: Recipe, slots: Integers, spent: int, past_scrap: bool) -> Integers | None:
        """For each of the plant's `slots`, how long a run may have lasted by its end. None if there is no limit."""
        longest = None
        for flow in recipe.inputs:
            stock = self.of[flow.item]
            limit = stock.spare(slots) // -stock.scaled(flow.rate)
            longest = limit if longest is None else np.minimum(longest, limit)
        for flow in recipe.outputs:
            stock = self.of[flow.item]
            if stock.buffer is None and stock.item.store is None:
                continue
            room = self._room(stock, np.minimum(slots + flow.lag, self.ir.slots), len(recipe.outputs))
            limit = np.searchsorted(_output(stock, flow, len(slots), spent, past_scrap), room, side="right")
            longest = limit if longest is None else np.minimum(longest, limit)
        return None if longest is None else np.minimum(np.maximum(longest, 0), len(slots)).astype(np.int64)

    def keep_rules(self) -> bool:
        """Runs that the plant fixes are booked unasked, and no run is forced to prevent a backlog."""
        if (self._space < -self._tolerance).any():
            return False
        return all(stock.keeps_rules() for stock in self.of.values())

    def backlog(self) -> float:
        """The sum over all items and costed moments."""
        ends = self._period_ends
        return sum(-np.minimum(stock.net[ends], 0).sum() / stock.item.scale for stock in self.of.values())

    def _add(self, stock: Stock, slots: Integers, changes: np.ndarray, is_output: bool) -> None:
        store = stock.item.store
        if store is not None:
            self._space[store] += self._space_taken(stock)
        stock.add(slots, changes, is_output)
        if store is not None:
            self._space[store] -= self._space_taken(stock)

    def _space_taken(self, stock: Stock) -> Floats:
        on_hand = np.maximum(stock.net[self._period_ends], 0) / stock.item.scale
        return np.asarray(on_hand, dtype=float) * float(stock.item.space)

    def _mark_filled(self, stock: Stock, arrivals: Integers) -> None:
        if self._has_periods:
            stock.is_filled[arrivals[0] : -1] |= self.ir.costed[arrivals[0] :]
            stock.is_filled[-1] |= arrivals[-1] == self.ir.slots
        else:
            stock.is_filled[arrivals] = True

    def _room(self, stock: Stock, arrivals: Integers, sharers: int) -> np.ndarray:
        """The most that may have arrived by each of these slots. The products of one run share a store evenly."""
        item = stock.item
        room = np.full(len(arrivals), _AMPLE[stock.net.dtype.kind], dtype=stock.net.dtype)
        periods = np.searchsorted(self._period_ends, arrivals)
        if stock.buffer is not None:
            first = arrivals[0]
            left = stock.buffer - stock.net[first:]
            is_watched = stock.is_filled[first:].copy()
            if self._has_periods:
                is_watched[:-1] |= self.ir.costed[first:]
            room = _least_ahead(left, is_watched)[arrivals - first]
            is_own = arrivals == self.ir.slots if self._has_periods else slice(None)
            room[is_own] = np.minimum(room, left[arrivals - first])[is_own]
        if item.store is not None and item.space:
            units = np.maximum(self._space[item.store], 0) / float(item.space * sharers)
            left = _whole(units, stock) - np.minimum(stock.net[self._period_ends], 0)
            within = periods < len(left)
            room[within] = np.minimum(room[within], np.minimum.accumulate(left[::-1])[::-1][periods[within]])
        return room


# More than any quantity, by the kind of array.
_AMPLE = {"i": 2**62, "O": math.inf}


def _whole(units: Floats, stock: Stock) -> np.ndarray:
    """The units at the item's scale, rounded down."""
    if stock.net.dtype == object:
        return np.array([stock.scaled(Fraction(each)) for each in units.tolist()], dtype=object)
    return np.minimum(units * stock.item.scale, 2.0**61).astype(np.int64)


def _least_ahead(values: np.ndarray, counts: Flags) -> np.ndarray:
    """For each cell, the least of the values that count from there on."""
    return np.minimum.accumulate(np.where(counts, values, _AMPLE[values.dtype.kind])[::-1])[::-1]


def _output(stock: Stock, flow: ItemFlow, slots: int, spent: int, past_scrap: bool) -> np.ndarray:
    """What has reached stock after each further slot of a run."""
    good = np.arange(spent, spent + slots + 1, dtype=stock.net.dtype) * stock.scaled(flow.rate)
    if flow.scrap and not past_scrap:
        good = np.maximum(good - stock.scaled(flow.scrap), 0)
    if flow.pack:
        good -= good % stock.scaled(flow.pack)
    return np.asarray(good[1:] - good[0])


def _add_totals(values: np.ndarray, slots: Integers, totals: np.ndarray) -> None:
    """Adds each total from its slot until the next. The last cell takes all that comes later."""
    first = int(slots[0])
    last = min(int(slots[-1]), len(values) - 1)
    if int(slots[-1]) - first + 1 == len(slots) and first < last:
        values[first:last] += totals[: last - first]
    elif first < last:
        values[first:last] += totals[np.searchsorted(slots, np.arange(first, last), side="right") - 1]
    values[last:] += totals[-1]
