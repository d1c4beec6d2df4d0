"""Keeps a configuration's multipliers equal on the machines of a pool.

Its path pays the least of them, so a higher one would only let its machine earn more, and lower the bound.
"""

import numpy as np
from scipy import sparse

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.bounds.events import EVENTS
from lotsmith.search.bounds.shop.configuration import Configuration


class Ties:
    """The groups of places (row, slot) that are in one pool and one step."""

    def __init__(self, configurations: list[Configuration], rows: int, slots: int) -> None:
        self._slots = slots
        first_place = np.arange(rows * slots).reshape(rows, slots)
        for configuration in (one for one in configurations if one.at_once > 1):
            fits = configuration.fits
            places = fits.row[:, None] * slots + fits.slot_at
            for pool in np.unique(configuration.pool_of):
                is_tied = (configuration.pool_of == pool)[:, None] & (fits.slot_at >= 0)
                first = places.min(axis=0, where=is_tied, initial=first_place.size)
                first_place.flat[places[is_tied]] = first[np.nonzero(is_tied)[1]]
        _, self._group, sizes = np.unique(first_place.ravel(), return_inverse=True, return_counts=True)
        shares = (1 / sizes[self._group]).astype(np.float32)
        self._means = sparse.csr_array((shares, (self._group, np.arange(first_place.size))))
        self._are_needed = sizes.max() > 1

    def are_tied(self, rows: Integers, others: Integers) -> bool:
        """Whether each of some rows has the same multipliers as its counterpart."""
        groups = self._group.reshape(-1, self._slots)
        # Slots past a machine's last are not tied, so the first one tells.
        return np.array_equal(groups[rows, 0], groups[others, 0])

    def average(self, events: np.ndarray) -> None:
        """Replaces each of the values [rows, slots, events] by its group's mean."""
        if self._are_needed:
            by_place = events.reshape(-1, EVENTS)
            np.take(self._means @ by_place, self._group, axis=0, out=by_place, mode="clip")

    def lower(self, events: np.ndarray) -> None:
        """The same with the group's least."""
        if self._are_needed:
            by_place = events.reshape(-1, EVENTS)
            least = np.full((self._means.shape[0], EVENTS), np.inf)
            np.minimum.at(least, self._group, by_place)
            by_place[:] = least[self._group]
