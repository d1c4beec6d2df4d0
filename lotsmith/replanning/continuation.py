"""Solves a plant whose machines are already following a plan.

A stretch of the old plan is frozen by adding a `require` rule for each of its segments. The solver starts from the old
plan with the best ending that can be found for it, and gives that up only for a plan that is strictly better.
"""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lotsmith import solving
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.schedule import Schedule, stays
from lotsmith.model.plant import CalendarRule, Pattern, Plant, SlotRange
from lotsmith.model.plant.limits import MAX_RULES
from lotsmith.replanning.conflicts import Conflict, fit_old_plan, followed

# Of the time limit, for extending the old plan to the end of the new horizon.
_EXTENSION_SHARE = 0.25


@dataclass(frozen=True)
class Continuation:
    """`result.plant` has none of the rules that hold the frozen stretch."""

    result: Result
    frozen: Mapping[str, int]  # For each machine, the slots that were kept.
    conflicts: Mapping[str, Conflict]


def continue_plan(
    plant: Plant,
    old: Schedule,
    freeze: int,
    *,
    time_limit: float,
    progress: Callable[[Progress], None] | None = None,
    backend: str = "search",
    **options: Any,
) -> Continuation:
    """Keeps the first `freeze` slots of `old` as far as the rules allow, and the rest unless a plan is better."""
    from lotsmith.search.compilation import prepare

    prepare(progress or (lambda _: None))
    began, stop = time.monotonic(), threading.Event()
    solve: Callable[..., Result] = partial(solving.solve, stop=stop, **options)

    def seconds_left(share: float = 1) -> float:
        return max(time_limit * share - (time.monotonic() - began), 0)

    def if_valid(schedule: Schedule) -> Schedule | None:
        return schedule if verify(plant, schedule).valid else None

    fit = fit_old_plan(plant, old)
    plant, safe, kept = fit.plant, fit.safe, fit.schedule
    frozen = {name: min(slots, freeze) for name, slots in safe.items()}
    start = if_valid(kept)
    extended = start is not None and min(safe.values()) == plant.time.slots
    can_pin = len(stays(plant, kept)) + sum(len(machine.calendar) for machine in plant.machines) <= MAX_RULES
    while can_pin and not extended and safe != frozen and seconds_left(_EXTENSION_SHARE) and not stop.is_set():
        # The best ending for the old plan: a lesser one would give the solver cause to change all of it.
        ending = solve(pinned(plant, kept, safe), time_limit=seconds_left(_EXTENSION_SHARE), start=start).schedule
        start, extended = ending or start, bool(ending)
        safe = {name: max(slots * 2 // 3, frozen[name]) for name, slots in safe.items()}

    start = start or if_valid(followed(plant, kept, frozen))
    result = solve(pinned(plant, kept, frozen), backend, time_limit=seconds_left(), start=start, progress=progress)
    if result.status == "infeasible" and any(frozen.values()):
        frozen = dict.fromkeys(frozen, 0)
        result = solve(plant, backend, time_limit=seconds_left(), progress=progress)
    return Continuation(replace(result, plant=plant, seconds=time.monotonic() - began), frozen, fit.conflicts)


def pinned(plant: Plant, plan: Schedule, slots: Mapping[str, int]) -> Plant:
    """The plant with each machine held to its first slots of a plan."""
    work = stays(plant, plan)

    def pins(machine: str) -> Iterator[CalendarRule]:
        for s in work:
            if s.machine == machine and s.first <= slots[machine]:
                during = SlotRange(s.first, min(s.last, slots[machine]))
                yield CalendarRule(True, Pattern(s.state, s.configuration, s.source), during)

    return replace(plant, machines=tuple(replace(m, calendar=(*m.calendar, *pins(m.name))) for m in plant.machines))
