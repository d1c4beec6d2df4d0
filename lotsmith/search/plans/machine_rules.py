"""Lays out a machine's states, transitions and calendar rules for costing the gaps of a plan."""

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.plans.arrays import CHANGEOVER, Records
from lotsmith.search.plans.capacities import Capacities

# A forbidden changeover counts as this many usual ones when a move looks for a cheap place.
_FORBIDDEN_SIZE = 10.0


def bits(flags: Flags) -> Integers:
    """Turns the last axis into the bits of a number."""
    return flags @ (1 << np.arange(flags.shape[-1]))


def opening_is_barred(machine: MachineIR) -> bool:
    """Says whether the time that the opening state still owes breaks a calendar rule or the cleaning."""
    opening = machine.openings[0]
    cleaning = machine.cleaning
    if cleaning and opening.kind == RUN_KIND and opening.owed > max(cleaning.most - cleaning.since, 0):
        return True
    pages = machine.calendar_page[: opening.owed]
    if opening.source is None:
        return not machine.own_allowed[pages, opening.configuration, opening.kind].all()
    return not machine.changeover_allowed[pages, opening.source, opening.configuration].all()


class BarredSlots:
    """Collects running counts of the slots in which a state is not allowed.

    A machine's states that are barred alike share their counts.
    """

    def __init__(self) -> None:
        self.counts = [np.zeros(1, dtype=np.int32)]  # The place 0 stands for "never barred".
        self.size = 1

    def add(self, allowed: Flags, pages: Integers) -> Integers:
        """Adds the counts of some states, and returns where those of each begin.

        `allowed` is [pages, ...], and `pages` has the page of the calendar for each open slot.
        """
        by_state = allowed.reshape(len(allowed), -1)
        patterns, which = np.unique(by_state, axis=1, return_inverse=True)
        begins = np.zeros(patterns.shape[1], dtype=np.int64)
        for index, pattern in enumerate(patterns.T):
            is_barred = ~pattern[pages]
            if is_barred.any():
                counts = np.pad(is_barred.cumsum(dtype=np.int32), (1, 0))
                self.counts.append(counts)
                begins[index] = self.size
                self.size += len(counts)
        return begins[which].reshape(allowed.shape[1:])

    def sums(self) -> np.ndarray:
        return np.concatenate(self.counts)


