"""The steps that moves are made of: picking a block of batches, and finding a machine, a time and a place for it."""

from lotsmith.search.batches.arrays import BLOCK_ROOM, HORIZON, NO_CHANGEOVER, Record, Records, Shop, Work
from lotsmith.search.batches.chance import below, decide, either_way, some, uniform
from lotsmith.search.batches.drafts import AT_ONCE, open_draft, place_at, replace, shortest
from lotsmith.search.batches.gaps import changeover_between
from lotsmith.search.jit.compiler import inlined, routine

# Each kind of move has its own odds for each of these decisions.
BLOCK, MACHINE, TIME, PLACE, AMOUNT, VARIANT, FIRST_FIT, SECOND_FIT, WAIT = range(9)
DECISIONS = 9

ONE_BATCH, SOME_BATCHES, CAMPAIGN = range(3)
NEARBY, ANYWHERE, WHEN_DUE, SAME_TIME = range(4)
AT_THE_TIME, CHEAPEST_NEAR, CHEAPEST_FAR, WITHIN_A_BATCH = range(4)
KEEP_WAIT, NO_WAIT, LONGEST_WAIT, ANY_WAIT = range(4)
# Leaves room to split a batch around the block.
MOST_IN_BLOCK = BLOCK_ROOM - 2


@inlined
def changeover_size(shop: Shop, before: Record, batch: Record) -> float:
    return 0.0 if batch.setup == HORIZON else shop.changeovers[changeover_between(shop, before, batch)].size


@routine
def pick_block(shop: Shop, work: Work, move: int, batches: Records, i: int) -> tuple[int, int]:
    """Some neighbouring batches that include batch i. A campaign is those that small changeovers join, as a mold's."""
    low, high, last, kind = i, i + 1, len(batches) - 1, decide(work, move + BLOCK)
    if kind == SOME_BATCHES:
        count = 1 + some(work, MOST_IN_BLOCK - 1)
        low = max(i - below(work, count), 1)
        high = min(low + count, last)
    elif kind == CAMPAIGN:
        large = 0.0
        for _ in range(2):
            other = 1 + below(work, last - 1)
            large = max(large, 0.7 * changeover_size(shop, batches[other - 1], batches[other]))
        while low > 1 and i - low < 6 and changeover_size(shop, batches[low - 1], batches[low]) < large:
            low -= 1
        while high < last and high - i < 7 and changeover_size(shop, batches[high - 1], batches[high]) < large:
            high += 1
    return low, high


@routine
def copy_block(block: Records, batches: Records, keeps_gaps: bool) -> None:
    for i in range(len(batches)):
        block[i] = batches[i]
        if i and not keeps_gaps:
            block[i].start = AT_ONCE


@routine
def new_batch(batch: Record, setup: int, start: int, length: int) -> None:
    batch.setup, batch.start, batch.length, batch.wait, batch.changeover = setup, start, length, 0, NO_CHANGEOVER


