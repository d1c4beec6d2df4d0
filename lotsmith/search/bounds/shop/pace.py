"""The directions of the multipliers that price run slots, each resource and component at a pace of its own.

How hard the paths answer such a price depends on how many machines it touches, and on how much they have to spare. One
that overshoots would shorten the steps of all the others. So each slows down when two of its gradients in a row point
apart, and speeds up while they agree.
"""

import numpy as np

from lotsmith.model.ir.arrays import Floats

SLOWER = 0.5
FASTER = 1.15
# The cosines below which two gradients point apart, and above which they agree.
APART = -0.4
ALIKE = 0.5
# A pace stays within these multiples of its first. Gradients also swing with the other multipliers, at any pace.
SLOWEST = 0.1
FASTEST = 1000


class Paces:
    """The paces of some rows of multipliers."""

    def __init__(self, first: Floats, slots: int) -> None:
        self._first = first
        self._change = np.ones(len(first))
        self._last = np.zeros((len(first), slots))

    def direction(self, pull: np.ndarray) -> Floats:
        """[rows, slots] `pull` is the gradient, without what would take a multiplier past its limit."""
        agreement = (pull * self._last).sum(axis=1)
        sizes = np.linalg.norm(pull, axis=1) * np.linalg.norm(self._last, axis=1)
        self._change[agreement < APART * sizes] *= SLOWER
        self._change[agreement > ALIKE * sizes] *= FASTER
        self._change = np.clip(self._change, SLOWEST, FASTEST)
        self._last[:] = pull
        return (self._first * self._change)[:, None] * pull
