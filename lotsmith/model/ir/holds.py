"""What machines share, and when each machine holds how much of it.

Resources and tools are both *capacities*, and one table for each machine lists its holds on them. Amounts are whole
numbers of a capacity's `unit`, so sums of them are exact.
The engines take the table in whichever layout suits their loops.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lotsmith.model.ir.arrays import Flags, Integers
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plant import CLEAN, RUN, Amounts, Machine, Number, Plant
from lotsmith.model.plant.working_time import units_by_slot

# When a hold applies, if not in the open slots of one kind of state. A changeover holds in its open slots. What is
# mounted holds from the start of the changeover to it until the end of the one from it, closed slots included.
IN_CHANGEOVER = -1
WHILE_MOUNTED = -2

HOLD = np.dtype(
    [
        ("capacity", np.int32),
        ("when", np.int32),  # A kind of state, IN_CHANGEOVER or WHILE_MOUNTED.
        ("source", np.int32),  # Where a changeover comes from; otherwise the configuration again.
        ("configuration", np.int32),
        ("amount", np.int64),  # Always 1 for a tool.
    ]
)


@dataclass(frozen=True, eq=False)
class Capacity:
    """A resource or a tool."""

    name: str
    available: Integers  # [T]
    attribute: str | None = None  # A tool's, such as "mold". A resource has none.
    unit: Number = 1  # How much of the resource 1 stands for: every amount that is held is a multiple of it.

    @property
    def is_tool(self) -> bool:
        return self.attribute is not None


@dataclass(frozen=True, eq=False)
class Holds:
    """One machine's table. Machines with the same configurations and changeovers, and no holds in states, share one."""

    capacities: tuple[Capacity, ...]
    configurations: int
    rows: np.ndarray  # Of HOLD, with at most one for each capacity and state.

    @cached_property
    def most(self) -> dict[int, int]:
        """The largest amount that the machine holds at once, for each capacity that it ever holds."""
        largest = np.zeros(len(self.capacities), dtype=np.int64)
        np.maximum.at(largest, self.rows["capacity"], self.rows["amount"])
        return {place: int(largest[place]) for place in np.flatnonzero(largest).tolist()}

    @cached_property
    def changeovers(self) -> Flags:
        """[K, K, resources] The resources that each changeover holds."""
        resources = sum(not capacity.is_tool for capacity in self.capacities)
        held = np.zeros((self.configurations, self.configurations, resources), dtype=bool)
        rows = self.rows[self.rows["when"] == IN_CHANGEOVER]
        held[rows["source"], rows["configuration"], rows["capacity"]] = True
        return held

    @cached_property
    def tools(self) -> Integers:
        """[K, attributes] The capacity that each configuration holds while it is mounted, or -1."""
        attributes = list(dict.fromkeys(each.attribute for each in self.capacities if each.is_tool))
        tools = np.full((self.configurations, len(attributes)), -1)
        rows = self.rows[self.rows["when"] == WHILE_MOUNTED]
        columns = [attributes.index(self.capacities[place].attribute) for place in rows["capacity"].tolist()]
        tools[rows["configuration"], columns] = rows["capacity"]
        return tools


def expand_capacities(plant: Plant) -> tuple[Capacity, ...]:
    """The resources come first, so a resource's place is the same among them and among all capacities."""
    amounts = _amounts_held(plant)
    resources = []
    for resource in plant.resources:
        step = common_step(amounts[resource.name] or [1])
        unit = step.numerator if step.denominator == 1 else step
        units = units_by_slot(plant, resource)
        whole = {count: count // unit for count in set(units)}
        resources.append(Capacity(resource.name, np.array([whole[count] for count in units], np.int64), unit=unit))
    tools = [
        Capacity(tool.name, np.broadcast_to(np.int64(tool.copies), plant.time.slots), tool.attribute)
        for tool in plant.tools
    ]
    return (*resources, *tools)


def _amounts_held(plant: Plant) -> dict[str, set[Number]]:
    """By resource, each amount that anything holds of it."""
    amounts: dict[str, set[Number]] = defaultdict(set)
    if not plant.resources:
        return amounts
    in_changeovers = {(way.uses, way.amounts): way for way in plant.changeovers}
    for way in in_changeovers.values():
        for name, amount in way.holds.items():
            amounts[name].add(amount)
    for machine in plant.machines:
        for _, _, uses in _uses_in_states(plant, machine):
            for name, amount in uses:
                amounts[name].add(amount)
    return amounts


def _uses_in_states(plant: Plant, machine: Machine) -> Iterator[tuple[int, str, Amounts]]:
    """Each configuration's place and kind of state that holds resources, with their amounts."""
    for k, configuration in enumerate(plant.configurations_on(machine.name)):
        if uses := configuration.uses_at(machine.name):
            yield k, RUN, uses
        if machine.cleaning and machine.cleaning.uses:
            yield k, CLEAN, machine.cleaning.uses


def with_state_holds(holds: Holds, plant: Plant, machine: Machine) -> Holds:
    """Adds what one machine holds while it runs or is cleaned."""
    place = {resource.name: r for r, resource in enumerate(plant.resources)}
    rows = [
        (place[name], plant.own_kinds.index(kind), k, k, amount // holds.capacities[place[name]].unit)
        for k, kind, uses in _uses_in_states(plant, machine)
        for name, amount in uses
    ]
    return replace(holds, rows=np.concatenate([holds.rows, np.array(rows, dtype=HOLD)])) if rows else holds


def expand_holds(plant: Plant, capacities: tuple[Capacity, ...], names: tuple[str, ...], uses: Integers) -> Holds:
    """`names` are the machine's configurations, and `uses` is [K, K, resources] for what their changeovers hold."""
    source, target, resource = np.nonzero(uses)
    changing = np.zeros(len(resource), dtype=HOLD)
    changing["capacity"] = resource
    changing["when"] = IN_CHANGEOVER
    changing["source"] = source
    changing["configuration"] = target
    changing["amount"] = uses[source, target, resource]

    number = {name: k for k, name in enumerate(names)}
    mounted = [
        (place, WHILE_MOUNTED, number[name], number[name], 1)
        for place, tool in enumerate(plant.tools, len(plant.resources))
        for name in tool.configurations
        if name in number
    ]
    return Holds(capacities, len(names), np.concatenate([changing, np.array(mounted, dtype=HOLD)]))