@routine
def reverse(work: Work, block: Records) -> None:
    """The batches then follow each other at once."""
    spare, start = work.blocks[1, BLOCK_ROOM - 1 :], block[0].start
    for i in range(len(block) // 2):
        spare[0] = block[i]
        block[i] = block[len(block) - 1 - i]
        block[len(block) - 1 - i] = spare[0]
    for i in range(len(block)):
        block[i].start = AT_ONCE if i else start


@routine
def pick_machine(shop: Shop, work: Work, move: int, setup: int) -> int:
    """The setup's own machine, or any that its configuration fits."""
    k = shop.setups[setup].configuration
    if k >= 0 and shop.configurations[k].choices > 1 and decide(work, move + MACHINE):
        configuration = shop.configurations[k]
        other = shop.choices[configuration.first_choice + below(work, configuration.choices - 1)]
        setup = shop.choices[configuration.first_choice + configuration.choices - 1] if other == setup else other
    return shop.setups[setup].machine


@routine
def same_output(shop: Shop, work: Work, length: int, setup: int, other: int) -> int:
    """The slots in which another setup makes as much, rounded at random."""
    return length if setup == other else int(length * shop.setups[setup].rate / shop.setups[other].rate + uniform(work))


@routine
def carry_over(shop: Shop, work: Work, block: Records, m: int) -> bool:
    """Turns a block into one for another machine. False if a configuration does not fit it."""
    for batch in block:
        k = shop.setups[batch.setup].configuration
        if shop.setups[batch.setup].machine == m:
            continue
        if k < 0:
            return False
        first, found = shop.configurations[k].first_choice, -1
        for setup in shop.choices[first : first + shop.configurations[k].choices]:
            if shop.setups[setup].machine == m:
                found = setup
        if found < 0:
            return False
        if batch.length:
            batch.length = max(same_output(shop, work, batch.length, batch.setup, found), shop.setups[found].min_batch)
        batch.setup = found
    return True


@inlined
def same_time(shop: Shop, source: int, time: int, m: int) -> int:
    """A time on one machine, in the open slots of another."""
    machine = shop.machines[source]
    slot = shop.plant_slot[machine.calendar, min(max(time, 0), machine.slots)]
    return shop.open_slot[shop.machines[m].calendar, slot]


@routine
def pick_time(shop: Shop, work: Work, move: int, batch: Record, time: int) -> int:
    """A start for a batch, on the machine of its setup."""
    setup, kind = shop.setups[batch.setup], decide(work, move + TIME)
    slots = shop.machines[setup.machine].slots
    if kind == NEARBY:
        time += either_way(work, slots // 2)
    elif kind == WHEN_DUE and setup.configuration >= 0:
        product = shop.products[shop.configurations[setup.configuration].first_product]
        moment = shop.steps[product.first_due + below(work, product.stop - product.first_due)].first
        time = shop.open_until[setup.calendar, min(moment, shop.due.shape[1] - 1)] - batch.length
    elif kind != SAME_TIME:
        time = below(work, slots)
    return min(max(time, 0), slots - 1)


@routine
def cheapest_place(shop: Shop, work: Work, draft: Records, block: Records, low: int, high: int) -> int:
    """Where, from `low` to `high`, a block adds the smallest changeovers. Chance settles near ties."""
    place, least = max(low, 1), 1e30
    for i in range(max(low, 1), min(high, len(draft) - 1) + 1):
        added = changeover_size(shop, draft[i - 1], block[0]) + changeover_size(shop, block[len(block) - 1], draft[i])
        added += 0.3 * uniform(work) - changeover_size(shop, draft[i - 1], draft[i])
        if added < least:
            place, least = i, added
    return place


@routine
def put(shop: Shop, work: Work, move: int, d: int, low: int, high: int, block: Records, fit: int) -> bool:
    """`replace`, with a decision on how early the changeovers at the block's ends come."""
    if not replace(shop, work, d, low, high, block, decide(work, move + fit)):
        return False
    kind = decide(work, move + WAIT) if shop.timing_matters else KEEP_WAIT
    if kind != KEEP_WAIT:
        for i in (low, low + len(block)):
            if i < work.windows[d].size - 1 and below(work, 3):
                batch = work.drafts[d, i]
                room = max(batch.start - work.drafts[d, i - 1].start, 1)
                batch.wait = 0 if kind == NO_WAIT else room if kind == LONGEST_WAIT else some(work, room)
    return True


@routine
def insert(shop: Shop, work: Work, move: int, m: int, block: Records, time: int) -> bool:
    """Puts the first of the two blocks on a machine at about this time."""
    near = place_at(work.batches[m, : work.sizes[m]], time)
    d = open_draft(work, m, near, near)
    if d < 0:
        return False
    draft, kind = work.drafts[d, : work.windows[d].size], decide(work, move + PLACE)
    place = place_at(draft, time)
    if kind == WITHIN_A_BATCH:
        place -= time <= draft[place].start
        if 0 < place < len(draft) - 1 and 0 < time - draft[place].start < draft[place].length:
            return _interrupt(shop, work, move, d, place, len(block), time)
        place = place_at(draft, time)
    elif kind != AT_THE_TIME:
        reach = 2 if kind == CHEAPEST_NEAR else 8
        place = cheapest_place(shop, work, draft, block, place - reach, place + reach)
    block[0].start = min(max(time, draft[place - 1].start + draft[place - 1].length), draft[place].start)
    return put(shop, work, move, d, place, place, block, SECOND_FIT)


@routine
def _interrupt(shop: Shop, work: Work, move: int, d: int, place: int, count: int, time: int) -> bool:
    host, block = work.drafts[d, place], work.blocks[0, : count + 2]
    least, head = shop.setups[host.setup].min_batch, time - host.start
    if head < shortest(shop, work.drafts[d, place - 1], host) or host.length - head < least:
        return False
    for i in range(count, 0, -1):
        block[i] = block[i - 1]
    block[0] = host
    block[count + 1] = host
    block[0].length, block[1].start = head, AT_ONCE
    block[count + 1].start, block[count + 1].length = AT_ONCE, host.length - head
    return put(shop, work, move, d, place, place + 1, block, SECOND_FIT)


@routine
def resize(shop: Shop, work: Work, move: int, d: int, i: int, growth: int, at_start: bool, fit: int) -> bool:
    """Makes a batch of a draft longer or shorter at one end. With no length left, it goes."""
    if not 0 < i < work.windows[d].size - 1 or work.drafts[d, i].length == 0:
        return False
    block = work.blocks[1, :1]
    block[0] = work.drafts[d, i]
    batch = block[0]
    if batch.length + growth <= 0:
        return put(shop, work, move, d, i, i + 1, block[:0], fit)
    if growth < 0:
        growth = max(growth, min(shortest(shop, work.drafts[d, i - 1], batch) - batch.length, 0))
    batch.start, batch.length = batch.start - growth * at_start, batch.length + growth
    return replace(shop, work, d, i, i + 1, block, decide(work, move + fit))


@routine
def find_setup(draft: Records, setup: int, near: int, reach: int) -> int:
    """The batch of a setup that is closest to a place in a draft, or -1."""
    for distance in range(reach + 1):
        for i in (near - distance, near + distance):
            if 0 < i < len(draft) - 1 and draft[i].setup == setup and draft[i].length:
                return i
    return -1


@routine
def neighbouring_run(shop: Shop, work: Work, batch: Record, later: bool) -> int:
    """The place, among its configuration's runs, of the one before or after a batch; or -1."""
    k = shop.setups[batch.setup].configuration
    runs = work.runs[k, : work.run_counts[k]]
    for r in range(len(runs)):
        if runs[r].setup == batch.setup and runs[r].start == batch.start:
            distance = 1 if below(work, 4) else some(work, 4)
            r += distance if later else -distance
            return r if 0 <= r < len(runs) else -1
    return -1
