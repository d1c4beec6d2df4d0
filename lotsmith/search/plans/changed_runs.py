"""Keeps the runs of each configuration in step with the machines' lists.

Stock is costed from a configuration's runs on all machines. A move works on a copy of the runs
that it changes, and the copy replaces them only if the move is accepted.
"""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import HORIZON, MOST_CHANGED, Record, Records, Shop, Work
from lotsmith.search.plans.gaps import slots_spent
from lotsmith.search.plans.ledgers import post_run


@routine
def change_runs(shop: Shop, work: Work, old: Records, new: Records) -> bool:
    """Carries the difference between two stretches of a list into the configurations' runs.

    Returns False if `change_run` refuses any of it.
    """
    i = j = 1
    while i < len(old) or j < len(new):
        # Take the batch that starts first, or both if they start together.
        takes_old = j == len(new) or (i < len(old) and old[i].start <= new[j].start)
        takes_new = i == len(old) or (j < len(new) and new[j].start <= old[i].start)
        is_same = False
        if takes_old and takes_new:
            is_same = old[i].setup == new[j].setup and old[i].length == new[j].length
        if takes_old:
            if not is_same and not change_run(shop, work, old[i], False):
                return False
            i += 1
        if takes_new:
            if not is_same and not change_run(shop, work, new[j], True):
                return False
            j += 1
    return True


@routine
def change_run(shop: Shop, work: Work, batch: Record, adds: bool) -> bool:
    """Adds a batch to its configuration's runs, or removes it.

    Returns False if the batch lies outside the region, or if there is no room.
    """
    if batch.setup == HORIZON:
        return True
    setup = shop.setups[batch.setup]
    if not _is_in_region(shop, work, setup.machine, batch):
        return False
    if batch.length == 0:
        return True
    c = _changed_place(work, setup.configuration)
    if c < 0:
        return False
    changed = work.changed[c]
    runs = work.changed_runs[c]
    spent = slots_spent(shop.machines[setup.machine], batch)
    if setup.flows and not post_run(shop, work, batch, spent, 1.0 if adds else -1.0):
        return False

    if not adds:
        r = 0
        while runs[r].setup != batch.setup or runs[r].start != batch.start or runs[r].length != batch.length:
            r += 1
        changed.runs -= 1
        for later in range(r, changed.runs):
            runs[later] = runs[later + 1]
        return True

    if changed.runs == len(runs):
        return False
    first = shop.moment_after[setup.calendar, batch.start]
    r = changed.runs
    while r and runs[r - 1].first > first:
        runs[r] = runs[r - 1]
        r -= 1
    run = runs[r]
    run.setup = batch.setup
    run.start = batch.start
    run.length = batch.length
    run.spent = max(spent, 0)
    run.first = first
    run.last = shop.moment_after[setup.calendar, batch.start + batch.length - 1]
    changed.runs += 1
    return True


@routine
def runs_after_move(work: Work, k: int) -> tuple[Records]:
    """Returns a configuration's runs as the move leaves them. Numba returns a view only in a tuple."""
    c = work.changed_place[k]
    if c < work.move[0].changed and work.changed[c].configuration == k:
        return (work.changed_runs[c, : work.changed[c].runs],)
    return (work.runs[k, : work.run_counts[k]],)


@routine
def adopt_runs(work: Work) -> None:
    """Makes the move's runs those of the plan."""
    for c in range(work.move[0].changed):
        changed = work.changed[c]
        k = changed.configuration
        work.stock_cost[k] = changed.cost
        work.stock_broken[k] = changed.broken
        work.run_counts[k] = changed.runs
        for r in range(changed.runs):
            work.runs[k, r] = work.changed_runs[c, r]


@routine
def _changed_place(work: Work, k: int) -> int:
    """Returns the place of the move's copy of a configuration's runs, or -1 if there is no room.

    The first call of a move makes the copy.
    """
    move = work.move[0]
    c = work.changed_place[k]
    if c < move.changed and work.changed[c].configuration == k:
        return c
    if move.changed == MOST_CHANGED:
        return -1
    c = move.changed
    move.changed += 1
    work.changed_place[k] = c
    work.changed[c].configuration = k
    work.changed[c].runs = work.run_counts[k]
    runs = work.runs[k]
    copy = work.changed_runs[c]
    for r in range(work.run_counts[k]):
        copy[r] = runs[r]
    return c


@inlined
def _is_in_region(shop: Shop, work: Work, m: int, batch: Record) -> bool:
    """Says whether a batch may change. It must overlap the region.

    Where the moments outside the region are not costed, it must lie wholly within.
    """
    begin = work.region[m, 0]
    end = work.region[m, 1]
    reaches_horizon = end == shop.machines[m].slots
    batch_end = batch.start + batch.length
    if work.costed[1] - work.costed[0] < len(shop.moments):
        return begin <= batch.start and (batch_end <= end or reaches_horizon)
    return (batch_end > begin or begin == 0) and (batch.start < end or reaches_horizon)
