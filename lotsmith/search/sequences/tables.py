"""Lays a plant's jobs out as the tables of a `JobShop`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.sequences.arrays import ARC, DOES_NOT_FIT, TASK, JobShop, Records
from lotsmith.search.sequences.curves import curve_of
from lotsmith.search.sequences.jobs import Job, opening_run

# A level is counted in steps of at least this share of its largest number, which hides rounding errors.
_FINEST_STEP = 1e-11


class Tables(NamedTuple):
    shop: JobShop
    waiting_curves: Floats | None  # Like `shop.curves`, but for a start in just that slot. None if waiting never pays.
    forbidden: float  # What a forbidden changeover costs: more than any sequence without one.
    has_distances: bool  # False if all changeovers are alike.


class _Steps(NamedTuple):
    """One machine's steps from job to job, as [N + 1, N]. The last row is from its opening."""

    is_allowed: Flags
    changeover_slots: Integers
    changeover_cost: Floats
    pause: Flags  # A slot of idling must come first: between changeovers, or runs that together may be too long.
    batch_cost: Floats

    def costs(self, weights: Weights) -> Floats:
        return (
            float(weights.changeover_time) * self.changeover_slots
            + float(weights.changeover_cost) * self.changeover_cost
            + float(weights.batch_cost) * self.batch_cost
        )


def lay_out(ir: IR, jobs: Sequence[Job]) -> Tables:
    count = len(jobs)
    tasks, examples = _tasks(ir, jobs)
    owners = np.array([j for j, _ in examples])
    arcs = np.zeros((len(tasks), count + 1, count + 1), dtype=ARC)
    arc_costs = arcs["cost"][:-1, :, :count]
    steps = [_steps(machine, m, jobs) for m, machine in enumerate(ir.machines)]
    never = max(len(machine.open_slots) for machine in ir.machines)
    curves = np.zeros((len(examples), never + 1))

    weight = 1.0
    for level in reversed(_levels(ir)):
        level_curves = np.zeros_like(curves)
        for row, (j, m) in enumerate(examples):
            curve = curve_of(ir, ir.machines[m], jobs[j], jobs[j].runs[m], level)
            level_curves[row, : len(curve)] = curve
        level_arcs = np.array([each.costs(level) for each in steps])
        least = np.zeros(count)
        np.minimum.at(least, owners, level_curves.min(axis=1))
        level_curves -= least[owners, None]
        step = max(float(ir.step(level)), _FINEST_STEP * max(level_curves.max(), level_arcs.max()))
        curves += weight * np.rint(level_curves / step)
        arc_costs += weight * np.rint(level_arcs / step)
        weight = count * (curves.max() + arc_costs.max()) + 1

    for m, each in enumerate(steps):
        arcs["slots"][m, :, :count] = each.changeover_slots + each.pause
    has_distances = _measure(arcs, tasks, np.array([each.is_allowed for each in steps]))
    for m, each in enumerate(steps):
        arc_costs[m][~each.is_allowed] = weight

    # Where waiting pays, a job is costed as if it could wait without delaying the next.
    rising = np.minimum.accumulate(curves[:, ::-1], axis=1)[:, ::-1]
    at_once = rising[:, :1].copy()
    arcs["cost"][:, :, :count] += at_once[tasks["curve"][:, :count], 0][:, None, :]
    waiting_curves = None if np.array_equal(rising, curves) else curves - at_once
    delays = np.ascontiguousarray(rising - at_once)
    ends = [len(ir.machines[m].open_slots) - jobs[j].runs[m].slots for j, m in examples]
    _add_slopes(tasks, delays, ends)
    ready = np.array([*(opening_run(machine).stop for machine in ir.machines), never])
    shop = JobShop(arcs, tasks, delays, ready)
    return Tables(shop, waiting_curves, weight, has_distances)


def _levels(ir: IR) -> list[Weights]:
    """A ban on backorders comes first. Changeover time comes last, since time saved lets a later move gain."""
    ban = [Weights(backorders=1)] if ir.no_backorders else []
    return [*ban, *ir.levels, Weights(changeover_time=1)]


