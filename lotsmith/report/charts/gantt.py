"""The bars of the Gantt chart: a row for each machine, product and unit of a resource."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, IDLE, RUN, Machine, Plant, Resource, Time
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.report.terminal import number, percent
from lotsmith.report.wording import (
    PlannedChangeover,
    Shortage,
    clock_label,
    duration_label,
    quantities,
    stretch_label,
)


@dataclass(frozen=True)
class Bar:
    """Drawn over slots `first` to `last`. `look` is a class of the style sheet, and `products` give their paint."""

    look: str
    first: int
    last: int
    tip: str
    label: str = ""
    products: tuple[str, ...] = ()


@dataclass(frozen=True)
class Row:
    name: str
    remark: str
    bars: Sequence[Bar]
    product_rows: Sequence["Row"] = ()  # A machine's products.


def machine_row(
    plant: Plant, machine: Machine, schedule: Schedule, changes: list[PlannedChangeover], shortages: list[Shortage]
) -> Row:
    segments = [segment for segment in schedule if segment.machine == machine.name]
    bars = [_segment_bar(plant, segment) for segment in segments if segment.state != CHANGEOVER]
    bars += [_changeover_bar(plant.time, change) for change in changes if change.machine == machine.name]
    products = [name for configuration in plant.configurations_on(machine.name) for name in configuration.makes]
    product_rows = [_product_row(plant.time, name, bars, shortages) for name in products]
    running = sum(segment.slots for segment in segments if segment.state == RUN)
    return Row(
        machine.name, f"runs {_share(plant.time, running)}", [*bars, *_calendar_bars(plant, machine)], product_rows
    )


def resource_rows(time: Time, resource: Resource, changes: list[PlannedChangeover]) -> list[Row]:
    """A row for each unit that the plan uses. Each changeover takes the first that is free."""
    units: list[list[Bar]] = [[]]
    for change in changes:
        if change.slots and resource.name in change.changeover.uses:
            free = next((bars for bars in units if not bars or bars[-1].last < change.first), None)
            if free is None:
                units.append(free := [])
            free.append(Bar("held", change.first, change.last, _changeover_bar(time, change).tip, change.machine))
    single = len(units) == resource.units == 1
    return [
        Row(
            resource.name if single else f"{resource.name} {unit} of {resource.units}",
            f"busy {_share(time, sum(bar.last - bar.first + 1 for bar in bars))}",
            bars,
        )
        for unit, bars in enumerate(units, 1)
    ]


def _share(time: Time, slots: int) -> str:
    return percent(round(slots / time.slots, 2))


def _when(time: Time, first: int, last: int) -> str:
    slots = f"slot {first}" if first == last else f"slots {first} to {last}"
    return f"{stretch_label(time, first, last)}\n{duration_label(time, last - first + 1)}, {slots}"


def _segment_bar(plant: Plant, segment: Segment) -> Bar:
    made = quantities(plant, segment)
    lines = [f"{segment.machine}: {segment.state} {segment.configuration}"]
    lines += [_when(plant.time, segment.first, segment.last)]
    lines += [f"makes {number(quantity)} {name}" for name, quantity in made.items()]
    look, label = {RUN: ("run", segment.configuration), IDLE: ("idle", "")}.get(segment.state, ("own", segment.state))
    return Bar(look, segment.first, segment.last, "\n".join(lines), label, tuple(made))


def _changeover_bar(time: Time, change: PlannedChangeover) -> Bar:
    changeover = change.changeover
    when = _when(time, change.first, change.last) if change.slots else f"{clock_label(time, change.last)}, in no time"
    lines = [f"{change.machine}: changeover {changeover.source} → {changeover.target}", when]
    if changeover.uses and change.slots:
        lines.append(f"uses {', '.join(changeover.uses)}")
    if change.under_way:
        lines.append("under way at the start")
    elif changeover.cost:
        lines.append(f"costs {number(changeover.cost)}")
    return Bar("changeover" if change.slots else "instant", change.first, change.last, "\n".join(lines))


def _product_row(time: Time, product: str, bars: list[Bar], shortages: list[Shortage]) -> Row:
    bars_shown = [
        Bar("run", bar.first, bar.last, bar.tip, products=(product,)) for bar in bars if product in bar.products
    ]
    for shortage in shortages:
        if shortage.product == product:
            worst = f"by up to {number(shortage.worst)}, at {clock_label(time, shortage.worst_slot)}"
            tip = f"{product} is short\n{_when(time, shortage.first, shortage.last)}\n{worst}"
            bars_shown.append(Bar("short", shortage.first, shortage.last, tip))
    return Row(product, "", bars_shown)


def _calendar_bars(plant: Plant, machine: Machine) -> Iterator[Bar]:
    for rule in machine.calendar:
        pattern = rule.pattern
        names = (pattern.source, pattern.configuration) if pattern.kind == CHANGEOVER else (pattern.configuration,)
        narrowed = f"({', '.join(name or '*' for name in names)})" if any(names) else ""
        heading = f"{machine.name}: {'require' if rule.require else 'forbid'} {pattern.kind}{narrowed}"
        for slots in overlapped_slots(plant.time, rule.during):
            yield Bar("calendar", slots[0], slots[-1], f"{heading}\n{_when(plant.time, slots[0], slots[-1])}")
