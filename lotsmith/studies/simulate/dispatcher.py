"""Runs one machine by the Kanban rule: which card it serves next, by what way, and for how long."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, NO_LIMIT, RUN_KIND
from lotsmith.model.plant import CHANGEOVER, CLOSED, EMPTY, IDLE, RUN, State
from lotsmith.studies.simulate.allowed_moves import AllowedMoves, Move
from lotsmith.studies.simulate.batch_rules import BatchRules, in_full_packs
from lotsmith.studies.simulate.bookings import Bookings
from lotsmith.studies.simulate.forecast import MachineForecast


@dataclass(frozen=True)
class Cards:
    """The rule's settings, in open slots. A card is drawn `lead` slots before stock would fall under its target."""

    batch: int
    lead: int


class StockView(NamedTuple):
    """Each item's stock, as one machine sees it."""

    net: Floats  # With what is on its way, and what the other machines' batches will still make and take.
    unclaimed: Floats  # The same, less the components for the cards that are due.
    on_hand: Floats  # Less what the others must take for the moves that they have begun.


class Dispatcher:
    """Moves count the machine's open slots, and `slot` counts the plant's."""

    def __init__(self, rules: AllowedMoves, forecast: MachineForecast, cards: Cards, bookings: Bookings) -> None:
        self.rules = rules
        self.forecast = forecast
        self.cards = cards
        self.bookings = bookings
        self.runs = rules.ir.own_state[:, RUN_KIND].tolist()
        self.clock = bookings.clock.tolist()
        self.coming: deque[Move] = deque()
        self.worked = 0
        self.planned_until = 0  # So long it keeps to the plan, for the sake of its pins.
        configurations = range(len(self.runs) - (EMPTY in rules.ir.configurations))
        self.standard = [in_full_packs(rules, k, cards.batch) for k in configurations]
        self.shortest = [in_full_packs(rules, k, 1) for k in configurations]

    def best_opening(self, stock: Floats) -> Move:
        cover = np.append(self.forecast.cover(0, stock), math.inf)  # The last is for an empty machine.

        def merit(move: Move) -> tuple[bool, bool, float]:
            has_tools = self.bookings.may_open(move) and self.bookings.may_stay(move)
            can_finish = self.rules.can_finish[move.end, move.state]
            return not can_finish, not has_tools, cover[self.rules.configuration[move.state]]

        return min(self.rules.openings(), key=merit)

    def begin(self, opening: Move, way_out: list[Move]) -> None:
        self.move = opening
        self.batch = opening
        self.batch_end = opening.end
        self.batch_rules = BatchRules.opening(self.rules, opening)
        self.bookings.book_opening(opening)
        self.bookings.book(opening, way_out)

    def keep_pins(self, plan: list[Move]) -> None:
        moves, self.batch_rules = self.batch_rules.through_pins(plan)
        self.coming.extend(moves)
        self.planned_until = moves[-1].end if moves else 0

    def book_way_out(self) -> bool:
        self.bookings.release()
        way_out = self._way_out(self.move)
        self.bookings.book(self.move, way_out or [])
        return way_out is not None

    @property
    def promised(self) -> Floats | float:
        """What the batch that is under way, or being set up, will still make, less what it will take."""
        if self.batch.state not in self.runs:
            return 0.0
        left = min(max(self.batch_end, self.batch.end), self.rules.slots) - max(self.batch.first, self.worked)
        configuration = self.runs.index(self.batch.state)
        return (self.forecast.rates[configuration] - self.forecast.takes[configuration]) * max(left, 0)

    @property
    def committed(self) -> Floats | float:
        """What that batch takes before it is free to stop."""
        if self.batch.state not in self.runs or not self.rules.ir.inputs:
            return 0.0
        left = self.batch.end - max(self.batch.first, self.worked)
        return self.forecast.takes[self.runs.index(self.batch.state)] * max(left, 0)

    def cards_due(self, slot: int, net: Floats) -> Iterator[tuple[str, Floats]]:
        """The configurations that are called for, each with the components of a standard batch."""
        ir = self.rules.ir
        if released := self.batch_rules.next_released:
            yield ir.configurations[released[0]], self.forecast.takes[released[0]] * released[1]
            return
        for k in self._wanted(slot, net):
            yield ir.configurations[k], self.forecast.takes[k] * max(self.standard[k], ir.duration[k, RUN_KIND])

    def is_free(self, slot: int) -> bool:
        return slot == self.clock[self.worked] and self.worked == self.move.end and not self.coming

    def state_in(self, slot: int) -> State:
        if slot < self.clock[self.worked]:
            return State(CLOSED, self.rules.ir.states[self.move.state].configuration)
        if self.worked == self.move.end:
            self.move = self.coming.popleft()
            if self.worked < self.planned_until:
                self.batch = next(move for move in (self.move, *self.coming) if move.state in self.runs)
        self.worked += 1
        return self.rules.ir.states[self.move.state]

    def decide(self, slot: int, stock: StockView) -> None:
        self.bookings.release()
        for route, end in itertools.chain(self._batches(slot, stock), self._resting(slot, stock)):
            if (allowed := self.batch_rules.narrowed(route)) is None or not all(map(self.bookings.is_free, allowed[0])):
                continue
            if (way_out := self._way_out(allowed[0][-1])) is not None:
                (chosen, self.batch_rules), batch_end = allowed, end
                break
        else:
            # A machine that has no way round the others or its own past goes on all the same. The checker counts that.
            (chosen, batch_end) = next(self._resting(slot, stock))
            way_out = []
            self.batch_rules = replace(self.batch_rules, state=chosen[-1].state, run_ends_by=NO_LIMIT)
        self.batch = chosen[-1]
        self.batch_end = batch_end
        self.coming.extend(chosen)
        self.bookings.book(self.move, [*chosen, *way_out])

    def _resting(self, slot: int, stock: StockView) -> Iterator[tuple[list[Move], int]]:
        """Every move that is open, the least work first. Most often that is to stay idle, which needs no sorting."""
        moves = self.rules.moves(self.worked, self.move.state)
        first = next(moves)
        if stays_idle := first.state == self.move.state and self.rules.ir.states[first.state].kind == IDLE:
            yield [first], 0
        others = [*[first] * (not stays_idle), *moves]
        yield from (([move], 0) for move in sorted(others, key=lambda move: self._reluctance(slot, stock, move)))

    def _goals(self, slot: int, stock: StockView) -> Iterator[tuple[int, int]]:
        """The batch under way with its end, and then those that are called for, least cover first."""
        if self.move.state in self.runs and self.worked < self.batch_end:
            yield self.move.state, self.batch_end
        if released := self.batch_rules.next_released:
            yield self.runs[released[0]], 0
            return
        if len(wanted := self._wanted(slot, stock.unclaimed)):
            cover = self.forecast.cover(slot, stock.unclaimed)
            yield from ((self.runs[k], 0) for k in sorted(wanted, key=cover.__getitem__))

    def _wanted(self, slot: int, net: Floats) -> Integers:
        until = self.clock[min(self.worked + self.cards.lead + 1, self.rules.slots)]
        return np.flatnonzero(self.forecast.under_target(slot, net, until))

    def _batches(self, slot: int, stock: StockView) -> Iterator[tuple[list[Move], int]]:
        """The ways to each goal that can be reached and has room and components, and the end of its batch."""
        for goal, end in self._goals(slot, stock):
            route = self.rules.route(self.worked, self.move.state, goal)
            if route and self.rules.ir.runs_between_changeovers and (on_the_way := self._first_mounted(route)) != goal:
                goal = on_the_way
                end = -1
                route = self.rules.route(self.worked, self.move.state, goal)
            lengths = self.shortest if end < 0 else self.standard
            k = self.runs.index(goal)
            slots = lengths[k] if k < len(lengths) else 1
            for way in self._with_cleaning(route, goal, 1 if end > 0 else slots):
                whole = (self.batch_rules.narrowed(way) or ([], None))[0] if self.batch_rules.next_released else way
                # A changeover that the end of the day cuts short would only count against the rule.
                if whole and whole[-1].state == goal and all(self._can_work(slot, stock, move) for move in whole):
                    yield whole, end if end > 0 else whole[-1].first + slots

    def _with_cleaning(self, route: list[Move] | None, goal: int, slots: int) -> Iterator[list[Move]]:
        """The route, and ways by a cleaning. Those come first if a batch of so many slots needs one."""
        ir = self.rules.ir
        if ir.cleaning is None:
            yield from [route] if route else []
            return
        allowed = self.batch_rules.narrowed(route) if route else None
        if route and allowed:
            left = max(slots - (route[-1].end - route[-1].first), 0)
            if allowed[1].since_cleaning == route[-1].end - route[-1].first or not allowed[1].needs_cleaning_for(left):
                yield route
                return
        if self.batch_rules.since_cleaning:
            here, there = (ir.own_state[self.rules.configuration[state]].tolist() for state in (self.move.state, goal))
            for stops in ([here[ir.cleaning.kind]], [there[IDLE_KIND], there[ir.cleaning.kind]]):
                if way := self.rules.route(self.worked, self.move.state, *stops, goal):
                    yield way
        if route and allowed:
            yield route

    def _first_mounted(self, route: list[Move]) -> int:
        """The run of the first configuration on a route that must be run, since another changeover follows it."""
        here = self.rules.configuration[self.move.state]
        ir = self.rules.ir
        mounted = [k for move in route if (k := self.rules.configuration[move.state]) != here]
        first = here if self.batch_rules.owes_run else next((k for k in mounted if ir.configurations[k]), here)
        return int(self.runs[first])

    def _reluctance(self, slot: int, stock: StockView, move: Move) -> float:
        kind = self.rules.ir.states[move.state].kind
        return {IDLE: 0, RUN: 2, CHANGEOVER: 3}.get(kind, 1) if self._can_work(slot, stock, move) else math.inf

    def _can_work(self, slot: int, stock: StockView, move: Move) -> bool:
        """Whether a run has room and components. One that begins needs those of its first good output."""
        if move.state not in self.runs:
            return True
        k = self.runs.index(move.state)
        open_slots = self.rules.ir.open_slots
        if not self.forecast.has_room(slot, stock.net, k, open_slots[move.first : move.end]):
            return False
        goes_on = move.state == self.move.state and move.first == self.worked
        end = move.end if goes_on else max(move.end, move.first + self.shortest[k])
        return self.forecast.has_components_for(slot, stock.on_hand, k, open_slots[move.first : end])

    def _way_out(self, start: Move) -> list[Move] | None:
        """Moves that can be booked, to a state from which the day can end with no resource and no other tool."""
        came_from: dict[tuple[int, int], Move] = {}
        stack = [start]
        while stack:
            move = stack.pop()
            if self.rules.needs_nothing_more[move.end, move.state] and self.bookings.may_stay(move):
                way = []
                while move != start:
                    way.append(move)
                    move = came_from[move.end, move.state]
                return way[::-1]
            # Changeovers are tried last, so that little is held.
            for after in sorted(self.rules.moves(move.end, move.state), key=lambda m: self.rules.source[m.state] < 0):
                if (after.end, after.state) not in came_from and self.bookings.is_free(after):
                    came_from[after.end, after.state] = move
                    stack.append(after)
        return None
