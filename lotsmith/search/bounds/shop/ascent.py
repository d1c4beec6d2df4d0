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

from lotsmith.model.ir.machine import Flags, Floats, Integers
from lotsmith.search.bounds.events import ARRIVES, EVENTS, FOLLOWS_SIBLING, LEAVES, YIELDS_TO_SIBLING
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from lotsmith.search.bounds.shop.smooth_path import narrow, widen
from lotsmith.search.jit.compiler import inlined, kernel, routine, summing, unsigned

single = np.float32
# Fitted on weeks of one and three presses. Halving or doubling any of them changes little.
OWN_WEIGHT = single(8)
OWN_SWING = single(44)
OWN_DAMPING = single(0.03)
WINDOW = 32
WINDOW_SWING = single(17)
WINDOW_DAMPING = single(0.0003)
MOUNTED_WEIGHT = 0.005
MACHINE_WEIGHT = 0.007
RESOURCE_WEIGHT = 0.3
NOVELTY = single(0.1)  # The last step's part in a running average.
FIRST_LENGTH = 0.05
MOST_LENGTH = 5.0
GROWTH = 1.02
SHRINKAGE = 0.8
APART = -0.4  # The cosine below which two gradients point apart.
MOST_MOMENTUM = 0.995
# Only one step in so many looks at all cells of output.
FULL_PASS_EVERY = 16
_MARGIN = WINDOW * EVENTS


class _Gradient(NamedTuple):
    """Vectors like the multipliers, and their layout."""

    paid: np.ndarray
    earned: np.ndarray
    last: np.ndarray
    frequency: np.ndarray  # A running average of `paid + earned`.
    swing: np.ndarray  # A running average of the gradient's squared change.
    direction: np.ndarray
    first_rows: Integers  # [machines + 1]
    slots: Integers  # [machines]
    is_free: Flags  # [rows]
    windows: np.ndarray  # [3, a row with margins] Working space.
    mounted: Floats  # [K + 1, slots] Working space.


class Ascent:
    def __init__(self, relaxation: ShopRelaxation) -> None:
        self.relaxation = relaxation
        self.multipliers = relaxation.first_multipliers().astype(single)
        self.taken = 0
        self._ahead = self.multipliers.copy()  # Where the momentum leads, and the gradient is taken.
        self._length = FIRST_LENGTH
        self._since_restart = 0
        self._last_slope = 0.0
        self._last_value = -math.inf
        self._gradient = _Gradient._make(
            (
                *np.zeros((6, relaxation.size), dtype=single),
                np.array(relaxation.first_rows),
                np.array([len(graph.open_slots) for graph in relaxation.graphs]),
                relaxation.is_free,
                np.zeros((3, relaxation.shape[1] * EVENTS + 2 * _MARGIN), dtype=single),
                np.zeros((np.diff(relaxation.first_rows).max() + 1, relaxation.shape[1])),
            )
        )

    def step(self, smoothing: float) -> None:
        gradient = self._gradient
        events = math.prod(self.relaxation.shape)
        value = self._evaluate(smoothing)
        agreement, with_momentum, slope = _turn(gradient, self._ahead, self.multipliers)
        excess = gradient.paid[events:] - gradient.earned[events:]
        free_to_fall = self._ahead[events:] > 0
        gradient.direction[events:] = RESOURCE_WEIGHT * np.where(free_to_fall, excess, np.maximum(excess, 0))
        slope += float((excess * gradient.direction[events:]).sum())

        has_overshot = with_momentum < 0 and value < self._last_value
        points_apart = agreement < APART * math.sqrt(max(slope * self._last_slope, 0))
        self._length = min(self._length * (SHRINKAGE if has_overshot or points_apart else GROWTH), MOST_LENGTH)
        self._since_restart = 0 if has_overshot else self._since_restart + 1
        self._last_slope = slope
        self._last_value = value
        momentum = min(self._since_restart / (self._since_restart + 3), MOST_MOMENTUM)
        _move(self.multipliers, self._ahead, gradient.direction, self._length * smoothing, momentum, events)
        self.taken += 1

    def _evaluate(self, smoothing: float) -> float:
        is_full = self.taken % FULL_PASS_EVERY == 0 or self.taken < FULL_PASS_EVERY // 2
        for grid in self.relaxation.grids if is_full else ():
            widen(grid)
        value = self.relaxation.smoothed(self._ahead, smoothing, self._gradient.paid, self._gradient.earned)
        for grid in self.relaxation.grids if is_full else ():
            narrow(grid)
        return value


