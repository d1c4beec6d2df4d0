"""The checks of how the parts of a plant fit together. Files and Python both pass through them."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from lotsmith.model.plant.clock import is_dated
from lotsmith.model.plant.findings import Finding, error, listed, listed_names, slots_text, suggest
from lotsmith.model.plant.pairs import Fits
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    CLOSED,
    EMPTY,
    IDLE,
    RUN,
    Changeover,
    ClockRange,
    Configuration,
    DateRange,
    Draft,
    Machine,
    Pattern,
    Product,
    Range,
    SlotRange,
    State,
    Subject,
    Time,
    WeekRange,
    shown,
)
from lotsmith.model.plant.text import duration_text
from lotsmith.model.plant.working_time import coverage_is_cut_short, open_flags

# No attribute can have these names. The fields that came later give way to an attribute instead.
RESERVED_FIELDS = frozenset(
    ("rate", "buffer", "stock", "coverage", "demand", "priority", "holding_cost", "min_batch", "machine", "makes")
)


def faults(plant: Draft) -> Iterator[Finding]:
    for what, present in (("product", plant.products), ("machine", plant.machines), ("objective", plant.objective)):
        if not present:
            hint = {"product": "product A { rate: 6 per slot }", "machine": "machine Press { start: any }"}.get(what)
            yield error("E010", (), f"the plant has no {what}", hint and f"add one, such as: {hint}")
    yield from _repeated("product", (product.name for product in plant.products))
    yield from _repeated("machine", (machine.name for machine in plant.machines))
    yield from _repeated("resource", (resource.name for resource in plant.resources))
    yield from _repeated("calendar", (calendar.name for calendar in plant.calendars))
    yield from _repeated("store", (store.name for store in plant.stores))
    yield from period_faults(plant.time)
    yield from _products(plant)
    yield from _configurations(plant)
    yield from _changeovers(plant)
    yield from _rules(plant)
    yield from _tools(plant)
    for machine in plant.machines:
        yield from _start(plant, machine)
        for index, rule in enumerate(machine.calendar):
            subject = "machine", machine.name, "calendar", index
            yield from _pattern(plant, rule.pattern, (*subject, "pattern"), machine.name)
            yield from _range(plant, rule.during, (*subject, "during"))
    found = list(_working_time(plant))
    yield from found or (_open_time(plant) if plant.time.slots > 0 < plant.time.slot_seconds else ())


def unknown(kind: str, name: str, known: Collection[str], subject: Subject) -> Finding:
    hint = suggest(name, known) or (f"the plant has {listed(list(known))}" if known else None)
    return error("E012", subject, f"unknown {kind} '{name}'", hint)


def _undeclared(kind: str, name: str, known: Collection[str], subject: Subject) -> Finding:
    body = "capacity: 5000" if kind == "store" else "open Mon .. Fri 06:00 .. 22:00"
    hint = unknown(kind, name, known, subject).hint or f"declare it: {kind} {name} {{ {body} }}"
    return error("E012", subject, f"unknown {kind} '{name}'", hint)


def _repeated(kind: str, names: Iterable[str]) -> Iterator[Finding]:
    seen: dict[str, str] = {}
    for name in names:
        if (earlier := seen.get(name.casefold())) == name:
            yield error("E009", (kind, name), f"{kind} '{name}' is stated twice")
        elif earlier is not None:
            yield error("E013", (kind, name), f"{kind}s '{earlier}' and '{name}' differ only in case", "rename one")
        seen[name.casefold()] = name


def period_faults(time: Time) -> Iterator[Finding]:
    if time.period < 1:
        return
    if time.period_elapsed is None and time.slots % time.period:
        whole = time.slots // time.period
        length = time.period * time.slot_seconds
        nearest = listed([duration_text(count * length) for count in (whole, whole + 1) if count], "or")
        message = f"the horizon is not a whole number of periods of {duration_text(length)}"
        yield error("E014", ("time", "period"), message, f"make the horizon {nearest}")
    elif (time.period_elapsed or 0) >= time.period:
        hint = "it is the part of the first period that lies before the start"
        yield error("E014", ("time", "period_elapsed"), "period_elapsed is not shorter than the period", hint)


def _products(plant: Draft) -> Iterator[Finding]:
    stores = dict.fromkeys(store.name for store in plant.stores)
    for product in plant.products:
        if product.store is not None and product.store not in stores:
            yield _undeclared("store", product.store, stores, ("product", product.name, "store"))
        if 0 < len(product.demand) < plant.time.slots and not product.demand_rate:
            message = f"the demand of '{product.name}' covers {len(product.demand):,} of {plant.time.slots:,} slots"
            hint = "give a quantity for every slot" + ", or add 'per period'" * (plant.time.period > 1)
            yield error("E021", ("product", product.name, "demand"), message, hint)
        if product.coverage_slots and product.coverage_units:
            message = f"the coverage of '{product.name}' is given both in slots and in units"
            yield error("E009", ("product", product.name, "coverage_units"), message, "set one of them to 0")


def _configurations(plant: Draft) -> Iterator[Finding]:
    machines = dict.fromkeys(machine.name for machine in plant.machines)
    maker: dict[str, str] = {}
    for configuration in plant.configurations:
        name, subject = configuration.name, ("configuration", configuration.name)
        for machine, count in Counter(configuration.machines).items():
            if machines and machine not in machines:
                yield unknown("machine", machine, machines, (*subject, "machine"))
            elif count > 1:
                yield error("E009", (*subject, "machine"), f"machine '{machine}' is listed twice")
        if not configuration.machines:
            yield error("E010", subject, f"configuration '{name}' has no machine", "list those that it fits")
        yield from _overrides(plant, configuration, configuration, "min_batch_on")
        if not configuration.makes:
            yield error("E010", subject, f"configuration '{name}' makes nothing", "list its products in 'makes'")
        for index, product in enumerate(configuration.makes):
            if product not in plant.product_named:
                yield unknown("product", product, plant.product_named, (*subject, "makes", index))
            elif product in maker:
                message = f"'{product}' is already made by configuration '{maker[product]}'"
                yield error("E016", (*subject, "makes", index), message, "a product has exactly one configuration")
            else:
                for field in ("rate_on", "unit_cost_on"):
                    yield from _overrides(plant, configuration, plant.product_named[product], field)
            maker.setdefault(product, name)
    # A product's own configuration would only repeat what was said of the product.
    said = {finding.subject[1] for finding in _repeated("product", plant.product_named)}
    yield from _repeated("configuration", (c.name for c in plant.configurations if c.name not in said))
    for product in plant.product_named:
        if machines and product not in maker:
            message = f"product '{product}' has no machine"
            yield error("E010", ("product", product), message, "give it a configuration on one of the machines")
    used = {machine for configuration in plant.configurations for machine in configuration.machines}
    if plant.products and used <= machines.keys() and maker.keys() >= plant.product_named.keys():
        for name in machines:
            if name not in used:
                yield error("E027", ("machine", name), f"nothing is made on machine '{name}'", "give it a product")


def _overrides(plant: Draft, mounted: Configuration, part: Product | Configuration, field: str) -> Iterator[Finding]:
    for machine, count in Counter(machine for machine, _ in getattr(part, field)).items():
        subject = type(part).__name__.lower(), part.name, field, machine
        if machine not in plant.machine_named:
            yield unknown("machine", machine, plant.machine_named, subject)
        elif count > 1:
            yield error("E009", subject, f"{field} of '{part.name}' names '{machine}' twice")
        elif machine not in mounted.machines:
            yield from _made_elsewhere(plant, mounted, machine, subject, f"add it to the machines of '{mounted.name}'")


def _made_elsewhere(
    plant: Draft, configuration: Configuration, machine: str, subject: Subject, hint: str | None = None
) -> Iterator[Finding]:
    """Silent if the configuration's own list of machines is at fault."""
    if configuration.machines and all(name in plant.machine_named for name in configuration.machines):
        where = f"machine{'s' * (len(configuration.machines) > 1)} {listed_names(configuration.machines)}"
        yield error("E025", subject, f"'{configuration.name}' is made on {where}, not on '{machine}'", hint)


