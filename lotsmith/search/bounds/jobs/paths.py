"""The kernel that finds a machine's cheapest path, when each job rewards a visit with its multiplier.

A *label* is a path so far: its last visit, its cost and the jobs that it remembers. It may not visit
those again. At each job it forgets all but that job's neighbours (the ng-routes of Baldacci, Mingozzi
and Roberti). No cost falls with time, so a path never waits, and a label is dropped if another at
its job is no later, no dearer and remembers no more.

A label takes each way only at the time when that ends, the shortest first. By then most are beaten,
and soon the label is dearer than what has reached every job, and is dropped with its longer ways.

J is the number of the machine's jobs, V that of its visits and H its horizon. Time is in open slots.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.jit.compiler import inlined, kernel, routine

NONE = -1
# The columns of a label's links. WAY is the next that it takes, and NEXT the next label to do so then.
JOB, VISIT, PARENT, MEMORY, WAY, NEXT = range(6)
LINKS = NEXT + 1


class Network(NamedTuple):
    """A machine's jobs, its visits to them, and the ways from each job and last from the start."""

    jobs: Integers  # [J] Their numbers among all jobs.
    entry: Floats  # [J] The price of the cheapest way to each.
    latest: Integers  # [J] The last time at which a visit may end.
    completion: Floats  # [J, H + 1] By the time at which a visit ends, as is the next.
    by_share: Floats  # [J, H + 1]
    first_visit: Integers  # [J + 1] Each job's visits follow each other, the shortest first.
    length: Integers  # [V]
    share: Floats  # [V]
    last_share: Floats  # [V]
    target: Integers  # [J + 1, J + 1] Each row of ways is sorted by slots.
    slots: Integers  # [J + 1, J + 1] Each row ends with a way that is longer than the horizon.
    price: Floats  # [J + 1, J + 1] Beyond the entry.


class Neighbours(NamedTuple):
    job: Integers  # [J, neighbours] The job that each bit of a memory stands for.
    bit: Integers  # [J, J + 1] The bit that the memory at a job has for another, or else 0.


class Labels(NamedTuple):
    """The working memory of a pass. The first label is the machine's start."""

    cost: Floats  # [labels]
    links: np.ndarray  # [labels, LINKS]
    first: Integers  # [H + 1] The first label to take a way that ends at each time.
    arrived: Floats  # [J, memories] The least cost so far on arriving with no more than this memory.
    left: Floats  # [J, memories] The same on leaving.
    latest: Integers  # [J] The last time at which a visit earns anything.


@kernel
def cheapest_path(
    network: Network, multipliers: Floats, neighbours: Neighbours, labels: Labels, halt: Integers
) -> tuple[int, int]:
    """Returns the last label of the cheapest path, and the number of ways and visits tried.

    The first is NONE if the pass was halted, or had no more room for labels.
    """
    links = labels.links
    _clear(network, multipliers, labels)
    used = 1
    best = 0
    ways = 0
    for time in range(len(labels.first)):
        following = labels.first[time]
        if following == NONE:
            continue
        ceiling, dearest_job = _dearest_arrival(labels, time)
        while following != NONE:
            label = following
            following = links[label, NEXT]
            cost = labels.cost[label]
            source = links[label, JOB]
            way = links[label, WAY]
            if cost >= ceiling:
                continue
            if label and way == 0 and not _is_kept(labels.left, source, links[label, MEMORY], cost):
                continue
            if halt[0] or used + len(network.length) > len(links):
                return NONE, ways + used
            slots = network.slots[source, way]
            while network.slots[source, way] == slots:
                job = network.target[source, way]
                arrival = cost + network.price[source, way]
                way += 1
                ways += 1
                if arrival >= labels.arrived[job, 0] or time >= labels.latest[job]:
                    continue
                memory = _memory_at(neighbours, source, links[label, MEMORY], job)
                if memory == NONE or not _is_kept(labels.arrived, job, memory, arrival):
                    continue
                for visit in range(network.first_visit[job], network.first_visit[job + 1]):
                    end = time + network.length[visit]
                    if end > labels.latest[job]:
                        break
                    reached = arrival + network.entry[job]
                    reached += network.share[visit] * (network.completion[job, end] - multipliers[job])
                    reached += network.last_share[visit] * network.by_share[job, end]
                    if reached >= labels.left[job, memory]:
                        continue
                    if reached < labels.cost[best]:
                        best = used
                    labels.cost[used] = reached
                    links[used, JOB] = job
                    links[used, VISIT] = visit
                    links[used, PARENT] = label
                    links[used, MEMORY] = memory
                    _queue(labels, used, 0, end + network.slots[job, 0])
                    used += 1
            _queue(labels, label, way, time + network.slots[source, way] - slots)
            if labels.arrived[dearest_job, 0] < ceiling:
                ceiling, dearest_job = _dearest_arrival(labels, time)
    return best, ways + used


@routine
def _clear(network: Network, multipliers: Floats, labels: Labels) -> None:
    start = len(multipliers)
    for time in range(len(labels.first)):
        labels.first[time] = NONE
    labels.cost[0] = 0.0
    labels.links[0, JOB] = start
    labels.links[0, MEMORY] = 0
    _queue(labels, 0, 0, network.slots[start, 0])
    for job in range(len(multipliers)):
        # Without the run slots that earn nothing, a plan's path is still a path, and costs no more.
        end = network.latest[job]
        while end and network.completion[job, end] + network.by_share[job, end] >= multipliers[job]:
            end -= 1
        labels.latest[job] = end
        for memory in range(labels.left.shape[1]):
            labels.arrived[job, memory] = np.inf
            labels.left[job, memory] = np.inf


@inlined
def _queue(labels: Labels, label: int, way: int, time: int) -> None:
    """Has a label take a way at the time when that ends, if it is within the horizon.

    The cheapest label of a time goes first, since it may beat all the others.
    """
    if time >= len(labels.first):
        return
    labels.links[label, WAY] = way
    first = labels.first[time]
    if first == NONE or labels.cost[label] < labels.cost[first]:
        labels.links[label, NEXT] = first
        labels.first[time] = label
    else:
        labels.links[label, NEXT] = labels.links[first, NEXT]
        labels.links[first, NEXT] = label


@inlined
def _dearest_arrival(labels: Labels, time: int) -> tuple[float, int]:
    """The cost from which a label can improve on no arrival at any job, and the job that decides it."""
    ceiling = -np.inf
    dearest_job = 0
    for job in range(len(labels.latest)):
        if time < labels.latest[job] and labels.arrived[job, 0] > ceiling:
            ceiling = labels.arrived[job, 0]
            dearest_job = job
    return ceiling, dearest_job


@inlined
def _is_kept(least: Floats, job: int, memory: int, cost: float) -> bool:
    """Whether no label so far beats this one. If so, it is noted for all memories that contain its own."""
    if cost >= least[job, memory]:
        return False
    wider = memory
    while wider < least.shape[1]:
        least[job, wider] = min(least[job, wider], cost)
        wider = (wider + 1) | memory
    return True


@inlined
def _memory_at(neighbours: Neighbours, source: int, memory: int, job: int) -> int:
    """What is left of a memory at the next job, or NONE if it holds that job."""
    kept = neighbours.bit[job, source]
    place = 0
    while memory:
        if memory & 1:
            remembered = neighbours.job[source, place]
            if remembered == job:
                return NONE
            kept |= neighbours.bit[job, remembered]
        memory >>= 1
        place += 1
    return kept
