"""Moves the multipliers up the smoothed bound, by Nesterov's accelerated gradient steps with restarts.

The plain gradient is a poor direction, since a path dodges a dearer event by having it a slot later, and rare events
hardly move. So a step is the sum of four:

- each event's gradient, damped by how often the event has lately happened and by how much its gradient has swung;
- the same for a window of nearby slots;
- a charge on each slot in which a configuration's path has it mounted more often than the machine's path does;
- a charge on each slot in which the configurations together ask for more than one machine.

Steps are in proportion to the smoothing. They shrink when two gradients in a row point apart, and grow otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.search.bounds.events import ARRIVES, EVENTS, FOLLOWS_SIBLING, LEAVES, YIELDS_TO_SIBLING
from lotsmith.search.bounds.shop.grid import narrow, widen
from lotsmith.search.bounds.shop.pace import Paces
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from lotsmith.search.jit.compiler import inlined, kernel, routine, summing, unsigned

single = np.float32
# These are fitted on weeks of one and three presses. Halving or doubling any changes little.
OWN_WEIGHT = single(8)
OWN_SWING = single(44)
OWN_DAMPING = single(0.03)
WINDOW = 32
WINDOW_SWING = single(17)
WINDOW_DAMPING = single(0.0003)
MOUNTED_WEIGHT = 0.005
MACHINE_WEIGHT = 0.007
RESOURCE_WEIGHT = 0.3
# The first paces of the resources that runs hold, and of the components.
HELD_WEIGHT = 0.03
COMPONENT_WEIGHT = 3e-4
NOVELTY = single(0.1)  # The last step's part in a running average.
FIRST_LENGTH = 0.05
MOST_LENGTH = 5.0
GROWTH = 1.02
SHRINKAGE = 0.8
APART = -0.4  # The cosine below which two gradients point apart.
MOST_MOMENTUM = 0.995
# After the first few, only one step in so many looks at all cells of output.
FULL_PASS_EVERY = 16
# How each event changes the number of times that a configuration is mounted.
_MOUNTING_SIGNS = (ARRIVES, 1), (FOLLOWS_SIBLING, 1), (LEAVES, -1), (YIELDS_TO_SIBLING, -1)
_MARGIN = WINDOW * EVENTS


class _Gradient(NamedTuple):
    """The gradient and its history. The first six fields are laid out like the multipliers."""

    paid: np.ndarray  # How often each event happens on the configurations' paths.
    earned: np.ndarray  # How often it happens on the machines' paths.
    last: np.ndarray  # The gradient of the step before.
    frequency: np.ndarray  # A running average of `paid + earned`.
    swing: np.ndarray  # A running average of the gradient's squared change.
    direction: np.ndarray
    first_rows: Integers  # [machines + 1]
    slots: Integers  # [machines]
    is_free: Flags  # [rows]
    windows: np.ndarray  # [3, a row with margins] Working space.
    mounted: Floats  # [K + 1, slots] Working space.


def _empty_gradient(relaxation: ShopRelaxation) -> _Gradient:
    _, slots, _ = relaxation.shape
    most_configurations = np.diff(relaxation.first_rows).max()
    return _Gradient(
        paid=np.zeros(relaxation.size, dtype=single),
        earned=np.zeros(relaxation.size, dtype=single),
        last=np.zeros(relaxation.size, dtype=single),
        frequency=np.zeros(relaxation.size, dtype=single),
        swing=np.zeros(relaxation.size, dtype=single),
        direction=np.zeros(relaxation.size, dtype=single),
        first_rows=np.array(relaxation.first_rows),
        slots=np.array([len(graph.open_slots) for graph in relaxation.graphs]),
        is_free=relaxation.is_free,
        windows=np.zeros((3, slots * EVENTS + 2 * _MARGIN), dtype=single),
        mounted=np.zeros((most_configurations + 1, slots)),
    )


class Ascent:
    """The multipliers of a relaxation, and the number of gradient steps `taken` to reach them."""

    def __init__(self, relaxation: ShopRelaxation) -> None:
        self.relaxation = relaxation
        self.multipliers = relaxation.first_multipliers().astype(single)
        self.taken = 0
        # The gradient is taken here, where the momentum leads.
        self._ahead = self.multipliers.copy()
        self._first_resource = math.prod(relaxation.shape)
        self._highest = relaxation.run_prices.highest.ravel()
        run_prices = relaxation.run_prices
        self._held_in_runs = np.flatnonzero(run_prices.resource_sizes)
        slots = len(relaxation.units)
        self._resource_paces = Paces(HELD_WEIGHT / run_prices.resource_sizes[self._held_in_runs], slots)
        self._component_paces = Paces(COMPONENT_WEIGHT / run_prices.component_sizes, slots)
        self._length = FIRST_LENGTH
        self._since_restart = 0
        self._last_slope = 0.0
        self._last_value = -math.inf
        self._gradient = _empty_gradient(relaxation)

    def step(self, smoothing: float) -> None:
        value = self._evaluate(smoothing)
        agreement, with_momentum, slope = _aim_events(self._gradient, self._ahead, self.multipliers)
        self.relaxation.ties.average(self.relaxation.split(self._gradient.direction)[0])
        slope += self._aim_resources() + self._aim_components()

        has_overshot = with_momentum < 0 and value < self._last_value
        points_apart = agreement < APART * math.sqrt(max(slope * self._last_slope, 0))
        factor = SHRINKAGE if has_overshot or points_apart else GROWTH
        self._length = min(self._length * factor, MOST_LENGTH)
        self._since_restart = 0 if has_overshot else self._since_restart + 1
        self._last_slope = slope
        self._last_value = value

        momentum = min(self._since_restart / (self._since_restart + 3), MOST_MOMENTUM)
        length = self._length * smoothing
        direction = self._gradient.direction
        _move(self.multipliers, self._ahead, direction, length, momentum, self._first_resource, self._highest)
        self.taken += 1

    def _evaluate(self, smoothing: float) -> float:
        """Sets the gradient, and returns the smoothed bound."""
        is_full_pass = self.taken % FULL_PASS_EVERY == 0 or self.taken < FULL_PASS_EVERY // 2
        if is_full_pass:
            for grid in self.relaxation.grids:
                widen(grid)
        gradient = self._gradient
        value = self.relaxation.smoothed(self._ahead, smoothing, gradient.paid, gradient.earned)
        if is_full_pass:
            for grid in self.relaxation.grids:
                narrow(grid)
        return value

    def _aim_resources(self) -> float:
        """Sets the direction of the resources' multipliers, and returns the slope along it."""
        split = self.relaxation.split
        excess = split(self._gradient.paid)[1] - split(self._gradient.earned)[1]
        direction = split(self._gradient.direction)[1]
        may_fall = split(self._ahead)[1] > 0
        pull = np.where(may_fall, excess, np.maximum(excess, 0))
        direction[:] = RESOURCE_WEIGHT * pull
        if len(held := self._held_in_runs):
            direction[:, held] = self._resource_paces.direction(pull[:, held].T).T
        return float((excess * direction).sum())

    def _aim_components(self) -> float:
        """The same for the components' multipliers."""
        relaxation = self.relaxation
        if not len(self._highest):
            return 0.0
        *_, stock = relaxation.split(self._gradient.paid)
        *_, direction = relaxation.split(self._gradient.direction)
        *_, ahead = relaxation.split(self._ahead)
        may_rise = ahead < relaxation.run_prices.highest.astype(single)
        pull = np.where(may_rise, stock, np.minimum(stock, 0))
        direction[:] = self._component_paces.direction(pull)
        return float((stock * direction).sum())


