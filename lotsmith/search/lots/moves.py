"""Changes the list on trial at random. A lot that grows or shrinks takes its suppliers along, through all stages."""

import math

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.lots.arrays import PRESENT, TRIAL, Record, Window, Work
from lotsmith.search.plans.chance import below, either_way, some

# A move adds no more lots than this for components, and two besides.
MOST_NEW_LOTS = 16


@routine
def propose(window: Window, work: Work) -> None:
    count = work.counts[TRIAL]
    choice = below(work, 24)
    if choice < 3 or count == 0:
        _add(window, work)
    else:
        place = below(work, count)
        lot = work.lots[TRIAL, place]
        if choice < 8:
            lot.change = either_way(work, lot.slots)
        elif choice < 9:
            lot.change = -lot.slots
        elif choice < 13:
            _pass_on(window, work, place)
        elif choice < 14:
            _give_to_new_lot(window, work, place)
        elif choice < 16:
            _swap(window, work, place)
        elif choice < 17:
            _split(work, place)
        elif choice < 21:
            _reorder(work, place, place + either_way(work, count))
        else:
            _retime(window, work, lot)
    if choice < 16 or count == 0:
        _resize(window, work)
    _drop_empty_lots(work)


@inlined
def _add(window: Window, work: Work) -> None:
    period = below(work, len(window.period_ends))
    earliest = window.period_ends[period - 1] if period else 0
    first = 0
    stop = 0
    for place in range(work.counts[TRIAL]):
        start = _start_of(window, work.lots[TRIAL, place])
        if start < earliest:
            first += 1
        if start < window.period_ends[period]:
            stop += 1
    place = stop if below(work, 2) else first + below(work, stop - first + 1)
    setup = below(work, len(window.setups))
    most = window.machines[window.setups[setup].machine].slots // len(window.period_ends)
    _insert(work, place, setup, earliest, some(work, most))


@inlined
def _pass_on(window: Window, work: Work, place: int) -> None:
    """Gives some or all of a lot's slots to another lot, which makes the same item or is on its machine."""
    giver = work.lots[TRIAL, place]
    is_same_item = below(work, 3) > 0
    taker = work.lots[TRIAL, _partner(window, work, place, is_same_item)]
    slots = _some_or_all(work, giver.slots)
    if is_same_item and below(work, 3) == 0:
        giver.slots -= slots
        taker.slots += slots
    else:
        giver.change -= slots
        taker.change += slots


@inlined
def _give_to_new_lot(window: Window, work: Work, place: int) -> None:
    """Gives some or all of a lot's slots to a new lot beside it, of any setup of its machine."""
    giver = work.lots[TRIAL, place]
    machine = window.machines[window.setups[giver.setup].machine]
    setup = machine.first_setup + below(work, machine.setups)
    slots = _some_or_all(work, giver.slots)
    giver.change = -slots
    _insert(work, place + below(work, 2), setup, _period_start(window, _start_of(window, giver)), slots)


@inlined
def _swap(window: Window, work: Work, place: int) -> None:
    """Lets two lots of a machine change places, with their lengths or without."""
    lots = work.lots[TRIAL]
    other = _partner(window, work, place, False)
    if other == place:
        return
    first = min(place, other)
    last = max(place, other)
    early = lots[first]
    late = lots[last]
    early.change = -early.slots
    late.change = -late.slots
    early_slots, late_slots = (late.slots, early.slots) if below(work, 2) else (early.slots, late.slots)
    _insert(work, last + 1, early.setup, _period_start(window, _start_of(window, late)), late_slots)
    _insert(work, first + 1, late.setup, _period_start(window, _start_of(window, early)), early_slots)


@routine
def _partner(window: Window, work: Work, place: int, is_same_item: bool) -> int:
    """A nearby lot that makes the same item, or else one on the same machine. It is the lot itself if there is none."""
    count = work.counts[TRIAL]
    own = window.setups[work.lots[TRIAL, place].setup]
    step = 1 if below(work, 2) else count - 1
    other = place
    for _ in range(count - 1):
        other = (other + step) % count
        setup = window.setups[work.lots[TRIAL, other].setup]
        if is_same_item and window.flows[setup.first_flow].item == window.flows[own.first_flow].item:
            return other
        if not is_same_item and setup.machine == own.machine and below(work, 3):
            return other
    return place


@inlined
def _some_or_all(work: Work, slots: int) -> int:
    return some(work, slots) if below(work, 2) else slots


@inlined
def _split(work: Work, place: int) -> None:
    lots = work.lots[TRIAL]
    slots = below(work, lots[place].slots)
    _insert(work, place, lots[place].setup, lots[place].earliest, 0)
    lots[place].slots = slots
    lots[place + 1].slots -= slots
    step = either_way(work, work.counts[TRIAL])
    _reorder(work, place + (step > 0), place + (step > 0) + step)


@routine
def _reorder(work: Work, place: int, target: int) -> None:
    lots = work.lots[TRIAL]
    target = min(max(target, 0), work.counts[TRIAL] - 1)
    step = 1 if target > place else -1
    held = len(lots) - 1
    lots[held] = lots[place]
    for each in range(place, target, step):
        lots[each] = lots[each + step]
    lots[target] = lots[held]
    if step < 0 and below(work, 2):
        lots[target].earliest = lots[min(target + 1, place)].earliest


