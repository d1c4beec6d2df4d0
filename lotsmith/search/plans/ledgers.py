"""Keeps the net stock of each item that has a ledger in step with the runs.

A move *posts* the flows of each run that it adds or removes. They *touch* a ledger in one stretch
of slots. Only that stretch is worked out again: before it nothing changes, and after it all stock
shifts by the same amount. There is room for one such stretch, so `draft_ledger` comes before any
look at a touched ledger. Every change is a whole number, so taking one back leaves no trace.

Slots here are the plant's, apart from a run's own start and length.
"""

import math

import numpy as np

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.jit.compiler import inlined, routine, summing, unsigned
from lotsmith.search.plans.arrays import OUTPUT, PAGE, RETURN, Record, Shop, Work
from lotsmith.search.plans.flows import packs_after, returned_after, scrap_of


@routine
def post_run(shop: Shop, work: Work, batch: Record, spent: int, sign: float) -> bool:
    """Posts a run's flows, or takes them back with a `sign` of -1. Returns False if there is no room."""
    move = work.move[0]
    setup = shop.setups[batch.setup]
    plant_slot = shop.plant_slot[setup.calendar]
    slots = len(work.new_net)
    if move.postings + setup.flows > len(work.postings):
        return False
    for f in range(setup.first_flow, setup.first_flow + setup.flows):
        flow = shop.flows[f]
        if flow.ledger < 0:
            continue
        touch = touch_of(work, flow.ledger)
        posting = work.postings[move.postings]
        posting.flow = f
        posting.setup = batch.setup
        posting.start = batch.start
        posting.length = batch.length
        posting.spent = spent
        posting.sign = sign
        posting.earlier = touch.latest
        touch.latest = move.postings
        move.postings += 1

        first = plant_slot[batch.start]
        last = plant_slot[batch.start + batch.length - 1]
        if flow.kind == OUTPUT:
            ledger = shop.ledgers[flow.ledger]
            first += ledger.lag
            last += ledger.lag + ledger.life
        else:
            touch.is_by_use = 1
        if flow.kind == RETURN and spent >= 0 and batch.start:
            first = plant_slot[batch.start - 1]
        touch.begin = min(touch.begin, first)
        touch.end = max(touch.end, min(last, slots))
    return True


@routine
def touch_of(work: Work, ledger: int) -> Record:
    """Returns the move's touch of a ledger. A new one changes nothing."""
    move = work.move[0]
    place = work.touched_place[ledger]
    if place < move.touched and work.touched[place].ledger == ledger:
        return work.touched[place]
    work.touched_place[ledger] = move.touched
    touch = work.touched[move.touched]
    move.touched += 1
    touch.ledger = ledger
    touch.latest = -1
    touch.begin = len(work.new_net)
    touch.end = 0
    touch.is_by_use = 0
    touch.shift = 0.0
    return touch


@routine
def draft_ledger(shop: Shop, work: Work, touch: Record) -> None:
    """Writes the stock of the touched stretch into `work.new_net`, and sets the shift after it."""
    ledger = shop.ledgers[touch.ledger]
    touch.shift = _post(shop, work, touch, work.net[touch.ledger], work.new_net, ledger.lag)
    if ledger.perishable >= 0:
        # Output adds to the excess only once it is too old.
        _post(shop, work, touch, work.excess[ledger.perishable], work.new_excess, ledger.lag + ledger.life)
        _expire(work, touch, ledger.perishable)


@inlined
def net_at(work: Work, touch: Record, slot: int) -> float:
    if slot >= touch.end:
        return work.net[touch.ledger, slot] + touch.shift
    return work.new_net[slot] if slot >= touch.begin else work.net[touch.ledger, slot]


@routine
def lowest_after_move(work: Work, touch: Record, begin: int, end: int) -> float:
    """Returns the lowest net stock in the slots from `begin` to before `end`."""
    before = lowest_now(work, touch.ledger, begin, min(end, touch.begin))
    within = _least(work.new_net[max(begin, touch.begin) : min(end, touch.end)])
    after = lowest_now(work, touch.ledger, max(begin, touch.end), end)
    return min(before, within, after + touch.shift)


@routine
def lowest_now(work: Work, ledger: int, begin: int, end: int) -> float:
    net = work.net[ledger]
    first_page = (begin + PAGE - 1) // PAGE
    stop_page = end // PAGE
    if first_page >= stop_page:
        return _least(net[begin:end])
    ends = min(_least(net[begin : first_page * PAGE]), _least(net[stop_page * PAGE : end]))
    return min(ends, _least(work.lowest[ledger, first_page:stop_page]))


