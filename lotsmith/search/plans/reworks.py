"""Learns how best to rework a plan: whole or in a region, and at what heat.

A plan from elsewhere says nothing of the heat that it can bear. Where stages depend closely on one
another, a little too much undoes more than a cooling can find again. So each way gets a share of
the moves that follows what it has lately gained.
"""

from typing import NamedTuple

import numpy as np

# The heats, as multiples of the full heat. The coldest come first, since they gain soonest.
REGION_HEATS = (0.01, 0.03, 0.1, 0.3, 1.0)
WHOLE_HEATS = (0.03, 0.1, 0.4)
# The ways share this much of the moves evenly, however little they gain.
EVEN_SHARE = 0.3
# Each use of a way keeps this share of its record.
MEMORY = 0.8


class Rework(NamedTuple):
    is_whole: bool
    heat: float


_WAYS = [Rework(False, heat) for heat in REGION_HEATS] + [Rework(True, heat) for heat in WHOLE_HEATS]


class Reworks:
    def __init__(self) -> None:
        self._credit = np.zeros(len(_WAYS))  # The moves that each way is owed.
        self._tried = np.zeros(len(_WAYS))
        self._gained = np.zeros(len(_WAYS))

    def choose(self, region_moves: int, whole_moves: int) -> Rework:
        """Returns the way whose credit will soonest pay for a cooling of so many moves."""
        moves = np.array([whole_moves if way.is_whole else region_moves for way in _WAYS])
        return _WAYS[((moves - self._credit) / self._shares()).argmin()]

    def record(self, way: Rework, moves: int, gain: float) -> None:
        place = _WAYS.index(way)
        self._credit += moves * self._shares()
        self._credit[place] -= moves
        self._tried[place] = MEMORY * self._tried[place] + moves
        self._gained[place] = MEMORY * self._gained[place] + gain

    def _shares(self) -> np.ndarray:
        merit = self._gained / np.maximum(self._tried, 1)
        if not merit.any():
            merit += 1
        return np.asarray(EVEN_SHARE / len(_WAYS) + (1 - EVEN_SHARE) * merit / merit.sum())
