"""One machine under one set of weights, as the arrays that the paths and the exact search read.

Compiled code cannot read the IR's objects, so every rule becomes the cost of a move, which is
infinite where the move is not allowed. Times are the boundaries 0 to T between slots, so time t is
where slot t + 1 begins.

A configuration is always at one of N nodes. There is one for each of its kinds of state, which it
reaches once it has served that state's minimum stay. The last node, `away`, is for the times when
it is not mounted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.single.changeover_classes import ChangeoverClasses, window_sums
from lotsmith.search.stock_cost import stock_amounts

# The two events that have a price: a changeover into a configuration ends, or one out of it begins.
ARRIVE = 0
LEAVE = 1

# The columns of `Stock.unit_costs`, which are the fields of `StockPrices`.
BACKLOG, UNCOVERED, HOLDING, FINAL = range(4)

# The columns of `Graph.roots`, which are the fields of `Root`.
ROOT_TIME, ROOT_CONFIGURATION, ROOT_NODE, ROOT_MADE, ROOT_SINCE = range(5)


class Root(NamedTuple):
    """A point at which a plan has its first choice, after the slots that the opening forces."""

    time: int
    configuration: int
    node: int
    made: int  # The run slots among the forced ones.
    since: int  # The time from which the configuration has been mounted.


class Stock(NamedTuple):
    """The products' stock, with the weights folded into their costs."""

    first_product: Integers  # [K + 1] Where each configuration's products begin.
    rate: Floats  # [P]
    unmade_net: Floats  # [P, T] The net stock if nothing is made.
    target: Floats  # [P, T]
    unit_costs: Floats  # [P, 4]
    most_runs: Integers  # [K, T] The most run slots that buffers allow by the end of each slot.
    least_runs: Integers  # [K, T] The fewest that are required by then.


class Graph(NamedTuple):
    """The moves of each configuration and of the machine, with their costs."""

    length: Integers  # [K, N] The minimum stay at each node.
    link: Floats  # [K, N, N] Zero where one node may follow another.
    begin_cost: Floats  # [K, T, N] The cost of the minimum stay.
    stay_cost: Floats  # [K, T, N] The cost of one more slot.
    shortest_visit: Integers  # [K] The fewest slots between an arrival and a departure.
    first_entry: Integers  # [K] The earliest arrival; -1 if it is surely mounted at the start.
    unmade_cost: Floats  # [K] The cost if it never runs. The tables hold what running changes.
    changeover_slots: Integers  # [K, K]
    changeover_cost: Floats  # [K, K]
    changeover_class: Integers  # [K, K]
    timing_cost: Floats  # [T, classes] The cost of a changeover's time and resources, by its start.
    barred: Floats  # [K, T + 1, 2] Infinite where no changeover can arrive, or leave.
    leaves: Flags  # [K, K, N - 1] The states that may precede a changeover.
    enters: Flags  # [K, K, N - 1] The states that may follow it.
    roots: Integers  # [roots, 5]
    root_cost: Floats  # [roots] The cost of the forced slots.


class Deadlines(NamedTuple):
    """What `require no backorders` asks for. All that is due must fit in the time that is left."""

    due: np.ndarray  # [K, T + 1] The run slots that are needed by each time.
    tight_until: Integers  # [T + 1] The last deadline that a state of each time can miss.


def find_deadlines(stock: Stock) -> Deadlines:
    count, slots = stock.least_runs.shape
    due = np.zeros((count, slots + 1), dtype=np.int32)
    due[:, 1:] = stock.least_runs
    # A state has made all that was due, so only a later time with more excess than its own can
    # fail.
    excess = due.sum(axis=0) - np.arange(slots + 1)
    highest_later = np.maximum.accumulate(excess[::-1])[::-1]
    return Deadlines(due, tight_until=np.searchsorted(-highest_later, -excess) - 1)


