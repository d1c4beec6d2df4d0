"""The search as a backend. It works on the IR, where the others take a program."""

from dataclasses import replace

from lotsmith.model.ir import IR
from lotsmith.model.plan.outcome import Limits, Outcome
from lotsmith.model.plan.schedule import Schedule
from lotsmith.search.solve import search

# The warm start's part of the time limit, and its most seconds.
_WARM_SHARE, _WARM_SECONDS = 0.25, 30.0


def solve(ir: IR, limits: Limits, start: Schedule | None) -> Outcome:
    return search(ir, limits, start)


def first_plan(ir: IR, limits: Limits, start: Schedule | None) -> Schedule | None:
    """A plan for another solver to start from. The search's bounds are not passed on, not even as progress."""
    brief = replace(
        limits,
        seconds=min(limits.seconds * _WARM_SHARE, _WARM_SECONDS),
        report=lambda progress: limits.report(replace(progress, bound=None)),
    )
    return search(ir, brief, start).schedule or start
