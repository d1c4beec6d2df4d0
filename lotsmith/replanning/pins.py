"""Follows the plant file's pins from plan to plan.

Their times alone do not tell which are still ahead. One with a range may have been kept before the range is over. One
whose time fell in a closure waits for the first open slot, although that time is past.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lotsmith.model.plan.batches import runs_of
from lotsmith.model.plan.schedule import Schedule, stays
from lotsmith.model.plant import Machine, Pin, Plant, Time
from lotsmith.model.plant.pins import pin_slots, stated_slots
from lotsmith.replanning.moving import moved_pin
from lotsmith.report.wording import clock_label
from lotsmith.support.diagnostics import Diagnostic


class PinRecord(NamedTuple):
    """Some of a machine's pins, each as its configuration and its first slot, counted from a plan's start."""

    kept: tuple[tuple[str, int], ...] = ()
    waiting: tuple[tuple[str, int], ...] = ()


def with_open_pins(time: Time, machine: Machine, shift: int, record: PinRecord) -> Machine:
    """The machine with those of its pins that are still to be kept by a plan `shift` slots into this time."""
    pins = (_still_open(time, pin, shift, record) for pin in machine.pins)
    return replace(machine, pins=tuple(filter(None, pins)))


class PinBook:
    """One machine's pins over the first `done` slots of the previous plan, which begins `shift` slots into the file."""

    def __init__(self, plant: Plant, old_plant: Plant, opening: Machine, shift: int, done: int) -> None:
        self.time = plant.time
        self.old_plant = old_plant
        self.stated = opening.pins
        self.opening = opening
        self.shift = shift
        self.done = done
        self.in_old_plan: dict[Pin, Pin] = {}  # By the file's pin.
        self.kept_before: list[Pin] = []
        self.missed: list[Pin] = []

    def open(self, record: PinRecord, schedule: Schedule) -> Machine:
        """The machine as that plan began, with the pins that its runs may keep, in that plan's slots."""
        for pin in self.stated:
            if (left := _still_open(self.time, pin, self.shift, record)) is None:
                self.kept_before.append(pin)
            elif in_old_plan := moved_pin(self.time, left, self.shift):
                self.in_old_plan[pin] = in_old_plan
        machine = replace(self.opening, pins=tuple(self.in_old_plan.values()))
        work = (stay for stay in stays(self.old_plant, schedule) if stay.machine == machine.name)
        planned = {run.pin for run in runs_of(self.old_plant, machine, work)} if machine.pins else set()
        self.missed = [pin for pin in machine.pins if pin not in planned and self._is_over(pin)]
        return replace(machine, pins=tuple(pin for pin in machine.pins if pin not in self.missed))

    def record(self, now: Machine) -> PinRecord:
        """For the new plan. `now` has the pins that no run has kept."""
        left = {*now.pins, *self.missed}
        kept = [*self.kept_before, *(pin for pin, old in self.in_old_plan.items() if old not in left)]
        waiting = [pin for pin, old in self.in_old_plan.items() if old in left and not self._is_over(old)]
        shift = self.shift + self.done

        def is_past(pin: Pin) -> bool:
            return moved_pin(self.time, pin, shift) is None

        def entry(pin: Pin) -> tuple[str, int]:
            return pin.configuration, stated_slots(self.time, pin).start - shift

        return PinRecord(
            kept=tuple(entry(pin) for pin in kept if not is_past(pin)),
            waiting=tuple(entry(pin) for pin in waiting if is_past(pin) and pin.during is None),
        )

    def remarks(self, now: Machine) -> Iterator[Diagnostic]:
        for pin in (*self.missed, *filter(self._is_over, now.pins)):
            when = clock_label(self.old_plant.time, stated_slots(self.old_plant.time, pin).start - 1)
            message = f"{now.name} has not begun its pinned run of {pin.configuration} from {when}, and that is past"
            yield Diagnostic("warning", "W412", message, hint="the pin asks nothing any more; give it a new time")

    def _is_over(self, pin: Pin) -> bool:
        """Whether the last slot in which its run could begin has passed."""
        slots = pin_slots(self.old_plant, self.opening, pin)
        reaches_past_now = stated_slots(self.old_plant.time, pin).stop > self.done + 1
        return slots is not None and slots.stop <= self.done + 1 and not reaches_past_now


def _still_open(time: Time, pin: Pin, shift: int, record: PinRecord) -> Pin | None:
    slots = stated_slots(time, pin)
    if any(name == pin.configuration and slot + shift in slots for name, slot in record.kept):
        return None
    if pin.during is None and (pin.configuration, slots.start - shift) in record.waiting:
        return replace(pin, at=shift)
    return pin
