"""The graph of a machine's path, whose nodes are (open slot, mounted configuration).

Before each slot the path takes one option: to stay, or to begin a changeover. Changeovers that are alike in time,
resources and calendar form a class, so that what depends on the slot is worked out once for all of them.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.holds import IN_CHANGEOVER
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Weights

# The three ways into a node. `arrival` is laid out as [slot, way in, configuration].
FROM_OUTSIDE, FROM_SIBLING, STAYING = range(3)
WAYS_IN = 3
# The class of the options that are no changeover.
NO_CHANGEOVER = 0


class MachineGraph(NamedTuple):
    """K configurations, T open slots, and C classes of changeovers.

    A table of options has a row for each mounted configuration, and a last one for the ways to open. A graph that
    stands for several machines has such a row for each.
    """

    family: Integers  # [K]
    cost: Floats  # [K + 1, options] Infinite where there is no such option.
    reach: Integers  # [K + 1, options] Where it ends in `arrival`, counted from its first slot.
    class_of: Integers  # [K + 1, options]
    stays_in_family: Integers  # [K + 1, options] 0 or 1.
    class_slots: Integers  # [C]
    class_uses: Floats  # [C, resources] The amounts that it holds.
    class_cost: Floats  # [T, C] The cost of its time by first slot. Infinite where it is ruled out.
    open_slots: Integers  # [T]
    owed: int  # The slots before the machine can begin a changeover.
    # The rest is working space.
    charge: Floats  # [T, C] `class_cost` with the resources' multipliers.
    arrival: Floats  # [(2 T + 2) * 3 K] The value of each way into each node.
    departure: Floats  # [T, K + 1, 2] The cost of leaving the family, and of changing within it.
    threshold: Floats  # [T, K + 1] Options that cost less than this have a share of the flow.
    flow: Floats  # Laid out like `arrival`.
    candidates: Floats  # [options]
    sums: Floats  # [2, K] Sums by family, of arrivals and of departures.


class _Classes(NamedTuple):
    of: Integers  # [K, K]
    slots: Integers  # [C]
    uses: Floats  # [C, resources]
    cost: Floats  # [T, C]


class _WayToOpen(NamedTuple):
    cost: float
    reach: int


def machine_graph(ir: IR, machine: MachineIR, weights: Weights, family: Integers, scarce: list[int]) -> MachineGraph:
    """Builds a machine's graph. `scarce` lists the resources that have multipliers."""
    count = len(family)
    slots = len(machine.open_slots)
    classes = _changeover_classes(ir, machine, weights, scarce)
    each = np.arange(count)
    cost = np.where(machine.exists, float(weights.changeover_cost) * machine.changeover_cost, np.inf)
    cost[each, each] = 0
    same_family = family[:, None] == family
    way_in = np.where(same_family, FROM_SIBLING, FROM_OUTSIDE)
    way_in[each, each] = STAYING
    reach = (classes.slots[classes.of] * WAYS_IN + way_in) * count + each

    openings = _ways_to_open(machine, weights, cost, classes)
    options = max(count, len(openings))

    def with_openings(table: np.ndarray, last_row: list, blank: float) -> np.ndarray:
        whole = np.full((count + 1, options), blank, dtype=table.dtype)
        whole[:count, :count] = table
        whole[count, : len(last_row)] = last_row
        return whole

    # A changeover may end past the horizon, where every value stays 0.
    nodes = (2 * slots + 2) * WAYS_IN * count
    return MachineGraph(
        family=family,
        cost=with_openings(cost, [way.cost for way in openings.values()], np.inf),
        reach=with_openings(reach, [way.reach for way in openings.values()], 0),
        class_of=with_openings(classes.of, [class_ for _, class_ in openings], NO_CHANGEOVER),
        stays_in_family=with_openings(same_family.astype(np.int64), [], 0),
        class_slots=classes.slots,
        class_uses=classes.uses,
        class_cost=classes.cost,
        open_slots=machine.open_slots,
        owed=machine.openings[0].owed,
        charge=classes.cost.copy(),
        arrival=np.zeros(nodes),
        departure=np.zeros((slots, count + 1, 2)),
        threshold=np.zeros((slots, count + 1)),
        flow=np.zeros(nodes),
        candidates=np.zeros(options),
        sums=np.zeros((2, count)),
    )


def are_alike(one: MachineGraph, other: MachineGraph) -> bool:
    """Whether two graphs differ only in their ways to open."""
    count = len(one.family)
    whole = ("owed", "family", "open_slots", "class_slots", "class_uses", "class_cost")
    if not all(np.array_equal(getattr(one, name), getattr(other, name)) for name in whole):
        return False
    options = (one.cost, other.cost), (one.reach, other.reach), (one.class_of, other.class_of)
    return all(np.array_equal(own[:count], others[:count]) for own, others in options)


