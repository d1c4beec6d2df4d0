"""A draft is a copy of a stretch of a machine's list, which a move changes.

Every move comes down to `replace`, which puts a block of batches in place of some others and moves
the neighbours to make room. The first and the last batch of a draft never move, so the work of a
move does not grow with the horizon.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import DRAFT_ROOM, HORIZON, MOST_DRAFTS, OPENING, Record, Records, Shop, Work
from lotsmith.search.plans.chance import below
from lotsmith.search.plans.decisions import (
    AS_ASKED,
    BLOCK_RESIZES,
    EARLIEST,
    FOLLOW,
    GIVE_WAY,
    LATEST,
    NEIGHBOURS_RESIZE,
)
from lotsmith.search.plans.gaps import slack

# The number of batches on either side of a change that may move for it.
REACH = 10
# The most batches of a new draft, and of one that has grown.
MOST_OPENED = DRAFT_ROOM * 3 // 4
MOST_GROWN = DRAFT_ROOM - 8
# A batch of a block with this start follows the one before it at once.
AT_ONCE = -(2**40)
# The two sides of a batch.
BEFORE = -1
AFTER = 1


@inlined
def draft_of(work: Work, m: int) -> int:
    """Returns the number of the move's draft of a machine, or -1 if it has none."""
    for d in range(work.move[0].drafts):
        if work.windows[d].machine == m:
            return d
    return -1


@routine
def open_draft(work: Work, m: int, low: int, high: int) -> int:
    """Opens a draft of a machine's batches from `low` to `high`. Returns its number, or -1.

    If the move already has a draft of that machine, this returns it, whichever batches it holds.
    """
    move = work.move[0]
    d = draft_of(work, m)
    if d >= 0:
        return d
    first = max(low - REACH, 0)
    stop = min(high + 1 + REACH, work.sizes[m])
    if move.drafts == MOST_DRAFTS or stop - first > MOST_OPENED:
        return -1
    d = move.drafts
    window = work.windows[d]
    window.machine = m
    window.first = first
    window.stop = stop
    window.size = stop - first
    # Until it is finished, its edit is empty.
    work.edited[d] = window
    work.edited[d].size = 0
    draft = work.drafts[d]
    batches = work.batches[m, first:stop]
    for i in range(len(batches)):
        draft[i] = batches[i]
    move.drafts += 1
    return d


@routine
def place_at(batches: Records, time: int) -> int:
    """Returns the place of the first batch whose middle is not before this time.

    That is never the very first place. If there is no such batch, it is the very last.
    """
    high = len(batches) - 1
    count = len(batches) - 1
    while count > 1:
        half = count >> 1
        batch = batches[high - half]
        is_later = 2 * batch.start + batch.length >= 2 * time
        high -= half * is_later  # A branch here would be mispredicted half of the time.
        count -= half
    return high


@routine
def replace(shop: Shop, work: Work, d: int, low: int, high: int, block: Records, fit: int) -> bool:
    """Puts a block in place of a draft's batches from `low` to before `high`.

    Returns False if it cannot be made to fit.
    """
    window = work.windows[d]
    draft = work.drafts[d]
    growth = len(block) - (high - low)
    if low < 1 or high >= window.size or window.size + growth > MOST_GROWN:
        return False
    touched_before = False
    touched_after = False
    if high > low:
        touched_before = len(block) == 0 or slack(shop, draft[low - 1], draft[low]) <= 0
        touched_after = len(block) == 0 or slack(shop, draft[high - 1], draft[high]) <= 0

    move_tail(draft, high, window.size, growth)
    window.size += growth
    high += growth
    draft = draft[: window.size]
    for i in range(len(block)):
        draft[low + i] = block[i]

    # A machine that chooses its opening mostly opens with the setup of its first batch.
    if low == 1 and draft[0].changeover == OPENING and shop.machines[window.machine].chooses_opening:
        setup = draft[1].setup
        if setup != HORIZON and shop.setups[setup].configuration >= 0 and below(work, 8):
            draft[0].setup = setup

    alignment = fit >> 2
    reaction = fit & 3
    _align(shop, draft, low, high, alignment)
    if reaction != GIVE_WAY:
        if alignment != LATEST:
            _react(shop, draft, high - 1, AFTER, reaction, touched_after)
        if alignment != EARLIEST and (high > low or alignment == LATEST):
            _react(shop, draft, low, BEFORE, reaction, touched_before)

    # The neighbours give way. Where they reach an end of the draft, all are pushed back from it.
    # A batch that is pushed may lose its turn at a resource. If they shrink, fewer are pushed.
    last = len(draft) - 1
    shrinks = reaction == NEIGHBOURS_RESIZE and len(shop.queues) > 0
    if not _push(shop, draft, low, BEFORE, shrinks):
        _push(shop, draft, 0, AFTER, shrinks)
    if _push(shop, draft, high - 1, AFTER, shrinks) and slack(shop, draft[last - 1], draft[last]) >= 0:
        return True
    # What is pushed past the horizon may also fall off.
    ends_at_horizon = draft[last].setup == HORIZON
    if ends_at_horizon and below(work, 4) == 0:
        return True
    if _push(shop, draft, last, BEFORE, shrinks):
        return True
    _push(shop, draft, 0, AFTER, shrinks)
    return ends_at_horizon


