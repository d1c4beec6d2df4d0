"""Draws the pieces of a plan that fix-and-optimise frees.

A piece is some machines over some windows. All times and lengths in it are free, and so are the visits of all its
products, or of a few, or of none. Pieces of a kind grow while CP-SAT proves them, and shrink while it does not.
In a factory, some pieces follow the bill, so that a batch can change together with its suppliers and its users.
"""

import math
import random
from collections import defaultdict
from dataclasses import dataclass

from benchmarks.peers.intervals.shop import Shop
from lotsmith.model.plant import EMPTY

# For each kind of piece, the products whose visits are free (None is all), and its first size in machines × windows.
KINDS = {None: 2.0, 0: 12.0, 2: 6.0, 4: 4.0}
GROWTH = 1.2
# The share of a factory's pieces that follow the bill, with periods and without. CP-SAT seldom gains on several
# machines at once where stock is costed by the slot.
ALONG_THE_BILL = (0.7, 0.25)


@dataclass(frozen=True)
class Piece:
    machines: list[str]
    windows: range
    names: set[str]
    along_the_bill: bool = False

    def touches(self, machine: str, window: int) -> bool:
        """Whether it can change a machine's window. Changeovers and batches reach into the next and the last."""
        return machine in self.machines and self.windows.start - 1 <= window <= self.windows.stop


class Pieces:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.sizes = dict(KINDS)
        self.by_slot = shop.plant.time.period == 1
        # Along the bill, sizes are in windows. With periods, stock must be able to move between two.
        self.least_chain = 1.0 if self.by_slot else 2.0
        self.chain_sizes = dict.fromkeys(KINDS, self.least_chain)
        self.cells = len(shop.windows) * len(shop.ends)
        self.fitting = {machine: list(shop.plant.mountable_on(machine)) for machine in shop.windows}
        # By configuration: those that make its components, and those that consume its product.
        self.suppliers: dict[str, list[str]] = defaultdict(list)
        self.users: dict[str, list[str]] = defaultdict(list)
        making = self.shop.plant.configuration_making
        for product in self.shop.plant.products:
            for component in (name for name, _ in product.consumes if name in making):
                self.suppliers[making[product.name].name].append(making[component].name)
                self.users[making[component].name].append(making[product.name].name)
        self.staged = sorted({*self.suppliers, *self.users})

    def draw(self, draws: random.Random, kind: int | None) -> Piece:
        along_the_bill = self.staged and draws.random() < ALONG_THE_BILL[self.by_slot]
        return self._chain(draws, kind) if along_the_bill else self._neighbours(draws, kind)

    def resize(self, kind: int | None, piece: Piece, solved: bool) -> None:
        factor = GROWTH if solved else 1 / GROWTH
        if piece.along_the_bill:
            self.chain_sizes[kind] = min(max(self.chain_sizes[kind] * factor, self.least_chain), len(self.shop.ends))
        else:
            self.sizes[kind] = min(max(self.sizes[kind] * factor, 1), self.cells)

    def _neighbours(self, draws: random.Random, kind: int | None) -> Piece:
        size, count = self.sizes[kind], len(self.shop.ends)
        machines = [draws.choice(list(self.fitting))]
        own = set(self.fitting[machines[0]]) - {EMPTY}
        names = own if not kind else set(draws.sample(sorted(own), min(kind, len(own))))
        # Machines that can take over the same work come first.
        others = [machine for machine in self.fitting if machine not in machines]
        others.sort(key=lambda machine: (names.isdisjoint(self.fitting[machine]), draws.random()))
        related = sum(not names.isdisjoint(self.fitting[machine]) for machine in others)
        machines += others[: max(draws.randint(0, min(related, int(size / 2), 2)), math.ceil(size / count) - 1)]
        return Piece(machines, _span(draws, size / len(machines), count), self._free(kind, machines, names))

    def _chain(self, draws: random.Random, kind: int | None) -> Piece:
        """An end product with its suppliers. The kind of most products adds a second that shares a machine."""
        named = self.shop.plant.configuration_named
        names = self._tree(draws, draws.choice(self.staged))
        if kind == max(filter(None, KINDS)):
            beside = self.shop.plant.configurations_on(draws.choice(named[draws.choice(names)].machines))
            names += self._tree(draws, draws.choice(beside).name)
        machines = list(dict.fromkeys(machine for name in names for machine in named[name].machines))
        count = max(self.shop.windows[machines[0]]) + 1  # A closed weekend has nothing to gain.
        windows = _span(draws, self.chain_sizes[kind], count)
        return Piece(machines, windows, self._free(kind, machines, set(names)), along_the_bill=True)

    def _tree(self, draws: random.Random, name: str) -> list[str]:
        """An end product that is made of this one, and then all its suppliers."""
        while name in self.users:
            name = draws.choice(self.users[name])
        names = [name]
        for each in names:
            names += [supplier for supplier in self.suppliers.get(each, ()) if supplier not in names]
        return names

    def _free(self, kind: int | None, machines: list[str], names: set[str]) -> set[str]:
        if kind is None:
            names = {name for machine in machines for name in self.fitting[machine]}
        return set() if kind == 0 else names | {EMPTY}


def _span(draws: random.Random, windows: float, count: int) -> range:
    """So many windows in a row, of the first `count`."""
    width = min(math.ceil(windows), count)
    first = min(max(draws.randint(1 - width, count - 1), 0), count - width)
    return range(first, first + width)
