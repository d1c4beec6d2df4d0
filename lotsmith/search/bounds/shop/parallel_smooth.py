"""The path of `parallel_exact` with smooth minima, in the two passes that `smooth_path` describes.

`rows` has one row of the grid for each joint state. Two joint states that differ only in one machine's state are that
machine's `stride` apart: away comes first, then mounted, and then a mounted sibling.
"""

from typing import Any

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.configuration import Configuration, Fits, joint_states
from lotsmith.search.bounds.shop.grid import LEAST_FLOW, UNREACHABLE, Grid, add_at, choose, mark_used, unless_tiny
from lotsmith.search.jit.compiler import inlined, kernel
from lotsmith.search.jit.vectors import BLOCK, block_of, load, store, total

# Where the share of each choice is kept, among those of one machine's turn in one block.
_RUN = 0 * BLOCK
_ARRIVE = 1 * BLOCK
_LEAVE = 2 * BLOCK
_SIBLING_ARRIVE = 3 * BLOCK
_YIELD = 4 * BLOCK
_FOLLOW = 5 * BLOCK
_SIBLING_LEAVE = 6 * BLOCK
_SHARES = 7 * BLOCK


def parallel_space_needed(configuration: Configuration, grid: Grid) -> tuple[int, int]:
    """The sizes of `rows` and `shares`."""
    steps, width = grid.costs.shape
    turns = steps * grid.blocks * configuration.turns
    return joint_states(configuration.fits) * width, turns * _SHARES


@kernel
def parallel_smooth_value(
    fits: Fits, grid: Grid, multipliers: np.ndarray, smoothing: float, rows: np.ndarray, shares: np.ndarray
) -> float:
    """The backward pass. Returns the path's smoothed length, and sets the share of each choice."""
    steps, width = grid.costs.shape
    size = joint_states(fits) * width
    soft = block_of(smoothing)
    slope = block_of(0.5 / smoothing)
    never = block_of(UNREACHABLE)
    low = grid.band[steps - 1, 0] * BLOCK
    high = grid.band[steps - 1, 1] * BLOCK
    for row in range(0, size, width):
        for n in range(0, width, BLOCK):
            store(rows, row + n, block_of(0.0) if low <= n < high else never)

    at = 0
    for step in range(steps - 1, -1, -1):
        was_high = high
        low = grid.band[step, 0] * BLOCK
        high = grid.band[step, 1] * BLOCK
        for row in range(0, size, width):
            for n in range(low, high, BLOCK):
                add_at(rows, row + n, load(grid.costs, step * width + n))
            for n in range(high, was_high, BLOCK):
                store(rows, row + n, never)
        stride = width
        for m in range(len(fits.row)):
            slot = fits.slot_at[m, step]
            if slot >= 0:
                paid = multipliers[fits.row[m], slot]
                at = _value_turn(fits, grid, paid, step, m, stride, size, soft, slope, rows, shares, at)
            stride *= 2 + fits.has_siblings[m]
    return float(rows[0])


@inlined
def _value_turn(
    fits: Fits,
    grid: Grid,
    paid: np.ndarray,
    step: int,
    m: int,
    stride: int,
    size: int,
    soft: Any,
    slope: Any,
    rows: np.ndarray,
    shares: np.ndarray,
    at: int,
) -> int:
    """Values machine m's choices in one step. Stores their shares from `at` on, and returns their end."""
    width = grid.costs.shape[1]
    low = grid.band[step, 0] * BLOCK
    high = grid.band[step, 1] * BLOCK
    slot = fits.slot_at[m, step]
    span = stride * (2 + fits.has_siblings[m])
    gain = grid.made[m, slot + 1] - grid.made[m, slot]
    idle_cost = block_of(fits.idle_cost)
    run_cost = block_of(fits.run_cost[m, slot])
    arrives = block_of(paid[ARRIVES])
    leaves = block_of(paid[LEAVES])
    sibling_arrives = block_of(paid[SIBLING_ARRIVES])
    sibling_leaves = block_of(paid[SIBLING_LEAVES])
    follows = block_of(paid[FOLLOWS_SIBLING])
    yields = block_of(paid[YIELDS_TO_SIBLING])

    for outer in range(0, size, span):
        for row in range(outer, outer + stride, width):
            for n in range(row + low, row + high, BLOCK):
                idling = load(rows, n + stride) + idle_cost
                running = load(rows, n + stride + gain) + run_cost
                own = choose(idling, running, soft, slope, shares, at + _RUN)
                arriving = own + arrives
                if fits.has_siblings[m]:
                    other = load(rows, n + 2 * stride)
                    joining = other + sibling_arrives
                    arriving = choose(arriving, joining, soft, slope, shares, at + _SIBLING_ARRIVE)
                    away = choose(load(rows, n), arriving, soft, slope, shares, at + _ARRIVE)
                    leaving = choose(away + leaves, other + yields, soft, slope, shares, at + _YIELD)
                    gone = away + sibling_leaves
                    change = choose(gone, own + follows, soft, slope, shares, at + _FOLLOW)
                    other = choose(other, change, soft, slope, shares, at + _SIBLING_LEAVE)
                    store(rows, n + 2 * stride, other)
                else:
                    away = choose(load(rows, n), arriving, soft, slope, shares, at + _ARRIVE)
                    leaving = away + leaves
                store(rows, n, away)
                store(rows, n + stride, choose(own, leaving, soft, slope, shares, at + _LEAVE))
                at += _SHARES
    return at


