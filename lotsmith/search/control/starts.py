"""Shares the turns for plans between the builders and the local search, which goes on from what they build."""

import threading
import time
from collections import deque
from collections.abc import Sequence

from lotsmith.model.ir import IR
from lotsmith.search import sequences
from lotsmith.search.control import builders
from lotsmith.search.control.builders import Builder
from lotsmith.search.machine_plan import MachinePlan

TURN_SECONDS = 0.02
# The local search goes on meanwhile, with one turn in so many.
TURNS_IN_A_ROW = 8


class Starts:
    """Any thread may take a turn."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._ready: dict[int, deque[list[MachinePlan]]] = {}
        self._paused: deque[tuple[int, Builder]] = deque()
        self._unfinished = 0
        self._turns = 0
        self._lock = threading.Lock()

    @property
    def is_done(self) -> bool:
        return not self._unfinished

    @property
    def has_ready(self) -> bool:
        return bool(self._ready)

    def deliver(self, c: int, plans: list[MachinePlan]) -> None:
        """Takes a valid plan for a component.

        Costing one is slow, so only the latest wait. Each other thread may still bring an older plan after the best.
        """
        with self._lock:
            self._ready.setdefault(c, deque(maxlen=self._threads)).append(plans)

    def take_ready(self) -> list[tuple[int, list[MachinePlan]]]:
        with self._lock:
            ready, self._ready = self._ready, {}
        return [(c, plans) for c, latest in ready.items() for plans in latest]

    def _add(self, c: int, builder: Builder) -> None:
        with self._lock:
            self._paused.append((c, builder))
            self._unfinished += 1

    def add(self, c: int, component: IR, best: Sequence[MachinePlan] | None, seed: int, deadline: float) -> None:
        """Adds the builders that suit a component."""
        if builders.wants_lots(component):
            self._add(c, builders.from_lots(component, seed, deadline))
        if sequences.suits(component):
            from lotsmith.search.sequences.search import SequenceSearch

            search = SequenceSearch(component, seed)
            if best:
                search.offer(best)
            for _ in range(self._threads if search.is_exact else 1):
                self._add(c, builders.from_sequences(search, seed, deadline))

    def take_turn(self) -> bool:
        """Returns False if the turn is left to the local search."""
        with self._lock:
            self._turns += bool(self._paused)
            if not self._paused or self._turns % TURNS_IN_A_ROW == 0:
                return False
            c, builder = self._paused.popleft()
        until = time.monotonic() + TURN_SECONDS
        for plans in builder:
            if plans:
                self.deliver(c, plans)
            if time.monotonic() >= until:
                self._paused.append((c, builder))
                return True
        with self._lock:
            self._unfinished -= 1
        return True
