"""A machine alone: the shortest path over (open slot, mounted configuration).

It pays the true changeovers and the multipliers of the resources that they use, and earns the multipliers of its
events. It knows nothing of stock, nor whether it runs or idles. With smoothing, each minimum is replaced by the least
of sum(w * cost) + smoothing / 2 * (sum(w * w) - 1) over shares w that add up to 1, so near ties split the flow.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats, Integers, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.jit.compiler import inlined, kernel, routine, unsigned


class MachineGraph(NamedTuple):
    """K configurations, T open slots, and C classes of changeovers that are alike in time, resources and calendar."""

    family: Integers  # [K]
    cost: Floats  # [K + 1, options] Infinite where there is none. The last row holds the ways to open.
    reach: Integers  # [K + 1, options] Where an option ends in `arrival`, counted from the row of its first slot.
    class_of: Integers  # [K + 1, options]
    stays_in_family: Integers  # [K + 1, options]
    class_slots: Integers  # [C] Class 0 is for staying.
    class_uses: Floats  # [C, resources]
    class_cost: Floats  # [T, C] By first slot: its time, and infinite where it is ruled out.
    open_slots: Integers  # [T]
    owed: int  # The slots before the machine can begin a changeover.
    # The rest is working space.
    charge: Floats  # [T, C] `class_cost` with the resources' multipliers.
    arrival: Floats  # [(2 T + 2) * 3 K] By slot: the value of arriving from outside, from a sibling, and of staying.
    departure: Floats  # [T, K + 1, 2] What leaving the family costs, and changing within it.
    threshold: Floats  # [T, K + 1] Options that cost less than this have a share of the flow.
    flow: Floats  # Like `arrival`.
    candidates: Floats  # [options]
    sums: Floats  # [2, K] By family.


def machine_graph(ir: IR, machine: MachineIR, weights: Weights, family: Integers, scarce: list[int]) -> MachineGraph:
    count = len(family)
    slots = len(machine.open_slots)
    allowed = np.moveaxis(machine.changeover_allowed, 0, 2)
    traits = np.dstack([np.minimum(machine.changeover_slots, slots), machine.holds.changeovers[:, :, scarce], allowed])
    classes, class_of = np.unique(traits.reshape(count * count, -1), axis=0, return_inverse=True)
    class_of = class_of.reshape(count, count) + 1
    class_slots = np.concatenate([[0], classes[:, 0]])
    uses = np.vstack([np.zeros(len(scarce)), classes[:, 1 : 1 + len(scarce)]])

    barred = (classes[:, 1 + len(scarce) :] == 0).T[machine.calendar_page]
    barred |= (ir.available(scarce)[machine.open_slots] == 0) @ uses[1:].T > 0
    barred_before = np.vstack([np.zeros(len(classes)), barred.cumsum(axis=0)])
    first = np.arange(slots)[:, None]
    ends = np.minimum(first + np.maximum(classes[:, 0], 1), slots)
    is_barred = np.take_along_axis(barred_before, ends, axis=0) > barred_before[:-1]
    time_cost = float(weights.changeover_time) * np.minimum(classes[:, 0], slots - first)
    class_cost = np.hstack([np.zeros((slots, 1)), np.where(is_barred, np.inf, time_cost)])

    cost = np.where(machine.exists, float(weights.changeover_cost) * machine.changeover_cost, np.inf)
    within = (family[:, None] == family).astype(np.int64)
    reach = (class_slots[class_of] * 3 + within) * count + np.arange(count)
    each = np.arange(count)
    cost[each, each] = 0
    class_of[each, each] = 0
    reach[each, each] = 2 * count + each

    # To open is to arrive at no cost, or to begin a changeover at once.
    opening = machine.openings[0]
    ways = {}
    for one in machine.openings:
        k = one.configuration
        wait = one.owed if one.kind is None else 0
        ways[k, 0] = float(weights.changeover_time) * wait, wait * 3 * count + k
    if len(machine.openings) == 1 and not opening.owed and opening.kind is not None:
        a = opening.configuration
        ways |= {
            (b, class_of[a, b]): (cost[a, b], class_slots[class_of[a, b]] * 3 * count + b)
            for b in range(count)
            if b != a
        }
    elif len(machine.openings) > 1:
        for a, b in np.argwhere(machine.exists).tolist():
            way = cost[a, b], class_slots[class_of[a, b]] * 3 * count + b
            ways[b, class_of[a, b]] = min(way, ways.get((b, class_of[a, b]), way))
    options = max(count, len(ways))

    def with_openings(table: np.ndarray, last: list, blank: float) -> np.ndarray:
        whole = np.full((count + 1, options), blank, dtype=table.dtype)
        whole[:count, :count] = table
        whole[count, : len(last)] = last
        return whole

    return MachineGraph(
        family,
        with_openings(cost, [way[0] for way in ways.values()], np.inf),
        with_openings(reach, [way[1] for way in ways.values()], 0),
        with_openings(class_of, [kind for _, kind in ways], 0),
        with_openings(within, [], 0),
        class_slots,
        uses,
        class_cost,
        machine.open_slots,
        opening.owed,
        charge=class_cost.copy(),
        arrival=np.zeros((2 * slots + 2) * 3 * count),
        departure=np.zeros((slots, count + 1, 2)),
        threshold=np.zeros((slots, count + 1)),
        flow=np.zeros((2 * slots + 2) * 3 * count),
        candidates=np.zeros(options),
        sums=np.zeros((2, count)),
    )


@kernel
def machine_value(
    graph: MachineGraph, multipliers: np.ndarray, resource_multipliers: Floats, smoothing: float
) -> float:
    """The length of the shortest path. Multipliers are [K, slots, events] and [slots, resources]."""
    count = len(graph.family)
    slots = len(graph.open_slots)
    family = graph.family
    arrival = graph.arrival
    departure = graph.departure
    sums = graph.sums
    _charge_resources(graph, resource_multipliers)
    for i in range(slots - 1, -1, -1):
        row = i * 3 * count
        for k in range(count):
            sums[0, k] = sums[1, k] = 0.0
        for k in range(count):
            sums[0, family[k]] += multipliers[k, i, SIBLING_ARRIVES]
            sums[1, family[k]] += multipliers[k, i, SIBLING_LEAVES]
        for k in range(count):
            own = multipliers[k, i]
            staying = arrival[row + 2 * count + k]
            arrival[row + k] = staying - own[ARRIVES] - (sums[0, family[k]] - own[SIBLING_ARRIVES])
            arrival[row + count + k] = staying - own[FOLLOWS_SIBLING]
            departure[i, k, 0] = -(sums[1, family[k]] - own[SIBLING_LEAVES]) - own[LEAVES]
            departure[i, k, 1] = -own[YIELDS_TO_SIBLING]
        for k in range(count if i else 0):
            value = arrival[row + 2 * count + k] if i < graph.owed else _smooth_minimum(graph, i, k, count, smoothing)
            arrival[row - count + k] = value
    return _smooth_minimum(graph, 0, count, graph.cost.shape[1], smoothing)


@routine
def _charge_resources(graph: MachineGraph, resource_multipliers: Floats) -> None:
    slots = len(graph.open_slots)
    for c in range(len(graph.class_slots)):
        for i in range(slots):
            graph.charge[i, c] = graph.class_cost[i, c]
        for r in range(graph.class_uses.shape[1]):
            if graph.class_uses[c, r]:
                held = 0.0
                for i in range(slots - 1, -1, -1):
                    held += resource_multipliers[graph.open_slots[i], r]
                    if i + graph.class_slots[c] < slots:
                        held -= resource_multipliers[graph.open_slots[i + graph.class_slots[c]], r]
                    graph.charge[i, c] += held


@inlined
def _option(graph: MachineGraph, i: int, k: int, option: int) -> float:
    slot = unsigned(i)
    source = unsigned(k)
    way = unsigned(option)
    ahead = graph.arrival[unsigned(i * 3 * len(graph.family) + graph.reach[source, way])]
    if option == k < len(graph.family):
        return ahead
    leaving = graph.departure[slot, source, unsigned(graph.stays_in_family[source, way])]
    return graph.cost[source, way] + graph.charge[slot, unsigned(graph.class_of[source, way])] + leaving + ahead


@inlined
def _smooth_minimum(graph: MachineGraph, i: int, k: int, options: int, smoothing: float) -> float:
    costs = graph.candidates
    least = np.inf
    for option in range(options):
        cost = costs[option] = _option(graph, i, k, option)
        least = cost if cost < least else least
    if smoothing == 0 or least == np.inf:
        return least
    # Michelot's projection onto the simplex: drop the options above the threshold until none is. The first threshold
    # is only a limit on the true one, so it settles nothing even if it drops none.
    level = smoothing
    sharing = options
    kept_before = 0
    for option in range(options):
        costs[option] -= least
    while True:
        kept = 0
        together = smoothing
        for option in range(sharing):
            cost = costs[unsigned(kept)] = costs[option]
            kept += cost < level
        for option in range(kept):
            together += costs[option]
        level = together / kept
        if kept in (kept_before, 1):
            break
        sharing = kept_before = kept
    graph.threshold[i, k] = least + level
    squares = 0.0
    for option in range(kept):
        squares += (level - costs[option]) * (level + costs[option])
    return least + squares / (2 * smoothing) - smoothing / 2


@kernel
def machine_flow(graph: MachineGraph, smoothing: float, events: np.ndarray, use: Floats) -> None:
    """After `machine_value`: sets how often each event happens, and adds to the `use` of resources."""
    count = len(graph.family)
    slots = len(graph.open_slots)
    family = graph.family
    flow = graph.flow
    sums = graph.sums
    for place in range(len(flow)):
        flow[place] = 0.0
    for i in range(slots):
        row = i * 3 * count
        for k in range(count):
            events[k, i, LEAVES] = events[k, i, YIELDS_TO_SIBLING] = sums[0, k] = sums[1, k] = 0.0
        for k in range(0 if i else count, count if i else count + 1):
            here = flow[row - count + k] if i else 1.0
            if i and i < graph.owed:
                flow[row + 2 * count + k] += here
            elif here > 1e-7:
                for option in range(count if i else graph.cost.shape[1]):
                    share = (graph.threshold[i, k] - _option(graph, i, k, option)) * (here / smoothing)
                    if share > 0:
                        flow[row + graph.reach[k, option]] += share
                        if i and option != k:
                            events[k, i, YIELDS_TO_SIBLING if graph.stays_in_family[k, option] else LEAVES] += share
                        c = graph.class_of[k, option]
                        for r in range(use.shape[1]):
                            if graph.class_uses[c, r]:
                                for held in range(i, min(i + graph.class_slots[c], slots)):
                                    use[graph.open_slots[held], r] += share
        for k in range(count):
            events[k, i, ARRIVES], events[k, i, FOLLOWS_SIBLING] = flow[row + k], flow[row + count + k]
            flow[row + 2 * count + k] += flow[row + k] + flow[row + count + k]
            sums[0, family[k]] += events[k, i, ARRIVES]
            sums[1, family[k]] += events[k, i, LEAVES]
        for k in range(count):
            events[k, i, SIBLING_ARRIVES] = sums[0, family[k]] - events[k, i, ARRIVES]
            events[k, i, SIBLING_LEAVES] = sums[1, family[k]] - events[k, i, LEAVES]
