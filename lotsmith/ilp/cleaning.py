"""The rows of the flow formulation that limit a machine's run slots since its last cleaning."""

from collections.abc import Sequence

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.network import Network
from lotsmith.ilp.program import AT_LEAST
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import RUN_KIND


class CleaningRows:
    """A column for each open slot is at least those run slots, and its upper bound is the limit."""

    def __init__(self, builder: Builder, network: Network, arcs: Integers, words: Vocabulary) -> None:
        machine = network.machine
        assert machine.cleaning is not None
        self.network = network
        self.most = machine.cleaning.most
        # A machine that is past its limit is no worse off than one that has just reached it.
        self.opening = min(machine.cleaning.since, self.most)
        self.run_arc, run_slot = network.slots_in(machine.own_state[:, RUN_KIND])
        self.run_slot = np.searchsorted(machine.open_slots, run_slot)  # Among the open slots.
        self.cleaning_arc = np.flatnonzero(network.begins_cleaning)
        slots = machine.open_slots
        word = words.machine[machine.name]
        most = np.minimum(self.opening + np.arange(len(slots) + 1), self.most)  # Before each slot, and after the last.
        self.columns = builder.columns(Names.grid([f"since_{word}"], slots), upper=most[1:], integer=False)[0]

        is_first = np.arange(len(slots)) == 0
        rows = builder.rows(Names.grid([f"soil_{word}"], slots), AT_LEAST, self.opening * is_first)[0]
        builder.add(rows, self.columns)
        builder.add(rows[1:], self.columns[:-1], -1)
        builder.add(rows[self.run_slot], arcs[self.run_arc], -1)
        begins = network.first[self.cleaning_arc]
        builder.add(rows[begins], arcs[self.cleaning_arc], most[begins])

        # A run may follow a changeover of no time in the same slot, and that slot counts.
        instant = np.zeros(len(slots), dtype=bool)
        instant[begins[network.end[self.cleaning_arc] == begins]] = True
        rows = builder.rows_where(f"resoil_{word}", instant, AT_LEAST, slots=slots)
        builder.add(rows, self.columns)
        builder.add(rows[self.run_slot], arcs[self.run_arc], -1)

    def is_broken_by(self, path: Sequence[int]) -> bool:
        return bool((self._since_cleaning(path) > self.most).any())

    def fill(self, values: Floats, path: Sequence[int]) -> None:
        values[self.columns] = self._since_cleaning(path)

    def _since_cleaning(self, path: Sequence[int]) -> Integers:
        slots = len(self.columns)
        runs = np.bincount(self.run_slot[np.isin(self.run_arc, path)], minlength=slots)
        so_far = self.opening + runs.cumsum()
        cleaned = np.isin(np.arange(slots), self.network.first[np.intersect1d(self.cleaning_arc, path)])
        return np.asarray(so_far - np.maximum.accumulate((so_far - runs) * cleaned))
