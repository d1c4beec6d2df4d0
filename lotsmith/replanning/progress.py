"""Follows a machine through some slots: the state that it reaches, and what it still owes.

A machine's past matters to its future in these ways: the open slots spent in its state (toward a minimum, a maximum,
start-up scrap and full packs), the released and pinned batches that it has begun, the length of one that is under way,
whether it has run since its last changeover, and its run time since a cleaning.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

from lotsmith.model.plan.packs import good_output, left_unmade, packed, run_time
from lotsmith.model.plan.rules import counts_as_cleaning, passed_changeover
from lotsmith.model.plan.schedule import with_start
from lotsmith.model.plant import CHANGEOVER, EMPTY, RUN, Batch, Machine, Number, Pin, Plant, Product, State
from lotsmith.model.plant.pins import pins_in_force

# A machine's state in each slot, or None where it paused or is not known to have made anything.
States = list[State | None]
# How many lengths are tried for a run whose true length is unknown.
_LENGTHS_TRIED = 200


def stays_in(states: Sequence[State | None]) -> list[tuple[State, list[int]]]:
    """Each state in turn, with the slots that were spent in it. A pause does not end it."""
    worked = ((slot, state) for slot, state in enumerate(states, 1) if state)
    return [(state, [slot for slot, _ in same]) for state, same in groupby(worked, key=lambda pair: pair[1])]


def machine_after(plant: Plant, machine: Machine, states: Sequence[State | None]) -> Machine:
    """The machine once it has been through `states`, one for each slot. It lacks the pins that it has kept."""
    if machine.start and machine.since_cleaning and counts_as_cleaning(plant, machine.name, machine.start):
        machine = replace(machine, since_cleaning=0)
    for state, slots in stays_in(states):
        machine = with_start(machine, state)
        if state != machine.start:
            machine = entering(plant, machine, state, len(slots), slots[0])
        else:
            machine = _going_on(plant, machine, len(slots))
        if machine.cleaning and state.kind == RUN:
            machine = replace(machine, since_cleaning=machine.since_cleaning + len(slots))
    return machine


def entering(plant: Plant, machine: Machine, state: State, elapsed: int | None, slot: int) -> Machine:
    """The machine in its next state, which begins in a slot.

    A run keeps a pin whose time has come, or is the next released batch, if either is of the same configuration.
    """
    before = machine.start or state
    released = list(machine.released)
    length = None
    if rest := _rest_of_batch(plant, machine):
        released.insert(0, Batch(before.configuration, rest))
    if pin := _pin_due(plant, machine, state, slot):
        length = pin.slots
        machine = replace(machine, pins=tuple(other for other in machine.pins if other is not pin))
    elif state.kind == RUN:
        # Out of turn, the shop floor has still run a batch that it was given.
        place = next((i for i, batch in enumerate(released) if batch.configuration == state.configuration), None)
        length = None if place is None else released.pop(place).slots
    has_changed_over = (
        before.kind == CHANGEOVER
        or before.configuration != state.configuration
        or (machine.owes_run and before.kind != RUN)
    )
    may_owe = plant.run_between_changeovers and state.kind not in (RUN, CHANGEOVER) and state.configuration != EMPTY
    passed = passed_changeover(before, state) or state
    if counts_as_cleaning(plant, machine.name, state) or counts_as_cleaning(plant, machine.name, passed):
        machine = replace(machine, since_cleaning=0)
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
    if machine.opening_batch == machine.elapsed and spares_components(plant, machine):
        return machine  # It has stopped at its last full pack.
    if machine.elapsed is not None and (_counts_its_slots(plant, machine) or _is_making_scrap(plant, machine)):
        return replace(machine, opening_batch=None, may_end=True)
    return replace(machine, opening_batch=None, may_end=False, elapsed=None)


def within_cleaning(machine: Machine) -> Machine:
    """The machine without the released batches that are too long to fit between two cleanings."""
    if (cleaning := machine.cleaning) is None:
        return machine
    return replace(machine, released=tuple(each for each in machine.released if (each.slots or 0) <= cleaning.after))


def spares_components(plant: Plant, machine: Machine) -> bool:
    """Whether its run, by ending now, leaves the components of an unfinished pack in stock."""
    spent = machine.elapsed or 0
    return any(each.consumes and left_unmade(each, machine.name, spent) for each in _running(plant, machine))


def _going_on(plant: Plant, machine: Machine, slots: int) -> Machine:
    """The machine after so many more slots in its opening state."""
    if machine.elapsed is not None:
        return replace(machine, elapsed=machine.elapsed + slots)
    if machine.opening_batch is None and not _counts_its_slots(plant, machine):
        return machine
    elapsed = _elapsed_past_scrap(plant, machine, slots)
    if machine.opening_batch is None:
        return replace(machine, elapsed=elapsed, may_end=True)
    return replace(machine, elapsed=elapsed, opening_batch=machine.opening_batch + elapsed - slots)


def _elapsed_past_scrap(plant: Plant, machine: Machine, slots: int) -> int:
    """The length to give a run that was past its scrap at an unknown age, and has gone on for so many slots.

    A run with a length pays its scrap from its beginning. So the length must cover the scrap, and is the one that
    leaves the packs most nearly as full as they are. Under a `max_batch`, it adds no more than the scrap takes.
    """
    name = machine.name
    products = _running(plant, machine)
    scrap_slots = max((math.ceil(Fraction(p.startup_scrap, p.rate_at(name))) for p in products), default=0)
    if not scrap_slots:
        return slots

    def missing_from_packs(elapsed: int) -> Number:
        behind = (
            (p.pack, good_output(p, name, slots, past_scrap=True) - good_output(p, name, elapsed)) for p in products
        )
        return sum(Fraction(units % pack, pack) for pack, units in behind if pack)

    has_limit = plant.configuration_making[products[0].name].max_batch_at(name) is not None
    most = slots + (scrap_slots if has_limit else scrap_slots + _LENGTHS_TRIED)
    return min(range(max(slots, scrap_slots), most + 1), key=missing_from_packs)


def _pin_due(plant: Plant, machine: Machine, state: State, slot: int) -> Pin | None:
    """The earliest pin that a state keeps by beginning in a slot. A run that was held up keeps its pin too."""
    pins = pins_in_force(plant, machine) if state.kind == RUN else []
    return next((pin for pin, slots in pins if pin.configuration == state.configuration and slots.start <= slot), None)


def _rest_of_batch(plant: Plant, machine: Machine) -> int:
    """The slots that a new run needs for what a released batch still lacks. It pays the scrap again.

    A pack that was begun is lost.
    """
    spent = machine.elapsed or 0
    if machine.opening_batch is None or spent >= machine.opening_batch:
        return 0
    name = machine.name
    needed = [0]
    for product in _running(plant, machine):
        if rest := packed(
            product, name, machine.opening_batch - spent, after=spent, past_scrap=machine.elapsed is None
        ):
            needed.append(math.ceil(run_time(product, name, rest)))
    return max(needed)


def _running(plant: Plant, machine: Machine) -> list[Product]:
    """The products of its opening run, if it has one."""
    if machine.start is None or machine.start.kind != RUN:
        return []
    return [plant.product_named[name] for name in plant.configuration_named[machine.start.configuration].makes]


def _is_making_scrap(plant: Plant, machine: Machine) -> bool:
    spent = machine.elapsed or 0
    return any(each.rate_at(machine.name) * spent < each.startup_scrap for each in _running(plant, machine))


def _counts_its_slots(plant: Plant, machine: Machine) -> bool:
    if not (products := _running(plant, machine)):
        return False
    has_limit = plant.configuration_making[products[0].name].max_batch_at(machine.name) is not None
    return has_limit or any(product.pack for product in products)
