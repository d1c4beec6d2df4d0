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
_ROUNDING = 1e-13
_LARGEST_SCALE = 2**200
# Each level weighs this share of the one before, so that the later ones only break ties.
_LATER_LEVEL_SHARE = 1e-3

# The plant's slots in which a flow changes an item's stock, each change times its scale, and whether it is output.
_Changes = tuple[Integers, Floats, bool]
_Terms = dict[str, float]


def as_vector(weights: Weights) -> Floats:
    """The weights in the sequence of TERMS."""
    return np.array([float(getattr(weights, term)) for term in TERMS])


def as_one_level(ir: IR) -> dict[str, float]:
    """The weight of each term, for an engine that cannot rank levels."""
    shares = [(_LATER_LEVEL_SHARE**place, level) for place, level in enumerate(ir.levels)]
    return {term: sum(share * float(getattr(level, term)) for share, level in shares) for term in TERMS}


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
            scale = _scale(ir.items[flow.item])
            slots = np.flatnonzero(running == flow.configuration)
            amounts = _amounts(machine, flow, slots, scale)
            of_item.append((machine.open_slots[slots] + flow.lag, amounts, flow.rate > 0))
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
        cleaning_cost = machine.cleaning.cost if machine.cleaning else 0
        most["changeover_cost"] += (machine.changeover_cost.max() + cleaning_cost) * ir.slots
        most["batch_cost"] += machine.batch_cost.max() * ir.slots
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
            most_made[flow.item] += float(sum(amount * (output.pack or 0) for output, amount in flow.returns))
    for items in _in_groups(ir, list(most_made | most_taken)):
        made = np.array([most_made[item.name] for item in items])
        taken = np.array([most_taken[item.name] for item in items])
        _add(most, _most_stock_terms(ir, items, made, taken))
    weighted = as_vector(weights) * list(most.values())
    return float(np.minimum(weighted, 0).sum()), float(np.maximum(weighted, 0).sum())


def _scale(item: ItemIR) -> int:
    """The item's scale, unless that is too large for a float. Floats are not exact there anyway."""
    return min(item.scale, _LARGEST_SCALE)


def _floats(item: ItemIR, scaled: np.ndarray) -> Floats:
    """An exact array of the IR, at the scale that is used here."""
    if item.scale > _LARGEST_SCALE:
        scaled = scaled * _LARGEST_SCALE // item.scale
    return scaled.astype(float)


def _add(terms: _Terms, more: _Terms) -> None:
    for term, value in more.items():
        terms[term] += value


