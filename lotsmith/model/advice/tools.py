"""Warnings and notes about tools, and about a choice of machines."""

from collections.abc import Iterator

from lotsmith.model.advice.calendars import outside_horizon
from lotsmith.model.plant import EMPTY, Machine, Plant, Tool
from lotsmith.model.plant.findings import Finding, listed_names, note, warning


def tool_warnings(plant: Plant) -> Iterator[Finding]:
    restricting = {tool.attribute for tool in plant.tools if tool.away}
    for tool in plant.tools:
        for index, during in enumerate(tool.away):
            yield from outside_horizon(plant, during, ("tool", tool.attribute, tool.name, "away", index))
        fitting = {machine for name in tool.configurations for machine in plant.configuration_named[name].machines}
        if len(fitting) > tool.copies:
            restricting.add(tool.attribute)
            machines = [machine for machine in plant.machines if machine.name in fitting]
            yield from _starts(plant, tool, machines)
            yield from _stuck(plant, tool, machines)
    for attribute in dict.fromkeys(tool.attribute for tool in plant.tools if tool.attribute not in restricting):
        message = f"no {attribute} fits more machines than it has copies, so these tools restrict nothing"
        yield note("N010", ("tool", attribute), message)
    yield from _without_tool(plant)
    for machine in plant.machines:
        yield from _from_empty(plant, machine)


def _starts(plant: Plant, tool: Tool, machines: list[Machine]) -> Iterator[Finding]:
    holders = [machine.name for machine in machines if _starts_with(plant, machine, set(tool.configurations))]
    if len(holders) > tool.copies:
        copies = "there is only one" if tool.copies == 1 else f"there are only {tool.copies}"
        message = f"{listed_names(holders)} start with {tool.attribute} '{tool.name}', but {copies}"
        hint = "let one start with something else, or 'empty'; or give the tool more copies"
        yield warning("W020", ("machine", holders[-1], "start"), message, hint)


def _starts_with(plant: Plant, machine: Machine, users: set[str]) -> bool:
    if (start := machine.start) is None:
        return all(each.name in users for each in plant.configurations_on(machine.name))
    if start.source is not None and start.source in users:
        lasts = plant.changeover_on(machine.name, start.source, start.configuration).slots
        return machine.slots_owed(lasts) > 0 or start.configuration in users
    return start.configuration in users


def _stuck(plant: Plant, tool: Tool, machines: list[Machine]) -> Iterator[Finding]:
    users = set(tool.configurations)

    def can_leave(machine: str) -> bool:
        fitting = plant.configurations_on(machine)
        return any(
            not plant.changeover_on(machine, source, target).forbidden
            for source in tool.configurations
            if machine in plant.configuration_named[source].machines
            for target in (EMPTY, *(each.name for each in fitting))
            if target not in users
        )

    if stuck := [machine.name for machine in machines if not can_leave(machine.name)]:
        message = f"once mounted, {tool.attribute} '{tool.name}' can never leave {listed_names(stuck)}"
        hint = "let the machine take it off, with a changeover such as: * -> empty: 20 min"
        yield warning("W022", ("tool", tool.attribute, tool.name), message, hint)


def _without_tool(plant: Plant) -> Iterator[Finding]:
    with_tool = {name for tool in plant.tools for name in tool.configurations}
    if free := [each.name for each in plant.configurations if each.machines[1:] and each.name not in with_tool]:
        has, it = ("have", "each") if free[1:] else ("has", "it")
        message = f"{listed_names(free)} {has} no tool, so {it} may run on several machines at once"
        hint = "if there is only one mold, give it an attribute and declare that, as in: tools mold"
        yield note("N009", ("configuration", free[0], "machine"), message, hint)


def _from_empty(plant: Plant, machine: Machine) -> Iterator[Finding]:
    *names, last = plant.mountable_on(machine.name)
    if last == EMPTY and (unruled := [n for n in names if not plant.stated_changeover(machine.name, EMPTY, n)]):
        message = (
            f"no rule leads from empty to {listed_names(unruled)} on '{machine.name}', so that takes as long as the"
            " longest other changeover there, or no time if there is none"
        )
        yield note("N007", ("machine", machine.name, "start"), message, "to set it, add such as: empty -> *: 60 min")
