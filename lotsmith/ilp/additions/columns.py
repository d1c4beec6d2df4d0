"""Writes the quantities of a plan as sums of the flow formulation's columns.

Run slots, changeovers and the terms of a machine are sums of arcs. Stock needs columns of its own (`stock`).
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from lotsmith.ilp.additions.quantities import Changeovers, Quantity, Running, Stock, Term
from lotsmith.ilp.additions.stock import Linear, StockColumns
from lotsmith.ilp.flow import Flow
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_MOST
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.support.diagnostics import LotsmithError


class QuantityColumns:
    """Making it adds the columns and rows that these quantities need."""

    def __init__(self, flow: Flow, ir: IR, quantities: Iterable[Quantity]) -> None:
        self.flow = flow
        self.ir = ir
        self.prepared = set(quantities)
        self._runs = cache(_runs)
        self._changeovers = cache(_changeovers)
        masks = {name: np.zeros((2, ir.slots), dtype=bool) for name in ir.items}
        for quantity in self.prepared:
            for _, product, side, slots in self._stock_sums(quantity):
                masks[product][0, slots] = True
                masks[product][1, slots] |= (side == "uncovered") & (ir.items[product].target[slots] > 0)
        self.stocks = {name: StockColumns(flow, ir.items[name], *mask) for name, mask in masks.items() if mask.any()}
        if any(map(_counts_changeovers, self.prepared)):
            for machine in flow.machines:
                self._settle_the_start(machine)

    def of(self, quantity: Quantity) -> Linear:
        stock = list(self._stock_sums(quantity))
        if (stock or _counts_changeovers(quantity)) and quantity not in self.prepared:
            raise LotsmithError(
                "the solver's object has no columns for this expression; ask the model for it before you call "
                "to_cvxpy, to_pyscipopt or to_cplex"
            )
        sums = [(weight, getattr(self.stocks[name], side)(slots)) for weight, name, side, slots in stock if slots.size]
        return Linear.total([*sums, *((1, arcs) for m in self.flow.machines for arcs in self._arcs(m, quantity))])

    def _arcs(self, flow: MachineFlow, quantity: Quantity) -> Iterator[Linear]:
        names = flow.machine.configurations
        match quantity:
            case Running(machines, configurations, slots) if flow.machine.name in machines:
                for arcs, slot in (self._runs(flow, k) for k, name in enumerate(names) if name in configurations):
                    yield _each(arcs[np.isin(slot, _indices(slots))])
            case Changeovers(machines, sources, targets, slots) if flow.machine.name in machines:
                arc, source, target = self._changeovers(flow)
                leaves, enters = (np.array([name in chosen for name in names]) for chosen in (sources, targets))
                in_time = np.isin(flow.network.since[arc], _indices(slots))
                yield _each(flow.arcs[arc[leaves[source] & enters[target] & in_time]])
            case Term(name) if name in flow.terms:
                yield Linear(flow.arcs, flow.terms[name])

    def _stock_sums(self, quantity: Quantity) -> Iterator[tuple[float, str, str, Integers]]:
        """The sums over slots that a quantity is made of: each one's weight, product, side of stock and slots."""
        if isinstance(quantity, Stock):
            yield from ((1.0, name, quantity.side, _indices(quantity.slots)) for name in sorted(quantity.products))
        elif isinstance(quantity, Term):
            costed = np.flatnonzero(self.ir.costed)
            for name, product in self.ir.items.items():
                weight, side, slots = {
                    "backorders": (product.priority, "backlog", costed),
                    "uncovered": (product.priority, "uncovered", costed),
                    "holding_cost": (product.holding_cost, "on_hand", costed),
                    "final_stock": (1, "on_hand", costed[-1:]),
                }.get(quantity.name, (0, "", costed))
                if weight:
                    yield float(weight), name, side, slots

    def _settle_the_start(self, flow: MachineFlow) -> None:
        """With `start: any`, a changeover of no time into slot 1 does not show in the plan, and the checker assumes the
        least: none if it can, or else the cheapest and then the first. These rows rule out the others.
        """
        machine = flow.machine
        network = flow.network
        if len(machine.openings) == 1 or network.plant_slot[0]:
            return
        arcs, sources, _ = self._changeovers(flow)
        instant = network.end[arcs] == 0
        ways = defaultdict(list)
        for arc, source in zip(arcs[instant].tolist(), sources[instant].tolist(), strict=True):
            for arrival in np.flatnonzero(network.tail == network.head[arc]).tolist():
                ways[network.state[arrival]].append((network.cost[arc], source, arc, arrival))
        needless = machine.own_state[machine.within[:, IDLE_KIND]]
        if barred := [way[2:] for state, listed in ways.items() for way in sorted(listed)[state not in needless :]]:
            word = self.flow.words.machine[machine.name]
            rows = flow.builder.rows(Names.each([f"anystart{n}_{word}" for n in range(1, len(barred) + 1)]), AT_MOST, 1)
            flow.builder.add(rows[:, None], flow.arcs[np.array(barred)])


def _counts_changeovers(quantity: Quantity) -> bool:
    return isinstance(quantity, Changeovers) or quantity == Term("changeover_cost")


def _runs(flow: MachineFlow, k: int) -> tuple[Integers, Integers]:
    """Pairs of a column and a slot in which it runs the configuration."""
    arc, slot = flow.network.slots_in(flow.machine.own_state[k, [RUN_KIND]])
    return flow.arcs[arc], slot


def _changeovers(flow: MachineFlow) -> tuple[Integers, Integers, Integers]:
    """The arcs that begin a changeover, with its source and its target."""
    machine = flow.machine
    network = flow.network
    arc = np.flatnonzero(np.isin(network.state, machine.changeover_state[machine.exists]) & ~network.opening)
    return arc, network.old_configuration[arc], network.configuration[arc]


def _indices(slots: Iterable[int]) -> Integers:
    return np.array(sorted(slots), dtype=np.int64) - 1


def _each(columns: Integers) -> Linear:
    return Linear(columns, np.ones(len(columns)))
