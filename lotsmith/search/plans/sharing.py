"""What machines and products share: tools, resources and stores. A plan may overuse them, at a penalty.

A changeover takes its new tool and its resources as it begins, and frees its old tool and the resources as it ends.
A move becomes a short list of such events, of which most cancel; only the slots between the others are looked at.
"""

from lotsmith.model.ir.machine import Floats
from lotsmith.search.jit.compiler import inlined, routine, summing
from lotsmith.search.plans.arrays import OPENING, Record, Records, Shop, Work
from lotsmith.search.plans.stock_cost import fill_output


@routine
def note_holdings(shop: Shop, work: Work, machine: Record, batches: Records, sign: int) -> bool:
    """Adds the events of the batches after the first, or takes them back. False if there is no room for them."""
    plant_slot = shop.plant_slot[machine.calendar]
    horizon = shop.capacity.shape[1]
    if batches[0].changeover == OPENING and machine.chooses_opening:
        for tool in shop.tools[batches[0].setup]:
            _note(work, tool, 0, sign)
    for i in range(1, len(batches)):
        batch = batches[i]
        if batch.changeover < 0:
            continue
        changeover = shop.changeovers[batch.changeover]
        ready = batch.start - batch.wait
        leave = ready - changeover.slots
        ended = horizon if ready > machine.slots else plant_slot[ready - 1] + 1 if ready > leave else plant_slot[leave]
        for attribute in range(shop.tools.shape[1]):
            old = shop.tools[batches[i - 1].setup, attribute]
            new = shop.tools[batch.setup, attribute]
            if old != new:
                _note(work, old, ended, -sign)
                _note(work, new, plant_slot[leave], sign)
        uses = changeover.uses & shop.contested
        row = 0
        ready = min(ready, machine.slots)
        while uses:
            if uses & 1:
                _note(work, row, plant_slot[leave], sign)
                for t in range(leave + 1, ready if plant_slot[ready - 1] - plant_slot[leave] >= ready - leave else 0):
                    if plant_slot[t] > plant_slot[t - 1] + 1:
                        _note(work, row, plant_slot[t - 1] + 1, -sign)
                        _note(work, row, plant_slot[t], sign)
                _note(work, row, plant_slot[ready - 1] + 1, -sign)
            uses = uses >> 1
            row = row + 1
    return work.move[0].events < len(work.events)


@routine
def _note(work: Work, row: int, slot: int, change: int) -> None:
    """Keeps the events in order of row and slot."""
    events = work.events
    move = work.move[0]
    if row < 0 or move.events == len(events):
        return
    place = move.events
    while place and (events[place - 1].row > row or (events[place - 1].row == row and events[place - 1].slot > slot)):
        events[place] = events[place - 1]
        place -= 1
    events[place].row = row
    events[place].slot = slot
    events[place].change = change
    move.events += 1


@routine
def clash_change(work: Work, apply: bool) -> int:
    """By how much the events change the overuse, summed over slots. With `apply`, they also take effect."""
    events = work.events
    count = work.move[0].events
    total = 0
    held = 0
    for e in range(count):
        event = events[e]
        held += event.change
        is_last = e + 1 == count or events[e + 1].row != event.row
        if held:
            free = work.free[event.row, event.slot : work.free.shape[1] if is_last else events[e + 1].slot]
            for t in range(min(len(free), work.costed[2] - event.slot)):
                total += max(held - free[t], 0) - max(-free[t], 0)
            for t in range(len(free) * apply):
                free[t] -= held
        if is_last:
            held = 0
    return total


@routine
def store_change(shop: Shop, work: Work, apply: bool) -> float:
    """By how much the changed configurations change the stores' overflow. With `apply`, that also takes effect."""
    moments = len(work.made)
    total = 0.0
    for store in range(len(shop.store_room)):
        change = work.store_change[store]
        is_touched = False
        for c in range(work.move[0].changed):
            configuration = shop.configurations[work.changed[c].configuration]
            for part in range(configuration.products):
                p = configuration.first_product + part
                if shop.products[p].store != store:
                    continue
                for j in range(moments * (not is_touched)):
                    change[j] = 0.0
                is_touched = True
                fill_output(shop, work.made, 0, p, part, work.changed_runs[c, : work.changed[c].runs])
                _take_space(work.made, shop.due[p], shop.products[p].space, work.space_taken[p], change, apply)
        if is_touched:
            excess = _excess(work.store_taken[store], change, shop.store_room[store]) / shop.store_unit[store]
            total += excess - work.store_excess[store]
            if apply:
                work.store_excess[store] = excess
                for j in range(moments):
                    work.store_taken[store, j] += change[j]
    return total


@inlined
def _take_space(made: Floats, due: Floats, space: float, taken: Floats, change: Floats, apply: bool) -> None:
    """`taken` is the space beyond what the product would take if it were never made."""
    for j in range(len(made)):
        made[j] = space * (max(made[j] - due[j], 0.0) - max(-due[j], 0.0))
        change[j] += made[j] - taken[j]
    for j in range(len(made) * apply):
        taken[j] = made[j]


@summing
def _excess(taken: Floats, change: Floats, room: Floats) -> float:
    total = 0.0
    for j in range(len(taken)):
        total += max(taken[j] + change[j] - room[j], 0.0)
    return total
