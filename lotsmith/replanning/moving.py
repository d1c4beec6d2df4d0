"""Moves a plant's horizon some slots on, and cuts a plan to match.

Clock times and dates stay true as they are. Whatever counts in slots from the start is renumbered: demand lists, ranges
of slots, the place within a period, due slots, receipts and pins. Of the orders that are past, only what a backlog
leaves open stays.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, cast

from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import (
    AgedStock,
    Calendar,
    CalendarLine,
    Machine,
    Material,
    Number,
    Pin,
    Plant,
    Product,
    Receipt,
    SlotRange,
    Subject,
    Time,
)
from lotsmith.model.plant.clock import is_dated, moment_after
from lotsmith.model.plant.parts import Draft
from lotsmith.model.plant.pins import stated_slots
from lotsmith.model.plant.receipts import arrival_slot
from lotsmith.replanning.orders import orders_from
from lotsmith.support.diagnostics import Span

Timed = TypeVar("Timed")  # A range, or a part of a plant that has one as `during`.
Item = TypeVar("Item", Product, Material)
ToolKey = tuple[str, str]  # A tool's attribute and name.
Away = Mapping[ToolKey, tuple[SlotRange, ...]]
_OUTDATED = {
    "machine": ("start", "elapsed", "calendar", "closed", "released", "opening_batch", "since_cleaning", "pins"),
    "product": ("stock", "aged"),
    "material": ("stock", "aged"),
    "resource": ("limits",),
    "calendar": ("lines",),
}


@dataclass(frozen=True)
class Supply:
    """What the figures of stock leave unsaid when a horizon begins. Slots are that horizon's.

    Attributes:
        aged: By item, the parts of its stock that arrived before the rest.
        on_its_way: By product and slot of arrival, the output that is still within its lead time.
        open_receipts: The places of the plant's receipts that have not arrived. With None, those that are not yet due.
    """

    aged: Mapping[str, tuple[AgedStock, ...]] = field(default_factory=dict)
    on_its_way: Mapping[str, Mapping[int, Number]] = field(default_factory=dict)
    open_receipts: Collection[int] | None = None


def moved(
    plant: Plant,
    shift: int,
    stock: Mapping[str, Number],
    machines: Mapping[str, Machine],
    slots: int | None = None,
    supply: Supply | None = None,
) -> Plant:
    """The plant with a horizon that begins `shift` slots later, with this stock and these machines' states.

    The machines' pins count from the plant's own start. A material that `stock` leaves out keeps its own.
    """
    return Plant(**_moved_fields(plant, shift, stock, machines, slots or plant.time.slots, supply or Supply()))


def seen_from(plant: Plant, shift: int, slots: int) -> Plant:
    """The plant's rules and demand over other slots, maybe before its start. It is unchecked, and only for reading."""
    stock = {product.name: product.stock for product in plant.products}
    return cast(Plant, Draft(**_moved_fields(plant, shift, stock, plant.machine_named, slots, Supply())))


def with_away(plant: Plant, away: Away) -> Plant:
    """The plant with some tools also away in these slots, as far as they lie within its horizon."""
    added = {key: left for key, ranges in away.items() if (left := moved_slots(ranges, 0, plant.time.slots))}
    if not added:
        return plant
    tools = (replace(tool, away=(*tool.away, *added.get((tool.attribute, tool.name), ()))) for tool in plant.tools)
    return replace(plant, tools=tuple(tools))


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


def moved_pin(time: Time, pin: Pin, shift: int) -> Pin | None:
    """The pin after `shift` slots of this time, or None if it is past then."""
    if stated_slots(time, pin).stop <= shift + 1:
        return None
    if isinstance(pin.during, SlotRange):
        return replace(pin, during=moved_slots([pin.during], shift, None)[0])
    return replace(pin, at=pin.at - shift) if isinstance(pin.at, int) else pin


def _moved_fields(
    plant: Plant, shift: int, stock: Mapping[str, Number], machines: Mapping[str, Machine], slots: int, supply: Supply
) -> dict[str, Any]:
    origins = {subject: span for subject, span in plant.origins.items() if not _is_outdated(subject)}

    def still_ahead(items: Sequence[Timed], *subject: str) -> tuple[Timed, ...]:
        kept = _moved_items(items, shift, slots)
        origins.update(_renumbered(plant.origins, subject, kept))
        return tuple(kept.values())

    def pins_ahead(stated: Machine) -> tuple[Pin, ...]:
        kept = {pin: left for pin in machines[stated.name].pins if (left := moved_pin(plant.time, pin, shift))}
        places = {pin: place for place, pin in enumerate(stated.pins)}
        origins.update(_renumbered(plant.origins, ("machine", stated.name, "pins"), (places.get(p, -1) for p in kept)))
        return tuple(kept.values())

    def stocked(item: Item) -> Item:
        aged = () if item.shelf_life is None else supply.aged.get(item.name, ())
        return replace(item, stock=stock.get(item.name, item.stock), aged=aged)

    orders = orders_from(plant, shift, stock)
    origins.update(_renumbered(plant.origins, ("orders",), orders))
    receipts = _open_receipts(plant, shift, supply.open_receipts)
    origins.update(_renumbered(plant.origins, ("receipts",), receipts))
    return {each.name: getattr(plant, each.name) for each in fields(Draft)} | {
        "time": _moved_time(plant.time, shift, slots),
        "products": tuple(
            replace(stocked(product), demand=_moved_demand(product, plant.time, shift, slots))
            for product in plant.products
        ),
        "materials": tuple(map(stocked, plant.materials)),
        "receipts": (*receipts.values(), *_as_receipts(supply.on_its_way)),
        "machines": tuple(
            replace(
                machines[m.name],
                calendar=still_ahead(m.calendar, "machine", m.name, "calendar"),
                closed=still_ahead(m.closed, "machine", m.name, "closed"),
                pins=pins_ahead(m),
            )
            for m in plant.machines
        ),
        "tools": tuple(
            replace(tool, away=still_ahead(tool.away, "tool", tool.attribute, tool.name, "away")) if tool.away else tool
            for tool in plant.tools
        ),
        "resources": tuple(
            replace(r, limits=still_ahead(r.limits, "resource", r.name, "limits")) for r in plant.resources
        ),
        "calendars": tuple(_moved_calendar(calendar, shift) for calendar in plant.calendars),
        "orders": tuple(orders.values()),
        "diagnostics": (),
        "origins": origins,
    }


def _open_receipts(plant: Plant, shift: int, places: Collection[int] | None) -> dict[int, Receipt]:
    """By their former place. One that is overdue arrives in slot 1."""
    kept = {}
    for place, receipt in enumerate(plant.receipts):
        is_open = arrival_slot(plant.time, receipt) > shift if places is None else place in places
        if is_open:
            kept[place] = replace(receipt, at=max(receipt.at - shift, 0)) if isinstance(receipt.at, int) else receipt
    return kept


def _as_receipts(on_its_way: Mapping[str, Mapping[int, Number]]) -> list[Receipt]:
    return [Receipt(name, units, slot - 1) for name, own in on_its_way.items() for slot, units in sorted(own.items())]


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
    if len(subject) > 1 and subject[0] in ("orders", "receipts"):
        return True
    if subject[:1] == ("tool",):
        return subject[3:4] == ("away",)
    return len(subject) > 2 and subject[2] in _OUTDATED.get(str(subject[0]), ())


def _renumbered(origins: Mapping[Subject, Span], subject: Subject, places: Iterable[int]) -> dict[Subject, Span]:
    spans = (origins.get((*subject, former)) for former in places)
    return {(*subject, place): span for place, span in enumerate(spans) if span}
