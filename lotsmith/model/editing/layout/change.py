"""Lays a plan out again after one of its batches has changed. All that the change does not reach stays as it is."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from lotsmith.model.editing.layout.holds import Holds
from lotsmith.model.editing.layout.limits import Limits
from lotsmith.model.editing.layout.line import Line, Work
from lotsmith.model.editing.layout.positions import GapKey, after_batch, gap_key, opening_position
from lotsmith.model.editing.layout.search import Way
from lotsmith.model.editing.layout.shop import Shop
from lotsmith.model.editing.planned import Plan, PlannedBatch
from lotsmith.model.editing.timeline import Step
from lotsmith.model.plan.schedule import Segment, stays
from lotsmith.model.plant import RUN, Plant


def changed(plant: Plant, plan: Plan, old: PlannedBatch | None, new: PlannedBatch | None) -> Plan:
    """The plan with `new` in place of `old`. Either may be None. `new` must overlap no pinned or opening batch."""
    since = min((batch.start for batch in (old, new) if batch and batch.start), default=plant.time.slots + 1)
    holds = Holds(plant)
    segments = defaultdict(list)
    for segment in plan.schedule:
        segments[segment.machine].append(segment)
    lines = [_line(Limits(plant, m.name, holds), plan.on(m.name), segments[m.name], since) for m in plant.machines]
    shop = Shop(holds, lines)
    shop.accept_clashes()
    for name in dict.fromkeys(batch.machine for batch in (old, new) if batch):
        line = shop.lines[name]
        if plan.former:
            its_segments = [segment for segment in plan.former.schedule if segment.machine == name]
            line.known = _ways(line.limits, plan.former.on(name), its_segments) | line.known
        _exchange(line, old, new if new and new.machine == name else None)
        shop.lay_out(line)
    shop.settle()
    shop.bring_back()
    batches = tuple(batch for line in shop.lines.values() for batch in line.batches())
    next_id = max(plan.next_id, new.id + 1 if new else 0)
    return Plan(batches, shop.schedule(), next_id, former=replace(plan, former=None))


def _line(limits: Limits, batches: Sequence[PlannedBatch], segments: list[Segment], since: int) -> Line:
    """A machine's work as it stands. What begins before slot `since` is fixed."""
    known = _ways(limits, batches, segments)
    ways = list(known.values())
    work = []
    for turn, (batch, way) in enumerate(zip([batch for batch in batches if batch.start], ways, strict=False)):
        is_fixed = batch.keeps_time or batch.is_opening or (batch.start or 0) < since
        work.append(Work(batch, way.end, way.steps, is_fixed, turn=turn))
    line = Line(limits, work, ways[0].origin.configuration, ways[-1].steps)
    line.known = known
    line.left_out = [Work(batch, limits.count, turn=turn) for turn, batch in enumerate(batches) if not batch.start]
    return line


def _ways(limits: Limits, batches: Sequence[PlannedBatch], segments: list[Segment]) -> dict[GapKey, Way]:
    """The way to each batch that begins, and last the one to the horizon's end."""
    timeline = limits.timeline
    steps: deque[Step] = deque()
    for stay in stays(limits.plant, segments):
        if stay.state != RUN:
            begin = timeline.index_from(stay.first)
            steps.append(Step(stay.held, begin, begin + stay.slots))
    position = opening_position(limits, segments[0].source or segments[0].configuration)
    ways: dict[GapKey, Way] = {}
    for batch in batches:
        if batch.start:
            begin = timeline.index_from(batch.start)
            leading = []
            while steps and steps[0].begin < begin:
                leading.append(steps.popleft())
            way = Way(position.state, tuple(leading), begin)
            ways[gap_key(limits, position, batch, begin)] = way
            position = after_batch(limits, position, batch, way)
    ways[gap_key(limits, position, None, limits.count)] = Way(position.state, tuple(steps), limits.count)
    return ways


def _exchange(line: Line, old: PlannedBatch | None, new: PlannedBatch | None) -> None:
    """Takes the old batch off the machine's list, if it is there, and puts the new one on."""
    place = next((place for place, work in enumerate(line.work) if work.batch == old), len(line.work))
    following = line.work[place + 1 :]
    del line.work[place : place + 1]
    line.left_out = [work for work in line.left_out if work.batch != old]
    if new is None:
        return
    if new.start is None:
        line.left_out.append(Work(new, line.limits.count))
        return
    begin = line.limits.timeline.index_from(new.start)
    for work in line.work:
        is_in_the_way = work.begin < begin + new.slots and begin < work.begin + work.batch.slots
        # What followed a released batch may not go before it.
        must_follow = new.is_released and work in following and work.begin < begin
        if (is_in_the_way or must_follow) and not work.batch.keeps_time:
            work.begin = max(work.begin, begin)
            work.is_fixed = False
            work.is_loose = True
    is_in_place = old is not None and (old.machine, old.start) == (new.machine, new.start)
    line.work.append(Work(new, begin, is_fixed=True, is_dropped=not is_in_place))
