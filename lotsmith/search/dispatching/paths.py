"""The short sequences of states that lead a machine from one run to the next: waits, its own states, a changeover."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.dispatching.capacities import Amounts, Wants
from lotsmith.search.dispatching.times import ALWAYS, Times, times_of
from lotsmith.search.machine_plan import CHANGING

# On each side of a changeover, a path has at most so many states, and so many paths are tried.
MOST_STATES = 3
MOST_PATHS = 8


class State(NamedTuple):
    configuration: int
    kind: int  # Or CHANGING.
    source: int


Path = tuple[State, ...]


class Paths:
    """One machine's, with what its states need."""

    def __init__(self, ir: IR, machine: MachineIR) -> None:
        self.machine = machine
        self.wants = Wants(ir, machine)
        self.has_calendar = bool(machine.calendar_page.any())
        self.may_change = _may_change(ir, machine, self.wants)
        self._clean = machine.cleaning.kind if machine.cleaning else None
        self._within = [tuple(map(tuple, steps)) for steps in machine.within.tolist()]
        self._known: dict[tuple[State, int, int | None, bool], list[Path]] = {}
        self._calendars: dict[State, Times] = {}

    def between(self, origin: State, target: int, then: int | None, must_clean: bool) -> list[Path]:
        """The paths to a configuration after which the kind `then` may follow, or nothing."""
        key = origin, target, then, must_clean
        if key not in self._known:
            self._known[key] = [(origin, *path) for path in self._paths(*key)]
        return self._known[key]

    def lasts(self, state: State) -> tuple[int, bool]:
        """The least slots of a state, and whether they are also the most."""
        k, kind, source = state
        if kind == CHANGING:
            return self.machine.changeover_slots.item(source, k), True
        return self.machine.duration.item(k, kind), self.machine.exact.item(k, kind) or kind == RUN_KIND

    def holds(self, state: State) -> Amounts:
        k, kind, source = state
        return self.wants.in_changeover(source, k) if kind == CHANGING else self.wants.in_state(k, kind)

    def calendar(self, state: State) -> Times:
        if not self.has_calendar:
            return ALWAYS
        if state not in self._calendars:
            k, kind, source = state
            machine = self.machine
            pages = machine.changeover_allowed[:, source, k] if kind == CHANGING else machine.own_allowed[:, k, kind]
            self._calendars[state] = times_of(pages[machine.calendar_page])
        return self._calendars[state]

    def _paths(self, origin: State, target: int, then: int | None, must_clean: bool) -> Iterator[Path]:
        machine = self.machine
        k = origin.configuration
        shunned = None if must_clean else self._clean
        first = self._within[k][origin.kind]
        if origin.kind == CHANGING:
            first = tuple(machine.enters[origin.source, k].tolist())

        def ending(within: tuple[tuple[bool, ...], ...], entered: tuple[bool, ...]) -> list[tuple[int, ...]]:
            last = tuple(then is None or steps[then] for steps in within)
            return _walks(within, entered, last, then is None or entered[then], shunned)

        if target == k:
            for kinds in ending(self._within[k], first):
                if not must_clean or self._clean in kinds:
                    yield tuple(State(k, kind, k) for kind in kinds)
            return
        leaves = tuple(machine.leaves[k, target].tolist())
        leaves_at_once = origin.kind != CHANGING and leaves[origin.kind]
        befores = _walks(self._within[k], first, leaves, leaves_at_once, shunned)
        afters = ending(self._within[target], tuple(machine.enters[k, target].tolist()))
        changeover = State(target, CHANGING, k)
        for after, before in product(afters, befores):
            if not must_clean or (before + after).count(self._clean) == 1:
                yield (
                    *(State(k, kind, k) for kind in before),
                    changeover,
                    *(State(target, kind, target) for kind in after),
                )


def _may_change(ir: IR, machine: MachineIR, wants: Wants) -> Flags:
    """[T] The open slots in which neither a calendar rule nor a resource without units bars changeovers."""
    may_change = np.ones(len(machine.open_slots), dtype=bool)
    if machine.exists.any():
        may_change &= np.asarray(machine.changeover_allowed.any(axis=(1, 2)))[machine.calendar_page]
    for capacity in wants.for_changeovers:
        may_change &= ir.capacities[capacity].available[machine.open_slots] > 0
    return may_change


@lru_cache(maxsize=1024)
def _walks(
    within: tuple[tuple[bool, ...], ...],
    first: tuple[bool, ...],
    last: tuple[bool, ...],
    may_be_empty: bool,
    shunned: int | None,
) -> list[tuple[int, ...]]:
    """Sequences of kinds other than runs, from one of `first` to one of `last`. Plain waits come first."""
    kinds = [kind for kind in range(len(within)) if kind not in (RUN_KIND, shunned)]
    walks: list[tuple[int, ...]] = [()] if may_be_empty else []
    growing: list[tuple[int, ...]] = [(kind,) for kind in kinds if first[kind]]
    for _ in range(MOST_STATES):
        walks += [walk for walk in growing if last[walk[-1]]]
        growing = [(*walk, kind) for walk in growing for kind in kinds if within[walk[-1]][kind]]
    return sorted(walks, key=lambda walk: len(walk) - walk.count(IDLE_KIND))[:MOST_PATHS]
