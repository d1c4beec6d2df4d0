"""Costs the overuse of what machines and products share: tools, resources and stores.

A changeover takes its new tool and its resources as it begins, and frees its old tool and the
resources as it ends. Runs and cleanings hold resources likewise. A move becomes a short list of such
events. Most of them cancel, and only the slots between the others are looked at.
"""

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.jit.compiler import inlined, routine, signed, summing
from lotsmith.search.plans.arrays import NO_CLEANING, OPENING, Record, Records, Shop, Work
from lotsmith.search.plans.gaps import cleaning_begins
from lotsmith.search.plans.ledgers import draft_ledger, net_at
from lotsmith.search.plans.stock_cost import fill_output


@routine
def note_holdings(shop: Shop, work: Work, machine: Record, batches: Records, sign: int) -> bool:
    """Notes the events of the batches after the first. A `sign` of -1 takes them back.

    Returns False if there is no room for them.
    """
    plant_slot = shop.plant_slot[machine.calendar]
    if batches[0].changeover == OPENING and machine.chooses_opening:
        for tool in shop.tools[batches[0].setup]:
            _note(work, tool, 0, sign)
    for i in range(1, len(batches)):
        batch = batches[i]
        if batch.length and shop.setups[batch.setup].holds:
            holds = shop.setups[batch.setup].holds
            _note_holds(shop, work, machine, holds, batch.start, batch.start + batch.length, sign)
        if batch.cleaning != NO_CLEANING:
            begin = cleaning_begins(shop, machine, batch)
            _note_holds(shop, work, machine, machine.cleaning_holds, begin, begin + machine.cleaning_slots, sign)
        if batch.changeover < 0:
            continue
        changeover = shop.changeovers[batch.changeover]
        ready = batch.start - batch.wait
        leave = ready - changeover.slots
        if ready > machine.slots:
            ended = shop.capacity.shape[1]
        elif ready > leave:
            ended = plant_slot[ready - 1] + 1
        else:
            ended = plant_slot[leave]
        for attribute in range(shop.tools.shape[1]):
            old = shop.tools[batches[i - 1].setup, attribute]
            new = shop.tools[batch.setup, attribute]
            if old != new:
                _note(work, old, ended, -sign)
                _note(work, new, plant_slot[leave], sign)
        if changeover.holds:
            _note_holds(shop, work, machine, signed(changeover.holds), leave, ready, sign)
    return work.move[0].events < len(work.events)


@routine
def _note_holds(shop: Shop, work: Work, machine: Record, place: int, begin: int, end: int, sign: int) -> None:
    """Notes a list of holds for some open slots."""
    plant_slot = shop.plant_slot[machine.calendar]
    while shop.holds[place].amount:
        hold = shop.holds[place]
        _note_open_slots(work, plant_slot, hold.row, begin, min(end, machine.slots), sign * hold.amount)
        place += 1


@inlined
def _note_open_slots(work: Work, plant_slot: Integers, row: int, begin: int, end: int, amount: int) -> None:
    """Notes that a resource is held in some open slots, and is free while the machine is closed."""
    _note(work, row, plant_slot[begin], amount)
    is_interrupted = plant_slot[end - 1] - plant_slot[begin] >= end - begin
    if is_interrupted:
        for t in range(begin + 1, end):
            if plant_slot[t] > plant_slot[t - 1] + 1:
                _note(work, row, plant_slot[t - 1] + 1, -amount)
                _note(work, row, plant_slot[t], amount)
    _note(work, row, plant_slot[end - 1] + 1, -amount)


@routine
def _note(work: Work, row: int, slot: int, change: int) -> None:
    """Adds an event to the move's list, which stays sorted by row and slot."""
    events = work.events
    move = work.move[0]
    if row < 0 or move.events == len(events):
        return
    place = move.events
    while place:
        before = events[place - 1]
        if before.row < row or (before.row == row and before.slot <= slot):
            break
        events[place] = before
        place -= 1
    events[place].row = row
    events[place].slot = slot
    events[place].change = change
    move.events += 1


