"""The shortest path through a machine's graph, and the flow along it.

The path pays the true changeovers and the multipliers of the resources that they use, and earns the multipliers of its
events. It knows nothing of stock, nor whether the machine runs or idles. With smoothing, each minimum is replaced by
the least of sum(w * cost) + smoothing / 2 * (sum(w * w) - 1) over shares w that add up to 1, so near ties split the
flow.
"""

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.machine_graph import FROM_SIBLING, STAYING, WAYS_IN, MachineGraph
from lotsmith.search.jit.compiler import inlined, kernel, routine, unsigned

# Less flow than this is not followed.
LEAST_FLOW = 1e-7


@kernel
def machine_value(
    graph: MachineGraph, multipliers: np.ndarray, resource_multipliers: Floats, smoothing: float
) -> float:
    """The length of the shortest path. Multipliers are [K, slots, events] and [slots, resources]."""
    count = len(graph.family)
    _charge_resources(graph, resource_multipliers)
    for slot in range(len(graph.open_slots) - 1, -1, -1):
        _credit_events(graph, multipliers, slot)
        if slot == 0:
            break
        staying = (slot * WAYS_IN + STAYING) * count
        staying_before = staying - WAYS_IN * count
        for k in range(count):
            if slot < graph.owed:
                value = graph.arrival[staying + k]
            else:
                value = _smooth_minimum(graph, slot, k, count, smoothing)
            graph.arrival[staying_before + k] = value
    length = 0.0
    for opening in range(count, len(graph.cost)):
        length += _smooth_minimum(graph, 0, opening, graph.cost.shape[1], smoothing)
    return length


@inlined
def _credit_events(graph: MachineGraph, multipliers: np.ndarray, slot: int) -> None:
    """Sets the values of arriving before a slot, and the costs of departing before it."""
    count = len(graph.family)
    family = graph.family
    sums = graph.sums
    for k in range(count):
        sums[0, k] = sums[1, k] = 0.0
    for k in range(count):
        sums[0, family[k]] += multipliers[k, slot, SIBLING_ARRIVES]
        sums[1, family[k]] += multipliers[k, slot, SIBLING_LEAVES]
    row = slot * WAYS_IN * count
    for k in range(count):
        own = multipliers[k, slot]
        siblings_on_arrival = sums[0, family[k]] - own[SIBLING_ARRIVES]
        siblings_on_leaving = sums[1, family[k]] - own[SIBLING_LEAVES]
        staying = graph.arrival[row + STAYING * count + k]
        graph.arrival[row + k] = staying - own[ARRIVES] - siblings_on_arrival
        graph.arrival[row + FROM_SIBLING * count + k] = staying - own[FOLLOWS_SIBLING]
        graph.departure[slot, k, 0] = -siblings_on_leaving - own[LEAVES]
        graph.departure[slot, k, 1] = -own[YIELDS_TO_SIBLING]


@routine
def _charge_resources(graph: MachineGraph, resource_multipliers: Floats) -> None:
    """Sets `charge`: each class's cost, with the multipliers of the slots in which it holds resources."""
    slots = len(graph.open_slots)
    for class_ in range(len(graph.class_slots)):
        for slot in range(slots):
            graph.charge[slot, class_] = graph.class_cost[slot, class_]
        for resource in range(graph.class_uses.shape[1]):
            if graph.class_uses[class_, resource]:
                held = 0.0
                for slot in range(slots - 1, -1, -1):
                    held += resource_multipliers[graph.open_slots[slot], resource]
                    end = slot + graph.class_slots[class_]
                    if end < slots:
                        held -= resource_multipliers[graph.open_slots[end], resource]
                    graph.charge[slot, class_] += held * graph.class_uses[class_, resource]


@inlined
def _option_value(graph: MachineGraph, slot: int, k: int, option: int) -> float:
    """The cost of taking an option before a slot with k mounted, and of the rest of the path."""
    count = len(graph.family)
    now = unsigned(slot)
    source = unsigned(k)
    way = unsigned(option)
    ahead = graph.arrival[unsigned(slot * WAYS_IN * count + graph.reach[source, way])]
    if option == k and k < count:
        return ahead
    leaving = graph.departure[now, source, unsigned(graph.stays_in_family[source, way])]
    charge = graph.charge[now, unsigned(graph.class_of[source, way])]
    return graph.cost[source, way] + charge + leaving + ahead