def weigh_stock(stock: StockIR, weights: Weights) -> Stock:
    count, slots = stock.most_runs.shape
    unit_costs = np.empty((len(stock.products), 4))
    unit_costs[:, BACKLOG] = float(weights.backorders) * stock.priority
    unit_costs[:, UNCOVERED] = float(weights.uncovered) * stock.priority
    unit_costs[:, HOLDING] = float(weights.holding_cost) * stock.holding_cost
    unit_costs[:, FINAL] = float(weights.final_stock)
    # The count of run slots rises by one a slot at most, so a later need binds earlier slots too.
    times = np.arange(slots)
    excess = stock.least_runs - times
    highest_later = np.maximum.accumulate(excess[:, ::-1], axis=1)[:, ::-1]
    return Stock(
        first_product=np.searchsorted(stock.configuration, np.arange(count + 1)),
        rate=stock.rate,
        unmade_net=stock.unmade_net,
        target=stock.target,
        unit_costs=unit_costs,
        most_runs=stock.most_runs,
        least_runs=highest_later + times,
    )


def build_graph(machine: MachineIR, stock: Stock, classes: ChangeoverClasses, weights: Weights) -> Graph:
    slots = len(machine.calendar_page)
    duration = np.minimum(machine.duration, slots)
    changeover_slots = np.minimum(machine.changeover_slots, slots)
    changeover_cost = float(weights.changeover_cost) * machine.changeover_cost

    # A forbidden changeover or state counts as taking the whole horizon.
    way = np.where(machine.exists, changeover_slots, slots)
    quickest_way_in = way.min(axis=0)
    shortest_visit = np.where(machine.enters.any(axis=0), duration, slots).min(axis=1)
    shortest_absence = np.minimum((way + shortest_visit).min(axis=1) + quickest_way_in, slots)

    begin_cost, stay_cost = _stay_costs(machine, duration, float(weights.idle_time))
    unmade_cost = np.add.reduceat(_product_costs(stock, slice(None), 0), stock.first_product[:-1])
    roots = [root for root in _roots(machine, duration) if _is_feasible(machine, stock, root)]
    root_costs = [_root_cost(stock, unmade_cost, weights, root) for root in roots]
    return Graph(
        length=np.column_stack([duration, shortest_absence]),
        link=_links(machine),
        begin_cost=begin_cost,
        stay_cost=stay_cost,
        shortest_visit=shortest_visit,
        first_entry=_first_entries(roots, quickest_way_in, slots),
        unmade_cost=unmade_cost,
        changeover_slots=changeover_slots,
        changeover_cost=np.where(machine.exists, changeover_cost, np.inf),
        changeover_class=classes.of_pair,
        timing_cost=classes.plain,
        barred=classes.barred_ends(classes.plain),
        leaves=machine.leaves,
        enters=machine.enters,
        roots=np.array(roots, dtype=np.int64).reshape(-1, len(Root._fields)),
        root_cost=np.array(root_costs, dtype=float),
    )


def _product_costs(stock: Stock, products: slice, made: Integers | int) -> Floats:
    """The cost of each product over the horizon, given the run slots up to each slot."""
    net = stock.unmade_net[products] + stock.rate[products, None] * made
    backlog, uncovered, on_hand = stock_amounts(net, stock.target[products])
    totals = np.array([backlog.sum(axis=1), uncovered.sum(axis=1), on_hand.sum(axis=1), on_hand[:, -1]])
    return (totals.T * stock.unit_costs[products]).sum(axis=1)


def _links(machine: MachineIR) -> Floats:
    count, kinds = machine.duration.shape
    away = kinds
    allowed = np.zeros((count, kinds + 1, kinds + 1), dtype=bool)
    allowed[:, :away, :away] = machine.within
    allowed[:, :away, away] = machine.leaves.any(axis=1)
    allowed[:, away, :away] = machine.enters.any(axis=0)
    return np.where(allowed, 0.0, np.inf)


