"""A machine's states, transitions and calendar rules, in the form in which the kernels cost the gap between batches."""

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Flags, Floats, Integers, MachineIR
from lotsmith.search.plans.arrays import CHANGEOVER, Records

# A forbidden changeover counts as this many usual ones when a move looks for a cheap place.
_FORBIDDEN_SIZE = 10.0


def bits(flags: Flags) -> Integers:
    """The last axis as the bits of a number."""
    return flags @ (1 << np.arange(flags.shape[-1]))


class BarredSlots:
    """Running counts of the slots in which a state is not allowed. States that are barred alike share theirs."""

    def __init__(self) -> None:
        self.counts = [np.zeros(1, dtype=np.int32)]
        self.size = 1

    def add(self, allowed: Flags, pages: Integers) -> Integers:
        """From what each page of the calendar allows, [pages, ...], to where each state's counts begin."""
        patterns, which = np.unique(allowed.reshape(len(allowed), -1), axis=1, return_inverse=True)
        begins = np.zeros(patterns.shape[1], dtype=np.int64)
        for index, pattern in enumerate(patterns.T):
            if not pattern[pages].all():
                self.counts.append(np.pad((~pattern[pages]).cumsum(dtype=np.int32), (1, 0)))
                begins[index], self.size = self.size, self.size + len(pages) + 1
        return begins[which].reshape(allowed.shape[1:])

    def sums(self) -> np.ndarray:
        return np.concatenate(self.counts)


class MachineRules:
    """Machines that share their changeovers in the IR, and have no calendar rules, share them here through `shared`."""

    def __init__(self, machine: MachineIR, barred: BarredSlots, shared: dict[int, Records]) -> None:
        self.machine = machine
        self.has_rules = len(machine.own_allowed) > 1
        self.barred = np.zeros_like(machine.duration)
        self._between = _shortest_waits(machine)
        self._to_run = np.where(machine.within[:, None, :, RUN_KIND], self._between, np.inf).min(axis=2)
        if self.has_rules:
            self.barred = barred.add(machine.own_allowed, machine.calendar_page)
            self.changeovers = self._changeovers()
            self.changeovers["barred"] = barred.add(machine.changeover_allowed | ~machine.exists, machine.calendar_page)
        else:
            if id(machine.exists) not in shared:
                shared[id(machine.exists)] = self._changeovers()
            self.changeovers = shared[id(machine.exists)]

        may_leave = np.asarray(machine.leaves.any(axis=1))
        to_changeover = np.where(may_leave[:, None, :], self._between, np.inf).min(axis=2)
        visits = np.where(machine.enters.any(axis=0), machine.duration + to_changeover, np.inf)
        self.visit = np.maximum(_slots(visits[:, IDLE_KIND:].min(axis=1)), 1)

        opening = machine.openings[0]
        k = opening.configuration
        self.opening_enters = 0
        if opening.kind is None:
            self.opening_enters = int(bits(machine.enters[opening.source, k]))
            self.opening_to_run = int(self.changeovers[opening.source, k]["after"])
            self.opening_to_changeover = int(self.visit[k])
        else:
            self.opening_to_run = 0 if opening.kind == RUN_KIND else int(_slots(self._to_run[k, opening.kind]))
            self.opening_to_changeover = int(_slots(to_changeover[k, opening.kind]))

    @property
    def is_plain(self) -> bool:
        machine = self.machine
        producing = self.machine.outputs[-1].configuration + 1
        return bool(
            not self.has_rules
            and len(machine.kinds) == 2
            and (machine.duration[:, IDLE_KIND] == 1).all()
            and not machine.exact.any()
            and machine.within[:producing, IDLE_KIND, RUN_KIND].all()
            and (machine.leaves[:, :, IDLE_KIND] == machine.exists).all()
        )

    def _changeovers(self) -> Records:
        machine = self.machine
        exists = self.machine.exists
        from_entering = np.where(np.arange(len(machine.kinds)) == RUN_KIND, 0, machine.duration + self._to_run)
        table = np.zeros(exists.shape, dtype=CHANGEOVER)
        table["cost"], table["uses"] = machine.changeover_cost, bits(machine.holds.changeovers)
        table["slots"] = np.where(exists, machine.changeover_slots, max(machine.changeover_slots.max(), 1))
        table["leaves"] = bits(machine.leaves)
        table["enters"] = np.where(exists, bits(machine.enters), 1 << RUN_KIND | 1 << IDLE_KIND)
        table["before"] = _slots(np.where(machine.leaves, self._between[:, None, RUN_KIND], np.inf).min(axis=2))
        table["after"] = _slots(np.where(machine.enters, from_entering, np.inf).min(axis=2))
        measures = [
            one / one[exists].mean() for one in (machine.changeover_slots, machine.changeover_cost) if one.any()
        ]
        table["size"] = np.where(exists, sum(measures) / max(len(measures), 1), _FORBIDDEN_SIZE)
        np.fill_diagonal(table["size"], 0)
        return table


def _shortest_waits(machine: MachineIR) -> Floats:
    """[K, S, S] The fewest slots from the end of one state to the end of another, without a run between."""
    between = np.where(machine.within, machine.duration[:, None, :], np.inf)
    between[:, :, RUN_KIND] = np.inf
    between[:, np.eye(len(machine.kinds), dtype=bool)] = 0
    for kind in range(IDLE_KIND, len(machine.kinds)):
        between = np.minimum(between, between[:, :, kind, None] + between[:, None, kind, :])
    return between


def _slots(shortest: Floats) -> Integers:
    """Where there is no way at all, no room is kept for one: the gap's cost says that it breaks a rule."""
    return np.where(np.isfinite(shortest), shortest, 0).astype(np.int64)
