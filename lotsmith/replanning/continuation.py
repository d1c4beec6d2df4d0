"""Solves a plant whose machines are already following a plan.

A stretch of the old plan is frozen by adding a `require` rule for each of its segments. The solver starts from the old
plan, repaired where it no longer fits and with the best ending that can be found for it, and gives that up only for a
plan that is strictly better. If there is no plan at all, the frozen stretch is lifted, then the released batches, and
last the time that opening runs owe, where components or pins may stand in their way.
"""

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from lotsmith import solving
from lotsmith.backends import registry
from lotsmith.model.editing.pins import held_until
from lotsmith.model.editing.reopening import idling_when_reopened
from lotsmith.model.editing.repair import repaired
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.outcome import Listener, Progress
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plan.schedule import Schedule, stays
from lotsmith.model.plant import RUN, Machine, Plant
from lotsmith.model.plant.limits import MAX_RULES
from lotsmith.options import SolveOptions
from lotsmith.replanning.conflicts import Conflict, Fit, fit_old_plan, followed
from lotsmith.replanning.moving import window
from lotsmith.replanning.progress import free_to_end
from lotsmith.result import Result

# Of the time limit, for extending the old plan to the end of the new horizon.
_EXTENSION_SHARE = 0.25


@dataclass(frozen=True)
class Continuation:
    """`result.plant` has none of the rules that hold the frozen stretch."""

    result: Result
    frozen: Mapping[str, int]  # For each machine, the slots that were kept.
    conflicts: Mapping[str, Conflict]


