"""Moves the multipliers up the smoothed bound, by Nesterov's accelerated gradient steps with restarts.

The plain gradient is a poor direction, since a path dodges a dearer event by having it a slot later, and rare events
hardly move. So a step is the sum of four:

- each event's gradient, divided by how often that event has lately happened;
- the same for a window of nearby slots;
- a charge on each slot in which a configuration's path has it mounted more often than the machine's path does;
- a charge on each slot in which the configurations together ask for more than one machine.

The step length follows from the last two gradients: it shrinks when they point apart, and grows while they agree.
"""

import math

import numpy as np

from lotsmith.search.families.events import ARRIVES, EVENTS, FOLLOWS_SIBLING, LEAVES, YIELDS_TO_SIBLING
from lotsmith.search.families.relaxation import ShopRelaxation
from lotsmith.search.families.smooth_path import narrow, widen
from lotsmith.search.jit.compiler import kernel, routine, summing, unsigned

P = dict(
    eps=0.003,
    dec=0.9,
    loc=1,
    sm=1,
    w=4,
    occ=0.01,
    sh=0.02,
    res=1,
    beta=0.99,
    step=0.02,
    agree=-0.4,
    look=16,
    eps2=0.003,
    up=1.02,
    down=0.8,
    fl=0.5,
)
MARGIN = 64 * EVENTS


class Ascent:
    def __init__(self, relaxation: ShopRelaxation) -> None:
        self.relaxation = relaxation
        self.multipliers = relaxation.first_multipliers().astype(np.float32)
        self.ahead = self.multipliers.copy()  # Where the momentum leads, and the gradient is taken.
        self.paid, self.earned, self.frequency, self.direction = np.zeros((4, relaxation.size), dtype=np.float32)
        self.last_value, self.taken = -math.inf, 0
        self.length, self.steps, self.last_slope = P["step"], 0, 0.0
        self.first_rows = np.array(relaxation.first_rows)
        self.slots = np.array([len(graph.open_slots) for graph in relaxation.graphs])
        self.windows = np.zeros((4, relaxation.shape[1] * EVENTS + 2 * MARGIN), dtype=np.float32)
        self.mounted = np.zeros((np.diff(self.first_rows).max() + 1, relaxation.shape[1]))

    def step(self, smoothing: float) -> float:
        """Returns the smoothed bound where the step began."""
        relaxation = self.relaxation
        looks_everywhere = self.taken % P["look"] == 0 or self.taken < 8
        for grid in relaxation.grids if looks_everywhere else ():
            widen(grid)
        value = relaxation.smoothed(self.ahead, smoothing, self.paid, self.earned)
        for grid in relaxation.grids if looks_everywhere else ():
            narrow(grid)
        self.taken += 1
        events = math.prod(relaxation.shape)
        agreement, uphill = _slopes(self.paid, self.earned, self.direction, self.ahead, self.multipliers)
        slope = _find_direction(
            self.paid,
            self.earned,
            self.frequency,
            self.direction,
            self.first_rows,
            self.slots,
            self.windows,
            self.mounted,
            np.array([P[k] for k in ["eps", "dec", "loc", "sm", "w", "occ", "sh", "fl", "eps2"]], "f"),
            relaxation.is_free,
        )
        excess = self.paid[events:] - self.earned[events:]
        self.direction[events:] = P["res"] * np.where(self.ahead[events:] > 0, excess, np.maximum(excess, 0))
        slope += float(excess @ self.direction[events:])
        self.length *= P["down"] if agreement < P["agree"] * math.sqrt(max(slope * self.last_slope, 0)) else P["up"]
        self.length = min(self.length, 10)
        self.steps = 1 if uphill < 0 and value < self.last_value else self.steps + 1
        self.last_slope, self.last_value = slope, value
        momentum = min(P["beta"], (self.steps - 1) / (self.steps + 2))
        _move(self.multipliers, self.ahead, self.direction, self.length * smoothing, momentum, events)
        return value


