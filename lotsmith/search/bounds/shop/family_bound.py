"""The bound for shops. It raises the Lagrangian bound in rounds, within the time and memory that it is given.

A round takes gradient steps on the smoothed paths, or works on the exact ones, which alone give a bound. The smoothing
falls as the steps go on. Where a configuration's machines differ in speed, its cells of output get finer too. Work is
counted and not timed, so the same calls give the same bounds.

A plant that is too large for the memory gets coarser cells. Past that, there is no bound.
"""

import math
from collections.abc import Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.features import Feature, Scope, has_feature
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EVENTS
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.bounds.shop.ascent import Ascent
from lotsmith.search.bounds.shop.clustering import exclusive_groups
from lotsmith.search.bounds.shop.configuration import Configuration
from lotsmith.search.bounds.shop.relaxation import ShopRelaxation
from lotsmith.search.costs import cost_range

# Work is counted in nodes of the smoothed paths: (machine, step, cell). These take half a second.
ROUND_WORK = 120_000_000
# Past this many nodes or changeovers, too few gradient steps fit in a minute to gain anything.
MOST_NODES = 120_000_000
MOST_CHANGEOVERS = 30_000_000
# A path on several machines at once gets coarser cells if it has more nodes than these.
PARALLEL_NODES = 5_000_000
# The cells to a run slot may be halved this often to make the paths fit.
MOST_HALVINGS = 3
# The exact paths have up to this many cells to a run slot, and if possible this many nodes in all.
FINEST = 96
EXACT_NODES = 600_000_000
EXACT_NODES_PER_WORK = 4
# Past this many nodes in the exact paths with pools, one bound would take a good part of a minute.
MOST_POOLED_NODES = 6_000_000_000
# The smoothing begins at this share of a configuration's cost, and is halved after so many steps.
FIRST_SMOOTHING = 0.05
HALVING_STEPS = 40
DECAY = 1.05
# A bound is taken after these steps, and then whenever their number has grown by this factor.
FIRST_STEPS = 16
GROWTH = 1.3
# The same where some exact paths must count all run slots, or are on several machines at once, and take far longer.
SLOW_GROWTH = 1.7
# The most rounds of steps between two bounds, and the same with paths on several machines at once.
MOST_ROUNDS = 10
MOST_PARALLEL_ROUNDS = 20
# The smoothed paths on several machines choose their states in each of so many steps, and then once in so many.
FIT_EVERY = 16
# The rounds end when twice as many steps have closed less than this share of the gap.
LEAST_GAIN = 0.02
LEAST_STEPS = 400
# The cells to a run slot from these steps on, while a step is cheap.
FINER_CELLS = {320: 2, 960: 4}
MOST_WORK_TO_REFINE = 10_000_000
# Breaking a rule on stock costs as much as so many slots can.
PENALTY_SLOTS = 16
# The smoothing and the penalty scale with the plan's cost, and the multipliers never recover from
# a scale that was far too large. So the rounds begin again when the cost falls below this share
# of the one that they began with.
RESTART_SHARE = 0.6
BYTES_FOR_AN_EXACT_CELL = 600
BYTES_FOR_A_MULTIPLIER = 88
BYTES_FOR_A_CELL = 6
BYTES_FOR_A_NODE = 32
# A `FamilyCut` has no terms for these.
BEYOND_THE_CUTS = (
    Feature.CONSUMPTION,
    Feature.LEAD_TIME,
    Feature.HOLDS_IN_STATES,
    Feature.STARTUP_SCRAP,
    Feature.SHELF_LIFE,
    Feature.BATCH_COST,
    Feature.CLEANING,
    Feature.LATENESS,
    Feature.LATE_ORDERS,
)


