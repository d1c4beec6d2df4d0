"""The ways in which a machine can get from one run to the next: through waits, its own states and a changeover.

A *path* is a short sequence of states. The times at which each can end follow from those of the one before, for all
times at once. A *way* is a path with its times.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.dispatching.capacities import Amounts, Capacities, Claim, Wants
from lotsmith.search.dispatching.times import ALWAYS, Times, first_from, last_until, prolonged, starts_of, times_of
from lotsmith.search.machine_plan import CHANGING

# On each side of a changeover, a path has at most so many states, and so many paths are tried.
MOST_STATES = 3
MOST_PATHS = 8


class State(NamedTuple):
    configuration: int
    kind: int  # Or CHANGING.
    source: int


class Stay(NamedTuple):
    state: State
    begin: int
    end: int  # It may be past the horizon.


Path = tuple[State, ...]


class Reach(NamedTuple):
    """The times at which each state of a path can end. The first is the state that the machine is in."""

    path: Path
    ends: list[Times]


class Paths:
    """What does not change about one machine's ways."""

    def __init__(self, ir: IR, machine: MachineIR) -> None:
        self.machine = machine
        self.wants = Wants(ir, machine)
        self.has_calendar = bool(machine.calendar_page.any())
        self._clean = machine.cleaning.kind if machine.cleaning else None
        self._within = [tuple(map(tuple, steps)) for steps in machine.within.tolist()]
        self._known: dict[tuple[State, int, int | None, bool], list[Path]] = {}
        self._calendars: dict[State, Times] = {}

    def between(self, origin: State, target: int, then: int | None, cleans: bool) -> list[Path]:
        """The paths to a configuration after which the kind `then` may follow, or nothing. Some must clean."""
        key = origin, target, then, cleans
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

    def _paths(self, origin: State, target: int, then: int | None, cleans: bool) -> Iterator[Path]:
        machine = self.machine
        k = origin.configuration
        shunned = None if cleans else self._clean
        first = self._within[k][origin.kind]
        if origin.kind == CHANGING:
            first = tuple(machine.enters[origin.source, k].tolist())

        def ending(within: tuple[tuple[bool, ...], ...], entered: tuple[bool, ...]) -> list[tuple[int, ...]]:
            last = tuple(then is None or steps[then] for steps in within)
            return _walks(within, entered, last, then is None or entered[then], shunned)

        if target == k:
            for kinds in ending(self._within[k], first):
                if not cleans or self._clean in kinds:
                    yield tuple(State(k, kind, k) for kind in kinds)
            return
        leaves = tuple(machine.leaves[k, target].tolist())
        leaves_at_once = origin.kind != CHANGING and leaves[origin.kind]
        befores = _walks(self._within[k], first, leaves, leaves_at_once, shunned)
        afters = ending(self._within[target], tuple(machine.enters[k, target].tolist()))
        changeover = State(target, CHANGING, k)
        for after, before in product(afters, befores):
            if not cleans or (before + after).count(self._clean) == 1:
                yield (
                    *(State(k, kind, k) for kind in before),
                    changeover,
                    *(State(target, kind, target) for kind in after),
                )


class Ways:
    """One machine's, with what the others have left of the capacities."""

    def __init__(self, paths: Paths, capacities: Capacities) -> None:
        self.paths = paths
        self.capacities = capacities
        self.open_slots = paths.machine.open_slots
        self.slots = len(self.open_slots)

    def allowed(self, state: State) -> Times:
        allowed = self.paths.calendar(state)
        for capacity, amount in self.paths.holds(state):
            allowed &= times_of(self.capacities.free[capacity][self.open_slots] >= amount)
        return allowed

    def reaches(self, paths: list[Path], time: int, mounts_from: int = 0) -> list[Reach]:
        """Follows paths from one state, which may end at `time`. No changeover begins before `mounts_from`."""
        steps: dict[State, tuple[Times, int, Times | None]] = {}
        found = []
        for path in paths:
            ends = [1 << time]
            if not self.paths.lasts(path[0])[1]:
                ends = [prolonged(ends[0], self.allowed(path[0]))]
            for state in path[1:]:
                if state not in steps:
                    steps[state] = self._step(state, mounts_from)
                starts, slots, goes_on = steps[state]
                least = (ends[-1] & starts) << slots
                ends.append(least if goes_on is None else prolonged(least, goes_on))
            if ends[-1]:
                found.append(Reach(path, ends))
        return found

    def way(self, reaches: list[Reach], time: int, arrival: int) -> list[Stay] | None:
        """The first path that can end at `arrival`, with each state as late as it can be.

        At the horizon, it may end later.
        """
        for path, ends in reaches:
            end = first_from(ends[-1], arrival)
            if end is None or (end > arrival and arrival < self.slots):
                continue
            stays = []
            for place in range(len(path) - 1, 0, -1):
                begin = last_until(ends[place - 1], end - self.paths.lasts(path[place])[0])
                stays.append(Stay(path[place], begin, end))
                end = begin
            stays.append(Stay(path[0], time, end))
            return stays[::-1]
        return None

    def claims(self, stays: list[Stay]) -> list[Claim]:
        """What the stays hold, with the tools that they put on and take off."""
        claims = []
        tools = self.paths.wants.tools
        for state, begin, end in stays:
            if begin >= self.slots:
                break
            for capacity, amount in self.paths.holds(state):
                claims.append(Claim(capacity, self.open_slots[begin:end], amount))
            if state.kind != CHANGING or end == begin and self.paths.lasts(state)[0]:
                continue
            old = tools[state.source]
            new = tools[state.configuration]
            claims += [Claim(tool, slice(self.open_slots[begin], None), 1) for tool in new if tool not in old]
            if end <= self.slots:
                off = self.open_slots[end - 1] + 1 if end > begin else self.open_slots[begin]
                claims += [Claim(tool, slice(off, None), -1) for tool in old if tool not in new]
        return claims

    def _step(self, state: State, mounts_from: int) -> tuple[Times, int, Times | None]:
        """When a state may begin, its least slots, and the slots in which it may go on if it is not exact."""
        slots, is_exact = self.paths.lasts(state)
        allowed = self.allowed(state)
        starts = starts_of(allowed, slots)
        if state.kind == CHANGING:
            starts &= ALWAYS << mounts_from
        return starts, slots, None if is_exact else allowed


@lru_cache(maxsize=1024)
def _walks(
    within: tuple[tuple[bool, ...], ...],
    first: tuple[bool, ...],
    last: tuple[bool, ...],
    may_be_empty: bool,
    shunned: int | None,
) -> list[tuple[int, ...]]:
    """Sequences of kinds other than runs that begin with one of `first` and end with one of `last`. Waits come first."""
    kinds = [kind for kind in range(len(within)) if kind not in (RUN_KIND, shunned)]
    walks: list[tuple[int, ...]] = [()] if may_be_empty else []
    growing: list[tuple[int, ...]] = [(kind,) for kind in kinds if first[kind]]
    for _ in range(MOST_STATES):
        walks += [walk for walk in growing if last[walk[-1]]]
        growing = [(*walk, kind) for walk in growing for kind in kinds if within[walk[-1]][kind]]
    return sorted(walks, key=lambda walk: len(walk) - walk.count(IDLE_KIND))[:MOST_PATHS]
