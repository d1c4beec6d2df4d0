"""The values of one machine's paths at the multipliers of the bound for shops.

The exact search can take its estimates from these. They are the paths of `paths`, with the six
events of `events` in place of two. A configuration gets one more node, after `away`, for the times
when a sibling is mounted. The events in the rest of a plan cancel, so from any state on the values
add up to a lower bound, whatever the multipliers are.
"""

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE, Graph
from lotsmith.search.bounds.single.tables import FIRST, ORIGIN, STOP, Tables, value_at
from lotsmith.search.jit.compiler import kernel


def family_tables(graph: Graph, tables: Tables, family: Integers, multipliers: np.ndarray) -> Tables:
    """Tables with the same cells, and with values at these multipliers, [K, T, events]."""
    nodes = graph.length.shape[1]
    padded = np.pad(multipliers.astype(float), ((0, 0), (0, 1), (0, 0)))
    guided = tables._replace(
        value=np.full((nodes + 1) * len(tables.run_cost), np.inf),
        family=family,
        machine_value=_machine_values(graph, family, padded),
    )
    begun = np.zeros(nodes - 1)
    for k in range(len(family)):
        has_siblings = bool((family == family[k]).sum() > 1)
        _sweep(graph, guided, padded[k], k, has_siblings, begun)
    return guided


def _machine_values(graph: Graph, family: Integers, multipliers: Floats) -> Floats:
    """[T + 1, K] The machine's value, by what is mounted."""
    slots = len(graph.timing_cost)
    each = np.arange(len(family))
    same_family = family[:, None] == family
    siblings = (same_family & (each[:, None] != each)).astype(float)
    # These four are [T + 1, K], and say what the machine earns at either end of a changeover.
    leaves = (multipliers[:, :, LEAVES] + siblings @ multipliers[:, :, SIBLING_LEAVES]).T
    arrives = (multipliers[:, :, ARRIVES] + siblings @ multipliers[:, :, SIBLING_ARRIVES]).T
    yields = multipliers[:, :, YIELDS_TO_SIBLING].T
    follows = multipliers[:, :, FOLLOWS_SIBLING].T
    value = np.zeros((slots + 1, len(family)))
    for t in range(slots - 1, -1, -1):
        end = np.minimum(t + graph.changeover_slots, slots)
        within_family = yields[t, :, None] + follows[end, each]
        between_families = leaves[t, :, None] + arrives[end, each]
        earned = np.where(same_family, within_family, between_families)
        paid = graph.changeover_cost + graph.timing_cost[t][graph.changeover_class]
        onward = value[np.minimum(end + graph.shortest_visit, slots), each]
        best_changeover = (paid - earned + onward).min(axis=1)
        value[t] = np.minimum(value[t + 1], best_changeover)
    return value


@kernel
def _sweep(graph: Graph, tables: Tables, multipliers: Floats, k: int, has_siblings: bool, begun: Floats) -> None:
    """Fills a configuration's values, backward in time.

    `begun` is working space, [N - 1], for the value of beginning each kind of state in one cell.
    """
    slots = len(graph.timing_cost)
    away = graph.length.shape[1] - 1
    sibling = away + 1
    cells = len(tables.run_cost)
    row = tables.row[k]
    value = tables.value
    link = graph.link[k]
    for node in range(sibling + 1):
        for n in range(row[slots, FIRST], row[slots, STOP]):
            value[node * cells + row[slots, ORIGIN] + n] = 0.0
    for t in range(slots - 1, -1, -1):
        price = multipliers[t]
        for n in range(row[t, FIRST], row[t, STOP]):
            cell = row[t, ORIGIN] + n
            entering = np.inf
            for kind in range(away):
                end = min(t + graph.length[k, kind], slots)
                if kind == RUN_KIND:
                    onward = tables.batch_cost[cell] + value_at(tables, k, end, n + end - t, kind)
                else:
                    onward = value_at(tables, k, end, n, kind)
                begun[kind] = graph.begin_cost[k, t, kind] + onward
                entering = min(entering, link[away, kind] + begun[kind] + graph.barred[k, t, ARRIVE])

            # The configuration is not mounted. The machine has another family, or a sibling.
            still_away = value_at(tables, k, t + 1, n, away)
            beside = value_at(tables, k, t + 1, n, sibling) if has_siblings else np.inf
            absent = min(still_away, price[ARRIVES] + entering, price[SIBLING_ARRIVES] + beside)
            waiting = min(beside, price[FOLLOWS_SIBLING] + entering, price[SIBLING_LEAVES] + absent)
            value[away * cells + cell] = absent
            value[sibling * cells + cell] = waiting

            # It is mounted.
            leaving = min(price[LEAVES] + absent, price[YIELDS_TO_SIBLING] + beside)
            leaving += graph.barred[k, t, LEAVE]
            for kind in range(away):
                if kind == RUN_KIND:
                    onward = tables.run_cost[cell] + value_at(tables, k, t + 1, n + 1, kind)
                else:
                    onward = value_at(tables, k, t + 1, n, kind)
                staying = graph.stay_cost[k, t, kind] + onward
                best = min(staying, link[kind, away] + leaving)
                for following in range(away):
                    best = min(best, link[kind, following] + begun[following])
                value[kind * cells + cell] = best
