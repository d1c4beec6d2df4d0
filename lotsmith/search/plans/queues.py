"""Moves changeovers along the queue for a resource, such as a crane.

Where the resource is nearly always busy, a changeover can move only if those of other machines move
too. A *turn* is the time for which a changeover holds the resource. Turns are timed in the plant's
slots, since the machines' calendars may differ. `row` is the resource's place in `Shop.capacity`.
"""

from typing import NamedTuple

from lotsmith.search.jit.compiler import inlined, routine, signed
from lotsmith.search.plans.arrays import Record, Shop, Work
from lotsmith.search.plans.chance import either_way, some
from lotsmith.search.plans.decisions import NEIGHBOURS_RESIZE, PLAIN_FIT
from lotsmith.search.plans.drafts import draft_of, open_draft, place_at, replace, shortest
from lotsmith.search.plans.gaps import slack, time_gap

# The most turns in a stretch that shifts, and the most slots by which it does.
MOST_TURNS = 16
MOST_SHIFT = 8


class Turn(NamedTuple):
    """The turn of a machine's batch, from the slot `begin` to before `end`.

    `place` is the batch's place in the machine's draft, or in its list if it has no draft.
    """

    machine: int  # -1 if there is no such turn.
    place: int
    begin: int
    end: int


@inlined
def row_held(shop: Shop, batch: Record) -> int:
    """Returns the first resource that a batch's changeover holds, or -1."""
    if batch.changeover < 0 or not shop.changeovers[batch.changeover].holds:
        return -1
    return shop.holds[shop.changeovers[batch.changeover].holds].row


@routine
def move_turns(shop: Shop, work: Work, m: int, i: int, swaps: bool) -> bool:
    """Shifts a stretch of the queue that begins with batch i, or swaps its first two turns."""
    row = row_held(shop, work.batches[m, i])
    turn = _turn_of(shop, work.batches[m, i], m, i)
    by = either_way(work, MOST_SHIFT)
    for _ in range(1 if swaps else some(work, MOST_TURNS) - 1):
        following = _following_turn(shop, work, row, turn)
        if following.machine < 0:
            break
        if swaps:
            by = _open_slots(shop, m, turn.end, following.end)
        if _shift(shop, work, turn, by) < 0:
            return False
        if swaps:
            by = _open_slots(shop, following.machine, following.begin, turn.begin)
        turn = following
    return _shift(shop, work, turn, by) >= 0


@routine
def give_way(shop: Shop, work: Work, row: int, slot: int, waits: bool) -> int:
    """Moves one of the turns that clash in a slot.

    With `waits`, the turn that came last waits for the first to end. Otherwise the turn that ends
    first makes way for the last to begin. Returns the draft that has changed, or -1 if that fails.
    """
    slots = work.free.shape[1]
    mover = Turn(-1, 0, -1, slots + 1)
    # These two are of the other turns in the slot.
    first_end = slots + 1
    last_begin = -1
    for m in range(len(work.sizes)):
        turn = _first_turn(shop, work, row, m, slot)
        if turn.machine < 0 or turn.begin > slot:
            continue
        if work.region[m, 1] and (turn.begin > mover.begin if waits else turn.end < mover.end):
            mover, turn = turn, mover
        first_end = min(first_end, turn.end)
        last_begin = max(last_begin, turn.begin)
    if mover.machine < 0:
        return -1
    # With no other turn there, the slot is taken by a run or an opening, or the resource is away.
    if last_begin < 0:
        first_end = slot + 1
        last_begin = slot
    if waits:
        by = _open_slots(shop, mover.machine, mover.begin, first_end)
    else:
        by = _open_slots(shop, mover.machine, mover.end, last_begin)
    return _shift(shop, work, mover, by)


@inlined
def first_new_clash(work: Work) -> tuple[int, int]:
    """Returns the row and the slot in which the move's events first add to a clash, or -1s."""
    events = work.events
    held = 0
    for e in range(work.move[0].events - 1):
        row = events[e].row
        held = held + events[e].change if events[e + 1].row == row else 0
        if held > 0:
            for slot in range(events[e].slot, events[e + 1].slot):
                if work.free[row, slot] < held:
                    return row, slot
    return -1, -1


