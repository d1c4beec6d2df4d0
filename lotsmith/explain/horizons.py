"""Cuts a plant to a shorter horizon, such that the beginning of any plan is a plan for the shorter plant.

So if the shorter plant has no plan, neither has the whole. The end of a horizon may cut any state short, but a few
rules are stricter there, and those are left out.
"""

from dataclasses import replace

from lotsmith.explain.lifting import varied
from lotsmith.model.advice.needs import in_open_pack
from lotsmith.model.ir.flows import binding_pack
from lotsmith.model.plant import RUN, Plant, Product
from lotsmith.model.plant.pins import stated_slots


def possible_ends(plant: Plant) -> list[int]:
    """The slots after which a plant can be cut, its last one among them.

    A horizon that ended within a period would limit stock where the plant does not, and one that ended within a pin's
    range would make its run begin sooner. Nor could a shorter plant count on what an opening run gives back.
    """
    for machine in plant.machines:
        if machine.start is not None and machine.start.kind == RUN:
            makes = (plant.product_named[name] for name in plant.configuration_named[machine.start.configuration].makes)
            if any(product.consumes and in_open_pack(product, machine) for product in makes):
                return [plant.time.slots]
    ranges = [stated_slots(plant.time, pin)[:-1] for machine in plant.machines for pin in machine.pins]
    ranges = [slots for slots in ranges if slots]
    *ends, last = plant.time.period_ends()
    return [*(end for end in ends if not any(end in slots for slots in ranges)), last]


def cut(plant: Plant, slots: int) -> Plant:
    if slots == plant.time.slots:
        return plant
    # A run that lasts to the end gives back nothing for its unfilled pack, so such runs take nothing here.
    untaken = {name for product in plant.products if binding_pack(product) for name, _ in product.consumes}
    overfilled = {product.store for product in plant.products if product.name in untaken}

    def eased(product: Product) -> Product:
        # At the end, all that is within its lead time must fit the buffer at once.
        keeps_buffer = not product.lead_time and product.name not in untaken
        return replace(
            product,
            consumes=() if binding_pack(product) else product.consumes,
            buffer=product.buffer if keeps_buffer else None,
            store=None if product.store in overfilled else product.store,
        )

    return varied(
        plant,
        time=replace(plant.time, slots=slots),
        products=tuple(map(eased, plant.products)),
        stores=tuple(store for store in plant.stores if store.name not in overfilled),
    )
