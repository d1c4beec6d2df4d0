"""Passes a chain's plan through the annealer of the queue, where a resource is busy."""

import random
import time
from collections.abc import Generator, Iterator
from functools import cached_property

from lotsmith.model.ir import IR
from lotsmith.search.plans.chain import Chain
from lotsmith.search.plans.cooler import Cooler
from lotsmith.search.plans.fines import has_busy_queue
from lotsmith.search.plans.lists import batches_of_plan, plan_of_batches
from lotsmith.search.plans.resource_queue.annealer import QueueAnnealer, annealer_for
from lotsmith.search.plans.temperatures import Span

MOST_TABLE_BYTES = 64 * 2**20
# The queue gets so many moves for each batch. It is annealed again if that gains this share.
EFFORT = 2_000
LEAST_GAIN = 0.01
# A cool and short cooling of the batches then mends what the queue's rough costs overlook.
SETTLING_SHARE = 0.1
SETTLING_FALL = 10.0
SETTLING_STEPS = 20
SETTLING_PENALTY = 20.0


class Requeuing:
    """Works on the objective's first level. All threads share one."""

    def __init__(self, ir: IR) -> None:
        self.ir = ir

    @cached_property
    def _annealer(self) -> QueueAnnealer | None:
        return annealer_for(self.ir, self.ir.levels[0], MOST_TABLE_BYTES)

    def suits(self, chain: Chain) -> bool:
        return not chain.breaks_rules and has_busy_queue(chain) and self._annealer is not None

    def steps(self, cooler: Cooler, heat: float, draws: random.Random) -> Iterator[None]:
        """Anneals the queue of the cooler's plan and settles the result, for as long as that gains."""
        chain = cooler.chain
        value = cooler.best.objective.values(chain)[0]
        moves = EFFORT * cooler.best.size
        span = Span(heat / SETTLING_FALL, heat / SETTLING_FALL**2)
        while (yield from self._anneal(chain, moves, heat, draws.getrandbits(63), cooler.deadline)):
            yield from cooler.cool(span, int(SETTLING_SHARE * moves), SETTLING_STEPS, penalty=SETTLING_PENALTY)
            if chain.breaks_rules or cooler.lowest >= value - LEAST_GAIN * abs(value):
                return
            value = cooler.lowest

    def _anneal(self, chain: Chain, moves: int, heat: float, seed: int, deadline: float) -> Generator[None, None, bool]:
        """Returns whether the chain has a new plan."""
        assert self._annealer
        shop = chain.shop
        machines = list(enumerate(self.ir.machines))
        lists = chain.lists()
        plans = [plan_of_batches(shop, chain.work, m, machine, lists[m]) for m, machine in machines]
        for found in self._annealer.steps(plans, range(len(plans)), moves, heat, seed):
            if found:
                return chain.take([batches_of_plan(shop, m, machine, found[m]) for m, machine in machines])
            if time.monotonic() >= deadline:
                break
            yield
        return False
