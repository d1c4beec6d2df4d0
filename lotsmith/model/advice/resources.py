"""Warnings about work that needs more of a resource than there ever is."""

from collections.abc import Iterator

from lotsmith.model.plant import Amounts, Plant, Subject
from lotsmith.model.plant.findings import Finding, figure, warning
from lotsmith.model.plant.working_time import units_by_slot


def resource_warnings(plant: Plant) -> Iterator[Finding]:
    """A resource that never has a unit has its own warning."""
    most = {resource.name: max(units_by_slot(plant, resource)) for resource in plant.resources}
    for subject, work, amounts in uses(plant) if plant.resources else ():
        for name, amount in amounts:
            if amount > most[name] > 0:
                message = f"{work} needs {figure(amount)} of '{name}', which never has more than {figure(most[name])}"
                yield warning("W043", (*subject, name), message, "it can never take place; check the amounts")


def uses(plant: Plant) -> Iterator[tuple[Subject, str, Amounts]]:
    """Where each use of resources is stated, the work that it is for, and its amounts."""
    for configuration in plant.configurations:
        subject = "configuration", configuration.name
        work = f"a run of '{configuration.name}'"
        if len(configuration.uses_on) < len(configuration.machines):
            yield (*subject, "uses"), work, configuration.uses
        for name, amounts in configuration.uses_on:
            yield (*subject, "uses_on", name), f"{work} on '{name}'", amounts
    for machine in plant.machines:
        if machine.cleaning:
            subject_of_cleaning = "machine", machine.name, "cleaning", "uses"
            yield subject_of_cleaning, f"a cleaning of '{machine.name}'", machine.cleaning.uses
    for way in plant.changeovers:
        if way.uses:
            yield way.subject, "this changeover", tuple(way.holds.items())
