"""Finds how far each machine can follow the old plan, now that stock, demand or rules may have changed.

The old plan is laid over the new working time, and each machine waits where its plan ends. The checker then names the
broken rules. The machine that causes one stops following just before it, and waits from there on. That can hold up
another, which was to get its mold, so this repeats until no rule is broken by a slot that a machine still follows.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import period_start
from lotsmith.model.plan.overlaps import overlapping
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plan.schedule import Schedule, Stay, segments_of, states_of, with_closures, with_start
from lotsmith.model.plan.violation import Violation
from lotsmith.model.plant import IDLE, Machine, Plant, State
from lotsmith.model.plant.working_time import open_flags
from lotsmith.replanning.history import open_states
from lotsmith.replanning.progress import free_to_end, machine_after

# A machine's own rules for which its opening run may end before it has lasted its time.
_ENDING_RULES = ("calendar", "cleaning", "away", "pin")


@dataclass(frozen=True)
class Conflict:
    """The first slot in which a machine cannot follow the old plan, and the slots that it can safely follow."""

    slot: int
    why: str
    safe: int
    ends_opening: bool = False  # The opening state must end before it has lasted its minimum.


@dataclass(frozen=True)
class Fit:
    """What is left of the old plan. It covers the whole horizon, but the waiting at its end may break rules."""

    plant: Plant  # Nothing is owed in an opening state that a conflict ends.
    schedule: Schedule
    safe: Mapping[str, int]
    conflicts: Mapping[str, Conflict]


class _Cause(NamedTuple):
    """The slot in which a stay breaks a rule, and how."""

    slot: int
    stay: Stay
    why: str


def fit_old_plan(plant: Plant, old: Schedule) -> Fit:
    covered = max((segment.last for segment in old), default=0)
    safe = dict.fromkeys(plant.machine_named, covered)
    conflicts = dict[str, Conflict]()
    while True:
        schedule = followed(plant, old, safe)
        if not (found := _next_conflicts(plant, schedule, safe)):
            return Fit(plant, schedule, safe, conflicts)
        for name, conflict in found.items():
            safe[name] = conflict.safe
            conflicts[name] = conflict
        if ended := {name for name, conflict in found.items() if conflict.ends_opening}:
            machines = (free_to_end(plant, m) if m.name in ended else m for m in plant.machines)
            plant = replace(plant, machines=tuple(machines))


def followed(plant: Plant, old: Schedule, slots: Mapping[str, int]) -> Schedule:
    """Each machine follows the old plan for its slots, goes on for as long as its state must last, and then idles."""
    return tuple(
        segment
        for machine in plant.machines
        for segment in _followed(plant, machine, states_of(old, machine.name), slots[machine.name])
    )


def _followed(plant: Plant, machine: Machine, old: list[State], slots: int) -> Schedule:
    machine = with_start(machine, old[0] if old else State(IDLE, plant.configurations_on(machine.name)[0].name))
    assert machine.start
    open_slots = _open_slots(plant, machine)
    planned = open_states(plant, old)
    states = list[State]()
    for slot in open_slots[: bisect_left(open_slots, slots)]:
        # Where a closure is gone, the machine goes on as before it.
        states.append(planned[slot] or (states[-1] if states else machine.start))
    worked = dict(zip(open_slots, states, strict=False))
    reached = machine_after(plant, machine, [worked.get(slot) for slot in range(slots)])
    assert reached.start
    states += [reached.start] * reached.slots_owed(duration_of(plant, machine.name, reached.start)[0])
    states += [State(IDLE, reached.start.configuration)] * (len(open_slots) - len(states))
    every_slot = with_closures(machine.start, states[: len(open_slots)], open_slots, plant.time.slots)
    return segments_of(machine.name, every_slot)


def _open_slots(plant: Plant, machine: Machine) -> list[int]:
    """Numbered from 0."""
    return [slot for slot, is_open in enumerate(open_flags(plant, machine)) if is_open]


def _next_conflicts(plant: Plant, schedule: Schedule, safe: Mapping[str, int]) -> dict[str, Conflict]:
    """Each machine's first broken rule of its own. Failing those, the first over something shared, for one machine."""
    evaluation = Evaluation(plant, schedule, keep_accounts=False)
    violations = evaluation.verdict.violations
    found: dict[str, Conflict] = {}
    for fault in violations:
        if (name := fault.machine) and name not in found and fault.rule != "closed":
            cause = _own_cause(evaluation, fault)
            if cause and (conflict := _conflict(evaluation, cause, safe[name], may_end=fault.rule in _ENDING_RULES)):
                found[name] = conflict
    if found:
        return found
    buffers_first = sorted(violations, key=lambda fault: fault.rule != "buffer")
    causes = [cause for fault in buffers_first for cause in _shared_causes(evaluation, fault)]
    pinned = {
        run.stay for m in plant.machines if m.pins for run in runs_of(plant, m, evaluation.stays[m.name]) if run.pin
    }
    # Of the machines that break a rule together, the one that began last gives way, unless its batch is pinned.
    for cause in sorted(causes, key=lambda cause: (cause.slot, cause.stay in pinned, -cause.stay.first)):
        if conflict := _conflict(evaluation, cause, safe[cause.stay.machine], may_end=True):
            return {cause.stay.machine: conflict}
    return {}


