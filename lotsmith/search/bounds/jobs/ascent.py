"""Raises a concave function from its slopes alone, by Shor's r-algorithm with Stetsyuk's steps.

It follows a direction until the slope turns, and then shrinks space across the ridge that it has
crossed. With a hundred multipliers that costs nothing beside a path, and it needs no plan to aim at.
"""

import numpy as np

from lotsmith.model.ir.arrays import Floats

SHRINKING = 4.0
# The step grows by this factor after so many steps in one direction.
GROWTH = 1.5
STEPS_TO_GROW = 2


class Ascent:
    """The caller works out the slope at `point`, and passes it to `move`."""

    def __init__(self, point: Floats, scales: Floats) -> None:
        """`scales` says how far the first step may go in each coordinate."""
        self.point = point
        self._space = np.diag(scales)
        self._step = float(np.sqrt(len(point)))
        self._direction = np.zeros(len(point))
        self._first_slope = np.zeros(len(point))  # Where it took the direction.
        self._steps = 0  # In the direction.

    def move(self, slope: Floats) -> bool:
        """Returns False if it can go no further."""
        if self._direction @ slope <= 0:
            if self._steps:
                self._shrink_across(slope - self._first_slope)
            seen = _unit(slope @ self._space)
            if not seen.any():
                return False
            self._direction = self._space @ seen
            self._first_slope = slope
            self._steps = 0
        elif self._steps % STEPS_TO_GROW == 0:
            self._step *= GROWTH
        self.point = self.point + self._step * self._direction
        self._steps += 1
        return True

    def _shrink_across(self, change: Floats) -> None:
        across = _unit(change @ self._space)
        self._space += (1 / SHRINKING - 1) * np.outer(self._space @ across, across)


def _unit(vector: Floats) -> Floats:
    return vector / (float(np.linalg.norm(vector)) or 1.0)
