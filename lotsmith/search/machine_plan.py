"""One machine's plan as arrays, and its conversion to and from a schedule.

The engines pass plans to each other in this form.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR, Opening
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, CLOSED

# The kind of a slot that is spent in a changeover.
CHANGING = -1


@dataclass(frozen=True, eq=False)
class MachinePlan:
    """The state of one machine in each of its open slots.

    Attributes:
        configuration: [T] What is mounted. In a changeover, it is the target.
        kind: [T] The kind of state, or CHANGING.
        source: [T] Where a changeover comes from. In other slots, it is the mounted configuration.
        opening: What is mounted at the start, for a plan that chooses this. It is None if the first
            slot shows it.
    """

    configuration: Integers
    kind: Integers
    source: Integers
    opening: int | None = None

    def segment_starts(self) -> Integers:
        """The slots in which a state begins."""
        new_configuration = self.configuration[1:] != self.configuration[:-1]
        new_kind = self.kind[1:] != self.kind[:-1]
        later_starts = (new_configuration | new_kind).nonzero()[0] + 1
        # A machine that never opens has no slot 0.
        return np.concatenate([[0], later_starts])[: len(self.kind)]


def plan_of_moves(machine: MachineIR, times: Integers, modes: Integers) -> MachinePlan:
    """The plan of a sequence of moves, of which the first is the opening.

    `times` has the end of each move, and `modes` the configuration × kinds + kind that it ends in.
    A move to another configuration begins with the changeover.
    """
    slots = len(machine.calendar_page)
    mounted, kinds = np.divmod(modes, len(machine.kinds))
    lengths = times.copy()
    lengths[1:] -= times[:-1]
    configuration = mounted.repeat(lengths)
    kind = kinds.repeat(lengths)
    source = configuration.copy()
    opening = machine.openings[0]
    if opening.source is not None:
        kind[: opening.owed] = CHANGING
        source[: opening.owed] = opening.source
    for move in (mounted[1:] != mounted[:-1]).nonzero()[0].tolist():
        begin = times[move]
        end = min(begin + machine.changeover_slots[mounted[move], mounted[move + 1]], slots)
        kind[begin:end] = CHANGING
        source[begin:end] = mounted[move]
    return MachinePlan(configuration, kind, source)


def plan_of_schedule(machine: MachineIR, schedule: Schedule) -> MachinePlan:
    """The plan of one machine in a schedule."""
    number = {name: k for k, name in enumerate(machine.configurations)}
    kind_of = {name: kind for kind, name in enumerate(machine.kinds)}
    segments = [segment for segment in schedule if segment.machine == machine.name]
    slots = max(segment.last for segment in segments)
    configuration = np.zeros(slots, dtype=np.int64)
    kind = np.zeros(slots, dtype=np.int64)
    source = np.zeros(slots, dtype=np.int64)
    for segment in segments:
        span = slice(segment.first - 1, segment.last)
        configuration[span] = number[segment.configuration]
        kind[span] = kind_of.get(segment.state, CHANGING)
        source[span] = number[segment.configuration if segment.source is None else segment.source]
    open_slots = machine.open_slots
    begins_open = 0 in open_slots[:1]
    return MachinePlan(
        configuration=configuration[open_slots],
        kind=kind[open_slots],
        source=source[open_slots],
        opening=None if begins_open else int(source[0]),
    )


def schedule_of_plan(machine: MachineIR, plan: MachinePlan, slots: int) -> Schedule:
    """A machine's segments over all of the plant's `slots`, with one for each closure."""
    names = machine.configurations
    # A closed slot gets the kind after the machine's own, and CHANGING picks the last state.
    states = (*machine.kinds, CLOSED, CHANGEOVER)
    is_open = np.zeros(slots, dtype=bool)
    is_open[machine.open_slots] = True
    opening = opening_of(machine, plan)
    mounted = np.concatenate([[opening.configuration], plan.configuration])[is_open.cumsum()]
    kind = np.full(slots, len(machine.kinds))
    kind[is_open] = plan.kind
    source = mounted.copy()
    source[is_open] = plan.source
    starts = MachinePlan(mounted, kind, source).segment_starts().tolist()
    return tuple(
        Segment(
            machine=machine.name,
            state=states[kind[begin]],
            configuration=names[mounted[begin]],
            first=begin + 1,
            last=end,
            source=names[source[begin]] if kind[begin] == CHANGING else None,
        )
        for begin, end in zip(starts, [*starts[1:], slots], strict=True)
    )


def schedule_of_plans(ir: IR, plans: Iterable[MachinePlan]) -> Schedule:
    """The whole plant's segments, given a plan for each of its machines."""
    pairs = zip(ir.machines, plans, strict=True)
    return tuple(segment for machine, plan in pairs for segment in schedule_of_plan(machine, plan, ir.slots))


def opening_of(machine: MachineIR, plan: MachinePlan) -> Opening:
    """The opening that a plan starts from.

    After `start: any`, it is the one from which the plan's first state follows most cheaply.
    """
    openings = machine.openings
    if len(openings) == 1:
        return openings[0]
    if plan.opening is not None:
        return openings[plan.opening]
    k = plan.configuration[0]
    kind = plan.kind[0]
    if kind in (CHANGING, IDLE_KIND):
        return openings[plan.source[0]]
    must_clean = _runs_too_long_uncleaned(machine, plan)
    if machine.within[k, IDLE_KIND, kind] and not must_clean:
        return openings[k]
    # The plan cannot follow idling, so a changeover of no time must have led to its first state.
    is_allowed = machine.changeover_allowed[machine.calendar_page[0], :, k]
    is_instant = machine.changeover_slots[:, k] == 0
    connects = machine.leaves[:, k, IDLE_KIND] & machine.enters[:, k, kind]
    if machine.cleaning and must_clean:
        connects = connects & machine.cleaning.changeovers[:, k]
    costs = np.where(is_allowed & is_instant & connects, machine.changeover_cost[:, k], np.inf)
    return openings[costs[: len(openings)].argmin()]


def _runs_too_long_uncleaned(machine: MachineIR, plan: MachinePlan) -> bool:
    """Whether the runs before the plan's first cleaning pass the limit, with those before slot 1."""
    cleaning = machine.cleaning
    if cleaning is None:
        return False
    cleans = plan.kind == cleaning.kind
    cleans[1:] |= cleaning.changeovers[plan.configuration[:-1], plan.configuration[1:]]
    run_slots = np.count_nonzero((plan.kind == RUN_KIND) & (cleans.cumsum() == 0))
    return bool(run_slots > max(cleaning.most - cleaning.since, 0))
