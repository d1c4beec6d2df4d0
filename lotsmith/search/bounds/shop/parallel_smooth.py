"""The path of `parallel_exact` with smooth minima, in the two passes that `smooth_path` describes.

With pools, it takes two more short cuts. In each step, one machine stands for its pool. And it leaves out the states in
which the family is on many more machines than the flow has been using. `rows` has a row of the grid for each state.
"""

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.search.bounds.events import EVENTS
from lotsmith.search.bounds.shop.configuration import FIRST_MOUNTED, Configuration, idle_prices
from lotsmith.search.bounds.shop.grid import LEAST_FLOW, UNREACHABLE, Grid, add_at, choose, mark_used, unless_tiny
from lotsmith.search.bounds.shop.pools import KINDS, RUNS, JointStates, mounting_signs
from lotsmith.search.jit.compiler import inlined, kernel, unsigned
from lotsmith.search.jit.vectors import BLOCK, block_of, load, store, total

# There is room for the family on at least this many machines more than the flow has on average, at its peak.
ROOM = 0.8


class ParallelPath:
    """The smoothed path of one configuration on a grid. Its tables are by step and pool."""

    def __init__(self, configuration: Configuration, grid: Grid, states: JointStates | None) -> None:
        self.configuration = configuration
        self.grid = grid
        self.states = states or configuration.joint_states(FIRST_MOUNTED)
        fits = configuration.fits
        machines = _standing_for_pools(configuration)
        slots = fits.slot_at[machines, np.arange(configuration.steps)[:, None]]
        self._open = np.nonzero(slots >= 0)
        self._machines = machines[self._open]
        self._slots = slots[self._open]
        self._rows = fits.row[self._machines]
        self._idle_prices = idle_prices(fits, self._machines, self._slots)
        self._prices = np.full((*slots.shape, KINDS), UNREACHABLE, dtype=np.float32)
        self._taken = np.zeros_like(self._prices)
        self._cells = np.zeros(self._prices.shape, dtype=np.int64)
        self._cells[..., RUNS][self._open] = np.diff(grid.made)[self._machines, self._slots]

    @property
    def space_needed(self) -> tuple[int, int]:
        """The sizes of `rows` and `shares`."""
        return len(self.states.mounted) * self.grid.costs.shape[1], self._shares_needed(self.states)

    def _shares_needed(self, states: JointStates) -> int:
        return len(self.grid.costs) * self.grid.blocks * BLOCK * len(states.state)

    def fit_states(self, most_shares: int) -> None:
        """Takes the states that the last flow calls for, as far as there is space."""
        change = self._taken[..., :EVENTS].sum(axis=1) @ mounting_signs().sum(axis=1)
        wanted = int(np.cumsum(change).max() + ROOM) + 1
        wanted = min(wanted, self.configuration.at_once)
        for most_mounted in range(max(wanted, FIRST_MOUNTED), FIRST_MOUNTED - 1, -1):
            self.states = self.configuration.joint_states(most_mounted)
            if self._shares_needed(self.states) <= most_shares:
                return

    def value(self, multipliers: np.ndarray, smoothing: float, rows: np.ndarray, shares: np.ndarray) -> float:
        """The backward pass. Returns the path's smoothed length, and sets the share of each choice."""
        fits = self.configuration.fits
        self._prices[..., :EVENTS][self._open] = multipliers[self._rows, self._slots] + self._idle_prices
        self._prices[..., RUNS][self._open] = fits.run_cost[self._machines, self._slots] - fits.idle_cost
        return _value_choices(self.states, self.grid, self._prices, self._cells, smoothing, rows, shares)

    def flow(self, rows: np.ndarray, shares: np.ndarray, events: np.ndarray, running: Floats) -> None:
        """The forward pass. Sets how often each event happens, and adds to `running` unless it is empty.

        All that happens in a pool is put down to the machine that stands for it.
        """
        self._taken[:] = 0
        has_flow = np.zeros(len(self.states.mounted), dtype=bool)
        _send_flow(self.states, self.grid, self._cells, rows, shares, has_flow, self._taken)
        taken = self._taken[self._open]
        events[self.configuration.fits.row] = 0
        events[self._rows, self._slots] = taken[:, :EVENTS]
        if running.size:
            running[self._rows, self._slots] += taken[:, RUNS]


