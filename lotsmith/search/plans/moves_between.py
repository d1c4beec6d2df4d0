"""The moves that take output from one place of a plan to another, on the same machine or on a second one."""

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans import blocks, placing
from lotsmith.search.plans.arrays import Record, Shop, Work
from lotsmith.search.plans.chance import below, decide, either_way, some, uniform
from lotsmith.search.plans.decisions import AMOUNT, AT_RANDOM, FIRST_FIT, SECOND_FIT, VARIANT, WHAT_COVERS
from lotsmith.search.plans.drafts import AT_ONCE, open_draft, place_at, replace
from lotsmith.search.plans.shortages import slots_lacking


@routine
def pass_on(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Some of a batch's output goes to an earlier or a later batch of the same configuration, on any machine."""
    batch = work.batches[m, i]
    later = below(work, 2) == 1
    r = placing.neighbouring_run(shop, work, batch, later)
    if r < 0:
        return False
    run = work.runs[shop.setups[batch.setup].configuration, r]
    amount = decide(work, move + AMOUNT)
    moment = max(run.first if later else shop.moment_after[shop.setups[batch.setup].calendar, batch.start], 1) - 1
    if amount == AT_RANDOM:
        slots = some(work, batch.length)
    else:
        slots = slots_lacking(shop, work, batch.setup, moment, amount == WHAT_COVERS) * (-1 if later else 1)
    slots = min(slots, batch.length - shop.setups[batch.setup].min_batch)
    if slots <= 0:
        return False
    other = shop.setups[run.setup].machine
    place = place_at(work.batches[other, : work.sizes[other]], run.start)
    d = open_draft(work, m, min(i, place), max(i, place)) if other == m else open_draft(work, m, i, i)
    if d < 0 or not placing.resize(
        shop, work, move, d, i - work.windows[d].first, -slots, below(work, 2) == 1, FIRST_FIT
    ):
        return False
    d = open_draft(work, other, place, place)
    growth = blocks.same_output(shop, work, slots, batch.setup, run.setup)
    return placing.resize(shop, work, move, d, place - work.windows[d].first, growth, below(work, 2) == 1, SECOND_FIT)


@routine
def _open_both(work: Work, m: int, low: int, high: int, other: int, time: int) -> int:
    """The draft for a block's machine, which also reaches the time where the block is going, if that is there too."""
    if other == m:
        place = place_at(work.batches[m, : work.sizes[m]], time)
        low = min(low, place)
        high = max(high, place)
    return open_draft(work, m, low, high)


@routine
def relocate(shop: Shop, work: Work, move: int, m: int, i: int, splits: bool) -> bool:
    """A block, or some of each of its batches, goes to another time or machine."""
    batches = work.batches[m, : work.sizes[m]]
    low, high = blocks.pick_block(shop, work, move, batches, i)
    rest = work.blocks[1, :0]
    block = work.blocks[0, : high - low]
    blocks.copy_block(block, batches[low:high], False)
    other = placing.pick_machine(shop, work, move, batches[i].setup)
    time = placing.pick_time(shop, work, move, block[0], block[0].start)
    if splits:
        block, rest = _split(shop, work, move, block, time)
    if len(block) == 0 or shop.machines[other].slots == 0 or not blocks.carry_over(shop, work, block, other):
        return False
    if len(block) > 1 and decide(work, move + VARIANT):
        blocks.reverse(work, block)
    time = placing.same_time(shop, m, time, other)
    d = _open_both(work, m, low, high, other, time)
    first = work.windows[d].first
    if d < 0 or not placing.put(shop, work, move, d, low - first, high - first, rest, FIRST_FIT):
        return False
    return placing.insert(shop, work, move, other, block, time)


@routine
def _split(shop: Shop, work: Work, move: int, block: Record, time: int) -> tuple[Record, Record]:
    """Divides a block in what goes and what stays. If it goes to a later time, what is not needed before then goes."""
    rest = work.blocks[1]
    going = 0
    staying = 0
    start = block[0].start
    amount = decide(work, move + AMOUNT)
    for i in range(len(block)):
        rest[staying] = block[i]
        batch = rest[staying]
        setup = shop.setups[batch.setup]
        slots = 0
        if batch.length and (amount == AT_RANDOM or time <= start):
            slots = setup.min_batch - 1 + some(work, batch.length) if len(block) == 1 else below(work, batch.length + 1)
        elif batch.length:
            moment = max(shop.moment_after[setup.calendar, time] - 1, 0)
            slots = -slots_lacking(shop, work, batch.setup, moment, amount == WHAT_COVERS)
        if 2 * slots >= setup.min_batch:
            slots = min(max(slots, setup.min_batch), batch.length)
            block[going] = batch
            block[going].start = AT_ONCE
            block[going].length = max(slots, setup.min_batch)
            going += 1
            if slots == batch.length:
                continue
            batch.length = max(batch.length - slots, setup.min_batch)
        staying += 1
    rest[0].start = start
    return block[:going], rest[:staying]


@routine
def join(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """A block goes to an earlier or a later run of one of its configurations. Equal ones there take up its batches."""
    batches = work.batches[m, : work.sizes[m]]
    r = placing.neighbouring_run(shop, work, batches[i], below(work, 2) == 1)
    if r < 0:
        return False
    run = work.runs[shop.setups[batches[i].setup].configuration, r]
    other = shop.setups[run.setup].machine
    low, high = blocks.pick_block(shop, work, move, batches, i)
    block = work.blocks[0, : high - low]
    blocks.copy_block(block, batches[low:high], False)
    near = place_at(work.batches[other, : work.sizes[other]], run.start)
    if (other == m and low <= near < high) or not blocks.carry_over(shop, work, block, other):
        return False
    d = _open_both(work, m, low, high, other, run.start)
    first = work.windows[d].first
    if d < 0 or not placing.put(shop, work, move, d, low - first, high - first, block[:0], FIRST_FIT):
        return False
    d = open_draft(work, other, near, near)
    near -= work.windows[d].first + (high - low) * (other == m and near >= high)
    for b in range(len(block)):
        draft = work.drafts[d, : work.windows[d].size]
        batch = block[b]
        place = placing.find_setup(draft, batch.setup, near, 3)
        if place >= 0:
            fits = placing.resize(shop, work, move, d, place, batch.length, below(work, 2) == 1, SECOND_FIT)
        else:
            place = placing.cheapest_place(shop, work, draft, block[b : b + 1], near - 2, near + 3)
            batch.start = draft[place].start
            fits = placing.put(shop, work, move, d, place, place, block[b : b + 1], SECOND_FIT)
        if not fits:
            return False
    return True


@routine
def exchange(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Two blocks change places, on one machine or two. Single batches may also keep the length of the place."""
    batches = work.batches[m, : work.sizes[m]]
    other = placing.pick_machine(shop, work, move, work.batches[m, i].setup)
    others = work.batches[other, : work.sizes[other]]
    low, high = blocks.pick_block(shop, work, move, batches, i)
    if other == m:
        j = high - 1 + some(work, min(len(batches) - 1 - high, 24))
    else:
        j = place_at(others, placing.same_time(shop, m, batches[i].start, other)) + either_way(work, 4) * below(work, 2)
    if not 0 < j < len(others) - 1:
        return False
    other_low, other_high = blocks.pick_block(shop, work, move, others, j)
    if other == m:
        other_low = max(other_low, high)
        other_high = max(other_high, other_low)
    going = work.blocks[0, : high - low]
    blocks.copy_block(going, batches[low:high], False)
    coming = work.blocks[1, : other_high - other_low]
    blocks.copy_block(coming, others[other_low:other_high], False)
    if len(coming) == 0 or not (
        blocks.carry_over(shop, work, going, other) and blocks.carry_over(shop, work, coming, m)
    ):
        return False
    going[0].start, coming[0].start = others[other_low].start, batches[low].start
    going[0].wait, coming[0].wait = coming[0].wait, going[0].wait
    if len(going) == len(coming) == 1 and going[0].length and coming[0].length and decide(work, move + VARIANT):
        going[0].length = max(others[other_low].length, shop.setups[going[0].setup].min_batch)
        coming[0].length = max(batches[low].length, shop.setups[coming[0].setup].min_batch)
    d = open_draft(work, m, low, other_high if other == m else high)
    if d < 0:
        return False
    first = work.windows[d].first
    if other == m:
        # Both go before either comes, so that the batches between them need not move far.
        return _exchange_within(shop, work, move, d, low - first, high - first, other_low - first, other_high - first)
    if not placing.put(shop, work, move, d, low - first, high - first, coming, FIRST_FIT):
        return False
    d = open_draft(work, other, other_low, other_high)
    first = work.windows[d].first
    return placing.put(shop, work, move, d, other_low - first, other_high - first, going, SECOND_FIT)


@routine
def _exchange_within(shop: Shop, work: Work, move: int, d: int, low: int, high: int, later: int, stop: int) -> bool:
    going = work.blocks[0, : high - low]
    coming = work.blocks[1, : stop - later]
    if not replace(shop, work, d, later, stop, going[:0], 0):
        return False
    if not placing.put(shop, work, move, d, low, high, coming, FIRST_FIT):
        return False
    place = later + len(coming) - len(going)
    before = work.drafts[d, place - 1]
    going[0].start = max(going[0].start, before.start + before.length)
    return placing.put(shop, work, move, d, place, place, going, SECOND_FIT)


@routine
def trade(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Two batches each give some of their time to the other's configuration, so that nothing else has to move."""
    batch = work.batches[m, i]
    other = placing.pick_machine(shop, work, move, work.batches[m, i].setup)
    others = work.batches[other, : work.sizes[other]]
    j = place_at(others, placing.same_time(shop, m, batch.start + below(work, batch.length), other))
    j = i + some(work, 8) if other == m else j - below(work, 2) + either_way(work, 4) * below(work, 2)
    if not 0 < j < len(others) - 1 or others[j].length == 0:
        return False
    partner = others[j]
    mine = blocks.setup_on(shop, batch.setup, other)
    theirs = blocks.setup_on(shop, partner.setup, m)
    if mine < 0 or theirs < 0 or mine == partner.setup:
        return False
    slots = min(batch.length, partner.length)
    amount = decide(work, move + AMOUNT)
    if amount == AT_RANDOM:
        slots = some(work, slots)
    elif amount == WHAT_COVERS:
        slots = 1 + below(work, slots)
    d = open_draft(work, other, i if other == m else j, j)
    if d < 0 or not _give_time(shop, work, move, d, j - work.windows[d].first, mine, slots, FIRST_FIT):
        return False
    d = open_draft(work, m, i, i)
    return _give_time(shop, work, move, d, i - work.windows[d].first, theirs, slots, SECOND_FIT)


@routine
def _give_time(shop: Shop, work: Work, move: int, d: int, i: int, setup: int, slots: int, fit: int) -> bool:
    """Another setup runs in some slots of a batch, at the end where that needs the smaller changeovers."""
    draft = work.drafts[d]
    block = work.blocks[0]
    block[0] = draft[i]
    block[1] = draft[i]
    host = draft[i]
    count = 1
    guest = 0
    if host.length - slots >= shop.setups[host.setup].min_batch:
        block[0].setup = setup
        first = blocks.changeover_size(shop, draft[i - 1], block[0]) - blocks.changeover_size(shop, draft[i - 1], host)
        last = blocks.changeover_size(shop, block[0], draft[i + 1]) - blocks.changeover_size(shop, host, draft[i + 1])
        count = 2
        guest = int(last + 2 * uniform(work) - 1 < first)
        block[1 - guest].setup = host.setup
        block[1 - guest].length = host.length - slots
    else:
        slots = host.length
    block[guest].setup = setup
    block[guest].length = slots
    if draft[i + 1 if guest else i - 1].setup != setup:
        block[guest].length = max(slots, shop.setups[setup].min_batch)
    block[1].start = AT_ONCE
    block[1].wait = 0
    return placing.put(shop, work, move, d, i, i + 1, block[:count], fit)
