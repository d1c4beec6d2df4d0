"""A plan in the planner's terms, the same in the terminal, on the page and in a spreadsheet."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from lotsmith.model.plan.batches import made_by
from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plan.schedule import Segment, Stay, is_closed
from lotsmith.model.plant import Changeover, Number, Plant, Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS, is_dated, moment_after
from lotsmith.report.text import number, percent

if TYPE_CHECKING:
    from lotsmith.model.plan.ledger import Account
    from lotsmith.model.plan.result import ResultData

FEWEST_PIECES = 20
_PERIOD_NAMES: dict[Number, str] = {WEEK_SECONDS: "week", DAY_SECONDS: "day"}


def time_of_day(time: Time, slots: int) -> str:
    """The clock when `slots` slots have passed. It shows seconds only if some slot needs them."""
    start = moment_after(time, 0)
    moment = moment_after(time, slots).time()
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


def duration_label(time: Time, slots: int, *, days: bool = True) -> str:
    """`1 h 20 min`. Days are used from two days on; not for working time, where a day could mean a shift."""
    return seconds_label(slots * time.slot_seconds, days=days)


def seconds_label(seconds: Number, *, days: bool = True) -> str:
    parts = []
    for unit, size, least in (("d", DAY_SECONDS, 2), ("h", 3600, 1), ("min", 60, 1))[not days :]:
        if seconds >= least * size:
            parts.append(f"{seconds // size:,} {unit}")
            seconds %= size
    return " ".join(parts + [f"{number(seconds)} s"] * (seconds > 0)) or "0 min"


def period_label(time: Time, slot: int) -> str:
    """The period that holds a slot: `week 3`, `day 3` or `period 3`, counted from the horizon's start."""
    name = _PERIOD_NAMES.get(time.period * time.slot_seconds, "period")
    return f"{name} {(slot - 1 + (time.period_elapsed or 0) % time.period) // time.period + 1}"


def stock_moment(time: Time, slot: int) -> str:
    """When stock is looked at: at the end of a slot, or of the period that it ends."""
    if time.period == 1 or is_dated(time):
        return clock_label(time, slot)
    return f"end of {period_label(time, slot)}"


def open_level(result: "ResultData") -> int:
    """The first level that is not proved, counted from 0."""
    pairs = enumerate(zip(result.bounds, result.levels, strict=False))
    return next((level for level, (bound, value) in pairs if bound != value), 0)


def proof_label(result: "ResultData") -> str:
    """`bound 90, gap 10%`. Past proved levels it reads `bound 0 then 90, gap 10% on level 2`."""
    from lotsmith.model.plan.result import relative_gap  # It needs NumPy, which `check` does without.

    level = open_level(result)
    bound = result.bounds[level]
    where = f" on level {level + 1}" if len(result.levels) > 1 else ""
    bounds = " then ".join(number(known) for known in result.bounds[: level + 1] if known is not None)
    if bound is None:
        return f"bound {bounds} then no bound{where}" if level else "no bound"
    gap = f", gap {percent(relative_gap(result.levels[level], bound))}{where}" if result.levels else ""
    return f"bound {bounds}{gap}"


def quantities(plant: Plant, entry: Segment | Stay) -> dict[str, Number]:
    """What a batch makes, by product, as a planner counts it."""
    if isinstance(entry, Segment):
        entry = Stay(entry.machine, entry.held, entry.first, entry.last, entry.slots, (entry,), entry.first == 1)
    return {name: pieces(plant, name, units) for name, units in made_by(plant, entry).items()}


def pieces(plant: Plant, name: str, units: Number, *, up: bool = False) -> Number:
    """A quantity in whole pieces: rounded down, or `up` for what is missing.

    A plant does not say its units. A product of which an hour or a slot makes only a few, or whose pack is a
    fraction, may be in tonnes, and keeps its decimals. So does a material.
    """
    if units.denominator == 1 or name not in plant.product_named:
        return units
    product = plant.product_named[name]
    slot = plant.time.slot_seconds
    if product.rate * max(slot, 3600) < FEWEST_PIECES * slot or (product.pack or 0) % 1:
        return units
    return math.ceil(units) if up else math.floor(units)


def amounts_label(amounts: Iterable[tuple[str, Number]]) -> list[str]:
    """`crane` and `2 setter`: an amount of 1 goes without saying."""
    return [name if units == 1 else f"{number(units)} {name}" for name, units in amounts]


def changeover_needs(way: Changeover) -> list[str]:
    return amounts_label(way.holds.items())


@dataclass(frozen=True)
class Shortage:
    """A product has a backlog at the end of each slot from `first` to `last`. It is `worst` in `worst_slot`.

    In a plant with periods only the slots that end one are looked at, and all three are such slots.
    """

    product: str
    first: int
    last: int
    worst: Fraction
    worst_slot: int


def shortages(accounts: Iterable["Account"]) -> list[Shortage]:
    """Every stretch in which a product runs short, earliest first."""
    found = []
    for account in accounts:
        ends = account.period_ends
        for first, last in account.shortages():
            worst = account.at_period_ends(account.net, first, last).argmin()
            slot = int(ends[ends.searchsorted(first - 1) + worst]) + 1
            found.append(Shortage(account.product.name, first, last, -account.quantity(account.net[slot - 1]), slot))
    return sorted(found, key=lambda shortage: shortage.first)


def shortage_ends(time: Time, shortage: Shortage) -> tuple[str, str]:
    """From when to when a product is short."""
    if time.period > 1:
        return stock_moment(time, shortage.first), stock_moment(time, shortage.last)
    until = clock_label(time, shortage.last) if shortage.last < time.slots else "the end"
    return clock_label(time, shortage.first - 1), until


def shortage_label(time: Time, shortage: Shortage) -> str:
    if time.period == 1 and shortage.last < time.slots:
        return stretch_label(time, shortage.first, shortage.last)
    return " to ".join(dict.fromkeys(shortage_ends(time, shortage)))


def listing(audit: MachineAudit) -> list[Stay | Segment]:
    """A machine's plan as it is listed: each batch, changeover or wait once, and the closures between them."""
    open_segments = [segment for stay in audit.stays for segment in stay.segments[:-1]]
    pauses = {segment.last + 1 for segment in open_segments}
    closures = [s for s in audit.segments if is_closed(audit.plant, s) and s.first not in pauses]
    entries: list[Stay | Segment] = [*audit.stays, *closures]
    return sorted(entries, key=lambda entry: entry.first)


def paused_slots(entry: Stay | Segment) -> int:
    """The closed slots between its first and its last."""
    return entry.last - entry.first + 1 - entry.slots
