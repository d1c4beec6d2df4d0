"""One machine's lower bound, by Lagrangian decomposition into shortest paths.

A configuration's path goes over (time, run slots so far, state) and pays for its stock. The
machine's path goes over (time, mounted configuration) and pays for changeovers. A configuration
also pays a price on arriving and on leaving, and the machine's path earns the same. In a true plan
these cancel, so the sum of the paths is a lower bound at any prices.

The paths are found backward in time. That leaves the least remaining cost from every node in the
tables, for the exact search to use.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.bounds.single.graph import (
    ARRIVE,
    LEAVE,
    ROOT_CONFIGURATION,
    ROOT_MADE,
    ROOT_NODE,
    ROOT_SINCE,
    ROOT_TIME,
    Graph,
)
from lotsmith.search.bounds.single.tables import FIRST, ORIGIN, STOP, Band, Tables
from lotsmith.search.jit.compiler import inlined, kernel, routine, signed, unsigned
from lotsmith.search.jit.vectors import VECTOR_WIDTH, least, load, spread, store


class Paths(NamedTuple):
    """A set of prices, and what the shortest paths do at those prices."""

    multiplier: Floats  # [K, T + 1, 2] The prices of arriving and of leaving at each time.
    surplus: Floats  # [K, T + 1, 2] Those events on the configurations' paths, less the machine's.
    value: Floats  # [K + 1] The length of each path. The machine's comes last.
    started: Floats  # [T, classes] The changeovers on the machine's path, summed over evaluations.


@kernel
def evaluate(graph: Graph, tables: Tables, paths: Paths) -> float:
    """Finds all shortest paths at the prices in `paths`, and returns the bound that they give."""
    count = len(graph.length)
    bound = 0.0
    for k in range(count):
        for t in range(paths.surplus.shape[1]):
            paths.surplus[k, t, ARRIVE] = 0.0
            paths.surplus[k, t, LEAVE] = 0.0
        _sweep(graph, tables, paths.multiplier, k)
        paths.value[k] = _trace(graph, tables, paths, k)
        bound += paths.value[k]
    _sweep_machine(graph, tables, paths.multiplier)
    paths.value[count] = _trace_machine(graph, tables, paths)
    return bound + paths.value[count]


@inlined
def _move(graph: Graph, multiplier: Floats, k: int, t: int, node: int, target: int) -> tuple[float, int]:
    """The cost of a move apart from stock, and the time at which it ends."""
    if node == target:
        return graph.stay_cost[k, t, node], t + 1
    slots = graph.stay_cost.shape[1]
    away = graph.length.shape[1] - 1
    cost = graph.link[k, node, target] + graph.begin_cost[k, t, target]
    if node == away:
        cost += multiplier[k, t, ARRIVE] + graph.barred[k, t, ARRIVE]
    elif target == away:
        cost += multiplier[k, t, LEAVE] + graph.barred[k, t, LEAVE]
    return cost, min(t + graph.length[k, target], slots)


@inlined
def _step(
    graph: Graph, tables: Tables, multiplier: Floats, k: int, t: int, n: int, node: int, target: int
) -> tuple[float, int, int]:
    """The whole cost of a move from a cell, and the time and the count at which it ends."""
    cost, end = _move(graph, multiplier, k, t, node, target)
    if target != RUN_KIND:
        return cost, end, n
    cell = tables.row[k, t, ORIGIN] + n
    stock_cost = tables.run_cost[cell] if node == RUN_KIND else tables.batch_cost[cell]
    return cost + stock_cost, end, n + end - t


@inlined
def _place(tables: Tables, k: int, t: int, n: int, node: int) -> int:
    """The index of a cell's node in `Tables.value`."""
    return node * len(tables.run_cost) + tables.row[k, t, ORIGIN] + n