@inlined
def _smooth_minimum(graph: MachineGraph, slot: int, k: int, options: int, smoothing: float) -> float:
    """The smooth minimum over a node's options. Sets the node's threshold."""
    costs = graph.candidates
    least = np.inf
    for option in range(options):
        cost = _option_value(graph, slot, k, option)
        costs[option] = cost
        least = cost if cost < least else least
    if smoothing == 0 or least == np.inf:
        return least
    for option in range(options):
        costs[option] -= least

    # This is Michelot's projection onto the simplex: drop the options above the level until none
    # is. The first level is only a limit on the true one, so it settles nothing even if it drops none.
    level = smoothing
    sharing = options
    kept_before = 0
    while True:
        kept = 0
        for option in range(sharing):
            cost = costs[option]
            costs[unsigned(kept)] = cost
            # Counting without a branch is quicker, since the outcome cannot be foreseen.
            kept += int(cost < level)
        together = smoothing
        for option in range(kept):
            together += costs[option]
        level = together / kept
        if kept in (kept_before, 1):
            break
        sharing = kept
        kept_before = kept

    graph.threshold[slot, k] = least + level
    squares = 0.0
    for option in range(kept):
        squares += (level - costs[option]) * (level + costs[option])
    return least + squares / (2 * smoothing) - smoothing / 2


@kernel
def machine_flow(graph: MachineGraph, smoothing: float, events: np.ndarray, use: Floats) -> None:
    """Sets how often each event happens, and adds to the `use` of resources. Follows `machine_value`."""
    count = len(graph.family)
    flow = graph.flow
    for place in range(len(flow)):
        flow[place] = 0.0
    for slot in range(len(graph.open_slots)):
        for k in range(count):
            events[k, slot, LEAVES] = events[k, slot, YIELDS_TO_SIBLING] = 0.0
        if slot == 0:
            for opening in range(count, len(graph.cost)):
                _split_flow(graph, slot, opening, graph.cost.shape[1], 1.0, smoothing, events, use)
        else:
            staying = (slot * WAYS_IN + STAYING) * count
            staying_before = staying - WAYS_IN * count
            for k in range(count):
                here = flow[staying_before + k]
                if slot < graph.owed:
                    flow[staying + k] += here
                elif here > LEAST_FLOW:
                    _split_flow(graph, slot, k, count, here, smoothing, events, use)
        _count_arrivals(graph, slot, events)


@inlined
def _split_flow(
    graph: MachineGraph, slot: int, k: int, options: int, here: float, smoothing: float, events: np.ndarray, use: Floats
) -> None:
    """Splits the flow at a node among its options, and counts the departures and the use of resources."""
    row = slot * WAYS_IN * len(graph.family)
    for option in range(options):
        margin = graph.threshold[slot, k] - _option_value(graph, slot, k, option)
        share = margin * (here / smoothing)
        if share > 0:
            graph.flow[row + graph.reach[k, option]] += share
            if slot > 0 and option != k:
                event = YIELDS_TO_SIBLING if graph.stays_in_family[k, option] else LEAVES
                events[k, slot, event] += share
            class_ = graph.class_of[k, option]
            for resource in range(use.shape[1]):
                if graph.class_uses[class_, resource]:
                    end = min(slot + graph.class_slots[class_], len(graph.open_slots))
                    for held in range(slot, end):
                        use[graph.open_slots[held], resource] += share * graph.class_uses[class_, resource]


@inlined
def _count_arrivals(graph: MachineGraph, slot: int, events: np.ndarray) -> None:
    """Joins the flow that arrives before a slot to what stays. Counts it, and the siblings' events."""
    count = len(graph.family)
    family = graph.family
    sums = graph.sums
    row = slot * WAYS_IN * count
    for k in range(count):
        sums[0, k] = sums[1, k] = 0.0
    for k in range(count):
        from_outside = graph.flow[row + k]
        from_sibling = graph.flow[row + FROM_SIBLING * count + k]
        events[k, slot, ARRIVES] = from_outside
        events[k, slot, FOLLOWS_SIBLING] = from_sibling
        graph.flow[row + STAYING * count + k] += from_outside + from_sibling
        sums[0, family[k]] += events[k, slot, ARRIVES]
        sums[1, family[k]] += events[k, slot, LEAVES]
    for k in range(count):
        events[k, slot, SIBLING_ARRIVES] = sums[0, family[k]] - events[k, slot, ARRIVES]
        events[k, slot, SIBLING_LEAVES] = sums[1, family[k]] - events[k, slot, LEAVES]
