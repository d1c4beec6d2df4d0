"""The states of a configuration that may be mounted on several machines at once, and the choices that change them.

Its machines are put into *pools*. A state says on how many of each pool's machines it is mounted, and on how many a
sibling is, but not on which. An event costs the least that it does on any open machine of the pool, so every plan still
gives a path that costs no more. With a pool for each machine nothing is lost, but the states triple with each. With one
pool they grow only with the square of the machines.
"""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.events import (
    ARRIVES,
    EVENTS,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)

# Each machine is a pool by itself if that gives no more states than these, or no more nodes.
FEW_STATES = 27
FEW_NODES = 250_000
# Otherwise machines are parted only if they differ by this share, and as long as the states stay within these.
LEAST_DIFFERENCE = 0.2
MOST_STATES = 100
# A pool's kinds of choice are the events, and to run on one more machine.
RUNS = EVENTS
KINDS = EVENTS + 1
# What each event adds to a pool's mounted configurations and siblings. Within a step they may happen in this sequence.
_CHANGES = {
    LEAVES: (-1, 0),
    SIBLING_LEAVES: (0, -1),
    YIELDS_TO_SIBLING: (-1, 1),
    FOLLOWS_SIBLING: (1, -1),
    SIBLING_ARRIVES: (0, 1),
    ARRIVES: (1, 0),
}


class Pool(NamedTuple):
    machines: int
    with_siblings: int  # The machines on which the configuration has any.

    @property
    def counts(self) -> list[tuple[int, int]]:
        """On how many machines the configuration and its siblings can be mounted."""
        pairs = product(range(self.machines + 1), range(self.with_siblings + 1))
        return [(own, siblings) for own, siblings in pairs if own + siblings <= self.machines]


class JointStates(NamedTuple):
    """S states, of which the first has nothing mounted, and the C choices of a step from its last to its first.

    A choice may be passed over. Otherwise it leads from its state to its outcome, which is the same state for a run.
    """

    mounted: Integers  # [S] The machines that have the configuration itself.
    state: Integers  # [C]
    outcome: Integers  # [C]
    pool: Integers  # [C]
    kind: Integers  # [C]


def pool_sizes(pool_of: Integers, has_siblings: Integers) -> tuple[Pool, ...]:
    with_siblings = np.bincount(pool_of, has_siblings).astype(int)
    return tuple(map(Pool, np.bincount(pool_of).tolist(), with_siblings.tolist()))


def choose_pools(traits: Floats, has_siblings: Integers, nodes_per_state: float) -> Integers:
    """[M] Each machine's pool. Unless each can have its own, they are parted where `traits` [M, any] differ most."""
    apart = np.arange(len(traits))
    states = _count_states(apart, has_siblings)
    if states <= FEW_STATES or states * nodes_per_state <= FEW_NODES:
        return apart
    ranked = np.lexsort(traits.T)
    differences = np.abs(np.diff(traits[ranked], axis=0)).sum(axis=1)
    pool_of = np.zeros(len(traits), dtype=np.int64)
    for last_before in np.argsort(-differences):
        finer = pool_of.copy()
        finer[ranked[last_before + 1 :]] += 1
        if differences[last_before] < LEAST_DIFFERENCE or _count_states(finer, has_siblings) > MOST_STATES:
            break
        pool_of = finer
    return pool_of


def _count_states(pool_of: Integers, has_siblings: Integers) -> int:
    return math.prod(len(pool.counts) for pool in pool_sizes(pool_of, has_siblings))


@lru_cache(maxsize=256)
def joint_states(pools: tuple[Pool, ...], most_mounted: int) -> JointStates:
    """The states in which the family is on at most so many machines."""
    states: list[tuple[tuple[int, int], ...]] = [()]
    for pool in pools:
        longer = ((*state, counts) for state in states for counts in pool.counts)
        states = [state for state in longer if sum(map(sum, state)) <= most_mounted]
    number = {state: place for place, state in enumerate(states)}
    choices = []
    for p in range(len(pools)):
        for event, (own, siblings) in _CHANGES.items():
            outcomes = [(*state[:p], (state[p][0] + own, state[p][1] + siblings), *state[p + 1 :]) for state in states]
            moves = [(place, number[outcome], p, event) for place, outcome in enumerate(outcomes) if outcome in number]
            # A state comes before its outcome, so that the event can happen on several machines.
            choices += moves if (own, siblings) > (0, 0) else moves[::-1]
        choices += [(place, place, p, RUNS) for place, state in enumerate(states) for _ in range(state[p][0])]
    mounted = np.array([sum(own for own, _ in state) for state in states])
    return JointStates(mounted, *np.array(choices[::-1]).T.copy())


def mounting_signs() -> Integers:
    """[events, 2] What each adds to the mounted configurations, and to the mounted siblings."""
    return np.array([_CHANGES[event] for event in range(EVENTS)])
