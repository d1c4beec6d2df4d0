"""Runs the searches of independent components side by side, while the calling thread watches the clock."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from lotsmith.model.plan.outcome import Limits
from lotsmith.search.component import Budget, ComponentSearch

POLL_SECONDS = 0.02
DEFAULT_MEMORY_BYTES = 1500 * 2**20
LEAST_MEMORY_BYTES = 8 * 2**20


def share_budget(limits: Limits, components: int) -> Budget:
    """What each of several components may use."""
    memory = DEFAULT_MEMORY_BYTES
    if limits.memory_bytes is not None:
        import psutil

        # The limit is on the whole process, so what it holds already is not free.
        memory = max(int(0.85 * (limits.memory_bytes - psutil.Process().memory_info().rss)), LEAST_MEMORY_BYTES)
    return Budget(memory // components, np.zeros(1, np.int64), max(_threads(limits) // components, 1), limits.seed)


def _threads(limits: Limits) -> int:
    return limits.threads or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def run_rounds(
    searches: Sequence[ComponentSearch],
    deadline: float,
    limits: Limits,
    is_enough: Callable[[], bool] = lambda: False,
    advance: Callable[[Any], None] = lambda search: search.advance(),
) -> None:
    """Ends when all are finished, at the deadline, on a stop or once `is_enough`. They share one halt flag."""
    halt, threads = searches[0].budget.halt, min(_threads(limits), len(searches))
    waiting = dict.fromkeys(searches, 0.0)  # With the seconds that each has had.
    lock = threading.Lock()

    def work() -> None:
        while not halt[0]:
            with lock:
                if not waiting:
                    return
                search = min(waiting, key=waiting.__getitem__)
                spent = waiting.pop(search) - time.monotonic()
            try:
                if not search.settled:
                    advance(search)
            except MemoryError:
                search.exhausted = True
            if not search.settled and not search.exhausted:
                with lock:
                    waiting[search] = spent + time.monotonic()

    if limits.stop.is_set() or time.monotonic() >= deadline:
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [pool.submit(work) for _ in range(threads)]
            while not limits.stop.is_set() and (left := deadline - time.monotonic()) > 0:
                done, running = wait(workers, min(left, POLL_SECONDS), FIRST_EXCEPTION)
                if not running or any(worker.exception() for worker in done) or is_enough():
                    break
        except KeyboardInterrupt:
            limits.stop.set()
        finally:
            halt[0] = 1
    for worker in workers:
        worker.result()
