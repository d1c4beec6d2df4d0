"""The runs whose time a plant fixes: its pins, and the stretches in which its calendar rules leave only a run."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.machine import RUN_KIND, MachineIR, Opening, PinIR


class FixedRun(NamedTuple):
    """A run that begins in one of the open slots `first` to `last`."""

    configuration: int
    slots: int
    first: int
    last: int
    pin: PinIR | None = None
    is_released: bool = False

    @property
    def is_exact(self) -> bool:
        """Otherwise it may go on."""
        return self.is_released or self.pin is not None


class Duties(NamedTuple):
    """What a machine must do.

    Attributes:
        opening: Its opening run goes on for as long as that is required.
        runs: In order of time. A released batch is among them if it must come before one, or be one.
        released: The other released batches.
    """

    opening: Opening
    runs: list[FixedRun]
    released: list[tuple[int, int]]


def duties_of(machine: MachineIR, opening: Opening) -> Duties:
    pins = deque(FixedRun(*pin, pin) for pin in machine.pins)
    released = deque(machine.released)
    runs: list[FixedRun] = []

    def release(last: int) -> None:
        runs.append(FixedRun(*released.popleft(), 0, last, is_released=True))

    for k, begin, end in _required(machine, opening):
        if opening.kind == RUN_KIND and k == opening.configuration and begin <= opening.owed:
            opening = replace(opening, owed=max(opening.owed, end))
            continue
        pin = next(
            (pin for pin in pins if pin.configuration == k and pin.first <= begin and end - pin.slots <= pin.last), None
        )
        if pin and pin.slots >= end - begin:
            pins.remove(pin)
        else:
            pin = None
        while pins and pins[0].first < begin:
            runs.append(pins.popleft())
        if pin:
            runs.append(pin._replace(first=max(pin.first, end - pin.slots), last=min(pin.last, begin)))
            continue
        while released and (released[0][0] != k or released[0][1] < end - begin):
            release(begin)
        if released:
            release(begin)
            runs[-1] = runs[-1]._replace(first=max(end - runs[-1].slots, 0))
        else:
            slots = max(end - begin, machine.duration.item(k, RUN_KIND))
            runs.append(FixedRun(k, slots, max(end - slots, 0), begin))
    runs += pins
    k = opening.configuration
    if opening.owes_run and runs and runs[0].configuration != k:
        if released and not any(run.is_released for run in runs):
            release(runs[0].last)
            runs.insert(0, runs.pop())
        elif not machine.released:
            runs.insert(0, FixedRun(k, machine.duration.item(k, RUN_KIND), 0, runs[0].last))
    return Duties(opening, runs, list(released))


def _required(machine: MachineIR, opening: Opening) -> Iterator[tuple[int, int, int]]:
    """Each configuration that must run, with the first slot and the end. Given a choice, the one before goes on."""
    if not machine.calendar_page.any():
        return
    may_wait = machine.own_allowed[:, :, RUN_KIND + 1 :].any(axis=(1, 2))
    may_change = (machine.changeover_allowed & (machine.changeover_slots > 0)).any(axis=(1, 2))
    must_run = np.asarray(~may_wait & ~may_change).tolist()
    k = opening.configuration
    required: list[int | None] = []
    for page in machine.calendar_page.tolist():
        if must_run[page] and not machine.own_allowed[page, k, RUN_KIND]:
            k = int(machine.own_allowed[page, :, RUN_KIND].argmax())
        required.append(k if must_run[page] else None)
    begin = 0
    for configuration, slots in groupby(required):
        end = begin + len(list(slots))
        if configuration is not None:
            yield configuration, begin, end
        begin = end
