"""The best plan and the best bound that are known for one component, and what its search may use."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EventMultipliers
from lotsmith.search.bounds.held_levels import HeldBound
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.costs import as_vector, cost_range, terms_of_plans
from lotsmith.search.machine_plan import MachinePlan

# Floating-point error in a bound or an estimate, relative to the largest numbers that went into it.
NOISE = 1e-14
# The method that last raised the bound gets this many times as long as each other one.
LEADER_SHARE = 4

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(eq=False)
class Budget:
    """What the search of one component may use."""

    memory_bytes: int
    halt: Integers  # [1] Kernels return as soon as this is set.
    threads: int = 1  # For `each`. It falls when the local search begins.
    seed: int = 0
    has_second_thread: bool = False  # For `both`.
    borrowed: int = 0  # The threads that `both` is using just now, for which the local search gives way.

    def each(self, work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Works on the items side by side. The answers do not depend on the number of threads."""
        if min(self.threads, len(items)) <= 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(work, items))

    def both(self, first: Callable[[], Item], second: Callable[[], Answer]) -> tuple[Item, Answer]:
        """Does two pieces of work, side by side if there is a second thread."""
        if not self.has_second_thread:
            return first(), second()

        def borrowing() -> Answer:
            self.borrowed += 1
            try:
                return second()
            finally:
                self.borrowed -= 1

        with ThreadPoolExecutor(1) as pool:
            beside = pool.submit(borrowing)
            return first(), beside.result()


class ComponentSearch:
    """The best plan and bound so far. A search goes on in rounds, and may be left between any two.

    The exact searches extend this class. By itself it proves nothing: it keeps the plans that it is offered, and the
    best bound of its `methods`.
    """

    exhausted = True  # It has no more rounds of its own, or they would need more memory.
    leads_in_plans = False  # Its own rounds found a plan that the local search had not reached.
    nears_proof = False  # Its own rounds are closing the last of the gap, so other work would only delay the proof.
    head_start = 0.0  # The seconds for which it should work without the local search.

    def __init__(self, ir: IR, weights: Weights, budget: Budget) -> None:
        self.ir = ir
        self.weights = weights
        self.budget = budget
        self.step = float(ir.step(weights))
        self.plans: Sequence[MachinePlan] | None = None
        self.cost = math.inf
        self.cheapest, self.dearest = cost_range(ir, weights)
        self.bound = self.cheapest
        self._reported = -math.inf  # A bound that a method's solver gave while it worked. It proves nothing.
        # A bound on the level alone, among the plans that keep to the earlier levels' values.
        self.held_bound = -math.inf
        self.plain_noise = NOISE * (self.dearest - self.cheapest)
        self.noise = self.plain_noise  # It grows with the multipliers of a search that has any.
        self.choose_methods: Callable[[], list[BoundMethod]] = list
        self._seconds: dict[object, float] = defaultdict(float)
        self._leader: object = None  # Whose round last raised the bound.
        self._lock = threading.Lock()

    @cached_property
    def methods(self) -> list[BoundMethod]:
        return self.choose_methods()

    def advance(self) -> None:
        """Works for one round toward a proof."""

    def take_multipliers(self, multipliers: EventMultipliers) -> bool:
        """Offers a bound's multipliers as a guide. Returns whether the search takes them and starts again."""
        return False

    @property
    def has_rounds(self) -> bool:
        return not (self.settled or (self.exhausted and all(method.exhausted for method in self.methods)))

    def take_round(self) -> None:
        """Gives a round to whichever has had least time: this search, or one of the methods."""
        began = time.monotonic()
        bound_before = self.bound_to_show
        held_bound_before = self.held_bound
        works_alone = not self.exhausted and (self.nears_proof or self._seconds[self] < self.head_start)
        candidates: list[ComponentSearch | BoundMethod] = [self] if works_alone else [self, *self.methods]
        chosen = min((one for one in candidates if not one.exhausted), key=self._seconds.__getitem__)
        try:
            if isinstance(chosen, BoundMethod):
                self._advance_method(chosen)
            else:
                self.advance()
        except MemoryError:
            chosen.exhausted = True
        if self.bound_to_show > bound_before or self.held_bound > held_bound_before:
            self._leader = chosen
        leads = chosen is self._leader or (chosen is self and self.leads_in_plans)
        share = LEADER_SHARE if leads and not works_alone else 1
        self._seconds[chosen] += (time.monotonic() - began) / share

    def _advance_method(self, method: BoundMethod) -> None:
        if isinstance(method, HeldBound) and method.held:
            self.held_bound = max(self.held_bound, method.advance(math.inf))
            return
        self.raise_bound(method.advance(self.cost))
        self._reported = max(self._reported, method.reported)
        if method.multipliers and self.take_multipliers(method.multipliers):
            # The search starts again, so the time that it has had no longer counts against it.
            self._seconds[self] = min(self._seconds[self], self._seconds[method])
            self.head_start = 0.0

    @property
    def cutoff(self) -> float:
        """Only what costs less than this is a better plan. It never rises."""
        if self.cost == math.inf:
            return self.dearest + self.step + 2 * self.noise
        return self.cost - max(0.75 * self.step, 2 * self.noise)

    @property
    def bound_to_show(self) -> float:
        """The best bound, counting a reported one only while it leaves room for a better plan."""
        if self.settled:
            return self.cost
        return max(self.bound, self._reported) if self._reported < self.cutoff else self.bound

    @property
    def settled(self) -> bool:
        """Whether the plan is proved optimal, or that there is none."""
        return self.bound >= self.cutoff

    @property
    def is_infeasible(self) -> bool:
        return self.settled and self.plans is None

    @property
    def goes_on(self) -> bool:
        return not self.settled and not self.budget.halt[0]

    def offer(self, plans: Sequence[MachinePlan], expected_cost: float | None = None) -> None:
        """Keeps a better plan, from any thread. If a search costed it differently, none of its proofs could stand."""
        terms = terms_of_plans(self.ir, plans)
        if expected_cost is not None:
            self._check_cost(float(terms @ as_vector(self.weights)), expected_cost)
        self.offer_costed(plans, terms)

    def offer_costed(self, plans: Sequence[MachinePlan], terms: Floats) -> None:
        cost = float(terms @ as_vector(self.weights))
        with self._lock:
            if cost < self.cost - self.noise:
                self.plans = plans
                self.cost = cost

    def _check_cost(self, cost: float, expected: float) -> None:
        # After `start: any`, a route may pay for a first changeover that its plan does without.
        machines = self.ir.machines
        dearest_first = max((one.changeover_cost.max() for one in machines if len(one.openings) > 1), default=0)
        spared = dearest_first * self.weights.changeover_cost * len(machines)
        margin = 1000 * self.noise + 1e-9 * abs(cost)
        if not -margin <= expected - cost <= margin + spared:
            raise RuntimeError(f"the search costed a plan of {cost} at {expected}; please report this fault")

    def raise_bound(self, bound: float) -> None:
        """Takes a bound on the plans below the cutoff."""
        self.bound = max(self.bound, bound)
