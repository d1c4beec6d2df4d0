"""A sweep tries one kind of change on every batch, and makes each that gains.

A change that is blocked is tried again with its changeovers at other times.
"""

import math

from lotsmith.model.ir.machine import IDLE_KIND
from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans import removals
from lotsmith.search.plans.arrays import HORIZON, NO_CLEANING, Record, Shop, Work
from lotsmith.search.plans.drafts import open_draft, place_at
from lotsmith.search.plans.gaps import changeover_between, length_limits, slack
from lotsmith.search.plans.ranking import BLOCKED, MADE, Ranking, try_ranked
from lotsmith.search.plans.removals import NO_PARTNER

# CUT trims batches by 1, 2, 4 slots and so on, and drops them and their cleanings. CUT_FINELY trims by any number.
CUT, CUT_FINELY, JOIN, SHIFT_EARLIER, SHIFT_LATER = range(5)


@routine
def sweep(shop: Shop, work: Work, ranking: Ranking, kind: int, partners: int) -> int:
    """Returns how many batches it changed. A run is joined with up to so many `partners` on either side."""
    changed = 0
    for m in range(len(work.sizes)):
        # A batch that moves makes room for the one behind it. A surplus is mostly in the last.
        step = 1 if kind == SHIFT_EARLIER else -1
        i = 1 if step > 0 else work.sizes[m] - 2
        while 0 < i < work.sizes[m] - 1:
            if kind in (CUT, CUT_FINELY):
                changed += _cut(shop, work, ranking, m, i, kind == CUT_FINELY)
            elif work.batches[m, i].length and kind == JOIN:
                changed += _join(shop, work, ranking, m, i, partners)
            elif work.batches[m, i].length:
                changed += _shift(shop, work, ranking, m, i, -step)
            i = min(i, work.sizes[m] - 1) + step
    return changed


@inlined
def _cut(shop: Shop, work: Work, ranking: Ranking, m: int, i: int, is_fine: bool) -> bool:
    """The least cut comes first, since one that takes a great surplus can gain although it takes too much."""
    is_changed = False
    for at_start in range(2):
        slots = 1
        while slots <= _most_to_trim(shop, work, m, i, at_start):
            if _reshape(shop, work, ranking, m, i, slots * at_start, slots * (at_start - 1)):
                is_changed = True
                slots = 1
            else:
                slots += 1 if is_fine else slots
    if _remove(shop, work, ranking, m, i, NO_PARTNER, 0, 0):
        return True
    if work.batches[m, i].cleaning != NO_CLEANING:
        work.move[0].drafts = 0
        d = open_draft(work, m, i, i)
        work.drafts[d, i - work.windows[d].first].cleaning = NO_CLEANING
        is_changed |= try_ranked(shop, work, ranking) == MADE
    return is_changed


@inlined
def _most_to_trim(shop: Shop, work: Work, m: int, i: int, at_start: int) -> int:
    machine = shop.machines[m]
    batch = work.batches[m, i]
    if batch.length == 0 or (at_start and batch.start + batch.length == machine.slots):
        return batch.length - 1
    least, _ = length_limits(shop, machine, work.batches[m, i - 1], batch)
    return batch.length - least


@inlined
def _shift(shop: Shop, work: Work, ranking: Ranking, m: int, i: int, direction: int) -> bool:
    """Moves a run by all the room on one side of it, or by ever smaller halves of that."""
    later = i + 1 if direction > 0 else i
    by = room = slack(shop, work.batches[m, later - 1], work.batches[m, later])
    size = work.sizes[m]
    is_changed = False
    while by > 0 and work.sizes[m] == size:
        if _reshape(shop, work, ranking, m, i, direction * by, direction * by):
            is_changed = True
            room -= by
            by = min(by, room)
        else:
            by //= 2
    return is_changed


@routine
def _reshape(shop: Shop, work: Work, ranking: Ranking, m: int, i: int, start_by: int, end_by: int) -> bool:
    """Moves the start and the end of a run, with each wait before a changeover or else after it."""
    for waits_after in range(2):
        work.move[0].drafts = 0
        d = open_draft(work, m, i, i)
        place = i - work.windows[d].first
        batch = work.drafts[d, place]
        batch.start += start_by
        batch.length += end_by - start_by
        if waits_after:
            _wait_longer(batch, start_by)
            _wait_longer(work.drafts[d, place + 1], -end_by)
        outcome = try_ranked(shop, work, ranking)
        if outcome == MADE:
            return True
        if not _is_worth_retiming(shop, outcome):
            break
    return False


