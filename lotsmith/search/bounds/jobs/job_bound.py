"""The bound for plants that are mostly jobs, after the relaxation of Tanaka and Araki.

Work is counted and not timed, so the same calls give the same bounds.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope, has_feature
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.held_levels import HeldBound
from lotsmith.search.bounds.jobs.jobs import Job, has_one_due_date, jobs_of, products_to_make, without_tardiness
from lotsmith.search.bounds.jobs.multiplier_search import MultiplierSearch
from lotsmith.search.bounds.jobs.relaxation import JobRelaxation
from lotsmith.search.bounds.supply import supplies
from lotsmith.search.bounds.totals.unavoidable import least_cost
from lotsmith.search.costs import cost_range

# Work is counted in the ways that labels take. So many take up to about half a second.
ROUND_WORK = 15_000_000
# Building a network counts as so much for each configuration.
NETWORK_WORK = 10_000
# Past so many changeovers times slots, too few passes fit in a minute.
MOST_CHANGEOVERS = 1_000_000_000
BYTES_PER_JOB_AND_SLOT = 16
# The least share of the products to make that must have a single due date.
LEAST_JOBS = 0.7

# Where a plant has one of these, it may decide the cost, and other bounds know more of it.
KNOWN_TO_OTHERS = {
    Feature.HOLDING_COST,
    Feature.IDLE_TIME,
    Feature.SHARED_TOOLS,
    Feature.SHARED_RESOURCES,
    Feature.VARYING_UNITS,
    Feature.HOLDS_IN_STATES,
    Feature.HOLD_AMOUNTS,
    Feature.STORES,
    Feature.CONSUMPTION,
    Feature.CLEANING,
    Feature.CALENDAR_RULES,
}


class JobBound(HeldBound):
    """The least that the jobs' tardiness and the machines' changeovers can cost together.

    All other terms count only with what is unavoidable.
    """

    scope = Scope(
        "the bound for jobs",
        models={
            Feature.SEVERAL_MACHINES,
            Feature.CLOSED_TIME,
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.ANY_START,
            Feature.LEAD_TIME,
            Feature.RECEIPTS,
        },
        relaxes={
            # These are followed in part.
            Feature.CHOICE_OF_MACHINES,  # A share of a job pays only its share of the job's lateness.
            Feature.CHANGEOVER_COST,  # The cheapest chain of changeovers may not be the quickest.
            Feature.CHANGEOVER_TIME,
            Feature.EMPTY_MACHINE,
            Feature.RUN_BETWEEN_CHANGEOVERS,  # Not for a job that can be split.
            Feature.PACKS,  # Once for each job and machine, as are the next two.
            Feature.STARTUP_SCRAP,
            Feature.BATCH_COST,
            Feature.LATENESS,  # Only for a product's last due date, as are the next two.
            Feature.LATE_ORDERS,
            Feature.NO_BACKORDERS,
            # These count only with what is unavoidable, if at all.
            *KNOWN_TO_OTHERS,
            Feature.PRODUCTION_COST,
            Feature.SHELF_LIFE,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.PINS,
            Feature.EXACT_STATES,
            Feature.PLAN_CHANGES,
        },
    )

    _beside_jobs = -math.inf
    _of_jobs = 0.0

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        has_tardiness = weights != without_tardiness(weights)
        if not (has_tardiness or weights.changeover_cost or weights.changeover_time):
            return False
        # Building a network is like a pass over as many slots as it has configurations.
        sizes = (one.exists.size * (len(one.open_slots) + len(one.exists)) for one in ir.machines)
        if sum(sizes) > MOST_CHANGEOVERS:
            return False
        products = [ir.items[name] for name in products_to_make(ir)]
        return len(products) > 1 and sum(map(has_one_due_date, products)) >= LEAST_JOBS * len(products)

    @staticmethod
    def suffices(ir: IR, weights: Weights) -> bool:
        """Whether it follows all that decides the cost, so that other bounds would only take its time."""
        if weights.uncovered or weights.final_stock or any(has_feature(ir, one) for one in KNOWN_TO_OTHERS):
            return False
        return all(job.is_whole and has_one_due_date(job.supply.product) for job in jobs_of(ir))

    def advance(self, best_cost: float) -> float:
        work = 0
        for more in self._steps:
            work += more
            if work >= ROUND_WORK or self.halt[0] or self._bound >= best_cost:
                return self._bound
        self.exhausted = True
        return self._bound

    @property
    def _bound(self) -> float:
        return self._beside_jobs + self._of_jobs

    @cached_property
    def _steps(self) -> Iterator[int]:
        return self._all_steps()

    def _all_steps(self) -> Iterator[int]:
        """Does all the work, and yields the amount of each step."""
        jobs = jobs_of(self.ir)
        self._beside_jobs = self._cost_beside(jobs)
        rows = sum(1 + len(job.outputs) for job in jobs)
        if not jobs or rows * self.ir.slots * BYTES_PER_JOB_AND_SLOT > self.memory_bytes / 2:
            return
        relaxation = JobRelaxation(jobs, self.weights, self.limits, self.memory_bytes // 2)
        for m, machine in enumerate(self.ir.machines):
            relaxation.add_machine(m)
            yield NETWORK_WORK * len(machine.configurations)
        search = MultiplierSearch(relaxation, float(self.ir.step(self.weights)))
        _, dearest = cost_range(self.ir, self.weights)
        # Where there is no plan, the bound could rise without end.
        while not search.is_over and self._bound <= dearest + 1:
            work = search.take_pass(self.halt)
            self._of_jobs = max(search.bound, 0)
            yield work

    def _cost_beside(self, jobs: Sequence[Job]) -> float:
        names = {job.supply.product.name for job in jobs}
        of_a_job = without_tardiness(self.weights)
        return sum(
            least_cost(supply, of_a_job if supply.product.name in names else self.weights)
            for supply in supplies(self.ir)
        )


def call_kernels(ir: IR) -> None:
    """Calls the kernel once, given a tiny plant that has something to make."""
    JobBound(ir, ir.levels[0], 2**24, np.zeros(1, dtype=np.int64)).advance(math.inf)