def continue_plan(plant: Plant, old: Schedule, freeze: int, options: SolveOptions, *, steady: int = 0) -> Continuation:
    """Keeps the first `freeze` slots of `old` as far as the rules allow, and the rest unless a plan is better.

    The first `steady` slots are kept too, provided that all of the old plan still fits.
    """
    # All the solves share one event, so that one Ctrl-C ends them all.
    options = replace(options, stop=options.stop or threading.Event())
    solving.prepare_kernels(options.limits())
    began = time.monotonic()

    def seconds_left(share: float = 1) -> float:
        return max(options.seconds * share - (time.monotonic() - began), 0)

    def if_valid(schedule: Schedule) -> Schedule | None:
        return schedule if verify(plant, schedule).valid else None

    fit = _best_fit(plant, old)
    plant = fit.plant
    safe = fit.safe
    kept = fit.schedule
    covered = max((segment.last for segment in old), default=0)
    laid_over = window(followed(plant, old, dict.fromkeys(safe, covered)), 0, covered)
    fits = set(laid_over) == set(old) and not _has_conflicts(fit, covered)
    frozen = {name: min(slots, max(freeze, steady * fits)) for name, slots in safe.items()}
    if not fits and (mended := _mended(fit, old, frozen)):
        kept = mended.schedule
        safe = {name: min(slots, covered) for name, slots in mended.safe.items()}
    start = if_valid(kept)
    extended = start is not None and min(safe.values()) == plant.time.slots
    can_pin = len(stays(plant, kept)) + sum(len(machine.calendar) for machine in plant.machines) <= MAX_RULES
    while can_pin and not extended and safe != frozen and seconds_left(_EXTENSION_SHARE) and not options.is_stopped:
        # The best ending for the old plan: a lesser one would give the solver cause to change all of it.
        briefly = replace(options, time_limit=seconds_left(_EXTENSION_SHARE), start=start)
        ending = _best_ending(held_until(plant, kept, safe), briefly)
        start = ending or start
        extended = bool(ending)
        safe = {name: max(slots * 2 // 3, frozen[name]) for name, slots in safe.items()}

    start = start or if_valid(followed(plant, kept, frozen))
    attempts = [(plant, frozen)] + [(plant, dict.fromkeys(frozen, 0))] * any(frozen.values())
    if any(machine.released or machine.opening_batch for machine in plant.machines):
        attempts.append((_with_nothing_released(plant), dict.fromkeys(frozen, 0)))
    if (freed := _with_runs_free_to_end(attempts[-1][0])) is not None:
        attempts.append((freed, dict.fromkeys(frozen, 0)))
    for tried, (plant, frozen) in enumerate(attempts):
        # A solve that has no plan to begin with may end with neither a plan nor a proof, and must leave time.
        seconds = seconds_left() / (1 if start else len(attempts) - tried)
        result = solving.solve_with(held_until(plant, kept, frozen), replace(options, time_limit=seconds, start=start))
        if result.schedule or (options.is_stopped and result.status != "infeasible"):
            break
    return Continuation(replace(result, plant=plant, seconds=time.monotonic() - began), frozen, fit.conflicts)


def _best_fit(plant: Plant, old: Schedule) -> Fit:
    """Where a closure is gone, the machine goes on as before it. It idles instead if that fits, and is better."""
    fit = fit_old_plan(plant, old)
    covered = max((segment.last for segment in old), default=0)

    def merit(each: Fit) -> tuple[object, ...]:
        verdict = verify(each.plant, each.schedule)
        return _has_conflicts(each, covered), not verdict.valid, verdict.levels

    others = [fit_old_plan(plant, idling) for idling in idling_when_reopened(plant, old)[:1]]
    fitting = [other for other in others if not _has_conflicts(other, covered)]
    return min([fit, *fitting], key=merit) if fitting else fit


def _has_conflicts(fit: Fit, covered: int) -> bool:
    """A conflict past the old plan's end is no news: it comes of the longer view."""
    return any(conflict.slot <= covered for conflict in fit.conflicts.values())


def _best_ending(held: Plant, options: SolveOptions) -> Schedule:
    """The search's plan for a plant that is held to the old plan.

    Its plans are plans of the replan too, so they are reported. Its bounds are not, since they rest on what is held.
    Nor are its later levels, since the replan's own solve begins again at the first.
    """

    def report(news: Progress) -> None:
        if options.progress is not None and news.level == 0 and news.objective is not None:
            options.progress(replace(news, bound=None))

    listener = Listener(report, options.limits().wants_plans)
    return solving.solve_with(held, replace(options, backend=registry.SEARCH, progress=listener)).schedule


def _mended(fit: Fit, old: Schedule, frozen: Mapping[str, int]) -> Fit | None:
    """The old plan with its work put off, if that keeps what is frozen."""
    mended = fit_old_plan(fit.plant, repaired(fit.plant, old))

    def frozen_part(schedule: Schedule) -> set[object]:
        return {part for segment in schedule for part in window((segment,), 0, frozen[segment.machine])}

    is_as_safe = all(mended.safe[name] >= slots for name, slots in frozen.items())
    keeps_frozen = is_as_safe and frozen_part(mended.schedule) == frozen_part(fit.schedule)
    return mended if keeps_frozen and mended.plant == fit.plant else None


def owes_run_time(plant: Plant, machine: Machine) -> bool:
    if machine.start is None or machine.start.kind != RUN:
        return False
    return machine.slots_owed(duration_of(plant, machine.name, machine.start)[0]) > 0


def _with_runs_free_to_end(plant: Plant) -> Plant | None:
    """None unless it could help. A run can leave too little time before a pin, or take what a pinned run needs."""
    owing = {machine.name for machine in plant.machines if owes_run_time(plant, machine)}
    has_bill = any(product.consumes for product in plant.products)
    if not owing or not (has_bill or any(machine.pins for machine in plant.machines)):
        return None
    return replace(plant, machines=tuple(free_to_end(plant, m) if m.name in owing else m for m in plant.machines))


def _with_nothing_released(plant: Plant) -> Plant:
    machines = (replace(free_to_end(plant, m) if m.opening_batch else m, released=()) for m in plant.machines)
    return replace(plant, machines=tuple(machines))
