"""The path of `parallel_exact` with smooth minima, on the grid and with the short cuts of `smooth_path`."""

import numpy as np

from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.blocks import BLOCK, filled, read, total, write
from lotsmith.search.bounds.shop.configuration import Configuration, Fits, joint_states
from lotsmith.search.bounds.shop.smooth_path import LEAST_FLOW, UNREACHABLE, Grid, choose, send, unless_tiny
from lotsmith.search.jit.compiler import inlined, kernel

# The choices in a machine's turn, in the order in which their shares are kept.
_RUN, _ARRIVE, _LEAVE, _SIBLING_ARRIVE, _YIELD, _FOLLOW, _SIBLING_LEAVE = (BLOCK * n for n in range(7))
_SHARES = 7 * BLOCK


def parallel_space_needed(configuration: Configuration, grid: Grid) -> tuple[int, int]:
    """The sizes of `rows` and `shares`."""
    steps, width = grid.costs.shape
    return joint_states(configuration.fits) * width, steps * grid.blocks * configuration.turns * _SHARES


@kernel
def parallel_smooth_value(
    fits: Fits, grid: Grid, multipliers: np.ndarray, smoothing: float, rows: np.ndarray, shares: np.ndarray
) -> float:
    """The backward pass. `rows` holds one for each joint state."""
    (steps, width) = grid.costs.shape
    states = joint_states(fits)
    soft = filled(smoothing)
    slope = filled(0.5 / smoothing)
    never = filled(UNREACHABLE)
    idle_cost = filled(fits.idle_cost)
    low = grid.band[steps - 1, 0] * BLOCK
    high = grid.band[steps - 1, 1] * BLOCK
    at = 0
    for row in range(0, states * width, width):
        for n in range(0, width, BLOCK):
            write(rows, row + n, filled(0.0) if low <= n < high else never)
    for step in range(steps - 1, -1, -1):
        low, high, was_high = grid.band[step, 0] * BLOCK, grid.band[step, 1] * BLOCK, high
        for row in range(0, states * width, width):
            for n in range(low, high, BLOCK):
                write(rows, row + n, read(rows, row + n) + read(grid.costs, step * width + n))
            for n in range(high, was_high, BLOCK):
                write(rows, row + n, never)
        span = width
        for m in range(len(fits.row)):
            i = fits.slot_at[m, step]
            stride = span
            span = span * (2 + fits.has_siblings[m])
            if i < 0:
                continue
            paid = multipliers[fits.row[m], i]
            gain = grid.made[m, i + 1] - grid.made[m, i]
            run_cost = filled(fits.run_cost[m, i])
            arrives = filled(paid[ARRIVES])
            leaves = filled(paid[LEAVES])
            sibling_arrives = filled(paid[SIBLING_ARRIVES])
            sibling_leaves = filled(paid[SIBLING_LEAVES])
            follows = filled(paid[FOLLOWS_SIBLING])
            yields = filled(paid[YIELDS_TO_SIBLING])
            for outer in range(0, states * width, span):
                for row in range(outer, outer + stride, width):
                    for n in range(row + low, row + high, BLOCK):
                        idling = read(rows, n + stride) + idle_cost
                        running = read(rows, n + stride + gain) + run_cost
                        own = choose(idling, running, soft, slope, shares, at + _RUN)
                        if fits.has_siblings[m]:
                            other = read(rows, n + 2 * stride)
                            arriving = choose(
                                own + arrives, other + sibling_arrives, soft, slope, shares, at + _SIBLING_ARRIVE
                            )
                            away = choose(read(rows, n), arriving, soft, slope, shares, at + _ARRIVE)
                            leaving = choose(away + leaves, other + yields, soft, slope, shares, at + _YIELD)
                            change = choose(away + sibling_leaves, own + follows, soft, slope, shares, at + _FOLLOW)
                            write(rows, n + 2 * stride, choose(other, change, soft, slope, shares, at + _SIBLING_LEAVE))
                        else:
                            away = choose(read(rows, n), own + arrives, soft, slope, shares, at + _ARRIVE)
                            leaving = away + leaves
                        write(rows, n, away)
                        write(rows, n + stride, choose(own, leaving, soft, slope, shares, at + _LEAVE))
                        at += _SHARES
    return float(rows[0])


