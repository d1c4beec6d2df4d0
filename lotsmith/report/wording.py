"""A plan in the planner's terms, the same in the terminal, on the page and in a spreadsheet."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from lotsmith.model.plan.rules import MachineAudit, changeover_of, passed_changeover
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import CHANGEOVER, RUN, Changeover, Number, Plant, Time
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after
from lotsmith.report.terminal import number, percent

if TYPE_CHECKING:
    from lotsmith.model.plan.ledger import Account
    from lotsmith.model.plan.result import Result


def time_of_day(time: Time, slots: int) -> str:
    """The clock when `slots` slots have passed. It shows seconds only if some slot needs them."""
    start, moment = moment_after(time, 0), moment_after(time, slots).time()
    if time.slot_seconds % 1 or start.microsecond:
        return moment.isoformat("milliseconds")
    return moment.isoformat("seconds" if time.slot_seconds % 60 or start.second else "minutes")


def day_label(time: Time, day: dt.date) -> str:
    """`Mon 2 Mar`, or `day 1` for a plant without a date."""
    if is_dated(time):
        return f"{day:%a} {day.day} {day:%b}"
    return f"day {(day - moment_after(time, 0).date()).days + 1}"


def clock_label(time: Time, slots: int) -> str:
    """When `slots` slots have passed: `06:20`, with its day if the horizon is longer than one."""
    if time.slots * time.slot_seconds <= DAY_SECONDS:
        return time_of_day(time, slots)
    return f"{day_label(time, moment_after(time, slots).date())} {time_of_day(time, slots)}"


def stretch_label(time: Time, first: int, last: int) -> str:
    """From the beginning of slot `first` to the end of slot `last`. A day is not named twice."""
    same_day = moment_after(time, first - 1).date() == moment_after(time, last).date()
    return f"{clock_label(time, first - 1)} to {(time_of_day if same_day else clock_label)(time, last)}"


def duration_label(time: Time, slots: int) -> str:
    """`1 h 20 min`. Days are used from two days on."""
    seconds, parts = slots * time.slot_seconds, []
    for unit, size, least in (("d", DAY_SECONDS, 2), ("h", 3600, 1), ("min", 60, 1)):
        if seconds >= least * size:
            parts.append(f"{seconds // size} {unit}")
            seconds %= size
    return " ".join(parts + [f"{number(seconds)} s"] * (seconds > 0)) or "0 min"


def open_level(result: "Result") -> int:
    """The first level that is not proved, counted from 0."""
    pairs = enumerate(zip(result.bounds, result.levels, strict=False))
    return next((level for level, (bound, value) in pairs if bound != value), 0)


def proof_label(result: "Result") -> str:
    """`bound 90, gap 10%`. Past proved levels it reads `bound 0 then 90, gap 10% on level 2`."""
    from lotsmith.model.plan.result import relative_gap  # It needs NumPy, which `check` does without.

    level = open_level(result)
    bound, where = result.bounds[level], f" on level {level + 1}" if len(result.levels) > 1 else ""
    bounds = " then ".join(number(known) for known in result.bounds[: level + 1] if known is not None)
    if bound is None:
        return f"bound {bounds} then no bound{where}" if level else "no bound"
    gap = f", gap {percent(relative_gap(result.levels[level], bound))}{where}" if result.levels else ""
    return f"bound {bounds}{gap}"


def quantities(plant: Plant, segment: Segment) -> dict[str, Number]:
    """What a segment makes, by product."""
    makes = plant.configuration_named[segment.configuration].makes if segment.state == RUN else ()
    return {name: plant.product_named[name].rate * segment.slots for name in makes}


@dataclass(frozen=True)
class Shortage:
    """A product has a backlog at the end of each slot from `first` to `last`. It is `worst` in `worst_slot`."""

    product: str
    first: int
    last: int
    worst: Fraction
    worst_slot: int


def shortages(accounts: Iterable["Account"]) -> list[Shortage]:
    """Every stretch in which a product runs short, earliest first."""
    from lotsmith.model.plan.ledger import stretches  # It needs NumPy, which `check` does without.

    found = []
    for account in accounts:
        for first, last in stretches(account.net < 0):
            slot = first + int(account.net[first - 1 : last].argmin())
            found.append(Shortage(account.product.name, first, last, -account.quantity(account.net[slot - 1]), slot))
    return sorted(found, key=lambda shortage: shortage.first)


@dataclass(frozen=True)
class PlannedChangeover:
    """A changeover in slots `first` to `last`. One of no time lies just before `first`, and `last` is `first` - 1."""

    machine: str
    changeover: Changeover
    first: int
    last: int
    under_way: bool = False  # It began before the horizon, so its cost is not charged.

    @property
    def slots(self) -> int:
        return self.last - self.first + 1


def changeovers(plant: Plant, schedule: Schedule) -> list[PlannedChangeover]:
    """The setters' list for a schedule from the checker, earliest first."""
    found = []
    for machine in plant.machines:
        segments = [segment for segment in schedule if segment.machine == machine.name]
        before = MachineAudit(plant, machine, segments).start if segments else None
        for segment in segments:
            if segment.state == CHANGEOVER:
                changeover, under_way = changeover_of(plant, machine.name, segment.held), segment.held == before
                found.append(PlannedChangeover(machine.name, changeover, segment.first, segment.last, under_way))
            elif before and (passed := passed_changeover(before, segment.held)):
                changeover = changeover_of(plant, machine.name, passed)
                found.append(PlannedChangeover(machine.name, changeover, segment.first, segment.first - 1))
            before = segment.held
    return sorted(found, key=lambda planned: planned.first)
