"""A *way* is a path with its times. When each state can end follows from the state before, for all times at once."""

from typing import NamedTuple

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.dispatching.capacities import Capacities, Claim
from lotsmith.search.dispatching.paths import Path, Paths, State
from lotsmith.search.dispatching.position import Position, Stay, cleans
from lotsmith.search.dispatching.times import ALWAYS, Times, first_from, last_until, prolonged, starts_of, times_of
from lotsmith.search.machine_plan import CHANGING


class Reach(NamedTuple):
    """Where some paths lead from a position.

    Attributes:
        found: Each path that leads anywhere, with the times at which each of its states can end.
        arrivals: The times at which any can end.
    """

    paths: Paths
    position: Position
    found: list[tuple[Path, list[Times]]]
    arrivals: Times

    def way(self, arrival: int) -> list[Stay]:
        """The first path that can end at one of the arrivals, with each state as late as it can be."""
        path, ends = next((path, ends) for path, ends in self.found if ends[-1] >> arrival & 1)
        stays = []
        end = arrival
        for place in range(len(path) - 1, 0, -1):
            begin = last_until(ends[place - 1], end - self.paths.lasts(path[place])[0])
            stays.append(Stay(path[place], begin, end))
            end = begin
        stays.append(Stay(path[0], self.position.time, end))
        return stays[::-1]


class Ways:
    """One machine's, with what the others have left of the capacities."""

    def __init__(self, paths: Paths, capacities: Capacities) -> None:
        self.paths = paths
        self.capacities = capacities
        self.machine = paths.machine
        self.open_slots = paths.machine.open_slots
        self.slots = len(self.open_slots)

    def allowed(self, state: State) -> Times:
        allowed = self.paths.calendar(state)
        for capacity, amount in self.paths.holds(state):
            allowed &= times_of(self.capacities.free[capacity][self.open_slots] >= amount)
        return allowed

    def to_run(self, position: Position, k: int, slots: int, held_until: int | None = None) -> Reach:
        """With a cleaning, if one is due within so many slots. The tools must be free until a slot, or for good."""
        must_clean = False
        if cleaning := self.machine.cleaning:
            if slots > cleaning.most:
                return Reach(self.paths, position, [], 0)
            is_cleaned = k != position.mounted and cleans(self.machine, State(k, CHANGING, position.mounted))
            must_clean = position.since_cleaning + slots > cleaning.most and not is_cleaned
        return self._reach(position, k, RUN_KIND, must_clean, held_until)

    def to_wait(self, position: Position, k: int, held_until: int | None) -> Reach:
        return self._reach(position, k, IDLE_KIND, False, held_until)

    def to_horizon(self, position: Position, held_until: int | None = None) -> list[Stay] | None:
        """It has a changeover only if a calendar leaves no other way."""
        others = range(len(self.machine.configurations)) if self.paths.has_calendar else ()
        for k in (position.mounted, *others):
            reach = self._reach(position, k, None, False, held_until)
            if (end := first_from(reach.arrivals, self.slots)) is not None:
                return reach.way(end)
        return None

    def claims(self, stays: list[Stay]) -> list[Claim]:
        """What a way holds, with the tools that it puts on and takes off."""
        claims = []
        for place, stay in enumerate(stays):
            if stay.begin >= self.slots:
                break
            for capacity, amount in self.paths.holds(stay.state):
                claims.append(Claim(capacity, self.open_slots[stay.begin : stay.end], amount))
            if place and stay.state.kind == CHANGING:
                claims += self._tool_claims(stay)
        return claims

    def _tool_claims(self, changeover: Stay) -> list[Claim]:
        state, begin, end = changeover
        old = self.paths.wants.tools[state.source]
        new = self.paths.wants.tools[state.configuration]
        claims = [Claim(tool, slice(self.open_slots[begin], None), 1) for tool in new if tool not in old]
        if end <= self.slots:
            off = self.open_slots[end - 1] + 1 if end > begin else self.open_slots[begin]
            claims += [Claim(tool, slice(off, None), -1) for tool in old if tool not in new]
        return claims

    def _reach(self, position: Position, k: int, then: int | None, must_clean: bool, held_until: int | None) -> Reach:
        if position.owes_run and k != position.mounted:
            return Reach(self.paths, position, [], 0)
        first_ends = 1 << position.time
        if not self.paths.lasts(position.state)[1]:
            first_ends = prolonged(first_ends, self.allowed(position.state))
        mounts_from = self._mounts_from(position, k, held_until)
        steps: dict[State, tuple[Times, int, Times]] = {}
        found = []
        arrivals = 0
        for path in self.paths.between(position.state, k, then, must_clean):
            ends = [first_ends]
            for state in path[1:]:
                if state not in steps:
                    steps[state] = self._step(state, mounts_from)
                starts, slots, goes_on = steps[state]
                ends.append(prolonged((ends[-1] & starts) << slots, goes_on))
            if ends[-1]:
                found.append((path, ends))
                arrivals |= ends[-1]
        return Reach(self.paths, position, found, arrivals)

    def _mounts_from(self, position: Position, k: int, held_until: int | None) -> int:
        """The time from which the tools of a configuration are free."""
        tools = self.paths.wants.tools
        free = [self.capacities.free_from(tool, held_until) for tool in tools[k] if tool not in tools[position.mounted]]
        return int(self.open_slots.searchsorted(max(free))) if free else 0

    def _step(self, state: State, mounts_from: int) -> tuple[Times, int, Times]:
        """When a state may begin, its least slots, and the slots in which it may go on beyond those."""
        slots, is_exact = self.paths.lasts(state)
        allowed = self.allowed(state)
        starts = starts_of(allowed, slots)
        if state.kind == CHANGING:
            starts &= ALWAYS << mounts_from
        return starts, slots, 0 if is_exact else allowed
