"""Holds work in this process to a memory limit.

A process cannot safely be stopped from outside, so the work itself calls `check_memory` before each large step. The
limit is that of the enclosing `memory_limit` block, so it need not be handed down through every function.

Some work has a least size, whatever the limit. `watching_memory` tells afterwards what it took.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import psutil

_limit: ContextVar[int | None] = ContextVar("limit", default=None)
_SAMPLE_SECONDS = 0.05  # Each sample takes Python's lock from the solve.


class MemoryLimitError(MemoryError):
    """The next step would pass the limit."""


@contextmanager
def memory_limit(limit_bytes: int | None) -> Iterator[None]:
    token = _limit.set(limit_bytes)
    try:
        yield
    finally:
        _limit.reset(token)


def check_memory(more_bytes: int = 0) -> None:
    """Raises MemoryLimitError unless this much more fits within the limit."""
    if (limit := _limit.get()) is not None and resident_bytes() + more_bytes > limit:
        raise MemoryLimitError


def resident_bytes() -> int:
    return psutil.Process().memory_info().rss


@dataclass
class Peak:
    bytes: int = 0


@contextmanager
def watching_memory() -> Iterator[Peak]:
    """Samples this process's memory during the block. The system's own peak would include all that came before."""
    peak = Peak()
    is_over = threading.Event()

    def sample() -> None:
        peak.bytes = max(peak.bytes, resident_bytes())

    def watch() -> None:
        while not is_over.wait(_SAMPLE_SECONDS):
            sample()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield peak
    finally:
        is_over.set()
        watcher.join()
        sample()
