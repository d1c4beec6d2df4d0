"""About the most nonzeros that the flow formulation of a plant can have, found without building any of it.

It counts every arc in every open slot, though calendars and the start rule some out.
"""

from collections.abc import Container, Iterator

import numpy as np

from lotsmith.ilp.balances.changes import balanced_items
from lotsmith.ilp.moves import length_matters, pack_cycles, scrap_slots
from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, MachineIR


def estimated_nonzeros(ir: IR) -> int:
    outputs = sum(len(machine.outputs) for machine in ir.machines)
    products = sum(not item.is_material for item in ir.items.values())
    stock_rows = 10 * len(ir.levels) * len(ir.items) + 3 * (outputs - products)
    stock_rows += 3 * sum(product.store is not None for product in ir.items.values())
    balanced = balanced_items(ir)
    arcs = sum(_arc_nonzeros(ir, machine, balanced) for machine in ir.machines)
    balances = sum(_balance_nonzeros(ir, ir.items[name]) for name in balanced)
    return arcs + balances + stock_rows * int(ir.costed.sum())


def _balance_nonzeros(ir: IR, item: ItemIR) -> int:
    """Those that are not of arcs."""
    in_slot = 3 + 4 * (item.buffer is not None) + 9 * (item.shelf_life is not None)
    waits = len(item.orders)
    if ir.weighs("lateness"):
        waits = sum(ir.slots + 1 - order.slot for order in item.orders)
    return in_slot * ir.slots + 6 * waits


def _arc_nonzeros(ir: IR, machine: MachineIR, balanced: Container[str]) -> int:
    slots = ir.slots
    changing = np.minimum(machine.changeover_slots, slots)
    lasts = np.minimum(machine.duration, slots)
    resources = sum(changing[uses].sum() for uses in np.moveaxis(machine.holds.changeovers, 2, 0))
    stages = len(machine.released) + 1
    owing = 1 + machine.runs_between_changeovers
    # The slots that each state's arcs span. A run's first slots are in the last stage, or in a released batch.
    entries = owing * (1 + machine.within.sum(axis=1))
    stays = stages * (entries * lasts + owing)
    chains = _chain_places(machine)
    stays[:, RUN_KIND] = entries[:, RUN_KIND] * lasts[:, RUN_KIND] + 1 + chains
    for k, length in machine.released:
        stays[k, RUN_KIND] += entries[k, RUN_KIND] * min(length, slots)
    pins = 0
    for pin in machine.pins:
        window = max(pin.last + 1 - pin.first, 0)
        ways = stages * int(entries[pin.configuration, RUN_KIND])
        pins += window * (5 * ways + 3)
        spanned = window * ways * min(pin.slots, slots)
        stays[pin.configuration, RUN_KIND] += -(-spanned // max(len(machine.open_slots), 1))
    moves = stages * (machine.exists.sum() + owing * (machine.within.sum() + 3 * machine.duration.size))
    packed = [output.configuration for output in machine.outputs if output.leaves_part_packs]
    counts = stays[:, RUN_KIND].sum() + stays[packed, RUN_KIND].sum()
    tools = (machine.holds.tools >= 0).sum(axis=1) @ (stages * (changing.sum(0) + changing.sum(1)) + stays.sum(axis=1))
    in_open_slot = int(2 * (moves + 2 * chains.sum()) + counts + stages * resources)
    in_open_slot += sum(_in_balances(ir, machine, balanced, stays[:, RUN_KIND]))
    in_states = machine.holds.rows[machine.holds.rows["when"] >= 0]
    in_open_slot += int(stays[in_states["configuration"], in_states["when"]].sum())
    if cleaning := machine.cleaning:
        begins = stages * (entries[:, cleaning.kind].sum() + cleaning.changeovers.sum())
        in_open_slot += int(3 + 2 * stays[:, RUN_KIND].sum() + begins)
    return in_open_slot * len(machine.open_slots) + (int(tools) + 4 * len(packed)) * slots + pins


def _in_balances(ir: IR, machine: MachineIR, balanced: Container[str], run_arcs: Integers) -> Iterator[int]:
    """For each flow, its entries in a slot: in the balance, in expiry, and in the rule on a component or a buffer."""
    for flow in (flow for flow in machine.flows if flow.item in balanced):
        item = ir.items[flow.item]
        sums = (1 + (item.shelf_life is not None)) * (1 + bool(flow.returns))
        rules = 1 if flow.rate < 0 else 2 * (item.buffer is not None)
        yield (sums + rules) * int(run_arcs[flow.configuration]) + rules


def _chain_places(machine: MachineIR) -> Integers:
    """[K] At most how many places say how long a run has lasted. An opening run may have a chain of its own."""
    slots = len(machine.open_slots)
    opening = machine.openings[0]
    phases = zip(scrap_slots(machine), pack_cycles(machine), strict=True)
    cycles = np.array([min(scrapping + cycle, slots) for scrapping, cycle in phases])
    places = np.where(machine.max_batch < slots, machine.max_batch, cycles)
    if opening.kind == RUN_KIND:
        places[opening.configuration] += opening.most if opening.most < slots else cycles[opening.configuration]
    return np.asarray(places * length_matters(machine))
