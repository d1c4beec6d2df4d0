"""Costs a drafted move, and makes it if it is accepted."""

import math

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import (
    CLASHES,
    MACHINE_RULES,
    STOCK_LIMITS,
    STORES,
    Records,
    Shop,
    Work,
)
from lotsmith.search.plans.changed_runs import adopt_changes, change_runs
from lotsmith.search.plans.drafts import move_tail
from lotsmith.search.plans.edits import finish
from lotsmith.search.plans.sharing import clash_change, note_holdings, store_change
from lotsmith.search.plans.steadiness import plan_changes
from lotsmith.search.plans.stock_cost import stock_cost


@routine
def try_move(shop: Shop, work: Work, threshold: float) -> tuple[float, bool]:
    """Makes the drafted move if it adds at most `threshold`. Returns what it added, and if the sequence changed."""
    move = work.move[0]
    penalties = work.penalties
    refused = (math.inf, False)
    cost = broken = stock_broken = 0.0
    move.changed = move.events = 0
    is_new_sequence = is_change = False
    for d in range(move.drafts):
        if not finish(shop, work, d):
            return refused
        old, new = _old_and_new(work, d)
        for i in range(1, len(new)):
            cost = cost + new[i].cost
            broken = broken + new[i].broken
            is_new_sequence |= len(old) != len(new) or old[i].setup != new[i].setup
        for i in range(1, len(old)):
            cost = cost - old[i].cost
            broken = broken - old[i].broken
        is_change |= len(new) > 0
        if not change_runs(shop, work, old, new):
            return refused
    if not is_change:
        return refused

    clash_hope = penalties[CLASHES] * work.broken[CLASHES]
    store_hope = penalties[STORES] * work.broken[STORES]
    least = cost + penalties[MACHINE_RULES] * broken - clash_hope - store_hope
    change_weight = work.weights[0].plan_changes
    for d in range(move.drafts * (change_weight > 0)):
        least -= change_weight * work.changes[work.edited[d].machine]
    for changed in work.changed[: move.changed]:
        stock_broken -= work.stock_broken[changed.configuration]
        least -= work.stock_cost[changed.configuration]
    least += penalties[STOCK_LIMITS] * stock_broken
    for c in range(move.changed):
        # Only a reward on final stock makes a cost negative.
        if least > threshold and work.weights[0].final_stock >= 0:
            return refused
        changed = work.changed[c]
        changed.cost, changed.broken = stock_cost(
            shop, work, changed.configuration, work.changed_runs[c, : changed.runs]
        )
        stock_broken += changed.broken
        least += changed.cost + penalties[STOCK_LIMITS] * changed.broken
    if least > threshold:
        return refused

    for d in range(move.drafts * (change_weight > 0)):
        edited = work.edited[d]
        old, new = _old_and_new(work, d)
        edited.changes = plan_changes(shop, work, edited.machine, edited.first, edited.first + len(old), new)
        least += change_weight * edited.changes
    for d in range(move.drafts * (len(work.free) > 0)):
        old, new = _old_and_new(work, d)
        machine = shop.machines[work.edited[d].machine]
        if len(new) and not (
            note_holdings(shop, work, machine, old, -1) and note_holdings(shop, work, machine, new, 1)
        ):
            return refused
    least += clash_hope + penalties[CLASHES] * clash_change(work, False)
    if least > threshold:
        return refused
    least += store_hope + penalties[STORES] * store_change(shop, work, False)
    if least > threshold:
        return refused

    work.broken[MACHINE_RULES] += broken
    work.broken[STOCK_LIMITS] += stock_broken
    adopt_changes(shop, work)
    for d in range(move.drafts):
        edited = work.edited[d]
        if edited.size:
            m = edited.machine
            growth = edited.size - (edited.stop - edited.first)
            move_tail(work.batches[m], edited.stop, work.sizes[m], growth)
            for i in range(edited.size):
                work.batches[m, edited.first + i] = work.edits[d, i]
            work.sizes[m], work.changes[m] = work.sizes[m] + growth, edited.changes
    return least, is_new_sequence and move.changed > 0


@inlined
def _old_and_new(work: Work, d: int) -> tuple[Records, Records]:
    edited = work.edited[d]
    stop = edited.stop if edited.size else edited.first
    return work.batches[edited.machine, edited.first : stop], work.edits[d, : edited.size]