def joined(graphs: list[MachineGraph]) -> MachineGraph:
    """One graph for machines that are alike. At equal multipliers, its length and flow are the sums of theirs."""
    first, *others = graphs
    slots = len(first.open_slots)
    rows = len(first.cost) + len(others)
    return first._replace(
        cost=np.vstack([first.cost, *(graph.cost[-1] for graph in others)]),
        reach=np.vstack([first.reach, *(graph.reach[-1] for graph in others)]),
        class_of=np.vstack([first.class_of, *(graph.class_of[-1] for graph in others)]),
        stays_in_family=np.pad(first.stays_in_family, ((0, len(others)), (0, 0))),
        departure=np.zeros((slots, rows, 2)),
        threshold=np.zeros((slots, rows)),
    )


def _changeover_classes(ir: IR, machine: MachineIR, weights: Weights, scarce: list[int]) -> _Classes:
    count = len(machine.configurations)
    slots = len(machine.open_slots)
    traits = np.dstack(
        [
            np.minimum(machine.changeover_slots, slots),
            _amounts_held(machine, scarce),
            np.moveaxis(machine.changeover_allowed, 0, 2),
        ]
    )
    distinct, number = np.unique(traits.reshape(count * count, -1), axis=0, return_inverse=True)
    lengths = distinct[:, 0]
    uses = distinct[:, 1 : 1 + len(scarce)]
    allowed_by_page = distinct[:, 1 + len(scarce) :]

    # A changeover is ruled out if the calendar or a resource with too few units bars one of its slots.
    barred = (allowed_by_page == 0).T[machine.calendar_page]
    for available, amounts in zip(ir.available(scarce)[machine.open_slots].T, uses.T, strict=True):
        barred |= available[:, None] < amounts
    barred_before = np.vstack([np.zeros(len(distinct)), barred.cumsum(axis=0)])
    first = np.arange(slots)[:, None]
    ends = np.minimum(first + np.maximum(lengths, 1), slots)
    is_ruled_out = np.take_along_axis(barred_before, ends, axis=0) > barred_before[:-1]
    time_cost = float(weights.changeover_time) * np.minimum(lengths, slots - first)

    # NO_CHANGEOVER is put before the others.
    class_of = number.reshape(count, count) + 1
    np.fill_diagonal(class_of, NO_CHANGEOVER)
    return _Classes(
        of=class_of,
        slots=np.concatenate([[0], lengths]),
        uses=np.vstack([np.zeros(len(scarce)), uses]),
        cost=np.hstack([np.zeros((slots, 1)), np.where(is_ruled_out, np.inf, time_cost)]),
    )


def _amounts_held(machine: MachineIR, scarce: list[int]) -> Integers:
    """[K, K, scarce resources] What each changeover holds."""
    amounts = np.zeros((*machine.exists.shape, len(scarce)), dtype=np.int64)
    holds = machine.holds.rows[machine.holds.rows["when"] == IN_CHANGEOVER]
    for column, place in enumerate(scarce):
        own = holds[holds["capacity"] == place]
        amounts[own["source"], own["configuration"], column] = own["amount"]
    return amounts


def _ways_to_open(
    machine: MachineIR, weights: Weights, cost: Floats, classes: _Classes
) -> dict[tuple[int, int], _WayToOpen]:
    """The cheapest way to open, for each configuration that it leads to and each class.

    To open is to arrive in the opening configuration, or to begin a changeover from it at once.
    Both count as arrivals from outside the family.
    """
    count = len(cost)
    ways = {}
    for opening in machine.openings:
        wait = opening.owed if opening.kind is None else 0
        time_cost = float(weights.changeover_time) * wait
        k = opening.configuration
        ways[k, NO_CHANGEOVER] = _WayToOpen(time_cost, wait * WAYS_IN * count + k)
    for source, target in _first_changeovers(machine):
        class_ = classes.of[source, target]
        way = _WayToOpen(cost[source, target], classes.slots[class_] * WAYS_IN * count + target)
        ways[target, class_] = min(way, ways.get((target, class_), way))
    return ways


def _first_changeovers(machine: MachineIR) -> list[list[int]]:
    """The source and the target of each changeover that may begin in the first slot."""
    if len(machine.openings) > 1:
        return np.argwhere(machine.exists).tolist()
    opening = machine.openings[0]
    if opening.owed or opening.kind is None:
        return []
    source = opening.configuration
    return [[source, target] for target in range(len(machine.configurations)) if target != source]
