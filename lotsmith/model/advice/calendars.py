"""Warnings and notes about working time, and about `require` and `forbid` rules that leave too little room."""

from collections.abc import Iterator, Mapping
from itertools import product

from lotsmith.model.advice.availability import Availability, first_slot
from lotsmith.model.plant import (
    CHANGEOVER,
    EMPTY,
    IDLE,
    Calendar,
    CalendarLine,
    CalendarRule,
    ClockRange,
    Configuration,
    Machine,
    Pattern,
    Plant,
    Range,
    Resource,
    State,
    Subject,
    WeekRange,
)
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import Finding, figure, listed, listed_names, note, warning
from lotsmith.model.plant.text import clock_text, duration_text, pattern_text
from lotsmith.model.plant.working_time import closed_stretches, lines_of, open_flags, units_by_slot


def calendar_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    for calendar in plant.calendars:
        yield from _order_of_lines(plant, calendar)
        yield from _partly_closed(plant, calendar, ("calendar", calendar.name))
    longest = max((way.slots for way in plant.changeovers), default=0)
    for machine in plant.machines:
        yield from _machine(plant, machine)
        if machine.calendar:
            yield from _contradiction(plant, available[machine.name])
            yield from _changeovers(plant, available[machine.name], longest)
    for resource in plant.resources:
        yield from _resource(plant, resource)
    if any(machine.calendar for machine in plant.machines):
        for configuration in plant.configurations:
            yield from _batch(plant, configuration, available)


def _order_of_lines(plant: Plant, calendar: Calendar) -> Iterator[Finding]:
    """Working hours below a `closed` line are added to a calendar that is open all the time."""
    place = next((place for place, line in enumerate(calendar.lines) if line.open), 0)
    if place and isinstance(during := calendar.lines[place].during, ClockRange | WeekRange):
        above = calendar.lines[:place]
        # It is meant as an exception if it lies wholly in closed time, so that closing it again changes nothing.
        if closed_stretches(plant.time, above) != closed_stretches(plant.time, (*above, CalendarLine(False, during))):
            message = f"'{calendar.name}' begins with 'closed', so it is open outside these hours too"
            hint = "move this line to the top: later lines win"
            yield warning("W021", ("calendar", calendar.name, "lines", place), message, hint)


def _partly_closed(plant: Plant, owner: Calendar | Machine, subject: Subject) -> Iterator[Finding]:
    slots = _slots_closed_in_part(plant, lines_of(plant, owner))
    if isinstance(owner, Machine) and owner.working_time is not None:  # The calendar has its own note.
        slots -= _slots_closed_in_part(plant, plant.calendar_named[owner.working_time].lines)
    if slots:
        first = f"slot {min(slots):,}, from {clock_text(plant.time, min(slots) - 1)},"
        which = f"{first} and {len(slots) - 1:,} more are" if len(slots) > 1 else f"{first} is"
        yield note("N006", subject, f"{which} closed in part, and so closed in full")


