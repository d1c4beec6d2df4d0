"""The exact path of a configuration that may be mounted on several machines at once.

Its nodes are (step, output so far, joint state), with the states of `pools`. It knows no batches, nor their costs: a
mounted machine runs or idles as it likes, at the rate and cost of any open machine of its pool.

With packs or scrap, a run slot adds any number of cells up to the machine's rate. So a plan's path can count just the
output that reaches stock, and need not know which machine has how much in its unfinished pack.
"""

import math
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.shop.cells import Cells
from lotsmith.search.bounds.shop.configuration import Configuration, idle_prices
from lotsmith.search.bounds.shop.exact_path import add, largest_sum, shift, stock_costs_backward
from lotsmith.search.bounds.shop.pools import RUNS, JointStates
from lotsmith.search.jit.compiler import kernel, routine, unsigned


class _Prices(NamedTuple):
    """What the choices cost in each step. A price is infinite while all its machines are closed.

    The R rates are the different ones of each pool.
    """

    events: Floats  # [steps, pools, events]
    runs: Floats  # [steps, R]
    cells: Integers  # [steps, R] Those that a run slot fills.
    first_rate: Integers  # [pools + 1]
    has_losses: bool


def parallel_path_value(
    configuration: Configuration, cells: Cells, multipliers: np.ndarray, halt: Integers
) -> tuple[float, float]:
    """The length of the shortest path, and its `largest_sum`. After a halt the length is minus infinity."""
    states = configuration.joint_states(configuration.at_once)
    prices = _prices(configuration, cells, multipliers)
    table_of = np.where(states.mounted > 1, len(cells.ranges) - 1, 0)
    values = np.tile(cells.final_cost, (len(table_of), 1))
    spare = np.zeros((2, len(cells.final_cost)))
    for first, end, costs in stock_costs_backward(configuration, cells):
        if halt[0]:
            return -math.inf, 0.0
        _step_back(states, prices, first, end, costs, table_of, values, spare)
    return float(values[0, 0]), largest_sum(configuration, cells)


def _prices(configuration: Configuration, cells: Cells, multipliers: np.ndarray) -> _Prices:
    fits = configuration.fits
    pool_of = configuration.pool_of
    machines = np.arange(len(pool_of))[:, None]
    is_open = fits.slot_at >= 0
    events = multipliers[fits.row[:, None], fits.slot_at] + idle_prices(fits, machines, fits.slot_at)
    events[~is_open] = np.inf
    runs = np.where(is_open, fits.run_cost[machines, fits.slot_at] - fits.idle_cost, np.inf)

    # Each machine has a way to run, and a second one if its cells are rounded.
    slower = np.flatnonzero((configuration.speeds < 1) & cells.is_rounded)
    runner = np.append(machines, slower)
    per_slot = np.append(cells.per_slot, cells.per_slot[slower] - 1)
    filled = per_slot[:, None] + cells.carried[runner, None] * (fits.slot_at[runner] == 0)
    rates, rate_of = np.unique([pool_of[runner], per_slot], axis=1, return_inverse=True)
    pools = range(pool_of.max() + 1)
    same_rate = [rate_of.ravel() == rate for rate in range(rates.shape[1])]
    return _Prices(
        events=np.stack([events[pool_of == pool].min(axis=0) for pool in pools], axis=1),
        runs=np.stack([runs[runner[own]].min(axis=0) for own in same_rate], axis=1),
        cells=np.stack([filled[own].max(axis=0) for own in same_rate], axis=1),
        first_rate=np.searchsorted(rates[0], np.arange(len(pools) + 1)),
        has_losses=bool(cells.kept.shape[1]),
    )


@kernel
def _step_back(
    states: JointStates,
    prices: _Prices,
    first: int,
    end: int,
    costs: Floats,
    table_of: Integers,
    values: Floats,
    spare: Floats,
) -> None:
    """Takes `values` [joint states, N] back from the step `end` to the step `first`."""
    for step in range(end - 1, first - 1, -1):
        for state in range(len(values)):
            add(values[state], costs[table_of[state], step - first])
        for choice in range(len(states.state)):
            row = values[states.state[choice]]
            pool = states.pool[choice]
            kind = states.kind[choice]
            if kind == RUNS:
                _run(prices, step, pool, row, spare)
            else:
                _take_if_less(row, values[states.outcome[choice]], 0, prices.events[step, pool, kind])


@routine
def _run(prices: _Prices, step: int, pool: int, row: Floats, spare: Floats) -> None:
    """The choice to run on one more machine of a pool, at one of its rates."""
    rates = range(prices.first_rate[pool], prices.first_rate[pool + 1])
    before = row
    if len(rates) > 1:
        before = spare[0]
        shift(row, 0, 0.0, before)
    for rate in rates:
        cells = prices.cells[step, rate]
        if prices.has_losses:
            _least_within(before, cells, spare[1])
            _take_if_less(row, spare[1], 0, prices.runs[step, rate])
        else:
            _take_if_less(row, before, cells, prices.runs[step, rate])


@routine
def _take_if_less(row: Floats, other: Floats, cells: int, price: float) -> None:
    """Lowers each value to the other row's so many cells further on, plus the price. The two may be one row."""
    within = max(len(row) - cells, 0)
    last = other[len(row) - 1] + price
    for n in range(within):
        row[n] = min(row[n], other[unsigned(n + cells)] + price)
    for n in range(within, len(row)):
        row[unsigned(n)] = min(row[unsigned(n)], last)


@routine
def _least_within(row: Floats, cells: int, least: Floats) -> None:
    """Sets `least` to the least value up to so many cells further on, by doubling the distance."""
    shift(row, 0, 0.0, least)
    covered = 0
    while covered < cells:
        distance = min(covered + 1, cells - covered)
        _take_if_less(least, least, distance, 0.0)
        covered += distance
