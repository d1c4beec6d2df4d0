"""The engines that build whole plans beside the local search: from lots by period, and as a sequence of jobs.

Each is a generator for one component. It yields after each short step: a valid plan, or else None.
"""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

from lotsmith.model.ir import IR
from lotsmith.model.plant import Weights
from lotsmith.search.costs import as_one_level
from lotsmith.search.machine_plan import MachinePlan

if TYPE_CHECKING:
    from lotsmith.search.sequences.search import SequenceSearch

# With fewer periods, or fewer slots in each, the local search does as well without lots.
LEAST_PERIODS = 5
LEAST_PERIOD_SLOTS = 8
# A pass over the periods has so many moves for each setup and window, if its time allows.
LOT_EFFORT = 8_000
# The last pass has this share of the time left. If that is long, a quick one of these seconds comes first.
LOT_SHARE = 0.7
QUICK_LOT_SECONDS = 3.8
# Mending the rules that a plan ignores takes at most this share of the time left.
MENDING_SHARE = 0.2
# Where sequences give only starts, they are searched for this share of the time.
SEQUENCE_SHARE = 0.1
# Their best is mended after one step, and again after each time so many more.
MENDING_INTERVAL = 4
STEP_SECONDS = 0.02

Builder = Iterator[list[MachinePlan] | None]


def wants_lots(component: IR) -> bool:
    periods = int(component.costed.sum())
    if periods < LEAST_PERIODS or component.slots < LEAST_PERIOD_SLOTS * periods:
        return False
    taken = (component.items[flow.item] for machine in component.machines for flow in machine.inputs)
    return any(not item.is_material for item in taken)


def from_lots(component: IR, seed: int, deadline: float) -> Builder:
    from lotsmith.search.lots.rolling import RollingPlan

    weights: dict[str, Any] = as_one_level(component)  # Weights makes floats exact.
    rolling = RollingPlan(component, Weights(**weights), seed)
    quick_end = time.monotonic() + QUICK_LOT_SECONDS
    if _share_of_time(LOT_SHARE, deadline) > quick_end + 2 * QUICK_LOT_SECONDS:
        plans = yield from rolling.build(LOT_EFFORT, quick_end)
        yield from _mended(component, plans, seed, deadline)
    plans = yield from rolling.build(LOT_EFFORT, _share_of_time(LOT_SHARE, deadline))
    yield from _mended(component, plans, seed, deadline)


def from_sequences(search: "SequenceSearch", seed: int, deadline: float) -> Builder:
    """Several threads may each have such a generator for one search."""
    if search.is_exact:
        while not search.has_stalled:
            yield search.take_turn(STEP_SECONDS)
        return
    until = _share_of_time(SEQUENCE_SHARE, deadline)
    next_mending = 1
    unmended = None
    for steps in count(1):
        unmended = search.take_turn(STEP_SECONDS) or unmended
        yield None
        is_last = search.has_stalled or time.monotonic() >= until
        if unmended and (is_last or steps >= next_mending):
            yield from _mended(search.ir, unmended, seed, deadline)
            unmended = None
            next_mending = MENDING_INTERVAL * steps
        if is_last:
            return


def _mended(component: IR, plans: Sequence[MachinePlan], seed: int, deadline: float) -> Builder:
    from lotsmith.search.plans.local_search import LocalSearch
    from lotsmith.search.plans.mending import mend

    until = _share_of_time(MENDING_SHARE, deadline)
    mended = yield from mend(LocalSearch(component, seed), plans, seed, until)
    yield mended


def _share_of_time(share: float, deadline: float) -> float:
    now = time.monotonic()
    return deadline if deadline == math.inf else now + share * (deadline - now)
