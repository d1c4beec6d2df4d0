"""Costs the stock of a configuration's plain products, given its runs on all machines.

With X the output so far, backlog is (due − X)+ and the uncovered target is (cover − X)+ less the
backlog. There are two ways to sum these over the moments:

- By areas. All three curves only rise. So where X is flat, a sum over many moments is a difference
  of two areas. The work grows with the runs and the changes of demand, not with the horizon.
- Moment by moment. That is quicker where there are few moments, or where runs overlap.

`p` is a product's place in the shop, and `part` its place among its configuration's products.
"""

import math

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.jit.compiler import inlined, routine, summing
from lotsmith.search.plans.arrays import Record, Records, Shop, Work
from lotsmith.search.plans.curves import area_before, step_above, step_at
from lotsmith.search.plans.orders import counts_orders, order_cost

FEW_MOMENTS = 48


@routine
def stock_cost(shop: Shop, work: Work, k: int, runs: Records) -> tuple[float, float]:
    """Returns the weighted cost of a configuration's stock, and how far it breaks its limits.

    The limits are the buffers and `require no backorders`, and are missed by slots of output.
    """
    weights = work.weights[0]
    configuration = shop.configurations[k]
    low = work.costed[0]
    high = work.costed[1]
    by_moment = high - low <= FEW_MOMENTS
    if not by_moment:
        for r in range(len(runs) - 1):
            overlaps_next = low <= runs[r + 1].first < runs[r].last
            by_moment |= overlaps_next

    cost = broken = 0.0
    for part in range(configuration.products):
        p = configuration.first_product + part
        product = shop.products[p]
        if product.ledger >= 0:
            continue
        if product.orders and counts_orders(work):
            cost += _orders_cost(shop, work, p, part, runs)
        if by_moment:
            made = work.made[low:high]
            fill_output(shop, made, low, p, part, runs)
            due = shop.due[p, low:high]
            cover = shop.cover[p, low:high]
            backlog, below_cover, net_sum, overflow = _sums(made, due, cover, product.buffer)
            output = made[len(made) - 1]
        else:
            first_cover = product.first_cover
            backlog = _shortfall(shop, work, product.first_due, first_cover - 1, p, part, runs)
            below_cover = backlog
            if product.stop > first_cover and weights.uncovered != 0:
                below_cover = _shortfall(shop, work, first_cover, product.stop - 1, p, part, runs)
            output, output_sum, overflow = _output(shop, low, high, p, part, runs)
            net_sum = output_sum - _due_before(shop, product, high)
            if low:
                net_sum += _due_before(shop, product, low)
        if product.pack and not shop.has_periods:
            # Above its buffer, a product may not even begin a pack.
            for run in runs:
                overflow += max(-shop.due[p, run.first] - product.buffer, 0.0)

        weighted = weights.backorders * product.priority * backlog
        weighted += weights.uncovered * product.priority * (below_cover - backlog)
        weighted += weights.holding_cost * product.holding_cost * (net_sum + backlog)
        if high == shop.due.shape[1]:
            weighted += weights.final_stock * max(output - shop.due[p, high - 1], 0.0)
        cost += product.unit * weighted
        missed = overflow + backlog if shop.no_backorders else overflow
        broken += missed / product.rate
    return cost, broken


@inlined
def packed(rate: float, pack: float, spent: int, slots: int) -> float:
    """Returns what reaches stock in so many slots of a run that has `spent` slots behind it."""
    if pack == 0:
        return rate * slots
    packs = np.floor(rate * (spent + slots) / pack)
    if spent:
        packs -= np.floor(rate * spent / pack)
    return pack * packs


@routine
def fill_output(shop: Shop, made: Floats, low: int, p: int, part: int, runs: Records) -> None:
    """Fills `made` with a product's output up to each moment, from the moment `low` on."""
    for j in range(len(made)):
        made[j] = 0.0
    pack = shop.products[p].pack
    for run in runs:
        setup = shop.setups[run.setup]
        rate = shop.rates[setup.first_rate + part]
        open_until = shop.open_until[setup.calendar]
        first = max(run.first, low)
        stop = min(max(run.last, low) + 1, low + len(made))
        done = 0.0
        for j in range(first, stop):
            slots = min(open_until[j] - run.start, run.length)
            output = packed(rate, pack, run.spent, slots)
            made[j - low] += output - done
            done = output
    total = 0.0
    for j in range(len(made)):
        total += made[j]
        made[j] = total


@summing
def _sums(made: Floats, due: Floats, cover: Floats, buffer: float) -> tuple[float, float, float, float]:
    """Sums the backlog, the lack of cover, the net stock and the excess over the buffer."""
    backlog = below_cover = net_sum = overflow = 0.0
    for j in range(len(made)):
        backlog += max(due[j] - made[j], 0.0)
        below_cover += max(cover[j] - made[j], 0.0)
        net_sum += made[j] - due[j]
        overflow += max(made[j] - max(due[j] + buffer, 0.0), 0.0)
    return backlog, below_cover, net_sum, overflow


@inlined
def _output(shop: Shop, low: int, high: int, p: int, part: int, runs: Records) -> tuple[float, float, float]:
    """Returns the whole output, its sum over the moments, and its excess over the buffer."""
    output = output_sum = overflow = 0.0
    buffer = shop.products[p].buffer
    pack = shop.products[p].pack
    for run in runs:
        setup = shop.setups[run.setup]
        rate = shop.rates[setup.first_rate + part]
        first = min(max(run.first, low), high)
        last = min(max(run.last, low), high)
        made = packed(rate, pack, run.spent, run.length)
        output_sum += made * (high - last) + _sum_within(shop, run, rate, pack, first, last)
        may_overflow = output + made > shop.due[p, run.first] + buffer
        if may_overflow:
            for j in range(run.first, run.last + 1):
                slots = min(shop.open_until[setup.calendar, j] - run.start, run.length)
                done = packed(rate, pack, run.spent, slots)
                allowed = max(shop.due[p, j] + buffer, 0.0)
                overflow += max(output + done - allowed, 0.0)
        output += made
    return output, output_sum, overflow


