"""Costs a drafted move, and makes it if it adds no more than a threshold.

The threshold is drawn before the move is costed. The parts of the cost are taken in turn, with the
dear ones last, and `least` is what the move would add if all the remaining parts fell to nothing.
Costing stops as soon as that passes the threshold, which is how most moves end. A move that only
its clashes spoil is tried once more, after the changeovers in its way have made room.
"""

import math

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.accounts import cost_touch
from lotsmith.search.plans.arrays import (
    CLASHES,
    COMPONENTS,
    MACHINE_RULES,
    STOCK_LIMITS,
    STORES,
    Record,
    Records,
    Shop,
    Work,
)
from lotsmith.search.plans.chance import decide
from lotsmith.search.plans.changed_runs import adopt_runs, change_runs
from lotsmith.search.plans.cleanings import follow_with_cleanings
from lotsmith.search.plans.decisions import (
    CLEANINGS,
    FOLLOW_UP,
    GIVING_WAY,
    GO_LATER,
    KEEP_CLEANINGS,
    NO_FOLLOW_UP,
    STAY,
)
from lotsmith.search.plans.drafts import move_tail
from lotsmith.search.plans.edits import finish, is_same
from lotsmith.search.plans.ledgers import adopt_ledgers
from lotsmith.search.plans.queues import first_new_clash, give_way
from lotsmith.search.plans.sharing import clash_change, note_holdings, store_change
from lotsmith.search.plans.stages import follow_up
from lotsmith.search.plans.steadiness import plan_changes
from lotsmith.search.plans.stock_cost import stock_cost

# A move is followed up at most this often. Each time, it may reach one stage further.
MOST_FOLLOW_UPS = 4
# At most this many changeovers give way to one move.
MOST_GIVING_WAY = 16


@routine
def try_move(shop: Shop, work: Work, threshold: float) -> tuple[float, bool]:
    """Makes the drafted move if it adds at most `threshold` to the cost with its penalties.

    Returns what it added, which is infinite if it was refused, and whether the sequence changed.
    """
    may_make_way = len(shop.queues) > 0
    while True:
        rise, is_new_sequence, is_blocked = _try_drafts(shop, work, threshold)
        if not (is_blocked and may_make_way and _make_way(shop, work)):
            return rise, is_new_sequence
        may_make_way = False


@inlined
def _try_drafts(shop: Shop, work: Work, threshold: float) -> tuple[float, bool, bool]:
    """Does the work of `try_move`, and also says whether the move was refused only for its clashes."""
    move = work.move[0]
    penalties = work.penalties
    refused = (math.inf, False, False)
    if not _complete(shop, work):
        return refused

    # The batches and the gaps between them.
    cost = broken = 0.0
    is_new_sequence = is_change = False
    for d in range(move.drafts):
        old, new = _old_and_new(work, d)
        for i in range(1, len(new)):
            cost += new[i].cost
            broken += new[i].broken
            is_new_sequence |= len(old) != len(new) or old[i].setup != new[i].setup
        for i in range(1, len(old)):
            cost -= old[i].cost
            broken -= old[i].broken
        is_change |= len(new) > 0
    if not is_change:
        return refused

    # Take off what all the other parts cost now. Each is added back as it is costed.
    clash_penalty = penalties[CLASHES] * work.broken[CLASHES] + work.fines_paid[0]
    store_penalty = penalties[STORES] * work.broken[STORES]
    least = cost + penalties[MACHINE_RULES] * broken - clash_penalty - store_penalty
    change_weight = work.weights[0].plan_changes
    if change_weight > 0:
        for d in range(move.drafts):
            least -= change_weight * work.changes[work.edited[d].machine]
    stock_broken = 0.0
    for changed in work.changed[: move.changed]:
        stock_broken -= work.stock_broken[changed.configuration]
        least -= work.stock_cost[changed.configuration]
    for touch in work.touched[: move.touched]:
        account = work.accounts[touch.ledger]
        stock_broken -= account.broken
        least -= account.cost + penalties[COMPONENTS] * work.prices[touch.ledger] * account.missing
    least += penalties[STOCK_LIMITS] * stock_broken

    # The stock. Only a reward on final stock can make its cost negative.
    for c in range(move.changed):
        if least > threshold and work.weights[0].final_stock >= 0:
            return refused
        changed = work.changed[c]
        runs = work.changed_runs[c, : changed.runs]
        changed.cost, changed.broken = stock_cost(shop, work, changed.configuration, runs)
        stock_broken += changed.broken
        least += changed.cost + penalties[STOCK_LIMITS] * changed.broken
    for touch in work.touched[: move.touched]:
        price = penalties[COMPONENTS] * work.prices[touch.ledger]
        allowance = threshold - least if work.weights[0].final_stock >= 0 else math.inf
        if allowance < 0 or not cost_touch(shop, work, touch, allowance / price):
            return refused
        account = work.new_accounts[touch.ledger]
        stock_broken += account.broken
        least += account.cost + penalties[STOCK_LIMITS] * account.broken + price * account.missing
    if least > threshold:
        return refused

    # The changes from the previous plan.
    if change_weight > 0:
        for d in range(move.drafts):
            edited = work.edited[d]
            old, new = _old_and_new(work, d)
            stop = edited.first + len(old)
            edited.changes = plan_changes(shop, work, edited.machine, edited.first, stop, new)
            least += change_weight * edited.changes

    # The tools and resources.
    if len(work.free) and not _note_events(shop, work):
        return refused
    least += clash_penalty
    fits_but_for_clashes = least <= threshold
    overuse, fined = clash_change(shop, work, False)
    least += penalties[CLASHES] * overuse + fined
    if least > threshold:
        return math.inf, False, fits_but_for_clashes

    # The stores.
    least += store_penalty + penalties[STORES] * store_change(shop, work, False)
    if least > threshold:
        return refused

    work.broken[MACHINE_RULES] += broken
    work.broken[STOCK_LIMITS] += stock_broken
    adopt_changes(shop, work)
    _adopt_edits(work)
    return least, is_new_sequence and move.changed > 0, False


