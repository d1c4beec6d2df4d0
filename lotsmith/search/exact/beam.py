"""One pass of beam search over a machine: sets up its memory, runs it, and reads the plan back.

The pass is dynamic programming that keeps only the `width` most promising states of each time. The least estimate that
it drops for lack of room is a lower bound on the plans that it did not see. So a narrow pass finds a good plan quickly,
and one that drops nothing cheaper than the best plan proves that plan optimal.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import Integers
from lotsmith.search.bounds.single.graph import Graph
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam_kernels import ANCESTOR, CANDIDATE, Pool, Queue, advance, offer_roots

# A bucket holds this many candidates for each state kept, since some turn out to be the same state.
ROOM = 3


class Route(NamedTuple):
    """The time at which each move ends, the opening first, and the mode that it ends in."""

    times: Integers
    modes: Integers


@dataclass(frozen=True, eq=False)
class Pass:
    route: Route | None
    cost: float
    bound: float  # On the plans that the pass did not see; -inf if it was halted.
    states: int


def bucket_count(graph: Graph) -> int:
    longest_move = int(graph.changeover_slots.max() + graph.length[:, :-1].max())
    return 1 << min(longest_move, len(graph.timing_cost)).bit_length()


def new_queue(graph: Graph, room: int, cutoff: float) -> Queue:
    buckets = bucket_count(graph)
    candidates = np.empty((buckets, room), dtype=CANDIDATE)
    return Queue(candidates, np.zeros(buckets, np.int64), np.full(buckets, cutoff), np.full(1, np.inf), np.empty(room))


def words_per_state(graph: Graph) -> int:
    return len(graph.length) // 4 + 1


def widest_beam(graph: Graph, memory_bytes: int) -> int:
    """The widest beam whose buckets and ring fit in two thirds of the memory. The rest is for ancestry."""
    buckets = bucket_count(graph)
    per_state = buckets * ROOM * CANDIDATE.itemsize + (buckets + 2 * ROOM) * 8 * words_per_state(graph) + 24 * ROOM
    return max(1, 2 * memory_bytes // 3 // per_state)


def run_beam(relaxation: Relaxation, width: int, cutoff: float, memory_bytes: int, halt: Integers) -> Pass:
    """Looks for the best plan below `cutoff`. The relaxation must have been evaluated."""
    graph = relaxation.graph
    tables = relaxation.tables
    slots = len(graph.timing_cost)
    queue = new_queue(graph, ROOM * width + 1, cutoff)
    words = np.empty((len(queue.size) * width + 2 * len(queue.scratch), words_per_state(graph)), dtype=np.uint64)
    states = min((slots + 3) * (width + 1), max(memory_bytes // 3 // ANCESTOR.itemsize, 2 * slots + 2), 2**31 - 1)
    layer_start = np.full(slots + 2, np.iinfo(np.int64).max)
    layer_start[0] = 0
    seen = np.empty(4 * len(queue.scratch), dtype=np.int32)
    ring_shift = np.zeros(slots + 1, np.int64)
    owed = np.empty(slots + 1, np.int32)
    pool = Pool(words.view(np.uint16), words, np.empty(states, ANCESTOR), layer_start, ring_shift, seen, owed)
    words[0] = 0
    offer_roots(graph, tables, queue, pool.counts, words, relaxation.constant)
    reached = advance(graph, tables, queue, pool, relaxation.deadlines, width, cutoff, halt)
    if reached <= slots:
        return Pass(None, math.inf, -math.inf, int(layer_start[reached]))

    bucket = slots % len(queue.size)
    costs = queue.candidates["estimate"][bucket, : queue.size[bucket]]
    bound = min(float(queue.dropped[0]), cutoff)
    states = int(layer_start[-1])
    if len(costs) == 0:
        return Pass(None, math.inf, bound, states)
    return Pass(_route(pool, int(layer_start[slots] + costs.argmin())), float(costs.min()), bound, states)


def _route(pool: Pool, state: int) -> Route:
    parents = pool.ancestry["parent"]
    lineage = []
    while state >= 0:
        lineage.append(state)
        state = parents.item(state)
    lineage.reverse()
    times = np.searchsorted(pool.layer_start, lineage, side="right") - 1
    return Route(times, pool.ancestry["mode"][lineage].astype(np.int64))
