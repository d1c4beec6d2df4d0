"""The parts of a plant as exact, immutable data. Durations are whole slots and rates are per slot."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property

from lotsmith.support.diagnostics import Diagnostic, Span

Number = int | Fraction

RUN, IDLE, CHANGEOVER = "run", "idle", "changeover"


class Part:
    """`_checked` is set once a part has passed its checks, so that varying a plant does not scan it again."""

    __slots__ = ("_checked",)

    def __getstate__(self) -> dict[str, object]:
        return vars(self)


@dataclass(frozen=True)
class Time(Part):
    """The horizon. A start without a date is a time of day."""

    slots: int
    slot_seconds: Number = 300
    start: dt.datetime | dt.time = dt.time(0)


@dataclass(frozen=True)
class Product(Part):
    """A product. Its demand rate holds from the end of its demand list on. Its coverage is in slots or in units."""

    name: str
    rate: Number
    buffer: Number | None = None
    stock: Number = 0
    coverage_slots: int = 0
    coverage_units: Number = 0
    demand: tuple[Number, ...] = ()
    demand_rate: Number = 0
    priority: Number = 1
    holding_cost: Number = 0

    def demand_until(self, slots: int) -> tuple[Number, ...]:
        """The demand of each slot from 1 to `slots`."""
        return self.demand[:slots] + (self.demand_rate,) * (slots - len(self.demand))


@dataclass(frozen=True)
class Configuration(Part):
    """What is mounted on a machine, and the products that it makes at once."""

    name: str
    makes: tuple[str, ...]
    machine: str
    min_batch: int = 1


@dataclass(frozen=True)
class Changeover(Part):
    """The way from one configuration to another on the same machine."""

    source: str
    target: str
    slots: int = 0
    cost: Number = 0
    uses: tuple[str, ...] = ()
    forbidden: bool = False


@dataclass(frozen=True)
class Resource(Part):
    """Something that changeovers share across machines, such as a crane."""

    name: str
    units: int = 1


@dataclass(frozen=True)
class State(Part):
    """What a machine does in a slot. A changeover goes from `source` to `configuration`."""

    kind: str
    configuration: str
    source: str | None = None

    def __str__(self) -> str:
        source = "" if self.source is None else f"{self.source}, "
        return f"{self.kind}({source}{self.configuration})"


@dataclass(frozen=True)
class Pattern(Part):
    """The states of one kind, narrowed by whichever names are given."""

    kind: str
    configuration: str | None = None
    source: str | None = None

    def matches(self, state: State) -> bool:
        return (
            self.kind == state.kind
            and self.configuration in (None, state.configuration)
            and self.source in (None, state.source)
        )


@dataclass(frozen=True)
class StateRule(Part):
    """How long idle or a state of the plant's own lasts. Later rules override earlier ones."""

    pattern: Pattern
    slots: int
    exact: bool = False


@dataclass(frozen=True)
class TransitionRule(Part):
    """Allows or forbids steps between states. Later rules override earlier ones."""

    allow: bool
    before: Pattern
    after: Pattern


@dataclass(frozen=True)
class SlotRange(Part):
    """Slots `first` to `last`, both included."""

    first: int
    last: int


@dataclass(frozen=True)
class ClockRange(Part):
    """A daily stretch that excludes its end. It runs past midnight if it does not end after it begins."""

    begin: dt.time
    end: dt.time


@dataclass(frozen=True)
class DateRange(Part):
    """A single stretch that excludes its end."""

    begin: dt.datetime
    end: dt.datetime


@dataclass(frozen=True)
class CalendarRule(Part):
    """Requires or forbids states in every slot that overlaps a range."""

    require: bool
    pattern: Pattern
    during: SlotRange | ClockRange | DateRange


@dataclass(frozen=True)
class Machine(Part):
    """A machine and its state just before slot 1.

    A `start` of None is idle with any configuration. `elapsed` is the whole slots already spent in the state; with
    None, nothing is owed.
    """

    name: str
    start: State | None
    elapsed: int | None = None
    calendar: tuple[CalendarRule, ...] = ()


@dataclass(frozen=True)
class Weights(Part):
    """One level of the objective."""

    backorders: Number = 0
    uncovered: Number = 0
    final_stock: Number = 0
    holding_cost: Number = 0
    changeover_cost: Number = 0
    changeover_time: Number = 0
    idle_time: Number = 0

    def total(self, terms: Mapping[str, Number]) -> Number:
        return sum(getattr(self, term) * terms[term] for term in TERMS)


TERMS = tuple(term.name for term in fields(Weights))
PAPER_WEIGHTS = Weights(backorders=100, uncovered=1, final_stock=Fraction(-1, 10))

# Names a part of a plant, such as ("product", "A", "buffer") or ("machine", "Press", "calendar", 0).
Subject = tuple[str | int, ...]


@dataclass(frozen=True)
class Draft:
    """The fields of a Plant, before any check."""

    time: Time
    products: tuple[Product, ...]
    machines: tuple[Machine, ...]
    configurations: tuple[Configuration, ...] = ()
    changeovers: tuple[Changeover, ...] = ()
    resources: tuple[Resource, ...] = ()
    states: tuple[StateRule, ...] = ()
    transitions: tuple[TransitionRule, ...] = ()
    objective: tuple[Weights, ...] = (PAPER_WEIGHTS,)
    no_backorders: bool = False
    title: str | None = None
    diagnostics: tuple[Diagnostic, ...] = field(default=(), compare=False, repr=False)
    origins: Mapping[Subject, Span] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def product_named(self) -> Mapping[str, Product]:
        return {product.name: product for product in self.products}

    @cached_property
    def configuration_named(self) -> Mapping[str, Configuration]:
        return {configuration.name: configuration for configuration in self.configurations}

    @cached_property
    def changeover_between(self) -> Mapping[tuple[str, str], Changeover]:
        return {(changeover.source, changeover.target): changeover for changeover in self.changeovers}

    @cached_property
    def own_kinds(self) -> tuple[str, ...]:
        """The kinds of state that every configuration has: run, idle, then the plant's own."""
        return tuple(dict.fromkeys((RUN, IDLE, *(rule.pattern.kind for rule in self.states))))

    def configurations_on(self, machine: str) -> tuple[Configuration, ...]:
        return tuple(configuration for configuration in self.configurations if configuration.machine == machine)
