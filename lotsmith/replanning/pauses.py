"""Lets a changeover that is under way wait, where a breakdown, a missing crane or a tool that is away stops it.

A changeover can neither be cut short nor be interrupted by another state, so such a plant would have no plan at all.
The machine is closed in those slots instead, and finishes the changeover afterwards. The same goes for any state that
lasts an exact time.
"""

from collections.abc import Mapping

import numpy as np

from lotsmith.model.editing.slot_rules import SlotRules
from lotsmith.model.plan.holdings import resources_needed
from lotsmith.model.plan.ledger import stretches
from lotsmith.model.plan.rules import duration_of
from lotsmith.model.plant import CHANGEOVER, CLOSED, Number, Plant, SlotRange, State
from lotsmith.model.plant.working_time import units_by_slot
from lotsmith.replanning.tools import away_slots


def pauses_needed(plant: Plant) -> dict[str, tuple[SlotRange, ...]]:
    """By machine, the slots in which its opening state must wait. The one nearest to its end gets a resource first."""
    if CLOSED in plant.own_kinds:  # Such a plant cannot have closed slots.
        return {}
    spare: dict[str, list[Number]] = {resource.name: [*units_by_slot(plant, resource)] for resource in plant.resources}
    under_way = []
    for machine in plant.machines:
        lasts, exact = duration_of(plant, machine.name, machine.start) if machine.start else (0, False)
        if machine.start and exact:
            under_way.append((machine.slots_owed(lasts), machine.name, machine.start))
    pauses = {}
    for owed, name, state in sorted(under_way, key=lambda opening: opening[0]):
        if waits := stretches(_finish(plant, name, state, owed, spare)):
            pauses[name] = tuple(SlotRange(first, last) for first, last in waits)
    return pauses


def _finish(plant: Plant, machine: str, state: State, owed: int, spare: Mapping[str, list[Number]]) -> np.ndarray:
    """Takes from `spare` what a state needs to end as soon as it can. Returns whether it waits in each slot."""
    rules = SlotRules(plant, machine)
    needs = resources_needed(plant, machine, state)
    away = away_slots(plant).get(state.configuration, {}) if state.kind == CHANGEOVER else {}
    waits = np.zeros(plant.time.slots, dtype=bool)
    for index in range(plant.time.slots):
        if not owed:
            break
        is_allowed = rules.allow(index + 1, state) and index + 1 not in away
        if is_allowed and all(spare[name][index] >= amount for name, amount in needs.items()):
            owed -= 1
            for name, amount in needs.items():
                spare[name][index] -= amount
        else:
            waits[index] = rules.open[index]
    return waits