@routine
def move_tail(batches: Records, first: int, stop: int, by: int) -> None:
    """Moves the batches from `first` to before `stop` by so many places in their list."""
    if by > 0:
        for i in range(stop - 1, first - 1, -1):
            batches[i + by] = batches[i]
    elif by < 0:
        for i in range(first, stop):
            batches[i + by] = batches[i]


@inlined
def _align(shop: Shop, draft: Records, low: int, high: int, alignment: int) -> None:
    """Undoes the overlaps within a block, and moves it up against a neighbour if that is asked."""
    for i in range(low + 1, high):
        draft[i].start -= min(slack(shop, draft[i - 1], draft[i]), 0)
    if high <= low or alignment == AS_ASKED:
        return
    if alignment == LATEST:
        shift = slack(shop, draft[high - 1], draft[high])
    else:
        shift = -slack(shop, draft[low - 1], draft[low])
    for i in range(low, high):
        draft[i].start += shift


@routine
def _slack_beside(shop: Shop, draft: Records, i: int, side: int) -> int:
    later = i + 1 if side == AFTER else i
    return slack(shop, draft[later - 1], draft[later])


@routine
def _push(shop: Shop, draft: Records, i: int, side: int, shrinks: bool) -> bool:
    """Moves the batches on one side of batch i until none overlaps.

    With `shrinks`, each gives up what length it can. Returns False if they reach the end of the draft.
    """
    while True:
        room = _slack_beside(shop, draft, i, side)
        if room >= 0:
            return True
        i += side
        if i == 0 or i == len(draft) - 1:
            return False
        batch = draft[i]
        batch.start -= side * room
        if shrinks:
            spare = max(batch.length - shop.setups[batch.setup].min_batch, 0)
            cut = min(spare, -room)
            batch.length -= cut
            if side == BEFORE:
                batch.start += cut


@routine
def _react(shop: Shop, draft: Records, edge: int, side: int, reaction: int, touched: bool) -> None:
    """Closes a new gap, or takes up an overlap, between a block's edge and its neighbour."""
    room = _slack_beside(shop, draft, edge, side)
    last = len(draft) - 1
    if room == 0 or (room > 0 and not touched):
        return
    i = edge if reaction == BLOCK_RESIZES else edge + side
    if reaction == FOLLOW:
        while room > 0 and 0 < i < last:
            was_touching = _slack_beside(shop, draft, i, side) == 0
            draft[i].start -= side * room
            if not was_touching:
                break
            i += side
    elif 0 < i < last and draft[i].length:
        batch = draft[i]
        least_growth = min(shortest(shop, draft[i - 1], batch) - batch.length, 0)
        growth = max(room, least_growth)
        batch.length += growth
        gap_is_before_it = (side == AFTER) == (reaction == NEIGHBOURS_RESIZE)
        if gap_is_before_it:
            batch.start -= growth


@inlined
def shortest(shop: Shop, before: Record, batch: Record) -> int:
    """Returns the least length of a batch. One that continues the opening run has no minimum."""
    keeps_opening_setup = before.changeover == OPENING and before.setup == batch.setup
    if keeps_opening_setup and batch.start == before.length:
        return 1
    return shop.setups[batch.setup].min_batch
