"""One machine's plan as it grows, run by run.

The runs that the plant fixes are booked first, with a way from each to the next and from the last to the horizon. A
further run is offered only with a new way on from its end. So the machine's own rules hold at every step.
"""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Opening, PinIR
from lotsmith.model.plant import EMPTY
from lotsmith.search.dispatching.capacities import Capacities, Claim
from lotsmith.search.dispatching.fixed import Duties, FixedRun
from lotsmith.search.dispatching.paths import Paths, State
from lotsmith.search.dispatching.recipes import Recipe
from lotsmith.search.dispatching.stocks import Stocks
from lotsmith.search.dispatching.times import Times, between, first_from, last_until, starts_of
from lotsmith.search.dispatching.ways import Reach, Stay, Ways
from lotsmith.search.machine_plan import CHANGING, MachinePlan

# So many ends of a run are tried for a way on.
MOST_ENDS = 12


class Position(NamedTuple):
    """Where a machine stands. Times are its open slots."""

    state: State
    time: int
    since_cleaning: int
    owes_run: bool = False
    spent: int = 0  # The slots of the run that it is in.
    may_go_on: int = 0  # The slots by which that run may grow.
    past_scrap: bool = False


class Wish(NamedTuple):
    """A run that is asked of a machine."""

    recipe: Recipe
    slots: int
    earliest: int
    until: int  # No later start is looked for.
    is_exact: bool = False  # No part of it will do, and it is a run of its own.


class Offer(NamedTuple):
    stays: list[Stay]  # The way to the run, and then the run.
    after: Position
    way_on: list[Stay]

    @property
    def run(self) -> Stay:
        return self.stays[-1]