@inlined
def _following_turn(shop: Shop, work: Work, row: int, turn: Turn) -> Turn:
    """Returns the first turn of another machine in the region that begins once this one has ended."""
    following = Turn(-1, 0, work.free.shape[1], 0)
    for m in range(len(work.sizes)):
        if m != turn.machine and work.region[m, 1]:
            other = _first_turn(shop, work, row, m, turn.end)
            if other.machine >= 0 and turn.end <= other.begin < following.begin:
                following = other
    return following


@routine
def _first_turn(shop: Shop, work: Work, row: int, m: int, slot: int) -> Turn:
    """Returns a machine's first turn that has not ended before a slot, if that is near it."""
    d = draft_of(work, m)
    batches = work.drafts[d, : work.windows[d].size] if d >= 0 else work.batches[m, : work.sizes[m]]
    near = place_at(batches, shop.open_slot[shop.machines[m].calendar, slot])
    for i in range(near, min(near + 3, len(batches) - 1)):
        if d >= 0:
            time_gap(shop, batches[i - 1], batches[i])
        if _holds(shop, batches[i], row):
            turn = _turn_of(shop, batches[i], m, i)
            if turn.end > slot:
                return turn
    return Turn(-1, 0, 0, 0)


@inlined
def _holds(shop: Shop, batch: Record, row: int) -> bool:
    if batch.changeover < 0:
        return False
    place = signed(shop.changeovers[batch.changeover].holds)
    while shop.holds[place].amount and shop.holds[place].row != row:
        place += 1
    return shop.holds[place].amount > 0


@inlined
def _turn_of(shop: Shop, batch: Record, m: int, i: int) -> Turn:
    machine = shop.machines[m]
    plant_slot = shop.plant_slot[machine.calendar]
    ready = batch.start - batch.wait
    leave = min(max(ready - shop.changeovers[batch.changeover].slots, 0), machine.slots)
    last = max(min(ready, machine.slots) - 1, leave)
    return Turn(m, i, plant_slot[leave], plant_slot[last] + 1)


@inlined
def _open_slots(shop: Shop, m: int, begin: int, end: int) -> int:
    """Counts a machine's open slots from one of the plant's slots to another. Backward, it is negative."""
    open_slot = shop.open_slot[shop.machines[m].calendar]
    return open_slot[end] - open_slot[begin]


@routine
def _shift(shop: Shop, work: Work, turn: Turn, by: int) -> int:
    """Drafts a turn so many open slots later. Returns the draft, or -1 if that fails.

    The runs on either side shrink where they lack room, and grow where they had none to spare.
    """
    m = turn.machine
    i = turn.place
    d = draft_of(work, m)
    if d < 0:
        d = open_draft(work, m, i, i)
        if d < 0:
            return -1
        i -= work.windows[d].first
    draft = work.drafts[d]

    block = work.blocks[0, :2]
    block[0] = draft[i - 1]
    block[1] = draft[i]
    before = block[0]
    batch = block[1]
    leave = batch.start - batch.wait - shop.changeovers[batch.changeover].slots
    # A batch that waits after its changeover keeps its time for as long as it can.
    delay = by if batch.wait == 0 else max(by - batch.wait, 0)
    room_after = max(slack(shop, batch, draft[i + 1]) - draft[i + 1].wait, 0)
    batch.start += delay
    batch.wait += delay - by
    if batch.length and (room_after == 0 or delay > room_after):
        batch.length = max(batch.length + room_after - delay, shop.setups[batch.setup].min_batch)

    low = max(i - 1, 1)  # A draft's first batch never moves.
    if low < i:
        room = leave - before.start - before.length
        if before.length and (room == 0 or room + by < 0):
            before.length = max(before.length + room + by, shortest(shop, draft[i - 2], before))
        before.start = min(before.start, leave + by - before.length)
    fits = replace(shop, work, d, low, i + 1, block[low + 1 - i :], PLAIN_FIT + NEIGHBOURS_RESIZE)
    return d if fits else -1
