"""The model of La Palombara et al. (2023) as their text means it, where the printed equations say otherwise.

It has a binary for each state and slot. The symbols and equation numbers are those of `printed`, which it extends.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.moves import opening_state
from lotsmith.ilp.names import Names
from lotsmith.ilp.network import state_numbers, states_allowed
from lotsmith.ilp.paper_scope import check_paper
from lotsmith.ilp.printed import Printed, symbol_names
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.model.plan.schedule import Schedule, states_of
from lotsmith.model.plant import Weights


class Paper(Printed):
    """The same variables and families, corrected and completed so that they mean what the plant language means."""

    check = staticmethod(check_paper)

    def __init__(self, builder: Builder, ir: IR, levels: Sequence[Weights]) -> None:
        machine = ir.machines[0]
        self.pairs = np.argwhere(machine.exists & (machine.changeover_cost > 0))
        super().__init__(builder, ir, levels)
        self.exact_stay()
        self.short = self.stock_or_backlog()
        self.begun = self.changeover_costs()

    def state_columns(self) -> Integers:
        """(12), within the calendar, and with the costs of time, of output and of a changeover into the first slot."""
        machine = self.machine
        idle, changing = np.zeros((2, len(self.states), self.slots))
        idle[machine.own_state[:, IDLE_KIND]] = changing[machine.changeover_state[machine.exists]] = 1
        making = np.zeros((len(self.states), 1))
        making[machine.own_state[:, RUN_KIND], 0] = machine.production_cost
        first = self._first_step_costs()[:, None] * (self.slot == 0)
        cost = [
            float(w.idle_time) * idle
            + float(w.changeover_time) * changing
            + float(w.changeover_cost) * first
            + float(w.production_cost) * making
            for w in self.levels
        ]
        upper = (self.v > 0) & states_allowed(machine)
        return self.builder.columns(symbol_names("x", self.states, self.slots), upper=upper, cost=cost)

    def stock_columns(self) -> Iterator[Integers]:
        """(13), but continuous where quantities are fractional."""
        whole = np.array([unit == 1 for unit in self.stock.unit])[:, None]
        for symbol, cost in zip("bhw", self.weights, strict=True):
            upper = 0 if symbol == "h" and self.ir.no_backorders else np.inf
            names = symbol_names(symbol, self.products, self.slots)
            yield self.builder.columns(names, upper=upper, integer=whole, cost=cost)

    def first_stay(self) -> None:
        """(2) over v slots. The opening state is held for the time that it owes instead."""
        owed = np.full(self.v.shape, -1)
        for opening in self.machine.openings:
            owed[opening_state(self.machine, opening)] = opening.owed
        stay = np.minimum(self.v, self.slots)
        self._stay("c_eq2", (self.slot == 0) & (owed < 0), summed=stay, needed=stay)
        self._window(self._rows("c_eq2", self.states, (self.slot == 0) & (owed > 0), AT_LEAST, owed), owed)

    def minimum_stay(self) -> None:
        """(3) over v slots."""
        self._stay("c_eq3", (self.slot > 0) & (self.slot < self.slots - self.v), summed=self.v, needed=self.v)

    def last_stay(self) -> None:
        """(4) for all the slots that remain."""
        left = self.slots - self.slot
        self._stay("c_eq4", (self.slot > 0) & (left <= self.v), summed=left, needed=left)

    def stock_balance(self) -> Integers:
        """(8) and (9), with the backorders carried on."""
        rows = super().stock_balance()
        self.builder.add(rows[:, 1:], self.h[:, :-1])
        return rows

    def exact_stay(self) -> None:
        """A changeover, or any other state of an exact length, ends on time."""
        exact = self.v > 0
        exact[self.machine.own_state[~self.machine.exact]] = False
        longest = np.repeat(self.v, self.slots, axis=1)
        for opening in self.machine.openings:
            longest[opening_state(self.machine, opening), 0] = opening.owed
        rows = self._rows("c_ends", self.states, exact & (self.slot + longest < self.slots), AT_MOST, longest)
        self._window(rows, longest + 1)

    def stock_or_backlog(self) -> Integers:
        """Where raising b and h together would pay, a binary allows only one. Each big-M is the most there can be."""
        stock = self.stock
        (on_hand, backlog, uncovered) = self.weights
        most_backlog = np.maximum(-stock.unmade_net, 0)
        most_runs = np.minimum(stock.most_runs[stock.configuration], self.slot + 1)
        most_on_hand = np.maximum(stock.unmade_net + stock.rate[:, None] * most_runs, 0)
        concave = on_hand + backlog < uncovered * (stock.target > 0)
        pays = np.asarray(concave.any(axis=0)) & (not self.ir.no_backorders)
        short = np.full(pays.shape, -1)
        short[pays] = self.builder.columns(Names.where([f"short_{product}" for product in self.products], pays))
        rows = self._rows("c_stocked", self.products, pays, AT_MOST, most_on_hand)
        self.builder.add(rows, self.b)
        self.builder.add(rows, short, most_on_hand)
        rows = self._rows("c_short", self.products, pays, AT_MOST)
        self.builder.add(rows, self.h)
        self.builder.add(rows, short, -most_backlog)
        return short

    def changeover_costs(self) -> Integers:
        """A column for each changeover with a cost that may begin after the first slot."""
        machine = self.machine
        if not any(level.changeover_cost for level in self.levels):
            self.pairs = self.pairs[:0]
        a, b = self.pairs.T
        state = machine.changeover_state[a, b]
        timed = machine.changeover_slots[a, b] > 0
        stems = [self.states[j] for j in state]
        names = symbol_names("begun", stems, self.slots)
        cost = [float(level.changeover_cost) * machine.changeover_cost[a, b][:, None] for level in self.levels]
        begun = self.builder.columns(names, upper=self.slot > 0, cost=cost)
        rows = self._rows("c_begun", stems, self.slot > 0, AT_LEAST, np.where(timed, 0, -1)[:, None])[:, 1:]
        self.builder.add(rows, begun[:, 1:])
        self.builder.add(rows[timed], self.x[state[timed], 1:], -1)
        self.builder.add(rows[timed], self.x[state[timed], :-1])
        self.builder.add(rows[~timed, None], self.x[machine.own_state[a[~timed]], :-1], -1)
        self.builder.add(rows[~timed, None], self.x[machine.own_state[b[~timed]], 1:], -1)
        return begun

    def values_of(self, schedule: Schedule) -> Floats:
        machine = self.machine
        stock = self.stock
        states = state_numbers(machine, states_of(schedule, machine.name))
        held = states == np.arange(len(self.states))[:, None]
        net = stock.unmade_net + stock.rate[:, None] * held[stock.configuration].cumsum(axis=1)
        values = np.zeros(self.builder.column_count)
        values[self.x], values[self.b], values[self.h] = held, np.maximum(net, 0), np.maximum(-net, 0)
        values[self.w] = np.maximum(stock.target - values[self.b], 0)
        values[self.short[self.short >= 0]] = net[self.short >= 0] < 0
        a, b = self.pairs.T
        mounted = held[machine.own_state].any(axis=1)
        arriving = held[machine.changeover_state[a, b]] | mounted[b]
        values[self.begun[:, 1:]] = mounted[a, :-1] & arriving[:, 1:]
        return values

    def _room(self) -> Floats:
        """Opening stock above the buffer may drain."""
        return np.maximum(super()._room(), self.stock.unmade_net)

    def _first_step_costs(self) -> Floats:
        """[states] The least cost of the changeover, if any, that begins as the state takes the first slot."""
        machine = self.machine
        costs = np.full(len(self.states), np.inf)
        for opening in machine.openings:
            k = opening.configuration
            step = np.zeros(len(self.states))
            if opening.source is None:
                others = machine.exists[k]
                step[machine.own_state] = machine.changeover_cost[k, :, None]
                step[machine.changeover_state[k, others]] = machine.changeover_cost[k, others]
            costs = np.minimum(costs, np.where(self._follows(opening), step, np.inf))
        return np.where(np.isfinite(costs), costs, 0)
