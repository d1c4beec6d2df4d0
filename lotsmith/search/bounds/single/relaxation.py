"""One machine's Lagrangian relaxation: its tables and its multipliers, and the operations on them.

Subgradient steps zigzag, so two sets of multipliers are kept: those that take the steps, and their running average,
which gives the lower bound and guides the exact search. Once a plan is known, the cells that only dearer plans can pass
through are dropped, which makes every later step quicker.
"""

import copy
import math
from typing import Self

import numpy as np

from lotsmith.model.ir.machine import Flags, Floats, Integers, MachineIR
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import MachineMultipliers
from lotsmith.search.bounds.single.changeover_classes import ChangeoverClasses
from lotsmith.search.bounds.single.family_paths import family_tables
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE, build_graph, find_deadlines, weigh_stock
from lotsmith.search.bounds.single.multipliers import INSTANT_PACE, TIMED_PACE, Drift, move_multipliers
from lotsmith.search.bounds.single.paths import Paths, evaluate, narrow
from lotsmith.search.bounds.single.tables import build_tables, widest_band


class Relaxation:
    """The prices wander, and their running average gives the bound and guides the search."""

    def __init__(self, machine: MachineIR, stock: StockIR, weights: Weights) -> None:
        count, slots = stock.most_runs.shape
        self.machine = machine
        self.stock = weigh_stock(stock, weights)
        self.classes = ChangeoverClasses(machine, float(weights.changeover_time))
        self.graph = build_graph(machine, self.stock, self.classes, weights)
        self.deadlines = find_deadlines(self.stock)
        self.band = widest_band(self.stock)
        self.tables = build_tables(self.graph, self.stock, self.band)
        multiplier, surplus, average, direction = np.zeros((4, count, slots + 1, 2))
        self.wandering = Paths(multiplier, surplus, np.zeros(count + 1), np.zeros(self.graph.timing_cost.shape))
        self.guide = self.wandering._replace(multiplier=average)
        # The quickest way into each configuration, and then the cheapest.
        way_from = np.lexsort((self.graph.changeover_cost, machine.changeover_slots, ~machine.exists), axis=0)[0]
        way_in = self.graph.changeover_slots[way_from, np.arange(count)]
        self.way_in_uses: Flags = machine.holds.changeovers[way_from, np.arange(count)]  # [K, resources]
        self.drift = Drift(average, direction, way_in, np.zeros((10, slots + 1)))
        self.pace = TIMED_PACE if machine.changeover_slots.any() else INSTANT_PACE
        self.steps = 0
        # The opening changeover's time is the same in every plan, and no path pays it.
        opening = machine.openings[0]
        self.constant = float(weights.changeover_time) * opening.owed * (opening.kind is None)

    @property
    def price_size(self) -> float:
        """What the prices add to the size of the numbers in an estimate, which sums K values in each of T slots."""
        count, times, _ = self.guide.multiplier.shape
        return float(np.abs(self.guide.multiplier).max()) * math.sqrt(count * times)

    @property
    def typical_cost(self) -> float:
        """The size of what one slot can change, for when no plan gives a gap to go by."""
        costs = np.concatenate(
            [self.graph.changeover_cost.ravel(), self.stock.unit_costs.sum(axis=1) * self.stock.rate]
        )
        return float(np.abs(costs[np.isfinite(costs)]).mean()) or 1.0

    def price_resources(self, price: Floats, taken: Flags | None = None) -> None:
        """Charges for resources, [T, resources], and closes those that are taken."""
        timing_cost = self.classes.priced(price, taken)
        self.graph = self.graph._replace(
            timing_cost=timing_cost,
            barred=self.graph.barred if taken is None else self.classes.barred_ends(timing_cost),
        )

    def evaluate(self) -> float:
        """The bound at the average prices. The tables then hold the values that `narrow` and `search` read."""
        return evaluate(self.graph, self.tables, self.guide) + self.constant

    def price_time(self, guess: float, halt: Integers) -> float:
        """Starts the prices from one price of machine time, which falls toward the horizon. Returns the bound."""
        self.steps = 0
        self.drift.direction[:] = 0
        best = self._set_time_price(0.0)
        best_price = 0.0
        price = guess / 4
        for _ in range(12):
            if halt[0] or best == math.inf or (bound := self._set_time_price(price)) <= best:
                break
            best = bound
            best_price = price
            price = 2 * price
        return self._set_time_price(best_price)

    def _set_time_price(self, price: float) -> float:
        multiplier = self.guide.multiplier
        slots = len(self.graph.timing_cost)
        left = np.arange(slots, -1, -1)
        from_here_on = price / slots * left * (left + 1) / 2
        cheapest_way = np.nan_to_num(self.graph.changeover_cost.min(axis=0), posinf=0.0)
        multiplier[:, :, LEAVE] = -from_here_on
        multiplier[:, :, ARRIVE] = from_here_on[np.maximum(np.arange(slots + 1) - self.drift.way_in[:, None], 0)]
        multiplier[:, 1:, ARRIVE] += cheapest_way[:, None]
        multiplier[:, slots] = 0
        self.wandering.multiplier[:] = multiplier
        return self.evaluate()

    def walk(self, steps: int, gap: float, halt: Integers, arrivals: Floats | None = None) -> None:
        """Moves the prices. `gap` is about how far the bound is from the optimum. `arrivals` sums their surplus."""
        for _ in range(steps):
            if halt[0] or evaluate(self.graph, self.tables, self.wandering) == math.inf:
                break
            if arrivals is not None:
                arrivals += self.wandering.surplus[:, :, ARRIVE]
            move_multipliers(self.wandering, self.drift, self.pace, self.steps, gap / len(self.graph.timing_cost))
            self.steps += 1

    def narrow(self, slack: float, halt: Integers) -> None:
        """Drops the cells that no plan within `slack` of the bound passes through. Evaluate before and after."""
        if halt[0]:
            return
        narrow(self.graph, self.tables, self.guide, slack, np.full_like(self.tables.value, np.inf), self.band)
        del self.tables
        self.tables = build_tables(self.graph, self.stock, self.band)

    def with_families(self, multipliers: MachineMultipliers) -> Self:
        """A copy that is ready to be searched at these multipliers. It must not be evaluated, nor walk."""
        twin = copy.copy(self)
        twin.tables = family_tables(self.graph, self.tables, *multipliers)
        return twin

    def fork(self) -> Self:
        """A copy to evaluate and search at other multipliers, even while this one is searched. It must not walk."""
        twin = copy.copy(self)
        twin.guide = Paths(*(array.copy() for array in self.guide))
        twin.tables = self.tables._replace(
            value=self.tables.value.copy(),
            machine_value=self.tables.machine_value.copy(),
            arrival_value=self.tables.arrival_value.copy(),
            departure_value=self.tables.departure_value.copy(),
        )
        return twin