@kernel
def _aim_events(gradient: _Gradient, ahead: np.ndarray, multipliers: np.ndarray) -> tuple[float, float, float]:
    """Sets the direction of the events' multipliers.

    Returns the slopes along the old direction, along the momentum, and along the new direction.
    """
    paid = gradient.paid
    earned = gradient.earned
    mounted = gradient.mounted
    agreement = _along(paid, earned, gradient.direction)
    with_momentum = _along(paid, earned, ahead) - _along(paid, earned, multipliers)
    slope = 0.0
    width = mounted.shape[1] * EVENTS
    together = mounted[len(mounted) - 1]
    for m, slots in enumerate(gradient.slots):
        first_row = gradient.first_rows[m]
        count = gradient.first_rows[m + 1] - first_row
        _count_excess_mounted(gradient, first_row, count, slots)
        for k in range(count):
            if not gradient.is_free[first_row + k]:
                continue
            start = (first_row + k) * width
            row = slice(start, start + slots * EVENTS)
            _damp(gradient, row)
            direction = gradient.direction[row]
            # A charge on a slot is one on arriving before it, given back on leaving before it.
            charge = 0.0
            for slot in range(slots - 1, -1, -1):
                charge += MOUNTED_WEIGHT * mounted[k, slot] + MACHINE_WEIGHT * together[slot]
                for event, sign in _MOUNTING_SIGNS:
                    direction[unsigned(slot * EVENTS + event)] += single(sign * charge)
            slope += _along(paid[row], earned[row], direction)
    return agreement, with_momentum, slope


