"""Repairs a plan as a foreman would: each machine keeps its list of work, and does it as soon as it can.

After a breakdown or a slip of the pen, a plan's batches and their order are mostly still good. So each is cut to its
limits and laid out again, never sooner than planned. Then the batches that overfill a buffer or a store, or lack a
component, are trimmed or put off. Nothing is added to cover a shortage, so the result is only a candidate that the
checker must still pass.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import count

from lotsmith.model.editing.giving_way import GivingWay
from lotsmith.model.editing.layout.holds import Holds
from lotsmith.model.editing.layout.limits import Care, Limits
from lotsmith.model.editing.layout.line import Line, Work
from lotsmith.model.editing.layout.shop import Shop
from lotsmith.model.editing.planned import PlannedBatch
from lotsmith.model.editing.plant_pins import pinned_runs
from lotsmith.model.editing.reopening import idling_when_reopened
from lotsmith.model.editing.slot_rules import lowest
from lotsmith.model.editing.timeline import Step
from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.schedule import Schedule, Segment, Stay, stays
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, Machine, Plant


def repaired(plant: Plant, schedule: Schedule, pinned: Collection[PlannedBatch] = ()) -> Schedule:
    """The schedule's work over the whole horizon, put off or cut where it must be. A valid one comes back as it is.

    It may have gaps and overlaps, and lack changeovers and closures. The runs of `pinned` batches stay where they are.
    Where a closure is gone, paused work goes on at once or the machine idles, whichever is better.
    """
    first = _mended(plant, schedule, pinned)
    others = [_mended(plant, idling, pinned) for idling in idling_when_reopened(plant, schedule)]
    valid = [verdict for verdict in (first, *others) if verdict.valid]
    return min(valid, key=lambda verdict: verdict.levels, default=first).schedule


def _mended(plant: Plant, schedule: Schedule, pinned: Collection[PlannedBatch]) -> Verdict:
    if (verdict := verify(plant, schedule)).valid:
        return verdict
    shop = _laid_out(plant, schedule, pinned)
    trimming = GivingWay(shop, trims=True)
    evaluation = trimming.mended(plant)
    # What was trimmed may be missed by a customer, or by a run that cannot give way.
    if trimming.trimmed and any(f.rule in ("no_backorders", "component") for f in evaluation.verdict.violations):
        delayed = GivingWay(_laid_out(plant, schedule, pinned), trims=False).mended(plant)
        if delayed.verdict.valid:
            return delayed.verdict
    return evaluation.verdict


def _laid_out(plant: Plant, schedule: Schedule, pinned: Collection[PlannedBatch]) -> Shop:
    holds = Holds(plant)
    segments = defaultdict(list)
    for segment in sorted(schedule, key=lambda segment: segment.first):
        segments[segment.machine].append(segment)
    lines = []
    for machine in plant.machines:
        pins = [batch.start for batch in pinned if batch.machine == machine.name and batch.start]
        lines.append(_line(Limits(plant, machine.name, holds), segments[machine.name], pins))
    shop = Shop(holds, lines)
    shop.settle()
    return shop


def _line(limits: Limits, segments: list[Segment], pins: list[int]) -> Line:
    """A machine's list of work, from its segments in order of time."""
    plant = limits.plant
    machine = plant.machine_named[limits.name]
    names = [configuration.name for configuration in plant.configurations_on(machine.name)]
    segments = [segment for segment in segments if _is_possible(segment, names)]
    mounted = (segments[0].source or segments[0].configuration or names[0]) if segments else names[0]
    its_stays = stays(plant, _with_gaps_idle(limits, segments))
    opening = next((run.stay for run in runs_of(plant, machine, its_stays) if run.is_opening), None)
    if opening and machine.opening_batch is None and limits.timeline.index_from(opening.first) > 0:
        opening = None  # The machine stands first, so this is a new run.
    ids = count(1)
    work = []
    steps: list[Step] = []
    for stay in its_stays:
        if stay.state != RUN:
            steps.append(_step(limits, machine, stay))
        elif stay is not opening:
            is_pinned = any(stay.first <= slot <= stay.last for slot in pins)
            batch = PlannedBatch(next(ids), machine.name, stay.configuration, stay.first, stay.slots)
            work.append(_work(limits, replace(batch, is_pinned=is_pinned), steps))
            steps = []
    of_pins = pinned_runs(limits, work, ids)
    until = min((each.begin for each in of_pins), default=limits.count)
    running = list(_opening_run(limits, machine, opening, until, ids))
    if running and opening and not machine.released:
        work[:0] = _rest_after_cleaning(limits, running[0], opening.slots, machine.since_cleaning, ids)
    work = [*running, *of_pins, *_with_lengths(limits, machine, [each for each in work if each not in of_pins], ids)]
    return Line(limits, work, mounted, tuple(steps), mends=True)