def _standing_for_pools(configuration: Configuration) -> Integers:
    """[steps, pools] The fastest of the machines that make a unit most cheaply. It is closed only if all are."""
    fits = configuration.fits
    speeds = configuration.speeds[:, None]
    run_costs = np.take_along_axis(configuration.plain_run_cost, fits.slot_at, axis=1)
    # Single precision makes costs equal that differ only by rounding.
    unit_costs = np.where(fits.slot_at >= 0, run_costs / speeds, np.inf).astype(np.float32)
    pool_of = configuration.pool_of
    ranked = np.lexsort(np.broadcast_arrays(-speeds, unit_costs, pool_of[:, None]), axis=0)
    return ranked[np.searchsorted(np.sort(pool_of), np.unique(pool_of))].T


@inlined
def _place(states: JointStates, step: int, choice: int) -> tuple[int, int, int]:
    """Where a choice is in the tables by step, pool and kind."""
    return unsigned(step), unsigned(states.pool[choice]), unsigned(states.kind[choice])


@kernel
def _value_choices(
    states: JointStates,
    grid: Grid,
    prices: np.ndarray,
    cells: Integers,
    smoothing: float,
    rows: np.ndarray,
    shares: np.ndarray,
) -> float:
    steps, width = grid.costs.shape
    size = len(states.mounted) * width
    soft = block_of(smoothing)
    slope = block_of(0.5 / smoothing)
    for n in range(0, size, BLOCK):
        store(rows, n, block_of(0.0))
    high = width
    at = 0
    for step in range(steps - 1, -1, -1):
        was_high = high
        low = grid.band[step, 0] * BLOCK
        high = grid.band[step, 1] * BLOCK
        was_low = grid.band[min(step + 1, steps - 1), 0] * BLOCK
        for row in range(0, size, width):
            for n in range(low, high, BLOCK):
                later = load(rows, row + n) if n >= was_low else block_of(UNREACHABLE)
                store(rows, row + n, later + load(grid.costs, step * width + n))
            for n in range(high, was_high, BLOCK):
                store(rows, row + n, block_of(UNREACHABLE))
        for choice in range(len(states.state)):
            place = _place(states, step, choice)
            price = block_of(prices[place])
            row = states.state[choice] * width
            outcome = states.outcome[choice] * width + cells[place]
            for n in range(low, high, BLOCK):
                taking = load(rows, outcome + n) + price
                store(rows, row + n, choose(load(rows, row + n), taking, soft, slope, shares, at))
                at += BLOCK
    return float(rows[0])


@kernel
def _send_flow(
    states: JointStates,
    grid: Grid,
    cells: Integers,
    rows: np.ndarray,
    shares: np.ndarray,
    has_flow: Flags,
    taken: np.ndarray,
) -> None:
    """Reads the shares in reverse, and adds up how often each kind of choice is `taken`."""
    steps, width = grid.costs.shape
    for n in range(0, len(has_flow) * width, BLOCK):
        store(rows, n, block_of(0.0))
    rows[0] = 1.0
    at = 0
    for step in range(steps):
        at += (grid.band[step, 1] - grid.band[step, 0]) * BLOCK * len(states.state)

    for step in range(steps):
        low = grid.band[step, 0] * BLOCK
        high = grid.band[step, 1] * BLOCK
        _find_flow(grid, step, rows, has_flow)
        for choice in range(len(states.state) - 1, -1, -1):
            at -= high - low
            if not has_flow[states.state[choice]]:
                continue
            place = _place(states, step, choice)
            row = states.state[choice] * width
            outcome = states.outcome[choice] * width + cells[place]
            all_taking = block_of(0.0)
            for n in range(high - BLOCK, low - 1, -BLOCK):
                flow = load(rows, row + n)
                taking = unless_tiny(flow * load(shares, at + n - low))
                store(rows, row + n, unless_tiny(flow - taking))
                add_at(rows, outcome + n, taking)
                all_taking = all_taking + taking
            amount = total(all_taking)
            taken[place] += amount
            has_flow[states.outcome[choice]] |= amount > 0


@inlined
def _find_flow(grid: Grid, step: int, rows: np.ndarray, has_flow: Flags) -> None:
    """Marks the states and the blocks that have flow as a step begins."""
    width = grid.costs.shape[1]
    low = grid.band[step, 0] * BLOCK
    high = grid.band[step, 1] * BLOCK
    for state in range(len(has_flow)):
        present = block_of(0.0)
        for n in range(low, high, BLOCK):
            present = present + load(rows, state * width + n)
        has_flow[state] = total(present) > 0
    for n in range(low, high, BLOCK):
        present = block_of(0.0)
        for state in range(len(has_flow)):
            present = present + load(rows, state * width + n)
        if total(present) >= LEAST_FLOW:
            mark_used(grid, step, n // BLOCK)
