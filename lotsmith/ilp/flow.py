"""The flow formulation: one unit of flow through each machine's network, the cost of stock, and the cuts."""

import math
from collections.abc import Sequence

import numpy as np

from lotsmith.ilp.builder import Builder, refuse_too_large
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.network import Network, state_numbers
from lotsmith.ilp.program import AT_MOST, EQUAL
from lotsmith.ilp.stock_cost import StockCost
from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Floats, Integers, MachineIR
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plan.schedule import Schedule, Segment, states_of
from lotsmith.model.plant import Weights
from lotsmith.search.bound.cut import Cut

# A cut gives way by this share of the numbers that it is summed from, which covers their rounding many times over.
_CUT_SLACK = 1e-13
# Next to a nearly tight cut lie values that solvers take for whole, and that cost a little less than the optimum.
# A small program needs no tight cuts, so there they give way by this share of their largest entry.
_LOOSE_CUT_SLACK, _FEW_COLUMNS = 2e-3, 2000


class Flow:
    def __init__(self, builder: Builder, ir: IR, levels: Sequence[Weights]) -> None:
        self.builder, self.levels, self.words = builder, levels, Vocabulary(ir)
        self.machines = [
            _MachineFlow(builder, machine, stock, levels, self.words)
            for machine, stock in zip(ir.machines, ir.stocks, strict=True)
        ]
        self._share_resources(ir)
        constants = [math.fsum(flow.stock_cost.constant(n) for flow in self.machines) for n in range(len(levels))]
        # Every solver's solution file lists this column, so its name tells one program's solutions from another's.
        name = f"constant_level{len(levels)}_{builder.digest(*constants)}"
        self.one = builder.columns(Names.each([name]), lower=1, integer=False, cost=np.array(constants)[:, None])

    @staticmethod
    def check(ir: IR) -> None:
        per_slot = 0
        for machine, stock in zip(ir.machines, ir.stocks, strict=True):
            held = (machine.uses.sum(axis=2) * np.minimum(machine.changeover_slots, ir.slots)).sum()
            ways_in = 1 + machine.within[:, :, RUN_KIND].sum(axis=1)
            batches = (ways_in * np.minimum(machine.duration[:, RUN_KIND], ir.slots)).sum()
            moves = machine.exists.sum() + machine.within.sum() + 3 * machine.duration.size
            per_slot += int(2 * moves + batches + held) + 10 * len(stock.products) * len(ir.levels)
        refuse_too_large("flow", per_slot * ir.slots)

    def add_cut(self, cut: Cut, level: int) -> None:
        flow = self.machines[cut.machine]
        columns, values, constant = flow.priced_cost(cut, level)
        extent = np.abs(
            np.concatenate([flow.own_extent(cut.configuration, level), cut.mounted_price, cut.entered_price])
        )
        slack = _CUT_SLACK * math.fsum([abs(constant), abs(cut.lower_bound), *extent.tolist()])
        if values.any():
            if self.builder.column_count <= _FEW_COLUMNS:
                slack += _LOOSE_CUT_SLACK * np.abs(values).max()
            word = self.words.configuration[flow.machine.configurations[cut.configuration]]
            self.builder.add_scaled_row(
                f"cut_level{level + 1}_{word}", columns, values, cut.lower_bound - constant - slack
            )

    def values_of(self, schedule: Schedule) -> Floats:
        values = np.zeros(self.builder.column_count)
        values[self.one] = 1
        for flow in self.machines:
            flow.fill(values, schedule)
        return values

    def schedule_of(self, values: Floats) -> Schedule:
        return tuple(segment for flow in self.machines for segment in flow.segments(values))

    def _share_resources(self, ir: IR) -> None:
        for r, resource in enumerate(ir.resources):
            users = [flow for flow in self.machines if flow.machine.uses[:, :, r].any()]
            if len(users) > resource.units:
                names = Names.grid([f"share_{self.words.resource[resource.name]}"], ir.slots)
                rows = self.builder.rows(names, AT_MOST, resource.units)[0]
                for flow in users:
                    arc, slot = flow.network.slots_in(flow.machine.changeover_state[flow.machine.uses[:, :, r]])
                    self.builder.add(rows[slot], flow.arcs[arc])


