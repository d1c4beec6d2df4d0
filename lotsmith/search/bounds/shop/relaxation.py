"""The Lagrangian decomposition of a shop into one shortest path for each configuration and one for each machine.

In a plan, the events of the configurations' paths are those of the machines' paths. Here they need not be, and each
difference is charged at a Lagrange multiplier instead. So is the use of a resource beyond its units. Whatever the
multipliers are, the paths' lengths then add up to a lower bound.

A configuration that may run on a few machines at once has a path through their joint states. With more machines than
that it has none, and counts with the least that its stock could cost. `FamilyBound.scope` says what else is left out.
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
from lotsmith.search.bounds.shop.clustering import (
    exclusive_groups,
    family_groups,
    path_families,
    productive_configurations,
)
from lotsmith.search.bounds.shop.configuration import Configuration, Place, describe, stock_costs
from lotsmith.search.bounds.shop.exact_path import path_value
from lotsmith.search.bounds.shop.first_multipliers import first_multipliers
from lotsmith.search.bounds.shop.grid import Grid, aligned, make_grid
from lotsmith.search.bounds.shop.machine_graph import MachineGraph, machine_graph
from lotsmith.search.bounds.shop.machine_path import machine_flow, machine_value
from lotsmith.search.bounds.shop.parallel_exact import parallel_path_value
from lotsmith.search.bounds.shop.parallel_smooth import (
    parallel_smooth_flow,
    parallel_smooth_value,
    parallel_space_needed,
)
from lotsmith.search.bounds.shop.smooth_path import smooth_flow, smooth_value, space_needed
from lotsmith.search.components import restricted
from lotsmith.search.costs import cost_range
from lotsmith.search.jit.vectors import BLOCK

# Calling a path's kernels takes as long as this many nodes.
CALL_WORK = 10_000
# For a configuration without a path, the most output is worked out at about this many moments.
OUTPUT_LIMITS = 64


class ShopRelaxation:
    """All the paths of a shop.

    The multipliers are one vector. It begins with those of the events, by row, slot and event,
    where a row is a configuration on a machine. Those of the resources follow, by slot and resource.

    Attributes:
        graphs: The path of each machine that is ever open.
        first_rows: Each graph's first row of multipliers, and then the number of rows.
        configurations: Those that have a path.
        is_free: The rows that some configuration's path pays. The others stay at 0.
        constant: The least that the products without a path can cost.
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
        self.size = math.prod(self.shape) + self.units.size

        self.is_free = np.zeros(rows, dtype=bool)
        self.configurations: list[Configuration] = []
        self.constant = _least_cost_of_closed_machines(ir, weights)
        exclusive = exclusive_groups(ir)
        for name, places in self._places(machines).items():
            at_once = 1 if name in exclusive else len(places)
            configuration = describe(ir, weights, places, penalty, at_once)
            if name in groups:
                self.configurations.append(configuration)
                self.is_free[configuration.fits.row] = True
            else:
                self.constant += _least_stock_cost(configuration)

        self.grids: list[Grid] = []
        self.unavoidable = 0.0
        self._use = np.zeros(self.units.shape)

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

    def leave_out_widest_paths(self) -> bool:
        """Drops the paths that are on the most machines at once. Call it before setting any multipliers.

        Returns False, and drops none, if no path would be left.
        """
        widest = max(one.at_once for one in self.configurations)
        left_out = [one for one in self.configurations if one.at_once == widest]
        if len(left_out) == len(self.configurations):
            return False
        for configuration in left_out:
            self.configurations.remove(configuration)
            self.is_free[configuration.fits.row] = False
            self.constant += _least_stock_cost(configuration)
        return True

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the events' part and the resources' part of a vector like the multipliers."""
        events = math.prod(self.shape)
        return vector[:events].reshape(self.shape), vector[events:].reshape(self.units.shape)

    def first_multipliers(self) -> Floats:
        vector = np.zeros(self.size)
        events, _ = self.split(vector)
        time_weight = float(self.weights.changeover_time)
        for graph, rows in self._graphs_with_rows():
            events[rows, : len(graph.open_slots)] = first_multipliers(graph, time_weight)
        events[~self.is_free] = 0
        return vector

    def lay_grids(self, per_slot: list[float]) -> None:
        """Prepares `smoothed`, with so many cells to a run slot for each configuration."""
        self.per_slot = per_slot
        self.grids = []
        self.unavoidable = 0.0
        needs = []
        for configuration, cells in zip(self.configurations, per_slot, strict=True):
            grid, unavoidable = make_grid(configuration, cells)
            self.grids.append(grid)
            self.unavoidable += unavoidable
            if configuration.at_once == 1:
                needs.append(space_needed(grid))
            else:
                needs.append(parallel_space_needed(configuration, grid))
        row_space, share_space = np.max(needs, axis=0)
        self._rows = aligned(row_space)
        self._shares = aligned(share_space)

    @property
    def work(self) -> int:
        """The time that `smoothed` takes, counted in nodes."""
        paths = sum(
            grid.blocks * BLOCK * configuration.turns * configuration.steps + CALL_WORK
            for configuration, grid in zip(self.configurations, self.grids, strict=True)
        )
        return paths + sum(map(_machine_work, self.graphs))

    def smoothed(self, multipliers: np.ndarray, smoothing: float, paid: np.ndarray, earned: np.ndarray) -> float:
        """The smoothed sum of the paths. Sets `paid` and `earned`, whose difference is its gradient."""
        events, resources = self.split(multipliers)
        paid_events, use = self.split(paid)
        earned_events, units = self.split(earned)
        value = self.constant + self.unavoidable - float((resources * self.units).sum())
        for configuration, grid in zip(self.configurations, self.grids, strict=True):
            fits = configuration.fits
            if configuration.at_once == 1:
                value += smooth_value(fits, grid, events, smoothing, self._rows, self._shares)
                smooth_flow(fits, grid, self._rows, self._shares, paid_events)
            else:
                value += parallel_smooth_value(fits, grid, events, smoothing, self._rows, self._shares)
                parallel_smooth_flow(fits, grid, self._rows, self._shares, paid_events)

        self._use[:] = 0
        resources = resources.astype(float)
        for graph, rows in self._graphs_with_rows():
            value += machine_value(graph, events[rows], resources, smoothing)
            machine_flow(graph, smoothing, earned_events[rows], self._use)
        earned_events[~self.is_free] = 0
        use[:] = self._use
        units[:] = self.units
        return value

    def exact_parts(self, multipliers: np.ndarray, finest: int, halt: Integers) -> Iterator[tuple[float, int]]:
        """Yields numbers that add up to a lower bound despite rounding, each with the nodes that it took.

        The first is a constant. One for each machine follows, and then one for each configuration.
        """
        events, resources = self.split(multipliers)
        resources = np.maximum(resources, 0).astype(float)
        # A path's length is a sum of a few numbers for each slot, and each addition errs by 2^-53
        # of the largest sum.
        error = 16 * (len(self.units) + 8) * 2.0**-53
        row_sizes = np.abs(events).sum(axis=(1, 2), dtype=float)
        capacity = float((resources * self.units).sum())
        yield self.constant - capacity - error * (abs(self.constant) + capacity), 0

        for graph, rows in self._graphs_with_rows():
            value = machine_value(graph, events[rows], resources, 0.0)
            lowered = value * (1 - math.copysign(error, value))
            multiplier_size = row_sizes[rows].sum() + resources.sum()
            yield lowered - 2 * error * multiplier_size, _machine_work(graph)

        for configuration in self.configurations:
            cells = count_output(configuration, self.weights, finest)
            shortest = path_value if configuration.at_once == 1 else parallel_path_value
            value, cost_size = shortest(configuration, cells, events, halt)
            size = cost_size + row_sizes[configuration.fits.row].sum()
            nodes = configuration.steps * configuration.turns * len(cells.final_cost)
            yield value - error * configuration.at_once * size, nodes

    def summary(self, multipliers: np.ndarray, parts: list[float]) -> EventMultipliers:
        """A copy of the multipliers, with the paths' lengths and the bound from their `exact_parts`."""
        events, _ = self.split(multipliers)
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


def _least_cost_of_closed_machines(ir: IR, weights: Weights) -> float:
    """A machine that never opens has no paths, but its products' stock may earn a reward."""
    closed = [m for m, machine in enumerate(ir.machines) if not len(machine.open_slots)]
    if not closed:
        return 0.0
    cheapest, _ = cost_range(restricted(ir, closed), weights)
    return cheapest


def _least_stock_cost(configuration: Configuration) -> float:
    """The cost of stock if each step may have any output that all machines together can reach."""
    open_so_far = (configuration.fits.slot_at >= 0).cumsum(axis=1)
    # Each machine may open with an unfinished pack.
    carried = configuration.packs * len(configuration.places)
    most_made = open_so_far.T @ configuration.rates + carried
    costs = np.zeros((configuration.steps, 1))
    stride = configuration.steps // OUTPUT_LIMITS + 1
    for first in range(0, configuration.steps, stride):
        steps = slice(first, first + stride)
        high = most_made[steps].max(axis=0).reshape(-1, 1) * (1 + 1e-12)
        stock_costs(configuration.stock, first, np.zeros_like(high), high, costs[steps])
    return math.fsum(costs[:, 0])
