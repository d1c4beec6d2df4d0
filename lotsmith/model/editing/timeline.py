"""A machine's open slots, counted from 0. On that scale a closure splits nothing, and a length is a difference.

Moment i is the beginning of open slot i, and the last moment is the end of the horizon.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate, groupby
from typing import NamedTuple

from lotsmith.model.editing.slot_rules import span
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CLOSED, Plant, State
from lotsmith.model.plant.working_time import open_flags


class Step(NamedTuple):
    """A state from one moment to another."""

    state: State
    begin: int
    end: int


class Timeline:
    def __init__(self, plant: Plant, machine: str) -> None:
        self.machine = machine
        self.horizon = plant.time.slots
        flags = open_flags(plant, plant.machine_named[machine])
        self._shifts = [range(found.start() + 1, found.end() + 1) for found in re.finditer(b"\1+", flags)]
        self._shift_ends = list(accumulate(map(len, self._shifts)))
        self.open = sum(span(shift.start, shift.stop) for shift in self._shifts)
        # The plant's slot for each moment. That of the last one lies past the horizon.
        self.slots = [*(slot for shift in self._shifts for slot in shift), self.horizon + 1]
        self.count = len(self.slots) - 1

    def index_from(self, slot: int) -> int:
        """The first open slot from one of the plant's slots on, or `count` if there is none."""
        return min(bisect_left(self.slots, slot), self.count)

    def index_at(self, slot: int) -> int:
        """The open slot whose state the machine has in one of the plant's slots, or pauses in."""
        return max(bisect_right(self.slots, slot) - 1, 0)

    def open_among(self, slots: int, with_pauses: bool = False) -> int:
        """The open slots in a set of the plant's slots. `with_pauses`, a closure counts as the slot before it."""
        if not slots:
            return 0
        found = 0
        for shift, end in zip(self._shifts, self._shift_ends, strict=True):
            found |= (slots >> shift.start & span(0, len(shift))) << (end - len(shift))
            if with_pauses and slots & span(shift.stop, self.slots[end]):
                found |= 1 << (end - 1)
        return found

    def segments(self, opening: State, steps: Iterable[Step]) -> Schedule:
        """The machine's part of a schedule, from steps that cover all its open slots."""
        segments = []
        mounted = opening.configuration
        covered = 0
        for state, same in groupby(steps, key=lambda step: step.state):
            joined = list(same)
            begin = joined[0].begin
            while begin < joined[-1].end:
                end = min(joined[-1].end, self._shift_ends[bisect_right(self._shift_ends, begin)])
                first = self.slots[begin]
                if covered + 1 < first:
                    segments.append(Segment(self.machine, CLOSED, mounted, covered + 1, first - 1))
                mounted = state.configuration
                covered = self.slots[end - 1]
                segments.append(Segment(self.machine, state.kind, mounted, first, covered, state.source))
                begin = end
        if covered < self.horizon:
            segments.append(Segment(self.machine, CLOSED, mounted, covered + 1, self.horizon))
        return tuple(segments)
