"""Look-ups in a curve of the output that is needed so far, which is kept as rising steps.

The two searches multiply by a flag, since a branch there would be mispredicted half of the time.
"""

from lotsmith.search.jit.compiler import inlined
from lotsmith.search.plans.arrays import Records


@inlined
def area_before(steps: Records, step: int, moment: int) -> float:
    """Sums a curve over the moments before this one, which lies within `step` or at its end."""
    return steps[step].area + steps[step].level * (moment - steps[step].first)


@inlined
def step_at(steps: Records, low: int, stop: int, moment: int) -> int:
    """Returns the step, from `low` to before `stop`, that holds at a moment."""
    count = stop - low
    while count > 1:
        half = count >> 1
        has_begun = steps[low + half].first <= moment
        low += half * has_begun
        count -= half
    return low


@inlined
def step_above(steps: Records, low: int, high: int, output: float) -> int:
    """Returns the first step from `low` on that needs more than this output. Step `high` must."""
    count = high - low + 1
    while count > 1:
        half = count >> 1
        needs_more = steps[high - half].level > output
        high -= half * needs_more
        count -= half
    return high
