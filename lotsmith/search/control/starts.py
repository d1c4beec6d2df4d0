"""Takes turns at building starting plans from lots by period, for the components that are helped by one."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping

from lotsmith.model.ir import IR
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.machine_plan import MachinePlan

# With fewer periods, or fewer slots in each, the local search does as well alone.
LEAST_PERIODS = 5
LEAST_PERIOD_SLOTS = 8
# A quick plan comes first. Each pass has so many moves for each setup and window, or this share of the time left.
PASSES = ((150, 0.3), (8_000, 0.6))
# Mending the rules that such a plan ignores takes at most this share of the time left.
MENDING_SHARE = 0.2
# Each level weighs this share of the one before, so that the later ones only break ties.
LATER_LEVEL_SHARE = 1e-3
TURN_SECONDS = 0.02
# The local search goes on meanwhile, with one turn in so many.
TURNS_IN_A_ROW = 8


def wants_lots(component: IR) -> bool:
    periods = int(component.costed.sum())
    if periods < LEAST_PERIODS or component.slots < LEAST_PERIOD_SLOTS * periods:
        return False
    taken = (component.items[flow.item] for machine in component.machines for flow in machine.inputs)
    return any(not item.is_material for item in taken)


class Starts:
    """Any thread may take a turn, but only one works at a time. `ready` gets each component's place and valid plan."""

    def __init__(self, components: Mapping[int, IR], seed: int, deadline: float) -> None:
        self.ready: deque[tuple[int, list[MachinePlan]]] = deque()
        self._components = {c: component for c, component in components.items() if wants_lots(component)}
        self.is_done = not self._components
        self._steps = self._build(seed, deadline)
        self._lock = threading.Lock()
        self._turns = 0

    def take_turn(self) -> bool:
        """Returns False if the turn is left to the local search."""
        if self.is_done or not self._lock.acquire(blocking=False):
            return False
        try:
            self._turns += 1
            if self._turns % TURNS_IN_A_ROW == 1:
                return False
            until = time.monotonic() + TURN_SECONDS
            self.is_done = not any(time.monotonic() >= until for _ in self._steps)
            return True
        finally:
            self._lock.release()

    def _build(self, seed: int, deadline: float) -> Iterator[None]:
        from lotsmith.search.lots.rolling import RollingPlan
        from lotsmith.search.plans.local_search import LocalSearch
        from lotsmith.search.plans.mending import mend

        builders = {c: RollingPlan(each, _as_one_level(each), seed) for c, each in self._components.items()}
        for effort, share in PASSES:
            pass_ends = _share_of_time(share, deadline)
            for done, (c, component) in enumerate(self._components.items()):
                until = _share_of_time(1 / (len(self._components) - done), pass_ends)
                plans = yield from builders[c].build(effort, until)
                mended = yield from mend(
                    LocalSearch(component, seed), plans, seed, _share_of_time(MENDING_SHARE, deadline)
                )
                if mended:
                    self.ready.append((c, mended))


def _share_of_time(share: float, deadline: float) -> float:
    now = time.monotonic()
    return deadline if deadline == math.inf else now + share * (deadline - now)


def _as_one_level(ir: IR) -> Weights:
    shares = [(LATER_LEVEL_SHARE**place, level) for place, level in enumerate(ir.levels)]
    return Weights(**{term: sum(share * getattr(level, term) for share, level in shares) for term in TERMS})
