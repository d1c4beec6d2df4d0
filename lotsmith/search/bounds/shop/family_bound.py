"""Raises the shop's Lagrangian bound in rounds, within the time and memory that it is given.

A round takes steps on the smoothed paths, or works on the exact ones, which alone give a bound. The smoothing falls as
the steps go on. Where a configuration's machines differ in speed, its cells of output get finer too. Work is counted
and not timed, so the same calls give the same bounds.
"""

import math
from collections.abc import Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EVENTS
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.shop.ascent import Ascent
from lotsmith.search.bounds.shop.clustering import family_groups
from lotsmith.search.bounds.shop.configuration import Configuration, joint_states
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from lotsmith.search.costs import cost_range

# Work is in nodes of the smoothed paths: (machine, step, cell). These take about half a second.
ROUND_WORK = 120_000_000
# Past this many nodes, too few steps fit in a minute to gain anything.
MOST_NODES = 120_000_000
MOST_CHANGEOVERS = 30_000_000
PARALLEL_NODES = 5_000_000  # For one path on several machines at once.
# The exact paths have up to this many cells to a run slot, and as far as possible at most this many nodes in all.
FINEST = 96
EXACT_NODES = 600_000_000
# The smoothing begins at this share of a configuration's cost, and is half of that after so many steps.
FIRST_SMOOTHING = 0.05
HALVING_STEPS = 40
DECAY = 1.05
# A bound is taken after these steps, and then whenever their number has grown by this factor.
FIRST_STEPS = 16
GROWTH = 1.3
# The rounds end when twice as many steps have closed less than this share of the gap.
LEAST_GAIN = 0.02
LEAST_STEPS = 400
# The cells to a run slot from these steps on, while a step is cheap.
FINER_CELLS = {320: 2, 960: 4}
MOST_WORK_TO_REFINE = 10_000_000
# Breaking a rule on stock costs as much as so many slots can.
PENALTY_SLOTS = 16
# The smoothing and the penalty scale with the plan's cost, and the multipliers never recover from a scale that was far
# too large. So the rounds begin again when the cost falls below this share of the one that they began with.
RESTART_SHARE = 0.6
BYTES_FOR_AN_EXACT_CELL = 600
BYTES_FOR_A_MULTIPLIER = 88
BYTES_FOR_A_CELL = 6
BYTES_FOR_A_NODE = 32


