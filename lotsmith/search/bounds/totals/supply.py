"""Which machines make each product, and the most that they can have made of it by each moment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR


class Supply(NamedTuple):
    """A product, and the machines that make it."""

    product: ItemIR
    sources: list[tuple[int, ItemFlow]]  # Each machine's number in the IR, and its output.

    @property
    def unit(self) -> float:
        """The best output of a slot. Counting in this unit keeps a solver's numbers moderate."""
        return float(max(output.rate for _, output in self.sources))

    @property
    def unpacked(self) -> float:
        """The most that can be waiting in unfinished packs, at the start or at any later moment.

        So much more can reach stock in a stretch of time than the machines make in it.
        """
        return float(sum(output.pack or 0 for _, output in self.sources))

    def capacity(self, open_before: Integers) -> Floats:
        """What the machines could make of it alone, in so many open slots [machines, moments]."""
        return np.sum([float(output.rate) * open_before[m] for m, output in self.sources], axis=0)

    def most_net(self, slots: Integers, open_before: Integers) -> Floats:
        """The highest net stock at the end of these costed slots."""
        unmade = self.product.unmade_net[slots]
        most = unmade + self.capacity(open_before) + self.unpacked
        if self.product.buffer is None:
            return most
        # Opening stock may be above the buffer.
        return np.minimum(most, np.maximum(unmade, float(self.product.buffer)))


def supplies(ir: IR) -> Iterator[Supply]:
    sources: dict[str, list[tuple[int, ItemFlow]]] = {}
    for m, machine in enumerate(ir.machines):
        for output in machine.outputs:
            sources.setdefault(output.item, []).append((m, output))
    return (Supply(ir.items[name], outputs) for name, outputs in sources.items())


def open_slots_until(ir: IR, slots: Integers) -> Integers:
    """[machines, slots] How many slots each machine is open until each of these ends. They count from 0."""
    return np.array([np.searchsorted(machine.open_slots, slots, side="right") for machine in ir.machines])
