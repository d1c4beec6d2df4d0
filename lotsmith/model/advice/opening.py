"""Warnings about time owed to an opening state, where it runs into another rule."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple

from lotsmith.model.advice.availability import Availability, first_slot
from lotsmith.model.advice.needs import ROUNDING, demand_so_far, most_taken
from lotsmith.model.advice.stock import overfills
from lotsmith.model.plan.packs import packed
from lotsmith.model.plan.rules import counts_as_cleaning, duration_of, resources_needed
from lotsmith.model.plant import CHANGEOVER, RUN, Machine, Number, Plant, Product, Resource, State
from lotsmith.model.plant.findings import Finding, slots_text, warning
from lotsmith.model.plant.receipts import received_by_slot
from lotsmith.model.plant.working_time import units_by_slot


class _Owed(NamedTuple):
    machine: str
    state: State
    slots: list[int]  # The open slots in which it must go on.

    def warning(self, trouble: str) -> Finding:
        message = f"the opening {self.state} still owes {slots_text(len(self.slots))}, {trouble}"
        return warning("W007", ("machine", self.machine, "start"), message, "as it stands, the plant is infeasible")


def opening_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    runs: dict[str, list[_Owed]] = defaultdict(list)
    takers: dict[str, list[tuple[_Owed, Product, Number]]] = defaultdict(list)
    holders: dict[str, list[tuple[_Owed, Number]]] = defaultdict(list)
    for machine in plant.machines:
        if (start := machine.start) is None:
            continue
        yield from _since_cleaning(plant, machine, start)
        own = available[machine.name]
        slots = machine.slots_owed(duration_of(plant, machine.name, start)[0])
        owed = _Owed(machine.name, start, own.open_slots()[:slots] if slots else [])
        if not owed.slots:
            continue
        yield from _on_its_machine(own, owed)
        for name in plant.configuration_named[start.configuration].makes if start.kind == RUN else ():
            runs[name].append(owed)
            for component, amount in plant.product_named[name].consumes:
                takers[component].append((owed, plant.product_named[name], amount))
        for name, amount in resources_needed(plant, machine.name, start).items():
            holders[name].append((owed, amount))
    for name, running in runs.items():
        yield from _buffer(plant, plant.product_named[name], running)
    for name, taking in takers.items():
        yield from _component(plant, name, taking)
    for resource in plant.resources:
        if resource.name in holders:
            yield from _resource(plant, resource, holders[resource.name])


def _since_cleaning(plant: Plant, machine: Machine, start: State) -> Iterator[Finding]:
    if machine.cleaning is None:
        return
    subject = "machine", machine.name, "since_cleaning" if machine.since_cleaning else "start"
    if start.kind == RUN and (machine.elapsed or 0) > machine.since_cleaning:
        message = (
            f"'{machine.name}' has been running for {slots_text(machine.elapsed or 0)}, but its since_cleaning is only"
            f" {slots_text(machine.since_cleaning)}"
        )
        yield warning("W044", subject, message, "raise since_cleaning: it includes the opening run")
    elif machine.since_cleaning and counts_as_cleaning(plant, machine.name, start):
        message = f"the opening {start} is a cleaning, so the since_cleaning of '{machine.name}' counts for nothing"
        yield warning("W044", subject, message, "remove it")


def _on_its_machine(own: Availability, owed: _Owed) -> Iterator[Finding]:
    machine = own.machine
    start = owed.state
    if 0 < (slot := first_slot(own.open & ~own.allowed(start))) <= owed.slots[-1]:
        yield owed.warning(f"but the calendar rules it out in slot {slot}")
    away = own.away(start.configuration) if start.kind in (RUN, CHANGEOVER) else 0
    if 0 < (slot := first_slot(own.open & away)) <= owed.slots[-1]:
        yield owed.warning(f"but its tool is away in slot {slot}")
    if machine.cleaning and start.kind == RUN:
        left = max(machine.cleaning.after - machine.since_cleaning, 0)
        if left < len(owed.slots):
            yield owed.warning(f"but a cleaning is due before slot {owed.slots[left]}")


def _buffer(plant: Plant, product: Product, running: list[_Owed]) -> Iterator[Finding]:
    """Output that would arrive after the horizon is left out."""
    if product.buffer is None or product.shelf_life is not None:
        return
    slots = plant.time.slots
    output = [0.0] * (slots + 1)
    for owed in running:
        elapsed = plant.machine_named[owed.machine].elapsed
        for spent, slot in enumerate(owed.slots, elapsed or 0):
            if slot + product.lead_time <= slots:
                made_now = packed(product, owed.machine, 1, after=spent, past_scrap=elapsed is None)
                output[slot + product.lead_time] += float(made_now)
    made = list(accumulate(output))
    unmade = _unmade_net(plant, product.name)
    taken = most_taken(plant, product.name)
    for slot in plant.time.period_ends():
        limited = made[slot] if plant.time.period > 1 else output[slot]
        turnover = made[slot] + abs(unmade[slot] - float(product.stock))
        if limited and overfills(product, unmade[slot] + made[slot] - taken * slot, turnover):
            yield running[0].warning(f"which overfills the buffer of '{product.name}' in slot {slot}")
            return


def _component(plant: Plant, name: str, takers: list[tuple[_Owed, Product, Number]]) -> Iterator[Finding]:
    """Sets what the owed slots take against the most that there can be, were every machine to make it from slot 1."""
    taken = [0.0] * (plant.time.slots + 1)
    for owed, product, amount in takers:
        for slot in owed.slots:
            taken[slot] += float(amount * product.rate_at(owed.machine))
    returned = _most_returned(plant, name, takers)
    unmade = _unmade_net(plant, name)
    so_far = list(accumulate(taken))
    for slot in sorted({slot for owed, _, _ in takers for slot in owed.slots}):
        supply = unmade[slot] + _most_made(plant, name, slot) + sum(back for since, back in returned if since <= slot)
        if so_far[slot] - supply > ROUNDING * (so_far[slot] + abs(supply)):
            last = next(owed for owed, _, _ in reversed(takers) if slot in owed.slots)
            yield last.warning(f"but there is too little '{name}' in slot {slot}")
            return


def _most_returned(plant: Plant, name: str, takers: list[tuple[_Owed, Product, Number]]) -> list[tuple[int, float]]:
    """For each opening run that may end with a pack unfilled, the first slot for that, and what it gives back."""
    owing = {owed.machine: owed.slots for owed, _, _ in takers}
    found = []
    for machine in plant.machines:
        if machine.start is None or machine.start.kind != RUN:
            continue
        slots = owing.get(machine.name, [])
        makes = plant.configuration_named[machine.start.configuration].makes
        for product in map(plant.product_named.__getitem__, makes):
            if product.pack and (amount := dict(product.consumes).get(name)):
                found.append((slots[-1] if slots else 1, float(amount * product.pack / product.yield_)))
    return found


def _most_made(plant: Plant, name: str, slot: int) -> float:
    product = plant.product_named.get(name)
    if product is None or slot <= product.lead_time:
        return 0.0
    machines = plant.configuration_making[name].machines
    made = (product.yield_ * product.rate_at(each) * (slot - product.lead_time) for each in machines)
    return float(sum(made) + (product.pack or 0) * len(machines))


def _unmade_net(plant: Plant, name: str) -> list[float]:
    """An item's net stock by the end of each slot from 0 on, if no machine runs and nothing expires."""
    slots = plant.time.slots
    received = received_by_slot(plant).get(name, {})
    product = plant.product_named.get(name)
    due = demand_so_far(plant, product, slots) if product else [0.0] * (slots + 1)
    gains = (float(received.get(slot, 0)) for slot in range(1, slots + 1))
    supply = accumulate(gains, initial=float(plant.item_named[name].stock))
    return [there - gone for there, gone in zip(supply, due, strict=True)]


def _resource(plant: Plant, resource: Resource, holders: list[tuple[_Owed, Number]]) -> Iterator[Finding]:
    units = units_by_slot(plant, resource)
    held: dict[int, Number] = defaultdict(int)
    for owed, amount in holders:
        for slot in owed.slots:
            held[slot] += amount
    if slot := min((slot for slot, needed in held.items() if needed > units[slot - 1]), default=0):
        last, amount = next((owed, amount) for owed, amount in reversed(holders) if slot in owed.slots)
        how_much = "too little" if held[slot] - amount < units[slot - 1] else "no unit"
        yield last.warning(f"but {how_much} of '{resource.name}' is free in slot {slot}")