@routine
def first_deficit(work: Work, ledger: int, begin: int, end: int, shift: float) -> int:
    """Returns the first of some slots in which the plan's stock with a shift is below zero, or -1."""
    for page in range(begin // PAGE, (end + PAGE - 1) // PAGE):
        if work.lowest[ledger, page] + shift < 0:
            for slot in range(max(page * PAGE, begin), min(page * PAGE + PAGE, end)):
                if work.net[ledger, slot] + shift < 0:
                    return slot
    return -1


@routine
def adopt_ledgers(shop: Shop, work: Work) -> None:
    """Makes the stock and the accounts that the move leaves those of the plan."""
    slots = len(work.new_net)
    for touch in work.touched[: work.move[0].touched]:
        draft_ledger(shop, work, touch)
        begin = touch.begin
        end = touch.end
        net = work.net[touch.ledger]
        _copy(net[begin:end], work.new_net[begin:end])
        row = shop.ledgers[touch.ledger].perishable
        if row >= 0:
            _copy(work.excess[row, begin:end], work.new_excess[begin:end])
            _copy(work.expired[row, begin:end], work.new_expired[begin:end])
        lowest = work.lowest[touch.ledger]
        stop_page = (end + PAGE - 1) // PAGE
        if touch.shift:
            _add(net[end:], touch.shift)
            _add(lowest[stop_page:], touch.shift)
        for page in range(begin // PAGE, stop_page):
            lowest[page] = _least(net[page * PAGE : min(page * PAGE + PAGE, slots)])
        work.accounts[touch.ledger] = work.new_accounts[touch.ledger]


@routine
def _post(shop: Shop, work: Work, touch: Record, old: Floats, new: Floats, output_lag: int) -> float:
    """Writes the touched stretch of `old` with the postings into `new`. Returns their sum."""
    new = new[: touch.end]
    _copy(new[touch.begin :], old[touch.begin : touch.end])
    shift = 0.0
    place = touch.latest
    while place >= 0:
        posting = work.postings[place]
        place = posting.earlier
        work.move[0].drafted += touch.end - touch.begin
        flow = shop.flows[posting.flow]
        machine = shop.machines[shop.setups[posting.setup].machine]
        plant_slot = shop.plant_slot[machine.calendar]
        scrap = scrap_of(machine, flow, posting.spent)
        spent = max(posting.spent, 0)
        last = plant_slot[posting.start + posting.length - 1]
        total = 0.0
        if flow.kind != RETURN:
            lag = output_lag if flow.kind == OUTPUT else 0
            first = plant_slot[posting.start]
            size = posting.sign * flow.size
            packs = packs_after(flow, scrap, spent)
            open_slots = shop.open_slot[machine.calendar, first + 1 :]
            _add_run(new[first + lag : last + lag], open_slots, spent - posting.start, flow, scrap, packs, size)
            total = np.rint(size * (packs_after(flow, scrap, spent + posting.length) - packs))
            last += lag
        elif posting.start + posting.length < machine.slots:
            total = posting.sign * returned_after(flow, scrap, spent + posting.length)
        _add(new[last:], total)
        shift += total
        if flow.kind == RETURN and posting.spent >= 0 and posting.start:
            # The opening run goes on, so nothing comes back where the time that it owed ends.
            cancelled = -posting.sign * returned_after(flow, scrap, spent)
            _add(new[plant_slot[posting.start - 1] :], cancelled)
            shift += cancelled
    return shift


@inlined
def _add_run(
    stock: Floats, open_slots: np.ndarray, offset: int, flow: Record, scrap: float, packs: float, size: float
) -> None:
    """Adds what a run has made or taken by each slot. It has then lasted `open_slots` + `offset`."""
    rate = flow.rate
    pack = flow.pack
    if pack == 1 and scrap == 0:
        for t in range(len(stock)):
            stock[t] += np.rint(size * (rate * (open_slots[t] + offset) - packs))
        return
    for t in range(len(stock)):
        good = max(rate * (open_slots[t] + offset) - scrap, 0.0)
        stock[t] += np.rint(size * (np.floor(good / pack) - packs))


@inlined
def _expire(work: Work, touch: Record, row: int) -> None:
    """Corrects the drafted stock for what expires, and lengthens the stretch while that differs."""
    net = work.net[touch.ledger]
    excess = work.excess[row]
    expired = work.expired[row]
    shift = touch.shift
    slot = touch.begin
    so_far = expired[slot - 1] if slot else 0.0
    while slot < len(expired):
        if slot >= touch.end:
            if shift == 0 and so_far == (expired[slot - 1] if slot else 0.0):
                break
            work.new_excess[slot] = excess[slot] + shift
            work.new_net[slot] = net[slot] + shift
        so_far = max(so_far, work.new_excess[slot])
        work.new_expired[slot] = so_far
        work.new_net[slot] += expired[slot] - so_far
        slot += 1
    touch.end = slot
    if slot:
        touch.shift += expired[slot - 1] - so_far


@routine
def _copy(target: Floats, source: Floats) -> None:
    for t in range(len(target)):
        target[t] = source[t]


@routine
def _add(stock: Floats, amount: float) -> None:
    for t in range(len(stock)):
        stock[t] += amount


@summing
def deficit(stock: Floats, shift: float) -> float:
    """Sums how far some stock with a shift is below zero."""
    total = 0.0
    for t in range(len(stock)):
        total += max(-shift - stock[t], 0.0)
    return total


@routine
def _least(stock: Floats) -> float:
    """It keeps four minima, so that one comparison need not wait for another."""
    first = second = third = fourth = math.inf
    whole = len(stock) & ~3
    for t in range(0, whole, 4):
        first = min(first, stock[unsigned(t)])
        second = min(second, stock[unsigned(t + 1)])
        third = min(third, stock[unsigned(t + 2)])
        fourth = min(fourth, stock[unsigned(t + 3)])
    for t in range(whole, len(stock)):
        first = min(first, stock[unsigned(t)])
    return min(min(first, second), min(third, fourth))
