"""Carries a plan over to a plant that is open in slots in which the plan has it closed.

A closure only pauses a machine, but idling ends its run or changeover. So there is more than one way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from lotsmith.model.plan.schedule import Schedule, Segment, Stay, is_closed, stays
from lotsmith.model.plant import IDLE, RUN, Plant
from lotsmith.model.plant.working_time import open_flags


def idling_when_reopened(plant: Plant, schedule: Schedule) -> list[Schedule]:
    """The plan with idling in all the new working time, and with it only where that spoils no work.

    The second still has the other closures, for a repair to take out. The list is empty if none is gone.
    """
    flags = {machine.name: open_flags(plant, machine) for machine in plant.machines}

    def idling(unbroken: Sequence[Stay]) -> Iterator[Segment]:
        for segment in schedule:
            if segment.machine in flags and is_closed(plant, segment) and not _is_within(segment, unbroken):
                yield from _reopened(segment, flags[segment.machine])
            else:
                yield segment

    everywhere = tuple(idling(()))
    if everywhere == tuple(schedule):
        return []
    paused = [stay for stay in stays(plant, schedule) if len(stay.segments) > 1]
    where_harmless = tuple(idling([stay for stay in paused if not _may_be_split(plant, stay)]))
    return [everywhere] if where_harmless in (everywhere, schedule) else [everywhere, where_harmless]


def _is_within(closure: Segment, paused: Sequence[Stay]) -> bool:
    return any(stay.machine == closure.machine and stay.first < closure.first < stay.last for stay in paused)


def _reopened(closure: Segment, flags: bytes) -> Iterator[Segment]:
    first = closure.first
    for is_open, slots in groupby(flags[first - 1 : closure.last]):
        last = first + len(list(slots)) - 1
        yield replace(closure, state=IDLE if is_open else closure.state, first=first, last=last)
        first = last + 1


def _may_be_split(plant: Plant, stay: Stay) -> bool:
    """Whether its parts, as batches of their own, keep their limits and give the same output at the same cost."""
    machine = plant.machine_named.get(stay.machine)
    configuration = plant.configuration_named.get(stay.configuration)
    if stay.state != RUN or machine is None or configuration is None:
        return stay.state == IDLE
    products = [plant.product_named[name] for name in configuration.makes]
    has_losses = configuration.batch_cost or any(product.pack or product.startup_scrap for product in products)
    is_too_short = any(part.slots < configuration.min_batch_at(machine.name) for part in stay.segments)
    return not (has_losses or is_too_short or machine.released or machine.pins)
