"""Splits a plant into components, which are solved apart, and whose costs add up.

A component is a group of machines that shares nothing with the rest: no product, no store, and no tool or resource that
could run short.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lotsmith.model.ir import IR


def connected_components(ir: IR) -> list[list[int]]:
    groups = [{m} for m in range(len(ir.machines))]
    for linked in {frozenset(machines) for machines in _links(ir)} if len(groups) > 1 else ():
        joined = set().union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [joined]
    return sorted(sorted(group) for group in groups)


def _links(ir: IR) -> Iterator[set[int]]:
    """Sets of machines that share something."""
    sharing: dict[str | int, set[int]] = defaultdict(set)
    for m, machine in enumerate(ir.machines):
        for output in machine.outputs:
            store = ir.products[output.product].store
            sharing[output.product if store is None else store].add(m)
    yield from sharing.values()
    yield from scarce_tools(ir).values()
    yield from scarce_resources(ir).values()


def scarce_tools(ir: IR) -> dict[int, set[int]]:
    """The tools that more machines may want than there are copies, with those machines."""
    holders = defaultdict(set)
    for m, machine in enumerate(ir.machines if ir.tools else ()):
        for tool in np.unique(machine.tools[machine.tools >= 0]).tolist():
            holders[tool].add(m)
    return {tool: machines for tool, machines in holders.items() if len(machines) > ir.tools[tool].copies}


def scarce_resources(ir: IR) -> dict[int, set[int]]:
    """The resources that more machines may want than there are units at some time, with those machines."""
    used = [np.asarray(machine.uses.any(axis=(0, 1))) for machine in ir.machines]
    users = {r: {m for m, flags in enumerate(used) if flags[r]} for r in range(len(ir.resources))}
    return {r: machines for r, machines in users.items() if len(machines) > ir.units[:, r].min()}


def restricted(ir: IR, machines: Sequence[int]) -> IR:
    return (
        ir
        if list(machines) == list(range(len(ir.machines)))
        else replace(ir, machines=tuple(ir.machines[m] for m in machines))
    )