def _changeovers(plant: Draft) -> Iterator[Finding]:
    fits = Fits(plant)
    resources = dict.fromkeys(resource.name for resource in plant.resources)
    covered: dict[tuple[str, str], int] = {}
    for way in plant.changeovers:
        pair, shared = (way.source, way.target), fits.shared(way.source, way.target)
        if way.machine is not None:
            shared &= fits.bit.get(way.machine, 0)
            covered[pair] = covered.get(pair, 0) | shared
        if way.machine is not None and way.machine not in plant.machine_named:
            yield unknown("machine", way.machine, plant.machine_named, way.subject)
        elif way.source == way.target or not shared:
            where = "one machine" if way.machine is None else f"machine '{way.machine}'"
            yield error("E028", way.subject, f"{_pair_text(way)} is not a pair of configurations on {where}")
        elif way.target == EMPTY and not way.slots and not way.forbidden:
            hint = "give it a time above 0, such as: * -> empty: 20 min"
            yield error("E032", way.subject, "a changeover to empty takes a slot or more", hint)
        for name in () if way.forbidden else way.uses:
            if name not in resources:
                yield unknown("resource", name, resources, (*way.subject, "uses"))
    if sum(map(len, plant.changeovers_stated.values())) < len(plant.changeovers):
        repeated = Counter(way.subject for way in plant.changeovers).most_common(1)[0][0]
        way = next(way for way in plant.changeovers if way.subject == repeated)
        yield error("E009", way.subject, f"the changeover {_pair_text(way)} is stated twice")
    yield from _missing_changeovers(plant, fits, covered)


