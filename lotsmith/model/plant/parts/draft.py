"""All parts of a plant together, and the look-ups among them. A Plant is a Draft that has passed its checks."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from lotsmith.model.plant.parts.base import CLEAN, EMPTY, IDLE, RUN, Subject
from lotsmith.model.plant.parts.configurations import Changeover, Configuration, Resource, Tool
from lotsmith.model.plant.parts.machines import Machine, StateRule, TransitionRule
from lotsmith.model.plant.parts.materials import Material, Receipt
from lotsmith.model.plant.parts.objective import PAPER_WEIGHTS, Weights
from lotsmith.model.plant.parts.products import Order, Product, Store
from lotsmith.model.plant.parts.times import Calendar, Time
from lotsmith.support.diagnostics import Diagnostic, Span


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
    orders: tuple[Order, ...] = ()
    run_between_changeovers: bool = False
    materials: tuple[Material, ...] = ()
    receipts: tuple[Receipt, ...] = ()

    @cached_property
    def product_named(self) -> Mapping[str, Product]:
        return {product.name: product for product in self.products}

    @cached_property
    def item_named(self) -> Mapping[str, Product | Material]:
        """The products, and then the materials."""
        return {**self.product_named, **{material.name: material for material in self.materials}}

    @cached_property
    def configuration_making(self) -> Mapping[str, Configuration]:
        return {name: configuration for configuration in self.configurations for name in configuration.makes}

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
        """The kinds of state of a configuration: run, idle, the plant's own, and clean if any machine is cleaned."""
        declared = [rule.pattern.kind for rule in self.states]
        return tuple(dict.fromkeys([RUN, IDLE, *declared, *[CLEAN] * self.has_cleaning]))

    @cached_property
    def has_cleaning(self) -> bool:
        """Without it, a plant may have a state of its own that is called "clean"."""
        return any(machine.cleaning for machine in self.machines)

    def kinds_on(self, machine: str) -> tuple[str, ...]:
        """Those of `own_kinds` that a machine has."""
        if self.has_cleaning and self.machine_named[machine].cleaning is None:
            return self.own_kinds[:-1]
        return self.own_kinds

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
        return replace(longest, source=source, machine=None)
