"""The statements of a plant that rule plans out, and the plant without them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, cast

from lotsmith.model.plant import CHANGEOVER, Changeover, Machine, Pattern, Plant, Product, Subject
from lotsmith.model.plant.findings import figure, listed, locate, slots_text
from lotsmith.model.plant.parts import Draft
from lotsmith.support.diagnostics import Span


@dataclass(frozen=True)
class Restriction:
    """One statement. It has several subjects if it is a rule on many changeovers."""

    subjects: tuple[Subject, ...]
    text: str

    def span(self, plant: Plant) -> Span | None:
        return locate(plant.origins, self.subjects[0])


def restrictions(plant: Plant) -> Iterator[Restriction]:
    """Lifting any of these keeps every plan valid, and may allow more."""
    for configuration in plant.configurations:
        if configuration.min_batch > 1:
            text = f"a batch of '{configuration.name}' lasts at least {slots_text(configuration.min_batch)}"
            yield Restriction((("configuration", configuration.name, "min_batch"),), text)
    for index, state in enumerate(plant.states):
        text = f"{_shown(state.pattern)} lasts {'exactly' if state.exact else 'at least'} {slots_text(state.slots)}"
        yield Restriction((("states", index),), text)
    for index, step in enumerate(plant.transitions):
        if not step.allow:
            yield Restriction((("transitions", index),), f"{_shown(step.after)} may not follow {_shown(step.before)}")
    for group in _by_rule(plant, [changeover for changeover in plant.changeovers if changeover.forbidden]):
        yield _on_pairs(group, f"there is no changeover {_pairs(group)}")
    for resource in plant.resources:
        text = f"'{resource.name}' serves {resource.units} changeover{'' if resource.units == 1 else 's'} at a time"
        yield Restriction((("resource", resource.name, "units"),), text)
    for product in plant.products:
        if product.buffer is not None:
            text = f"'{product.name}' may not run above a buffer of {figure(product.buffer)}"
            yield Restriction((("product", product.name, "buffer"),), text)
    for machine in plant.machines:
        for index, rule in enumerate(machine.calendar):
            text = f"'{machine.name}' {'must' if rule.require else 'may not'} be in {_shown(rule.pattern)} at this time"
            yield Restriction((("machine", machine.name, "calendar", index),), text)
    for product in plant.products if plant.no_backorders else ():
        if (due := sum(product.demand_until(plant.time.slots))) > product.stock:
            text = f"'{product.name}' has a stock of {figure(product.stock)} and a demand of {figure(due)} by then"
            yield Restriction((("product", product.name, "demand"),), text)


def circumstances(plant: Plant) -> Iterator[Restriction]:
    """Starts and changeover times. Lifting one changes the plant, and may rule out plans as well as allow them."""
    for machine in plant.machines:
        if machine.start is not None:
            spent = "" if machine.elapsed is None else f", {slots_text(machine.elapsed)} into it"
            yield Restriction(
                (("machine", machine.name, "start"),), f"'{machine.name}' starts in {machine.start}{spent}"
            )
    for group in _by_rule(plant, [changeover for changeover in plant.changeovers if changeover.slots]):
        least, most = min(changeover.slots for changeover in group), max(changeover.slots for changeover in group)
        lasts = slots_text(most) if least == most else f"{least} to {slots_text(most)}"
        yield _on_pairs(group, f"the changeover {_pairs(group)} takes {lasts}")


def varied(plant: Plant, **changes: Any) -> Plant:
    """Skips the checks of a Plant, which take long and whose limits a lifted statement may pass."""
    return cast(Plant, Draft(**{field.name: getattr(plant, field.name) for field in fields(Draft)} | changes))


def lifted(plant: Plant, gone: Collection[Restriction]) -> Plant:
    subjects = {subject for restriction in gone for subject in restriction.subjects}
    return varied(
        plant,
        products=tuple(_product(product, subjects, plant.time.slots) for product in plant.products),
        configurations=tuple(
            replace(one, min_batch=1) if ("configuration", one.name, "min_batch") in subjects else one
            for one in plant.configurations
        ),
        changeovers=tuple(_changeover(changeover, subjects) for changeover in plant.changeovers),
        machines=tuple(_machine(machine, subjects) for machine in plant.machines),
        resources=tuple(
            replace(one, units=len(plant.machines)) if ("resource", one.name, "units") in subjects else one
            for one in plant.resources
        ),
        states=tuple(
            replace(rule, slots=1, exact=False) if ("states", index) in subjects else rule
            for index, rule in enumerate(plant.states)
        ),
        transitions=tuple(
            rule for index, rule in enumerate(plant.transitions) if ("transitions", index) not in subjects
        ),
    )


def _product(product: Product, subjects: Collection[Subject], slots: int) -> Product:
    if ("product", product.name, "buffer") in subjects:
        product = replace(product, buffer=None)
    if ("product", product.name, "demand") not in subjects:
        return product
    # With stock and buffer raised alike, the product is never short and has the same room to run.
    spare = sum(product.demand_until(slots)) - product.stock
    return replace(
        product, stock=product.stock + spare, buffer=None if product.buffer is None else product.buffer + spare
    )


def _changeover(changeover: Changeover, subjects: Collection[Subject]) -> Changeover:
    is_lifted = ("changeover", changeover.source, changeover.target) in subjects
    return Changeover(changeover.source, changeover.target) if is_lifted else changeover


def _machine(machine: Machine, subjects: Collection[Subject]) -> Machine:
    rules = enumerate(machine.calendar)
    calendar = tuple(rule for index, rule in rules if ("machine", machine.name, "calendar", index) not in subjects)
    if ("machine", machine.name, "start") in subjects:
        return Machine(machine.name, None, calendar=calendar)
    return replace(machine, calendar=calendar)


def _by_rule(plant: Plant, changeovers: list[Changeover]) -> list[list[Changeover]]:
    groups = defaultdict(list)
    for changeover in changeovers:
        subject = "changeover", changeover.source, changeover.target
        groups[locate(plant.origins, subject) or subject].append(changeover)
    return list(groups.values())


def _on_pairs(group: list[Changeover], text: str) -> Restriction:
    return Restriction(tuple(("changeover", changeover.source, changeover.target) for changeover in group), text)


def _pairs(group: list[Changeover]) -> str:
    return listed([f"{changeover.source} -> {changeover.target}" for changeover in group], "or", most=3)


def _shown(pattern: Pattern) -> str:
    if pattern.source is None and pattern.configuration is None:
        return pattern.kind
    source = f"{pattern.source or '*'}, " if pattern.kind == CHANGEOVER else ""
    return f"{pattern.kind}({source}{pattern.configuration or '*'})"
