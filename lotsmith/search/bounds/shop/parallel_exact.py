"""The exact path of a configuration that may be mounted on several machines at once.

Its nodes are (step, output so far, a state for each machine). A machine's state is away, mounted, or a sibling is
mounted. Within a step the machines take their turns one after another, so the work grows with the number of joint
states and not with its square. Minimum batches are left out: a mounted machine runs or idles as it likes.

With packs, a run slot adds any number of cells up to the machine's rate. So a plan's path can count just the output
that ends in full packs, and need not know which machine has how much in its unfinished one.
"""

import math

import numpy as np

from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.configuration import Configuration, Fits
from lotsmith.search.bounds.shop.exact_path import Cells, add, largest_sum, shift, stock_costs_backward
from lotsmith.search.jit.compiler import kernel, routine, unsigned

# A joint state's number has a digit for each machine: 0 for away, this for mounted, and 2 for a sibling.
MOUNTED = 1


def parallel_path_value(
    configuration: Configuration, cells: Cells, multipliers: np.ndarray, halt: Integers
) -> tuple[float, float]:
    """Like `exact_path.path_value`."""
    fits = configuration.fits
    count = len(cells.final_cost)
    digits = np.indices((2 + fits.has_siblings)[::-1].tolist()).reshape(len(fits.row), -1)
    table_of = np.minimum((digits == MOUNTED).sum(axis=0) > 1, len(cells.ranges) - 1).astype(np.int64)
    values = np.tile(cells.final_cost, (len(table_of), 1))
    spare = np.zeros((2, count))
    for first, end, costs in stock_costs_backward(configuration, cells):
        if halt[0]:
            return -math.inf, 0.0
        _step_back(fits, cells, multipliers, first, end, costs, table_of, values, spare)
    return float(values[0, 0]), largest_sum(configuration, cells)


@kernel
def _step_back(
    fits: Fits,
    cells: Cells,
    multipliers: np.ndarray,
    first: int,
    end: int,
    costs: Floats,
    table_of: Integers,
    values: Floats,
    spare: Floats,
) -> None:
    states = len(values)
    for step in range(end - 1, first - 1, -1):
        for state in range(states):
            add(values[state], costs[table_of[state], step - first])
        stride = 1
        for m in range(len(fits.row)):
            i = fits.slot_at[m, step]
            span = stride * (2 + fits.has_siblings[m])
            for outer in range(0, states if i >= 0 else 0, span):
                for away in range(outer, outer + stride):
                    _take_turn(fits, cells, m, i, multipliers[fits.row[m], i], values, away, stride, spare)
            stride = span


@routine
def _take_turn(
    fits: Fits, cells: Cells, m: int, i: int, paid: np.ndarray, values: Floats, state: int, stride: int, spare: Floats
) -> None:
    """Machine m's slot i, for the joint states that differ from this one, in which it is away, only in its digit."""
    away = values[state]
    own = values[state + stride]
    running = spare[0]
    if cells.kept.shape[1]:
        _least_within(own, cells.per_slot[m] + (cells.carried[m] if i == 0 else 0), running, spare[1])
    else:
        shift(own, cells.per_slot[m], 0.0, running)
    idle_cost = fits.idle_cost
    run_cost = fits.run_cost[m, i]
    arrives = paid[ARRIVES]
    leaves = paid[LEAVES]
    if not fits.has_siblings[m]:
        for n in range(len(own)):
            mounted = min(own[n] + idle_cost, running[n] + run_cost)
            away[n] = min(away[n], mounted + arrives)
            own[n] = min(mounted, away[n] + leaves)
        return
    sibling = values[state + 2 * stride]
    follows = paid[FOLLOWS_SIBLING]
    yields = paid[YIELDS_TO_SIBLING]
    sibling_arrives = paid[SIBLING_ARRIVES]
    sibling_leaves = paid[SIBLING_LEAVES]
    for n in range(len(own)):
        mounted = min(own[n] + idle_cost, running[n] + run_cost)
        other = sibling[n]
        gone = away[n] = min(away[n], mounted + arrives, other + sibling_arrives)
        own[n] = min(mounted, gone + leaves, other + yields)
        sibling[n] = min(other, mounted + follows, gone + sibling_leaves)


@routine
def _least_within(row: Floats, cells: int, least: Floats, spare: Floats) -> None:
    """The least value up to so many cells further on, by doubling the distance."""
    shift(row, 0, 0.0, least)
    covered = 0
    while covered < cells:
        distance = min(covered + 1, cells - covered)
        shift(least, distance, 0.0, spare)
        for n in range(len(row)):
            least[unsigned(n)] = min(least[unsigned(n)], spare[unsigned(n)])
        covered += distance
