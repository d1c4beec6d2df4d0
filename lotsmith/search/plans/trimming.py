"""Cuts off the slots of batches that fill no further pack."""

from itertools import pairwise

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plan.schedule import Schedule
from lotsmith.search.machine_plan import Plan, plan_of_schedule, schedule_of_plan


def trimmed(ir: IR, schedule: Schedule) -> Schedule | None:
    """The plan without the last slots of batches that fill no further pack, or None if it has none.

    It takes no time, so it still works where the annealing had too little. The caller has the checker judge it.
    """
    if not any(output.leaves_part_packs for machine in ir.machines for output in machine.outputs):
        return None
    plans = [plan_of_schedule(machine, schedule) for machine in ir.machines]
    if not sum(map(_idle_after_last_pack, ir.machines, plans)):
        return None
    return tuple(one for pair in zip(ir.machines, plans, strict=True) for one in schedule_of_plan(*pair, ir.slots))


def _idle_after_last_pack(machine: MachineIR, plan: Plan) -> int:
    """Changes the plan, and returns in how many slots. A batch that may have begun earlier or go on later stays."""
    if machine.released:
        return 0
    changed = 0
    for first, end in pairwise(plan.segment_starts().tolist()):
        if first == 0 or plan.kind[first] != RUN_KIND:
            continue
        k = plan.configuration[first]
        slots = end - first
        outputs = [output for output in machine.outputs if output.configuration == k]
        while slots > machine.duration[k, RUN_KIND] and all(o.after(slots - 1) == o.after(slots) for o in outputs):
            slots -= 1
        plan.kind[first + slots : end] = IDLE_KIND
        changed += end - first - slots
    return changed
