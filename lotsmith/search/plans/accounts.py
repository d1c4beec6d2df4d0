"""Costs a ledger, and finds how far it breaks its limits and is missing as a component.

The sums over time are corrected for the stretch that a move touches, and for the later slots if it
shifts them. All else takes work for each order or run, and is found afresh.
"""

import math

from lotsmith.model.ir.arrays import Floats
from lotsmith.search.jit.compiler import inlined, routine, summing
from lotsmith.search.plans.arrays import OUTPUT, PAGE, Record, Records, Shop, Work
from lotsmith.search.plans.changed_runs import runs_after_move
from lotsmith.search.plans.flows import packs_after, scrap_of
from lotsmith.search.plans.gaps import slots_spent
from lotsmith.search.plans.ledgers import deficit, draft_ledger, net_at, touch_of
from lotsmith.search.plans.orders import counts_orders, order_cost

# However little a rule is broken by, it counts as this many slots more.
LEAST_BREACH = 0.1


@routine
def cost_ledger(shop: Shop, work: Work, ledger: int) -> None:
    """Fills in the account of a ledger as the plan has it."""
    work.move[0].touched = 0
    touch = touch_of(work, ledger)
    account = work.accounts[ledger]
    slots = len(work.new_net)
    net = work.net[ledger]
    account.stock_cost, account.backlog = _stock_sums(shop, work, ledger, net, 0, slots, 0.0)
    account.deficit = _deficit_now(work, ledger, 0, work.costed_slots[1], 0.0, math.inf)
    _close(shop, work, touch, account)


@routine
def cost_touch(shop: Shop, work: Work, touch: Record, most_missing: float) -> bool:
    """Fills in a touched ledger's new account. It may return False if too much is missing."""
    draft_ledger(shop, work, touch)
    ledger = shop.ledgers[touch.ledger]
    work.new_accounts[touch.ledger] = work.accounts[touch.ledger]
    account = work.new_accounts[touch.ledger]
    net = work.net[touch.ledger]
    begin = touch.begin
    end = touch.end
    slots = len(work.new_net)
    changed_until = slots if touch.shift else end

    if ledger.consumers:
        until = work.costed_slots[1]
        if account.deficit:
            account.deficit -= _deficit_now(work, touch.ledger, begin, min(changed_until, until), 0.0, math.inf)
        account.deficit += deficit(work.new_net[begin : min(end, until)], 0.0)
        most = math.inf if ledger.may_be_owed else most_missing * ledger.take
        if touch.shift:
            account.deficit += _deficit_now(work, touch.ledger, end, until, touch.shift, most - account.deficit)
        if account.deficit > most:
            return False

    old_cost, old_backlog = _stock_sums(shop, work, touch.ledger, net, begin, changed_until, 0.0)
    cost, backlog = _stock_sums(shop, work, touch.ledger, work.new_net, begin, end, 0.0)
    if touch.shift:
        later_cost, later_backlog = _stock_sums(shop, work, touch.ledger, net, end, slots, touch.shift)
        cost += later_cost
        backlog += later_backlog
    account.stock_cost += cost - old_cost
    account.backlog += backlog - old_backlog
    _close(shop, work, touch, account)
    return True


@routine
def _stock_sums(
    shop: Shop, work: Work, place: int, net: Floats, begin: int, end: int, shift: float
) -> tuple[float, float]:
    """Returns the weighted cost and the backlog of shifted stock, at the costed moments of some slots."""
    ledger = shop.ledgers[place]
    weights = work.weights[0]
    backlog_price = weights.backorders * ledger.priority
    cover_price = weights.uncovered * ledger.priority
    holding_price = weights.holding_cost * ledger.holding_cost
    if not (backlog_price or cover_price or holding_price or shop.no_backorders):
        return 0.0, 0.0
    low = max(shop.moments_before[begin], work.costed[0])
    high = min(shop.moments_before[end], work.costed[1])
    stock = net[low:high]
    if shop.has_periods:
        stock = work.made[low:high]
        moments = shop.moments[low:high]
        for j in range(len(stock)):
            stock[j] = net[moments[j]]
    backlog, below_cover, total = _sums(stock, shop.targets[place, low:high], shift)
    cost = backlog_price * backlog + cover_price * (below_cover - backlog) + holding_price * (total + backlog)
    return ledger.unit * cost, backlog


@summing
def _sums(stock: Floats, targets: Floats, shift: float) -> tuple[float, float, float]:
    """Sums the backlog, the lack of cover and the net stock."""
    backlog = below_cover = total = 0.0
    for j in range(len(stock)):
        net = stock[j] + shift
        backlog += max(-net, 0.0)
        below_cover += max(targets[j] - net, 0.0)
        total += net
    return backlog, below_cover, total


