"""Repairs a plan as a foreman would: each machine keeps its list of work, and does it as soon as it can.

After a breakdown or a slip of the pen, a plan's batches and their order are mostly still good. So each is cut to its
limits and laid out again, never sooner than planned. Then the batches that overfill a buffer or a store are trimmed or
put off. Nothing is added to cover a shortage, so the result is only a candidate that the checker must still pass.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from lotsmith.model.editing.layout.holds import Holds
from lotsmith.model.editing.layout.limits import Care, Limits
from lotsmith.model.editing.layout.line import Line, Work
from lotsmith.model.editing.layout.shop import Shop
from lotsmith.model.editing.planned import PlannedBatch
from lotsmith.model.editing.slot_rules import lowest
from lotsmith.model.editing.timeline import Step
from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.schedule import Schedule, Segment, Stay, stays
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, Machine, Plant

_OVERFLOWS = ("buffer", "store")


def repaired(plant: Plant, schedule: Schedule, pinned: Collection[PlannedBatch] = ()) -> Schedule:
    """The schedule's work over the whole horizon, put off or cut where it must be. A valid one comes back as it is.

    It may have gaps and overlaps, and lack changeovers and closures. The runs of `pinned` batches stay where they are.
    """
    if (verdict := verify(plant, schedule)).valid:
        return verdict.schedule
    shop = _laid_out(plant, schedule, pinned)
    if not plant.stores and all(product.buffer is None for product in plant.products):
        return shop.schedule()
    trimming = _Stock(shop, trims=True)
    evaluation = trimming.mended(plant)
    if trimming.trimmed and any(fault.rule == "no_backorders" for fault in evaluation.verdict.violations):
        delayed = _Stock(_laid_out(plant, schedule, pinned), trims=False).mended(plant)
        if delayed.verdict.valid:
            return delayed.verdict.schedule
    return evaluation.verdict.schedule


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
    work = [*_opening_run(limits, machine, opening, ids), *_with_lengths(limits, machine, work, ids)]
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


def _opening_run(limits: Limits, machine: Machine, planned: Stay | None, ids: Iterator[int]) -> Iterator[Work]:
    """The run that is under way cannot be put off. It goes on as it must, and then as planned while it may."""
    start = machine.start
    if start is None or start.kind != RUN:
        return
    is_released = machine.opening_batch is not None
    slots = machine.slots_owed(limits.lasts(start)[0])
    if planned and not is_released:
        longest = limits.plant.configuration_named[start.configuration].max_batch_at(machine.name)
        most = lowest(~limits.allowed(start, Care.CALENDAR))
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
        work.batch = replace(work.batch, slots=min(slots, configuration.max_batch_at(machine.name) or slots))
        yield work


class _Stock:
    """Mends overflows. A batch that is to blame again gives way twice as far, so that few rounds are needed."""

    def __init__(self, shop: Shop, trims: bool) -> None:
        self.shop = shop
        self.trims = trims
        self.trimmed: Counter[Work] = Counter()
        self.delayed: Counter[Work] = Counter()

    def mended(self, plant: Plant) -> Evaluation:
        while True:
            evaluation = Evaluation(plant, self.shop.schedule())
            # The plan changes after a mended batch, so each machine and each subject has one turn in a round.
            changed: dict[str, Line] = {}
            subjects = set()
            for fault in evaluation.verdict.violations:
                if fault.rule in _OVERFLOWS and fault.subject not in subjects:
                    for line, work in self._to_blame(evaluation, fault):
                        if line.limits.name in changed or self._give_way(evaluation, fault, line, work):
                            changed[line.limits.name] = line
                            subjects.add(fault.subject)
                            break
            if not changed:
                return evaluation
            for line in changed.values():
                self.shop.lay_out(line)
            self.shop.settle()

    def _to_blame(self, evaluation: Evaluation, fault: Violation) -> Iterator[tuple[Line, Work]]:
        """The batches that have added to the stock by then, the last to do so first."""
        runs = evaluation.stays_behind(replace(fault, slot=1, last=fault.slot))
        for run in sorted(runs, key=lambda run: (min(run.last, fault.slot), run.first), reverse=True):
            line = self.shop.lines[run.machine]
            slots = line.limits.timeline.slots
            for work in reversed(line.work):
                if run.first <= slots[work.begin] <= min(run.last, fault.slot) and not work.batch.is_pinned:
                    yield line, work

    def _give_way(self, evaluation: Evaluation, fault: Violation, line: Line, work: Work) -> bool:
        """Ends a batch before the overflow if it is still long enough then, and else puts it off."""
        limits = line.limits
        timeline = limits.timeline
        batch = work.batch
        least = limits.lasts(work.run)[0]
        if batch.is_opening:
            least = limits.plant.machine_named[limits.name].slots_owed(least)
        so_far = min(timeline.index_at(fault.slot) + 1 - work.begin, batch.slots)
        kept = so_far - 2 ** self.trimmed[work]
        if batch.is_opening:
            kept = max(kept, least)
        if not batch.is_released and least <= kept < batch.slots and (self.trims or batch.is_opening):
            self.trimmed[work] += 1
            work.batch = replace(batch, slots=kept)
            if not kept:
                line.work.remove(work)
            return True
        if batch.is_opening:
            return False
        delay = timeline.index_from(_room_from(evaluation, fault)) - timeline.index_from(fault.slot)
        work.begin = min(work.begin + max(delay, 2 ** self.delayed[work]), limits.count)
        self.delayed[work] += 1
        return True


def _room_from(evaluation: Evaluation, fault: Violation) -> int:
    """The slot by which demand has taken what is too much in a buffer. Where that is no guide, the fault's own."""
    if fault.rule != "buffer" or evaluation.plant.time.period > 1:
        return fault.slot
    account = evaluation.accounts[str(fault.subject[1])]
    without_more = (account.net - account.output.cumsum())[fault.slot - 1 :] + account.output[: fault.slot].sum()
    has_room = np.flatnonzero(without_more <= int((account.product.buffer or 0) * account.scale))
    return fault.slot + int(has_room[0] if len(has_room) else len(without_more))
