"""The cells of output on which the smoothed paths work, and the arithmetic on blocks of them.

No bound rests on a smoothed path, so it takes every short cut. It has single precision and few cells. Its rates are
rounded differently from slot to slot, and it keeps unfinished packs from run to run. Most passes look only at a band of
cells around those that the flow has been using.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.shop.configuration import Configuration, longest_batch
from lotsmith.search.bounds.shop.stock import stock_costs
from lotsmith.search.jit.compiler import inlined
from lotsmith.search.jit.vectors import BLOCK, block_of, greatest, least, load, store

UNREACHABLE = 1e30
# A block with less flow than this counts as unused.
LEAST_FLOW = 1e-4
# The band also covers the cells that were used this many steps earlier or later.
BAND_MARGIN = 8


class Grid(NamedTuple):
    """The cells of output. A row is `width` long, which leaves room for a batch past the last block."""

    costs: np.ndarray  # [steps, width]
    made: Integers  # [M, slots + 1] The cells that running in all slots before this one would fill.
    band: Integers  # [steps, 2] The first block to look at, and the one after the last. Both rise.
    used: Integers  # [steps, 2] The first block that has had flow, and the one after the last.
    blocks: int
    ring: int  # A power of two above the longest batch.


def make_grid(configuration: Configuration, per_slot: float) -> tuple[Grid, float]:
    """A grid with so many cells to a run slot, and the cost that it leaves out since no path avoids it."""
    steps = configuration.steps
    batch = longest_batch(configuration.fits)
    blocks = math.ceil(configuration.enough * per_slot / BLOCK)
    width = (blocks + math.ceil(batch * per_slot / BLOCK) + 1) * BLOCK

    output = _output_in_cells(configuration, width, per_slot)
    costs = np.zeros((steps, width))
    stock_costs(configuration.stock, 0, output, output, costs)
    furthest = per_slot * configuration.at_once * np.arange(1, steps + 1)
    is_reachable = np.arange(width) <= furthest[:, None]
    unavoidable = np.where(is_reachable, costs, np.inf).min(axis=1, keepdims=True)
    table = aligned(steps * width).reshape(steps, width)
    table[:] = np.minimum(costs - unavoidable, 1e20)

    slots = np.arange(configuration.fits.step_of.shape[1])
    grid = Grid(
        costs=table,
        made=np.rint(configuration.speeds[:, None] * per_slot * slots).astype(np.int64),
        band=np.tile([0, blocks], (steps, 1)),
        used=np.tile([blocks, 0], (steps, 1)),
        blocks=blocks,
        ring=2 ** batch.bit_length(),
    )
    return grid, float(unavoidable.sum())


def _output_in_cells(configuration: Configuration, width: int, per_slot: float) -> Floats:
    """[P, width] The output that has reached stock in each cell."""
    fastest = configuration.rates[np.argmax(configuration.speeds)]
    output = fastest[:, None] * np.arange(width) / per_slot
    for p, pack in enumerate(configuration.packs):
        if pack:
            output[p] = np.floor(output[p] / pack + 1e-9) * pack
    return output


def widen(grid: Grid) -> None:
    """Lets the next pass look at all cells."""
    grid.band[:] = 0, grid.blocks


def narrow(grid: Grid) -> None:
    """Keeps the next passes near the cells that have had flow since the last call."""
    low = np.minimum.accumulate(grid.used[::-1, 0])[::-1]
    high = np.maximum.accumulate(grid.used[:, 1])
    steps = np.arange(len(low))
    earlier = np.maximum(steps - BAND_MARGIN, 0)
    later = np.minimum(steps + BAND_MARGIN, len(low) - 1)
    grid.band[:, 0] = np.minimum(low[earlier], grid.blocks - 1)
    grid.band[:, 1] = np.maximum(high[later], grid.band[:, 0] + 1)
    grid.used[:] = grid.blocks, 0


def aligned(size: int) -> np.ndarray:
    """Zeros that begin at a cache line, so that no block lies across two lines."""
    space = np.zeros(size + BLOCK, dtype=np.float32)
    first = -space.ctypes.data // space.itemsize % BLOCK
    return space[first : first + size]


@inlined
def mark_used(grid: Grid, step: int, block: int) -> None:
    grid.used[step, 0] = min(grid.used[step, 0], block)
    grid.used[step, 1] = max(grid.used[step, 1], block + 1)


@inlined
def choose(first: Any, second: Any, smoothing: Any, slope: Any, shares: np.ndarray, place: int) -> Any:
    """The smooth minimum of two blocks. Stores the second one's share of the flow at `place`."""
    unclipped = (first - second) * slope + block_of(0.5)
    share = least(greatest(unclipped, block_of(0.0)), block_of(1.0))
    store(shares, place, share)
    smaller = least(share, block_of(1.0) - share)
    return least(first, second) - smaller * smaller * smoothing


@inlined
def add_at(rows: np.ndarray, place: int, block: Any) -> None:
    store(rows, place, load(rows, place) + block)


@inlined
def unless_tiny(flow: Any) -> Any:
    """Rounds a dwindling flow to 0. It would become a denormal number, and those are very slow."""
    return greatest(flow - block_of(1e-12), block_of(0.0))