@kernel
def _slopes(
    paid: np.ndarray, earned: np.ndarray, direction: np.ndarray, ahead: np.ndarray, multipliers: np.ndarray
) -> tuple[float, float]:
    """The gradient along the last direction, and along the momentum."""
    return _along(paid, earned, direction), _along(paid, earned, ahead) - _along(paid, earned, multipliers)


@summing
def _along(paid: np.ndarray, earned: np.ndarray, direction: np.ndarray) -> float:
    slope = 0.0
    for n in range(len(paid)):
        slope += np.float64(paid[n] - earned[n]) * direction[n]
    return slope


@kernel
def _find_direction(paid, earned, frequency, direction, first_rows, slots, windows, mounted, p, is_free) -> float:
    width, slope = mounted.shape[1] * EVENTS, 0.0
    eps, dec, loc, sm, w, occ, sh, fl = p[0], p[1], p[2], p[3], int(p[4]), p[5], p[6], p[7]
    for m in range(len(slots)):
        count, together = first_rows[m + 1] - first_rows[m], mounted[len(mounted) - 1]
        for i in range(slots[m]):
            together[i] = 0.0
        for k in range(count):
            excess, first = 0.0, (first_rows[m] + k) * width
            for i in range(slots[m]):
                at = first + i * EVENTS
                for event, sign in ((ARRIVES, 1), (FOLLOWS_SIBLING, 1), (LEAVES, -1), (YIELDS_TO_SIBLING, -1)):
                    excess += sign * (paid[unsigned(at + event)] - earned[unsigned(at + event)])
                mounted[k, i] = excess
                together[i] += excess
        for k in range(count):
            if not is_free[first_rows[m] + k]:
                continue
            first = (first_rows[m] + k) * width
            row = slice(first, first + slots[m] * EVENTS)
            pays, earns, often, way = paid[row], earned[row], frequency[row], direction[row]
            gradient, weight = windows[0], windows[1]
            for n in range(len(gradient)):
                gradient[n] = weight[n] = 0
            for n in range(len(way)):
                both = pays[n] + earns[n]
                often[n] = max(dec * often[n] + (np.float32(1) - dec) * both, fl * both, np.float32(1e-9))
                gradient[unsigned(n + MARGIN)], weight[unsigned(n + MARGIN)] = pays[n] - earns[n], often[n]
            _sum_windows(gradient, windows[2], w)
            _sum_windows(weight, windows[2], w)
            floor, scale = np.float32(p[8] * 2**w), np.float32(sm / 2**w)
            for n in range(len(gradient)):
                gradient[n] = gradient[n] / (weight[n] + floor)
            _sum_windows(gradient, windows[2], w)
            back = MARGIN - (2**w - 1) * EVENTS
            for n in range(len(way)):
                way[n] = loc * (pays[n] - earns[n]) / (often[n] + eps) + scale * gradient[unsigned(n + back)]
            charge = 0.0
            for i in range(slots[m] - 1, -1, -1):
                charge += occ * mounted[k, i] + sh * together[i]
                for event, sign in ((ARRIVES, 1), (FOLLOWS_SIBLING, 1), (LEAVES, -1), (YIELDS_TO_SIBLING, -1)):
                    way[unsigned(i * EVENTS + event)] += sign * charge
            slope += _along(pays, earns, way)
    return slope


@routine
def _sum_windows(row: np.ndarray, spare: np.ndarray, w) -> None:
    """Adds to each event the same one in the next slots, by doubling the window."""
    for doubling in range(0, w, 2):
        near, far = EVENTS << doubling, EVENTS << (doubling + 1)
        for n in range(len(row) - near):
            spare[n] = row[n] + row[unsigned(n + near)]
        for n in range(len(row) - near - far):
            row[n] = spare[n] + spare[unsigned(n + far)]


@kernel
def _move(
    multipliers: np.ndarray, ahead: np.ndarray, direction: np.ndarray, length: float, momentum: float, events: int
) -> None:
    for n in range(len(ahead)):
        least = np.float32(-np.inf if n < events else 0)
        moved = max(ahead[n] + np.float32(length) * direction[n], least)
        ahead[n] = max(moved + np.float32(momentum) * (moved - multipliers[n]), least)
        multipliers[n] = moved
