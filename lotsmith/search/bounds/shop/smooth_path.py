"""A configuration's path once more, with smooth minima: it tells in which direction to move the multipliers.

The nodes are those of `exact_path`. Where two options cost about the same, both get a share of the flow, so that the
path's length has a gradient, which is how often each event happens. A pass backward in time finds values and shares,
and a pass forward sends one unit of flow along them.

No bound rests on this, so it takes every short cut: single precision, few cells of output with the rates rounded
differently from slot to slot, unfinished packs kept from run to run, and only a band of cells around those that the
flow has been using.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lotsmith.model.ir.machine import Integers
from lotsmith.search.bounds.events import (
    ARRIVES,
    EVENTS,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.blocks import BLOCK, filled, higher, lower, prefetch, read, total, write
from lotsmith.search.bounds.shop.configuration import Configuration, Fits, stock_costs
from lotsmith.search.jit.compiler import inlined, kernel, unsigned

UNREACHABLE = 1e30
LEAST_FLOW = 1e-4
BAND_MARGIN = 8
# The choices at a node, in the order in which their shares are kept.
_BATCH, _ARRIVE, _SIBLING_ARRIVE, _LEAVE, _YIELD, _FOLLOW, _SIBLING_LEAVE, _RUN_ON = (BLOCK * n for n in range(8))
_SHARES = 8 * BLOCK


class Grid(NamedTuple):
    """The cells of output. Rows are `width` long, which leaves room for a batch past the last block."""

    costs: np.ndarray  # [steps, width]
    made: Integers  # [M, slots + 1] The cells that running in all slots before this one would fill.
    band: Integers  # [steps, 2] The first block to look at, and the one after the last. Both rise with time.
    used: Integers  # [steps, 2] Likewise, the blocks that have had flow.
    blocks: int
    ring: int  # A power of two above the longest batch.


def make_grid(configuration: Configuration, per_slot: float) -> tuple[Grid, float]:
    """A grid with so many cells to a run slot, and the cost that it leaves out since no path avoids it."""
    fits = configuration.fits
    (_, steps) = configuration.fits.slot_at.shape
    batch = int((fits.batch_end - np.arange(fits.batch_end.shape[1])).max())
    blocks = math.ceil(configuration.enough * per_slot / BLOCK)
    width = (blocks + math.ceil(batch * per_slot / BLOCK) + 1) * BLOCK
    output = configuration.rates[np.argmax(configuration.speeds)][:, None] * np.arange(width) / per_slot
    for made_so_far, one in zip(output, configuration.outputs[0], strict=True):
        if one.pack:
            made_so_far[:] = np.floor(made_so_far / float(one.pack) + 1e-9) * float(one.pack)
    costs = np.zeros((steps, width))
    stock_costs(configuration.stock, 0, output, output, costs)
    reachable = np.arange(width) <= per_slot * configuration.at_once * np.arange(1, steps + 1)[:, None]
    unavoidable = np.where(reachable, costs, np.inf).min(axis=1, keepdims=True)
    made = np.rint(configuration.speeds[:, None] * per_slot * np.arange(fits.step_of.shape[1])).astype(np.int64)
    table = aligned(steps * width).reshape(steps, width)
    table[:] = np.minimum(costs - unavoidable, 1e20)
    band = np.tile([0, blocks], (steps, 1))
    used = np.tile([blocks, 0], (steps, 1))
    return Grid(table, made, band, used, blocks, 2 ** batch.bit_length()), float(unavoidable.sum())


def widen(grid: Grid) -> None:
    """Lets the next pass look at all cells."""
    grid.band[:] = 0, grid.blocks


def narrow(grid: Grid) -> None:
    """Keeps to the cells that have had flow since the last call, a few steps earlier or later."""
    low = np.minimum.accumulate(grid.used[::-1, 0])[::-1]
    high = np.maximum.accumulate(grid.used[:, 1])
    steps = np.arange(len(low))
    grid.band[:, 0] = np.minimum(low[np.maximum(steps - BAND_MARGIN, 0)], grid.blocks - 1)
    grid.band[:, 1] = np.maximum(high[np.minimum(steps + BAND_MARGIN, len(low) - 1)], grid.band[:, 0] + 1)
    grid.used[:] = grid.blocks, 0


def aligned(size: int) -> np.ndarray:
    """Zeros that begin at a cache line, so that no block lies across two."""
    space = np.zeros(size + BLOCK, dtype=np.float32)
    return space[-space.ctypes.data // 4 % BLOCK :][:size]


def space_needed(grid: Grid) -> tuple[int, int]:
    """The sizes of `rows` and `shares`."""
    machines = len(grid.made)
    (steps, width) = grid.costs.shape
    return (
        1 + machines * (2 + grid.ring)
    ) * width + machines * EVENTS * BLOCK, steps * grid.blocks * machines * _SHARES


@inlined
def choose(first: Any, second: Any, smoothing: Any, slope: Any, shares: np.ndarray, place: int) -> Any:
    """The smooth minimum of two blocks. Keeps the second one's share."""
    share = lower(higher((first - second) * slope + filled(0.5), filled(0.0)), filled(1.0))
    write(shares, place, share)
    smaller = lower(share, filled(1.0) - share)
    return lower(first, second) - smaller * smaller * smoothing


