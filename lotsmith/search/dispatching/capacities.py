"""What is left of the scarce resources and tools, and what each machine would hold of them."""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.holds import IN_CHANGEOVER, WHILE_MOUNTED
from lotsmith.model.ir.machine import MachineIR

# Capacities, each with an amount.
Amounts = list[tuple[int, int]]


class Claim(NamedTuple):
    """An amount of a capacity in some of the plant's slots. A tool is claimed for good, and given back as -1."""

    capacity: int
    slots: slice | np.ndarray
    amount: int


class Wants:
    """What one machine holds of the capacities that can run short."""

    def __init__(self, ir: IR, machine: MachineIR) -> None:
        rows = machine.holds.rows
        is_scarce = np.zeros(len(ir.capacities), dtype=bool)
        is_scarce[list(ir.scarce)] = True
        rows = rows[is_scarce[rows["capacity"]]]
        is_changeover = rows["when"] == IN_CHANGEOVER
        self.tools: list[list[int]] = [[] for _ in machine.configurations]
        self._in_states: dict[tuple[int, int], Amounts] = {}
        for capacity, when, _, k, amount in rows[~is_changeover].tolist():
            if when == WHILE_MOUNTED:
                self.tools[k].append(capacity)
            else:
                self._in_states.setdefault((k, when), []).append((capacity, amount))
        # By capacity: [K, K] amounts.
        self.for_changeovers: dict[int, Integers] = {}
        changing = rows[is_changeover]
        for capacity in np.flatnonzero(np.bincount(changing["capacity"])).tolist():
            own = changing[changing["capacity"] == capacity]
            self.for_changeovers[capacity] = np.zeros(machine.exists.shape, dtype=np.int64)
            self.for_changeovers[capacity][own["source"], own["configuration"]] = own["amount"]

    def in_state(self, k: int, kind: int) -> Amounts:
        return self._in_states.get((k, kind), [])

    def in_changeover(self, source: int, target: int) -> Amounts:
        amounts = ((capacity, table.item(source, target)) for capacity, table in self.for_changeovers.items())
        return [(capacity, amount) for capacity, amount in amounts if amount]


class Capacities:
    def __init__(self, ir: IR) -> None:
        self.free = {place: ir.capacities[place].available.copy() for place in ir.scarce}

    def take(self, claims: list[Claim]) -> None:
        for capacity, slots, amount in claims:
            self.free[capacity][slots] -= amount

    def give_back(self, claims: list[Claim]) -> None:
        for capacity, slots, amount in claims:
            self.free[capacity][slots] += amount

    def free_from(self, tool: int, until: int | None) -> int:
        """The slot from which a copy of a tool is free in every slot before `until`, or for good."""
        is_out = self.free[tool][:until] < 1
        return len(is_out) - int(is_out[::-1].argmax()) if is_out.any() else 0

    def is_overbooked(self, capacity: int, first: int = 0) -> bool:
        return bool((self.free[capacity][first:] < 0).any())

    def suffice(self) -> bool:
        return not any(map(self.is_overbooked, self.free))
