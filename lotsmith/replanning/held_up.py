"""Finds the released batches that wait for a tool or a component for so long that their machine would stand."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from lotsmith.model.plan.packs import left_unmade
from lotsmith.model.plan.schedule import Stay
from lotsmith.model.plant import Number, Plant
from lotsmith.model.plant.bill import components_first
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
    supplies = _Supplies(plant)
    taken: dict[str, Number] = defaultdict(int)
    reasons = {}
    for batch in sorted(_planned(plant, old, done)):
        needs = _needs(plant, batch)
        most = supplies.most_by(batch.last) if needs else {}
        short = [name for name, units in needs.items() if name in most and taken[name] + units > most[name]]
        when = f"{clock_label(plant.time, batch.last)}, when it was to end"
        if tool := away.get(batch.configuration, {}).get(batch.last):
            reasons[batch.machine, batch.place] = f"{tool} is still away at {when}"
        elif short:
            reasons[batch.machine, batch.place] = f"there is not enough {short[0]} by {when}"
        else:
            for name, units in needs.items():
                taken[name] += units
    return reasons


class _Supplies:
    """How much of each item there can be at most, if all that was bought went into it and no machine set a limit."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.received = received_by_slot(plant)
        self.items = components_first(plant)

    def most_by(self, slot: int) -> dict[str, Number]:
        """An item that nothing limits is left out."""
        most: dict[str, Number] = {}
        for name in self.items:
            received = sum(units for at, units in self.received.get(name, {}).items() if at <= slot)
            if (made := self._most_made(name, most)) is not None:
                most[name] = max(self.plant.item_named[name].stock, 0) + received + made
        return most

    def _most_made(self, name: str, most: Mapping[str, Number]) -> Number | None:
        if (product := self.plant.product_named.get(name)) is None:
            return 0
        limits = [Fraction(most[component], amount) for component, amount in product.consumes if component in most]
        # Opening runs have taken the components of their unfinished packs already.
        unfinished = (product.pack or 0) * len(self.plant.configuration_making[name].machines)
        return product.yield_ * min(limits) + unfinished if limits else None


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
