"""Simulated annealing on batches: costs each drafted move, and accepts it by the Metropolis rule.

The threshold is drawn before the move is costed. So costing can stop as soon as the move would miss it even if all
that is still to be costed, and all penalties, fell to nothing. Most moves end there.
"""

import math

from lotsmith.model.ir.machine import RUN_KIND, Integers
from lotsmith.search.jit.compiler import inlined, kernel, routine
from lotsmith.search.jit.references import by_reference
from lotsmith.search.plans.arrays import (
    CLASHES,
    HORIZON,
    MACHINE_RULES,
    MOST_CHANGED,
    STOCK_LIMITS,
    STORES,
    Record,
    Records,
    Shop,
    Work,
)
from lotsmith.search.plans.chance import below, uniform
from lotsmith.search.plans.drafts import finish, move_tail
from lotsmith.search.plans.gaps import CHANGING, TO_HORIZON, TO_RUN, cost_batch, fill_wait, slots_spent, wait_after
from lotsmith.search.plans.moves import propose
from lotsmith.search.plans.sharing import clash_change, note_holdings, store_change
from lotsmith.search.plans.steadiness import plan_changes
from lotsmith.search.plans.stock_cost import stock_cost

# Staying on a machine for a while keeps its data in the processor's cache.
MOVES_ON_A_MACHINE = 32
# An option's credit is for the changes of cost that it brings about, and most for new sequences, which are the hard
# part. Its effort is one for a move, and this much for each configuration that had to be costed.
SEQUENCE_CREDIT = 40.0
EFFORT_PER_CONFIGURATION = 0.7
# A smaller sum of broken rules is rounding.
NOT_BROKEN = 1e-9


@kernel
def anneal(shop: Shop, work: Work, moves: int, temperature: float) -> float:
    """Tries moves at one temperature. Returns how far the accepted changes of sequence went uphill, in temperatures."""
    shop = by_reference(shop)
    work = by_reference(work)
    move = work.move[0]
    climbed = 0.0
    m = 0
    machines = 0
    for m in work.in_region:
        machines += m >= 0
    for trial in range(moves):
        if trial % MOVES_ON_A_MACHINE == 0:
            m = work.in_region[below(work, machines)]
        move.drafts = move.choices = move.changed = 0
        gain = 0.0
        if work.region[m, 0] < work.region[m, 1] and propose(shop, work, m) >= 0:
            rise, is_new_sequence = _try(shop, work, -temperature * math.log(uniform(work)))
            if rise < math.inf:
                gain = min(abs(rise) / temperature, 1.0)
                if is_new_sequence:
                    climbed += max(rise, 0.0) / temperature
                    gain = SEQUENCE_CREDIT * gain
        for option in work.chosen[: move.choices]:
            work.tried[option] += 1.0 + EFFORT_PER_CONFIGURATION * move.changed
            work.gained[option] += gain
    return climbed


@routine
def _try(shop: Shop, work: Work, threshold: float) -> tuple[float, bool]:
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
        if not _change_runs(shop, work, old, new):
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
    _adopt_changes(shop, work)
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


@routine
def _adopt_changes(shop: Shop, work: Work) -> None:
    """Makes the changed runs and the events those of the plan."""
    work.broken[CLASHES] += clash_change(work, True)
    work.broken[STORES] += store_change(shop, work, True)
    for c in range(work.move[0].changed):
        changed = work.changed[c]
        k = changed.configuration
        work.stock_cost[k], work.stock_broken[k], work.run_counts[k] = changed.cost, changed.broken, changed.runs
        for r in range(changed.runs):
            work.runs[k, r] = work.changed_runs[c, r]


@routine
def _change_runs(shop: Shop, work: Work, old: Records, new: Records) -> bool:
    """Carries the difference between two stretches of a list into the configurations' runs."""
    i = j = 1
    while i < len(old) or j < len(new):
        if i < len(old) and j < len(new) and old[i].start == new[j].start:
            is_same = old[i].setup == new[j].setup and old[i].length == new[j].length
            if not is_same and not (_change_run(shop, work, old[i], False) and _change_run(shop, work, new[j], True)):
                return False
            i = i + 1
            j = j + 1
        elif j == len(new) or (i < len(old) and old[i].start < new[j].start):
            if not _change_run(shop, work, old[i], False):
                return False
            i += 1
        else:
            if not _change_run(shop, work, new[j], True):
                return False
            j += 1
    return True


@routine
def _changed_place(work: Work, k: int) -> int:
    """Where a configuration's runs are being changed, or -1 if there is no room."""
    move = work.move[0]
    c = work.changed_place[k]
    if c < move.changed and work.changed[c].configuration == k:
        return c
    if move.changed == MOST_CHANGED:
        return -1
    c = work.changed_place[k] = move.changed
    move.changed += 1
    work.changed[c].configuration, work.changed[c].runs = k, work.run_counts[k]
    runs = work.runs[k]
    copy = work.changed_runs[c]
    for r in range(work.run_counts[k]):
        copy[r] = runs[r]
    return c


