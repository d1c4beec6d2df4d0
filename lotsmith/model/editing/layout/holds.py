"""Who holds how much of each resource and tool when, and where more is held than there is."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import groupby
from operator import or_
from typing import NamedTuple

from lotsmith.model.editing.slot_rules import highest, lowest, span
from lotsmith.model.plant import Number, Plant
from lotsmith.model.plant.working_time import units_by_slot

Thing = int  # A place among the plant's resources, and after those among its tools.
Need = tuple[Thing, Number]  # A thing, and how much of it.
_Profile = dict[Number, int]  # Each amount of a thing, with the slots that have just that amount.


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
        self._units = [_profile(units_by_slot(plant, resource)) for resource in plant.resources]
        for tool in plant.tools:
            for name in tool.configurations:
                self.tools_of[name].add(len(self._units))
            self._units.append({tool.copies: span(1, plant.time.slots + 1)})
        self._spare = list(self._units)
        self._held: dict[Thing, dict[str, _Profile]] = defaultdict(dict)
        self._things_of: dict[str, set[Thing]] = {}
        self._clashes: dict[Thing, list[Clash]] = {}
        self._changed: set[Thing] = set()

    def is_tool(self, thing: Thing) -> bool:
        return thing >= len(self.resource_named)

    def record(self, machine: str, held: Mapping[Need, int]) -> None:
        """Replaces all that a machine holds."""
        profiles: dict[Thing, _Profile] = defaultdict(dict)
        for (thing, amount), slots in held.items():
            profiles[thing][amount] = slots
        before = self._things_of.get(machine, set())
        self._things_of[machine] = set(profiles)
        for thing in {*before, *profiles}:
            if profiles[thing] != self._held[thing].get(machine, {}):
                self._spare[thing] = _added(self._left_for(thing, machine), profiles[thing], -1)
                self._held[thing][machine] = profiles[thing]
                self._changed.add(thing)

    def missing(self, need: Need) -> int:
        """The slots in which there is not that much at all."""
        thing, amount = need
        return _below(self._units[thing], amount)

    def taken(self, need: Need, machine: str) -> int:
        """The slots in which the other machines do not leave that much."""
        thing, amount = need
        return _below(self._left_for(thing, machine), amount)

    def held_since(self, clash: Clash, machine: str) -> int:
        held = (slots for slots in self._held[clash.thing][machine].values() if slots >> clash.slot & 1)
        return highest(~next(held, 0) & span(0, clash.slot)) + 1

    def clashes(self) -> list[Clash]:
        while self._changed:
            thing = self._changed.pop()
            self._clashes[thing] = list(self._clashes_over(thing))
        return [clash for clashes in self._clashes.values() for clash in clashes]

    def _left_for(self, thing: Thing, machine: str) -> _Profile:
        return _added(self._spare[thing], self._held[thing].get(machine, {}), 1)

    def _clashes_over(self, thing: Thing) -> Iterator[Clash]:
        held = [(machine, slots) for machine, profile in self._held[thing].items() for slots in profile.values()]
        short = _below(self._spare[thing], 0)
        beginnings = short & ~(short << 1)
        for _, slots in held:
            beginnings |= short & slots & ~(slots << 1)
        while beginnings:
            slot = lowest(beginnings)
            beginnings ^= 1 << slot
            yield Clash(slot, thing, frozenset(machine for machine, slots in held if slots >> slot & 1))


def _profile(units: list[Number]) -> _Profile:
    profile: _Profile = defaultdict(int)
    first = 1
    for amount, same in groupby(units):
        stop = first + sum(1 for _ in same)
        profile[amount] |= span(first, stop)
        first = stop
    return profile


def _added(profile: _Profile, more: _Profile, sign: int) -> _Profile:
    for amount, slots in more.items():
        summed: _Profile = defaultdict(int)
        for level, its_slots in profile.items():
            if inside := its_slots & slots:
                summed[level + sign * amount] |= inside
            if outside := its_slots & ~slots:
                summed[level] |= outside
        profile = summed
    return profile


def _below(profile: _Profile, amount: Number) -> int:
    return reduce(or_, (slots for level, slots in profile.items() if level < amount), 0)
