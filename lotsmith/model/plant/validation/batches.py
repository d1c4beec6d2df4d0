"""Checks the limits on batches, the batches that are released, and that the demand accounts for the orders."""

import datetime as dt
from collections.abc import Iterator

from lotsmith.model.plant.clock import is_dated
from lotsmith.model.plant.findings import Finding, error, figure, slots_text
from lotsmith.model.plant.orders import listed_demand, ordered_by_slot
from lotsmith.model.plant.parts import RUN, Configuration, Draft, Machine
from lotsmith.model.plant.validation.names import made_elsewhere, unknown, unknown_configuration


def batch_limit_faults(configuration: Configuration) -> Iterator[Finding]:
    for machine in configuration.machines:
        least = configuration.min_batch_at(machine)
        most = configuration.max_batch_at(machine)
        if most is not None and 0 < most < least:
            where = f" on '{machine}'" if configuration.min_batch_on or configuration.max_batch_on else ""
            message = (
                f"the max_batch of '{configuration.name}'{where} is {slots_text(most)}, "
                f"which is below its min_batch of {slots_text(least)}"
            )
            field = ("max_batch_on", machine) if machine in dict(configuration.max_batch_on) else ("max_batch",)
            hint = "min_batch is rounded up to whole slots, and max_batch down"
            yield error("E035", ("configuration", configuration.name, *field), message, hint)
            return


def released_faults(plant: Draft, machine: Machine) -> Iterator[Finding]:
    for index, batch in enumerate(machine.released):
        subject = "machine", machine.name, "released", index
        if (configuration := plant.configuration_named.get(batch.configuration)) is None:
            yield unknown_configuration(plant, batch.configuration, (*subject, "configuration"))
        elif machine.name not in configuration.machines:
            yield from made_elsewhere(plant, configuration, machine.name, (*subject, "configuration"))
        if batch.slots is None:
            yield error("E010", subject, f"the released batch of '{batch.configuration}' has no length")
    if machine.opening_batch is not None and (machine.start is None or machine.start.kind != RUN):
        message = f"machine '{machine.name}' does not start in a run, so its start cannot be a released batch"
        hint = "list the batches that are yet to begin: released: A 2 h"
        yield error("E024", ("machine", machine.name, "opening_batch"), message, hint)
    if machine.may_end and (machine.start is None or machine.start.kind != RUN or machine.opening_batch is not None):
        message = f"only an opening run that is not a released batch may end early, and '{machine.name}' has none"
        yield error("E024", ("machine", machine.name, "start"), message, "leave out `may end`")


def order_faults(plant: Draft) -> Iterator[Finding]:
    time = plant.time
    dated = is_dated(plant.time)
    sound = []
    for index, order in enumerate(plant.orders):
        if order.product not in plant.product_named:
            yield unknown("product", order.product, plant.product_named, ("orders", index, "product"))
        elif isinstance(order.due, dt.datetime) and not dated:
            hint = "give time.start a date, such as 2026-03-02 06:00"
            yield error("E026", ("orders", index, "due"), "the order has a date, but the horizon has none", hint)
        else:
            sound.append(order)
    if time.slot_seconds <= 0 or time.period < 1:
        return
    for name, ordered in ordered_by_slot(time, sound).items():
        demand = listed_demand(plant.product_named[name], time, ordered)
        short = (slot for slot, quantity in ordered.items() if 0 < slot <= len(demand) and demand[slot - 1] < quantity)
        if slot := min(short, default=0):
            message = (
                f"'{name}' has orders for {figure(ordered[slot])} in slot {slot:,}, "
                f"but a demand of only {figure(demand[slot - 1])}"
            )
            hint = "orders are a part of the demand; Plant.with_orders adds them to it"
            yield error("E036", ("product", name, "demand"), message, hint)
