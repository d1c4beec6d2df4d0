"""The cells that a plan may pass through, and what running costs in each.

A cell is a configuration, a time and a count of run slots so far. What a configuration's stock
costs in a slot depends only on that count. So the n-th run slot, placed in slot t, changes the
total by a fixed amount, whatever else the plan does. Weights, priorities, fractional rates and
molds with several parts change only these amounts, and the shortest paths need know nothing of
them.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.bounds.single.graph import BACKLOG, FINAL, HOLDING, UNCOVERED, Graph, Stock
from lotsmith.search.jit.compiler import inlined, kernel, routine, unsigned
from lotsmith.search.jit.vectors import VECTOR_WIDTH

# The columns of `Tables.row`. A row has the counts from FIRST up to STOP, and n is in cell ORIGIN +
# n.
ORIGIN, FIRST, STOP = range(3)


class Band(NamedTuple):
    """The counts of run slots that are still possible at each time. Both ends rise with time."""

    fewest: Integers  # [K, T + 1]
    most: Integers  # [K, T + 1]


class Tables(NamedTuple):
    """The costs and values of the cells. A value is the least cost from there on, with the prices.

    There is a row of cells for each configuration and time. Rows are padded with infinity, so that
    any move from within the band lands on a cell.
    """

    row: Integers  # [K, T + 1, 3]
    run_cost: Floats  # [cells] What one more run slot adds to the total.
    batch_cost: Floats  # [cells] What a minimum batch adds.
    value: Floats  # [N * cells] The configurations' values, node by node.
    family: Integers  # [K] Each configuration's family. Empty if the values know no families.
    machine_value: Floats  # [T + 1, K] The machine's value, by what is mounted.
    arrival_value: Floats  # [T + 1, K] Its value at the end of a changeover into a configuration.
    departure_value: Floats  # [T + 1, K] Its value at the start of the best changeover out of one.


def widest_band(stock: Stock) -> Band:
    """The band that only buffers, due dates and the time so far limit."""
    count, slots = stock.most_runs.shape
    fewest = np.zeros((count, slots + 1), dtype=np.int64)
    fewest[:, 1:] = stock.least_runs
    most = np.zeros((count, slots + 1), dtype=np.int64)
    most[:, 1:] = np.minimum(stock.most_runs, np.arange(1, slots + 1))
    return Band(fewest, most)


def build_tables(graph: Graph, stock: Stock, band: Band) -> Tables:
    """Tables for a band, with their costs. Evaluating the paths fills in the values."""
    count, times = band.fewest.shape
    nodes = graph.length.shape[1]
    row = np.empty((count, times, 3), dtype=np.int64)
    cells = _lay_out(graph.length, band, row)
    tables = Tables(
        row=row,
        run_cost=np.empty(cells),
        batch_cost=np.empty(cells),
        value=np.full(nodes * cells, np.inf),
        family=np.zeros(0, np.int64),
        machine_value=np.zeros((times, count)),
        arrival_value=np.zeros((times, count)),
        departure_value=np.zeros((times, count)),
    )
    scratch = np.empty((3, 2 * times + VECTOR_WIDTH + 2))
    _fill(graph.length, stock, tables, scratch)
    return tables


@inlined
def value_at(tables: Tables, k: int, t: int, n: int, node: int) -> float:
    """The value of a node in a cell. It is infinite outside the band."""
    k = unsigned(k)
    t = unsigned(t)
    if tables.row[k, t, FIRST] <= n < tables.row[k, t, STOP]:
        return tables.value[unsigned(node * len(tables.run_cost) + tables.row[k, t, ORIGIN] + n)]
    return np.inf


@kernel
def _lay_out(length: Integers, band: Band, row: Integers) -> int:
    """Fills `row`, and returns the number of cells."""
    cells = 0
    for k in range(len(length)):
        longest_move = 1
        for node in range(length.shape[1]):
            longest_move = max(longest_move, length[k, node])
        # The padding reaches the lowest and the highest count on which a move can land.
        lowest = 0
        for t in range(row.shape[1]):
            first = band.fewest[k, t]
            width = max(band.most[k, t] + 1 - first, 0)
            vectors = (width + VECTOR_WIDTH - 1) // VECTOR_WIDTH
            if t >= longest_move:
                lowest = band.fewest[k, t - longest_move]
            beyond_highest = max(band.most[k, t], first) + VECTOR_WIDTH + length[k, RUN_KIND]
            row[k, t, ORIGIN] = cells - lowest
            row[k, t, FIRST] = first
            row[k, t, STOP] = first + vectors * VECTOR_WIDTH
            cells += beyond_highest - lowest
    return cells


@kernel
def _fill(length: Integers, stock: Stock, tables: Tables, scratch: Floats) -> None:
    """Fills the costs of all cells, and sets the values at the horizon to zero."""
    slots = stock.target.shape[1]
    for k in range(len(length)):
        last_row = tables.row[k, slots]
        for node in range(length.shape[1]):
            for n in range(last_row[FIRST], last_row[STOP]):
                tables.value[node * len(tables.run_cost) + last_row[ORIGIN] + n] = 0.0
        _fill_costs(stock, tables, k, length[k, RUN_KIND], scratch)


@routine
def _fill_costs(stock: Stock, tables: Tables, k: int, batch: int, scratch: Floats) -> None:
    """Fills one configuration's costs, backward in time.

    A run slot costs the sum of what it changes in every later slot. A batch costs as much as
    running from its start to the horizon, less running from its end to the horizon.
    """
    row = tables.row[k]
    slots = stock.target.shape[1]
    slot_cost = scratch[0]
    run_cost = scratch[1]
    onward_cost = scratch[2]  # The cost of running from now to the horizon.
    for n in range(scratch.shape[1]):
        run_cost[n] = 0.0
        onward_cost[n] = 0.0
    for t in range(slots - 1, -1, -1):
        counts = max(row[t, STOP], row[t, FIRST] + VECTOR_WIDTH) + VECTOR_WIDTH + batch
        _cost_slot(stock, k, t, slot_cost[: counts + 1])
        for n in range(min(counts, len(slot_cost) - 1)):
            run_cost[n] += slot_cost[n + 1] - slot_cost[n]
            onward_cost[n] = run_cost[n] + onward_cost[n + 1]
        fewest, most = _batch_room(stock, k, t, min(batch, slots - t))
        for n in range(row[t, FIRST], row[t, STOP]):
            cell = row[t, ORIGIN] + n
            tables.run_cost[cell] = run_cost[n] if n < stock.most_runs[k, t] else np.inf
            beyond_batch = tables.batch_cost[cell] if t + batch < slots else 0.0
            batch_cost = onward_cost[n] - beyond_batch
            tables.batch_cost[cell] = batch_cost if fewest <= n <= most else np.inf
        # The batches that end now keep the cost from here on in their cells, as `beyond_batch`.
        if t >= batch:
            began = t - batch
            for n in range(row[began, FIRST], row[began, STOP]):
                tables.batch_cost[row[began, ORIGIN] + n] = onward_cost[n + batch]


@routine
def _cost_slot(stock: Stock, k: int, t: int, cost: Floats) -> None:
    """Fills in what a configuration's stock costs at the end of a slot, for each count."""
    for n in range(len(cost)):
        cost[n] = 0.0
    for product in range(stock.first_product[k], stock.first_product[k + 1]):
        backlog_price = stock.unit_costs[product, BACKLOG]
        uncovered_price = stock.unit_costs[product, UNCOVERED]
        on_hand_price = stock.unit_costs[product, HOLDING]
        if t == stock.target.shape[1] - 1:
            on_hand_price += stock.unit_costs[product, FINAL]
        unmade = stock.unmade_net[product, t]
        rate = stock.rate[product]
        target = stock.target[product, t]
        for n in range(len(cost)):
            net = unmade + rate * np.int32(n)
            on_hand = net if net > 0 else 0.0
            backlog = on_hand - net
            uncovered = target - on_hand if target > on_hand else 0.0
            shortage_cost = backlog_price * backlog + uncovered_price * uncovered
            cost[n] += shortage_cost + on_hand_price * on_hand


@inlined
def _batch_room(stock: Stock, k: int, t: int, batch: int) -> tuple[int, int]:
    """The lowest and the highest count of run slots from which a batch may begin."""
    most = stock.most_runs[k, t] - 1
    for made in range(1, batch):
        most = min(most, stock.most_runs[k, t + made] - made - 1)
    return stock.least_runs[k, t] - 1, most