@kernel
def smooth_value(
    fits: Fits, grid: Grid, multipliers: np.ndarray, smoothing: float, rows: np.ndarray, shares: np.ndarray
) -> float:
    """The backward pass. `rows` holds away, then for each machine: sibling, idle, and a ring of runs by slot."""
    (steps, width) = grid.costs.shape
    machines = len(fits.row)
    costs = grid.costs
    soft = filled(smoothing)
    slope = filled(0.5 / smoothing)
    never = filled(UNREACHABLE)
    idle_cost = filled(fits.idle_cost)
    each = (2 + grid.ring) * width
    wrap = grid.ring - 1
    for n in range(0, width + machines * each, BLOCK):
        write(rows, n, never)
    for n in range(grid.band[steps - 1, 0] * BLOCK, grid.band[steps - 1, 1] * BLOCK, BLOCK):
        write(rows, n, filled(0.0))
        for m in range(machines):
            for row in (0, 1, 2 + (fits.slots[m] & wrap)):
                write(rows, width + m * each + row * width + n, filled(0.0))
    place = 0
    for step in range(steps - 1, -1, -1):
        low = grid.band[step, 0] * BLOCK
        high = grid.band[step, 1] * BLOCK
        cost = step * width
        for n in range(low, high, BLOCK):
            write(rows, n, read(rows, n) + read(costs, cost + n))
        # The processor does not foresee a band that winds backward through the table.
        soon = max(step - 8, 0)
        for block in range(grid.band[soon, 0], grid.band[soon, 1] + 1):
            prefetch(costs, soon * width + block * BLOCK)
        for m in range(machines):
            i = fits.slot_at[m, step]
            sibling = width + m * each
            idle = sibling + width
            if i < 0:
                for n in range(low, high, BLOCK):
                    write(rows, sibling + n, read(rows, sibling + n) + read(costs, cost + n))
                    write(rows, idle + n, read(rows, idle + n) + read(costs, cost + n))
                continue
            end = fits.batch_end[m, i]
            paid = multipliers[fits.row[m], i]
            made = grid.made[m]
            prefetch(paid, -16 * EVENTS)
            after = idle + (1 + (end & wrap)) * width + made[end] - made[i]
            making = 0.0
            for slot in range(i, end):
                making += fits.run_cost[m, slot]
            is_unbroken = fits.step_of[m, end] - step == end - i
            for n in range(low, high, BLOCK):
                at = place + m * _SHARES + (n - low) * 8 * machines
                batch = filled(making)
                if is_unbroken:
                    for slot in range(end - i):
                        batch = batch + read(costs, cost + slot * width + n + made[unsigned(i + slot + 1)] - made[i])
                else:
                    for slot in range(i, end):
                        for later in range(fits.step_of[m, slot], fits.step_of[m, slot + 1]):
                            batch = batch + read(costs, later * width + n + made[slot + 1] - made[i])
                waiting = read(rows, idle + n) + read(costs, cost + n) + idle_cost
                own = choose(waiting, batch + read(rows, after + n), soft, slope, shares, at + _BATCH)
                write(rows, idle + n, own)
                arriving = own + filled(paid[ARRIVES])
                if fits.has_siblings[m]:
                    other = read(rows, sibling + n) + read(costs, cost + n)
                    write(rows, sibling + n, other)
                    other = other + filled(paid[SIBLING_ARRIVES])
                    arriving = choose(arriving, other, soft, slope, shares, at + _SIBLING_ARRIVE)
                write(rows, n, choose(read(rows, n), arriving, soft, slope, shares, at + _ARRIVE))
        for m in range(machines):
            i = fits.slot_at[m, step]
            sibling = width + m * each
            if i < 0:
                continue
            idle = sibling + width
            paid = multipliers[fits.row[m], i]
            gain = grid.made[m, i + 1] - grid.made[m, i]
            run = idle + (1 + (i & wrap)) * width
            after = idle + (1 + ((i + 1) & wrap)) * width + gain
            for n in range(low, high, BLOCK):
                at = place + m * _SHARES + (n - low) * 8 * machines
                own = read(rows, idle + n)
                away = read(rows, n)
                leaving = away + filled(paid[LEAVES])
                if fits.has_siblings[m]:
                    other = read(rows, sibling + n)
                    leaving = choose(leaving, other + filled(paid[YIELDS_TO_SIBLING]), soft, slope, shares, at + _YIELD)
                    gone = away + filled(paid[SIBLING_LEAVES])
                    back = own + filled(paid[FOLLOWS_SIBLING])
                    change = choose(gone, back, soft, slope, shares, at + _FOLLOW)
                    write(rows, sibling + n, choose(other, change, soft, slope, shares, at + _SIBLING_LEAVE))
                own = choose(own, leaving, soft, slope, shares, at + _LEAVE)
                write(rows, idle + n, own)
                running = read(rows, after + n) + filled(fits.run_cost[m, i])
                for later in range(step, fits.step_of[m, i + 1]):
                    running = running + read(costs, later * width + n + gain)
                write(rows, run + n, choose(own, running, soft, slope, shares, at + _RUN_ON))
            # The ring still holds a later slot's values, in a band that lay no lower.
            for n in range(
                high, grid.band[min(fits.step_of[m, min(i + grid.ring, fits.slots[m])], steps - 1), 1] * BLOCK, BLOCK
            ):
                write(rows, run + n, never)
        place += (high - low) * 8 * machines
    return float(rows[0])


