"""Sets of a machine's times, as the bits of an integer. Bit t stands for open slot t, or for the moment that it begins.

A negative integer holds all times from some point on. So `-1 << t` is the set of those from t on.
"""

import numpy as np

from lotsmith.model.ir.arrays import Flags

Times = int

ALWAYS: Times = -1


def times_of(flags: Flags) -> Times:
    """The flagged slots, and all past the horizon, which may cut any state short."""
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little") | ALWAYS << len(flags)


def between(first: int, last: int) -> Times:
    return ALWAYS << first & ~(ALWAYS << last + 1)


def first_from(times: Times, least: int) -> int | None:
    later = times >> least
    return least + (later & -later).bit_length() - 1 if later else None


def last_until(times: Times, most: int) -> int:
    return (times & between(0, most)).bit_length() - 1


def starts_of(allowed: Times, slots: int) -> Times:
    """The times from which so many slots in a row are allowed."""
    covered = 1
    while covered < slots and allowed != ALWAYS:
        step = min(covered, slots - covered)
        allowed &= allowed >> step
        covered += step
    return allowed


def prolonged(ends: Times, allowed: Times) -> Times:
    """The times that can be reached from `ends` through allowed slots. The sum's carry runs along each stretch."""
    return ((ends & allowed) + allowed) ^ allowed | ends
