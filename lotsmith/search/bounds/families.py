"""Finds families in a changeover matrix, and splits each changeover into the entry to a configuration and to a family.

A family is a set of configurations that are quick to reach from each other, such as the colours of one mold. Single
linkage gives a partition for each threshold, and the one whose entries explain most of the matrix is taken.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from lotsmith.model.ir.machine import Flags, Floats, Integers, MachineIR
from lotsmith.model.plant import Weights

MOST_THRESHOLDS = 12


def changeover_prices(machine: MachineIR, weights: Weights) -> Floats:
    """[K, K] What each changeover adds to the objective."""
    cost = float(weights.changeover_cost)
    time = float(weights.changeover_time)
    return cost * machine.changeover_cost + time * machine.changeover_slots


def find_families(effort: Floats, exists: Flags) -> Integers:
    """[K] Each configuration's family, numbered from 0. Without any, each is its own."""
    count = len(effort)
    best = np.arange(count)
    explained = 0.0
    plain = np.where(exists, effort, np.inf)
    beyond = plain - entry_shares(effort, exists, best)[0]
    # The first suits colours that are quick one way only, and the second configurations that are slow to mount at all.
    for distance in (np.minimum(plain, plain.T), np.maximum(beyond, beyond.T)):
        for family in _partitions(distance):
            sizes = np.bincount(family)
            if (total := float(entry_shares(effort, exists, family)[1] @ (sizes * (count - sizes)))) > explained:
                best = family
                explained = total
    return best


def _partitions(distance: Floats) -> Iterator[Integers]:
    """Single linkage, at thresholds spread over the steps of a minimum spanning tree."""
    ranks = np.unique(distance, return_inverse=True)[1].reshape(distance.shape) + 1
    steps = np.unique(minimum_spanning_tree(ranks).data)[:-1]
    for threshold in steps[:: -(len(steps) // MOST_THRESHOLDS + 1)]:
        yield connected_components(ranks <= threshold, directed=False)[1].astype(np.int64)


def entry_shares(matrix: Floats | Integers, exists: Flags, family: Integers) -> tuple[Floats, Floats]:
    """What every changeover into a configuration takes [K], and what one into a family takes on top [families]."""
    own = np.where(exists, matrix, np.inf).min(axis=0)
    own[np.isinf(own)] = 0
    shared = np.full(family.max() + 1, np.inf)
    np.minimum.at(shared, family, np.where(exists & (family[:, None] != family), matrix - own, np.inf).min(axis=0))
    shared[np.isinf(shared)] = 0
    return own, shared


def unexplained_share(effort: Floats, exists: Flags, family: Integers) -> float:
    """The share of the matrix that the entries miss. A forbidden changeover counts as missed."""
    own, shared = entry_shares(effort, exists, family)
    full = np.where(exists, effort, 2 * effort.max())[~np.eye(len(family), dtype=bool)]
    explained = (own + shared[family] * (family[:, None] != family))[~np.eye(len(family), dtype=bool)]
    return float(1 - explained.sum() / full.sum()) if full.any() else 0.0
