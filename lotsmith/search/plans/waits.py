"""Chooses and costs the states in which a machine waits between its runs and changeovers.

A wait is idle time, unless the plant has states of its own, such as warming up. Then a shortest
path over slots and states fills it in the best way that the transitions and the calendar allow, so
moves never deal with those states. A cleaning is no part of a wait: it belongs to a batch.

These routines all describe a wait in the same way:

- `setup` is mounted during it, and it lasts from `begin` to before `end`.
- `kind` is the kind of state before it, or CHANGING.
- `first` has the kinds of state that may come first in it, as bits.
- `last` has those that may come last, as bits, with TO_RUN or TO_HORIZON.
"""

import math

from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.jit.compiler import inlined, routine, signed, unsigned
from lotsmith.search.plans.arrays import NO_CHANGEOVER, OPENING, Record, Shop, Work

CHANGING = -1
# The wait ends in a run.
TO_RUN = 1 << 16
# The wait ends at the horizon, which may cut any state short.
TO_HORIZON = 1 << 17
# The penalty, in slots, of a forbidden changeover or of a wait that no states fit.
IMPOSSIBLE = 4.0
# In a wait's shortest path, a barred slot outweighs any number of unwanted ones.
_BARRED = 2.0**20
# A plant without states of its own has this many kinds: run and idle.
_DEFAULT_KINDS = 2


@inlined
def wait_after(shop: Shop, machine: Record, batch: Record) -> tuple[int, int, int]:
    """Returns `begin`, `kind` and `first` of the wait after a batch.

    A batch with neither a length nor a changeover is only a cleaning.
    """
    end = batch.start + batch.length
    if batch.changeover == OPENING:
        kind = machine.opening_kind
        first = machine.opening_enters if kind == CHANGING else shop.successors[batch.setup, kind]
        return end, kind, first
    if batch.length:
        return end, RUN_KIND, shop.successors[batch.setup, RUN_KIND]
    if batch.changeover == NO_CHANGEOVER:
        return end - batch.cleaning, shop.waiting_kinds, shop.successors[batch.setup, shop.waiting_kinds]
    return batch.start - batch.wait, CHANGING, signed(shop.changeovers[batch.changeover].enters)


@inlined
def barred_slots(shop: Shop, counts: int, begin: int, end: int) -> int:
    """Counts the slots in which a state is not allowed. `counts` is its place in `barred_sum`."""
    if not counts:
        return 0
    return shop.barred_sum[counts + end] - shop.barred_sum[counts + begin]


@inlined
def cost_wait(
    shop: Shop, work: Work, machine: Record, setup: int, begin: int, end: int, kind: int, first: int, last: int
) -> tuple[float, float]:
    """Returns the idle slots of a wait, and by how many slots it breaks rules."""
    if begin == end:
        # With no time between them, the state before must lead straight to the one after.
        if kind == CHANGING:
            fits = last & TO_RUN != 0 and first >> RUN_KIND & 1 != 0
        else:
            fits = last >> kind & 1 != 0 or (kind == RUN_KIND and last & TO_RUN != 0)
        broken = 0.0 if fits else IMPOSSIBLE
        return 0.0, broken
    if machine.is_plain and (kind == IDLE_KIND or first >> IDLE_KIND & 1):
        return float(end - begin), 0.0
    return _ruled_wait(shop, work, machine, setup, begin, end, kind, first, last)


@routine
def _ruled_wait(
    shop: Shop, work: Work, machine: Record, setup: int, begin: int, end: int, kind: int, first: int, last: int
) -> tuple[float, float]:
    """Costs a wait under the plant's own states and rules. Shortest paths are kept in a cache."""
    length = end - begin
    if shop.waiting_kinds == _DEFAULT_KINDS:
        broken = 0.0 if _may_idle(shop, setup, length, kind, first, last) else IMPOSSIBLE
        broken += barred_slots(shop, shop.barred[setup, IDLE_KIND], begin, end)
        return float(length), broken

    states = ((setup << 18 | last) << 16 | first) << 5 | kind + 1
    # Without calendar rules, a wait costs the same at any time.
    start = begin if machine.has_rules else 0
    mixed = unsigned(states + (length << 44) + (start << 24)) * unsigned(0x9E3779B97F4A7C15)
    known = work.gaps[signed(mixed >> unsigned(40)) & (len(work.gaps) - 1)]
    if known.states != states or known.slots != length or known.start != start:
        value, _ = shortest_wait(shop, work, setup, begin, end, kind, first, last)
        known.states = states
        known.slots = length
        known.start = start
        if value == math.inf:
            known.idle = length
            known.broken = IMPOSSIBLE
        else:
            known.broken, unwanted = divmod(value, _BARRED)
            known.idle = unwanted if shop.avoids_idling else length - unwanted
    return known.idle, known.broken


