"""The processes that compile kernels into the cache.

A solve that compiled for itself could not stop while LLVM works, and would keep the compiler's memory.
"""

import gc
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from lotsmith.model.plan.outcome import Limits
from lotsmith.search.compilation import groups, whole
from lotsmith.search.compilation.claims import claiming, is_claimed
from lotsmith.search.compilation.groups import Group
from lotsmith.search.control.rounds import thread_count
from lotsmith.support.processes import POLL_SECONDS, Child, ChildEndedError, Receive, Send

# The moves take as long as all else, so more processes would not finish sooner.
MOST_COMPILERS = 2
# A process that has waited so long ignores the claims, since their holder may be suspended or starved.
PATIENCE_SECONDS = 60.0


class Compilers:
    """They compile the wanted groups and then the others, until they are closed. They never outlive this process."""

    def __init__(self, wanted: Sequence[Group]) -> None:
        self._folder = whole.cache_folder()
        self._children: list[Child] = []
        names = [group.name for group in dict.fromkeys((*wanted, *groups.GROUPS))]
        with suppress(OSError):
            for _ in range(min(_cores(), MOST_COMPILERS) if self._folder else 0):
                child = Child(_serve)
                child.send(names)
                self._children.append(child)

    @property
    def have_ended(self) -> bool:
        return not self._children

    def is_under_way(self, group: Group) -> bool:
        """Whether any process is working on this group."""
        return self._folder is not None and is_claimed(self._folder, group.name)

    def wait_a_moment(self) -> None:
        for child in self._children.copy():
            try:
                child.receive()
            except ChildEndedError:
                self._children.remove(child)
                child.close()

    def close(self) -> None:
        while self._children:
            self._children.pop().close()


def _serve(receive: Receive, send: Send) -> None:
    by_name = {group.name: group for group in groups.GROUPS}
    fill_cache([by_name[name] for name in receive()])


def fill_cache(order: Sequence[Group]) -> None:
    """Compiles each group that no other process does, and returns when all are there. It needs a process of its own."""
    # Nearly all that outlives one collection stays to the end, so looking at it again would waste a tenth of the time.
    gc.set_threshold(50_000, 10**6)
    folder = whole.cache_folder()
    assert folder
    left = list(order)
    idle_since = time.monotonic()
    while left and time.monotonic() - idle_since < PATIENCE_SECONDS:
        if done := next((group for group in left if _take_on(group, folder)), None):
            left.remove(done)
            idle_since = time.monotonic()
        else:
            time.sleep(2 * POLL_SECONDS)
    for group in left:
        group.call()
    whole.record_complete()


def _take_on(group: Group, folder: Path) -> bool:
    """Compiles or loads a group, unless it is claimed or all cores are compiling."""
    with claiming(folder, group.name) as is_ours:
        # More processes than cores would starve the one in the background, for whose group a solve may be waiting.
        if not is_ours or sum(is_claimed(folder, each.name) for each in groups.GROUPS) > _cores():
            return False
        group.call()
        return True


def _cores() -> int:
    return thread_count(Limits())
