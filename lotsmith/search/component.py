"""A component of the plant that shares nothing with the rest, and the record of a search on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.plan import Plan, as_vector, terms_of_plan

# Floating-point error in a bound or an estimate, relative to the largest numbers that went into it.
NOISE = 1e-14

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Budget:
    memory_bytes: int
    halt: Integers  # [1] Kernels return as soon as this is set.
    threads: int = 1
    seed: int = 0

    def each(self, work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Works on the items side by side. The answers do not depend on the number of threads."""
        if min(self.threads, len(items)) <= 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(work, items))

    def both(self, first: Callable[[], Item], second: Callable[[], Answer]) -> tuple[Item, Answer]:
        if self.threads <= 1:
            return first(), second()
        with ThreadPoolExecutor(1) as pool:
            beside = pool.submit(second)
            return first(), beside.result()


def connected_components(ir: IR) -> list[list[int]]:
    """Groups the machines that compete for a resource."""
    components = [{m} for m in range(len(ir.machines))]
    for r, resource in enumerate(ir.resources):
        users = {m for m, machine in enumerate(ir.machines) if machine.uses[:, :, r].any()}
        if len(users) > resource.units:
            joined = set().union(*(component for component in components if component & users))
            components = [component for component in components if not component & users] + [joined]
    return sorted(sorted(component) for component in components)


def restricted(ir: IR, machines: Sequence[int]) -> IR:
    return replace(ir, machines=tuple(ir.machines[m] for m in machines))


def terms_of_component(ir: IR, plans: Sequence[Plan]) -> Floats:
    return np.sum([terms_of_plan(*one) for one in zip(ir.machines, ir.stocks, plans, strict=True)], axis=0)


def cost_range(ir: IR, weights: Weights) -> tuple[float, float]:
    """No plan costs less than the first number, or more than the second."""
    least, most = np.zeros((2, len(as_vector(weights))))
    for machine, stock in zip(ir.machines, ir.stocks, strict=True):
        runs = np.minimum(stock.most_runs, np.arange(1, ir.slots + 1))[stock.configuration]
        fullest = np.maximum(stock.unmade_net + stock.rate[:, None] * runs, 0)
        most += (
            stock.priority @ np.maximum(-stock.unmade_net, 0).sum(axis=1),
            stock.priority @ stock.target.sum(axis=1),
            fullest[:, -1].sum(),
            stock.holding_cost @ fullest.sum(axis=1),
            machine.changeover_cost.max() * ir.slots,
            ir.slots,
            ir.slots,
            0,
        )
    weighted = as_vector(weights) * most
    return float(np.minimum(weighted, least).sum()), float(np.maximum(weighted, least).sum())


class ComponentSearch(ABC):
    """The best plan and bound so far. The search goes on in rounds, and may be left between any two."""

    def __init__(self, ir: IR, weights: Weights, budget: Budget) -> None:
        self.ir, self.weights, self.budget = ir, weights, budget
        self.step = float(ir.step(weights))
        self.plans: Sequence[Plan] | None = None
        self.cost = math.inf
        self.cheapest, self.dearest = cost_range(ir, weights)
        self.bound = self.cheapest
        self.noise = self.plain_noise = NOISE * (self.dearest - self.cheapest)
        self.exhausted = False  # More rounds would need more memory.

    @abstractmethod
    def advance(self) -> None:
        """One more round."""

    @property
    def cutoff(self) -> float:
        """Only what costs less than this is a better plan."""
        if self.plans is None:
            return self.dearest + self.step + 2 * self.noise
        return self.cost - max(0.75 * self.step, 2 * self.noise)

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

    def offer(self, plans: Sequence[Plan], expected_cost: float | None = None) -> None:
        """Keeps a better plan. If the search costed it differently, no proof of the search's could be trusted."""
        cost = float(terms_of_component(self.ir, plans) @ as_vector(self.weights))
        if expected_cost is not None:
            # After `start: any`, a route may pay for a first changeover that its plan does without.
            spared = max(machine.changeover_cost.max() * (len(machine.openings) > 1) for machine in self.ir.machines)
            margin = 1000 * self.noise + 1e-9 * abs(cost)
            if not -margin <= expected_cost - cost <= margin + spared * self.weights.changeover_cost * len(plans):
                raise RuntimeError(f"the search costed a plan of {cost} at {expected_cost}; please report this fault")
        if self.plans is None or cost < self.cost - self.noise:
            self.plans, self.cost = plans, cost

    def raise_bound(self, bound: float) -> None:
        """Takes a bound on the plans below the cutoff."""
        self.bound = max(self.bound, bound)
