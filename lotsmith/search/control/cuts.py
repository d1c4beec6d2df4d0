"""Turns Lagrange multipliers into one cut for each configuration.

The multipliers are those of the exact search or of the bound for shops, whichever give the better bound after a counted
number of steps. Each cut's right side is the length of the configuration's shortest path at just the multipliers that
the cut has, so it holds for every plan however good they are.
"""

import math
import time

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Limits
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.cut import Cut, FamilyCut, MachineCut
from lotsmith.search.bounds.events import EventMultipliers
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import ComponentSearch
from lotsmith.search.components import connected_components, restricted
from lotsmith.search.control.choose import choose_exact_search
from lotsmith.search.control.rounds import run_rounds, share_budget
from lotsmith.search.exact.guided_search import GuidedSearch

# Effort is counted and not timed, so that a plant always compiles to the same bytes.
MOST_ROUNDS = 9
MOST_CELLS_SWEPT = 1.5e9
MOST_FAMILY_WORK = 2_000_000_000
FAMILY_STEPS_PER_SLOT = 16


def price_cuts(ir: IR, weights: Weights, limits: Limits) -> list[Cut]:
    """The cuts for a plant at these weights. A component that is too large to price gets none."""
    groups = connected_components(ir)
    budget = share_budget(limits, len(groups))
    deadline = time.monotonic() + limits.seconds
    searches = [choose_exact_search(restricted(ir, group), weights, budget) for group in groups]
    guided = [search for search in searches if isinstance(search, GuidedSearch)]
    if guided:
        run_rounds(guided, deadline, limits, advance=_price_without_narrowing)
    cuts: list[Cut] = []
    for group, search in zip(groups, searches, strict=True):
        relaxed = search.relaxed if isinstance(search, GuidedSearch) else -math.inf
        found = _family_multipliers(search, MOST_FAMILY_WORK * len(group) // len(ir.machines), deadline, limits)
        if found and found.bound > relaxed:
            cuts += [FamilyCut(name, found.machines, least) for name, least in found.shortest_paths.items()]
        elif isinstance(search, GuidedSearch) and relaxed > -math.inf:
            cuts += [cut for m, one in zip(group, search.relaxations, strict=True) for cut in _cuts_of(m, one)]
    return cuts


def _family_multipliers(
    search: ComponentSearch, most_work: int, deadline: float, limits: Limits
) -> EventMultipliers | None:
    """The multipliers of the bound for shops, where they may be better than the exact search's.

    That takes stock that is costed in every slot, and either families or a plant without an exact search.
    """
    from lotsmith.search.bounds.shop.clustering import has_families
    from lotsmith.search.bounds.shop.family_bound import FamilyBound

    ir = search.ir
    if isinstance(search, GuidedSearch) and (search.settled or not has_families(ir)):
        return None
    if not (ir.costed.all() and FamilyBound.accepts(ir, search.weights) and FamilyBound.has_multipliers(ir)):
        return None
    bound = FamilyBound(ir, search.weights, search.budget.memory_bytes, np.zeros(1, np.int64))
    while not bound.exhausted and bound.work < most_work and bound.steps < FAMILY_STEPS_PER_SLOT * ir.slots:
        if limits.stop.is_set() or time.monotonic() >= deadline:
            break
        bound.advance(search.cost)
    return bound.multipliers


def _price_without_narrowing(search: GuidedSearch) -> None:
    """One round on the multipliers. It rules out no cells, since cuts must hold for poor plans too."""
    search.rounds += 1
    search.improve_prices()
    swept = sum(relaxation.steps * len(relaxation.tables.run_cost) for relaxation in search.relaxations)
    search.exhausted = search.rounds == MOST_ROUNDS or 2 * swept > MOST_CELLS_SWEPT
    if search.goes_on and not search.exhausted:
        search.find_plans()


def _cuts_of(m: int, relaxation: Relaxation) -> list[MachineCut]:
    multiplier = relaxation.guide.multiplier
    # A power of two keeps the sums of rounded prices exact.
    grain = 2.0 ** (math.frexp(np.abs(np.diff(multiplier[:, :, LEAVE])).max() or 1.0)[1] - 36)
    multiplier[:] = np.round(multiplier / grain) * grain
    multiplier[:, 0, ARRIVE] = -multiplier[:, 0, LEAVE]
    relaxation.evaluate()
    mounted = np.diff(multiplier[:, :, LEAVE])
    entered = multiplier[:, :-1].sum(axis=2)
    lower_bounds = relaxation.guide.value[:-1].tolist()
    return [
        MachineCut(m, k, mounted[k], entered[k], lower_bound)
        for k, lower_bound in enumerate(lower_bounds)
        if math.isfinite(lower_bound)
    ]
