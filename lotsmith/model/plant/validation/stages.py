"""Checks materials, the bill, receipts, yields and the age of stock."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from graphlib import CycleError

from lotsmith.model.plant.bill import components_first
from lotsmith.model.plant.clock import is_dated
from lotsmith.model.plant.findings import Finding, error, figure, suggest
from lotsmith.model.plant.parts import Draft, Product, Subject
from lotsmith.model.plant.receipts import stated_stock
from lotsmith.model.plant.validation.names import repeated_names


def stage_faults(plant: Draft) -> Iterator[Finding]:
    yield from _materials(plant)
    for product in plant.products:
        yield from _components(plant, product)
        if product.yield_ > 1:
            message = f"the yield of '{product.name}' is above 100%"
            yield error("E020", ("product", product.name, "yield_"), message, "write it as 96% or 0.96")
    yield from _circle(plant)
    yield from _receipts(plant)
    yield from _aged_stock(plant)


def _materials(plant: Draft) -> Iterator[Finding]:
    yield from repeated_names("material", (material.name for material in plant.materials))
    products = {product.name.casefold(): product.name for product in plant.products} if plant.materials else {}
    for material in plant.materials:
        subject = "material", material.name
        if product := products.get(material.name.casefold()):
            message = f"material '{material.name}' has the name of product '{product}'"
            yield error("E009", subject, message, "a product that is also bought takes receipts of its own")
        if material.stock < 0:
            yield error("E020", (*subject, "stock"), f"stock of material '{material.name}' cannot be negative")


def _components(plant: Draft, product: Product) -> Iterator[Finding]:
    for name, count in Counter(name for name, _ in product.consumes).items() if product.consumes else ():
        subject = "product", product.name, "consumes", name
        if name not in plant.item_named:
            message = f"'{product.name}' consumes '{name}', which is neither a product nor a material"
            yield _unknown_item(plant, name, subject, message)
        elif count > 1:
            yield error("E009", subject, f"'{product.name}' consumes '{name}' twice", "add the amounts up")


def _unknown_item(plant: Draft, name: str, subject: Subject, message: str) -> Finding:
    written = name if name.isidentifier() else f'"{name}"'
    hint = suggest(name, plant.item_named) or f"if it is bought, declare it: material {written} {{ stock: 100 }}"
    return error("E012", subject, message, hint)


def _circle(plant: Draft) -> Iterator[Finding]:
    if not any(product.consumes for product in plant.products):
        return
    try:
        components_first(plant)
    except CycleError as cycle:
        first, *others = reversed(cycle.args[1])
        path = ", which consumes ".join(f"'{name}'" for name in others)
        message = f"the bill has a circle: '{first}' consumes {path}"
        yield error("E037", ("product", first, "consumes", others[0]), message, "no item may be its own component")


def _receipts(plant: Draft) -> Iterator[Finding]:
    for index, receipt in enumerate(plant.receipts):
        if receipt.item not in plant.item_named:
            yield _unknown_item(plant, receipt.item, ("receipts", index, "item"), f"unknown item '{receipt.item}'")
        elif isinstance(receipt.at, dt.datetime) and not is_dated(plant.time):
            hint = "give time.start a date, such as 2026-03-02 06:00"
            yield error("E026", ("receipts", index, "at"), "the receipt has a date, but the horizon has none", hint)


def _aged_stock(plant: Draft) -> Iterator[Finding]:
    if plant.time.slot_seconds <= 0:
        return
    for name, stock in stated_stock(plant).items():
        item = plant.item_named[name]
        subject = type(item).__name__.lower(), name, "aged"
        if item.aged and item.shelf_life is None:
            yield error("E038", subject, f"'{name}' has aged stock, but no shelf_life", "give it one, or drop 'aged'")
        elif (aged := sum(lot.quantity for lot in item.aged)) > max(stock, 0):
            message = f"{figure(aged)} of '{name}' are aged, but its stock is only {figure(stock)}"
            yield error("E038", subject, message, "the stock includes what is aged")
