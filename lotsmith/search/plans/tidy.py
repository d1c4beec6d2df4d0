"""The last pass over a plan: among those that are equal on every level, the local search looks for a tidy one.

An objective seldom says all that a planner wants. With `minimize backorders`, a plan that mounts molds for nothing is
as optimal as any. Each of the levels of `batches.objective` that follow the plant's own gets ever longer runs of
annealing, for as long as they gain. The effort is counted and not timed, so the same plan is always tidied alike.
"""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plan.outcome import Limits
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import TERMS
from lotsmith.search.costs import terms_of_plans
from lotsmith.search.machine_plan import CHANGING, Plan, opening_of, plan_of_schedule, schedule_of_plan
from lotsmith.search.plans.trimming import trimmed

if TYPE_CHECKING:
    from lotsmith.search.plans.local_search import LocalSearch

__all__ = ["TIDY_SHARE", "tidy", "trimmed"]

# The share of the time limit that is kept for this pass.
TIDY_SHARE = 0.03
# A run that gains less than this share of a level's value is its last, once there have been enough moves.
LEAST_GAIN = 0.01
LEAST_MOVES_PER_SLOT = 500
MOST_FRUITLESS_MOVES = 30_000


def tidy(ir: IR, schedule: Schedule, earlier: Schedule | None, limits: Limits) -> Schedule | None:
    """A tidier plan, or None. In a replan, it stays close to `earlier`."""
    deadline = time.monotonic() + limits.seconds
    plans = [plan_of_schedule(machine, schedule) for machine in ir.machines]
    if limits.stop.is_set() or limits.seconds <= 0 or not _may_be_untidy(ir, plans):
        return None
    from lotsmith.search.plans.local_search import LocalSearch

    reference = [plan_of_schedule(machine, earlier) for machine in ir.machines] if earlier else None
    search = LocalSearch(ir, limits.seed, is_tidying=True, earlier=reference)
    search.offer(plans)
    levels = len(search.objective.weights)
    for level in range(len(ir.levels), levels):
        now = time.monotonic()
        _improve(search, level, now + (deadline - now) * (1 if level == levels - 1 else 0.6), limits)
    found = search.best_plans() if search.best.version else None
    if found is None:
        return None
    return tuple(one for pair in zip(ir.machines, found, strict=True) for one in schedule_of_plan(*pair, ir.slots))


def _improve(search: "LocalSearch", level: int, deadline: float, limits: Limits) -> None:
    search.aim(level, deadline)
    best = search.best
    slots = search.ir.slots * len(search.ir.machines)
    enough = best.moves + min(LEAST_MOVES_PER_SLOT * slots, MOST_FRUITLESS_MOVES)
    while best.found and (best.found.values[level] or search.objective.weights[level].min() < 0):
        runs = best.coolings
        before = best.found.values[level]
        while best.coolings == runs:
            if limits.stop.is_set() or time.monotonic() >= deadline:
                return
            search.take_turn(seconds=0)
        if before - best.found.values[level] <= LEAST_GAIN * abs(before) and best.moves >= enough:
            return


def _may_be_untidy(ir: IR, plans: Sequence[Plan]) -> bool:
    """Ties are only a matter of chance where every choice has its cost, and there the pass is not worth its time."""
    if any(machine.released or machine.previous is not None for machine in ir.machines):
        return True
    if any(map(_mounts_in_vain, ir.machines, plans)):
        return True
    pays_for_changeovers = all(_pays_for_changeovers(ir, machine) for machine in ir.machines)
    pays_for_stock = any(level.holding_cost for level in ir.levels) and all(p.holding_cost for p in ir.items.values())
    if pays_for_changeovers and pays_for_stock and ir.costed.all():
        return any(output.pack for machine in ir.machines for output in machine.outputs)
    return not (len(plans) == 1 and _is_short_of_time(ir, ir.machines[0], plans[0]))


def _mounts_in_vain(machine: MachineIR, plan: Plan) -> bool:
    mounted = np.concatenate([[opening_of(machine, plan).configuration], plan.configuration])
    visit = np.cumsum(mounted[1:] != mounted[:-1])
    return len(np.unique(visit[(plan.kind == RUN_KIND) & (visit > 0)])) < visit.max(initial=0)


def _pays_for_changeovers(ir: IR, machine: MachineIR) -> bool:
    by_cost = (machine.changeover_cost > 0) & any(level.changeover_cost for level in ir.levels)
    by_time = (machine.changeover_slots > 0) & any(level.changeover_time for level in ir.levels)
    return bool((by_cost | by_time)[machine.exists].all())


def _is_short_of_time(ir: IR, machine: MachineIR, plan: Plan) -> bool:
    """Whether a machine hardly idles and still falls short, under an objective that values each slot that it runs."""
    if np.count_nonzero(plan.kind == IDLE_KIND) > np.count_nonzero(plan.kind == CHANGING):
        return False
    if any(level.final_stock < 0 for level in ir.levels):
        terms = dict(zip(TERMS, terms_of_plans(ir, [plan]), strict=True))
        return any(getattr(level, term) and terms[term] for level in ir.levels for term in ("backorders", "uncovered"))
    needed = np.zeros(len(machine.configurations))
    for output in machine.outputs:
        product = ir.items[output.item]
        slots = -float(product.scaled_net[-1]) / float(output.rate * product.scale)
        needed[output.configuration] = max(needed[output.configuration], slots)
    return any(level.backorders for level in ir.levels) and bool(needed.sum() > len(plan.kind))
