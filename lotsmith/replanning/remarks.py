"""The notes and warnings of a replan about its time, its demand data, and what it could not keep of the old plan."""

from collections.abc import Iterator, Mapping

from lotsmith.model.plant import Number, Plant, SlotRange, Time
from lotsmith.model.plant.findings import listed
from lotsmith.model.plant.orders import products_without_orders
from lotsmith.replanning.continuation import Continuation, owes_run_time
from lotsmith.replanning.moments import FAR_SECONDS
from lotsmith.replanning.moving import Away, moved_slots
from lotsmith.report.wording import clock_label, duration_label, stretch_label, time_of_day
from lotsmith.support.diagnostics import Diagnostic


def timing_remarks(time: Time, now: str, done: int, ahead: Number) -> Iterator[Diagnostic]:
    if ahead:
        message = f"{now} is within a slot, which runs as planned; the new plan begins at {time_of_day(time, 0)}"
        yield Diagnostic("note", "N400", message)
    if done * time.slot_seconds > FAR_SECONDS and "-" not in now and now[:1].isdigit():
        message = f"{now} is taken to be {duration_label(time, done)} after the previous plan's start"
        yield Diagnostic("warning", "W400", message, hint="a replan cannot go back; for that, use an earlier plan")


def demand_remarks(plant: Plant, shift: int, time: Time) -> Iterator[Diagnostic]:
    ordered = {order.product for order in plant.orders}
    forecast = (p for p in products_without_orders(plant) if any(p.demand) or p.name not in ordered)
    known = {p.name: len(p.demand) - shift for p in forecast if p.demand and not p.demand_rate}
    if short := [name for name, slots in known.items() if slots < time.slots]:
        last = max(min(known.values()), 0)
        when = f"at {clock_label(time, last)}, {duration_label(time, time.slots - last)} before the new horizon does"
        message = f"the demand data of {listed(short)} ends {when if last else 'before the new horizon begins'}"
        yield Diagnostic("warning", "W401", message, hint="demand after that counts as 0; extend the data")


def freeze_remarks(continuation: Continuation, frozen: int, asked: Plant) -> Iterator[Diagnostic]:
    plant = continuation.result.plant
    if not continuation.result.schedule:
        return
    for machine in plant.machines:
        conflict = continuation.conflicts.get(machine.name)
        kept = continuation.frozen[machine.name]
        why = "no plan that keeps it obeys every rule"
        if conflict and (conflict.safe == kept or conflict.ends_opening):
            why = f"at {clock_label(plant.time, conflict.slot - 1)} {conflict.why}"
        opening = asked.machine_named[machine.name]
        length = "its minimum time" if opening.opening_batch is None else "its released quantity is made"
        if conflict and conflict.ends_opening:
            yield Diagnostic("warning", "W402", f"{machine.name} ends {machine.start} before {length}: {why}")
        elif owes_run_time(asked, opening) and not owes_run_time(plant, machine):
            message = f"{machine.name} may end {machine.start} before {length}: no plan was found otherwise"
            yield Diagnostic("warning", "W402", message)
        if kept < frozen:
            lengths = f"{duration_label(plant.time, kept)} of the frozen {duration_label(plant.time, frozen)}"
            yield Diagnostic("warning", "W403", f"{machine.name} keeps only {lengths}: {why}")


def stop_remarks(
    plant: Plant, down: Mapping[str, tuple[SlotRange, ...]], paused: Mapping[str, tuple[SlotRange, ...]], away: Away
) -> Iterator[Diagnostic]:
    def when(ranges: tuple[SlotRange, ...]) -> str:
        return listed([f"from {stretch_label(plant.time, during.first, during.last)}" for during in ranges])

    for name, ranges in down.items():
        hint = "later replans keep this, until --machine says otherwise"
        yield Diagnostic("note", "N404", f"{name} is down {when(ranges)}", hint=hint)
    for (attribute, name), ranges in away.items():
        if within := moved_slots(ranges, 0, plant.time.slots):
            hint = "later replans keep this, until --tool says otherwise"
            yield Diagnostic("note", "N410", f"{attribute} {name} is away {when(within)}", hint=hint)
    for name, ranges in paused.items():
        message = f"{name} cannot go on with {plant.machine_named[name].start} {when(ranges)}, and waits"
        yield Diagnostic("warning", "W407", message, hint="if it has been given up, say what is mounted with --machine")