def _slots_closed_in_part(plant: Plant, lines: tuple[CalendarLine, ...]) -> set[int]:
    edges = (edge for stretch in closed_stretches(plant.time, lines) for edge in stretch)
    return {edge // plant.time.slot_seconds + 1 for edge in edges if edge % plant.time.slot_seconds}


def outside_horizon(plant: Plant, during: Range, subject: Subject) -> Iterator[Finding]:
    if not overlapped_slots(plant.time, during):
        yield warning("W004", subject, "this rule matches no slot: its range is outside the horizon")


def _machine(plant: Plant, machine: Machine) -> Iterator[Finding]:
    subject = "machine", machine.name
    if 1 not in open_flags(plant, machine):
        hint = "check its calendar against time.start; a slot that is closed in part is closed"
        yield warning("W019", subject, f"'{machine.name}' is closed in every slot", hint)
    if machine.closed:
        yield from _partly_closed(plant, machine, (*subject, "closed", 0) if len(machine.closed) == 1 else subject)
    for index, during in enumerate(machine.closed):
        yield from outside_horizon(plant, during, (*subject, "closed", index))


def _resource(plant: Plant, resource: Resource) -> Iterator[Finding]:
    subject = "resource", resource.name
    if (resource.working_time or resource.limits) and not any(units_by_slot(plant, resource)):
        hint = "nothing that uses it can take place; check its calendar and its 'only' lines"
        yield warning("W019", subject, f"'{resource.name}' has no units in any slot", hint)
    for index, limit in enumerate(resource.limits):
        if limit.units >= resource.units:
            message = f"this rule takes nothing away: '{resource.name}' never has more than {figure(resource.units)}"
            yield warning("W004", (*subject, "limits", index), message, "set 'units' to the most that it ever has")
        yield from outside_horizon(plant, limit.during, (*subject, "limits", index, "during"))


def _contradiction(plant: Plant, available: Availability) -> Iterator[Finding]:
    """Finds a state for the first slot that has none yet, and strikes out all slots that allow that state."""
    machine = available.machine
    unserved = available.open
    while slot := first_slot(unserved):
        ruling = {rule: i for i, rule in enumerate(machine.calendar) if available.ruled[i] >> (slot - 1) & 1}
        if (state := _state_under(plant, machine, list(ruling))) is not None:
            unserved &= ~available.allowed(state)
            continue
        rules = list(ruling)
        for rule in list(rules) if len(rules) <= 20 else ():  # Name only those that take part.
            if _state_under(plant, machine, others := [other for other in rules if other != rule]) is None:
                rules = others
        texts = dict.fromkeys(f"{'require' if r.require else 'forbid'} {pattern_text(r.pattern)}" for r in rules)
        when = f"from {clock_text(plant.time, slot - 1)} (slot {slot})"
        verb = "contradict each other" if len(texts) > 1 else "cannot be met"
        message = f"{listed_names(texts)} {verb} {when}: '{machine.name}' has no state left"
        subject = "machine", machine.name, "calendar", ruling[rules[-1]]
        yield warning("W017", subject, message, "as it stands, the plant is infeasible")
        return


def _state_under(plant: Plant, machine: Machine, rules: list[CalendarRule]) -> State | None:
    """Some state of the machine that keeps all these rules."""
    required = [rule.pattern for rule in rules if rule.require]
    forbidden = {rule.pattern for rule in rules if not rule.require}
    names = plant.mountable_on(machine.name)
    targets = [name for name in names if all(each.configuration in (None, name) for each in required)]
    sources = [name for name in names if all(each.source in (None, name) for each in required)]
    for kind in (*plant.kinds_on(machine.name), CHANGEOVER):
        if Pattern(kind) in forbidden or any(each.kind != kind for each in required):
            continue
        for target, source in product(targets, sources if kind == CHANGEOVER else [None]):
            if source is None:
                exists = target != EMPTY or kind == IDLE
            else:
                exists = source != target and plant.changeover_on(machine.name, source, target).slots > 0
            if exists and forbidden.isdisjoint(
                Pattern(kind, *ends) for ends in product((target, None), (source, None))
            ):
                return State(kind, target, source)
    return None


def _batch(plant: Plant, configuration: Configuration, available: Mapping[str, Availability]) -> Iterator[Finding]:
    name = configuration.name
    stretches = {}
    for machine in (machine for machine in configuration.machines if available[machine].open):
        longest, bounded = available[machine].longest_stretch(available[machine].may_run(name))
        if longest >= configuration.min_batch_at(machine) or not bounded:
            return
        stretches[machine] = longest
    if stretches and not any(stretches.values()):
        yield warning("W018", ("configuration", name), f"the calendar rules never let '{name}' run")
    elif stretches:
        machine = max(stretches, key=stretches.__getitem__)
        message = (
            f"a minimum batch of '{name}' lasts {_lasting(plant, configuration.min_batch_at(machine))}, but the"
            f" calendar rules let it run on '{machine}' for at most {_lasting(plant, stretches[machine])} on end"
        )
        hint = "shorten min_batch, or write the breaks as 'closed during', which only pauses a batch"
        yield warning("W018", ("configuration", name, "min_batch"), message, hint)


def _lasting(plant: Plant, slots: int) -> str:
    return duration_text(slots * plant.time.slot_seconds)


def _changeovers(plant: Plant, available: Availability, longest_changeover: int) -> Iterator[Finding]:
    """Looks at the rules that bear on all changeovers alike. Those for some of them can only leave less room."""
    machine = available.machine
    allowed = available.open
    for rule, slots in zip(machine.calendar, available.ruled, strict=True):
        if rule.pattern.kind != CHANGEOVER if rule.require else rule.pattern == Pattern(CHANGEOVER):
            allowed &= ~slots
    longest, bounded = available.longest_stretch(allowed)
    if not (0 < longest < longest_changeover and bounded):  # No time at all for changeovers is surely meant.
        return
    names = {EMPTY, *(each.name for each in plant.configurations_on(machine.name))}
    ways = {**plant.changeover_between, **plant.changeovers_stated[machine.name]}.values()
    if too_long := [way for way in ways if way.slots > longest and way.source in names and way.target in names]:
        states = listed([State(CHANGEOVER, way.target, way.source) for way in too_long], most=3)
        message = (
            f"the calendar rules let '{machine.name}' change over for at most {_lasting(plant, longest)} on end,"
            f" which is too short for {states}"
        )
        hint = "write the breaks as 'closed during', which only pauses a changeover"
        yield warning("W018", ("machine", machine.name), message, hint)
