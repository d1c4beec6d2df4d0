"""One machine's lower bound by Lagrangian decomposition into shortest paths: its own, and each configuration's.

A configuration's path goes over (time, run slots so far, state) and pays for its stock. The machine's goes over (time,
mounted configuration) and pays for changeovers. A configuration also pays a Lagrange multiplier, or price, on arriving
and on leaving, and the machine's path earns the same. In a true plan these cancel, so the sum of the paths is a lower
bound for any multipliers. The paths are found backward in time, which leaves the least remaining cost from every node
for the exact search to use.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Floats
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE, Graph
from lotsmith.search.bounds.single.tables import Band, Tables
from lotsmith.search.jit.compiler import inlined, kernel, routine, signed, unsigned
from lotsmith.search.jit.vectors import VECTOR_WIDTH, least, load, spread, store


class Paths(NamedTuple):
    """Prices, and what the shortest paths do at them."""

    multiplier: Floats  # [K, T + 1, 2] The prices of arriving and of leaving at each time.
    surplus: Floats  # [K, T + 1, 2] Arrivals and departures on the configurations' paths, less the machine's.
    value: Floats  # [K + 1] The machine's comes last.
    started: Floats  # [T, classes] Counts the changeovers on the machine's paths, over all evaluations.


@inlined
def _move(graph: Graph, multiplier: Floats, k: int, t: int, node: int, target: int) -> tuple[float, int]:
    """The cost of a move, less that of stock, and the time at which it ends."""
    if node == target:
        return graph.stay_cost[k, t, node], t + 1
    away = graph.length.shape[1] - 1
    cost = graph.link[k, node, target] + graph.begin_cost[k, t, target]
    if node == away:
        cost += multiplier[k, t, ARRIVE] + graph.barred[k, t, ARRIVE]
    elif target == away:
        cost += multiplier[k, t, LEAVE] + graph.barred[k, t, LEAVE]
    return cost, min(t + graph.length[k, target], graph.stay_cost.shape[1])


@inlined
def _step(
    graph: Graph, tables: Tables, multiplier: Floats, k: int, t: int, n: int, node: int, target: int
) -> tuple[float, int, int]:
    """The whole cost of a move from a cell, and the time and run count at which it ends."""
    cost, end = _move(graph, multiplier, k, t, node, target)
    if target != RUN_KIND:
        return cost, end, n
    cell = tables.row[k, t, 0] + n
    return cost + (tables.run_cost[cell] if node == RUN_KIND else tables.batch_cost[cell]), end, n + end - t


@inlined
def _place(tables: Tables, k: int, t: int, n: int, node: int) -> int:
    return node * len(tables.run_cost) + tables.row[k, t, 0] + n


@routine
def _sweep(graph: Graph, tables: Tables, multiplier: Floats, k: int) -> None:
    """Fills a configuration's values, backward in time. The moves among run, idle and away share one pass."""
    row = tables.row[k]
    value = tables.value
    slots = graph.stay_cost.shape[1]
    away = graph.length.shape[1] - 1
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
        here = row[t, 0]
        following = row[t + 1, 0]
        after_batch = row[min(t + batch, slots), 0] + min(batch, slots - t)
        after_pause = idles + row[min(t + pause, slots), 0]
        after_absence = aways + row[min(t + absence, slots), 0]
        begin_run = spread(begin_cost[t, RUN_KIND])
        begin_idle = spread(begin_cost[t, IDLE_KIND])
        keep_running = spread(stay_cost[t, RUN_KIND])
        keep_idling = spread(stay_cost[t, IDLE_KIND])
        arrive = spread(multiplier[k, t, ARRIVE] + graph.barred[k, t, ARRIVE])
        leave = spread(multiplier[k, t, LEAVE] + graph.barred[k, t, LEAVE])
        # Downward like time, so that memory is read in one direction and can be fetched ahead.
        first = row[t, 1]
        n = row[t, 2] - VECTOR_WIDTH
        while n >= first:
            to_run = begin_run + load(tables.batch_cost, here + n) + load(value, after_batch + n)
            to_idle = begin_idle + load(value, after_pause + n)
            to_away = leave + load(value, after_absence + n)
            running = keep_running + load(tables.run_cost, here + n) + load(value, following + n + 1)
            idling = keep_idling + load(value, idles + following + n)
            arriving = arrive + least(away_to_run + to_run, away_to_idle + to_idle)
            store(value, here + n, least(running, least(run_to_idle + to_idle, run_to_away + to_away)))
            store(value, idles + here + n, least(idling, least(idle_to_run + to_run, idle_to_away + to_away)))
            store(value, aways + here + n, least(load(value, aways + following + n), arriving))
            n -= VECTOR_WIDTH
        if away > IDLE_KIND + 1:
            _sweep_own_states(graph, tables, multiplier, k, t)


