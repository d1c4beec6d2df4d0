"""Cuts what a plant must make into jobs: one batch for each time at which more of a configuration's output is due."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Number

# A target is a float, so it may be above a whole number of an item's units by this share.
_ROUNDING = 1e-12


class Run(NamedTuple):
    """A job on one machine."""

    configuration: int
    slots: int
    outputs: tuple[ItemFlow, ...]


class Job(NamedTuple):
    configuration: str
    due: int  # The plant's slot, from 0, at whose end it is needed.
    runs: Mapping[int, Run]  # On each machine that can make it.
    made_before: Mapping[str, Number]  # By item, the output of opening runs and of the configuration's earlier jobs.
    made_after: Mapping[str, Number] | None  # The same with this job. None for the configuration's last.


def jobs_of(ir: IR) -> Iterator[Job]:
    """The jobs of each configuration, by due time."""
    outputs: dict[str, dict[int, list[ItemFlow]]] = defaultdict(lambda: defaultdict(list))
    for m, machine in enumerate(ir.machines):
        for flow in machine.outputs:
            outputs[machine.configurations[flow.configuration]][m].append(flow)
    for name, by_machine in outputs.items():
        yield from _jobs_of_configuration(ir, name, by_machine)


def needs_of(ir: IR, item: ItemIR) -> np.ndarray:
    """[T] The output that is wanted by the end of each slot, times the item's scale."""
    wanted = -item.scaled_net
    if ir.weighs("uncovered") and item.target.any():
        scaled_target = np.ceil(item.target * float(item.scale) * (1 - _ROUNDING))
        wanted = wanted + np.array([int(each) for each in scaled_target], dtype=wanted.dtype)
    return np.maximum.accumulate(np.maximum(wanted, 0))


def due_slots(needs: np.ndarray) -> list[int]:
    """The slots in which more is wanted than before."""
    return list(np.flatnonzero(np.diff(needs, prepend=0)).tolist())


def opening_run(machine: MachineIR) -> range:
    """The open slots in which a machine must run what is mounted at the start. It is free from their end on."""
    opening = machine.openings[0]
    if opening.kind == RUN_KIND:
        return range(opening.owed)
    owed_run = int(machine.duration[opening.configuration, RUN_KIND]) if opening.owes_run else 0
    return range(opening.owed, opening.owed + owed_run)


def _jobs_of_configuration(ir: IR, name: str, outputs: Mapping[int, list[ItemFlow]]) -> Iterator[Job]:
    items = [ir.items[flow.item] for flow in next(iter(outputs.values()))]
    needs = {item.name: needs_of(ir, item) for item in items}
    made = _opening_output(ir, outputs)

    def lacking(slot: int) -> dict[str, Number]:
        return {item.name: int(needs[item.name][slot]) * item.unit - made[item.name] for item in items}

    for due in sorted({slot for each in needs.values() for slot in due_slots(each)}):
        while max((quantities := lacking(due)).values()) > 0:
            runs = {m: run for m, flows in outputs.items() if (run := _run(ir.machines[m], flows, quantities))}
            if not runs:
                break
            made_before = made
            made = {item: made[item] + least for item, least in _least_output(runs).items()}
            is_last = max(lacking(-1).values()) <= 0
            yield Job(name, due, runs, made_before, None if is_last else made)


def _opening_output(ir: IR, outputs: Mapping[int, list[ItemFlow]]) -> dict[str, Number]:
    made: dict[str, Number] = defaultdict(int)
    for m, flows in outputs.items():
        opening = ir.machines[m].openings[0]
        slots = len(opening_run(ir.machines[m]))
        for flow in flows:
            if slots and flow.configuration == opening.configuration:
                earlier = flow.after(opening.spent, opening.past_scrap)
                made[flow.item] += flow.after(opening.spent + slots, opening.past_scrap) - earlier
    return made


def _run(machine: MachineIR, outputs: list[ItemFlow], quantities: Mapping[str, Number]) -> Run | None:
    """The shortest run that makes the quantities, within the limits on a batch. None if it makes nothing of one."""
    k = outputs[0].configuration
    wanted = [flow for flow in outputs if quantities[flow.item] > 0]
    enough = max(flow.slots_for(quantities[flow.item]) for flow in wanted)
    slots = min(max(enough, int(machine.duration[k, RUN_KIND])), int(machine.max_batch[k]))
    if not len(machine.open_slots) or not all(flow.after(slots) for flow in wanted):
        return None
    return Run(k, slots, tuple(outputs))


def _least_output(runs: Mapping[int, Run]) -> dict[str, Number]:
    """What a job makes of each item, whichever machine it is on."""
    least: dict[str, Number] = {}
    for run in runs.values():
        for flow in run.outputs:
            output = flow.after(run.slots)
            least[flow.item] = min(output, least.get(flow.item, output))
    return least
