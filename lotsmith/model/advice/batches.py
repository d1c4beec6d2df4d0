"""Warnings about packs that cannot be filled, and about released batches that cannot run as they are listed."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from lotsmith.model.advice.availability import Availability
from lotsmith.model.plan.packs import packed
from lotsmith.model.plant import Configuration, Machine, Number, Plant, Product
from lotsmith.model.plant.findings import Finding, figure, slots_text, warning


def batch_warnings(plant: Plant, available: Mapping[str, Availability]) -> Iterator[Finding]:
    for configuration in plant.configurations:
        for product in map(plant.product_named.__getitem__, configuration.makes):
            yield from _pack(product, configuration, available)
    for machine in plant.machines:
        yield from _released(plant, machine, available[machine.name])


def _pack(product: Product, configuration: Configuration, available: Mapping[str, Availability]) -> Iterator[Finding]:
    if product.pack is None:
        return
    time = {name: available[name].open.bit_count() for name in configuration.machines}
    longest = {name: min(configuration.max_batch_at(name) or slots, slots) for name, slots in time.items()}
    best = max(longest, key=lambda name: longest[name] * product.rate_at(name))
    if 0 < (made := longest[best] * product.rate_at(best)) < product.pack:
        limit = "its max_batch" if longest[best] < time[best] else "the horizon"
        message = f"a run of '{product.name}' makes at most {figure(made)} within {limit}"
        hint = "only full packs reach stock; check the pack, the rate and the longest run"
        subject = "product", product.name, "pack"
        yield warning("W023", subject, f"{message}, and so never fills a pack of {figure(product.pack)}", hint)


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
            elif product.buffer is not None and total <= time and made > product.buffer + _all_taken(plant, product):
                message = (
                    f"this batch makes {figure(made)} of '{product.name}', which is more than demand takes and"
                    f" the buffer of {figure(product.buffer)} holds"
                )
                yield warning("W024", subject, message, "it cannot be finished; shorten it or raise the buffer")
    for index, (before, after) in enumerate(pairwise(each.configuration for each in machine.released), 1):
        if before != after and plant.changeover_on(name, before, after).forbidden:
            message = f"'{after}' is released to follow '{before}', but that changeover is forbidden"
            yield warning("W024", ("machine", name, "released", index), message, "release a batch between the two")


def _all_taken(plant: Plant, product: Product) -> Number:
    """What the horizon's demand needs beyond the opening stock."""
    return sum(product.demand_until(plant.time.slots, plant.time)) - product.stock
