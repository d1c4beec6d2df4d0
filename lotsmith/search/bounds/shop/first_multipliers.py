"""The multipliers that the ascent starts from. They spare it its first few dozen gradient steps.

Each arrival pays its cheapest changeover, and a family's members share what mounting it costs beyond that. The opening
is free. An event that the machine's path cannot have, such as a change of mold while no setter is there, is made too
dear for the configuration's path as well.
"""

from collections.abc import Iterator

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats
from lotsmith.search.bounds.events import (
    ARRIVES,
    EVENTS,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.machine_graph import NO_CHANGEOVER, WAYS_IN, MachineGraph

# An impossible event costs this many times the dearest changeover. The ascent can raise it further.
TOO_DEAR = 20


def first_multipliers(graph: MachineGraph, time_weight: float) -> Floats:
    """[K, slots, events] The first multipliers of one machine."""
    count = len(graph.family)
    same_family = graph.family[:, None] == graph.family
    changeover_slots = graph.class_slots[graph.class_of[:count, :count]]
    cost = graph.cost[:count, :count] + time_weight * changeover_slots
    np.fill_diagonal(cost, np.inf)

    from_sibling = _cheapest_way_in(cost, same_family)
    from_outside = _cheapest_way_in(cost, ~same_family)
    mounting = np.maximum(from_outside - from_sibling, 0)
    family_size = same_family.sum(axis=1)
    share = np.where(same_family, mounting, np.inf).min(axis=1) / family_size
    multipliers = np.zeros((count, len(graph.open_slots), EVENTS))
    multipliers[:, :, FOLLOWS_SIBLING] = from_sibling[:, None]
    multipliers[:, :, SIBLING_ARRIVES] = share[:, None]
    multipliers[:, :, ARRIVES] = (from_outside - share * (family_size - 1))[:, None]

    is_opening = (graph.class_of[count] == NO_CHANGEOVER) & np.isfinite(graph.cost[count])
    for k, slot in _first_arrivals(graph, is_opening):
        multipliers[k, slot, ARRIVES] = 0
        multipliers[same_family[k], slot, SIBLING_ARRIVES] = 0

    exists = np.isfinite(cost)
    too_dear = TOO_DEAR * cost[exists].max(initial=0)
    return np.where(_can_happen(graph, exists, same_family), multipliers, too_dear)


def _cheapest_way_in(cost: Floats, counts: Flags) -> Floats:
    """[K] The cheapest of the changeovers that count into each configuration, or 0 without one."""
    return np.nan_to_num(np.where(counts, cost, np.inf).min(axis=0), posinf=0)


def _first_arrivals(graph: MachineGraph, ways_to_open: Flags) -> Iterator[tuple[int, int]]:
    """The configuration and the slot that each of these ways to open leads to, if within the horizon."""
    count = len(graph.family)
    for reach in graph.reach[count, ways_to_open].tolist():
        slot, k = divmod(reach, WAYS_IN * count)
        if slot < len(graph.open_slots):
            yield k, slot


def _can_happen(graph: MachineGraph, exists: Flags, same_family: Flags) -> Flags:
    """[K, slots, events] The events that the machine's path may have."""
    count = len(same_family)
    slots, classes = graph.class_cost.shape
    is_free_to_change = np.arange(slots) >= max(graph.owed, 1)
    may_begin = np.isfinite(graph.class_cost) & is_free_to_change[:, None]
    began = np.arange(slots)[:, None] - graph.class_slots
    may_end = (began >= 0) & may_begin[np.maximum(began, 0), np.arange(classes)]

    possible = np.zeros((count, slots, EVENTS), dtype=bool)
    kinds = (~same_family, ARRIVES, LEAVES), (same_family, FOLLOWS_SIBLING, YIELDS_TO_SIBLING)
    for pairs, arrival, departure in kinds:
        source, target = np.nonzero(exists & pairs)
        into = np.zeros((count, classes), dtype=bool)
        out_of = np.zeros((count, classes), dtype=bool)
        into[target, graph.class_of[source, target]] = True
        out_of[source, graph.class_of[source, target]] = True
        possible[:, :, arrival] = into @ may_end.T
        possible[:, :, departure] = out_of @ may_begin.T

    opening_cost = graph.cost[count] + graph.class_cost[0, graph.class_of[count]]
    for k, slot in _first_arrivals(graph, np.isfinite(opening_cost)):
        possible[k, slot, ARRIVES] = True
    siblings = same_family & ~np.eye(count, dtype=bool)
    possible[:, :, SIBLING_ARRIVES] = siblings @ possible[:, :, ARRIVES]
    possible[:, :, SIBLING_LEAVES] = siblings @ possible[:, :, LEAVES]
    return possible
