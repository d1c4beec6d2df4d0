"""What one machine may do in which of its open slots, given the plant's rules and what the other machines hold."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from enum import IntEnum
from functools import cache

from lotsmith.model.editing.layout.holds import Holds, Thing
from lotsmith.model.editing.slot_rules import SlotRules, span
from lotsmith.model.editing.timeline import Step, Timeline
from lotsmith.model.plan.holdings import resources_needed
from lotsmith.model.plan.rules import duration_of, may_follow, passed_changeover
from lotsmith.model.plant import Plant, State


class Care(IntEnum):
    """How much is respected. Each level includes those before it."""

    TRANSITIONS = 0  # With the time that each state lasts.
    CALENDAR = 1
    RESOURCES = 2  # Their working time and their limits.
    FIRST_COME = 3  # A changeover begins only while other machines leave its resources free.
    QUEUES = 4  # They leave them free until it ends.
    TOOLS = 5  # A tool is not mounted while other machines have it.


class Limits:
    """Every set of slots or moments here is on the machine's timeline."""

    def __init__(self, plant: Plant, name: str, holds: Holds) -> None:
        self.plant = plant
        self.name = name
        self.holds = holds
        self.timeline = Timeline(plant, name)
        self.count = self.timeline.count
        self.all_slots = span(0, self.count)
        self._rules = SlotRules(plant, name)
        self.lasts = cache(self._lasts)
        self.entries = cache(self._entries)
        self._uses = cache(self._resources_of)
        self._ruled_out = cache(self._ruled_out_for)
        self._taken = cache(self._taken_by_others)

    def look_again(self) -> None:
        """Forgets what the other machines held."""
        self._taken.cache_clear()

    def allowed(self, state: State, care: Care) -> int:
        """The slots in which a state may be held, tools aside."""
        ruled_out = self._ruled_out(state, min(care, Care.RESOURCES))
        return self.all_slots & ~ruled_out & ~(self.queued(state, care) if care >= Care.QUEUES else 0)

    def queued(self, state: State, care: Care) -> int:
        """The slots in which other machines use up a resource that the state needs."""
        return self.taken(self._uses(state)) if care >= Care.FIRST_COME else 0

    def tools_of(self, state: State) -> set[Thing]:
        tools = self.holds.tools_of
        return tools[state.configuration] | tools[state.source] if state.source else tools[state.configuration]

    def taken(self, things: Collection[Thing]) -> int:
        """The slots in which other machines leave none of one of these things."""
        found = 0
        for thing in things:
            found |= self._taken(thing)
        return found

    def beginnings(self, allowed: int, slots: int) -> int:
        """The moments from which so many slots in a row are allowed. The horizon may cut them short."""
        fitting = allowed | ~self.all_slots
        slots = min(slots, self.count)
        covered = 1
        while covered < slots:
            more = min(covered, slots - covered)
            fitting &= fitting >> more
            covered += more
        return fitting & self.all_slots

    def later(self, moments: int, slots: int) -> int:
        """The moments so many slots after these, but no later than the horizon's end."""
        moved = moments << min(slots, self.count)
        return (moved & self.all_slots) | (bool(moved >> self.count) << self.count)

    def held(self, opening: State, steps: Iterable[Step]) -> dict[Thing, int]:
        """The plant's slots in which these steps hold each tool and resource. What is mounted stays so in a closure."""
        slots = self.timeline.slots
        tools_of = self.holds.tools_of
        held: dict[Thing, int] = defaultdict(int)
        owed = self.plant.machine_named[self.name].slots_owed(self.lasts(opening)[0])
        for tool in self.tools_of(opening) if owed else tools_of[opening.configuration]:
            held[tool] |= span(1, slots[0])
        for state, begin, end in steps:
            for tool in tools_of[state.configuration]:
                held[tool] |= span(slots[begin], slots[end])
            if state.source is None:
                continue
            lasts = owed if begin == 0 and state == opening else self.lasts(state)[0]
            changing = span(slots[begin], slots[end] if end - begin < lasts else slots[end - 1] + 1)
            for tool in tools_of[state.source]:
                held[tool] |= changing
            for resource in self._uses(state):
                held[resource] |= changing & self.timeline.open
        return held

    def _lasts(self, state: State) -> tuple[int, bool]:
        return duration_of(self.plant, self.name, state)

    def _entries(self, before: State, after: State, care: Care) -> int:
        """The moments at which one state may follow another."""
        if before == after or not may_follow(self.plant, self.name, before, after):
            return 0
        passed = passed_changeover(before, after)
        if passed and care >= Care.CALENDAR:
            return self.all_slots & ~self.timeline.open_among(self._rules.forbidden(passed))
        return self.all_slots

    def _resources_of(self, state: State) -> list[Thing]:
        return [self.holds.resource_named[name] for name in resources_needed(self.plant, self.name, state)]

    def _ruled_out_for(self, state: State, care: Care) -> int:
        slots = self._rules.ruled_out(state) if care >= Care.CALENDAR else 0
        for thing in self._uses(state) if care >= Care.RESOURCES else ():
            slots |= self.holds.missing(thing)
        return self.timeline.open_among(slots)

    def _taken_by_others(self, thing: Thing) -> int:
        return self.timeline.open_among(self.holds.taken(thing, self.name), with_pauses=self.holds.is_tool(thing))
