"""Finds what lies in a stretch of slots, among things that follow each other in time."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import Protocol, TypeVar

_FIRST = attrgetter("first")
_LAST = attrgetter("last")


class _InSlots(Protocol):
    @property
    def first(self) -> int: ...
    @property
    def last(self) -> int: ...


T = TypeVar("T", bound=_InSlots)


def overlapping(items: Sequence[T], first: int, last: int) -> Sequence[T]:
    """Those that reach into slots `first` to `last`. The items are in order, and do not overlap each other."""
    return items[bisect_left(items, first, key=_LAST) : bisect_right(items, last, key=_FIRST)]
