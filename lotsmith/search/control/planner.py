"""Runs one local search for all components that are not yet settled, and passes plans between it and their searches."""

import threading
import time
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from lotsmith.model.ir.arrays import Floats
from lotsmith.model.plan.outcome import Limits
from lotsmith.search.component_search import ComponentSearch
from lotsmith.search.components import restricted
from lotsmith.search.control.best_plans import BestPlans
from lotsmith.search.control.first_plans import FirstPlans
from lotsmith.search.control.rounds import thread_count
from lotsmith.search.control.starts import Starts
from lotsmith.search.machine_plan import MachinePlan

if TYPE_CHECKING:
    from lotsmith.search.plans.local_search import LocalSearch

# An exchange of plans holds Python's lock, so exchanges take only this share of the time.
EXCHANGE_SHARE = 0.02
# After one slow exchange, such as the first, that would leave every search with a stale plan for long. So once the wait
# passes these seconds, exchanges may take the larger share.
LONG_WAIT_SECONDS = 0.5
SHARE_AFTER_LONG_WAIT = 0.25
# They may also for a plan that gains this share.
NEWS = 0.02
# The local search counts as ahead of an exact search again once it gains this share of the cost.
CLEAR_GAIN = 0.002
# Without a time limit, the local search has this many moves for each pair of batches to find a gain.
MOVES_PER_PAIR = 25_000
# While its coolings gain fast, the local search has all cores: for up to these seconds, or this share of the time.
QUICK_SECONDS = 2.0
QUICK_SHARE = 0.5
# A solve of up to these seconds may give it all of them, since a large plant's bounds could not even be set up.
LEAST_QUICK_SECONDS = 1.0
# Somebody who waits for a plan looks after about half a second, two and five. So coolings end by these times.
LOOKS = (0.35, 1.7, 4.5)


