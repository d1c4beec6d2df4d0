"""The path of `exact_path` with smooth minima, which tells in which direction to move the multipliers.

Where two options cost about the same, both get a share of the flow. The path's length then has a gradient, which is how
often each event happens. A pass backward in time finds values and shares, and a pass forward sends one unit of flow
along them.

Both passes work in one flat array, `rows`. It begins with the row for being away. Each machine then has a row for a
mounted sibling, one for idling, and a ring of rows for running, by slot. Last come the blocks in which the forward pass
counts each machine's events, the batches that begin, and the runs that go on.
"""

from typing import Any

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.bounds.events import (
    ARRIVES,
    EVENTS,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.configuration import Fits
from lotsmith.search.bounds.shop.grid import LEAST_FLOW, UNREACHABLE, Grid, add_at, choose, mark_used, unless_tiny
from lotsmith.search.jit.compiler import inlined, kernel, unsigned
from lotsmith.search.jit.vectors import BLOCK, block_of, load, prefetch, store, total

# Where the share of each choice is kept, among those of one step, block and machine.
_BATCH = 0 * BLOCK
_ARRIVE = 1 * BLOCK
_SIBLING_ARRIVE = 2 * BLOCK
_LEAVE = 3 * BLOCK
_YIELD = 4 * BLOCK
_FOLLOW = 5 * BLOCK
_SIBLING_LEAVE = 6 * BLOCK
_RUN_ON = 7 * BLOCK
_CHOICES = 8
_SHARES = _CHOICES * BLOCK
_BEGUN = EVENTS
_GOING_ON = EVENTS + 1
_COUNTS = EVENTS + 2
# The processor does not foresee a walk backward through a table, so it is asked this far ahead.
_PREFETCH_STEPS = 8
_PREFETCH_SLOTS = 16


def space_needed(grid: Grid) -> tuple[int, int]:
    """The sizes of `rows` and `shares`."""
    machines = len(grid.made)
    steps, width = grid.costs.shape
    rows = 1 + machines * (2 + grid.ring)
    return rows * width + machines * _COUNTS * BLOCK, steps * grid.blocks * machines * _SHARES


@inlined
def _sibling_row(grid: Grid, m: int) -> int:
    """Where machine m's rows begin. The row for idling is the next."""
    return (1 + m * (2 + grid.ring)) * grid.costs.shape[1]


@inlined
def _run_row(grid: Grid, m: int, slot: int) -> int:
    place_in_ring = slot & (grid.ring - 1)
    return _sibling_row(grid, m) + (2 + place_in_ring) * grid.costs.shape[1]


@kernel
def smooth_value(
    fits: Fits, grid: Grid, multipliers: np.ndarray, smoothing: float, rows: np.ndarray, shares: np.ndarray
) -> float:
    """The backward pass. Returns the path's smoothed length, and sets the share of each choice."""
    steps, width = grid.costs.shape
    machines = len(fits.row)
    soft = block_of(smoothing)
    slope = block_of(0.5 / smoothing)
    _set_final_values(fits, grid, rows)
    place = 0
    for step in range(steps - 1, -1, -1):
        low = grid.band[step, 0] * BLOCK
        high = grid.band[step, 1] * BLOCK
        for n in range(low, high, BLOCK):
            add_at(rows, n, load(grid.costs, step * width + n))
        soon = max(step - _PREFETCH_STEPS, 0)
        for block in range(grid.band[soon, 0], grid.band[soon, 1] + 1):
            prefetch(grid.costs, soon * width + block * BLOCK)

        for m in range(machines):
            if fits.slot_at[m, step] >= 0:
                _value_arrivals(fits, grid, multipliers, step, m, soft, slope, rows, shares, place)
            else:
                sibling = _sibling_row(grid, m)
                for n in range(low, high, BLOCK):
                    add_at(rows, sibling + n, load(grid.costs, step * width + n))
                    add_at(rows, sibling + width + n, load(grid.costs, step * width + n))
        for m in range(machines):
            if fits.slot_at[m, step] >= 0:
                _value_departures(fits, grid, multipliers, step, m, soft, slope, rows, shares, place)
        place += (high - low) * _CHOICES * machines
    return float(rows[0])


@inlined
def _set_final_values(fits: Fits, grid: Grid, rows: np.ndarray) -> None:
    """A path may end in any state, within the last step's band."""
    steps, width = grid.costs.shape
    machines = len(fits.row)
    free = block_of(0.0)
    for n in range(0, _sibling_row(grid, machines), BLOCK):
        store(rows, n, block_of(UNREACHABLE))
    for n in range(grid.band[steps - 1, 0] * BLOCK, grid.band[steps - 1, 1] * BLOCK, BLOCK):
        store(rows, n, free)
        for m in range(machines):
            sibling = _sibling_row(grid, m)
            store(rows, sibling + n, free)
            store(rows, sibling + width + n, free)
            store(rows, _run_row(grid, m, fits.slots[m]) + n, free)


@inlined
def _value_arrivals(
    fits: Fits,
    grid: Grid,
    multipliers: np.ndarray,
    step: int,
    m: int,
    soft: Any,
    slope: Any,
    rows: np.ndarray,
    shares: np.ndarray,
    place: int,
) -> None:
    """Values the choices to begin a batch on machine m, and to arrive on it."""
    costs = grid.costs
    width = costs.shape[1]
    low = grid.band[step, 0] * BLOCK
    high = grid.band[step, 1] * BLOCK
    slot = fits.slot_at[m, step]
    end = fits.batch_end[m, slot]
    paid = multipliers[fits.row[m], slot]
    prefetch(paid, -_PREFETCH_SLOTS * EVENTS)
    made = grid.made[m]
    sibling = _sibling_row(grid, m)
    idle = sibling + width
    after_batch = _run_row(grid, m, end) + made[end] - made[slot]
    idle_cost = block_of(fits.idle_cost)
    making = fits.batch_cost[m, slot]
    for run_slot in range(slot, end):
        making += fits.run_cost[m, run_slot]
    is_unbroken = fits.step_of[m, end] - step == end - slot

    for n in range(low, high, BLOCK):
        at = place + m * _SHARES + (n - low) * _CHOICES * len(fits.row)
        here = step * width + n
        batch = block_of(making)
        if is_unbroken:
            for elapsed in range(end - slot):
                gain = made[unsigned(slot + elapsed + 1)] - made[slot]
                batch = batch + load(costs, here + elapsed * width + gain)
        else:
            for run_slot in range(slot, end):
                gain = made[run_slot + 1] - made[slot]
                for later in range(fits.step_of[m, run_slot], fits.step_of[m, run_slot + 1]):
                    batch = batch + load(costs, later * width + n + gain)
        batch = batch + load(rows, after_batch + n)
        waiting = load(rows, idle + n) + load(costs, here) + idle_cost
        own = choose(waiting, batch, soft, slope, shares, at + _BATCH)
        store(rows, idle + n, own)
        arriving = own + block_of(paid[ARRIVES])
        if fits.has_siblings[m]:
            other = load(rows, sibling + n) + load(costs, here)
            store(rows, sibling + n, other)
            other = other + block_of(paid[SIBLING_ARRIVES])
            arriving = choose(arriving, other, soft, slope, shares, at + _SIBLING_ARRIVE)
        store(rows, n, choose(load(rows, n), arriving, soft, slope, shares, at + _ARRIVE))


@inlined
def _value_departures(
    fits: Fits,
    grid: Grid,
    multipliers: np.ndarray,
    step: int,
    m: int,
    soft: Any,
    slope: Any,
    rows: np.ndarray,
    shares: np.ndarray,
    place: int,
) -> None:
    """Values the choices to leave machine m, to change places with a sibling, and to run on."""
    steps, width = grid.costs.shape
    low = grid.band[step, 0] * BLOCK
    high = grid.band[step, 1] * BLOCK
    slot = fits.slot_at[m, step]
    paid = multipliers[fits.row[m], slot]
    gain = grid.made[m, slot + 1] - grid.made[m, slot]
    sibling = _sibling_row(grid, m)
    idle = sibling + width
    run = _run_row(grid, m, slot)
    after_slot = _run_row(grid, m, slot + 1) + gain

    for n in range(low, high, BLOCK):
        at = place + m * _SHARES + (n - low) * _CHOICES * len(fits.row)
        own = load(rows, idle + n)
        away = load(rows, n)
        leaving = away + block_of(paid[LEAVES])
        if fits.has_siblings[m]:
            other = load(rows, sibling + n)
            yielding = other + block_of(paid[YIELDS_TO_SIBLING])
            leaving = choose(leaving, yielding, soft, slope, shares, at + _YIELD)
            gone = away + block_of(paid[SIBLING_LEAVES])
            back = own + block_of(paid[FOLLOWS_SIBLING])
            change = choose(gone, back, soft, slope, shares, at + _FOLLOW)
            other = choose(other, change, soft, slope, shares, at + _SIBLING_LEAVE)
            store(rows, sibling + n, other)
        own = choose(own, leaving, soft, slope, shares, at + _LEAVE)
        store(rows, idle + n, own)
        running = load(rows, after_slot + n) + block_of(fits.run_cost[m, slot])
        for later in range(step, fits.step_of[m, slot + 1]):
            running = running + load(grid.costs, later * width + n + gain)
        store(rows, run + n, choose(own, running, soft, slope, shares, at + _RUN_ON))

    # This row of the ring last held a later slot's values, whose band may have reached higher.
    later_slot = min(slot + grid.ring, fits.slots[m])
    later_step = min(fits.step_of[m, later_slot], steps - 1)
    for n in range(high, grid.band[later_step, 1] * BLOCK, BLOCK):
        store(rows, run + n, block_of(UNREACHABLE))


@kernel
def smooth_flow(
    fits: Fits, grid: Grid, rows: np.ndarray, shares: np.ndarray, events: np.ndarray, running: Floats
) -> None:
    """The forward pass, after `smooth_value`. `rows` now holds flows.

    Sets how often each event happens, and adds to `running` how often each slot is a run slot, unless it is empty.
    """
    steps = len(grid.costs)
    machines = len(fits.row)
    for n in range(0, _counts(fits, grid, machines), BLOCK):
        store(rows, n, block_of(0.0))
    rows[0] = 1.0
    place = 0
    for step in range(steps):
        place += (grid.band[step, 1] - grid.band[step, 0]) * _SHARES * machines

    for step in range(steps):
        low = grid.band[step, 0]
        high = grid.band[step, 1]
        place -= (high - low) * _SHARES * machines
        for block in range(low, high):
            n = block * BLOCK
            if _flow_in_block(fits, grid, step, n, rows) < LEAST_FLOW:
                continue
            mark_used(grid, step, block)
            at = place + (block - low) * _SHARES * machines
            away = load(rows, n)
            for m in range(machines):
                slot = fits.slot_at[m, step]
                if slot >= 0:
                    away = _send_departures(fits, grid, m, slot, n, away, rows, shares, at + m * _SHARES)
            for m in range(machines - 1, -1, -1):
                slot = fits.slot_at[m, step]
                if slot >= 0:
                    away = _send_arrivals(fits, grid, m, slot, n, away, rows, shares, at + m * _SHARES)
            store(rows, n, unless_tiny(away))

        for m in range(machines):
            slot = fits.slot_at[m, step]
            if slot >= 0:
                counts = _counts(fits, grid, m)
                for event in range(EVENTS):
                    events[fits.row[m], slot, event] = _take_count(rows, counts + event * BLOCK)
                if running.size:
                    _count_run_slots(fits, m, slot, counts, rows, running[fits.row[m]])


@inlined
def _count_run_slots(fits: Fits, m: int, slot: int, counts: int, rows: np.ndarray, running: Floats) -> None:
    running[slot] += _take_count(rows, counts + _GOING_ON * BLOCK)
    begun = _take_count(rows, counts + _BEGUN * BLOCK)
    for run_slot in range(slot, fits.batch_end[m, slot] if begun else slot):
        running[run_slot] += begun


@inlined
def _take_count(rows: np.ndarray, place: int) -> float:
    count = total(load(rows, place))
    store(rows, place, block_of(0.0))
    return count


@inlined
def _counts(fits: Fits, grid: Grid, m: int) -> int:
    """Where the blocks that count machine m's events begin."""
    return _sibling_row(grid, len(fits.row)) + m * _COUNTS * BLOCK


@inlined
def _flow_in_block(fits: Fits, grid: Grid, step: int, n: int, rows: np.ndarray) -> float:
    """The flow in all states, in the block that begins at cell n."""
    width = grid.costs.shape[1]
    present = load(rows, n)
    for m in range(len(fits.row)):
        slot = fits.slot_at[m, step]
        sibling = _sibling_row(grid, m) + n
        present = present + load(rows, sibling) + load(rows, sibling + width)
        if slot >= 0:
            present = present + load(rows, _run_row(grid, m, slot) + n)
    return total(present)


@inlined
def _send_departures(
    fits: Fits, grid: Grid, m: int, slot: int, n: int, away: Any, rows: np.ndarray, shares: np.ndarray, at: int
) -> Any:
    """Sends a block's flow along the choices of `_value_departures`. Returns the new flow that is away."""
    sibling = _sibling_row(grid, m) + n
    idle = sibling + grid.costs.shape[1]
    run = _run_row(grid, m, slot) + n
    counts = _counts(fits, grid, m)
    gain = grid.made[m, slot + 1] - grid.made[m, slot]

    running = load(rows, run) * load(shares, at + _RUN_ON)
    own = load(rows, idle) + (load(rows, run) - running)
    store(rows, run, block_of(0.0))
    add_at(rows, _run_row(grid, m, slot + 1) + n + gain, running)
    add_at(rows, counts + _GOING_ON * BLOCK, running)
    leaving = own * load(shares, at + _LEAVE)
    own = own - leaving
    if fits.has_siblings[m]:
        yielding = leaving * load(shares, at + _YIELD)
        change = load(rows, sibling) * load(shares, at + _SIBLING_LEAVE)
        back = change * load(shares, at + _FOLLOW)
        store(rows, sibling, load(rows, sibling) - change + yielding)
        own = own + back
        leaving = leaving - yielding
        away = away + (change - back)
        add_at(rows, counts + YIELDS_TO_SIBLING * BLOCK, yielding)
        add_at(rows, counts + FOLLOWS_SIBLING * BLOCK, back)
        add_at(rows, counts + SIBLING_LEAVES * BLOCK, change - back)
    add_at(rows, counts + LEAVES * BLOCK, leaving)
    store(rows, idle, own)
    return away + leaving


@inlined
def _send_arrivals(
    fits: Fits, grid: Grid, m: int, slot: int, n: int, away: Any, rows: np.ndarray, shares: np.ndarray, at: int
) -> Any:
    """Sends a block's flow along the choices of `_value_arrivals`. Returns the flow that stays away."""
    sibling = _sibling_row(grid, m) + n
    idle = sibling + grid.costs.shape[1]
    counts = _counts(fits, grid, m)
    end = fits.batch_end[m, slot]
    gain = grid.made[m, end] - grid.made[m, slot]

    arriving = away * load(shares, at + _ARRIVE)
    away = away - arriving
    if fits.has_siblings[m]:
        other = arriving * load(shares, at + _SIBLING_ARRIVE)
        arriving = arriving - other
        add_at(rows, sibling, other)
        add_at(rows, counts + SIBLING_ARRIVES * BLOCK, other)
    add_at(rows, counts + ARRIVES * BLOCK, arriving)
    own = load(rows, idle) + arriving
    batch = own * load(shares, at + _BATCH)
    add_at(rows, counts + _BEGUN * BLOCK, batch)
    store(rows, idle, unless_tiny(own - batch))
    add_at(rows, _run_row(grid, m, end) + n + gain, unless_tiny(batch))
    store(rows, sibling, unless_tiny(load(rows, sibling)))
    return away
