"""Turns plans into a list of requests for the machines, has that annealed, and turns it back.

Where a crane is busy nearly all the time, no changeover can move unless those after it on other machines move too. The
local search on batches is then stuck, and this finds plans that cost a fraction of its own.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.bounds.single.graph import Stock
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.resource_queue.kernels import Shop, Work, anneal, carry_out
from lotsmith.search.machine_plan import CHANGING, MachinePlan
from lotsmith.search.stock_cost import StockPrices, stock_cost

# The temperature falls by this factor from the first trial to the last.
COOLING = 15


def can_anneal(machine: MachineIR) -> bool:
    """Whether a machine has only the default states and transitions, which are all that requests know."""
    timed = machine.exists & (machine.changeover_slots > 0)
    return bool(
        len(machine.kinds) == 2
        and (machine.duration[:, IDLE_KIND] == 1).all()
        and not machine.exact.any()
        and machine.within.sum() == machine.duration.size
        and machine.leaves[machine.exists].all()
        and machine.enters[timed].all()
        and machine.enters[machine.exists, RUN_KIND].all()
        and all(
            opening.kind is not None or timed[opening.source, opening.configuration] for opening in machine.openings
        )
    )


def table_bytes(relaxations: Sequence[Relaxation]) -> int:
    return 10 * math.prod(_table_shape(relaxations))


def _table_shape(relaxations: Sequence[Relaxation]) -> tuple[int, int, int, int]:
    count = max(len(relaxation.graph.length) for relaxation in relaxations)
    most = max(int(relaxation.stock.most_runs.max()) for relaxation in relaxations)
    return len(relaxations), count, len(relaxations[0].graph.timing_cost) + 1, most + 2


class QueueAnnealer:
    """Improves the plans of machines that queue for resources.

    `penalty` is the cost of a broken rule, and must be more than any plan costs.
    """

    def __init__(self, relaxations: Sequence[Relaxation], idle_weight: float, penalty: float) -> None:
        self.relaxations = relaxations
        self.penalty = penalty
        shape = _table_shape(relaxations)
        machines, count, times, _ = shape
        most_classes = max(len(relaxation.classes.slots) for relaxation in relaxations)
        self.shop = shop = Shop(
            onward_cost=np.zeros(shape),
            room=np.zeros(shape, dtype=np.uint16),
            idle_cost=np.zeros(shape[:3]),
            batch=np.ones(shape[:2], dtype=np.int64),
            counts=np.array([len(relaxation.graph.length) for relaxation in relaxations]),
            changeover_slots=np.zeros((machines, count, count), dtype=np.int64),
            changeover_cost=np.zeros((machines, count, count)),
            changeover_class=np.zeros((machines, count, count), dtype=np.int64),
            timing_cost=np.zeros((machines, times - 1, most_classes)),
            uses=np.zeros((machines, most_classes, relaxations[0].classes.uses.shape[1]), dtype=bool),
        )
        for m, relaxation in enumerate(relaxations):
            graph = relaxation.graph
            classes = relaxation.classes
            own = slice(shop.counts[m])
            allowed = relaxation.machine.own_allowed[relaxation.machine.calendar_page].T
            _fill_runs(relaxation.stock, allowed[RUN_KIND], penalty, shop.onward_cost[m, own], shop.room[m, own])
            shop.idle_cost[m, own, 1:] = np.where(allowed[IDLE_KIND], idle_weight, penalty).cumsum(axis=1)
            shop.batch[m, own] = graph.length[:, RUN_KIND]
            shop.changeover_slots[m, own, own] = graph.changeover_slots
            shop.changeover_cost[m, own, own] = graph.changeover_cost
            shop.changeover_class[m, own, own] = graph.changeover_class
            shop.timing_cost[m, :, : len(classes.slots)] = classes.plain
            shop.uses[m, : len(classes.slots)] = classes.uses

    def improve(
        self, plans: Mapping[int, MachinePlan], free: Integers, trials: int, heat: float, seed: int, halt: Integers
    ) -> dict[int, MachinePlan]:
        """Returns plans for the same machines within the `free` units. They may be no better than these."""
        work = self._work(plans, free)
        requests = sorted(request for m, plan in plans.items() for request in _requests_of(m, plan, work.opening[m, 0]))
        lists = np.zeros((4, 3 * len(requests) + 16 * len(plans), 4), dtype=np.int64)
        lists[0, : len(requests)] = np.reshape(requests, (-1, 4))
        cooling = COOLING ** (-1 / trials)
        size = anneal(self.shop, work, lists, len(requests), trials, heat, cooling, np.array([seed], np.uint64), halt)

        drawn = np.zeros((len(self.relaxations), 3, len(free)), dtype=np.int64)
        for m, plan in plans.items():
            drawn[m] = plan.configuration, plan.kind, plan.source
        cost = carry_out(self.shop, work._replace(drawn=drawn), lists[0], size)
        found = {m: MachinePlan(*drawn[m]) for m in plans}
        if cost < np.inf and all(self._keeps_rules(m, plan) for m, plan in found.items()):
            return found
        return dict(plans)

    def _work(self, plans: Mapping[int, MachinePlan], free: Integers) -> Work:
        opening, state = np.zeros((2, len(self.relaxations), 5), dtype=np.int64)
        opening_runs, runs = np.zeros((2, *self.shop.batch.shape), dtype=np.int64)
        for m, plan in plans.items():
            openings = self.relaxations[m].machine.openings
            start = openings[plan.source[0] if len(openings) > 1 else 0]
            running = start.kind == RUN_KIND
            opening[m] = start.owed, start.owed + (start.kind is None), start.configuration, 1, running
            opening_runs[m, start.configuration] = start.owed * running
        capacity = np.ascontiguousarray(free.T, dtype=np.int16)
        nothing = np.zeros((len(opening), 3, 0), dtype=np.int64)
        return Work(
            machines=np.array(list(plans)),
            opening=opening,
            opening_runs=opening_runs,
            capacity=capacity,
            state=state,
            runs=runs,
            free=capacity.copy(),
            drawn=nothing,
        )

    def _keeps_rules(self, m: int, plan: MachinePlan) -> bool:
        """Checks the two rules that are only penalised."""
        machine = self.relaxations[m].machine
        least_runs = self.relaxations[m].stock.least_runs
        runs = ((plan.kind == RUN_KIND) & (plan.configuration == np.arange(len(least_runs))[:, None])).cumsum(axis=1)
        may_idle = machine.own_allowed[machine.calendar_page, plan.configuration, IDLE_KIND]
        return bool((runs >= least_runs).all() and may_idle[plan.kind == IDLE_KIND].all())


def _fill_runs(stock: Stock, may_run: np.ndarray, penalty: float, onward_cost: Floats, room: np.ndarray) -> None:
    """Fills one machine's part of `Shop.onward_cost` and `Shop.room`, backward in time."""
    counts = np.arange(room.shape[2])
    run_cost = np.zeros((len(room), len(counts) - 1))
    prices = StockPrices(*stock.unit_costs.T[:, :, None])
    slots = may_run.shape[1]
    for t in reversed(range(slots)):
        net = stock.unmade_net[:, t, None] + stock.rate[:, None] * counts
        cost = stock_cost(prices, net, stock.target[:, t, None], is_last=t == slots - 1)
        run_cost += np.diff(np.add.reduceat(cost, stock.first_product[:-1]))
        run_cost -= penalty * (counts[:-1] < stock.least_runs[:, t, None])
        onward_cost[:, t, :-1] = run_cost + onward_cost[:, t + 1, 1:]
        may_go_on = may_run[:, t, None] & (counts[:-1] < stock.most_runs[:, t, None])
        room[:, t, :-1] = np.where(may_go_on, room[:, t + 1, 1:] + 1, 0)


def _requests_of(m: int, plan: MachinePlan, owed: int) -> list[tuple[int, int, int, int]]:
    """The requests that would give a plan, one for each of its segments."""
    starts = plan.segment_starts().tolist()
    kinds = [*plan.kind[starts].tolist(), RUN_KIND]
    requests = []
    for segment, start in enumerate(starts):
        kind = kinds[segment + 1] if kinds[segment] == CHANGING else kinds[segment]
        requests.append((max(start, owed), m, int(plan.configuration[start]), int(kind == RUN_KIND)))
    return requests
