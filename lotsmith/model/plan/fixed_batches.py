"""The checker's rules for batches that the plant fixes: released ones, and pinned ones."""

from collections.abc import Iterable, Iterator

from lotsmith.model.plan.batches import Run
from lotsmith.model.plan.violation import Violation, on_machine, wrong_length
from lotsmith.model.plant import RUN, Machine, Plant, State
from lotsmith.model.plant.pins import pins_in_force


def fixed_batch_faults(run: Run, *, may_be_cut: bool) -> Iterator[Violation]:
    """For a run that begins within the horizon. The horizon may cut a machine's last stay short."""
    stay = run.stay
    if run.pin:
        yield from _length_faults(run, "pin", run.pin.slots, "it is pinned", may_be_cut)
    elif run.released and run.released.configuration != stay.configuration:
        detail = f"{stay.held} begins, but the next released batch is one of {run.released.configuration}"
        yield on_machine(stay.machine, "released", (stay.first, stay.last), detail, stay.configuration)
    elif run.released:
        yield from _length_faults(run, "released", run.released.slots or 1, "it was released", may_be_cut)


def pins_not_kept(plant: Plant, machine: Machine, runs: Iterable[Run]) -> Iterator[Violation]:
    kept = {run.pin for run in runs}
    for pin, slots in pins_in_force(plant, machine):
        if pin not in kept:
            where = f"slot {slots[0]}" if len(slots) == 1 else f"slots {slots[0]} to {slots[-1]}"
            detail = f"{State(RUN, pin.configuration)} is pinned to begin in {where}, but does not"
            yield on_machine(machine.name, "pin", (slots[0], slots[-1]), detail, pin.configuration)


def _length_faults(run: Run, rule: str, slots: int, why: str, may_be_cut: bool) -> Iterator[Violation]:
    if run.stay.slots > slots or (run.stay.slots < slots and not may_be_cut):
        yield wrong_length(rule, run.stay, slots, f"{why} for exactly {slots}")
