"""The rows of the flow formulation for a pin: one of its arcs is taken, and no run of its configuration comes first."""

import numpy as np

from lotsmith.ilp.builder import Builder
from lotsmith.ilp.names import Names, Vocabulary
from lotsmith.ilp.network import Network
from lotsmith.ilp.program import AT_MOST, EQUAL
from lotsmith.model.ir.arrays import Floats, Integers


class PinRows:
    """`pending` is 1 in the slots of the pin's range up to the one in which its run begins."""

    def __init__(self, builder: Builder, network: Network, arcs: Integers, words: Vocabulary, place: int) -> None:
        machine = network.machine
        pin = machine.pins[place]
        ending = f"{place + 1}_{words.machine[machine.name]}"
        is_pinned = network.pin == place
        self.arcs = arcs[is_pinned]
        self.offset = network.first[is_pinned] - pin.first
        builder.add(builder.rows(Names.each([f"pinned{ending}"]), EQUAL, 1), self.arcs)

        # In a range of one slot, the pinned run leaves room for no other.
        slots = machine.open_slots[pin.first : pin.last + 1 if pin.first < pin.last else 0]
        self.pending = builder.columns(Names.grid([f"pending{ending}"], slots), integer=False)[0]
        if not slots.size:
            return
        rows = builder.rows(Names.grid([f"pend{ending}"], slots), EQUAL)[0]
        builder.add(rows, self.pending)
        builder.add(rows[:-1], self.pending[1:], -1)
        builder.add(rows[self.offset], self.arcs, -1)

        in_range = (pin.first <= network.first) & (network.first <= pin.last)
        others = network.begins_run & (network.configuration == pin.configuration) & in_range & ~is_pinned
        rows = builder.rows(Names.grid([f"first{ending}"], slots), AT_MOST, 1)[0]
        builder.add(rows, self.pending)
        builder.add(rows[network.first[others] - pin.first], arcs[others])

    def fill(self, values: Floats) -> None:
        """Completes a solution in which the arcs are set."""
        values[self.pending] = np.arange(len(self.pending)) <= self.offset @ values[self.arcs]
