"""Holds work in this process to a memory limit.

A process cannot safely be stopped from outside, so the work itself calls `check_memory` before each large step. The
limit is that of the enclosing `memory_limit` block, so it need not be handed down through every function.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import psutil

_limit: ContextVar[int | None] = ContextVar("limit", default=None)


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
