"""A plan as a planner handles it: batches that keep their identity, and locks on them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import count

from lotsmith.model.editing.timeline import Timeline
from lotsmith.model.plan.batches import runs_by_machine
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Pin, Plant
from lotsmith.support.diagnostics import LotsmithError


class Lock(Enum):
    NONE = "none"
    SEQUENCE = "sequence"  # The batch keeps its machine, its length, and its turn among the released ones.
    TIME = "time"  # It keeps its machine, its length and its start.


@dataclass(frozen=True)
class PlannedBatch:
    """A run of one configuration on one machine.

    Attributes:
        id: Stays the same through edits, and is never given to another batch.
        machine: The machine's name.
        configuration: What runs.
        start: Its first slot, or None if it does not begin within the horizon.
        slots: Its open slots from slot 1 on, with any that lie past the horizon.
        is_opening: It was under way before slot 1.
        is_released: The shop floor holds it as an order.
        is_pinned: The planner has pinned it, or a replan has frozen it.
        pushed_from: Where it began before it was pushed past the horizon, wholly or in part.
        plant_pin: The plant's own `pin` that it keeps. That is a rule, which no edit can lift.
    """

    id: int
    machine: str
    configuration: str
    start: int | None
    slots: int
    is_opening: bool = False
    is_released: bool = False
    is_pinned: bool = False
    pushed_from: int | None = None
    plant_pin: Pin | None = None

    @property
    def keeps_time(self) -> bool:
        return self.is_pinned or self.plant_pin is not None

    @property
    def lock(self) -> Lock:
        if self.keeps_time:
            return Lock.TIME
        return Lock.SEQUENCE if self.is_released else Lock.NONE

    def __str__(self) -> str:
        return f"batch {self.id} ({self.configuration} on {self.machine})"


@dataclass(frozen=True)
class Plan:
    """Batches, and the schedule in which they stand. Batches of one configuration that touch are one run in it.

    Attributes:
        batches: By machine and then by time. Those that do not begin come last on their machine.
        schedule: The form that the checker reads.
        next_id: The id of the next new batch.
        former: The plan before the last edit. A batch that is put back gets its old changeover from there.
    """

    batches: tuple[PlannedBatch, ...]
    schedule: Schedule = field(repr=False)
    next_id: int
    former: "Plan | None" = field(default=None, compare=False, repr=False)

    def on(self, machine: str) -> tuple[PlannedBatch, ...]:
        return tuple(batch for batch in self.batches if batch.machine == machine)

    def batch(self, id: int) -> PlannedBatch:
        for batch in self.batches:
            if batch.id == id:
                return batch
        raise LotsmithError(f"the plan has no batch {id!r}")

    @property
    def left_out(self) -> tuple[PlannedBatch, ...]:
        """The batches that do not begin within the horizon."""
        return tuple(batch for batch in self.batches if batch.start is None)

    @property
    def pinned(self) -> tuple[PlannedBatch, ...]:
        """The batches that the planner has pinned. The plant's own pins hold without them."""
        return tuple(batch for batch in self.batches if batch.is_pinned)


def plan_of(plant: Plant, schedule: Schedule, frozen: Mapping[str, int] | None = None) -> Plan:
    """The batches of a checked schedule. It may break any rule but those on working time and released batches.

    A batch that begins in its machine's first `frozen` slots is pinned.
    """
    batches = []
    ids = count(1)
    for name, runs in runs_by_machine(plant, schedule).items():
        for stay, is_opening, released, pin in runs:
            # The horizon may have cut a released batch short.
            slots = released.slots if released and not is_opening else None
            batch = PlannedBatch(next(ids), name, stay.configuration, stay.first, slots or stay.slots, is_opening)
            is_frozen = stay.first <= (frozen or {}).get(name, 0)
            batches.append(replace(batch, is_released=released is not None, is_pinned=is_frozen, plant_pin=pin))
        begun = sum(not (run.is_opening or run.pin) for run in runs)
        for waiting in plant.machine_named[name].released[begun:]:
            slots = waiting.slots or 1
            batches.append(PlannedBatch(next(ids), name, waiting.configuration, None, slots, is_released=True))
    return Plan(tuple(batches), schedule, next(ids))


def successor(plant: Plant, old: Plan, schedule: Schedule) -> Plan:
    """The plan of a valid schedule that runs the pinned batches of `old`. Batches that survive keep id and lock."""
    fresh = plan_of(plant, schedule)
    ids = count(old.next_id)
    batches = []
    for machine in plant.machines:
        before = old.on(machine.name)
        pinned = [batch for batch in before if batch.is_pinned]
        timeline = Timeline(plant, machine.name)
        after = [part for batch in fresh.on(machine.name) for part in _cut_at_pins(timeline, batch, pinned)]
        same = _survivors(before, after)
        for place, batch in enumerate(after):
            batches.append(replace(batch, id=same[place].id if place in same else next(ids)))
    return Plan(tuple(batches), schedule, next(ids))


def _cut_at_pins(timeline: Timeline, run: PlannedBatch, pinned: list[PlannedBatch]) -> Iterator[PlannedBatch]:
    """A run as the pinned batches in it, and the stretches before, between and after those."""
    if run.start is None:
        yield run
        return
    begin = timeline.index_from(run.start)
    end = min(begin + run.slots, timeline.count)

    def part(first: int, stop: int) -> PlannedBatch:
        is_opening = run.is_opening and first == 0
        plant_pin = run.plant_pin if first == begin else None
        return replace(run, start=timeline.slots[first], slots=stop - first, is_opening=is_opening, plant_pin=plant_pin)

    reached = begin
    for pin in pinned:
        first = timeline.index_from(pin.start or 1)
        if begin <= first < end:
            if reached < first:
                yield part(reached, first)
            yield replace(part(first, first + pin.slots), is_pinned=True)
            reached = first + pin.slots
    if reached == begin:
        yield run
    elif reached < end:
        yield part(reached, end)


def _survivors(before: tuple[PlannedBatch, ...], after: list[PlannedBatch]) -> dict[int, PlannedBatch]:
    """By its place in `after`, the old batch that a new one is: the nearest in time with the same work and lock."""

    def kind(batch: PlannedBatch) -> tuple[str, Lock, Pin | None]:
        return batch.configuration, batch.lock, None if batch.is_pinned else batch.plant_pin

    alike = defaultdict(list)
    for batch in before:
        alike[kind(batch)].append(batch)
    same = {}
    pairs = []
    for place, batch in enumerate(after):
        candidates = alike[kind(batch)]
        if batch.lock is Lock.NONE:
            pairs += [(abs((old.start or old.pushed_from or 0) - (batch.start or 0)), place, old) for old in candidates]
        elif candidates:  # Locked batches keep their order.
            same[place] = candidates.pop(0)
    taken = set()
    for _, place, old in sorted(pairs, key=lambda pair: pair[:2]):
        if place not in same and old.id not in taken:
            same[place] = old
            taken.add(old.id)
    return same
