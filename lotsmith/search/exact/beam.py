"""One pass of beam search over a machine: sets up its memory, searches, and reads the plan back.

The pass is dynamic programming that keeps only the `width` most promising states of each time. The
least estimate that it drops for lack of room is a lower bound on the plans that it did not see. So
a narrow pass finds a good plan quickly, and one that drops nothing cheaper than the best plan
proves that plan optimal.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.search.bounds.single.graph import Graph
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.exact.beam_kernels import ANCESTOR, CANDIDATE, Pool, Queue, advance, offer_roots

# A bucket holds this many candidates for each state kept, since some turn out to be the same state.
ROOM = 3
# A state's counts have 16 bits each, and are handled in words of 64 bits.
COUNTS_PER_WORD = 4
WORD_BYTES = 8
# A candidate has a float in the queue's working space, and four entries in the hash table.
_WORKING_BYTES = 8 + 4 * 4
# A state's number must fit in the 32 bits of `parent`.
_MOST_STATES = 2**31 - 1


class Route(NamedTuple):
    """A plan as a sequence of moves, of which the first is the opening."""

    times: Integers  # When each move ends.
    modes: Integers  # The mode that it ends in.


@dataclass(frozen=True, eq=False)
class Pass:
    """What one pass of the beam found."""

    route: Route | None  # The best plan below the cutoff, if it found any.
    cost: float
    bound: float  # A lower bound on the plans that the pass did not see; -inf if it was halted.
    states: int  # How many states it kept in all.


def bucket_count(graph: Graph) -> int:
    """The least power of two above the longest move, so that waiting times share no bucket."""
    longest_stay = graph.length[:, :-1].max()
    longest_move = int(graph.changeover_slots.max() + longest_stay)
    return 1 << min(longest_move, len(graph.timing_cost)).bit_length()


def new_queue(graph: Graph, room: int, cutoff: float) -> Queue:
    buckets = bucket_count(graph)
    return Queue(
        candidates=np.empty((buckets, room), dtype=CANDIDATE),
        size=np.zeros(buckets, np.int64),
        ceiling=np.full(buckets, cutoff),
        dropped=np.full(1, np.inf),
        scratch=np.empty(room),
    )


def words_per_state(graph: Graph) -> int:
    """The words that hold a count for each configuration, and the mode."""
    return len(graph.length) // COUNTS_PER_WORD + 1


def widest_beam(graph: Graph, memory_bytes: int) -> int:
    """The widest beam whose queue and ring leave a third of the memory for the ancestry."""
    buckets = bucket_count(graph)
    queue_bytes = buckets * ROOM * CANDIDATE.itemsize
    ring_bytes = (buckets + 2 * ROOM) * WORD_BYTES * words_per_state(graph)
    bytes_per_state = queue_bytes + ring_bytes + ROOM * _WORKING_BYTES
    return max(1, 2 * memory_bytes // 3 // bytes_per_state)


def run_beam(relaxation: Relaxation, width: int, cutoff: float, memory_bytes: int, halt: Integers) -> Pass:
    """Looks for the best plan below `cutoff`. The relaxation must have been evaluated."""
    graph = relaxation.graph
    tables = relaxation.tables
    slots = len(graph.timing_cost)
    queue = new_queue(graph, ROOM * width + 1, cutoff)
    pool = _new_pool(graph, queue, width, memory_bytes)
    offer_roots(graph, tables, queue, pool.counts, pool.words, relaxation.constant)
    reached = advance(graph, tables, queue, pool, relaxation.deadlines, width, cutoff, halt)
    states = int(pool.layer_start[reached])
    if reached <= slots:
        return Pass(route=None, cost=math.inf, bound=-math.inf, states=states)

    last_bucket = slots % len(queue.size)
    costs = queue.candidates["estimate"][last_bucket, : queue.size[last_bucket]]
    bound = min(float(queue.dropped[0]), cutoff)
    if len(costs) == 0:
        return Pass(route=None, cost=math.inf, bound=bound, states=states)
    best = int(pool.layer_start[slots] + costs.argmin())
    return Pass(route=_route_to(pool, best), cost=float(costs.min()), bound=bound, states=states)


def _new_pool(graph: Graph, queue: Queue, width: int, memory_bytes: int) -> Pool:
    """An empty pool. Its first row of counts is zero, as `offer_roots` needs."""
    slots = len(graph.timing_cost)
    buckets, room = queue.candidates.shape
    words = np.empty((buckets * width + 2 * room, words_per_state(graph)), dtype=np.uint64)
    words[0] = 0
    states_wanted = (slots + 3) * (width + 1)
    states_that_fit = max(memory_bytes // 3 // ANCESTOR.itemsize, 2 * slots + 2)
    layer_start = np.full(slots + 2, np.iinfo(np.int64).max)
    layer_start[0] = 0
    return Pool(
        counts=words.view(np.uint16),
        words=words,
        ancestry=np.empty(min(states_wanted, states_that_fit, _MOST_STATES), ANCESTOR),
        layer_start=layer_start,
        ring_shift=np.zeros(slots + 1, np.int64),
        seen=np.empty(4 * room, dtype=np.int32),
        owed=np.empty(slots + 1, np.int32),
    )


def _route_to(pool: Pool, state: int) -> Route:
    parents = pool.ancestry["parent"]
    lineage = []
    while state >= 0:
        lineage.append(state)
        state = parents.item(state)
    lineage.reverse()
    times = np.searchsorted(pool.layer_start, lineage, side="right") - 1
    modes = pool.ancestry["mode"][lineage].astype(np.int64)
    return Route(times, modes)
