"""The shortest path of a configuration that is on one machine at a time. The lower bound rests on it.

Its nodes are (step, cell of output so far, state). The state is away, or on one of its machines: a sibling is mounted,
it idles, or it runs. The path pays for its stock, runs and events. Every plan gives a path that costs no more than
the plan does. It is worked out in double precision and without smoothing.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.cells import Cells
from lotsmith.search.bounds.shop.configuration import Configuration, Fits, longest_batch
from lotsmith.search.bounds.shop.stock import stock_costs
from lotsmith.search.jit.compiler import inlined, kernel, routine, unsigned

# The steps whose stock is costed at once.
STEPS_AT_A_TIME = 8


class Values(NamedTuple):
    """The least cost from the current step on, for each of N cells and each state on M machines.

    Attributes:
        away: [N]
        sibling: [M, N]
        idle: [M, N]
        running_on: [M, N] The cost of running until the horizon ends. A batch costs the
            difference of two of these.
        stopping: [M, longest batch + 1, N] How much that cost changes if the run may end in a slot
            or any later one. The slots share the rows as a ring.
        spare: [N] Working space.
    """

    away: Floats
    sibling: Floats
    idle: Floats
    running_on: Floats
    stopping: Floats
    spare: Floats


def path_value(
    configuration: Configuration, cells: Cells, multipliers: np.ndarray, halt: Integers
) -> tuple[float, float]:
    """The length of the shortest path, and its `largest_sum`. After a halt the length is minus infinity."""
    fits = configuration.fits
    final = cells.final_cost
    machines = len(configuration.places)
    values = Values(
        away=final.copy(),
        sibling=np.tile(final, (machines, 1)),
        idle=np.tile(final, (machines, 1)),
        running_on=np.tile(final, (machines, 1)),
        stopping=np.zeros((machines, longest_batch(fits) + 1, len(final))),
        spare=final.copy(),
    )
    for first, end, costs in stock_costs_backward(configuration, cells):
        if halt[0]:
            return -math.inf, 0.0
        resting = costs[0, : end - first]
        running = costs[-1, : end - first]
        _step_back(fits, cells, multipliers, first, resting, running, values)
    return float(values.away[0]), largest_sum(configuration, cells)


def stock_costs_backward(configuration: Configuration, cells: Cells) -> Iterator[tuple[int, int, Floats]]:
    """Costs the stock a few steps at a time, from the last step to the first.

    Yields the first step, the one after the last, and their costs [ranges, steps, N]. The array is
    overwritten each time.
    """
    costs = np.zeros((len(cells.ranges), STEPS_AT_A_TIME, len(cells.final_cost)))
    for end in range(configuration.steps, 0, -STEPS_AT_A_TIME):
        first = max(end - STEPS_AT_A_TIME, 0)
        for table, (low, high) in zip(costs, cells.ranges, strict=True):
            stock_costs(configuration.stock, first, low, high, table[: end - first])
        yield first, end, costs


def largest_sum(configuration: Configuration, cells: Cells) -> float:
    """A limit on the costs along any path, apart from its multipliers. It sets the rounding error."""
    fits = configuration.fits
    stock = configuration.stock
    most_made = cells.ranges[-1, 1, stock.product, -1:]
    quantity = np.abs(stock.due) + stock.target + most_made
    per_unit = np.abs(stock.prices).sum(axis=1)
    per_slot = per_unit @ quantity
    if np.isfinite(stock.least).any() or np.isfinite(stock.most).any():
        per_slot += len(stock.product) * stock.penalty
    stock_cost = per_slot @ stock.costed.max(axis=0)
    order_cost = stock.orders.waiting_price.sum() * len(per_slot) + stock.orders.late_price.sum()
    run_cost = np.abs(fits.run_cost).sum() + fits.batch_cost.sum()
    idle_cost = configuration.steps * configuration.at_once * fits.idle_cost
    return float(cells.final_cost[-1] + stock_cost + order_cost + run_cost + idle_cost)


@kernel
def _step_back(
    fits: Fits, cells: Cells, multipliers: np.ndarray, first: int, resting: Floats, running: Floats, values: Values
) -> None:
    """Takes the values back over some steps, whose stock costs [steps, N] are given between and in runs."""
    for step in range(first + len(resting) - 1, first - 1, -1):
        cost = resting[step - first]
        add(values.away, cost)
        for m in range(len(fits.row)):
            add(values.sibling[m], cost)
            add(values.idle[m], cost)
            add(values.running_on[m], running[step - first])
            slot = fits.slot_at[m, step]
            if slot >= 0:
                _arrive_or_begin_batch(fits, cells, m, slot, multipliers[fits.row[m], slot], values)
        for m in range(len(fits.row)):
            slot = fits.slot_at[m, step]
            if slot >= 0:
                _leave(fits, m, multipliers[fits.row[m], slot], values)
                _end_run(cells, m, slot, values)


@inlined
def _arrive_or_begin_batch(fits: Fits, cells: Cells, m: int, slot: int, paid: np.ndarray, values: Values) -> None:
    away = values.away
    sibling = values.sibling[m]
    idle = values.idle[m]
    running_on = values.running_on[m]
    shift(running_on, cells.per_slot[m], fits.run_cost[m, slot], running_on)

    end = fits.batch_end[m, slot]
    ring = values.stopping.shape[1]
    batch = values.spare
    shift(values.stopping[m, end % ring], (end - slot) * cells.per_slot[m], fits.batch_cost[m, slot], batch)
    add(batch, running_on)
    if slot == 0:
        shift(batch, cells.carried[m], 0.0, batch)

    arrives = paid[ARRIVES]
    sibling_arrives = paid[SIBLING_ARRIVES] if fits.has_siblings[m] else np.inf
    for n in range(len(away)):
        idle[n] = min(idle[n] + fits.idle_cost, batch[n])
        away[n] = min(away[n], idle[n] + arrives, sibling[n] + sibling_arrives)


@inlined
def _leave(fits: Fits, m: int, paid: np.ndarray, values: Values) -> None:
    """The choices to leave machine m, and to change places with a sibling."""
    away = values.away
    sibling = values.sibling[m]
    idle = values.idle[m]
    leaves = paid[LEAVES]
    follows = paid[FOLLOWS_SIBLING]
    sibling_leaves = paid[SIBLING_LEAVES]
    yields = paid[YIELDS_TO_SIBLING] if fits.has_siblings[m] else np.inf
    for n in range(len(away)):
        own = idle[n]
        other = sibling[n]
        idle[n] = min(own, away[n] + leaves, other + yields)
        sibling[n] = min(other, own + follows, away[n] + sibling_leaves)


@inlined
def _end_run(cells: Cells, m: int, slot: int, values: Values) -> None:
    """The choice to end a run before this slot, or later."""
    ended = values.idle[m]
    if cells.kept.shape[1]:
        ended = values.spare
        _drop_losses(cells, values.idle[m], ended)
    ring = values.stopping.shape[1]
    stopping = values.stopping[m, slot % ring]
    running_on = values.running_on[m]
    shift(values.stopping[m, (slot + 1) % ring], cells.per_slot[m], 0.0, stopping)
    for n in range(len(stopping)):
        stopping[n] = min(stopping[n], ended[n] - running_on[n])


@routine
def add(row: Floats, more: Floats) -> None:
    for n in range(len(row)):
        row[n] += more[n]


@routine
def shift(row: Floats, cells: int, extra: float, shifted: Floats) -> None:
    """Sets `shifted` to the values so many cells further on, plus `extra`."""
    within = max(len(row) - cells, 0)
    last = row[len(row) - 1] + extra
    for n in range(within):
        shifted[n] = row[unsigned(n + cells)] + extra
    for n in range(within, len(row)):
        shifted[unsigned(n)] = last


@routine
def _drop_losses(cells: Cells, idle: Floats, ended: Floats) -> None:
    """Sets `ended` to the least value of idling among the counts that each cell may keep."""
    first = -1
    last = -1
    least = 0.0
    for n in range(len(idle)):
        if cells.kept[0, n] != first or cells.kept[1, n] != last:
            first = cells.kept[0, n]
            last = cells.kept[1, n]
            least = np.inf
            for kept in range(first, last + 1, cells.per_pack):
                least = min(least, idle[kept])
        ended[n] = least
