"""The inner loops of the beam search, which is dynamic programming forward in time.

A state is the machine's mode and every configuration's count of run slots. A mode is the mounted
configuration and its kind of state, as one number: configuration × kinds + kind.

A state's estimate is its cost so far plus the values of all paths of the Lagrangian relaxation, so
it is a lower bound on any plan through that state. A state is pruned when its estimate reaches the
best plan's cost. Two equal states have the same values, so the one with the lower estimate
dominates the other. States are compared in full and never by hash alone, since a proof rests on it.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.bounds.single.graph import (
    ROOT_CONFIGURATION,
    ROOT_MADE,
    ROOT_NODE,
    ROOT_TIME,
    Deadlines,
    Graph,
)
from lotsmith.search.bounds.single.tables import FIRST, ORIGIN, STOP, Tables, value_at
from lotsmith.search.jit.compiler import inlined, kernel, routine, signed, unsigned

# A candidate is a state that has been offered, told by its parent and the move from there. `made`
# is the run slots of that move. A root's parent is -1.
CANDIDATE = np.dtype([("estimate", "f8"), ("parent", "i4"), ("mode", "u2"), ("made", "u2")])
# What is kept of every state, so that the plan can be read back.
ANCESTOR = np.dtype([("parent", "i4"), ("mode", "u2")])


class Queue(NamedTuple):
    """The candidates that wait for their time.

    Time t uses bucket t modulo the number of buckets, which is a power of two.
    """

    candidates: np.ndarray  # [buckets, room]
    size: Integers  # [buckets]
    ceiling: Floats  # [buckets] A bucket takes only estimates below this.
    dropped: Floats  # [1] The least estimate that was turned away for lack of room.
    scratch: Floats  # [room]


class Pool(NamedTuple):
    """The states that were kept, numbered in time. The states of one time form a layer.

    All have their ancestry, but only recent ones have their counts, which are in a ring buffer.
    """

    counts: np.ndarray  # [ring, K + 1 or more] Each configuration's run slots, and then the mode.
    words: np.ndarray  # The same memory as 64-bit words, for copying, hashing and comparing.
    ancestry: np.ndarray  # [states]
    layer_start: Integers  # [T + 2] The number of each layer's first state.
    ring_shift: Integers  # [T + 1] A state's place in the ring less its number, for each layer.
    seen: np.ndarray  # A hash table of one layer's states.
    owed: np.ndarray  # [T + 1] Working space for the deadlines.


class _Parent(NamedTuple):
    """A state whose successors are being offered."""

    number: int
    time: int
    counts: np.ndarray
    mounted: int
    kind: int
    spent: float  # Its cost so far.
    others: float  # The values of the machine and of the configurations that are not mounted.


@kernel
def advance(
    graph: Graph,
    tables: Tables,
    queue: Queue,
    pool: Pool,
    deadlines: Deadlines,
    width: int,
    cutoff: float,
    halt: Integers,
) -> int:
    """Searches on from the queue, and keeps up to `width` states of each time.

    Returns the time at which it was halted, or T + 1 if it finished.
    """
    slots = len(graph.timing_cost)
    kinds = graph.length.shape[1] - 1
    first_choice = slots
    for root in graph.roots:
        first_choice = min(first_choice, root[ROOT_TIME])
    place = signed(0)  # Where the next layer goes in the ring.
    for t in range(slots + 1):
        if t < first_choice:
            pool.layer_start[t + 1] = 0
            continue
        bucket = _bucket(queue, t)
        first = pool.layer_start[t]
        if place + queue.size[bucket] > len(pool.words):
            place = 0
        _merge(queue, pool, deadlines, t, place, kinds)

        # Every later time needs one place in the ancestry. This layer may take half of the others.
        spare = len(pool.ancestry) - first - (slots + 1 - t)
        room = min(width, max(1, spare // 2))
        if queue.size[bucket] > room:
            _trim(queue, bucket, room, pool.words[place:])

        states = queue.candidates[bucket, : queue.size[bucket]]
        for i in range(len(states)):
            pool.ancestry[first + i].parent = states[i].parent
            pool.ancestry[first + i].mode = states[i].mode
        pool.layer_start[t + 1] = first + len(states)
        pool.ring_shift[t] = place - first
        if t < slots:
            if halt[0]:
                return t
            expand(graph, tables, queue, t, pool.counts[place:], pool.words, states, first)
            queue.size[bucket] = 0
            queue.ceiling[bucket] = cutoff
        place += len(states)
    return slots + 1


@kernel
def offer_roots(
    graph: Graph, tables: Tables, queue: Queue, zeros: np.ndarray, words: np.ndarray, constant: float
) -> None:
    """Offers the states that the opening leads to.

    The first row of `zeros` has the counts of a state that has made nothing. `constant` is added to
    every estimate.
    """
    kinds = graph.length.shape[1] - 1
    for k in range(len(graph.length)):
        constant += graph.unmade_cost[k]
    for root in range(len(graph.roots)):
        t = graph.roots[root, ROOT_TIME]
        k = graph.roots[root, ROOT_CONFIGURATION]
        kind = graph.roots[root, ROOT_NODE]
        made = graph.roots[root, ROOT_MADE]
        remaining = value_at(tables, k, t, made, kind) + _others(tables, zeros[0], t, k, kinds)
        estimate = constant + graph.root_cost[root] + remaining
        _offer(queue, words, t, estimate, signed(-1), k * kinds + kind, made)


@kernel
def expand(
    graph: Graph,
    tables: Tables,
    queue: Queue,
    t: int,
    counts: np.ndarray,
    words: np.ndarray,
    parents: np.ndarray,
    first: int,
) -> None:
    """Offers the successors of some states of time t.

    The states are numbered from `first`. Each has a row in `counts` and its estimate in `parents`.
    """
    count = len(graph.length)
    away = graph.length.shape[1] - 1
    highest_ceiling = -np.inf
    for ceiling in queue.ceiling:
        highest_ceiling = max(highest_ceiling, ceiling)
    for i in range(len(parents)):
        row = counts[i]
        mounted, kind = divmod(signed(row[count]), away)
        own = value_at(tables, mounted, t, signed(row[mounted]), kind)
        others = _others(tables, row, t, mounted, away)
        parent = _Parent(
            number=first + i,
            time=t,
            counts=row,
            mounted=mounted,
            kind=kind,
            spent=parents[i].estimate - own - others,
            others=others,
        )
        _offer_own_moves(graph, tables, queue, words, parent)
        _offer_changeovers(graph, tables, queue, words, parent, highest_ceiling)


@inlined
def _offer_own_moves(graph: Graph, tables: Tables, queue: Queue, words: np.ndarray, parent: _Parent) -> None:
    """Offers the moves that keep the mounted configuration: one more slot, or another state."""
    away = graph.length.shape[1] - 1
    t = parent.time
    k = parent.mounted
    n = signed(parent.counts[k])
    for kind in range(away):
        if kind != parent.kind:
            cost, end, made = _begin(graph, tables, k, t, n, kind)
            cost += graph.link[k, parent.kind, kind]
        elif kind == RUN_KIND:
            cost = graph.stay_cost[k, t, kind] + tables.run_cost[tables.row[k, t, ORIGIN] + n]
            end = t + 1
            made = 1
        else:
            cost = graph.stay_cost[k, t, kind]
            end = t + 1
            made = 0
        cost += parent.spent + value_at(tables, k, end, n + made, kind)
        # The others' values only rise with time, so their present ones make a cheap first test.
        if cost + parent.others < queue.ceiling[_bucket(queue, end)]:
            estimate = cost + _others(tables, parent.counts, end, k, away)
            _offer(queue, words, end, estimate, parent.number, k * away + kind, made)


@inlined
def _offer_changeovers(
    graph: Graph, tables: Tables, queue: Queue, words: np.ndarray, parent: _Parent, highest_ceiling: float
) -> None:
    """Offers each changeover, together with the minimum stay of each state that may follow it.

    A full estimate takes a pass over all configurations, so cheaper lower bounds are tested first.
    """
    slots = len(graph.timing_cost)
    away = graph.length.shape[1] - 1
    t = parent.time
    counts = parent.counts
    floor = _floor_after_leaving(graph, tables, parent)
    if floor + tables.departure_value[t, parent.mounted] >= highest_ceiling:
        return
    source = unsigned(parent.mounted)
    timing_cost = graph.timing_cost[t]
    for target in range(len(graph.length)):
        timing = timing_cost[unsigned(graph.changeover_class[source, target])]
        changeover_cost = graph.changeover_cost[source, target] + timing
        arrival = min(t + graph.changeover_slots[source, target], slots)
        if floor + changeover_cost + tables.arrival_value[unsigned(arrival), target] >= highest_ceiling:
            continue
        if not graph.leaves[source, target, parent.kind]:
            continue
        n = signed(counts[target])
        if arrival == slots:
            estimate = parent.spent + changeover_cost + _others(tables, counts, slots, target, away)
            estimate += value_at(tables, target, slots, n, away)
            _offer(queue, words, slots, estimate, parent.number, target * away, signed(0))
            continue
        floor_of_others = floor - value_at(tables, target, t, n, away)
        for kind in range(away):
            if not graph.enters[source, target, kind]:
                continue
            cost, end, made = _begin(graph, tables, target, arrival, n, kind)
            cost += changeover_cost + value_at(tables, target, end, n + made, kind)
            at_least = floor_of_others + cost + tables.machine_value[end, target]
            if at_least < queue.ceiling[_bucket(queue, end)]:
                estimate = parent.spent + cost + _others(tables, counts, end, target, away)
                _offer(queue, words, end, estimate, parent.number, target * away + kind, made)


@inlined
def _floor_after_leaving(graph: Graph, tables: Tables, parent: _Parent) -> float:
    """A lower bound on the estimate after any changeover, apart from the machine's path."""
    if len(tables.family):
        return -np.inf  # The bound below does not hold with families.
    away = graph.length.shape[1] - 1
    t = parent.time
    k = parent.mounted
    earliest_return = min(t + graph.length[k, away], len(graph.timing_cost))
    absent = value_at(tables, k, earliest_return, signed(parent.counts[k]), away)
    return parent.spent + absent + parent.others - tables.machine_value[t, k]


