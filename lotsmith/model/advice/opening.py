"""Warnings about time owed to an opening state, where it runs into a buffer, a calendar rule or a resource."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate, compress, count, islice
from typing import NamedTuple

from lotsmith.model.advice.availability import Availability, first_slot
from lotsmith.model.advice.stock import demand_so_far, overfills
from lotsmith.model.plan.packs import packed
from lotsmith.model.plan.rules import changeover_of, duration_of
from lotsmith.model.plant import CHANGEOVER, RUN, Plant, Product, Resource, State
from lotsmith.model.plant.findings import Finding, slots_text, warning
from lotsmith.model.plant.working_time import units_by_slot


class _Owed(NamedTuple):
    machine: str
    state: State
    slots: list[int]  # The open slots in which it must go on.

    def warning(self, trouble: str) -> Finding:
        message = f"the opening {self.state} still owes {slots_text(len(self.slots))}, {trouble}"
        return warning("W007", ("machine", self.machine, "start"), message, "as it stands, the plant is infeasible")


def opening_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    runs: dict[str, list[_Owed]] = {}
    holders: dict[str, list[_Owed]] = {}
    for machine in plant.machines:
        if (start := machine.start) is None:
            continue
        own = available[machine.name]
        lasts = duration_of(plant, machine.name, start)[0]
        owed = _Owed(machine.name, start, list(islice(compress(count(1), own.flags), machine.slots_owed(lasts))))
        if not owed.slots:
            continue
        if 0 < (slot := first_slot(own.open & ~own.allowed(start))) <= owed.slots[-1]:
            yield owed.warning(f"but the calendar rules it out in slot {slot}")
        for name in plant.configuration_named[start.configuration].makes if start.kind == RUN else ():
            runs.setdefault(name, []).append(owed)
        for name in changeover_of(plant, machine.name, start).uses if start.kind == CHANGEOVER else ():
            holders.setdefault(name, []).append(owed)
    for name, running in runs.items():
        yield from _buffer(plant, plant.product_named[name], running)
    for resource in plant.resources:
        if resource.name in holders:
            yield from _resource(plant, resource, holders[resource.name])


def _buffer(plant: Plant, product: Product, running: list[_Owed]) -> Iterator[Finding]:
    if product.buffer is None:
        return
    output = [0.0] * (plant.time.slots + 1)
    for owed in running:
        for spent, slot in enumerate(owed.slots, plant.machine_named[owed.machine].elapsed or 0):
            before, after = (packed(product, owed.machine, slots) for slots in (spent, spent + 1))
            output[slot] += float(after - before)
    made = list(accumulate(output))
    due = demand_so_far(plant, product, plant.time.slots)
    for slot in plant.time.period_ends():
        limited = made[slot] if plant.time.period > 1 else output[slot]
        if limited and overfills(product, product.stock + made[slot] - due[slot], made[slot] + due[slot]):
            yield running[0].warning(f"which overfills the buffer of '{product.name}' in slot {slot}")
            return


def _resource(plant: Plant, resource: Resource, holders: list[_Owed]) -> Iterator[Finding]:
    units = units_by_slot(plant, resource)
    held = Counter(slot for owed in holders for slot in owed.slots)
    if slot := min((slot for slot, needed in held.items() if needed > units[slot - 1]), default=None):
        last = next(owed for owed in reversed(holders) if slot in owed.slots)
        yield last.warning(f"but no unit of '{resource.name}' is free in slot {slot}")
