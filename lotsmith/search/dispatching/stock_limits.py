"""When the stocks let a run begin on a machine, and for how long. Times are the machine's open slots."""

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.dispatching.times import Times, first_from


class StockLimits:
    """`longest` says for each slot from `first` on how long a run may have lasted by its end, if there is a limit."""

    def __init__(self, longest: Integers | None, first: int) -> None:
        self._first = first
        # For each of those slots, the earliest start of a run that includes it.
        self._soonest: list[int] | None = None
        if longest is not None:
            self._soonest = (np.arange(first + 1, first + 1 + len(longest)) - longest).tolist()

    def first_start(self, starts: Times, slots: int) -> int | None:
        """The first of `starts` for a run of so many slots."""
        start = first_from(starts, self._first)
        while start is not None and self._soonest is not None:
            place = start - self._first
            soonest = max(self._soonest[place : place + slots])
            if soonest <= start:
                break
            start = first_from(starts, soonest)
        return start

    def length(self, start: int, most: int) -> int:
        if self._soonest is None:
            return most
        place = start - self._first
        return next((slots for slots in range(most) if self._soonest[place + slots] > start), most)
