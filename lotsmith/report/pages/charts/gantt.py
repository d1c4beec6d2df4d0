"""The bars of the Gantt chart: a row for each machine, product, unit of a resource and moving tool.

A batch or changeover that a closure interrupts has a bar on either side, joined by a line through the shaded time.
All of them describe the whole.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from lotsmith.model.plan.holdings import Holding, Holdings
from lotsmith.model.plan.ledger import period_start, stretches
from lotsmith.model.plan.rules import MachineAudit, PlannedChangeover, resources_needed
from lotsmith.model.plan.schedule import Stay, is_closed
from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, RUN, Machine, Plant, Resource, Time, Tool, shown
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.text import pattern_text
from lotsmith.report import usage, wording
from lotsmith.report.text import number, percent
from lotsmith.report.usage import MachineUse
from lotsmith.report.wording import Shortage, clock_label, duration_label, stock_moment

_WORD_BREAK = re.compile(r"(?<=[ _/-])(?=\w)|(?<=[a-z0-9])(?=[A-Z])")


@dataclass(frozen=True)
class Bar:
    """Drawn over slots `first` to `last`. `look` is a class of the style sheet, and `products` give their paint."""

    look: str
    first: int
    last: int
    tip: str
    label: str = ""
    products: tuple[str, ...] = ()
    height: float | None = None  # As a share of the row's.

    @property
    def label_lines(self) -> tuple[str, ...]:
        """The label in two parts, which a narrow bar sets above each other, if it has a natural break."""
        breaks = (found.start() for found in _WORD_BREAK.finditer(self.label))
        cut = min(breaks, key=lambda place: abs(2 * place - len(self.label)), default=0)
        return (self.label[:cut], self.label[cut:]) if cut else (self.label,)


@dataclass(frozen=True)
class Row:
    name: str
    remark: str
    bars: Sequence[Bar]
    product_rows: Sequence["Row"] = ()  # A machine's products.


def machine_row(
    audit: MachineAudit, use: MachineUse, products: Sequence[str], shortages: Mapping[str, list[Shortage]]
) -> Row:
    plant = audit.plant
    time = audit.plant.time
    machine = audit.machine
    bars = [bar for stay in audit.stays if stay.state != CHANGEOVER for bar in _stay_bars(plant, stay)]
    for change in audit.changeovers():
        bars += _changeover_bars(time, change)
    runs = defaultdict(list)
    pausing = {bar.last + 1: bar for bar in bars if bar.look == "run"}
    for bar in bars:
        for name in bar.products:
            runs[name].append(replace(bar, label="", products=(name,)))
    resuming = {bar.first: bar.tip for bar in pausing.values()}
    for closed in (segment for segment in audit.segments if is_closed(plant, segment)):
        tip = f"{machine.name}: closed\n{_when(time, closed.first, closed.last)}"
        before = pausing.get(closed.first)
        paused = before.products[:1] if before and resuming.get(closed.last + 1) == before.tip else ()
        mounted = f"\n{closed.configuration} stays mounted" if closed.configuration else ""
        bars.append(Bar("closed", closed.first, closed.last, tip + mounted, products=paused))
    product_rows = [Row(name, "", [*runs[name], *_short_bars(plant, shortages.get(name, ()))]) for name in products]
    remark = f"runs {percent(use.share(use.running))}" if use.open else "closed"
    return Row(machine.name, remark, [*bars, *_calendar_bars(plant, machine)], product_rows)


def resource_rows(resource: Resource, holdings: Holdings, changes: Sequence[PlannedChangeover]) -> list[Row]:
    """A row for each unit that the plan uses, shaded where the resource has fewer."""
    time = holdings.plant.time
    available = holdings.available(resource)
    change_at = {(change.machine, change.first): change for change in changes}
    work = [(held, change_at[held.machine, held.stay.first]) for held in holdings.of(resource) if held.stay]
    # Of the changeovers that resume together, the one that began first is drawn first.
    work.sort(key=lambda pair: pair[1].first)
    units = _side_by_side(
        Bar("held", holding.first, holding.last, _changeover_tip(time, change), holding.machine)
        for holding, change in work
    )
    rows = []
    for unit, bars in enumerate(units, 1):
        name = resource.name if len(units) == resource.units == 1 else f"{resource.name} {unit} of {resource.units}"
        there = int((available >= unit).sum())
        busy = sum(bar.last - bar.first + 1 for bar in bars)
        away = [
            Bar("closed", first, last, f"{name}: not available\n{_when(time, first, last)}")
            for first, last in stretches(available < unit)
        ]
        rows.append(Row(name, f"busy {percent(round(busy / there, 2))}" if there else "", [*away, *bars]))
    return rows


def tool_rows(time: Time, tool: Tool, holdings: Sequence[Holding], away: Sequence[tuple[int, int]]) -> list[Row]:
    """A row for each copy that the plan uses, with the stretches in which it is away."""
    name = f"{tool.attribute} {tool.name}"
    copies = _side_by_side(
        Bar(
            "held",
            held.first,
            held.last,
            f"{name} on {held.machine}\n{_when(time, held.first, held.last)}",
            held.machine,
        )
        for held in holdings
    )
    gone = [Bar("away", first, last, f"{name} is away\n{_when(time, first, last)}", "away") for first, last in away]
    return [Row(name, f"copy {copy}" if len(copies) > 1 else "", bars + gone) for copy, bars in enumerate(copies, 1)]


def _side_by_side(bars: Iterable[Bar]) -> list[list[Bar]]:
    """Each bar goes into the first row that is free."""
    rows: list[list[Bar]] = [[]]
    for bar in sorted(bars, key=lambda bar: bar.first):
        free = next((row for row in rows if not row or row[-1].last < bar.first), None)
        if free is None:
            rows.append(free := [])
        free.append(bar)
    return rows


def _when(time: Time, first: int, last: int, open_slots: int | None = None) -> str:
    slots = f"slot {first}" if first == last else f"slots {first} to {last}"
    span = last - first + 1
    lasts = duration_label(time, open_slots or span)
    if open_slots and open_slots < span:
        lasts += f" and closed for {duration_label(time, span - open_slots)}"
    return f"{wording.stretch_label(time, first, last)}\n{lasts}, {slots}"


def _stay_bars(plant: Plant, stay: Stay) -> list[Bar]:
    made = wording.quantities(plant, stay)
    lines = [f"{stay.machine}: {stay.state} {shown(stay.configuration)}"]
    lines += [_when(plant.time, stay.first, stay.last, stay.slots)]
    lines += [f"makes {number(quantity)} {name}" for name, quantity in made.items()]
    for name in made:
        taken = usage.taken_by(plant, stay, plant.product_named[name]).items()
        lines += [f"takes {number(wording.pieces(plant, item, units, up=True))} {item}" for item, units in taken]
    if needs := wording.amounts_label(resources_needed(plant, stay.machine, stay.held).items()):
        lines.append(f"uses {', '.join(needs)}")
    waiting = "empty" if stay.configuration == EMPTY else "idle"
    look, label = {RUN: ("run", stay.configuration), IDLE: (waiting, "")}.get(stay.state, ("own", stay.state))
    if usage.is_cleaning(plant, stay):
        look = "cleaning"
    tip = "\n".join(lines)
    return [Bar(look, segment.first, segment.last, tip, label, tuple(made)) for segment in stay.segments]


def _changeover_bars(time: Time, change: PlannedChangeover) -> list[Bar]:
    tip = _changeover_tip(time, change)
    timed = [Bar("changeover", segment.first, segment.last, tip) for segment in change.segments]
    return timed or [Bar("instant", change.first, change.last, tip)]


def _changeover_tip(time: Time, change: PlannedChangeover) -> str:
    changeover = change.changeover
    lines = [f"{change.machine}: changeover {shown(changeover.source)} → {shown(changeover.target)}"]
    if change.slots:
        lines.append(_when(time, change.first, change.last, change.slots))
        lines += [f"uses {', '.join(wording.changeover_needs(changeover))}"] * bool(changeover.uses)
    else:
        lines.append(f"{clock_label(time, change.last)}, in no time")
    lines += ["counts as a cleaning"] * changeover.cleans
    if change.under_way:
        lines.append("under way at the start")
    elif changeover.cost:
        lines.append(f"costs {number(changeover.cost)}")
    return "\n".join(lines)


def _short_bars(plant: Plant, shortages: Iterable[Shortage]) -> Iterator[Bar]:
    """With periods, a bar covers those that end with a backlog."""
    time = plant.time
    for short in shortages:
        owed = wording.pieces(plant, short.product, short.worst, up=True)
        when = _when(time, short.first, short.last) if time.period == 1 else wording.shortage_label(time, short)
        worst = f"by up to {number(owed)}, at {stock_moment(time, short.worst_slot)}"
        first = period_start(time, short.first)
        yield Bar("short", first, short.last, f"{short.product} is short\n{when}\n{worst}")


def _calendar_bars(plant: Plant, machine: Machine) -> Iterator[Bar]:
    for rule in machine.calendar:
        heading = f"{machine.name}: {'require' if rule.require else 'forbid'} {pattern_text(rule.pattern)}"
        for slots in overlapped_slots(plant.time, rule.during):
            yield Bar("calendar", slots[0], slots[-1], f"{heading}\n{_when(plant.time, slots[0], slots[-1])}")