@inlined
def _retime(window: Window, work: Work, lot: Record) -> None:
    """Lets a lot begin with a period, or a little earlier or later than it does."""
    if below(work, 2):
        period = below(work, len(window.period_ends))
        lot.earliest = window.period_ends[period - 1] if period else 0
    else:
        m = window.setups[lot.setup].machine
        slots = window.machines[m].slots
        start = lot.start + either_way(work, slots // len(window.period_ends))
        lot.earliest = window.slot_of[m, min(max(start, 0), slots)]


@routine
def _resize(window: Window, work: Work) -> None:
    """Goes back through the list. It makes each lot's change, and fits the nearest supplier of each component."""
    lots = work.lots[TRIAL]
    most = work.counts[TRIAL] + MOST_NEW_LOTS
    with_suppliers = below(work, 8) > 0
    work.needed[:] = 0.0
    period = 0
    place = work.counts[TRIAL]
    while place > 0:
        place -= 1
        lot = lots[place]
        if lot.change:
            period = _period_of(window, _start_of(window, lot))
            _grow(window, work, lot, lot.change)
            lot.change = 0
        elif not (with_suppliers and _fit(window, work, lot, period)):
            continue
        if with_suppliers:
            earliest = window.period_ends[period - 1] if period else 0
            place = _with_new_suppliers(window, work, place, earliest, most)


@inlined
def _period_of(window: Window, slot: int) -> int:
    period = 0
    while period < len(window.period_ends) - 1 and slot >= window.period_ends[period]:
        period += 1
    return period


@inlined
def _period_start(window: Window, slot: int) -> int:
    period = _period_of(window, slot)
    return window.period_ends[period - 1] if period else 0


@inlined
def _grow(window: Window, work: Work, lot: Record, slots: int) -> None:
    setup = window.setups[lot.setup]
    wanted = lot.slots + slots
    length = 0 if wanted <= 0 else min(max(wanted, setup.min_batch), setup.max_batch)
    for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
        if flow.rate < 0:
            work.needed[flow.item] -= flow.rate * (length - lot.slots)
    lot.slots = length


@inlined
def _fit(window: Window, work: Work, lot: Record, period: int) -> bool:
    """Makes a lot meet the change in what is needed of its products, and returns whether there was any."""
    setup = window.setups[lot.setup]
    slots = -math.inf
    for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
        if flow.rate > 0 and work.needed[flow.item] != 0:
            # Stock of a whole slot's output or more is likely there for a reason, so it is mostly left alone.
            spare = max(work.net[PRESENT, flow.item, period], 0.0)
            if below(work, 4):
                spare %= flow.rate
            lacking = work.needed[flow.item] - spare
            if lot.slots == 0:
                lacking += flow.scrap
            if flow.pack:
                lacking = flow.pack * math.ceil(lacking / flow.pack)
            slots = max(slots, math.ceil(lacking / flow.rate - 1e-9))
    if slots == -math.inf:
        return False
    still_to_go = lot.slots + slots
    _grow(window, work, lot, int(slots))
    for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
        if flow.rate > 0:
            work.needed[flow.item] = min(still_to_go, 0) * flow.rate
    return True


@routine
def _with_new_suppliers(window: Window, work: Work, place: int, earliest: int, most: int) -> int:
    """Puts an empty lot before a lot for some components that it now needs more of. Returns the lot's new place."""
    lots = work.lots[TRIAL]
    setup = window.setups[lots[place].setup]
    for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
        item = window.items[flow.item]
        if flow.rate >= 0 or work.needed[flow.item] <= 0 or item.makers == 0 or work.counts[TRIAL] >= most:
            continue
        made_at = _last_made(window, work, place, flow.item)
        if made_at < 0 or below(work, 8 if made_at >= earliest else 2) == 0:
            maker = int(window.makers[item.first_maker + below(work, item.makers)])
            _insert(work, place, maker, earliest, 0)
            place += 1
    return place


@inlined
def _last_made(window: Window, work: Work, place: int, item: int) -> int:
    """The slot in which the last lot before a place begins to make an item, or -1."""
    for before in range(place - 1, -1, -1):
        lot = work.lots[TRIAL, before]
        setup = window.setups[lot.setup]
        for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
            if flow.item == item and flow.rate > 0:
                return _start_of(window, lot)
    return -1


@inlined
def _start_of(window: Window, lot: Record) -> int:
    return max(window.slot_of[window.setups[lot.setup].machine, lot.start], lot.earliest)


@routine
def _insert(work: Work, place: int, setup: int, earliest: int, change: int) -> None:
    lots = work.lots[TRIAL]
    for later in range(work.counts[TRIAL], place, -1):
        lots[later] = lots[later - 1]
    work.counts[TRIAL] += 1
    lot = lots[place]
    lot.setup = setup
    lot.slots = 0
    lot.earliest = earliest
    lot.start = 0
    lot.change = change


@inlined
def _drop_empty_lots(work: Work) -> None:
    lots = work.lots[TRIAL]
    kept = 0
    for place in range(work.counts[TRIAL]):
        if lots[place].slots > 0:
            lots[kept] = lots[place]
            kept += 1
    work.counts[TRIAL] = kept
