"""The plans that differ from one by a single trim, drop or join. They share no code with the search.

Some are written slot by slot, and some come from a planner's edits. Many break a rule.
"""

from contextlib import suppress
from itertools import groupby, permutations
from typing import NamedTuple

import lotsmith
from lotsmith import LotsmithError, State
from lotsmith.model.editing.edits import Delete, Resize, edited
from lotsmith.model.editing.planned import plan_of
from lotsmith.model.editing.timeline import Step, Timeline
from lotsmith.model.plan.schedule import states_of


class Run(NamedTuple):
    """A batch, from one of its machine's open slots to before another."""

    machine: str
    configuration: str
    begin: int
    end: int


def better_neighbour(plant, schedule, neighbours):
    """The name of the first valid one that is better in the ranking of the levels, or None."""
    levels = lotsmith.verify(plant, schedule).levels
    seen = {schedule}
    for name, neighbour in neighbours(plant, schedule):
        if neighbour not in seen:
            seen.add(neighbour)
            verdict = lotsmith.verify(plant, neighbour)
            if verdict.valid and verdict.levels < levels:
                return name
    return None


def by_slots(plant, schedule):
    """No other batch moves."""
    timelines = {machine.name: Timeline(plant, machine.name) for machine in plant.machines}
    plan = {name: [states_of(schedule, name)[slot - 1] for slot in own.slots[:-1]] for name, own in timelines.items()}
    for name, changed in _changes(plant, plan):
        segments = [segment for segment in schedule if segment.machine not in changed]
        for machine, states in changed.items():
            first = states_of(schedule, machine)[0]
            steps = [Step(state, slot, slot + 1) for slot, state in enumerate(states)]
            segments += timelines[machine].segments(first, steps)
        yield name, tuple(segments)


def _changes(plant, plan):
    runs = [run for machine, states in plan.items() for run in _runs(machine, states)]
    for run in runs:
        idle = State("idle", run.configuration)
        for cut in range(run.begin + 1, run.end):
            yield f"trim {run} before {cut}", {run.machine: _with(plan[run.machine], run.begin, cut, idle)}
            yield f"trim {run} from {cut}", {run.machine: _with(plan[run.machine], cut, run.end, idle)}
        for states in _without(plant, plan[run.machine], run):
            yield f"drop {run}", {run.machine: states}
    for run, other in permutations(runs, 2):
        if run.configuration == other.configuration:
            for states in _without(plant, plan[run.machine], run):
                dropped = {run.machine: states}
                for longer in _lengthened((plan | dropped)[other.machine], other, run.end - run.begin):
                    yield f"join {run} with {other}", dropped | {other.machine: longer}


def _runs(machine, states):
    end = 0
    for state, slots in groupby(states):
        begin = end
        end += len(list(slots))
        if state.kind == "run":
            yield Run(machine, state.configuration, begin, end)


def _with(states, begin, end, state):
    return [*states[:begin], *[state] * (end - begin), *states[end:]]


def _without(plant, states, run):
    """The machine idles instead. Or it also saves the changeover, and goes straight on to the next configuration."""
    idle = State("idle", run.configuration)
    states = _with(states, run.begin, run.end, idle)
    yield states
    begin = run.begin
    while begin and states[begin - 1] == idle:
        begin -= 1
    while begin and states[begin - 1].kind == "changeover" and states[begin - 1].configuration == run.configuration:
        begin -= 1
    source = states[begin].source
    if source is None and begin:
        source = states[begin - 1].configuration
    if source in (None, run.configuration):
        return
    end = run.end
    while end < len(states) and (states[end] == idle or states[end].source == run.configuration):
        end += 1
    waiting = _with(states, begin, end, State("idle", source))
    target = states[end].source or states[end].configuration if end < len(states) else source
    if target == source:
        yield waiting
    elif target != run.configuration:
        changeover = State("changeover", target, source)
        slots = plant.changeover_on(run.machine, source, target).slots
        if slots <= end - begin:
            yield _with(waiting, end - slots, end, changeover)
            yield _with(_with(waiting, begin, end, State("idle", target)), begin, begin + slots, changeover)


def _lengthened(states, run, slots):
    """The run takes idle time on either side, and a changeover in its way moves into that."""
    running = State("run", run.configuration)
    for step, edge in ((1, run.end), (-1, len(states) - run.begin)):
        line = states[::step]
        if line[edge - 1] != running:
            continue
        later = [slot for slot in range(edge, len(line)) if line[slot].kind != "changeover"][:slots]
        if len(later) == slots and all(line[slot].kind == "idle" for slot in later):
            rest = [line[slot] for slot in range(edge, len(line)) if slot not in later]
            yield [*line[:edge], *[running] * slots, *rest][::step]


def by_edits(plant, schedule):
    """Later work on the same machines may give way."""
    plan = plan_of(plant, schedule)
    for batch in plan.batches:
        yield from _after(plant, plan, Delete(batch.id))
    for batch, other in permutations(plan.batches, 2):
        if batch.configuration == other.configuration:
            yield from _after(plant, plan, Delete(batch.id), Resize(other.id, other.slots + batch.slots))


def _after(plant, plan, *edits):
    with suppress(LotsmithError):
        for edit in edits:
            plan = edited(plant, plan, edit)
        yield str(edits), plan.schedule