@inlined
def _may_idle(shop: Shop, setup: int, length: int, kind: int, first: int, last: int) -> bool:
    """Says whether the transitions and the duration of idling let it fill a wait."""
    is_exact = shop.setups[setup].exact_kinds >> IDLE_KIND & 1
    is_cut = last == TO_HORIZON
    if not (is_cut or last >> IDLE_KIND & 1):
        return False
    if kind == IDLE_KIND:
        return not is_exact
    if not first >> IDLE_KIND & 1:
        return False
    duration = shop.duration[setup, IDLE_KIND]
    if length < duration:
        return is_cut
    return length == duration or not is_exact


@inlined
def _stay(shop: Shop, setup: int, kind: int, begin: int, end: int) -> float:
    """Returns what staying in a state adds to a wait's shortest path."""
    value = _BARRED * barred_slots(shop, shop.barred[setup, kind], begin, end)
    is_unwanted = (kind == IDLE_KIND) == (shop.avoids_idling != 0)
    return value + (end - begin if is_unwanted else 0)


@routine
def shortest_wait(
    shop: Shop, work: Work, setup: int, begin: int, end: int, kind: int, first: int, last: int
) -> tuple[float, int]:
    """Returns the value of the best way to fill a wait, and its last state.

    `work.gap_table[t, s]` becomes the value of being in state s at time t, with the least duration
    of that state behind it.
    """
    table = work.gap_table
    kinds = shop.duration.shape[1]
    exact = shop.setups[setup].exact_kinds
    for t in range(begin, end + 1):
        for state in range(kinds):
            table[t, state] = math.inf
    table[begin, max(kind, RUN_KIND)] = 0.0
    for t in range(begin, end):
        for state in range(kinds):
            value = table[t, state]
            if value == math.inf:
                continue
            if state != RUN_KIND and not exact >> state & 1:
                staying = value + _stay(shop, setup, state, t, t + 1)
                table[t + 1, state] = min(table[t + 1, state], staying)
            successors = first if t == begin else shop.successors[setup, state]
            for following in range(IDLE_KIND, shop.waiting_kinds):
                done = t + shop.duration[setup, following]
                if successors >> following & 1 and (done <= end or last == TO_HORIZON):
                    done = min(done, end)
                    entering = value + _stay(shop, setup, following, t, done)
                    table[done, following] = min(table[done, following], entering)
    best = math.inf
    ending = IDLE_KIND
    for state in range(IDLE_KIND, kinds):
        if table[end, state] < best and (last == TO_HORIZON or last >> state & 1):
            best = table[end, state]
            ending = state
    return best, ending


@routine
def fill_wait(
    shop: Shop, work: Work, setup: int, begin: int, end: int, kind: int, first: int, last: int, kinds: Integers
) -> None:
    """Writes the kind of state in each slot of a wait that breaks no rule.

    It follows the shortest path back from its end.
    """
    if shop.waiting_kinds == _DEFAULT_KINDS:
        for t in range(begin, end):
            kinds[t] = IDLE_KIND
        return
    table = work.gap_table
    time = end
    _, state = shortest_wait(shop, work, setup, begin, end, kind, first, last)
    while time > begin:
        since = time - 1
        earlier = state
        is_exact = shop.setups[setup].exact_kinds >> state & 1
        staying = table[since, state] + _stay(shop, setup, state, since, time)
        if is_exact or staying != table[time, state]:
            # The path did not just stay in this state, so find when and from where it entered.
            entry = time - shop.duration[setup, state]
            is_cut = time == end and last == TO_HORIZON
            latest_entry = time - 1 if is_cut else entry
            for t in range(max(entry, begin), latest_entry + 1):
                for other in range(shop.duration.shape[1]):
                    successors = first if t == begin else shop.successors[setup, other]
                    entering = table[t, other] + _stay(shop, setup, state, t, time)
                    if successors >> state & 1 and entering == table[time, state]:
                        since = t
                        earlier = other
        for t in range(since, time):
            kinds[t] = state
        time = since
        state = earlier
