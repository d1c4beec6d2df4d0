"""The statements on materials, the bill, scrap, shelf life and deliveries that may leave a plant without a plan."""

from collections.abc import Iterator

from lotsmith.explain.statement import Restriction
from lotsmith.model.plant import Material, Plant, Product
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.findings import figure, listed_names, slots_text
from lotsmith.model.plant.receipts import arrival_slot, received_by_slot


def stage_restrictions(plant: Plant) -> Iterator[Restriction]:
    """Lifting any of these keeps every plan valid."""
    yield from _drains(plant, of_limited_stock=False)
    received = received_by_slot(plant)
    consumed_by = consumers(plant)
    for material in (material for material in plant.materials if material.name in consumed_by):
        yield from _shelf_life("material", material)
        more = sum(received.get(material.name, {}).values())
        takers = listed_names(product.name for product, _ in consumed_by[material.name])
        text = f"for {takers}, there is a stock of {figure(material.stock)} of '{material.name}'"
        text += f" and receipts of {figure(more)} by then" * bool(more)
        yield Restriction((("material", material.name, "stock"),), text)


def stage_circumstances(plant: Plant) -> Iterator[Restriction]:
    """Lifting one of these brings more stock or brings it sooner, which may overfill a buffer or a store."""
    yield from _drains(plant, of_limited_stock=True)
    for product in plant.products:
        subject = "product", product.name
        if product.lead_time:
            text = f"'{product.name}' reaches stock {slots_text(product.lead_time)} after it is made"
            yield Restriction(((*subject, "lead_time"),), text)
        if product.yield_ != 1:
            text = f"only {figure(100 * product.yield_)}% of what is made of '{product.name}' is good"
            yield Restriction(((*subject, "yield_"),), text)
        if product.startup_scrap:
            text = f"each run of '{product.name}' first makes {figure(product.startup_scrap)} of scrap"
            yield Restriction(((*subject, "startup_scrap"),), text)
    for index, receipt in enumerate(plant.receipts):
        if (slot := arrival_slot(plant.time, receipt)) > 1:
            number = f" {receipt.number}" if receipt.number else ""
            text = f"the receipt{number} of {figure(receipt.quantity)} '{receipt.item}' arrives only in slot {slot}"
            yield Restriction((("receipts", index, "at"),), text)


def _drains(plant: Plant, of_limited_stock: bool) -> Iterator[Restriction]:
    """What takes from the stock of products: of those with a buffer or a store, or of the others."""
    consumed_by = consumers(plant)
    for product in plant.products:
        if (product.buffer is not None or product.store is not None) == of_limited_stock:
            yield from _shelf_life("product", product)
            for taker, amount in consumed_by.get(product.name, ()):
                text = f"'{taker.name}' cannot run without {figure(amount)} of '{product.name}' for each unit"
                yield Restriction((("product", taker.name, "consumes", product.name),), text)


def _shelf_life(kind: str, item: Product | Material) -> Iterator[Restriction]:
    if item.shelf_life is not None:
        text = f"'{item.name}' has a shelf life of {slots_text(item.shelf_life)}"
        yield Restriction(((kind, item.name, "shelf_life"),), text + ", and aged stock" * bool(item.aged))
