"""Runs the searches of independent parts side by side, while the calling thread watches the clock."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from lotsmith.model.outcome import Limits
from lotsmith.search.part import PartSearch

POLL_SECONDS = 0.02


def run_rounds(
    searches: Sequence[PartSearch], threads: int, deadline: float, limits: Limits, is_enough: Callable[[], bool]
) -> None:
    """Ends when all are finished, or at the deadline, on a stop or once `is_enough`. The searches share one halt flag."""
    halt = searches[0].budget.halt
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
                    search.advance()
            except MemoryError:
                search.out_of_memory = True
            if not search.settled and not search.out_of_memory:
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
