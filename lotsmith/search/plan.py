"""One machine's plan as arrays, and what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Flags, Floats, Integers, MachineIR
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, TERMS, Weights

CHANGING = -1


@dataclass(frozen=True, eq=False)
class Plan:
    """The state in each slot. In a changeover, `kind` is CHANGING and `configuration` is its target."""

    configuration: Integers  # [T]
    kind: Integers  # [T]
    source: Integers  # [T] Where a changeover comes from; otherwise the configuration again.

    def running(self, configurations: int) -> Flags:
        """[K, T]"""
        return np.where(self.kind == RUN_KIND, self.configuration, -1) == np.arange(configurations)[:, None]

    def segment_starts(self) -> Integers:
        changes = (self.configuration[1:] != self.configuration[:-1]) | (self.kind[1:] != self.kind[:-1])
        return np.concatenate([[0], changes.nonzero()[0] + 1])


def units_held(machines: Sequence[MachineIR], plans: Sequence[Plan]) -> Integers:
    """[T, resources]"""
    return np.sum(
        [machine.uses[plan.source, plan.configuration] for machine, plan in zip(machines, plans, strict=True)], axis=0
    )


def plan_of_moves(machine: MachineIR, times: Integers, modes: Integers) -> Plan:
    """From the time at which each move ends, the opening first, and the mode that it ends in."""
    slots = len(machine.calendar_page)
    targets, kinds = np.divmod(modes, len(machine.kinds))
    lengths = times.copy()
    lengths[1:] -= times[:-1]
    configuration, kind = targets.repeat(lengths), kinds.repeat(lengths)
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
    plan = Plan(*np.zeros((3, len(machine.calendar_page)), dtype=np.int64))
    for segment in schedule:
        if segment.machine == machine.name:
            held = slice(segment.first - 1, segment.last)
            plan.configuration[held] = number[segment.configuration]
            plan.kind[held] = CHANGING if segment.state == CHANGEOVER else machine.kinds.index(segment.state)
            plan.source[held] = number[segment.source or segment.configuration]
    return plan


def schedule_of_plan(machine: MachineIR, plan: Plan) -> Schedule:
    starts, names = plan.segment_starts().tolist(), machine.configurations
    segments = []
    for begin, end in zip(starts, [*starts[1:], len(plan.kind)], strict=True):
        changing = plan.kind[begin] == CHANGING
        state, source = (CHANGEOVER, names[plan.source[begin]]) if changing else (machine.kinds[plan.kind[begin]], None)
        segments.append(Segment(machine.name, state, names[plan.configuration[begin]], begin + 1, end, source))
    return tuple(segments)


def as_vector(weights: Weights) -> Floats:
    return np.array([float(getattr(weights, term)) for term in TERMS])


def terms_of_plan(machine: MachineIR, stock: StockIR, plan: Plan) -> Floats:
    """In the order of TERMS."""
    running = plan.running(len(machine.configurations))[stock.configuration]
    net = stock.unmade_net + stock.rate[:, None] * running.cumsum(axis=1)
    on_hand = np.maximum(net, 0)
    return np.array(
        [
            stock.priority @ (on_hand - net).sum(axis=1),
            stock.priority @ np.maximum(stock.target - on_hand, 0).sum(axis=1),
            on_hand[:, -1].sum(),
            stock.holding_cost @ on_hand.sum(axis=1),
            _first_changeover_cost(machine, plan)
            + machine.changeover_cost[plan.configuration[:-1], plan.configuration[1:]].sum(),
            np.count_nonzero(plan.kind == CHANGING),
            np.count_nonzero(plan.kind == IDLE_KIND),
            running.sum(axis=1) @ [float(output.rate * output.unit_cost) for output in machine.outputs],
        ]
    )


def _first_changeover_cost(machine: MachineIR, plan: Plan) -> float:
    k, kind = plan.configuration[0], plan.kind[0]
    if len(machine.openings) == 1:
        return float(machine.changeover_cost[machine.openings[0].configuration, k])
    if kind in (CHANGING, IDLE_KIND) or machine.within[k, IDLE_KIND, kind]:
        return float(machine.changeover_cost[plan.source[0], k])
    # With any configuration mounted at the start, the cheapest changeover of no time that leads here.
    possible = machine.changeover_allowed[machine.calendar_page[0], :, k] & (machine.changeover_slots[:, k] == 0)
    return float(
        machine.changeover_cost[possible & machine.leaves[:, k, IDLE_KIND] & machine.enters[:, k, kind], k].min()
    )
