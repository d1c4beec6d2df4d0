"""The program by buckets: a relaxation of a component that knows totals for stretches of time, and no order within.

Every plan gives a solution that costs no more than the plan, so the program's bound holds for the plant. A bucket ends
at a costed slot. This module joins the machines and the products, and adds what they share: components, stores, tools
and the resources that runs hold.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.supply import SLACK, components_first, open_slots_until, supplies
from lotsmith.search.bounds.totals.batch_cuts import cut_batches
from lotsmith.search.bounds.totals.between import CostsBetween, Moments, Waiting
from lotsmith.search.bounds.totals.linear import Draft, Rows
from lotsmith.search.bounds.totals.machines import Detail, MachineColumns
from lotsmith.search.bounds.totals.orders import add_orders
from lotsmith.search.bounds.totals.products import ProductColumns
from lotsmith.search.bounds.totals.setup_cuts import add_first_setups, cut_shares, cut_subtours
from lotsmith.search.bounds.totals.surplus_cuts import cut_surplus


class BucketProgram:
    """The program for one component, and the cuts that tighten it."""

    def __init__(self, ir: IR, weights: Weights, ends: Integers, detail: Detail) -> None:
        """`ends` are the buckets' last slots, counted from 0."""
        self.ir = ir
        self.ends = ends
        self.detail = detail
        draft = Draft()
        edges = open_slots_until(ir, np.append(-1, ends))
        self.machines = [
            MachineColumns(draft, machine, weights, edges[m], detail) for m, machine in enumerate(ir.machines)
        ]
        self.products = [ProductColumns(draft, ir, weights, supply, ends, self.machines) for supply in supplies(ir)]
        self.between: list[CostsBetween] = []
        self.waiting: list[Waiting] = []
        self._add_consumption()
        self._add_stores(draft)
        self._add_tools(draft)
        self._add_resources(draft)
        add_orders(draft, self.products)
        if detail is not Detail.NONE:
            self._add_shares(detail)
        self._add_costs_between(draft, weights, detail)
        self.linear = draft.finish()

        first_cuts = Rows()
        for product, machine, output, shares in self._shares():
            add_first_setups(first_cuts, machine, output.configuration, shares, product.due_in)
        self.linear.append(*first_cuts.arrays(draft.width))

    def cuts(self, values: Floats, pause: Callable[[], None]) -> Rows:
        """Rows that every plan keeps and these values break. `pause` is called often."""
        rows = Rows()
        for product, machine, output, shares in self._shares():
            pause()
            cut_shares(rows, values, machine, output.configuration, shares)
            if not (output.pack or output.scrap):
                sizes = product.sizes * product.supply.unit / float(output.rate)
                cut_surplus(rows, values, machine, output.configuration, shares, sizes)
        for product in self.products:
            pause()
            cut_batches(rows, values, product, self.machines)
        for machine in self.machines:
            pause()
            cut_subtours(rows, values, machine)
        for costs in self.between:
            pause()
            costs.cut(rows, values)
        for waiting in self.waiting:
            pause()
            waiting.cut(rows, values)
        return rows

    def _shares(self) -> Iterator[tuple[ProductColumns, MachineColumns, ItemFlow, Integers]]:
        """Each product's columns of shares on each of its machines, with its output there."""
        for product in self.products:
            for (m, output), shares in zip(product.supply.sources, product.shares, strict=True):
                if shares.size:
                    yield product, self.machines[m], output, shares

    def _add_consumption(self) -> None:
        dropped = {(m, each.supply.product.name): one for each in self.products for m, one in each.dropped.items()}
        for product in self.products:
            for m, flow in product.supply.takers:
                product.take(-float(flow.rate), self.machines[m].run_slots[flow.configuration])
                for output, amount in flow.returns:
                    unit, columns = dropped[m, output.item]
                    product.take(-float(amount) * unit, columns)

    def _add_shares(self, detail: Detail) -> None:
        """A component's demands follow from those of the products that it goes into, so these come first."""
        named = {product.supply.product.name: product for product in self.products}
        consumers: dict[str, list[ProductColumns]] = defaultdict(list)
        in_sequence = [product.supply for product in self.products]
        if any(supply.components for supply in in_sequence):
            in_sequence = components_first(in_sequence)[::-1]
        for supply in (supply for supply in in_sequence if supply.sources):
            product = named[supply.product.name]
            product.add_rounding()
            if detail is not Detail.ENTRIES_ALONE:
                product.add_shares(consumers[supply.product.name])
            for component in supply.components:
                consumers[component].append(product)

    def _add_costs_between(self, draft: Draft, weights: Weights, detail: Detail) -> None:
        moments = Moments(self.ir, self.ends)
        if not len(moments.slots):
            return
        unconsumed = [product for product in self.products if not product.supply.takers]
        self.between = [CostsBetween(draft, weights, product, moments) for product in unconsumed]
        if detail is not Detail.NONE and any(costs.held is not None for costs in self.between):
            self.waiting = [Waiting(draft, machine, moments) for machine in self.machines]
            for costs in self.between:
                costs.add_waiting(draft, self.waiting)

    def _add_stores(self, draft: Draft) -> None:
        for place, store in enumerate(self.ir.stores):
            kept = [product for product in self.products if product.supply.product.store == place]
            if not kept:
                continue
            space = np.array([[float(each.supply.product.space) * each.supply.unit] for each in kept])
            # Opening stock may overfill the store.
            opening_stock = [np.maximum(each.unmade[1:], 0) for each in kept]
            room = np.maximum(float(store.capacity), (space * opening_stock).sum(axis=0))
            on_hand = [each.on_hand[1:] for each in kept]
            scale = space.max() or 1
            # The program's stock of a perishable item may be more than there truly is.
            keeps = np.array([[each.supply.product.shelf_life is None] for each in kept])
            draft.at_most(len(room), room / scale, (space * keeps / scale, on_hand))

    def _add_resources(self, draft: Draft) -> None:
        """Runs hold no more of a resource than it has in the slots in which any of its machines is open."""
        for place, users in self.ir.scarce_resources.items():
            held = []
            is_open = np.zeros(self.ir.slots, dtype=bool)
            for machine in (self.machines[m] for m in sorted(users)):
                holds = machine.machine.holds.rows
                holds = holds[(holds["capacity"] == place) & (holds["when"] == RUN_KIND)]
                if len(holds):
                    held.append((holds["amount"][:, None], machine.run_slots[holds["configuration"]]))
                    is_open[machine.machine.open_slots] = True
            if held:
                scale = max(amounts.max() for amounts, _ in held)
                so_far = np.cumsum(self.ir.capacities[place].available * is_open / scale)[self.ends]
                usable = np.diff(so_far, prepend=0) + SLACK * so_far
                draft.at_most(len(usable), usable, *((amounts / scale, columns) for amounts, columns in held))

    def _add_tools(self, draft: Draft) -> None:
        holders: dict[int, list[tuple[MachineColumns, Integers]]] = {}
        for machine in self.machines:
            tools = machine.machine.holds.tools
            for tool in np.unique(tools[tools >= 0]).tolist():
                configurations = np.flatnonzero((tools == tool).any(axis=1))
                holders.setdefault(tool, []).append((machine, configurations))
        for tool, held in holders.items():
            copies = int(self.ir.capacities[tool].available.max())
            if len(held) > copies:
                self._add_tool(draft, copies, held)

    def _add_tool(self, draft: Draft, copies: int, held: list[tuple[MachineColumns, Integers]]) -> None:
        """Limits the run slots and the mountings of the configurations that hold one tool."""
        open_slots = np.concatenate([machine.machine.open_slots for machine, _ in held])
        open_machines = np.bincount(open_slots, minlength=self.ir.slots)
        usable_so_far = np.cumsum(np.minimum(open_machines, copies))
        usable = np.diff(usable_so_far[self.ends], prepend=0)
        run_slots = [(1, machine.run_slots[own]) for machine, own in held]
        draft.at_most(len(usable), usable, *run_slots)
        mounted = [(1, machine.mounted[own, 1:]) for machine, own in held if machine.mounted is not None]
        if mounted:
            draft.at_most(len(usable), copies, *mounted)
