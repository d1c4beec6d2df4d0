"""The moves that change a plan in one place: they add, drop, shift, resize or replace batches."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans import blocks, placing
from lotsmith.search.plans.arrays import MACHINE_RULES, Record, Shop, Work
from lotsmith.search.plans.chance import below, decide, either_way, some
from lotsmith.search.plans.decisions import AMOUNT, AT_RANDOM, FIRST_FIT, SECOND_FIT, VARIANT, WHAT_COVERS
from lotsmith.search.plans.drafts import open_draft, place_at, replace
from lotsmith.search.plans.gaps import slack
from lotsmith.search.plans.shortages import first_shortage, slots_lacking

# `catch_up` tries this many setups to find one that falls short.
SHORTAGE_TRIES = 4
# It looks back this many places for a batch to lengthen.
CATCH_UP_REACH = 8


@routine
def add(shop: Shop, work: Work, move: int, m: int) -> bool:
    """Adds a new batch. While a pinned or a released batch is missing, it adds that one."""
    machine = shop.machines[m]
    if machine.pins and work.broken[MACHINE_RULES] > 0:
        pin = machine.first_pin + below(work, machine.pins)
        if not _is_kept(work, m, pin) and below(work, 4):
            return _add_pinned(shop, work, move, m, shop.pins[pin])
    block = work.blocks[0, :1]
    batch = block[0]
    horizon = work.sizes[m] - 1
    last = work.batches[m, horizon - 1]
    if last.released < machine.released:
        released = shop.listed[machine.first_released + last.released]
        start = last.start + last.length + some(work, machine.slots) - 1
        blocks.new_batch(batch, released.setup, start, released.length)
        d = open_draft(work, m, horizon, horizon)
        place = work.windows[d].size - 1
        return placing.put(shop, work, move, d, place, place, block, SECOND_FIT)

    setup = machine.first_setup + below(work, machine.setups)
    if shop.setups[setup].configuration < 0:
        return False
    least = shop.setups[setup].min_batch
    amount = decide(work, move + AMOUNT)
    blocks.new_batch(batch, setup, placing.any_time(work, m), least)
    if amount == AT_RANDOM:
        region_slots = work.region[m, 1] - work.region[m, 0]
        length = least + some(work, region_slots // 4) - 1
    else:
        lacking = _lacking_later(shop, work, batch, amount == WHAT_COVERS)
        if lacking <= 0:
            return False
        length = max(min(lacking, machine.slots), least)
    batch.length = min(length, shop.setups[setup].max_batch)
    time = placing.pick_time(shop, work, move, batch, batch.start)
    return placing.insert(shop, work, move, m, block, time)


@inlined
def _is_kept(work: Work, m: int, pin: int) -> bool:
    is_kept = False
    for batch in work.batches[m, : work.sizes[m]]:
        is_kept |= batch.pin == pin
    return is_kept


@inlined
def _add_pinned(shop: Shop, work: Work, move: int, m: int, pin: Record) -> bool:
    """Adds a batch for a pin. In the variant, it replaces the batches in its way."""
    if pin.first > pin.last:
        return False
    start = pin.first + below(work, pin.last + 1 - pin.first)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], pin.setup, start, min(pin.length, shop.machines[m].slots - start))
    batches = work.batches[m, : work.sizes[m]]
    low = high = place_at(batches, start)
    if decide(work, move + VARIANT):
        low = max(low - below(work, 2), 1)
        high = place_at(batches, start + pin.length + some(work, pin.length))
    d = open_draft(work, m, low, high)
    if d < 0:
        return False
    first = work.windows[d].first
    return placing.put(shop, work, move, d, low - first, high - first, block, SECOND_FIT)


@routine
def catch_up(shop: Shop, work: Work, move: int, m: int) -> bool:
    """Makes what a configuration lacks, in a new batch. The variant lengthens an earlier batch."""
    machine = shop.machines[m]
    begin = work.region[m, 0]
    amount = decide(work, move + AMOUNT)
    setup = moment = -1
    for _ in range(SHORTAGE_TRIES):
        setup = machine.first_setup + below(work, machine.setups)
        since = placing.any_time(work, m) if below(work, 2) else begin
        moment = first_shortage(shop, work, setup, shop.moment_after[machine.calendar, since])
        if moment >= 0:
            break
    if moment < 0:
        return False

    block = work.blocks[0, :1]
    batch = block[0]
    due = shop.open_until[machine.calendar, moment]
    ledger = shop.products[shop.configurations[shop.setups[setup].configuration].first_product].ledger
    if ledger >= 0:
        due = placing.in_time_for(shop, setup, ledger, shop.moments[moment]) + 1
    due = min(due, machine.slots - 1)
    blocks.new_batch(batch, setup, due, 1)
    to_cover = amount == WHAT_COVERS
    lacking_now = slots_lacking(shop, work, setup, moment, to_cover)
    lacking_later = 0 if amount == AT_RANDOM else _lacking_later(shop, work, batch, to_cover)
    most = min(work.region[m, 1] - begin, shop.setups[setup].max_batch)
    lacking = min(max(lacking_now, lacking_later), most)

    if decide(work, move + VARIANT):
        near = place_at(work.batches[m, : work.sizes[m]], due)
        d = open_draft(work, m, near, near)
        near -= work.windows[d].first
        i = placing.find_setup(work.drafts[d, : near + 1], setup, near, CATCH_UP_REACH)
        return placing.resize(shop, work, move, d, i, lacking, FIRST_FIT)
    batch.length = max(lacking, shop.setups[setup].min_batch)
    lead = some(work, 4 * batch.length) - 1
    time = max(due - batch.length - lead, min(begin, due))
    return placing.insert(shop, work, move, m, block, time)


@routine
def mount(shop: Shop, work: Work, move: int, m: int) -> bool:
    """Mounts a setup without running it.

    That can free a tool, pass round a long changeover, or choose the opening.
    """
    machine = shop.machines[m]
    last = machine.first_setup + machine.setups - 1
    may_be_empty = shop.setups[last].configuration < 0
    if machine.chooses_opening and below(work, 2):
        d = open_draft(work, m, 0, 0)
        openings = machine.setups - 1 if may_be_empty else machine.setups
        work.drafts[d, 0].setup = machine.first_setup + below(work, openings)
        return True
    empties = may_be_empty and below(work, 2) == 1
    setup = last if empties else machine.first_setup + below(work, machine.setups)
    time = placing.any_time(work, m) + below(work, 2)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], setup, time, 0)
    return placing.insert(shop, work, move, m, block, time)


@routine
def shift(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Moves a block earlier or later. In the variant, its first changeover stays where it is."""
    low, high = blocks.pick_block(shop, work, move, work.batches[m, : work.sizes[m]], i)
    d = open_draft(work, m, low, high)
    block = work.blocks[0, : high - low]
    blocks.copy_block(block, work.batches[m, low:high], True)
    leader = block[0]
    region_slots = work.region[m, 1] - work.region[m, 0]
    by = either_way(work, region_slots // 4)
    amount = decide(work, move + AMOUNT)
    if amount != AT_RANDOM and leader.length:
        slot = leader.start + below(work, leader.length)
        moment = shop.moment_after[shop.setups[leader.setup].calendar, slot]
        by = -slots_lacking(shop, work, leader.setup, moment, amount == WHAT_COVERS)
    for batch in block:
        batch.start += by
    if shop.timing_matters and decide(work, move + VARIANT):
        leader.wait += by
    first = work.windows[d].first
    fit = decide(work, move + FIRST_FIT)
    return replace(shop, work, d, low - first, high - first, block, fit)


@routine
def retime(shop: Shop, work: Work, m: int, i: int) -> bool:
    """Moves a changeover earlier or later, while its batch stays."""
    batch = work.batches[m, i]
    if not shop.timing_matters or batch.changeover < 0:
        return False
    room = slack(shop, work.batches[m, i - 1], batch)
    if room <= 0:
        return False
    d = open_draft(work, m, i, i)
    if below(work, 4):
        wait = batch.wait + either_way(work, room)
    elif below(work, 2):
        wait = batch.wait + room
    else:
        wait = 0
    work.drafts[d, i - work.windows[d].first].wait = wait
    return True


@routine
def resize(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Makes a run longer or shorter."""
    batch = work.batches[m, i]
    amount = decide(work, move + AMOUNT)
    if amount == AT_RANDOM:
        growth = either_way(work, batch.length + 2)
    else:
        lacking = _lacking_later(shop, work, batch, amount == WHAT_COVERS)
        growth = min(lacking, shop.machines[m].slots)
    if growth == 0:
        return False
    d = open_draft(work, m, i, i)
    return placing.resize(shop, work, move, d, i - work.windows[d].first, growth, FIRST_FIT)


@routine
def drop(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Removes a block."""
    low, high = blocks.pick_block(shop, work, move, work.batches[m, : work.sizes[m]], i)
    d = open_draft(work, m, low, high)
    first = work.windows[d].first
    nothing = work.blocks[0, :0]
    return placing.put(shop, work, move, d, low - first, high - first, nothing, FIRST_FIT)


@routine
def substitute(shop: Shop, work: Work, move: int, m: int, i: int) -> bool:
    """Gives a batch's time to another configuration."""
    machine = shop.machines[m]
    batch = work.batches[m, i]
    setup = machine.first_setup + below(work, machine.setups)
    length = 0
    if shop.setups[setup].configuration >= 0 and (batch.length or below(work, 2)):
        length = max(batch.length, shop.setups[setup].min_batch)
    block = work.blocks[0, :1]
    blocks.new_batch(block[0], setup, batch.start, length)
    block[0].wait = batch.wait
    block[0].cleaning = batch.cleaning
    d = open_draft(work, m, i, i)
    place = i - work.windows[d].first
    return placing.put(shop, work, move, d, place, place + 1, block, FIRST_FIT)


@routine
def _lacking_later(shop: Shop, work: Work, batch: Record, to_cover: bool) -> int:
    """Returns the slots that a batch's products lack at a later moment, which is drawn at random.

    That is the moment before their next run, any later moment, or the last one.
    """
    setup = shop.setups[batch.setup]
    k = setup.configuration
    moments = work.costed[1]
    end = min(batch.start + batch.length, shop.machines[setup.machine].slots)
    earliest = min(shop.moment_after[setup.calendar, max(end - 1, 0)], moments - 1)
    moment = moments - 1
    if below(work, 2):
        for run in work.runs[k, : work.run_counts[k]]:
            if run.first > earliest:
                moment = run.first - 1
                break
    elif below(work, 2):
        moment = earliest + below(work, moments - earliest)
    return slots_lacking(shop, work, batch.setup, moment, to_cover)
