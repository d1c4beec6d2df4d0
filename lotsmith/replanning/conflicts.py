"""Finds how far each machine can follow the old plan, now that stock, demand or rules may have changed.

The old plan is laid over the new working time, and each machine waits where its plan ends. The checker then names the
broken rules. The machine that causes one stops following just before it, and waits from there on. That can hold up
another, which was to get its mold, so this repeats until no rule is broken by a slot that a machine still follows.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.ledger import accounts
from lotsmith.model.plan.rules import MachineAudit, Violation, changeover_of, duration_of
from lotsmith.model.plan.schedule import Schedule, Stay, segments_of, states_of, stays, with_closures
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Machine, Plant, State
from lotsmith.model.plant.working_time import open_flags, units_by_slot
from lotsmith.replanning.history import open_states
from lotsmith.replanning.progress import free_to_end, machine_after, with_start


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
    reached = machine_after(plant, machine, states)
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
    violations = verify(plant, schedule).violations
    work: dict[str, list[Stay]] = {name: [] for name in safe}
    for stay in stays(plant, schedule):
        work[stay.machine].append(stay)
    found: dict[str, Conflict] = {}
    for fault in violations:
        if (name := fault.machine) and name not in found and fault.rule != "closed":
            stay = next(stay for stay in work[name] if fault.slot <= stay.last)
            why = fault.message.removeprefix(f"{name}: ")
            if conflict := _conflict(plant, work[name], stay, fault.slot, why, safe[name], fault.rule == "calendar"):
                found[name] = conflict
    if found:
        return found
    every = [stay for own in work.values() for stay in own]
    causes = [
        *_overflows(plant, schedule, every),
        *(cause for fault in violations for cause in _shared_causes(plant, schedule, every, fault)),
    ]
    # Of the machines that break a rule together, the one that began last gives way.
    for slot, stay, why in sorted(causes, key=lambda cause: (cause[0], -cause[1].first)):
        if conflict := _conflict(plant, work[stay.machine], stay, slot, why, safe[stay.machine], may_end=True):
            return {stay.machine: conflict}
    return {}


def _conflict(
    plant: Plant, work: list[Stay], stay: Stay, slot: int, why: str, safe: int, may_end: bool
) -> Conflict | None:
    """None if following the old plan for fewer slots would not help. `work` is all that the stay's machine does."""
    machine = plant.machine_named[stay.machine]
    open_slots = _open_slots(plant, machine)
    lasts, exact = duration_of(plant, machine.name, stay.held)
    opening = stay.held == machine.start and stay.first == open_slots[0] + 1
    runs = [each for each in work if each.state == RUN and not (each is work[0] and each.held == machine.start)]
    lasts = next((batch.slots or 1 for batch, run in zip(machine.released, runs, strict=False) if run is stay), lasts)
    spent = bisect_left(open_slots, slot - 1) - bisect_left(open_slots, stay.first - 1)
    owing = spent < (machine.slots_owed(lasts) if opening else lasts)
    if opening and owing and may_end and not exact:
        return Conflict(slot, why, min(slot - 1, safe), ends_opening=True)
    left = stay.first - 1 if owing and not opening else slot - 1
    return Conflict(slot, why, left) if left < safe else None


Cause = tuple[int, Stay, str]  # The slot in which a stay breaks a rule, and how.


def _overflows(plant: Plant, schedule: Schedule, every: list[Stay]) -> Iterator[Cause]:
    for account in accounts(plant, schedule):
        for slot, _ in account.overflows():
            why = f"{account.product.name} would run above its buffer"
            yield from _last_batches(plant, every, {account.product.name}, slot, why)


def _shared_causes(plant: Plant, schedule: Schedule, every: list[Stay], fault: Violation) -> Iterator[Cause]:
    slot = fault.slot
    if fault.rule == "store":
        store = max((s.name for s in plant.stores if fault.message.startswith(f"{s.name} ")), key=len)
        stored = {product.name for product in plant.products if product.store == store}
        yield from _last_batches(plant, every, stored, slot, f"{store} would be above its capacity")
    working = [stay for stay in every if any(s.first <= slot <= s.last for s in stay.segments)]
    for resource in plant.resources if fault.rule == "resource" else ():
        changing = (stay for stay in working if stay.state == CHANGEOVER)
        users = [stay for stay in changing if resource.name in changeover_of(plant, stay.machine, stay.held).uses]
        if len(users) > units_by_slot(plant, resource)[slot - 1]:
            yield from ((slot, stay, f"{resource.name} is not free for {stay.held}") for stay in users)
    if fault.rule == "tool":
        audits = (MachineAudit(plant, m, [s for s in schedule if s.machine == m.name]) for m in plant.machines)
        held = [{name for name, first, last in audit.mounted() if first <= slot <= last} for audit in audits]
        for tool in plant.tools:
            if sum(not names.isdisjoint(tool.configurations) for names in held) > tool.copies:
                taking = (stay for stay in working if stay.first == slot and stay.configuration in tool.configurations)
                yield from ((slot, stay, f"{tool.attribute} {tool.name} is on another machine") for stay in taking)


def _last_batches(plant: Plant, every: list[Stay], products: set[str], slot: int, why: str) -> Iterator[Cause]:
    """The batches to blame for too much stock at the end of a slot: those that made some of it last."""
    makers = {c.name for c in plant.configurations if not products.isdisjoint(c.makes)}
    runs = [stay for stay in every if stay.state == RUN and stay.configuration in makers and stay.first <= slot]
    ends = [max(min(s.last, slot) for s in stay.segments if s.first <= slot) for stay in runs]
    period_ends = plant.time.period_ends()
    for stay, end in zip(runs, ends, strict=True):
        if end == max(ends):
            earlier = bisect_left(period_ends, end)
            yield max(stay.first, period_ends[earlier - 1] + 1 if earlier else 1), stay, why
