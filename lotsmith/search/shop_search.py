"""The search on machines that compete for resources."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from lotsmith.search.joint import JointBeam, bytes_per_joint_state
from lotsmith.search.part import PartSearch
from lotsmith.search.plan import Plan, as_vector, plan_of_moves, terms_of_plan
from lotsmith.search.relaxation import Relaxation
from lotsmith.search.resource_prices import ResourcePrices, charge
import os, time

DEBUG = os.environ.get("DBG")


class ShopSearch(PartSearch):
    rounds = 0
    relaxed = -math.inf

    @cached_property
    def prices(self) -> ResourcePrices:
        pairs = zip(self.ir.machines, self.ir.stocks, strict=True)
        return ResourcePrices(self.ir, [Relaxation(machine, stock, self.weights) for machine, stock in pairs])

    def each(self, work: Callable, items: Iterable) -> list:
        return [work(item) for item in items]

    def advance(self) -> None:
        self.rounds += 1
        prices, halt = self.prices, self.budget.halt
        if (prices.capacity < 0).any():
            self.raise_bound(math.inf, 0)
            return
        t0 = time.thread_time()
        if self.rounds == 1:
            self.each(self._price_time, prices.relaxations)
        else:
            prices.walk(int(40 * 1.7 ** (self.rounds - 2)), self._gap(), self.each, halt)
        self._evaluate()
        if self.settled or self.halted:
            return
        t1 = time.thread_time()
        if plans := self.replan(None, range(len(prices.relaxations)), 8 * 2**self.rounds):
            self.offer(plans)
        t2 = time.thread_time()
        c = self.cost
        width = min(8 * 3**self.rounds, self.budget.memory_bytes // bytes_per_joint_state(prices.relaxations))
        beam = JointBeam(prices.relaxations, prices.units, prices.average, width, self.cutoff)
        if plans := beam.run(self.relaxed, halt):
            self.offer(plans)
        self.raise_bound(beam.bound, 0)
        if DEBUG:
            print(
                f"  r {self.rounds} seq {c:.1f} cost {self.cost:.1f} relaxed {self.relaxed:.1f} bound {self.bound:.1f} t {t1 - t0:.2f} {t2 - t1:.2f} {time.thread_time() - t2:.2f}",
                flush=True,
            )

    def _price_time(self, relaxation: Relaxation) -> None:
        bound = relaxation.evaluate()
        found = relaxation.search(1, math.inf, self.budget.memory_bytes, self.budget.halt)
        guess = (found.cost - bound) / self.ir.slots if found.route else relaxation.typical_cost
        relaxation.price_time(guess, self.budget.halt)

    def _gap(self) -> float:
        if self.plans is None:
            return sum(relaxation.typical_cost for relaxation in self.prices.relaxations) * self.ir.slots
        return self.cost - self.bound

    def _evaluate(self) -> None:
        self.relaxed = self.prices.evaluate(self.each)
        self.raise_bound(self.relaxed, sum(relaxation.price_size for relaxation in self.prices.relaxations))

    def replan(self, plans, order, width, share=1.0, steps=0):
        prices = self.prices
        order = list(order)
        plans = list(plans) if plans else [None] * len(prices.relaxations)

        def held(m):
            machine = self.ir.machines[m]
            h = plans[m].resources_held(machine).astype(int)
            o = machine.openings[0]
            if o.kind is None:
                h[: o.owed] = 0
            return h

        free = prices.capacity - sum(held(m) for m in range(len(plans)) if m not in order)
        for place, m in enumerate(order):
            r = prices.relaxations[m].fork()
            price = prices.average * (
                share * (len(order) - 1 - place) / max(len(order) - 1, 1) if share < 1 else place < len(order) - 1
            )
            toll = r.tolls.priced(price, free <= 0)
            r.graph = r.graph._replace(toll=toll, gate=r.tolls.gates(toll))
            charge(r, r.guide.fare, price - prices.average)
            r.wandering.fare[:] = r.guide.fare
            if steps:
                r.steps = 60
                r.walk(steps, self._gap() / len(plans), self.budget.halt)
            r.evaluate()
            found = r.search(width, math.inf, self.budget.memory_bytes, self.budget.halt)
            if not found.route:
                return None
            plans[m] = plan_of_moves(r.machine, *found.route)
            free = free - held(m)
        return plans