@routine
def _sweep(graph: Graph, tables: Tables, multiplier: Floats, k: int) -> None:
    """Fills a configuration's values, backward in time.

    Most of the bound's time is spent here, so the moves among run, idle and away share one pass
    over each row, a vector at a time.
    """
    row = tables.row[k]
    value = tables.value
    slots = graph.stay_cost.shape[1]
    away = graph.length.shape[1] - 1
    # Where the values of these nodes begin. Those of the run node begin at 0.
    idles = IDLE_KIND * len(tables.run_cost)
    aways = away * len(tables.run_cost)
    link = graph.link[k]
    begin_cost = graph.begin_cost[k]
    stay_cost = graph.stay_cost[k]
    batch = graph.length[k, RUN_KIND]
    pause = graph.length[k, IDLE_KIND]
    absence = graph.length[k, away]
    run_to_idle = spread(link[RUN_KIND, IDLE_KIND])
    run_to_away = spread(link[RUN_KIND, away])
    idle_to_run = spread(link[IDLE_KIND, RUN_KIND])
    idle_to_away = spread(link[IDLE_KIND, away])
    away_to_run = spread(link[away, RUN_KIND])
    away_to_idle = spread(link[away, IDLE_KIND])
    for t in range(slots - 1, -1, -1):
        here = row[t, ORIGIN]
        following = row[t + 1, ORIGIN]
        after_batch = row[min(t + batch, slots), ORIGIN] + min(batch, slots - t)
        after_pause = idles + row[min(t + pause, slots), ORIGIN]
        after_absence = aways + row[min(t + absence, slots), ORIGIN]
        begin_run = spread(begin_cost[t, RUN_KIND])
        begin_idle = spread(begin_cost[t, IDLE_KIND])
        keep_running = spread(stay_cost[t, RUN_KIND])
        keep_idling = spread(stay_cost[t, IDLE_KIND])
        arrive = spread(multiplier[k, t, ARRIVE] + graph.barred[k, t, ARRIVE])
        leave = spread(multiplier[k, t, LEAVE] + graph.barred[k, t, LEAVE])
        # Counts go downward like time, so that memory is read in one direction and can be
        # prefetched.
        first = row[t, FIRST]
        n = row[t, STOP] - VECTOR_WIDTH
        while n >= first:
            to_run = begin_run + load(tables.batch_cost, here + n) + load(value, after_batch + n)
            to_idle = begin_idle + load(value, after_pause + n)
            to_away = leave + load(value, after_absence + n)
            running = keep_running + load(tables.run_cost, here + n) + load(value, following + n + 1)
            idling = keep_idling + load(value, idles + following + n)
            arriving = arrive + least(away_to_run + to_run, away_to_idle + to_idle)
            ending_run = least(run_to_idle + to_idle, run_to_away + to_away)
            ending_idle = least(idle_to_run + to_run, idle_to_away + to_away)
            store(value, here + n, least(running, ending_run))
            store(value, idles + here + n, least(idling, ending_idle))
            staying_away = load(value, aways + following + n)
            store(value, aways + here + n, least(staying_away, arriving))
            n -= VECTOR_WIDTH
        if away > IDLE_KIND + 1:
            _sweep_own_states(graph, tables, multiplier, k, t)


@routine
def _sweep_own_states(graph: Graph, tables: Tables, multiplier: Floats, k: int, t: int) -> None:
    """Adds to one row the moves into and out of the states that the plant declares."""
    away = graph.length.shape[1] - 1
    value = tables.value
    first = tables.row[k, t, FIRST]
    width = tables.row[k, t, STOP] - first
    for node in range(away + 1):
        here = _place(tables, k, t, first, node)
        is_own = IDLE_KIND < node < away
        if is_own:
            for n in range(0, width, VECTOR_WIDTH):
                store(value, here + n, spread(np.inf))
        for target in range(away + 1):
            cost, end = _move(graph, multiplier, k, t, node, target)
            involves_own = is_own or IDLE_KIND < target < away
            if cost == np.inf or not involves_own:
                continue
            made = end - t if target == RUN_KIND else 0
            there = _place(tables, k, end, first + made, target)
            for n in range(0, width, VECTOR_WIDTH):
                onward = spread(cost) + load(value, there + n)
                if target == RUN_KIND:
                    onward = onward + load(tables.batch_cost, tables.row[k, t, ORIGIN] + first + n)
                store(value, here + n, least(load(value, here + n), onward))


