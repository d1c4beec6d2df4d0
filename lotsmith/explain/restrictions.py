"""Lists the statements of a plant that rule plans out, and builds the plant without some of them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from lotsmith.model.plan.saved import order_lines
from lotsmith.model.plant import (
    Changeover,
    Configuration,
    Machine,
    Plant,
    Product,
    Resource,
    Subject,
    Time,
    shown,
)
from lotsmith.model.plant.clock import overlapped_slots
from lotsmith.model.plant.findings import figure, listed, locate, slots_text
from lotsmith.model.plant.limits import MAX_SLOTS
from lotsmith.model.plant.text import pattern_text
from lotsmith.model.plant.working_time import open_flags
from lotsmith.report.wording import stretch_label
from lotsmith.support.diagnostics import Span


@dataclass(frozen=True)
class Restriction:
    """One statement. It has several subjects if it is a rule on many changeovers."""

    subjects: tuple[Subject, ...]
    text: str
    place: Subject | None = None  # What to point at, if not the first subject.

    def span(self, plant: Plant) -> Span | None:
        return (self.place and locate(plant.origins, self.place)) or locate(plant.origins, self.subjects[0])


def restrictions(plant: Plant) -> Iterator[Restriction]:
    """Lifting any of these keeps every plan valid, and may allow more."""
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
    for product in plant.products if plant.no_backorders else ():
        if (due := sum(product.demand_until(plant.time.slots, plant.time))) > product.stock:
            text = f"'{product.name}' has a stock of {figure(product.stock)} and a demand of {figure(due)} by then"
            orders, place = orders_due(plant, product.name, plant.time.slots)
            yield Restriction((("product", product.name, "demand"),), text + orders, place)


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
        yield Restriction(((*subject, "units"),), f"'{name}' serves {_changeovers(resource.units)} at a time")
        if resource.working_time is not None:
            text = f"'{name}' is there only while the calendar '{resource.working_time}' is open"
            yield Restriction(((*subject, "working_time"),), text)
        for index, limit in enumerate(resource.limits):
            text = f"'{name}' serves {'only ' * bool(limit.units)}{_changeovers(limit.units)} at this time"
            yield Restriction(((*subject, "limits", index),), text)
    for tool in plant.tools:
        machines = "one machine" if tool.copies == 1 else f"{tool.copies} machines"
        text = f"the {tool.attribute} '{tool.name}' can be on only {machines} at a time"
        yield Restriction((("tool", tool.attribute, tool.name),), text)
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
    """Packs, released batches, closed time, starts and changeover times. Lifting one may also rule out plans."""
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


def varied(plant: Plant, **changes: Any) -> Plant:
    """Skips the checks of a Plant, which take long and whose limits a lifted statement may pass."""
    unchecked = object.__new__(Plant)
    vars(unchecked).update({field.name: getattr(plant, field.name) for field in fields(Plant)} | changes)
    return unchecked


def lifted(plant: Plant, gone: Collection[Restriction]) -> Plant:
    subjects = {subject for restriction in gone for subject in restriction.subjects}
    return varied(
        plant,
        products=tuple(_product(product, subjects, plant.time) for product in plant.products),
        configurations=tuple(_configuration(configuration, subjects) for configuration in plant.configurations),
        changeovers=tuple(_changeover(changeover, subjects) for changeover in plant.changeovers),
        machines=tuple(_machine(machine, subjects) for machine in plant.machines),
        resources=tuple(_resource(resource, subjects, len(plant.machines)) for resource in plant.resources),
        tools=tuple(tool for tool in plant.tools if ("tool", tool.attribute, tool.name) not in subjects),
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


def _product(product: Product, subjects: Collection[Subject], time: Time) -> Product:
    if ("product", product.name, "buffer") in subjects:
        product = replace(product, buffer=None)
    if ("product", product.name, "pack") in subjects:
        product = replace(product, pack=None)
    if ("store", product.store, "capacity") in subjects:
        product = replace(product, store=None)
    if ("product", product.name, "demand") not in subjects:
        return product
    # With stock and buffer raised alike, the product is never short and has the same room to run. In a store, that
    # stock would take the room of others.
    spare = sum(product.demand_until(time.slots, time)) - product.stock
    buffer = None if product.buffer is None else product.buffer + spare
    return replace(product, stock=product.stock + spare, buffer=buffer, store=None)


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
    if _subject_of(changeover) not in subjects:
        return changeover
    # The way to an empty machine always takes a slot.
    return Changeover(changeover.source, changeover.target, int(not changeover.target), machine=changeover.machine)


def _resource(resource: Resource, subjects: Collection[Subject], machines: int) -> Resource:
    subject = "resource", resource.name
    return replace(
        resource,
        units=max(machines, resource.units) if (*subject, "units") in subjects else resource.units,
        working_time=None if (*subject, "working_time") in subjects else resource.working_time,
        limits=_left(resource.limits, (*subject, "limits"), subjects),
    )


def _machine(machine: Machine, subjects: Collection[Subject]) -> Machine:
    subject = "machine", machine.name
    if (*subject, "start") in subjects:
        machine = replace(machine, start=None, elapsed=None, opening_batch=None, owes_run=False, may_end=False)
    return replace(
        machine,
        released=() if (*subject, "released") in subjects else machine.released,
        calendar=_left(machine.calendar, (*subject, "calendar"), subjects),
        working_time=None if (*subject, "working_time") in subjects else machine.working_time,
        closed=_left(machine.closed, (*subject, "closed"), subjects),
    )


def _left(items: tuple[Any, ...], subject: Subject, subjects: Collection[Subject]) -> tuple[Any, ...]:
    return tuple(item for index, item in enumerate(items) if (*subject, index) not in subjects)


def _subject_of(changeover: Changeover) -> Subject:
    machine = () if changeover.machine is None else ("on", changeover.machine)
    return "changeover", changeover.source, changeover.target, *machine


def _by_rule(plant: Plant, changeovers: list[Changeover]) -> list[list[Changeover]]:
    groups = defaultdict(list)
    for changeover in changeovers:
        subject = _subject_of(changeover)
        groups[locate(plant.origins, subject) or subject].append(changeover)
    return list(groups.values())


def _on_pairs(group: list[Changeover], text: str) -> Restriction:
    return Restriction(tuple(map(_subject_of, group)), text)


def _pairs(group: list[Changeover]) -> str:
    pairs = (f"{shown(c.source)} -> {shown(c.target)}" + (f" on {c.machine}" if c.machine else "") for c in group)
    return listed(list(pairs), "or", most=3)


def _changeovers(count: int) -> str:
    return f"{count or 'no'} changeover{'s' * (count > 1)}"
