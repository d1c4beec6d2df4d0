"""One machine under one set of weights, as the arrays that the shortest paths and the exact search read.

Compiled code cannot read the IR's objects, so every rule becomes the cost of a move, infinite where it is not allowed.
Times are the boundaries 0 to T between slots, so time t is where slot t + 1 begins. A configuration is at one of N
nodes: its own kinds of state, each with its minimum stay behind it, and last `away`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Flags, Floats, Integers, MachineIR
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.single.changeover_classes import ChangeoverClasses, window_sums

ARRIVE = 0
LEAVE = 1


class Stock(NamedTuple):
    """What stock costs. The weights are folded into the products' costs."""

    first_product: Integers  # [K + 1]
    rate: Floats  # [P]
    unmade_net: Floats  # [P, T]
    target: Floats  # [P, T]
    unit_costs: Floats  # [P, 4] Of backlog, uncovered target, stock on hand, and stock at the end.
    most_runs: Integers  # [K, T]
    least_runs: Integers  # [K, T]


class Graph(NamedTuple):
    """The moves of each configuration and of the machine. A move that is not allowed costs infinity."""

    length: Integers  # [K, N] The minimum stay.
    link: Floats  # [K, N, N] From one node to another.
    begin_cost: Floats  # [K, T, N] Of the minimum stay.
    stay_cost: Floats  # [K, T, N] Of one more slot.
    shortest_visit: Integers  # [K]
    first_entry: Integers  # [K] The earliest end of a changeover into it; -1 if it is surely mounted at the start.
    unmade_cost: Floats  # [K] If it never runs. The path tables hold what running changes.
    changeover_slots: Integers  # [K, K]
    changeover_cost: Floats  # [K, K]
    changeover_class: Integers  # [K, K]
    timing_cost: Floats  # [T, classes] What a changeover that begins at t pays for its time and resources.
    barred: Floats  # [K, T + 1, 2] Infinite where no changeover can end, or begin.
    leaves: Flags  # [K, K, N - 1]
    enters: Flags  # [K, K, N - 1]
    roots: Integers  # [roots, 5] The first choice after the opening: time, configuration, node, runs, mounted since.
    root_cost: Floats  # [roots]


class Deadlines(NamedTuple):
    """Under `require no backorders`, what is due must fit in the time left."""

    due: np.ndarray  # [K, T + 1] Run slots needed by each time.
    tight_until: Integers  # [T + 1] The last time at which that can fail, seen from each time.


def find_deadlines(stock: Stock) -> Deadlines:
    count, slots = stock.least_runs.shape
    due = np.zeros((count, slots + 1), dtype=np.int32)
    due[:, 1:] = stock.least_runs
    # A state has made all that was due, so only a later time with more excess than its own can fail.
    excess = due.sum(axis=0) - np.arange(slots + 1)
    highest_later = np.maximum.accumulate(excess[::-1])[::-1]
    return Deadlines(due, np.searchsorted(-highest_later, -excess) - 1)


def weigh_stock(stock: StockIR, weights: Weights) -> Stock:
    count, slots = stock.most_runs.shape
    unit_costs = np.empty((len(stock.products), 4))
    unit_costs[:, 0] = float(weights.backorders) * stock.priority
    unit_costs[:, 1] = float(weights.uncovered) * stock.priority
    unit_costs[:, 2] = float(weights.holding_cost) * stock.holding_cost
    unit_costs[:, 3] = float(weights.final_stock)
    # A slot adds one run at most, so a need shows earlier too.
    times = np.arange(slots)
    least_runs = np.maximum.accumulate((stock.least_runs - times)[:, ::-1], axis=1)[:, ::-1] + times
    first_product = np.searchsorted(stock.configuration, np.arange(count + 1))
    return Stock(first_product, stock.rate, stock.unmade_net, stock.target, unit_costs, stock.most_runs, least_runs)


def stock_cost(stock: Stock, products: slice, runs: Integers | int) -> Floats:
    """The cost of each product, given the run slots up to each slot."""
    net = stock.unmade_net[products] + stock.rate[products, None] * runs
    on_hand = np.maximum(net, 0)
    backlog = on_hand - net
    uncovered = np.maximum(stock.target[products] - on_hand, 0)
    amounts = np.array([backlog.sum(axis=1), uncovered.sum(axis=1), on_hand.sum(axis=1), on_hand[:, -1]])
    return (amounts.T * stock.unit_costs[products]).sum(axis=1)


