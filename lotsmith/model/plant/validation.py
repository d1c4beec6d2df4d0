"""The checks of how the parts of a plant fit together. Files and Python both pass through them."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import permutations

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import Finding, error, listed, past_limit, suggest
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    RUN,
    CalendarRule,
    DateRange,
    Draft,
    Machine,
    Pattern,
    SlotRange,
    State,
    Subject,
)

_DAY_SECONDS = 86_400


def size_faults(plant: Draft) -> Iterator[Finding]:
    """Looks at counts alone, so that it can run before anything is expanded."""
    slots, products = plant.time.slots, len(plant.products)
    mounted = Counter(machine for configuration in plant.configurations for machine in configuration.machines)
    days = -(-slots * plant.time.slot_seconds // _DAY_SECONDS)
    cells = sum(max(slots, len(product.demand)) for product in plant.products)
    counts: list[tuple[Subject, str, int, int]] = [
        (("time", "slots"), "slots", slots, limits.MAX_SLOTS),
        (("time", "slots"), "days", days if slots <= limits.MAX_SLOTS else 0, limits.MAX_HORIZON_DAYS),
        *(
            (("product", p.name, "demand"), "entries in a list", len(p.demand), limits.MAX_DEMAND_SLOTS)
            for p in plant.products
        ),
        ((), "products", products, limits.MAX_PRODUCTS),
        (("time", "slots"), "products × slots", cells if slots <= limits.MAX_SLOTS else 0, limits.MAX_PRODUCT_SLOTS),
        ((), "machines", len(plant.machines), limits.MAX_MACHINES),
        *((("machine", m), "configurations on a machine", n, limits.MAX_CONFIGURATIONS) for m, n in mounted.items()),
        ((), "pairs of configurations", sum(n * (n - 1) for n in mounted.values()), limits.MAX_PAIRS),
        ((), "resources", len(plant.resources), limits.MAX_RESOURCES),
        (("states", 0), "states of the plant's own", len(plant.own_kinds) - 2, limits.MAX_OWN_STATES),
        (("states", 0), "state rules", len(plant.states), limits.MAX_RULES),
        (("transitions", 0), "transition rules", len(plant.transitions), limits.MAX_RULES),
        ((), "calendar rules", sum(len(machine.calendar) for machine in plant.machines), limits.MAX_RULES),
        (("objective",), "levels", len(plant.objective), limits.MAX_LEVELS),
    ]
    return (past_limit(*count) for count in counts if count[2] > count[3])


def faults(plant: Draft) -> Iterator[Finding]:
    for what, present in (("product", plant.products), ("machine", plant.machines), ("objective", plant.objective)):
        if not present:
            hint = {"product": "product A { rate: 6 per slot }", "machine": "machine Press { start: any }"}.get(what)
            yield error("E010", (), f"the plant has no {what}", hint and f"add one, such as: {hint}")
    yield from _repeated("product", (product.name for product in plant.products))
    yield from _repeated("machine", (machine.name for machine in plant.machines))
    yield from _repeated("resource", (resource.name for resource in plant.resources))
    yield from _products(plant)
    yield from _configurations(plant)
    yield from _changeovers(plant)
    yield from _rules(plant)
    for machine in plant.machines:
        yield from _start(plant, machine)
        for index, rule in enumerate(machine.calendar):
            yield from _calendar_rule(plant, machine, rule, ("machine", machine.name, "calendar", index))


def unknown(kind: str, name: str, known: Collection[str], subject: Subject) -> Finding:
    hint = suggest(name, known) or (f"the plant has {listed(list(known))}" if known else None)
    return error("E012", subject, f"unknown {kind} '{name}'", hint)


def _repeated(kind: str, names: Iterable[str]) -> Iterator[Finding]:
    seen: dict[str, str] = {}
    for name in names:
        if (earlier := seen.get(name.casefold())) == name:
            yield error("E009", (kind, name), f"{kind} '{name}' is stated twice")
        elif earlier is not None:
            yield error("E013", (kind, name), f"{kind}s '{earlier}' and '{name}' differ only in case", "rename one")
        seen[name.casefold()] = name


def _products(plant: Draft) -> Iterator[Finding]:
    for product in plant.products:
        if 0 < len(product.demand) < plant.time.slots and not product.demand_rate:
            message = f"the demand of '{product.name}' covers {len(product.demand):,} of {plant.time.slots:,} slots"
            yield error("E021", ("product", product.name, "demand"), message, "give a quantity for every slot")
        if product.coverage_slots and product.coverage_units:
            message = f"the coverage of '{product.name}' is given both in slots and in units"
            yield error("E009", ("product", product.name, "coverage_units"), message, "set one of them to 0")


def _configurations(plant: Draft) -> Iterator[Finding]:
    machines = dict.fromkeys(machine.name for machine in plant.machines)
    maker: dict[str, str] = {}
    for configuration in plant.configurations:
        name, subject = configuration.name, ("configuration", configuration.name)
        for machine in configuration.machines:
            if machines and machine not in machines:
                yield unknown("machine", machine, machines, (*subject, "machine"))
        if not configuration.makes:
            yield error("E010", subject, f"configuration '{name}' makes nothing", "list its products in 'makes'")
        for index, product in enumerate(configuration.makes):
            if product not in plant.product_named:
                yield unknown("product", product, plant.product_named, (*subject, "makes", index))
            elif product in maker:
                message = f"'{product}' is already made by configuration '{maker[product]}'"
                yield error("E016", (*subject, "makes", index), message, "a product has exactly one configuration")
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


def _changeovers(plant: Draft) -> Iterator[Finding]:
    machine_of = {configuration.name: configuration.machine for configuration in plant.configurations}
    resources = [resource.name for resource in plant.resources]
    for changeover in plant.changeovers:
        source, target = changeover.source, changeover.target
        if source == target or machine_of.get(source, 0) != machine_of.get(target, 1):
            message = f"'{source}' -> '{target}' is not a pair of configurations on one machine"
            yield error("E028", ("changeover", source, target), message)
        for name in changeover.uses:
            if name not in resources:
                yield unknown("resource", name, resources, ("changeover", source, target, "uses"))
    if len(plant.changeover_between) < len(plant.changeovers):
        (source, target), _ = Counter((c.source, c.target) for c in plant.changeovers).most_common(1)[0]
        yield error("E009", ("changeover", source, target), f"the changeover '{source}' -> '{target}' is stated twice")
    for machine in plant.machines:
        names = [name for name, place in machine_of.items() if place == machine.name]
        if missing := [f"{a} -> {b}" for a, b in permutations(names, 2) if (a, b) not in plant.changeover_between]:
            message = f"no changeover rule covers {listed(missing)}"
            hint = "begin 'changeovers' with a rule for all pairs, such as: * -> *: 30 min"
            yield error("E017", ("machine", machine.name, "pairs"), message, hint)


def _pattern(plant: Draft, pattern: Pattern | State, subject: Subject, machine: str | None = None) -> Iterator[Finding]:
    kinds = (*plant.own_kinds, CHANGEOVER)
    if pattern.kind not in kinds:
        yield unknown("state", pattern.kind, kinds, (*subject, "kind"))
    elif pattern.source is not None and pattern.kind != CHANGEOVER:
        yield error("E024", subject, f"{pattern.kind} takes one configuration; only a changeover takes two")
    for side, name in (("source", pattern.source), ("configuration", pattern.configuration)):
        if name is None:
            continue
        if (configuration := plant.configuration_named.get(name)) is None:
            yield unknown_configuration(plant, name, (*subject, side))
        elif machine not in (None, configuration.machine) and any(
            m.name == configuration.machine for m in plant.machines
        ):
            message = f"'{name}' is made on machine '{configuration.machine}', not on '{machine}'"
            yield error("E025", (*subject, side), message)


def unknown_configuration(plant: Draft, name: str, subject: Subject) -> Finding:
    if maker := next((c.name for c in plant.configurations if name in c.makes), None):
        return error("E012", subject, f"'{name}' is a part of configuration '{maker}'", f"write '{maker}' here")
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
    elif (opening := plant.changeover_between.get((start.source or "", start.configuration))) and opening.forbidden:
        yield error("E030", subject, f"machine '{machine.name}' starts in {start}, which is forbidden")


def _calendar_rule(plant: Draft, machine: Machine, rule: CalendarRule, subject: Subject) -> Iterator[Finding]:
    yield from _pattern(plant, rule.pattern, (*subject, "pattern"), machine.name)
    during, subject = rule.during, (*subject, "during")
    if isinstance(during, SlotRange) and during.last < during.first:
        yield error("E026", subject, "the range ends before it begins")
    elif isinstance(during, DateRange) and during.end <= during.begin:
        yield error("E026", subject, "the range does not end after it begins", "a range excludes its end")
    elif isinstance(during, DateRange) and not hasattr(plant.time.start, "date"):
        hint = "give time.start a date, such as 2026-03-02 06:00"
        yield error("E026", subject, "the range has dates, but the horizon has none", hint)
