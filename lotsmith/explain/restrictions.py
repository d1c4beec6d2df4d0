"""Lists the statements of a plant that rule plans out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from lotsmith.explain.stages import stage_circumstances, stage_restrictions
from lotsmith.explain.statement import Restriction
from lotsmith.model.plan.saved import order_lines
from lotsmith.model.plant import Changeover, Machine, Number, Plant, Resource, Subject, shown
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import figure, listed, locate, slots_text
from lotsmith.model.plant.pins import pin_slots
from lotsmith.model.plant.text import pattern_text
from lotsmith.model.plant.working_time import open_flags
from lotsmith.report.wording import stretch_label


def restrictions(plant: Plant) -> Iterator[Restriction]:
    """Lifting any of these keeps every plan valid, and may allow more. Only a pin's own run may need its pin."""
    for configuration in plant.configurations:
        name = configuration.name
        subject = ("configuration", configuration.name)
        if configuration.min_batch > 1:
            text = f"a batch of '{name}' lasts at least {slots_text(configuration.min_batch)}"
            yield Restriction(((*subject, "min_batch"),), text)
        for machine_name, slots in configuration.min_batch_on:
            text = f"a batch of '{name}' on '{machine_name}' lasts at least {slots_text(slots)}"
            yield from [Restriction(((*subject, "min_batch_on", machine_name),), text)] * (slots > 1)
        if configuration.max_batch is not None:
            text = f"a batch of '{name}' lasts at most {slots_text(configuration.max_batch)}"
            yield Restriction(((*subject, "max_batch"),), text)
        for machine_name, slots in configuration.max_batch_on:
            text = f"a batch of '{name}' on '{machine_name}' lasts at most {slots_text(slots)}"
            yield Restriction(((*subject, "max_batch_on", machine_name),), text)
    if plant.run_between_changeovers:
        yield Restriction((("run_between_changeovers",),), "a machine must run between two changeovers")
    for index, state in enumerate(plant.states):
        text = (
            f"{pattern_text(state.pattern)} lasts {'exactly' if state.exact else 'at least'} {slots_text(state.slots)}"
        )
        yield Restriction((("states", index),), text)
    for index, step in enumerate(plant.transitions):
        if not step.allow:
            yield Restriction(
                (("transitions", index),), f"{pattern_text(step.after)} may not follow {pattern_text(step.before)}"
            )
    for group in _by_rule(plant, [changeover for changeover in plant.changeovers if changeover.forbidden]):
        yield _on_pairs(group, f"there is no changeover {_pairs(group)}")
    yield from _shared(plant)
    for product in plant.products:
        if product.buffer is not None:
            text = f"'{product.name}' may not run above a buffer of {figure(product.buffer)}"
            yield Restriction((("product", product.name, "buffer"),), text)
    for machine in plant.machines:
        for index, rule in enumerate(machine.calendar):
            verb = "must" if rule.require else "may not"
            text = f"'{machine.name}' {verb} be in {pattern_text(rule.pattern)} at this time"
            yield Restriction((("machine", machine.name, "calendar", index),), text)
        if cleaning := machine.cleaning:
            lasts = slots_text(cleaning.slots)
            text = f"'{machine.name}' is cleaned for {lasts} after {slots_text(cleaning.after)} of run"
            text += f", and starts {slots_text(machine.since_cleaning)} into those" * bool(machine.since_cleaning)
            yield Restriction((("machine", machine.name, "cleaning"),), text)
    yield from stage_restrictions(plant)
    components = consumers(plant)
    for product in plant.products if plant.no_backorders else ():
        may_lose_stock = product.shelf_life is not None or product.name in components
        due = sum(product.demand_until(plant.time.slots, plant.time))
        if due > product.stock or (due and may_lose_stock):
            text = f"'{product.name}' has a stock of {figure(product.stock)} and a demand of {figure(due)} by then"
            orders, place = orders_due(plant, product.name, plant.time.slots)
            yield Restriction((("product", product.name, "demand"),), text + orders, place)
    yield from _pins(plant)


def _pins(plant: Plant) -> Iterator[Restriction]:
    for machine in plant.machines:
        for index, pin in enumerate(machine.pins):
            if slots := pin_slots(plant, machine, pin):
                when = f"slot {slots[0]}" if len(slots) == 1 else f"one of slots {slots[0]} to {slots[-1]}"
                text = f"'{pin.configuration}' is pinned on '{machine.name}' for {slots_text(pin.slots)} from {when}"
                yield Restriction((("machine", machine.name, "pins", index),), text)


def orders_due(plant: Plant, product: str, slot: int) -> tuple[str, Subject | None]:
    """A clause that names the last of a product's orders that are due by a slot, and where that order is written."""
    lines = [line for line in order_lines(plant).get(product, ()) if line.slot <= slot]
    if not lines:
        return "", None
    name = f"order {lines[-1].number}" if lines[-1].number else f"an order for {figure(lines[-1].quantity)}"
    return f", with {name}" + (f" of {lines[-1].customer}" if lines[-1].customer else ""), ("orders", lines[-1].place)