@kernel
def parallel_smooth_flow(
    fits: Fits, grid: Grid, rows: np.ndarray, shares: np.ndarray, events: np.ndarray, running: Floats
) -> None:
    """The forward pass, which reads the shares in reverse. Sets how often each event happens and each slot runs."""
    steps, width = grid.costs.shape
    states = joint_states(fits)
    size = states * width
    for n in range(0, size, BLOCK):
        store(rows, n, block_of(0.0))
    rows[0] = 1.0
    at = 0
    for m in range(len(fits.row)):
        turns = states // (2 + fits.has_siblings[m])
        for slot in range(fits.slots[m]):
            band = grid.band[fits.step_of[m, slot]]
            at += (band[1] - band[0]) * turns * _SHARES

    for step in range(steps):
        _mark_used_blocks(grid, step, size, rows)
        stride = size
        for m in range(len(fits.row) - 1, -1, -1):
            stride //= 2 + fits.has_siblings[m]
            slot = fits.slot_at[m, step]
            if slot >= 0:
                happened = events[fits.row[m], slot]
                at, ran = _send_turn(fits, grid, happened, step, m, stride, size, rows, shares, at)
                if running.size:
                    running[fits.row[m], slot] = ran


@inlined
def _send_turn(
    fits: Fits,
    grid: Grid,
    happened: np.ndarray,
    step: int,
    m: int,
    stride: int,
    size: int,
    rows: np.ndarray,
    shares: np.ndarray,
    at: int,
) -> tuple[int, float]:
    """Sends the flow along machine m's choices in one step, and sets how often each event `happened`.

    Reads the shares that end at `at`, and returns where they begin and how often the machine runs.
    """
    width = grid.costs.shape[1]
    low = grid.band[step, 0] * BLOCK
    high = grid.band[step, 1] * BLOCK
    slot = fits.slot_at[m, step]
    span = stride * (2 + fits.has_siblings[m])
    gain = grid.made[m, slot + 1] - grid.made[m, slot]
    none = block_of(0.0)
    arrivals = departures = followed = yielded = siblings_in = siblings_out = ran = none

    for outer in range(size - span, -1, -span):
        for row in range(outer + stride - width, outer - 1, -width):
            for n in range(row + high - BLOCK, row + low - 1, -BLOCK):
                at -= _SHARES
                away = load(rows, n)
                own = load(rows, n + stride)
                other = load(rows, n + 2 * stride) if fits.has_siblings[m] else none
                if total(away + own + other) == 0:
                    continue
                leaving = own * load(shares, at + _LEAVE)
                own = own - leaving
                if fits.has_siblings[m]:
                    yielding = leaving * load(shares, at + _YIELD)
                    change = other * load(shares, at + _SIBLING_LEAVE)
                    back = change * load(shares, at + _FOLLOW)
                    own = own + back
                    other = other - change + yielding
                    leaving = leaving - yielding
                    away = away + (change - back)
                    siblings_out = siblings_out + (change - back)
                    followed = followed + back
                    yielded = yielded + yielding
                away = away + leaving
                arriving = away * load(shares, at + _ARRIVE)
                store(rows, n, unless_tiny(away - arriving))
                if fits.has_siblings[m]:
                    joining = arriving * load(shares, at + _SIBLING_ARRIVE)
                    arriving = arriving - joining
                    siblings_in = siblings_in + joining
                    store(rows, n + 2 * stride, unless_tiny(other + joining))
                own = own + arriving
                arrivals = arrivals + arriving
                departures = departures + leaving
                running = own * load(shares, at + _RUN)
                ran = ran + running
                store(rows, n + stride, unless_tiny(own - running))
                add_at(rows, n + stride + gain, unless_tiny(running))

    happened[ARRIVES] = total(arrivals)
    happened[LEAVES] = total(departures)
    happened[FOLLOWS_SIBLING] = total(followed)
    happened[YIELDS_TO_SIBLING] = total(yielded)
    happened[SIBLING_ARRIVES] = total(siblings_in)
    happened[SIBLING_LEAVES] = total(siblings_out)
    return at, total(ran)


@inlined
def _mark_used_blocks(grid: Grid, step: int, size: int, rows: np.ndarray) -> None:
    width = grid.costs.shape[1]
    for block in range(grid.band[step, 0], grid.band[step, 1]):
        present = block_of(0.0)
        for n in range(block * BLOCK, size, width):
            present = present + load(rows, n)
        if total(present) >= LEAST_FLOW:
            mark_used(grid, step, block)
