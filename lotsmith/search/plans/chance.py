"""Random numbers for the kernels, and decisions whose odds the search learns as it goes."""

from typing import Protocol

import numpy as np

from lotsmith.search.jit.compiler import inlined, routine, signed, unsigned
from lotsmith.search.jit.vectors import leading_zeros
from lotsmith.search.plans.arrays import Work

MOST_OPTIONS = 16
# The entries in a row of `Work.odds`.
ODDS_WIDTH = 256


class Drawing(Protocol):
    """A kernel's arrays, among which is the state of a generator."""

    @property
    def random(self) -> np.ndarray: ...


@inlined
def _bits(work: Drawing) -> int:
    """Draws 32 random bits, by xorshift64*."""
    state = work.random[0]
    state ^= state >> unsigned(12)
    state ^= state << unsigned(25)
    state ^= state >> unsigned(27)
    work.random[0] = state
    return signed((state * unsigned(0x2545F4914F6CDD1D)) >> unsigned(32))


@inlined
def below(work: Drawing, count: int) -> int:
    """Draws a number from 0 to `count` - 1. As a condition, it is false one time in `count`."""
    return (_bits(work) * count) >> 32


@inlined
def uniform(work: Drawing) -> float:
    """Draws a number strictly between 0 and 1."""
    return (_bits(work) + 0.5) / 2**32


@routine
def some(work: Drawing, most: int) -> int:
    """Draws a number from 1 to `most`. Each magnitude is about as likely as the next."""
    most = max(most, 1)
    digits = 64 - leading_zeros(most)
    limit = 1 << below(work, digits + 1)
    return 1 + below(work, min(limit, most))


@inlined
def either_way(work: Drawing, most: int) -> int:
    """Draws a number as `some` does, and gives it a random sign."""
    distance = some(work, most)
    sign = 2 * below(work, 2) - 1
    return distance * sign


@routine
def decide(work: Work, decision: int) -> int:
    """Draws one of a decision's options, and notes it so that it shares the move's credit."""
    option = signed(work.odds[decision, below(work, ODDS_WIDTH)])
    move = work.move[0]
    if move.choices < len(work.chosen):
        work.chosen[move.choices] = decision * MOST_OPTIONS + option
        move.choices += 1
    return option