@inlined
def _wait_longer(batch: Record, slots: int) -> None:
    """Brings a batch's changeover forward, or else its cleaning."""
    if batch.changeover >= 0:
        batch.wait += slots
    elif batch.cleaning != NO_CLEANING:
        batch.cleaning = max(batch.cleaning + slots, 0)


@inlined
def _is_worth_retiming(shop: Shop, outcome: int) -> bool:
    """The time of a changeover costs nothing, unless it decides whether a wait can do without idling."""
    if outcome == BLOCKED:
        return shop.timing_matters != 0
    has_own_states = shop.waiting_kinds > IDLE_KIND + 1
    return has_own_states and shop.avoids_idling != 0


@inlined
def _join(shop: Shop, work: Work, ranking: Ranking, m: int, i: int, partners: int) -> bool:
    """Adds a run to another of its configuration, on any machine. The nearest in time come first."""
    batch = work.batches[m, i]
    k = shop.setups[batch.setup].configuration
    runs = work.runs[k, : work.run_counts[k]]
    own = 0
    while runs[own].setup != batch.setup or runs[own].start != batch.start:
        own += 1
    for turn in range(2 * min(partners, len(runs))):
        distance = turn // 2 + 1
        r = own + distance if turn % 2 else own - distance
        if 0 <= r < len(runs) and _join_with(shop, work, ranking, m, i, runs[r]):
            return True
    return False


@inlined
def _join_with(shop: Shop, work: Work, ranking: Ranking, m: int, i: int, run: Record) -> bool:
    """The run grows at either end: by the slots that make about as much, or by just as many."""
    batch = work.batches[m, i]
    setup = shop.setups[run.setup]
    other = setup.machine
    batches = work.batches[other, : work.sizes[other]]
    j = 0 if run.start == 0 and batches[0].length else place_at(batches, run.start)
    while batches[j].length == 0:
        j += 1
    as_much = batch.length * (shop.setups[batch.setup].rate / setup.rate) if setup.rate else 0.0
    more = math.ceil(as_much)
    fewer = math.floor(as_much)
    for choice in range(3):
        slots = (more, fewer, batch.length)[choice]
        is_repeat = (choice > 0 and slots == more) or (choice > 1 and slots == fewer)
        growth = min(slots, setup.max_batch - run.length)
        if is_repeat or growth <= 0:
            continue
        for end in (1, -1):
            if _remove(shop, work, ranking, m, i, other, j, end * growth):
                return True
    return False


@routine
def _remove(shop: Shop, work: Work, ranking: Ranking, m: int, i: int, other: int, j: int, growth: int) -> bool:
    """Tries the ways and timings of `draft_removal`. There are many joins, so they have fewer timings."""
    is_join = other != NO_PARTNER
    batches = work.batches[m]
    ways = removals.DETOUR + _detours(shop, shop.machines[m], batches[i - 1], batches[i + 1])
    timings = removals.WITHOUT_A_WAIT + (0 if is_join else shop.machines[m].slots)
    has_grounds = not is_join or _may_pay_to_mount(shop, batches[i - 1], batches[i], batches[i + 1])
    for way in range(ways):
        if way >= removals.CLEANING_STAYS and not has_grounds:
            break
        for timing in range(timings):
            if not removals.draft_removal(shop, work, m, i, way, timing, other, j, growth):
                break
            outcome = try_ranked(shop, work, ranking)
            if outcome == MADE:
                return True
            has_grounds |= outcome == BLOCKED
            if not _is_worth_retiming(shop, outcome):
                break
    return False


@inlined
def _detours(shop: Shop, machine: Record, before: Record, after: Record) -> int:
    """Returns how many of a machine's last setups to pass through. An empty machine frees its tools."""
    changes_over = after.setup not in (HORIZON, before.setup)
    if changes_over and shop.changeovers[changeover_between(shop, before, after)].leaves == 0:
        return machine.setups
    return 1 if shop.setups[machine.first_setup + machine.setups - 1].configuration < 0 else 0


@inlined
def _may_pay_to_mount(shop: Shop, before: Record, batch: Record, after: Record) -> bool:
    """Says whether the way through a batch's setup can cost less than the direct one."""
    if shop.avoids_idling:
        return True
    if after.setup in (HORIZON, before.setup):
        return False
    into = shop.changeovers[changeover_between(shop, before, batch)]
    out_of = shop.changeovers[changeover_between(shop, batch, after)]
    direct = shop.changeovers[changeover_between(shop, before, after)]
    return into.cost + out_of.cost < direct.cost or into.slots + out_of.slots < direct.slots