@routine
def _sweep_own_states(graph: Graph, tables: Tables, multiplier: Floats, k: int, t: int) -> None:
    """Adds the moves into and out of the plant's own states to one row."""
    away = graph.length.shape[1] - 1
    value = tables.value
    first = tables.row[k, t, 1]
    stop = tables.row[k, t, 2]
    for node in range(away + 1):
        here = _place(tables, k, t, first, node)
        is_own = IDLE_KIND < node < away
        for n in range(0, (stop - first) * is_own, VECTOR_WIDTH):
            store(value, here + n, spread(np.inf))
        for target in range(away + 1):
            cost, end = _move(graph, multiplier, k, t, node, target)
            if cost == np.inf or not (is_own or IDLE_KIND < target < away):
                continue
            there = _place(tables, k, end, first + (end - t) * (target == RUN_KIND), target)
            for n in range(0, stop - first, VECTOR_WIDTH):
                onward = spread(cost) + load(value, there + n)
                if target == RUN_KIND:
                    onward = onward + load(tables.batch_cost, tables.row[k, t, 0] + first + n)
                store(value, here + n, least(load(value, here + n), onward))


@inlined
def _start(graph: Graph, tables: Tables, multiplier: Floats, k: int, root: int) -> tuple[float, int, int, int]:
    """The cost, time, run count and node with which a configuration begins. One past the last root, it is away."""
    if root == len(graph.roots):
        cost = 0.0
        t = graph.first_entry[k]
        n = 0
        node = graph.length.shape[1] - 1
    elif graph.roots[root, 1] == k:
        cost = graph.root_cost[root] + multiplier[k, graph.roots[root, 4], ARRIVE]
        t = graph.roots[root, 0]
        n = graph.roots[root, 3]
        node = graph.roots[root, 2]
    else:
        return np.inf, 0, 0, 0
    if t < 0 or not tables.row[k, t, 1] <= n < tables.row[k, t, 2]:
        return np.inf, 0, 0, 0
    return cost + graph.unmade_cost[k], t, n, node


@routine
def _trace(graph: Graph, tables: Tables, paths: Paths, k: int) -> float:
    """Follows a configuration's shortest path, counts its arrivals and departures, and returns its value."""
    away = graph.length.shape[1] - 1
    slots = graph.stay_cost.shape[1]
    value = tables.value
    shortest = np.inf
    chosen = signed(0)
    for root in range(len(graph.roots) + 1):
        cost, t, n, node = _start(graph, tables, paths.multiplier, k, root)
        if cost < np.inf and cost + value[_place(tables, k, t, n, node)] < shortest:
            shortest = cost + value[_place(tables, k, t, n, node)]
            chosen = root
    if shortest == np.inf:
        return shortest
    _, t, n, node = _start(graph, tables, paths.multiplier, k, chosen)
    if node != away:
        paths.surplus[k, graph.roots[chosen, 4], ARRIVE] += 1
    while t < slots:
        cost, end, runs = _step(graph, tables, paths.multiplier, k, t, n, node, node)
        best = cost + value[_place(tables, k, end, runs, node)]
        following = node
        if best > value[_place(tables, k, t, n, node)]:
            for target in range(away + 1):
                cost, target_end, target_runs = _step(graph, tables, paths.multiplier, k, t, n, node, target)
                cost += value[_place(tables, k, target_end, target_runs, target)]
                if cost < best:
                    best = cost
                    following = target
                    end = target_end
                    runs = target_runs
            if (node == away) != (following == away):
                paths.surplus[k, t, ARRIVE if node == away else LEAVE] += 1
        t = end
        n = runs
        node = following
    return shortest


