"""Warnings about packs that cannot be filled, and about released batches that cannot run as they are listed."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from lotsmith.model.advice.availability import Availability
from lotsmith.model.advice.needs import most_taken
from lotsmith.model.plan.packs import good_output, packed
from lotsmith.model.plant import Configuration, Machine, Number, Plant, Product
from lotsmith.model.plant.findings import Finding, figure, slots_text, warning


def batch_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    for configuration in plant.configurations:
        for product in map(plant.product_named.__getitem__, configuration.makes):
            yield from _pack(product, configuration, available)
    for machine in plant.machines:
        yield from _released(plant, machine, available[machine.name])


def _pack(product: Product, configuration: Configuration, available: Mapping[str, Availability]) -> Iterator[Finding]:
    if product.pack is None and not product.startup_scrap:
        return
    runs = {name: _longest_run(configuration, available[name]) for name in configuration.machines}
    best = max(runs, key=lambda name: runs[name][0] * product.rate_at(name))
    slots, limit = runs[best]
    made = good_output(product, best, slots)
    if slots and not made:
        message = f"a run of '{product.name}' never gets past its start-up scrap within {limit}"
        hint = "check the scrap, the rate and the longest run"
        yield warning("W023", ("product", product.name, "startup_scrap"), message, hint)
    elif product.pack is not None and 0 < made < product.pack:
        message = f"a run of '{product.name}' makes at most {figure(made)} within {limit}"
        hint = "only full packs reach stock; check the pack, the rate and the longest run"
        subject = "product", product.name, "pack"
        yield warning("W023", subject, f"{message}, and so never fills a pack of {figure(product.pack)}", hint)


def _longest_run(configuration: Configuration, available: Availability) -> tuple[int, str]:
    """Its slots, and what limits it."""
    machine = available.machine
    limits = [(available.open.bit_count(), "the horizon")]
    if (longest := configuration.max_batch_at(machine.name)) is not None:
        limits.append((longest, "its max_batch"))
    if machine.cleaning:
        limits.append((machine.cleaning.after, "the time between two cleanings"))
    return min(limits, key=lambda limit: limit[0])


def _released(plant: Plant, machine: Machine, available: Availability) -> Iterator[Finding]:
    name = machine.name
    total = 0
    time = available.open.bit_count()
    for index, batch in enumerate(machine.released):
        subject = ("machine", name, "released", index)
        slots = batch.slots or 0
        if total >= time:
            message = (
                f"the released batches before this one take {slots_text(total)}, and '{name}' is open for {time:,},"
                " so this one cannot begin within the horizon"
            )
            yield warning("W024", subject, message)
            break
        total += slots
        for product in map(plant.product_named.__getitem__, plant.configuration_named[batch.configuration].makes):
            made = packed(product, name, slots)
            if not made and product.pack:
                message = f"this batch is too short to fill a pack of {figure(product.pack)} of '{product.name}'"
                yield warning("W023", subject, message, "give it in units, which are rounded up to full packs")
            elif product.buffer is not None and total <= time and made - product.buffer > _all_taken(plant, product):
                message = (
                    f"this batch makes {figure(made)} of '{product.name}', which is more than demand takes and"
                    f" the buffer of {figure(product.buffer)} holds"
                )
                yield warning("W024", subject, message, "it cannot be finished; shorten it or raise the buffer")
    for index, (before, after) in enumerate(pairwise(each.configuration for each in machine.released), 1):
        if before != after and not machine.pins and plant.changeover_on(name, before, after).forbidden:
            message = f"'{after}' is released to follow '{before}', but that changeover is forbidden"
            yield warning("W024", ("machine", name, "released", index), message, "release a batch between the two")


def _all_taken(plant: Plant, product: Product) -> Number | float:
    """The most that can leave stock within the horizon, beyond the opening stock."""
    if product.shelf_life is not None or most_taken(plant, product.name):
        return math.inf
    return sum(product.demand_until(plant.time.slots, plant.time)) - product.stock
