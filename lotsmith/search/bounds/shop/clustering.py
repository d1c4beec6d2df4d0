"""Decides which configurations are on one machine at a time, and which share a family on a machine.

Any families give a valid bound, on one condition. If a tool keeps a configuration's path to one of several machines at
a time, it must keep the whole family to one. So configurations are first put into groups by their tools, and a family
never crosses a group.
"""

from collections import Counter

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import MachineIR
from lotsmith.search.bounds.families import families_by_rise

# The group of the configurations that no tool carries from machine to machine.
NO_TOOL = -1


def exclusive_groups(ir: IR) -> dict[str, int]:
    """The configurations that are on one machine at a time, each with its group.

    The group is a tool with one copy that can move between machines, or else NO_TOOL.
    """
    fitted = _machines_fitted(ir)
    tools = {
        machine.configurations[k]: _tools_with_one_copy(ir, machine, k)
        for machine in ir.machines
        for k in productive_configurations(machine)
    }
    moving = {held[0] for name, held in tools.items() if held and fitted[name] > 1}
    return {
        name: next((tool for tool in held if tool in moving), NO_TOOL)
        for name, held in tools.items()
        if held or fitted[name] == 1
    }


def family_groups(ir: IR) -> dict[str, int]:
    """The configurations that make something, and so get a path, each with its group."""
    return dict.fromkeys(_machines_fitted(ir), NO_TOOL) | exclusive_groups(ir)


def path_families(machine: MachineIR, groups: dict[str, int]) -> Integers:
    """[K] The first member of each configuration's family. One without a path is alone."""
    members = [k for k, name in enumerate(machine.configurations) if name in groups]
    clusters = families_by_rise(machine, members)
    family = np.arange(len(machine.configurations))
    first_member: dict[tuple[int, int], int] = {}
    for k, cluster in zip(members, clusters.tolist(), strict=True):
        group = groups[machine.configurations[k]]
        # Those that share a tool move together, whatever their changeovers cost.
        key = (group, cluster if group == NO_TOOL else 0)
        family[k] = first_member.setdefault(key, k)
    return family


def has_families(ir: IR) -> bool:
    """Whether any machine has a family of more than one configuration."""
    groups = family_groups(ir)
    families = (path_families(machine, groups) for machine in ir.machines)
    return any(len(np.unique(family)) < len(family) for family in families)


def productive_configurations(machine: MachineIR) -> list[int]:
    return sorted({output.configuration for output in machine.outputs})


def _tools_with_one_copy(ir: IR, machine: MachineIR, k: int) -> list[int]:
    held = [tool for tool in machine.holds.tools[k].tolist() if tool >= 0]
    return [tool for tool in held if ir.capacities[tool].available.max() == 1]


def _machines_fitted(ir: IR) -> Counter[str]:
    """How many machines each configuration fits."""
    fitted: Counter[str] = Counter()
    for machine in ir.machines:
        fitted.update(machine.configurations[k] for k in productive_configurations(machine))
    return fitted