@kernel
def parallel_smooth_flow(fits: Fits, grid: Grid, rows: np.ndarray, shares: np.ndarray, events: np.ndarray) -> None:
    """The forward pass, which reads the shares in reverse. Sets how often each event happens."""
    (steps, width) = grid.costs.shape
    states = joint_states(fits)
    none = filled(0.0)
    at = 0
    for n in range(0, states * width, BLOCK):
        write(rows, n, none)
    rows[0] = 1.0
    for m in range(len(fits.row)):
        for i in range(fits.slots[m]):
            band = grid.band[fits.step_of[m, i]]
            at += (band[1] - band[0]) * states // (2 + fits.has_siblings[m]) * _SHARES
    for step in range(steps):
        low = grid.band[step, 0] * BLOCK
        high = grid.band[step, 1] * BLOCK
        stride = states * width
        _note_used(grid, step, states, rows)
        for m in range(len(fits.row) - 1, -1, -1):
            i = fits.slot_at[m, step]
            span = stride
            stride = stride // (2 + fits.has_siblings[m])
            if i < 0:
                continue
            gain = grid.made[m, i + 1] - grid.made[m, i]
            arrivals = departures = followed = yielded = siblings_in = siblings_out = none
            for outer in range(states * width - span, -1, -span):
                for row in range(outer + stride - width, outer - 1, -width):
                    for n in range(row + high - BLOCK, row + low - 1, -BLOCK):
                        at -= _SHARES
                        away = read(rows, n)
                        own = read(rows, n + stride)
                        other = read(rows, n + 2 * stride) if fits.has_siblings[m] else none
                        if total(away + own + other) == 0:
                            continue
                        leaving = own * read(shares, at + _LEAVE)
                        own = own - leaving
                        if fits.has_siblings[m]:
                            yielding = leaving * read(shares, at + _YIELD)
                            change = other * read(shares, at + _SIBLING_LEAVE)
                            back = change * read(shares, at + _FOLLOW)
                            own = own + back
                            other = other - change + yielding
                            leaving = leaving - yielding
                            away = away + (change - back)
                            siblings_out = siblings_out + (change - back)
                            followed = followed + back
                            yielded = yielded + yielding
                        away = away + leaving
                        arriving = away * read(shares, at + _ARRIVE)
                        write(rows, n, unless_tiny(away - arriving))
                        if fits.has_siblings[m]:
                            others = arriving * read(shares, at + _SIBLING_ARRIVE)
                            arriving = arriving - others
                            siblings_in = siblings_in + others
                            write(rows, n + 2 * stride, unless_tiny(other + others))
                        own = own + arriving
                        arrivals = arrivals + arriving
                        departures = departures + leaving
                        running = own * read(shares, at + _RUN)
                        write(rows, n + stride, unless_tiny(own - running))
                        send(rows, n + stride + gain, unless_tiny(running))
            happened = events[fits.row[m], i]
            happened[ARRIVES], happened[LEAVES] = total(arrivals), total(departures)
            happened[FOLLOWS_SIBLING], happened[YIELDS_TO_SIBLING] = total(followed), total(yielded)
            happened[SIBLING_ARRIVES], happened[SIBLING_LEAVES] = total(siblings_in), total(siblings_out)


@inlined
def _note_used(grid: Grid, step: int, states: int, rows: np.ndarray) -> None:
    width = grid.costs.shape[1]
    for block in range(grid.band[step, 0], grid.band[step, 1]):
        present = filled(0.0)
        for n in range(block * BLOCK, states * width, width):
            present = present + read(rows, n)
        if total(present) >= LEAST_FLOW:
            grid.used[step, 0], grid.used[step, 1] = min(grid.used[step, 0], block), max(grid.used[step, 1], block + 1)
