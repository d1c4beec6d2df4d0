"""Tells the rules that no plan could break. Expansion leaves them out, so that they keep no engine from a plant."""

from collections import defaultdict
from collections.abc import Sequence

from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Number, Plant, Product


def stores_that_can_fill(plant: Plant, machines: Sequence[MachineIR]) -> set[str]:
    """Those that are too small for the most that all their products could ever have in stock."""
    if not plant.stores:
        return set()
    most_made: dict[str, Number] = defaultdict(int)
    for machine in machines:
        for output in machine.outputs:
            # An opening run may complete a pack that it began before slot 1.
            most_made[output.item] += output.rate * len(machine.open_slots) + (output.pack or 0)
    most_space: dict[str | None, Number] = defaultdict(int)
    for product in plant.products:
        most_space[product.store] += product.space * _most_stock(product, most_made[product.name])
    return {store.name for store in plant.stores if most_space[store.name] > store.capacity}


def _most_stock(product: Product, most_made: Number) -> Number:
    opening = max(product.stock, 0)
    if product.buffer is None:
        return opening + most_made
    return min(opening + most_made, max(product.buffer, opening))
