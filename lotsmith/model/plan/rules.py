"""The rules of one machine, read straight from the Plant. The checker uses these and never the IR."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Changeover, Machine, Plant, State
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import slots_text

_DEFAULT_STEPS = {
    (RUN, IDLE),
    (RUN, CHANGEOVER),
    (IDLE, RUN),
    (IDLE, CHANGEOVER),
    (CHANGEOVER, RUN),
    (CHANGEOVER, IDLE),
}


@dataclass(frozen=True)
class Violation:
    """A broken rule, and the first slot in which it is broken."""

    rule: str
    slot: int
    message: str
    machine: str | None = None

    def __str__(self) -> str:
        return f"slot {self.slot}: {self.message}"


def changeover_of(plant: Plant, state: State) -> Changeover:
    return plant.changeover_between[state.source or "", state.configuration]


def duration_of(plant: Plant, state: State) -> tuple[int, bool]:
    """The slots that a state lasts, and whether it lasts exactly that long."""
    if state.kind == RUN:
        return plant.configuration_named[state.configuration].min_batch, False
    if state.kind == CHANGEOVER:
        return changeover_of(plant, state).slots, True
    return next(
        ((rule.slots, rule.exact) for rule in reversed(plant.states) if rule.pattern.matches(state)), (1, False)
    )


def passed_changeover(before: State, after: State) -> State | None:
    """The changeover that a step passes through without spending a slot in it."""
    if CHANGEOVER in (before.kind, after.kind) or before.configuration == after.configuration:
        return None
    return State(CHANGEOVER, after.configuration, before.configuration)


def may_follow(plant: Plant, before: State, after: State) -> bool:
    """Whether the transitions allow a step between two different states."""
    if passed := passed_changeover(before, after):
        instant = changeover_of(plant, passed).slots == 0
        return instant and may_follow(plant, before, passed) and may_follow(plant, passed, after)
    if before.configuration != (after.configuration if after.source is None else after.source):
        return False
    if after.kind == CHANGEOVER and (before.kind == CHANGEOVER or changeover_of(plant, after).forbidden):
        return False
    if before.kind == CHANGEOVER and after.kind == IDLE and changeover_of(plant, before).slots == 0:
        return False
    rules = (rule for rule in reversed(plant.transitions) if rule.before.matches(before) and rule.after.matches(after))
    return next((rule.allow for rule in rules), (before.kind, after.kind) in _DEFAULT_STEPS)


class MachineAudit:
    """Checks a machine's segments, which cover each slot once and of which no two neighbours hold the same state."""

    def __init__(self, plant: Plant, machine: Machine, segments: Sequence[Segment]) -> None:
        self.plant, self.machine, self.segments = plant, machine, segments
        self.calendar = [(rule, overlapped_slots(plant.time, rule.during)) for rule in machine.calendar]
        self.start = machine.start or self._best_start()

    def steps(self) -> Iterator[tuple[State, Segment]]:
        """Each segment that begins within the horizon, after the state before it."""
        before = self.start
        for segment in self.segments:
            if segment.held != before:
                yield before, segment
            before = segment.held

    def changeovers_begun(self) -> Iterator[Changeover]:
        for before, segment in self.steps():
            state = passed_changeover(before, segment.held) or segment.held
            if state.kind == CHANGEOVER:
                yield changeover_of(self.plant, state)

    def violations(self) -> Iterator[Violation]:
        yield from self._opening(self.start)
        for before, segment in self.steps():
            yield from self._step(before, segment)
            yield from self._duration(segment)
        yield from self._calendar()

    def _best_start(self) -> State:
        """For `start: any`, the idle state that breaks fewest rules, and then costs least."""
        first = self.segments[0]

        def merit(start: State) -> tuple[object, ...]:
            faults = [*self._opening(start)]
            if start != first.held:
                faults += [*self._step(start, first), *self._duration(first)]
            passed = passed_changeover(start, first.held)
            cost = changeover_of(self.plant, passed).cost if passed else 0
            return len(faults), cost, start.configuration != (first.source or first.configuration)

        return min((State(IDLE, option.name) for option in self.plant.configurations_on(self.machine.name)), key=merit)

    def _broken(self, rule: str, slot: int, message: str) -> Violation:
        return Violation(rule, slot, f"{self.machine.name}: {message}", self.machine.name)

    def _opening(self, start: State) -> Iterator[Violation]:
        lasts, exact = duration_of(self.plant, start)
        owed = 0 if self.machine.elapsed is None else max(lasts - self.machine.elapsed, 0)
        held = self.segments[0].slots if self.segments[0].held == start else 0
        if held < min(owed, self.plant.time.slots) or (exact and held > owed):
            message = f"the opening {start} has {slots_text(owed)} to go, but is held for {held}"
            yield self._broken("start", min(held, owed) + 1, message)

    def _step(self, before: State, segment: Segment) -> Iterator[Violation]:
        passed = passed_changeover(before, segment.held)
        through = passed or segment.held
        if through.kind == CHANGEOVER and changeover_of(self.plant, through).forbidden:
            yield self._broken("forbidden", segment.first, f"{through} is forbidden")
        elif passed and (slots := changeover_of(self.plant, passed).slots):
            message = f"{segment.held} follows {before} without the changeover of {slots_text(slots)}"
            yield self._broken("transition", segment.first, message)
        elif not may_follow(self.plant, before, segment.held):
            yield self._broken("transition", segment.first, f"{segment.held} may not follow {before}")
        if passed and any(
            not rule.require and rule.pattern.matches(passed) and any(segment.first in part for part in during)
            for rule, during in self.calendar
        ):
            yield self._broken("calendar", segment.first, f"{passed} is forbidden at this time")

    def _duration(self, segment: Segment) -> Iterator[Violation]:
        if segment.state == CHANGEOVER and changeover_of(self.plant, segment.held).forbidden:
            return
        lasts, exact = duration_of(self.plant, segment.held)
        too_short = segment.slots < lasts and segment.last < self.plant.time.slots
        if too_short or (exact and segment.slots > lasts):
            rule = {RUN: "min_batch", CHANGEOVER: "changeover_time"}.get(segment.state, "duration")
            needed = f"{'exactly' if exact else 'at least'} {lasts}"
            yield self._broken(
                rule, segment.first, f"{segment.held} lasts {slots_text(segment.slots)}; it needs {needed}"
            )

    def _calendar(self) -> Iterator[Violation]:
        if not self.calendar:
            return
        segment_in = [segment for segment in self.segments for _ in range(segment.slots)]
        for rule, during in self.calendar:
            for part in during:
                slot = part.start
                while slot < part.stop:
                    segment = segment_in[slot - 1]
                    if rule.pattern.matches(segment.held) != rule.require:
                        why = f"breaks a requirement of {rule.pattern.kind}" if rule.require else "is forbidden"
                        yield self._broken("calendar", slot, f"{segment.held} {why} at this time")
                    slot = segment.last + 1
