"""When a machine may be in a state, by its working time, its `require` and `forbid` rules, and tools that are away.

A set of slots is the bits of an integer, with the lowest for slot 1, so that sets combine quickly without NumPy.
"""

import re
from collections.abc import Iterable
from itertools import compress, count

from lotsmith.model.plant import RUN, Machine, Pattern, Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.working_time import open_flags

_DIGITS = bytes.maketrans(b"\0\1", b"01")


def first_slot(slots: int) -> int:
    return (slots & -slots).bit_length()


class Availability:
    def __init__(self, plant: Plant, machine: Machine) -> None:
        self.plant = plant
        self.machine = machine
        self.flags = open_flags(plant, machine)
        self.open = self.slots_of(self.flags)
        covered = {during: overlapped_slots(plant.time, during) for during in {r.during for r in machine.calendar}}
        self.ruled = [self._slots(covered[rule.during]) & self.open for rule in machine.calendar]  # For each rule.
        self._by_pattern: dict[tuple[bool, Pattern], int] = {}
        for rule, slots in zip(machine.calendar, self.ruled, strict=True):
            key = rule.require, rule.pattern
            self._by_pattern[key] = self._by_pattern.get(key, 0) | slots
        self._stretches: dict[int, tuple[int, bool]] = {}
        self._away: dict[str, int] = {}
        for tool in (tool for tool in plant.tools if tool.away):
            away = self._slots(slots for during in tool.away for slots in overlapped_slots(plant.time, during))
            self._away |= {name: self.away(name) | away for name in tool.configurations}

    @staticmethod
    def slots_of(flags: bytes | bytearray) -> int:
        return int(flags.translate(_DIGITS)[::-1], 2)

    def open_slots(self) -> list[int]:
        return list(compress(count(1), self.flags))

    def in_open_time(self, slots: int) -> str:
        """A digit for each open slot: 1 if it is one of these."""
        return "".join(compress(f"{slots & self.open:0{len(self.flags)}b}"[::-1], self.flags))

    def away(self, configuration: str) -> int:
        """The slots in which a tool of the configuration is away."""
        return self._away.get(configuration, 0)

    def _slots(self, ranges: Iterable[range]) -> int:
        flags = bytearray(self.plant.time.slots)
        for slots in ranges:
            flags[slots.start - 1 : slots.stop - 1] = b"\1" * len(slots)
        return self.slots_of(flags)

    def allowed(self, state: State) -> int:
        """The open slots in which no rule keeps the machine from the state."""
        slots = self.open
        for (require, pattern), ruled in self._by_pattern.items():
            if pattern.matches(state) != require:
                slots &= ~ruled
        return slots

    def may_run(self, configuration: str) -> int:
        return self.allowed(State(RUN, configuration)) if self._by_pattern else self.open

    def longest_stretch(self, allowed: int) -> tuple[int, bool]:
        """The most allowed slots in a row, and whether the rules, not the horizon, keep it so short.

        A closed slot only pauses the machine, so it does not end a stretch.
        """
        if allowed not in self._stretches:
            own_time = self.in_open_time(allowed)
            longest = max(map(len, own_time.split("0")))
            self._stretches[allowed] = longest, own_time.endswith("0") or bool(re.search("01+0", own_time))
        return self._stretches[allowed]


def availabilities(plant: Plant) -> dict[str, Availability]:
    return {machine.name: Availability(plant, machine) for machine in plant.machines}
