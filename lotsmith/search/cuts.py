"""Turns the Lagrange multipliers of the exact search into one cut for each configuration.

The multipliers are improved for a counted number of steps and then rounded. Each cut's right side is the length of the
configuration's shortest path at the rounded ones, so it holds for every plan however good they are.
"""

import math
import time

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Limits
from lotsmith.model.plant import Weights
from lotsmith.search.bound.cut import Cut
from lotsmith.search.bound.graph import ARRIVE, LEAVE
from lotsmith.search.bound.relaxation import Relaxation
from lotsmith.search.choose import choose_exact_search
from lotsmith.search.component import connected_components, restricted
from lotsmith.search.exact.guided_search import GuidedSearch
from lotsmith.search.rounds import run_rounds, share_budget

# Effort is counted and not timed, so that a plant always compiles to the same bytes.
MOST_ROUNDS = 9
MOST_CELLS_SWEPT = 1.5e9


def price_cuts(ir: IR, weights: Weights, limits: Limits) -> list[Cut]:
    """There are none for a component of the plant that is too large to price."""
    groups = connected_components(ir)
    budget = share_budget(limits, len(groups))
    searches = [(group, choose_exact_search(restricted(ir, group), weights, budget)) for group in groups]
    priced = {search: group for group, search in searches if isinstance(search, GuidedSearch)}
    if priced:
        run_rounds(list(priced), time.monotonic() + limits.seconds, limits, advance=_price_without_narrowing)
    cuts = [
        cut
        for search, group in priced.items()
        if search.relaxed > -math.inf
        for m, relaxation in zip(group, search.relaxations, strict=True)
        for cut in _cuts_of(m, relaxation)
    ]
    return sorted(cuts, key=lambda cut: cut.machine)


def _price_without_narrowing(search: GuidedSearch) -> None:
    """Cuts must hold for every plan, not only for the good ones."""
    search.rounds += 1
    search.improve_prices()
    swept = sum(relaxation.steps * len(relaxation.tables.run_cost) for relaxation in search.relaxations)
    search.exhausted = search.rounds == MOST_ROUNDS or 2 * swept > MOST_CELLS_SWEPT
    if search.goes_on and not search.exhausted:
        search.find_plans()


def _cuts_of(m: int, relaxation: Relaxation) -> list[Cut]:
    multiplier = relaxation.guide.multiplier
    # A power of two keeps the sums of rounded prices exact.
    grain = 2.0 ** (math.frexp(np.abs(np.diff(multiplier[:, :, LEAVE])).max() or 1.0)[1] - 36)
    multiplier[:] = np.round(multiplier / grain) * grain
    multiplier[:, 0, ARRIVE] = -multiplier[:, 0, LEAVE]
    relaxation.evaluate()
    mounted, entered = np.diff(multiplier[:, :, LEAVE]), multiplier[:, :-1].sum(axis=2)
    lower_bounds = relaxation.guide.value[:-1].tolist()
    return [
        Cut(m, k, mounted[k], entered[k], lower_bound)
        for k, lower_bound in enumerate(lower_bounds)
        if math.isfinite(lower_bound)
    ]
