"""Cuts off the last slots of runs where they fill no further pack.

This takes no time, so it still works where tidying had too little.
"""

from itertools import pairwise

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.search.machine_plan import MachinePlan, plan_of_schedule, schedule_of_plan


def trimmed(ir: IR, schedule: Schedule) -> Schedule | None:
    """Returns the plan without such slots, or None if it has none. The caller must check it."""
    if not any(output.leaves_part_packs for machine in ir.machines for output in machine.outputs):
        return None
    segments: list[Segment] = []
    changed = 0
    for machine in ir.machines:
        plan = plan_of_schedule(machine, schedule)
        changed += _idle_after_last_pack(machine, plan, _kept_whole(ir, machine))
        segments += schedule_of_plan(machine, plan, ir.slots)
    return tuple(segments) if changed else None


def _kept_whole(ir: IR, machine: MachineIR) -> set[int]:
    """Returns the configurations that would give their components back sooner, at a cost."""
    if not ir.weighs("holding_cost"):
        return set()
    return {flow.configuration for flow in machine.inputs if flow.returns and ir.items[flow.item].holding_cost}


def _idle_after_last_pack(machine: MachineIR, plan: MachinePlan, kept_whole: set[int]) -> int:
    """Changes the plan, and returns in how many slots.

    The first and the last segment stay, since they may reach beyond the horizon. So does a run
    that may be pinned.
    """
    if machine.released:
        return 0
    changed = 0
    for first, end in pairwise(plan.segment_starts().tolist()):
        if first == 0 or plan.kind[first] != RUN_KIND:
            continue
        k = plan.configuration[first]
        if k in kept_whole or any(pin.configuration == k and pin.first <= first <= pin.last for pin in machine.pins):
            continue
        useful = _useful_slots(machine, k, end - first)
        plan.kind[first + useful : end] = IDLE_KIND
        changed += end - first - useful
    return changed


def _useful_slots(machine: MachineIR, k: int, slots: int) -> int:
    """Returns the shortest allowed run of a configuration that makes as much as one of `slots`."""
    outputs = [output for output in machine.outputs if output.configuration == k]
    while slots > machine.duration[k, RUN_KIND]:
        if any(output.after(slots - 1) != output.after(slots) for output in outputs):
            break
        slots -= 1
    return slots
