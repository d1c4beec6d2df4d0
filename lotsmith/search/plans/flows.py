"""What the slots of a run add to an item's stock or take from it, with its scrap and its packs."""

import math

import numpy as np

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import Record

# No run is made longer than this for the sake of a quantity.
_MOST_SLOTS = 1e6


@inlined
def scrap_of(machine: Record, flow: Record, spent: int) -> float:
    """Returns what a run loses at its start. `spent` is -1 unless it continues the opening run."""
    return 0.0 if spent >= 0 and machine.opening_past_scrap else flow.scrap


@inlined
def packs_after(flow: Record, scrap: float, slots: int) -> float:
    return np.floor(max(flow.rate * slots - scrap, 0.0) / flow.pack)


@inlined
def returned_after(flow: Record, scrap: float, slots: int) -> float:
    """Returns what a run that ends after so many slots gives back for its unfinished pack."""
    good = max(flow.rate * slots - scrap, 0.0)
    return np.rint(flow.size * (good - flow.pack * packs_after(flow, scrap, slots)))


@routine
def growth_for(flow: Record, length: int, quantity: float) -> int:
    """Returns the fewest slots by which a run must grow to make or take so much more.

    For a negative quantity, that is the most by which it can shrink and lose no more.
    """
    packs = packs_after(flow, flow.scrap, length) + np.ceil(quantity / abs(flow.size))
    if packs <= 0:
        return -length
    return math.ceil(min((packs * flow.pack + flow.scrap) / flow.rate, _MOST_SLOTS)) - length
