"""What plans cost, in floating point and from the IR. The search ranks plans by it; the checker costs results."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, MachineIR
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.machine_plan import CHANGING, MachinePlan, opening_of
from lotsmith.search.stock_cost import stock_amounts

# Items are costed in groups with this many slots in all. That is quick for small plants, and
# spares memory for large ones.
_CELLS_AT_A_TIME = 500_000

# The plant's slots in which a flow changes an item's stock, and each change times the item's scale.
_Changes = tuple[Integers, Floats]
_Terms = dict[str, float]


def as_vector(weights: Weights) -> Floats:
    """The weights in the sequence of TERMS."""
    return np.array([float(getattr(weights, term)) for term in TERMS])


def terms_of_plans(ir: IR, plans: Sequence[MachinePlan]) -> Floats:
    """The value of each of TERMS, given a plan for each of the IR's machines."""
    terms: _Terms = dict.fromkeys(TERMS, 0.0)
    changes: dict[str, list[_Changes]] = {}
    for machine, plan in zip(ir.machines, plans, strict=True):
        _add(terms, _machine_terms(machine, plan))
        running = np.where(plan.kind == RUN_KIND, plan.configuration, -1)
        ever_running = set(running.tolist())
        for flow in machine.flows:
            of_item = changes.setdefault(flow.item, [])
            if flow.configuration not in ever_running:
                continue
            scale = ir.items[flow.item].scale
            slots = np.flatnonzero(running == flow.configuration)
            amounts = _amounts(machine, flow, slots, scale)
            of_item.append((machine.open_slots[slots] + flow.lag, amounts))
            if flow.unit_cost:
                terms["production_cost"] += float(flow.unit_cost / scale) * amounts.sum()
    for items in _in_groups(ir, list(changes)):
        _add(terms, _stock_terms(ir, items, [changes[item.name] for item in items]))
    return np.array(list(terms.values()))


def cost_range(ir: IR, weights: Weights) -> tuple[float, float]:
    """A lower and an upper limit on the cost of every plan."""
    most: _Terms = dict.fromkeys(TERMS, 0.0)
    most_made: _Terms = defaultdict(float)  # In a slot, by item.
    most_taken: _Terms = defaultdict(float)
    for machine in ir.machines:
        most["changeover_cost"] += machine.changeover_cost.max() * ir.slots
        most["changeover_time"] += ir.slots
        most["idle_time"] += ir.slots
        most["plan_changes"] += ir.slots + len(machine.previous or ())
        for output in machine.outputs:
            # A slot can complete a pack that earlier ones all but filled.
            in_a_slot = float(output.rate + (output.pack or 0))
            most_made[output.item] += in_a_slot
            most["production_cost"] += in_a_slot * float(output.unit_cost) * ir.slots
        for flow in machine.inputs:
            most_taken[flow.item] -= float(flow.rate)
    for items in _in_groups(ir, list(most_made | most_taken)):
        made = np.array([most_made[item.name] for item in items])
        taken = np.array([most_taken[item.name] for item in items])
        _add(most, _most_stock_terms(ir, items, made, taken))
    weighted = as_vector(weights) * list(most.values())
    return float(np.minimum(weighted, 0).sum()), float(np.maximum(weighted, 0).sum())


def _add(terms: _Terms, more: _Terms) -> None:
    for term, value in more.items():
        terms[term] += value


