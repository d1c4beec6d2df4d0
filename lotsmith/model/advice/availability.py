"""When a machine may be in a state, by its working time and its `require` and `forbid` rules.

A set of slots is the bits of an integer, with the lowest for slot 1, so that sets combine quickly without NumPy.
"""

import re
from collections.abc import Iterable

from lotsmith.model.plant import RUN, Machine, Pattern, Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.working_time import open_flags

_DIGITS = bytes.maketrans(b"\0\1", b"01")


def _bits(flags: bytes | bytearray) -> int:
    return int(flags.translate(_DIGITS)[::-1], 2)


def first_slot(slots: int) -> int:
    return (slots & -slots).bit_length()


class Availability:
    def __init__(self, plant: Plant, machine: Machine) -> None:
        self.plant = plant
        self.machine = machine
        self.flags = open_flags(plant, machine)
        self.open = _bits(self.flags)
        covered = {during: overlapped_slots(plant.time, during) for during in {r.during for r in machine.calendar}}
        self.ruled = [self._slots(covered[rule.during]) & self.open for rule in machine.calendar]  # For each rule.
        self._by_pattern: dict[tuple[bool, Pattern], int] = {}
        for rule, slots in zip(machine.calendar, self.ruled, strict=True):
            key = rule.require, rule.pattern
            self._by_pattern[key] = self._by_pattern.get(key, 0) | slots
        self._stretches: dict[int, tuple[int, bool]] = {}

    def _slots(self, ranges: Iterable[range]) -> int:
        flags = bytearray(self.plant.time.slots)
        for slots in ranges:
            flags[slots.start - 1 : slots.stop - 1] = b"\1" * len(slots)
        return _bits(flags)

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
            digits = f"{allowed:0{len(self.flags)}b}"[::-1]
            own_time = "".join(digit for digit, is_open in zip(digits, self.flags, strict=True) if is_open)
            longest = max(map(len, own_time.split("0")))
            self._stretches[allowed] = longest, own_time.endswith("0") or bool(re.search("01+0", own_time))
        return self._stretches[allowed]


def availabilities(plant: Plant) -> dict[str, Availability]:
    return {machine.name: Availability(plant, machine) for machine in plant.machines}
