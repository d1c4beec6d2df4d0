"""A plant and its plan, some slots later."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import IDLE, CalendarRule, Machine, Number, Plant, Product, SlotRange, State, Subject, Time
from lotsmith.model.plant.clock import is_dated, moment_after


def moved(
    plant: Plant, shift: int, stock: Mapping[str, Number], machines: Mapping[str, Machine], slots: int | None = None
) -> Plant:
    """The plant with a horizon that begins `shift` slots later, with this stock and these machines' states."""
    time = Time(slots or plant.time.slots, plant.time.slot_seconds, start_after(plant.time, shift))
    origins = {subject: span for subject, span in plant.origins.items() if not _is_outdated(subject)}
    moved_machines = []
    for machine in plant.machines:
        kept = dict(_moved_calendar(machine.calendar, shift, time.slots))
        for place, former in enumerate(kept):
            if span := plant.origins.get(("machine", machine.name, "calendar", former)):
                origins["machine", machine.name, "calendar", place] = span
        moved_machines.append(replace(machines[machine.name], calendar=tuple(kept.values())))
    products = tuple(
        replace(product, stock=stock[product.name], demand=moved_demand(product, shift, time.slots))
        for product in plant.products
    )
    return replace(plant, time=time, products=products, machines=tuple(moved_machines), diagnostics=(), origins=origins)


def start_after(time: Time, slots: int) -> dt.datetime | dt.time:
    moment = moment_after(time, slots)
    return moment if is_dated(time) else moment.time()


def moved_demand(product: Product, shift: int, slots: int) -> tuple[Number, ...]:
    listed = product.demand[shift:]
    return listed + (product.demand_rate,) * (slots - len(listed)) if product.demand else ()


def machine_after(machine: Machine, states: Sequence[State]) -> Machine:
    """The machine once it has been through `states`, one for each slot."""
    if not states:
        return machine
    last = states[-1]
    held = sum(1 for _ in takewhile(last.__eq__, reversed(states)))
    if held < len(states) or not _opens_in(machine, last):
        return replace(machine, start=last, elapsed=held)
    return replace(machine, start=last, elapsed=None if machine.elapsed is None else machine.elapsed + held)


def window(schedule: Schedule, shift: int, slots: int) -> Schedule:
    """The `slots` slots of a plan that follow its first `shift`, numbered from 1."""
    cut = (replace(s, first=max(s.first - shift, 1), last=min(s.last - shift, slots)) for s in schedule)
    return tuple(segment for segment in cut if segment.first <= segment.last)


def _opens_in(machine: Machine, state: State) -> bool:
    return state.kind == IDLE if machine.start is None else state == machine.start


def _is_outdated(subject: Subject) -> bool:
    return subject[2:3] in (("calendar",), ("start",), ("stock",)) and subject[0] in ("machine", "product")


def _moved_calendar(calendar: Sequence[CalendarRule], shift: int, slots: int) -> Iterator[tuple[int, CalendarRule]]:
    """Each rule that still applies, with its former place. Only slot numbers move; clocks and dates stay true."""
    for place, rule in enumerate(calendar):
        if not isinstance(rule.during, SlotRange):
            yield place, rule
        elif (first := max(rule.during.first - shift, 1)) <= (last := min(rule.during.last - shift, slots)):
            yield place, replace(rule, during=SlotRange(first, last))