class MachineRules:
    """What the shop needs to know of one machine's rules. `arrays.py` describes the attributes.

    Machines that share their changeovers in the IR, have no calendar rules and are alike in being
    cleaned, get the same table of changeovers through `shared`.
    """

    def __init__(
        self, machine: MachineIR, barred: BarredSlots, capacities: Capacities, shared: dict[object, Records]
    ) -> None:
        self.machine = machine
        self.has_rules = len(machine.own_allowed) > 1
        self.waiting_kinds = int(machine.has_kind.sum()) - (machine.cleaning is not None)
        self.run_holds = capacities.in_state(machine.holds, RUN_KIND)
        self._capacities = capacities
        self._between = _shortest_waits(machine, self.waiting_kinds)
        # [K, S] The fewest slots from the end of each state to a run, and to a changeover.
        self._to_run = self._shortest_wait_for(machine.within[:, :, RUN_KIND])
        self._to_changeover = self._shortest_wait_for(np.asarray(machine.leaves.any(axis=1)))

        if self.has_rules:
            self.barred = barred.add(machine.own_allowed, machine.calendar_page)
            self.changeovers = self._changeovers()
            not_barred = machine.changeover_allowed | ~machine.exists
            self.changeovers["barred"] = barred.add(not_barred, machine.calendar_page)
        else:
            self.barred = np.zeros_like(machine.duration)
            key = id(machine.exists), machine.cleaning is None
            if key not in shared:
                shared[key] = self._changeovers()
            self.changeovers = shared[key]

        may_enter = machine.enters.any(axis=0)
        visits = np.where(may_enter, machine.duration + self._to_changeover, np.inf)
        self.visit = np.maximum(_slots(visits[:, IDLE_KIND : self.waiting_kinds].min(axis=1)), 1)

        opening = machine.openings[0]
        k = opening.configuration
        self.opening_enters = 0
        self.opening_to_run = 0
        if opening.kind is None:
            self.opening_enters = int(bits(machine.enters[opening.source, k]))
            self.opening_to_run = int(self.changeovers[opening.source, k]["after"])
            self.opening_to_changeover = int(self.visit[k])
        else:
            if opening.kind != RUN_KIND:
                self.opening_to_run = int(_slots(self._to_run[k, opening.kind]))
            self.opening_to_changeover = int(_slots(self._to_changeover[k, opening.kind]))

        self.opening_to_cleaning = 0
        if machine.cleaning:
            clean = machine.cleaning.kind
            self.cleaning_holds = int(capacities.in_state(machine.holds, clean)[0])
            self.to_cleaning = _slots(self._shortest_wait_for(machine.within[:, :, clean]))
            self.cleaning_to_run = _slots(self._to_run[:, clean])
            self.cleaning_to_changeover = _slots(self._to_changeover[:, clean])
            if opening.kind is not None:
                self.opening_to_cleaning = int(self.to_cleaning[k, opening.kind])
            elif not self.opening_enters >> clean & 1:
                self.opening_to_cleaning = int(self.visit[k])

    @property
    def is_plain(self) -> bool:
        """Whether the machine can idle for any time, anywhere, and has no other way to wait."""
        machine = self.machine
        producing = machine.outputs[-1].configuration + 1
        return bool(
            not self.has_rules
            and self.waiting_kinds == 2
            and (machine.duration[:, IDLE_KIND] == 1).all()
            and not machine.exact[:, : self.waiting_kinds].any()
            and machine.within[:producing, IDLE_KIND, RUN_KIND].all()
            and (not machine.cleaning or machine.within[:producing, IDLE_KIND, machine.cleaning.kind].all())
            and (machine.leaves[:, :, IDLE_KIND] == machine.exists).all()
        )

    def _shortest_wait_for(self, wanted: Flags) -> Floats:
        """Returns the fewest slots from each state's end to a wanted state's end, as [K, S]."""
        return np.where(wanted[:, None, :], self._between, np.inf).min(axis=2)

    def _changeovers(self) -> Records:
        """Returns the [K, K] table. A forbidden changeover is in it too, at the longest time."""
        machine = self.machine
        exists = machine.exists
        longest = max(machine.changeover_slots.max(), 1)
        from_run = self._between[:, None, RUN_KIND]
        from_entering = machine.duration + self._to_run
        from_entering[:, RUN_KIND] = 0
        from_entering[:, self.waiting_kinds :] = np.inf
        table = np.zeros(exists.shape, dtype=CHANGEOVER)
        table["cost"] = machine.changeover_cost
        table["holds"] = self._capacities.in_changeovers(machine.holds)
        table["cleans"] = machine.cleaning.changeovers if machine.cleaning else False
        table["slots"] = np.where(exists, machine.changeover_slots, longest)
        table["leaves"] = bits(machine.leaves)
        table["enters"] = np.where(exists, bits(machine.enters), 1 << RUN_KIND | 1 << IDLE_KIND)
        table["before"] = _slots(np.where(machine.leaves, from_run, np.inf).min(axis=2))
        table["after"] = _slots(np.where(machine.enters, from_entering, np.inf).min(axis=2))
        table["size"] = _sizes(machine)
        return table


def _sizes(machine: MachineIR) -> Floats:
    """Returns the mean of each changeover's time and cost, both as multiples of the usual one."""
    measures = (machine.changeover_slots, machine.changeover_cost)
    multiples = [one / one[machine.exists].mean() for one in measures if one.any()]
    sizes = np.where(machine.exists, sum(multiples) / max(len(multiples), 1), _FORBIDDEN_SIZE)
    np.fill_diagonal(sizes, 0)
    return sizes


def _shortest_waits(machine: MachineIR, waiting_kinds: int) -> Floats:
    """Returns the fewest slots from the end of one state to the end of another, as [K, S, S].

    No run or cleaning may lie between them.
    """
    between = np.where(machine.within, machine.duration[:, None, :], np.inf)
    between[:, :, RUN_KIND] = np.inf
    between[:, :, waiting_kinds:] = np.inf
    between[:, np.eye(len(machine.kinds), dtype=bool)] = 0
    for kind in range(IDLE_KIND, len(machine.kinds)):
        between = np.minimum(between, between[:, :, kind, None] + between[:, None, kind, :])
    return between


def _slots(shortest: Floats) -> Integers:
    """Turns shortest waits into whole slots.

    Where there is no way at all, no room is kept. The gap's cost says that it breaks a rule.
    """
    return np.where(np.isfinite(shortest), shortest, 0).astype(np.int64)
