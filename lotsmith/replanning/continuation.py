"""Solving a plant whose machines are already following a plan."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lotsmith import solving
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.ledger import ledger, stretches
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CalendarRule, Machine, Pattern, Plant, SlotRange
from lotsmith.model.plant.limits import MAX_RULES

# Of the time limit, for extending the old plan to the end of the new horizon.
_EXTENSION_SHARE = 0.25


@dataclass(frozen=True)
class Conflict:
    """The first slot in which a machine cannot follow the old plan, and the slots that it can safely follow."""

    slot: int
    why: str
    safe: int
    ends_opening: bool = False  # It falls within the time that the opening state still owes.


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
    from lotsmith.search.kernels import prepare

    prepare(progress or (lambda _: None))
    began, stop = time.monotonic(), threading.Event()
    solve: Callable[..., Result] = partial(solving.solve, stop=stop, **options)

    def seconds_left(share: float = 1) -> float:
        return max(time_limit * share - (time.monotonic() - began), 0)

    conflicts = _conflicts(plant, old)
    released = {name for name, conflict in conflicts.items() if conflict.ends_opening}
    machines = tuple(replace(m, elapsed=None) if m.name in released else m for m in plant.machines)
    plant = replace(plant, machines=machines)
    covered = max((segment.last for segment in old), default=0)
    safe = {m.name: conflicts[m.name].safe if m.name in conflicts else covered for m in machines}
    frozen = {name: min(slots, freeze) for name, slots in safe.items()}

    start = old if verify(plant, old).valid else None
    can_pin = len(old) + sum(len(machine.calendar) for machine in machines) <= MAX_RULES
    while can_pin and start is None and safe != frozen and seconds_left(_EXTENSION_SHARE) and not stop.is_set():
        # The best ending for the old plan: a lesser one would give the solver cause to change all of it.
        start = solve(_pinned(plant, old, safe), time_limit=seconds_left(_EXTENSION_SHARE)).schedule or None
        safe = {name: max(slots * 2 // 3, frozen[name]) for name, slots in safe.items()}

    result = solve(_pinned(plant, old, frozen), backend, time_limit=seconds_left(), start=start, progress=progress)
    if result.status == "infeasible" and any(frozen.values()):
        frozen = dict.fromkeys(frozen, 0)
        result = solve(plant, backend, time_limit=seconds_left(), progress=progress)
    return Continuation(replace(result, plant=plant, seconds=time.monotonic() - began), frozen, conflicts)


def _pinned(plant: Plant, old: Schedule, slots: Mapping[str, int]) -> Plant:
    """The plant with each machine held to its first slots of the old plan."""

    def pins(machine: str) -> Iterator[CalendarRule]:
        for s in old:
            if s.machine == machine and s.first <= slots[machine]:
                during = SlotRange(s.first, min(s.last, slots[machine]))
                yield CalendarRule(True, Pattern(s.state, s.configuration, s.source), during)

    return replace(plant, machines=tuple(replace(m, calendar=(*m.calendar, *pins(m.name))) for m in plant.machines))


def _conflicts(plant: Plant, old: Schedule) -> dict[str, Conflict]:
    """Where new stock, demand or rules first get in the way of each machine's old plan."""
    # Each last state is held to the end, so that the checker sees what it still owes.
    plans = {machine.name: _held_to_the_end(plant, machine, old) for machine in plant.machines}
    held = [segment for segments in plans.values() for segment in segments]
    found = [(v.machine, v.slot, v.rule, v.message) for v in verify(plant, held).violations]
    accounts = ledger(plant, held)
    for configuration in plant.configurations:
        for account in (accounts[name] for name in configuration.makes):
            if (buffer := account.product.buffer) is not None:
                overflows = stretches(account.running & (account.net > int(buffer * account.scale)))
                why = f"{account.product.name} would run above its buffer"
                found += [(configuration.machine, first, "overflow", why) for first, _ in overflows]
    found.sort(key=lambda fault: fault[1])

    conflicts = {}
    for machine in plant.machines:
        for owner, slot, rule, why in found:
            if owner == machine.name or (rule == "resource" and _changes_over(plans[machine.name], slot)):
                why = why.removeprefix(f"{machine.name}: ")
                if conflict := _conflict(plant, machine, plans[machine.name], old, (slot, rule, why)):
                    conflicts[machine.name] = conflict
                    break
    return conflicts


def _held_to_the_end(plant: Plant, machine: Machine, old: Schedule) -> list[Segment]:
    segments = sorted((s for s in old if s.machine == machine.name), key=lambda segment: segment.first)
    if not segments and (start := machine.start):
        segments = [Segment(machine.name, start.kind, start.configuration, 1, 1, start.source)]
    return [*segments[:-1], replace(segments[-1], last=plant.time.slots)]


def _changes_over(segments: list[Segment], slot: int) -> bool:
    return any(segment.source and segment.first <= slot <= segment.last for segment in segments)


def _conflict(
    plant: Plant, machine: Machine, segments: list[Segment], old: Schedule, fault: tuple[int, str, str]
) -> Conflict | None:
    """None for a fault that comes only from holding the last state."""
    slot, rule, why = fault
    segment = next(segment for segment in segments if slot <= segment.last)
    lasts, exact = duration_of(plant, machine.name, segment.held)
    opening = segment.first == 1 and segment.held == machine.start
    if opening:
        lasts = 0 if machine.elapsed is None else max(lasts - machine.elapsed, 0)
    owed_until = segment.first + lasts - 1
    covered = max((s.last for s in old), default=0)
    overstays = segment is segments[-1] and rule in ("changeover_time", "duration") and owed_until >= covered
    if overstays or slot > max(covered, owed_until):
        return None
    if slot <= owed_until and not opening:
        return Conflict(slot, why, segment.first - 1)
    return Conflict(slot, why, min(slot - 1, covered), ends_opening=slot <= owed_until and not exact)
