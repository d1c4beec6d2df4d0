"""Shares the cores among the components' searches and the local search, while the calling thread watches the clock.

A free thread takes the next round of the component that has had least time, or a short turn at the local search if that
has had less time than all of them together. So bounds and plans get half each, and either gets all that the other
cannot use. Where one side has stopped gaining, the caller may shift the balance toward the other.
"""

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np

from lotsmith.model.plan.outcome import Limits
from lotsmith.search.component_search import Budget, ComponentSearch

POLL_SECONDS = 0.02
DEFAULT_MEMORY_BYTES = 1500 * 2**20
LEAST_MEMORY_BYTES = 8 * 2**20
# A head start takes at most this share of the time.
HEAD_START_SHARE = 0.1


def share_budget(limits: Limits, components: int) -> Budget:
    """What each of several components may use."""
    memory = DEFAULT_MEMORY_BYTES
    if limits.memory_bytes is not None:
        import psutil

        # The limit is on the whole process, so what it holds already is not free.
        memory = max(int(0.85 * (limits.memory_bytes - psutil.Process().memory_info().rss)), LEAST_MEMORY_BYTES)
    threads = max(thread_count(limits) // components, 1)
    return Budget(memory // components, np.zeros(1, np.int64), threads, limits.seed, has_second_thread=threads > 1)


def thread_count(limits: Limits) -> int:
    return limits.threads or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def run_rounds(
    searches: Sequence[ComponentSearch],
    deadline: float,
    limits: Limits,
    is_enough: Callable[[], bool] = lambda: False,
    advance: Callable[[Any], None] = lambda search: search.take_round(),
    local_turn: Callable[[], None] | None = None,
    balance: Callable[[], float] = lambda: 1.0,
) -> None:
    """Ends when nothing is left to do, at the deadline, on a stop or once `is_enough`. The searches share a budget."""
    if limits.stop.is_set() or time.monotonic() >= deadline:
        return
    threads = thread_count(limits) if local_turn else min(thread_count(limits), len(searches))
    turns = _Turns(searches, advance, local_turn, threads, deadline)
    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [pool.submit(turns.work) for _ in range(threads)]
            while not limits.stop.is_set() and (left := deadline - time.monotonic()) > 0:
                done, running = wait(workers, min(left, POLL_SECONDS), FIRST_EXCEPTION)
                if not running or any(worker.exception() for worker in done) or is_enough():
                    break
                turns.balance = balance()
        except KeyboardInterrupt:
            limits.stop.set()
        finally:
            turns.halt()
    for worker in workers:
        worker.result()


class _Turns:
    balance = 1.0  # The time that the components should have, for each second of the local search.

    def __init__(
        self,
        searches: Sequence[ComponentSearch],
        advance: Callable[[Any], None],
        local_turn: Callable[[], None] | None,
        threads: int,
        deadline: float,
    ) -> None:
        self.searches = searches
        self.advance = advance
        self.local_turn = local_turn
        self.threads = threads
        self.budget = searches[0].budget
        self.changed = threading.Condition()
        self.waiting = {search: 0.0 for search in searches if search.has_rounds}  # With the seconds each has had.
        self.in_rounds = self.in_local_turns = 0
        self.lead = 0.0  # The seconds that the components have had more than the local search, since that began.
        self.counted_until = now = time.monotonic()
        head_start = min((search.head_start for search in searches if not search.settled), default=0.0)
        self.local_begins = now + min(head_start, HEAD_START_SHARE * (deadline - now)) if local_turn else math.inf

    def halt(self) -> None:
        with self.changed:
            self.budget.halt[0] = 1
            self.changed.notify_all()

    def work(self) -> None:
        while True:
            with self.changed:
                while (turn := self._next_turn()) is None:
                    if self._is_over():
                        self.changed.notify_all()
                        return
                    self.changed.wait(POLL_SECONDS / 4 if self.budget.borrowed else POLL_SECONDS)
            turn()

    def _is_over(self) -> bool:
        if self.budget.halt[0] or all(search.settled for search in self.searches):
            return True
        return not (self.local_turn or self.waiting or self.in_rounds)

    def _count_time(self) -> None:
        now = time.monotonic()
        if now >= self.local_begins:
            surplus = self.in_rounds * self.budget.threads - self.balance * self.in_local_turns
            # Neither side saves up for what the other has had while it could not use a thread itself.
            self.lead = max(self.lead + (now - self.counted_until) * surplus, -1.0)
            if self.threads > 1:
                self.lead = min(self.lead, 1.0)
        self.counted_until = now

    def _next_turn(self) -> Callable[[], None] | None:
        if self._is_over():
            return None
        self._count_time()
        if any(search.exhausted and not search.settled for search in self.searches):
            self.local_begins = min(self.local_begins, self.counted_until) if self.local_turn else math.inf
        has_begun = self.counted_until >= self.local_begins
        has_room = self.in_rounds + self.in_local_turns + self.budget.borrowed < self.threads
        # With several threads, each side keeps one while it gains, and the lead decides only the rest.
        goes_by_lead = self.threads == 1 or self.balance != 1 or (self.in_rounds and self.in_local_turns)
        is_owed = self.lead >= 0 if goes_by_lead else self.in_rounds > 0
        if has_begun and has_room and (is_owed or not self.waiting):
            self.budget.threads = max(self.threads // (1 if self.balance > 1 else 2) // len(self.searches), 1)
            self.in_local_turns += 1
            return self._take_local_turn
        if not self.waiting:
            return None
        search = min(self.waiting, key=self.waiting.__getitem__)
        self.in_rounds += 1
        return partial(self._take_round, search, self.waiting.pop(search) - self.counted_until)

    def _take_local_turn(self) -> None:
        assert self.local_turn
        self.local_turn()
        with self.changed:
            self._count_time()
            self.in_local_turns -= 1

    def _take_round(self, search: ComponentSearch, spent_less_now: float) -> None:
        try:
            if not search.settled:
                self.advance(search)
        except MemoryError:
            search.exhausted = True
        with self.changed:
            self._count_time()
            self.in_rounds -= 1
            if search.has_rounds:
                self.waiting[search] = spent_less_now + self.counted_until
