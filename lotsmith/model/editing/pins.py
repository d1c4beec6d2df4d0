"""Holds a plant to parts of a plan by `require` and `forbid` rules, which every solver keeps.

The plant's own Pin would not do. It cannot hold an opening run, a released batch or a part of a run, and it lifts the
limits on a batch's length, so a plan that keeps it might be no plan of the plant itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from lotsmith.model.editing.planned import Plan, PlannedBatch
from lotsmith.model.editing.timeline import Timeline
from lotsmith.model.plan.schedule import Schedule, Stay, stays
from lotsmith.model.plant import RUN, CalendarRule, Pattern, Plant, SlotRange


def held_until(plant: Plant, schedule: Schedule, slots: Mapping[str, int]) -> Plant:
    """The plant with each machine held to its first slots of a schedule."""
    rules = []
    for stay in stays(plant, schedule):
        if stay.first <= slots[stay.machine]:
            pattern = Pattern(stay.state, stay.configuration, stay.source)
            during = SlotRange(stay.first, min(stay.last, slots[stay.machine]))
            rules.append((stay.machine, CalendarRule(True, pattern, during)))
    return _with_rules(plant, rules)


def held_to_pins(plant: Plant, plan: Plan) -> Plant:
    """The plant in which each pinned batch runs just where it is."""
    runs = [stay for stay in stays(plant, plan.schedule) if stay.state == RUN]
    rules = [(batch.machine, rule) for batch in plan.pinned for rule in _pin(plant, plan, runs, batch)]
    return _with_rules(plant, rules) if rules else plant


def _pin(plant: Plant, plan: Plan, runs: list[Stay], batch: PlannedBatch) -> Iterator[CalendarRule]:
    """A run may reach beyond the batch only where it does so now, or where it would be too short otherwise."""
    machine = plant.machine_named[batch.machine]
    timeline = Timeline(plant, machine.name)
    begin = timeline.index_from(batch.start or 1)
    end = min(begin + batch.slots, timeline.count)
    first = timeline.slots[begin]
    last = timeline.slots[end - 1]
    pattern = Pattern(RUN, batch.configuration)
    yield CalendarRule(True, pattern, SlotRange(first, last))

    run = next(run for run in runs if run.machine == machine.name and run.first <= first <= run.last)
    if begin > 0 and run.first == first:
        since = timeline.slots[begin - 1]
        alike = [other for other in plan.on(machine.name) if other.configuration == batch.configuration]
        if batch.is_released and next(other for other in alike if other.is_released) == batch:
            # An earlier run would count as the released batch, unless it is the opening one.
            since = since if machine.start == run.held or any(other.plant_pin for other in alike) else 1
        yield CalendarRule(False, pattern, SlotRange(since, timeline.slots[begin - 1]))

    least = plant.configuration_named[batch.configuration].min_batch_at(machine.name)
    if run.leads and run.held == machine.start:
        least = machine.slots_owed(least)
    if end < timeline.count and run.last == last and (run.slots >= least or batch.is_released or batch.plant_pin):
        yield CalendarRule(False, pattern, SlotRange(timeline.slots[end], timeline.slots[end]))


def _with_rules(plant: Plant, rules: Iterable[tuple[str, CalendarRule]]) -> Plant:
    added = defaultdict(list)
    for name, rule in rules:
        added[name].append(rule)
    machines = (replace(machine, calendar=(*machine.calendar, *added[machine.name])) for machine in plant.machines)
    return replace(plant, machines=tuple(machines))