class FamilyBound(BoundMethod):
    """The bound for shops, in which the members of a family share the cost of mounting it.

    Attributes:
        steps: The gradient steps so far.
        work: The work so far, in nodes.
    """

    scope = Scope(
        "the bound for shops",
        models={
            Feature.SEVERAL_MACHINES,
            Feature.CLOSED_TIME,
            Feature.EMPTY_MACHINE,
            Feature.PERIODS,
            Feature.RANKED_LEVELS,
            Feature.HOLDING_COST,
            Feature.CHANGEOVER_COST,
            Feature.CHANGEOVER_TIME,
            Feature.ANY_START,
            Feature.RECEIPTS,
        },
        relaxes={
            # These are followed in part.
            Feature.CHOICE_OF_MACHINES,  # Without minimum batches, if on several at once.
            Feature.SHARED_TOOLS,  # Only as far as one copy keeps a family to one machine.
            Feature.PACKS,  # A cell may stand for a range of outputs.
            Feature.IDLE_TIME,  # It is free on an empty machine, or beside the plant's own states.
            Feature.PRODUCTION_COST,  # Packs cost what they do on the cheapest machine.
            Feature.STARTUP_SCRAP,  # As packs.
            Feature.BATCH_COST,  # Not on several machines at once.
            Feature.LEAD_TIME,  # What is on its way at the end is free.
            Feature.SHELF_LIFE,  # Only what is sure to expire does.
            Feature.LATENESS,  # As if nothing were taken from the stock.
            Feature.LATE_ORDERS,
            # These may be broken at a price.
            Feature.CONSUMPTION,
            Feature.HOLDS_IN_STATES,  # Only what runs hold.
            Feature.HOLD_AMOUNTS,
            Feature.NO_BACKORDERS,
            Feature.CALENDAR_RULES,
            Feature.SHARED_RESOURCES,
            Feature.VARYING_UNITS,
            # These are left out.
            Feature.MAX_BATCH,
            Feature.RELEASED_BATCHES,
            Feature.RUN_BETWEEN_CHANGEOVERS,
            Feature.STORES,
            Feature.PLAN_CHANGES,
            Feature.EXACT_STATES,
            Feature.CLEANING,
            Feature.PINS,
        },
    )

    steps = 0
    work = 0
    _rounds: Iterator[None] | None = None
    _bound = -math.inf
    _best_cost = math.inf
    _restart_below = math.inf

    @staticmethod
    def is_worthwhile(ir: IR, weights: Weights) -> bool:
        machines = [machine for machine in ir.machines if len(machine.open_slots)]
        exclusive = exclusive_groups(ir)
        # Machines that share all their configurations are mostly alike, and then have one smoothed path.
        distinct = {
            tuple(one.configurations) if exclusive.keys().isdisjoint(one.configurations) else one.name: one
            for one in machines
        }
        changeovers = sum(machine.exists.size * len(machine.open_slots) for machine in distinct.values())
        return changeovers <= MOST_CHANGEOVERS and any(machine.outputs for machine in machines)

    @staticmethod
    def has_multipliers(ir: IR) -> bool:
        """Whether its paths pay for nothing but what the cuts know, so that their multipliers can serve others."""
        return not any(has_feature(ir, feature) for feature in BEYOND_THE_CUTS)

    def advance(self, best_cost: float) -> float:
        self._best_cost = best_cost
        if self._rounds is None or best_cost < self._restart_below:
            cheapest, _ = cost_range(self.ir, self.weights)
            self._rounds = self._all_rounds()
            self._restart_below = cheapest + RESTART_SHARE * (best_cost - cheapest)
        try:
            next(self._rounds)
        except StopIteration:
            self.exhausted = True
        return self._bound

    def _all_rounds(self) -> Iterator[None]:
        """Does all the work, and yields at the end of each round."""
        cheapest, dearest = cost_range(self.ir, self.weights)
        penalty_share = min(PENALTY_SLOTS / self.ir.slots, 1)
        penalty = min((dearest - cheapest) * penalty_share, self._best_cost - cheapest) + 1
        relaxation = self._relaxation_that_fits(penalty)
        if relaxation is None:
            return
        ascent = Ascent(relaxation)
        yield from self._take_bound(relaxation, ascent)

        # Where there is no plan, the bound could rise without end.
        ceiling = 2 * dearest - cheapest + 1
        history: list[tuple[int, float]] = []
        steps = FIRST_STEPS
        is_parallel = any(one.at_once > 1 for one in relaxation.configurations)
        is_slow = is_parallel or any(one.counted > one.enough for one in relaxation.configurations)
        growth = SLOW_GROWTH if is_slow else GROWTH
        most_rounds = MOST_PARALLEL_ROUNDS if is_parallel else MOST_ROUNDS
        while self._bound < min(self._best_cost, ceiling):
            if self.exhausted or self._has_stalled(history):
                return
            yield from self._ascend(relaxation, ascent, steps)
            yield from self._take_bound(relaxation, ascent)
            history.append((steps, self._bound))
            most_between_bounds = max(most_rounds * ROUND_WORK // relaxation.work, 50)
            steps = min(math.ceil(steps * growth), steps + most_between_bounds)

    def _relaxation_that_fits(self, penalty: float) -> ShopRelaxation | None:
        """The relaxation with its grids laid, or None if it is too large."""
        rows = sum(len(machine.configurations) for machine in self.ir.machines)
        if rows * self.ir.slots * EVENTS * BYTES_FOR_A_MULTIPLIER > self.memory_bytes / 2:
            return None
        relaxation = ShopRelaxation(self.ir, self.weights, penalty)
        per_slot = self._affordable_cells(relaxation, 1)
        pooled_nodes = sum(one.exact_nodes for one in relaxation.configurations if one.is_pooled)
        if per_slot is None or pooled_nodes > MOST_POOLED_NODES:
            return None
        relaxation.lay_grids(per_slot)
        return relaxation

    def _ascend(self, relaxation: ShopRelaxation, ascent: Ascent, steps: int) -> Iterator[None]:
        """Takes gradient steps until there are so many in all."""
        work = 0
        while ascent.taken < steps:
            if ascent.taken in FINER_CELLS and relaxation.work <= MOST_WORK_TO_REFINE:
                finer = self._affordable_cells(relaxation, FINER_CELLS[ascent.taken])
                relaxation.lay_grids(finer or relaxation.per_slot)
            ascent.step(self._smoothing(relaxation, ascent.taken))
            if ascent.taken < FIT_EVERY or ascent.taken % FIT_EVERY == 0:
                relaxation.fit_states(self.memory_bytes // 4)
            self.steps += 1
            self.work += relaxation.work
            work += relaxation.work
            if work > ROUND_WORK or self.halt[0]:
                work = 0
                yield

    def _affordable_cells(self, relaxation: ShopRelaxation, finest: float) -> list[float] | None:
        """The cells to a run slot for each configuration, halved until they fit. None if they never do."""
        configurations = relaxation.configurations
        for halvings in range(MOST_HALVINGS + 1):
            per_slot = [_cells_per_slot(one, finest, halvings) for one in configurations]
            nodes = np.array([one.nodes for one in configurations]) * per_slot
            cells = (nodes / [one.turns for one in configurations]).sum()
            needed_bytes = cells * BYTES_FOR_A_CELL + nodes.max() * 2 * BYTES_FOR_A_NODE
            if nodes.sum() <= MOST_NODES and needed_bytes <= self.memory_bytes / 2:
                return per_slot
        return None

    def _smoothing(self, relaxation: ShopRelaxation, steps: int) -> float:
        """A falling share of the cost that one configuration's path can influence."""
        at_stake = self._bound - relaxation.unavoidable - relaxation.constant
        gap = self._best_cost - self._bound
        if gap < math.inf:
            at_stake = max(at_stake, 0) + np.clip(4 * at_stake, gap / 8, gap)
        at_stake = max(at_stake, float(self.ir.step(self.weights)), 1e-6)
        share = FIRST_SMOOTHING / (1 + (steps / HALVING_STEPS) ** DECAY)
        return share * at_stake / len(relaxation.configurations)

    def _take_bound(self, relaxation: ShopRelaxation, ascent: Ascent) -> Iterator[None]:
        """Works out the exact paths at the present multipliers, and keeps their bound if it is the best."""
        finest = self._exact_cells(relaxation, ascent.taken)
        parts = []
        work = 0.0
        for part, nodes in relaxation.exact_parts(ascent.multipliers, finest, self.halt):
            parts.append(part)
            work += nodes / EXACT_NODES_PER_WORK
            self.work += nodes // EXACT_NODES_PER_WORK
            if work > ROUND_WORK or self.halt[0]:
                work = 0
                yield
        if all(map(math.isfinite, parts)):
            found = relaxation.summary(ascent.multipliers, parts)
            if found.bound > self._bound:
                self.multipliers = found if self.has_multipliers(self.ir) else None
                self._bound = found.bound
        elif math.inf in parts:
            # A machine has no path, so there is no plan. It is left to the searches to report that.
            self.exhausted = True
        yield

    def _exact_cells(self, relaxation: ShopRelaxation, steps: int) -> int:
        """The most cells to a run slot in the exact paths. Early multipliers are not worth many."""
        configurations = relaxation.configurations
        by_time = EXACT_NODES / sum(one.exact_nodes for one in configurations)
        if any(one.is_pooled for one in configurations):
            by_time *= min((steps + FIRST_STEPS) / LEAST_STEPS, 1)
        by_memory = self.memory_bytes / 4 / max(map(_exact_bytes, configurations))
        by_progress = 4 + steps / 4
        return max(int(min(by_time, by_memory, by_progress, FINEST)), 1)

    def _has_stalled(self, history: list[tuple[int, float]]) -> bool:
        """Whether the second half of the steps gained too little. `history` has the bounds by steps."""
        taken = history[-1][0] if history else 0
        if taken < LEAST_STEPS:
            return False
        at_half_time = max(bound for steps, bound in history if 2 * steps <= taken)
        gap = min(self._best_cost - self._bound, abs(self._bound))
        has_gained = self._bound - at_half_time > max(LEAST_GAIN * gap, 1e-6 * abs(self._bound))
        return not has_gained


def _exact_bytes(configuration: Configuration) -> float:
    """The memory that a configuration's exact path takes, with one cell to a run slot."""
    tables = BYTES_FOR_AN_EXACT_CELL * (len(configuration.places) + len(configuration.stock.product))
    at_once = configuration.at_once
    values = 8 * len(configuration.joint_states(at_once).mounted) if at_once > 1 else 0
    return configuration.counted * (tables + values)


def _cells_per_slot(configuration: Configuration, finest: float, halvings: int) -> float:
    """The cells to a run slot in a smoothed path. More than one gains only if speeds differ."""
    cells = finest if np.ptp(configuration.speeds) else 1
    if configuration.at_once > 1:
        # A large path on several machines is halved by itself, so that the others keep their cells.
        needed = math.ceil(math.log2(configuration.nodes / PARALLEL_NODES))
        halvings = max(halvings, min(needed, 2))
    return cells / 2**halvings
