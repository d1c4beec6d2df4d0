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
# The searches plan with this share of the free memory. The rest is for what they do not count.
FREE_MEMORY_SHARE = 0.85
# Neither side saves up more than these seconds while it cannot use a thread.
MOST_LEAD_SECONDS = 1.0
# A head start takes at most this share of the time.
HEAD_START_SHARE = 0.1


def share_budget(limits: Limits, components: int) -> Budget:
    """What each of several components may use."""
    memory = DEFAULT_MEMORY_BYTES
    if limits.memory_bytes is not None:
        from lotsmith.support.memory import resident_bytes

        # The limit is on the whole process, so what it holds already is not free.
        free = limits.memory_bytes - resident_bytes()
        memory = max(int(FREE_MEMORY_SHARE * free), LEAST_MEMORY_BYTES)
    threads = max(thread_count(limits) // components, 1)
    return Budget(memory // components, np.zeros(1, np.int64), threads, limits.seed, has_second_thread=threads > 1)


def thread_count(limits: Limits) -> int:
    if limits.threads:
        return limits.threads
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
    turns.balance = balance()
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
    """Hands each free thread its next piece of work: a component's round, or a turn at the local search."""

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
        self.in_rounds = 0  # Threads, as is the next.
        self.in_local_turns = 0
        self.lead = 0.0  # The seconds that the components have had more than the local search, since that began.
        now = time.monotonic()
        self.counted_until = now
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
            self.lead = max(self.lead + (now - self.counted_until) * surplus, -MOST_LEAD_SECONDS)
            if self.threads > 1:
                self.lead = min(self.lead, MOST_LEAD_SECONDS)
        self.counted_until = now

    def _next_turn(self) -> Callable[[], None] | None:
        if self._is_over():
            return None
        self._count_time()
        if self.local_turn and any(search.exhausted and not search.settled for search in self.searches):
            self.local_begins = min(self.local_begins, self.counted_until)
        if self._is_local_search_next():
            for_rounds = self.threads if self.balance > 1 else self.threads // 2
            self.budget.threads = max(for_rounds // len(self.searches), 1)
            self.in_local_turns += 1
            return self._take_local_turn
        if not self.waiting:
            return None
        search = min(self.waiting, key=self.waiting.__getitem__)
        self.in_rounds += 1
        return partial(self._take_round, search, self.waiting.pop(search), self.counted_until)

    def _is_local_search_next(self) -> bool:
        has_begun = self.counted_until >= self.local_begins
        if has_begun and not self.balance:
            return True
        has_room = self.in_rounds + self.in_local_turns + self.budget.borrowed < self.threads
        # With several threads, each side keeps one while it gains, and the lead decides only the rest.
        both_are_working = self.in_rounds > 0 and self.in_local_turns > 0
        goes_by_lead = self.threads == 1 or self.balance != 1 or both_are_working
        is_owed = self.lead >= 0 if goes_by_lead else self.in_rounds > 0
        return has_begun and has_room and (is_owed or not self.waiting)

    def _take_local_turn(self) -> None:
        assert self.local_turn
        self.local_turn()
        with self.changed:
            self._count_time()
            self.in_local_turns -= 1

    def _take_round(self, search: ComponentSearch, seconds_so_far: float, began: float) -> None:
        try:
            if not search.settled:
                self.advance(search)
        except MemoryError:
            search.exhausted = True
        with self.changed:
            self._count_time()
            self.in_rounds -= 1
            if search.has_rounds:
                self.waiting[search] = seconds_so_far + self.counted_until - began
