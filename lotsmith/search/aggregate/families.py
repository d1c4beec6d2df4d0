"""Finds families in a changeover matrix, and splits each changeover into the entry to a configuration and to a family.

A family is a set of configurations that are quick to reach from each other, such as the colours of one mold. Single
linkage gives a partition for each threshold, and the one whose entries explain most of the matrix is taken.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from lotsmith.model.ir.machine import Flags, Floats, Integers

MOST_THRESHOLDS = 12


def find_families(effort: Floats, exists: Flags) -> Integers:
    """[K] Each configuration's family, numbered from 0. Without any, each is its own."""
    count = len(effort)
    best, explained = np.arange(count), 0.0
    beyond = np.where(exists, effort - entry_shares(effort, exists, best)[0], np.inf)
    distance = np.minimum(beyond, beyond.T)
    for threshold in np.unique(distance[np.isfinite(distance)])[:MOST_THRESHOLDS]:
        found, family = connected_components(distance <= threshold, directed=False)
        if found == 1:
            break
        sizes = np.bincount(family)
        if (total := entry_shares(effort, exists, family)[1] @ (sizes * (count - sizes))) > explained:
            best, explained = family.astype(np.int64), total
    return best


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
