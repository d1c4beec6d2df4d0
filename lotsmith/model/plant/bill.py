"""The bill of materials as a whole: who consumes an item, and the order of the stages."""

from collections import defaultdict
from graphlib import TopologicalSorter

from lotsmith.model.plant.parts import Draft, Number, Product


def consumers(plant: Draft) -> dict[str, list[tuple[Product, Number]]]:
    """For each item that is a component: the products that consume it, each with its amount."""
    found = defaultdict(list)
    for product in plant.products:
        for component, amount in product.consumes:
            found[component].append((product, amount))
    return dict(found)


def components_first(plant: Draft) -> list[str]:
    """All items, each after its components. Raises `graphlib.CycleError` if the bill has a circle."""
    components: dict[str, list[str]] = {material.name: [] for material in plant.materials}
    components |= {product.name: [name for name, _ in product.consumes] for product in plant.products}
    return list(TopologicalSorter(components).static_order())
