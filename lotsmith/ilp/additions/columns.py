"""Writes the quantities of a plan as sums of the flow formulation's columns.

Run slots, changeovers and the terms of a machine are sums of arcs. Stock needs columns of its own (`stock`), and
so do orders, since the objective's are exact only where that pays.
"""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from lotsmith.ilp.additions.any_start import AnyStart
from lotsmith.ilp.additions.quantities import Changeovers, Quantity, Running, Stock, Term
from lotsmith.ilp.additions.stock import Linear, StockColumns
from lotsmith.ilp.balances.waiting import ORDER_TERMS, Waiting
from lotsmith.ilp.flow import Flow
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.network import Network
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.support.diagnostics import LotsmithError


class QuantityColumns:
    """Making it adds the columns and rows that these quantities need."""

    def __init__(self, flow: Flow, ir: IR, quantities: Iterable[Quantity]) -> None:
        self.flow = flow
        self.ir = ir
        self.prepared = set(quantities)
        self._runs = cache(Network.run_slots)
        self._changeovers = cache(Network.changeovers)
        masks = {name: np.zeros((2, ir.slots), dtype=bool) for name in ir.items}
        for quantity in self.prepared:
            for _, product, side, slots in self._stock_sums(quantity):
                masks[product][0, slots] = True
                masks[product][1, slots] |= (side == "uncovered") & (ir.items[product].target[slots] > 0)
        self.stocks = {name: StockColumns(flow, ir.items[name], *mask) for name, mask in masks.items() if mask.any()}
        self.starts = []
        if any(map(_counts_changeovers, self.prepared)):
            self.starts = [AnyStart(machine) for machine in flow.machines if len(machine.machine.openings) > 1]
        terms = [term for term in ORDER_TERMS if Term(term) in self.prepared]
        self.waiting = [Waiting(each, terms, exact=True) for each in flow.balances.values() if each.supply.item.orders]

    def of(self, quantity: Quantity) -> Linear:
        stock = list(self._stock_sums(quantity))
        counts_orders = isinstance(quantity, Term) and quantity.name in ORDER_TERMS
        if (stock or counts_orders or _counts_changeovers(quantity)) and quantity not in self.prepared:
            raise LotsmithError(
                "the solver's object has no columns for this expression; ask the model for it before you call "
                "to_cvxpy, to_pyscipopt or to_cplex"
            )
        sums = [(weight, getattr(self.stocks[name], side)(slots)) for weight, name, side, slots in stock if slots.size]
        sums += [(1, arcs) for machine in self.flow.machines for arcs in self._arcs(machine, quantity)]
        sums += [(1, part) for part in self._from_balances(quantity)]
        return Linear.total(sums)

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the formulation's own columns are set."""
        parts: list[StockColumns | AnyStart | Waiting] = [*self.stocks.values(), *self.starts, *self.waiting]
        for part in parts:
            part.fill(values)

    def _from_balances(self, quantity: Quantity) -> Iterator[Linear]:
        match quantity:
            case Term("expired"):
                for expiry in (balance.expiry for balance in self.flow.balances.values() if balance.expiry):
                    yield Linear(expiry.waste, np.full(len(expiry.waste), expiry.waste_cost))
            case Term(name) if name in ORDER_TERMS:
                yield from (Linear(each.columns, each.factors[name], each.constants[name]) for each in self.waiting)

    def _arcs(self, flow: MachineFlow, quantity: Quantity) -> Iterator[Linear]:
        names = flow.machine.configurations
        match quantity:
            case Running(machines, configurations, slots) if flow.machine.name in machines:
                for k in (k for k, name in enumerate(names) if name in configurations):
                    arc, slot = self._runs(flow.network, k)
                    yield _each(flow.arcs[arc[np.isin(slot, _indices(slots))]])
            case Changeovers(machines, sources, targets, slots) if flow.machine.name in machines:
                arc, source, target = self._changeovers(flow.network)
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
                    "final_stock": (not product.is_material, "on_hand", costed[-1:]),
                }.get(quantity.name, (0, "", costed))
                if weight:
                    yield float(weight), name, side, slots


def _counts_changeovers(quantity: Quantity) -> bool:
    return isinstance(quantity, Changeovers) or quantity == Term("changeover_cost")


def _indices(slots: Iterable[int]) -> Integers:
    return np.array(sorted(slots), dtype=np.int64) - 1


def _each(columns: Integers) -> Linear:
    return Linear(columns, np.ones(len(columns)))
