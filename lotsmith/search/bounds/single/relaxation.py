"""One machine's Lagrangian relaxation: its tables, its multipliers, and the operations on them.

Subgradient steps zigzag, so two sets of multipliers are kept. One takes the steps. The other is its
running average, which gives the lower bound and guides the exact search. Once a plan is known, the
cells that only dearer plans can pass through are dropped, which makes every later step quicker.
"""

import copy
import math
from typing import Self

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.ir.stock import StockIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import MachineMultipliers
from lotsmith.search.bounds.single.changeover_classes import ChangeoverClasses
from lotsmith.search.bounds.single.family_paths import family_tables
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE, build_graph, find_deadlines, weigh_stock
from lotsmith.search.bounds.single.multipliers import INSTANT_PACE, SCRATCH_ROWS, TIMED_PACE, Drift, move_multipliers
from lotsmith.search.bounds.single.paths import Paths, evaluate, narrow
from lotsmith.search.bounds.single.tables import build_tables, widest_band

# The first price of machine time starts from this share of a guess, and doubles while that helps.
FIRST_SHARE_OF_GUESS = 0.25
MOST_DOUBLINGS = 12


class Relaxation:
    """The Lagrangian relaxation of one machine under one set of weights.

    Attributes:
        wandering: The prices that take the subgradient steps.
        guide: Their running average, which gives the bound and guides the search.
        way_in_uses: [K, resources] What the quickest changeover into each configuration holds.
        steps: The subgradient steps since the prices were last started afresh.
        constant: The cost of the opening changeover's time, which every plan pays and no path does.
    """

    def __init__(self, machine: MachineIR, stock: StockIR, weights: Weights) -> None:
        count, slots = stock.most_runs.shape
        time_weight = float(weights.changeover_time)
        self.machine = machine
        self.stock = weigh_stock(stock, weights)
        self.classes = ChangeoverClasses(machine, time_weight)
        self.graph = build_graph(machine, self.stock, self.classes, weights)
        self.deadlines = find_deadlines(self.stock)
        self.band = widest_band(self.stock)
        self.tables = build_tables(self.graph, self.stock, self.band)
        opening = machine.openings[0]
        self.constant = time_weight * opening.owed if opening.kind is None else 0.0

        # The way into a configuration is its quickest changeover, and the cheapest among equals.
        preferences = (self.graph.changeover_cost, machine.changeover_slots, ~machine.exists)
        sources = np.lexsort(preferences, axis=0)[0]
        targets = np.arange(count)
        self.way_in_uses: Flags = machine.holds.changeovers[sources, targets]

        shape = (count, slots + 1, 2)
        self.wandering = Paths(
            multiplier=np.zeros(shape),
            surplus=np.zeros(shape),
            value=np.zeros(count + 1),
            started=np.zeros(self.graph.timing_cost.shape),
        )
        self.drift = Drift(
            average=np.zeros(shape),
            direction=np.zeros(shape),
            way_in=self.graph.changeover_slots[sources, targets],
            scratch=np.zeros((SCRATCH_ROWS, slots + 1)),
        )
        self.guide = self.wandering._replace(multiplier=self.drift.average)
        self.pace = TIMED_PACE if machine.changeover_slots.any() else INSTANT_PACE
        self.steps = 0

    @property
    def price_size(self) -> float:
        """The size of the prices in an estimate, from which its rounding error follows.

        An estimate sums K values in each of T slots.
        """
        count, times, _ = self.guide.multiplier.shape
        return float(np.abs(self.guide.multiplier).max()) * math.sqrt(count * times)

    @property
    def typical_cost(self) -> float:
        """About how much one slot can change the cost. It sizes the steps until there is a plan."""
        stock_costs = self.stock.unit_costs.sum(axis=1) * self.stock.rate
        costs = np.concatenate([self.graph.changeover_cost.ravel(), stock_costs])
        return float(np.abs(costs[np.isfinite(costs)]).mean()) or 1.0

    def price_resources(self, price: Floats, taken: Flags | None = None) -> None:
        """Makes changeovers pay for resources and avoid taken ones. Both arrays are [T, resources]."""
        timing_cost = self.classes.priced(price, taken)
        barred = self.graph.barred if taken is None else self.classes.barred_ends(timing_cost)
        self.graph = self.graph._replace(timing_cost=timing_cost, barred=barred)

    def evaluate(self) -> float:
        """The bound at the average prices. It leaves the values that `narrow` and the beam read."""
        return evaluate(self.graph, self.tables, self.guide) + self.constant

    def price_time(self, guess: float, halt: Integers) -> float:
        """Starts the prices afresh from a single price of machine time, and returns the bound."""
        self.steps = 0
        self.drift.direction[:] = 0
        best_price = 0.0
        best_bound = self._set_time_price(best_price)
        price = FIRST_SHARE_OF_GUESS * guess
        for _ in range(MOST_DOUBLINGS):
            if halt[0] or best_bound == math.inf:
                break
            bound = self._set_time_price(price)
            if bound <= best_bound:
                break
            best_bound = bound
            best_price = price
            price *= 2
        return self._set_time_price(best_price)

    def _set_time_price(self, price: float) -> float:
        """Gives the first slot this price, and later ones ever less. Returns the bound."""
        slots = len(self.graph.timing_cost)
        slots_left = np.arange(slots, -1, -1)
        from_here_on = price / slots * slots_left * (slots_left + 1) / 2
        changeover_began = np.maximum(np.arange(slots + 1) - self.drift.way_in[:, None], 0)
        cheapest_way_in = np.nan_to_num(self.graph.changeover_cost.min(axis=0), posinf=0.0)
        multiplier = self.guide.multiplier
        multiplier[:, :, LEAVE] = -from_here_on
        multiplier[:, :, ARRIVE] = from_here_on[changeover_began]
        multiplier[:, 1:, ARRIVE] += cheapest_way_in[:, None]
        multiplier[:, slots] = 0
        self.wandering.multiplier[:] = multiplier
        return self.evaluate()

    def walk(self, steps: int, gap: float, halt: Integers, arrivals: Floats | None = None) -> None:
        """Takes subgradient steps.

        `gap` is about how far the bound is from the optimum. If `arrivals` is given, [K, T + 1],
        each step's surplus of arrivals is added to it.
        """
        gap_per_slot = gap / len(self.graph.timing_cost)
        for _ in range(steps):
            if halt[0] or evaluate(self.graph, self.tables, self.wandering) == math.inf:
                break
            if arrivals is not None:
                arrivals += self.wandering.surplus[:, :, ARRIVE]
            move_multipliers(self.wandering, self.drift, self.pace, self.steps, gap_per_slot)
            self.steps += 1

    def narrow(self, slack: float, halt: Integers) -> None:
        """Drops the cells that no plan within `slack` of the bound passes through.

        The relaxation must be evaluated before this, and again after it.
        """
        if halt[0]:
            return
        reached = np.full_like(self.tables.value, np.inf)
        narrow(self.graph, self.tables, self.guide, slack, reached, self.band)
        del reached, self.tables  # Frees their memory for the new tables.
        self.tables = build_tables(self.graph, self.stock, self.band)

    def with_families(self, multipliers: MachineMultipliers) -> Self:
        """A copy that is ready to be searched at the multipliers of the bound for shops.

        Do not call `evaluate` or `walk` on it.
        """
        twin = copy.copy(self)
        twin.tables = family_tables(self.graph, self.tables, multipliers.family, multipliers.events)
        return twin

    def fork(self) -> Self:
        """A copy that can be evaluated and searched at other prices while this one is in use.

        Do not call `walk` on it, since the two share the prices that take the steps.
        """
        twin = copy.copy(self)
        twin.guide = Paths(*(array.copy() for array in self.guide))
        twin.tables = self.tables._replace(
            value=self.tables.value.copy(),
            machine_value=self.tables.machine_value.copy(),
            arrival_value=self.tables.arrival_value.copy(),
            departure_value=self.tables.departure_value.copy(),
        )
        return twin
