"""What lies between two batches of a machine: a changeover if the setup differs, and waiting on either side of it.

A wait is idle time, unless the plant has states of its own, such as warming up. Then a shortest path over slots and
states fills it in the best way that the transitions and the calendar allow, so moves never deal with those states.
"""

from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.jit.compiler import inlined, routine, signed
from lotsmith.search.plans.arrays import HORIZON, NO_CHANGEOVER, OPENING, Record, Shop, Work
from lotsmith.search.plans.steadiness import displacement
from lotsmith.search.plans.stock_cost import packed
from lotsmith.search.plans.waits import CHANGING, IMPOSSIBLE, TO_HORIZON, TO_RUN, barred_slots, cost_wait, wait_after


@inlined
def changeover_between(shop: Shop, before: Record, batch: Record) -> int:
    return shop.setups[before.setup].changeovers + shop.setups[batch.setup].place


@inlined
def slack(shop: Shop, before: Record, batch: Record) -> int:
    """By how many slots two batches could come closer. It is negative if they are too close."""
    room = batch.start - before.start - before.length
    if batch.setup == HORIZON:
        return room
    if before.changeover == OPENING:
        machine = shop.machines[shop.setups[before.setup].machine]
        room -= machine.opening_to_run if batch.setup == before.setup else machine.opening_to_changeover
    if batch.setup == before.setup:
        # Runs that are too long to be one need another state between them.
        return room - (
            before.length + batch.length > shop.setups[batch.setup].max_batch and before.changeover != OPENING
        )
    changeover = shop.changeovers[changeover_between(shop, before, batch)]
    if before.length and before.changeover != OPENING:
        room -= changeover.before
    return room - changeover.slots - (changeover.after if batch.length else shop.setups[batch.setup].visit)


@routine
def time_changeover(shop: Shop, before: Record, batch: Record) -> None:
    """Sets a batch's changeover, and brings its wait within what the batch before leaves room for."""
    if batch.setup in (HORIZON, before.setup):
        batch.changeover = NO_CHANGEOVER
        batch.wait = 0
        return
    batch.changeover = changeover_between(shop, before, batch)
    changeover = shop.changeovers[batch.changeover]
    least = signed(changeover.after) if batch.length else shop.setups[batch.setup].visit
    may_wait = changeover.enters >> IDLE_KIND != 0
    batch.wait = max(min(batch.wait, least + slack(shop, before, batch) * may_wait), least)


@routine
def cost_batch(shop: Shop, work: Work, machine: Record, before: Record, batch: Record) -> bool:
    """Sets the cost and the broken rules of a batch and the gap before it. False if the two cannot stand so at all."""
    weights = work.weights[0]
    slots = machine.slots
    begin, kind, first = wait_after(shop, machine, before)
    cost = idle = broken = waits = 0.0
    setup = before.setup
    end = slots
    last = TO_HORIZON
    if batch.changeover >= 0:
        changeover = shop.changeovers[batch.changeover]
        ready = batch.start - batch.wait
        leave = ready - changeover.slots
        if leave < begin or leave >= slots:
            return False
        spent = min(ready, slots) - leave
        cost = weights.changeover_cost * changeover.cost + weights.changeover_time * spent + weights.changeovers
        if changeover.leaves == 0:
            broken = IMPOSSIBLE
        else:
            idle, broken = cost_wait(shop, work, machine, setup, begin, leave, kind, first, signed(changeover.leaves))
            broken += barred_slots(shop, signed(changeover.barred), leave, leave + max(spent, 1))
        if machine.runs_between_changeovers and before.length == 0 and shop.setups[setup].configuration >= 0:
            broken += IMPOSSIBLE * (before.changeover != OPENING or machine.opening_owes_run != 0)
        waits += leave > begin
        setup = batch.setup
        begin = ready
        kind = CHANGING
        first = signed(changeover.enters)
    if batch.length:
        end = batch.start
        last = shop.setups[setup].kinds_before_run | TO_RUN
        goes_on = kind == RUN_KIND and end == begin
        least, most = length_limits(shop, machine, before, batch)
        is_misplaced = end < begin or end + batch.length > slots or (goes_on and before.changeover != OPENING)
        if is_misplaced or not min(least, slots - end) <= batch.length <= most:
            return False
        cost += _run_cost(shop, work, machine, batch)
        cost += weights.released_time * batch.length * (batch.released - before.released)
        broken += barred_slots(shop, shop.barred[setup, RUN_KIND], end, end + batch.length)
        waits += end > begin
    if batch.length or (batch.setup == HORIZON and begin < slots):
        more_idle, more_broken = cost_wait(shop, work, machine, setup, begin, end, kind, first, last)
        idle = idle + more_idle
        broken = broken + more_broken
    if weights.displacement and batch.setup != HORIZON:
        cost += weights.displacement * displacement(shop, machine, batch)
    batch.cost = cost + weights.idle_time * idle + weights.waits * waits
    batch.broken = broken
    return True


@inlined
def slots_spent(machine: Record, batch: Record) -> int:
    """The slots of the opening run that lie before a batch that goes on with it; otherwise -1."""
    goes_on = batch.setup == machine.opening_setup and batch.start <= machine.opening_owed
    return machine.opening_spent + batch.start if goes_on else -1


@inlined
def length_limits(shop: Shop, machine: Record, before: Record, batch: Record) -> tuple[int, int]:
    """The fewest and the most slots of a run. The most is 0 where another configuration is released."""
    if slots_spent(machine, batch) >= 0:
        return 1, machine.opening_most - batch.start
    if before.released < machine.released:
        released = shop.listed[machine.first_released + before.released]
        return released.length, released.length * (released.setup == batch.setup)
    return shop.setups[batch.setup].min_batch, shop.setups[batch.setup].max_batch


@inlined
def _run_cost(shop: Shop, work: Work, machine: Record, batch: Record) -> float:
    weights = work.weights[0]
    setup = shop.setups[batch.setup]
    production_cost = setup.production_cost * batch.length
    if setup.has_packs and production_cost:
        configuration = shop.configurations[setup.configuration]
        spent = slots_spent(machine, batch)
        production_cost = 0.0
        for part in range(configuration.products):
            rate = shop.rates[setup.first_rate + part]
            pack = shop.products[configuration.first_product + part].pack
            production_cost += shop.unit_costs[setup.first_rate + part] * packed(
                rate, pack, max(spent, 0), batch.length
            )
    tidiness = weights.batches + weights.run_time * batch.length + weights.start_time * batch.start
    return weights.production_cost * production_cost + tidiness
