"""Brings a plant into one form, so that equal plants compare equal however they were written down.

Parts are put in the plant's order, and values that have no effect are dropped. What is said of single machines is kept
only where it differs from the rest. So a plant without a choice of machines has no value by machine at all.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from lotsmith.model.plant.orders import listed_demand, ordered_by_slot
from lotsmith.model.plant.pairs import Fits, Pair
from lotsmith.model.plant.parts import Changeover, ClockRange, Configuration, Draft, Machine, Product, Range, Tool

AnyPart = TypeVar("AnyPart", bound=Any)


def completed_configurations(plant: Draft) -> tuple[Configuration, ...]:
    """In the order of their products. On a single machine, a product without a configuration gets its own."""
    place = {product.name: index for index, product in enumerate(plant.products)}
    configurations = list(plant.configurations)
    if len(plant.machines) == 1:
        made = {name for configuration in configurations for name in configuration.makes}
        configurations += [Configuration(name, (name,), plant.machines[0].name) for name in place if name not in made]
    return tuple(sorted(configurations, key=lambda c: min((place.get(name, 0) for name in c.makes), default=0)))


def canonical_fields(plant: Draft) -> dict[str, Any]:
    """For a plant that has passed its checks."""
    fits = Fits(plant)
    configurations = tuple(_configuration(each, fits) for each in plant.configurations)
    machines_of = {name: each.machines for each in configurations for name in each.makes}
    ordered = ordered_by_slot(plant.time, plant.orders)
    return {
        "time": plant.time if plant.time.period > 1 else _with(plant.time, period_elapsed=None),
        "products": tuple(
            _product(plant, each, machines_of[each.name], ordered.get(each.name, ())) for each in plant.products
        ),
        "configurations": configurations,
        "machines": tuple(map(_machine, plant.machines)),
        "changeovers": _changeovers(plant, fits),
        "resources": tuple(_with(each, limits=_ranges_in(each.limits)) for each in plant.resources),
        "calendars": tuple(_with(each, lines=_ranges_in(each.lines)) for each in plant.calendars),
        "tools": _tools(plant),
    }


def _with(part: AnyPart, **values: Any) -> AnyPart:
    """The part itself if nothing changes, so that it need not be checked again."""
    return part if all(getattr(part, key) == value for key, value in values.items()) else replace(part, **values)


def _by_machine(part: Product | Configuration, field: str, machines: tuple[str, ...]) -> dict[str, Any]:
    """A plain value that every machine overrides gives way to the first machine's."""
    overrides = getattr(part, f"{field}_on")
    plain = dict(overrides)[machines[0]] if len(overrides) == len(machines) else getattr(part, field)
    return {field: plain, f"{field}_on": tuple(pair for pair in overrides if pair[1] != plain)}


def _configuration(configuration: Configuration, fits: Fits) -> Configuration:
    machines = tuple(fits.machines_in(fits.mask[configuration.name]))
    machine = machines if machines[1:] else machines[0]
    limits = _by_machine(configuration, "min_batch", machines) | _by_machine(configuration, "max_batch", machines)
    return _with(configuration, machine=machine, **limits, **_by_machine(configuration, "uses", machines))


def _product(plant: Draft, product: Product, machines: tuple[str, ...], due_slots: Iterable[int]) -> Product:
    return _with(
        product,
        **_by_machine(product, "rate", machines),
        **_by_machine(product, "unit_cost", machines),
        demand=listed_demand(product, plant.time, due_slots),
        coverage_calendar=product.coverage_calendar if product.coverage_slots else None,
        demand_by_period=product.demand_by_period and plant.time.period > 1 and product.demand_rate > 0,
    )


def _machine(machine: Machine) -> Machine:
    elapsed = None if machine.start is None else machine.elapsed
    closed = tuple(map(_range, machine.closed))
    return _with(machine, elapsed=elapsed, calendar=_ranges_in(machine.calendar), closed=closed)


def _ranges_in(parts: tuple[AnyPart, ...]) -> tuple[AnyPart, ...]:
    return tuple(_with(part, during=_range(part.during)) for part in parts)


def _range(during: Range) -> Range:
    if not isinstance(during, ClockRange):
        return during
    days = tuple(sorted(set(during.weekdays)))
    return _with(during, weekdays=days if len(days) < 7 else ())


def _tools(plant: Draft) -> tuple[Tool, ...]:
    place = {name: index for index, name in enumerate(plant.configuration_named)}
    tools = [
        _with(
            tool,
            configurations=tuple(sorted(tool.configurations, key=place.__getitem__)),
            away=tuple(map(_range, tool.away)),
        )
        for tool in plant.tools
    ]
    return tuple(sorted(tools, key=lambda tool: (tool.attribute, place[tool.configurations[0]])))


def _changeovers(plant: Draft, fits: Fits) -> tuple[Changeover, ...]:
    own: dict[Pair, dict[str, Changeover]] = {}
    for way in plant.changeovers:
        if way.machine is not None:
            own.setdefault((way.source, way.target), {})[way.machine] = _changeover(way)
    ways = [_changeover(way) for pair, way in plant.changeover_between.items() if pair not in own]
    for pair, stated in own.items():
        general = plant.changeover_between.get(pair)
        ways += _fewest(general and _changeover(general), stated, fits, fits.shared(*pair))
    place = {name: index for index, name in enumerate(fits.names)}
    ways.sort(key=lambda way: (way.machine or "", place.get(way.source, -1), place.get(way.target, -1)))
    return tuple(ways)


def _fewest(general: Changeover | None, own: dict[str, Changeover], fits: Fits, shared: int) -> list[Changeover]:
    """One pair's changeovers. What holds on most machines, or else on the first, is the one that names no machine."""
    if general is None and len(own) < shared.bit_count():  # To or from EMPTY, which needs no rule.
        return list(own.values())
    if general is not None and 2 * len(own) < shared.bit_count():
        return [general, *(way for way in own.values() if _effect(way) != _effect(general))]
    ways = {machine: way for machine in fits.machines_in(shared) if (way := own.get(machine, general))}
    usual = Counter(map(_effect, ways.values())).most_common(1)[0][0]
    first = next(way for way in ways.values() if _effect(way) == usual)
    others = (_with(way, machine=machine) for machine, way in ways.items() if _effect(way) != usual)
    return [_with(first, machine=None), *others]


def _effect(way: Changeover) -> tuple[object, ...]:
    return way.slots, way.cost, way.uses, way.forbidden, way.amounts, way.cleans


def _changeover(way: Changeover) -> Changeover:
    if way.forbidden:
        return _with(way, slots=0, cost=0, uses=(), amounts=(), cleans=False)
    if way.amounts:
        way = _with(way, amounts=tuple(pair for pair in way.amounts if pair[1] != 1))
    return _with(way, uses=tuple(sorted(set(way.uses)))) if len(way.uses) > 1 else way
