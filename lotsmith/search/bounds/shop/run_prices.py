"""The multipliers that put a price on each run slot: those of the resources that runs hold, and of components' stock.

A component's net stock is linear in the run slots that make and take it, and has a multiplier in each slot. That is at
most its holding cost. It may be negative without limit, since runs never take the stock below 0. Returns, packs and
scrap make the stock uncertain, so a positive multiplier prices the least that it can be, and a negative one the most.

Where a component's own output is uncertain, its path knows that better. It then pays a fixed price for holding it, and
its multipliers are never positive.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.search.bounds.shop.charges import ItemCharges
from lotsmith.search.bounds.supply import Supply, opening_pack, shortest_batches


class _Entry(NamedTuple):
    """One coefficient, for all the open slots of one row of run slots."""

    slots: Integers  # The plant's slots in which they count.
    place: int  # The resource or the component.
    row: int
    amount: float


class RunPrices:
    """The prices for C components and R resources. Run slots are laid out as [rows, the most open slots].

    Attributes:
        highest: [C, T] The upper limits of the components' multipliers.
        first: [C, T] Those to begin with.
        resource_sizes: [R] The sum over the machines of the most that a run slot holds, squared.
        component_sizes: [C] The same for what it adds or takes.
    """

    def __init__(self, charges: ItemCharges, first_rows: dict[int, int], shape: tuple[int, int]) -> None:
        """`first_rows` has the first row of each machine that is ever open, by its number in the IR."""
        ir = self.ir = charges.ir
        self.shape = shape
        self.components = [supply for supply in charges.supplies.values() if supply.takers]
        self.component_sizes = np.array([_size(supply) for supply in self.components])
        self.highest = np.zeros((len(self.components), ir.slots))
        self.first = np.zeros(self.highest.shape)
        self._fixed = np.zeros(self.highest.shape)
        for c, supply in enumerate(self.components):
            holding = charges.holding[supply.product.name] * ir.costed
            if supply.has_losses:
                self._fixed[c] = holding
            else:
                prices = charges.prices[supply.product.name]
                self.first[c] = holding
                self.highest[c] = prices.holding * ir.costed
                self.highest[c, -1] += max(prices.final, 0)
        holds = list(self._holds(first_rows))
        self._held = self._matrix(holds, len(ir.scarce_resources))
        most_held = np.zeros((len(first_rows), len(ir.scarce_resources)))
        for hold in holds:
            at = bisect(list(first_rows.values()), hold.row) - 1, hold.place
            most_held[at] = max(most_held[at], hold.amount)
        self.resource_sizes = (most_held**2).sum(axis=0)
        self._set_stock_limits(first_rows)

    @property
    def are_needed(self) -> bool:
        return bool(self.components or self._held.nnz)

    def _holds(self, first_rows: dict[int, int]) -> Iterator[_Entry]:
        scarce = list(self.ir.scarce_resources)
        for m, first_row in first_rows.items():
            machine = self.ir.machines[m]
            holds = machine.holds.rows[machine.holds.rows["when"] == RUN_KIND]
            for place, k, amount in holds[["capacity", "configuration", "amount"]].tolist():
                if place in scarce:
                    yield _Entry(machine.open_slots, scarce.index(place), first_row + k, amount)

    def _set_stock_limits(self, first_rows: dict[int, int]) -> None:
        """Sets the least stock, and the most that is left to take, as constants and as matrices on the run slots."""
        self._least = np.zeros(self.highest.shape)
        self._most = np.zeros(self.highest.shape)
        lower = []
        upper = []
        for c, supply in enumerate(self.components):
            self._least[c] = supply.unmade
            # Its own demand may take what runs have left, and more.
            self._most[c] = np.maximum.accumulate(np.maximum(supply.unmade, 0))
            if self.ir.no_backorders:
                self._most[c, self.ir.costed] = supply.unmade[self.ir.costed]
            for m, flow in supply.sources + supply.takers:
                if m in first_rows:
                    machine = self.ir.machines[m]
                    per_slot, more = _most_added(machine, flow)
                    upper.append(_Entry(machine.open_slots + flow.lag, c, first_rows[m] + flow.configuration, per_slot))
                    self._most[c] += more
                    if flow.rate < 0 or not supply.has_losses:
                        lower.append(upper[-1]._replace(amount=float(flow.rate)))
        self._least_added = self._matrix(lower, len(self.components))
        self._most_added = self._matrix(upper, len(self.components))

    def _matrix(self, entries: list[_Entry], places: int) -> sparse.csr_array:
        """[places * T, run slots]"""
        horizon = self.ir.slots
        shape = places * horizon, self.shape[0] * self.shape[1]
        if not entries:
            return sparse.csr_array(shape)
        slots = [entry.slots[entry.slots < horizon] for entry in entries]
        rows = [entry.place * horizon + own for entry, own in zip(entries, slots, strict=True)]
        columns = [entry.row * self.shape[1] + np.arange(len(own)) for entry, own in zip(entries, slots, strict=True)]
        amounts = np.repeat([float(entry.amount) for entry in entries], list(map(len, slots)))
        return sparse.csr_array((amounts, (np.concatenate(rows), np.concatenate(columns))), shape=shape)

    def prices(self, resources: np.ndarray, stocks: np.ndarray) -> tuple[Floats, float]:
        """The price of each run slot, and the constant that goes with them. Multipliers are [T, R] and [C, T]."""
        holding = np.maximum(stocks, 0, dtype=float) + self._fixed
        scarcity = np.minimum(stocks, 0, dtype=float)
        prices = resources.T.ravel().astype(float) @ self._held
        prices += _from_here_on(holding).ravel() @ self._least_added
        prices += _from_here_on(scarcity).ravel() @ self._most_added
        constant = (holding * self._least).sum() + (scarcity * self._most).sum()
        return prices.reshape(self.shape), float(constant)

    def size(self, resources: np.ndarray, stocks: np.ndarray) -> float:
        """A limit on the sums in `prices`, over all run slots. It sets their rounding error."""
        sizes = np.abs(stocks, dtype=float) + self._fixed
        added = abs(self._least_added) + abs(self._most_added)
        on_runs = (resources.T.ravel() @ self._held).sum() + (_from_here_on(sizes).ravel() @ added).sum()
        return float(on_runs + (sizes * (np.abs(self._least) + np.abs(self._most))).sum())

    def held(self, running: np.ndarray) -> Floats:
        """[T, R] What these run slots hold of the resources."""
        return (self._held @ running.ravel()).reshape(-1, self.ir.slots).T

    def stock(self, running: np.ndarray, stocks: np.ndarray) -> Floats:
        """[C, T] The stock that these run slots leave, as far as the multipliers `stocks` price it."""
        least = self._least + (self._least_added @ running.ravel()).reshape(stocks.shape).cumsum(axis=1)
        most = self._most + (self._most_added @ running.ravel()).reshape(stocks.shape).cumsum(axis=1)
        at_zero = np.where(self.highest > 0, np.clip(0, least, np.maximum(most, least)), most)
        return np.where(stocks > 0, least, np.where(stocks < 0, most, at_zero))


def _size(supply: Supply) -> float:
    most: dict[int, float] = defaultdict(float)
    for m, flow in supply.sources + supply.takers:
        most[m] = max(most[m], abs(float(flow.rate)))
    return sum(rate**2 for rate in most.values()) or 1.0


def _most_added(machine: MachineIR, flow: ItemFlow) -> tuple[float, float]:
    """The most that a flow has added to stock is so much for each run slot so far, and so much more.

    A run returns less than a pack's worth as it ends. Unless it opens the horizon, it has lasted a minimum batch.
    """
    rate = float(flow.rate)
    if rate > 0:
        return rate, float(opening_pack(machine, flow))
    opening = machine.openings[0]
    opens_running = opening.kind == RUN_KIND and opening.configuration == flow.configuration
    returned = float(sum(amount * (output.pack or 0) for output, amount in flow.returns))
    shortest = shortest_batches(machine)[flow.configuration] if returned else 1
    return min(rate + returned / shortest, 0), returned * opens_running


def _from_here_on(multipliers: Floats) -> Floats:
    """What a unit that is added in each slot pays until the end."""
    return multipliers[:, ::-1].cumsum(axis=1)[:, ::-1]
