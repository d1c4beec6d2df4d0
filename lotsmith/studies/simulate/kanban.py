"""The Kanban rule: change to the product with the least cover, once it is under its target, and run a standard batch.

It keeps every rule of the plant. It sees the true stock in every slot, and the same forecast as the plans.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lotsmith.model.ir import expand
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Floats, Integers, Opening
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Number, Plant, State
from lotsmith.studies.simulate.allowed_moves import AllowedMoves, Move
from lotsmith.studies.simulate.day import Draws, SimulatedDay

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Cards:
    """The rule's settings, in slots. A card is drawn `lead` slots before stock would fall under its target."""

    batch: int
    lead: int


class Kanban:
    def __init__(self, plant: Plant) -> None:
        self.plant, ir = plant, expand(plant)
        self.machines = [
            (AllowedMoves(machine), _Forecast(stock)) for machine, stock in zip(ir.machines, ir.stocks, strict=True)
        ]

    def play(self, cards: Cards, draws: Draws) -> SimulatedDay:
        shop = SimulatedDay(self.plant, draws)
        units = np.array([resource.units for resource in self.plant.resources], dtype=np.int64)
        spare = np.tile(units, (self.plant.time.slots, 1))
        operators = [_Operator(rules, forecast, cards, spare, shop.stock) for rules, forecast in self.machines]
        for operator in operators:
            operator.reserve_way_out()
        for slot in range(self.plant.time.slots):
            free = [operator for operator in operators if operator.is_free(slot)]
            for operator in free:
                operator.count(slot, shop.stock)
            # Whoever is nearest to running out has first call on the cranes.
            for operator in sorted(free, key=lambda operator: operator.cover.min()):
                operator.decide(slot)
            shop.play({operator.rules.ir.name: operator.state_in(slot) for operator in operators})
        return shop


class _Forecast:
    """What the expected demand means for a machine's stock, which is given as `net`, one figure for each product."""

    def __init__(self, stock: StockIR) -> None:
        self.stock = stock
        self.due = np.pad(stock.demand.cumsum(axis=1), ((0, 0), (1, 0)))
        self.slots = stock.demand.shape[1]
        self._first_part = np.flatnonzero(np.diff(stock.configuration, prepend=-1))

    def cover(self, slot: int, net: Floats) -> Floats:
        """[K] The slots until a configuration's first part runs out; negative in a backlog."""
        left = self.due[:, -1] - self.due[:, slot]
        lasts = (self.due[:, slot + 1 :] - self.due[:, slot, None] <= net[:, None]).sum(axis=1)
        at_mean_rate = net / np.maximum(self.due[:, -1] / self.slots, _ROUNDING)
        beyond = np.where(net < 0, at_mean_rate, self.slots - slot + at_mean_rate)
        return np.minimum.reduceat(np.where((net >= 0) & (net < left), lasts, beyond), self._first_part)

    def under_target(self, slot: int, net: Floats, lead: int) -> np.ndarray:
        """[K] Whether a part is under its target, now or within `lead` slots of the coming one."""
        ahead = slice(slot + 1, slot + lead + 2)
        expected = net[:, None] - (self.due[:, ahead] - self.due[:, slot, None])
        short = expected < self.stock.target[:, slot : slot + lead + 1] - _ROUNDING
        return np.logical_or.reduceat(short.any(axis=1), self._first_part)

    def has_room(self, slot: int, net: Floats, configuration: int, run: Move) -> bool:
        parts = self.stock.configuration == configuration
        made = self.stock.rate[parts, None] * np.arange(1, run.end - run.first + 1)
        sold = self.due[parts, run.first + 1 : run.end + 1] - self.due[parts, slot, None]
        return bool((net[parts, None] + made - sold <= self.stock.buffer[parts, None] + _ROUNDING).all())


