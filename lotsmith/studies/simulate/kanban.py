"""The Kanban rule: change to the product with the least cover, once it is under its target, and run a standard batch.

It sees the true stock in every slot, and the same forecast as the plans. It keeps every rule on machines, tools and
resources: each machine always holds bookings for some way to the end of the horizon, and changes course only if it can
book another. What a batch will still make counts as stock for the other machines, so that one card starts one batch.
Released batches come first, as soon as they can begin.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lotsmith.model.ir import expand
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.machine import NO_LIMIT, RUN_KIND
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import CHANGEOVER, CLOSED, IDLE, RUN, Plant, State
from lotsmith.studies.simulate.allowed_moves import AllowedMoves, Move
from lotsmith.studies.simulate.batch_rules import BatchRules, in_full_packs
from lotsmith.studies.simulate.bookings import Bookings, spare_units
from lotsmith.studies.simulate.day import Draws, SimulatedDay
from lotsmith.studies.simulate.forecast import Forecast, MachineForecast


@dataclass(frozen=True)
class Cards:
    """The rule's settings, in open slots. A card is drawn `lead` slots before stock would fall under its target."""

    batch: int
    lead: int


class Kanban:
    """`plan` is any valid plan. Only if the machines find no first bookings one by one, they take them from it."""

    def __init__(self, plant: Plant, plan: Schedule = ()) -> None:
        self.plant = plant
        self.plan = plan
        self.ir = expand(plant)
        forecast = Forecast(self.ir)
        self.machines = [(AllowedMoves(machine), MachineForecast(forecast, machine)) for machine in self.ir.machines]

    def play(self, cards: Cards, draws: Draws) -> SimulatedDay:
        shop = SimulatedDay(self.plant, draws)
        operators = self._operators(cards, _counted(shop))
        for slot in range(self.plant.time.slots):
            if free := [operator for operator in operators if operator.is_free(slot)]:
                stock = _counted(shop)
                # Whoever is nearest to running out has first call on cranes and molds.
                for operator in sorted(free, key=lambda operator: operator.forecast.cover(slot, stock).min()):
                    operator.decide(slot, stock + sum(other.promised for other in operators if other is not operator))
            shop.play({operator.rules.ir.name: operator.state_in(slot) for operator in operators})
        return shop

    def _operators(self, cards: Cards, stock: Floats) -> list["_Operator"]:
        spare = spare_units(self.ir)
        operators = [_Operator(rules, forecast, cards, Bookings(rules, spare)) for rules, forecast in self.machines]
        # A machine with `start: any` takes a mold that the others leave.
        for operator in sorted(operators, key=lambda operator: len(operator.rules.ir.openings)):
            operator.begin(operator.best_opening(stock), [])
        booked = [operator.book_way_out() for operator in operators]
        if (all(booked) and (spare >= 0).all()) or not self.plan:
            return operators
        spare[:] = spare_units(self.ir)
        for operator, audit in zip(operators, Evaluation(self.plant, self.plan).audits, strict=True):
            operator.bookings = Bookings(operator.rules, spare)
            opening, *moves = operator.rules.moves_of(audit.start, audit.stays)
            operator.begin(opening, moves)
        return operators


def _counted(shop: SimulatedDay) -> Floats:
    return np.array([float(units) for units in shop.stock.values()])


