"""Checks that a machine's cleaning leaves room for its batches, and that the state `clean` has one meaning."""

from collections.abc import Iterator

from lotsmith.model.plant.findings import Finding, error, slots_text
from lotsmith.model.plant.parts import CLEAN, Draft, Machine, Subject


def cleaning_faults(plant: Draft) -> Iterator[Finding]:
    for index, rule in enumerate(plant.states):
        if rule.pattern.kind == CLEAN and plant.has_cleaning:
            message = "a plant with `cleaning` cannot declare or set a state 'clean'"
            yield error("E033", ("states", index), message, "rename it; `cleaning` says how long a cleaning lasts")
    for machine in plant.machines:
        subject = "machine", machine.name
        if machine.cleaning is not None:
            yield from _batches_too_long(plant, machine, machine.cleaning.after)
            continue
        hint = "add it, such as: cleaning: 2 h after 24 h of run"
        if machine.since_cleaning:
            message = f"machine '{machine.name}' has a since_cleaning, but no cleaning"
            yield error("E010", (*subject, "since_cleaning"), message, hint)
        if machine.start is not None and machine.start.kind == CLEAN and plant.has_cleaning:
            yield error("E024", (*subject, "start"), f"machine '{machine.name}' has no cleaning to start in", hint)


def _batches_too_long(plant: Draft, machine: Machine, most: int) -> Iterator[Finding]:
    lengths: list[tuple[Subject, str, int]] = []
    for each in plant.configurations_on(machine.name):
        lengths.append((("cleaning",), f"the min_batch of '{each.name}'", each.min_batch_at(machine.name)))
    for index, batch in enumerate(machine.released):
        lengths.append((("released", index), f"the released batch of '{batch.configuration}'", batch.slots or 0))
    for index, pin in enumerate(machine.pins):
        lengths.append((("pins", index), f"the pinned batch of '{pin.configuration}'", pin.slots))
    for within, what, slots in lengths:
        if slots > most > 0:
            message = f"{what} is {slots_text(slots)}, but '{machine.name}' must be cleaned after {slots_text(most)}"
            yield error("E039", ("machine", machine.name, *within), message, "a batch cannot pause for a cleaning")