@inlined
def _start(graph: Graph, tables: Tables, multiplier: Floats, k: int, root: int) -> tuple[float, int, int, int]:
    """The cost, time, count and node with which a configuration's path begins at a root.

    The number after the last root stands for beginning away. An impossible start costs infinity.
    """
    if root == len(graph.roots):
        cost = 0.0
        t = graph.first_entry[k]
        n = 0
        node = graph.length.shape[1] - 1
    elif graph.roots[root, ROOT_CONFIGURATION] == k:
        cost = graph.root_cost[root] + multiplier[k, graph.roots[root, ROOT_SINCE], ARRIVE]
        t = graph.roots[root, ROOT_TIME]
        n = graph.roots[root, ROOT_MADE]
        node = graph.roots[root, ROOT_NODE]
    else:
        return np.inf, 0, 0, 0
    if t < 0 or not tables.row[k, t, FIRST] <= n < tables.row[k, t, STOP]:
        return np.inf, 0, 0, 0
    return cost + graph.unmade_cost[k], t, n, node


@inlined
def _best_start(graph: Graph, tables: Tables, multiplier: Floats, k: int) -> tuple[float, int]:
    """The length of a configuration's shortest path, and the root at which it begins."""
    shortest = np.inf
    chosen = signed(0)
    for root in range(len(graph.roots) + 1):
        cost, t, n, node = _start(graph, tables, multiplier, k, root)
        if cost < np.inf:
            cost += tables.value[_place(tables, k, t, n, node)]
        if cost < shortest:
            shortest = cost
            chosen = root
    return shortest, chosen


@routine
def _trace(graph: Graph, tables: Tables, paths: Paths, k: int) -> float:
    """Follows a configuration's shortest path, counts its events and returns its length."""
    away = graph.length.shape[1] - 1
    slots = graph.stay_cost.shape[1]
    value = tables.value
    multiplier = paths.multiplier
    shortest, root = _best_start(graph, tables, multiplier, k)
    if shortest == np.inf:
        return shortest
    _, t, n, node = _start(graph, tables, multiplier, k, root)
    if node != away:
        paths.surplus[k, graph.roots[root, ROOT_SINCE], ARRIVE] += 1
    while t < slots:
        # A path mostly stays at its node, so the other moves are tried only if staying is not best.
        cost, next_t, next_n = _step(graph, tables, multiplier, k, t, n, node, node)
        best = cost + value[_place(tables, k, next_t, next_n, node)]
        next_node = node
        if best > value[_place(tables, k, t, n, node)]:
            for target in range(away + 1):
                cost, end, end_count = _step(graph, tables, multiplier, k, t, n, node, target)
                cost += value[_place(tables, k, end, end_count, target)]
                if cost < best:
                    best = cost
                    next_t = end
                    next_n = end_count
                    next_node = target
            if node == away and next_node != away:
                paths.surplus[k, t, ARRIVE] += 1
            elif node != away and next_node == away:
                paths.surplus[k, t, LEAVE] += 1
        t = next_t
        n = next_n
        node = next_node
    return shortest


@inlined
def _changeover_value(graph: Graph, tables: Tables, t: int, source: int, target: int) -> float:
    """The machine's value if it begins a changeover at time t."""
    slots = unsigned(len(graph.timing_cost))
    end = min(unsigned(t + graph.changeover_slots[source, target]), slots)
    timing_cost = graph.timing_cost[t, unsigned(graph.changeover_class[source, target])]
    return graph.changeover_cost[source, target] + timing_cost + tables.arrival_value[end, target]


@routine
def _sweep_machine(graph: Graph, tables: Tables, multiplier: Floats) -> None:
    """Fills the machine's values, backward in time."""
    value = tables.machine_value
    slots = len(graph.timing_cost)
    count = len(graph.length)
    for t in range(slots - 1, -1, -1):
        for target in range(count):
            may_leave = min(t + graph.shortest_visit[target], slots)
            tables.arrival_value[t, target] = value[may_leave, target] - multiplier[target, t, ARRIVE]
        for source in range(count):
            best = np.inf
            for target in range(count):
                onward = _changeover_value(graph, tables, t, source, target)
                best = onward if onward < best else best
            tables.departure_value[t, source] = best
            value[t, source] = min(value[t + 1, source], best - multiplier[source, t, LEAVE])


