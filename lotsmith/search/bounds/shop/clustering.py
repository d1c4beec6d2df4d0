"""Finds families: groups of configurations between which a machine changes far more cheaply than to the rest.

They are read off the changeover matrix, so a table gains as much as rules do. Single linkage joins the closest groups
first, and stops before the largest rise in distance. Any grouping gives a valid bound, on one condition: if a tool
keeps a configuration's path to one of several machines at a time, it must keep its whole family to one.
"""

from collections import Counter

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats, Integers, MachineIR

# Families are told apart only if changing between them is this many times as dear as changing within them.
LEAST_RISE = 1.3
# A path's joint states triple with each machine. With more than these, too few steps fit in a minute to gain anything.
MOST_AT_ONCE = 5


def exclusive_groups(ir: IR) -> dict[str, int]:
    """The configurations that are on one machine at a time. Only those with equal numbers may form a family.

    The number is that of a tool with one copy, or -1 if neither it nor any that shares its tool has a choice.
    """
    fits = _machines_fitted(ir)
    tools = {
        machine.configurations[k]: [
            tool for tool in machine.holds.tools[k].tolist() if tool >= 0 and ir.capacities[tool].available.max() == 1
        ]
        for machine in ir.machines
        for k in _productive(machine)
    }
    moving = {held[0] for name, held in tools.items() if held and fits[name] > 1}
    return {
        name: next((tool for tool in held if tool in moving), -1)
        for name, held in tools.items()
        if held or fits[name] == 1
    }


def family_groups(ir: IR) -> dict[str, int]:
    """Like `exclusive_groups`, with those that may be on a few machines at once. Their paths follow each machine."""
    return {name: -1 for name, count in _machines_fitted(ir).items() if count <= MOST_AT_ONCE} | exclusive_groups(ir)


def find_families(machine: MachineIR, groups: dict[str, int]) -> Integers:
    """[K] The first member of each configuration's family."""
    effort = sum(
        table / max(table[machine.exists].mean(), 1e-300) if machine.exists.any() else table
        for table in (machine.changeover_cost, machine.changeover_slots)
    )
    one_way = np.where(machine.exists, effort, 2 * np.max(effort) + 1)
    members = [k for k, name in enumerate(machine.configurations) if name in groups]
    clusters = _single_linkage((one_way + one_way.T)[np.ix_(members, members)])
    family = np.arange(len(machine.configurations))
    first = dict[tuple[int, int], int]()
    for k, cluster in zip(members, clusters.tolist(), strict=True):
        group = groups[machine.configurations[k]]
        # Those that share a tool move together, whatever their changeovers cost.
        family[k] = first.setdefault((group, cluster if group < 0 else 0), k)
    return family


def has_families(ir: IR) -> bool:
    groups = family_groups(ir)
    return any(len(set(find_families(one, groups).tolist())) < len(one.configurations) for one in ir.machines)


def _machines_fitted(ir: IR) -> Counter[str]:
    return Counter(machine.configurations[k] for machine in ir.machines for k in _productive(machine))


def _productive(machine: MachineIR) -> list[int]:
    return sorted({output.configuration for output in machine.outputs})


def _single_linkage(distance: Floats) -> Integers:
    cluster = np.arange(len(distance))
    sources, targets = np.triu_indices(len(distance), 1)
    best = cluster
    best_rise = 0.0
    last = None
    for edge in np.argsort(distance[sources, targets], kind="stable").tolist():
        a = cluster[sources[edge]]
        b = cluster[targets[edge]]
        if a != b:
            length = distance[sources[edge], targets[edge]]
            if last is not None and length > LEAST_RISE * last and length - last > best_rise:
                best = cluster
                best_rise = length - last
            cluster = np.where(cluster == b, a, cluster)
            last = length
    return best
