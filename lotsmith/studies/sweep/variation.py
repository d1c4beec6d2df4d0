"""Reads what a sweep varies, and applies one value of it to a plant.

A variation is written as `buffer=100,200`, `min_batch.Grille=30min,1h`, `units.crane=1,2` or `rate on Large=90%,110%`.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import permutations
from typing import Any

from lotsmith.model.plant import TERMS, Configuration, Material, Number, Plant, Product, Resource
from lotsmith.model.plant.durations import seconds_of, whole_slots
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.studies.running import LATER_TERMS
from lotsmith.support.diagnostics import LotsmithError, PlantError

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,15}(?:\.[0-9]{0,15})?|\.[0-9]{1,15})")
# For each subject: the plant's field that holds its items, an item's name, and the field that is varied.
_SUBJECTS = {
    "buffer": ("products", "name", "buffer"),
    "min_batch": ("configurations", "name", "min_batch"),
    "max_batch": ("configurations", "name", "max_batch"),
    "pack": ("products", "name", "pack"),
    "changeover": ("changeovers", "target", "slots"),
    "units": ("resources", "name", "units"),
    "rate": ("products", "name", "rate"),
    "unit_cost": ("products", "name", "unit_cost"),
    "capacity": ("stores", "name", "capacity"),
    "copies": ("tools", "name", "copies"),
    "yield": ("products", "name", "yield_"),
    "lead_time": ("products", "name", "lead_time"),
    "shelf_life": ("items", "name", "shelf_life"),
    "batch_cost": ("configurations", "name", "batch_cost"),
    "stock": ("materials", "name", "stock"),
}
# These came after release 0.2.0, so a resource may have such a name. It keeps its meaning.
_LATER_NAMES = ("yield", "lead_time", "shelf_life", "stock", *LATER_TERMS)
_BY_MACHINE = ("rate", "unit_cost", "min_batch", "max_batch", "changeover")
_RATE = re.compile(r"(?P<units>.+?)\s*(?:/|per\s)\s*(?P<time>.+)")
_WEIGHT = "weight"
_DURATIONS = ("min_batch", "changeover", "lead_time")
_LONGEST = ("max_batch", "shelf_life")  # Durations that are rounded down.
_OPTIONAL = (*_LONGEST, "pack")  # These also take the value "none".


@dataclass(frozen=True)
class Setting:
    """A value in the plant's own units, or a share of the plant's value."""

    text: str
    amount: Number
    relative: bool = False
    lifted: bool = False

    @property
    def cell(self) -> str | float:
        if not _NUMBER.fullmatch(self.text):
            return self.text
        return float(self.amount) if self.amount % 1 else int(self.amount)

    def instead_of(self, value: Number | None) -> Number | None:
        if not self.relative:
            return None if self.lifted else self.amount
        return None if value is None else value * self.amount


@dataclass(frozen=True)
class Variation:
    """Without an `item`, all items of the subject are varied together. Without a `machine`, on all of them."""

    subject: str
    item: str | None
    settings: tuple[Setting, ...]
    machine: str | None = None

    @property
    def name(self) -> str:
        name = self.subject if self.item is None else f"{self.subject}.{self.item}"
        return name if self.machine is None else f"{name} on {self.machine}"

    @property
    def term(self) -> str | None:
        return self.item if self.subject == _WEIGHT else None

    def apply(self, plant: Plant, setting: Setting) -> Plant:
        if self.term:
            return _reweighted(plant, self.term, setting)
        group, key, _ = _SUBJECTS[self.subject]
        if self.subject == "changeover" and self.machine is not None:
            return self._with_changeovers_on(plant, self.machine, setting)

        def varied(item: Any) -> Any:
            return self._varied(plant, item, setting) if self._names(getattr(item, key)) else item

        fields: dict[str, Any] = {name: tuple(map(varied, getattr(plant, name))) for name in _fields(group)}
        return replace(plant, **fields)

    def _names(self, name: str) -> bool:
        return self.item in (None, name)

    def _new(self, setting: Setting, old: Number | None) -> Any:
        new = setting.instead_of(old)
        if new is not None and self.subject in _LONGEST:
            return math.floor(new)
        return math.ceil(new) if new is not None and self.subject in (*_DURATIONS, "copies") else new

    def _varied(self, plant: Plant, item: Any, setting: Setting) -> Any:
        field = _SUBJECTS[self.subject][2]
        plain = getattr(item, field)
        by_machine = dict(getattr(item, f"{field}_on", ()))
        if self.subject == "units" and setting.relative:
            step = _step_of_units(plant, item)
            return replace(item, units=math.ceil(Fraction(plain * setting.amount, step)) * step)
        if self.subject == "stock":
            return _restocked(item, self._new(setting, plain))
        if self.machine is None:
            plain = self._new(setting, plain)
            by_machine = {machine: self._new(setting, own) for machine, own in by_machine.items() if setting.relative}
        elif self.machine in _machines_of(plant, item):
            every = {machine: by_machine.get(machine, plain) for machine in _machines_of(plant, item)}
            every[self.machine] = self._new(setting, every[self.machine])
            plain = None if None in every.values() else plain
            by_machine = {machine: own for machine, own in every.items() if own not in (None, plain)}
        overrides = {f"{field}_on": tuple(by_machine.items())} if hasattr(item, f"{field}_on") else {}
        return replace(item, **{field: plain}, **overrides)

    def _with_changeovers_on(self, plant: Plant, machine: str, setting: Setting) -> Plant:
        """Gives the machine changeovers of its own, in place of those that it shares."""
        own = dict(plant.changeovers_stated[machine])
        for source, target in permutations(plant.mountable_on(machine), 2):
            if self._names(target) and (stated := plant.stated_changeover(machine, source, target)):
                own[source, target] = replace(stated, slots=self._new(setting, stated.slots), machine=machine)
        others = (changeover for changeover in plant.changeovers if changeover.machine != machine)
        return replace(plant, changeovers=(*others, *own.values()))


def _fields(group: str) -> tuple[str, ...]:
    return ("products", "materials") if group == "items" else (group,)


def _members(plant: Plant, group: str) -> list[Any]:
    return [member for field in _fields(group) for member in getattr(plant, field)]


def _step_of_units(plant: Plant, resource: Resource) -> Fraction:
    """The part of a unit of which the resource's units, and all amounts that are held of it, are whole multiples."""
    uses = [way.amounts for way in plant.changeovers]
    uses += [each.uses_at(machine) for each in plant.configurations for machine in each.machines]
    uses += [machine.cleaning.uses for machine in plant.machines if machine.cleaning]
    amounts = {amount for held in uses for name, amount in held if name == resource.name}
    return Fraction(1, math.lcm(*(amount.denominator for amount in (resource.units, *amounts))))


