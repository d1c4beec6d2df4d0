"""Tells the rules that no plan could break. Expansion leaves them out, so that they keep no engine from a plant."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Number, Plant


def stores_that_can_fill(plant: Plant, machines: Sequence[MachineIR]) -> set[str]:
    """Those that are too small for the most that all their products could ever have in stock."""
    if not plant.stores:
        return set()
    most_made: dict[str, Number] = defaultdict(int)
    for machine in machines:
        for output in machine.outputs:
            # An opening run may complete a pack that it began before slot 1.
            most_made[output.item] += output.rate * len(machine.open_slots) + (output.pack or 0)
    for machine in machines:
        for flow in machine.inputs:
            most_made[flow.item] += sum(amount * (output.pack or 0) for output, amount in flow.returns)
    for receipt in plant.receipts:
        most_made[receipt.item] += receipt.quantity
    # A buffer limits only what runs bring.
    gets_more = {receipt.item for receipt in plant.receipts}
    gets_more.update(flow.item for machine in machines for flow in machine.inputs if flow.returns)
    most_space: dict[str | None, Number] = defaultdict(int)
    for product in plant.products:
        buffer = None if product.name in gets_more else product.buffer
        most_space[product.store] += product.space * _most_stock(product.stock, buffer, most_made[product.name])
    return {store.name for store in plant.stores if most_space[store.name] > store.capacity}


def _most_stock(stock: Number, buffer: Number | None, most_made: Number) -> Number:
    opening = max(stock, 0)
    if buffer is None:
        return opening + most_made
    return min(opening + most_made, max(buffer, opening))


def with_materials_that_matter(plant: Plant, machines: Sequence[MachineIR]) -> tuple[MachineIR, ...]:
    """Drops the inputs of each material that costs nothing and cannot run out.

    Engines see an item through its flows. So a material that costs something although nothing consumes it gets an
    input of 0 on the first machine.
    """
    if not plant.materials:
        return tuple(machines)
    most_taken: dict[str, Number] = defaultdict(int)
    for machine in machines:
        in_a_slot: dict[str, Number] = defaultdict(int)
        for flow in machine.inputs:
            in_a_slot[flow.item] = max(in_a_slot[flow.item], -flow.rate)
        for name, quantity in in_a_slot.items():
            most_taken[name] += quantity * len(machine.open_slots)
    costly = [each.name for each in plant.materials if each.holding_cost or each.shelf_life is not None]
    ample = {each.name for each in plant.materials if each.stock >= most_taken[each.name]} - set(costly)
    flows = [[flow for flow in machine.flows if flow.item not in ample] for machine in machines]
    consumed = {flow.item for machine in machines for flow in machine.inputs}
    flows[0] += [ItemFlow(0, name, 0) for name in costly if name not in consumed]
    flows[0].sort(key=lambda flow: flow.configuration)
    return tuple(replace(machine, flows=tuple(own)) for machine, own in zip(machines, flows, strict=True))
