"""Where a plan falls short, and by how much."""

import math

import numpy as np

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans.arrays import Shop, Work
from lotsmith.search.plans.curves import step_above
from lotsmith.search.plans.stock_cost import (
    packed,
)


@routine
def slots_lacking(shop: Shop, work: Work, setup: int, moment: int, to_cover: bool) -> int:
    """The run slots of a setup that would just meet its products' needs at a moment. Negative for a surplus."""
    k = shop.setups[setup].configuration
    configuration = shop.configurations[k]
    most = -math.inf
    for part in range(configuration.products):
        p = configuration.first_product + part
        lacking = shop.cover[p, moment] if to_cover else shop.due[p, moment]
        pack = shop.products[p].pack
        for run in work.runs[k, : work.run_counts[k]]:
            if run.first > moment:
                break
            other = shop.setups[run.setup]
            done = min(shop.open_until[other.calendar, moment] - run.start, run.length)
            lacking -= packed(shop.rates[other.first_rate + part], pack, run.spent, done)
        lacking = np.ceil(lacking / pack) * pack if pack else lacking
        most = max(most, lacking / shop.rates[shop.setups[setup].first_rate + part])
    return math.ceil(min(max(most, -1e6), 1e6))


@routine
def first_shortage(shop: Shop, work: Work, setup: int, earliest: int) -> int:
    """About the first costed moment from `earliest` on at which one of a setup's products has a backlog, or -1."""
    k = shop.setups[setup].configuration
    if k < 0:
        return -1
    runs = work.runs[k, : work.run_counts[k]]
    high = work.costed[1]
    for part in range(shop.configurations[k].products):
        p = shop.configurations[k].first_product + part
        output = 0.0
        for r in range(len(runs) + 1):
            moment = (min(runs[r].first, high) if r < len(runs) else high) - 1
            if moment >= earliest and shop.due[p, moment] > output:
                product = shop.products[p]
                step = step_above(shop.steps, product.first_due, product.first_cover - 2, output)
                return max(shop.steps[step].first, earliest)
            if r < len(runs):
                rate = shop.rates[shop.setups[runs[r].setup].first_rate + part]
                output += packed(rate, shop.products[p].pack, runs[r].spent, runs[r].length)
    return -1
