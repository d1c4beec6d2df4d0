"""What plans cost, in floating point and from the IR. The search ranks plans by it; the checker costs results."""

from collections.abc import Iterator, Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND, Floats, Integers, MachineIR, Output
from lotsmith.model.ir.product import ProductIR
from lotsmith.model.plant import TERMS, Weights
from lotsmith.search.machine_plan import CHANGING, Plan, opening_of

_STOCK_TERMS = slice(4)
_MACHINE_TERMS = slice(4, None)
# Products are costed so many slots at a time, which is quick for small plants and spares memory for large ones.
_CELLS_AT_A_TIME = 500_000


def as_vector(weights: Weights) -> Floats:
    return np.array([float(getattr(weights, term)) for term in TERMS])


def terms_of_plans(ir: IR, plans: Sequence[Plan]) -> Floats:
    """In the order of TERMS. `plans` has one for each of the IR's machines."""
    terms = np.zeros(len(TERMS))
    made = dict[str, list[tuple[np.ndarray, Floats | float]]]()
    for machine, plan in zip(ir.machines, plans, strict=True):
        running = np.where(plan.kind == RUN_KIND, plan.configuration, -1)
        run_slots = np.bincount(running + 1, minlength=len(machine.configurations) + 1)[1:].tolist()
        production_cost = 0.0
        for output in machine.outputs:
            runs = made.setdefault(output.product, [])
            scale = ir.products[output.product].scale
            if count := run_slots[output.configuration]:
                slots = (running == output.configuration).nonzero()[0]
                by_slot = _packed(machine, output, slots, scale) if output.pack else float(output.rate * scale)
                runs.append((machine.open_slots[slots], by_slot))
                if output.unit_cost:
                    production_cost += float(output.unit_cost / scale) * np.broadcast_to(by_slot, count).sum()
        terms[_MACHINE_TERMS] += *_machine_terms(machine, plan), production_cost, _plan_changes(machine, plan)
    for products in _in_groups(ir, list(made)):
        output_by_slot = np.zeros((len(products), ir.slots))
        for row, product in zip(output_by_slot, products, strict=True):
            for slots, by_slot in made[product.name]:
                row[slots] += by_slot
        terms[_STOCK_TERMS] += _stock_terms(ir, products, output_by_slot.cumsum(axis=1))
    return terms


def cost_range(ir: IR, weights: Weights) -> tuple[float, float]:
    """No plan costs less than the first number, or more than the second."""
    most = np.zeros(len(TERMS))
    fastest = dict[str, float]()
    for machine in ir.machines:
        dearest_run = sum(float((output.rate + (output.pack or 0)) * output.unit_cost) for output in machine.outputs)
        most[_MACHINE_TERMS] += np.array([machine.changeover_cost.max(), 1, 1, dearest_run, 1]) * ir.slots
        most[-1] += len(machine.previous or ())
        for output in machine.outputs:
            fastest[output.product] = fastest.get(output.product, 0) + float(output.rate + (output.pack or 0))
    for products in _in_groups(ir, list(fastest)):
        unmade = np.array([product.unmade_net for product in products])
        rates, buffers = np.array(
            [(fastest[p.name], np.inf if p.buffer is None else p.buffer) for p in products], float
        ).T
        fullest = np.minimum(unmade + rates[:, None] * np.arange(1, ir.slots + 1), np.maximum(unmade, buffers[:, None]))
        priority, holding_cost = _costs(products)
        most[_STOCK_TERMS] += (
            priority @ np.maximum(-unmade, 0).sum(axis=1),
            priority @ [product.target.sum() for product in products],
            np.maximum(fullest[:, -1], 0).sum(),
            holding_cost @ np.maximum(fullest, 0).sum(axis=1),
        )
    weighted = as_vector(weights) * most
    return float(np.minimum(weighted, 0).sum()), float(np.maximum(weighted, 0).sum())


def _in_groups(ir: IR, names: list[str]) -> Iterator[list[ProductIR]]:
    size = max(_CELLS_AT_A_TIME // ir.slots, 1)
    return ([ir.products[name] for name in names[first : first + size]] for first in range(0, len(names), size))


def _costs(products: Sequence[ProductIR]) -> Floats:
    return np.array([(product.priority, product.holding_cost) for product in products], dtype=float).T


def _machine_terms(machine: MachineIR, plan: Plan) -> tuple[float, float, float]:
    mounted = np.concatenate([[opening_of(machine, plan).configuration], plan.configuration])
    changeover_cost = machine.changeover_cost[mounted[:-1], mounted[1:]].sum()
    return changeover_cost, float((plan.kind == CHANGING).sum()), float((plan.kind == IDLE_KIND).sum())


def _packed(machine: MachineIR, output: Output, slots: Integers, scale: int) -> Floats:
    """The full packs that each of a configuration's run slots completes."""
    opening = machine.openings[0]
    rate = float(output.rate * scale)
    pack = float((output.pack or 1) * scale)
    began = np.maximum.accumulate(np.where(np.diff(slots, prepend=-2) > 1, slots, 0))
    goes_on = (began == 0) & (opening.configuration == output.configuration)
    before = slots - began + opening.spent * goes_on
    return ((before + 1) * rate // pack - before * rate // pack) * pack


def _plan_changes(machine: MachineIR, plan: Plan) -> int:
    """The edit distance between the previous list of batches and the plan's."""
    if machine.previous is None:
        return 0
    starts = plan.segment_starts().tolist()
    distances = list(range(len(machine.previous) + 1))
    for begin, end in zip(starts, [*starts[1:], len(plan.kind)], strict=False):
        if plan.kind[begin] == RUN_KIND and begin < machine.previous_until:
            above = distances
            distances = [distances[0] + 1]
            for i, (k, slots) in enumerate(machine.previous):
                is_as_long = slots in (None, end - begin) or end == len(plan.kind)
                kept = above[i] + (2 if k != plan.configuration[begin] else not is_as_long)
                distances.append(min(kept, above[i + 1] + 1, distances[i] + 1))
    return distances[-1]


def _stock_terms(ir: IR, products: Sequence[ProductIR], scaled_output: Floats) -> tuple[float, float, float, float]:
    """Stock is summed in whole units of each product, so that one that is just met has no backlog at all."""
    scaled_net = np.array([product.scaled_net for product in products], dtype=float) + scaled_output
    net = scaled_net[:, ir.costed] / np.array([float(product.scale) for product in products])[:, None]
    on_hand = np.maximum(net, 0)
    target = np.array([product.target for product in products])[:, ir.costed]
    priority, holding_cost = _costs(products)
    return (
        priority @ (on_hand - net).sum(axis=1),
        priority @ np.maximum(target - on_hand, 0).sum(axis=1),
        on_hand[:, -1].sum(),
        holding_cost @ on_hand.sum(axis=1),
    )
