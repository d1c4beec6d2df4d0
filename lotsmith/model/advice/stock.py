"""Warnings about products, their buffers and their stores."""

from collections.abc import Iterator, Mapping
from itertools import compress, count, pairwise

from lotsmith.model.advice.availability import Availability
from lotsmith.model.advice.needs import demand_so_far, most_taken
from lotsmith.model.plan.packs import packed
from lotsmith.model.plant import Configuration, Plant, Product
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.findings import Finding, figure, warning


def stock_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    components = consumers(plant)
    for configuration in plant.configurations:
        for product in map(plant.product_named.__getitem__, configuration.makes):
            yield from _product(product, needs_no_demand=bool(plant.orders) or product.name in components)
            yield from list(_pack(plant, product)) or _batch(plant, product, configuration, available)
    for store in plant.stores:
        taken = sum(max(each.stock, 0) * each.space for each in plant.products if each.store == store.name)
        if taken > store.capacity:
            message = f"'{store.name}' opens with {figure(taken)}, above its capacity of {figure(store.capacity)}"
            hint = "its products cannot add to their stock until demand has drained it"
            yield warning("W008", ("store", store.name, "capacity"), message, hint)


def overfills(product: Product, on_hand: float, turnover: float) -> bool:
    """Whether stock is above the buffer by more than rounding could explain, after so much came and went."""
    return product.buffer is not None and on_hand - product.buffer > 1e-9 * (product.buffer + turnover)


def _product(product: Product, needs_no_demand: bool) -> Iterator[Finding]:
    name = product.name
    if product.buffer is not None and overfills(product, float(product.stock), 0):
        message = f"'{name}' opens with {figure(product.stock)}, above its buffer of {figure(product.buffer)}"
        yield warning("W008", ("product", name, "stock"), message, "it cannot run until demand has drained it")
    # In an order book, it is usual that some products have no order. A component has its consumers.
    if not (needs_no_demand or product.demand_rate or any(product.demand) or product.stock < 0):
        yield warning("W011", ("product", name), f"'{name}' has no demand")


def _pack(plant: Plant, product: Product) -> Iterator[Finding]:
    """A pack reaches stock all at once, so only what goes in its own slot or period makes room for it."""
    if product.pack is None or product.buffer is None or product.pack <= product.buffer:
        return
    if product.shelf_life is not None and product.shelf_life < plant.time.period:
        return
    due = demand_so_far(plant, product, plant.time.slots)
    taken = max(due[end] - due[begin] for begin, end in pairwise([0, *plant.time.period_ends()]))
    taken += most_taken(plant, product.name) * plant.time.period
    if overfills(product, float(product.pack) - taken, taken):
        message = (
            f"a pack of '{product.name}' holds {figure(product.pack)}, so it never fits the buffer of"
            f" {figure(product.buffer)}"
        )
        hint = "it can be made only against a backlog; raise the buffer"
        yield warning("W010", ("product", product.name, "pack"), message, hint)


def _batch(
    plant: Plant, product: Product, configuration: Configuration, available: Mapping[str, Availability]
) -> Iterator[Finding]:
    """Sets the smallest batch on any machine against the most demand that can fall while one is made."""
    if product.buffer is None:
        return
    batches = {machine: configuration.min_batch_at(machine) for machine in configuration.machines}
    made = float(min(packed(product, machine, slots) for machine, slots in batches.items()))
    if not overfills(product, made, 0):
        return
    # Demand goes on during a closure, and with periods, until stock is next counted.
    pauses = {(available[machine].flags, slots) for machine, slots in batches.items()}
    slots = max(_span(*pause) for pause in pauses) + 2 * (plant.time.period - 1)
    if product.shelf_life is not None and product.shelf_life < slots:
        return
    due = demand_so_far(plant, product, max(plant.time.slots, len(product.demand)) + plant.time.period - 1)
    within = min(slots, len(due) - 1)
    repeats = -(-(slots - within) // (plant.time.period if product.demand_by_period else 1))
    taken = max(map(float.__sub__, due[within:], due)) + float(repeats * product.demand_rate)
    taken += most_taken(plant, product.name) * slots
    if overfills(product, made - taken, taken):
        message = (
            f"a minimum batch of '{product.name}' makes {figure(made)} while demand takes at most {figure(taken)},"
            f" so it never fits the buffer of {figure(product.buffer)}"
        )
        hint = "it can run only against a backlog, or as the horizon ends; shorten min_batch or raise the buffer"
        yield warning("W010", ("configuration", configuration.name, "min_batch"), message, hint)


def _span(flags: bytes, open_slots: int) -> int:
    """The most slots from the first to the last of so many open ones in a row."""
    places = list(compress(count(), flags)) if 0 in flags else []
    return max(map(int.__sub__, places[open_slots - 1 :], places), default=open_slots - 1) + 1
