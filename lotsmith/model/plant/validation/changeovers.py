"""Checks that each pair of configurations has exactly one changeover on each machine, and that tools are sound."""

from collections import Counter
from collections.abc import Iterator

from lotsmith.model.plant.findings import Finding, error, listed
from lotsmith.model.plant.pairs import Fits
from lotsmith.model.plant.parts import (
    EMPTY,
    Changeover,
    Draft,
    shown,
)
from lotsmith.model.plant.validation.names import (
    RESERVED_FIELDS,
    unknown,
    unknown_configuration,
)


def changeover_faults(plant: Draft) -> Iterator[Finding]:
    fits = Fits(plant)
    resources = dict.fromkeys(resource.name for resource in plant.resources)
    covered: dict[tuple[str, str], int] = {}
    for way in plant.changeovers:
        pair = (way.source, way.target)
        shared = fits.shared(way.source, way.target)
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


def tool_faults(plant: Draft) -> Iterator[Finding]:
    fields_in_use = {
        "unit_cost": any(product.unit_cost or product.unit_cost_on for product in plant.products),
        "store": any(product.store is not None for product in plant.products),
        "space": any(product.space != 1 for product in plant.products),
        "consumes": any(product.consumes for product in plant.products),
        "lead_time": any(product.lead_time for product in plant.products),
        "yield": any(product.yield_ != 1 for product in plant.products),
        "startup_scrap": any(product.startup_scrap for product in plant.products),
        "shelf_life": any(product.shelf_life is not None for product in plant.products),
        "waste_cost": any(product.waste_cost != 1 for product in plant.products),
        "uses": any(each.uses or each.uses_on for each in plant.configurations),
        "batch_cost": any(each.batch_cost for each in plant.configurations),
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
