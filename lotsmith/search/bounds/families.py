"""Finds the families among a machine's configurations.

A family is a set of configurations that are quick to reach from each other, such as the colors of one mold. Families
are read off the changeover matrix, so a table gains as much as rules do. Any grouping gives a valid bound, and a good
one gives a strong bound.

Single linkage joins the closest groups first, which gives a grouping for each distance. There are two ways to pick one,
since the bounds use families differently. The bound for shops pays the true changeovers and needs only the natural
groups. The bounds from totals pay for entries instead, and need the groups whose entries miss the least.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Weights

# Families are told apart only if changing between them is this many times as dear as within them.
LEAST_RISE = 1.3
# The most groupings of one hierarchy whose entries are compared.
MOST_GROUPINGS = 12


def changeover_prices(machine: MachineIR, weights: Weights) -> Floats:
    """[K, K] What each changeover adds to the objective."""
    cost = float(weights.changeover_cost)
    time = float(weights.changeover_time)
    return cost * machine.changeover_cost + time * machine.changeover_slots


def families_by_rise(machine: MachineIR, members: list[int]) -> Integers:
    """[members] Each one's family, in the grouping before the largest rise in distance."""
    effort = _relative(machine.changeover_cost, machine.exists)
    effort = effort + _relative(machine.changeover_slots, machine.exists)
    one_way = np.where(machine.exists, effort, 2 * effort.max() + 1)
    there_and_back = one_way + one_way.T
    joined_at = _single_linkage(there_and_back[np.ix_(members, members)])

    best = np.arange(len(members))
    best_rise = 0.0
    for within, between in pairwise(np.unique(joined_at)):
        if between > LEAST_RISE * within and between - within > best_rise:
            best = _grouping(joined_at, within)
            best_rise = between - within
    return best


def families_by_entries(effort: Floats, exists: Flags) -> Integers:
    """[K] Each configuration's family, in the grouping whose entries explain most of the matrix."""
    count = len(effort)
    best = np.arange(count)
    most_explained = 0.0
    for family in _groupings_to_compare(effort, exists):
        sizes = np.bincount(family)
        ways_in = sizes * (count - sizes)
        _, shared = entry_shares(effort, exists, family)
        explained = float(shared @ ways_in)
        if explained > most_explained:
            best = family
            most_explained = explained
    return best


def entry_shares(matrix: Floats | Integers, exists: Flags, family: Integers) -> tuple[Floats, Floats]:
    """Splits changeovers into the entry to a configuration and the entry to a family.

    Returns:
        What every changeover into a configuration takes at least [K], and what every one into a
        family from outside takes on top of that [families].
    """
    own = np.where(exists, matrix, np.inf).min(axis=0)
    own[np.isinf(own)] = 0
    from_outside = exists & (family[:, None] != family)
    on_top = np.where(from_outside, matrix - own, np.inf).min(axis=0)
    shared = np.full(family.max() + 1, np.inf)
    np.minimum.at(shared, family, on_top)
    shared[np.isinf(shared)] = 0
    return own, shared


def unexplained_share(effort: Floats, exists: Flags, family: Integers) -> float:
    """The share of the matrix that the entries miss. A forbidden changeover counts as missed."""
    own, shared = entry_shares(effort, exists, family)
    is_changeover = ~np.eye(len(family), dtype=bool)
    full = np.where(exists, effort, 2 * effort.max())[is_changeover]
    if not full.any():
        return 0.0
    entries = np.where(family[:, None] == family, own, own + shared[family])
    return float(1 - entries[is_changeover].sum() / full.sum())


def _relative(table: Floats | Integers, exists: Flags) -> np.ndarray:
    """A table divided by its mean, so that costs and times can be added."""
    if not exists.any():
        return table
    return table / max(table[exists].mean(), 1e-300)


def _groupings_to_compare(effort: Floats, exists: Flags) -> Iterator[Integers]:
    """Groupings spread over two hierarchies, each from coarse to fine."""
    plain = np.where(exists, effort, np.inf)
    own, _ = entry_shares(effort, exists, np.arange(len(effort)))
    beyond_own = plain - own
    # The first suits colors that are quick in one direction only. The second suits configurations
    # that are slow to mount from anywhere.
    for distance in (np.minimum(plain, plain.T), np.maximum(beyond_own, beyond_own.T)):
        joined_at = _single_linkage(distance)
        limits = np.unique(joined_at)[:-1]  # The last would join all.
        stride = len(limits) // MOST_GROUPINGS + 1
        for limit in limits[::-stride]:
            yield _grouping(joined_at, limit)


def _single_linkage(distance: Floats) -> Floats:
    """[K, K] The distance at which each pair comes into one group. The diagonal has the least."""
    pairs = distance[np.triu_indices(len(distance), 1)]
    # SciPy refuses infinite distances, so it is given their ranks.
    values, ranks = np.unique(pairs, return_inverse=True)
    if len(values) < 2:
        return np.zeros(distance.shape)

    # SciPy takes a while to load, and most small plants are proved before it is needed.
    from scipy.cluster.hierarchy import cophenet, single
    from scipy.spatial.distance import squareform

    joining_ranks = squareform(cophenet(single(ranks.astype(float))))
    return values[joining_ranks.astype(np.int64)]


def _grouping(joined_at: Floats, limit: float) -> Integers:
    """[K] The groups that have formed by a distance, numbered from 0 by their first members."""
    first_member = (joined_at <= limit).argmax(axis=1)
    return np.unique(first_member, return_inverse=True)[1]
