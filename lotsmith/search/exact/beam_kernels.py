"""The inner loops of the beam search: dynamic programming forward in time over (machine state, run counts).

A state's estimate is its cost so far plus the remaining values of all paths of the Lagrangian relaxation, and so a
lower bound on any plan through it. A state whose estimate reaches the best plan's cost is pruned. Of two equal states
the cheaper dominates the other, and since they have the same remaining values, the estimate says which that is. States
are compared in full, never by hash alone, as a proof rests on it.
"""

from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import RUN_KIND, Floats, Integers
from lotsmith.search.bounds.single.graph import Deadlines, Graph
from lotsmith.search.bounds.single.tables import Tables, value_at
from lotsmith.search.jit.compiler import inlined, kernel, routine, signed, unsigned

# `mode` is configuration × kinds + kind. A root's parent is -1.
CANDIDATE = np.dtype([("estimate", "f8"), ("parent", "i4"), ("mode", "u2"), ("made", "u2")])
ANCESTOR = np.dtype([("parent", "i4"), ("mode", "u2")])


class Queue(NamedTuple):
    """States that wait for their time. Time t uses bucket t modulo the number of buckets, a power of two."""

    candidates: np.ndarray  # [buckets, room]
    size: Integers  # [buckets]
    ceiling: Floats  # [buckets] The estimate from which a bucket takes no more.
    dropped: Floats  # [1] The least estimate that was turned away for lack of room.
    scratch: Floats  # [room]


class Pool(NamedTuple):
    """The states that were kept. Recent ones have their counts in a ring; all have their ancestry."""

    counts: np.ndarray  # [ring, K + 1 or more] Run slots of each configuration, then the mode.
    words: np.ndarray  # The same memory in 64-bit words.
    ancestry: np.ndarray  # [states]
    layer_start: Integers  # [T + 2]
    ring_shift: Integers  # [T + 1] A state's place in the ring, less its number.
    seen: np.ndarray  # A hash table of one layer's states.
    owed: np.ndarray  # [T + 1] Scratch for the deadlines.


@inlined
def _others(tables: Tables, counts: np.ndarray, t: int, mounted: int, away: int) -> float:
    """The values of the machine and of all configurations but the mounted one."""
    if len(tables.family):
        return _others_in_families(tables, counts, t, mounted, away)
    total = tables.machine_value[t, mounted]
    for k in range(len(tables.row)):
        if k != mounted:
            total += value_at(tables, k, t, signed(counts[k]), away)
    return total


@inlined
def _others_in_families(tables: Tables, counts: np.ndarray, t: int, mounted: int, away: int) -> float:
    """Kept apart, since looking families up slows the search by a fifth."""
    total = tables.machine_value[t, mounted]
    for k in range(len(tables.row)):
        if k != mounted:
            total += value_at(tables, k, t, signed(counts[k]), away + (tables.family[k] == tables.family[mounted]))
    return total


@routine
def _nth_least(values: Floats, size: int, rank: int) -> float:
    """Quickselect; reorders the values."""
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
                left = left + 1
                right = right - 1
        if rank <= right:
            high = right
        elif rank >= left:
            low = left
        else:
            break
    return values[rank]


@routine
def _trim(queue: Queue, bucket: int, keep: int, words: np.ndarray) -> None:
    """Keeps a bucket's best candidates, in order, and their rows of `words` if it has any."""
    candidates = queue.candidates[bucket]
    size = queue.size[bucket]
    for i in range(size):
        queue.scratch[i] = candidates[i].estimate
    ceiling = _nth_least(queue.scratch, size, keep)
    ties = keep
    kept = 0
    for i in range(size):
        ties -= candidates[i].estimate < ceiling
    for i in range(size):
        if candidates[i].estimate == ceiling and ties > 0:
            ties -= 1
        elif candidates[i].estimate >= ceiling:
            continue
        candidates[kept] = candidates[i]
        for word in range(words.shape[1] * (len(words) > 0)):
            words[kept, word] = words[i, word]
        kept += 1
    queue.size[bucket] = kept
    queue.ceiling[bucket] = ceiling
    queue.dropped[0] = min(queue.dropped[0], ceiling)


