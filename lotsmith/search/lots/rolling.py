"""Rolls through the horizon: anneals a window, keeps its first period, and goes on from there."""

import random
import time
from collections.abc import Generator, Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.plant import Weights
from lotsmith.search.lots.arrays import BEST, LOT, PRESENT, Records, Window, Work
from lotsmith.search.lots.kernels import anneal
from lotsmith.search.lots.partial_plan import PartialPlan, Run
from lotsmith.search.lots.program import LotProgram
from lotsmith.search.lots.window import Layout
from lotsmith.search.machine_plan import MachinePlan

WINDOW_PERIODS = 2
# A window begins with a descent, which fills its new period and shows what a lot costs. This is its share of effort.
DESCENT_SHARE = 0.1
# A cooling goes between these multiples of what a lot costs.
HOTTEST = 2.0
COLDEST = 0.08
# A window has at least this many moves for each setup.
LEAST_EFFORT = 40
# Its moves are divided into coolings of at least this many for each setup.
COOLING_EFFORT = 2_000
# A step places about this many lots, so that it takes some tens of milliseconds.
STEP_LOTS = 100_000
# The speed that is assumed until one has been measured.
LOTS_A_SECOND = 2_000_000
_FROZEN = 1e-9


class RollingPlan:
    """Builds plans for one component at these weights."""

    def __init__(self, ir: IR, weights: Weights, seed: int) -> None:
        self.ir = ir
        self.weights = weights
        self.draws = random.Random(seed)
        self.moves = 0
        self.seconds = 0.0  # Of those moves, with the waits between their steps.

    def build(self, effort: int, deadline: float) -> Generator[None, None, list[MachinePlan]]:
        """Yields after each short step. A window has `effort` moves for each setup, or its share of the time."""
        plan = PartialPlan(self.ir)
        edges = np.concatenate([[0], np.flatnonzero(self.ir.costed) + 1])
        layout = Layout(plan, self.weights, period_slots=self.ir.slots / (len(edges) - 1))
        lots = np.zeros(0, LOT)
        while len(edges) > 1:
            periods = min(WINDOW_PERIODS, len(edges) - 1)
            began = time.monotonic()
            outlook = LotProgram(plan, self.weights, edges, periods).solve()
            window, work = layout.window(edges[: periods + 1], outlook, lots, self.draws.getrandbits(63))
            preparing = time.monotonic() - began
            seconds = (deadline - began) / (len(edges) - 1) - preparing
            # A hurried window makes too little, and later ones cannot catch up. So each has a least effort.
            least = LEAST_EFFORT * len(layout.setups)
            speed = self.moves / self.seconds if self.seconds else LOTS_A_SECOND / len(layout.setups)
            possible = seconds * speed
            yield from self._improve(window, work, int(min(effort * len(layout.setups), max(possible, least))))
            lots = _keep_first_period(plan, int(edges[0]), window, work.lots[PRESENT, : work.counts[PRESENT]])
            edges = edges[1:]
        return plan.machine_plans()

    def _improve(self, window: Window, work: Work, moves: int) -> Iterator[None]:
        """Leaves the best list that it finds as the present one."""
        began = time.monotonic()
        descent = int(DESCENT_SHARE * moves)
        yield from _cool(window, work, descent, _FROZEN, _FROZEN)
        coolings = max(moves // (COOLING_EFFORT * len(window.setups)), 1)
        for _ in range(coolings):
            lot_cost = max(abs(work.best_costs[1]) / max(work.counts[BEST], 1), _FROZEN)
            yield from _cool(window, work, (moves - descent) // coolings, HOTTEST * lot_cost, COLDEST * lot_cost)
        self.moves += moves
        self.seconds += time.monotonic() - began


def _cool(window: Window, work: Work, moves: int, hottest: float, coldest: float) -> Iterator[None]:
    cooling = (coldest / hottest) ** (1 / max(moves, 1))
    step_moves = max(STEP_LOTS // len(window.setups), 1)
    for done in range(0, max(moves, 1), step_moves):
        anneal(window, work, min(step_moves, moves - done), hottest * cooling**done, cooling)
        yield
    work.lots[PRESENT] = work.lots[BEST]
    work.counts[PRESENT] = work.counts[BEST]


def _keep_first_period(plan: PartialPlan, begin: int, window: Window, lots: Records) -> Records:
    """Adds what lies in the window's first period to the plan, and returns the rest of the lots."""
    setups = window.setups[lots["setup"]]
    next_period: Integers = window.open_from[setups["machine"], window.period_ends[0]]
    kept = np.clip(next_period - lots["start"], 0, lots["slots"])
    for setup, start, slots in zip(setups, lots["start"].tolist(), kept.tolist(), strict=True):
        if slots:
            m = int(setup["machine"])
            first = int(np.searchsorted(plan.ir.machines[m].open_slots, begin))
            plan.add(Run(m, int(setup["configuration"]), first + start, slots))
    rest = lots.copy()
    rest["slots"] -= kept
    rest["earliest"] = np.maximum(rest["earliest"] - window.period_ends[0], 0)
    return rest[rest["slots"] > 0]
