"""One machine's ways from job to job, and the lengths for which it may stay with each.

In a plan, a machine may run a job many times, in part, or only to pass through it. Its path has one
*visit* for all the run slots that count toward the job, at the place of the last of them. Whatever
lies between two visits takes no less than the quickest chain of changeovers, and costs no less than
the cheapest. So the path visits no job twice, and each visit ends no later than in the plan.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import EMPTY, Weights
from lotsmith.search.bounds.families import changeover_prices
from lotsmith.search.bounds.jobs.jobs import Job, Output, Tardiness
from lotsmith.search.bounds.jobs.paths import Network
from lotsmith.search.bounds.supply import shortest_batches

# A visit stands for those that are longer by up to one slot in so many, and makes as much as they do.
LENGTH_STEP = 12


class Terms(NamedTuple):
    """What a level's weights and the held levels mean for one job."""

    tardiness: Tardiness
    deadline: int
    gains_by_shares: bool


class Visit(NamedTuple):
    slots: int
    share: float  # Of the job's quantity.
    last_share: float  # What arrives with its last slot. The rest may have been made much earlier.


def network_of(m: int, jobs: Sequence[Job], terms: Sequence[Terms], weights: Weights) -> Network | None:
    """The network of the machine with this number, or None if it has no job to make."""
    ir = jobs[0].supply.ir
    machine = ir.machines[m]
    open_slots = len(machine.open_slots)
    visits = {
        j: found
        for j, job in enumerate(jobs)
        if m in job.outputs and (found := list(_visits(job, job.outputs[m], terms[j], open_slots)))
    }
    if not visits:
        return None
    own = [jobs[j] for j in visits]
    configurations = np.array([job.outputs[m].flow.configuration for job in own])
    slots, prices = _ways(machine, configurations, np.array([job.is_whole for job in own]), weights)

    # No path that visits each job once is longer than this.
    longest_ways = np.where(np.isfinite(slots), slots, 0).max(axis=0)
    horizon = min(int(longest_ways.sum()) + sum(each[-1].slots for each in visits.values()), open_slots)
    ends = np.append(0, machine.open_slots[:horizon])
    arrivals = [np.minimum(ends + job.supply.lag, ir.slots) for job in own]
    deadlines = [min(terms[j].deadline, ir.slots) for j in visits]
    in_time = [np.searchsorted(at[1:], deadline) for at, deadline in zip(arrivals, deadlines, strict=True)]

    lengths, shares, last_shares = zip(*(visit for each in visits.values() for visit in each), strict=True)
    entries = np.nan_to_num(prices.min(axis=0, where=np.isfinite(slots), initial=np.inf), posinf=0)
    no_way = np.full((len(slots), 1), np.inf)
    slots = np.minimum(np.hstack([slots, no_way]), horizon + 1).astype(np.int64)
    prices = np.hstack([prices - entries, no_way])
    targets = np.argsort(slots, axis=1, kind="stable")
    return Network(
        jobs=np.array(list(visits)),
        entry=entries,
        latest=np.array(in_time),
        completion=np.array([terms[j].tardiness.completion[at] for j, at in zip(visits, arrivals, strict=True)]),
        by_share=np.array([terms[j].tardiness.by_share[at] for j, at in zip(visits, arrivals, strict=True)]),
        first_visit=np.cumsum([0, *map(len, visits.values())]),
        length=np.array(lengths),
        share=np.array(shares),
        last_share=np.array(last_shares),
        target=targets,
        slots=np.take_along_axis(slots, targets, axis=1),
        price=np.take_along_axis(prices, targets, axis=1),
    )


def _visits(job: Job, output: Output, terms: Terms, open_slots: int) -> Iterator[Visit]:
    """The shortest first."""
    all_slots = output.slots_for(job.quantity)
    if len(job.outputs) == 1 and not terms.gains_by_shares:
        # Only completing it gains anything, and no other machine can help.
        if all_slots <= open_slots:
            yield Visit(all_slots, 1.0, 1.0)
        return
    unit = job.supply.product.unit
    slots = output.slots_for(unit)
    while slots <= min(all_slots, open_slots):
        made = output.after(min(slots + slots // LENGTH_STEP, all_slots))
        made_before = output.after(output.slots_for(made) - 1)
        counted = min(made, job.quantity)
        yield Visit(slots, float(counted / job.quantity), float((counted - made_before) / job.quantity))
        slots = output.slots_for(made + unit)


def _ways(
    machine: MachineIR, configurations: Integers, is_whole: np.ndarray, weights: Weights
) -> tuple[Floats, Floats]:
    """[J + 1, J] The least slots and the least price from each job, and from the start, to each job."""
    stays = np.ones(len(machine.configurations))
    if machine.runs_between_changeovers:
        stays = np.where(np.array(machine.configurations) == EMPTY, 1, shortest_batches(machine))
    # What a machine runs of such a job in passing is part of its visit, and must not count twice.
    stays[configurations[~is_whole]] = 0
    slots = _shortest_chains(np.where(machine.exists, machine.changeover_slots, np.inf), stays)
    prices = np.where(machine.exists, changeover_prices(machine, weights), np.inf)
    prices = _shortest_chains(prices, np.zeros(len(stays)))

    starts = [opening.configuration for opening in machine.openings]
    slots = np.vstack([slots[configurations], slots[starts].min(axis=0)])[:, configurations]
    prices = np.vstack([prices[configurations], prices[starts].min(axis=0)])[:, configurations]
    np.fill_diagonal(slots, np.inf)

    opening = machine.openings[0]
    batch_costs = float(weights.batch_cost) * machine.batch_cost
    if opening.kind == RUN_KIND:
        batch_costs[opening.configuration] = 0
    else:
        slots[-1] += opening.owed
    return slots, prices + batch_costs[configurations]


def _shortest_chains(direct: Floats, stays: Floats) -> Floats:
    """[K, K] The shortest chains of changeovers, with a stay in each configuration that they pass."""
    shortest = direct.copy()
    np.fill_diagonal(shortest, 0)
    for k, stay in enumerate(stays):
        np.minimum(shortest, shortest[:, k, None] + (stay + shortest[k]), out=shortest)
    return shortest
