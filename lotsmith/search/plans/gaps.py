"""Times and costs a batch together with the gap before it.

The gap holds a cleaning if the batch has one, and then a changeover if the setup differs. There is
a wait on either side of each.
"""

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.jit.compiler import inlined, routine, signed
from lotsmith.search.plans.arrays import HORIZON, NO_CHANGEOVER, NO_CLEANING, NO_PIN, OPENING, Record, Shop, Work
from lotsmith.search.plans.flows import packs_after, scrap_of
from lotsmith.search.plans.steadiness import displacement
from lotsmith.search.plans.waits import CHANGING, IMPOSSIBLE, TO_HORIZON, TO_RUN, barred_slots, cost_wait, wait_after

# The penalty, in slots, of a pin that no batch keeps.
MISSED_PIN = 4 * IMPOSSIBLE


@inlined
def changeover_between(shop: Shop, before: Record, batch: Record) -> int:
    """Returns the place in `shop.changeovers` of the changeover from one batch to another."""
    return shop.setups[before.setup].changeovers + shop.setups[batch.setup].place


@inlined
def slack(shop: Shop, before: Record, batch: Record) -> int:
    """Returns by how many slots two batches could come closer. It is negative if they overlap."""
    room = batch.start - before.start - before.length
    if batch.setup == HORIZON:
        return room
    if batch.cleaning != NO_CLEANING:
        return room - _least_gap_with_cleaning(shop, before, batch)
    setup = shop.setups[batch.setup]
    follows_opening = before.changeover == OPENING
    keeps_setup = batch.setup == before.setup
    if follows_opening:
        machine = shop.machines[shop.setups[before.setup].machine]
        room -= machine.opening_to_run if keeps_setup else machine.opening_to_changeover
    if keeps_setup:
        # Runs that are too long to be one need another state between them.
        if before.length + batch.length > setup.max_batch and not follows_opening:
            room -= 1
        return room
    changeover = shop.changeovers[changeover_between(shop, before, batch)]
    if before.length and not follows_opening:
        room -= changeover.before
    least_wait = changeover.after if batch.length else setup.visit
    return room - changeover.slots - least_wait


@routine
def _least_gap_with_cleaning(shop: Shop, before: Record, batch: Record) -> int:
    mounted = shop.setups[before.setup]
    machine = shop.machines[mounted.machine]
    slots = machine.cleaning_slots + _least_after_cleaning(shop, before, batch)
    if before.changeover == OPENING:
        slots += machine.opening_to_cleaning
    elif before.length:
        slots += mounted.run_to_cleaning
    if batch.setup == before.setup:
        return slots
    changeover = shop.changeovers[changeover_between(shop, before, batch)]
    least_wait = signed(changeover.after) if batch.length else shop.setups[batch.setup].visit
    return slots + changeover.slots + least_wait


@inlined
def _least_after_cleaning(shop: Shop, before: Record, batch: Record) -> int:
    mounted = shop.setups[before.setup]
    if batch.setup != before.setup:
        return mounted.cleaning_to_changeover
    return mounted.cleaning_to_run if batch.length else 0


@inlined
def cleaning_begins(shop: Shop, machine: Record, batch: Record) -> int:
    following = batch.start - batch.wait
    if batch.changeover >= 0:
        following -= shop.changeovers[batch.changeover].slots
    return following - batch.cleaning - machine.cleaning_slots


@inlined
def run_before(shop: Shop, before: Record, batch: Record) -> int:
    """Returns the run slots since the last cleaning as a batch starts, had it no cleaning of its own."""
    if batch.setup != HORIZON and shop.changeovers[changeover_between(shop, before, batch)].cleans:
        return 0
    return before.since_cleaning


@routine
def count_since_cleaning(shop: Shop, machine: Record, before: Record, batch: Record) -> int:
    """Sets a batch's `since_cleaning`. Returns the slots for which it runs with a cleaning overdue."""
    slots = batch.length
    if batch.cleaning == NO_CLEANING:
        slots += run_before(shop, before, batch)
    batch.since_cleaning = min(slots, machine.cleaning_after)
    return slots - batch.since_cleaning


