"""The runs that a move changes."""

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import (
    CLASHES,
    HORIZON,
    MOST_CHANGED,
    STORES,
    Record,
    Records,
    Shop,
    Work,
)
from lotsmith.search.plans.gaps import slots_spent
from lotsmith.search.plans.sharing import clash_change, store_change


@routine
def adopt_changes(shop: Shop, work: Work) -> None:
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
def change_runs(shop: Shop, work: Work, old: Records, new: Records) -> bool:
    """Carries the difference between two stretches of a list into the configurations' runs."""
    i = j = 1
    while i < len(old) or j < len(new):
        if i < len(old) and j < len(new) and old[i].start == new[j].start:
            is_same = old[i].setup == new[j].setup and old[i].length == new[j].length
            if not is_same and not (change_run(shop, work, old[i], False) and change_run(shop, work, new[j], True)):
                return False
            i = i + 1
            j = j + 1
        elif j == len(new) or (i < len(old) and old[i].start < new[j].start):
            if not change_run(shop, work, old[i], False):
                return False
            i += 1
        else:
            if not change_run(shop, work, new[j], True):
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
def change_run(shop: Shop, work: Work, batch: Record, adds: bool) -> bool:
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
