"""The multipliers that put a price on each run slot: those of the resources that runs hold, and of components' stock.

A component's net stock is linear in the run slots that make and take it, and has a multiplier in each slot. That is at
most its holding cost. It may be negative without limit, since runs never take the stock below 0. Where packs or scrap
make the stock uncertain, a positive multiplier prices the least that it can be, and a negative one the most.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.product_prices import stock_prices
from lotsmith.search.bounds.supply import Supply, components_first, opening_pack, shortest_batches


class _Limit(NamedTuple):
    """A limit on what a flow has added to stock: so much for each run slot so far, and so much more."""

    per_slot: float
    more: float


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
        units: [C] The most that a run slot adds or takes of each.
    """

    def __init__(
        self, ir: IR, weights: Weights, all_supplies: list[Supply], first_rows: dict[int, int], shape: tuple[int, int]
    ) -> None:
        """`first_rows` has the first row of each machine that is ever open, by its number in the IR."""
        self.ir = ir
        self.weights = weights
        self.shape = shape
        self.supplies = all_supplies
        self.components = [supply for supply in all_supplies if supply.takers]
        self.units = np.array([supply.unit for supply in self.components])
        self.highest = np.zeros((len(self.components), ir.slots))
        for row, supply in zip(self.highest, self.components, strict=True):
            prices = stock_prices(supply, weights)
            row[:] = prices.holding * ir.costed
            row[-1] += max(prices.final, 0)
        self._held = self._matrix(list(self._holds(first_rows)), len(ir.scarce_resources))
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
                    least, most = _limits(machine, flow)
                    row = first_rows[m] + flow.configuration
                    lower.append(_Entry(machine.open_slots + flow.lag, c, row, least.per_slot))
                    upper.append(lower[-1]._replace(amount=most.per_slot))
                    self._least[c] += least.more
                    self._most[c] += most.more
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

    def first_multipliers(self) -> Floats:
        """[C, T] The holding costs, but none so high that a product would be made just to use up its components."""
        share: dict[str, float] = defaultdict(lambda: 1.0)
        holding = {supply.product.name: stock_prices(supply, self.weights).holding for supply in self.supplies}
        for supply in reversed(components_first(self.supplies)):
            name = supply.product.name
            saved = sum(amount * holding[component] for component, amount in supply.components.items())
            for component in supply.components if saved else ():
                share[component] = min(share[component], share[name] * holding[name] / saved)
        return self.highest * np.array([share[supply.product.name] for supply in self.components])[:, None]

    def prices(self, resources: np.ndarray, stocks: np.ndarray) -> tuple[Floats, float]:
        """The price of each run slot, and the constant that goes with them. Multipliers are [T, R] and [C, T]."""
        holding = np.maximum(stocks, 0, dtype=float)
        scarcity = np.minimum(stocks, 0, dtype=float)
        prices = resources.T.ravel().astype(float) @ self._held
        prices += _from_here_on(holding).ravel() @ self._least_added
        prices += _from_here_on(scarcity).ravel() @ self._most_added
        constant = (holding * self._least).sum() + (scarcity * self._most).sum()
        return prices.reshape(self.shape), float(constant)

    def size(self, resources: np.ndarray, stocks: np.ndarray) -> float:
        """A limit on the sums in `prices`, over all run slots. It sets their rounding error."""
        sizes = np.abs(stocks, dtype=float)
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
        at_zero = np.clip(0, least, np.maximum(most, least))
        return np.where(stocks > 0, least, np.where(stocks < 0, most, at_zero))


def _limits(machine: MachineIR, flow: ItemFlow) -> tuple[_Limit, _Limit]:
    """The least and the most that a flow adds.

    Each run loses or returns less than a pack. It lasts a minimum batch, unless it opens the horizon or still goes on.
    """
    rate = float(flow.rate)
    shortest = shortest_batches(machine)[flow.configuration]
    opening = machine.openings[0]
    opens_running = opening.kind == RUN_KIND and opening.configuration == flow.configuration
    if rate > 0:
        lost = float(flow.scrap + (flow.pack or 0) * flow.leaves_part_packs)
        least = _Limit(rate - lost / shortest, -lost * (1 + opens_running))
        most = _Limit(rate, float(opening_pack(machine, flow)))
        return least if least.per_slot > 0 else _Limit(0, 0), most
    returned = float(sum(amount * (output.pack or 0) for output, amount in flow.returns))
    return _Limit(rate, 0), _Limit(min(rate + returned / shortest, 0), returned * opens_running)


def _from_here_on(multipliers: Floats) -> Floats:
    """What a unit that is added in each slot pays until the end."""
    return multipliers[:, ::-1].cumsum(axis=1)[:, ::-1]
