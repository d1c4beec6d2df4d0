"""What a configuration's stock costs, given its runs on all machines.

With X the output so far, backlog is (due − X)+ and the uncovered target is (cover − X)+ less the backlog. All three
curves only rise. So where X is flat, a sum over many moments is a difference of two areas, and the work grows with the
runs and the changes of demand within them, not with the horizon. Where there are few moments, or runs overlap, it is
quicker to go through the moments one by one.
"""

import math

import numpy as np

from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.search.jit.compiler import inlined, routine, summing
from lotsmith.search.plans.arrays import Record, Records, Shop, Work
from lotsmith.search.plans.curves import area_before, step_above, step_at

FEW_MOMENTS = 48


@routine
def stock_cost(shop: Shop, work: Work, k: int, runs: Records) -> tuple[float, float]:
    """The weighted cost, and by how many slots of output the buffers and `require no backorders` are missed."""
    weights = work.weights[0]
    configuration = shop.configurations[k]
    low = work.costed[0]
    high = work.costed[1]
    by_moment = high - low <= FEW_MOMENTS
    for r in range(0 if by_moment else len(runs) - 1):
        by_moment |= low <= runs[r + 1].first < runs[r].last
    cost = broken = 0.0
    for part in range(configuration.products):
        p = configuration.first_product + part
        product = shop.products[p]
        if by_moment:
            made = work.made[low:high]
            fill_output(shop, made, low, p, part, runs)
            due = shop.due[p, low:high]
            cover = shop.cover[p, low:high]
            backlog, below_cover, net_sum, overflow = _sums(made, due, cover, product.buffer)
            output = made[len(made) - 1]
        else:
            backlog = below_cover = _shortfall(shop, work, product.first_due, product.first_cover - 1, p, part, runs)
            if product.stop > product.first_cover and weights.uncovered != 0:
                below_cover = _shortfall(shop, work, product.first_cover, product.stop - 1, p, part, runs)
            output, output_sum, overflow = _output(shop, low, high, p, part, runs)
            net_sum = output_sum - _due_before(shop, product, high) + (_due_before(shop, product, low) if low else 0.0)
        if product.pack and not shop.has_periods:
            # Above its buffer, a product may not even begin a pack.
            for run in runs:
                overflow += max(-shop.due[p, run.first] - product.buffer, 0.0)
        cost += product.unit * (
            weights.backorders * product.priority * backlog
            + weights.uncovered * product.priority * (below_cover - backlog)
            + weights.holding_cost * product.holding_cost * (net_sum + backlog)
            + weights.final_stock * max(output - shop.due[p, high - 1], 0.0) * (high == shop.due.shape[1])
        )
        broken += (overflow + shop.no_backorders * backlog) / product.rate
    return cost, broken


@inlined
def packed(rate: float, pack: float, spent: int, slots: int) -> float:
    """What reaches stock in so many slots of a run, which has `spent` slots behind it."""
    if pack == 0:
        return rate * slots
    return pack * (np.floor(rate * (spent + slots) / pack) - (np.floor(rate * spent / pack) if spent else 0.0))


@routine
def fill_output(shop: Shop, made: Floats, low: int, p: int, part: int, runs: Records) -> None:
    """The output of a configuration's product up to each moment, from `low` on."""
    for j in range(len(made)):
        made[j] = 0.0
    for run in runs:
        setup = shop.setups[run.setup]
        rate = shop.rates[setup.first_rate + part]
        open_until = shop.open_until[setup.calendar]
        done = 0.0
        for j in range(max(run.first, low), min(max(run.last, low) + 1, low + len(made))):
            output = packed(rate, shop.products[p].pack, run.spent, min(open_until[j] - run.start, run.length))
            made[j - low] += output - done
            done = output
    total = 0.0
    for j in range(len(made)):
        total = made[j] = total + made[j]


@summing
def _sums(made: Floats, due: Floats, cover: Floats, buffer: float) -> tuple[float, float, float, float]:
    backlog = below_cover = net_sum = overflow = 0.0
    for j in range(len(made)):
        backlog += max(due[j] - made[j], 0.0)
        below_cover += max(cover[j] - made[j], 0.0)
        net_sum += made[j] - due[j]
        overflow += max(made[j] - max(due[j] + buffer, 0.0), 0.0)
    return backlog, below_cover, net_sum, overflow


@inlined
def _output(shop: Shop, low: int, high: int, p: int, part: int, runs: Records) -> tuple[float, float, float]:
    """The whole output, its sum over the moments, and its excess over the buffer during runs."""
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
        if output + made > shop.due[p, run.first] + buffer:
            for j in range(run.first, run.last + 1):
                done = packed(rate, pack, run.spent, min(shop.open_until[setup.calendar, j] - run.start, run.length))
                overflow += max(output + done - max(shop.due[p, j] + buffer, 0.0), 0.0)
        output += made
    return output, output_sum, overflow


@inlined
def _sum_within(shop: Shop, run: Record, rate: float, pack: float, first: int, stop: int) -> float:
    """Sums what a run has brought to stock, over some moments within it."""
    calendar = shop.setups[run.setup].calendar
    if pack:
        return _packed_sum(shop.open_until[calendar, first:stop], run, rate, pack)
    return rate * (
        shop.open_until_sum[calendar, stop] - shop.open_until_sum[calendar, first] - run.start * (stop - first)
    )


@summing
def _packed_sum(open_until: Integers, run: Record, rate: float, pack: float) -> float:
    packs = 0.0
    before = run.spent - run.start
    for j in range(len(open_until)):
        packs += np.floor(rate * (open_until[j] + before) / pack)
    return pack * (packs - len(open_until) * np.floor(rate * run.spent / pack))


@routine
def _shortfall(shop: Shop, work: Work, step: int, stop: int, p: int, part: int, runs: Records) -> float:
    """Sums what the output lacks of a curve, whose steps lie before `stop`. The runs do not overlap."""
    steps = shop.steps
    pack = shop.products[p].pack
    total = 0.0
    output = 0.0
    moment = work.costed[0]
    high = work.costed[1]
    step = step_at(steps, step, stop, moment) if moment else step
    for r in range(len(runs) + 1):
        until = min(runs[r].first, high) if r < len(runs) else high
        if moment < until:
            short = step
            step = step_at(steps, step, stop, until - 1)
            if steps[step].level > output:
                short = step_above(steps, short, step, output)
                moment = max(moment, steps[short].first)
                total += area_before(steps, step, until) - area_before(steps, short, moment) - output * (until - moment)
        if until == high:
            break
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
                needed = math.ceil(lacking / rate)
                if pack:
                    packs = np.ceil(lacking / pack) + np.floor(rate * run.spent / pack)
                    needed = math.ceil(packs * pack / rate) - run.spent
                if needed < run.length:
                    met = min(until, shop.moment_after[setup.calendar, run.start + needed - 1])
                if met > moment:
                    total += lacking * (met - moment) - _sum_within(shop, run, rate, pack, moment, met)
            moment = until
        output += packed(rate, pack, run.spent, run.length)
    return total


@inlined
def _due_before(shop: Shop, product: Record, moment: int) -> float:
    last = product.first_cover - 1
    step = last if moment == shop.steps[last].first else step_at(shop.steps, product.first_due, last, moment)
    return area_before(shop.steps, step, moment)
