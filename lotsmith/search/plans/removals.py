"""Drafts the removal of a batch, alone or with its slots added to another run.

Unlike the moves of annealing, these leave nothing to chance. Other batches move only as far as
they must.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import HORIZON, NO_CLEANING, OPENING, Record, Records, Shop, Work
from lotsmith.search.plans.blocks import new_batch
from lotsmith.search.plans.drafts import MOST_OPENED, REACH, move_tail, open_draft
from lotsmith.search.plans.gaps import changeover_between, cleaning_begins, slack

# The ways to remove a batch. Its changeover and its cleaning go with it, unless the way says otherwise.
PLAIN = 0
WITH_MOUNTS = 1  # So do the batches of no length on either side.
NEW_OPENING = 2  # A machine that chooses its opening then opens with the next batch's setup.
CLEANING_STAYS = 3
NEXT_IS_CLEANED = 4
MOUNT_STAYS = 5
DETOUR = 6  # The machine's last setup is mounted instead. Each further way takes the setup before.

# When the changeover to the next batch comes. Each further timing waits a slot longer after it.
AS_IT_WAS = 0
IN_ITS_PLACE = 1
AT_ONCE = 2
WITHOUT_A_WAIT = 3

NO_PARTNER = -1
# A draft has up to this many further batches on either side, which may have to give way.
FURTHER_REACH = 20


@routine
def draft_removal(
    shop: Shop, work: Work, m: int, i: int, way: int, timing: int, other: int, j: int, growth: int
) -> bool:
    """Removes batch i of machine m. Returns False if the way or the timing does not apply.

    Batch j of the machine `other` grows at its end, or at its start if `growth` is negative.
    """
    work.move[0].drafts = 0
    d = _open_wide(work, m, min(i, j), max(i, j)) if other == m else _open_wide(work, m, i, i)
    if d < 0:
        return False
    window = work.windows[d]
    i -= window.first
    leave = _leaves_at(shop, work.drafts[d, i])
    size = window.size
    following = _take_out(shop, work, d, i, way)
    if following < 0 or not _retime(shop, work.drafts[d], following, timing, leave):
        return False

    if other != NO_PARTNER:
        e = _open_wide(work, other, j, j)
        j -= work.windows[e].first
        if e == d and j > i:
            j += window.size - size
        if j == 0:
            _continue_opening(work, e)
            j = 1
            following += e == d
        if not _grow(shop, work.drafts[e, : work.windows[e].size], j, growth):
            return False
    return _push_later(shop, work.drafts[d, : window.size], following)


@routine
def _open_wide(work: Work, m: int, low: int, high: int) -> int:
    spare = MOST_OPENED - 2 * REACH - (high + 1 - low)
    further = min(max(spare // 2, 0), FURTHER_REACH)
    return open_draft(work, m, low - further, high + further)


@inlined
def _leaves_at(shop: Shop, batch: Record) -> int:
    """Returns the slot in which a batch's changeover begins, or else the batch."""
    if batch.changeover < 0:
        return batch.start
    return batch.start - batch.wait - shop.changeovers[batch.changeover].slots


@inlined
def _take_out(shop: Shop, work: Work, d: int, i: int, way: int) -> int:
    """Removes batch i of a draft. Returns the new place of the batch after it, or -1."""
    window = work.windows[d]
    draft = work.drafts[d]
    machine = shop.machines[window.machine]
    batch = draft[i]
    following = draft[i + 1]
    if way == CLEANING_STAYS or way >= MOUNT_STAYS:
        return i + 1 if _leave_behind(shop, machine, draft[i - 1], batch, way) else -1

    low = i
    high = i + 1
    if way == WITH_MOUNTS:
        while low > 1 and draft[low - 1].length == 0:
            low -= 1
        while high < window.size - 1 and draft[high].length == 0:
            high += 1
        if high - low == 1:
            return -1
    elif way == NEW_OPENING:
        may_choose = machine.chooses_opening and draft[i - 1].changeover == OPENING
        if not may_choose or following.setup == HORIZON or shop.setups[following.setup].configuration < 0:
            return -1
        draft[0].setup = following.setup
    elif way == NEXT_IS_CLEANED:
        if not machine.cleaning_slots or following.setup == HORIZON or following.cleaning != NO_CLEANING:
            return -1
        following.cleaning = 0
    move_tail(draft, high, window.size, low - high)
    window.size -= high - low
    return low


@inlined
def _leave_behind(shop: Shop, machine: Record, before: Record, batch: Record, way: int) -> bool:
    """Turns a batch into one of no length, which begins when it did."""
    if way == CLEANING_STAYS:
        if batch.cleaning == NO_CLEANING:
            return False
        new_batch(batch, before.setup, cleaning_begins(shop, machine, batch) + machine.cleaning_slots, 0)
        batch.cleaning = 0
        return True
    leave = _leaves_at(shop, batch)
    if way >= DETOUR:
        detour = machine.first_setup + machine.setups - 1 - (way - DETOUR)
        if detour == batch.setup:
            return False
        batch.setup = detour
    elif batch.length == 0:
        return False
    if batch.setup == before.setup:
        return False
    batch.length = 0
    batch.wait = shop.setups[batch.setup].visit
    batch.start = leave + shop.changeovers[changeover_between(shop, before, batch)].slots + batch.wait
    return True


@inlined
def _retime(shop: Shop, draft: Records, i: int, timing: int, leave: int) -> bool:
    """Sets when the changeover to batch i comes, or else its cleaning. The removed one began at `leave`."""
    if timing == AS_IT_WAS:
        return True
    before = draft[i - 1]
    batch = draft[i]
    if batch.setup == HORIZON:
        return False
    gap = batch.start - before.start - before.length
    wait = timing - WITHOUT_A_WAIT
    if timing == IN_ITS_PLACE:
        wait = batch.start - leave - shop.changeovers[changeover_between(shop, before, batch)].slots
    elif timing == AT_ONCE:
        wait = gap
    if batch.setup != before.setup:
        batch.wait = wait
    elif batch.cleaning != NO_CLEANING:
        batch.cleaning = max(wait, 0)
    else:
        return False
    return timing < WITHOUT_A_WAIT or wait <= gap


@inlined
def _continue_opening(work: Work, d: int) -> None:
    """The opening run cannot grow, so it gets a batch that goes on with it. That has no length yet."""
    draft = work.drafts[d]
    move_tail(draft, 1, work.windows[d].size, 1)
    work.windows[d].size += 1
    new_batch(draft[1], draft[0].setup, draft[0].length, 0)


@inlined
def _grow(shop: Shop, draft: Records, i: int, growth: int) -> bool:
    """Lengthens batch i. Where earlier batches cannot give way enough, the later ones do."""
    draft[i].length += abs(growth)
    earlier = i
    by = -growth
    while by > 0 and earlier > 0:
        batch = draft[earlier]
        batch.start -= by
        batch.wait = max(batch.wait - by, 0)
        earlier -= 1
        by = -slack(shop, draft[earlier], batch)
    if by > 0 and not _push_later(shop, draft, 1):
        return False
    return _push_later(shop, draft, i + 1)


@routine
def _push_later(shop: Shop, draft: Records, first: int) -> bool:
    """Puts off the batches from `first` on until none overlaps. They may pass the horizon."""
    for i in range(first, len(draft)):
        room = slack(shop, draft[i - 1], draft[i])
        if room >= 0 or draft[i].setup == HORIZON:
            break
        if i == len(draft) - 1:
            return False
        draft[i].start -= room
    return True
