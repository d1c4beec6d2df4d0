"""Finds the configurations that share a machine, and so need a changeover between them.

Five hundred products that each fit fifty machines form a quarter of a million pairs, and fifty times as many if each
machine is gone through on its own. So sets of machines and of configurations are kept as the bits of an integer, and a
pair is looked at once, however many machines it shares.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from operator import or_

from lotsmith.model.plant.parts import EMPTY, Draft

Pair = tuple[str, str]


class Fits:
    """Where each configuration of a plant fits. EMPTY fits every machine."""

    def __init__(self, plant: Draft) -> None:
        named = (machine for configuration in plant.configurations for machine in configuration.machines)
        self.machines = list(dict.fromkeys([*(machine.name for machine in plant.machines), *named]))
        self.bit = {machine: 1 << place for place, machine in enumerate(self.machines)}
        self.names = list(plant.configuration_named)
        self.mask = {
            name: reduce(or_, map(self.bit.__getitem__, configuration.machines), 0)
            for name, configuration in plant.configuration_named.items()
        }
        self.mask[EMPTY] = (1 << len(self.machines)) - 1
        self._fitting: dict[str, int] = defaultdict(int)
        for place, configuration in enumerate(plant.configuration_named.values()):
            for machine in configuration.machines:
                self._fitting[machine] |= 1 << place
        self._partners: dict[int, list[str]] = {}

    def shared(self, source: str, target: str) -> int:
        """The bits of the machines that both fit."""
        return self.mask.get(source, 0) & self.mask.get(target, 0)

    def machines_in(self, mask: int) -> list[str]:
        return [self.machines[place] for place in _places(mask)]

    def partners(self, name: str) -> list[str]:
        """The configurations that share a machine with this one, itself among them, in the plant's order."""
        if (mask := self.mask[name]) not in self._partners:
            self._partners[mask] = [self.names[place] for place in _places(self._beside(mask))]
        return self._partners[mask]

    def pairs(self) -> Iterator[Pair]:
        return ((source, target) for source in self.names for target in self.partners(source) if source != target)

    def count_pairs(self) -> int:
        """Without listing them."""
        partners = {mask: max(self._beside(mask).bit_count() - 1, 0) for mask in set(self.mask.values())}
        return sum(partners[self.mask[name]] for name in self.names)

    def _beside(self, mask: int) -> int:
        return reduce(or_, map(self._fitting.__getitem__, self.machines_in(mask)), 0)


def _places(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1
