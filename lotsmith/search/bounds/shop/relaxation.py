"""The Lagrangian decomposition of a shop into one shortest path for each configuration and one for each machine.

In a plan, the events of the configurations' paths are those of the machines' paths. Here they need not be, and each
difference is charged at a Lagrange multiplier instead. So is the use of a resource beyond its units, and of a
component beyond its stock. Whatever the multipliers are, the paths' lengths then add up to a lower bound.

A configuration that may run on several machines at once has a path through their joint states. `FamilyBound.scope` says
what is left out.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EVENTS, EventMultipliers, MachineMultipliers
from lotsmith.search.bounds.shop.cells import count_output
from lotsmith.search.bounds.shop.charges import ItemCharges
from lotsmith.search.bounds.shop.clustering import (
    exclusive_groups,
    family_groups,
    path_families,
    productive_configurations,
)
from lotsmith.search.bounds.shop.configuration import Configuration, Place, describe
from lotsmith.search.bounds.shop.exact_path import path_value
from lotsmith.search.bounds.shop.first_multipliers import first_multipliers
from lotsmith.search.bounds.shop.grid import Grid, aligned, make_grid
from lotsmith.search.bounds.shop.machine_graph import MachineGraph, are_alike, joined, machine_graph
from lotsmith.search.bounds.shop.machine_path import machine_flow, machine_value
from lotsmith.search.bounds.shop.parallel_exact import parallel_path_value
from lotsmith.search.bounds.shop.parallel_smooth import ParallelPath
from lotsmith.search.bounds.shop.pools import KINDS
from lotsmith.search.bounds.shop.run_prices import RunPrices
from lotsmith.search.bounds.shop.smooth_path import smooth_flow, smooth_value, space_needed
from lotsmith.search.bounds.shop.ties import Ties
from lotsmith.search.jit.vectors import BLOCK

# Calling a path's kernels takes as long as this many nodes.
CALL_WORK = 10_000


class ShopRelaxation:
    """All the paths of a shop.

    The multipliers are one vector. It begins with those of the events, by row, slot and event, where
    a row is one configuration on one machine. Those of the resources follow, by slot and resource,
    and then those of the components, by component and slot.

    Attributes:
        graphs: The path of each machine that is ever open.
        first_rows: Each graph's first row of multipliers, and then the number of rows.
        configurations: Those that make something. Each has a path.
        is_free: The rows that some configuration's path pays. The others stay at 0.
        constant: The least that the items can cost beside their paths.
        unavoidable: The cost of stock that the grids leave out, since no path avoids it.
    """

    def __init__(self, ir: IR, weights: Weights, penalty: float) -> None:
        self.weights = weights
        groups = family_groups(ir)
        scarce = list(ir.scarce_resources)
        machines = [machine for machine in ir.machines if len(machine.open_slots)]
        self.units = ir.available(scarce).astype(float)
        self.machine_names = [machine.name for machine in machines]
        self.graphs = [
            machine_graph(ir, machine, weights, path_families(machine, groups), scarce) for machine in machines
        ]
        self.first_rows = np.cumsum([0, *(len(graph.family) for graph in self.graphs)]).tolist()
        rows = self.first_rows[-1]
        self.shape = rows, max(len(machine.open_slots) for machine in machines), EVENTS

        charges = ItemCharges(ir, weights)
        numbers = [m for m, machine in enumerate(ir.machines) if len(machine.open_slots)]
        first_rows = dict(zip(numbers, self.first_rows, strict=False))
        self.run_prices = RunPrices(charges, first_rows, self.shape[:2])
        self.size = math.prod(self.shape) + self.units.size + self.run_prices.highest.size

        self.is_free = np.zeros(rows, dtype=bool)
        self.configurations: list[Configuration] = []
        self.constant = charges.constant
        exclusive = exclusive_groups(ir)
        for name, places in self._places(machines).items():
            at_once = 1 if name in exclusive else len(places)
            self.configurations.append(describe(charges, places, penalty, at_once))
            self.is_free[[place.row for place in places]] = True
        self.ties = Ties(self.configurations, *self.shape[:2])
        self._joined_graphs = self._join_graphs()

        self.grids: list[Grid] = []
        self._parallel: dict[Configuration, ParallelPath] = {}
        self.unavoidable = 0.0
        self._rows = aligned(0)
        self._shares = aligned(0)
        self._use = np.zeros(self.units.shape)
        self._running = np.zeros(self.shape[:2] if self.run_prices.are_needed else (0, 0))
        self._as_on_grids = np.ones(self.shape[:2])

    def _places(self, machines: list[MachineIR]) -> dict[str, list[Place]]:
        places = defaultdict(list)
        for machine, (graph, rows) in zip(machines, self._graphs_with_rows(), strict=True):
            family_sizes = np.bincount(graph.family)[graph.family]
            for k in productive_configurations(machine):
                place = Place(machine, k, row=rows.start + k, has_siblings=family_sizes[k] > 1)
                places[machine.configurations[k]].append(place)
        return places

    def _graphs_with_rows(self) -> Iterator[tuple[MachineGraph, slice]]:
        for m, graph in enumerate(self.graphs):
            yield graph, slice(self.first_rows[m], self.first_rows[m + 1])

    def _join_graphs(self) -> list[tuple[MachineGraph, slice]]:
        """The graphs for `smoothed`. Machines that are alike and tied get one, with the rows of the first."""
        groups: list[tuple[list[MachineGraph], slice]] = []
        for graph, rows in self._graphs_with_rows():
            for graphs, first_rows in groups:
                free = np.flatnonzero(self.is_free[rows])
                is_alike = np.array_equal(self.is_free[rows], self.is_free[first_rows]) and are_alike(graph, graphs[0])
                if is_alike and self.ties.are_tied(rows.start + free, first_rows.start + free):
                    graphs.append(graph)
                    break
            else:
                groups.append(([graph], rows))
        return [(joined(graphs), rows) for graphs, rows in groups]

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Views of the events', the resources' and the components' parts of a vector like the multipliers."""
        first_resource = math.prod(self.shape)
        first_component = first_resource + self.units.size
        events = vector[:first_resource].reshape(self.shape)
        resources = vector[first_resource:first_component].reshape(self.units.shape)
        return events, resources, vector[first_component:].reshape(self.run_prices.highest.shape)

    def first_multipliers(self) -> Floats:
        vector = np.zeros(self.size)
        events, _, stocks = self.split(vector)
        stocks[:] = self.run_prices.first
        time_weight = float(self.weights.changeover_time)
        for graph, rows in self._graphs_with_rows():
            events[rows, : len(graph.open_slots)] = first_multipliers(graph, time_weight)
        events[~self.is_free] = 0
        self.ties.lower(events)
        return vector

    def lay_grids(self, per_slot: list[float]) -> None:
        """Prepares `smoothed`, with so many cells to a run slot for each configuration."""
        self.per_slot = per_slot
        self.grids = []
        self.unavoidable = 0.0
        for configuration, cells in zip(self.configurations, per_slot, strict=True):
            grid, unavoidable = make_grid(configuration, cells)
            self.grids.append(grid)
            self.unavoidable += unavoidable
            # A grid rounds each slot's output. Unless prices follow that, paths seek out the slots that it favors.
            filled = np.diff(grid.made) / (configuration.speeds[:, None] * cells)
            self._as_on_grids[configuration.fits.row, : filled.shape[1]] = filled
            if configuration.at_once > 1:
                before = self._parallel.get(configuration)
                states = before.states if before else None
                self._parallel[configuration] = ParallelPath(configuration, grid, states)
        self._make_space()

    def fit_states(self, most_bytes: int) -> None:
        """Gives each smoothed path on several machines the states that its last flow calls for."""
        for path in self._parallel.values():
            path.fit_states(most_bytes // self._shares.itemsize)
        self._make_space()

    def _make_space(self) -> None:
        needs = [
            self._parallel[configuration].space_needed if configuration.at_once > 1 else space_needed(grid)
            for configuration, grid in zip(self.configurations, self.grids, strict=True)
        ]
        row_space, share_space = np.max(needs, axis=0)
        if row_space > len(self._rows):
            self._rows = aligned(row_space)
        if share_space > len(self._shares):
            self._shares = aligned(share_space)

    @property
    def work(self) -> int:
        """The time that `smoothed` takes, counted in nodes."""
        work = sum(_machine_work(graph) for graph, _ in self._joined_graphs)
        for configuration, grid in zip(self.configurations, self.grids, strict=True):
            path = self._parallel.get(configuration)
            turns = len(path.states.state) / KINDS if path else configuration.turns
            work += int(grid.blocks * BLOCK * turns * configuration.steps) + CALL_WORK
        return work

    def smoothed(self, multipliers: np.ndarray, smoothing: float, paid: np.ndarray, earned: np.ndarray) -> float:
        """The smoothed sum of the paths. Sets `paid` and `earned`, whose difference is its gradient."""
        events, resources, stocks = self.split(multipliers)
        paid_events, use, in_stock = self.split(paid)
        earned_events, units, _ = self.split(earned)
        value = self.constant + self.unavoidable - float((resources * self.units).sum())
        value += self._price_runs(resources, stocks, self._as_on_grids)
        for configuration, grid in zip(self.configurations, self.grids, strict=True):
            fits = configuration.fits
            if configuration.at_once == 1:
                value += smooth_value(fits, grid, events, smoothing, self._rows, self._shares)
                smooth_flow(fits, grid, self._rows, self._shares, paid_events, self._running)
            else:
                path = self._parallel[configuration]
                value += path.value(events, smoothing, self._rows, self._shares)
                path.flow(self._rows, self._shares, paid_events, self._running)

        self._use[:] = 0
        resources = resources.astype(float)
        if len(self._joined_graphs) < len(self.graphs):
            earned_events[:] = 0
        for graph, rows in self._joined_graphs:
            value += machine_value(graph, events[rows], resources, smoothing)
            machine_flow(graph, smoothing, earned_events[rows], self._use)
        earned_events[~self.is_free] = 0
        self.ties.average(paid_events)
        self.ties.average(earned_events)
        if self.run_prices.are_needed:
            self._running *= self._as_on_grids
            self._use += self.run_prices.held(self._running)
            in_stock[:] = self.run_prices.stock(self._running, stocks)
        use[:] = self._use
        units[:] = self.units
        return value

    def _price_runs(self, resources: np.ndarray, stocks: np.ndarray, factors: Floats | float = 1.0) -> float:
        """Sets the paths' costs of running. Returns the constant that goes with them.

        A configuration without a path runs wherever it is paid to.
        """
        if not self.run_prices.are_needed:
            return 0.0
        prices, constant = self.run_prices.prices(resources, stocks)
        prices *= factors
        for configuration in self.configurations:
            fits = configuration.fits
            fits.run_cost[:] = configuration.plain_run_cost + prices[fits.row, : fits.run_cost.shape[1]]
        self._running[:] = (prices < 0) & ~self.is_free[:, None]
        return constant + float((prices * self._running).sum())

    def exact_parts(self, multipliers: np.ndarray, finest: int, halt: Integers) -> Iterator[tuple[float, int]]:
        """Yields numbers that add up to a lower bound despite rounding, each with the nodes that it took.

        The first is a constant. One for each machine follows, and then one for each configuration.
        """
        events, resources, stocks = self.split(multipliers)
        resources = np.maximum(resources, 0).astype(float)
        stocks = np.minimum(stocks, self.run_prices.highest)
        # A path's length is a sum of a few numbers for each slot, and each addition errs by 2^-53
        # of the largest sum.
        error = 16 * (len(self.units) + 8) * 2.0**-53
        row_sizes = np.abs(events).sum(axis=(1, 2), dtype=float)
        capacity = float((resources * self.units).sum())
        size = abs(self.constant) + capacity + self.run_prices.size(resources, stocks)
        yield self.constant - capacity + self._price_runs(resources, stocks) - error * size, 0

        for graph, rows in self._graphs_with_rows():
            value = machine_value(graph, events[rows], resources, 0.0)
            lowered = value * (1 - math.copysign(error, value))
            multiplier_size = row_sizes[rows].sum() + resources.sum() * graph.class_uses.max(initial=1)
            yield lowered - 2 * error * multiplier_size, _machine_work(graph)

        for configuration in self.configurations:
            cells = count_output(configuration, self.weights, finest)
            shortest = path_value if configuration.at_once == 1 else parallel_path_value
            value, cost_size = shortest(configuration, cells, events, halt)
            size = cost_size + row_sizes[configuration.fits.row].sum()
            nodes = int(configuration.steps * configuration.exact_turns * len(cells.final_cost))
            yield value - error * configuration.at_once * size, nodes

    def summary(self, multipliers: np.ndarray, parts: list[float]) -> EventMultipliers:
        """A copy of the multipliers, with the paths' lengths and the bound from their `exact_parts`."""
        events, *_ = self.split(multipliers)
        machines = {
            name: MachineMultipliers(graph.family, events[rows, : len(graph.open_slots)].copy())
            for name, (graph, rows) in zip(self.machine_names, self._graphs_with_rows(), strict=True)
        }
        names = [configuration.name for configuration in self.configurations]
        lengths = parts[1 + len(self.graphs) :]
        bound = math.nextafter(math.fsum(parts), -math.inf)
        return EventMultipliers(machines, dict(zip(names, lengths, strict=True)), bound)


def _machine_work(graph: MachineGraph) -> int:
    """Trying one changeover in one slot takes about as long as a node."""
    return graph.threshold.size * len(graph.family)
