"""Warnings about pins that ask nothing, and about those that plainly cannot be kept."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from lotsmith.model.advice.availability import Availability
from lotsmith.model.plan.packs import left_unmade
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plant import RUN, Pin, Plant, State
from lotsmith.model.plant.findings import Finding, figure, slots_text, warning
from lotsmith.model.plant.pins import pin_slots, stated_slots
from lotsmith.model.plant.receipts import received_by_slot
from lotsmith.model.plant.working_time import units_by_slot


class _Placed(NamedTuple):
    """The first and last time at which a pin's run may begin, each as the number of open slots before it."""

    first: int
    last: int
    place: int
    pin: Pin


def pin_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    for machine in (machine for machine in plant.machines if machine.pins):
        own = available[machine.name]
        placed = []
        for place, pin in enumerate(machine.pins):
            if (slots := pin_slots(plant, machine, pin)) is None:
                when = "is past" if stated_slots(plant.time, pin).stop <= 1 else "has no open slot within the horizon"
                message = f"this pin of '{pin.configuration}' {when}, so it asks nothing"
                yield warning("W037", ("machine", machine.name, "pins", place), message)
            else:
                first = own.flags.count(1, 0, slots.start - 1)
                placed.append(_Placed(first, own.flags.count(1, 0, slots.stop - 1) - 1, place, pin))
        placed.sort()
        for before, each in pairwise([None, *placed]):
            if each and (why := next(_obstacles(plant, own, before, each), None)):
                message = f"this pin of '{each.pin.configuration}' cannot be kept: {why}"
                hint = "as it stands, the plant is infeasible"
                yield warning("W038", ("machine", machine.name, "pins", each.place), message, hint)


def _obstacles(plant: Plant, own: Availability, before: _Placed | None, placed: _Placed) -> Iterator[str]:
    name = own.machine.name
    configuration = placed.pin.configuration
    if placed.last < placed.first:
        yield f"'{name}' is closed at that time"
    if (ready := _ready_after(plant, own, configuration)) > placed.last:
        yield f"'{name}' starts in {own.machine.start}, and needs {slots_text(ready)} before the run can begin"
    if before and _is_too_late(plant, name, before, placed) and _is_too_late(plant, name, placed, before):
        yield f"the pin of '{before.pin.configuration}' before it leaves no time"
    if not _fits(own, own.may_run(configuration), placed):
        yield "the calendar rules do not let it run then"
    if not _fits(own, ~own.away(configuration), placed):
        yield "its tool is away then"
    uses = dict(plant.configuration_named[configuration].uses_at(name))
    for resource in (resource for resource in plant.resources if resource.name in uses):
        enough = bytes(units >= uses[resource.name] for units in units_by_slot(plant, resource))
        if not _fits(own, own.slots_of(enough), placed):
            yield f"there is too little of '{resource.name}' then"
    yield from _missing_materials(plant, own, placed)


def _ready_after(plant: Plant, own: Availability, configuration: str) -> int:
    """The fewest open slots before a run can begin."""
    machine = own.machine
    if machine.start is None:
        return 0
    owed = machine.slots_owed(duration_of(plant, machine.name, machine.start)[0])
    return owed + _between(plant, machine.name, machine.start, configuration)


def _between(plant: Plant, machine: str, state: State, configuration: str) -> int:
    """The fewest open slots from a state to a new run. A detour may be quicker than the direct changeover."""
    if state.configuration == configuration:
        return int(state.kind == RUN)
    others = (name for name in plant.mountable_on(machine) if name != configuration)
    ways = (plant.changeover_on(machine, name, configuration) for name in others)
    return min((way.slots for way in ways if not way.forbidden), default=0)


def _is_too_late(plant: Plant, machine: str, leading: _Placed, following: _Placed) -> bool:
    between = _between(plant, machine, State(RUN, leading.pin.configuration), following.pin.configuration)
    return leading.first + leading.pin.slots + between > following.last


def _fits(own: Availability, allowed: int, placed: _Placed) -> bool:
    """The horizon may cut the run short."""
    whole_run = "1" * min(placed.pin.slots, len(own.flags))
    return whole_run in (own.in_open_time(allowed) + whole_run)[placed.first : placed.last + len(whole_run)]


def _missing_materials(plant: Plant, own: Availability, placed: _Placed) -> Iterator[str]:
    """Sets what the run takes against all that has come by its latest end."""
    open_slots = own.open_slots()
    slots = min(placed.pin.slots, len(open_slots) - placed.last)
    end = open_slots[placed.last + slots - 1]
    name = own.machine.name
    products = [plant.product_named[each] for each in plant.configuration_named[placed.pin.configuration].makes]
    if slots < placed.pin.slots and any(product.pack for product in products):
        return  # An earlier run would be longer, but might give back more.
    for material in plant.materials:
        taken = sum(
            amount * (product.rate_at(name) * slots - left_unmade(product, name, slots))
            for product in products
            for component, amount in product.consumes
            if component == material.name
        )
        if taken > material.stock:
            received = received_by_slot(plant).get(material.name, {})
            supply = material.stock + sum(quantity for slot, quantity in received.items() if slot <= end)
            if taken > supply:
                yield f"it takes {figure(taken)} of '{material.name}', and only {figure(supply)} are there by then"