def _in_groups(ir: IR, names: list[str]) -> Iterator[list[ItemIR]]:
    size = max(_CELLS_AT_A_TIME // ir.slots, 1)
    for first in range(0, len(names), size):
        yield [ir.items[name] for name in names[first : first + size]]


def _machine_terms(machine: MachineIR, plan: MachinePlan) -> _Terms:
    opening = opening_of(machine, plan)
    mounted = np.concatenate([[opening.configuration], plan.configuration])
    terms = {
        "changeover_cost": machine.changeover_cost[mounted[:-1], mounted[1:]].sum(),
        "changeover_time": np.count_nonzero(plan.kind == CHANGING),
        "idle_time": np.count_nonzero(plan.kind == IDLE_KIND),
        "plan_changes": _plan_changes(machine, plan),
    }
    if machine.cleaning or machine.batch_cost.any():
        kinds = np.concatenate([[CHANGING if opening.kind is None else opening.kind], plan.kind])
        begins = (np.diff(kinds) != 0) | (np.diff(mounted) != 0)
        terms["batch_cost"] = machine.batch_cost[plan.configuration[begins & (plan.kind == RUN_KIND)]].sum()
        if machine.cleaning:
            is_cleaned = plan.kind == machine.cleaning.kind
            terms["changeover_cost"] += machine.cleaning.cost * np.count_nonzero(begins & is_cleaned)
            terms["changeover_time"] += np.count_nonzero(is_cleaned)
    return terms


def _amounts(machine: MachineIR, flow: ItemFlow, slots: Integers, scale: int) -> Floats:
    """The change that a flow makes to stock in each run slot, times `scale`."""
    rate = float(flow.rate * scale)
    if not (flow.pack or flow.scrap or flow.returns):
        return np.full(len(slots), rate)
    opening = machine.openings[0]
    begins_run = np.diff(slots, prepend=-2) > 1
    run_start = np.maximum.accumulate(np.where(begins_run, slots, 0))
    is_opening_run = (run_start == 0) & (opening.configuration == flow.configuration)
    slots_before = slots - run_start + np.where(is_opening_run, opening.spent, 0)
    past_scrap = is_opening_run & opening.past_scrap
    if flow.returns:
        amounts = np.full(len(slots), rate)
        # A run in the machine's last open slot goes on.
        for last in np.flatnonzero(np.diff(slots, append=len(machine.open_slots)) > 1).tolist():
            amounts[last] += float(flow.returned(int(slots_before[last]) + 1, past_scrap[last]) * scale)
        return amounts
    pack = float(flow.pack * scale) if flow.pack else 1.0
    good_before = slots_before * rate - np.where(past_scrap, 0, float(flow.scrap * scale))
    packs_before = np.maximum(good_before, 0) // pack
    packs_after = np.maximum(good_before + rate, 0) // pack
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
    terms: _Terms = {"expired": 0.0, "lateness": 0.0, "late_orders": 0.0}
    for row, (item, of_item) in enumerate(zip(items, changes, strict=True)):
        output = np.zeros(ir.slots if item.shelf_life is not None else 0)
        for slots, amounts, is_output in of_item:
            arriving = np.searchsorted(slots, ir.slots)
            by_slot[row, slots[:arriving]] += amounts[:arriving]
            if is_output and len(output):
                output[slots[:arriving]] += amounts[:arriving]
            if arriving < len(slots):
                on_its_way[row] += amounts[arriving:].sum()
        if len(output):
            expired = _expired_so_far(item, by_slot[row].cumsum(), output.cumsum())
            by_slot[row] -= np.diff(expired, prepend=0)
            terms["expired"] += float(item.waste_cost / _scale(item)) * expired[-1]
        if item.orders:
            _add(terms, _order_terms(item, by_slot[row].cumsum()))
    scale = np.array([float(_scale(item)) for item in items])
    scaled_net = np.array([_floats(item, item.scaled_net) for item in items]) + by_slot.cumsum(axis=1)
    net = scaled_net[:, ir.costed] / scale[:, None]
    target = np.array([item.target for item in items])[:, ir.costed]
    backlog, uncovered, on_hand = stock_amounts(net, target)
    priority, holding_cost = _prices(items)
    is_product = [not item.is_material for item in items]
    return terms | {
        "backorders": priority @ backlog.sum(axis=1),
        "uncovered": priority @ uncovered.sum(axis=1),
        "final_stock": (on_hand[:, -1] + on_its_way / scale) @ is_product,
        "holding_cost": holding_cost @ on_hand.sum(axis=1),
    }


def _expired_so_far(item: ItemIR, changed: Floats, output: Floats) -> Floats:
    """`changed` is all that runs have added and taken so far, and `output` only the former."""
    assert item.shelf_life is not None and item.scaled_fresh is not None
    too_old = np.concatenate([np.zeros(min(item.shelf_life, len(output))), output])[: len(output)]
    excess = _floats(item, item.scaled_net - item.scaled_fresh) + changed - (output - too_old)
    return np.maximum.accumulate(np.maximum(excess, 0))


def _order_terms(item: ItemIR, changed: Floats) -> _Terms:
    """`changed` is all that runs and expiry have added and taken so far."""
    supply = changed if item.scaled_received is None else changed + _floats(item, item.scaled_received)
    # A component's scale can be too large for floats to be exact.
    supply = supply + _ROUNDING * np.abs(supply).max()
    lateness = 0.0
    late_orders = 0.0
    for order in item.orders:
        waits = supply[max(order.slot - 1, 0) :] < float(order.needs * _scale(item))
        lateness += float(order.priority) * np.count_nonzero(waits)
        late_orders += float(order.priority) * (order.is_late_anyway or (order.can_be_late and bool(waits[0])))
    return {"lateness": lateness, "late_orders": late_orders}


def _most_stock_terms(ir: IR, items: Sequence[ItemIR], most_made: Floats, most_taken: Floats) -> _Terms:
    """Upper limits on the terms on stock, given the most of each item that a slot makes and takes."""
    elapsed = np.arange(1, ir.slots + 1)
    unmade = np.array([item.unmade_net for item in items])
    buffer = np.array([np.inf if item.buffer is None else item.buffer for item in items], dtype=float)
    untouched = np.array([item.scaled_untouched / item.scale for item in items], dtype=float)
    emptiest = untouched - most_taken[:, None] * elapsed
    ever_made = unmade + most_made[:, None] * elapsed
    # Receipts and returns may take stock past its buffer.
    only_made = np.array([item.scaled_received is None for item in items]) & (most_taken == 0)
    fullest = np.minimum(ever_made, np.maximum(unmade, np.where(only_made, buffer, np.inf)[:, None]))
    order_priorities = float(sum(order.priority for item in items for order in item.orders))
    lag = max(flow.lag for machine in ir.machines for flow in machine.flows)
    priority, holding_cost = _prices(items)
    return {
        "backorders": priority @ np.maximum(-emptiest, 0).sum(axis=1),
        "uncovered": priority @ [item.target.sum() for item in items],
        "final_stock": (np.maximum(fullest[:, -1], 0) + lag * most_made).sum(),
        "holding_cost": holding_cost @ np.maximum(fullest, 0).sum(axis=1),
        "expired": [float(item.waste_cost) for item in items] @ np.maximum(ever_made, 0).max(axis=1),
        "lateness": order_priorities * ir.slots,
        "late_orders": order_priorities,
    }


def _prices(items: Sequence[ItemIR]) -> Floats:
    """[2, items] The priorities and the holding costs."""
    return np.array([(item.priority, item.holding_cost) for item in items], dtype=float).T
