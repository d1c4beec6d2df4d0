"""Follows a machine through some slots: the state that it reaches, what it still owes, and what it has made.

A machine's past matters to its future in four ways: the open slots spent in its state (toward a minimum, a maximum and
full packs), the released batches that it has begun, the length of one that is under way, and whether it has run since
its last changeover.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from lotsmith.model.plan.packs import packed
from lotsmith.model.plan.schedule import with_start
from lotsmith.model.plant import CHANGEOVER, EMPTY, RUN, Batch, Machine, Number, Plant, Product, State

# A machine's state in each slot, or None where it paused or is not known to have made anything.
States = list[State | None]


def machine_after(plant: Plant, machine: Machine, states: Sequence[State | None]) -> Machine:
    """The machine once it has been through `states`, one for each slot."""
    for state, slots in _stays(states):
        machine = with_start(machine, state)
        if state != machine.start:
            machine = entering(plant, machine, state, slots)
        elif machine.elapsed is not None:
            machine = replace(machine, elapsed=machine.elapsed + slots)
        elif machine.opening_batch is not None:
            machine = replace(machine, elapsed=slots)
        elif _counts_its_slots(plant, machine):
            machine = replace(machine, elapsed=slots, may_end=True)
    return machine


def entering(plant: Plant, machine: Machine, state: State, elapsed: int | None) -> Machine:
    """The machine in its next state. A run is the next released batch, if that is of the same configuration."""
    before = machine.start or state
    released = list(machine.released)
    length = None
    if rest := _rest_of_batch(plant, machine):
        released.insert(0, Batch(before.configuration, rest))
    if state.kind == RUN:
        # Out of turn, the shop floor has still run a batch that it was given.
        place = next((i for i, batch in enumerate(released) if batch.configuration == state.configuration), None)
        length = None if place is None else released.pop(place).slots
    has_changed_over = (
        before.kind == CHANGEOVER
        or before.configuration != state.configuration
        or (machine.owes_run and before.kind != RUN)
    )
    may_owe = plant.run_between_changeovers and state.kind not in (RUN, CHANGEOVER) and state.configuration != EMPTY
    return replace(
        machine,
        start=state,
        elapsed=elapsed,
        released=tuple(released),
        opening_batch=length,
        owes_run=may_owe and has_changed_over,
        may_end=False,
    )


def free_to_end(plant: Plant, machine: Machine) -> Machine:
    """The machine with no time owed to its opening state, and no released length for it."""
    if machine.elapsed is not None and _counts_its_slots(plant, machine):
        return replace(machine, opening_batch=None, may_end=True)
    return replace(machine, opening_batch=None, may_end=False, elapsed=None)


def output_of(
    plant: Plant, opening: Machine, states: Sequence[State | None], products: Mapping[str, Product]
) -> dict[str, Number]:
    """What reaches stock in these slots, at the rates and packs of `products`."""
    made: dict[str, Number] = defaultdict(int)
    for place, (state, slots) in enumerate(_stays(states)):
        spent = (opening.elapsed or 0) if place == 0 and state == opening.start else 0
        for name in plant.configuration_named[state.configuration].makes if state.kind == RUN else ():
            product = products[name]
            made[name] += packed(product, opening.name, slots, after=spent)
    return made


def _rest_of_batch(plant: Plant, machine: Machine) -> int:
    """The slots that a new run needs for what a released batch still lacks. A pack that was begun is lost."""
    if (
        machine.start is None
        or machine.opening_batch is None
        or (spent := machine.elapsed or 0) >= machine.opening_batch
    ):
        return 0
    products = map(plant.product_named.__getitem__, plant.configuration_named[machine.start.configuration].makes)
    name = machine.name
    whole = machine.opening_batch
    return max(-((packed(p, name, spent) - packed(p, name, whole)) // p.rate_at(name)) for p in products)


def _stays(states: Sequence[State | None]) -> list[tuple[State, int]]:
    return [(state, len(list(same))) for state, same in groupby(filter(None, states))]


def _counts_its_slots(plant: Plant, machine: Machine) -> bool:
    if machine.start is None or machine.start.kind != RUN:
        return False
    configuration = plant.configuration_named[machine.start.configuration]
    has_packs = any(plant.product_named[name].pack for name in configuration.makes)
    return has_packs or configuration.max_batch_at(machine.name) is not None
