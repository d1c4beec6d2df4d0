"""The Lagrangian relaxation of the rule that each job is made once, or else paid for as never made.

Each job pays its multiplier, and each machine's path earns it back for the share that it makes. In a
plan the two cancel, so the cheapest paths give a bound whatever the multipliers are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.held_levels import HeldLevel, best_left_out
from lotsmith.search.bounds.jobs.jobs import Job
from lotsmith.search.bounds.jobs.network import Terms, network_of
from lotsmith.search.bounds.jobs.path_finder import PathFinder
from lotsmith.search.bounds.jobs.paths import LINKS, Network

# Floating-point error, relative to the multipliers and the paths' costs.
ROUNDING = 1e-11
BYTES_PER_LABEL = 8 + 4 * LINKS
MOST_LABELS = 3_000_000


class Evaluation(NamedTuple):
    bound: float
    slope: Floats  # [jobs] The share of each that is neither made nor left out.


class JobRelaxation:
    """The bound on the jobs' tardiness and the machines' changeovers, as a function of the multipliers.

    Attributes:
        never: [jobs] The cost of never making each, which is infinite if a limit rules that out.
    """

    def __init__(self, jobs: Sequence[Job], weights: Weights, limits: Sequence[HeldLevel], label_bytes: int) -> None:
        self._jobs = jobs
        self._weights = weights
        self._limits = limits
        self._terms = [
            Terms(job.tardiness(weights), job.deadline(limits), job.gains_by_shares(weights, limits)) for job in jobs
        ]
        slots = jobs[0].supply.ir.slots
        self.never = np.array([one.tardiness.never if one.deadline > slots else np.inf for one in self._terms])
        shortages = [job.tardiness(limit.weights).never for limit in limits for job in jobs]
        self._shortages = np.reshape(shortages, (len(limits), len(jobs)))
        room = min(label_bytes // BYTES_PER_LABEL, MOST_LABELS)
        self._label_costs = np.empty(room)
        self._label_links = np.empty((room, LINKS), dtype=np.int32)
        self.finders: list[PathFinder] = []

    def add_machine(self, m: int) -> None:
        """There is a bound only once all have been added. Machines that are alike share a path."""
        network = network_of(m, self._jobs, self._terms, self._weights)
        if network is None:
            return
        alike = next((one for one in self.finders if _are_equal(one.network, network)), None)
        if alike:
            alike.machines += 1
        else:
            self.finders.append(PathFinder(network, self._label_costs, self._label_links))

    def forbid_cycles(self) -> bool:
        """Tightens the relaxation where the paths since the last call had cycles. Returns whether it could."""
        return sum(finder.forbid_cycles() for finder in self.finders) > 0

    @property
    def work(self) -> int:
        return sum(finder.work for finder in self.finders)

    def evaluate(self, multipliers: Floats, halt: Integers) -> Evaluation | None:
        """None if a pass was halted, or was too large."""
        savings = np.maximum(multipliers - self.never, 0)
        left_out = best_left_out(savings, self._shortages, self._limits)
        bound = multipliers.sum() - left_out @ savings
        size = np.abs(multipliers).sum()
        slope = 1 - left_out
        for finder in self.finders:
            path = finder.cheapest(multipliers, halt)
            if path is None:
                return None
            bound += finder.machines * path.cost
            size -= finder.machines * path.cost
            slope[finder.network.jobs] -= finder.machines * path.shares
        return Evaluation(float(bound - ROUNDING * size), slope)


def _are_equal(one: Network, other: Network) -> bool:
    return all(map(np.array_equal, one, other))