class Line:
    """Attributes:
    fixed: The runs that are booked ahead of the machine's position.
    """

    def __init__(
        self, paths: Paths, recipes: dict[int, Recipe], duties: Duties, stocks: Stocks, capacities: Capacities
    ) -> None:
        self.machine = paths.machine
        self.paths = paths
        self.recipes = recipes
        self.stocks = stocks
        self.capacities = capacities
        self.ways = Ways(paths, capacities)
        self.open_slots: list[int] = self.machine.open_slots.tolist()
        self.slots = len(self.open_slots)
        self.stays: list[Stay] = []
        self.fixed: deque[Stay] = deque()
        self._ways_on: deque[list[Stay]] = deque()  # To each fixed run, and then to the horizon.
        self.released = deque(duties.released)
        self._pinned_at: dict[PinIR, int] = {}
        self._may_grow: set[Stay] = set()  # Of the fixed runs.
        self._opening = duties.opening
        self.position = self._open(duties.opening)

    def time_of(self, slot: int) -> int:
        """The first open slot from one of the plant's on."""
        return bisect_left(self.open_slots, slot)

    def slot_of(self, time: int) -> int:
        return self.open_slots[time] if time < self.slots else self.stocks.ir.slots

    def free_from(self) -> int:
        """The plant's slot."""
        return self.slot_of(self.position.time)

    def tools(self) -> list[int]:
        return self.paths.wants.tools[self.position.state.configuration]

    def _keeps_opening(self) -> bool:
        state, _, owed = self.stays[0]
        cleaning = self.machine.cleaning
        if owed and state.kind == RUN_KIND and cleaning and self.position.since_cleaning > cleaning.most:
            return False
        return not owed or (owed <= self._opening.most and bool(starts_of(self.paths.calendar(state), owed) & 1))

    def fix(self, runs: list[FixedRun]) -> bool:
        """Books the runs that the plant fixes, and the ways between them. Returns whether that is possible."""
        if not self._keeps_opening():
            return False
        position = self.position
        for run in runs:
            stays = self._fixed_stays(position, run)
            if stays is None:
                return False
            self.capacities.take(self.ways.claims(stays))
            self._book_stock(stays[-1])
            self.fixed.append(stays[-1])
            self._ways_on.append(stays[:-1])
            if not run.is_exact and not _gives_back(self.recipes[run.configuration]):
                self._may_grow.add(stays[-1])
            if run.pin:
                self._pinned_at[run.pin] = stays[-1].begin
            position = self._after(position, stays)
        way = self._way_out(position)
        if way is None:
            return False
        self.capacities.take(self.ways.claims(way))
        self._ways_on.append(way)
        # No other run may come before a released one.
        released = max((place + 1 for place, run in enumerate(runs) if run.is_released), default=0)
        return all(self.pass_fixed_run() for _ in range(released))

    def offer(self, wish: Wish) -> Offer | None:
        """The run, or a part of it, as early as it can be."""
        claims = self._lift_way_on()
        offer = self._longer_run(wish) or self._new_run(wish)
        self.capacities.take(claims)
        return offer

    def offer_to_mount(self, k: int) -> Offer | None:
        """A changeover without a run, as early as it can be."""
        position = self.position
        if position.owes_run:
            return None
        claims = self._lift_way_on()
        paths = self.paths.between(position.state, k, IDLE_KIND, cleans=False)
        reaches = self.ways.reaches(paths, position.time, self._mounts_from(position, k, self._held_until(k)))
        idle = State(k, IDLE_KIND, k)
        slots = self.paths.lasts(idle)[0]
        start = first_from(_arrivals(reaches) & starts_of(self.ways.allowed(idle), slots), 0)
        offer = None
        if start is not None and start + slots <= self.slots:
            way = self.ways.way(reaches, position.time, start)
            assert way is not None
            offer = self._with_way_on([*way, Stay(idle, start, start + slots)])
        self.capacities.take(claims)
        return offer

    def accept(self, offer: Offer) -> None:
        self._lift_way_on()
        self.capacities.take(self.ways.claims(offer.stays) + self.ways.claims(offer.way_on))
        if offer.run.state.kind == RUN_KIND:
            after = offer.after
            self._book_stock(offer.run, after.spent - offer.run.slots, after.past_scrap)
        self.stays += offer.stays
        self.position = offer.after
        self._ways_on[0] = offer.way_on

    def pass_fixed_run(self) -> bool:
        """Goes on to the end of the next fixed run. Returns False if no way leads on, for want of a cleaning."""
        stays = [*self._ways_on.popleft(), self.fixed.popleft()]
        self.stays += stays
        self.position = self._after(self.position, stays, stays[-1] in self._may_grow)
        if not self.machine.cleaning:
            return True
        self._lift_way_on()
        way = self._way_on(self.position)
        if way is None:
            return False
        self.capacities.take(self.ways.claims(way))
        self._ways_on[0] = way
        return True

    def plan(self) -> MachinePlan:
        """The plan, once all fixed runs are passed."""
        stays = self.stays + self._ways_on[0]
        lengths = [min(end, self.slots) - min(begin, self.slots) for _, begin, end in stays]
        configuration, kind, source = (
            np.repeat(column, lengths) for column in zip(*(stay.state for stay in stays), strict=True)
        )
        begins_open = self.open_slots[:1] == [0]
        return MachinePlan(configuration, kind, source, None if begins_open else self._opening.configuration)

    def _open(self, opening: Opening) -> Position:
        k = opening.configuration
        source = k if opening.source is None else opening.source
        state = State(k, CHANGING if opening.kind is None else opening.kind, source)
        stay = Stay(state, 0, opening.owed)
        self.stays.append(stay)
        tools = self.paths.wants.tools
        off = None if opening.unfinished else self.open_slots[opening.owed - 1] + 1 if opening.owed else 0
        claims = [Claim(tool, slice(None), 1) for tool in tools[k]]
        claims += [Claim(tool, slice(off), 1) for tool in tools[source] if tool not in tools[k]]
        owed = self.machine.open_slots[: opening.owed]
        self.capacities.take(claims + [Claim(capacity, owed, amount) for capacity, amount in self.paths.holds(state)])
        since = self.machine.cleaning.since if self.machine.cleaning else 0
        if state.kind != RUN_KIND:
            return Position(state, opening.owed, since, opening.owes_run)
        if opening.owed:
            self._book_stock(stay, opening.spent, opening.past_scrap)
        may_go_on = 0 if opening.owed and _gives_back(self.recipes[k]) else opening.most - opening.owed
        return Position(
            state,
            opening.owed,
            since + opening.owed,
            False,
            opening.spent + opening.owed,
            may_go_on,
            opening.past_scrap,
        )

    def _fixed_stays(self, position: Position, run: FixedRun) -> list[Stay] | None:
        """The way to a fixed run, and the run. It takes the first start that suits the stock, or else the last."""
        k = run.configuration
        if k not in self.recipes or (not run.is_exact and run.slots > self.recipes[k].most):
            return None
        state = State(k, RUN_KIND, k)
        reaches = self._reaches(position, k, min(run.slots, self.slots - run.first), self.stocks.ir.slots)
        starts = _arrivals(reaches) & starts_of(self.ways.allowed(state), run.slots) & between(run.first, run.last)
        if run.pin is None:
            starts &= ~self._pinned_starts(k, position)
        if not starts:
            return None
        soonest = self._soonest_starts(self.recipes[k], run.first, run.last + run.slots)
        start = self._first_start(starts, soonest, run.first, run.slots)
        if start is None:
            start = last_until(starts, run.last)
        way = self.ways.way(reaches, position.time, start)
        assert way is not None
        return [*way, Stay(state, start, min(start + run.slots, self.slots))]

    def _longer_run(self, wish: Wish) -> Offer | None:
        """More slots for the run that the machine is in."""
        position = self.position
        time = position.time
        if position.state.configuration != wish.recipe.configuration or wish.is_exact:
            return None
        slots = min(wish.slots, position.may_go_on, self.slots - time)
        if self.machine.cleaning:
            slots = min(slots, self.machine.cleaning.most - position.since_cleaning)
        if slots <= 0 or wish.earliest > time:
            return None
        soonest = self._soonest_starts(wish.recipe, time, time + slots, position.spent, position.past_scrap)
        slots = self._length(self.ways.allowed(position.state), soonest, time, time, slots)
        return self._longest_offer([], Stay(position.state, time, time + slots), 1, wish)

    def _new_run(self, wish: Wish) -> Offer | None:
        position = self.position
        recipe = wish.recipe
        k = recipe.configuration
        slots = wish.slots if wish.is_exact else min(max(wish.slots, recipe.least), recipe.most)
        least = slots if wish.is_exact else recipe.least
        first = max(wish.earliest, position.time)
        until = min(wish.until, self.fixed[0].begin if self.fixed else self.slots, self.slots - 1)
        if first > until or slots < least or (position.owes_run and k != position.state.configuration):
            return None
        soonest = self._soonest_starts(recipe, first, until + slots)
        if self._first_start(between(first, until), soonest, first, least) is None:
            return None
        reaches = self._reaches(position, k, slots, self._held_until(k))
        if not reaches and least < slots:
            slots = least
            reaches = self._reaches(position, k, slots, self._held_until(k))
        run = State(k, RUN_KIND, k)
        allowed = self.ways.allowed(run)
        arrivals = _arrivals(reaches) & between(first, until) & ~self._pinned_starts(k, position)

        def start_of(length: int) -> int | None:
            return self._first_start(arrivals & starts_of(allowed, length), soonest, first, length)

        start = start_of(slots)
        if least < slots and (start is None or start > first):
            partial = start_of(max(least, slots // 2))
            if start is None or (partial is not None and partial + slots // 4 < start):
                start = start_of(least) if partial is None else partial
        if start is None:
            return None
        way = self.ways.way(reaches, position.time, start)
        assert way is not None
        slots = self._length(allowed, soonest, first, start, min(slots, self.slots - start))
        return self._longest_offer(way, Stay(run, start, start + slots), min(least, self.slots - start), wish)

    def _longest_offer(self, way: list[Stay], run: Stay, least: int, wish: Wish) -> Offer | None:
        """Cuts a run short until a way leads on from it."""
        last = run.end
        if self.fixed:
            following = self.fixed[0]
            changeover = State(following.state.configuration, CHANGING, run.state.configuration)
            last = min(last, following.begin - self.paths.lasts(changeover)[0])
        may_grow = not wish.is_exact and not _gives_back(wish.recipe)
        for end in range(last, run.begin + least - 1, -1)[:MOST_ENDS]:
            if offer := self._with_way_on([*way, Stay(run.state, run.begin, end)], may_grow):
                return offer
        return None

    def _with_way_on(self, stays: list[Stay], may_grow: bool = False) -> Offer | None:
        after = self._after(self.position, stays, may_grow)
        if not self.fixed:
            way_on = self._way_out(after)
            return None if way_on is None else Offer(stays, after, way_on)
        # The way on may need a tool that these stays take off.
        claims = self.ways.claims(stays)
        self.capacities.take(claims)
        way_on = self._way_on(after)
        self.capacities.give_back(claims)
        return None if way_on is None else Offer(stays, after, way_on)

    def _after(self, position: Position, stays: list[Stay], may_grow: bool = False) -> Position:
        state, begin, end = stays[-1]
        slots = end - begin
        if len(stays) == 1:
            may_go_on = position.may_go_on - slots if may_grow else 0
            return Position(
                state,
                end,
                position.since_cleaning + slots,
                False,
                position.spent + slots,
                may_go_on,
                position.past_scrap,
            )
        since = position.since_cleaning
        if self.machine.cleaning and any(self._cleans(stay.state) for stay in stays[1:]):
            since = 0
        if state.kind != RUN_KIND:
            is_empty = self.machine.configurations[state.configuration] == EMPTY
            return Position(state, end, since, self.machine.runs_between_changeovers and not is_empty)
        may_go_on = self.recipes[state.configuration].most - slots if may_grow else 0
        return Position(state, end, since + slots, False, slots, may_go_on)

    def _cleans(self, state: State) -> bool:
        cleaning = self.machine.cleaning
        assert cleaning is not None
        if state.kind == CHANGING:
            return bool(cleaning.changeovers[state.source, state.configuration])
        return state.kind == cleaning.kind

    def _reaches(self, position: Position, k: int, slots: int, held_until: int) -> list[Reach]:
        """The paths to a run of so many slots, with a cleaning if that is due."""
        mounted = position.state.configuration
        if position.owes_run and k != mounted:
            return []
        cleans = False
        if cleaning := self.machine.cleaning:
            if slots > cleaning.most:
                return []
            is_due = position.since_cleaning + slots > cleaning.most
            cleans = is_due and not (k != mounted and cleaning.changeovers[mounted, k])
        paths = self.paths.between(position.state, k, RUN_KIND, cleans)
        return self.ways.reaches(paths, position.time, self._mounts_from(position, k, held_until))

    def _mounts_from(self, position: Position, k: int, held_until: int) -> int:
        """The time from which the tools of a configuration are free."""
        tools = self.paths.wants.tools
        new = (tool for tool in tools[k] if tool not in tools[position.state.configuration])
        return self.time_of(max((self.capacities.free_from(tool, held_until) for tool in new), default=0))

    def _held_until(self, k: int) -> int:
        """The slot by which the tools of a configuration are off again, if it is mounted next."""
        tools = self.paths.wants.tools
        if self.fixed and set(tools[k]).isdisjoint(tools[self.fixed[0].state.configuration]):
            return self.open_slots[self.fixed[0].begin]
        return self.stocks.ir.slots

    def _pinned_starts(self, k: int, position: Position) -> Times:
        """The times at which a run would be taken for a pinned one that is still to come."""
        starts = 0
        for pin in self.machine.pins:
            if pin.configuration == k and self._pinned_at.get(pin, self.slots) >= position.time:
                starts |= between(pin.first, pin.last)
        return starts

    def _way_on(self, position: Position) -> list[Stay] | None:
        if not self.fixed:
            return self._way_out(position)
        state, begin, end = self.fixed[0]
        reaches = self._reaches(position, state.configuration, end - begin, self.stocks.ir.slots)
        return self.ways.way(reaches, position.time, begin)

    def _way_out(self, position: Position) -> list[Stay] | None:
        """A way to the horizon. It has a changeover only if a calendar leaves no other."""
        mounted = position.state.configuration
        may_change = self.paths.has_calendar and not position.owes_run
        others = [k for k in range(len(self.machine.configurations)) if k != mounted] if may_change else []
        for k in (mounted, *others):
            paths = self.paths.between(position.state, k, None, cleans=False)
            mounts_from = 0 if k == mounted else self._mounts_from(position, k, self.stocks.ir.slots)
            if way := self.ways.way(self.ways.reaches(paths, position.time, mounts_from), position.time, self.slots):
                return way
        return None

    def _lift_way_on(self) -> list[Claim]:
        claims = self.ways.claims(self._ways_on[0])
        self.capacities.give_back(claims)
        return claims

    def _soonest_starts(
        self, recipe: Recipe, first: int, stop: int, spent: int = 0, past_scrap: bool = False
    ) -> list[int] | None:
        """For each slot from `first` on, the earliest start of a run that the stock lets go on through it."""
        slots = self.machine.open_slots[first:stop]
        longest = self.stocks.longest_runs(recipe, slots, spent, past_scrap)
        return None if longest is None else (np.arange(first + 1, first + 1 + len(slots)) - longest).tolist()

    def _first_start(self, starts: Times, soonest: list[int] | None, first: int, slots: int) -> int | None:
        start = first_from(starts, first)
        while start is not None and soonest is not None:
            later = max(soonest[start - first : start - first + slots])
            if later <= start:
                break
            start = first_from(starts, later)
        return start

    def _length(self, allowed: Times, soonest: list[int] | None, first: int, start: int, most: int) -> int:
        barred = first_from(~allowed, start)
        slots = most if barred is None else min(most, barred - start)
        if soonest is None:
            return slots
        return next((length for length in range(slots) if soonest[start - first + length] > start), slots)

    def _book_stock(self, run: Stay, spent: int = 0, past_scrap: bool = False) -> None:
        slots = self.machine.open_slots[run.begin : run.end]
        self.stocks.book(self.recipes[run.state.configuration], slots, spent, past_scrap, ends=run.end < self.slots)


def _arrivals(reaches: list[Reach]) -> Times:
    arrivals = 0
    for reach in reaches:
        arrivals |= reach.ends[-1]
    return arrivals


def _gives_back(recipe: Recipe) -> bool:
    """Such a run cannot grow once it is booked, since others may have taken what it gave back."""
    return any(flow.returns for flow in recipe.inputs)
