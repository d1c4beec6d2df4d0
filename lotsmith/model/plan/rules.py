"""Checks one machine's part of a plan: its start, transitions, durations and cleaning.

The rules are read straight from the Plant and never from the IR, so a fault in the expansion cannot hide here.
A closed slot only pauses a machine, so transitions and durations are judged on stays, which leave closures out.
The audit also applies the rules of `fixed_batches` and `timetable`.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.fixed_batches import fixed_batch_faults, pins_not_kept
from lotsmith.model.plan.schedule import Segment, Stay, is_closed, stays
from lotsmith.model.plan.timetable import calendar_faults, working_time_faults
from lotsmith.model.plan.violation import Violation, on_machine, wrong_length
from lotsmith.model.plant import (
    CHANGEOVER,
    CLEAN,
    EMPTY,
    IDLE,
    RUN,
    Changeover,
    Machine,
    Number,
    Plant,
    State,
    shown,
)
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import slots_text
from lotsmith.model.plant.working_time import open_flags

_DEFAULT_STEPS = {
    (RUN, IDLE),
    (RUN, CHANGEOVER),
    (IDLE, RUN),
    (IDLE, CHANGEOVER),
    (CHANGEOVER, RUN),
    (CHANGEOVER, IDLE),
}
_CLEANING_STEPS = {(RUN, CLEAN), (IDLE, CLEAN), (CLEAN, RUN), (CLEAN, IDLE), (CLEAN, CHANGEOVER)}


class PlannedChangeover(NamedTuple):
    """A changeover in slots `first` to `last`. One of no time lies just before `first`, and `last` is `first` - 1."""

    machine: str
    changeover: Changeover
    first: int
    last: int
    segments: tuple[Segment, ...] = ()  # Its open stretches: several, if a closure interrupts it.
    under_way: bool = False  # It began before the horizon.

    @property
    def slots(self) -> int:
        return sum(segment.slots for segment in self.segments)

    @property
    def cost(self) -> Number:
        """What this plan pays for it. One that is under way has been paid for."""
        return 0 if self.under_way else self.changeover.cost


def changeover_of(plant: Plant, machine: str, state: State) -> Changeover:
    return plant.changeover_on(machine, state.source or EMPTY, state.configuration)


def resources_needed(plant: Plant, machine: str, state: State) -> Mapping[str, Number]:
    """How much of each resource a machine holds in each open slot of a state."""
    if state.kind == CHANGEOVER:
        return changeover_of(plant, machine, state).holds
    if state.kind == RUN:
        return dict(plant.configuration_named[state.configuration].uses_at(machine))
    if state.kind == CLEAN and (cleaning := plant.machine_named[machine].cleaning):
        return dict(cleaning.uses)
    return {}


def counts_as_cleaning(plant: Plant, machine: str, state: State) -> bool:
    """Whether a state restarts the run time since a cleaning. On a machine without `cleaning`, none does."""
    if plant.machine_named[machine].cleaning is None:
        return False
    return state.kind == CLEAN or (state.kind == CHANGEOVER and changeover_of(plant, machine, state).cleans)


def duration_of(plant: Plant, machine: str, state: State) -> tuple[int, bool]:
    """The open slots that a state lasts on a machine, and whether it lasts exactly that long."""
    if state.kind == RUN:
        return plant.configuration_named[state.configuration].min_batch_at(machine), False
    if state.kind == CHANGEOVER:
        return changeover_of(plant, machine, state).slots, True
    if state.kind == CLEAN and (cleaning := plant.machine_named[machine].cleaning):
        return cleaning.slots, True
    return next(
        ((rule.slots, rule.exact) for rule in reversed(plant.states) if rule.pattern.matches(state)), (1, False)
    )


def passed_changeover(before: State, after: State) -> State | None:
    """The changeover that a step passes through without spending a slot in it."""
    if CHANGEOVER in (before.kind, after.kind) or before.configuration == after.configuration:
        return None
    return State(CHANGEOVER, after.configuration, before.configuration)


def may_follow(plant: Plant, machine: str, before: State, after: State) -> bool:
    """Whether the transitions allow a step between two different states."""
    if passed := passed_changeover(before, after):
        instant = changeover_of(plant, machine, passed).slots == 0
        return instant and may_follow(plant, machine, before, passed) and may_follow(plant, machine, passed, after)
    if before.configuration != (after.configuration if after.source is None else after.source):
        return False
    if after.kind == CHANGEOVER and (before.kind == CHANGEOVER or changeover_of(plant, machine, after).forbidden):
        return False
    if before.kind == CHANGEOVER and after.kind == IDLE:
        changeover = changeover_of(plant, machine, before)
        if changeover.slots == 0 and not changeover.forbidden:  # A forbidden one is reported where it begins.
            return False
    step = before.kind, after.kind
    is_default = step in _DEFAULT_STEPS
    if plant.has_cleaning and CLEAN in step:
        cleaned = before if before.kind == CLEAN else after
        if plant.machine_named[machine].cleaning is None or cleaned.configuration == EMPTY:
            return False
        is_default = step in _CLEANING_STEPS
    rules = (rule for rule in reversed(plant.transitions) if rule.before.matches(before) and rule.after.matches(after))
    return next((rule.allow for rule in rules), is_default)


def _open_slot(stay: Stay, after: int) -> int:
    """The slot in which a stay goes on after so many open ones."""
    return [slot for segment in stay.segments for slot in range(segment.first, segment.last + 1)][after]


def _changeover_slots(stay: Stay) -> tuple[int, int]:
    """The slots of a changeover. One that takes no time is placed in the first slot of the stay that it leads into."""
    return stay.first, stay.last if stay.state == CHANGEOVER else stay.first


class MachineAudit:
    """Checks a machine's segments, which cover each slot once and of which no two neighbours hold the same state.

    The machine pauses where the plan says that it is closed. Whether it really is closed then is a rule of its own.
    """

    def __init__(self, plant: Plant, machine: Machine, segments: Sequence[Segment]) -> None:
        self.plant = plant
        self.machine = machine
        self.segments = segments
        self.stays = stays(plant, segments)
        self.calendar = [(rule, overlapped_slots(plant.time, rule.during)) for rule in machine.calendar]
        self.start = machine.start or self._best_start()

    def changeover(self, state: State) -> Changeover:
        return changeover_of(self.plant, self.machine.name, state)

    def steps(self) -> Iterator[tuple[State, Stay]]:
        """Each stay that begins within the horizon, after the state before it."""
        before = self.start
        for stay in self.stays:
            if stay.held != before:
                yield before, stay
            before = stay.held

    def changeovers(self) -> Iterator[PlannedChangeover]:
        """Every changeover in order: also one that is under way at the start, and those that take no time."""
        before = self.start
        for stay in self.stays:
            if stay.state == CHANGEOVER:
                way = self.changeover(stay.held)
                yield PlannedChangeover(stay.machine, way, stay.first, stay.last, stay.segments, stay.held == before)
            elif passed := passed_changeover(before, stay.held):
                yield PlannedChangeover(stay.machine, self.changeover(passed), stay.first, stay.first - 1)
            before = stay.held

    def cleanings(self) -> list[Stay]:
        """Its stays in the state `clean`, also one that is under way at the start."""
        return [stay for stay in self.stays if stay.state == CLEAN] if self.machine.cleaning else []

    def run_since_cleaning(self, start: State | None = None) -> Iterator[tuple[Stay, int]]:
        """Each stay of a machine with `cleaning`, and the run slots since the last cleaning as that stay ends."""
        cleans = partial(counts_as_cleaning, self.plant, self.machine.name)
        before = start or self.start
        slots = 0 if cleans(before) else self.machine.since_cleaning
        for stay in self.stays:
            if cleans(stay.held) or cleans(passed_changeover(before, stay.held) or stay.held):
                slots = 0
            if stay.state == RUN:
                slots += stay.slots
            yield stay, slots
            before = stay.held

    def mounted(self) -> Iterator[tuple[str, int, int]]:
        """Each configuration whose tools the machine holds, with the first and last slot of a stretch."""
        for segment, state, owed in self._progress:
            yield state.configuration, segment.first, segment.last
            if state.source is not None and (owed > 0 or not is_closed(self.plant, segment)):
                yield state.source, segment.first, segment.last

    def violations(self) -> Iterator[Violation]:
        yield from self._working_time()
        yield from self._opening(self.start)
        runs = runs_of(self.plant, self.machine, self.stays) if self.machine.released or self.machine.pins else ()
        fixed = {run.stay.first: run for run in runs if run.released or run.pin}
        for before, stay in self.steps():
            yield from self._step(before, stay)
            if run := fixed.get(stay.first):
                yield from fixed_batch_faults(run, may_be_cut=stay is self.stays[-1])
            else:
                yield from self._duration(stay)
        yield from pins_not_kept(self.plant, self.machine, runs)
        yield from self._cleaning(self.start)
        if self.plant.run_between_changeovers:
            yield from self._runs_between_changeovers()
        for rule, during in self.calendar:
            yield from calendar_faults(self.plant, self.segments, rule, during)

    def _lasts(self, state: State) -> tuple[int, bool]:
        return duration_of(self.plant, self.machine.name, state)

    @cached_property
    def _progress(self) -> list[tuple[Segment, State, int]]:
        """Each segment, the state that the machine holds or is paused in, and the open slots still owed after it."""
        state = self.start
        owed = self.machine.slots_owed(self._lasts(self.start)[0])
        progress = []
        for segment in self.segments:
            if not is_closed(self.plant, segment):
                if (held := segment.held) != state:
                    state = held
                    owed = self._lasts(held)[0]
                owed -= segment.slots
            progress.append((segment, state, owed))
        return progress

    def _best_start(self) -> State:
        """For `start: any`, the idle state that breaks fewest rules, and then costs least.

        A plan that begins with a closure has made the choice itself: it says what is mounted, and so holds its tools.
        """
        names = [option.name for option in self.plant.configurations_on(self.machine.name)]
        if is_closed(self.plant, self.segments[0]) and self.segments[0].configuration in names:
            return State(IDLE, self.segments[0].configuration)
        if not self.stays:
            return State(IDLE, names[0])
        first = self.stays[0]
        obvious = State(IDLE, first.source or first.configuration)

        def merit(start: State) -> tuple[object, ...]:
            faults = [*self._opening(start), *self._cleaning(start)]
            if start != first.held:
                faults += [*self._step(start, first), *self._duration(first)]
            passed = passed_changeover(start, first.held)
            return len(faults), self.changeover(passed).cost if passed else 0, start != obvious

        if obvious.configuration in names and not any(merit(obvious)):
            return obvious
        return min((State(IDLE, name) for name in names), key=merit)

    def _broken(
        self,
        rule: str,
        slots: tuple[int, int],
        state: State,
        detail: str,
        needed: int | None = None,
        allowed: int | None = None,
    ) -> Violation:
        return on_machine(self.machine.name, rule, slots, detail, state.configuration, needed, allowed)

    def _working_time(self) -> Iterator[Violation]:
        flags = open_flags(self.plant, self.machine)
        if all(flags) and len(self.stays) == len(self.segments):
            return
        for segment, state, _ in self._progress:
            yield from working_time_faults(self.plant, flags, segment, state)

    def _opening(self, start: State) -> Iterator[Violation]:
        if not self.stays:
            return
        lasts, exact = self._lasts(start)
        owed = self.machine.slots_owed(lasts)
        first = self.stays[0]
        held = first.slots if first.held == start else 0
        detail = f"the opening {start} has {slots_text(owed)} to go, but is held for {held}"
        exact = exact or (start.kind == RUN and self.machine.opening_batch is not None)
        if held < owed and (following := self.stays[1:2] if held else [first]):
            too_soon = following[0].first
            yield self._broken("start", (too_soon, too_soon), start, detail, held, owed)
        elif exact and held > owed:
            yield self._broken("start", (_open_slot(first, owed), first.last), start, detail, held, owed)
        elif not exact and held and (longest := self._max_batch(start)) is not None:
            left = max(longest - (self.machine.elapsed or 0), 0)
            if held > left:
                detail = f"the opening {start} may go on for {slots_text(left)} at most, but is held for {held}"
                yield self._broken("max_batch", (_open_slot(first, left), first.last), start, detail, held, left)

    def _step(self, before: State, stay: Stay) -> Iterator[Violation]:
        passed = passed_changeover(before, stay.held)
        through = passed or stay.held
        at_step = (stay.first, stay.first)
        if through.kind == CHANGEOVER and self.changeover(through).forbidden:
            yield self._broken("forbidden", _changeover_slots(stay), through, f"{through} is forbidden")
        elif passed and (slots := self.changeover(passed).slots):
            detail = f"{stay.held} follows {before} without the changeover of {slots_text(slots)}"
            yield self._broken("transition", at_step, stay.held, detail, 0, slots)
        elif not may_follow(self.plant, self.machine.name, before, stay.held):
            yield self._broken("transition", at_step, stay.held, f"{stay.held} may not follow {before}")
        if passed and any(
            not rule.require and rule.pattern.matches(passed) and any(stay.first in stretch for stretch in during)
            for rule, during in self.calendar
        ):
            yield self._broken("calendar", at_step, passed, f"{passed} is forbidden at this time")

    def _duration(self, stay: Stay) -> Iterator[Violation]:
        if stay.state == CHANGEOVER and self.changeover(stay.held).forbidden:
            return
        lasts, exact = self._lasts(stay.held)
        too_short = stay.slots < lasts and stay is not self.stays[-1]  # The horizon may cut the last one short.
        if too_short or (exact and stay.slots > lasts):
            rule = {RUN: "min_batch", CHANGEOVER: "changeover_time"}.get(stay.state, "duration")
            yield wrong_length(rule, stay, lasts, f"it needs {'exactly' if exact else 'at least'} {lasts}")
        elif (longest := self._max_batch(stay.held)) is not None and stay.slots > longest:
            yield wrong_length("max_batch", stay, longest, f"it may last {longest} at most")

    def _max_batch(self, state: State) -> int | None:
        if state.kind != RUN:
            return None
        return self.plant.configuration_named[state.configuration].max_batch_at(self.machine.name)

    def _cleaning(self, start: State) -> Iterator[Violation]:
        if self.machine.cleaning is None:
            return
        most = self.machine.cleaning.after
        for stay, slots in self.run_since_cleaning(start):
            if stay.state == RUN and slots > most:
                first = _open_slot(stay, max(stay.slots - (slots - most), 0))
                detail = f"{stay.held} brings the run time since a cleaning to {slots_text(slots)}; the most is {most}"
                yield self._broken("cleaning", (first, stay.last), stay.held, detail, slots, most)

    def _runs_between_changeovers(self) -> Iterator[Violation]:
        start = self.start
        was_owed = self.machine.owes_run and self.machine.start is not None
        is_owed = start.configuration != EMPTY and (start.kind == CHANGEOVER or (was_owed and start.kind != RUN))
        for before, stay in self.steps():
            begun = passed_changeover(before, stay.held) or stay.held
            if begun.kind == CHANGEOVER:
                if is_owed:
                    detail = f"{begun} begins, but {shown(before.configuration)} has not run since it was mounted"
                    yield self._broken("run_between_changeovers", _changeover_slots(stay), before, detail)
                is_owed = begun.configuration != EMPTY
            is_owed = is_owed and stay.state != RUN
