"""The moves that change a plan in one place: they add, drop, shift, resize or replace batches there."""

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans import blocks, placing
from lotsmith.search.plans.arrays import Record, Shop, Work
from lotsmith.search.plans.chance import below, decide, either_way, some
from lotsmith.search.plans.decisions import AMOUNT, AT_RANDOM, FIRST_FIT, SECOND_FIT, VARIANT, WHAT_COVERS
from lotsmith.search.plans.drafts import open_draft, place_at, replace
from lotsmith.search.plans.gaps import slack
from lotsmith.search.plans.shortages import first_shortage, slots_lacking


@routine
def _lacking_later(shop: Shop, work: Work, batch: Record, to_cover: bool) -> int:
    """The slots that a batch's products lack just before their next run, or at some later moment."""
    setup = shop.setups[batch.setup]
    moments = work.costed[1]
    end = min(batch.start + batch.length, shop.machines[setup.machine].slots)
    earliest = min(shop.moment_after[setup.calendar, max(end - 1, 0)], moments - 1)
    moment = moments - 1
    if below(work, 2):
        for run in work.runs[setup.configuration, : work.run_counts[setup.configuration]]:
            if run.first > earliest:
                moment = run.first - 1
                break
    elif below(work, 2):
        moment = earliest + below(work, moments - earliest)
    return slots_lacking(shop, work, batch.setup, moment, to_cover)


@routine
def add(shop: Shop, work: Work, move: int, m: int) -> bool:
    """A new batch."""
    machine = shop.machines[m]
    last = work.batches[m, work.sizes[m] - 2]
    if last.released < machine.released:
        released = shop.listed[machine.first_released + last.released]
        block = work.blocks[0, :1]
        start = last.start + last.length + some(work, machine.slots) - 1
        blocks.new_batch(block[0], released.setup, start, released.length)
        d = open_draft(work, m, work.sizes[m] - 1, work.sizes[m] - 1)
        return placing.put(shop, work, move, d, work.windows[d].size - 1, work.windows[d].size - 1, block, SECOND_FIT)
    setup = machine.first_setup + below(work, machine.setups)
    if shop.setups[setup].configuration < 0:
        return False
    least = shop.setups[setup].min_batch
    amount = decide(work, move + AMOUNT)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], setup, placing.any_time(work, m), least)
    if amount == AT_RANDOM:
        block[0].length += some(work, (work.region[m, 1] - work.region[m, 0]) // 4) - 1
    else:
        lacking = _lacking_later(shop, work, block[0], amount == WHAT_COVERS)
        if lacking <= 0:
            return False
        block[0].length = max(min(lacking, machine.slots), least)
    block[0].length = min(block[0].length, shop.setups[setup].max_batch)
    return placing.insert(shop, work, move, m, block, placing.pick_time(shop, work, move, block[0], block[0].start))


@routine
def catch_up(shop: Shop, work: Work, move: int, m: int) -> bool:
    """A configuration that runs short gets what it lacks, in a new batch or in the one before."""
    machine = shop.machines[m]
    amount = decide(work, move + AMOUNT)
    setup = moment = -1
    for _ in range(4):
        if moment < 0:
            setup = machine.first_setup + below(work, machine.setups)
            moment = first_shortage(
                shop,
                work,
                setup,
                shop.moment_after[machine.calendar, placing.any_time(work, m) if below(work, 2) else work.region[m, 0]],
            )
    if moment < 0:
        return False
    block = work.blocks[0, :1]
    due = min(shop.open_until[machine.calendar, moment], machine.slots - 1)
    blocks.new_batch(block[0], setup, due, 1)
    lacking = max(
        slots_lacking(shop, work, setup, moment, amount == WHAT_COVERS),
        0 if amount == AT_RANDOM else _lacking_later(shop, work, block[0], amount == WHAT_COVERS),
    )
    lacking = min(lacking, work.region[m, 1] - work.region[m, 0], shop.setups[setup].max_batch)
    if decide(work, move + VARIANT):
        near = place_at(work.batches[m, : work.sizes[m]], due)
        d = open_draft(work, m, near, near)
        i = placing.find_setup(
            work.drafts[d, : near - work.windows[d].first + 1], setup, near - work.windows[d].first, 8
        )
        return placing.resize(shop, work, move, d, i, lacking, below(work, 2) == 1, FIRST_FIT)
    block[0].length = max(lacking, shop.setups[setup].min_batch)
    time = max(due - block[0].length + 1 - some(work, 4 * block[0].length), min(work.region[m, 0], due))
    return placing.insert(shop, work, move, m, block, time)


@routine
def mount(shop: Shop, work: Work, move: int, m: int) -> bool:
    """Mounts something without running it: to free a tool, to pass round a long changeover, or as the opening."""
    machine = shop.machines[m]
    last = machine.first_setup + machine.setups - 1
    may_be_empty = shop.setups[last].configuration < 0
    if machine.chooses_opening and below(work, 2):
        d = open_draft(work, m, 0, 0)
        work.drafts[d, 0].setup = machine.first_setup + below(work, machine.setups - may_be_empty)
        return True
    setup = last if may_be_empty and below(work, 2) else machine.first_setup + below(work, machine.setups)
    time = placing.any_time(work, m) + below(work, 2)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], setup, time, 0)
    return placing.insert(shop, work, move, m, block, time)


