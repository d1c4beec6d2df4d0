"""Gives each of a plant's own pins its run, in a plan that is being repaired."""

from collections.abc import Iterator
from dataclasses import replace

from lotsmith.model.editing.layout.limits import Care, Limits
from lotsmith.model.editing.layout.line import Work
from lotsmith.model.editing.planned import PlannedBatch
from lotsmith.model.editing.slot_rules import highest, lowest, span
from lotsmith.model.plant import CHANGEOVER, Pin, State


def pinned_runs(limits: Limits, planned: list[Work], ids: Iterator[int]) -> list[Work]:
    """A fixed run for each pin: one of the planned ones, moved into the pin's range if need be, or else a new one."""
    pins = sorted((pin for pin, starts in limits.pin_starts.items() if starts), key=lambda pin: _choices(limits, pin))
    chosen: dict[Pin, Work] = {}
    for pin in pins:
        alike = (work for work in planned if work.batch.configuration == pin.configuration)
        if work := next((work for work in alike if limits.pin_starts[pin] >> work.begin & 1), None):
            chosen[pin] = work
    runs: list[Work] = []
    for pin in pins:
        if pin not in chosen:
            chosen[pin] = _stand_in(limits, pin, [work for work in planned if work not in chosen.values()], ids)
        work = chosen[pin]
        if not work.batch.is_pinned:
            work.begin = _beginning(limits, pin, work, runs)
        work.batch = replace(work.batch, slots=pin.slots, plant_pin=pin)
        work.is_fixed = True
        work.is_loose = False
        work.not_before = 0
        runs.append(work)
    return runs


def _choices(limits: Limits, pin: Pin) -> int:
    return limits.pin_starts[pin].bit_count()


def _stand_in(limits: Limits, pin: Pin, planned: list[Work], ids: Iterator[int]) -> Work:
    """The nearest planned run of the pin's configuration and length, or a new one."""
    first = lowest(limits.pin_starts[pin])
    wanted = pin.configuration, pin.slots
    alike = [work for work in planned if (work.batch.configuration, work.batch.slots) == wanted and not work.is_fixed]
    if alike:
        return min(alike, key=lambda work: abs(work.begin - first))
    return Work(PlannedBatch(next(ids), limits.name, pin.configuration, limits.timeline.slots[first], pin.slots), first)


def _beginning(limits: Limits, pin: Pin, work: Work, others: list[Work]) -> int:
    """The first good moment from where the run is wanted, or else the last one before that."""
    starts = limits.pin_starts[pin]
    starts = starts & limits.starts(work.run, pin.slots, Care.RESOURCES) or starts
    for other in others:
        first = other.begin - pin.slots - _between(limits, work, other) + 1
        stop = other.begin + other.batch.slots + _between(limits, other, work)
        starts = starts & ~span(max(first, 0), stop) or starts
    later = starts & ~span(0, work.begin)
    return lowest(later) if later else highest(starts)


def _between(limits: Limits, first: Work, second: Work) -> int:
    """The slots that must lie between two runs."""
    if first.run == second.run:
        return 1
    return limits.lasts(State(CHANGEOVER, second.run.configuration, first.run.configuration))[0]
