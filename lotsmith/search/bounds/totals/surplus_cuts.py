"""Finds the broken rows by which a long run makes more than the nearest demands take.

Without them, the program could begin half a minimum batch each week, or keep half a machine on one product, and
use all that output at once. In a stretch of buckets, let n count some runs that take at least g of the run slots
x. With the demands' sizes in run slots, every plan keeps, for any set of demands,

    sum of size * (share - n) <= x - g.

If n is 0, so is g, and the demands get no more than is made. Otherwise no share is above n, and g is at most x.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.totals.linear import Rows
from lotsmith.search.bounds.totals.machines import MachineColumns

LONGEST_STRETCH = 8
# A row is added if it is broken by this share of the stretch's run slots, and by this many slots.
LEAST_SHARE = 0.01
LEAST_SLOTS = 0.05


class _Part(NamedTuple):
    """Columns [B] that add so much to n and to g."""

    columns: Integers
    runs: float = 0
    slots: Floats | Integers | float = 0


class _Runs(NamedTuple):
    """A way to count runs: by the first bucket of a stretch, by each bucket, and by the last."""

    first: list[_Part]
    each: list[_Part]
    last: list[_Part]


def cut_surplus(rows: Rows, values: Floats, machine: MachineColumns, k: int, shares: Integers, sizes: Floats) -> None:
    """Adds the most broken row of the stretches that end with each bucket.

    `shares` [B, demands] are those of configuration k, and `sizes` [demands] are in its run slots.
    """
    run_slots = machine.run_slots[k]
    if not values[run_slots].any():
        return
    buckets = np.arange(len(shares))
    firsts = np.maximum(buckets[:, None] - np.arange(LONGEST_STRETCH), 0)  # [last bucket, stretch]
    made = _sums(values[run_slots], firsts)
    served = _sums(values[shares], firsts)
    for ways in filter(None, (_batches(machine, k), _stays(machine, k))):
        counts, slots = np.stack([_totals(values, runs, firsts) for runs in ways], axis=1)
        beyond = np.maximum(served - counts[..., None], 0)
        violation = beyond @ sizes + slots - made * (1 + LEAST_SHARE)  # [way, last bucket, stretch]
        stretch = violation.max(axis=0).argmax(axis=1)
        violation = violation[:, buckets, stretch]
        is_broken = violation.max(axis=0) > LEAST_SLOTS
        for way, runs in enumerate(ways):
            last = np.flatnonzero(is_broken & (violation.argmax(axis=0) == way))
            if len(last):
                chosen = sizes * (beyond[way, last, stretch[last]] > 0)
                _add_rows(rows, runs, firsts[last, stretch[last]], last, run_slots, shares, chosen)


def _batches(machine: MachineColumns, k: int) -> list[_Runs]:
    """Ways to count minimum batches. One that crosses an end of the stretch counts with its part inside, or not."""
    if machine.batches is None or machine.batches.least[k] <= 1:
        return []
    least, begun, running, owed = (each[k] for each in machine.batches)
    begins = [_Part(begun, 1, least)]
    goes_on = [_Part(running[:-1], runs=1), _Part(owed[:-1], slots=1)]
    lacking = [_Part(owed[1:], slots=-1)]
    left_out = [_Part(running[1:], -1, -least)]
    return [_Runs([], begins, lacking), _Runs(goes_on, begins, lacking), _Runs(goes_on, begins, left_out)]


def _stays(machine: MachineColumns, k: int) -> list[_Runs]:
    """The way to count the campaigns that last through a whole bucket, or more.

    They take all of its time that is not spare, but for the beginning of the changeover that ends them.
    """
    stays = machine.stays[k]
    mounted = machine.sets[0].inside[k, 1:]
    ahead = machine.most_ahead
    # A campaign can begin to stay only after a bucket that ends with it mounted, and in which it did not stay.
    arrived = [_Part(mounted, 1, -ahead), _Part(stays, -1, ahead)]
    not_arrived = [_Part(mounted, -1, ahead), _Part(stays, 1, -ahead)]
    filled = [_Part(stays, slots=machine.open), _Part(machine.spare, slots=-1)]
    return [_Runs([_Part(stays, 1, -ahead)], arrived + filled, not_arrived)]


def _sums(values: Floats, firsts: Integers) -> Floats:
    """The sums of values [B, ...] over the stretches from `firsts` [B, stretches] to each bucket."""
    so_far = np.cumsum(values, axis=0)
    return so_far[:, None] - (so_far - values)[firsts]


def _totals(values: Floats, runs: _Runs, firsts: Integers) -> Floats:
    """[2, B, stretches] The values of n and g."""
    first, each, last = np.zeros((3, len(firsts), 2))
    for total, parts in zip((first, each, last), runs, strict=True):
        for part in parts:
            total[:, 0] += part.runs * values[part.columns]
            total[:, 1] += part.slots * values[part.columns]
    return np.moveaxis(first[firsts] + _sums(each, firsts) + last[:, None], -1, 0)


def _add_rows(
    rows: Rows, runs: _Runs, first: Integers, last: Integers, run_slots: Integers, shares: Integers, sizes: Floats
) -> None:
    """Adds a row for each stretch. `sizes` [stretches, demands] are 0 for the demands that a row leaves out."""
    buckets = np.arange(len(shares))
    new = rows.at_most(len(last), 0)
    within = np.nonzero((first[:, None] <= buckets) & (buckets <= last[:, None]))
    row, bucket = within
    rows.extend(new[row], (sizes[row].T, shares[bucket].T), (-1, run_slots[bucket]))
    demanded = sizes.sum(axis=1)
    every_row = np.arange(len(last))
    for (row, bucket), parts in zip(((every_row, first), within, (every_row, last)), runs, strict=True):
        for part in parts:
            slots = np.broadcast_to(part.slots, len(buckets))[bucket]
            rows.extend(new[row], (slots - part.runs * demanded[row], part.columns[bucket]))