def _pair_text(way: Changeover) -> str:
    return f"'{shown(way.source)}' -> '{shown(way.target)}'"


def _missing_changeovers(plant: Draft, fits: Fits, covered: dict[tuple[str, str], int]) -> Iterator[Finding]:
    """`covered` holds the machines that have a changeover of their own. A pair is reported on one machine only."""
    missing: dict[int, list[str]] = {}
    for pair in fits.pairs():
        if pair not in plant.changeover_between and (lacking := fits.shared(*pair) & ~covered.get(pair, 0)):
            missing.setdefault(lacking & -lacking, []).append(" -> ".join(pair))
    for machine in plant.machine_named:
        if pairs := missing.get(fits.bit[machine]):
            message = f"no changeover rule covers {listed(pairs)}" + (f" on '{machine}'" if covered else "")
            hint = "begin 'changeovers' with a rule for all pairs, such as: * -> *: 30 min"
            yield error("E017", ("machine", machine, "pairs"), message, hint)


def _tools(plant: Draft) -> Iterator[Finding]:
    fields_in_use = {
        "unit_cost": any(product.unit_cost or product.unit_cost_on for product in plant.products),
        "store": any(product.store is not None for product in plant.products),
        "space": any(product.space != 1 for product in plant.products),
    }
    names: set[tuple[str, str]] = set()
    held: set[tuple[str, str]] = set()
    for tool in plant.tools:
        subject = "tool", tool.attribute, tool.name
        if tool.attribute in RESERVED_FIELDS or fields_in_use.get(tool.attribute):
            yield error(
                "E009", subject[:2], f"'{tool.attribute}' is a field already", "give the attribute another name"
            )
        if (key := (tool.attribute, tool.name.casefold())) in names:
            yield error(
                "E009", subject, f"{tool.attribute} '{tool.name}' is stated twice", "give it more copies instead"
            )
        names.add(key)
        if not tool.configurations:
            yield error(
                "E010", subject, f"{tool.attribute} '{tool.name}' has no configuration", "list those that need it"
            )
        for name in tool.configurations:
            if name not in plant.configuration_named:
                yield unknown_configuration(plant, name, subject)
            elif (tool.attribute, name) in held:
                yield error("E009", subject, f"the {tool.attribute} of '{name}' is stated twice")
            held.add((tool.attribute, name))


def _pattern(plant: Draft, pattern: Pattern | State, subject: Subject, machine: str | None = None) -> Iterator[Finding]:
    kinds = (*plant.own_kinds, CHANGEOVER)
    if pattern.kind == CLOSED and CLOSED not in kinds:
        hint = "rules cannot name it; to close a machine, write: closed during 12:00 .. 12:30"
        yield error("E012", (*subject, "kind"), "unknown state 'closed'", hint)
    elif pattern.kind == "empty" and "empty" not in kinds:
        yield error("E012", (*subject, "kind"), "unknown state 'empty'", "with nothing mounted, it is idle(empty)")
    elif pattern.kind not in kinds:
        yield unknown("state", pattern.kind, kinds, (*subject, "kind"))
    elif pattern.source is not None and pattern.kind != CHANGEOVER:
        yield error("E024", subject, f"{pattern.kind} takes one configuration; only a changeover takes two")
    elif pattern.configuration == EMPTY and pattern.kind not in (IDLE, CHANGEOVER):
        message = f"there is no {pattern.kind}(empty)"
        yield error("E024", (*subject, "configuration"), message, "with nothing mounted, a machine can only idle")
    for side, name in (("source", pattern.source), ("configuration", pattern.configuration)):
        if name is None or name == EMPTY:
            continue
        if (configuration := plant.configuration_named.get(name)) is None:
            yield unknown_configuration(plant, name, (*subject, side))
        elif machine is not None and machine not in configuration.machines:
            yield from _made_elsewhere(plant, configuration, machine, (*subject, side))


def unknown_configuration(plant: Draft, name: str, subject: Subject) -> Finding:
    if maker := next((c.name for c in plant.configurations if name in c.makes), None):
        return error("E012", subject, f"'{name}' is a part of configuration '{maker}'", f"write '{maker}' here")
    if suggest(name, ["empty", "none", "nothing"]) and not suggest(name, plant.configuration_named):
        return error("E012", subject, f"unknown configuration '{name}'", "did you mean 'empty'?")
    plain = plant.configuration_named.keys() <= plant.product_named.keys()
    return unknown("product" if plain else "configuration", name, plant.configuration_named, subject)


