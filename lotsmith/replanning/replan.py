"""Moving the horizon to now, and planning on from where the previous plan has brought the machines."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lotsmith.model.plan.details import ReplanRecord
from lotsmith.model.plan.result import Result
from lotsmith.model.plan.schedule import Segment
from lotsmith.model.plant import Number, Plant, Time
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.durations import seconds_of, whole_slots
from lotsmith.model.plant.findings import listed
from lotsmith.replanning.changes import Change, changes_between
from lotsmith.replanning.continuation import Continuation, continue_plan
from lotsmith.replanning.moving import moved, window
from lotsmith.replanning.previous import Previous, refusal
from lotsmith.report.terminal import table
from lotsmith.report.wording import clock_label, duration_label, stretch_label, time_of_day
from lotsmith.support.diagnostics import Diagnostic, LotsmithError

_NOW = re.compile(r"(?:([0-9]{4}-[0-9]{2}-[0-9]{2})[T ]\s*)?([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?")


@dataclass(frozen=True)
class Replan:
    """`result.plant` is the moved plant. Its diagnostics end with the replan's own `remarks`."""

    result: Result
    changes: tuple[Change, ...]
    overlap: int  # The slots that the previous plan also covers.
    remarks: tuple[Diagnostic, ...]

    def describe_changes(self) -> str:
        time = self.result.plant.time
        if not self.overlap:
            return "The previous plan has ended, so all of this one is new."
        until = f"until {clock_label(time, self.overlap)}, where the previous plan ends"
        if not self.changes:
            return f"Nothing changed {until}."

        def when(segment: Segment | None) -> str:
            return stretch_label(time, segment.first, segment.last) if segment else "-"

        rows = [(c.machine, str(c.work), c.kind, when(c.before), when(c.after)) for c in self.changes]
        return f"Changes {until}\n{table(('Machine', 'Work', 'Change', 'Was', 'Now'), rows, '  ')}"


def replan(
    previous: Previous, now: str, *, counted: Mapping[str, Number] | None = None, freeze: Number = 0, **options: Any
) -> Replan:
    """Plans a whole horizon from the first slot that begins at or after `now`. `freeze` is in seconds from now."""
    plant, time = previous.plant, previous.time
    seconds = _seconds_until(now, previous)
    done = max(whole_slots(seconds, time), 0)
    shift, (stock, machines) = previous.shift(done), previous.after(done)
    moved_plant = moved(plant, shift, {**stock, **(counted or {})}, machines)
    old = window(previous.schedule, done, plant.time.slots)
    overlap = min(time.slots - done, plant.time.slots)
    frozen = min(max(whole_slots(seconds + freeze, time) - done, 0), overlap)

    continuation = continue_plan(moved_plant, old, frozen, **options)
    result, ahead = continuation.result, done * time.slot_seconds - seconds
    changes = changes_between(old, window(result.schedule, 0, overlap)) if result.schedule else ()
    remarks = (
        *_timing_remarks(moved_plant.time, now, done, ahead),
        *_demand_remarks(plant, shift, moved_plant.time),
        *_freeze_remarks(continuation, frozen),
    )
    record = ReplanRecord(
        plant_start=plant.time.start.isoformat(),
        shift=shift,
        seconds_ahead=ahead,
        counted=tuple(counted or ()),
        frozen=dict(continuation.frozen),
        overlap=overlap,
        changes=tuple(change.to_dict() for change in changes),
    )
    remarked = replace(result.plant, diagnostics=(*plant.diagnostics, *remarks))
    return Replan(replace(result, plant=remarked, replan=record), changes, overlap, remarks)


def _seconds_until(now: str, previous: Previous) -> Number:
    """From the previous plan's start. A time of day is its first occurrence since that plan was made."""
    time, made_at = previous.time, previous.made_at
    if now.startswith("+"):
        seconds = made_at + seconds_of(now[1:], time, "--now")
    elif isinstance(moment := _moment(now), dt.time):
        seconds = made_at + (seconds_from_start(time, moment) - made_at) % DAY_SECONDS
    elif is_dated(time):
        seconds = seconds_from_start(time, moment)
    else:
        raise refusal("E402", f"--now has a date, but '{previous.file}' has none", "give a time alone, such as 08:35")
    if not -time.slot_seconds < seconds <= time.slots * time.slot_seconds:
        ends = (moment_after(time, slots) for slots in (0, time.slots))
        horizon = " to ".join(f"{end:%Y-%m-%d %H:%M}" if is_dated(time) else f"{end:%H:%M}" for end in ends)
        message = f"--now {now} is outside the previous plan, which runs from {horizon}"
        raise refusal("E402", message, "give the latest plan as --previous, or solve the plant afresh")
    return seconds


def _moment(now: str) -> dt.datetime | dt.time:
    try:
        if not (match := _NOW.fullmatch(now.strip())):
            raise ValueError
        clock = dt.time(int(match[2]), int(match[3]), int(match[4] or 0))
        return dt.datetime.combine(dt.date.fromisoformat(match[1]), clock) if match[1] else clock
    except ValueError:
        raise LotsmithError(f"--now: '{now}' is not a time; write 08:35, '2026-03-02 08:35' or +30min") from None


def _timing_remarks(time: Time, now: str, done: int, ahead: Number) -> Iterator[Diagnostic]:
    if ahead:
        message = f"{now} is within a slot, which runs as planned; the new plan begins at {time_of_day(time, 0)}"
        yield Diagnostic("note", "N400", message)
    if done * time.slot_seconds > DAY_SECONDS * 3 // 4 and "-" not in now and "+" not in now:
        message = f"{now} is taken to be {duration_label(time, done)} after the previous plan's start"
        yield Diagnostic("warning", "W400", message, hint="a replan cannot go back; for that, use an earlier plan")


def _demand_remarks(plant: Plant, shift: int, time: Time) -> Iterator[Diagnostic]:
    known = {p.name: len(p.demand) - shift for p in plant.products if p.demand and not p.demand_rate}
    if short := [name for name, slots in known.items() if slots < time.slots]:
        last = max(min(known.values()), 0)
        when = f"at {clock_label(time, last)}, {duration_label(time, time.slots - last)} before the new horizon does"
        message = f"the demand data of {listed(short)} ends {when if last else 'before the new horizon begins'}"
        yield Diagnostic("warning", "W401", message, hint="demand after that counts as 0; extend the data")


def _freeze_remarks(continuation: Continuation, frozen: int) -> Iterator[Diagnostic]:
    plant = continuation.result.plant
    if not continuation.result.schedule:
        return
    for machine in plant.machines:
        conflict, kept = continuation.conflicts.get(machine.name), continuation.frozen[machine.name]
        why = "no plan that keeps it obeys every rule"
        if conflict and (conflict.safe == kept or conflict.ends_opening):
            why = f"at {clock_label(plant.time, conflict.slot - 1)} {conflict.why}"
        if conflict and conflict.ends_opening:
            yield Diagnostic("warning", "W402", f"{machine.name} ends {machine.start} before its minimum time: {why}")
        if kept < frozen:
            lengths = f"{duration_label(plant.time, kept)} of the frozen {duration_label(plant.time, frozen)}"
            yield Diagnostic("warning", "W403", f"{machine.name} keeps only {lengths}: {why}")