@inlined
def _offer(queue: Queue, words: np.ndarray, t: int, estimate: float, parent: int, mode: int, made: int) -> None:
    bucket = t & (len(queue.size) - 1)
    if estimate < queue.ceiling[bucket]:
        candidate = queue.candidates[bucket, queue.size[bucket]]
        candidate.estimate = estimate
        candidate.parent = parent
        candidate.mode = mode
        candidate.made = made
        queue.size[bucket] += 1
        if queue.size[bucket] == queue.candidates.shape[1]:
            _trim(queue, bucket, queue.candidates.shape[1] // 2, words[:0])


@inlined
def _begin(graph: Graph, tables: Tables, k: int, t: int, n: int, kind: int) -> tuple[float, int, int]:
    """The cost of a state's minimum stay, when it ends, and the run slots that it makes."""
    end = min(t + graph.length[k, kind], len(graph.timing_cost))
    if kind != RUN_KIND:
        return graph.begin_cost[k, t, kind], end, 0
    if not tables.row[k, t, 1] <= n < tables.row[k, t, 2]:
        return np.inf, end, 0
    return graph.begin_cost[k, t, kind] + tables.batch_cost[tables.row[k, t, 0] + n], end, end - t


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
    """Offers the successors of some states of time t. They are numbered from `first`, with estimates in `parents`."""
    slots = len(graph.timing_cost)
    count = len(graph.length)
    away = graph.length.shape[1] - 1
    mask = len(queue.size) - 1
    timing_cost = graph.timing_cost[t]
    highest = -np.inf
    for ceiling in queue.ceiling:
        highest = max(highest, ceiling)
    for i in range(len(parents)):
        runs = counts[i]
        a, kind = divmod(signed(runs[count]), away)
        n = signed(runs[a])
        own = value_at(tables, a, t, n, kind)
        rest = _others(tables, runs, t, a, away)
        spent = parents[i].estimate - own - rest
        for target in range(away):
            if target != kind:
                cost, end, made = _begin(graph, tables, a, t, n, target)
                cost += graph.link[a, kind, target]
            elif kind == RUN_KIND:
                cost = graph.stay_cost[a, t, kind] + tables.run_cost[tables.row[a, t, 0] + n]
                end = t + 1
                made = 1
            else:
                cost = graph.stay_cost[a, t, kind]
                end = t + 1
                made = 0
            cost += spent + value_at(tables, a, end, n + made, target)
            # Values only rise with time, so today's are a cheap first test.
            if cost + rest < queue.ceiling[end & mask]:
                _offer(
                    queue, words, end, cost + _others(tables, runs, end, a, away), first + i, a * away + target, made
                )

        absent = value_at(tables, a, min(t + graph.length[a, away], slots), n, away)
        lower_bound = spent + absent + rest - tables.machine_value[t, a]
        if len(tables.family):
            lower_bound = -np.inf  # The quick tests below know nothing of families.
        if lower_bound + tables.departure_value[t, a] >= highest:
            continue
        source = unsigned(a)
        for b in range(count):
            change = graph.changeover_cost[source, b] + timing_cost[unsigned(graph.changeover_class[source, b])]
            arrival = min(t + graph.changeover_slots[source, b], slots)
            m = signed(runs[b])
            if (
                lower_bound + change + tables.arrival_value[unsigned(arrival), b] >= highest
                or not graph.leaves[a, b, kind]
            ):
                continue
            if arrival == slots:
                estimate = spent + change + _others(tables, runs, slots, b, away) + value_at(tables, b, slots, m, away)
                _offer(queue, words, slots, estimate, first + i, b * away, signed(0))
                continue
            others = lower_bound - value_at(tables, b, t, m, away)
            for target in range(away):
                if graph.enters[a, b, target]:
                    cost, end, made = _begin(graph, tables, b, arrival, m, target)
                    cost += change + value_at(tables, b, end, m + made, target)
                    if others + cost + tables.machine_value[end, b] < queue.ceiling[end & mask]:
                        estimate = spent + cost + _others(tables, runs, end, b, away)
                        _offer(queue, words, end, estimate, first + i, b * away + target, made)


@kernel
def offer_roots(
    graph: Graph, tables: Tables, queue: Queue, zeros: np.ndarray, words: np.ndarray, constant: float
) -> None:
    """Offers the states that the opening leads to. `constant` is what every plan costs besides."""
    kinds = graph.length.shape[1] - 1
    for k in range(len(graph.length)):
        constant += graph.unmade_cost[k]
    for root in range(len(graph.roots)):
        t = graph.roots[root, 0]
        k = graph.roots[root, 1]
        kind = graph.roots[root, 2]
        made = graph.roots[root, 3]
        remaining = value_at(tables, k, t, made, kind) + _others(tables, zeros[0], t, k, kinds)
        _offer(queue, words, t, constant + graph.root_cost[root] + remaining, signed(-1), k * kinds + kind, made)


@inlined
def _fits(deadlines: Deadlines, owed: np.ndarray, counts: np.ndarray, t: int) -> bool:
    ahead = deadlines.tight_until[t] - t
    if ahead <= 0:
        return True
    for later in range(ahead):
        owed[later] = -1 - later
    for k in range(len(deadlines.due)):
        due = deadlines.due[k, t + 1 :]
        made = np.int32(counts[k])
        for later in range(ahead):
            owed[later] += max(np.int32(due[later] - made), np.int32(0))
    worst = np.int32(0)
    for later in range(ahead):
        worst = max(worst, owed[later])
    return bool(worst <= 0)


@routine
def _merge(queue: Queue, pool: Pool, deadlines: Deadlines, t: int, place: int, kinds: int) -> None:
    """Writes out the counts of a time's candidates from `place` on, and keeps the cheapest of equal states."""
    bucket = t & (len(queue.size) - 1)
    count = len(deadlines.due)
    candidates = queue.candidates[bucket]
    words = pool.words
    width = pool.words.shape[1]
    bits = 1
    while 1 << bits < 2 * queue.size[bucket]:
        bits += 1
    for entry in range(1 << bits):
        pool.seen[entry] = -1
    kept = 0
    born = 0
    for i in range(queue.size[bucket]):
        candidate = candidates[i]
        here = place + kept
        # Candidates stand in the order of their parents.
        while candidate.parent >= pool.layer_start[born + 1]:
            born += 1
        for word in range(width):
            words[here, word] = (
                words[candidate.parent + pool.ring_shift[born], word] if candidate.parent >= 0 else unsigned(0)
            )
        pool.counts[here, candidate.mode // kinds] += candidate.made
        pool.counts[here, count] = candidate.mode
        digest = unsigned(0)
        for word in range(width):
            digest = ((digest ^ (digest >> unsigned(29))) + words[here, word]) * unsigned(0x9E3779B97F4A7C15)
        entry = signed(digest >> unsigned(64 - bits))
        while pool.seen[entry] >= 0:
            word = 0
            while word < width and words[place + pool.seen[entry], word] == words[here, word]:
                word += 1
            if word == width:
                break
            entry = (entry + 1) & ((1 << bits) - 1)
        twin = pool.seen[entry]
        if twin >= 0:
            if candidate.estimate < candidates[twin].estimate:
                candidates[twin] = candidate
        elif _fits(deadlines, pool.owed, pool.counts[here], t):
            pool.seen[entry] = kept
            candidates[kept] = candidate
            kept += 1
    queue.size[bucket] = kept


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
    """Searches on from the queue, with `width` states for each time. Returns the time reached: T + 1 at the end."""
    slots = len(graph.timing_cost)
    kinds = graph.length.shape[1] - 1
    place = signed(0)
    opened = slots
    for root in graph.roots:
        opened = min(opened, root[0])
    for t in range(slots + 1):
        bucket = t & (len(queue.size) - 1)
        first = pool.layer_start[t]
        if t < opened:
            pool.layer_start[t + 1] = 0
            continue
        if place + queue.size[bucket] > len(pool.words):
            place = 0
        _merge(queue, pool, deadlines, t, place, kinds)
        # Half of the ancestry that is left stays for later times.
        room = min(width, max(1, (len(pool.ancestry) - first - (slots + 1 - t)) // 2))
        if queue.size[bucket] > room:
            _trim(queue, bucket, room, pool.words[place:])
        states = queue.candidates[bucket, : queue.size[bucket]]
        for i in range(len(states)):
            pool.ancestry[first + i].parent, pool.ancestry[first + i].mode = states[i].parent, states[i].mode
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
