"""The rows of the flow formulation for what is shared: resources and tools by machines, and stores by products.

A row is written only for a slot in which more could be asked for than there is.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from lotsmith.ilp.builder import Builder, spans
from lotsmith.ilp.machine_flow import MachineFlow
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from lotsmith.ilp.stock_cost import Counts
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.plant import Number


def share_capacities(builder: Builder, ir: IR, words: Vocabulary, flows: Sequence[MachineFlow]) -> None:
    if not ir.scarce:
        return
    available = ir.available(range(len(ir.capacities))).T
    scarce = _most_wanted(ir) > available
    rows = np.full(scarce.shape, -1)
    rows[scarce] = builder.rows(Names.where(words.capacity, scarce), AT_MOST, available[scarce])
    for flow in flows:
        for resource in ir.scarce_resources:
            _hold_in_states(builder, flow, resource, rows[resource])
        if ir.scarce_tools:
            _hold_while_mounted(builder, flow, rows)


def _most_wanted(ir: IR) -> Integers:
    """[capacities, T] The most that the machines could ask for in each slot."""
    wanted = np.zeros((len(ir.capacities), ir.slots), dtype=np.int64)
    can_be_mounted = np.zeros(wanted.shape, dtype=bool)
    for machine in ir.machines:
        for place, amount in machine.holds.most.items():
            if ir.capacities[place].is_tool:
                wanted[place] += amount
                can_be_mounted[place, np.append(0, machine.open_slots)] = True
            else:
                wanted[place, machine.open_slots] += amount
    # A closed machine keeps its tools but takes up no further one, so the row of an earlier slot holds for it.
    tools = slice(len(ir.resources), None)
    wanted[tools] *= can_be_mounted[tools]
    return wanted


def _hold_in_states(builder: Builder, flow: MachineFlow, capacity: int, rows: Integers) -> None:
    states, amounts = flow.machine.states_holding(capacity)
    for amount in np.unique(amounts):
        arc, slot = flow.network.slots_in(states[amounts == amount])
        builder.add(rows[slot], flow.arcs[arc], float(amount))


def _hold_while_mounted(builder: Builder, flow: MachineFlow, rows: Integers) -> None:
    """An arc holds the tools of its configuration through the closures in and after it.

    A changeover also holds the old ones, until its last slot is over.
    """
    network = flow.network
    for tools in flow.machine.holds.tools.T:
        new = tools[network.configuration]
        old = tools[network.old_configuration]
        for tool, until in ((new, network.until), (np.where(old == new, -1, old), network.finished)):
            arc, slot = spans(network.since, np.maximum(until - network.since, 0) * (tool >= 0))
            builder.add(rows[tool[arc], slot], flow.arcs[arc])


class StoreRows:
    """Stock that would be there anyway is taken off a store's capacity, and what the plan adds must fit the rest.

    A product's column holds what it adds, in the measure of its count: all output beyond that which serves a backlog.
    It is negative where the plan leaves less, as when it consumes the product.
    """

    def __init__(self, builder: Builder, ir: IR, words: Vocabulary, place: int, counts: Sequence[Counts]) -> None:
        store = ir.stores[place]
        costed = np.flatnonzero(ir.costed)
        held = [(each, p) for each in counts for p, product in enumerate(each.products) if product.store == place]
        products = [each.products[p] for each, p in held]
        shape = (len(held), len(costed))
        amount = np.array([float(each.steps[p]) * each.size[p] for each, p in held]).reshape(-1, 1)
        space = np.array([float(product.space) for product in products]).reshape(-1, 1) * amount
        unmade = np.array([product.unmade_net[costed] for product in products]).reshape(shape)
        untouched = np.array([each.scaled_untouched[costed] / each.scale for each in products], float).reshape(shape)
        # The count at which as much is on hand as had nothing been made.
        level = np.maximum(-unmade, untouched - unmade) / amount
        most = np.array([each.most[p] / each.size[p] for each, p in held]).reshape(shape) - level
        fewest = np.array([each.fewest[p] / each.size[p] for each, p in held]).reshape(shape) - level
        fewest = np.where((fewest < 0) & (untouched > 0), np.maximum(fewest, -untouched / amount), 0.0)
        room = _room(store.capacity, products, costed)
        scarce = (space * np.maximum(most, 0)).sum(axis=0) > room
        adds = ((most > 0) | (fewest < 0)) & (space > 0) & scarce

        spelled = [words.product[product.name] for product in products]
        self.count = np.array([each.columns[p] for each, p in held], dtype=np.int64).reshape(shape)[adds]
        self.level = level[adds]
        self.fewest = fewest[adds]
        names = Names.where([f"stored_{word}" for word in spelled], adds, costed)
        self.columns = builder.columns(names, lower=self.fewest, upper=np.inf, integer=False)
        rows = builder.rows(Names.where([f"store_{word}" for word in spelled], adds, costed), AT_LEAST, -self.level)
        builder.add(rows, self.columns)
        builder.add(rows, self.count, -1)

        scale = math.ldexp(1, 6 - math.frexp(space.max(initial=0))[1])  # The largest entry is from 32 to 64.
        rows = np.full(len(costed), -1)
        names = Names.where([f"space_{words.store[store.name]}"], scarce[None], costed)
        rows[scarce] = builder.rows(names, AT_MOST, room[scarce] * scale)
        product, slot = np.nonzero(adds)
        builder.add(rows[slot], self.columns, space[product, 0] * scale)

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the counts are set."""
        values[self.columns] = np.maximum(values[self.count] - self.level, self.fewest)


def _room(capacity: Number, products: Sequence[ItemIR], costed: np.ndarray) -> Floats:
    """The space that is free if nothing is made. It is exact, and rounded down to what stock can fill."""
    spaces = [Fraction(product.space, product.scale) for product in products]
    scale = math.lcm(*(space.denominator for space in spaces))
    room = np.full(len(costed), math.floor(capacity * scale), dtype=object)
    for product, space in zip(products, spaces, strict=True):
        room -= np.maximum(product.scaled_untouched[costed], 0).astype(object) * int(space * scale)
    return np.asarray(np.maximum(room, 0) / scale, dtype=float)
