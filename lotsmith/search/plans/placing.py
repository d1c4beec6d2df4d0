"""Finds a machine, a time and a place in its list for a block of batches, and puts it there."""

import math

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import NO_CLEANING, Record, Records, Shop, Work
from lotsmith.search.plans.blocks import changeover_size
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

# The places on either side that CHEAPEST_NEAR and CHEAPEST_FAR look at.
NEAR_REACH = 2
FAR_REACH = 8
# The places that IN_A_GAP looks at.
GAP_REACH = 6
# Chance decides between places whose changeovers differ by less than this size.
NEAR_TIE = 0.3


@routine
def pick_machine(shop: Shop, work: Work, move: int, setup: int) -> int:
    """Picks the setup's own machine, or another in the region that its configuration fits."""
    k = shop.setups[setup].configuration
    own = shop.setups[setup].machine
    if k < 0 or shop.configurations[k].choices <= 1 or not decide(work, move + MACHINE):
        return own
    first = shop.configurations[k].first_choice
    others = shop.configurations[k].choices - 1
    other = shop.choices[first + below(work, others)]
    if other == setup:
        other = shop.choices[first + others]
    m = shop.setups[other].machine
    return m if work.region[m, 1] else own


@inlined
def same_time(shop: Shop, source: int, time: int, m: int) -> int:
    """Turns a time on the machine `source` into the open slots of machine m."""
    machine = shop.machines[source]
    slot = shop.plant_slot[machine.calendar, min(max(time, 0), machine.slots)]
    return shop.open_slot[shop.machines[m].calendar, slot]


@inlined
def in_time_for(shop: Shop, setup: int, ledger: int, slot: int) -> int:
    """Returns a setup's last open slot whose output arrives by one of the plant's slots, or -1."""
    made_before = max(slot + 1 - shop.ledgers[ledger].lag, 0)
    return shop.open_slot[shop.setups[setup].calendar, made_before] - 1


@inlined
def any_time(work: Work, m: int) -> int:
    """Draws a time within a machine's region."""
    return work.region[m, 0] + below(work, work.region[m, 1] - work.region[m, 0])


@routine
def pick_time(shop: Shop, work: Work, move: int, batch: Record, time: int) -> int:
    """Picks a new start for a batch that is now at `time`, on the machine of its setup."""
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
        time = _start_for_demand(shop, work, batch, time, kind == ACROSS_DUE)
    return min(time, shop.machines[setup.machine].slots - 1)


@inlined
def _start_for_demand(shop: Shop, work: Work, batch: Record, time: int, goes_across: bool) -> int:
    """Returns the start at which a batch ends just as the next demand after `time` falls due.

    With `goes_across`, the batch has by then made just that demand, and goes on.
    """
    setup = shop.setups[batch.setup]
    product = shop.products[shop.configurations[setup.configuration].first_product]
    steps = shop.steps
    low = product.first_due
    stop = product.first_cover - 1
    if product.stop > product.first_cover and below(work, 2):
        low = product.first_cover
        stop = product.stop - 1
    moment = shop.moment_after[setup.calendar, time]
    step = step_at(steps, low, stop, moment)
    if steps[step].first < moment and step + 1 < stop:
        step += 1
    slots = batch.length
    if goes_across and step > low:
        demand = steps[step].level - steps[step - 1].level
        slots = math.ceil(demand / shop.rates[setup.first_rate])
    due = shop.open_until[setup.calendar, steps[step].first]
    if product.ledger >= 0:
        due = in_time_for(shop, batch.setup, product.ledger, shop.moments[steps[step].first]) + 1
    return max(due - slots, 0)


@routine
def cheapest_place(shop: Shop, work: Work, draft: Records, block: Records, low: int, high: int) -> int:
    """Returns the place, from `low` to `high`, where a block adds the smallest changeovers."""
    low = max(low, 1)
    high = min(high, len(draft) - 1)
    place = low
    least = math.inf
    for i in range(low, high + 1):
        into = changeover_size(shop, draft[i - 1], block[0])
        out_of = changeover_size(shop, block[len(block) - 1], draft[i])
        saved = changeover_size(shop, draft[i - 1], draft[i])
        added = into + out_of
        added += NEAR_TIE * uniform(work) - saved
        if added < least:
            place = i
            least = added
    return place


@routine
def _roomiest_place(work: Work, draft: Records, block: Records, near: int) -> int:
    """Returns the closest place up to `near` with room for a block, or else the one with most."""
    needed = 0
    for batch in block:
        needed += batch.length
    place = near
    most = -1
    for i in range(near, max(near - GAP_REACH, 0), -1):
        gap = draft[i].start - draft[i - 1].start - draft[i - 1].length
        room = min(gap, needed + below(work, needed + 1))
        if room > most:
            place = i
            most = room
        if most > needed:
            break
    return place


