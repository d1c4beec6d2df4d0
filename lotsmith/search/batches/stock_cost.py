"""What a configuration's stock costs, given its runs on all machines.

With X the output so far, backlog is (due − X)+ and the uncovered target is (cover − X)+ less the backlog. All three
curves only rise. So where X is flat, a sum over many moments is a difference of two areas, and the work grows with the
runs and the changes of demand within them, not with the horizon. Where there are few moments, or runs overlap, it is
quicker to go through the moments one by one.
"""

import math

from lotsmith.model.ir.machine import Floats
from lotsmith.search.batches.arrays import Records, Shop, Work
from lotsmith.search.jit.compiler import inlined, routine, summing

FEW_MOMENTS = 48


@routine
def stock_cost(shop: Shop, work: Work, k: int, runs: Records) -> tuple[float, float]:
    """The weighted cost, and by how many slots of output the buffers and `require no backorders` are missed."""
    weights, configuration, moments = work.weights[0], shop.configurations[k], shop.due.shape[1]
    by_moment = moments <= FEW_MOMENTS
    for r in range(0 if by_moment else len(runs) - 1):
        by_moment |= runs[r + 1].first < runs[r].last
    cost = broken = 0.0
    for part in range(configuration.products):
        p = configuration.first_product + part
        product = shop.products[p]
        if by_moment:
            fill_output(shop, work.made, part, runs)
            backlog, below_cover, output_sum, overflow = _sums(work.made, shop.due[p], shop.cover[p], product.buffer)
            output = work.made[moments - 1]
        else:
            backlog = below_cover = _shortfall(shop, product.first_due, product.first_cover - 1, part, runs)
            if product.stop > product.first_cover and weights.uncovered != 0:
                below_cover = _shortfall(shop, product.first_cover, product.stop - 1, part, runs)
            output, output_sum, overflow = _output(shop, p, part, runs)
        late = min(weights.backorders * product.priority * product.unit, weights.backlog_cap / product.rate)
        cost += late * backlog + product.unit * (
            weights.uncovered * product.priority * (below_cover - backlog)
            + weights.holding_cost * product.holding_cost * (output_sum - product.due_sum + backlog)
            + weights.final_stock * max(output - shop.due[p, moments - 1], 0.0)
        )
        broken += (overflow + shop.no_backorders * backlog) / product.rate
    return cost, broken


@routine
def fill_output(shop: Shop, made: Floats, part: int, runs: Records) -> None:
    """The output of a configuration's product up to each moment."""
    for j in range(len(made)):
        made[j] = 0.0
    for run in runs:
        setup = shop.setups[run.setup]
        rate, open_until, done = shop.rates[setup.first_rate + part], shop.open_until[setup.calendar], run.start
        for j in range(run.first, run.last):
            made[j] += rate * (open_until[j] - done)
            done = open_until[j]
        made[run.last] += rate * (run.start + run.length - done)
    total = 0.0
    for j in range(len(made)):
        total = made[j] = total + made[j]


@summing
def _sums(made: Floats, due: Floats, cover: Floats, buffer: float) -> tuple[float, float, float, float]:
    backlog = below_cover = output_sum = overflow = 0.0
    for j in range(len(made)):
        backlog += max(due[j] - made[j], 0.0)
        below_cover += max(cover[j] - made[j], 0.0)
        output_sum += made[j]
        overflow += max(made[j] - max(due[j] + buffer, 0.0), 0.0)
    return backlog, below_cover, output_sum, overflow


@inlined
def _output(shop: Shop, p: int, part: int, runs: Records) -> tuple[float, float, float]:
    """The whole output, its sum over the moments, and its excess over the buffer during runs."""
    output = output_sum = overflow = 0.0
    buffer = shop.products[p].buffer
    for run in runs:
        setup = shop.setups[run.setup]
        rate, moments_left_sum = shop.rates[setup.first_rate + part], shop.moments_left_sum[setup.calendar]
        output_sum += rate * (moments_left_sum[run.start + run.length] - moments_left_sum[run.start])
        if buffer < math.inf and output + rate * run.length > shop.due[p, run.first] + buffer:
            for j in range(run.first, run.last + 1):
                done = min(shop.open_until[setup.calendar, j] - run.start, run.length)
                overflow += max(output + rate * done - shop.due[p, j] - buffer, 0.0)
        output += rate * run.length
    return output, output_sum, overflow


@routine
def _shortfall(shop: Shop, step: int, stop: int, part: int, runs: Records) -> float:
    """Sums what the output lacks of a curve, whose steps lie before `stop`. The runs do not overlap."""
    steps, total, output, moment = shop.steps, 0.0, 0.0, 0
    for r in range(len(runs) + 1):
        until = runs[r].first if r < len(runs) else shop.due.shape[1]
        if moment < until:
            short, step = step, _step_at(steps, step, stop, until - 1)
            if steps[step].level > output:
                short = _step_above(steps, short, step, output)
                moment = max(moment, steps[short].first)
                total += _area(steps, step, until) - _area(steps, short, moment) - output * (until - moment)
        if r == len(runs):
            break
        run, moment = runs[r], until
        setup = shop.setups[run.setup]
        rate, open_until_sum = shop.rates[setup.first_rate + part], shop.open_until_sum[setup.calendar]
        while moment < run.last:
            while steps[step + 1].first <= moment:
                step += 1
            until, lacking = min(steps[step + 1].first, run.last), steps[step].level - output
            if lacking > 0:
                met = until
                if lacking < rate * run.length:
                    met = min(until, shop.moment_after[setup.calendar, run.start + math.ceil(lacking / rate) - 1])
                if met > moment:
                    slots_run = open_until_sum[met] - open_until_sum[moment] - run.start * (met - moment)
                    total += lacking * (met - moment) - rate * slots_run
            moment = until
        output += rate * run.length
    return total


@inlined
def _area(steps: Records, step: int, moment: int) -> float:
    return steps[step].area + steps[step].level * (moment - steps[step].first)


@inlined
def _step_at(steps: Records, low: int, stop: int, moment: int) -> int:
    """The step that holds at a moment."""
    count = stop - low
    while count > 1:
        half = count >> 1
        low += half * (steps[low + half].first <= moment)
        count -= half
    return low


@inlined
def _step_above(steps: Records, low: int, high: int, output: float) -> int:
    """The first step that needs more than this output; `high` does."""
    count = high - low + 1
    while count > 1:
        half = count >> 1
        high -= half * (steps[high - half].level > output)
        count -= half
    return high


@routine
def slots_lacking(shop: Shop, work: Work, setup: int, moment: int, to_cover: bool) -> int:
    """The run slots of a setup that would just meet its products' needs at a moment. Negative for a surplus."""
    k = shop.setups[setup].configuration
    configuration, most = shop.configurations[k], -math.inf
    for part in range(configuration.products):
        p = configuration.first_product + part
        lacking = shop.cover[p, moment] if to_cover else shop.due[p, moment]
        for run in work.runs[k, : work.run_counts[k]]:
            if run.first > moment:
                break
            other = shop.setups[run.setup]
            done = min(shop.open_until[other.calendar, moment] - run.start, run.length)
            lacking -= shop.rates[other.first_rate + part] * done
        most = max(most, lacking / shop.rates[shop.setups[setup].first_rate + part])
    return math.ceil(min(max(most, -1e6), 1e6))