@inlined
def _is_in_region(shop: Shop, work: Work, m: int, batch: Record) -> bool:
    """A batch must overlap the region. Where the moments outside are not costed, it must lie within."""
    begin = work.region[m, 0]
    end = work.region[m, 1]
    slots = shop.machines[m].slots
    if work.costed[1] - work.costed[0] < len(shop.moments):
        return begin <= batch.start and (batch.start + batch.length <= end or end == slots)
    return (batch.start + batch.length > begin or begin == 0) and (batch.start < end or end == slots)


@routine
def _change_run(shop: Shop, work: Work, batch: Record, adds: bool) -> bool:
    if batch.setup == HORIZON:
        return True
    setup = shop.setups[batch.setup]
    if not _is_in_region(shop, work, setup.machine, batch):
        return False
    if batch.length == 0:
        return True
    c = _changed_place(work, setup.configuration)
    changed = work.changed[c]
    runs = work.changed_runs[c]
    if c < 0 or (adds and changed.runs == len(runs)):
        return False
    if adds:
        first = shop.moment_after[setup.calendar, batch.start]
        r = changed.runs
        while r and runs[r - 1].first > first:
            runs[r] = runs[r - 1]
            r -= 1
        run = runs[r]
        run.setup = batch.setup
        run.start = batch.start
        run.length = batch.length
        run.spent = max(slots_spent(shop.machines[setup.machine], batch), 0)
        run.first = first
        run.last = shop.moment_after[setup.calendar, batch.start + batch.length - 1]
        changed.runs += 1
        return True
    r = 0
    while runs[r].setup != batch.setup or runs[r].start != batch.start or runs[r].length != batch.length:
        r += 1
    changed.runs -= 1
    for later in range(r, changed.runs):
        runs[later] = runs[later + 1]
    return True


@kernel
def take_plan(shop: Shop, work: Work) -> bool:
    """Finds the runs of a new plan, and what it holds and stores, from nothing. False if there is no room for them."""
    shop = by_reference(shop)
    work = by_reference(work)
    move = work.move[0]
    for m in range(len(work.sizes)):
        for i in range(work.sizes[m]):
            move.changed = move.events = 0
            batches = work.batches[m, max(i - 1, 0) : i + 1]
            # The opening's holdings come with the batch after it.
            if i and not note_holdings(shop, work, shop.machines[m], batches, 1):
                return False
            if not _change_run(shop, work, work.batches[m, i], True):
                return False
            _adopt_changes(shop, work)
    return True


@kernel
def cost_plan(shop: Shop, work: Work) -> float:
    """Costs the plan afresh at the present weights. Infinite if it is no plan at all."""
    shop = by_reference(shop)
    work = by_reference(work)
    cost = broken = stock_broken = 0.0
    for m in range(len(work.sizes)):
        batches = work.batches[m]
        for i in range(1, work.sizes[m]):
            if not cost_batch(shop, work, shop.machines[m], batches[i - 1], batches[i]):
                return math.inf
            cost = cost + batches[i].cost
            broken = broken + batches[i].broken
        if work.weights[0].plan_changes > 0:
            work.changes[m] = plan_changes(shop, work, m, 0, 0, batches[:0])
            cost += work.weights[0].plan_changes * work.changes[m]
    for k in range(len(work.runs)):
        work.stock_cost[k], work.stock_broken[k] = stock_cost(shop, work, k, work.runs[k, : work.run_counts[k]])
        cost = cost + work.stock_cost[k]
        stock_broken = stock_broken + work.stock_broken[k]
    work.broken[MACHINE_RULES] = broken
    work.broken[STOCK_LIMITS] = stock_broken
    work.broken[STORES] = 0.0
    for excess in work.store_excess:
        work.broken[STORES] += excess
    return cost


@kernel
def spell_out(shop: Shop, work: Work, m: int, batches: Records, kinds: Integers) -> None:
    """Writes the kind of state in each slot that a machine spends waiting, in a plan that breaks no rule."""
    shop = by_reference(shop)
    work = by_reference(work)
    machine = shop.machines[m]
    for i in range(1, len(batches)):
        batch = batches[i]
        setup = batches[i - 1].setup
        begin, kind, first = wait_after(shop, machine, batches[i - 1])
        if batch.changeover >= 0:
            changeover = shop.changeovers[batch.changeover]
            ready = batch.start - batch.wait
            fill_wait(shop, work, setup, begin, ready - changeover.slots, kind, first, changeover.leaves + 0, kinds)
            setup = batch.setup
            begin = ready
            kind = CHANGING
            first = changeover.enters + 0
        if batch.length:
            last = shop.setups[setup].kinds_before_run | TO_RUN
            fill_wait(shop, work, setup, begin, batch.start, kind, first, last, kinds)
            for t in range(batch.start, batch.start + batch.length):
                kinds[t] = RUN_KIND
        elif batch.setup == HORIZON and begin < machine.slots:
            fill_wait(shop, work, setup, begin, machine.slots, kind, first, TO_HORIZON, kinds)