def build_graph(machine: MachineIR, stock: Stock, classes: ChangeoverClasses, weights: Weights) -> Graph:
    count, kinds = machine.duration.shape
    slots = len(machine.calendar_page)
    away = kinds
    duration = np.minimum(machine.duration, slots)
    changeover_slots = np.minimum(machine.changeover_slots, slots)

    way = np.where(machine.exists, changeover_slots, slots)
    may_enter = machine.enters.any(axis=0)
    shortest_visit = np.where(may_enter, duration, slots).min(axis=1)
    shortest_absence = np.minimum((way + shortest_visit).min(axis=1) + way.min(axis=0), slots)
    allowed = np.zeros((count, kinds + 1, kinds + 1), dtype=bool)
    allowed[:, :away, :away] = machine.within
    allowed[:, :away, away] = machine.leaves.any(axis=1)
    allowed[:, away, :away] = may_enter

    begin_cost, stay_cost = _stay_costs(machine, duration, float(weights.idle_time))
    unmade_cost = np.add.reduceat(stock_cost(stock, slice(None), 0), stock.first_product[:-1])
    roots = [root for root in _roots(machine, duration) if _is_open(machine, stock, root)]
    first_entry = np.full(count, -1)
    for time, mounted, *_ in roots:
        entry = np.minimum(time + way.min(axis=0), slots)
        entry[mounted] = -1
        first_entry = _earlier(first_entry, entry)
    return Graph(
        length=np.column_stack([duration, shortest_absence]),
        link=np.where(allowed, 0.0, np.inf),
        begin_cost=begin_cost,
        stay_cost=stay_cost,
        shortest_visit=shortest_visit,
        first_entry=first_entry,
        unmade_cost=unmade_cost,
        changeover_slots=changeover_slots,
        changeover_cost=np.where(machine.exists, float(weights.changeover_cost) * machine.changeover_cost, np.inf),
        changeover_class=classes.of_pair,
        timing_cost=classes.plain,
        barred=classes.barred_ends(classes.plain),
        leaves=machine.leaves,
        enters=machine.enters,
        roots=np.array(roots, dtype=np.int64).reshape(-1, 5),
        root_cost=np.array([_root_cost(stock, unmade_cost, weights, root) for root in roots], dtype=float),
    )


def _earlier(known: Integers, entry: Integers) -> Integers:
    return np.where((known < 0) | ((entry >= 0) & (entry < known)), entry, known)


def _stay_costs(machine: MachineIR, duration: Integers, idle_weight: float) -> tuple[Floats, Floats]:
    count, kinds = duration.shape
    slots = len(machine.calendar_page)
    begin_cost, stay_cost = np.zeros((2, count, slots, kinds + 1))
    if idle_weight:
        left = slots - np.arange(slots)
        begin_cost[:, :, IDLE_KIND] = idle_weight * np.minimum(duration[:, IDLE_KIND, None], left)
        stay_cost[:, :, IDLE_KIND] = idle_weight
    if not machine.own_allowed.all():
        closed = ~machine.own_allowed[machine.calendar_page]
        blocked = window_sums(closed.reshape(slots, -1), duration.ravel()).reshape(closed.shape) > 0
        begin_cost[:, :, :kinds][blocked.swapaxes(0, 1)] = np.inf
        stay_cost[:, :, :kinds][closed.swapaxes(0, 1)] = np.inf
    configurations, exact_kinds = np.nonzero(machine.exact)
    stay_cost[configurations, :, exact_kinds] = np.inf
    return begin_cost, stay_cost


Root = tuple[int, int, int, int, int]


def _roots(machine: MachineIR, duration: Integers) -> Iterator[Root]:
    slots = len(machine.calendar_page)
    for opening in machine.openings:
        k = opening.configuration
        owed = opening.owed
        if opening.kind is not None:
            yield owed, k, opening.kind, owed * (opening.kind == RUN_KIND), 0
        elif not machine.changeover_allowed[machine.calendar_page[:owed], opening.source, k].all():
            continue
        elif owed == slots:
            yield slots, k, IDLE_KIND, 0, slots
        else:
            for kind in np.flatnonzero(machine.enters[opening.source, k]).tolist():
                held = min(int(duration[k, kind]), slots - owed)
                yield owed + held, k, kind, held * (kind == RUN_KIND), owed


def _is_open(machine: MachineIR, stock: Stock, root: Root) -> bool:
    """Whether the forced slots before a root keep the calendar and the limits on stock."""
    time, k, kind, runs, since = root
    made = np.clip(np.arange(1, time + 1) - since, 0, runs)
    return time == 0 or bool(
        machine.own_allowed[machine.calendar_page[since:time], k, kind].all()
        and (made >= stock.least_runs[k, :time]).all()
        and (runs == 0 or (made <= stock.most_runs[k, :time])[since:].all())
    )


def _root_cost(stock: Stock, unmade_cost: Floats, weights: Weights, root: Root) -> float:
    time, k, kind, runs, since = root
    if runs == 0:
        return float(weights.idle_time) * (time - since) * (kind == IDLE_KIND)
    made = np.clip(np.arange(1, stock.target.shape[1] + 1) - since, 0, runs)
    return float(stock_cost(stock, slice(*stock.first_product[k : k + 2]), made).sum() - unmade_cost[k])
