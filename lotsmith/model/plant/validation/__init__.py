"""The checks of how the parts of a plant fit together. Files and Python both pass through them."""

from collections import Counter
from collections.abc import Iterator

from lotsmith.model.plant.findings import Finding, error
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    CLOSED,
    EMPTY,
    IDLE,
    RUN,
    Configuration,
    Draft,
    Machine,
    Pattern,
    Product,
    State,
    Subject,
)
from lotsmith.model.plant.validation.batches import batch_limit_faults, order_faults, released_faults
from lotsmith.model.plant.validation.changeovers import changeover_faults, tool_faults
from lotsmith.model.plant.validation.cleaning import cleaning_faults
from lotsmith.model.plant.validation.holds import hold_faults
from lotsmith.model.plant.validation.names import (
    RESERVED_FIELDS,
    made_elsewhere,
    repeated_names,
    undeclared,
    unknown,
    unknown_configuration,
)
from lotsmith.model.plant.validation.pins import pin_faults
from lotsmith.model.plant.validation.stages import stage_faults
from lotsmith.model.plant.validation.times import calendar_faults, open_time_faults, period_faults, range_faults

__all__ = ["RESERVED_FIELDS", "faults", "period_faults", "unknown", "unknown_configuration"]


def faults(plant: Draft) -> Iterator[Finding]:
    for what, present in (("product", plant.products), ("machine", plant.machines), ("objective", plant.objective)):
        if not present:
            hint = {"product": "product A { rate: 6 per slot }", "machine": "machine Press { start: any }"}.get(what)
            yield error("E010", (), f"the plant has no {what}", hint and f"add one, such as: {hint}")
    yield from repeated_names("product", (product.name for product in plant.products))
    yield from repeated_names("machine", (machine.name for machine in plant.machines))
    yield from repeated_names("resource", (resource.name for resource in plant.resources))
    yield from repeated_names("calendar", (calendar.name for calendar in plant.calendars))
    yield from repeated_names("store", (store.name for store in plant.stores))
    yield from period_faults(plant.time)
    yield from _products(plant)
    yield from order_faults(plant)
    yield from stage_faults(plant)
    yield from _configurations(plant)
    yield from changeover_faults(plant)
    yield from _rules(plant)
    yield from tool_faults(plant)
    yield from hold_faults(plant)
    yield from cleaning_faults(plant)
    for machine in plant.machines:
        yield from _start(plant, machine)
        yield from released_faults(plant, machine)
        for index, rule in enumerate(machine.calendar):
            subject = "machine", machine.name, "calendar", index
            yield from _pattern(plant, rule.pattern, (*subject, "pattern"), machine.name)
            yield from range_faults(plant, rule.during, (*subject, "during"))
    found = list(calendar_faults(plant))
    yield from found
    if not found and plant.time.slots > 0 and plant.time.slot_seconds > 0:
        yield from open_time_faults(plant)
        for machine in plant.machines:
            yield from pin_faults(plant, machine)


def _products(plant: Draft) -> Iterator[Finding]:
    stores = dict.fromkeys(store.name for store in plant.stores)
    for product in plant.products:
        if product.store is not None and product.store not in stores:
            yield undeclared("store", product.store, stores, ("product", product.name, "store"))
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
        name = configuration.name
        subject = ("configuration", configuration.name)
        for machine, count in Counter(configuration.machines).items():
            if machines and machine not in machines:
                yield unknown("machine", machine, machines, (*subject, "machine"))
            elif count > 1:
                yield error("E009", (*subject, "machine"), f"machine '{machine}' is listed twice")
        if not configuration.machines:
            yield error("E010", subject, f"configuration '{name}' has no machine", "list those that it fits")
        for field in ("min_batch_on", "max_batch_on", "uses_on"):
            yield from _overrides(plant, configuration, configuration, field)
        yield from batch_limit_faults(configuration)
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
    said = {finding.subject[1] for finding in repeated_names("product", plant.product_named)}
    yield from repeated_names("configuration", (c.name for c in plant.configurations if c.name not in said))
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
            yield from made_elsewhere(plant, mounted, machine, subject, f"add it to the machines of '{mounted.name}'")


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
            yield from made_elsewhere(plant, configuration, machine, (*subject, side))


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
    start = machine.start
    subject = ("machine", machine.name, "start")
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
