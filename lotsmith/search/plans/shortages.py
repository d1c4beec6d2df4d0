"""Finds when a plan falls short of a product and by how much, so that moves can aim at that."""

import math

import numpy as np

from lotsmith.search.jit.compiler import routine
from lotsmith.search.plans.arrays import Shop, Work
from lotsmith.search.plans.curves import step_above
from lotsmith.search.plans.stock_cost import packed

# A shortage or a surplus counts as at most this many slots.
_MOST_SLOTS = 1e6


@routine
def slots_lacking(shop: Shop, work: Work, setup: int, moment: int, to_cover: bool) -> int:
    """Returns the slots that a setup must run to just meet its products' needs at a moment.

    A surplus gives a negative number. With `to_cover`, the needs include the coverage targets.
    """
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
        if pack:
            lacking = np.ceil(lacking / pack) * pack
        rate = shop.rates[shop.setups[setup].first_rate + part]
        most = max(most, lacking / rate)
    return math.ceil(min(max(most, -_MOST_SLOTS), _MOST_SLOTS))


@routine
def first_shortage(shop: Shop, work: Work, setup: int, earliest: int) -> int:
    """Returns about the first costed moment at which a setup's product has a backlog, or -1.

    It looks from `earliest` on, and only just before each run and at the last costed moment.
    """
    k = shop.setups[setup].configuration
    if k < 0:
        return -1
    runs = work.runs[k, : work.run_counts[k]]
    high = work.costed[1]
    for part in range(shop.configurations[k].products):
        p = shop.configurations[k].first_product + part
        product = shop.products[p]
        output = 0.0
        for r in range(len(runs) + 1):
            until = min(runs[r].first, high) if r < len(runs) else high
            if until > earliest and shop.due[p, until - 1] > output:
                step = step_above(shop.steps, product.first_due, product.first_cover - 2, output)
                return max(shop.steps[step].first, earliest)
            if r < len(runs):
                run = runs[r]
                rate = shop.rates[shop.setups[run.setup].first_rate + part]
                output += packed(rate, product.pack, run.spent, run.length)
    return -1
