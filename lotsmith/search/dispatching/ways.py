"""A *way* is a path with its times. When each state can end follows from the state before, for all times at once."""

from typing import NamedTuple

from lotsmith.search.dispatching.capacities import Capacities, Claim
from lotsmith.search.dispatching.paths import Path, Paths, State
from lotsmith.search.dispatching.times import ALWAYS, Times, first_from, last_until, prolonged, starts_of, times_of
from lotsmith.search.machine_plan import CHANGING


class Stay(NamedTuple):
    state: State
    begin: int
    end: int  # It may be past the horizon.

    @property
    def slots(self) -> int:
        return self.end - self.begin


class Reach(NamedTuple):
    """The times at which each state of a path can end. The first is the state that the machine is in."""

    path: Path
    ends: list[Times]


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
            if state.kind != CHANGING or state is stays[0].state:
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
