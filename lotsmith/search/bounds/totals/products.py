"""One product's columns and rows in the program by buckets: its output, and its stock as each bucket ends.

A plain stock balance lets a small fraction of a changeover pay for a week's demand. So output is also assigned to the
demand that it serves, first in, first out: the facility-location form of lot sizing (Krarup and Bilde). A share of a
demand can come from some buckets only as far as the machine was set up in them, which `setup_cuts` enforces.

Quantities are in the supply's unit.
"""

import numpy as np

from lotsmith.model.ir import IR, common_step
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.totals.linear import Draft
from lotsmith.search.bounds.totals.machines import MachineColumns
from lotsmith.search.bounds.totals.supply import Supply

# Rounding to whole slots or packs is left out where it would add or take less than this share of one.
LEAST_FRACTION = 1e-3


class ProductColumns:
    def __init__(
        self, draft: Draft, ir: IR, weights: Weights, supply: Supply, ends: Integers, machines: list[MachineColumns]
    ) -> None:
        self.draft = draft
        self.weights = weights
        self.supply = supply
        self.ends = ends
        product = supply.product
        unit = supply.unit
        buckets = len(ends)
        # These and the next two columns are [B + 1], with the start first.
        self.unmade = np.append(float(product.opening), product.unmade_net[ends]) / unit
        most = supply.most_net(ends, np.array([machine.edges[1:] for machine in machines])) / unit
        on_hand = np.maximum(self.unmade, 0)
        backlog = np.maximum(-self.unmade, 0)
        is_end = np.arange(buckets + 1) > 0
        holding = float(weights.holding_cost * product.holding_cost)
        late = float(weights.backorders * product.priority)
        self.most_on_hand = np.append(on_hand[0], np.maximum(most, on_hand[1:]))
        self.on_hand = draft.columns(buckets + 1, self.most_on_hand, holding * unit * is_end, on_hand)
        most_backlog = backlog * ~is_end if ir.no_backorders else backlog
        self.backlog = draft.columns(buckets + 1, most_backlog, late * unit * is_end, backlog * ~is_end)
        draft.charge(float(weights.final_stock) * unit, self.on_hand[-1:])

        self.target = product.target[ends] / unit if weights.uncovered else np.zeros(buckets)
        if self.target.any():
            self.uncovered = draft.columns(buckets, self.target, float(weights.uncovered * product.priority) * unit)
            draft.at_most(buckets, -self.target, (-1, self.uncovered), (-1, self.on_hand[1:]))

        self.outputs = [self._add_output(machines[m], output) for m, output in supply.sources]
        change = (1, self.on_hand[1:]), (-1, self.backlog[1:]), (-1, self.on_hand[:-1]), (1, self.backlog[:-1])
        draft.equal(buckets, np.diff(self.unmade), *change, *((-rate, made) for rate, made in self.outputs))
        # [sources, B, demands] The share of a demand that is made there and then.
        self.shares = np.zeros((len(self.outputs), buckets, 0), dtype=np.int64)
        self.due_in = np.zeros(0, dtype=np.int64)  # [demands] The bucket by whose end it is wanted.

    def _add_output(self, machine: MachineColumns, output: ItemFlow) -> tuple[float, Integers]:
        """A factor and the columns [B] whose product reaches stock."""
        draft = self.draft
        unit = self.supply.unit
        opening = machine.machine.openings[0]
        rate = float(output.rate) / unit
        made = machine.run_slots[output.configuration]
        if output.pack:
            goes_on = opening.kind == RUN_KIND and opening.configuration == output.configuration
            room = np.full(len(made) + 1, float(output.pack) / unit)
            room[0] = float(output.rate * opening.spent % output.pack) / unit * goes_on
            unpacked = draft.columns(len(room), room)
            packed = draft.columns(len(made), rate * machine.open + room[1])
            draft.at_most(len(made), 0, (1, packed), (1, unpacked[1:]), (-1, unpacked[:-1]), (-rate, made))
            rate = 1.0
            made = packed
        draft.charge(float(self.weights.production_cost * output.unit_cost) * unit * rate, made)
        return rate, made

    def add_rounding(self) -> None:
        """Output comes in whole slots or packs, so a demand between two multiples leaves stock or backlog."""
        step = float(common_step(output.pack or output.rate for _, output in self.supply.sources)) / self.supply.unit
        fraction = -self.unmade / step % 1
        at = np.flatnonzero((self.unmade < 0) & (np.minimum(fraction, 1 - fraction) > LEAST_FRACTION))
        if step > LEAST_FRACTION:
            short = fraction[at]
            over = 1 - fraction[at]
            self.draft.at_most(len(at), -step * short * over, (-short, self.on_hand[at]), (-over, self.backlog[at]))

    def add_shares(self) -> None:
        draft = self.draft
        buckets = len(self.ends)
        due = np.maximum(-self.unmade[1:], 0)
        wanted = np.minimum.accumulate(np.maximum(self.target - self.unmade[1:], 0)[::-1])[::-1]
        tops = np.unique(np.concatenate([[0], due, wanted]))
        sizes = np.diff(tops)
        tops = tops[1:]
        if not len(sizes):
            return
        shares = self.shares = draft.columns((len(self.outputs), buckets, len(sizes)))
        draft.at_most(len(sizes), 1, (1, shares))
        for (rate, made), own in zip(self.outputs, shares, strict=True):
            draft.at_most(buckets, 0, (sizes[:, None], own.T), (-rate, made))
        self.due_in = np.searchsorted(wanted, tops)
        self._add_shortfall(due, self.backlog[1:], tops, sizes, shares)
        if self.target.any():
            short = draft.columns(buckets, wanted)
            self._add_shortfall(wanted, short, tops, sizes, shares)
            draft.at_most(buckets, 0, (1, short), (-1, self.uncovered), (-1, self.backlog[1:]))

    def _add_shortfall(self, needed: Floats, short: Integers, tops: Floats, sizes: Floats, shares: Integers) -> None:
        """`short` is what is missing from the output that is `needed` by each bucket's end."""
        rows = self.draft.equal(len(needed), np.diff(needed, prepend=0), (1, short))
        self.draft.extend(rows[1:], (-1, short[:-1]))
        counts = tops <= needed[-1]
        counts_from = np.maximum(np.arange(len(needed))[:, None], np.searchsorted(needed, tops[counts]))
        self.draft.extend(rows[counts_from], (sizes[counts], shares[:, :, counts]))
