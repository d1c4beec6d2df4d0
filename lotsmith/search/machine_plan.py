"""One machine's plan as arrays, in which the engines pass plans to each other, and the way to and from a schedule."""

from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, Integers, MachineIR, Opening
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, CLOSED

CHANGING = -1


@dataclass(frozen=True, eq=False)
class Plan:
    """The state in each open slot. In a changeover, `kind` is CHANGING and `configuration` is its target."""

    configuration: Integers  # [T]
    kind: Integers  # [T]
    source: Integers  # [T] Where a changeover comes from; otherwise the configuration again.
    opening: int | None = None  # What is mounted at the start, where the plan chooses it and its slots may not tell.

    def segment_starts(self) -> Integers:
        changes = (self.configuration[1:] != self.configuration[:-1]) | (self.kind[1:] != self.kind[:-1])
        return np.concatenate([[0], changes.nonzero()[0] + 1])[: len(self.kind)]


def plan_of_moves(machine: MachineIR, times: Integers, modes: Integers) -> Plan:
    """From the time at which each move ends, the opening first, and the mode that it ends in."""
    slots = len(machine.calendar_page)
    targets, kinds = np.divmod(modes, len(machine.kinds))
    lengths = times.copy()
    lengths[1:] -= times[:-1]
    configuration = targets.repeat(lengths)
    kind = kinds.repeat(lengths)
    source = configuration.copy()
    opening = machine.openings[0]
    if opening.source is not None:
        kind[: opening.owed], source[: opening.owed] = CHANGING, opening.source
    for move in (targets[1:] != targets[:-1]).nonzero()[0].tolist():
        begin = times[move]
        end = min(begin + machine.changeover_slots[targets[move], targets[move + 1]], slots)
        kind[begin:end], source[begin:end] = CHANGING, targets[move]
    return Plan(configuration, kind, source)


def plan_of_schedule(machine: MachineIR, schedule: Schedule) -> Plan:
    number = {name: k for k, name in enumerate(machine.configurations)}
    segments = [segment for segment in schedule if segment.machine == machine.name]
    configuration, kind, source = np.zeros((3, max(segment.last for segment in segments)), dtype=np.int64)
    for segment in segments:
        held = slice(segment.first - 1, segment.last)
        configuration[held] = number[segment.configuration]
        kind[held] = machine.kinds.index(segment.state) if segment.state in machine.kinds else CHANGING
        source[held] = number[segment.configuration if segment.source is None else segment.source]
    slots = machine.open_slots
    return Plan(configuration[slots], kind[slots], source[slots], None if 0 in slots[:1] else int(source[0]))


def schedule_of_plan(machine: MachineIR, plan: Plan, slots: int) -> Schedule:
    """In the plant's `slots`, with a segment for each closure."""
    is_open = np.zeros(slots, dtype=bool)
    is_open[machine.open_slots] = True
    mounted = np.concatenate([[opening_of(machine, plan).configuration], plan.configuration])[is_open.cumsum()]
    kind = np.full(slots, len(machine.kinds))
    source = mounted.copy()
    kind[is_open], source[is_open] = plan.kind, plan.source
    starts = Plan(mounted, kind, source).segment_starts().tolist()
    names = machine.configurations
    states = (*machine.kinds, CLOSED, CHANGEOVER)
    return tuple(
        Segment(
            machine.name,
            states[kind[begin]],
            names[mounted[begin]],
            begin + 1,
            end,
            names[source[begin]] if kind[begin] == CHANGING else None,
        )
        for begin, end in zip(starts, [*starts[1:], slots], strict=True)
    )


def opening_of(machine: MachineIR, plan: Plan) -> Opening:
    """After `start: any`, the opening from which the plan's first state follows most cheaply."""
    if len(machine.openings) == 1 or plan.opening is not None:
        return machine.openings[(plan.opening or 0) * (len(machine.openings) > 1)]
    k = plan.configuration[0]
    kind = plan.kind[0]
    if kind in (CHANGING, IDLE_KIND) or machine.within[k, IDLE_KIND, kind]:
        return machine.openings[plan.source[0]]
    possible = machine.changeover_allowed[machine.calendar_page[0], :, k] & (machine.changeover_slots[:, k] == 0)
    possible &= machine.leaves[:, k, IDLE_KIND] & machine.enters[:, k, kind]
    return machine.openings[np.where(possible, machine.changeover_cost[:, k], np.inf)[: len(machine.openings)].argmin()]
