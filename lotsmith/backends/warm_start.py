"""A first plan from the search, for an integer-programming solver to begin with."""

from dataclasses import replace

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Limits, Listener
from lotsmith.model.plan.schedule import Schedule
from lotsmith.search.control import choose
from lotsmith.search.control.solve import search

# A warm start's share of the time limit, and its most seconds. A small plant has less: so many for each slot of each
# configuration on each machine.
_WARM_SHARE = 0.25
_WARM_SECONDS = 30.0
_WARM_SECONDS_PER_CELL = 5e-4
_LEAST_WARM_SECONDS = 0.05


def first_plan(ir: IR, limits: Limits, start: Schedule | None) -> Schedule | None:
    """A plan for another solver to start from. The search's bounds are not passed on, not even as progress."""
    without_bounds = Listener(lambda progress: limits.report(replace(progress, bound=None)), limits.wants_plans)
    quiet = replace(limits, report=without_bounds)
    return search(ir, brief_limits(ir, quiet), start).schedule or start


def brief_limits(ir: IR, limits: Limits) -> Limits:
    seconds = min(limits.seconds * _WARM_SHARE, _WARM_SECONDS)
    if not choose.is_for_the_exact_search(ir):
        cells = ir.slots * sum(len(machine.configurations) for machine in ir.machines)
        seconds = min(seconds, max(cells * _WARM_SECONDS_PER_CELL, _LEAST_WARM_SECONDS) * len(ir.levels))
    return replace(limits, seconds=seconds, ends_when_stalled=True)