@routine
def shift(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """A block comes earlier or later, with its changeover or without."""
    low, high = blocks.pick_block(shop, work, move, work.batches[m, : work.sizes[m]], i)
    d = open_draft(work, m, low, high)
    block = work.blocks[0, : high - low]
    blocks.copy_block(block, work.batches[m, low:high], True)
    by = either_way(work, (work.region[m, 1] - work.region[m, 0]) // 4)
    setup = shop.setups[block[0].setup]
    amount = decide(work, move + AMOUNT)
    if amount != AT_RANDOM and block[0].length:
        moment = shop.moment_after[setup.calendar, block[0].start + below(work, block[0].length)]
        by = -slots_lacking(shop, work, block[0].setup, moment, amount == WHAT_COVERS)
    for batch in block:
        batch.start += by
    if shop.timing_matters and decide(work, move + VARIANT):
        block[0].wait += by
    first = work.windows[d].first
    return replace(shop, work, d, low - first, high - first, block, decide(work, move + FIRST_FIT))


@routine
def retime(shop: Shop, work: Work, m: int, i: int) -> bool:
    """A changeover comes earlier or later, and its batch stays."""
    batch = work.batches[m, i]
    if not shop.timing_matters or batch.changeover < 0:
        return False
    room = slack(shop, work.batches[m, i - 1], batch)
    if room <= 0:
        return False
    d = open_draft(work, m, i, i)
    wait = batch.wait + either_way(work, room) if below(work, 4) else (batch.wait + room) * below(work, 2)
    work.drafts[d, i - work.windows[d].first].wait = wait
    return True


@routine
def resize(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    batch = work.batches[m, i]
    amount = decide(work, move + AMOUNT)
    if amount == AT_RANDOM:
        growth = either_way(work, batch.length + 2)
    else:
        growth = min(_lacking_later(shop, work, batch, amount == WHAT_COVERS), shop.machines[m].slots)
    if growth == 0:
        return False
    d = open_draft(work, m, i, i)
    return placing.resize(shop, work, move, d, i - work.windows[d].first, growth, below(work, 2) == 1, FIRST_FIT)


@routine
def drop(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    low, high = blocks.pick_block(shop, work, move, work.batches[m, : work.sizes[m]], i)
    d = open_draft(work, m, low, high)
    first = work.windows[d].first
    return placing.put(shop, work, move, d, low - first, high - first, work.blocks[0, :0], FIRST_FIT)


@routine
def substitute(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Another configuration takes a batch's time."""
    machine = shop.machines[m]
    batch = work.batches[m, i]
    setup = machine.first_setup + below(work, machine.setups)
    runs = shop.setups[setup].configuration >= 0 and (batch.length > 0 or below(work, 2) == 1)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], setup, batch.start, max(batch.length, shop.setups[setup].min_batch) * runs)
    block[0].wait = batch.wait
    d = open_draft(work, m, i, i)
    i -= work.windows[d].first
    return placing.put(shop, work, move, d, i, i + 1, block, FIRST_FIT)
