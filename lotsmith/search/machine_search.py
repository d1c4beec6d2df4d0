"""The search on one machine: better prices, then a wider beam, until the plan is proved."""

import math
from functools import cached_property

from lotsmith.search.beam import widest_beam
from lotsmith.search.part import PartSearch
from lotsmith.search.plan import plan_of_moves
from lotsmith.search.relaxation import Relaxation

FIRST_WIDTH = 8
FIRST_STEPS = 40
# Rounds at the widest beam that memory allows, in case better prices make it enough.
LAST_TRIES = 3
import os

DEBUG = os.environ.get("DBG")
import time


class MachineSearch(PartSearch):
    rounds = 0
    rounds_at_full_width = 0
    relaxed = -math.inf  # The bound of the prices alone.

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.ir.machines[0], self.ir.stocks[0], self.weights)

    def advance(self) -> None:
        self.rounds += 1
        if self.rounds == 1:
            self._begin()
            return
        relaxation = self.relaxation
        t0 = time.thread_time()
        relaxation.walk(int(FIRST_STEPS * 1.7 ** (self.rounds - 2)), self._gap(), self.budget.halt)
        self._take(relaxation.evaluate())
        t1 = time.thread_time()
        if self.plans is not None and not self.settled and not self.halted:
            relaxation.narrow(self.cutoff - self.relaxed + self.noise)
            self._take(relaxation.evaluate())
        t2 = time.thread_time()
        self._search(int(FIRST_WIDTH * 3 ** (self.rounds - 1)))
        if DEBUG:
            print(
                f"  steps {relaxation.steps} cost {self.cost:.1f} relaxed {self.cost - self.relaxed:.1f} gap {self.cost - self.bound:.1f} cells {len(relaxation.tables.run_cost)} states {self.states} t {t1 - t0:.4f} {t2 - t1:.4f} {time.thread_time() - t2:.4f}",
                flush=True,
            )

    def _begin(self) -> None:
        self._take(self.relaxation.evaluate())
        self._search(1)
        if not self.settled and not self.halted:
            self._take(self.relaxation.price_time(self._gap() / self.ir.slots, self.budget.halt))
            self._search(FIRST_WIDTH)

    def _gap(self) -> float:
        return self.relaxation.typical_cost * self.ir.slots if self.plans is None else self.cost - self.best_relaxed

    best_relaxed = -math.inf
    states = 0

    def _take(self, relaxed: float) -> None:
        self.relaxed, self.best_relaxed = relaxed, max(relaxed, self.best_relaxed)
        self.raise_bound(relaxed, self.relaxation.price_size)

    def _search(self, width: int) -> None:
        if self.settled or self.halted:
            return
        relaxation = self.relaxation
        memory = self.budget.memory_bytes - sum(table.nbytes for table in relaxation.tables)
        widest = widest_beam(relaxation.graph, memory)
        found = relaxation.search(min(width, widest), self.cutoff, memory, self.budget.halt)
        if found.route:
            self.offer([plan_of_moves(relaxation.machine, *found.route)])
        self.raise_bound(found.bound, 0)
        self.states = found.states
        self.rounds_at_full_width += width >= widest
        self.out_of_memory = self.rounds_at_full_width >= LAST_TRIES
