"""Plans for machines that compete for resources, found one machine at a time.

Each machine is planned by a narrow beam at the resources' Lagrange multipliers. Either it keeps
clear of what the others have taken, or it may clash with them at a penalty that grows from sweep to
sweep, until the machine with least to lose gives way. This is a heuristic: it gives plans, and no
lower bound.
"""

import math
import random
from collections.abc import Sequence

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.search.component_search import ComponentSearch
from lotsmith.search.components import restricted
from lotsmith.search.costs import as_vector, terms_of_plans
from lotsmith.search.exact.beam import run_beam
from lotsmith.search.exact.resource_multipliers import ResourceMultipliers, charge
from lotsmith.search.machine_plan import MachinePlan, plan_of_moves
from lotsmith.search.plans.resource_queue.annealer import QueueAnnealer

WIDTH = 100
# A machine's prices are raised by this factor, which keeps its beam from putting work off.
INFLATION = 1.1
# The penalty of a clash grows by this factor from the first sweep to the last.
PENALTY_GROWTH = 25.0
# This share of the penalty stays on a contested slot, and fades by this factor with each sweep.
MEMORY = 0.4
FADING = 0.9
SWEEPS_PER_REPAIR = 6
MOVES_PER_CHANGE = 1000


class Negotiation:
    """One attempt at a better plan. It reads the prices and changes nothing that it is given."""

    def __init__(
        self, search: ComponentSearch, prices: ResourceMultipliers, annealer: QueueAnnealer | None, seed: int
    ) -> None:
        self.annealer = annealer
        self.prices = prices
        self.budget = search.budget
        self.bound = search.bound
        self.known_cost = search.cost
        self.weights = as_vector(search.weights)
        self.machines = range(len(prices.relaxations))
        self.alone = [restricted(search.ir, [m]) for m in self.machines]
        self.draws = random.Random(seed)
        self.best: list[MachinePlan] | None = None
        self.best_cost = math.inf

    def take_turns(self, width: int) -> None:
        """Plans the machines one by one, each around the changeovers of those before it."""
        plans: dict[int, MachinePlan] = {}
        for m in self._shuffled():
            free = self.prices.capacity - sum(self._held(other, plan) for other, plan in plans.items())
            plan = self._respond(m, self.prices.average, self.prices.average, free <= 0, width)
            if not plan:
                return
            plans[m] = plan
        self._keep([plans[m] for m in self.machines])

    def haggle(self, start: Sequence[MachinePlan], sweeps: int) -> None:
        """Lets the plans clash at a rising penalty, so that the machine with least to lose gives way."""
        prices = self.prices
        plans = list(start)
        held = np.array([self._held(m, plan) for m, plan in enumerate(plans)])
        penalty = max(0.15 * prices.average.mean(), 0.1 * self._gap_per_slot()) * self.draws.uniform(0.7, 1.5)
        contested = prices.average.copy()
        for sweep in range(1, sweeps + 1):
            for m in self._shuffled():
                clashes = np.maximum(held.sum(axis=0) - held[m] + 1 - prices.capacity, 0)
                if plan := self._respond(m, contested + penalty * clashes, contested, None, WIDTH, plans[m]):
                    plans[m] = plan
                    held[m] = self._held(m, plan)
            excess = np.maximum(held.sum(axis=0) - prices.capacity, 0)
            if not excess.any():
                self._keep(plans)
                return
            if self.budget.halt[0]:
                return
            if sweep % SWEEPS_PER_REPAIR == 0 or sweep == sweeps:
                self._repair(plans, contested)
            contested += (1 - FADING) * (prices.average - contested) + MEMORY * penalty * excess
            penalty *= PENALTY_GROWTH ** (1 / sweeps)

    def polish(self, start: Sequence[MachinePlan], effort: int) -> None:
        """Anneals the queue of a few machines at a time, then plans each again in the room that the others leave."""
        plans = list(start)
        self._keep(plans)
        groups = np.array_split(self._shuffled(), math.ceil(len(plans) / 5))
        if self.annealer:
            for group in groups:
                self._anneal(plans, group.tolist(), effort, heat=8 * self.draws.uniform(0.3, 1))
                self._keep(plans)
                plans = list(self.best or plans)
        free_of_charge = np.zeros_like(self.prices.average)
        for m in self._shuffled():
            taken = self._free_for(plans, [m]) <= 0
            plans[m] = self._respond(m, free_of_charge, self.prices.average, taken, 3 * WIDTH, plans[m]) or plans[m]
        self._keep(plans)

    def _repair(self, clashing: list[MachinePlan], contested: Floats) -> None:
        """Tries to make clashing plans fit together, and keeps the result if it is the best so far."""
        plans = list(clashing)
        if self.annealer:
            effort = 1 if len(plans) <= 5 else 25 / len(plans) ** 2
            self._anneal(plans, list(self.machines), effort, heat=4)
        for m in self._shuffled():
            taken = self._free_for(plans, [m]) <= 0
            if (self._held(m, plans[m]) * taken).any():
                plans[m] = self._respond(m, contested, contested, taken, WIDTH) or plans[m]
        self._keep(plans)

    def _anneal(self, plans: list[MachinePlan], group: list[int], effort: float, heat: float) -> None:
        assert self.annealer
        moves = int(effort * MOVES_PER_CHANGE * sum(len(plans[m].segment_starts()) for m in group) / 2)
        heat *= self._gap_per_slot() * 4 / len(plans)
        for found in self.annealer.steps(plans, group, moves, heat, self.draws.getrandbits(63)):
            if found:
                plans[:] = found
            if self.budget.halt[0]:
                return

    def _respond(
        self,
        m: int,
        price: Floats,
        foreseen: Floats,
        taken: Flags | None,
        width: int,
        present: MachinePlan | None = None,
    ) -> MachinePlan | None:
        """Looks for a machine's best plan that avoids what is `taken` and beats its `present` plan.

        Changeovers pay `price` for resources. The machine's own prices, which guide the beam, are
        adjusted as if the resources cost `foreseen`. All three arrays are [T, resources].
        """
        if self.budget.halt[0]:
            return None
        relaxation = self.prices.relaxations[m].fork()
        relaxation.price_resources(price, taken)
        charge(relaxation, relaxation.guide.multiplier, foreseen - self.prices.average)
        relaxation.guide.multiplier[:] *= INFLATION
        relaxation.evaluate()
        cutoff = math.inf
        if present:
            cutoff = self._cost(m, present) + float((self._held(m, present) * price).sum())
        found = run_beam(relaxation, width, cutoff, self.budget.memory_bytes // 8, self.budget.halt)
        return plan_of_moves(relaxation.machine, *found.route) if found.route else None

    def _keep(self, plans: Sequence[MachinePlan]) -> None:
        """Keeps the plans if they fit together and are the best so far."""
        if (self._free_for(plans, []) < 0).any():
            return
        cost = sum(map(self._cost, self.machines, plans))
        if cost < self.best_cost:
            self.best = list(plans)
            self.best_cost = cost

    def _gap_per_slot(self) -> float:
        cost = min(self.known_cost, self.best_cost)
        if cost == math.inf:
            return sum(relaxation.typical_cost for relaxation in self.prices.relaxations)
        return max(cost - self.bound, 0) / len(self.prices.capacity)

    def _cost(self, m: int, plan: MachinePlan) -> float:
        return float(terms_of_plans(self.alone[m], [plan]) @ self.weights)

    def _held(self, m: int, plan: MachinePlan) -> Integers:
        """[T, resources] The units that a plan holds, apart from those of its opening changeover."""
        machine = self.prices.relaxations[m].machine
        held = machine.holds.changeovers[plan.source, plan.configuration].astype(np.int64)
        held[: machine.openings[0].owed] = 0
        return held

    def _free_for(self, plans: Sequence[MachinePlan], group: list[int]) -> Integers:
        """[T, resources] The units that the machines outside a group leave."""
        return self.prices.capacity - sum(self._held(m, plan) for m, plan in enumerate(plans) if m not in group)

    def _shuffled(self) -> list[int]:
        return self.draws.sample(self.machines, len(self.machines))
