"""Builds a plant without some of its statements."""

import math
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from lotsmith.explain.statement import Restriction
from lotsmith.model.advice.needs import most_taken
from lotsmith.model.advice.resources import uses
from lotsmith.model.plant import Changeover, Configuration, Machine, Material, Plant, Product, Resource, Subject, Tool
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.limits import MAX_SLOTS

# A product's fields, each with the value that asks nothing.
_LIFTED = {"buffer": None, "pack": None, "shelf_life": None, "lead_time": 0, "yield_": 1, "startup_scrap": 0}


def varied(plant: Plant, **changes: Any) -> Plant:
    """Skips the checks of a Plant, which take long and whose limits a lifted statement may pass."""
    unchecked = object.__new__(Plant)
    vars(unchecked).update({field.name: getattr(plant, field.name) for field in fields(Plant)} | changes)
    return unchecked


def lifted(plant: Plant, gone: Collection[Restriction]) -> Plant:
    subjects = {subject for restriction in gone for subject in restriction.subjects}
    components = consumers(plant)
    # A component without its demand may pile up, and so needs all the room that it can get.
    freed = (product for product in plant.products if ("product", product.name, "demand") in subjects)
    subjects |= {("store", each.store, "capacity") for each in freed if each.store and each.name in components}
    return varied(
        plant,
        products=tuple(_product(plant, product, subjects, product.name in components) for product in plant.products),
        materials=tuple(_material(plant, material, subjects) for material in plant.materials),
        receipts=tuple(
            replace(receipt, at=0) if ("receipts", index, "at") in subjects else receipt
            for index, receipt in enumerate(plant.receipts)
        ),
        configurations=tuple(_configuration(configuration, subjects) for configuration in plant.configurations),
        changeovers=tuple(_changeover(changeover, subjects) for changeover in plant.changeovers),
        machines=tuple(_machine(machine, subjects) for machine in plant.machines),
        resources=tuple(_resource(plant, resource, subjects) for resource in plant.resources),
        tools=tuple(_tool(plant, tool, subjects) for tool in plant.tools),
        stores=tuple(store for store in plant.stores if ("store", store.name, "capacity") not in subjects),
        run_between_changeovers=plant.run_between_changeovers and ("run_between_changeovers",) not in subjects,
        states=tuple(
            replace(rule, slots=1, exact=False) if ("states", index) in subjects else rule
            for index, rule in enumerate(plant.states)
        ),
        transitions=tuple(
            rule for index, rule in enumerate(plant.transitions) if ("transitions", index) not in subjects
        ),
    )


def _product(plant: Plant, product: Product, subjects: Collection[Subject], is_component: bool) -> Product:
    subject = "product", product.name
    changes: dict[str, Any] = {field: value for field, value in _LIFTED.items() if (*subject, field) in subjects}
    if "shelf_life" in changes:
        changes["aged"] = ()
    if ("store", product.store, "capacity") in subjects:
        changes["store"] = None
    consumes = tuple(each for each in product.consumes if (*subject, "consumes", each[0]) not in subjects)
    product = replace(product, consumes=consumes, **changes)
    if (*subject, "demand") not in subjects:
        return product
    if is_component or product.shelf_life is not None:  # More stock would be taken, or expire.
        return replace(product, demand=(), demand_rate=0, stock=max(product.stock, 0), buffer=None, store=None)
    # With stock and buffer raised alike, the product is never short and has the same room to run. In a store, that
    # stock would take the room of others.
    spare = max(sum(product.demand_until(plant.time.slots, plant.time)) - product.stock, 0)
    buffer = None if product.buffer is None else product.buffer + spare
    return replace(product, stock=product.stock + spare, buffer=buffer, store=None)


def _material(plant: Plant, material: Material, subjects: Collection[Subject]) -> Material:
    subject = "material", material.name
    if (*subject, "stock") in subjects:
        return Material(material.name, stock=math.ceil(most_taken(plant, material.name) + 1) * plant.time.slots)
    return replace(material, shelf_life=None, aged=()) if (*subject, "shelf_life") in subjects else material


def _tool(plant: Plant, tool: Tool, subjects: Collection[Subject]) -> Tool:
    subject = "tool", tool.attribute, tool.name
    copies = max(len(plant.machines), tool.copies) if subject in subjects else tool.copies
    return replace(tool, copies=copies, away=_left(tool.away, (*subject, "away"), subjects))


def _configuration(configuration: Configuration, subjects: Collection[Subject]) -> Configuration:
    subject = "configuration", configuration.name
    return replace(
        configuration,
        min_batch=1 if (*subject, "min_batch") in subjects else configuration.min_batch,
        min_batch_on=tuple(
            (machine, 1 if (*subject, "min_batch_on", machine) in subjects else slots)
            for machine, slots in configuration.min_batch_on
        ),
        max_batch=None if (*subject, "max_batch") in subjects else configuration.max_batch,
        max_batch_on=tuple(
            (machine, MAX_SLOTS * 2 if (*subject, "max_batch_on", machine) in subjects else slots)
            for machine, slots in configuration.max_batch_on
        ),
    )


def _changeover(changeover: Changeover, subjects: Collection[Subject]) -> Changeover:
    if changeover.subject not in subjects:
        return changeover
    # The way to an empty machine always takes a slot.
    slots = int(not changeover.target)
    return Changeover(changeover.source, changeover.target, slots, machine=changeover.machine, cleans=changeover.cleans)


def _resource(plant: Plant, resource: Resource, subjects: Collection[Subject]) -> Resource:
    subject = "resource", resource.name
    most = max(
        (amount for _, _, amounts in uses(plant) for name, amount in amounts if name == resource.name), default=1
    )
    return replace(
        resource,
        units=max(most * len(plant.machines), resource.units) if (*subject, "units") in subjects else resource.units,
        working_time=None if (*subject, "working_time") in subjects else resource.working_time,
        limits=_left(resource.limits, (*subject, "limits"), subjects),
    )


def _machine(machine: Machine, subjects: Collection[Subject]) -> Machine:
    subject = "machine", machine.name
    if (*subject, "start") in subjects:
        machine = replace(machine, start=None, elapsed=None, opening_batch=None, owes_run=False, may_end=False)
    if machine.cleaning and (*subject, "cleaning") in subjects:
        machine = replace(machine, cleaning=replace(machine.cleaning, after=MAX_SLOTS * 2), since_cleaning=0)
    return replace(
        machine,
        pins=_left(machine.pins, (*subject, "pins"), subjects),
        released=() if (*subject, "released") in subjects else machine.released,
        calendar=_left(machine.calendar, (*subject, "calendar"), subjects),
        working_time=None if (*subject, "working_time") in subjects else machine.working_time,
        closed=_left(machine.closed, (*subject, "closed"), subjects),
    )


def _left(items: tuple[Any, ...], subject: Subject, subjects: Collection[Subject]) -> tuple[Any, ...]:
    return tuple(item for index, item in enumerate(items) if (*subject, index) not in subjects)
