"""The parts of a plant as exact, immutable data. Durations are whole slots and rates are per slot."""

from lotsmith.model.plant.parts.base import (
    CHANGEOVER,
    CLOSED,
    EMPTY,
    IDLE,
    RUN,
    Number,
    NumberByMachine,
    Part,
    SlotsByMachine,
    Subject,
    shown,
)
from lotsmith.model.plant.parts.configurations import Changeover, Configuration, Resource, ResourceLimit, Tool
from lotsmith.model.plant.parts.draft import Draft
from lotsmith.model.plant.parts.machines import CalendarRule, Machine, Pattern, State, StateRule, TransitionRule
from lotsmith.model.plant.parts.objective import PAPER_WEIGHTS, TERMS, Weights
from lotsmith.model.plant.parts.products import Product, Store
from lotsmith.model.plant.parts.times import (
    Calendar,
    CalendarLine,
    ClockRange,
    DateRange,
    Range,
    SlotRange,
    Time,
    WeekRange,
)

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
    "Draft",
    "Machine",
    "Number",
    "NumberByMachine",
    "Part",
    "Pattern",
    "Product",
    "Range",
    "Resource",
    "ResourceLimit",
    "SlotRange",
    "SlotsByMachine",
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