def _own_cause(evaluation: Evaluation, fault: Violation) -> _Cause | None:
    stays = evaluation.stays_behind(fault)
    if not stays:
        return None
    if fault.rule == "pin" and fault.needed is None:  # A pinned run can begin until the last of its slots.
        return _Cause(min(fault.last, stays[-1].last), stays[-1], fault.detail)
    return _Cause(fault.slot, stays[0], fault.detail)


def _conflict(evaluation: Evaluation, cause: _Cause, safe: int, may_end: bool) -> Conflict | None:
    """None if following the old plan for fewer slots would not help."""
    slot, stay, why = cause
    plant = evaluation.plant
    machine = plant.machine_named[stay.machine]
    open_slots = _open_slots(plant, machine)
    lasts, exact = duration_of(plant, machine.name, stay.held)
    opening = stay.held == machine.start and stay.first == open_slots[0] + 1
    for run in runs_of(evaluation.plant, machine, evaluation.stays[machine.name]):
        if run.stay is stay and (fixed := run.pin or run.released) and not run.is_opening:
            lasts = fixed.slots or 1
    spent = bisect_left(open_slots, slot - 1) - bisect_left(open_slots, stay.first - 1)
    owing = spent < (machine.slots_owed(lasts) if opening else lasts)
    if opening and owing and may_end and not exact:
        return Conflict(slot, why, min(slot - 1, safe), ends_opening=True)
    left = stay.first - 1 if owing and not opening else slot - 1
    return Conflict(slot, why, left) if left < safe else None


def _shared_causes(evaluation: Evaluation, fault: Violation) -> Iterator[_Cause]:
    """The stays that could give way where a rule on stock, a resource or a tool begins to be broken."""
    if fault.rule not in ("buffer", "store", "resource", "tool", "component"):
        return
    plant = evaluation.plant
    slot = fault.slot
    stays = evaluation.stays_behind(replace(fault, last=slot))
    match fault.subject:
        case ("product", name):
            # At the horizon's end, what is still on its way counts too.
            lead_time = plant.product_named[str(name)].lead_time if slot < plant.time.slots else 0
            yield from _last_batches(plant, dict.fromkeys(stays, lead_time), slot, f"{name} would run above its buffer")
        case ("store", name):
            lead_times = {stay: _lead_time_to(plant, stay, name) for stay in stays}
            yield from _last_batches(plant, lead_times, slot, f"{name} would be above its capacity")
        case ("component", name):
            yield from (_Cause(slot, stay, f"there is not enough {name} for {stay.held}") for stay in stays)
        case ("resource", name):
            yield from (_Cause(slot, stay, f"{name} is not free for {stay.held}") for stay in stays)
        case ("tool", attribute, name):
            tool = evaluation.holdings.shared[fault.subject]
            for stay in stays:
                if stay.first == slot and tool in evaluation.holdings.tools_of(stay.configuration):
                    yield _Cause(slot, stay, f"{attribute} {name} is on another machine")


def _lead_time_to(plant: Plant, run: Stay, store: object) -> int:
    products = (plant.product_named[name] for name in plant.configuration_named[run.configuration].makes)
    return min(product.lead_time for product in products if product.store == store)


def _last_batches(plant: Plant, lead_times: Mapping[Stay, int], slot: int, why: str) -> Iterator[_Cause]:
    """The batches to blame for too much stock at the end of a slot: those whose output arrived last."""
    arrivals = {
        run: min(begun[-1].last + lead_time, slot)
        for run, lead_time in lead_times.items()
        if (begun := overlapping(run.segments, 1, slot - lead_time))
    }
    latest = max(arrivals.values(), default=0)
    for run, arrival in arrivals.items():
        if arrival == latest:
            yield _Cause(max(run.first, period_start(plant.time, arrival) - lead_times[run]), run, why)