@inlined
def _begin(graph: Graph, tables: Tables, k: int, t: int, n: int, kind: int) -> tuple[float, int, int]:
    """The cost of a state's minimum stay, the time at which it ends, and its run slots."""
    end = min(t + graph.length[k, kind], len(graph.timing_cost))
    if kind != RUN_KIND:
        return graph.begin_cost[k, t, kind], end, 0
    if not tables.row[k, t, FIRST] <= n < tables.row[k, t, STOP]:
        return np.inf, end, 0
    batch_cost = tables.batch_cost[tables.row[k, t, ORIGIN] + n]
    return graph.begin_cost[k, t, kind] + batch_cost, end, end - t


@inlined
def _others(tables: Tables, counts: np.ndarray, t: int, mounted: int, away: int) -> float:
    """The sum of the values of the machine and of all configurations but the mounted one."""
    if len(tables.family):
        return _others_in_families(tables, counts, t, mounted, away)
    total = tables.machine_value[t, mounted]
    for k in range(len(tables.row)):
        if k != mounted:
            total += value_at(tables, k, t, signed(counts[k]), away)
    return total


@inlined
def _others_in_families(tables: Tables, counts: np.ndarray, t: int, mounted: int, away: int) -> float:
    """The same with families. It is apart, since looking them up slows the search by a fifth."""
    sibling = away + 1
    total = tables.machine_value[t, mounted]
    for k in range(len(tables.row)):
        if k != mounted:
            node = sibling if tables.family[k] == tables.family[mounted] else away
            total += value_at(tables, k, t, signed(counts[k]), node)
    return total


