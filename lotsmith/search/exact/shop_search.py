"""The exact search on a component of several machines that compete for resources.

Each round moves the Lagrange multipliers, searches every machine alone at those for a lower bound, and negotiates plans
that fit together. Only a search of all machines at once can close the gap that remains. That is costly, so it runs for
small shops, while there is no plan, and as long as it gains.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import Pass, run_beam, widest_beam
from lotsmith.search.exact.guided_search import GuidedSearch
from lotsmith.search.exact.joint import JointBeam, bytes_per_joint_state
from lotsmith.search.exact.negotiate import Negotiation
from lotsmith.search.exact.resource_multipliers import ResourceMultipliers
from lotsmith.search.exact.resource_queue.annealer import QueueAnnealer, can_anneal, table_bytes
from lotsmith.search.machine_plan import Plan, plan_of_moves

FIRST_STEPS = 40
STEP_GROWTH = 1.7
MOST_STEPS = 800
MOST_SWEEPS = 30
MOST_OWN_WIDTH = 2000
FIRST_JOINT_WIDTH = 32
# The joint search always goes on up to this many machines × slots. In a larger shop it must close this part of the gap.
SMALL_SHOP = 150
PROMISE = 0.3
MOST_JOINT_MACHINES = 6


class ShopSearch(GuidedSearch):
    joint_width = FIRST_JOINT_WIDTH
    joint_promises = True

    @cached_property
    def prices(self) -> ResourceMultipliers:
        pairs = list(zip(self.ir.machines, self.ir.stocks, strict=True))
        relaxations = self.budget.each(lambda pair: Relaxation(*pair, self.weights), pairs)
        return ResourceMultipliers(self.ir, relaxations, self.budget)

    @property
    def relaxations(self) -> Sequence[Relaxation]:
        return self.prices.relaxations

    @cached_property
    def annealer(self) -> QueueAnnealer | None:
        relaxations = self.relaxations
        if not all(map(can_anneal, self.ir.machines)) or table_bytes(relaxations) > self.budget.memory_bytes // 6:
            return None
        return QueueAnnealer(relaxations, float(self.weights.idle_time), penalty=self.dearest - self.cheapest + 1)

    def evaluate(self) -> None:
        self.take_relaxed(self.prices.evaluate() if (self.prices.capacity >= 0).all() else math.inf)

    def improve_prices(self) -> None:
        prices = self.prices
        if self.rounds == 1:
            self.evaluate()
        if self.goes_on and (self.rounds == 1 or (prices.steps > 20 and self.prices_are_too_large)):
            prices.restart(self.gap if self.rounds > 1 else None)
        if self.goes_on and self.rounds > 1:
            prices.walk(int(min(FIRST_STEPS * STEP_GROWTH ** min(self.rounds - 2, 20), MOST_STEPS)), self.gap)
        self.evaluate()

    def find_plans(self) -> None:
        talks = Negotiation(self, self.prices, None, self.rounds)
        talks.take_turns(8 * self.rounds)
        if talks.best:
            self.offer(talks.best)

    def search(self) -> None:
        self._negotiate(self._search_apart())
        if self.goes_on:
            self._search_jointly()

    def _search_apart(self) -> list[Plan] | None:
        """Raises the bound by searching each machine at the resources' prices. Returns plans that may clash."""
        prices = self.prices
        memory = self.budget.memory_bytes // 8

        def search(relaxation: Relaxation) -> Pass:
            width = min(4 * 2 ** min(self.rounds, 20), MOST_OWN_WIDTH, widest_beam(relaxation.graph, memory))
            return run_beam(relaxation, width, math.inf, memory, self.budget.halt)

        passes = self.budget.each(search, prices.relaxations)
        if not self.budget.halt[0]:
            self.raise_bound(sum(min(found.cost, found.bound) for found in passes) - prices.capacity_price)
        plans = [
            plan_of_moves(one.machine, *found.route)
            for one, found in zip(prices.relaxations, passes, strict=True)
            if found.route
        ]
        return plans if len(plans) == len(passes) else None

    def _negotiate(self, apart: list[Plan] | None) -> None:
        best = self.plans
        rounds = self.rounds
        annealer = self.annealer if rounds > 1 and self.goes_on else None

        def attempt(job: tuple[int, int]) -> list[Plan] | None:
            number, seed = job
            talks = Negotiation(self, self.prices, annealer, seed)
            if best is None or apart is None:
                talks.take_turns(8 * rounds)
            if apart and rounds > 1:
                from_best = best if number and rounds > 5 and rounds % 2 else None
                talks.haggle(from_best or apart, min(rounds * (rounds - 1), MOST_SWEEPS))
            if rounds > 2 and (start := talks.best or best):
                talks.polish(start, min(rounds - 2, 5))
            if rounds > 5 and best and not number:
                talks.polish(best, 5)
            return talks.best

        # Two attempts however many threads there are, so that the plan does not depend on the computer.
        for plans in self.budget.each(attempt, [(number, self.draws.getrandbits(63)) for number in range(2)]):
            if plans:
                self.offer(plans)

    def _search_jointly(self) -> None:
        prices = self.prices
        machines = len(self.ir.machines)
        is_needed = machines * self.ir.slots <= SMALL_SHOP or self.plans is None
        if not is_needed and (machines > MOST_JOINT_MACHINES or not (self.joint_promises or self.rounds % 4 == 0)):
            return
        widest = max(self.budget.memory_bytes // 2 // bytes_per_joint_state(prices.relaxations), 1)
        width = min(self.joint_width, widest)
        beam = JointBeam(prices.relaxations, prices.units, prices.average, width, self.cutoff)
        if plans := beam.run(self.relaxed, self.budget.halt):
            self.offer(plans, beam.cost)
        self.raise_bound(beam.bound)
        self.joint_promises = beam.bound - self.relaxed >= PROMISE * (self.cost - self.relaxed)
        self.joint_width = (3 if is_needed or self.joint_promises else 2) * width
        self.note_width(width == widest and is_needed)
