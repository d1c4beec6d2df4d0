"""Checks the amounts of resources that runs, changeovers and cleanings hold."""

import math
from collections import Counter
from collections.abc import Iterator

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import Finding, error
from lotsmith.model.plant.parts import Amounts, Draft, Subject
from lotsmith.model.plant.validation.names import unknown


def hold_faults(plant: Draft) -> Iterator[Finding]:
    denominators = {resource.name: 1 for resource in plant.resources}
    for subject, amounts in _stated_amounts(plant):
        for name, count in Counter(name for name, _ in amounts).items():
            if name not in denominators:
                yield unknown("resource", name, denominators, (*subject, name))
            elif count > 1:
                yield error("E009", (*subject, name), f"resource '{name}' is listed twice", "add the amounts up")
        for name, amount in amounts:
            if name in denominators:
                denominators[name] = math.lcm(denominators[name], amount.denominator)
            if amount > limits.MAX_UNITS:
                yield error(
                    "E100", (*subject, name), f"the amount of '{name}' is past the limit of {limits.MAX_UNITS:,}"
                )
    for resource in plant.resources:
        subject = "resource", resource.name
        if resource.units > limits.MAX_UNITS:
            message = f"units of resource '{resource.name}' is past the limit of {limits.MAX_UNITS:,}"
            yield error("E100", (*subject, "units"), message)
        if denominators[resource.name] > limits.MAX_PARTS_OF_A_UNIT:
            message = (
                f"the amounts of '{resource.name}' split a unit into more than the limit of "
                f"{limits.MAX_PARTS_OF_A_UNIT:,} parts"
            )
            yield error("E100", subject, message, "round them")
    for way in plant.changeovers:
        for name, _ in way.amounts:
            if name not in way.uses:
                message = f"the changeover has an amount of '{name}', but does not use it"
                yield error("E012", (*way.subject, "amounts"), message, "list it in `uses` too")


def _stated_amounts(plant: Draft) -> Iterator[tuple[Subject, Amounts]]:
    for configuration in plant.configurations:
        subject = "configuration", configuration.name
        if configuration.uses:
            yield (*subject, "uses"), configuration.uses
        for machine, amounts in configuration.uses_on:
            yield (*subject, "uses_on", machine), amounts
    for owner in plant.machines:
        if owner.cleaning:
            yield ("machine", owner.name, "cleaning", "uses"), owner.cleaning.uses
    for way in plant.changeovers:
        if way.amounts:
            yield (*way.subject, "uses"), way.amounts