@inlined
def _bucket(queue: Queue, t: int) -> int:
    return t & (len(queue.size) - 1)


@inlined
def _offer(queue: Queue, words: np.ndarray, t: int, estimate: float, parent: int, mode: int, made: int) -> None:
    """Adds a candidate to the bucket of time t if it is below the ceiling. Halves a full one."""
    bucket = _bucket(queue, t)
    if estimate < queue.ceiling[bucket]:
        candidate = queue.candidates[bucket, queue.size[bucket]]
        candidate.estimate = estimate
        candidate.parent = parent
        candidate.mode = mode
        candidate.made = made
        queue.size[bucket] += 1
        room = queue.candidates.shape[1]
        if queue.size[bucket] == room:
            _trim(queue, bucket, room // 2, words[:0])


@routine
def _trim(queue: Queue, bucket: int, keep: int, words: np.ndarray) -> None:
    """Keeps the best candidates of a bucket, in their sequence, and lowers its ceiling.

    `words` has a row for each candidate, which moves with it, or else has no rows.
    """
    candidates = queue.candidates[bucket]
    size = queue.size[bucket]
    for i in range(size):
        queue.scratch[i] = candidates[i].estimate
    ceiling = _nth_least(queue.scratch, size, keep)
    places_for_ties = keep
    for i in range(size):
        if candidates[i].estimate < ceiling:
            places_for_ties -= 1
    words_to_move = words.shape[1] if len(words) else 0
    kept = 0
    for i in range(size):
        if candidates[i].estimate == ceiling and places_for_ties > 0:
            places_for_ties -= 1
        elif candidates[i].estimate >= ceiling:
            continue
        candidates[kept] = candidates[i]
        for word in range(words_to_move):
            words[kept, word] = words[i, word]
        kept += 1
    queue.size[bucket] = kept
    queue.ceiling[bucket] = ceiling
    queue.dropped[0] = min(queue.dropped[0], ceiling)


@routine
def _nth_least(values: Floats, size: int, rank: int) -> float:
    """The value of a rank among the first `size` values, by quickselect. It shuffles them."""
    low = 0
    high = size - 1
    while low < high:
        pivot = values[(low + high) >> 1]
        left = low
        right = high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if rank <= right:
            high = right
        elif rank >= left:
            low = left
        else:
            break
    return values[rank]


@routine
def _merge(queue: Queue, pool: Pool, deadlines: Deadlines, t: int, place: int, kinds: int) -> None:
    """Writes the counts of a time's candidates into the ring, from `place` on.

    It keeps only the cheapest of equal states, and drops those that cannot meet the deadlines.
    """
    bucket = _bucket(queue, t)
    count = len(deadlines.due)
    candidates = queue.candidates[bucket]
    bits = 1
    while 1 << bits < 2 * queue.size[bucket]:
        bits += 1
    for entry in range(1 << bits):
        pool.seen[entry] = -1
    kept = 0
    parent_time = 0
    for i in range(queue.size[bucket]):
        candidate = candidates[i]
        here = place + kept
        # Candidates are sorted by their parents, so the parent's time never goes back.
        while candidate.parent >= pool.layer_start[parent_time + 1]:
            parent_time += 1
        if candidate.parent >= 0:
            there = candidate.parent + pool.ring_shift[parent_time]
            for word in range(pool.words.shape[1]):
                pool.words[here, word] = pool.words[there, word]
        else:
            for word in range(pool.words.shape[1]):
                pool.words[here, word] = 0
        pool.counts[here, candidate.mode // kinds] += candidate.made
        pool.counts[here, count] = candidate.mode

        entry = _find_entry(pool, place, here, bits)
        twin = pool.seen[entry]
        if twin >= 0:
            if candidate.estimate < candidates[twin].estimate:
                candidates[twin] = candidate
        elif _can_meet(deadlines, pool.owed, pool.counts[here], t):
            pool.seen[entry] = kept
            candidates[kept] = candidate
            kept += 1
    queue.size[bucket] = kept


@inlined
def _find_entry(pool: Pool, layer: int, here: int, bits: int) -> int:
    """The hash table's entry with the same state as the ring's row `here`, or else a free one.

    The table has 2 ** bits entries. They count rows from `layer`, where this time's states begin.
    """
    words = pool.words
    width = words.shape[1]
    digest = unsigned(0)
    for word in range(width):
        mixed = digest ^ (digest >> unsigned(29))
        digest = (mixed + words[here, word]) * unsigned(0x9E3779B97F4A7C15)
    entry = signed(digest >> unsigned(64 - bits))
    while pool.seen[entry] >= 0:
        there = layer + pool.seen[entry]
        word = 0
        while word < width and words[there, word] == words[here, word]:
            word += 1
        if word == width:
            break
        entry = (entry + 1) & ((1 << bits) - 1)
    return entry


@inlined
def _can_meet(deadlines: Deadlines, owed: np.ndarray, counts: np.ndarray, t: int) -> bool:
    """Whether the run slots that a state owes by each later time fit in the slots until then."""
    ahead = deadlines.tight_until[t] - t
    if ahead <= 0:
        return True
    for later in range(ahead):
        owed[later] = -1 - later
    # The sums stay in 32 bits, so that a vector instruction takes twice as many.
    for k in range(len(deadlines.due)):
        due = deadlines.due[k, t + 1 :]
        made = np.int32(counts[k])
        for later in range(ahead):
            owed[later] += max(np.int32(due[later] - made), np.int32(0))
    worst = np.int32(0)
    for later in range(ahead):
        worst = max(worst, owed[later])
    return bool(worst <= 0)
