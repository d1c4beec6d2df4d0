"""Turns a draft into an edit."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import DRAFT_ROOM, HORIZON, Record, Records, Shop, Work
from lotsmith.search.plans.gaps import cost_batch, length_limits, slots_spent, time_changeover


@inlined
def _same(one: Record, other: Record) -> bool:
    return (
        one.setup == other.setup and one.start == other.start and one.length == other.length and one.wait == other.wait
    )


@routine
def finish(shop: Shop, work: Work, d: int) -> bool:
    """Cuts a draft down to what has changed, joins runs that touch, and costs it. False if it is no plan at all."""
    window = work.windows[d]
    edited = work.edited[d]
    edit = work.edits[d]
    machine = shop.machines[window.machine]
    batches = work.batches[window.machine]
    draft = work.drafts[d, : window.size]
    old = batches[window.first : window.stop]
    low = 1
    high = len(draft) - 1
    old_high = len(old) - 1
    same_opening = draft[0].setup == old[0].setup
    while same_opening and low < min(high, old_high) and _same(draft[low], old[low]):
        low += 1
    while low < min(high, old_high) and _same(draft[high - 1], old[old_high - 1]):
        high = high - 1
        old_high = old_high - 1
    edited.machine = window.machine
    edited.first = 0
    edited.size = 0
    if same_opening and low == high == old_high:
        return True
    low -= low > 1 and draft[low - 1].setup == draft[low].setup
    edit[0] = old[low - 1]
    edit[0].setup = draft[low - 1].setup
    size = 1
    i = low
    while True:
        # After the draft's own batches come the list's, up to one that the next does not depend on.
        place = window.first + old_high + i - high
        if size == DRAFT_ROOM:
            return False
        edit[size] = draft[i] if i < high else batches[place]
        is_run = i >= high and edit[size].length > 0
        is_horizon = edit[size].setup == HORIZON
        size += _settle(shop, machine, edit, size, i < high)
        if is_horizon or (is_run and edit[size - 1].released == batches[place].released):
            break
        i += 1
    edited.first = window.first + low - 1
    edited.stop = place + 1
    edited.size = size
    for i in range(1, size):
        time_changeover(shop, edit[i - 1], edit[i])
        if not cost_batch(shop, work, machine, edit[i - 1], edit[i]):
            return False
    return work.sizes[window.machine] + size - (edited.stop - edited.first) <= len(batches)


@inlined
def _settle(shop: Shop, machine: Record, edit: Records, i: int, is_new: bool) -> int:
    """Cuts batch i at the horizon, or joins it to the one before. Returns 1 if it remains a batch of its own."""
    before = edit[i - 1]
    batch = edit[i]
    batch.released = before.released
    if batch.setup == HORIZON:
        return 1
    if batch.length == 0:
        return int(before.setup != batch.setup)
    if is_new and batch.start >= machine.slots:
        return 0
    if i > 1 and before.setup == batch.setup and (before.length == 0 or before.start + before.length == batch.start):
        if before.length == 0:
            before.wait = before.wait + batch.start - before.start
            before.start = batch.start
        before.length += batch.length
        _limit_length(shop, machine, edit[i - 2], before, is_new)
        return 0
    _limit_length(shop, machine, before, batch, is_new)
    return 1


@routine
def _limit_length(shop: Shop, machine: Record, before: Record, batch: Record, may_resize: bool) -> None:
    """Also counts the batch if it is a released one."""
    if may_resize:
        least, most = length_limits(shop, machine, before, batch)
        batch.length = max(min(max(batch.length, least), most, machine.slots - batch.start), 1)
    batch.released = min(before.released + (slots_spent(machine, batch) < 0), machine.released)