class _Operator:
    """Runs one machine. Moves count its open slots, and `slot` counts the plant's."""

    def __init__(self, rules: AllowedMoves, forecast: MachineForecast, cards: Cards, bookings: Bookings) -> None:
        self.rules = rules
        self.forecast = forecast
        self.cards = cards
        self.bookings = bookings
        self.runs = rules.ir.own_state[:, RUN_KIND].tolist()
        self.clock = bookings.clock.tolist()
        self.coming: deque[Move] = deque()
        self.worked = 0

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

    def book_way_out(self) -> bool:
        self.bookings.release()
        way_out = self._way_out(self.move)
        self.bookings.book(self.move, way_out or [])
        return way_out is not None

    @property
    def promised(self) -> Floats | float:
        """What the batch that is under way, or being set up, will still make."""
        if self.batch.state not in self.runs:
            return 0.0
        left = min(max(self.batch_end, self.batch.end), self.rules.slots) - max(self.batch.first, self.worked)
        return self.forecast.rates[self.runs.index(self.batch.state)] * max(left, 0)

    def is_free(self, slot: int) -> bool:
        return slot == self.clock[self.worked] and self.worked == self.move.end and not self.coming

    def state_in(self, slot: int) -> State:
        if slot < self.clock[self.worked]:
            return State(CLOSED, self.rules.ir.states[self.move.state].configuration)
        if self.worked == self.move.end:
            self.move = self.coming.popleft()
        self.worked += 1
        return self.rules.ir.states[self.move.state]

    def decide(self, slot: int, net: Floats) -> None:
        self.bookings.release()
        for route, end in itertools.chain(self._batches(slot, net), self._resting(slot, net)):
            if (allowed := self.batch_rules.narrowed(route)) is None or not all(map(self.bookings.is_free, allowed[0])):
                continue
            if (way_out := self._way_out(allowed[0][-1])) is not None:
                (chosen, self.batch_rules), batch_end = allowed, end
                break
        else:
            # A machine that has no way round the others or its own past goes on all the same. The checker counts that.
            (chosen, batch_end) = next(self._resting(slot, net))
            way_out = []
            self.batch_rules = replace(self.batch_rules, state=chosen[-1].state, run_ends_by=NO_LIMIT)
        self.batch = chosen[-1]
        self.batch_end = batch_end
        self.coming.extend(chosen)
        self.bookings.book(self.move, [*chosen, *way_out])

    def _resting(self, slot: int, net: Floats) -> Iterator[tuple[list[Move], int]]:
        """Every move that is open, the least work first. Most often that is to stay idle, which needs no sorting."""
        moves = self.rules.moves(self.worked, self.move.state)
        first = next(moves)
        if stays_idle := first.state == self.move.state and self.rules.ir.states[first.state].kind == IDLE:
            yield [first], 0
        others = [*[first] * (not stays_idle), *moves]
        yield from (([move], 0) for move in sorted(others, key=lambda move: self._reluctance(slot, net, move)))

    def _goals(self, slot: int, net: Floats) -> Iterator[tuple[int, int]]:
        """The batch under way with its end, and then those that are called for, least cover first."""
        if self.move.state in self.runs and self.worked < self.batch_end:
            yield self.move.state, self.batch_end
        if released := self.batch_rules.next_released:
            yield self.runs[released[0]], 0
            return
        until = self.clock[min(self.worked + self.cards.lead + 1, self.rules.slots)]
        if len(wanted := np.flatnonzero(self.forecast.under_target(slot, net, until))):
            yield from ((self.runs[k], 0) for k in sorted(wanted, key=self.forecast.cover(slot, net).__getitem__))

    def _batches(self, slot: int, net: Floats) -> Iterator[tuple[list[Move], int]]:
        """The way to each goal that can be reached and has room, and the end of its batch."""
        for goal, end in self._goals(slot, net):
            route = self.rules.route(self.worked, self.move.state, goal)
            if route and self.rules.ir.runs_between_changeovers and (on_the_way := self._first_mounted(route)) != goal:
                goal = on_the_way
                end = -1
                route = self.rules.route(self.worked, self.move.state, goal)
            if route and self.batch_rules.next_released:
                route = (self.batch_rules.narrowed(route) or ([], None))[0]
            # A changeover that the end of the day cuts short would only count against the rule.
            if route and route[-1].state == goal and all(self._has_room(slot, net, move) for move in route):
                slots = in_full_packs(self.rules, self.runs.index(goal), 1 if end < 0 else self.cards.batch)
                yield route, end if end > 0 else route[-1].first + slots

    def _first_mounted(self, route: list[Move]) -> int:
        """The run of the first configuration on a route that must be run, since another changeover follows it."""
        here = self.rules.configuration[self.move.state]
        ir = self.rules.ir
        mounted = [k for move in route if (k := self.rules.configuration[move.state]) != here]
        first = here if self.batch_rules.owes_run else next((k for k in mounted if ir.configurations[k]), here)
        return int(self.runs[first])

    def _reluctance(self, slot: int, net: Floats, move: Move) -> float:
        kind = self.rules.ir.states[move.state].kind
        return {IDLE: 0, RUN: 2, CHANGEOVER: 3}.get(kind, 1) if self._has_room(slot, net, move) else math.inf

    def _has_room(self, slot: int, net: Floats, move: Move) -> bool:
        running = self.rules.ir.open_slots[move.first : move.end]
        return move.state not in self.runs or self.forecast.has_room(slot, net, self.runs.index(move.state), running)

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
