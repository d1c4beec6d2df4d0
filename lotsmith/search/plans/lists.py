"""Between a machine's plan, slot by slot, and its list of batches."""

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.machine_plan import CHANGING, Plan, opening_of
from lotsmith.search.plans.arrays import BATCH, HORIZON, NO_CHANGEOVER, OPENING, Records, Shop, Work
from lotsmith.search.plans.kernels import spell_out


def batches_of_plan(shop: Shop, m: int, machine: MachineIR, plan: Plan | None, opening_choice: int = 0) -> Records:
    """Without a plan, the machine does nothing after its opening."""
    first_setup = int(shop.machines[m]["first_setup"])
    slots = len(machine.open_slots)
    opening = machine.openings[opening_choice % len(machine.openings)] if plan is None else opening_of(machine, plan)
    owed_run = opening.owed * (opening.kind == RUN_KIND)
    mounted = first_setup + opening.configuration
    batches = [[mounted, opening.owed - owed_run, owed_run, 0, OPENING]]
    starts = [] if plan is None else plan.segment_starts().tolist()
    for begin, end in zip(starts, [*starts[1:], slots], strict=False):
        assert plan is not None
        if end <= opening.owed:
            continue
        begin, k, kind = max(begin, opening.owed), int(plan.configuration[begin]), int(plan.kind[begin])
        if first_setup + k != mounted:
            changeover = int(shop.setups[mounted]["changeovers"]) + k
            mounted = first_setup + k
            visit = int(shop.setups[first_setup + k]["visit"])
            batches.append([mounted, begin + int(shop.changeovers[changeover]["slots"]) + visit, 0, visit, changeover])
        if kind == RUN_KIND and len(batches) > 1 and batches[-1][2] == 0:
            _, start, _, wait, changeover = batches[-1]
            batches[-1] = [mounted, begin, end - begin, begin - (start - wait), changeover]
        elif kind == RUN_KIND:
            batches.append([mounted, begin, end - begin, 0, NO_CHANGEOVER])
    batches.append([HORIZON, slots, 0, 0, NO_CHANGEOVER])
    records = np.array([(*batch, 0, 0.0, 0.0) for batch in batches], dtype=BATCH)
    goes_on = (records["setup"] == shop.machines[m]["opening_setup"]) & (records["start"] <= opening.owed)
    records["released"] = np.minimum(((records["length"] > 0) & ~goes_on).cumsum(), len(machine.released))
    return records


def plan_of_batches(shop: Shop, work: Work, m: int, machine: MachineIR, batches: Records) -> Plan:
    slots = len(machine.open_slots)
    opening = machine.openings[0]
    places = (batches["setup"] - shop.machines[m]["first_setup"]).tolist()
    configuration = np.full(slots, places[0])
    kind = np.full(slots, IDLE_KIND)
    source = configuration.copy()
    kind[: opening.owed] = CHANGING if opening.kind is None else opening.kind
    if opening.source is not None:
        source[: opening.owed] = opening.source
    spell_out(shop, work, m, batches, kind)
    changes = np.flatnonzero(batches["changeover"] >= 0)
    ready = (batches["start"] - batches["wait"])[changes]
    leave = ready - shop.changeovers["slots"][batches["changeover"][changes]]
    for i, begin, end, until in zip(changes.tolist(), leave, ready, [*leave[1:], slots], strict=False):
        configuration[begin:until] = source[begin:until] = places[i]
        kind[begin:end], source[begin:end] = CHANGING, places[i - 1]
    return Plan(configuration, kind, source, places[0])
