"""Multipliers to start from, which spare the ascent its first few dozen steps.

Each arrival pays its cheapest changeover, and a family's members share what mounting it costs beyond that. The opening
is free. An event that the machine's path cannot have, such as a change of mold while no setter is there, is made too
dear for the configuration's path as well.
"""

import numpy as np

from lotsmith.model.ir.machine import Flags, Floats
from lotsmith.search.bounds.events import (
    ARRIVES,
    EVENTS,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.machine_path import MachineGraph

# Times the dearest changeover. Where that is too little, the ascent raises it.
TOO_DEAR = 20


def first_multipliers(graph: MachineGraph, time_weight: float) -> Floats:
    """[K, slots, events]"""
    count = len(graph.family)
    same = graph.family[:, None] == graph.family
    cost = graph.cost[:count, :count] + time_weight * graph.class_slots[graph.class_of[:count, :count]]
    np.fill_diagonal(cost, np.inf)
    inside, outside = (np.nan_to_num(np.where(mask, cost, np.inf).min(axis=0), posinf=0) for mask in (same, ~same))
    share = np.where(same, np.maximum(outside - inside, 0), np.inf).min(axis=1) / same.sum(axis=1)
    multipliers = np.zeros((count, len(graph.open_slots), EVENTS))
    multipliers[:, :, FOLLOWS_SIBLING] = inside[:, None]
    multipliers[:, :, SIBLING_ARRIVES] = share[:, None]
    multipliers[:, :, ARRIVES] = (outside - share * (same.sum(axis=1) - 1))[:, None]
    for option in np.flatnonzero(graph.class_of[count] == 0):
        slot, k = divmod(graph.reach[count, option], 3 * count)
        if np.isfinite(graph.cost[count, option]):
            multipliers[k, slot : slot + 1, ARRIVES] = multipliers[same[k], slot : slot + 1, SIBLING_ARRIVES] = 0
    return np.where(
        _can_happen(graph, np.isfinite(cost), same), multipliers, TOO_DEAR * cost[np.isfinite(cost)].max(initial=0)
    )


def _can_happen(graph: MachineGraph, exists: Flags, same: Flags) -> Flags:
    count = len(same)
    (slots, classes) = graph.class_cost.shape
    may_begin = np.isfinite(graph.class_cost) & (np.arange(slots) >= max(graph.owed, 1))[:, None]
    began = np.arange(slots)[:, None] - graph.class_slots
    may_end = (began >= 0) & may_begin[np.maximum(began, 0), np.arange(classes)]
    possible = np.zeros((count, slots, EVENTS), dtype=bool)
    for pairs, arrival, departure in ((~same, ARRIVES, LEAVES), (same, FOLLOWS_SIBLING, YIELDS_TO_SIBLING)):
        source, target = np.nonzero(exists & pairs)
        into, out_of = np.zeros((2, count, classes), dtype=bool)
        into[target, graph.class_of[source, target]] = out_of[source, graph.class_of[source, target]] = True
        possible[:, :, arrival], possible[:, :, departure] = into @ may_end.T, out_of @ may_begin.T
    for option in np.flatnonzero(np.isfinite(graph.cost[count] + graph.class_cost[0, graph.class_of[count]])):
        slot, k = divmod(graph.reach[count, option], 3 * count)
        possible[k, slot : slot + 1, ARRIVES] = True
    siblings = same & ~np.eye(count, dtype=bool)
    possible[:, :, SIBLING_ARRIVES] = siblings @ possible[:, :, ARRIVES]
    possible[:, :, SIBLING_LEAVES] = siblings @ possible[:, :, LEAVES]
    return possible
