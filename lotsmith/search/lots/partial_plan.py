"""A plan that is laid down from the start of the horizon, and the stock that it leads to so far."""

from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.search.machine_plan import CHANGING, MachinePlan


class Run(NamedTuple):
    """`start` and `slots` count the machine's open slots."""

    machine: int
    configuration: int
    start: int
    slots: int


class Position(NamedTuple):
    """Where a machine's plan ends so far."""

    mounted: int | None  # None while `start: any` leaves it open.
    free: int  # The first open slot that has no work yet.
    is_running: bool  # The slot before that is a run slot.


class PartialPlan:
    """Has `net[item]` for each slot, as it would be if nothing more were made and nothing expired."""

    def __init__(self, ir: IR) -> None:
        self.ir = ir
        self.flows = [_by_configuration(machine) for machine in ir.machines]
        self.items = [ir.items[name] for name in _parents_first(ir)]
        self.row = {item.name: row for row, item in enumerate(self.items)}
        self.net = {item.name: item.unmade_net for item in self.items}
        self.positions = [_opening_position(machine) for machine in ir.machines]
        self._runs: list[list[Run]] = [[] for _ in ir.machines]
        for m, machine in enumerate(ir.machines):
            opening = machine.openings[0]
            if opening.kind == RUN_KIND and opening.owed:
                self._change_stock(Run(m, opening.configuration, 0, opening.owed))

    def add(self, run: Run) -> None:
        self._runs[run.machine].append(run)
        self.positions[run.machine] = Position(run.configuration, run.start + run.slots, True)
        self._change_stock(run)

    def _change_stock(self, run: Run) -> None:
        slots = self.ir.machines[run.machine].open_slots[run.start : run.start + run.slots]
        for flow in self.flows[run.machine][run.configuration]:
            stock = self.net[flow.item]
            so_far = np.searchsorted(slots + flow.lag, np.arange(slots[0], len(stock)), side="right")
            stock[slots[0] :] += _changes(flow, run.slots)[so_far]

    def machine_plans(self) -> list[MachinePlan]:
        return [_machine_plan(machine, runs) for machine, runs in zip(self.ir.machines, self._runs, strict=True)]


def _parents_first(ir: IR) -> list[str]:
    """The items that the machines make or take. Family molds can make a circle of them, and then any order will do."""
    parents: dict[str, dict[str, None]] = {flow.item: {} for machine in ir.machines for flow in machine.flows}
    for machine in ir.machines:
        for flows in _by_configuration(machine):
            for taken in (flow for flow in flows if flow.rate < 0):
                parents[taken.item].update(dict.fromkeys(flow.item for flow in flows if flow.rate > 0))
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError:
        return list(parents)


def _by_configuration(machine: MachineIR) -> list[list[ItemFlow]]:
    flows: list[list[ItemFlow]] = [[] for _ in machine.configurations]
    for flow in machine.flows:
        flows[flow.configuration].append(flow)
    return flows


def _opening_position(machine: MachineIR) -> Position:
    if len(machine.openings) > 1:
        return Position(None, 0, False)
    opening = machine.openings[0]
    return Position(opening.configuration, opening.owed, opening.kind == RUN_KIND)


def _changes(flow: ItemFlow, slots: int) -> Floats:
    """[slots + 1] The change to stock after each number of a run's slots."""
    change = float(flow.rate) * np.arange(slots + 1)
    if flow.scrap:
        change = np.maximum(change - float(flow.scrap), 0)
    if flow.pack:
        change = np.floor(change / float(flow.pack) + 1e-9) * float(flow.pack)
    return np.asarray(change, dtype=float)


def _machine_plan(machine: MachineIR, runs: list[Run]) -> MachinePlan:
    """Each changeover comes as early as it can, but one of no time must lead straight into its run."""
    opening = machine.openings[0]
    is_chosen = len(machine.openings) > 1 and bool(runs)
    first_mounted = runs[0].configuration if is_chosen else opening.configuration
    configuration = np.full(len(machine.open_slots), first_mounted)
    source = configuration.copy()
    kind = np.full(len(configuration), IDLE_KIND)
    kind[: opening.owed] = CHANGING if opening.kind is None else opening.kind
    if opening.source is not None:
        source[: opening.owed] = opening.source
    mounted = first_mounted
    free = opening.owed
    for run in runs:
        if run.configuration != mounted:
            slots = machine.changeover_slots[mounted, run.configuration]
            begin = free if slots else run.start
            configuration[begin:] = run.configuration
            source[begin:] = run.configuration
            source[begin : begin + slots] = mounted
            kind[begin : begin + slots] = CHANGING
        mounted = run.configuration
        free = run.start + run.slots
        kind[run.start : free] = RUN_KIND
    return MachinePlan(configuration, kind, source, opening=first_mounted)
