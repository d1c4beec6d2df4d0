"""Look-ups in the steps of a curve."""

from lotsmith.search.jit.compiler import inlined
from lotsmith.search.plans.arrays import Records


@inlined
def area_before(steps: Records, step: int, moment: int) -> float:
    return steps[step].area + steps[step].level * (moment - steps[step].first)


@inlined
def step_at(steps: Records, low: int, stop: int, moment: int) -> int:
    """The step that holds at a moment."""
    count = stop - low
    while count > 1:
        half = count >> 1
        low += half * (steps[low + half].first <= moment)
        count -= half
    return low


@inlined
def step_above(steps: Records, low: int, high: int, output: float) -> int:
    """The first step that needs more than this output; `high` does."""
    count = high - low + 1
    while count > 1:
        half = count >> 1
        high -= half * (steps[high - half].level > output)
        count -= half
    return high