@inlined
def _sum_within(shop: Shop, run: Record, rate: float, pack: float, first: int, stop: int) -> float:
    """Sums what a run has brought to stock, over some moments within it."""
    calendar = shop.setups[run.setup].calendar
    if pack:
        return _packed_sum(shop.open_until[calendar, first:stop], run, rate, pack)
    open_sum = shop.open_until_sum[calendar, stop] - shop.open_until_sum[calendar, first]
    return rate * (open_sum - run.start * (stop - first))


@summing
def _packed_sum(open_until: Integers, run: Record, rate: float, pack: float) -> float:
    packs = 0.0
    before = run.spent - run.start
    for j in range(len(open_until)):
        packs += np.floor(rate * (open_until[j] + before) / pack)
    return pack * (packs - len(open_until) * np.floor(rate * run.spent / pack))


@routine
def _shortfall(shop: Shop, work: Work, step: int, stop: int, p: int, part: int, runs: Records) -> float:
    """Sums by areas how far the output is below a curve, whose steps are `step` to before `stop`.

    The runs must not overlap.
    """
    steps = shop.steps
    pack = shop.products[p].pack
    total = 0.0
    output = 0.0
    moment = work.costed[0]
    high = work.costed[1]
    if moment:
        step = step_at(steps, step, stop, moment)
    for r in range(len(runs) + 1):
        # Up to the next run, the output is flat.
        until = min(runs[r].first, high) if r < len(runs) else high
        if moment < until:
            earlier_step = step
            step = step_at(steps, step, stop, until - 1)
            if steps[step].level > output:
                short = step_above(steps, earlier_step, step, output)
                moment = max(moment, steps[short].first)
                area = area_before(steps, step, until) - area_before(steps, short, moment)
                total += area - output * (until - moment)
        if until == high:
            break

        # Within the run, each step of the curve is short until the run has met it.
        run = runs[r]
        moment = max(moment, until)
        setup = shop.setups[run.setup]
        rate = shop.rates[setup.first_rate + part]
        last = min(run.last, high)
        while moment < last:
            while steps[step + 1].first <= moment:
                step += 1
            until = min(steps[step + 1].first, last)
            lacking = steps[step].level - output
            if lacking > 0:
                met = until
                needed = _slots_to_make(lacking, rate, pack, run.spent)
                if needed < run.length:
                    met = min(until, shop.moment_after[setup.calendar, run.start + needed - 1])
                if met > moment:
                    made_sum = _sum_within(shop, run, rate, pack, moment, met)
                    total += lacking * (met - moment) - made_sum
            moment = until
        output += packed(rate, pack, run.spent, run.length)
    return total


@routine
def _orders_cost(shop: Shop, work: Work, p: int, part: int, runs: Records) -> float:
    """Returns the weighted cost of a product's late orders.

    Where the runs follow one another, one pass over them and the orders finds when each is complete.
    """
    product = shop.products[p]
    overlap = False
    end = 0
    for run in runs:
        plant_slot = shop.plant_slot[shop.setups[run.setup].calendar]
        overlap |= plant_slot[run.start] < end
        end = plant_slot[run.start + run.length - 1] + 1

    cost = output = 0.0
    r = 0
    for order in shop.orders[product.first_order : product.first_order + product.orders]:
        complete = len(work.new_net) if order.needs > 0 else 0
        if overlap:
            complete = _completion(shop, order, product.pack, part, runs, complete)
        while not overlap and order.needs > 0 and r < len(runs):
            run = runs[r]
            setup = shop.setups[run.setup]
            rate = shop.rates[setup.first_rate + part]
            made = packed(rate, product.pack, run.spent, run.length)
            if output + made >= order.needs:
                slots = _slots_to_make(order.needs - output, rate, product.pack, run.spent)
                complete = shop.plant_slot[setup.calendar, run.start + min(slots, run.length) - 1]
                break
            output += made
            r += 1
        cost += order_cost(work, order, complete)
    return cost


@inlined
def _completion(shop: Shop, order: Record, pack: float, part: int, runs: Records, latest: int) -> int:
    """Finds by bisection the slot up to `latest` from which an order does not wait."""
    earliest = slot = order.slot
    while earliest < latest:
        output = 0.0
        for run in runs:
            setup = shop.setups[run.setup]
            slots = min(max(shop.open_slot[setup.calendar, slot + 1] - run.start, 0), run.length)
            output += packed(shop.rates[setup.first_rate + part], pack, run.spent, slots)
        if output >= order.needs:
            latest = slot
        else:
            earliest = slot + 1
        slot = (earliest + latest) >> 1
    return latest


@inlined
def _slots_to_make(quantity: float, rate: float, pack: float, spent: int) -> int:
    """Returns the slots in which a run brings a quantity to stock. This inverts `packed`."""
    if pack == 0:
        return math.ceil(quantity / rate)
    packs = np.ceil(quantity / pack) + np.floor(rate * spent / pack)
    return math.ceil(packs * pack / rate) - spent


@inlined
def _due_before(shop: Shop, product: Record, moment: int) -> float:
    """Sums a product's `due` curve over the moments before this one."""
    step = product.first_cover - 1  # The step that marks the horizon.
    if moment != shop.steps[step].first:
        step = step_at(shop.steps, product.first_due, step, moment)
    return area_before(shop.steps, step, moment)