def _in_groups(ir: IR, names: list[str]) -> Iterator[list[ItemIR]]:
    size = max(_CELLS_AT_A_TIME // ir.slots, 1)
    for first in range(0, len(names), size):
        yield [ir.items[name] for name in names[first : first + size]]


def _machine_terms(machine: MachineIR, plan: MachinePlan) -> _Terms:
    mounted = np.concatenate([[opening_of(machine, plan).configuration], plan.configuration])
    return {
        "changeover_cost": machine.changeover_cost[mounted[:-1], mounted[1:]].sum(),
        "changeover_time": np.count_nonzero(plan.kind == CHANGING),
        "idle_time": np.count_nonzero(plan.kind == IDLE_KIND),
        "plan_changes": _plan_changes(machine, plan),
    }


def _amounts(machine: MachineIR, flow: ItemFlow, slots: Integers, scale: int) -> Floats:
    """What a flow brings to stock in each run slot, times `scale`. Only full packs count."""
    rate = float(flow.rate * scale)
    if flow.pack is None:
        return np.full(len(slots), rate)
    pack = float(flow.pack * scale)
    opening = machine.openings[0]
    begins_run = np.diff(slots, prepend=-2) > 1
    run_start = np.maximum.accumulate(np.where(begins_run, slots, 0))
    is_opening_run = (run_start == 0) & (opening.configuration == flow.configuration)
    slots_before = slots - run_start + np.where(is_opening_run, opening.spent, 0)
    packs_before = slots_before * rate // pack
    packs_after = (slots_before + 1) * rate // pack
    return (packs_after - packs_before) * pack


def _plan_changes(machine: MachineIR, plan: MachinePlan) -> int:
    """The edit distance between the previous list of batches and the plan's."""
    if machine.previous is None:
        return 0
    starts = plan.segment_starts().tolist()
    distances = list(range(len(machine.previous) + 1))
    for begin, end in zip(starts, [*starts[1:], len(plan.kind)], strict=False):
        if plan.kind[begin] != RUN_KIND or begin >= machine.previous_until:
            continue
        above = distances
        distances = [above[0] + 1]
        for i, (k, slots) in enumerate(machine.previous):
            is_as_long = slots in (None, end - begin) or end == len(plan.kind)
            if k != plan.configuration[begin]:
                edits = 2
            elif is_as_long:
                edits = 0
            else:
                edits = 1
            distances.append(min(above[i] + edits, above[i + 1] + 1, distances[i] + 1))
    return distances[-1]


def _stock_terms(ir: IR, items: Sequence[ItemIR], changes: Sequence[Sequence[_Changes]]) -> _Terms:
    """The terms on these items' stock, given the changes to each.

    Stock is summed in whole numbers, so that a demand that is just met leaves no backlog at all.
    """
    by_slot = np.zeros((len(items), ir.slots))
    on_its_way = np.zeros(len(items))
    for row, of_item in enumerate(changes):
        for slots, amounts in of_item:
            arriving = np.searchsorted(slots, ir.slots)
            by_slot[row, slots[:arriving]] += amounts[:arriving]
            if arriving < len(slots):
                on_its_way[row] += amounts[arriving:].sum()
    scale = np.array([float(item.scale) for item in items])
    scaled_net = np.array([item.scaled_net for item in items], dtype=float) + by_slot.cumsum(axis=1)
    net = scaled_net[:, ir.costed] / scale[:, None]
    target = np.array([item.target for item in items])[:, ir.costed]
    backlog, uncovered, on_hand = stock_amounts(net, target)
    priority, holding_cost = _prices(items)
    return {
        "backorders": priority @ backlog.sum(axis=1),
        "uncovered": priority @ uncovered.sum(axis=1),
        "final_stock": (on_hand[:, -1] + on_its_way / scale).sum(),
        "holding_cost": holding_cost @ on_hand.sum(axis=1),
    }


def _most_stock_terms(ir: IR, items: Sequence[ItemIR], most_made: Floats, most_taken: Floats) -> _Terms:
    """Upper limits on the terms on stock, given the most of each item that a slot makes and takes."""
    elapsed = np.arange(1, ir.slots + 1)
    unmade = np.array([item.unmade_net for item in items])
    buffer = np.array([np.inf if item.buffer is None else item.buffer for item in items], dtype=float)
    emptiest = unmade - most_taken[:, None] * elapsed
    fullest = np.minimum(unmade + most_made[:, None] * elapsed, np.maximum(unmade, buffer[:, None]))
    lag = max(flow.lag for machine in ir.machines for flow in machine.flows)
    priority, holding_cost = _prices(items)
    return {
        "backorders": priority @ np.maximum(-emptiest, 0).sum(axis=1),
        "uncovered": priority @ [item.target.sum() for item in items],
        "final_stock": (np.maximum(fullest[:, -1], 0) + lag * most_made).sum(),
        "holding_cost": holding_cost @ np.maximum(fullest, 0).sum(axis=1),
    }


def _prices(items: Sequence[ItemIR]) -> Floats:
    """[2, items] The priorities and the holding costs."""
    return np.array([(item.priority, item.holding_cost) for item in items], dtype=float).T
