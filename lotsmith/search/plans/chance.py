"""Random numbers for the kernels, and decisions whose odds the search learns as it goes."""

from lotsmith.search.jit.compiler import inlined, routine, signed, unsigned
from lotsmith.search.jit.vectors import leading_zeros
from lotsmith.search.plans.arrays import Work

MOST_OPTIONS = 16


@inlined
def _bits(work: Work) -> int:
    """32 random bits, by xorshift64*."""
    state = work.random[0]
    state ^= state >> unsigned(12)
    state ^= state << unsigned(25)
    state ^= state >> unsigned(27)
    work.random[0] = state
    return signed((state * unsigned(0x2545F4914F6CDD1D)) >> unsigned(32))


@inlined
def below(work: Work, count: int) -> int:
    return (_bits(work) * count) >> 32


@inlined
def uniform(work: Work) -> float:
    return (_bits(work) + 0.5) / 2**32


@routine
def some(work: Work, most: int) -> int:
    """From 1 to `most`, with each order of size about as likely as the next."""
    orders = 64 - leading_zeros(max(most, 1))
    return 1 + below(work, min(1 << below(work, orders + 1), max(most, 1)))


@inlined
def either_way(work: Work, most: int) -> int:
    return some(work, most) * (2 * below(work, 2) - 1)


@routine
def decide(work: Work, decision: int) -> int:
    """Takes one of a decision's options, and notes it, so that it shares the credit if the move is accepted."""
    option = signed(work.odds[decision, below(work, 256)])
    move = work.move[0]
    if move.choices < len(work.chosen):
        work.chosen[move.choices] = decision * MOST_OPTIONS + option
        move.choices += 1
    return option
