"""The parts of a plant as exact, immutable data. Durations are whole slots and rates are per slot."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property

from lotsmith.support.diagnostics import Diagnostic, Span

Number = int | Fraction

# Pairs of a machine's name and the value that holds there. A Plant also takes a dict.
NumberByMachine = tuple[tuple[str, Number], ...]
SlotsByMachine = tuple[tuple[str, int], ...]

RUN, IDLE, CHANGEOVER = "run", "idle", "changeover"
# In a schedule, the state of a machine outside its working time.
CLOSED = "closed"
# Stands in place of a configuration's name where nothing is mounted. No configuration can have this name.
EMPTY = ""


def shown(configuration: str) -> str:
    """A configuration's name for people to read."""
    return configuration or "empty"


class Part:
    """`_checked` is set once a part has passed its checks, so that varying a plant does not scan it again."""

    __slots__ = ("_checked",)

    def __getstate__(self) -> dict[str, object]:
        return vars(self)


@dataclass(frozen=True)
class Time(Part):
    """The horizon. A start without a date is a time of day.

    Stock is costed at the end of each `period` of slots. The period divides the horizon, unless `period_elapsed` gives
    the slots of the first period that lie before the start; the last slot then ends a period too.
    """

    slots: int
    slot_seconds: Number = 300
    start: dt.datetime | dt.time = dt.time(0)
    period: int = 1
    period_elapsed: int | None = None

    def period_ends(self) -> list[int]:
        """The slots, numbered from 1, at whose end stock is costed."""
        first = self.period - (self.period_elapsed or 0) % self.period
        return [*range(first, self.slots, self.period), self.slots]


@dataclass(frozen=True)
class Product(Part):
    """A product, with its demand and the costs of its stock.

    The demand rate holds from the end of the demand list on, and falls in the last slot of each period if
    `demand_by_period` is set. The coverage is in slots or in units; with `coverage_calendar`, only the slots in which
    that calendar is open count. `rate_on` and `unit_cost_on` override `rate` and `unit_cost` on the machines they name.
    """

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
    unit_cost: Number = 0
    rate_on: NumberByMachine = ()
    unit_cost_on: NumberByMachine = ()
    coverage_calendar: str | None = None
    store: str | None = None
    space: Number = 1
    demand_by_period: bool = False

    def rate_at(self, machine: str) -> Number:
        return dict(self.rate_on).get(machine, self.rate)

    def unit_cost_at(self, machine: str) -> Number:
        return dict(self.unit_cost_on).get(machine, self.unit_cost)

    def demand_until(self, slots: int, time: Time | None = None) -> tuple[Number, ...]:
        """The demand of each slot from 1 to `slots`. A rate by period needs the plant's `time`."""
        listed = self.demand[:slots]
        if not self.demand_by_period:
            return listed + (self.demand_rate,) * (slots - len(listed))
        if time is None:
            raise ValueError(f"the demand of '{self.name}' is by period, so it needs the plant's time")
        elapsed, later = time.period_elapsed or 0, range(len(listed) + 1, slots + 1)
        return listed + tuple(0 if (slot + elapsed) % time.period else self.demand_rate for slot in later)


@dataclass(frozen=True)
class Configuration(Part):
    """What is mounted on a machine, and the products that it makes at once.

    `machine` is one name, or several where there is a choice. `min_batch_on` overrides `min_batch` on some of them.
    """

    name: str
    makes: tuple[str, ...]
    machine: str | tuple[str, ...]
    min_batch: int = 1
    min_batch_on: SlotsByMachine = ()

    @property
    def machines(self) -> tuple[str, ...]:
        return (self.machine,) if isinstance(self.machine, str) else self.machine

    def min_batch_at(self, machine: str) -> int:
        return dict(self.min_batch_on).get(machine, self.min_batch)


@dataclass(frozen=True)
class Changeover(Part):
    """The way from one configuration to another. Either end may be EMPTY.

    It holds on every machine that both fit, unless it names a `machine`; such a one overrides the other there.
    """

    source: str
    target: str
    slots: int = 0
    cost: Number = 0
    uses: tuple[str, ...] = ()
    forbidden: bool = False
    machine: str | None = None

    @property
    def subject(self) -> "Subject":
        """Its key in a plant's `origins`."""
        return "changeover", self.source, self.target, *(() if self.machine is None else ("on", self.machine))


@dataclass(frozen=True)
class State(Part):
    """What a machine does in a slot. A changeover goes from `source` to `configuration`. Either may be EMPTY."""

    kind: str
    configuration: str
    source: str | None = None

    def __str__(self) -> str:
        source = "" if self.source is None else f"{shown(self.source)}, "
        return f"{self.kind}({source}{shown(self.configuration)})"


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
    """A daily stretch that excludes its end. It runs past midnight if it does not end after it begins.

    With `weekdays`, from 0 for Monday, it begins on those days only.
    """

    begin: dt.time
    end: dt.time
    weekdays: tuple[int, ...] = ()


@dataclass(frozen=True)
class WeekRange(Part):
    """One stretch in each week, which excludes its end. It is a whole week long if it ends as it begins."""

    first_weekday: int
    begin: dt.time
    last_weekday: int
    end: dt.time


@dataclass(frozen=True)
class DateRange(Part):
    """A single stretch that excludes its end."""

    begin: dt.datetime
    end: dt.datetime


Range = SlotRange | ClockRange | WeekRange | DateRange


