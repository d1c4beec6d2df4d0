"""The remaining values of one machine's paths at multipliers that know families, for the exact search to go by.

These are the paths of `paths`, with the six events of `events` in place of two. A configuration gets one more node,
after `away`, for the times when a sibling is mounted. The events of a plan's remainder cancel, so from any state on the
values add up to a lower bound, whatever the multipliers are.
"""

import numpy as np

from lotsmith.model.ir.machine import RUN_KIND, Floats, Integers
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE, Graph
from lotsmith.search.bounds.single.tables import Tables, value_at
from lotsmith.search.jit.compiler import kernel


def family_tables(graph: Graph, tables: Tables, family: Integers, multipliers: np.ndarray) -> Tables:
    """The same cells, with values at these multipliers, which are [K, T, events]."""
    nodes = graph.length.shape[1]
    padded = np.pad(multipliers.astype(float), ((0, 0), (0, 1), (0, 0)))
    guided = tables._replace(
        value=np.full((nodes + 1) * len(tables.run_cost), np.inf),
        family=family,
        machine_value=_machine_values(graph, family, padded),
    )
    for k in range(len(family)):
        _sweep(graph, guided, padded[k], k, bool((family == family[k]).sum() > 1), np.zeros(nodes - 1))
    return guided


def _machine_values(graph: Graph, family: Integers, multipliers: Floats) -> Floats:
    slots = len(graph.timing_cost)
    each = np.arange(len(family))
    same = family[:, None] == family
    siblings = (same & (each[:, None] != each)).astype(float)
    # What the machine earns, by time: [T + 1, K] for leaving or entering a family, and for a change within one.
    leaves = (multipliers[:, :, LEAVES] + siblings @ multipliers[:, :, SIBLING_LEAVES]).T
    arrives = (multipliers[:, :, ARRIVES] + siblings @ multipliers[:, :, SIBLING_ARRIVES]).T
    yields = multipliers[:, :, YIELDS_TO_SIBLING].T
    follows = multipliers[:, :, FOLLOWS_SIBLING].T
    value = np.zeros((slots + 1, len(family)))
    for t in range(slots - 1, -1, -1):
        end = np.minimum(t + graph.changeover_slots, slots)
        earned = np.where(same, yields[t, :, None] + follows[end, each], leaves[t, :, None] + arrives[end, each])
        onward = value[np.minimum(end + graph.shortest_visit, slots), each]
        changes = graph.changeover_cost + graph.timing_cost[t][graph.changeover_class] - earned + onward
        value[t] = np.minimum(value[t + 1], changes.min(axis=1))
    return value


@kernel
def _sweep(graph: Graph, tables: Tables, multipliers: Floats, k: int, has_siblings: bool, begun: Floats) -> None:
    """Fills a configuration's values, backward in time. `begun` is working space, with a place for each own state."""
    slots = len(graph.timing_cost)
    away = graph.length.shape[1] - 1
    cells = len(tables.run_cost)
    row = tables.row[k]
    value = tables.value
    link = graph.link[k]
    sibling = away + 1
    for node in range(sibling + 1):
        for n in range(row[slots, 1], row[slots, 2]):
            value[node * cells + row[slots, 0] + n] = 0.0
    for t in range(slots - 1, -1, -1):
        paid = multipliers[t]
        for n in range(row[t, 1], row[t, 2]):
            cell = row[t, 0] + n
            entering = np.inf
            for kind in range(away):
                end = min(t + graph.length[k, kind], slots)
                if kind == RUN_KIND:
                    onward = tables.batch_cost[cell] + value_at(tables, k, end, n + end - t, kind)
                else:
                    onward = value_at(tables, k, end, n, kind)
                begun[kind] = graph.begin_cost[k, t, kind] + onward
                entering = min(entering, link[away, kind] + begun[kind] + graph.barred[k, t, ARRIVE])
            beside = value_at(tables, k, t + 1, n, sibling) if has_siblings else np.inf
            absent = min(value_at(tables, k, t + 1, n, away), paid[ARRIVES] + entering, paid[SIBLING_ARRIVES] + beside)
            value[away * cells + cell] = absent
            value[sibling * cells + cell] = min(beside, paid[FOLLOWS_SIBLING] + entering, paid[SIBLING_LEAVES] + absent)
            leaving = min(paid[LEAVES] + absent, paid[YIELDS_TO_SIBLING] + beside) + graph.barred[k, t, LEAVE]
            for kind in range(away):
                if kind == RUN_KIND:
                    staying = tables.run_cost[cell] + value_at(tables, k, t + 1, n + 1, kind)
                else:
                    staying = value_at(tables, k, t + 1, n, kind)
                best = min(graph.stay_cost[k, t, kind] + staying, link[kind, away] + leaving)
                for following in range(away):
                    best = min(best, link[kind, following] + begun[following])
                value[kind * cells + cell] = best