@routine
def put(shop: Shop, work: Work, move: int, d: int, low: int, high: int, block: Records, fit: int) -> bool:
    """Calls `replace`, and then decides how early the changeovers at the block's ends come.

    `fit` is the decision that says how the block is fitted in: FIRST_FIT or SECOND_FIT.
    """
    if not replace(shop, work, d, low, high, block, decide(work, move + fit)):
        return False
    kind = decide(work, move + WAIT) if shop.timing_matters else KEEP_WAIT
    if kind == KEEP_WAIT:
        return True
    for i in (low, low + len(block)):
        if i < work.windows[d].size - 1 and below(work, 3):
            batch = work.drafts[d, i]
            room = max(batch.start - work.drafts[d, i - 1].start, 1)
            if kind == NO_WAIT:
                batch.wait = 0
            elif kind == LONGEST_WAIT:
                batch.wait = room
            else:
                batch.wait = some(work, room)
    return True


@routine
def insert(shop: Shop, work: Work, move: int, m: int, block: Records, time: int) -> bool:
    """Puts a block on machine m at about this time. The block must lie in `work.blocks[0]`."""
    near = place_at(work.batches[m, : work.sizes[m]], time)
    d = open_draft(work, m, near, near)
    if d < 0:
        return False
    draft = work.drafts[d, : work.windows[d].size]
    kind = decide(work, move + PLACE)
    place = place_at(draft, time)
    if kind == WITHIN_A_BATCH:
        host = place - 1 if time <= draft[place].start else place
        if 0 < host < len(draft) - 1 and 0 < time - draft[host].start < draft[host].length:
            wider = work.blocks[0, : len(block) + 2]
            if not _split_around(shop, wider, draft[host - 1], draft[host], time):
                return False
            return put(shop, work, move, d, host, host + 1, wider, SECOND_FIT)
    elif kind == IN_A_GAP:
        place = _roomiest_place(work, draft, block, place)
    elif kind != AT_THE_TIME:
        reach = NEAR_REACH if kind == CHEAPEST_NEAR else FAR_REACH
        place = cheapest_place(shop, work, draft, block, place - reach, place + reach)
    earliest = draft[place - 1].start + draft[place - 1].length
    block[0].start = min(max(time, earliest), draft[place].start)
    return put(shop, work, move, d, place, place, block, SECOND_FIT)


@routine
def _split_around(shop: Shop, block: Records, before: Record, host: Record, time: int) -> bool:
    """Cuts `host` at `time`, and puts its parts around a block whose last two places are free.

    Returns False if either part would be too short.
    """
    head = time - host.start
    tail = host.length - head
    if head < shortest(shop, before, host) or tail < shop.setups[host.setup].min_batch:
        return False
    last = len(block) - 1
    for i in range(last - 1, 0, -1):
        block[i] = block[i - 1]
    block[0] = host
    block[0].length = head
    block[1].start = AT_ONCE
    block[last] = host
    block[last].start = AT_ONCE
    block[last].length = tail
    block[last].cleaning = NO_CLEANING
    return True


@routine
def resize(shop: Shop, work: Work, move: int, d: int, i: int, growth: int, fit: int) -> bool:
    """Makes batch i of a draft longer or shorter, at an end that is drawn at random.

    A batch with no length left is dropped.
    """
    at_start = below(work, 2)
    if not 0 < i < work.windows[d].size - 1 or work.drafts[d, i].length == 0:
        return False
    block = work.blocks[1, :1]
    block[0] = work.drafts[d, i]
    batch = block[0]
    if batch.length + growth <= 0:
        return put(shop, work, move, d, i, i + 1, block[:0], fit)
    most_growth = max(shop.setups[batch.setup].max_batch - batch.length, 0)
    growth = min(growth, most_growth)
    if growth < 0:
        least_growth = min(shortest(shop, work.drafts[d, i - 1], batch) - batch.length, 0)
        growth = max(growth, least_growth)
    batch.length += growth
    if at_start:
        batch.start -= growth
    return replace(shop, work, d, i, i + 1, block, decide(work, move + fit))


@routine
def find_setup(draft: Records, setup: int, near: int, reach: int) -> int:
    """Returns the place of the setup's run that is closest to `near` in a draft, or -1."""
    for distance in range(reach + 1):
        for i in (near - distance, near + distance):
            if 0 < i < len(draft) - 1 and draft[i].setup == setup and draft[i].length:
                return i
    return -1


@routine
def neighbouring_run(shop: Shop, work: Work, batch: Record, later: bool) -> int:
    """Picks a run of the batch's configuration just before or after it.

    Returns its place among that configuration's runs, or -1.
    """
    k = shop.setups[batch.setup].configuration
    runs = work.runs[k, : work.run_counts[k]]
    for r in range(len(runs)):
        if runs[r].setup == batch.setup and runs[r].start == batch.start:
            distance = 1 if below(work, 4) else some(work, 4)
            other = r + distance if later else r - distance
            return other if 0 <= other < len(runs) else -1
    return -1