class _MachineFlow:
    """One machine's columns and rows."""

    def __init__(
        self, builder: Builder, machine: MachineIR, stock: StockIR, levels: Sequence[Weights], words: Vocabulary
    ) -> None:
        self.builder, self.machine, self.stock, self.levels, self.words = builder, machine, stock, levels, words
        self.network = Network(machine, stock.demand.shape[1], words)
        self.arcs = self._add_arcs()
        self._conserve_flow()
        self.runs, most = self._count_runs()
        self.stock_cost = StockCost(builder, stock, levels, words, self.runs, stock.least_runs, most)

    def _add_arcs(self) -> Integers:
        network, machine = self.network, self.machine
        changing = network.among(machine.changeover_state[machine.exists]) * (network.end - network.first)
        idling = network.among(machine.own_state[:, IDLE_KIND]) * (network.end - network.first)
        cost = [
            float(w.changeover_cost) * network.cost + float(w.changeover_time) * changing + float(w.idle_time) * idling
            for w in self.levels
        ]
        # Left continuous and without a bound, implied arcs can be presolved away, and the relaxation solves sooner.
        names, upper = Names(network.move_names, network.move, network.first), np.where(network.implied, np.inf, 1)
        return self.builder.columns(names, upper=upper, integer=~network.implied, cost=cost)

    def _conserve_flow(self) -> None:
        """One unit leaves the start, and what reaches any other node before the horizon ends leaves it again."""
        network = self.network
        passed = np.zeros(network.sink + 1, dtype=bool)
        passed[network.tail] = True
        passed[network.source] = False
        rows = np.full(len(passed), -1)
        start = Names.each([f"start_{self.words.machine[self.machine.name]}"])
        rows[network.source] = self.builder.rows(start, EQUAL, 1)[0]
        rows[passed] = self.builder.rows(Names.where(network.places, passed[:-1].reshape(-1, network.slots)), EQUAL)
        self.builder.add(rows[network.tail], self.arcs)
        self.builder.add(rows[network.head], self.arcs, -1)

    def _count_runs(self) -> tuple[Integers, Integers]:
        """The run slots so far, and their upper bounds. Buffers and `require no backorders` are only bounds on them."""
        network, stock = self.network, self.stock
        arc, slot = network.slots_in(self.machine.own_state[:, RUN_KIND])
        k = network.state[arc]  # The runs come first among the states.
        possible = np.zeros_like(stock.most_runs)
        possible[k, slot] = 1
        possible = possible.cumsum(axis=1)
        most = possible + np.minimum.accumulate(np.minimum(stock.most_runs - possible, 0), axis=1)

        names = [self.words.configuration[name] for name in self.machine.configurations]
        runs = Names.grid([f"runs_{name}" for name in names], network.slots)
        columns = self.builder.columns(runs, lower=stock.least_runs, upper=most)
        rows = self.builder.rows(Names.grid([f"count_{name}" for name in names], network.slots), EQUAL)
        self.builder.add(rows, columns)
        self.builder.add(rows[:, 1:], columns[:, :-1], -1)
        self.builder.add(rows[k, slot], self.arcs[arc], -1)
        return columns, most

    def priced_cost(self, cut: Cut, level: int) -> tuple[Integers, Floats, float]:
        """The left side of a cut, as columns, their factors and a constant."""
        network, cost, k = self.network, self.stock_cost, cut.configuration
        arc, slot = network.slots_in(self.machine.own_state[k])
        idle = network.state[arc] == self.machine.own_state[k, IDLE_KIND]
        entered = network.entering[arc] & (slot == network.first[arc])
        prices = (
            cut.mounted_price[slot] + entered * cut.entered_price[slot] + idle * float(self.levels[level].idle_time)
        )
        arcs, which = np.unique(arc, return_inverse=True)
        own = cost.configuration == k
        return (
            np.concatenate([self.arcs[arcs], cost.columns[own]]),
            np.concatenate([np.bincount(which, prices), cost.costs[level, own]]),
            cost.constant(level, self.stock.configuration == k),
        )

    def own_extent(self, k: int, level: int) -> Floats:
        own = self.stock_cost.configuration == k
        return self.stock_cost.costs[level, own] * self.stock_cost.length[own]

    def fill(self, values: Floats, schedule: Schedule) -> None:
        states = state_numbers(self.machine, states_of(schedule, self.machine.name))
        values[self.arcs[self.network.path(states)]] = 1
        values[self.runs] = np.cumsum(states == self.machine.own_state[:, [RUN_KIND]], axis=1)
        self.stock_cost.fill(values)

    def segments(self, values: Floats) -> list[Segment]:
        network, name = self.network, self.machine.name
        used = np.flatnonzero((values[self.arcs] > 0.5) & (network.end > network.first))
        states = [self.machine.states[state] for state in network.state[used]]
        return [
            Segment(name, state.kind, state.configuration, first + 1, end, state.source)
            for state, first, end in zip(states, network.first[used].tolist(), network.end[used].tolist(), strict=True)
        ]
