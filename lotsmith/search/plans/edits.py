"""An edit is a finished draft: only the changed batches, with their changeovers and costs.

It begins with the unchanged batch before them. It ends with the first unchanged run that the rest
of the list does not depend on, or with the horizon.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import HORIZON, NO_CLEANING, NO_PIN, Record, Records, Shop, Work
from lotsmith.search.plans.gaps import cost_batch, count_since_cleaning, length_limits, slots_spent, time_gap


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
    while same_opening and low < min(high, old_high) and is_same(draft[low], old[low]):
        low += 1
    while low < min(high, old_high) and is_same(draft[high - 1], old[old_high - 1]):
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
    earlier = batches[: window.first + low - 1]
    size = 1
    i = low
    while True:
        if size == len(edit):
            return False
        place = window.first + old_high + i - high
        is_new = i < high
        edit[size] = draft[i] if is_new else batches[place]
        is_old_run = not is_new and edit[size].length > 0
        is_horizon = edit[size].setup == HORIZON
        if _settle(shop, machine, earlier, edit, size, is_new):
            size += 1
        if machine.cleaning_after and size > 1:
            count_since_cleaning(shop, machine, edit[size - 2], edit[size - 1])
        if is_horizon or (is_old_run and _leaves_the_rest(shop, machine, edit[size - 1], batches[place])):
            break
        i += 1
    edited.first = window.first + low - 1
    edited.stop = place + 1
    edited.size = size

    for i in range(1, size):
        time_gap(shop, edit[i - 1], edit[i])
        if not cost_batch(shop, work, machine, edit[i - 1], edit[i]):
            return False
    growth = size - (edited.stop - edited.first)
    return work.sizes[window.machine] + growth <= len(batches)


@inlined
def is_same(one: Record, other: Record) -> bool:
    if one.setup != other.setup or one.start != other.start:
        return False
    return one.length == other.length and one.wait == other.wait and one.cleaning == other.cleaning


@inlined
def _leaves_the_rest(shop: Shop, machine: Record, new: Record, old: Record) -> bool:
    """Says whether the batches after a run need not change now that it has become `new`."""
    if new.released != old.released or (machine.cleaning_after and new.since_cleaning != old.since_cleaning):
        return False
    # While a pin's slots go on, which later run keeps it depends on the earlier ones.
    is_within_pin = False
    for pin in shop.pins[machine.first_pin : machine.first_pin + machine.pins]:
        is_within_pin |= pin.first <= old.start <= pin.last
    return not is_within_pin


@inlined
def _settle(shop: Shop, machine: Record, earlier: Records, edit: Records, i: int, is_new: bool) -> bool:
    """Cuts batch i at the horizon, or joins it to the one before. `earlier` comes before the edit.

    Returns whether it remains a batch of its own.
    """
    before = edit[i - 1]
    batch = edit[i]
    batch.released = before.released
    batch.pin = NO_PIN
    if batch.setup == HORIZON:
        return True
    if batch.length == 0:
        return before.setup != batch.setup or batch.cleaning != NO_CLEANING
    if is_new and batch.start >= machine.slots:
        return False
    if i > 1 and before.setup == batch.setup and batch.cleaning == NO_CLEANING:
        if before.length == 0:
            # The batch before only mounted the setup or cleaned it, so this one takes that over.
            if edit[i - 2].setup != before.setup:
                before.wait += batch.start - before.start
            else:
                before.cleaning = max(before.cleaning + batch.start - before.start, 0)
            before.start = batch.start
        if before.start + before.length == batch.start:
            before.length += batch.length
            _find_pin(shop, machine, earlier, edit, i - 1)
            _limit_length(shop, machine, edit[i - 2], before, is_new)
            return False
    _find_pin(shop, machine, earlier, edit, i)
    _limit_length(shop, machine, before, batch, is_new)
    return True


@inlined
def _find_pin(shop: Shop, machine: Record, earlier: Records, edit: Records, i: int) -> None:
    if machine.pins and slots_spent(machine, edit[i]) < 0:
        edit[i].pin = _pin_kept(shop, machine, earlier, edit[: i + 1])


@routine
def _limit_length(shop: Shop, machine: Record, before: Record, batch: Record, may_resize: bool) -> None:
    """Brings a run's length within its limits, and counts it if it is a released batch."""
    if may_resize:
        least, most = length_limits(shop, machine, before, batch)
        length = min(max(batch.length, least), most, machine.slots - batch.start)
        batch.length = max(length, 1)
    begun = before.released
    if slots_spent(machine, batch) < 0 and batch.pin == NO_PIN:
        begun += 1
    batch.released = min(begun, machine.released)


@routine
def _pin_kept(shop: Shop, machine: Record, earlier: Records, edit: Records) -> int:
    """Returns the pin in whose slots the edit's last run is the first to begin, or NO_PIN."""
    batch = edit[len(edit) - 1]
    for place in range(machine.first_pin, machine.first_pin + machine.pins):
        pin = shop.pins[place]
        if pin.setup != batch.setup or not pin.first <= batch.start <= pin.last:
            continue
        for i in range(len(earlier) + len(edit) - 2, 0, -1):
            other = earlier[i] if i < len(earlier) else edit[i - len(earlier)]
            if other.pin == place:
                return NO_PIN
            if other.start < pin.first:
                break
        return place
    return NO_PIN