@inlined
def time_gap(shop: Shop, before: Record, batch: Record) -> None:
    """Sets a batch's changeover, and brings its waits within the room that the gap has."""
    used = 0
    if batch.setup in (HORIZON, before.setup):
        batch.changeover = NO_CHANGEOVER
        batch.wait = 0
    else:
        used = _time_changeover(shop, before, batch)
    if batch.cleaning != NO_CLEANING:
        _time_cleaning(shop, before, batch, used)


@routine
def _time_cleaning(shop: Shop, before: Record, batch: Record, used: int) -> None:
    least = _least_after_cleaning(shop, before, batch)
    most = least + slack(shop, before, batch) - used
    batch.cleaning = max(min(batch.cleaning, most), least)


@inlined
def _time_changeover(shop: Shop, before: Record, batch: Record) -> int:
    """Returns how much of the gap's slack the wait after the changeover uses."""
    batch.changeover = changeover_between(shop, before, batch)
    changeover = shop.changeovers[batch.changeover]
    least = signed(changeover.after) if batch.length else shop.setups[batch.setup].visit
    most = least
    may_wait = changeover.enters >> IDLE_KIND != 0
    if may_wait:
        most += slack(shop, before, batch)
    batch.wait = max(min(batch.wait, most), least)
    return batch.wait - least


@routine
def cost_batch(shop: Shop, work: Work, machine: Record, before: Record, batch: Record) -> bool:
    """Sets the cost and the broken rules of a batch and the gap before it.

    Returns False if the batch cannot follow the one before at all.
    """
    weights = work.weights[0]
    slots = machine.slots
    cost = idle = broken = waits = 0.0
    # These six describe the next wait, in the terms of `waits.py`.
    setup = before.setup
    begin, kind, first = wait_after(shop, machine, before)
    end = slots
    last = TO_HORIZON

    if batch.cleaning != NO_CLEANING:
        cleaning = cleaning_begins(shop, machine, batch)
        if not begin <= cleaning < slots:
            return False
        cost, broken = _cleaning_cost(shop, work, machine, before, cleaning)
        begin = cleaning + machine.cleaning_slots
        kind = shop.waiting_kinds
        first = shop.successors[setup, kind]
    if machine.cleaning_after:
        broken += count_since_cleaning(shop, machine, before, batch)
    if machine.pins:
        # The horizon has the penalty for all pins, and a batch that keeps one takes its share back.
        missed = machine.pins if batch.setup == HORIZON else -signed(batch.pin != NO_PIN)
        broken += MISSED_PIN * missed

    if batch.changeover >= 0:
        changeover = shop.changeovers[batch.changeover]
        ready = batch.start - batch.wait
        leave = ready - changeover.slots
        if leave < begin or leave >= slots:
            return False
        spent = min(ready, slots) - leave
        cost += weights.changeover_cost * changeover.cost
        cost += weights.changeover_time * spent
        cost += weights.changeovers
        leaves = signed(changeover.leaves)
        if leaves == 0:
            broken += IMPOSSIBLE
        else:
            idle, more_broken = cost_wait(shop, work, machine, setup, begin, leave, kind, first, leaves)
            broken += more_broken + barred_slots(shop, signed(changeover.barred), leave, leave + max(spent, 1))
        if machine.runs_between_changeovers and _owes_run(shop, machine, before):
            broken += IMPOSSIBLE
        if leave > begin:
            waits += 1.0
        setup = batch.setup
        begin = ready
        kind = CHANGING
        first = signed(changeover.enters)

    if batch.length:
        end = batch.start
        last = shop.setups[setup].kinds_before_run | TO_RUN
        if end < begin or end + batch.length > slots:
            return False
        # Only the opening run may be continued by another batch.
        if kind == RUN_KIND and end == begin and before.changeover != OPENING:
            return False
        least, most = length_limits(shop, machine, before, batch)
        if not min(least, slots - end) <= batch.length <= most:
            return False
        cost += _run_cost(shop, work, machine, batch)
        cost += weights.released_time * batch.length * (batch.released - before.released)
        broken += barred_slots(shop, shop.barred[setup, RUN_KIND], end, end + batch.length)
        if end > begin:
            waits += 1.0

    if batch.length or (batch.setup == HORIZON and begin < slots):
        more_idle, more_broken = cost_wait(shop, work, machine, setup, begin, end, kind, first, last)
        idle += more_idle
        broken += more_broken
    if weights.displacement and batch.setup != HORIZON:
        cost += weights.displacement * displacement(shop, machine, batch)
    batch.cost = cost + weights.idle_time * idle + weights.waits * waits
    batch.broken = broken
    return True


