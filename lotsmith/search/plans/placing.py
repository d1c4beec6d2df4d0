"""Finds a machine, a time and a place for a block."""

import math

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import Record, Records, Shop, Work
from lotsmith.search.plans.blocks import (
    changeover_size,
)
from lotsmith.search.plans.chance import below, decide, either_way, some, uniform
from lotsmith.search.plans.curves import step_at
from lotsmith.search.plans.decisions import (
    ACROSS_DUE,
    ANYWHERE,
    AT_THE_TIME,
    CHEAPEST_NEAR,
    IN_A_GAP,
    KEEP_WAIT,
    LONGEST_WAIT,
    MACHINE,
    NO_WAIT,
    PLACE,
    SAME_TIME,
    SECOND_FIT,
    TIME,
    WAIT,
    WHEN_DUE,
    WITHIN_A_BATCH,
)
from lotsmith.search.plans.drafts import AT_ONCE, open_draft, place_at, replace, shortest


@routine
def pick_machine(shop: Shop, work: Work, move: int, setup: int) -> int:
    """The setup's own machine, or any that its configuration fits."""
    k = shop.setups[setup].configuration
    own = shop.setups[setup].machine
    if k >= 0 and shop.configurations[k].choices > 1 and decide(work, move + MACHINE):
        configuration = shop.configurations[k]
        other = shop.choices[configuration.first_choice + below(work, configuration.choices - 1)]
        setup = shop.choices[configuration.first_choice + configuration.choices - 1] if other == setup else other
    m = shop.setups[setup].machine
    return m if work.region[m, 1] else own


@inlined
def same_time(shop: Shop, source: int, time: int, m: int) -> int:
    """A time on one machine, in the open slots of another."""
    machine = shop.machines[source]
    slot = shop.plant_slot[machine.calendar, min(max(time, 0), machine.slots)]
    return shop.open_slot[shop.machines[m].calendar, slot]


@routine
def pick_time(shop: Shop, work: Work, move: int, batch: Record, time: int) -> int:
    """A start for a batch, on the machine of its setup."""
    setup = shop.setups[batch.setup]
    kind = decide(work, move + TIME)
    begin = work.region[setup.machine, 0]
    end = work.region[setup.machine, 1]
    if kind == ANYWHERE:
        time = any_time(work, setup.machine)
    elif kind != SAME_TIME:
        time += either_way(work, (end - begin) // 2)
    time = min(max(time, begin), end - 1)
    if kind in (WHEN_DUE, ACROSS_DUE) and setup.configuration >= 0:
        # The batch ends as the next demand falls due, or has then made just that much.
        product = shop.products[shop.configurations[setup.configuration].first_product]
        steps = shop.steps
        low = product.first_due
        stop = product.first_cover - 1
        if product.stop > product.first_cover and below(work, 2):
            low = product.first_cover
            stop = product.stop - 1
        moment = shop.moment_after[setup.calendar, time]
        step = step_at(steps, low, stop, moment)
        step += steps[step].first < moment and step + 1 < stop
        slots = batch.length
        if kind == ACROSS_DUE and step > low:
            slots = math.ceil((steps[step].level - steps[step - 1].level) / shop.rates[setup.first_rate])
        time = max(shop.open_until[setup.calendar, steps[step].first] - slots, 0)
    return min(time, shop.machines[setup.machine].slots - 1)


@inlined
def any_time(work: Work, m: int) -> int:
    return work.region[m, 0] + below(work, work.region[m, 1] - work.region[m, 0])


@routine
def cheapest_place(shop: Shop, work: Work, draft: Records, block: Records, low: int, high: int) -> int:
    """Where, from `low` to `high`, a block adds the smallest changeovers. Chance settles near ties."""
    place = max(low, 1)
    least = 1e30
    for i in range(max(low, 1), min(high, len(draft) - 1) + 1):
        added = changeover_size(shop, draft[i - 1], block[0]) + changeover_size(shop, block[len(block) - 1], draft[i])
        added += 0.3 * uniform(work) - changeover_size(shop, draft[i - 1], draft[i])
        if added < least:
            place = i
            least = added
    return place


@routine
def _roomiest_place(work: Work, draft: Records, block: Records, near: int) -> int:
    """The closest place, here or earlier, that has room for a block; else the one with most."""
    needed = 0
    place = near
    most = -1
    for batch in block:
        needed += batch.length
    for i in range(near, max(near - 6, 0), -1):
        room = min(draft[i].start - draft[i - 1].start - draft[i - 1].length, needed + below(work, needed + 1))
        if room > most:
            place = i
            most = room
        if most > needed:
            break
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
    draft = work.drafts[d, : work.windows[d].size]
    kind = decide(work, move + PLACE)
    place = place_at(draft, time)
    if kind == WITHIN_A_BATCH:
        place -= time <= draft[place].start
        if 0 < place < len(draft) - 1 and 0 < time - draft[place].start < draft[place].length:
            return _interrupt(shop, work, move, d, place, len(block), time)
        place = place_at(draft, time)
    elif kind == IN_A_GAP:
        place = _roomiest_place(work, draft, block, place)
    elif kind != AT_THE_TIME:
        reach = 2 if kind == CHEAPEST_NEAR else 8
        place = cheapest_place(shop, work, draft, block, place - reach, place + reach)
    block[0].start = min(max(time, draft[place - 1].start + draft[place - 1].length), draft[place].start)
    return put(shop, work, move, d, place, place, block, SECOND_FIT)


@routine
def _interrupt(shop: Shop, work: Work, move: int, d: int, place: int, count: int, time: int) -> bool:
    host = work.drafts[d, place]
    block = work.blocks[0, : count + 2]
    least = shop.setups[host.setup].min_batch
    head = time - host.start
    if head < shortest(shop, work.drafts[d, place - 1], host) or host.length - head < least:
        return False
    for i in range(count, 0, -1):
        block[i] = block[i - 1]
    block[0] = host
    block[count + 1] = host
    block[0].length = head
    block[1].start = AT_ONCE
    block[count + 1].start = AT_ONCE
    block[count + 1].length = host.length - head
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
    growth = min(growth, max(shop.setups[batch.setup].max_batch - batch.length, 0))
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
