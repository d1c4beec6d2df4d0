"""Columns for one product's stock, in the slots that a user's expressions name.

The flow formulation has none: it prices counts, and only at the ends of periods. Here `total` is the output so far, in
units of the largest quantity that reaches stock at once. An item with a balance has its supply instead.

Stock falls short of a level L by max(L - net stock, 0). With
L = 0 that is the backlog, and on hand, and what is uncovered, follow linearly from it and from the same for the target.

A row keeps each such column at or above its shortfall. Only where something would gain from its being higher does it
also need a binary, which holds it down.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.ilp.flow import Flow
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, AT_MOST, EQUAL
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR


class Linear(NamedTuple):
    """`factors · x[columns] + constant`. A column may come several times."""

    columns: Integers
    factors: Floats
    constant: float = 0.0

    @staticmethod
    def total(parts: Sequence[tuple[float, "Linear"]], constant: float = 0.0) -> "Linear":
        """The weighted sum, with each column once."""
        listed = np.concatenate([np.zeros(0, dtype=np.int64), *(part.columns for _, part in parts)])
        columns, which = np.unique(listed, return_inverse=True)
        factors = np.bincount(which, np.concatenate([np.zeros(0), *(by * part.factors for by, part in parts)]))
        constant += sum(by * part.constant for by, part in parts)
        return Linear(columns[factors != 0], factors[factors != 0], constant)


class StockColumns:
    """The masks say for which of the plant's slots stock is wanted, and for which also the distance to its target."""

    def __init__(self, flow: Flow, product: ItemIR, wanted: Flags, targeted: Flags) -> None:
        self.builder, self.product, self.word = flow.builder, product, flow.words.product[product.name]
        self.slots = np.flatnonzero(wanted)
        self.unmade = product.unmade_net[self.slots]
        self.arrivals: list[tuple[Integers, np.ndarray, np.ndarray]] = []
        if balance := flow.balances.get(product.name):
            self.unit = balance.supply.measure.quantity
            self.fewest = balance.supply.fewest[self.slots]
            self.most = balance.supply.most[self.slots]
            self.total = balance.supply.columns[self.slots]
        else:
            makers = [(m, each) for m in flow.machines for each in m.machine.outputs if each.item == product.name]
            self.unit = float(max(output.lot for _, output in makers))
            self.fewest = np.zeros(len(self.slots))
            self.most = self._list_arrivals(makers, len(wanted))[self.slots]
            self.total = self._add_totals()
        self.needs = {
            "short": -self.unmade / self.unit,
            "below": (product.target[self.slots] - self.unmade) / self.unit,
        }
        self.needs["below"] = np.where(targeted[self.slots], self.needs["below"], self.fewest)
        self.shortfalls = {family: self._add_shortfalls(family, need) for family, need in self.needs.items()}
        self.binaries: list[tuple[Integers, Integers]] = []

    def backlog(self, slots: Integers) -> Linear:
        return self._sum(self.shortfalls["short"], slots)

    def on_hand(self, slots: Integers) -> Linear:
        unmade = float(self.product.unmade_net[slots].sum())
        return Linear.total([(1, self._sum(self.total, slots)), (1, self.backlog(slots))], unmade)

    def uncovered(self, slots: Integers) -> Linear:
        slots = slots[self.product.target[slots] > 0]
        return Linear.total([(1, self._sum(self.shortfalls["below"], slots)), (-1, self.backlog(slots))])

    def hold_down(self, tempted: Flags) -> None:
        """Makes those shortfalls exact whose columns, among all the program's, are marked."""
        for family, columns in self.shortfalls.items():
            chosen = (columns >= 0) & tempted[columns]
            need = self.needs[family][chosen]
            surplus = np.maximum(self.most - self.needs[family], 0)[chosen]
            binaries = self.builder.columns(self._names(f"is{family}", chosen))
            rows = self.builder.rows(self._names(f"{family}only", chosen), AT_MOST)
            self.builder.add(rows, columns[chosen])
            self.builder.add(rows, binaries, self.fewest[chosen] - need)
            rows = self.builder.rows(self._names(f"{family}most", chosen), AT_MOST, need + surplus)
            self.builder.add(rows, [columns[chosen], self.total[chosen]])
            self.builder.add(rows, binaries, surplus)
            self.binaries.append((binaries, columns[chosen]))

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        for arcs, place, amount in self.arrivals:
            values[self.total] += np.bincount(place, amount * values[arcs], len(self.slots) + 1)[:-1].cumsum()
        for family, columns in self.shortfalls.items():
            values[columns[columns >= 0]] = np.maximum(self.needs[family] - values[self.total], 0)[columns >= 0]
        for binaries, columns in self.binaries:
            values[binaries] = values[columns] > 0

    def _list_arrivals(self, makers: Sequence[tuple[MachineFlow, ItemFlow]], slots: int) -> Floats:
        """Returns the most that can have arrived by each of the plant's slots."""
        most = np.zeros(slots)
        for machine, output in makers:
            arc, slot, count = machine.network.counts_of(output)
            amount = count * (float(output.lot) / self.unit)
            in_slot = np.zeros(slots)
            self.arrivals.append((machine.arcs[arc], np.searchsorted(self.slots, slot), amount))
            np.maximum.at(in_slot, slot, amount)
            most += in_slot.cumsum()
        return most

    def _add_totals(self) -> Integers:
        every = np.ones(len(self.slots), dtype=bool)
        columns = self.builder.columns(self._names("total", every), upper=self.most + 1, integer=False)
        rows = self.builder.rows(self._names("totalled", every), EQUAL)
        self.builder.add(rows, columns)
        self.builder.add(rows[1:], columns[:-1], -1)
        for arcs, place, amount in self.arrivals:
            self.builder.add(np.append(rows, -1)[place], arcs, -amount)
        return columns

    def _add_shortfalls(self, family: str, need: Floats) -> Integers:
        columns = np.full(len(need), -1)
        possible = need > self.fewest
        most = (need - self.fewest)[possible]
        columns[possible] = self.builder.columns(self._names(family, possible), upper=most, integer=False)
        rows = self.builder.rows(self._names(f"{family}least", possible), AT_LEAST, need[possible])
        self.builder.add(rows, [columns[possible], self.total[possible]])
        return columns

    def _names(self, family: str, chosen: Flags) -> Names:
        return Names.where([f"{family}_{self.word}"], chosen[None], self.slots)

    def _sum(self, columns: Integers, slots: Integers) -> Linear:
        columns = columns[np.searchsorted(self.slots, slots)]
        return Linear(columns[columns >= 0], np.full((columns >= 0).sum(), self.unit))