@routine
def _cleaning_cost(shop: Shop, work: Work, machine: Record, before: Record, start: int) -> tuple[float, float]:
    """Returns the weighted cost of a cleaning with the wait before it, and how far they break rules."""
    weights = work.weights[0]
    clean = shop.waiting_kinds
    begin, kind, first = wait_after(shop, machine, before)
    last = shop.setups[before.setup].kinds_before_cleaning
    idle = 0.0
    if kind == CHANGING and begin == start:
        broken = 0.0 if first >> clean & 1 else IMPOSSIBLE
    elif last == 0:
        broken = IMPOSSIBLE
    else:
        idle, broken = cost_wait(shop, work, machine, before.setup, begin, start, kind, first, last)
    end = min(start + machine.cleaning_slots, machine.slots)
    broken += barred_slots(shop, shop.barred[before.setup, clean], start, end)
    cost = weights.changeover_cost * machine.cleaning_cost + weights.changeover_time * (end - start)
    tidiness = weights.changeovers + weights.waits * (start > begin) + weights.start_time * start
    return cost + weights.idle_time * idle + tidiness, broken


@inlined
def _owes_run(shop: Shop, machine: Record, batch: Record) -> bool:
    """Says whether a batch has mounted a configuration that has not yet run."""
    if batch.length or shop.setups[batch.setup].configuration < 0:
        return False
    return batch.changeover != OPENING or machine.opening_owes_run != 0


@inlined
def slots_spent(machine: Record, batch: Record) -> int:
    """Returns the slots of the opening run before a batch that continues it, or else -1."""
    continues = batch.setup == machine.opening_setup and batch.start <= machine.opening_owed
    return machine.opening_spent + batch.start if continues else -1


@inlined
def length_limits(shop: Shop, machine: Record, before: Record, batch: Record) -> tuple[int, int]:
    """Returns the fewest and the most slots of a run.

    The most is 0 where a released batch of another configuration must come first.
    """
    if slots_spent(machine, batch) >= 0:
        return 1, machine.opening_most - batch.start
    if batch.pin != NO_PIN:
        return shop.pins[batch.pin].length, shop.pins[batch.pin].length
    if before.released < machine.released:
        released = shop.listed[machine.first_released + before.released]
        most = released.length if released.setup == batch.setup else 0
        return released.length, most
    setup = shop.setups[batch.setup]
    return setup.min_batch, setup.max_batch


@inlined
def _run_cost(shop: Shop, work: Work, machine: Record, batch: Record) -> float:
    """Returns the weighted cost of a run itself, apart from its stock."""
    weights = work.weights[0]
    setup = shop.setups[batch.setup]
    production_cost = setup.production_cost * batch.length
    spent = slots_spent(machine, batch)
    if setup.costs_by_flow:
        production_cost = 0.0
        for flow in shop.flows[setup.first_flow : setup.first_flow + setup.flows]:
            scrap = scrap_of(machine, flow, spent)
            earlier = max(spent, 0)
            packs = packs_after(flow, scrap, earlier + batch.length) - packs_after(flow, scrap, earlier)
            production_cost += flow.cost * packs
    batch_cost = setup.batch_cost if spent < 0 else 0.0
    tidiness = weights.batches + weights.run_time * batch.length + weights.start_time * batch.start
    return weights.production_cost * production_cost + weights.batch_cost * batch_cost + tidiness