class _Operator:
    """Runs one machine. `spare` is the free units of each resource in each slot, shared by all operators."""

    def __init__(
        self, rules: AllowedMoves, forecast: _Forecast, cards: Cards, spare: Integers, stock: Mapping[str, Number]
    ) -> None:
        self.rules, self.forecast, self.cards, self.spare = rules, forecast, cards, spare
        self.runs = rules.ir.own_state[:, RUN_KIND].tolist()
        self.count(0, stock)
        openings = [(self._opening_move(opening), opening.configuration) for opening in rules.ir.openings]
        self.move = min(openings, key=lambda o: (not rules.can_finish[o[0].end, o[0].state], self.cover[o[1]]))[0]
        self.batch_end = self.move.end
        self.coming: deque[Move] = deque()
        # Changeovers that the calendar may force later on. Their cranes stay reserved.
        self.way_out: list[Move] = []
        self._book([self.move], 1)

    def count(self, slot: int, stock: Mapping[str, Number]) -> None:
        self.net = np.array([float(stock[name]) for name in self.forecast.stock.products])
        self.cover = self.forecast.cover(slot, self.net)

    def reserve_way_out(self) -> None:
        self.way_out = self._way_out(self.move) or []
        self._book(self.way_out, 1)

    def is_free(self, slot: int) -> bool:
        return slot == self.move.end and not self.coming

    def state_in(self, slot: int) -> State:
        if slot == self.move.end:
            self.move = self.coming.popleft()
        return self.rules.ir.states[self.move.state]

    def decide(self, slot: int) -> None:
        self._book(self.way_out, -1)
        resting = sorted(self.rules.moves(slot, self.move.state), key=lambda move: self._reluctance(slot, move))
        # With no way round the others' cranes, the machine takes one all the same, and the checker counts that.
        chosen, self.way_out, batch_end = resting[:1], [], 0
        for route, end in itertools.chain(self._batches(slot), (([move], 0) for move in resting)):
            if all(map(self._has_resources, route)) and (way_out := self._way_out(route[-1])) is not None:
                chosen, self.way_out, batch_end = route, way_out, end
                break
        self.batch_end = batch_end
        self.coming.extend(chosen)
        self._book([*chosen, *self.way_out], 1)

    def _batches(self, slot: int) -> Iterator[tuple[list[Move], int]]:
        """The batch under way, then those that are called for, least cover first: the way to each, and its end."""
        state = self.move.state
        goals = [(state, self.batch_end)] if state in self.runs and slot < self.batch_end else []
        wanted = np.flatnonzero(self.forecast.under_target(slot, self.net, self.cards.lead))
        goals += [(self.runs[k], 0) for k in sorted(wanted, key=lambda k: self.cover[k])]
        for goal, end in goals:
            route = self.rules.route(slot, state, goal)
            # A changeover that the end of the day cuts short would only count against the rule.
            if route and route[-1].state == goal and all(self._has_room(slot, move) for move in route):
                yield route, end or route[-1].first + self.cards.batch

    def _reluctance(self, slot: int, move: Move) -> float:
        kind = self.rules.ir.states[move.state].kind
        return {IDLE: 0, RUN: 2, CHANGEOVER: 3}.get(kind, 1) if self._has_room(slot, move) else math.inf

    def _has_room(self, slot: int, move: Move) -> bool:
        return move.state not in self.runs or self.forecast.has_room(slot, self.net, self.runs.index(move.state), move)

    def _has_resources(self, move: Move) -> bool:
        return bool((self.spare[move.first : move.end, self.rules.uses[move.state]] > 0).all())

    def _book(self, moves: Iterable[Move], units: int) -> None:
        for move in moves:
            self.spare[move.first : move.end, self.rules.uses[move.state]] -= units

    def _way_out(self, start: Move) -> list[Move] | None:
        """Moves, on resources that are free, to a state from which the day can end without any."""
        came_from: dict[tuple[int, int], Move] = {}
        stack = [start]
        while stack:
            move = stack.pop()
            if self.rules.needs_no_resource[move.end, move.state]:
                way = []
                while move != start:
                    way.append(move)
                    move = came_from[move.end, move.state]
                return way
            # Changeovers are tried last, so that few cranes are held.
            for after in sorted(self.rules.moves(move.end, move.state), key=lambda m: -self.rules.uses[m.state].sum()):
                if (after.end, after.state) not in came_from and self._has_resources(after):
                    came_from[after.end, after.state] = move
                    stack.append(after)
        return None

    def _opening_move(self, opening: Opening) -> Move:
        ir, k = self.rules.ir, opening.configuration
        if opening.source is not None:
            return Move(int(ir.changeover_state[opening.source, k]), 0, opening.owed)
        return Move(int(ir.own_state[k, IDLE_KIND if opening.kind is None else opening.kind]), 0, opening.owed)
