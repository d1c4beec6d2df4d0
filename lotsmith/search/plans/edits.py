"""An edit is a finished draft: only the changed batches, with their changeovers and costs.

It begins with the unchanged batch before them. It ends with the first unchanged run that the rest
of the list does not depend on, or with the horizon.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import DRAFT_ROOM, HORIZON, Record, Records, Shop, Work
from lotsmith.search.plans.gaps import cost_batch, length_limits, slots_spent, time_changeover


@routine
def finish(shop: Shop, work: Work, d: int) -> bool:
    """Turns draft d into edit d, which is empty if nothing has changed.

    Returns False if the draft is no plan at all.
    """
    window = work.windows[d]
    edited = work.edited[d]
    edit = work.edits[d]
    machine = shop.machines[window.machine]
    batches = work.batches[window.machine]
    draft = work.drafts[d, : window.size]
    old = batches[window.first : window.stop]

    # The draft's batches from `low` to before `high` replace the old ones up to before `old_high`.
    low = 1
    high = len(draft) - 1
    old_high = len(old) - 1
    same_opening = draft[0].setup == old[0].setup
    while same_opening and low < min(high, old_high) and _same(draft[low], old[low]):
        low += 1
    while low < min(high, old_high) and _same(draft[high - 1], old[old_high - 1]):
        high -= 1
        old_high -= 1
    edited.machine = window.machine
    edited.first = 0
    edited.size = 0
    if same_opening and low == high == old_high:
        return True
    if low > 1 and draft[low - 1].setup == draft[low].setup:
        low -= 1  # The two may have to be joined.

    # The edit takes the draft's changed batches, and then goes on with those of the list.
    edit[0] = old[low - 1]
    edit[0].setup = draft[low - 1].setup
    size = 1
    i = low
    while True:
        if size == DRAFT_ROOM:
            return False
        place = window.first + old_high + i - high
        is_new = i < high
        edit[size] = draft[i] if is_new else batches[place]
        is_old_run = not is_new and edit[size].length > 0
        is_horizon = edit[size].setup == HORIZON
        if _settle(shop, machine, edit, size, is_new):
            size += 1
        if is_horizon or (is_old_run and edit[size - 1].released == batches[place].released):
            break
        i += 1
    edited.first = window.first + low - 1
    edited.stop = place + 1
    edited.size = size

    for i in range(1, size):
        time_changeover(shop, edit[i - 1], edit[i])
        if not cost_batch(shop, work, machine, edit[i - 1], edit[i]):
            return False
    growth = size - (edited.stop - edited.first)
    return work.sizes[window.machine] + growth <= len(batches)


@inlined
def _same(one: Record, other: Record) -> bool:
    if one.setup != other.setup or one.start != other.start:
        return False
    return one.length == other.length and one.wait == other.wait


@inlined
def _settle(shop: Shop, machine: Record, edit: Records, i: int, is_new: bool) -> bool:
    """Cuts batch i at the horizon, or joins it to the one before.

    Returns whether it remains a batch of its own.
    """
    before = edit[i - 1]
    batch = edit[i]
    batch.released = before.released
    if batch.setup == HORIZON:
        return True
    if batch.length == 0:
        return before.setup != batch.setup
    if is_new and batch.start >= machine.slots:
        return False
    if i > 1 and before.setup == batch.setup:
        if before.length == 0:
            # The batch before only mounted the setup, so this one takes over its changeover.
            before.wait += batch.start - before.start
            before.start = batch.start
        if before.start + before.length == batch.start:
            before.length += batch.length
            _limit_length(shop, machine, edit[i - 2], before, is_new)
            return False
    _limit_length(shop, machine, before, batch, is_new)
    return True


@routine
def _limit_length(shop: Shop, machine: Record, before: Record, batch: Record, may_resize: bool) -> None:
    """Brings a run's length within its limits, and counts it if it is a released batch."""
    if may_resize:
        least, most = length_limits(shop, machine, before, batch)
        length = min(max(batch.length, least), most, machine.slots - batch.start)
        batch.length = max(length, 1)
    begun = before.released
    if slots_spent(machine, batch) < 0:
        begun += 1
    batch.released = min(begun, machine.released)
