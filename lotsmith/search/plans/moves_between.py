"""The moves that take output from one place of a plan to another, on one machine or between two."""

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans import blocks, placing
from lotsmith.search.plans.arrays import NO_CLEANING, Records, Shop, Work
from lotsmith.search.plans.blocks import changeover_size
from lotsmith.search.plans.chance import below, decide, either_way, some, uniform
from lotsmith.search.plans.decisions import (
    AMOUNT,
    AT_RANDOM,
    FIRST_FIT,
    PLAIN_FIT,
    SECOND_FIT,
    VARIANT,
    WHAT_COVERS,
)
from lotsmith.search.plans.drafts import AT_ONCE, open_draft, place_at, replace
from lotsmith.search.plans.shortages import slots_lacking

# These say how many places away a move looks for a partner: on the same machine, or on another.
JOIN_REACH = 3
EXCHANGE_REACH = 24
TRADE_REACH = 8
OTHER_MACHINE_REACH = 4


@routine
def pass_on(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Passes some of a run's output to an earlier or a later run of the same configuration."""
    batch = work.batches[m, i]
    setup = shop.setups[batch.setup]
    later = below(work, 2) == 1
    r = placing.neighbouring_run(shop, work, batch, later)
    if r < 0:
        return False
    run = work.runs[setup.configuration, r]

    amount = decide(work, move + AMOUNT)
    if amount == AT_RANDOM:
        slots = some(work, batch.length)
    else:
        # Just before the later of the two runs, a surplus can wait and a shortage cannot.
        second = run.first if later else shop.moment_after[setup.calendar, batch.start]
        lacking = slots_lacking(shop, work, batch.setup, max(second - 1, 0), amount == WHAT_COVERS)
        slots = -lacking if later else lacking
    slots = min(slots, batch.length - setup.min_batch)
    if slots <= 0:
        return False

    other = shop.setups[run.setup].machine
    place = place_at(work.batches[other, : work.sizes[other]], run.start)
    farthest = place if other == m else i
    d = open_draft(work, m, min(i, farthest), max(i, farthest))
    if d < 0:
        return False
    if not placing.resize(shop, work, move, d, i - work.windows[d].first, -slots, FIRST_FIT):
        return False
    d = open_draft(work, other, place, place)
    growth = blocks.same_output(shop, work, slots, batch.setup, run.setup)
    return placing.resize(shop, work, move, d, place - work.windows[d].first, growth, SECOND_FIT)


@routine
def relocate(shop: Shop, work: Work, move: int, m: int, i: int, splits: bool) -> bool:
    """Takes a block to another time or machine. The variant also reverses it.

    With `splits`, only a part of each of its batches goes.
    """
    batches = work.batches[m, : work.sizes[m]]
    low, high = blocks.pick_block(shop, work, move, batches, i)
    rest = work.blocks[1, :0]
    block = work.blocks[0, : high - low]
    blocks.copy_block(block, batches[low:high], False)
    other = placing.pick_machine(shop, work, move, batches[i].setup)
    time = placing.pick_time(shop, work, move, block[0], block[0].start)
    if splits:
        block, rest = _split(shop, work, move, block, time)
    if len(block) == 0 or shop.machines[other].slots == 0:
        return False
    if not blocks.carry_over(shop, work, block, other):
        return False
    if len(block) > 1 and decide(work, move + VARIANT):
        blocks.reverse(work, block)

    time = placing.same_time(shop, m, time, other)
    d = _open_source(work, m, low, high, other, time)
    if d < 0:
        return False
    first = work.windows[d].first
    if not placing.put(shop, work, move, d, low - first, high - first, rest, FIRST_FIT):
        return False
    return placing.insert(shop, work, move, other, block, time)


@routine
def _open_source(work: Work, m: int, low: int, high: int, other: int, time: int) -> int:
    """Opens the draft that a block leaves, on its way to a time on the machine `other`.

    A move has one draft for each machine. So if the machines are the same, it holds both places.
    """
    if other == m:
        place = place_at(work.batches[m, : work.sizes[m]], time)
        low = min(low, place)
        high = max(high, place)
    return open_draft(work, m, low, high)


@routine
def _split(shop: Shop, work: Work, move: int, block: Records, time: int) -> tuple[Records, Records]:
    """Divides a block into what goes to another time and what stays.

    What goes is drawn at random, or is the output that is not needed before that time.
    """
    rest = work.blocks[1]
    going = 0
    staying = 0
    start = block[0].start
    amount = decide(work, move + AMOUNT)
    for i in range(len(block)):
        rest[staying] = block[i]
        batch = rest[staying]
        setup = shop.setups[batch.setup]
        if batch.length == 0:
            slots = 0
        elif amount != AT_RANDOM and time > start:
            moment = max(shop.moment_after[setup.calendar, time] - 1, 0)
            slots = -slots_lacking(shop, work, batch.setup, moment, amount == WHAT_COVERS)
        elif len(block) == 1:
            slots = setup.min_batch - 1 + some(work, batch.length)
        else:
            slots = below(work, batch.length + 1)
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
    """Takes a block to an earlier or a later run of one of its configurations.

    Each of its batches is added to a run of the same setup there, or else goes to a cheap place.
    """
    batches = work.batches[m, : work.sizes[m]]
    later = below(work, 2) == 1
    r = placing.neighbouring_run(shop, work, batches[i], later)
    if r < 0:
        return False
    run = work.runs[shop.setups[batches[i].setup].configuration, r]
    other = shop.setups[run.setup].machine
    low, high = blocks.pick_block(shop, work, move, batches, i)
    block = work.blocks[0, : high - low]
    blocks.copy_block(block, batches[low:high], False)
    near = place_at(work.batches[other, : work.sizes[other]], run.start)
    if other == m and low <= near < high:
        return False
    if not blocks.carry_over(shop, work, block, other):
        return False

    d = _open_source(work, m, low, high, other, run.start)
    if d < 0:
        return False
    first = work.windows[d].first
    if not placing.put(shop, work, move, d, low - first, high - first, block[:0], FIRST_FIT):
        return False

    d = open_draft(work, other, near, near)
    if other == m and near >= high:
        near -= len(block)
    near -= work.windows[d].first
    for b in range(len(block)):
        draft = work.drafts[d, : work.windows[d].size]
        batch = block[b]
        place = placing.find_setup(draft, batch.setup, near, JOIN_REACH)
        if place >= 0:
            fits = placing.resize(shop, work, move, d, place, batch.length, SECOND_FIT)
        else:
            alone = block[b : b + 1]
            lowest = near + 1 - JOIN_REACH
            place = placing.cheapest_place(shop, work, draft, alone, lowest, near + JOIN_REACH)
            batch.start = draft[place].start
            fits = placing.put(shop, work, move, d, place, place, alone, SECOND_FIT)
        if not fits:
            return False
    return True


@routine
def exchange(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Makes two blocks change places. In the variant, two single runs also change lengths."""
    batches = work.batches[m, : work.sizes[m]]
    other = placing.pick_machine(shop, work, move, batches[i].setup)
    others = work.batches[other, : work.sizes[other]]
    low, high = blocks.pick_block(shop, work, move, batches, i)
    if other == m:
        j = high - 1 + some(work, min(len(batches) - 1 - high, EXCHANGE_REACH))
    else:
        time = placing.same_time(shop, m, batches[i].start, other)
        j = place_at(others, time) + _stray(work)
    if not 0 < j < len(others) - 1:
        return False
    other_low, other_high = blocks.pick_block(shop, work, move, others, j)
    if other == m:
        other_low = max(other_low, high)
        other_high = max(other_high, other_low)

    going = work.blocks[0, : high - low]
    coming = work.blocks[1, : other_high - other_low]
    if len(coming) == 0:
        return False
    blocks.copy_block(going, batches[low:high], False)
    blocks.copy_block(coming, others[other_low:other_high], False)
    if not blocks.carry_over(shop, work, going, other):
        return False
    if not blocks.carry_over(shop, work, coming, m):
        return False
    going[0].start = others[other_low].start
    going[0].wait = others[other_low].wait
    going[0].cleaning = others[other_low].cleaning
    coming[0].start = batches[low].start
    coming[0].wait = batches[low].wait
    coming[0].cleaning = batches[low].cleaning
    are_single = len(going) == 1 and len(coming) == 1
    if are_single and going[0].length and coming[0].length and decide(work, move + VARIANT):
        going[0].length = max(others[other_low].length, shop.setups[going[0].setup].min_batch)
        coming[0].length = max(batches[low].length, shop.setups[coming[0].setup].min_batch)

    d = open_draft(work, m, low, other_high if other == m else high)
    if d < 0:
        return False
    first = work.windows[d].first
    # On one machine, both go before either comes, so that the batches between need not move far.
    if other == m:
        other_low -= first
        other_high -= first
        if not replace(shop, work, d, other_low, other_high, going[:0], PLAIN_FIT):
            return False
    if not placing.put(shop, work, move, d, low - first, high - first, coming, FIRST_FIT):
        return False
    if other == m:
        place = other_low + len(coming) - len(going)
        before = work.drafts[d, place - 1]
        going[0].start = max(going[0].start, before.start + before.length)
        return placing.put(shop, work, move, d, place, place, going, SECOND_FIT)
    d = open_draft(work, other, other_low, other_high)
    other_low -= work.windows[d].first
    other_high -= work.windows[d].first
    return placing.put(shop, work, move, d, other_low, other_high, going, SECOND_FIT)


@routine
def _stray(work: Work) -> int:
    """Draws how many places a partner on another machine is away from the same time."""
    places = either_way(work, OTHER_MACHINE_REACH)
    return places if below(work, 2) else 0


@routine
def trade(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Makes two runs each give some time to the other's configuration. Nothing else moves."""
    batch = work.batches[m, i]
    other = placing.pick_machine(shop, work, move, batch.setup)
    others = work.batches[other, : work.sizes[other]]
    slot = batch.start + below(work, batch.length)
    if other == m:
        j = i + some(work, TRADE_REACH)
    else:
        j = place_at(others, placing.same_time(shop, m, slot, other)) - below(work, 2)
        j += _stray(work)
    if not 0 < j < len(others) - 1 or others[j].length == 0:
        return False
    partner = others[j]
    mine = blocks.setup_on(shop, batch.setup, other)
    theirs = blocks.setup_on(shop, partner.setup, m)
    if mine < 0 or theirs < 0 or mine == partner.setup:
        return False

    # Here the three amounts stand for a small share, any share, and all of the shorter run.
    slots = min(batch.length, partner.length)
    amount = decide(work, move + AMOUNT)
    if amount == AT_RANDOM:
        slots = some(work, slots)
    elif amount == WHAT_COVERS:
        slots = 1 + below(work, slots)

    d = open_draft(work, other, i if other == m else j, j)
    if d < 0:
        return False
    block = work.blocks[0]
    place = j - work.windows[d].first
    count = _share_time(shop, work, work.drafts[d], place, mine, slots)
    if not placing.put(shop, work, move, d, place, place + 1, block[:count], FIRST_FIT):
        return False
    d = open_draft(work, m, i, i)
    place = i - work.windows[d].first
    count = _share_time(shop, work, work.drafts[d], place, theirs, slots)
    return placing.put(shop, work, move, d, place, place + 1, block[:count], SECOND_FIT)


@routine
def _share_time(shop: Shop, work: Work, draft: Records, i: int, setup: int, slots: int) -> int:
    """Fills `work.blocks[0]` with batch i and a guest setup that takes some of its slots.

    The guest takes the end that needs the smaller changeovers. If too little would be left of the
    batch, it takes all. Returns the length of the block.
    """
    before = draft[i - 1]
    host = draft[i]
    after = draft[i + 1]
    block = work.blocks[0]
    block[0] = host
    block[1] = host
    count = 1
    guest = 0
    if host.length - slots >= shop.setups[host.setup].min_batch:
        block[0].setup = setup
        at_start = changeover_size(shop, before, block[0]) - changeover_size(shop, before, host)
        at_end = changeover_size(shop, block[0], after) - changeover_size(shop, host, after)
        if at_end + 2 * uniform(work) - 1 < at_start:
            guest = 1
        count = 2
        block[1 - guest].setup = host.setup
        block[1 - guest].length = host.length - slots
    else:
        slots = host.length
    block[guest].setup = setup
    block[guest].length = slots
    neighbour = after if guest else before
    if neighbour.setup != setup:
        block[guest].length = max(slots, shop.setups[setup].min_batch)
    block[1].start = AT_ONCE
    block[1].wait = 0
    block[1].cleaning = NO_CLEANING
    return count