@kernel
def _turn(gradient: _Gradient, ahead: np.ndarray, multipliers: np.ndarray) -> tuple[float, float, float]:
    """Sets the events' direction. Returns the slopes along the old one, along the momentum, and along the new one."""
    paid = gradient.paid
    earned = gradient.earned
    mounted = gradient.mounted
    slope = 0.0
    agreement = _along(paid, earned, gradient.direction)
    with_momentum = _along(paid, earned, ahead) - _along(paid, earned, multipliers)
    width = mounted.shape[1] * EVENTS
    together = mounted[len(mounted) - 1]
    for m, slots in enumerate(gradient.slots):
        first_row = gradient.first_rows[m]
        count = gradient.first_rows[m + 1] - gradient.first_rows[m]
        for i in range(slots):
            together[i] = 0.0
        for k in range(count):
            excess = 0.0
            for i in range(slots):
                at = (first_row + k) * width + i * EVENTS
                excess += _mountings(paid, at) - _mountings(earned, at)
                mounted[k, i] = excess
                together[i] += excess
        for k in range(count):
            if gradient.is_free[first_row + k]:
                row = slice((first_row + k) * width, (first_row + k) * width + slots * EVENTS)
                charge = 0.0
                direction = gradient.direction[row]
                _damp(gradient, row)
                # A charge on a slot is one on arriving before it, given back on leaving before it.
                for i in range(slots - 1, -1, -1):
                    charge += MOUNTED_WEIGHT * mounted[k, i] + MACHINE_WEIGHT * together[i]
                    for event, sign in ((ARRIVES, 1), (FOLLOWS_SIBLING, 1), (LEAVES, -1), (YIELDS_TO_SIBLING, -1)):
                        direction[unsigned(i * EVENTS + event)] += single(sign * charge)
                slope += _along(paid[row], earned[row], direction)
    return agreement, with_momentum, slope


@inlined
def _mountings(events: np.ndarray, at: int) -> float:
    arrivals = events[unsigned(at + ARRIVES)] + events[unsigned(at + FOLLOWS_SIBLING)]
    return arrivals - events[unsigned(at + LEAVES)] - events[unsigned(at + YIELDS_TO_SIBLING)]


@summing
def _along(paid: np.ndarray, earned: np.ndarray, direction: np.ndarray) -> float:
    slope = np.float64(0)
    for n in range(len(paid)):
        slope += np.float64(paid[n] - earned[n]) * direction[n]
    return slope


@routine
def _damp(gradient: _Gradient, row: slice) -> None:
    """Sets a row's direction to the first two parts of a step."""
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
        frequency[n] = max(frequency[n] + NOVELTY * (both - frequency[n]), single(0.5) * both, single(1e-12))
    for n in range(len(paid)):
        change = paid[n] - earned[n] - last[n]
        swing[n] += NOVELTY * (change * change - swing[n]) + single(1e-20)
        last[n] = paid[n] - earned[n]
    for n in range(len(paid)):
        direction[n] = OWN_WEIGHT * last[n] / (frequency[n] + OWN_SWING * np.sqrt(swing[n]) + OWN_DAMPING)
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
    """Adds to each event the same one in the rest of the window that begins there, by doubling the window."""
    distance = EVENTS
    while distance < _MARGIN:
        for n in range(len(row) - distance):
            spare[n] = row[unsigned(n + distance)]
        for n in range(len(row) - distance):
            row[n] += spare[n]
        distance *= 2


@kernel
def _move(
    multipliers: np.ndarray, ahead: np.ndarray, direction: np.ndarray, length: float, momentum: float, events: int
) -> None:
    """The resources' multipliers, which follow the events', stay at 0 or above."""
    for n in range(len(ahead)):
        least = single(-np.inf if n < events else 0)
        moved = max(ahead[n] + single(length) * direction[n], least)
        ahead[n] = max(moved + single(momentum) * (moved - multipliers[n]), least)
        multipliers[n] = moved
