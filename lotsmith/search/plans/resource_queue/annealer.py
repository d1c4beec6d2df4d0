"""Turns plans into a list of requests for the machines, has that annealed, and turns it back.

Where a crane is busy nearly all the time, no changeover can move unless those after it on other
machines move too. Moves on batches reach only a few of those, and cost far more for each.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.costs import terms_of_plans
from lotsmith.search.machine_plan import CHANGING, MachinePlan, opening_of
from lotsmith.search.plans.resource_queue.kernels import Work, anneal, carry_out
from lotsmith.search.plans.resource_queue.scope import SCOPE, suits
from lotsmith.search.plans.resource_queue.tables import lay_out, table_bytes

# The temperature falls by this factor from the first move to the last.
FALL = 15
# A cooling has at least so many steps, of at most so many moves.
LEAST_STEPS = 20
MOST_STEP_MOVES = 4_000


class QueueAnnealer:
    """Improves the plans of machines that queue for resources. Any number of threads may share one."""

    def __init__(self, ir: IR, weights: Weights) -> None:
        SCOPE.require(ir)
        self.ir = ir
        self.shop = lay_out(ir, weights)

    def steps(
        self, plans: Sequence[MachinePlan], group: Sequence[int], moves: int, heat: float, seed: int
    ) -> Iterator[list[MachinePlan] | None]:
        """Plans a group of machines anew in the room that the others leave. The given plans may clash.

        It yields None after each step. If it finds plans that keep the rules, it yields those of all
        machines last. They may be no better.
        """
        work = self._work(plans, group, seed)
        requests = sorted(request for m in group for request in _requests_of(m, self.ir.machines[m], plans[m]))
        lists = np.zeros((4, 3 * len(requests) + 16 * len(group), 4), dtype=np.int64)
        lists[:2, : len(requests)] = np.reshape(requests, (-1, 4))
        sizes = np.full(2, len(requests))
        costs = np.full(2, np.inf)
        steps = max(moves // MOST_STEP_MOVES, LEAST_STEPS)
        for step in range(steps):
            anneal(self.shop, work, lists, sizes, costs, moves // steps + 1, heat / FALL ** (step / steps))
            yield None

        drawn = np.zeros((len(plans), 3, self.ir.slots), dtype=np.int64)
        for m, plan in enumerate(plans):
            drawn[m, :, : len(plan.kind)] = plan.configuration, plan.kind, plan.source
        if carry_out(self.shop, work._replace(drawn=drawn), lists[0], sizes[0]) == np.inf:
            return
        found = list(plans)
        for m in group:
            configuration, kind, source = drawn[m, :, : len(plans[m].kind)]
            opening = opening_of(self.ir.machines[m], plans[m]).configuration
            found[m] = MachinePlan(configuration, kind, source, opening)
        if self._keeps_rules(found):
            yield found

    def _work(self, plans: Sequence[MachinePlan], group: Sequence[int], seed: int) -> Work:
        ir = self.ir
        opening, state = np.zeros((2, len(plans), 5), dtype=np.int64)
        opening_runs, runs = np.zeros((2, *self.shop.batch.shape), dtype=np.int64)
        free = ir.available(range(len(ir.resources)))
        for m, (machine, plan) in enumerate(zip(ir.machines, plans, strict=True)):
            start = opening_of(machine, plan)
            running = start.kind == RUN_KIND
            opening[m] = start.owed, start.owed + (start.kind is None), start.configuration, 1, running
            opening_runs[m, start.configuration] = start.owed * running
            fixed = slice(start.owed if m in group else None)
            free[machine.open_slots[fixed]] -= _held(machine, plan)[fixed]
        capacity = np.ascontiguousarray(free.T.clip(max=len(plans)), dtype=np.int16)
        return Work(
            machines=np.array(group),
            opening=opening,
            opening_runs=opening_runs,
            capacity=capacity,
            state=state,
            runs=runs,
            free=capacity.copy(),
            drawn=np.zeros((len(plans), 3, 0), dtype=np.int64),
            random=np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1),
        )

    def _keeps_rules(self, plans: Sequence[MachinePlan]) -> bool:
        """Checks the two rules that are only penalised."""
        for machine, plan in zip(self.ir.machines, plans, strict=True):
            may_idle = machine.own_allowed[machine.calendar_page, plan.configuration, IDLE_KIND]
            if not may_idle[plan.kind == IDLE_KIND].all():
                return False
        return not (self.ir.no_backorders and terms_of_plans(self.ir, plans)[TERMS.index("backorders")] > 0)


def annealer_for(ir: IR, weights: Weights, memory_bytes: int) -> QueueAnnealer | None:
    """An annealer, if the plant suits it and its tables fit."""
    fits = suits(ir) and table_bytes(ir, weights) <= memory_bytes
    return QueueAnnealer(ir, weights) if fits else None


def _held(machine: MachineIR, plan: MachinePlan) -> Integers:
    """[open slots, resources] The units that a plan holds."""
    return machine.holds.changeovers[plan.source, plan.configuration].astype(np.int64)


def _requests_of(m: int, machine: MachineIR, plan: MachinePlan) -> list[tuple[int, int, int, int]]:
    """The requests that would give a plan, one for each of its segments."""
    starts = plan.segment_starts().tolist()
    kinds = [*plan.kind[starts].tolist(), RUN_KIND]
    requests = []
    for segment, start in enumerate(starts):
        kind = kinds[segment + 1] if kinds[segment] == CHANGING else kinds[segment]
        when = int(machine.open_slots[start])
        requests.append((when, m, int(plan.configuration[start]), int(kind == RUN_KIND)))
    return requests
