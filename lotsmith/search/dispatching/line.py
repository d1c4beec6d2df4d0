"""One machine's plan as it grows, run by run. Times are its open slots, unless they are called the plant's.

The runs that the plant fixes are booked first, with a way from each to the next and from the last to the horizon. A
further run is booked only with a new way on from its end. So the machine's own rules hold at every step.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import RUN_KIND, PinIR
from lotsmith.search.dispatching.capacities import Capacities, Claim
from lotsmith.search.dispatching.fixed import Duties, FixedRun
from lotsmith.search.dispatching.paths import Paths, State
from lotsmith.search.dispatching.position import Position, Stay, opening_position
from lotsmith.search.dispatching.recipes import Recipe
from lotsmith.search.dispatching.stock_limits import StockLimits
from lotsmith.search.dispatching.stocks import Stocks
from lotsmith.search.dispatching.times import Times, between, last_until, starts_of
from lotsmith.search.dispatching.ways import Ways
from lotsmith.search.machine_plan import CHANGING, MachinePlan


class Offer(NamedTuple):
    """Work that a machine can take on: the way to a run and the run itself, or a changeover and a wait."""

    stays: list[Stay]
    after: Position
    way_on: list[Stay]

    @property
    def run(self) -> Stay:
        return self.stays[-1]


class Line:
    """Its opening state is booked at once.

    Attributes:
        stays: Those up to its position.
        fixed: The runs that are booked ahead of its position.
        released: The released batches that are not booked yet.
    """

    def __init__(
        self, paths: Paths, recipes: dict[int, Recipe], duties: Duties, stocks: Stocks, capacities: Capacities
    ) -> None:
        self.machine = paths.machine
        self.paths = paths
        self.recipes = recipes
        self.duties = duties
        self.stocks = stocks
        self.capacities = capacities
        self.ways = Ways(paths, capacities)
        self.open_slots: list[int] = self.machine.open_slots.tolist()
        self.slots = len(self.open_slots)
        self.fixed: deque[Stay] = deque()
        self.released = deque(duties.released)
        self._ways_on: deque[list[Stay]] = deque()  # To each fixed run, and then to the horizon.
        self._pinned_at: dict[PinIR, int] = {}
        self._may_grow: set[Stay] = set()  # Of the fixed runs.
        opening = duties.opening
        gives_back = opening.kind == RUN_KIND and opening.owed and recipes[opening.configuration].gives_back
        self.position = opening_position(self.machine, opening, may_grow=not gives_back)
        self.stays = [Stay(self.position.state, 0, opening.owed)]
        self._book_opening()

    def time_of(self, slot: int) -> int:
        """The first open slot from one of the plant's on."""
        return bisect_left(self.open_slots, slot)

    def slot_of(self, time: int) -> int:
        return self.open_slots[time] if time < self.slots else self.stocks.ir.slots

    def free_from(self) -> int:
        """The plant's slot."""
        return self.slot_of(self.position.time)

    def tools(self) -> list[int]:
        return self.paths.wants.tools[self.position.mounted]

    def book_duties(self) -> bool:
        """Books the fixed runs and the ways between them. Returns whether that is possible."""
        if not self._keeps_opening():
            return False
        position = self.position
        for run in self.duties.runs:
            # A tool that seems taken may yet be given up by a machine whose duties are booked later.
            stays = self._fixed_stays(position, run, None) or self._fixed_stays(position, run, held_until=0)
            if stays is None:
                return False
            self._book_fixed(run, stays)
            position = position.after(self.machine, stays)
        way = self.ways.to_horizon(position) or self.ways.to_horizon(position, held_until=0)
        if way is None:
            return False
        self.capacities.take(self.ways.claims(way))
        self._ways_on.append(way)
        # No other run may come before a released one.
        released = max((place + 1 for place, run in enumerate(self.duties.runs) if run.is_released), default=0)
        return all(self.pass_duty() for _ in range(released))

    @contextmanager
    def way_on_lifted(self) -> Iterator[None]:
        """Frees what the way on holds, while other ways are sought. It may be replaced meanwhile."""
        self.capacities.give_back(self.ways.claims(self._ways_on[0]))
        yield
        self.capacities.take(self.ways.claims(self._ways_on[0]))

    def with_way_on(self, stays: list[Stay], may_grow: bool = False) -> Offer | None:
        after = self.position.after(self.machine, stays, may_grow)
        # The way to a fixed run may need a tool that these stays take off.
        claims = self.ways.claims(stays) if self.fixed else []
        self.capacities.take(claims)
        way_on = self._way_on(after)
        self.capacities.give_back(claims)
        return None if way_on is None else Offer(stays, after, way_on)

    def accept(self, offer: Offer) -> None:
        with self.way_on_lifted():
            self.capacities.take(self.ways.claims(offer.stays))
            self._ways_on[0] = offer.way_on
        if offer.run.state.kind == RUN_KIND:
            self._book_stock(offer.run, offer.after.spent - offer.run.slots, offer.after.past_scrap)
        self.stays += offer.stays
        self.position = offer.after

    def next_duty(self) -> int:
        """When the next fixed run begins, or else a changeover that a calendar forces. Otherwise the horizon."""
        if self.fixed:
            return self.fixed[0].begin
        forced = (stay for stay in self._ways_on[0][1:] if stay.state.kind == CHANGING and stay.end < self.slots)
        return next((stay.begin for stay in forced), self.slots)

    def pass_duty(self) -> bool:
        """Goes on to the end of the next duty. Returns False if no way leads on, for want of a cleaning."""
        if not self.fixed:
            self._pass_changeover()
            return True
        stays = [*self._ways_on.popleft(), self.fixed.popleft()]
        self.stays += stays
        self.position = self.position.after(self.machine, stays, stays[-1] in self._may_grow)
        if not self.machine.cleaning:
            return True
        with self.way_on_lifted():
            way = self._way_on(self.position)
            self._ways_on[0] = way or []
        return way is not None

    def plan(self) -> MachinePlan:
        """The plan, once all fixed runs are passed."""
        stays = self.stays + self._ways_on[0]
        lengths = [min(end, self.slots) - min(begin, self.slots) for _, begin, end in stays]
        configuration, kind, source = np.array([stay.state for stay in stays]).T.repeat(lengths, axis=1)
        begins_open = self.open_slots[:1] == [0]
        return MachinePlan(configuration, kind, source, None if begins_open else self.duties.opening.configuration)

    def stock_limits(self, k: int, first: int, stop: int, spent: int = 0, past_scrap: bool = False) -> StockLimits:
        slots = self.machine.open_slots[first:stop]
        return StockLimits(self.stocks.longest_runs(self.recipes[k], slots, spent, past_scrap), first)

    def pinned_starts(self, k: int, position: Position) -> Times:
        """The times at which a run would be taken for a pinned one that is still to come."""
        starts = 0
        for pin in self.machine.pins:
            if pin.configuration == k and self._pinned_at.get(pin, self.slots) >= position.time:
                starts |= between(pin.first, pin.last)
        return starts

    def _pass_changeover(self) -> None:
        way = self._ways_on[0]
        place = next(place for place, stay in enumerate(way) if place and stay.state.kind == CHANGING)
        changeover = way[place]
        self.stays += way[: place + 1]
        self.position = self.position.after(self.machine, way[: place + 1])
        self._ways_on[0] = [changeover._replace(begin=changeover.end), *way[place + 1 :]]

    def _book_opening(self) -> None:
        opening = self.duties.opening
        state = self.position.state
        off = self.open_slots[opening.owed - 1] + 1 if opening.owed else 0
        old_tools = [tool for tool in self.paths.wants.tools[state.source] if tool not in self.tools()]
        claims = self.ways.claims(self.stays)
        claims += [Claim(tool, slice(None), 1) for tool in self.tools()]
        claims += [Claim(tool, slice(None if opening.unfinished else off), 1) for tool in old_tools]
        self.capacities.take(claims)
        if state.kind == RUN_KIND and opening.owed:
            self._book_stock(self.stays[0], opening.spent, opening.past_scrap)

    def _keeps_opening(self) -> bool:
        state, _, owed = self.stays[0]
        cleaning = self.machine.cleaning
        if not owed:
            return True
        if state.kind == RUN_KIND and cleaning and self.position.since_cleaning > cleaning.most:
            return False
        return owed <= self.duties.opening.most and bool(starts_of(self.paths.calendar(state), owed) & 1)

    def _fixed_stays(self, position: Position, run: FixedRun, held_until: int | None) -> list[Stay] | None:
        """The way to a fixed run, and the run. It takes the first start that suits the stock, or else the last."""
        k = run.configuration
        if k not in self.recipes or (not run.is_exact and run.slots > self.recipes[k].most):
            return None
        state = State(k, RUN_KIND, k)
        reach = self.ways.to_run(position, k, min(run.slots, self.slots - run.first), held_until)
        starts = reach.arrivals & starts_of(self.ways.allowed(state), run.slots) & between(run.first, run.last)
        if run.pin is None:
            starts &= ~self.pinned_starts(k, position)
        if not starts:
            return None
        start = self.stock_limits(k, run.first, run.last + run.slots).first_start(starts, run.slots)
        if start is None:
            start = last_until(starts, run.last)
        return [*reach.way(start), Stay(state, start, min(start + run.slots, self.slots))]

    def _book_fixed(self, run: FixedRun, stays: list[Stay]) -> None:
        *way, stay = stays
        self.capacities.take(self.ways.claims(stays))
        self._book_stock(stay)
        self.fixed.append(stay)
        self._ways_on.append(way)
        if run.pin:
            self._pinned_at[run.pin] = stay.begin
        if not run.is_exact and not self.recipes[run.configuration].gives_back:
            self._may_grow.add(stay)

    def _way_on(self, position: Position) -> list[Stay] | None:
        if not self.fixed:
            return self.ways.to_horizon(position)
        run = self.fixed[0]
        reach = self.ways.to_run(position, run.state.configuration, run.slots)
        return reach.way(run.begin) if reach.arrivals >> run.begin & 1 else None

    def _book_stock(self, run: Stay, spent: int = 0, past_scrap: bool = False) -> None:
        slots = self.machine.open_slots[run.begin : run.end]
        self.stocks.book(self.recipes[run.state.configuration], slots, spent, past_scrap, ends=run.end < self.slots)
