"""The states in which a machine waits."""

import math

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Integers
from lotsmith.search.jit.compiler import inlined, routine, signed, unsigned
from lotsmith.search.plans.arrays import OPENING, Record, Shop, Work

CHANGING = -1
# Beside the kinds of state that may end a wait: it ends in a run, or at the horizon, which may cut any state short.
TO_RUN = 1 << 16
TO_HORIZON = 1 << 17
# In a wait's shortest path, a barred slot outweighs any number of unwanted ones.
_BARRED = 2.0**20
# The penalty, in slots, of a forbidden changeover or a wait that no states fit.
IMPOSSIBLE = 4.0


@inlined
def wait_after(shop: Shop, machine: Record, batch: Record) -> tuple[int, int, int]:
    """When the wait after a batch begins, the kind of state before it, and the kinds that may come first in it."""
    if batch.changeover == OPENING:
        kind = machine.opening_kind
        first = machine.opening_enters if kind == CHANGING else shop.successors[batch.setup, kind]
        return batch.start + batch.length, kind, first
    if batch.length:
        return batch.start + batch.length, RUN_KIND, shop.successors[batch.setup, RUN_KIND]
    return batch.start - batch.wait, CHANGING, signed(shop.changeovers[batch.changeover].enters)


@inlined
def barred_slots(shop: Shop, counts: int, begin: int, end: int) -> int:
    return shop.barred_sum[counts + end] - shop.barred_sum[counts + begin] if counts else 0


@inlined
def cost_wait(
    shop: Shop, work: Work, machine: Record, setup: int, begin: int, end: int, kind: int, first: int, last: int
) -> tuple[float, float]:
    """The idle slots of a wait, and the rules that it breaks."""
    if begin == end:
        if kind == CHANGING:
            return 0.0, 0.0 if last & TO_RUN and first >> RUN_KIND & 1 else IMPOSSIBLE
        return 0.0, 0.0 if last >> kind & 1 or (kind == RUN_KIND and last & TO_RUN) else IMPOSSIBLE
    if machine.is_plain and (kind == IDLE_KIND or first >> IDLE_KIND & 1):
        return float(end - begin), 0.0
    return _ruled_wait(shop, work, machine, setup, begin, end, kind, first, last)


@routine
def _ruled_wait(
    shop: Shop, work: Work, machine: Record, setup: int, begin: int, end: int, kind: int, first: int, last: int
) -> tuple[float, float]:
    if shop.duration.shape[1] == 2:
        length = end - begin
        lasts = shop.duration[setup, IDLE_KIND]
        is_exact = shop.setups[setup].exact_kinds >> IDLE_KIND & 1
        is_cut = last == TO_HORIZON
        if kind == IDLE_KIND:
            fits = not is_exact
        else:
            fits = first >> IDLE_KIND & 1 != 0 and (length == lasts or (is_cut if length < lasts else not is_exact))
        broken = 0.0 if fits and (is_cut or last >> IDLE_KIND & 1) else IMPOSSIBLE
        return float(length), broken + barred_slots(shop, shop.barred[setup, IDLE_KIND], begin, end)
    states = ((setup << 18 | last) << 16 | first) << 5 | kind + 1
    start = begin * machine.has_rules
    mixed = unsigned(states + ((end - begin) << 44) + (start << 24)) * unsigned(0x9E3779B97F4A7C15)
    known = work.gaps[signed(mixed >> unsigned(40)) & (len(work.gaps) - 1)]
    if known.states != states or known.slots != end - begin or known.start != start:
        value, _ = shortest_wait(shop, work, setup, begin, end, kind, first, last)
        known.states = states
        known.slots = end - begin
        known.start = start
        if value == math.inf:
            known.idle = end - begin
            known.broken = IMPOSSIBLE
        else:
            known.broken, unwanted = divmod(value, _BARRED)
            known.idle = unwanted if shop.avoids_idling else end - begin - unwanted
    return known.idle, known.broken


@inlined
def _stay(shop: Shop, setup: int, kind: int, begin: int, end: int) -> float:
    is_unwanted = (kind == IDLE_KIND) == (shop.avoids_idling != 0)
    return _BARRED * barred_slots(shop, shop.barred[setup, kind], begin, end) + is_unwanted * (end - begin)


@routine
def shortest_wait(
    shop: Shop, work: Work, setup: int, begin: int, end: int, kind: int, first: int, last: int
) -> tuple[float, int]:
    """The value of the best way to fill a wait, and its last state.

    `work.gap_table[t, s]` becomes the value of being in state s at time t with its least duration behind it.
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
                table[t + 1, state] = min(table[t + 1, state], value + _stay(shop, setup, state, t, t + 1))
            successors = first if t == begin else shop.successors[setup, state]
            for following in range(IDLE_KIND, kinds):
                done = t + shop.duration[setup, following]
                if successors >> following & 1 and (done <= end or last == TO_HORIZON):
                    done = min(done, end)
                    table[done, following] = min(table[done, following], value + _stay(shop, setup, following, t, done))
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
    """Writes the kind of state in each slot of a wait that breaks no rule."""
    if shop.duration.shape[1] == 2:
        for t in range(begin, end):
            kinds[t] = IDLE_KIND
        return
    table = work.gap_table
    time = end
    _, state = shortest_wait(shop, work, setup, begin, end, kind, first, last)
    while time > begin:
        since = time - 1
        earlier = state
        lasts = shop.duration[setup, state]
        is_exact = shop.setups[setup].exact_kinds >> state & 1
        if is_exact or table[since, state] + _stay(shop, setup, state, since, time) != table[time, state]:
            is_cut = time == end and last == TO_HORIZON
            for t in range(max(time - lasts, begin), time if is_cut else time - lasts + 1):
                for other in range(shop.duration.shape[1]):
                    successors = first if t == begin else shop.successors[setup, other]
                    value = table[t, other] + _stay(shop, setup, state, t, time)
                    if successors >> state & 1 and value == table[time, state]:
                        since = t
                        earlier = other
        for t in range(since, time):
            kinds[t] = state
        time = since
        state = earlier
