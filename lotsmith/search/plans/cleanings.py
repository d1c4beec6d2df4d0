"""Decides where a machine is cleaned: by a move of its own, and after any other move."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans import blocks
from lotsmith.search.plans.arrays import HORIZON, NO_CLEANING, Record, Shop, Work
from lotsmith.search.plans.chance import below, decide, some
from lotsmith.search.plans.decisions import FIRST_FIT, FOR_CLEANING, ONLY_NEEDED, SECOND_FIT, VARIANT
from lotsmith.search.plans.drafts import AT_ONCE, open_draft, replace
from lotsmith.search.plans.edits import is_same
from lotsmith.search.plans.gaps import changeover_between, count_since_cleaning, run_before

# One move in this many adds a cleaning that belongs to no run.
LONE_CLEANINGS = 16
# A cleaning goes at most this many batches further at a time.
CLEANING_REACH = 3


@routine
def clean(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Drops, moves or retimes the cleaning before batch i, or adds one before or within it."""
    if not shop.machines[m].cleaning_slots:
        return False
    batch = work.batches[m, i]
    is_horizon = batch.setup == HORIZON
    if is_horizon or not below(work, LONE_CLEANINGS):
        return _clean_after(shop, work, move, m, i - 1 if is_horizon or below(work, 2) else i)

    d = open_draft(work, m, i, i)
    place = i - work.windows[d].first
    is_variant = decide(work, move + VARIANT)
    if batch.cleaning == NO_CLEANING:
        if is_variant:
            return _clean_within(shop, work, move, d, place)
        return _set_cleaning(shop, work, d, place, True, move + FIRST_FIT)
    if not below(work, 4):
        work.drafts[d, place].cleaning = some(work, batch.start - work.batches[m, i - 1].start) - 1
        return True
    if not _set_cleaning(shop, work, d, place, False, move + FIRST_FIT):
        return False
    other = place + some(work, CLEANING_REACH) * (2 * below(work, 2) - 1)
    return not is_variant or _set_cleaning(shop, work, d, other, True, move + SECOND_FIT)


@routine
def follow_with_cleanings(shop: Shop, work: Work, d: int, how: int) -> None:
    """Cleans before each batch of a draft that needs it, as far as the move's changes reach.

    With ONLY_NEEDED, it also drops the other cleanings there.
    """
    window = work.windows[d]
    machine = shop.machines[window.machine]
    if not machine.cleaning_slots:
        return
    draft = work.drafts[d, : window.size]
    old = work.batches[window.machine, window.first : window.stop]
    low = 1
    high = len(draft) - 1
    while low < min(len(draft), len(old)) - 1 and is_same(draft[low], old[low]):
        low += 1
    while high > max(low, len(draft) - len(old) + 1) and is_same(draft[high - 1], old[high - 1 - len(draft)]):
        high -= 1
    for i in range(low, len(draft) - 1):
        batch = draft[i]
        is_needed = _needs_cleaning(shop, machine, draft[i - 1], batch)
        differs = is_needed != (batch.cleaning != NO_CLEANING)
        if differs and (is_needed or how == ONLY_NEEDED):
            _set_cleaning(shop, work, d, i, is_needed, FOR_CLEANING + (FIRST_FIT if is_needed else SECOND_FIT))
        since_cleaning = batch.since_cleaning
        count_since_cleaning(shop, machine, draft[i - 1], batch)
        if i >= high and batch.since_cleaning == since_cleaning:
            return


@inlined
def _needs_cleaning(shop: Shop, machine: Record, before: Record, batch: Record) -> bool:
    """A changeover needs one too if it may follow no other state."""
    if shop.changeovers[changeover_between(shop, before, batch)].leaves == 1 << shop.waiting_kinds:
        return True
    return 0 < machine.cleaning_after < run_before(shop, before, batch) + min(batch.length, machine.cleaning_after)


@routine
def _set_cleaning(shop: Shop, work: Work, d: int, i: int, is_cleaned: bool, decision: int) -> bool:
    """Adds or drops the cleaning before batch i of a draft. A new one comes as early or late as it can."""
    if not 0 < i < work.windows[d].size - 1:
        return False
    block = work.blocks[1, :1]
    block[0] = work.drafts[d, i]
    gap = max(block[0].start - work.drafts[d, i - 1].start, 0)
    block[0].cleaning = gap * below(work, 2) if is_cleaned else NO_CLEANING
    return replace(shop, work, d, i, i + 1, block, decide(work, decision))


@inlined
def _clean_after(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Adds a batch that is only a cleaning. That can fill a wait, or end the horizon."""
    machine = shop.machines[m]
    before = work.batches[m, i]
    wait = some(work, work.batches[m, i + 1].start - before.start - before.length) - 1
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], before.setup, before.start + before.length + wait + machine.cleaning_slots, 0)
    block[0].cleaning = 0
    d = open_draft(work, m, i, i)
    place = i + 1 - work.windows[d].first
    return replace(shop, work, d, place, place, block, decide(work, move + SECOND_FIT))


@inlined
def _clean_within(shop: Shop, work: Work, move: int, d: int, i: int) -> bool:
    """Splits a run around a cleaning, which comes just when it is due or at any time."""
    batch = work.drafts[d, i]
    least = shop.setups[batch.setup].min_batch
    machine = shop.machines[work.windows[d].machine]
    head = machine.cleaning_after - run_before(shop, work.drafts[d, i - 1], batch)
    if not 0 < head < batch.length:
        head = least + below(work, max(batch.length + 1 - 2 * least, 1))
    if head >= batch.length:
        return False
    block = work.blocks[0, :2]
    block[0] = batch
    block[0].length = head
    blocks.new_batch(block[1], batch.setup, AT_ONCE, max(batch.length - head, least))
    block[1].cleaning = 0
    return replace(shop, work, d, i, i + 1, block, decide(work, move + SECOND_FIT))
