"""Lays out the resources and tools that can run short, and what each state holds of them."""

from collections.abc import Iterable

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.holds import IN_CHANGEOVER, Holds
from lotsmith.model.ir.machine import MachineIR
from lotsmith.search.plans.arrays import HOLD, Records

# The least overuse still counts for far more than rounding.
_LEAST_WEIGHT = 1e-6


class Capacities:
    """Gives each of them a row, and collects the distinct lists of holds. `arrays.py` has the rest."""

    def __init__(self, ir: IR) -> None:
        self.ir = ir
        self.scarce = [*ir.scarce_resources, *ir.scarce_tools]
        self.row_of = np.full(len(ir.capacities) + 1, -1)  # The last entry is for the -1 of "no tool".
        self.row_of[self.scarce] = np.arange(len(self.scarce))
        self._holds = [(0, 0)]
        self._places: dict[tuple[tuple[int, int], ...], int] = {(): 0}

    def holds(self) -> Records:
        """Returns all the lists that have been asked for."""
        return np.array(self._holds, dtype=HOLD)

    def in_state(self, holds: Holds, kind: int) -> Integers:
        """Returns where the list of each configuration begins, for one kind of state."""
        rows = holds.rows[holds.rows["when"] == kind]
        return self._lists(rows, rows["configuration"], holds.configurations)

    def in_changeovers(self, holds: Holds) -> Integers:
        """Returns where the list of each changeover begins, as [K, K]."""
        count = holds.configurations
        rows = holds.rows[holds.rows["when"] == IN_CHANGEOVER]
        return self._lists(rows, rows["source"] * count + rows["configuration"], count**2).reshape(count, count)

    def tools(self) -> Integers:
        return np.concatenate([self.row_of[machine.holds.tools] for machine in self.ir.machines])

    def queues(self) -> Integers:
        """Returns the rows of the resources that any changeover holds."""
        is_held = np.zeros(len(self.row_of), dtype=bool)
        for machine in self.ir.machines:
            rows = machine.holds.rows
            is_held[rows["capacity"][rows["when"] == IN_CHANGEOVER]] = True
        return np.flatnonzero(is_held[list(self.ir.scarce_resources)])

    def clash_weights(self) -> Floats:
        """An overuse of what a machine usually holds counts as 1."""
        machines = self.ir.machines
        usual = [np.mean([machines[m].holds.most[place] for m in self.ir.scarce[place]]) for place in self.scarce]
        return np.maximum(1 / np.array(usual, dtype=float), _LEAST_WEIGHT)

    def capacity(self) -> Integers:
        """Returns the units less what the openings hold, except where the search chooses them."""
        capacity = np.ascontiguousarray(self.ir.available(self.scarce).T)
        for machine in self.ir.machines:
            if len(machine.openings) == 1:
                self._take_opening(machine, capacity)
        return capacity

    def _lists(self, rows: np.ndarray, owners: Integers, count: int) -> Integers:
        """Returns the list of each of `count` states, given the state that each row belongs to.

        There may be very many states, but few different lists. So the states are told apart by one
        resource after another, and each list is built once.
        """
        lists: list[tuple[tuple[int, int], ...]] = [()]
        which = np.zeros(count, dtype=np.int64)
        for place in self.ir.scarce_resources:
            holding = rows["capacity"] == place
            amounts, amount_of = np.unique(rows["amount"][holding], return_inverse=True)
            pairs, pair_of = np.unique(which[owners[holding]] * len(amounts) + amount_of, return_inverse=True)
            which[owners[holding]] = len(lists) + pair_of
            for pair in pairs.tolist():
                earlier, amount = divmod(pair, len(amounts))
                lists.append((*lists[earlier], (int(self.row_of[place]), int(amounts[amount]))))
        return np.array([self._place_of(holds) for holds in lists])[which]

    def _place_of(self, holds: tuple[tuple[int, int], ...]) -> int:
        if holds not in self._places:
            self._places[holds] = len(self._holds)
            self._holds += [*holds, (0, 0)]
        return self._places[holds]

    def _take_opening(self, machine: MachineIR, capacity: Integers) -> None:
        opening = machine.openings[0]
        tools = self.row_of[machine.holds.tools]
        held = tools[opening.configuration]
        capacity[held[held >= 0]] -= 1
        if not (opening.owed or opening.unfinished):
            return
        owed = machine.open_slots[: opening.owed]
        for row, amount in self._opening_holds(machine):
            capacity[row, owed] -= amount
        if opening.source is not None:
            # A changeover that is under way also holds its old tools.
            until = None if opening.unfinished else owed[-1] + 1
            old = tools[opening.source]
            capacity[old[(old >= 0) & (old != held)], :until] -= 1

    def _opening_holds(self, machine: MachineIR) -> Iterable[tuple[int, int]]:
        opening = machine.openings[0]
        when = IN_CHANGEOVER if opening.kind is None else opening.kind
        source = opening.configuration if opening.source is None else opening.source
        rows = machine.holds.rows
        rows = rows[(rows["when"] == when) & (rows["source"] == source)]
        rows = rows[(rows["configuration"] == opening.configuration) & (self.row_of[rows["capacity"]] >= 0)]
        return zip(self.row_of[rows["capacity"]].tolist(), rows["amount"].tolist(), strict=True)
