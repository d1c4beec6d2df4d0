"""Which machines make each product, and the most that they can have made of it by each moment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import Floats, Integers


class Supply(NamedTuple):
    product: ItemIR
    sources: list[tuple[int, ItemFlow]]  # With the machine's place.

    @property
    def unit(self) -> float:
        """The best output of a slot. Quantities are counted in these, which keeps a solver's numbers moderate."""
        return float(max(output.rate for _, output in self.sources))

    @property
    def unpacked(self) -> float:
        """The most that can be made already and yet wait for its pack to fill."""
        return float(sum(output.pack or 0 for _, output in self.sources))

    def capacity(self, open_before: Integers) -> Floats:
        """What the machines could make of it, and of nothing else, in the open slots [machines, moments]."""
        return np.sum([float(output.rate) * open_before[m] for m, output in self.sources], axis=0)

    def most_net(self, slots: Integers, open_before: Integers) -> Floats:
        """The highest net stock at the end of these costed slots."""
        unmade = self.product.unmade_net[slots]
        most = unmade + self.capacity(open_before) + self.unpacked
        return most if self.product.buffer is None else np.minimum(most, np.maximum(unmade, float(self.product.buffer)))


def supplies(ir: IR) -> Iterator[Supply]:
    sources: dict[str, list[tuple[int, ItemFlow]]] = {}
    for m, machine in enumerate(ir.machines):
        for output in machine.outputs:
            sources.setdefault(output.item, []).append((m, output))
    return (Supply(ir.items[name], outputs) for name, outputs in sources.items())


def open_slots_until(ir: IR, slots: Integers) -> Integers:
    """[machines, slots] Each machine's open slots up to the end of each of these, which count from 0."""
    return np.array([np.searchsorted(machine.open_slots, slots, side="right") for machine in ir.machines])