class FamilyBound(BoundMethod):
    scope = Scope(
        "the bound for shops",
        models={
            Feature.SEVERAL_MACHINES,
            Feature.CHOICE_OF_MACHINES,
            Feature.CLOSED_TIME,
            Feature.EMPTY_MACHINE,
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.HOLDING_COST,
            Feature.CHANGEOVER_COST,
            Feature.CHANGEOVER_TIME,
            Feature.IDLE_TIME,
            Feature.PRODUCTION_COST,
            Feature.NO_BACKORDERS,
            Feature.ANY_START,
        },
        relaxes={
            Feature.SHARED_TOOLS,
            Feature.PACKS,
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.STORES,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            Feature.PLAN_CHANGES,
            Feature.CALENDAR_RULES,
            Feature.EXACT_STATES,
        },
    )

    steps = work = 0  # So far. Work is in nodes.
    _rounds: Iterator[None] | None = None
    _bound = -math.inf
    _best_cost = math.inf
    _restart_below = math.inf

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        changeovers = sum(len(machine.configurations) ** 2 * len(machine.open_slots) for machine in ir.machines)
        if not 0 < changeovers <= MOST_CHANGEOVERS:
            return False
        groups = family_groups(ir)
        return any(name in groups for one in ir.machines if len(one.open_slots) for name in one.configurations)

    def advance(self, best_cost: float) -> float:
        self._best_cost = best_cost
        if self._rounds is None or best_cost < self._restart_below:
            cheapest = cost_range(self.ir, self.weights)[0]
            self._rounds = self._work()
            self._restart_below = cheapest + RESTART_SHARE * (best_cost - cheapest)
        if next(self._rounds, self) is self:
            self.exhausted = True
        return self._bound

    def _work(self) -> Iterator[None]:
        """Yields at the end of each round."""
        rows = sum(len(machine.configurations) for machine in self.ir.machines)
        if rows * self.ir.slots * EVENTS * BYTES_FOR_A_MULTIPLIER > self.memory_bytes / 2:
            return
        cheapest, dearest = cost_range(self.ir, self.weights)
        penalty = min((dearest - cheapest) * min(PENALTY_SLOTS / self.ir.slots, 1), self._best_cost - cheapest) + 1
        relaxation = ShopRelaxation(self.ir, self.weights, penalty)
        while (per_slot := self._affordable(relaxation, 1)) is None:
            if not relaxation.leave_out_widest_paths():
                return
        relaxation.lay_grids(per_slot)
        ascent = Ascent(relaxation)
        history = list[tuple[int, float]]()
        yield from self._take_bound(relaxation, ascent)
        steps = FIRST_STEPS
        # Where there is no plan, the bound could rise without end.
        while self._bound < min(self._best_cost, 2 * dearest - cheapest + 1) and not self._has_stalled(history):
            yield from self._ascend(relaxation, ascent, steps)
            yield from self._take_bound(relaxation, ascent)
            history.append((steps, self._bound))
            steps = min(math.ceil(steps * GROWTH), steps + max(10 * ROUND_WORK // relaxation.work, 50))

    def _ascend(self, relaxation: ShopRelaxation, ascent: Ascent, steps: int) -> Iterator[None]:
        work = 0
        while ascent.taken < steps:
            if ascent.taken in FINER_CELLS and relaxation.work <= MOST_WORK_TO_REFINE:
                relaxation.lay_grids(self._affordable(relaxation, FINER_CELLS[ascent.taken]) or relaxation.per_slot)
            ascent.step(self._smoothing(relaxation, ascent.taken))
            work += relaxation.work
            self.steps, self.work = self.steps + 1, self.work + relaxation.work
            if work > ROUND_WORK or self.halt[0]:
                work = 0
                yield

    def _affordable(self, relaxation: ShopRelaxation, finest: float) -> list[float] | None:
        """The cells to a run slot for each configuration, halved until they fit. None if they would be too few."""
        ones = relaxation.configurations
        for halvings in range(4):
            per_slot = [(finest if np.ptp(one.speeds) else 1) / max(2**halvings, _coarseness(one)) for one in ones]
            nodes = np.array([one.nodes for one in ones]) * per_slot
            cells = (nodes / [one.turns for one in ones]).sum()
            if (
                nodes.sum() <= MOST_NODES
                and cells * BYTES_FOR_A_CELL + nodes.max() * 2 * BYTES_FOR_A_NODE <= self.memory_bytes / 2
            ):
                return per_slot
        return None

    def _smoothing(self, relaxation: ShopRelaxation, steps: int) -> float:
        at_stake = self._bound - relaxation.unavoidable - relaxation.constant
        if (gap := self._best_cost - self._bound) < math.inf:
            at_stake = max(at_stake, 0) + np.clip(4 * at_stake, gap / 8, gap)
        share = FIRST_SMOOTHING / (1 + (steps / HALVING_STEPS) ** DECAY)
        return share * max(at_stake, float(self.ir.step(self.weights)), 1e-6) / len(relaxation.configurations)

    def _take_bound(self, relaxation: ShopRelaxation, ascent: Ascent) -> Iterator[None]:
        ones = relaxation.configurations
        limits = EXACT_NODES / sum(one.nodes for one in ones), self.memory_bytes / 4 / max(map(_exact_bytes, ones))
        finest = max(int(min(*limits, 4 + ascent.taken / 4, FINEST)), 1)
        parts = []
        work = 0.0
        for part, nodes in relaxation.exact_parts(ascent.multipliers, finest, self.halt):
            parts.append(part)
            work += nodes / 4
            self.work += nodes // 4
            if work > ROUND_WORK or self.halt[0]:
                work = 0
                yield
        # A machine without any path leaves no plan, which is for the searches to say.
        if all(map(math.isfinite, parts)):
            if (found := relaxation.summary(ascent.multipliers, parts)).bound > self._bound:
                self.multipliers = found
                self._bound = found.bound
        elif math.inf in parts:
            self.exhausted = True
        yield

    def _has_stalled(self, history: list[tuple[int, float]]) -> bool:
        if self.exhausted or not history or history[-1][0] < LEAST_STEPS:
            return self.exhausted
        earlier = max(bound for steps, bound in history if 2 * steps <= history[-1][0])
        gap = min(self._best_cost - self._bound, abs(self._bound))
        return not self._bound - earlier > max(LEAST_GAIN * gap, 1e-6 * abs(self._bound))


def _exact_bytes(configuration: Configuration) -> float:
    """With one cell to a run slot."""
    tables = BYTES_FOR_AN_EXACT_CELL * (len(configuration.places) + len(configuration.products))
    values = 8 * joint_states(configuration.fits) if configuration.at_once > 1 else 0
    return configuration.enough * (tables + values)


def _coarseness(configuration: Configuration) -> float:
    """A large path on several machines gets fewer cells by itself, so that the others keep theirs."""
    if configuration.at_once == 1:
        return 1
    return 2 ** min(max(math.ceil(math.log2(configuration.nodes / PARALLEL_NODES)), 0), 2)