def _tasks(ir: IR, jobs: Sequence[Job]) -> tuple[Records, list[tuple[int, int]]]:
    """The tasks, and a job and machine for each curve. Machines share a curve if they run the job alike."""
    tasks = np.zeros((len(ir.machines) + 1, len(jobs) + 1), dtype=TASK)
    tasks["slots"][:-1, :-1] = DOES_NOT_FIT
    calendars = [machine.open_slots.tobytes() for machine in ir.machines]
    examples: list[tuple[int, int]] = []
    for j, job in enumerate(jobs):
        rows: dict[object, int] = {}
        tasks["curve"][:, j] = len(examples)
        for m, run in job.runs.items():
            key = (calendars[m], run.slots, *((flow.rate, flow.unit_cost) for flow in run.outputs))
            if key not in rows:
                rows[key] = len(examples)
                examples.append((j, m))
            tasks["slots"][m, j] = min(run.slots, ir.slots)
            tasks["curve"][m, j] = rows[key]
    return tasks, examples


def _steps(machine: MachineIR, m: int, jobs: Sequence[Job]) -> _Steps:
    """A job that does not fit the machine gets the figures of the machine's first configuration, as a filler."""
    opening = machine.openings[0]
    targets = np.array([job.runs[m].configuration if m in job.runs else 0 for job in jobs])
    sources = np.append(targets, opening.configuration)
    pairs = np.ix_(sources, targets)
    stays = sources[:, None] == targets
    leaves = machine.leaves[:, :, RUN_KIND] & machine.leaves[:, :, IDLE_KIND]
    is_allowed = (leaves & machine.enters[:, :, RUN_KIND])[pairs]
    is_allowed[-1] = (machine.leaves[:, :, IDLE_KIND] & machine.enters[:, :, RUN_KIND])[opening.configuration, targets]
    is_running = opening.kind == RUN_KIND or opening.owes_run
    if is_running:
        is_allowed[-1] &= leaves[opening.configuration, targets]
    if len(machine.openings) > 1:
        stays[-1] = True

    slots = [job.runs[m].slots if m in job.runs else 0 for job in jobs]
    longest = np.bincount(targets, slots, len(machine.configurations))
    longest[opening.configuration] += opening.spent + len(opening_run(machine))
    may_be_too_long = longest > machine.max_batch
    follows_run = stays.copy()
    follows_run[-1] &= is_running
    pause = follows_run & may_be_too_long[targets]
    if opening.source is not None and not is_running:
        pause[-1] = ~stays[-1]
    return _Steps(
        is_allowed=is_allowed | stays,
        changeover_slots=np.where(stays, 0, machine.changeover_slots[pairs]),
        changeover_cost=np.where(stays, 0, machine.changeover_cost[pairs]),
        pause=pause,
        batch_cost=np.where(follows_run & ~pause, 0, machine.batch_cost[targets]),
    )


def _measure(arcs: Records, tasks: Records, is_allowed: Flags) -> bool:
    """Sets the distances. Returns False if all changeovers are alike, so that there are none."""
    count = is_allowed.shape[2]
    fits = tasks["slots"][:-1, :count] != DOES_NOT_FIT
    is_real = is_allowed[:, :count] & fits[:, :, None] & fits[:, None, :] & ~np.eye(count, dtype=bool)
    measures = []
    for field in ("slots", "cost"):
        values = arcs[field][:-1, :, :count]
        real = values[:, :count][is_real]
        if len(real) and real.min() < real.max():
            measures.append(values / real.max() / (real / real.max()).std())
    if measures:
        arcs["distance"][:-1, :, :count] = sum(measures) / len(measures)
    return bool(measures)


def _add_slopes(tasks: Records, curves: Floats, ends: Sequence[int]) -> None:
    """`ends` has each curve's last start that the horizon does not cut short. The curve flattens after that."""
    latest = np.count_nonzero(curves == 0, axis=1) - 1
    slopes = np.diff(curves, axis=1)
    gentlest = [
        row[begin + 1 : end].min() if begin + 1 < end else 0
        for row, begin, end in zip(slopes, latest, ends, strict=True)
    ]
    tasks["latest"] = latest[tasks["curve"]]
    tasks["steepest"] = slopes.max(axis=1)[tasks["curve"]]
    tasks["gentlest"] = np.array(gentlest)[tasks["curve"]]
