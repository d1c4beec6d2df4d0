"""What stock costs at the costed moments inside a bucket, where the program has no stock of its own.

Output so far never falls, and rises no faster than the machines can make it. So the stock at a bucket's two ends limits
the stock at each moment between from above, which gives a least shortage, and from below, which gives a least holding
cost. Both are convex in the two ends, and the program gets their tangents as cuts.

Products also wait for each other: a machine has only one last slot before a due date. The run slots of any set of
configurations are held at least as long as if they were the bucket's very last (Queyranne's inequalities).
"""

import math

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.totals.linear import Draft, Rows
from lotsmith.search.bounds.totals.machines import MachineColumns
from lotsmith.search.bounds.totals.product_prices import StockPrices, corners
from lotsmith.search.bounds.totals.products import ProductColumns
from lotsmith.search.bounds.totals.supply import open_slots_until

# A tangent is added if it raises a column by this share, and by this amount.
LEAST_GAIN = 0.002
LEAST_AMOUNT = 1e-5


class Moments:
    """The costed slots that end no bucket."""

    def __init__(self, ir: IR, ends: Integers) -> None:
        self.slots = np.setdiff1d(np.flatnonzero(ir.costed), ends)
        self.bucket = np.searchsorted(ends, self.slots)
        self.buckets = len(ends)
        self.count = np.bincount(self.bucket, minlength=len(ends))
        edges = open_slots_until(ir, np.append(-1, ends))
        open_until = open_slots_until(ir, self.slots)
        self.open_until = open_until
        self.open_since, self.open_left = open_until - edges[:, self.bucket], edges[:, self.bucket + 1] - open_until

    def mean(self, values: np.ndarray) -> Floats:
        """[B]"""
        return np.bincount(self.bucket, values, self.buckets) / np.maximum(self.count, 1)


class Waiting:
    """For each configuration and bucket, the sum over its run slots of the share of the moments that come after."""

    def __init__(self, draft: Draft, machine: MachineColumns, moments: Moments) -> None:
        self.machine, open_slots = machine, machine.machine.open_slots
        bucket = np.repeat(np.arange(moments.buckets), np.diff(machine.edges))
        later = np.cumsum(moments.count)[bucket] - np.searchsorted(moments.slots, open_slots)
        self.share = later / np.maximum(moments.count, 1)[bucket]  # [open slots]
        self.columns = draft.columns(machine.shape, machine.open)

    def cut(self, rows: Rows, values: Floats) -> None:
        edges = self.machine.edges
        for b, (waits, runs) in enumerate(zip(self.columns.T, self.machine.run_slots.T, strict=True)):
            share = self.share[edges[b] : edges[b + 1]][::-1]
            used = np.flatnonzero(values[runs] > LEAST_AMOUNT)
            if not len(used) or not share.any():
                continue
            order = used[np.argsort(values[waits[used]] / values[runs[used]])]
            slots = np.cumsum(values[runs[order]])
            whole = np.minimum(slots.astype(int), len(share) - 1)
            slope = share[whole]
            constant = np.append(0, np.cumsum(share))[whole] - slope * whole
            at = np.flatnonzero(_gains(constant + slope * slots, np.cumsum(values[waits[order]])))
            member = 1.0 * (np.arange(len(order))[:, None] <= at)
            rows.at_most(len(at), -constant[at], (member * slope[at], runs[order, None]), (-member, waits[order, None]))