@inlined
def _count_excess_mounted(gradient: _Gradient, first_row: int, count: int, slots: int) -> None:
    """Sets `mounted` to how much more each configuration is mounted on its path than on the machine's.

    The last row gets the sum over the machine's configurations.
    """
    mounted = gradient.mounted
    width = mounted.shape[1] * EVENTS
    together = mounted[len(mounted) - 1]
    for slot in range(slots):
        together[slot] = 0.0
    for k in range(count):
        excess = 0.0
        for slot in range(slots):
            at = (first_row + k) * width + slot * EVENTS
            excess += _mountings(gradient.paid, at) - _mountings(gradient.earned, at)
            mounted[k, slot] = excess
            together[slot] += excess


@inlined
def _mountings(events: np.ndarray, at: int) -> float:
    """The arrivals less the departures, among the events of one slot that begin at `at`."""
    arrivals = events[unsigned(at + ARRIVES)] + events[unsigned(at + FOLLOWS_SIBLING)]
    return arrivals - events[unsigned(at + LEAVES)] - events[unsigned(at + YIELDS_TO_SIBLING)]


@summing
def _along(paid: np.ndarray, earned: np.ndarray, direction: np.ndarray) -> float:
    """The gradient's slope along a direction."""
    slope = np.float64(0)
    for n in range(len(paid)):
        slope += np.float64(paid[n] - earned[n]) * direction[n]
    return slope


@routine
def _damp(gradient: _Gradient, row: slice) -> None:
    """Sets a row's direction to its damped gradient, event by event and over windows of slots."""
    paid = gradient.paid[row]
    earned = gradient.earned[row]
    last = gradient.last[row]
    direction = gradient.direction[row]
    frequency = gradient.frequency[row]
    swing = gradient.swing[row]
    pull = gradient.windows[0]
    damping = gradient.windows[1]
    spare = gradient.windows[2]
    for n in range(len(pull)):
        pull[n] = damping[n] = spare[n] = 0
    # The tiny terms keep the averages from becoming denormal numbers, which are very slow.
    for n in range(len(paid)):
        both = paid[n] + earned[n]
        average = frequency[n] + NOVELTY * (both - frequency[n])
        frequency[n] = max(average, single(0.5) * both, single(1e-12))
    for n in range(len(paid)):
        change = paid[n] - earned[n] - last[n]
        swing[n] += NOVELTY * (change * change - swing[n]) + single(1e-20)
        last[n] = paid[n] - earned[n]
    for n in range(len(paid)):
        own_damping = frequency[n] + OWN_SWING * np.sqrt(swing[n]) + OWN_DAMPING
        direction[n] = OWN_WEIGHT * last[n] / own_damping

    for n in range(len(paid)):
        pull[unsigned(n + _MARGIN)] = last[n]
        damping[unsigned(n + _MARGIN)] = frequency[n] + WINDOW_SWING * np.sqrt(swing[n])
    _sum_windows(pull, spare)
    _sum_windows(damping, spare)
    for n in range(len(pull)):
        pull[n] /= (damping[n] + single(WINDOW) * WINDOW_DAMPING) * single(WINDOW)
    _sum_windows(pull, spare)
    for n in range(len(paid)):
        direction[n] += pull[unsigned(n + EVENTS)]


@routine
def _sum_windows(row: np.ndarray, spare: np.ndarray) -> None:
    """Replaces each event's number by its sum over the window of slots that begins there."""
    distance = EVENTS
    while distance < _MARGIN:
        for n in range(len(row) - distance):
            spare[n] = row[unsigned(n + distance)]
        for n in range(len(row) - distance):
            row[n] += spare[n]
        distance *= 2


@kernel
def _move(
    multipliers: np.ndarray,
    ahead: np.ndarray,
    direction: np.ndarray,
    length: float,
    momentum: float,
    first_resource: int,
    highest: Floats,
) -> None:
    """Takes one step. The resources' multipliers stay at 0 or above, and the components' at `highest` or below."""
    first_component = len(ahead) - len(highest)
    for n in range(first_component):
        least = single(-np.inf if n < first_resource else 0)
        moved = max(ahead[n] + single(length) * direction[n], least)
        ahead[n] = max(moved + single(momentum) * (moved - multipliers[n]), least)
        multipliers[n] = moved
    for n in range(first_component, len(ahead)):
        most = single(highest[n - first_component])
        moved = min(ahead[n] + single(length) * direction[n], most)
        ahead[n] = min(moved + single(momentum) * (moved - multipliers[n]), most)
        multipliers[n] = moved