@dataclass(frozen=True)
class CalendarLine(Part):
    """Opens or closes a range."""

    open: bool
    during: Range


@dataclass(frozen=True)
class Calendar(Part):
    """Working time. Later lines win; before the first, all time is the opposite of what that line says."""

    name: str
    lines: tuple[CalendarLine, ...]


@dataclass(frozen=True)
class ResourceLimit(Part):
    """A resource has at most `units` in every slot that overlaps a range."""

    units: int
    during: Range


@dataclass(frozen=True)
class Resource(Part):
    """Something that changeovers share across machines, such as a crane. It has no units outside its working time."""

    name: str
    units: int = 1
    working_time: str | None = None  # A calendar's name.
    limits: tuple[ResourceLimit, ...] = ()


@dataclass(frozen=True)
class Tool(Part):
    """A physical thing that configurations need, such as a mold: the value `name` of an attribute."""

    attribute: str
    name: str
    configurations: tuple[str, ...]
    copies: int = 1


@dataclass(frozen=True)
class Store(Part):
    """Space that the stock of several products shares."""

    name: str
    capacity: Number


@dataclass(frozen=True)
class CalendarRule(Part):
    """Requires or forbids states in every open slot that overlaps a range."""

    require: bool
    pattern: Pattern
    during: Range


@dataclass(frozen=True)
class Machine(Part):
    """A machine and its state just before slot 1.

    A `start` of None is idle with any configuration. `elapsed` is the whole open slots already spent in the state;
    with None, nothing is owed. The machine is open in the calendar that `working_time` names, except when `closed`.
    """

    name: str
    start: State | None
    elapsed: int | None = None
    calendar: tuple[CalendarRule, ...] = ()
    working_time: str | None = None
    closed: tuple[Range, ...] = ()

    def slots_owed(self, lasts: int) -> int:
        """The open slots for which the opening state must go on, if that state lasts so many."""
        return 0 if self.elapsed is None else max(lasts - self.elapsed, 0)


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
    production_cost: Number = 0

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
    calendars: tuple[Calendar, ...] = ()
    tools: tuple[Tool, ...] = ()
    stores: tuple[Store, ...] = ()

    @cached_property
    def product_named(self) -> Mapping[str, Product]:
        return {product.name: product for product in self.products}

    @cached_property
    def configuration_named(self) -> Mapping[str, Configuration]:
        return {configuration.name: configuration for configuration in self.configurations}

    @cached_property
    def changeover_between(self) -> Mapping[tuple[str, str], Changeover]:
        """The changeovers that name no machine. `changeover_on` gives the one that holds on a machine."""
        return self.changeovers_stated[None]

    @cached_property
    def changeovers_stated(self) -> Mapping[str | None, Mapping[tuple[str, str], Changeover]]:
        """By the machine that they name, or None, and then by source and target."""
        stated: dict[str | None, dict[tuple[str, str], Changeover]] = {None: {}, **{m.name: {} for m in self.machines}}
        for changeover in self.changeovers:
            stated.setdefault(changeover.machine, {})[changeover.source, changeover.target] = changeover
        return stated

    @cached_property
    def machine_named(self) -> Mapping[str, Machine]:
        return {machine.name: machine for machine in self.machines}

    @cached_property
    def calendar_named(self) -> Mapping[str, Calendar]:
        return {calendar.name: calendar for calendar in self.calendars}

    @cached_property
    def own_kinds(self) -> tuple[str, ...]:
        """The kinds of state that every configuration has: run, idle, then the plant's own."""
        return tuple(dict.fromkeys((RUN, IDLE, *(rule.pattern.kind for rule in self.states))))

    def configurations_on(self, machine: str) -> tuple[Configuration, ...]:
        return self._configurations_by_machine.get(machine, ())

    @cached_property
    def _configurations_by_machine(self) -> Mapping[str, tuple[Configuration, ...]]:
        found = defaultdict(list)
        for configuration in self.configurations:
            for machine in configuration.machines:
                found[machine].append(configuration)
        return {machine: tuple(fitting) for machine, fitting in found.items()}

    def mountable_on(self, machine: str) -> tuple[str, ...]:
        """The names of a machine's configurations, and last EMPTY if it starts that way or may be emptied."""
        names = tuple(configuration.name for configuration in self.configurations_on(machine))
        start = self.machine_named[machine].start
        starts_empty = start is not None and EMPTY in (start.source, start.configuration)
        may_be_emptied = any(not self.changeover_on(machine, name, EMPTY).forbidden for name in names)
        return (*names, EMPTY) if starts_empty or may_be_emptied else names

    def stated_changeover(self, machine: str, source: str, target: str) -> Changeover | None:
        pair = source, target
        return self.changeovers_stated[machine].get(pair) or self.changeover_between.get(pair)

    def changeover_on(self, machine: str, source: str, target: str) -> Changeover:
        """The changeover between two different things that a machine can mount.

        Unless stated, the one to EMPTY is forbidden, and the one from EMPTY is like the longest other way in.
        """
        if stated := self.stated_changeover(machine, source, target):
            return stated
        if source != EMPTY:
            return Changeover(source, target, forbidden=True)
        ways_in = (self.stated_changeover(machine, other.name, target) for other in self.configurations_on(machine))
        allowed = [way for way in ways_in if way and not way.forbidden]
        longest = max(allowed, key=lambda way: (way.slots, way.cost), default=Changeover(source, target))
        return Changeover(source, target, longest.slots, longest.cost, longest.uses)