def _first_entries(roots: list[Root], quickest_way_in: Integers, slots: int) -> Integers:
    """The earliest arrival of each configuration, over the roots at which it is not mounted."""
    first_entry = np.full(len(quickest_way_in), -1)
    for root in roots:
        entry = np.minimum(root.time + quickest_way_in, slots)
        is_earlier = (first_entry < 0) | (entry < first_entry)
        is_earlier[root.configuration] = False
        first_entry[is_earlier] = entry[is_earlier]
    return first_entry


def _stay_costs(machine: MachineIR, duration: Integers, idle_weight: float) -> tuple[Floats, Floats]:
    """Builds `Graph.begin_cost` and `Graph.stay_cost`."""
    count, kinds = duration.shape
    slots = len(machine.calendar_page)
    begin_cost = np.zeros((count, slots, kinds + 1))
    stay_cost = np.zeros((count, slots, kinds + 1))
    if idle_weight:
        slots_left = slots - np.arange(slots)
        begin_cost[:, :, IDLE_KIND] = idle_weight * np.minimum(duration[:, IDLE_KIND, None], slots_left)
        stay_cost[:, :, IDLE_KIND] = idle_weight
    if not machine.own_allowed.all():
        forbidden = ~machine.own_allowed[machine.calendar_page]
        forbidden_in_stay = window_sums(forbidden.reshape(slots, -1), duration.ravel())
        blocked = forbidden_in_stay.reshape(forbidden.shape) > 0
        begin_cost[:, :, :kinds][blocked.swapaxes(0, 1)] = np.inf
        stay_cost[:, :, :kinds][forbidden.swapaxes(0, 1)] = np.inf
    configurations, exact_kinds = np.nonzero(machine.exact)
    stay_cost[configurations, :, exact_kinds] = np.inf
    return begin_cost, stay_cost


def _roots(machine: MachineIR, duration: Integers) -> Iterator[Root]:
    """An opening state has one root. An opening changeover has one for each next state."""
    slots = len(machine.calendar_page)
    for opening in machine.openings:
        k = opening.configuration
        owed = opening.owed
        if opening.kind is not None:
            yield _root_after(k, opening.kind, since=0, stay=owed)
        elif not machine.changeover_allowed[machine.calendar_page[:owed], opening.source, k].all():
            continue
        elif owed == slots:
            yield _root_after(k, IDLE_KIND, since=slots, stay=0)
        else:
            for kind in np.flatnonzero(machine.enters[opening.source, k]).tolist():
                stay = min(int(duration[k, kind]), slots - owed)
                yield _root_after(k, kind, since=owed, stay=stay)


def _root_after(k: int, kind: int, since: int, stay: int) -> Root:
    """The root at the end of a forced stay in one state."""
    made = stay if kind == RUN_KIND else 0
    return Root(time=since + stay, configuration=k, node=kind, made=made, since=since)


def _made_by_slot(root: Root, slots: int) -> Integers:
    """[slots] The root's run slots up to the end of each slot."""
    return np.clip(np.arange(1, slots + 1) - root.since, 0, root.made)


def _is_feasible(machine: MachineIR, stock: Stock, root: Root) -> bool:
    """Whether the forced slots before a root keep the calendar and the limits on stock."""
    if root.time == 0:
        return True
    k = root.configuration
    stay = slice(root.since, root.time)
    made = _made_by_slot(root, root.time)
    keeps_calendar = machine.own_allowed[machine.calendar_page[stay], k, root.node].all()
    makes_enough = (made >= stock.least_runs[k, : root.time]).all()
    fits_buffers = root.made == 0 or (made[stay] <= stock.most_runs[k, stay]).all()
    return bool(keeps_calendar and makes_enough and fits_buffers)


def _root_cost(stock: Stock, unmade_cost: Floats, weights: Weights, root: Root) -> float:
    """What the forced slots before a root add to the cost of never running."""
    if root.node == IDLE_KIND:
        return float(weights.idle_time) * (root.time - root.since)
    if root.made == 0:
        return 0.0
    k = root.configuration
    products = slice(stock.first_product[k], stock.first_product[k + 1])
    made = _made_by_slot(root, stock.target.shape[1])
    return float(_product_costs(stock, products, made).sum() - unmade_cost[k])
