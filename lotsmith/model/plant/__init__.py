"""The checked plant, and the parts that it is built from."""

from dataclasses import dataclass, replace
from itertools import islice

from lotsmith.model.plant.limits import MAX_ERRORS
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    CLOSED,
    EMPTY,
    IDLE,
    PAPER_WEIGHTS,
    RUN,
    TERMS,
    Calendar,
    CalendarLine,
    CalendarRule,
    Changeover,
    ClockRange,
    Configuration,
    DateRange,
    Draft,
    Machine,
    Number,
    Pattern,
    Product,
    Range,
    Resource,
    ResourceLimit,
    SlotRange,
    State,
    StateRule,
    Store,
    Subject,
    Time,
    Tool,
    TransitionRule,
    WeekRange,
    Weights,
    shown,
)
from lotsmith.model.plant.validation import faults, size_faults
from lotsmith.model.plant.values import Normaliser
from lotsmith.support.diagnostics import PlantError

__all__ = [
    "CHANGEOVER",
    "CLOSED",
    "EMPTY",
    "IDLE",
    "PAPER_WEIGHTS",
    "RUN",
    "TERMS",
    "Calendar",
    "CalendarLine",
    "CalendarRule",
    "Changeover",
    "ClockRange",
    "Configuration",
    "DateRange",
    "Machine",
    "Number",
    "Pattern",
    "Plant",
    "Product",
    "Range",
    "Resource",
    "ResourceLimit",
    "SlotRange",
    "State",
    "StateRule",
    "Store",
    "Subject",
    "Time",
    "Tool",
    "TransitionRule",
    "WeekRange",
    "Weights",
    "shown",
]


@dataclass(frozen=True)
class Plant(Draft):
    """A plant and one planning horizon. Vary it with `dataclasses.replace`.

    Lists become tuples and floats become exact numbers. On a single machine, a product without a configuration gets
    its own. Raises PlantError for whatever a plant file would be refused for.
    """

    def __post_init__(self) -> None:
        values = Normaliser()
        vars(self).update(values.fields_of(self, ()))
        findings = values.findings
        if values.well_typed:
            vars(self).update(configurations=_configurations(self), machines=tuple(map(_machine, self.machines)))
            vars(self).update(changeovers=_changeovers(self))
            findings += list(size_faults(self)) or islice(faults(self), MAX_ERRORS)
        if findings:
            raise PlantError(islice(dict.fromkeys(findings), MAX_ERRORS))


# Equal plants compare equal however they were written down, so order and leftover values are made canonical.


def _configurations(plant: Plant) -> tuple[Configuration, ...]:
    place = {product.name: index for index, product in enumerate(plant.products)}
    configurations = list(plant.configurations)
    if len(plant.machines) == 1:
        made = {name for configuration in configurations for name in configuration.makes}
        configurations += [Configuration(name, (name,), plant.machines[0].name) for name in place if name not in made]
    configurations.sort(key=lambda c: min((place.get(name, 0) for name in c.makes), default=0))
    return tuple(map(_configuration, configurations))


def _configuration(configuration: Configuration) -> Configuration:
    lists_one = not isinstance(configuration.machine, str) and len(configuration.machine) == 1
    return replace(configuration, machine=configuration.machines[0]) if lists_one else configuration


def _machine(machine: Machine) -> Machine:
    return replace(machine, elapsed=None) if machine.start is None and machine.elapsed is not None else machine


def _changeovers(plant: Plant) -> tuple[Changeover, ...]:
    place = {configuration.name: index for index, configuration in enumerate(plant.configurations)}
    ordered = sorted(
        plant.changeovers, key=lambda c: (c.machine or "", place.get(c.source, -1), place.get(c.target, -1))
    )
    return tuple(map(_changeover, ordered))


def _changeover(changeover: Changeover) -> Changeover:
    if changeover.forbidden and (changeover.slots or changeover.cost or changeover.uses):
        return Changeover(changeover.source, changeover.target, forbidden=True, machine=changeover.machine)
    if len(changeover.uses) > 1 and (uses := tuple(sorted(set(changeover.uses)))) != changeover.uses:
        return replace(changeover, uses=uses)
    return changeover
