"""The cells (configuration, time, run slots so far) that a plan may pass through, and what running costs in each.

What a configuration's stock costs in a slot depends only on its run slots so far. So the n-th run slot, placed in slot
t, changes the total by a fixed amount, whatever else the plan does. Weights, priorities, fractional rates and molds
with several parts change only these amounts, and the shortest paths need know nothing of them.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import RUN_KIND, Floats, Integers
from lotsmith.search.bounds.single.graph import Graph, Stock
from lotsmith.search.jit.compiler import inlined, kernel, routine, unsigned
from lotsmith.search.jit.vectors import VECTOR_WIDTH


class Band(NamedTuple):
    """The run counts that are still in question at each time. Both ends rise with time."""

    fewest: Integers  # [K, T + 1]
    most: Integers  # [K, T + 1]


class Tables(NamedTuple):
    """Rows of cells, padded with infinity so that any move from within the band lands on a cell."""

    row: Integers  # [K, T + 1, 3] The cell of a count of 0; the first count in the band; one past the last.
    run_cost: Floats  # [cells] What one more run slot adds to the total.
    batch_cost: Floats  # [cells] The same for a minimum batch.
    value: Floats  # [N * cells] The least priced cost from each node on.
    family: Integers  # [K or 0] With families, there is one more node, for the times when a sibling is mounted.
    machine_value: Floats  # [T + 1, K] The same for the machine's path.
    arrival_value: Floats  # [T + 1, K] The machine's value at the end of a changeover.
    departure_value: Floats  # [T + 1, K] And at the beginning of the best one.


def widest_band(stock: Stock) -> Band:
    count, slots = stock.most_runs.shape
    fewest, most = np.zeros((2, count, slots + 1), dtype=np.int64)
    fewest[:, 1:] = stock.least_runs
    most[:, 1:] = np.minimum(stock.most_runs, np.arange(1, slots + 1))
    return Band(fewest, most)


def lay_out(graph: Graph, band: Band) -> tuple[Integers, int]:
    """`Tables.row` and the number of cells."""
    row = np.empty((*band.fewest.shape, 3), dtype=np.int64)
    return row, _lay_out(graph.length, band, row)


def build_tables(graph: Graph, stock: Stock, band: Band) -> Tables:
    row, cells = lay_out(graph, band)
    count, times = band.fewest.shape
    tables = Tables(
        row,
        np.empty(cells),
        np.empty(cells),
        np.full(graph.length.shape[1] * cells, np.inf),
        np.zeros(0, np.int64),
        *np.zeros((3, times, count)),
    )
    _fill(graph.length, stock, tables, np.empty((3, 2 * times + VECTOR_WIDTH + 2)))
    return tables


@inlined
def value_at(tables: Tables, k: int, t: int, n: int, node: int) -> float:
    """Infinite outside the band."""
    k = unsigned(k)
    t = unsigned(t)
    if tables.row[k, t, 1] <= n < tables.row[k, t, 2]:
        return tables.value[unsigned(node * len(tables.run_cost) + tables.row[k, t, 0] + n)]
    return np.inf


@kernel
def _lay_out(length: Integers, band: Band, row: Integers) -> int:
    cells = 0
    for k in range(len(length)):
        longest_move = 1
        for node in range(length.shape[1]):
            longest_move = max(longest_move, length[k, node])
        lowest = 0
        for t in range(row.shape[1]):
            first = band.fewest[k, t]
            width = max(band.most[k, t] + 1 - first, 0)
            if t >= longest_move:
                lowest = band.fewest[k, t - longest_move]
            row[k, t, 0] = cells - lowest
            row[k, t, 1] = first
            row[k, t, 2] = first + (width + VECTOR_WIDTH - 1) // VECTOR_WIDTH * VECTOR_WIDTH
            cells += max(band.most[k, t], first) + VECTOR_WIDTH + length[k, RUN_KIND] - lowest
    return cells


@kernel
def _fill(length: Integers, stock: Stock, tables: Tables, scratch: Floats) -> None:
    """A run slot's cost is the sum of what it changes in every later slot, and a batch's is the sum of its slots'."""
    row = tables.row
    slots = stock.target.shape[1]
    slot_cost = scratch[0]
    run_cost = scratch[1]
    onward_cost = scratch[2]
    for k in range(len(length)):
        batch = length[k, RUN_KIND]
        for n in range(scratch.shape[1]):
            run_cost[n] = onward_cost[n] = 0.0
        for node in range(length.shape[1]):
            for n in range(row[k, slots, 1], row[k, slots, 2]):
                tables.value[node * len(tables.run_cost) + row[k, slots, 0] + n] = 0.0
        for t in range(slots - 1, -1, -1):
            counts = max(row[k, t, 2], row[k, t, 1] + VECTOR_WIDTH) + VECTOR_WIDTH + batch
            _cost_slot(stock, k, t, slot_cost[: counts + 1])
            for n in range(min(counts, len(slot_cost) - 1)):
                run_cost[n] += slot_cost[n + 1] - slot_cost[n]
                onward_cost[n] = run_cost[n] + onward_cost[n + 1]
            fewest, most = _batch_room(stock, k, t, min(batch, slots - t))
            for n in range(row[k, t, 1], row[k, t, 2]):
                cell = row[k, t, 0] + n
                tables.run_cost[cell] = run_cost[n] if n < stock.most_runs[k, t] else np.inf
                beyond_batch = tables.batch_cost[cell] if t + batch < slots else 0.0
                tables.batch_cost[cell] = onward_cost[n] - beyond_batch if fewest <= n <= most else np.inf
            if t >= batch:
                for n in range(row[k, t - batch, 1], row[k, t - batch, 2]):
                    tables.batch_cost[row[k, t - batch, 0] + n] = onward_cost[n + batch]


@routine
def _cost_slot(stock: Stock, k: int, t: int, cost: Floats) -> None:
    """The cost of a configuration's stock at the end of a slot, for each count of run slots."""
    for n in range(len(cost)):
        cost[n] = 0.0
    for p in range(stock.first_product[k], stock.first_product[k + 1]):
        late = stock.unit_costs[p, 0]
        uncovered = stock.unit_costs[p, 1]
        held = stock.unit_costs[p, 2]
        if t == stock.target.shape[1] - 1:
            held += stock.unit_costs[p, 3]
        unmade = stock.unmade_net[p, t]
        rate = stock.rate[p]
        target = stock.target[p, t]
        for n in range(len(cost)):
            net = unmade + rate * np.int32(n)
            on_hand = net if net > 0 else 0.0
            cost[n] += (
                late * (on_hand - net) + uncovered * (target - on_hand if target > on_hand else 0.0) + held * on_hand
            )


@inlined
def _batch_room(stock: Stock, k: int, t: int, batch: int) -> tuple[int, int]:
    """The fewest and the most run slots from which a batch may begin."""
    most = stock.most_runs[k, t] - 1
    for made in range(1, batch):
        most = min(most, stock.most_runs[k, t + made] - made - 1)
    return stock.least_runs[k, t] - 1, most
