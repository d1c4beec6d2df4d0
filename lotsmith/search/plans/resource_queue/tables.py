"""Works out what each stretch of a run costs, so that carrying out a request is two look-ups.

A configuration's stock follows from its run slots so far. With packs that holds only roughly: runs
end as a pack is filled, and output counts as late as a pack can hold it back.
"""

import math
from collections.abc import Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.costs import cost_range
from lotsmith.search.plans.resource_queue.kernels import Shop
from lotsmith.search.stock_cost import StockPrices, stock_cost

CELL_BYTES = 10


def table_bytes(ir: IR, weights: Weights) -> int:
    return CELL_BYTES * math.prod(_table_shape(ir, weights))


def lay_out(ir: IR, weights: Weights) -> Shop:
    shape = _table_shape(ir, weights)
    machines, count, times, _ = shape
    pages = max(len(machine.own_allowed) for machine in ir.machines)
    shop = Shop(
        onward_cost=np.zeros(shape),
        room=np.zeros(shape, dtype=np.uint16),
        idle_cost=np.zeros(shape[:3]),
        whole_packs=np.zeros(shape[:3], dtype=np.int64),
        batch=np.ones(shape[:2], dtype=np.int64),
        counts=np.array([len(machine.configurations) for machine in ir.machines]),
        slots=np.array([len(machine.open_slots) for machine in ir.machines]),
        plant_slot=np.full((machines, times), ir.slots),
        open_slot=np.array([machine.open_slots.searchsorted(np.arange(times)) for machine in ir.machines]),
        calendar_page=np.zeros((machines, times), dtype=np.int64),
        changeover_allowed=np.zeros((machines, count, count, pages), dtype=bool),
        changeover_slots=np.zeros((machines, count, count), dtype=np.int64),
        changeover_cost=np.zeros((machines, count, count)),
        uses=np.zeros((machines, count, count, len(ir.resources)), dtype=bool),
        time_weight=float(weights.changeover_time),
    )
    least, most = cost_range(ir, weights)
    penalty = most - least + 1  # Of a broken rule.
    for m, machine in enumerate(ir.machines):
        own = slice(shop.counts[m])
        slots = shop.slots[m]
        shop.plant_slot[m, :slots] = machine.open_slots
        shop.calendar_page[m, :slots] = machine.calendar_page
        shop.changeover_allowed[m, own, own, : len(machine.own_allowed)] = machine.changeover_allowed.transpose(1, 2, 0)
        shop.changeover_slots[m, own, own] = machine.changeover_slots
        changeover_cost = float(weights.changeover_cost) * machine.changeover_cost
        shop.changeover_cost[m, own, own] = np.where(machine.exists, changeover_cost, np.inf)
        shop.uses[m, own, own] = machine.holds.changeovers
        may_idle = machine.own_allowed[machine.calendar_page, :, IDLE_KIND].T
        shop.idle_cost[m, own, 1 : slots + 1] = np.where(may_idle, float(weights.idle_time), penalty).cumsum(axis=1)
        _fill_runs(ir, weights, penalty, m, shop)
    return shop


def _table_shape(ir: IR, weights: Weights) -> tuple[int, int, int, int]:
    count = max(len(machine.configurations) for machine in ir.machines)
    most = max(int(_most_runs(ir, weights, machine).max(initial=0)) for machine in ir.machines)
    return len(ir.machines), count, ir.slots + 1, most + 2


def _outputs_by_configuration(machine: MachineIR) -> list[list[ItemFlow]]:
    return [[one for one in machine.outputs if one.configuration == k] for k in range(len(machine.configurations))]


def _most_runs(ir: IR, weights: Weights, machine: MachineIR) -> Integers:
    """[K, open slots] To run in a slot, the run slots so far, with that one, are at most this."""
    slots = len(machine.open_slots)
    period_ends = np.flatnonzero(ir.costed)
    limited_at = period_ends[period_ends.searchsorted(machine.open_slots)]
    surplus_may_pay = weights.final_stock < 0 or weights.idle_time > 0 or not machine.own_allowed.all()
    most = np.full((len(machine.configurations), slots), slots)
    for k, outputs in enumerate(_outputs_by_configuration(machine)):
        useful = 0
        for output in outputs:
            item = ir.items[output.item]
            if (room := item.steps_within_buffer(output.rate)) is not None:
                most[k] = np.minimum(most[k], room[limited_at])
            needed = (item.target - item.unmade_net).max() + float(output.pack or 0)
            useful = max(useful, math.ceil(needed / output.rate))
        if not surplus_may_pay:
            most[k] = np.minimum(most[k], useful + machine.duration[k, RUN_KIND])
    return most


def _fill_runs(ir: IR, weights: Weights, penalty: float, m: int, shop: Shop) -> None:
    """Fills one machine's part of the tables for runs, backward in time."""
    machine = ir.machines[m]
    count = shop.counts[m]
    slots = shop.slots[m]
    runs = np.arange(shop.room.shape[3])
    slot_cost = np.zeros((slots, count, len(runs) - 1))
    for k, outputs in enumerate(_outputs_by_configuration(machine)):
        packed = [output for output in outputs if output.leaves_part_packs]
        lag = max((math.ceil(output.lot / output.rate) - 1 for output in packed), default=0)
        arrival = shop.plant_slot[m, np.minimum(np.arange(slots) + lag, slots)]
        slot_cost[:, k] = _cost_of_one_more(ir, weights, penalty, outputs, runs)[arrival]
        shop.whole_packs[m, k] = _whole_packs(packed, ir.slots)
        least = machine.duration[k, RUN_KIND]
        shop.batch[m, k] = max(shop.whole_packs[m, k].searchsorted(least), least)

    may_run = machine.own_allowed[machine.calendar_page, :, RUN_KIND].T
    most_runs = _most_runs(ir, weights, machine)
    onward_cost = shop.onward_cost[m, :count]
    room = shop.room[m, :count]
    for t in reversed(range(slots)):
        onward_cost[:, t, :-1] = slot_cost[t] + onward_cost[:, t + 1, 1:]
        may_go_on = may_run[:, t, None] & (runs[:-1] < most_runs[:, t, None])
        room[:, t, :-1] = np.where(may_go_on, room[:, t + 1, 1:] + 1, 0)


def _cost_of_one_more(ir: IR, weights: Weights, penalty: float, outputs: Sequence[ItemFlow], runs: Integers) -> Floats:
    """[T + 1, runs - 1] What one more run slot adds, by the plant's slot in which its output arrives."""
    is_last = np.arange(ir.slots)[:, None] == ir.slots - 1
    added = np.zeros((ir.slots + 1, len(runs) - 1))
    for output in outputs:
        item = ir.items[output.item]
        net = item.unmade_net[:, None] + float(output.rate) * runs
        added[:-1] += np.diff(stock_cost(StockPrices.of(item, weights), net, item.target[:, None], is_last))
        if ir.no_backorders:
            added[:-1] -= penalty * (runs[:-1] < item.steps_to_serve(output.rate)[:, None])
    added[:-1][~ir.costed] = 0
    return added[::-1].cumsum(axis=0)[::-1]


def _whole_packs(packed: Sequence[ItemFlow], slots: int) -> Integers:
    """[T + 1] For each length of a run, the longest one up to it whose last slot fills a pack."""
    lengths = np.arange(slots + 1)
    if not packed:
        return lengths
    packs = np.floor(lengths * float(packed[0].rate) / float(packed[0].lot))
    return packs.searchsorted(packs)
