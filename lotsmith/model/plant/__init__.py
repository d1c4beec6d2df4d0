"""The checked plant, and the parts that it is built from."""

from dataclasses import dataclass, replace
from itertools import islice

from lotsmith.model.plant.limits import MAX_ERRORS
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    IDLE,
    PAPER_WEIGHTS,
    RUN,
    TERMS,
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
    Resource,
    SlotRange,
    State,
    StateRule,
    Subject,
    Time,
    TransitionRule,
    Weights,
)
from lotsmith.model.plant.validation import faults, size_faults
from lotsmith.model.plant.values import Normaliser
from lotsmith.support.diagnostics import PlantError

__all__ = [
    "CHANGEOVER",
    "IDLE",
    "PAPER_WEIGHTS",
    "RUN",
    "TERMS",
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
    "Resource",
    "SlotRange",
    "State",
    "StateRule",
    "Subject",
    "Time",
    "TransitionRule",
    "Weights",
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
    return tuple(sorted(configurations, key=lambda c: min((place.get(name, 0) for name in c.makes), default=0)))


def _machine(machine: Machine) -> Machine:
    return replace(machine, elapsed=None) if machine.start is None and machine.elapsed is not None else machine


def _changeovers(plant: Plant) -> tuple[Changeover, ...]:
    place = {configuration.name: index for index, configuration in enumerate(plant.configurations)}
    ordered = sorted(plant.changeovers, key=lambda c: (place.get(c.source, 0), place.get(c.target, 0)))
    return tuple(map(_changeover, ordered))


def _changeover(changeover: Changeover) -> Changeover:
    if changeover.forbidden and (changeover.slots or changeover.cost or changeover.uses):
        return Changeover(changeover.source, changeover.target, forbidden=True)
    if len(changeover.uses) > 1 and (uses := tuple(sorted(set(changeover.uses)))) != changeover.uses:
        return replace(changeover, uses=uses)
    return changeover
