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
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.product_prices import corners, stock_prices
from lotsmith.search.bounds.totals.linear import Draft, Rows
from lotsmith.search.bounds.totals.machines import MachineColumns
from lotsmith.search.bounds.totals.products import ProductColumns
from lotsmith.search.stock_cost import stock_cost

# A tangent is added if it raises a column by this share, and by this amount.
LEAST_GAIN = 0.002
LEAST_AMOUNT = 1e-5


class Moments:
    """The costed slots that lie inside the B buckets, and not at their ends.

    Attributes:
        slots: [moments]
        bucket: [moments] The bucket of each.
        count: [B] The moments in each bucket.
        before: [moments] The last slot before the bucket.
        last: [moments] The bucket's last slot.
    """

    def __init__(self, ir: IR, ends: Integers) -> None:
        self.slots = np.setdiff1d(np.flatnonzero(ir.costed), ends)
        self.bucket = np.searchsorted(ends, self.slots)
        self.buckets = len(ends)
        self.count = np.bincount(self.bucket, minlength=len(ends))
        self.before = np.append(-1, ends)[self.bucket]
        self.last = ends[self.bucket]

    def mean(self, values: np.ndarray) -> Floats:
        """[B] The mean of the moments' values in each bucket."""
        return np.bincount(self.bucket, values, self.buckets) / np.maximum(self.count, 1)


class Waiting:
    """How long one machine's output waits for the end of its bucket.

    Attributes:
        share: [open slots] The share of the bucket's moments at which a slot's output is there.
        columns: [K, B] The sum of those shares over a configuration's run slots.
    """

    def __init__(self, draft: Draft, machine: MachineColumns, moments: Moments) -> None:
        self.machine = machine
        bucket = np.repeat(np.arange(moments.buckets), np.diff(machine.edges))
        earlier = np.searchsorted(moments.slots, machine.machine.open_slots)
        later = np.cumsum(moments.count)[bucket] - earlier
        self.share = later / np.maximum(moments.count, 1)[bucket]
        self.columns = draft.columns(machine.shape, machine.open)

    def cut(self, rows: Rows, values: Floats) -> None:
        """Adds a row for each set of configurations that waits less than the bucket's last slots do."""
        edges = self.machine.edges
        for b, (waits, runs) in enumerate(zip(self.columns.T, self.machine.run_slots.T, strict=True)):
            share = self.share[edges[b] : edges[b + 1]][::-1]
            used = np.flatnonzero(values[runs] > LEAST_AMOUNT)
            if not len(used) or not share.any():
                continue
            # The sets to try are the first one, two and so on of those that wait least.
            ranked = used[np.argsort(values[waits[used]] / values[runs[used]])]
            slots = np.cumsum(values[runs[ranked]])
            waited = np.cumsum(values[waits[ranked]])
            whole = np.minimum(slots.astype(int), len(share) - 1)
            slope = share[whole]
            constant = np.append(0, np.cumsum(share))[whole] - slope * whole
            broken = np.flatnonzero(_gains(constant + slope * slots, waited))
            member = (np.arange(len(ranked))[:, None] <= broken).astype(float)
            running = member * slope[broken], runs[ranked, None]
            rows.at_most(len(broken), -constant[broken], running, (-member, waits[ranked, None]))


