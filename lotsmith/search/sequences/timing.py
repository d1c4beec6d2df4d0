"""From a sequence of jobs to the machines' plans, and back."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.machine_plan import CHANGING, MachinePlan
from lotsmith.search.sequences.jobs import Job, Run, opening_run
from lotsmith.search.sequences.population import Sequencing
from lotsmith.search.sequences.tables import Tables


def best_starts(tables: Tables, sequencing: Sequencing) -> tuple[Integers, float]:
    """Each job's start, with the waits that pay best, and the cost of the whole."""
    shop = tables.shop
    curves = shop.curves if tables.waiting_curves is None else tables.waiting_curves
    never = curves.shape[1] - 1
    starts = np.zeros(len(sequencing.jobs), dtype=np.int64)
    cost = 0.0
    for m, ready in enumerate(shop.ready):
        jobs = sequencing.jobs[sequencing.lanes[sequencing.jobs] == m]
        if not len(jobs):
            continue
        arcs = shop.arcs[m, np.append(len(starts), jobs[:-1]), jobs]
        tasks = shop.tasks[m, jobs]
        earliest = ready + (arcs["slots"] + tasks["slots"]).cumsum() - tasks["slots"]
        # By the slots that the machine has waited in all, which can only rise from job to job.
        waits = np.arange(1 if tables.waiting_curves is None else never + 1)
        costs = curves[tasks["curve"][:, None], np.minimum(earliest[:, None] + waits, never)]
        for before, row in pairwise(costs):
            row += np.minimum.accumulate(before)
        cost += arcs["cost"].sum() + costs[-1].min()
        wait = len(waits)
        for place in reversed(range(len(jobs))):
            wait = int(costs[place, : wait + 1].argmin())
            starts[jobs[place]] = earliest[place] + wait
    return starts, cost


def plans_of(ir: IR, jobs: Sequence[Job], lanes: Integers, starts: Integers) -> list[MachinePlan]:
    plans = []
    for m, machine in enumerate(ir.machines):
        made = np.flatnonzero((lanes == m) & (starts < len(machine.open_slots)))
        runs = sorted((int(starts[j]), jobs[j].runs[m]) for j in made.tolist())
        plans.append(_plan(machine, runs))
    return plans


def _plan(machine: MachineIR, runs: Sequence[tuple[int, Run]]) -> MachinePlan:
    """A machine that waits does so before the changeover."""
    opening = machine.openings[0]
    first = runs[0][1].configuration if runs and len(machine.openings) > 1 else opening.configuration
    configuration = np.full(len(machine.open_slots), first)
    source = configuration.copy()
    kind = np.full(len(configuration), IDLE_KIND)
    if opening.source is not None:
        kind[: opening.owed] = CHANGING
        source[: opening.owed] = opening.source
    owed = opening_run(machine)
    kind[owed.start : owed.stop] = RUN_KIND

    mounted = first
    for start, run in runs:
        k = run.configuration
        if k != mounted:
            leave = start - machine.changeover_slots[mounted, k]
            configuration[leave:] = k
            kind[leave:start] = CHANGING
            source[leave:start] = mounted
            source[start:] = k
        kind[start : start + run.slots] = RUN_KIND
        mounted = k
    return MachinePlan(configuration, kind, source, opening=first)


def sequencing_of(ir: IR, jobs: Sequence[Job], plans: Sequence[MachinePlan]) -> Sequencing:
    """Each run takes its configuration's next job, and further ones while it has time for half of each."""
    waiting: dict[str, deque[int]] = defaultdict(deque)
    for j, job in enumerate(jobs):
        waiting[job.configuration].append(j)
    runs = [
        (ir.machines[m].open_slots[begin], m, int(plan.configuration[begin]), end - begin)
        for m, plan in enumerate(plans)
        for begin, end in pairwise([*plan.segment_starts().tolist(), len(plan.kind)])
        if plan.kind[begin] == RUN_KIND
    ]
    lanes = np.full(len(jobs), len(ir.machines))
    turns = np.full(len(jobs), len(runs))
    for turn, (_, m, k, slots) in enumerate(sorted(runs)):
        queue = waiting[ir.machines[m].configurations[k]]
        used = 0
        while queue and (run := jobs[queue[0]].runs.get(m)) and (not used or used + run.slots / 2 <= slots):
            j = queue.popleft()
            lanes[j] = m
            turns[j] = turn
            used += run.slots
    return Sequencing(turns.argsort(kind="stable"), lanes)