@inlined
def _change(graph: Graph, tables: Tables, t: int, a: int, b: int) -> float:
    """The machine's value if it begins a changeover now."""
    end = min(unsigned(t + graph.changeover_slots[a, b]), unsigned(len(graph.timing_cost)))
    return (
        graph.changeover_cost[a, b]
        + graph.timing_cost[t, unsigned(graph.changeover_class[a, b])]
        + tables.arrival_value[end, b]
    )


@routine
def _machine_path(graph: Graph, tables: Tables, paths: Paths) -> float:
    """Fills the machine's values, follows its shortest path and returns its value."""
    value = tables.machine_value
    multiplier = paths.multiplier
    slots = len(graph.timing_cost)
    count = len(graph.length)
    for t in range(slots - 1, -1, -1):
        for b in range(count):
            tables.arrival_value[t, b] = value[min(t + graph.shortest_visit[b], slots), b] - multiplier[b, t, ARRIVE]
        for a in range(count):
            best = np.inf
            for b in range(count):
                onward = _change(graph, tables, t, a, b)
                best = onward if onward < best else best
            tables.departure_value[t, a] = best
            value[t, a] = min(value[t + 1, a], best - multiplier[a, t, LEAVE])

    shortest = np.inf
    t = 0
    a = 0
    since = 0
    for root in graph.roots:
        if value[root[0], root[1]] - multiplier[root[1], root[4], ARRIVE] < shortest:
            t = root[0]
            a = root[1]
            since = root[4]
            shortest = value[t, a] - multiplier[a, since, ARRIVE]
    paths.surplus[a, since, ARRIVE] -= 1
    while t < slots:
        if value[t, a] == value[t + 1, a]:
            t += 1
            continue
        following = a
        for b in range(count):
            if _change(graph, tables, t, a, b) < _change(graph, tables, t, a, following):
                following = b
        paths.surplus[a, t, LEAVE] -= 1
        paths.started[t, graph.changeover_class[a, following]] += 1
        t = min(t + graph.changeover_slots[a, following], slots)
        a = following
        paths.surplus[a, t, ARRIVE] -= 1
        t += graph.shortest_visit[a]
    return shortest


@kernel
def evaluate(graph: Graph, tables: Tables, paths: Paths) -> float:
    """The bound at the current prices."""
    count = len(graph.length)
    bound = 0.0
    for k in range(count):
        for t in range(paths.surplus.shape[1]):
            paths.surplus[k, t, ARRIVE] = paths.surplus[k, t, LEAVE] = 0.0
        _sweep(graph, tables, paths.multiplier, k)
        paths.value[k] = _trace(graph, tables, paths, k)
        bound += paths.value[k]
    paths.value[count] = _machine_path(graph, tables, paths)
    return bound + paths.value[count]


@kernel
def narrow(graph: Graph, tables: Tables, paths: Paths, slack: float, reached: Floats, band: Band) -> None:
    """Keeps the cells on paths within `slack` of the shortest. `reached` is shaped as the values, and infinite."""
    slots = len(graph.timing_cost)
    nodes = graph.length.shape[1]
    for k in range(len(graph.length)):
        limit = paths.value[k] + slack
        most = 0
        for root in range(len(graph.roots) + 1):
            cost, t, n, node = _start(graph, tables, paths.multiplier, k, root)
            if cost < np.inf:
                reached[_place(tables, k, t, n, node)] = cost
        for t in range(slots + 1):
            fewest = slots + 1
            for node in range(nodes):
                for n in range(tables.row[k, t, 1], tables.row[k, t, 2]):
                    place = _place(tables, k, t, n, node)
                    if not reached[place] + tables.value[place] <= limit:
                        continue
                    fewest = min(fewest, n)
                    most = max(most, n)
                    for target in range(nodes * (t < slots)):
                        cost, end, runs = _step(graph, tables, paths.multiplier, k, t, n, node, target)
                        there = _place(tables, k, end, runs, target)
                        reached[there] = min(reached[there], reached[place] + cost)
            band.most[k, t] = min(band.most[k, t], most)
            paths.surplus[k, t, LEAVE] = fewest
        fewest = most
        for t in range(slots, -1, -1):
            fewest = min(fewest, int(paths.surplus[k, t, LEAVE]))
            band.fewest[k, t] = max(band.fewest[k, t], fewest)
