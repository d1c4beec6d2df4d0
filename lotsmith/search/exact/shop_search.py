"""The exact search on a component of several machines that compete for resources.

Each round moves the Lagrange multipliers, searches every machine alone at those for a lower bound,
and negotiates plans that fit together. Only a joint search of all machines can close the gap that
remains. That is costly, so it is done for small shops, while there is no plan, and as long as it
gains.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam import Pass, run_beam, widest_beam
from lotsmith.search.exact.guided_search import GROWING_ROUNDS, GuidedSearch
from lotsmith.search.exact.joint import JointBeam, bytes_per_joint_state
from lotsmith.search.exact.negotiate import Negotiation
from lotsmith.search.exact.resource_multipliers import ResourceMultipliers
from lotsmith.search.machine_plan import MachinePlan, plan_of_moves
from lotsmith.search.plans.resource_queue.annealer import QueueAnnealer, annealer_for

FIRST_STEPS = 40
MOST_STEPS = 800
# The resources' prices get this many steps before they may be started afresh.
STEPS_BEFORE_RESTART = 20

# The width of each machine's own beam, which doubles from round to round.
FIRST_OWN_WIDTH = 8
MOST_OWN_WIDTH = 2000

# A round has two negotiations however many threads there are, so that all computers find one plan.
NEGOTIATIONS = 2
TURN_WIDTH_PER_ROUND = 8
MOST_SWEEPS = 30
MOST_POLISH = 5
# From this round on, a negotiation also works on the best plan so far.
FIRST_ROUND_ON_BEST = 6

FIRST_JOINT_WIDTH = 32
# Up to this many machines × slots, every round has a joint search.
SMALL_SHOP = 150
# A larger shop has one in the next round if the last closed this share of the gap, and else seldom.
PROMISE = 0.3
ROUNDS_PER_JOINT_RETRY = 4
MOST_JOINT_MACHINES = 6


class ShopSearch(GuidedSearch):
    """The exact search on machines that share nothing but resources."""

    joint_width = FIRST_JOINT_WIDTH
    joint_promises = True  # Whether the last joint search closed enough of the gap.

    @cached_property
    def prices(self) -> ResourceMultipliers:
        def relax(m: int) -> Relaxation:
            return Relaxation(self.ir.machines[m], stocks[m], self.weights)

        stocks = self.ir.stocks
        relaxations = self.budget.each(relax, range(len(stocks)))
        return ResourceMultipliers(self.ir, relaxations, self.budget)

    @property
    def relaxations(self) -> Sequence[Relaxation]:
        return self.prices.relaxations

    @cached_property
    def annealer(self) -> QueueAnnealer | None:
        return annealer_for(self.ir, self.weights, self.budget.memory_bytes // 6)

    def evaluate(self) -> None:
        openings_fit = (self.prices.capacity >= 0).all()
        self.take_relaxed(self.prices.evaluate() if openings_fit else math.inf)

    def improve_prices(self) -> None:
        prices = self.prices
        if self.rounds == 1:
            self.evaluate()
            if self.goes_on:
                prices.restart(gap=None)
        elif self.goes_on:
            if prices.steps > STEPS_BEFORE_RESTART and self.prices_are_too_large:
                prices.restart(self.gap)
            if self.goes_on:
                prices.walk(self.steps_this_round(FIRST_STEPS, MOST_STEPS), self.gap)
        self.evaluate()

    def find_plans(self) -> None:
        negotiation = Negotiation(self, self.prices, annealer=None, seed=self.rounds)
        negotiation.take_turns(TURN_WIDTH_PER_ROUND * self.rounds)
        if negotiation.best:
            self.offer(negotiation.best)

    def search(self) -> None:
        self._negotiate(self._search_apart())
        if self.goes_on:
            self._search_jointly()

    def _search_apart(self) -> list[MachinePlan] | None:
        """Raises the bound by searching each machine alone at the resources' prices.

        Returns their plans, which may clash, or None if some machine has none.
        """
        memory = self.budget.memory_bytes // 8
        wanted_width = FIRST_OWN_WIDTH * 2 ** min(self.rounds - 1, GROWING_ROUNDS)

        def search(relaxation: Relaxation) -> Pass:
            width = min(wanted_width, MOST_OWN_WIDTH, widest_beam(relaxation.graph, memory))
            return run_beam(relaxation, width, math.inf, memory, self.budget.halt)

        passes = self.budget.each(search, self.relaxations)
        if not self.budget.halt[0]:
            least_costs = sum(min(found.cost, found.bound) for found in passes)
            self.raise_bound(least_costs - self.prices.capacity_price)
        plans = []
        for machine, found in zip(self.ir.machines, passes, strict=True):
            if not found.route:
                return None
            plans.append(plan_of_moves(machine, *found.route))
        return plans

    def _negotiate(self, apart: list[MachinePlan] | None) -> None:
        """Looks for plans that fit together. `apart` has the machines' own, which may clash."""
        best = self.plans
        rounds = self.rounds
        annealer = self.annealer if rounds > 1 and self.goes_on else None
        seeds = [self.draws.getrandbits(63) for _ in range(NEGOTIATIONS)]
        best_to_work_on = best if rounds >= FIRST_ROUND_ON_BEST else None

        def attempt(number: int) -> list[MachinePlan] | None:
            negotiation = Negotiation(self, self.prices, annealer, seeds[number])
            if best is None or apart is None:
                negotiation.take_turns(TURN_WIDTH_PER_ROUND * rounds)
            if apart and rounds > 1:
                sweeps = min(rounds * (rounds - 1), MOST_SWEEPS)
                if best_to_work_on and number > 0 and rounds % 2 == 1:
                    negotiation.haggle(best_to_work_on, sweeps)
                else:
                    negotiation.haggle(apart, sweeps)
            start = negotiation.best or best
            if start and rounds > 2:
                negotiation.polish(start, min(rounds - 2, MOST_POLISH))
            if best_to_work_on and number == 0:
                negotiation.polish(best_to_work_on, MOST_POLISH)
            return negotiation.best

        for plans in self.budget.each(attempt, range(NEGOTIATIONS)):
            if plans:
                self.offer(plans)

    def _search_jointly(self) -> None:
        machines = len(self.ir.machines)
        is_needed = machines * self.ir.slots <= SMALL_SHOP or self.plans is None
        is_due = self.joint_promises or self.rounds % ROUNDS_PER_JOINT_RETRY == 0
        is_worthwhile = is_due and machines <= MOST_JOINT_MACHINES
        if not (is_needed or is_worthwhile):
            return
        prices = self.prices
        memory = self.budget.memory_bytes // 2
        widest = max(memory // bytes_per_joint_state(prices.relaxations), 1)
        width = min(self.joint_width, widest)
        beam = JointBeam(prices.relaxations, prices.units, prices.average, width, self.cutoff)
        if plans := beam.run(self.relaxed, self.budget.halt):
            self.offer(plans, beam.cost)
        self.raise_bound(beam.bound)

        gain = beam.bound - self.relaxed
        self.joint_promises = gain >= PROMISE * (self.cost - self.relaxed)
        growth = 3 if is_needed or self.joint_promises else 2
        self.joint_width = growth * width
        self.note_width(width == widest and is_needed)