@inlined
def send(rows: np.ndarray, place: int, flow: Any) -> None:
    write(rows, place, read(rows, place) + flow)


@kernel
def smooth_flow(fits: Fits, grid: Grid, rows: np.ndarray, shares: np.ndarray, events: np.ndarray) -> None:
    """The forward pass, after `smooth_value`. Sets how often each event happens. `rows` now holds flows."""
    (steps, width) = grid.costs.shape
    machines = len(fits.row)
    none = filled(0.0)
    each = (2 + grid.ring) * width
    wrap = grid.ring - 1
    place = 0
    sums = width + machines * each
    for n in range(0, sums + machines * EVENTS * BLOCK, BLOCK):
        write(rows, n, none)
    rows[0] = 1.0
    for step in range(steps):
        place += (grid.band[step, 1] - grid.band[step, 0]) * _SHARES * machines
    for step in range(steps):
        low = grid.band[step, 0]
        high = grid.band[step, 1]
        place -= (high - low) * _SHARES * machines
        for block in range(low, high):
            n = block * BLOCK
            first = place + (block - low) * _SHARES * machines
            present = away = read(rows, n)
            for m in range(machines):
                i = fits.slot_at[m, step]
                sibling = width + m * each + n
                present = present + read(rows, sibling) + read(rows, sibling + width)
                if i >= 0:
                    present = present + read(rows, sibling + (2 + (i & wrap)) * width)
            if total(present) < LEAST_FLOW:
                continue
            grid.used[step, 0], grid.used[step, 1] = min(grid.used[step, 0], block), max(grid.used[step, 1], block + 1)
            for m in range(machines):
                i = fits.slot_at[m, step]
                sibling = width + m * each + n
                at = first + m * _SHARES
                if i < 0:
                    continue
                idle = sibling + width
                counts = sums + m * EVENTS * BLOCK
                run = idle + (1 + (i & wrap)) * width
                running = read(rows, run) * read(shares, at + _RUN_ON)
                own = read(rows, idle) + (read(rows, run) - running)
                write(rows, run, none)
                send(rows, idle + (1 + ((i + 1) & wrap)) * width + grid.made[m, i + 1] - grid.made[m, i], running)
                leaving = own * read(shares, at + _LEAVE)
                own = own - leaving
                if fits.has_siblings[m]:
                    yielding = leaving * read(shares, at + _YIELD)
                    change = read(rows, sibling) * read(shares, at + _SIBLING_LEAVE)
                    back = change * read(shares, at + _FOLLOW)
                    write(rows, sibling, read(rows, sibling) - change + yielding)
                    own = own + back
                    leaving = leaving - yielding
                    away = away + (change - back)
                    send(rows, counts + YIELDS_TO_SIBLING * BLOCK, yielding)
                    send(rows, counts + FOLLOWS_SIBLING * BLOCK, back)
                    send(rows, counts + SIBLING_LEAVES * BLOCK, change - back)
                send(rows, counts + LEAVES * BLOCK, leaving)
                write(rows, idle, own)
                away = away + leaving
            for m in range(machines - 1, -1, -1):
                i = fits.slot_at[m, step]
                sibling = width + m * each + n
                at = first + m * _SHARES
                if i < 0:
                    continue
                idle = sibling + width
                counts = sums + m * EVENTS * BLOCK
                end = fits.batch_end[m, i]
                arriving = away * read(shares, at + _ARRIVE)
                away = away - arriving
                if fits.has_siblings[m]:
                    other = arriving * read(shares, at + _SIBLING_ARRIVE)
                    arriving = arriving - other
                    send(rows, sibling, other)
                    send(rows, counts + SIBLING_ARRIVES * BLOCK, other)
                send(rows, counts + ARRIVES * BLOCK, arriving)
                own = read(rows, idle) + arriving
                batch = own * read(shares, at + _BATCH)
                write(rows, idle, unless_tiny(own - batch))
                send(rows, idle + (1 + (end & wrap)) * width + grid.made[m, end] - grid.made[m, i], unless_tiny(batch))
                write(rows, sibling, unless_tiny(read(rows, sibling)))
            write(rows, n, unless_tiny(away))
        for m in range(machines):
            for event in range(EVENTS if fits.slot_at[m, step] >= 0 else 0):
                counts = sums + (m * EVENTS + event) * BLOCK
                events[fits.row[m], fits.slot_at[m, step], event] = total(read(rows, counts))
                write(rows, counts, none)


@inlined
def unless_tiny(flow: Any) -> Any:
    """Flows that dwindle would become denormal numbers, which are very slow."""
    return higher(flow - filled(1e-12), filled(0.0))
