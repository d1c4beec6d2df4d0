"""One item's columns and rows in the program by buckets: its output, and its stock as each bucket ends.

A plain stock balance lets a small fraction of a changeover pay for a week's demand. So output is also assigned to the
demand that it serves, first in, first out: the facility-location form of lot sizing (Krarup and Bilde). A share of a
demand can come from some buckets only as far as the machine was set up in them, which `setup_cuts` enforces.

A component's demands are its own and those of all that it goes into (its echelon). Whatever output they lack is
backlog, here or further on.

Quantities are in the supply's unit.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.product_prices import stock_prices
from lotsmith.search.bounds.supply import SLACK, Supply, opening_pack
from lotsmith.search.bounds.totals.linear import Draft, Term
from lotsmith.search.bounds.totals.machines import MachineColumns

# Rounding to whole slots or packs is left out where it would add or take less than this share of one.
LEAST_FRACTION = 1e-3


class ProductColumns:
    """The columns of one item, in B buckets. Arrays of B + 1 begin with the horizon's start.

    Attributes:
        unmade: [B + 1] The net stock if nothing is made.
        on_hand: [B + 1] Columns for the stock on hand.
        backlog: [B + 1] Columns for the backlog.
        uncovered: [B] Columns for the uncovered target, if there is a target.
        outputs: For each source, a factor and the columns [B] whose product reaches stock.
        dropped: By machine, a factor and the columns [B] for the output that ends in no full pack, if
            its components are returned.
        due: [B] The output that leaves no backlog, here or in what it goes into. It never falls.
        short: [B] Columns for what is missing from `due`, once there are shares.
        shares: [sources, B, demands] Columns for the share of a demand that is made there and then.
        sizes: [demands]
        due_in: [demands] The bucket by whose end each is wanted.
    """

    def __init__(
        self, draft: Draft, ir: IR, weights: Weights, supply: Supply, ends: Integers, machines: list[MachineColumns]
    ) -> None:
        self.draft = draft
        self.weights = weights
        self.supply = supply
        self.ends = ends
        self.dropped: dict[int, tuple[float, Integers]] = {}
        self._add_stock(ir.no_backorders)
        self.outputs = [self._add_output(m, machines[m], output) for m, output in supply.sources]
        net_after = (1, self.on_hand[1:]), (-1, self.backlog[1:])
        net_before = (-1, self.on_hand[:-1]), (1, self.backlog[:-1])
        made = [(-rate, columns) for rate, columns in self.outputs]
        self._balance = draft.equal(len(ends), np.diff(self.unmade), *net_after, *net_before, *made)
        if supply.lag:
            self._add_lead_time()
        draft.offset += float(weights.expired) * supply.sure_waste
        self.due = np.zeros(len(ends))
        self.short = self.backlog[1:]
        self.shares = np.zeros((len(self.outputs), len(ends), 0), dtype=np.int64)
        self.sizes = np.zeros(0)
        self.due_in = np.zeros(0, dtype=np.int64)

    def take(self, amount: float, columns: Integers) -> None:
        """Takes so much from its stock for each unit of these columns [B]. The amount is in the plant's units."""
        self.draft.extend(self._balance, (amount / self.supply.unit, columns))

    def _add_stock(self, no_backorders: bool) -> None:
        draft = self.draft
        product = self.supply.product
        unit = self.supply.unit
        buckets = len(self.ends)
        prices = stock_prices(self.supply, self.weights)
        self.unmade = np.append(float(product.opening), self.supply.unmade[self.ends]) / unit
        # The columns of the start are fixed, and cost nothing.
        is_start = np.arange(buckets + 1) == 0

        most_net = self.supply.most_net(self.ends) / unit
        least_net = np.append(self.unmade[0], self.supply.least_net(self.ends) / unit)
        least_on_hand = np.maximum(least_net, 0)
        self.most_on_hand = np.append(least_on_hand[0], np.maximum(most_net, least_on_hand[1:]))
        cost = np.where(is_start, 0, prices.holding * unit)
        self.on_hand = draft.columns(buckets + 1, upper=self.most_on_hand, cost=cost, lower=least_on_hand)
        draft.charge(prices.final * unit, self.on_hand[-1:])

        most_backlog = np.maximum(-least_net, 0)
        least_backlog = np.where(is_start, most_backlog, 0)
        if no_backorders:
            most_backlog = least_backlog
        cost = np.where(is_start, 0, prices.backlog * unit)
        self.backlog = draft.columns(buckets + 1, upper=most_backlog, cost=cost, lower=least_backlog)

        self.target = product.target[self.ends] / unit if self.weights.uncovered else np.zeros(buckets)
        if self.target.any():
            self.uncovered = draft.columns(buckets, upper=self.target, cost=prices.uncovered * unit)
            draft.at_most(buckets, -self.target, (-1, self.uncovered), (-1, self.on_hand[1:]))

    def _add_output(self, m: int, machine: MachineColumns, output: ItemFlow) -> tuple[float, Integers]:
        """Adds one source's output, and returns its entry for `outputs`."""
        unit = self.supply.unit
        if output.pack or output.scrap:
            rate = 1.0
            made = self._add_packs(m, machine, output)
        else:
            rate = float(output.rate) / unit
            made = machine.run_slots[output.configuration]
        self.draft.charge(float(self.weights.production_cost * output.unit_cost) * unit * rate, made)
        return rate, made

    def _add_packs(self, m: int, machine: MachineColumns, output: ItemFlow) -> Integers:
        """Adds columns [B] for the good output in full packs. Up to a pack may wait for the next bucket."""
        draft = self.draft
        unit = self.supply.unit
        buckets = len(self.ends)
        rate = float(output.rate) / unit
        pack_size = float(output.pack or 0) / unit
        carried = float(opening_pack(machine.machine, output)) / unit
        unpacked = draft.columns(buckets + 1, np.append(carried, np.full(buckets, pack_size)))
        packed = draft.columns(buckets, rate * machine.open + pack_size)
        run_slots = machine.run_slots[output.configuration]
        rows = draft.at_most(buckets, 0, (1, packed), (1, unpacked[1:]), (-1, unpacked[:-1]), (-rate, run_slots))
        if any(returning == output for flow in machine.machine.inputs for returning, _ in flow.returns):
            dropped = draft.columns(buckets, rate * machine.open + pack_size)
            draft.extend(rows, (1, dropped))
            self.dropped[m] = unit, dropped
        return packed

    def _add_lead_time(self) -> None:
        """Adds the output that is on its way as each bucket ends: that of the slots within the lead time."""
        draft = self.draft
        supply = self.supply
        ends = self.ends
        buckets = len(ends)
        on_its_way = draft.columns(buckets + 1, np.append(0, supply.most_on_its_way(ends)) / supply.unit)
        draft.charge(stock_prices(supply, self.weights).final * supply.unit, on_its_way[-1:])
        draft.extend(self._balance, (1, on_its_way[1:]), (-1, on_its_way[:-1]))
        made = [(-rate, columns) for rate, columns in self.outputs]
        draft.at_most(buckets, 0, (1, on_its_way[1:]), (-1, on_its_way[:-1]), *made)

        # These are [the bucket that makes it, the bucket that ends].
        before = np.append(-1, ends[:-1])
        is_past = ends[:, None] <= ends
        is_partly_within = is_past & (ends[:, None] > ends - supply.lag)
        is_wholly_within = is_past & (before[:, None] >= ends - supply.lag)
        draft.at_most(buckets, 0, (1, on_its_way[1:]), *self._made(-1.0 * is_partly_within))
        draft.at_most(buckets, 0, (-1, on_its_way[1:]), *self._made(1.0 * is_wholly_within))
        since = before[is_partly_within.argmax(axis=0)] + supply.lag
        early_enough = supply.capacity(ends, np.minimum(since, ends)) + supply.unpacked
        draft.at_most(buckets, early_enough / supply.unit, (-1, on_its_way[1:]), *self._made(1.0 * is_partly_within))

    def _made(self, factors: np.ndarray) -> list[Term]:
        """The terms that give rows each bucket's output times a factor [B, rows]."""
        return [(rate * factors, columns[:, None]) for rate, columns in self.outputs]

    @property
    def _step(self) -> float:
        """All output is a whole multiple of this."""
        lots = (output.pack or common_step((output.rate, output.scrap)) for _, output in self.supply.sources)
        return float(common_step(lots)) / self.supply.unit

    def add_rounding(self) -> None:
        """Adds rows for output in whole slots or packs: a demand between two leaves stock or backlog."""
        step = self._step
        if step <= LEAST_FRACTION or self.supply.takers:
            return
        fraction = -self.unmade / step % 1
        is_between = np.minimum(fraction, 1 - fraction) > LEAST_FRACTION
        at = np.flatnonzero((self.unmade < 0) & is_between)
        short = fraction[at]
        over = 1 - fraction[at]
        self.draft.at_most(len(at), -step * short * over, (-short, self.on_hand[at]), (-over, self.backlog[at]))

    def add_shares(self, consumers: list["ProductColumns"]) -> None:
        """Cuts the output that is due or wanted into demands, and assigns output to each."""
        draft = self.draft
        supply = self.supply
        buckets = len(self.ends)
        own_due = -self.unmade[1:] - supply.returned / supply.unit
        amounts = [each.supply.components[supply.product.name] * each.supply.unit / supply.unit for each in consumers]
        for amount, consumer in zip(amounts, consumers, strict=True):
            own_due = own_due + amount * (consumer.due - consumer.supply.carried / consumer.supply.unit)
        # Only what stays due or wanted in all later buckets counts, so that these never fall.
        due = self.due = _least_from_here_on(np.maximum(own_due, 0))
        wanted = due if supply.takers else _least_from_here_on(np.maximum(self.target + own_due, 0))
        tops = np.unique(np.concatenate([[0], due, wanted]))
        sizes = self.sizes = np.diff(tops)
        tops = tops[1:]
        if not len(sizes):
            return
        self.shares = draft.columns((len(self.outputs), buckets, len(sizes)))
        draft.at_most(len(sizes), 1, (1, self.shares))
        for (rate, made), own in zip(self.outputs, self.shares, strict=True):
            draft.at_most(buckets, 0, (sizes[:, None], own.T), (-rate, made))
        self.due_in = np.searchsorted(wanted, tops)
        if supply.takers or supply.lag or (due != np.maximum(own_due, 0)).any():
            self.short = draft.columns(buckets, due)
            further_on = [(-amount, consumer.short) for amount, consumer in zip(amounts, consumers, strict=True)]
            draft.at_most(buckets, SLACK * due, (1, self.short), (-1, self.backlog[1:]), *further_on)
            self._add_rounded_shortfall()
        self._add_shortfall(due, self.short, tops, sizes)
        if self.target.any() and not supply.takers:
            short = draft.columns(buckets, wanted)
            self._add_shortfall(wanted, short, tops, sizes)
            draft.at_most(buckets, 0, (1, short), (-1, self.uncovered), (-1, self.backlog[1:]))

    def _add_rounded_shortfall(self) -> None:
        """Adds rows by which output that is not rounded up to a whole step leaves the rest of `due` short."""
        step = self._step
        if step <= LEAST_FRACTION:
            return
        fraction = self.due / step % 1
        at = np.flatnonzero(np.minimum(fraction, 1 - fraction) > LEAST_FRACTION)
        rounded_up = step * np.ceil(self.due[at] / step)
        so_far = np.arange(len(self.ends))[:, None] <= at
        made = self._made(-fraction[at] * so_far)
        self.draft.at_most(len(at), -fraction[at] * rounded_up * (1 - SLACK), (-1, self.short[at]), *made)

    def _add_shortfall(self, needed: Floats, short: Integers, tops: Floats, sizes: Floats) -> None:
        """Makes the columns `short` what is missing from the output `needed` by each bucket's end.

        Each demand is the output up to its top, and has its size.
        """
        rows = self.draft.equal(len(needed), np.diff(needed, prepend=0), (1, short))
        self.draft.extend(rows[1:], (-1, short[:-1]))
        counts = tops <= needed[-1]
        needed_in = np.searchsorted(needed, tops[counts])
        counts_from = np.maximum(np.arange(len(needed))[:, None], needed_in)
        self.draft.extend(rows[counts_from], (sizes[counts], self.shares[:, :, counts]))


def _least_from_here_on(values: Floats) -> Floats:
    return np.minimum.accumulate(values[::-1])[::-1]