@routine
def clash_change(shop: Shop, work: Work, apply: bool) -> tuple[float, float]:
    """Returns by how much the move's events change the overuse, summed over slots, and the fines.

    With `apply`, they also take effect.
    """
    events = work.events
    count = work.move[0].events
    total = fined = 0.0
    held = 0
    for e in range(count):
        event = events[e]
        held += event.change
        is_last = e + 1 == count or events[e + 1].row != event.row
        if held:
            until = work.free.shape[1] if is_last else events[e + 1].slot
            free = work.free[event.row, event.slot : until]
            costed = min(len(free), work.costed_slots[1] - event.slot)
            overuse = 0
            for t in range(costed):
                overuse += max(held - free[t], 0) - max(-free[t], 0)
            total += shop.clash_weights[event.row] * overuse
            if len(work.fines):
                fined += _fined(work.fines[event.row, event.slot :], free[: max(costed, 0)], held)
            if apply:
                work.overuse[event.row] += overuse
                for t in range(len(free)):
                    free[t] -= held
        if is_last:
            held = 0
    return total, fined


@summing
def _fined(fines: Floats, free: Integers, held: int) -> float:
    total = 0.0
    for t in range(len(free)):
        total += fines[t] * (max(held - free[t], 0) - max(-free[t], 0))
    return total


@routine
def store_change(shop: Shop, work: Work, apply: bool) -> float:
    """Returns by how much the move's runs change the overflow of the stores.

    With `apply`, that also takes effect.
    """
    moments = len(work.made)
    total = 0.0
    for store in range(len(shop.store_room)):
        change = work.store_change[store]
        is_touched = False
        for c in range(work.move[0].changed):
            configuration = shop.configurations[work.changed[c].configuration]
            for part in range(configuration.products):
                p = configuration.first_product + part
                if shop.products[p].store == store and shop.products[p].ledger < 0:
                    runs = work.changed_runs[c, : work.changed[c].runs]
                    fill_output(shop, work.made, 0, p, part, runs)
                    _take_space(shop, work, p, change, not is_touched, apply)
                    is_touched = True
        for touch in work.touched[: work.move[0].touched]:
            p = shop.ledgers[touch.ledger].product
            if p >= 0 and shop.products[p].store == store:
                draft_ledger(shop, work, touch)
                for j in range(moments):
                    work.made[j] = net_at(work, touch, shop.moments[j]) + shop.due[p, j]
                _take_space(shop, work, p, change, not is_touched, apply)
                is_touched = True
        if not is_touched:
            continue
        excess = _excess(work.store_taken[store], change, shop.store_room[store])
        excess /= shop.store_unit[store]
        total += excess - work.store_excess[store]
        if apply:
            work.store_excess[store] = excess
            for j in range(moments):
                work.store_taken[store, j] += change[j]
    return total


@routine
def _take_space(shop: Shop, work: Work, p: int, change: Floats, is_first: bool, apply: bool) -> None:
    """Adds to `change` how a product's space changes. `work.made` has what the plan adds to its stock.

    This overwrites `work.made`. The move's first product in a store also clears `change`.
    """
    made = work.made
    due = shop.due[p]
    space = shop.products[p].space
    taken = work.space_taken[p]
    if is_first:
        for j in range(len(change)):
            change[j] = 0.0
    for j in range(len(made)):
        stock = max(made[j] - due[j], 0.0)
        stock_if_unmade = max(-due[j], 0.0)
        made[j] = space * (stock - stock_if_unmade)
        change[j] += made[j] - taken[j]
    if apply:
        for j in range(len(made)):
            taken[j] = made[j]


@summing
def _excess(taken: Floats, change: Floats, room: Floats) -> float:
    total = 0.0
    for j in range(len(taken)):
        total += max(taken[j] + change[j] - room[j], 0.0)
    return total