def _restocked(material: Material, stock: Number) -> Material:
    """Its lots keep their shares."""
    share = Fraction(stock, material.stock or 1)
    aged = tuple(replace(lot, quantity=lot.quantity * share) for lot in material.aged if share > 0)
    return replace(material, stock=stock, aged=aged)


def _machines_of(plant: Plant, item: Product | Configuration) -> tuple[str, ...]:
    if isinstance(item, Configuration):
        return item.machines
    return next(configuration.machines for configuration in plant.configurations if item.name in configuration.makes)


def parse_variation(text: str, plant: Plant) -> Variation:
    name, equals, values = text.rpartition("=")
    if not equals or not values.strip():
        raise LotsmithError(f"--vary: '{text}' is not NAME=VALUES, such as buffer=100,200,400")
    rest, machine = _machine(name.strip(), plant)
    subject, item = _subject(rest, plant)
    if machine is not None and subject not in _BY_MACHINE:
        raise LotsmithError(f"--vary {name}: only {listed(_BY_MACHINE)} can differ by machine")
    written = dict.fromkeys(value.strip() for value in values.split(","))
    settings = tuple(_setting(value, subject, f"--vary {name}", plant) for value in written)
    variation = Variation(subject, item, settings, machine)
    if machine is not None and item is not None:
        named = (plant.product_named if _SUBJECTS[subject][0] == "products" else plant.configuration_named).get(item)
        if named and machine not in _machines_of(plant, named):
            raise LotsmithError(f"--vary {name}: '{item}' does not run on '{machine}'")
    if any(setting.relative for setting in variation.settings) and not _has_value(variation, plant):
        raise LotsmithError(f"--vary {name}: the plant has no such value to take a percentage of")
    return variation


