"""The Lagrangian decomposition of a shop into one shortest path for each configuration and one for each machine.

In a plan, the events of the configurations' paths are those of the machines' paths. Here they need not be, and each
difference is charged at a Lagrange multiplier instead. So is the use of a resource beyond its units. Whatever the
multipliers are, the paths' lengths then add up to a lower bound.

Left out, which only lowers the bound: stores, maximum batches, the order of released batches, the plant's own states
and transitions, changes to a previous plan, and tools beyond keeping a family to one machine at a time. A configuration
that may run on a few machines at once has a path through their joint states. With more machines than that it has none,
and counts with the least that its stock could cost.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import EVENTS, EventMultipliers, MachineMultipliers
from lotsmith.search.bounds.shop.blocks import BLOCK
from lotsmith.search.bounds.shop.clustering import exclusive_groups, family_groups, find_families
from lotsmith.search.bounds.shop.configuration import Configuration, describe, stock_costs
from lotsmith.search.bounds.shop.exact_path import count_output, path_value
from lotsmith.search.bounds.shop.first_multipliers import first_multipliers
from lotsmith.search.bounds.shop.machine_path import machine_flow, machine_graph, machine_value
from lotsmith.search.bounds.shop.parallel_exact import parallel_path_value
from lotsmith.search.bounds.shop.parallel_smooth import (
    parallel_smooth_flow,
    parallel_smooth_value,
    parallel_space_needed,
)
from lotsmith.search.bounds.shop.smooth_path import Grid, aligned, make_grid, smooth_flow, smooth_value, space_needed
from lotsmith.search.components import restricted
from lotsmith.search.costs import cost_range

# For a path on one machine at a time, and on several.
_SMOOTH_PASSES = (smooth_value, smooth_flow), (parallel_smooth_value, parallel_smooth_flow)


class ShopRelaxation:
    """Multipliers are one vector: the events' by (machine, configuration), slot and event, then the resources'."""

    def __init__(self, ir: IR, weights: Weights, penalty: float) -> None:
        self.weights = weights
        groups = family_groups(ir)
        scarce = list(ir.scarce_resources)
        self.units = ir.available(scarce).astype(float)
        machines = [machine for machine in ir.machines if len(machine.open_slots)]
        self.machine_names = [machine.name for machine in machines]
        self.graphs = [machine_graph(ir, one, weights, find_families(one, groups), scarce) for one in machines]
        self.first_rows = np.cumsum([0, *(len(graph.family) for graph in self.graphs)]).tolist()
        self.shape = self.first_rows[-1], max(len(machine.open_slots) for machine in machines), EVENTS
        self.size = math.prod(self.shape) + self.units.size
        self.is_free = np.zeros(self.shape[0], dtype=bool)  # The rows of multipliers that some path pays.

        found = defaultdict(list)
        for machine, graph, first in zip(machines, self.graphs, self.first_rows, strict=False):
            for k in sorted({output.configuration for output in machine.outputs}):
                has_siblings = np.count_nonzero(graph.family == graph.family[k]) > 1
                found[machine.configurations[k]].append(((machine, k), first + k, has_siblings))
        self.configurations: list[Configuration] = []
        # A machine that never opens has no paths, but its products' stock may earn a reward.
        closed = [m for m, machine in enumerate(ir.machines) if not len(machine.open_slots)]
        self.constant = cost_range(restricted(ir, closed), weights)[0] if closed else 0.0
        exclusive = exclusive_groups(ir)
        for name, fitted in found.items():
            places, rows, siblings = map(list, zip(*fitted, strict=True))
            configuration = describe(
                ir, weights, places, rows, siblings, penalty, 1 if name in exclusive else len(rows)
            )
            if name in groups:
                self.configurations.append(configuration)
                self.is_free[rows] = True
            else:
                self.constant += _least_stock_cost(configuration)
        self.grids: list[Grid] = []
        self.unavoidable = 0.0
        self.use = np.zeros(self.units.shape)

    def leave_out_widest_paths(self) -> bool:
        """Those on the most machines at once, before any multipliers are set. False if no others would be left."""
        widest = max(one.at_once for one in self.configurations)
        left_out = [one for one in self.configurations if one.at_once == widest]
        if len(left_out) == len(self.configurations):
            return False
        for one in left_out:
            self.configurations.remove(one)
            self.is_free[one.fits.row] = False
            self.constant += _least_stock_cost(one)
        return True

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the events' part and the resources' part."""
        events = math.prod(self.shape)
        return vector[:events].reshape(self.shape), vector[events:].reshape(self.units.shape)

    def first_multipliers(self) -> Floats:
        vector = np.zeros(self.size)
        events, _ = self.split(vector)
        for graph, first in zip(self.graphs, self.first_rows, strict=False):
            rows = first_multipliers(graph, float(self.weights.changeover_time))
            events[first : first + len(rows), : rows.shape[1]] = rows
        events[~self.is_free] = 0
        return vector

    def lay_grids(self, per_slot: list[float]) -> None:
        """Prepares `smoothed`, with so many cells to a run slot for each configuration."""
        self.grids = []
        self.per_slot = per_slot
        laid = [make_grid(one, cells) for one, cells in zip(self.configurations, per_slot, strict=True)]
        self.grids = [grid for grid, _ in laid]
        self.unavoidable = sum(cost for _, cost in laid)
        needs = [
            space_needed(grid) if one.at_once == 1 else parallel_space_needed(one, grid)
            for one, grid in zip(self.configurations, self.grids, strict=True)
        ]
        self.rows, self.shares = map(aligned, np.max(needs, axis=0))

    @property
    def work(self) -> int:
        """What `smoothed` takes, in nodes. A machine's changeover takes about as long as a node."""
        paths = sum(
            grid.blocks * BLOCK * one.turns * len(grid.costs) + 10_000
            for one, grid in zip(self.configurations, self.grids, strict=True)
        )
        return paths + sum(graph.threshold.size * len(graph.family) for graph in self.graphs)

    def smoothed(self, multipliers: np.ndarray, smoothing: float, paid: np.ndarray, earned: np.ndarray) -> float:
        """The smoothed sum of the paths. Its gradient is `paid - earned`, which this sets."""
        events, resources = self.split(multipliers)
        (paid_events, use) = self.split(paid)
        (earned_events, units) = self.split(earned)
        value = self.constant + self.unavoidable - float((resources * self.units).sum())
        for configuration, grid in zip(self.configurations, self.grids, strict=True):
            backward, forward = _SMOOTH_PASSES[configuration.at_once > 1]
            value += backward(configuration.fits, grid, events, smoothing, self.rows, self.shares)
            forward(configuration.fits, grid, self.rows, self.shares, paid_events)
        self.use[:], resource_multipliers = 0, resources.astype(float)
        for graph, first in zip(self.graphs, self.first_rows, strict=False):
            value += machine_value(graph, events[first:], resource_multipliers, smoothing)
            machine_flow(graph, smoothing, earned_events[first:], self.use)
        earned_events[~self.is_free] = 0
        use[:], units[:] = self.use, self.units
        return value

    def exact_parts(self, multipliers: np.ndarray, finest: int, halt: Integers) -> Iterator[tuple[float, int]]:
        """Numbers that add up to a lower bound despite rounding, with the nodes that each took."""
        events, resources = self.split(multipliers)
        resources = np.maximum(resources, 0).astype(float)
        # A path's length is a sum of a few numbers for each slot, and each addition errs by 2^-53 of the largest sum.
        error = 16 * (len(self.units) + 8) * 2.0**-53
        sizes = np.abs(events).sum(axis=(1, 2), dtype=float)
        capacity = float((resources * self.units).sum())
        yield self.constant - capacity - error * (abs(self.constant) + capacity), 0
        for graph, first in zip(self.graphs, self.first_rows, strict=False):
            value = machine_value(graph, events[first:], resources, 0.0)
            yield (
                value * (1 - math.copysign(error, value))
                - 2 * error * (sizes[first : first + len(graph.family)].sum() + resources.sum()),
                graph.threshold.size * len(graph.family),
            )
        for configuration in self.configurations:
            cells = count_output(configuration, self.weights, finest)
            shortest = path_value if configuration.at_once == 1 else parallel_path_value
            value, size = shortest(configuration, cells, events, halt)
            yield (
                value - error * configuration.at_once * (size + sizes[configuration.fits.row].sum()),
                configuration.fits.slot_at.shape[1] * configuration.turns * len(cells.final_cost),
            )

    def summary(self, multipliers: np.ndarray, parts: list[float]) -> EventMultipliers:
        """A copy of the multipliers, with what their `exact_parts` say."""
        events, _ = self.split(multipliers)
        machines = {
            name: MachineMultipliers(graph.family, events[first : first + len(graph.family), :slots].copy())
            for name, graph, first in zip(self.machine_names, self.graphs, self.first_rows, strict=False)
            for slots in [len(graph.open_slots)]
        }
        names = [machine.configurations[k] for machine, k in (one.places[0] for one in self.configurations)]
        paths = dict(zip(names, parts[1 + len(self.graphs) :], strict=True))
        return EventMultipliers(machines, paths, math.nextafter(math.fsum(parts), -math.inf))


def _least_stock_cost(configuration: Configuration) -> float:
    """Each step's cost at whichever output suits it best, of those that all machines together can reach."""
    fits = configuration.fits
    packs = np.array([float(one.pack or 0) for one in configuration.outputs[0]])
    most = (fits.slot_at >= 0).cumsum(axis=1).T @ configuration.rates + packs * len(fits.row)
    costs = np.zeros((len(most), 1))
    stride = len(most) // 64 + 1
    for first in range(0, len(most), stride):
        high = most[first : first + stride].max(axis=0).reshape(-1, 1) * (1 + 1e-12)
        stock_costs(configuration.stock, first, np.zeros_like(high), high, costs[first : first + stride])
    return math.fsum(costs[:, 0])
