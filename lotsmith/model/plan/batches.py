"""Reads a plan as batches: what each run makes, which released batches it leaves out, and how it differs from the last.

A batch is a Stay in a run, so a closure does not split it. Only full packs reach stock, so what a batch makes depends
on how long it has been running. An opening run began before slot 1, and that time counts.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from lotsmith.model.plan.packs import packed
from lotsmith.model.plan.schedule import Segment, Stay, stays
from lotsmith.model.plant import RUN, Batch, Machine, Number, Pin, Plant
from lotsmith.model.plant.pins import pins_in_force


class Run(NamedTuple):
    """A batch of a schedule, and what its place on the machine makes it."""

    stay: Stay
    is_opening: bool  # It was under way before slot 1.
    released: Batch | None  # The released batch whose turn it is. That of an opening run counts from before slot 1.
    pin: Pin | None = None  # The pin that it keeps.


class OpenPins:
    """The pins of a machine that no run has kept so far."""

    def __init__(self, plant: Plant, machine: Machine) -> None:
        self.left: dict[str, list[tuple[Pin, range]]] = {}
        for pin, slots in pins_in_force(plant, machine):
            self.left.setdefault(pin.configuration, []).append((pin, slots))

    def kept_by(self, run: Stay) -> Pin | None:
        """Takes out the pin in whose slots a run begins. Runs must come in order of time."""
        own = self.left.get(run.configuration, [])
        place = next((place for place, (_, slots) in enumerate(own) if run.first in slots), None)
        return None if place is None else own.pop(place)[0]


def runs_of(plant: Plant, machine: Machine, its_stays: Iterable[Stay]) -> list[Run]:
    """A machine's batches in order. Apart from pinned ones, the first that it begins are its released batches."""
    waiting = iter(machine.released)
    pins = OpenPins(plant, machine)
    runs = []
    for stay in its_stays:
        if stay.state != RUN:
            continue
        if not _is_opening(machine, stay):
            pin = pins.kept_by(stay)
            runs.append(Run(stay, False, None if pin else next(waiting, None), pin))
        elif machine.opening_batch is None:
            runs.append(Run(stay, True, None))
        else:
            runs.append(Run(stay, True, Batch(stay.configuration, machine.opening_batch)))
    return runs


def runs_by_machine(
    plant: Plant, schedule: Iterable[Segment], machines: Mapping[str, Machine] | None = None
) -> dict[str, list[Run]]:
    """Each machine's batches. `machines` stands in for the plant's own, for a plan that began from other states."""
    machines = machines or plant.machine_named
    work: dict[str, list[Stay]] = {name: [] for name in machines}
    for stay in stays(plant, schedule):
        work[stay.machine].append(stay)
    return {name: runs_of(plant, machines[name], its_stays) for name, its_stays in work.items()}


def released_stays(plant: Plant, schedule: Iterable[Segment]) -> list[Stay]:
    """The plan's batches that are released ones. Those that are under way when it begins come first."""
    released = [run for runs in runs_by_machine(plant, schedule).values() for run in runs if run.released]
    return [run.stay for run in sorted(released, key=lambda run: not run.is_opening)]


def slots_run_before(plant: Plant, stay: Stay) -> int:
    """The slots that a run had lasted before slot 1: none, unless it is its machine's opening run."""
    machine = plant.machine_named[stay.machine]
    return (machine.elapsed or 0) if _is_opening(machine, stay) else 0


def is_past_scrap(plant: Plant, stay: Stay) -> bool:
    """Whether it is an opening run that does not say how long it has lasted."""
    machine = plant.machine_named[stay.machine]
    return machine.elapsed is None and _is_opening(machine, stay)


def made_by(plant: Plant, stay: Stay) -> dict[str, Number]:
    """The good units that a stay packs within the horizon, by product. It is empty unless the stay is a run."""
    if stay.state != RUN:
        return {}
    before = slots_run_before(plant, stay)
    products = (plant.product_named[name] for name in plant.configuration_named[stay.configuration].makes)
    past_scrap = is_past_scrap(plant, stay)
    return {each.name: packed(each, stay.machine, stay.slots, after=before, past_scrap=past_scrap) for each in products}


def released_not_begun(plant: Plant, schedule: Iterable[Segment]) -> dict[str, tuple[Batch, ...]]:
    """The released batches that a plan never begins, for each machine that has any."""
    begun = {
        name: sum(not (run.is_opening or run.pin) for run in runs)
        for name, runs in runs_by_machine(plant, schedule).items()
    }
    return {machine.name: left for machine in plant.machines if (left := machine.released[begun[machine.name] :])}


def plan_changes(machine: Machine, its_stays: Sequence[Stay]) -> int:
    """The fewest batches to add, drop or resize that turn the machine's previous batches into these.

    That is an edit distance, in which a batch cannot be turned into one of another configuration.
    """
    if machine.previous is None:
        return 0
    old = machine.previous.batches
    new = [stay for stay in its_stays if stay.state == RUN and stay.first <= machine.previous.until]
    # changes[i][j] turns the first i old batches into the first j new ones.
    changes = [[i + j for j in range(len(new) + 1)] for i in range(len(old) + 1)]
    for i, batch in enumerate(old):
        for j, stay in enumerate(new):
            fewest = min(changes[i][j + 1], changes[i + 1][j]) + 1
            if batch.configuration == stay.configuration:
                is_cut_short = batch.slots is None or stay is its_stays[-1]
                fewest = min(fewest, changes[i][j] + (not is_cut_short and batch.slots != stay.slots))
            changes[i + 1][j + 1] = fewest
    return changes[-1][-1]


def _is_opening(machine: Machine, stay: Stay) -> bool:
    return stay.leads and stay.held == machine.start
