"""Lets a changeover that is under way wait, where a breakdown or a missing crane keeps it from going on.

A changeover can neither be cut short nor be interrupted by another state, so such a plant would have no plan at all.
The machine is closed in those slots instead, and finishes the changeover afterwards. The same goes for any state that
lasts an exact time.
"""

from itertools import groupby

from lotsmith.model.plan.rules import changeover_of, duration_of
from lotsmith.model.plan.slot_rules import SlotRules
from lotsmith.model.plant import CHANGEOVER, CLOSED, Plant, SlotRange
from lotsmith.model.plant.working_time import units_by_slot


def pauses_needed(plant: Plant) -> dict[str, tuple[SlotRange, ...]]:
    """By machine, the slots in which its opening state must wait. The one nearest to its end gets a resource first."""
    if CLOSED in plant.own_kinds:  # Such a plant cannot have closed slots.
        return {}
    spare = {resource.name: units_by_slot(plant, resource) for resource in plant.resources}
    under_way = []
    for machine in plant.machines:
        lasts, exact = duration_of(plant, machine.name, machine.start) if machine.start else (0, False)
        if machine.start and exact:
            under_way.append((machine.slots_owed(lasts), machine.name, machine.start))
    pauses = {}
    for owed, name, state in sorted(under_way, key=lambda opening: opening[0]):
        rules = SlotRules(plant, name)
        waits = []
        uses = changeover_of(plant, name, state).uses if state.kind == CHANGEOVER else ()
        for slot in range(1, plant.time.slots + 1):
            if owed and rules.allow(slot, state) and all(spare[resource][slot - 1] for resource in uses):
                owed -= 1
                for resource in uses:
                    spare[resource][slot - 1] -= 1
            elif owed and rules.open[slot - 1]:
                waits.append(slot)
        if waits:
            runs = ([slot for _, slot in run] for _, run in groupby(enumerate(waits), lambda pair: pair[1] - pair[0]))
            pauses[name] = tuple(SlotRange(run[0], run[-1]) for run in runs)
    return pauses