class Planner:
    """The local search is built at its first turn, since most plants that the exact search takes never need it."""

    def __init__(self, best: BestPlans, limits: Limits) -> None:
        self.best = best
        self.seed = limits.seed
        self._looks = [time.monotonic() + seconds for seconds in LOOKS]
        self._local: LocalSearch | None = None
        self._starts = Starts(thread_count(limits))
        self._first_plans = FirstPlans(best.components, limits)
        self._quick_until = 0.0
        self._open: list[int] = []  # The components that the local search works on.
        self._aim: tuple[Sequence[ComponentSearch], int, float] | None = None
        self._lock = threading.Lock()
        self._known: list[Sequence[MachinePlan] | None] = []  # Their best plans, as the local search last saw them.
        self._version = 0
        self._next_exchange = 0.0
        self._next_for_news = 0.0
        self._exchanged: Floats | None = None  # The local search's values at the last exchange.
        self._moves_at_gain = 0

    def aim(self, searches: Sequence[ComponentSearch], level: int, deadline: float) -> None:
        """Sets the level and the deadline, which the local search takes up at its next turn."""
        self._aim = searches, level, deadline
        # An exact search with a head start finds its own first plans.
        waiting = [c for c, search in enumerate(searches) if not search.head_start]
        self.plan_by_rule(searches, level, waiting)
        if len(waiting) == len(searches):
            now = time.monotonic()
            self._quick_until = now + min(QUICK_SECONDS, max(QUICK_SHARE * (deadline - now), LEAST_QUICK_SECONDS))

    def plan_by_rule(self, searches: Sequence[ComponentSearch], level: int, components: Iterable[int]) -> None:
        """Offers these components the rule's plan, unless they have had it."""
        for c in components:
            self._apply_rule(c)
        self._take_starts(searches, level)

    def _apply_rule(self, c: int) -> None:
        if plans := self._first_plans.make(c):
            self._starts.deliver(c, plans)

    @property
    def needs_all_cores(self) -> bool:
        """Whether plans still gain so fast that bounds should wait."""
        if time.monotonic() >= self._quick_until:
            return False
        return self._aim is not None or (self._local is not None and self._local.best.gains_fast)

    def take_turn(self) -> None:
        with self._lock:
            if self._aim:
                self._begin(*self._aim)
                self._aim = None
        if self._local and not self._starts.take_turn():
            self._local.take_turn()

    def note_gain(self) -> None:
        self._moves_at_gain = self._local.best.moves if self._local else 0

    @property
    def has_tried_enough(self) -> bool:
        local = self._local
        if local is None or not self._starts.is_done:
            return False
        return local.best.moves - self._moves_at_gain > MOVES_PER_PAIR * local.best.size**2

    def exchange(self, searches: Sequence[ComponentSearch], level: int, is_last: bool = False) -> None:
        """Passes the best plans to the local search, and its better ones back, if an exchange is due."""
        began = time.monotonic()
        local = self._local
        if self._aim or local is None or not (is_last or self._is_due(local, level, began)):
            return
        for c, known in zip(self._open, self._known, strict=False):
            if self.best.plans[c] is not known:
                searches[c].leads_in_plans = True
        self._take_starts(searches, level)
        self._give(local)
        self._take(local, searches, level)
        took = time.monotonic() - began
        longest_wait = max(LONG_WAIT_SECONDS, took / SHARE_AFTER_LONG_WAIT)
        self._next_exchange = began + min(took / EXCHANGE_SHARE, longest_wait)
        self._next_for_news = began + took / SHARE_AFTER_LONG_WAIT
        self._exchanged = local.best.values

    def _is_due(self, local: "LocalSearch", level: int, now: float) -> bool:
        if now >= self._next_exchange:
            return True
        if now < self._next_for_news:
            return False
        values = local.best.values
        if values is None or self._exchanged is None:
            return values is not None or self._starts.has_ready
        return bool(self._exchanged[level] - values[level] > NEWS * abs(values[level]))

    def _take_starts(self, searches: Sequence[ComponentSearch], level: int) -> None:
        for c, plans in self._starts.take_ready():
            self.best.consider(c, plans, level)
            if self.best.plans[c] is plans:
                self.best.share(c, searches[c])

    def _take(self, local: "LocalSearch", searches: Sequence[ComponentSearch], level: int) -> None:
        version = local.best.version
        plans = local.best_plans() if version != self._version else None
        if not plans:
            return
        self._version = version
        remaining = iter(plans)
        for c in self._open:
            own = list(islice(remaining, len(self.best.groups[c])))
            self.best.consider(c, own, level)
            if self.best.plans[c] is own:
                cost_before = searches[c].cost
                self.best.share(c, searches[c])
                if searches[c].cost <= (1 - CLEAR_GAIN) * cost_before:
                    searches[c].leads_in_plans = False
        self._known = [self.best.plans[c] for c in self._open]

    def _begin(self, searches: Sequence[ComponentSearch], level: int, deadline: float) -> None:
        from lotsmith.search.plans.local_search import LocalSearch

        unsettled = [c for c, search in enumerate(searches) if not search.settled]
        if self._local is None:
            for c in unsettled:
                self._apply_rule(c)
                component = self.best.components[c]
                self._starts.add(c, component, self.best.plans[c], self.seed, deadline)
        if unsettled and (self._local is None or unsettled != self._open):
            machines = [m for c in unsettled for m in self.best.groups[c]]
            self._local = LocalSearch(restricted(self.best.ir, machines), self.seed)
            self._open = unsettled
            self._known = []
            self._version = 0
            self._moves_at_gain = 0
        if self._local:
            self._give(self._local)
            if level:
                # The levels before were searched with no regard to this one.
                self._local.descend()
            self._local.aim(level, deadline, self._looks)

    def _give(self, local: "LocalSearch") -> None:
        held = [self.best.plans[c] for c in self._open]
        is_news = list(map(id, held)) != list(map(id, self._known))
        if is_news and None not in held:
            self._known = held
            local.offer([plan for plans in held for plan in plans or ()])
