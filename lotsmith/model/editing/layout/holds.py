"""Who holds each resource and tool when, and where more is held than there is."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from lotsmith.model.editing.slot_rules import highest, lowest, span
from lotsmith.model.plant import Plant
from lotsmith.model.plant.working_time import units_by_slot

Thing = int  # A place among the plant's resources, and after those among its tools.


class Clash(NamedTuple):
    """A slot from which a thing is short, or in which one more machine takes a thing that is short already."""

    slot: int
    thing: Thing
    machines: frozenset[str]


class Holds:
    """Every set of slots here counts the plant's slots, closed ones too."""

    def __init__(self, plant: Plant) -> None:
        self.resource_named = {resource.name: thing for thing, resource in enumerate(plant.resources)}
        self.tools_of: dict[str, set[Thing]] = defaultdict(set)
        # For each unit of a thing, the slots in which it exists. No machine needs two.
        self._units: list[list[int]] = []
        most = len(plant.machines)
        for resource in plant.resources:
            units = units_by_slot(plant, resource)
            self._units.append([_slots_above(units, unit) for unit in range(min(resource.units, most))])
        for tool in plant.tools:
            for name in tool.configurations:
                self.tools_of[name].add(len(self._units))
            self._units.append([-1] * min(tool.copies, most))
        self._held: dict[Thing, dict[str, int]] = defaultdict(dict)
        self._by_machine: dict[str, Mapping[Thing, int]] = {}
        self._clashes: dict[Thing, list[Clash]] = {}
        self._changed: set[Thing] = set()

    def is_tool(self, thing: Thing) -> bool:
        return thing >= len(self.resource_named)

    def record(self, machine: str, held: Mapping[Thing, int]) -> None:
        """Replaces all that a machine holds."""
        before = self._by_machine.get(machine, {})
        self._by_machine[machine] = held
        for thing in {*before, *held}:
            if before.get(thing) != held.get(thing):
                self._held[thing][machine] = held.get(thing, 0)
                self._changed.add(thing)

    def missing(self, thing: Thing) -> int:
        """The slots in which there is none at all."""
        return self._short(thing, [-1])

    def taken(self, thing: Thing, machine: str) -> int:
        """The slots in which the other machines leave none."""
        return self._short(thing, [-1, *(slots for other, slots in self._held[thing].items() if other != machine)])

    def held_since(self, clash: Clash, machine: str) -> int:
        return highest(~self._held[clash.thing][machine] & span(0, clash.slot)) + 1

    def clashes(self) -> list[Clash]:
        while self._changed:
            thing = self._changed.pop()
            self._clashes[thing] = list(self._clashes_over(thing))
        return [clash for clashes in self._clashes.values() for clash in clashes]

    def _clashes_over(self, thing: Thing) -> Iterator[Clash]:
        held = self._held[thing]
        short = self._short(thing, held.values())
        beginnings = short & ~(short << 1)
        for slots in held.values():
            beginnings |= short & slots & ~(slots << 1)
        while beginnings:
            slot = lowest(beginnings)
            beginnings ^= 1 << slot
            yield Clash(slot, thing, frozenset(machine for machine, slots in held.items() if slots >> slot & 1))

    def _short(self, thing: Thing, needs: Iterable[int]) -> int:
        """The slots in which the units cannot serve all these needs."""
        spare = list(self._units[thing])
        short = 0
        for need in needs:
            for unit, free in enumerate(spare):
                spare[unit] = free & ~need
                need &= ~free
            short |= need
        return short


def _slots_above(units: list[int], least: int) -> int:
    return int("".join("1" if count > least else "0" for count in reversed(units)) + "0", 2)
