"""Finds when a plan falls short of a product and by how much, so that moves can aim at that."""

import math

import numpy as np

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.arrays import Shop, Work
from lotsmith.search.plans.curves import step_above
from lotsmith.search.plans.ledgers import first_deficit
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
        ledger = shop.products[p].ledger
        if ledger >= 0:
            lacking = _lacking_on_arrival(shop, work, ledger, moment, to_cover)
        for run in work.runs[k, : work.run_counts[k]]:
            if ledger >= 0 or run.first > moment:
                break
            other = shop.setups[run.setup]
            done = min(shop.open_until[other.calendar, moment] - run.start, run.length)
            lacking -= packed(shop.rates[other.first_rate + part], pack, run.spent, done)
        if pack:
            lacking = np.ceil(lacking / pack) * pack
        rate = shop.rates[shop.setups[setup].first_rate + part]
        most = max(most, lacking / rate)
    return math.ceil(min(max(most, -_MOST_SLOTS), _MOST_SLOTS))


@inlined
def _lacking_on_arrival(shop: Shop, work: Work, ledger: int, moment: int, to_cover: bool) -> float:
    """Returns what an item lacks when the output of a moment has arrived, or at the horizon."""
    slots = len(work.new_net)
    slot = min(shop.moments[moment] + shop.ledgers[ledger].lag, slots - 1)
    target = shop.targets[ledger, shop.moments_before[slot]] if to_cover else 0.0
    return target - work.net[ledger, slot]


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
        if product.ledger >= 0:
            since = shop.moments[earliest - 1] + 1 if earliest else 0
            slot = first_deficit(work, product.ledger, since, work.costed_slots[1], 0.0)
            if slot >= 0:
                return shop.moments_before[slot]
            continue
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
