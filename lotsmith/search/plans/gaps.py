"""What lies between two batches of a machine: a changeover if the setup differs, and waiting on either side of it.

A wait is idle time, unless the plant has states of its own, such as warming up. Then a shortest path over slots and
states fills it in the best way that the transitions and the calendar allow, so moves never deal with those states.
"""

import math

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Integers
from lotsmith.search.jit.compiler import inlined, routine, signed, unsigned
from lotsmith.search.plans.arrays import HORIZON, NO_CHANGEOVER, OPENING, Record, Shop, Work
from lotsmith.search.plans.steadiness import displacement
from lotsmith.search.plans.stock_cost import packed

CHANGING = -1
# Beside the kinds of state that may end a wait: it ends in a run, or at the horizon, which may cut any state short.
TO_RUN = 1 << 16
TO_HORIZON = 1 << 17
# In a wait's shortest path, a barred slot outweighs any number of unwanted ones.
_BARRED = 2.0**20
# The penalty, in slots, of a forbidden changeover or a wait that no states fit.
IMPOSSIBLE = 4.0


@inlined
def changeover_between(shop: Shop, before: Record, batch: Record) -> int:
    return shop.setups[before.setup].changeovers + shop.setups[batch.setup].place


@inlined
def slack(shop: Shop, before: Record, batch: Record) -> int:
    """By how many slots two batches could come closer. It is negative if they are too close."""
    room = batch.start - before.start - before.length
    if batch.setup == HORIZON:
        return room
    if before.changeover == OPENING:
        machine = shop.machines[shop.setups[before.setup].machine]
        room -= machine.opening_to_run if batch.setup == before.setup else machine.opening_to_changeover
    if batch.setup == before.setup:
        # Runs that are too long to be one need another state between them.
        return room - (
            before.length + batch.length > shop.setups[batch.setup].max_batch and before.changeover != OPENING
        )
    changeover = shop.changeovers[changeover_between(shop, before, batch)]
    if before.length and before.changeover != OPENING:
        room -= changeover.before
    return room - changeover.slots - (changeover.after if batch.length else shop.setups[batch.setup].visit)


@routine
def time_changeover(shop: Shop, before: Record, batch: Record) -> None:
    """Sets a batch's changeover, and brings its wait within what the batch before leaves room for."""
    if batch.setup in (HORIZON, before.setup):
        batch.changeover = NO_CHANGEOVER
        batch.wait = 0
        return
    batch.changeover = changeover_between(shop, before, batch)
    changeover = shop.changeovers[batch.changeover]
    least = signed(changeover.after) if batch.length else shop.setups[batch.setup].visit
    may_wait = changeover.enters >> IDLE_KIND != 0
    batch.wait = max(min(batch.wait, least + slack(shop, before, batch) * may_wait), least)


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


@routine
def cost_batch(shop: Shop, work: Work, machine: Record, before: Record, batch: Record) -> bool:
    """Sets the cost and the broken rules of a batch and the gap before it. False if the two cannot stand so at all."""
    weights = work.weights[0]
    slots = machine.slots
    begin, kind, first = wait_after(shop, machine, before)
    cost = idle = broken = waits = 0.0
    setup = before.setup
    end = slots
    last = TO_HORIZON
    if batch.changeover >= 0:
        changeover = shop.changeovers[batch.changeover]
        ready = batch.start - batch.wait
        leave = ready - changeover.slots
        if leave < begin or leave >= slots:
            return False
        spent = min(ready, slots) - leave
        cost = weights.changeover_cost * changeover.cost + weights.changeover_time * spent + weights.changeovers
        if changeover.leaves == 0:
            broken = IMPOSSIBLE
        else:
            idle, broken = _wait(shop, work, machine, setup, begin, leave, kind, first, signed(changeover.leaves))
            broken += _barred(shop, signed(changeover.barred), leave, leave + max(spent, 1))
        if machine.runs_between_changeovers and before.length == 0 and shop.setups[setup].configuration >= 0:
            broken += IMPOSSIBLE * (before.changeover != OPENING or machine.opening_owes_run != 0)
        waits += leave > begin
        setup = batch.setup
        begin = ready
        kind = CHANGING
        first = signed(changeover.enters)
    if batch.length:
        end = batch.start
        last = shop.setups[setup].kinds_before_run | TO_RUN
        goes_on = kind == RUN_KIND and end == begin
        least, most = length_limits(shop, machine, before, batch)
        is_misplaced = end < begin or end + batch.length > slots or (goes_on and before.changeover != OPENING)
        if is_misplaced or not min(least, slots - end) <= batch.length <= most:
            return False
        cost += _run_cost(shop, work, machine, batch)
        cost += weights.released_time * batch.length * (batch.released - before.released)
        broken += _barred(shop, shop.barred[setup, RUN_KIND], end, end + batch.length)
        waits += end > begin
    if batch.length or (batch.setup == HORIZON and begin < slots):
        more_idle, more_broken = _wait(shop, work, machine, setup, begin, end, kind, first, last)
        idle = idle + more_idle
        broken = broken + more_broken
    if weights.displacement and batch.setup != HORIZON:
        cost += weights.displacement * displacement(shop, machine, batch)
    batch.cost = cost + weights.idle_time * idle + weights.waits * waits
    batch.broken = broken
    return True


@inlined
def slots_spent(machine: Record, batch: Record) -> int:
    """The slots of the opening run that lie before a batch that goes on with it; otherwise -1."""
    goes_on = batch.setup == machine.opening_setup and batch.start <= machine.opening_owed
    return machine.opening_spent + batch.start if goes_on else -1


@inlined
def length_limits(shop: Shop, machine: Record, before: Record, batch: Record) -> tuple[int, int]:
    """The fewest and the most slots of a run. The most is 0 where another configuration is released."""
    if slots_spent(machine, batch) >= 0:
        return 1, machine.opening_most - batch.start
    if before.released < machine.released:
        released = shop.listed[machine.first_released + before.released]
        return released.length, released.length * (released.setup == batch.setup)
    return shop.setups[batch.setup].min_batch, shop.setups[batch.setup].max_batch


@inlined
def _run_cost(shop: Shop, work: Work, machine: Record, batch: Record) -> float:
    weights = work.weights[0]
    setup = shop.setups[batch.setup]
    production_cost = setup.production_cost * batch.length
    if setup.has_packs and production_cost:
        configuration = shop.configurations[setup.configuration]
        spent = slots_spent(machine, batch)
        production_cost = 0.0
        for part in range(configuration.products):
            rate = shop.rates[setup.first_rate + part]
            pack = shop.products[configuration.first_product + part].pack
            production_cost += shop.unit_costs[setup.first_rate + part] * packed(
                rate, pack, max(spent, 0), batch.length
            )
    tidiness = weights.batches + weights.run_time * batch.length + weights.start_time * batch.start
    return weights.production_cost * production_cost + tidiness


@inlined
def _barred(shop: Shop, counts: int, begin: int, end: int) -> int:
    return shop.barred_sum[counts + end] - shop.barred_sum[counts + begin] if counts else 0


@inlined
def _wait(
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
        return float(length), broken + _barred(shop, shop.barred[setup, IDLE_KIND], begin, end)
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
    return _BARRED * _barred(shop, shop.barred[setup, kind], begin, end) + is_unwanted * (end - begin)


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
