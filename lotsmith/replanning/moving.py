"""Moves a plant's horizon some slots on, and cuts a plan to match.

Clock times and dates stay true as they are. Whatever counts in slots from the start is renumbered: demand lists, ranges
of slots, the place within a period, and due slots. Of the orders that are past, only what a backlog leaves open stays.
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import (
    Calendar,
    CalendarLine,
    Machine,
    Number,
    Plant,
    Product,
    SlotRange,
    Subject,
    Time,
)
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.model.plant.parts import Draft
from lotsmith.replanning.orders import orders_from
from lotsmith.support.diagnostics import Span

Timed = TypeVar("Timed")  # A range, or a part of a plant that has one as `during`.
_OUTDATED = {
    "machine": ("start", "elapsed", "calendar", "closed", "released", "opening_batch"),
    "product": ("stock",),
    "resource": ("limits",),
    "calendar": ("lines",),
}


def moved(
    plant: Plant, shift: int, stock: Mapping[str, Number], machines: Mapping[str, Machine], slots: int | None = None
) -> Plant:
    """The plant with a horizon that begins `shift` slots later, with this stock and these machines' states."""
    return Plant(**_moved_fields(plant, shift, stock, machines, slots or plant.time.slots))


def seen_from(plant: Plant, shift: int, slots: int) -> Plant:
    """The plant's rules and demand over other slots, maybe before its start. It is unchecked, and only for reading."""
    stock = {product.name: product.stock for product in plant.products}
    return cast(Plant, Draft(**_moved_fields(plant, shift, stock, plant.machine_named, slots)))


def with_closed(plant: Plant, closures: Mapping[str, Iterable[SlotRange]]) -> Plant:
    """The plant with some machines also closed in these slots."""
    if not closures:
        return plant
    machines = (replace(m, closed=(*m.closed, *closures.get(m.name, ()))) for m in plant.machines)
    return replace(plant, machines=tuple(machines))


def start_after(time: Time, slots: int) -> dt.datetime | dt.time:
    moment = moment_after(time, slots)
    return moment if is_dated(time) else moment.time()


def window(schedule: Schedule, shift: int, slots: int) -> Schedule:
    """The `slots` slots of a plan that follow its first `shift`, numbered from 1."""
    cut = (replace(s, first=max(s.first - shift, 1), last=min(s.last - shift, slots)) for s in schedule)
    return tuple(segment for segment in cut if segment.first <= segment.last)


def moved_slots(ranges: Iterable[SlotRange], shift: int, slots: int | None) -> tuple[SlotRange, ...]:
    """What is left of ranges after `shift` slots, within a horizon of `slots` if there is one."""
    cut = (SlotRange(max(r.first - shift, 1), min(r.last - shift, slots or r.last - shift)) for r in ranges)
    return tuple(during for during in cut if during.first <= during.last)


def _moved_fields(
    plant: Plant, shift: int, stock: Mapping[str, Number], machines: Mapping[str, Machine], slots: int
) -> dict[str, Any]:
    origins = {subject: span for subject, span in plant.origins.items() if not _is_outdated(subject)}

    def still_ahead(items: Sequence[Timed], *subject: str) -> tuple[Timed, ...]:
        kept = _moved_items(items, shift, slots)
        origins.update(_renumbered(plant.origins, subject, kept))
        return tuple(kept.values())

    orders = orders_from(plant, shift, stock)
    origins.update(_renumbered(plant.origins, ("orders",), orders))
    return {field.name: getattr(plant, field.name) for field in fields(Draft)} | {
        "time": _moved_time(plant.time, shift, slots),
        "products": tuple(
            replace(product, stock=stock[product.name], demand=_moved_demand(product, plant.time, shift, slots))
            for product in plant.products
        ),
        "machines": tuple(
            replace(
                machines[m.name],
                calendar=still_ahead(m.calendar, "machine", m.name, "calendar"),
                closed=still_ahead(m.closed, "machine", m.name, "closed"),
            )
            for m in plant.machines
        ),
        "resources": tuple(
            replace(r, limits=still_ahead(r.limits, "resource", r.name, "limits")) for r in plant.resources
        ),
        "calendars": tuple(_moved_calendar(calendar, shift) for calendar in plant.calendars),
        "orders": tuple(orders.values()),
        "diagnostics": (),
        "origins": origins,
    }


def _moved_time(time: Time, shift: int, slots: int) -> Time:
    elapsed = ((time.period_elapsed or 0) + shift) % time.period
    aligned = not elapsed and not slots % time.period
    return replace(time, slots=slots, start=start_after(time, shift), period_elapsed=None if aligned else elapsed)


def _moved_demand(product: Product, time: Time, shift: int, slots: int) -> tuple[Number, ...]:
    """A list is filled up to the new horizon. Before the plant's start, it holds 0."""
    if not product.demand:
        return ()
    listed = ((0,) * -shift + product.demand)[max(shift, 0) :]
    return replace(product, demand=listed).demand_until(max(slots, len(listed)), _moved_time(time, shift, slots))


def _moved_items(items: Sequence[Timed], shift: int, slots: int | None) -> dict[int, Timed]:
    """Each item that still applies, by its former place."""
    kept: dict[int, Any] = {}
    for place, item in enumerate(items):
        if not isinstance(during := getattr(item, "during", item), SlotRange):
            kept[place] = item
        elif left := moved_slots([during], shift, slots):
            kept[place] = left[0] if during is item else replace(cast(Any, item), during=left[0])
    return kept


def _moved_calendar(calendar: Calendar, shift: int) -> Calendar:
    """Its slots past the horizon stay, since coverage looks there."""
    lines = tuple(_moved_items(calendar.lines, shift, None).values())
    opens = calendar.lines[0].open
    if not lines or lines[0].open != opens:
        # The first line also decides the time that no line covers. This pair does that, and nothing else.
        lines = (CalendarLine(opens, SlotRange(1, 1)), CalendarLine(not opens, SlotRange(1, 1)), *lines)
    return replace(calendar, lines=lines)


def _is_outdated(subject: Subject) -> bool:
    if len(subject) > 1 and subject[0] == "orders":
        return True
    return len(subject) > 2 and subject[2] in _OUTDATED.get(str(subject[0]), ())


def _renumbered(origins: Mapping[Subject, Span], subject: Subject, places: Iterable[int]) -> dict[Subject, Span]:
    spans = (origins.get((*subject, former)) for former in places)
    return {(*subject, place): span for place, span in enumerate(spans) if span}