def _shared(plant: Plant) -> Iterator[Restriction]:
    for resource in plant.resources:
        name = resource.name
        subject = ("resource", resource.name)
        yield Restriction(((*subject, "units"),), f"'{name}' {_offers(plant, resource, resource.units)} at a time")
        if resource.working_time is not None:
            text = f"'{name}' is there only while the calendar '{resource.working_time}' is open"
            yield Restriction(((*subject, "working_time"),), text)
        for index, limit in enumerate(resource.limits):
            text = f"'{name}' {_offers(plant, resource, limit.units, 'only ')} at this time"
            yield Restriction(((*subject, "limits", index),), text)
    for tool in plant.tools:
        machines = "one machine" if tool.copies == 1 else f"{tool.copies} machines"
        text = f"the {tool.attribute} '{tool.name}' can be on only {machines} at a time"
        yield Restriction((("tool", tool.attribute, tool.name),), text)
        for index, during in enumerate(tool.away):
            if overlapped_slots(plant.time, during):
                text = f"the {tool.attribute} '{tool.name}' is away at this time"
                yield Restriction((("tool", tool.attribute, tool.name, "away", index),), text)
    for store in plant.stores:
        text = f"'{store.name}' has a capacity of {figure(store.capacity)}"
        yield Restriction((("store", store.name, "capacity"),), text)


def closed_time(plant: Plant, machine: Machine) -> Iterator[Restriction]:
    """The statements that close a machine within the horizon."""
    subject = "machine", machine.name
    if machine.working_time is not None and not all(open_flags(plant, replace(machine, closed=()))):
        text = f"'{machine.name}' works only while the calendar '{machine.working_time}' is open"
        yield Restriction(((*subject, "working_time"),), text)
    for index, during in enumerate(machine.closed):
        if slots := overlapped_slots(plant.time, during):
            when = stretch_label(plant.time, slots[0].start, slots[0].stop - 1) + ", and later again" * (len(slots) > 1)
            yield Restriction(((*subject, "closed", index),), f"'{machine.name}' is closed from {when}")


def circumstances(plant: Plant) -> Iterator[Restriction]:
    """Packs, scrap, deliveries, released batches, closures, starts and changeover times.

    Lifting one may also rule out plans.
    """
    yield from stage_circumstances(plant)
    for product in plant.products:
        if product.pack is not None:
            text = f"'{product.name}' reaches stock only in full packs of {figure(product.pack)}"
            yield Restriction((("product", product.name, "pack"),), text)
    for machine in plant.machines:
        if batches := [f"{batch.configuration} for {slots_text(batch.slots or 0)}" for batch in machine.released]:
            text = f"'{machine.name}' must first run what is released: {listed(batches)}"
            yield Restriction((("machine", machine.name, "released"),), text, ("machine", machine.name, "released", 0))
        yield from closed_time(plant, machine)
        if machine.start is not None:
            spent = "" if machine.elapsed is None else f", {slots_text(machine.elapsed)} into it"
            spent += f", released for {slots_text(machine.opening_batch)}" if machine.opening_batch else ""
            spent += ", and has yet to run it" * machine.owes_run
            yield Restriction(
                (("machine", machine.name, "start"),), f"'{machine.name}' starts in {machine.start}{spent}"
            )
    for group in _by_rule(plant, [changeover for changeover in plant.changeovers if changeover.slots]):
        least = min(changeover.slots for changeover in group)
        most = max(changeover.slots for changeover in group)
        lasts = slots_text(most) if least == most else f"{least} to {slots_text(most)}"
        yield _on_pairs(group, f"the changeover {_pairs(group)} takes {lasts}")


def _by_rule(plant: Plant, changeovers: list[Changeover]) -> list[list[Changeover]]:
    groups = defaultdict(list)
    for changeover in changeovers:
        subject = changeover.subject
        groups[locate(plant.origins, subject) or subject].append(changeover)
    return list(groups.values())


def _on_pairs(group: list[Changeover], text: str) -> Restriction:
    return Restriction(tuple(changeover.subject for changeover in group), text)


def _pairs(group: list[Changeover]) -> str:
    pairs = (f"{shown(c.source)} -> {shown(c.target)}" + (f" on {c.machine}" if c.machine else "") for c in group)
    return listed(list(pairs), "or", most=3)


def _offers(plant: Plant, resource: Resource, units: Number, only: str = "") -> str:
    """In changeovers, if nothing else uses the resource and each holds one unit."""
    amounts = [each.uses_at(machine) for each in plant.configurations for machine in each.machines]
    amounts += [machine.cleaning.uses for machine in plant.machines if machine.cleaning]
    amounts += [way.amounts for way in plant.changeovers]
    has_amounts = units % 1 or any(name == resource.name for held in amounts for name, _ in held)
    verb, noun = ("has", "unit") if has_amounts else ("serves", "changeover")
    return f"{verb} {only + figure(units) if units else 'no'} {noun}{'s' * (units not in (0, 1))}"
