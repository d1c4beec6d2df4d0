"""First multipliers, from a rough sequence in which all machines work as one.

The sequence puts a price on time: a slot is worth what it would cost to delay all later jobs. A
job's multiplier is then the least that it can pay for its tardiness and its slots together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.bounds.jobs.paths import Network
from lotsmith.search.bounds.jobs.relaxation import JobRelaxation

# A good sequence takes about this quantile of the ways into a job.
TYPICAL_WAY = 0.05


class _Batch(NamedTuple):
    """A job in one piece, with a typical changeover."""

    slots: int
    price: float
    tardiness: Floats  # By the time at which it ends.

    def rise(self, end: float) -> float:
        """What a slot of delay costs, in the mean over the batch."""
        last = min(round(end), len(self.tardiness) - 1)
        return float(self.tardiness[last] - self.tardiness[max(last - self.slots, 0)]) / self.slots


def first_multipliers(relaxation: JobRelaxation) -> tuple[Floats, Floats]:
    """[jobs] The multipliers, and the slots that each job takes."""
    batches: dict[int, _Batch] = {}
    for finder in relaxation.finders:
        for j, batch in zip(finder.network.jobs.tolist(), _batches(finder.network), strict=True):
            if j not in batches or batch.slots < batches[j].slots:
                batches[j] = batch
    machines = sum(finder.machines for finder in relaxation.finders)
    worth_until = _worth_of_time(list(batches.values()), machines)

    multipliers = np.where(np.isfinite(relaxation.never), relaxation.never, 0)
    sizes = np.ones(len(multipliers))
    for j, batch in batches.items():
        ends = np.arange(min(batch.slots, len(batch.tardiness) - 1), len(batch.tardiness))
        worth = worth_until[ends] - worth_until[np.maximum(ends - batch.slots, 0)]
        multipliers[j] = min(batch.price + (batch.tardiness[ends] + worth).min(), relaxation.never[j])
        sizes[j] = batch.slots
    return multipliers, sizes


def _batches(network: Network) -> Iterator[_Batch]:
    for job, longest_visit in enumerate(network.first_visit[1:] - 1):
        is_way = network.target == job
        slots = np.quantile(network.slots[is_way], TYPICAL_WAY, method="lower")
        price = np.quantile(network.price[is_way], TYPICAL_WAY, method="lower")
        yield _Batch(
            slots=int(slots + network.length[longest_visit]),
            price=float(network.entry[job] + np.nan_to_num(price, posinf=0)),
            tardiness=network.completion[job] + network.by_share[job],
        )


def _worth_of_time(batches: list[_Batch], machines: int) -> Floats:
    """What one machine's time is worth, from the start until each moment.

    The sequence is built from its end, each time with the batch that loses least by being last.
    """
    prices = np.zeros(max((len(batch.tardiness) for batch in batches), default=1))
    waiting = list(batches)
    end = sum(batch.slots / machines for batch in waiting)
    while waiting:
        losses = [batch.rise(end) / batch.slots for batch in waiting]
        last = waiting.pop(int(np.argmin(losses)))
        prices[1 : round(end) + 1] += last.rise(end) / machines
        end -= last.slots / machines
    return prices.cumsum()
