"""Sequences, and a population of them that breeds by linear order crossover, after Xu, Lü and Cheng."""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Integers

# The members of the first population, and how many more each later one has.
FIRST_SIZE = 20
GROWTH = 5
# Sequences are close if at most this share of the jobs follow different ones.
CLOSE = 0.15
# A population is stale after so many children for each member without a new best.
STALE = 8


class Sequencing(NamedTuple):
    """Which job goes where."""

    jobs: Integers  # [N] All jobs, those of each lane in their sequence. A member's are by start.
    lanes: Integers  # [N] By job.

    def predecessors(self) -> Integers:
        """[N] By job, the one before it in its lane, or -1."""
        by_lane = self.jobs[self.lanes[self.jobs].argsort(kind="stable")]
        follows = self.lanes[by_lane[1:]] == self.lanes[by_lane[:-1]]
        predecessors = np.full(len(by_lane), -1)
        predecessors[by_lane[1:][follows]] = by_lane[:-1][follows]
        return predecessors


class Population:
    """It takes in new members until it is full, breeds until it is stale, and then begins again a little larger."""

    def __init__(self, jobs: int) -> None:
        self.restarts = 0
        self._jobs = jobs
        self._begin(FIRST_SIZE)

    def _begin(self, size: int) -> None:
        self._members: list[Sequencing] = []
        self._costs = np.full(size, np.inf)
        self._predecessors = np.zeros((size, self._jobs), dtype=np.int64)
        self._since_gain = 0

    def breed(self, draws: np.random.Generator) -> Sequencing | None:
        """A child of two members, or None while the population needs new ones."""
        size = len(self._costs)
        if len(self._members) < size:
            return None
        first = draws.integers(size)
        second = (first + draws.integers(1, size)) % size
        return _crossed(self._members[first], self._members[second], draws)

    def admit(self, newcomer: Sequencing, cost: float) -> None:
        size = len(self._costs)
        predecessors = newcomer.predecessors()
        self._since_gain = 0 if cost < self._costs.min() else self._since_gain + 1
        if len(self._members) < size:
            place: int | None = len(self._members)
            self._members.append(newcomer)
        else:
            place = self._beaten_by(predecessors, cost)
        if place is not None:
            self._members[place] = newcomer
            self._costs[place] = cost
            self._predecessors[place] = predecessors
        elif self._since_gain > STALE * size:
            self.restarts += 1
            self._begin(size + GROWTH)

    def _beaten_by(self, predecessors: Integers, cost: float) -> int | None:
        """To keep the members diverse, a newcomer must beat all that are close to it, and replaces the closest."""
        differences = (self._predecessors != predecessors).sum(axis=1)
        is_close = differences <= CLOSE * self._jobs
        if is_close.any():
            return int(differences.argmin()) if cost < self._costs[is_close].min() else None
        return int(self._costs.argmax()) if cost < self._costs.max() else None


def _crossed(first: Sequencing, second: Sequencing, draws: np.random.Generator) -> Sequencing:
    """A stretch of time stays as in the first parent. The other jobs have their turn and lane from the second."""
    count = len(first.jobs)
    length = draws.integers(count // 4, 3 * count // 4 + 1)
    begin = draws.integers(count - length + 1)
    kept = first.jobs[begin : begin + length]
    is_kept = np.zeros(count, dtype=bool)
    is_kept[kept] = True
    others = second.jobs[~is_kept[second.jobs]]
    jobs = np.concatenate([others[:begin], kept, others[begin:]])
    return Sequencing(jobs, np.where(is_kept, first.lanes, second.lanes))
