"""What one machine may do in which of its open slots, given the plant's rules and what the other machines hold."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from enum import IntEnum
from functools import cache

from lotsmith.model.editing.layout.holds import Holds, Need, Thing
from lotsmith.model.editing.slot_rules import SlotRules, span
from lotsmith.model.editing.timeline import Step, Timeline
from lotsmith.model.plan.rules import (
    counts_as_cleaning,
    duration_of,
    may_follow,
    passed_changeover,
    resources_needed,
)
from lotsmith.model.plant import CHANGEOVER, RUN, Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.pins import pins_in_force


class Care(IntEnum):
    """How much is respected. Each level includes those before it."""

    TRANSITIONS = 0  # With the time that each state lasts.
    CALENDAR = 1  # With the tools that are away.
    RESOURCES = 2  # Their working time and their limits.
    FIRST_COME = 3  # A state begins only while other machines leave its resources free.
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
        machine = plant.machine_named[name]
        self.cleaning = machine.cleaning
        # For each of the plant's pins, the moments at which its run may begin.
        self.pin_starts = {
            pin: self.timeline.open_among(span(slots.start, slots.stop)) for pin, slots in pins_in_force(plant, machine)
        }
        self._rules = SlotRules(plant, name)
        self.lasts = cache(self._lasts)
        self.entries = cache(self._entries)
        self.needs = cache(self._needs)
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
        found = 0
        for need in self.needs(state) if care >= Care.FIRST_COME else ():
            found |= self._taken(need)
        return found

    def starts(self, run: State, slots: int, care: Care) -> int:
        """The moments from which a run may last so many slots, tools aside."""
        return self.beginnings(self.allowed(run, care), slots) & ~self.queued(run, care)

    def cleans(self, before: State, after: State) -> bool:
        """Whether a step into a state, or going on in it, counts as a cleaning."""
        return counts_as_cleaning(self.plant, self.name, passed_changeover(before, after) or after)

    def tools_of(self, state: State) -> set[Thing]:
        tools = self.holds.tools_of
        return tools[state.configuration] | tools[state.source] if state.source else tools[state.configuration]

    def taken(self, tools: Collection[Thing]) -> int:
        """The slots in which other machines leave no copy of one of these tools."""
        found = 0
        for tool in tools:
            found |= self._taken((tool, 1))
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

    def held(self, opening: State, steps: Iterable[Step]) -> dict[Need, int]:
        """The plant's slots in which these steps hold each tool and resource. What is mounted stays so in a closure."""
        slots = self.timeline.slots
        tools_of = self.holds.tools_of
        held: dict[Need, int] = defaultdict(int)
        owed = self.plant.machine_named[self.name].slots_owed(self.lasts(opening)[0])
        for tool in self.tools_of(opening) if owed else tools_of[opening.configuration]:
            held[tool, 1] |= span(1, slots[0])
        for state, begin, end in steps:
            for tool in tools_of[state.configuration]:
                held[tool, 1] |= span(slots[begin], slots[end])
            for need in self.needs(state):
                held[need] |= span(slots[begin], slots[end]) & self.timeline.open
            if state.source is None:
                continue
            lasts = owed if begin == 0 and state == opening else self.lasts(state)[0]
            changing = span(slots[begin], slots[end] if end - begin < lasts else slots[end - 1] + 1)
            for tool in tools_of[state.source]:
                held[tool, 1] |= changing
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

    def _needs(self, state: State) -> list[Need]:
        amounts = resources_needed(self.plant, self.name, state)
        return [(self.holds.resource_named[name], amount) for name, amount in amounts.items() if amount]

    def _ruled_out_for(self, state: State, care: Care) -> int:
        slots = self._rules.ruled_out(state) | self._tools_away(state) if care >= Care.CALENDAR else 0
        for need in self.needs(state) if care >= Care.RESOURCES else ():
            slots |= self.holds.missing(need)
        return self.timeline.open_among(slots)

    def _tools_away(self, state: State) -> int:
        found = 0
        for tool in self.plant.tools if state.kind in (RUN, CHANGEOVER) else ():
            for during in tool.away if state.configuration in tool.configurations else ():
                for slots in overlapped_slots(self.plant.time, during):
                    found |= span(slots.start, slots.stop)
        return found

    def _taken_by_others(self, need: Need) -> int:
        return self.timeline.open_among(self.holds.taken(need, self.name), with_pauses=self.holds.is_tool(need[0]))
