"""Closed time in a plan's table.

When a machine is closed is the plant's to say, so a planner need not keep the closed rows in step with an edit. A row
that spans a closure pauses in it, and whatever closed time the rows leave is filled in. Work that is put into closed
time is left as it is, for the checker to report.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import CLOSED, IDLE, Machine, Plant, State
from lotsmith.model.plant.working_time import open_flags


class WorkingTime:
    """One machine's open slots. A boundary is the number of slots that have passed, and may lie outside the horizon."""

    def __init__(self, plant: Plant, machine: Machine) -> None:
        self.machine = machine
        self.flags = open_flags(plant, machine)
        self.closures = [closed.span() for closed in re.finditer(b"\0+", self.flags)]
        self.closes = self.flags.rfind(1) + 1  # The end of its last open slot.
        self._open_so_far = [0, *accumulate(self.flags)]

    def open_between(self, begin: int, end: int) -> int:
        return self._open_until(end) - self._open_until(begin)

    def is_opening(self, state: State, begin: int) -> bool:
        """Whether a row that begins there is the machine's opening state going on."""
        return state == self.machine.start and not self.open_between(0, begin)

    def end_after(self, begin: int, slots: int) -> int:
        """The boundary at which `slots` open slots have passed since `begin`."""
        wanted = self._open_until(begin) + slots
        so_far = self._open_so_far
        if wanted > so_far[-1]:
            return len(self.flags) + wanted - so_far[-1]
        return max(bisect_left(so_far, wanted), begin) if wanted > 0 else wanted

    def reopens(self, begin: int) -> int:
        """The first boundary from `begin` on that an open slot follows, or the horizon's end."""
        return bisect_right(self._open_so_far, self._open_until(begin)) - 1

    def _open_until(self, boundary: int) -> int:
        within = min(max(boundary, 0), len(self.flags))
        return self._open_so_far[within] + boundary - within

    def paused(self, segment: Segment) -> Iterator[Segment]:
        """A row without the closures that it spans. An idle row also gives way to those that it only touches."""
        waits = segment.state == IDLE
        reached = segment.first - 1
        if waits or self.open_between(reached, segment.last):
            for begin, end in self.closures[max(bisect_left(self.closures, (reached,)) - 1, 0) :]:
                if begin >= segment.last:
                    break
                if end > reached and (waits or (reached <= begin and end <= segment.last)):
                    if begin > reached:
                        yield replace(segment, first=reached + 1, last=begin)
                    reached = end
        if reached < segment.last:
            yield replace(segment, first=reached + 1)

    def filled(self, segments: Sequence[Segment], opening: str | None) -> list[Segment]:
        """The segments, and a closed one for each closed stretch that they leave, with what is then mounted.

        `opening` is what the table has mounted in a closure at the very start, which counts under `start: any`.
        """
        ordered = sorted(segments, key=lambda segment: segment.first)
        mounted = self.machine.start.configuration if self.machine.start else opening
        if mounted is None and ordered:
            mounted = ordered[0].source or ordered[0].configuration
        if not self.closures or mounted is None:
            return list(segments)
        found = []
        reached = 0
        for segment in (*ordered, None):
            gap_end = segment.first - 1 if segment else len(self.flags)
            for closed in re.compile(b"\0+").finditer(self.flags, reached, max(min(gap_end, len(self.flags)), 0)):
                found.append(Segment(self.machine.name, CLOSED, mounted, closed.start() + 1, closed.end()))
            if segment:
                found.append(segment)
                mounted = segment.configuration
                reached = max(reached, min(segment.last, len(self.flags)))
        return found