@inlined
def _make_way(shop: Shop, work: Work) -> bool:
    """Adds to the drafts the changeovers that give way, one by one. Returns whether that worked."""
    move = work.move[0]
    way = decide(work, move.decisions + GIVING_WAY)
    if way == STAY:
        return False
    for given in range(MOST_GIVING_WAY):
        row, slot = first_new_clash(work)
        if row < 0:
            return given > 0
        d = give_way(shop, work, row, slot, way == GO_LATER)
        if d < 0 or not (finish(shop, work, d) and _note_events(shop, work)):
            return False
    return True


@routine
def adopt_changes(shop: Shop, work: Work) -> None:
    """Makes the move's runs, and what they hold, store and post, those of the plan."""
    overuse, fined = clash_change(shop, work, True)
    work.broken[CLASHES] += overuse
    if len(work.fines):
        work.fines_paid[0] += fined
    work.broken[STORES] += store_change(shop, work, True)
    adopt_runs(work)
    if work.move[0].touched:
        adopt_ledgers(shop, work)


@inlined
def _complete(shop: Shop, work: Work) -> bool:
    """Finishes the drafts, with the cleanings and the changes in other stages that follow from them.

    Returns False if they are no plan.
    """
    move = work.move[0]
    cleanings = decide(work, move.decisions + CLEANINGS) if shop.has_cleaning else KEEP_CLEANINGS
    following = decide(work, move.decisions + FOLLOW_UP) if shop.has_components else NO_FOLLOW_UP
    while True:
        move.changed = move.postings = move.touched = move.events = 0
        move.rounds += 1
        for d in range(move.drafts):
            if cleanings != KEEP_CLEANINGS:
                follow_with_cleanings(shop, work, d, cleanings)
            if not finish(shop, work, d):
                return False
            old, new = _old_and_new(work, d)
            if not change_runs(shop, work, old, new):
                return False
        if following == NO_FOLLOW_UP or move.rounds > MOST_FOLLOW_UPS or not follow_up(shop, work, following):
            return True


@inlined
def _old_and_new(work: Work, d: int) -> tuple[Records, Records]:
    """Returns the batches that edit d replaces, and its own. Both may be empty."""
    edited = work.edited[d]
    stop = edited.stop if edited.size else edited.first
    return work.batches[edited.machine, edited.first : stop], work.edits[d, : edited.size]


@routine
def _note_events(shop: Shop, work: Work) -> bool:
    """Notes how the edits change what is held. Returns False if there is no room for the events."""
    work.move[0].events = 0
    for d in range(work.move[0].drafts):
        old, new = _old_and_new(work, d)
        if len(new) == 0:
            continue
        machine = shop.machines[work.edited[d].machine]
        same = 0
        while same + 1 < min(len(old), len(new)) and _holds_alike(old[-1 - same], new[-1 - same]):
            same += 1
        if not note_holdings(shop, work, machine, old[: len(old) - same], -1):
            return False
        if not note_holdings(shop, work, machine, new[: len(new) - same], 1):
            return False
    return True


@inlined
def _holds_alike(old: Record, new: Record) -> bool:
    return is_same(old, new) and old.changeover == new.changeover


@inlined
def _adopt_edits(work: Work) -> None:
    """Writes the edits into the machines' lists."""
    for d in range(work.move[0].drafts):
        edited = work.edited[d]
        if edited.size == 0:
            continue
        m = edited.machine
        growth = edited.size - (edited.stop - edited.first)
        move_tail(work.batches[m], edited.stop, work.sizes[m], growth)
        for i in range(edited.size):
            work.batches[m, edited.first + i] = work.edits[d, i]
        work.sizes[m] += growth
        work.changes[m] = edited.changes