class CostsBetween:
    """One product's mean shortage and mean stock on hand over each bucket's moments."""

    def __init__(self, draft: Draft, weights: Weights, columns: ProductColumns, moments: Moments) -> None:
        self.columns = columns
        self.moments = moments
        supply = columns.supply
        prices = StockPrices.of(columns.supply, weights)
        self.shortage = self.held = None
        parts = []
        if price := prices.backlog + prices.uncovered:
            self.late = prices.backlog / price
            self.uncovered = prices.uncovered / price
            most = moments.mean(self._shortage(0)[0])
            self.shortage = draft.columns(len(most), most, price * supply.unit * moments.count)
            parts.append((-price, self.shortage))
        if prices.holding:
            most = columns.most_on_hand[1:] - np.diff(columns.unmade)
            self.held = draft.columns(len(most), most, prices.holding * supply.unit * moments.count)
            parts.append((-prices.holding, self.held))
        if len(parts) == 2:
            # Apart, the two would be costed at different stocks, and could both be 0 although a target has its price.
            net = corners(supply, moments.slots, moments.open_until, no_backorders=False)
            least = moments.mean(prices.at_a_moment(net, supply.product.target[moments.slots]).min(axis=0))
            at = np.flatnonzero(least > 0)
            scale = math.sqrt(price * prices.holding)
            terms = ((cost / scale, part[at]) for cost, part in parts)
            draft.at_most(len(at), -least[at] / supply.unit / scale, *terms)

    def add_waiting(self, draft: Draft, waiting: list[Waiting]) -> None:
        """Stock on hand is at least the net stock, which is what the bucket began with and what has waited since."""
        if self.held is None:
            return
        columns = self.columns
        at = np.flatnonzero(self.moments.count)
        waits = [
            (float(output.rate) / columns.supply.unit, waiting[m].columns[output.configuration, at])
            for m, output in columns.supply.sources
            if not output.pack
        ]
        sold = (columns.unmade[:-1] - self.moments.mean(self._unmade()))[at]
        draft.at_most(len(at), sold, (1, columns.on_hand[at]), (-1, columns.backlog[at]), (-1, self.held[at]), *waits)

    def cut(self, rows: Rows, values: Floats) -> None:
        columns = self.columns
        moments = self.moments
        supply = self.columns.supply
        made = values[columns.on_hand] - values[columns.backlog] - columns.unmade
        at_start = made[moments.bucket]
        at_end = made[moments.bucket + 1]
        if self.shortage is not None:
            soonest = at_start + (supply.capacity(moments.open_since) + supply.unpacked) / supply.unit
            cost, slope = self._shortage(np.minimum(soonest, at_end))
            self._add_tangents(rows, values, self.shortage, cost, slope, soonest < at_end)
        if self.held is not None:
            latest = at_end - (supply.capacity(moments.open_left) + supply.unpacked) / supply.unit
            on_hand = np.maximum(self._unmade() + np.maximum(at_start, latest), 0)
            self._add_tangents(rows, values, self.held, on_hand, 1.0 * (on_hand > 0), at_start >= latest)

    def _unmade(self) -> Floats:
        return self.columns.supply.product.unmade_net[self.moments.slots] / self.columns.supply.unit

    def _shortage(self, made: Floats | float) -> tuple[Floats, Floats]:
        """The cost at each moment and its slope. Where it is not convex in the output, its convex envelope."""
        unmade = self._unmade()
        target = self.columns.supply.product.target[self.moments.slots] / self.columns.supply.unit
        backlog = np.maximum(-unmade - made, 0)
        missing = np.maximum(target - unmade - made, 0)
        extra = self.late - self.uncovered
        price = np.full(len(unmade), self.uncovered)
        if extra < 0:
            price += extra * np.divide(-unmade, target - unmade, out=np.zeros(len(unmade)), where=unmade < 0)
            extra = 0
        return price * missing + extra * backlog, -price * (missing > 0) - extra * (backlog > 0)

    def _add_tangents(
        self, rows: Rows, values: Floats, column: Integers, cost: Floats, slope: Floats, by_start: np.ndarray
    ) -> None:
        mean = self.moments.mean
        on_hand = self.columns.on_hand
        backlog = self.columns.backlog
        level = mean(cost)
        at = np.flatnonzero(_gains(level, values[column]))
        if len(at):
            slopes = np.array([mean(slope * by_start)[at], mean(slope * ~by_start)[at]])
            edges = np.array([at, at + 1])
            limit = (slopes * (values[on_hand[edges]] - values[backlog[edges]])).sum(axis=0) - level[at]
            rows.at_most(len(at), limit, (slopes, on_hand[edges]), (-slopes, backlog[edges]), (-1, column[at]))


def _gains(level: Floats, present: Floats) -> np.ndarray:
    return level - present > LEAST_GAIN * level + LEAST_AMOUNT
