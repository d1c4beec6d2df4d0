"""The exact path of a configuration that may be mounted on several machines at once.

Its nodes are (step, output so far, a state for each machine). A machine's state is away, mounted, or a sibling is
mounted. Within a step the machines take their turns one after another, so the work grows with the number of joint
states and not with its square. It knows no batches, nor their costs: a mounted machine runs or idles as it likes.

With packs or scrap, a run slot adds any number of cells up to the machine's rate. So a plan's path can count just the
output that reaches stock, and need not know which machine has how much in its unfinished pack.
"""

import math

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
from lotsmith.search.bounds.shop.configuration import Configuration, Fits
from lotsmith.search.bounds.shop.exact_path import add, largest_sum, shift, stock_costs_backward
from lotsmith.search.jit.compiler import kernel, routine, unsigned

# A joint state's number has a digit for each machine: 0 for away, 1 for mounted, 2 for a sibling.
MOUNTED = 1


def parallel_path_value(
    configuration: Configuration, cells: Cells, multipliers: np.ndarray, halt: Integers
) -> tuple[float, float]:
    """The length of the shortest path, and its `largest_sum`. After a halt the length is minus infinity."""
    fits = configuration.fits
    table_of = _stock_tables(fits, cells)
    values = np.tile(cells.final_cost, (len(table_of), 1))
    spare = np.zeros((2, len(cells.final_cost)))
    for first, end, costs in stock_costs_backward(configuration, cells):
        if halt[0]:
            return -math.inf, 0.0
        _step_back(fits, cells, multipliers, first, end, costs, table_of, values, spare)
    return float(values[0, 0]), largest_sum(configuration, cells)


def _stock_tables(fits: Fits, cells: Cells) -> Integers:
    """[joint states] Which table of `cells.ranges` holds in each."""
    bases = (2 + fits.has_siblings)[::-1].tolist()
    digits = np.indices(bases).reshape(len(bases), -1)
    mounted_on = np.count_nonzero(digits == MOUNTED, axis=0)
    return np.where(mounted_on > 1, len(cells.ranges) - 1, 0)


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
    """Takes `values` [joint states, N] back from the step `end` to the step `first`."""
    states = len(values)
    for step in range(end - 1, first - 1, -1):
        for state in range(states):
            add(values[state], costs[table_of[state], step - first])
        stride = 1
        for m in range(len(fits.row)):
            slot = fits.slot_at[m, step]
            span = stride * (2 + fits.has_siblings[m])
            if slot >= 0:
                paid = multipliers[fits.row[m], slot]
                for outer in range(0, states, span):
                    for state in range(outer, outer + stride):
                        _take_turn(fits, cells, m, slot, paid, values, state, stride, spare)
            stride = span


@routine
def _take_turn(
    fits: Fits,
    cells: Cells,
    m: int,
    slot: int,
    paid: np.ndarray,
    values: Floats,
    state: int,
    stride: int,
    spare: Floats,
) -> None:
    """Values machine m's choices in a slot, while the other machines keep their states.

    In the joint state `state`, the configuration is away from machine m. It is mounted `stride`
    states further on, and a sibling is mounted twice as far on.
    """
    away = values[state]
    own = values[state + stride]
    running = spare[0]
    if cells.kept.shape[1]:
        carried = cells.carried[m] if slot == 0 else 0
        _least_within(own, cells.per_slot[m] + carried, running, spare[1])
    else:
        shift(own, cells.per_slot[m], 0.0, running)
    idle_cost = fits.idle_cost
    run_cost = fits.run_cost[m, slot]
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
        gone = min(away[n], mounted + arrives, other + sibling_arrives)
        away[n] = gone
        own[n] = min(mounted, gone + leaves, other + yields)
        sibling[n] = min(other, mounted + follows, gone + sibling_leaves)


@routine
def _least_within(row: Floats, cells: int, least: Floats, spare: Floats) -> None:
    """Sets `least` to the least value up to so many cells further on, by doubling the distance."""
    shift(row, 0, 0.0, least)
    covered = 0
    while covered < cells:
        distance = min(covered + 1, cells - covered)
        shift(least, distance, 0.0, spare)
        for n in range(len(row)):
            least[unsigned(n)] = min(least[unsigned(n)], spare[unsigned(n)])
        covered += distance
