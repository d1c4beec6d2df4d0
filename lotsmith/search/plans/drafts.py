"""Drafts: stretches of machines' lists that a move edits, with the neighbours moved to make room.

Every move comes down to `replace`, which puts a block of batches in place of some others. The first and the last batch
of a draft never move, so the work of a move does not grow with the horizon.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import DRAFT_ROOM, HORIZON, MOST_DRAFTS, OPENING, Record, Records, Shop, Work
from lotsmith.search.plans.chance import below
from lotsmith.search.plans.gaps import slack

# Where the block goes: at the time that it asks for, straight after the batch before, or straight before the next.
AS_ASKED, EARLIEST, LATEST = range(3)
# How its neighbours react. They give way; they also follow if they were touching; they grow or shrink; the block does.
GIVE_WAY, FOLLOW, NEIGHBOURS_RESIZE, BLOCK_RESIZES = range(4)
# A way of fitting is 4 × the place + the reaction.
FITS = 12
# The batches on either side of an edit that may move for it.
REACH = 10
# A start that makes a batch of a block follow the one before it at once.
AT_ONCE = -(2**40)


@routine
def open_draft(work: Work, m: int, low: int, high: int) -> int:
    """A draft that holds a machine's batches from `low` to `high`, or -1. The move's earlier one may not hold them."""
    move = work.move[0]
    for d in range(move.drafts):
        if work.windows[d].machine == m:
            return d
    first = max(low - REACH, 0)
    stop = min(high + 1 + REACH, work.sizes[m])
    if move.drafts == MOST_DRAFTS or stop - first > DRAFT_ROOM * 3 // 4:
        return -1
    d = move.drafts
    window = work.windows[move.drafts]
    window.machine = m
    window.first = first
    window.stop = stop
    window.size = stop - first
    draft = work.drafts[d]
    batches = work.batches[m, first:stop]
    for i in range(len(batches)):
        draft[i] = batches[i]
    move.drafts += 1
    return d


@routine
def place_at(batches: Records, time: int) -> int:
    """The first batch, after the very first, whose middle is not before this time; else the very last."""
    high = len(batches) - 1
    count = len(batches) - 1
    while count > 1:
        half = count >> 1
        high -= half * (2 * batches[high - half].start + batches[high - half].length >= 2 * time)
        count -= half
    return high


@routine
def replace(shop: Shop, work: Work, d: int, low: int, high: int, block: Records, fit: int) -> bool:
    """Puts a block in place of a draft's batches from `low` to before `high`. False if it cannot be made to fit."""
    window = work.windows[d]
    draft = work.drafts[d]
    growth = len(block) - (high - low)
    place = fit >> 2
    reaction = fit & 3
    if low < 1 or high >= window.size or window.size + growth > DRAFT_ROOM - 8:
        return False
    touched_before = high > low and (len(block) == 0 or slack(shop, draft[low - 1], draft[low]) <= 0)
    touched_after = high > low and (len(block) == 0 or slack(shop, draft[high - 1], draft[high]) <= 0)
    move_tail(draft, high, window.size, growth)
    window.size = window.size + growth
    high = high + growth
    draft = draft[: window.size]
    for i in range(len(block)):
        draft[low + i] = block[i]
    if low == 1 and draft[0].changeover == OPENING and shop.machines[window.machine].chooses_opening:
        follows = draft[1].setup != HORIZON and shop.setups[draft[1].setup].configuration >= 0
        draft[0].setup = draft[1].setup if follows and below(work, 8) else draft[0].setup
    for i in range(low + 1, high):
        draft[i].start -= min(slack(shop, draft[i - 1], draft[i]), 0)
    if high > low and place != AS_ASKED:
        shift = (
            slack(shop, draft[high - 1], draft[high]) if place == LATEST else -slack(shop, draft[low - 1], draft[low])
        )
        for i in range(low, high):
            draft[i].start += shift
    if reaction != GIVE_WAY:
        if place != LATEST:
            _react(shop, draft, high - 1, 1, reaction, touched_after)
        if place != EARLIEST and (high > low or place == LATEST):
            _react(shop, draft, low, -1, reaction, touched_before)
    if not _push(shop, draft, low, -1):
        _push(shop, draft, 0, 1)
    if _push(shop, draft, high - 1, 1) and slack(shop, draft[len(draft) - 2], draft[len(draft) - 1]) >= 0:
        return True
    # What is pushed past the horizon may also fall off.
    ends_at_horizon = draft[len(draft) - 1].setup == HORIZON
    if (ends_at_horizon and below(work, 4) == 0) or _push(shop, draft, len(draft) - 1, -1):
        return True
    _push(shop, draft, 0, 1)
    return ends_at_horizon


@routine
def move_tail(batches: Records, first: int, stop: int, by: int) -> None:
    if by > 0:
        for i in range(stop - 1, first - 1, -1):
            batches[i + by] = batches[i]
    elif by < 0:
        for i in range(first, stop):
            batches[i + by] = batches[i]


@routine
def _slack_beside(shop: Shop, draft: Records, i: int, side: int) -> int:
    later = i + (side > 0)
    return slack(shop, draft[later - 1], draft[later])


@routine
def _push(shop: Shop, draft: Records, i: int, side: int) -> bool:
    """Moves the batches on one side of batch i until none overlaps. False if that runs into the draft's end."""
    while True:
        room = _slack_beside(shop, draft, i, side)
        if room >= 0:
            return True
        i += side
        if i == 0 or i == len(draft) - 1:
            return False
        draft[i].start -= side * room


@routine
def _react(shop: Shop, draft: Records, edge: int, side: int, reaction: int, touched: bool) -> None:
    """Closes a new gap, or takes up an overlap, between the block's outermost batch and its neighbour on that side."""
    room = _slack_beside(shop, draft, edge, side)
    last = len(draft) - 1
    if room == 0 or (room > 0 and not touched):
        return
    i = edge if reaction == BLOCK_RESIZES else edge + side
    if reaction == FOLLOW:
        while room > 0 and 0 < i < last:
            was_touching = _slack_beside(shop, draft, i, side) == 0
            draft[i].start -= side * room
            i = i + side if was_touching else 0
    elif 0 < i < last and draft[i].length:
        batch = draft[i]
        growth = max(room, min(shortest(shop, draft[i - 1], batch) - batch.length, 0))
        batch.length += growth
        if (side > 0) == (reaction == NEIGHBOURS_RESIZE):
            batch.start -= growth


@inlined
def shortest(shop: Shop, before: Record, batch: Record) -> int:
    """The least length of a batch. One that goes on with the opening run has no minimum."""
    goes_on = before.changeover == OPENING and before.setup == batch.setup and batch.start == before.length
    return 1 if goes_on else shop.setups[batch.setup].min_batch