class CostsBetween:
    """The costs at the moments inside the buckets, of a product that nothing consumes.

    Attributes:
        shortage: [B] Columns for its mean shortage, or None if that is free. A shortage mixes
            backlog and uncovered target, in proportion to their prices.
        held: [B] Columns for its mean stock on hand, or None if that is free.
    """

    def __init__(self, draft: Draft, weights: Weights, columns: ProductColumns, moments: Moments) -> None:
        self.columns = columns
        self.moments = moments
        self.shortage = None
        self.held = None
        supply = columns.supply
        prices = stock_prices(supply, weights)
        shortage_price = float(prices.backlog + prices.uncovered)
        holding_price = float(prices.holding)
        if shortage_price:
            self._backlog_share = float(prices.backlog) / shortage_price
            self._uncovered_share = float(prices.uncovered) / shortage_price
            if_unmade, _ = self._shortage(0)
            cost = shortage_price * supply.unit * moments.count
            self.shortage = draft.columns(moments.buckets, moments.mean(if_unmade), cost)
        if holding_price:
            yet_to_be_sold = np.maximum(self._unmade() - columns.unmade[moments.bucket + 1], 0)
            most = columns.most_on_hand[1:] + np.maximum(-np.diff(columns.unmade), moments.mean(yet_to_be_sold))
            self.held = draft.columns(moments.buckets, most, holding_price * supply.unit * moments.count)
        if self.shortage is not None and self.held is not None:
            # Apart, the two would be costed at different stocks. Both could then be 0, although
            # keeping a target has its price.
            net = corners(supply, moments.slots, no_backorders=False)
            costs = stock_cost(prices, net, supply.product.target[moments.slots])
            least = moments.mean(costs.min(axis=0))
            at = np.flatnonzero(least > 0)
            scale = math.sqrt(shortage_price * holding_price)
            short = -shortage_price / scale, self.shortage[at]
            held = -holding_price / scale, self.held[at]
            draft.at_most(len(at), -least[at] / supply.unit / scale, short, held)

    def add_waiting(self, draft: Draft, waiting: list[Waiting]) -> None:
        """Adds rows that hold at least the net stock: what a bucket began with, and what has waited since."""
        if self.held is None:
            return
        columns = self.columns
        at = np.flatnonzero(self.moments.count)
        waits = [
            (float(output.rate) / columns.supply.unit, waiting[m].columns[output.configuration, at])
            for m, output in columns.supply.sources
            if not (output.pack or output.scrap or output.lag)
        ]
        sold = (columns.unmade[:-1] - self.moments.mean(self._unmade()))[at]
        opening_net = (1, columns.on_hand[at]), (-1, columns.backlog[at])
        draft.at_most(len(at), sold, *opening_net, (-1, self.held[at]), *waits)

    def cut(self, rows: Rows, values: Floats) -> None:
        """Adds the tangents that a solution breaks."""
        columns = self.columns
        moments = self.moments
        supply = columns.supply
        made = values[columns.on_hand] - values[columns.backlog] - columns.unmade
        at_start = made[moments.bucket]
        at_end = made[moments.bucket + 1]
        if self.shortage is not None:
            soonest = at_start + (supply.capacity(moments.slots, moments.before) + supply.unpacked) / supply.unit
            cost, slope = self._shortage(np.minimum(soonest, at_end))
            self._add_tangents(rows, values, self.shortage, cost, slope, by_start=soonest < at_end)
        if self.held is not None:
            latest = at_end - (supply.capacity(moments.last, moments.slots) + supply.unpacked) / supply.unit
            on_hand = np.maximum(self._unmade() + np.maximum(at_start, latest), 0)
            slope = np.where(on_hand > 0, 1.0, 0.0)
            self._add_tangents(rows, values, self.held, on_hand, slope, by_start=at_start >= latest)

    def _unmade(self) -> Floats:
        supply = self.columns.supply
        return supply.unmade[self.moments.slots] / supply.unit

    def _shortage(self, made: Floats | float) -> tuple[Floats, Floats]:
        """The shortage at each moment after so much output, and its slope.

        Where it is not convex in the output, this gives its convex envelope.
        """
        supply = self.columns.supply
        unmade = self._unmade()
        target = supply.product.target[self.moments.slots] / supply.unit
        backlog = np.maximum(-unmade - made, 0)
        missing = np.maximum(target - unmade - made, 0)
        extra = self._backlog_share - self._uncovered_share
        price = np.full(len(unmade), self._uncovered_share)
        if extra < 0:
            late_share = np.divide(-unmade, target - unmade, out=np.zeros(len(unmade)), where=unmade < 0)
            price += extra * late_share
            extra = 0
        slope = -np.where(missing > 0, price, 0) - np.where(backlog > 0, extra, 0)
        return price * missing + extra * backlog, slope

    def _add_tangents(
        self, rows: Rows, values: Floats, column: Integers, cost: Floats, slope: Floats, by_start: Flags
    ) -> None:
        """Adds a tangent for each bucket whose column is below the mean of its moments' `cost`.

        A moment's cost has its `slope` in the stock at the bucket's start where `by_start` says so,
        and otherwise in the stock at its end.
        """
        mean = self.moments.mean
        level = mean(cost)
        at = np.flatnonzero(_gains(level, values[column]))
        if not len(at):
            return
        start_slope = mean(np.where(by_start, slope, 0))
        end_slope = mean(np.where(by_start, 0, slope))
        slopes = np.array([start_slope[at], end_slope[at]])
        edges = np.array([at, at + 1])
        on_hand = self.columns.on_hand[edges]
        backlog = self.columns.backlog[edges]
        limit = (slopes * (values[on_hand] - values[backlog])).sum(axis=0) - level[at]
        rows.at_most(len(at), limit, (slopes, on_hand), (-slopes, backlog), (-1, column[at]))


def _gains(level: Floats, present: Floats) -> Flags:
    """Whether raising a column to this level is worth a row."""
    return level - present > LEAST_GAIN * level + LEAST_AMOUNT
