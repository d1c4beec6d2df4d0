"""Finds the released batches that wait for a tool or a material for so long that their machine would stand."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lotsmith.model.plan.packs import left_unmade
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Number, Plant
from lotsmith.model.plant.receipts import received_by_slot
from lotsmith.replanning.tools import away_slots
from lotsmith.report.wording import clock_label


class _Planned(NamedTuple):
    """A released batch, and when it was to end."""

    last: int
    machine: str
    place: int  # Among the machine's released batches.
    configuration: str
    slots: int


def held_up(plant: Plant, old: Mapping[str, Sequence[Stay]], done: int) -> dict[tuple[str, int], str]:
    """By machine and place, why a released batch cannot be run by the time that the old plan had it finished.

    Args:
        plant: The moved plant.
        old: Each machine's batches in the old plan, without pinned ones, in that plan's slots.
        done: The slots of that plan that have passed.
    """
    away = away_slots(plant)
    received = received_by_slot(plant)
    left = {material.name: material.stock for material in plant.materials}
    reasons = {}
    for batch in sorted(_planned(plant, old, done)):
        needs = {name: units for name, units in _needs(plant, batch).items() if name in left}
        arrived = {name: sum(n for slot, n in received.get(name, {}).items() if slot <= batch.last) for name in needs}
        when = clock_label(plant.time, batch.last)
        if tool := away.get(batch.configuration, {}).get(batch.last):
            reasons[batch.machine, batch.place] = f"{tool} is still away at {when}, when it was to end"
        elif short := [name for name, units in needs.items() if units > left[name] + arrived[name]]:
            reasons[batch.machine, batch.place] = f"there is not enough {short[0]} by {when}, when it was to end"
        else:
            left |= {name: left[name] - units for name, units in needs.items()}
    return reasons


def _planned(plant: Plant, old: Mapping[str, Sequence[Stay]], done: int) -> Iterator[_Planned]:
    """A batch that is behind its time is to be run at once. One that the old plan lacks is left out."""
    for machine in plant.machines:
        begun = {run.configuration for run in old[machine.name] if run.first <= done}
        ahead = [run for run in old[machine.name] if run.first > done]
        for place, batch in enumerate(machine.released):
            slots = batch.slots or 0
            # The old horizon may have cut the last one short.
            alike = (run for run in ahead if run.slots == slots or (run is ahead[-1] and run.slots < slots))
            if run := next((run for run in alike if run.configuration == batch.configuration), None):
                ahead = ahead[ahead.index(run) + 1 :]
                last = run.last - done
                slots = run.slots
            elif batch.configuration in begun:
                last = slots
            else:
                continue
            yield _Planned(min(last, plant.time.slots), machine.name, place, batch.configuration, slots)


def _needs(plant: Plant, batch: _Planned) -> dict[str, Number]:
    needs: dict[str, Number] = defaultdict(int)
    for name in plant.configuration_named[batch.configuration].makes:
        product = plant.product_named[name]
        made = product.rate_at(batch.machine) * batch.slots - left_unmade(product, batch.machine, batch.slots)
        for component, amount in product.consumes:
            needs[component] += amount * made
    return needs