def _rules(plant: Draft) -> Iterator[Finding]:
    for index, state in enumerate(plant.states):
        if state.pattern.kind in (RUN, CHANGEOVER):
            hint = "use min_batch" if state.pattern.kind == RUN else "use the changeovers block"
            yield error("E023", ("states", index), f"'states' cannot set how long {state.pattern.kind} lasts", hint)
        else:
            yield from _pattern(plant, state.pattern, ("states", index, "pattern"))
    for index, rule in enumerate(plant.transitions):
        yield from _pattern(plant, rule.before, ("transitions", index, "before"))
        yield from _pattern(plant, rule.after, ("transitions", index, "after"))
        if rule.allow and rule.before.kind == rule.after.kind == CHANGEOVER:
            yield error("E029", ("transitions", index), "a changeover cannot lead straight to another changeover")


def _start(plant: Draft, machine: Machine) -> Iterator[Finding]:
    start, subject = machine.start, ("machine", machine.name, "start")
    if start is None:
        return
    if found := list(_pattern(plant, start, subject, machine.name)):
        yield from found
    elif start.kind == CHANGEOVER and start.source in (None, start.configuration):
        yield error("E024", subject, "an opening changeover needs two different configurations: changeover(A, B)")
    elif start.source is not None:
        way = plant.stated_changeover(machine.name, start.source, start.configuration)
        if way.forbidden if way else start.configuration == EMPTY:
            hint = None if way else "allow it with a rule such as: * -> empty: 20 min"
            yield error("E030", subject, f"machine '{machine.name}' starts in {start}, which is forbidden", hint)


def _working_time(plant: Draft) -> Iterator[Finding]:
    for calendar in plant.calendars:
        if not calendar.lines:
            hint = "add one, such as: open Mon .. Fri 06:00 .. 22:00"
            yield error("E010", ("calendar", calendar.name), f"calendar '{calendar.name}' has no lines", hint)
        for index, line in enumerate(calendar.lines):
            yield from _range(plant, line.during, ("calendar", calendar.name, "lines", index))
    for machine in plant.machines:
        for index, during in enumerate(machine.closed):
            yield from _range(plant, during, ("machine", machine.name, "closed", index))
    for resource in plant.resources:
        for index, limit in enumerate(resource.limits):
            yield from _range(plant, limit.during, ("resource", resource.name, "limits", index, "during"))
    followed: list[tuple[Subject, str | None]] = [
        *((("machine", each.name, "working_time"), each.working_time) for each in plant.machines),
        *((("resource", each.name, "working_time"), each.working_time) for each in plant.resources),
        *((("product", each.name, "coverage_calendar"), each.coverage_calendar) for each in plant.products),
    ]
    for subject, name in followed:
        if name is not None and name not in plant.calendar_named:
            yield _undeclared("calendar", name, plant.calendar_named, subject)


def _range(plant: Draft, during: Range, subject: Subject) -> Iterator[Finding]:
    weekdays = during.weekdays if isinstance(during, ClockRange) else ()
    weekdays = (during.first_weekday, during.last_weekday) if isinstance(during, WeekRange) else weekdays
    if isinstance(during, SlotRange) and during.last < during.first:
        yield error("E026", subject, "the range ends before it begins")
    elif isinstance(during, DateRange) and during.end <= during.begin:
        yield error("E026", subject, "the range does not end after it begins", "a range excludes its end")
    elif not all(0 <= day <= 6 for day in weekdays):
        yield error("E026", subject, "the range has no such weekday", "weekdays run from 0 for Monday to 6 for Sunday")
    elif (weekdays or isinstance(during, DateRange)) and not is_dated(plant.time):
        has, lacks = ("weekdays", "no date") if weekdays else ("dates", "none")
        message = f"the range has {has}, but the horizon has {lacks}"
        yield error("E026", subject, message, "give time.start a date, such as 2026-03-02 06:00")


def _open_time(plant: Draft) -> Iterator[Finding]:
    """The checks that work the calendars out, and so need them to be sound."""
    if CLOSED in plant.own_kinds and any(0 in open_flags(plant, machine) for machine in plant.machines):
        index = next(index for index, rule in enumerate(plant.states) if rule.pattern.kind == CLOSED)
        message = "a plant with closed slots cannot declare a state 'closed'"
        yield error(
            "E033", ("states", index), message, "rename it: in a plan, 'closed' is the time outside working hours"
        )
    for product in plant.products:
        if product.demand_rate and coverage_is_cut_short(plant, product):
            message = (
                f"calendar '{product.coverage_calendar}' does not open for another {slots_text(product.coverage_slots)}"
                f" after the horizon, so '{product.name}' would have to cover demand without end"
            )
            hint = "give the calendar hours that repeat, or leave out 'of'"
            yield error("E034", ("product", product.name, "coverage_calendar"), message, hint)