@routine
def _deficit_now(work: Work, ledger: int, begin: int, end: int, shift: float, enough: float) -> float:
    """Sums how far the plan's stock with a shift is below zero in some slots. It stops past `enough`."""
    total = 0.0
    lowest = work.lowest[ledger]
    for page in range(begin // PAGE, (end + PAGE - 1) // PAGE):
        if lowest[page] + shift < 0:
            total += deficit(work.net[ledger, max(page * PAGE, begin) : min(page * PAGE + PAGE, end)], shift)
            if total > enough:
                break
    return total


@routine
def _close(shop: Shop, work: Work, touch: Record, account: Record) -> None:
    """Fills in an account's cost and broken rules, given its sums over time."""
    ledger = shop.ledgers[touch.ledger]
    weights = work.weights[0]
    slots = len(work.new_net)
    account.cost = account.stock_cost
    account.broken = account.missing = 0.0
    if ledger.consumers and account.deficit > 0:
        missing = _deficit_in_use(shop, work, touch) if ledger.may_be_owed else account.deficit
        account.missing = _breach(missing, ledger.take)
    if ledger.perishable >= 0:
        expired = _expired_before(work, touch, ledger.perishable, work.costed_slots[1])
        expired -= _expired_before(work, touch, ledger.perishable, work.costed_slots[0])
        account.cost += weights.expired * ledger.waste_cost * ledger.unit * expired
    if ledger.product < 0:
        return

    product = shop.products[ledger.product]
    if weights.final_stock and work.costed_slots[1] == slots:
        # The entry after the last slot has the net stock with all that is on its way.
        final_stock = net_at(work, touch, slots) + max(-net_at(work, touch, slots - 1), 0.0)
        account.cost += weights.final_stock * ledger.unit * final_stock
    if counts_orders(work):
        for order in shop.orders[product.first_order : product.first_order + product.orders]:
            account.cost += order_cost(work, order, _completion(shop, work, touch, order))
    missed = account.backlog if shop.no_backorders else 0.0
    if product.buffer < math.inf:
        (runs,) = runs_after_move(work, ledger.configuration)
        missed += _overflow(shop, work, touch, runs, product.buffer)
    account.broken = _breach(missed, product.rate)


@inlined
def _breach(quantity: float, in_a_slot: float) -> float:
    return quantity / in_a_slot + LEAST_BREACH if quantity > 0 else 0.0


@inlined
def _expired_before(work: Work, touch: Record, row: int, slot: int) -> float:
    if slot == 0:
        return 0.0
    return work.new_expired[slot - 1] if touch.begin < slot <= touch.end else work.expired[row, slot - 1]


@inlined
def _completion(shop: Shop, work: Work, touch: Record, order: Record) -> int:
    """Finds by bisection the slot from which an order does not wait.

    In a valid plan, an order that is due and complete stays so.
    """
    earliest = slot = order.slot
    latest = len(work.new_net)
    while earliest < latest:
        if net_at(work, touch, slot) + shop.demanded[touch.ledger, slot] >= order.needs:
            latest = slot
        else:
            earliest = slot + 1
        slot = (earliest + latest) >> 1
    return latest


@inlined
def _deficit_in_use(shop: Shop, work: Work, touch: Record) -> float:
    """Sums how far an item is below zero in the slots in which its consumers run."""
    ledger = shop.ledgers[touch.ledger]
    total = 0.0
    for k in shop.consumers[ledger.first_consumer : ledger.first_consumer + ledger.consumers]:
        (runs,) = runs_after_move(work, k)
        for run in runs:
            for slot in shop.plant_slot[shop.setups[run.setup].calendar, run.start : run.start + run.length]:
                if slot < work.costed_slots[1]:
                    total += max(-net_at(work, touch, slot), 0.0)
    return total


@inlined
def _overflow(shop: Shop, work: Work, touch: Record, runs: Records, buffer: float) -> float:
    """Sums how far a product is above its buffer wherever the buffer rule holds."""
    slots = len(work.new_net)
    lag = shop.ledgers[touch.ledger].lag
    total = 0.0
    first_arrival = slots
    for run in runs:
        plant_slots = shop.plant_slot[shop.setups[run.setup].calendar, run.start : run.start + run.length]
        if not shop.has_periods:
            for slot in plant_slots:
                total += max(net_at(work, touch, min(slot + lag, slots)) - buffer, 0.0)
            continue
        if plant_slots[run.length - 1] + lag >= slots:
            total += max(net_at(work, touch, slots) - buffer, 0.0)
        if plant_slots[0] + lag < first_arrival:
            empty = _slots_without_output(shop, touch.ledger, run)
            if empty < run.length:
                first_arrival = min(first_arrival, plant_slots[empty] + lag)
    for slot in shop.moments[shop.moments_before[first_arrival] :]:
        total += max(net_at(work, touch, slot) - buffer, 0.0)
    return total


@inlined
def _slots_without_output(shop: Shop, ledger: int, run: Record) -> int:
    """Returns how many of a run's first slots fill no pack."""
    setup = shop.setups[run.setup]
    machine = shop.machines[setup.machine]
    slots = 0
    for flow in shop.flows[setup.first_flow : setup.first_flow + setup.flows]:
        if flow.ledger == ledger and flow.kind == OUTPUT:
            scrap = scrap_of(machine, flow, slots_spent(machine, run))
            packs = packs_after(flow, scrap, run.spent)
            while slots < run.length and packs_after(flow, scrap, run.spent + slots + 1) == packs:
                slots += 1
    return slots