def _is_possible(segment: Segment, fitting: list[str]) -> bool:
    if segment.state == CHANGEOVER:
        ends = {segment.source, segment.configuration}
        return len(ends) == 2 and ends <= {*fitting, EMPTY} and segment.slots > 0
    is_empty = segment.configuration == EMPTY and segment.state != RUN
    return (segment.configuration in fitting or is_empty) and segment.source is None and segment.slots > 0


def _with_gaps_idle(limits: Limits, segments: list[Segment]) -> Iterator[Segment]:
    """Two runs with open time between them are two batches."""
    covered = 0
    for segment in segments:
        if covered and limits.timeline.index_from(covered + 1) < limits.timeline.index_from(segment.first):
            yield Segment(limits.name, IDLE, segment.configuration, covered + 1, segment.first - 1)
        yield segment
        covered = max(covered, segment.last)


def _step(limits: Limits, machine: Machine, stay: Stay) -> Step:
    """A state between batches, for as long as it must last."""
    least, exact = limits.lasts(stay.held)
    if stay.leads and stay.held == machine.start:
        least = machine.slots_owed(least)
    begin = limits.timeline.index_from(stay.first)
    slots = least if exact else max(least, stay.slots)
    return Step(stay.held, begin, min(begin + slots, limits.count))


def _work(limits: Limits, batch: PlannedBatch, steps: Iterable[Step] = ()) -> Work:
    is_fixed = batch.is_pinned or batch.is_opening
    planned = tuple(step for step in steps if step.begin < step.end)
    work = Work(batch, limits.timeline.index_from(batch.start or 1), planned, is_fixed, is_loose=not is_fixed)
    if not is_fixed:
        work.not_before = next((step.begin for step in planned if step.state.kind == CHANGEOVER), 0)
    return work


def _opening_run(
    limits: Limits, machine: Machine, planned: Stay | None, until: int, ids: Iterator[int]
) -> Iterator[Work]:
    """The run that is under way cannot be put off. It goes on as it must, and then as planned while it may."""
    start = machine.start
    if start is None or start.kind != RUN:
        return
    is_released = machine.opening_batch is not None
    slots = machine.slots_owed(limits.lasts(start)[0])
    if planned and not is_released:
        longest = limits.plant.configuration_named[start.configuration].max_batch_at(machine.name)
        most = min(lowest(~limits.allowed(start, Care.RESOURCES)), until)
        if machine.cleaning:
            most = min(most, machine.cleaning.after - machine.since_cleaning)
        if longest is not None:
            most = min(most, longest - (machine.elapsed or 0))
        slots = max(slots, min(planned.slots, most))
    if slots and limits.count:
        yield _work(limits, PlannedBatch(next(ids), machine.name, start.configuration, 1, slots, True, is_released))


def _with_lengths(limits: Limits, machine: Machine, planned: list[Work], ids: Iterator[int]) -> Iterator[Work]:
    """The released batches come first, each with its length. The others are cut, or lengthened, to their limits."""
    released = list(machine.released)
    while released:
        batch = released[0]
        slots = batch.slots or 1
        turns = zip(released, planned, strict=False)
        if planned and all(wanted.configuration == work.batch.configuration for wanted, work in turns):
            work = planned.pop(0)
        else:  # The plan lacks it or has it out of turn, so it goes ahead of the rest.
            alike = (w for w in planned if (w.batch.configuration, w.batch.slots) == (batch.configuration, slots))
            if twin := next(alike, None):
                planned.remove(twin)
            work = _work(limits, PlannedBatch(next(ids), machine.name, batch.configuration, 1, slots))
            work = twin if twin and twin.is_fixed else work
        work.batch = replace(work.batch, slots=slots, is_released=True)
        released.pop(0)
        yield work
    for work in planned:
        configuration = limits.plant.configuration_named[work.batch.configuration]
        slots = max(work.batch.slots, configuration.min_batch_at(machine.name))
        slots = min(slots, configuration.max_batch_at(machine.name) or slots)
        work.batch = replace(work.batch, slots=min(slots, machine.cleaning.after if machine.cleaning else slots))
        yield work
        yield from _rest_after_cleaning(limits, work, slots, 0, ids)


def _rest_after_cleaning(limits: Limits, cut: Work, slots: int, since: int, ids: Iterator[int]) -> Iterator[Work]:
    """The batches that go on with a run of so many slots, if a cleaning has cut it short."""
    if limits.cleaning is None or since + cut.batch.slots < limits.cleaning.after:
        return
    longest = limits.plant.configuration_named[cut.batch.configuration].max_batch_at(limits.name)
    most = min(limits.cleaning.after, longest or slots)
    end = min(cut.begin + slots, limits.count)
    for begin in range(cut.begin + cut.batch.slots, end - limits.lasts(cut.run)[0] + 1, most):
        batch = PlannedBatch(next(ids), limits.name, cut.batch.configuration, limits.timeline.slots[begin], most)
        yield _work(limits, replace(batch, slots=min(most, end - begin)))
