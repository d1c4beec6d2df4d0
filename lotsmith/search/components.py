"""Splits a plant into components, which are solved apart, and whose costs add up.

A component is a group of machines that shares nothing with the rest: no item, no store, and no tool or resource that
could run short.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lotsmith.model.ir import IR


def connected_components(ir: IR) -> list[list[int]]:
    """The machines of each component, as places in the IR."""
    groups = [{m} for m in range(len(ir.machines))]
    links = {frozenset(machines) for machines in _links(ir)} if len(groups) > 1 else set()
    for linked in links:
        joined = set().union(*(group for group in groups if group & linked))
        groups = [group for group in groups if not group & linked] + [joined]
    return sorted(sorted(group) for group in groups)


def _links(ir: IR) -> Iterator[set[int]]:
    """Sets of machines that share something."""
    sharing: dict[str | int, set[int]] = defaultdict(set)
    for m, machine in enumerate(ir.machines):
        for flow in machine.flows:
            store = ir.items[flow.item].store
            sharing[flow.item if store is None else store].add(m)
    yield from sharing.values()
    yield from ir.scarce.values()


def restricted(ir: IR, machines: Sequence[int]) -> IR:
    """The IR with only these machines."""
    if list(machines) == list(range(len(ir.machines))):
        return ir
    return replace(ir, machines=tuple(ir.machines[m] for m in machines))
