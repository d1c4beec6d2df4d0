"""What a sweep varies: `buffer=100,200`, `min_batch.Grille=30min,1h`, `changeover=50%,100%`, `units.crane=1,2`."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction

from lotsmith.model.plant import TERMS, Number, Plant
from lotsmith.model.plant.durations import seconds_of, whole_slots
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.support.diagnostics import LotsmithError

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,15}(?:\.[0-9]{0,15})?|\.[0-9]{1,15})")
# For each subject: the plant's field that holds its items, an item's name, and the field that is varied.
_SUBJECTS = {
    "buffer": ("products", "name", "buffer"),
    "min_batch": ("configurations", "name", "min_batch"),
    "changeover": ("changeovers", "target", "slots"),
    "units": ("resources", "name", "units"),
}
_WEIGHT = "weight"
_DURATIONS = ("min_batch", "changeover")


@dataclass(frozen=True)
class Setting:
    """A value in the plant's own units, or a share of the plant's value."""

    text: str
    amount: Number
    relative: bool = False

    @property
    def cell(self) -> str | float:
        if not _NUMBER.fullmatch(self.text):
            return self.text
        return float(self.amount) if self.amount % 1 else int(self.amount)

    def instead_of(self, value: Number | None) -> Number | None:
        if not self.relative:
            return self.amount
        return None if value is None else value * self.amount


@dataclass(frozen=True)
class Variation:
    """Without an `item`, all items of the subject are varied together."""

    subject: str
    item: str | None
    settings: tuple[Setting, ...]

    @property
    def name(self) -> str:
        return self.subject if self.item is None else f"{self.subject}.{self.item}"

    @property
    def term(self) -> str | None:
        return self.item if self.subject == _WEIGHT else None

    def apply(self, plant: Plant, setting: Setting) -> Plant:
        if self.term:
            return _reweighted(plant, self.term, setting)
        group, key, field = _SUBJECTS[self.subject]
        items = []
        for item in getattr(plant, group):
            if (
                self.item in (None, getattr(item, key))
                and (new := setting.instead_of(getattr(item, field))) is not None
            ):
                item = replace(item, **{field: new if self.subject == "buffer" else math.ceil(new)})
            items.append(item)
        return replace(plant, **{group: tuple(items)})  # type: ignore[arg-type]


def parse_variation(text: str, plant: Plant) -> Variation:
    name, equals, values = text.rpartition("=")
    if not equals or not values.strip():
        raise LotsmithError(f"--vary: '{text}' is not NAME=VALUES, such as buffer=100,200,400")
    subject, item = _subject(name.strip(), plant)
    written = dict.fromkeys(value.strip() for value in values.split(","))
    variation = Variation(subject, item, tuple(_setting(value, subject, f"--vary {name}", plant) for value in written))
    if any(setting.relative for setting in variation.settings) and not _has_value(variation, plant):
        raise LotsmithError(f"--vary {name}: the plant has no such value to take a percentage of")
    return variation


def _subject(name: str, plant: Plant) -> tuple[str, str | None]:
    resources = [resource.name for resource in plant.resources]
    subject, dot, item = name.partition(".")
    if subject not in (*_SUBJECTS, _WEIGHT):
        # A term and a resource need no prefix.
        known = _known(name, "subject", [*_SUBJECTS, *TERMS, *resources])
        return (known, None) if known in _SUBJECTS else (_WEIGHT if known in TERMS else "units", known)
    if subject == _WEIGHT:
        return subject, _known(item, "term", TERMS)
    group, key, _ = _SUBJECTS[subject]
    names = list(dict.fromkeys(getattr(found, key) for found in getattr(plant, group)))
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
        return Setting(text, Fraction(text[:-1]) / 100, relative=True)
    if subject in _DURATIONS:
        return Setting(text, whole_slots(seconds_of(text, plant.time, option), plant.time))
    if not _NUMBER.fullmatch(text) or (subject == "units" and Fraction(text) % 1):
        raise LotsmithError(f"{option}: '{text}' is not a {'whole ' * (subject == 'units')}number or a percentage")
    return Setting(text, Fraction(text))


def _has_value(variation: Variation, plant: Plant) -> bool:
    return variation.apply(plant, Setting("200%", 2, relative=True)) != plant


def _reweighted(plant: Plant, term: str, setting: Setting) -> Plant:
    """Sets the weight in each level that has the term, or else in the first."""
    ranks = [rank for rank, level in enumerate(plant.objective) if getattr(level, term)] or [0]
    levels = [
        replace(level, **{term: setting.instead_of(getattr(level, term)) or 0}) if rank in ranks else level
        for rank, level in enumerate(plant.objective)
    ]
    return replace(plant, objective=tuple(levels))