@routine
def _trace_machine(graph: Graph, tables: Tables, paths: Paths) -> float:
    """Follows the machine's shortest path, counts its events and returns its length."""
    value = tables.machine_value
    slots = len(graph.timing_cost)
    shortest = np.inf
    t = signed(0)
    mounted = signed(0)
    since = signed(0)
    for root in graph.roots:
        k = root[ROOT_CONFIGURATION]
        length = value[root[ROOT_TIME], k] - paths.multiplier[k, root[ROOT_SINCE], ARRIVE]
        if length < shortest:
            shortest = length
            t = root[ROOT_TIME]
            mounted = k
            since = root[ROOT_SINCE]
    paths.surplus[mounted, since, ARRIVE] -= 1
    while t < slots:
        if value[t, mounted] == value[t + 1, mounted]:
            t += 1
            continue
        target = _best_target(graph, tables, t, mounted)
        paths.surplus[mounted, t, LEAVE] -= 1
        paths.started[t, graph.changeover_class[mounted, target]] += 1
        t = min(t + graph.changeover_slots[mounted, target], slots)
        mounted = target
        paths.surplus[mounted, t, ARRIVE] -= 1
        t += graph.shortest_visit[mounted]
    return shortest


@inlined
def _best_target(graph: Graph, tables: Tables, t: int, source: int) -> int:
    """The configuration to which the machine's best changeover at time t leads."""
    chosen = source
    best = _changeover_value(graph, tables, t, source, source)
    for target in range(len(graph.length)):
        onward = _changeover_value(graph, tables, t, source, target)
        if onward < best:
            best = onward
            chosen = target
    return chosen


@kernel
def narrow(graph: Graph, tables: Tables, paths: Paths, slack: float, reached: Floats, band: Band) -> None:
    """Narrows the band to the cells on paths that are within `slack` of the shortest.

    It goes forward in time, and keeps the least cost of reaching each node in `reached`. That array
    must be shaped like the values and filled with infinity. The surplus is overwritten.
    """
    slots = len(graph.timing_cost)
    for k in range(len(graph.length)):
        limit = paths.value[k] + slack
        for root in range(len(graph.roots) + 1):
            cost, t, n, node = _start(graph, tables, paths.multiplier, k, root)
            if cost < np.inf:
                reached[_place(tables, k, t, n, node)] = cost

        # A move may pass over a time. So a row keeps the counts of earlier rows at its upper end,
        # and those of later rows at its lower end.
        most = 0
        for t in range(slots + 1):
            row_fewest, row_most = _reach_from_row(graph, tables, paths.multiplier, k, t, limit, reached)
            most = max(most, row_most)
            band.most[k, t] = min(band.most[k, t], most)
            paths.surplus[k, t, LEAVE] = row_fewest
        fewest = most
        for t in range(slots, -1, -1):
            fewest = min(fewest, int(paths.surplus[k, t, LEAVE]))
            band.fewest[k, t] = max(band.fewest[k, t], fewest)


@inlined
def _reach_from_row(
    graph: Graph, tables: Tables, multiplier: Floats, k: int, t: int, limit: float, reached: Floats
) -> tuple[int, int]:
    """Moves on from a row's cells on paths within the limit. Returns their range of counts."""
    slots = len(graph.timing_cost)
    nodes = graph.length.shape[1]
    fewest = slots + 1
    most = 0
    for node in range(nodes):
        for n in range(tables.row[k, t, FIRST], tables.row[k, t, STOP]):
            place = _place(tables, k, t, n, node)
            if not reached[place] + tables.value[place] <= limit:
                continue
            fewest = min(fewest, n)
            most = max(most, n)
            if t == slots:
                continue
            for target in range(nodes):
                cost, end, end_count = _step(graph, tables, multiplier, k, t, n, node, target)
                there = _place(tables, k, end, end_count, target)
                reached[there] = min(reached[there], reached[place] + cost)
    return fewest, most
