"""Warnings about what is legal in a plant but probably unmeant, and notes on how it is understood.

They are worked out whenever a file is read, so they load no solver, and NumPy only where they must. A warning that
something cannot be done is given only when that is certain.
"""

from collections.abc import Iterator

from lotsmith.model.advice.availability import availabilities
from lotsmith.model.advice.batches import batch_warnings
from lotsmith.model.advice.calendars import calendar_warnings
from lotsmith.model.advice.load import Loads
from lotsmith.model.advice.needs import Needs
from lotsmith.model.advice.opening import opening_warnings
from lotsmith.model.advice.pins import pin_warnings
from lotsmith.model.advice.resources import resource_warnings
from lotsmith.model.advice.stages import stage_warnings
from lotsmith.model.advice.states import state_warnings
from lotsmith.model.advice.stock import stock_warnings
from lotsmith.model.advice.tools import tool_warnings
from lotsmith.model.advice.unused import unused_warnings
from lotsmith.model.plant import Plant
from lotsmith.model.plant.findings import Finding


def warnings(plant: Plant) -> Iterator[Finding]:
    available = availabilities(plant)
    needs = Needs(plant)
    yield from stock_warnings(plant, available)
    yield from batch_warnings(plant, available)
    yield from Loads(plant, available, needs).warnings()
    yield from stage_warnings(plant, needs)
    yield from pin_warnings(plant, available)
    yield from resource_warnings(plant)
    yield from opening_warnings(plant, available)
    yield from calendar_warnings(plant, available)
    yield from tool_warnings(plant)
    yield from unused_warnings(plant)
    yield from state_warnings(plant)


def loads_of(plant: Plant) -> Loads:
    return Loads(plant, availabilities(plant), Needs(plant))


def machine_loads(plant: Plant) -> dict[str, float | None]:
    """The share of each machine's working time that demand needs. None for a machine that can never run."""
    return loads_of(plant).by_machine()
