"""The checker's rules that go by the clock: a machine's working time, and its `require` and `forbid` rules."""

import re
from collections.abc import Iterable, Iterator, Sequence

from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.schedule import Segment, is_closed
from lotsmith.model.plan.violation import Violation, on_machine
from lotsmith.model.plant import CalendarRule, Plant, State, shown

# Stretches of a machine's open flags.
_OPEN = re.compile(b"\1+")
_SHUT = re.compile(b"\0+")


def working_time_faults(plant: Plant, open_flags: bytes, segment: Segment, state: State) -> Iterator[Violation]:
    """`state` is the one that the machine holds in the segment, or is paused in."""
    closed = is_closed(plant, segment)
    for wrong in (_OPEN if closed else _SHUT).finditer(open_flags, segment.first - 1, segment.last):
        is_really, planned = ("open", "closed") if closed else ("closed", f"in {state}")
        detail = f"the machine is {is_really} until slot {wrong.end()}, but the plan has it {planned}"
        yield on_machine(segment.machine, "closed", (wrong.start() + 1, wrong.end()), detail, state.configuration)
    if closed and segment.configuration != state.configuration:
        kept = shown(state.configuration)
        planned = shown(segment.configuration)
        detail = f"what is mounted cannot change from {kept} to {planned} while the machine is closed"
        yield on_machine(segment.machine, "closed", (segment.first, segment.last), detail, state.configuration)


def calendar_faults(
    plant: Plant, segments: Sequence[Segment], rule: CalendarRule, during: Iterable[range]
) -> Iterator[Violation]:
    """Where one machine's segments break a rule that holds in these slots."""
    why = f"breaks a requirement of {rule.pattern.kind}" if rule.require else "is forbidden"
    for stretch in during:
        for segment in overlapping(segments, stretch.start, stretch.stop - 1):
            if not is_closed(plant, segment) and rule.pattern.matches(segment.held) != rule.require:
                slots = (max(segment.first, stretch.start), min(segment.last, stretch.stop - 1))
                detail = f"{segment.held} {why} at this time"
                yield on_machine(segment.machine, "calendar", slots, detail, segment.configuration)
