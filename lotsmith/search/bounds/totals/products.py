"""One product's columns and rows in the program by buckets: its output, and its stock as each bucket ends.

A plain stock balance lets a small fraction of a changeover pay for a week's demand. So output is also assigned to the
demand that it serves, first in, first out: the facility-location form of lot sizing (Krarup and Bilde). A share of a
demand can come from some buckets only as far as the machine was set up in them, which `setup_cuts` enforces.

Quantities are in the supply's unit.
"""

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plant import Number, Weights
from lotsmith.search.bounds.totals.linear import Draft
from lotsmith.search.bounds.totals.machines import MachineColumns
from lotsmith.search.bounds.totals.supply import Supply
from lotsmith.search.stock_cost import StockPrices

# Rounding to whole slots or packs is left out where it would add or take less than this share of one.
LEAST_FRACTION = 1e-3


class ProductColumns:
    """The columns of one product, in B buckets. Arrays of B + 1 begin with the horizon's start.

    Attributes:
        unmade: [B + 1] The net stock if nothing is made.
        on_hand: [B + 1] Columns for the stock on hand.
        backlog: [B + 1] Columns for the backlog.
        uncovered: [B] Columns for the uncovered target, if there is a target.
        outputs: For each source, a factor and the columns [B] whose product reaches stock.
        shares: [sources, B, demands] Columns for the share of a demand that is made there and then.
        due_in: [demands] The bucket by whose end each is wanted.
    """

    def __init__(
        self, draft: Draft, ir: IR, weights: Weights, supply: Supply, ends: Integers, machines: list[MachineColumns]
    ) -> None:
        self.draft = draft
        self.weights = weights
        self.supply = supply
        self.ends = ends
        self._add_stock(machines, ir.no_backorders)
        self.outputs = [self._add_output(machines[m], output) for m, output in supply.sources]
        net_after = (1, self.on_hand[1:]), (-1, self.backlog[1:])
        net_before = (-1, self.on_hand[:-1]), (1, self.backlog[:-1])
        made = [(-rate, columns) for rate, columns in self.outputs]
        draft.equal(len(ends), np.diff(self.unmade), *net_after, *net_before, *made)
        self.shares = np.zeros((len(self.outputs), len(ends), 0), dtype=np.int64)
        self.due_in = np.zeros(0, dtype=np.int64)

    def _add_stock(self, machines: list[MachineColumns], no_backorders: bool) -> None:
        draft = self.draft
        product = self.supply.product
        unit = self.supply.unit
        buckets = len(self.ends)
        prices = StockPrices.of(product, self.weights)
        self.unmade = np.append(float(product.opening), product.unmade_net[self.ends]) / unit
        # The columns of the start are fixed, and cost nothing.
        is_start = np.arange(buckets + 1) == 0

        open_before = np.array([machine.edges[1:] for machine in machines])
        most_net = self.supply.most_net(self.ends, open_before) / unit
        least_on_hand = np.maximum(self.unmade, 0)
        self.most_on_hand = np.append(least_on_hand[0], np.maximum(most_net, least_on_hand[1:]))
        cost = np.where(is_start, 0, prices.holding * unit)
        self.on_hand = draft.columns(buckets + 1, upper=self.most_on_hand, cost=cost, lower=least_on_hand)
        draft.charge(prices.final * unit, self.on_hand[-1:])

        unmade_backlog = np.maximum(-self.unmade, 0)
        least_backlog = np.where(is_start, unmade_backlog, 0)
        most_backlog = least_backlog if no_backorders else unmade_backlog
        cost = np.where(is_start, 0, prices.backlog * unit)
        self.backlog = draft.columns(buckets + 1, upper=most_backlog, cost=cost, lower=least_backlog)

        self.target = product.target[self.ends] / unit if self.weights.uncovered else np.zeros(buckets)
        if self.target.any():
            self.uncovered = draft.columns(buckets, upper=self.target, cost=prices.uncovered * unit)
            draft.at_most(buckets, -self.target, (-1, self.uncovered), (-1, self.on_hand[1:]))

    def _add_output(self, machine: MachineColumns, output: ItemFlow) -> tuple[float, Integers]:
        """Adds one source's output, and returns its entry for `outputs`."""
        unit = self.supply.unit
        if output.pack:
            rate = 1.0
            made = self._add_packs(machine, output, output.pack)
        else:
            rate = float(output.rate) / unit
            made = machine.run_slots[output.configuration]
        self.draft.charge(float(self.weights.production_cost * output.unit_cost) * unit * rate, made)
        return rate, made

    def _add_packs(self, machine: MachineColumns, output: ItemFlow, pack: Number) -> Integers:
        """Adds columns [B] for the output in full packs. Up to a pack may wait for the next bucket."""
        draft = self.draft
        unit = self.supply.unit
        buckets = len(self.ends)
        rate = float(output.rate) / unit
        pack_size = float(pack) / unit
        opening = machine.machine.openings[0]
        carried = 0.0
        if opening.kind == RUN_KIND and opening.configuration == output.configuration:
            carried = float(output.rate * opening.spent % pack) / unit
        unpacked = draft.columns(buckets + 1, np.append(carried, np.full(buckets, pack_size)))
        packed = draft.columns(buckets, rate * machine.open + pack_size)
        run_slots = machine.run_slots[output.configuration]
        draft.at_most(buckets, 0, (1, packed), (1, unpacked[1:]), (-1, unpacked[:-1]), (-rate, run_slots))
        return packed

    def add_rounding(self) -> None:
        """Adds rows for output in whole slots or packs: a demand between two leaves stock or backlog."""
        lots = (output.pack or output.rate for _, output in self.supply.sources)
        step = float(common_step(lots)) / self.supply.unit
        if step <= LEAST_FRACTION:
            return
        fraction = -self.unmade / step % 1
        is_between = np.minimum(fraction, 1 - fraction) > LEAST_FRACTION
        at = np.flatnonzero((self.unmade < 0) & is_between)
        short = fraction[at]
        over = 1 - fraction[at]
        self.draft.at_most(len(at), -step * short * over, (-short, self.on_hand[at]), (-over, self.backlog[at]))

    def add_shares(self) -> None:
        """Cuts the output that is due or wanted into demands, and assigns output to each."""
        draft = self.draft
        buckets = len(self.ends)
        due = np.maximum(-self.unmade[1:], 0)
        covering = np.maximum(self.target - self.unmade[1:], 0)
        # Only what stays wanted in all later buckets counts, so that this never falls.
        wanted = np.minimum.accumulate(covering[::-1])[::-1]
        tops = np.unique(np.concatenate([[0], due, wanted]))
        sizes = np.diff(tops)
        tops = tops[1:]
        if not len(sizes):
            return
        self.shares = draft.columns((len(self.outputs), buckets, len(sizes)))
        draft.at_most(len(sizes), 1, (1, self.shares))
        for (rate, made), own in zip(self.outputs, self.shares, strict=True):
            draft.at_most(buckets, 0, (sizes[:, None], own.T), (-rate, made))
        self.due_in = np.searchsorted(wanted, tops)
        self._add_shortfall(due, self.backlog[1:], tops, sizes)
        if self.target.any():
            short = draft.columns(buckets, wanted)
            self._add_shortfall(wanted, short, tops, sizes)
            draft.at_most(buckets, 0, (1, short), (-1, self.uncovered), (-1, self.backlog[1:]))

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