def _machine(name: str, plant: Plant) -> tuple[str, str | None]:
    """Splits off `on MACHINE`, unless those words are part of an item's name."""
    item = name.partition(".")[2].strip('"')
    groups = (_members(plant, group) for group, key, _ in _SUBJECTS.values() if key == "name")
    if " on " not in name or any(item == each.name for group in groups for each in group):
        return name, None
    splits = [(name[: on.start()], name[on.end() :].strip(' "')) for on in re.finditer(" on ", name)]
    rest, machine = next((split for split in splits if split[1] in plant.machine_named), splits[-1])
    return rest.strip(), _known(machine, "machine", plant.machine_named)


def _subject(name: str, plant: Plant) -> tuple[str, str | None]:
    resources = [resource.name for resource in plant.resources]
    subject, dot, item = name.partition(".")
    if name in resources and subject in _LATER_NAMES:
        return "units", name
    if subject not in (*_SUBJECTS, _WEIGHT):
        # A term and a resource need no prefix.
        known = _known(name, "subject", [*_SUBJECTS, *TERMS, *resources])
        return (known, None) if known in _SUBJECTS else (_WEIGHT if known in TERMS else "units", known)
    if subject == _WEIGHT:
        return subject, _known(item, "term", TERMS)
    group, key, _ = _SUBJECTS[subject]
    names = list(dict.fromkeys(getattr(found, key) for found in _members(plant, group)))
    if not names:
        raise LotsmithError(f"--vary {name}: the plant has no {group}")
    return subject, _known(item.strip('"') if item not in names else item, "name", names) if dot else None


def _known(name: str, kind: str, known: Collection[str]) -> str:
    if name in known:
        return name
    advice = suggest(name, known) or f"choose from {listed(list(known), 'and', most=20)}"
    raise LotsmithError(f"--vary: unknown {kind} '{name}'; {advice}")


def _setting(text: str, subject: str, option: str, plant: Plant) -> Setting:
    if text.endswith("%") and _NUMBER.fullmatch(text[:-1].strip()) and not text.startswith("-"):
        # A plant file writes a yield as a percentage, so here too that is the yield itself.
        return Setting(text, Fraction(text[:-1]) / 100, relative=subject != "yield")
    if subject in _OPTIONAL and text.casefold() == "none":
        return Setting(text, 0, lifted=True)
    if subject in _LONGEST:
        return Setting(text, seconds_of(text, plant.time, option) // plant.time.slot_seconds)
    if subject in _DURATIONS:
        return Setting(text, whole_slots(seconds_of(text, plant.time, option), plant.time))
    if subject == "rate":
        if not (rate := _RATE.fullmatch(text)) or not _NUMBER.fullmatch(rate["units"]):
            raise LotsmithError(f"{option}: '{text}' is not a rate or a percentage; write it as 120/h, 4/30s or 90%")
        if not (seconds := seconds_of(re.sub(r"^(?=[^\W\d])", "1", rate["time"]), plant.time, option)):
            raise LotsmithError(f"{option}: the time of a rate must be above 0")
        return Setting(text, Fraction(rate["units"]) * plant.time.slot_seconds / seconds)
    is_count = subject == "copies"
    if not _NUMBER.fullmatch(text) or (is_count and Fraction(text) % 1):
        raise LotsmithError(f"{option}: '{text}' is not a {'whole ' * is_count}number or a percentage")
    return Setting(text, Fraction(text))


def _has_value(variation: Variation, plant: Plant) -> bool:
    try:
        same, doubled = (variation.apply(plant, Setting("", share, relative=True)) for share in (1, 2))
    except PlantError:  # Twice the minimum batch is above the maximum.
        return True
    return same != doubled


def _reweighted(plant: Plant, term: str, setting: Setting) -> Plant:
    """Sets the weight in each level that has the term, or else in the first."""
    ranks = [rank for rank, level in enumerate(plant.objective) if getattr(level, term)] or [0]
    levels = [
        replace(level, **{term: setting.instead_of(getattr(level, term)) or 0}) if rank in ranks else level
        for rank, level in enumerate(plant.objective)
    ]
    return replace(plant, objective=tuple(levels))
