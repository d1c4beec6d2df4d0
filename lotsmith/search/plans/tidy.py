"""The last pass over a plan: a descent on all levels, and a search for a tidy plan among equal ones.

An objective seldom says all that a planner wants. With `minimize backorders`, a plan that mounts
molds for nothing is as optimal as any. So `objective.py` adds levels after the plant's own, and
each gets ever longer coolings for as long as they gain. The effort is counted and not timed, so
the same plan is always tidied alike.

The coolings need time that is left. The descent comes before and after them in any case.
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
from lotsmith.search.machine_plan import CHANGING, MachinePlan, opening_of, plan_of_schedule, schedule_of_plans

if TYPE_CHECKING:
    from lotsmith.search.plans.local_search import LocalSearch


# The share of the time limit that is kept for this pass.
TIDY_SHARE = 0.03
# Each level but the last may take this share of the time that is left.
LEVEL_SHARE = 0.6
# A level ends with a cooling that gains at most this share of its value, after enough moves.
LEAST_GAIN = 0.01
# That is this many moves for each slot of each machine, but no more than the second number.
LEAST_MOVES_PER_SLOT = 500
MOST_FRUITLESS_MOVES = 30_000


def tidy(ir: IR, schedule: Schedule, start: Schedule | None, limits: Limits, is_proved: bool) -> Schedule | None:
    """Returns a better or a tidier plan, or None. The caller must check it.

    A replan stays close to its `start`. Any other start is given up only for a better plan.
    """
    deadline = time.monotonic() + limits.seconds
    plans = [plan_of_schedule(machine, schedule) for machine in ir.machines]
    is_replan = any(machine.previous is not None for machine in ir.machines)
    is_kept_start = schedule == start and not is_replan
    may_be_untidy = _may_be_untidy(ir, plans)
    if is_proved and (is_kept_start or not may_be_untidy):
        return None
    # Loading the kernels takes time, which many small solves can do without.
    from lotsmith.search.plans.local_search import LocalSearch

    earlier = [plan_of_schedule(machine, start) for machine in ir.machines] if start and is_replan else None
    search = LocalSearch(ir, limits.seed, is_tidying=True, earlier=earlier)
    search.offer(plans)
    if is_kept_start and not search.descend(len(ir.levels)):
        return None
    began = time.monotonic()
    search.descend()
    version = search.best.version
    if may_be_untidy:
        # Another descent and the caller's check follow, and take about as long as this descent did.
        _cool(search, deadline - (time.monotonic() - began), limits)
    if search.best.version != version:
        search.descend()

    found = search.best_plans() if search.best.version else None
    return None if found is None else schedule_of_plans(ir, found)


def _cool(search: "LocalSearch", deadline: float, limits: Limits) -> None:
    """Gives each level that makes a plan tidy its share of the time."""
    levels = len(search.objective.weights)
    for level in range(len(search.ir.levels), levels):
        now = time.monotonic()
        share = 1 if level == levels - 1 else LEVEL_SHARE
        _improve(search, level, now + (deadline - now) * share, limits)


def _improve(search: "LocalSearch", level: int, deadline: float, limits: Limits) -> None:
    """Makes coolings on one level until they stop gaining."""
    search.aim(level, deadline)
    best = search.best
    slots = search.ir.slots * len(search.ir.machines)
    enough = best.moves + min(LEAST_MOVES_PER_SLOT * slots, MOST_FRUITLESS_MOVES)
    may_be_negative = search.objective.weights[level].min() < 0
    while best.found and (best.found.values[level] or may_be_negative):
        coolings = best.coolings
        before = best.found.values[level]
        while best.coolings == coolings:
            if limits.stop.is_set() or time.monotonic() >= deadline:
                return
            search.take_turn(seconds=0)
        gain = before - best.found.values[level]
        if gain <= LEAST_GAIN * abs(before) and best.moves >= enough:
            return


def _may_be_untidy(ir: IR, plans: Sequence[MachinePlan]) -> bool:
    """Says whether choosing among equal plans is worth its time.

    It is not where every choice has a cost, since equal plans are then rare.
    """
    if any(machine.released or machine.previous is not None for machine in ir.machines):
        return True
    if any(map(_mounts_in_vain, ir.machines, plans)):
        return True
    if any(_is_cleaned_for_free(ir, machine) for machine in ir.machines):
        return True
    pays_for_changeovers = all(_pays_for_changeovers(ir, machine) for machine in ir.machines)
    if pays_for_changeovers and _pays_for_stock(ir):
        # The slots of a pack that is never filled still cost nothing.
        return any(output.pack for machine in ir.machines for output in machine.outputs)
    return len(plans) != 1 or not _is_short_of_time(ir, ir.machines[0], plans[0])


def _mounts_in_vain(machine: MachineIR, plan: MachinePlan) -> bool:
    """Says whether a machine changes over to a configuration that it then does not run."""
    mounted = np.concatenate([[opening_of(machine, plan).configuration], plan.configuration])
    visit = np.cumsum(mounted[1:] != mounted[:-1])  # The changeovers up to each slot.
    visits_with_runs = np.unique(visit[(plan.kind == RUN_KIND) & (visit > 0)])
    return len(visits_with_runs) < visit.max(initial=0)


def _is_cleaned_for_free(ir: IR, machine: MachineIR) -> bool:
    if machine.cleaning is None:
        return False
    return not (ir.weighs("changeover_time") or (machine.cleaning.cost and ir.weighs("changeover_cost")))


def _pays_for_changeovers(ir: IR, machine: MachineIR) -> bool:
    by_cost = (machine.changeover_cost > 0) & any(level.changeover_cost for level in ir.levels)
    by_time = (machine.changeover_slots > 0) & any(level.changeover_time for level in ir.levels)
    return bool((by_cost | by_time)[machine.exists].all())


def _pays_for_stock(ir: IR) -> bool:
    """Says whether the stock of every item has a cost in every slot."""
    is_weighed = any(level.holding_cost for level in ir.levels)
    all_have_costs = all(item.holding_cost for item in ir.items.values())
    return is_weighed and all_have_costs and bool(ir.costed.all())


def _is_short_of_time(ir: IR, machine: MachineIR, plan: MachinePlan) -> bool:
    """Says whether a machine hardly idles and still falls short, so that each slot counts."""
    if np.count_nonzero(plan.kind == IDLE_KIND) > np.count_nonzero(plan.kind == CHANGING):
        return False
    weighs_backorders = any(level.backorders for level in ir.levels)
    if any(level.final_stock < 0 for level in ir.levels):
        terms = dict(zip(TERMS, terms_of_plans(ir, [plan]), strict=True))
        if weighs_backorders and terms["backorders"]:
            return True
        return any(level.uncovered for level in ir.levels) and bool(terms["uncovered"])
    return weighs_backorders and _slots_for_all_demand(ir, machine) > len(plan.kind)


def _slots_for_all_demand(ir: IR, machine: MachineIR) -> float:
    needed = np.zeros(len(machine.configurations))
    for output in machine.outputs:
        item = ir.items[output.item]
        slots = -float(item.scaled_net[-1]) / float(output.rate * item.scale)
        needed[output.configuration] = max(needed[output.configuration], slots)
    return float(needed.sum())
