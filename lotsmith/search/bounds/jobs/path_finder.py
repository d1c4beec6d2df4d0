"""Finds the cheapest paths of machines that are alike, and learns which cycles to forbid."""

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.jobs.paths import JOB, NONE, PARENT, VISIT, Labels, Neighbours, Network, cheapest_path

MOST_NEIGHBOURS = 8
# Only cycles of up to so many jobs are forbidden, and at one time so many for each job.
LONGEST_CYCLE = 5
CYCLES_PER_JOB = 0.5
# Python's part of a pass counts as so many ways.
WORK_AROUND_A_PASS = 10_000


class Path(NamedTuple):
    cost: float
    shares: Floats  # [J] How much of each of the network's jobs it makes.


class PathFinder:
    """The paths through one network.

    Attributes:
        machines: How many machines have this network.
        work: The ways that labels have taken in all passes.
    """

    def __init__(self, network: Network, cost: Floats, links: np.ndarray) -> None:
        """`cost` and `links` are the room for labels, which finders may share."""
        count, times = network.completion.shape
        self.network = network
        self.machines = 1
        self.work = 0
        self._neighbours = Neighbours(
            job=np.zeros((count, MOST_NEIGHBOURS), dtype=np.int64),
            bit=np.zeros((count, count + 1), dtype=np.int64),
        )
        self._cycles: Counter[tuple[int, ...]] = Counter()
        self._labels = Labels(
            cost=cost,
            links=links,
            first=np.empty(times, dtype=np.int64),
            arrived=np.empty((count, 1)),
            left=np.empty((count, 1)),
            latest=np.empty(count, dtype=np.int64),
        )

    @cached_property
    def has_alike_ways(self) -> bool:
        """Whether all ways between jobs are equally long and equally dear."""
        slots = self.network.slots[:-1]
        is_way = slots < len(self._labels.first)
        return len(np.unique(slots[is_way])) <= 1 and len(np.unique(self.network.price[:-1][is_way])) <= 1

    def cheapest(self, multipliers: Floats, halt: Integers) -> Path | None:
        """None if the pass was halted, or was too large. The multipliers are those of all jobs."""
        network = self.network
        labels = self._labels
        own = multipliers[network.jobs]
        last, work = cheapest_path(network, own, self._neighbours, labels, halt)
        self.work += work + WORK_AROUND_A_PASS
        if last == NONE:
            return None
        chain = []
        label = last
        while label:
            chain.append(label)
            label = labels.links[label, PARENT]
        jobs = labels.links[chain, JOB]
        visits = labels.links[chain, VISIT]
        self._note_cycles(jobs.tolist())
        shares = np.bincount(jobs, network.share[visits], len(own)).astype(float)
        return Path(float(labels.cost[last]), shares)

    def forbid_cycles(self) -> bool:
        """Gives jobs the neighbours that rule out the commonest cycles since the last call. Returns whether any."""
        forbidden = 0
        sizes = np.count_nonzero(self._neighbours.bit, axis=1)
        for (job, *between), _ in self._cycles.most_common():
            forgetful = [other for other in set(between) if not self._neighbours.bit[other, job]]
            if not forgetful or sizes[forgetful].max() == MOST_NEIGHBOURS:
                continue
            self._neighbours.job[forgetful, sizes[forgetful]] = job
            self._neighbours.bit[forgetful, job] = 1 << sizes[forgetful]
            sizes[forgetful] += 1
            forbidden += 1
            if forbidden >= CYCLES_PER_JOB * len(sizes):
                break
        self._cycles.clear()
        shape = len(sizes), 1 << sizes.max()
        self._labels = self._labels._replace(arrived=np.empty(shape), left=np.empty(shape))
        return forbidden > 0

    def _note_cycles(self, jobs: list[int]) -> None:
        last_place: dict[int, int] = {}
        for place, job in enumerate(jobs):
            if job in last_place and place - last_place[job] <= LONGEST_CYCLE:
                self._cycles[tuple(jobs[last_place[job] : place])] += 1
            last_place[job] = place
