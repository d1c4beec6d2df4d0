"""Brings each value of a plant into its declared type, with exact numbers, and checks its range."""

import datetime as dt
import math
import numbers
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, get_args, get_origin

from lotsmith.model.plant import limits, parts
from lotsmith.model.plant.findings import Finding, error, figure
from lotsmith.model.plant.parts import Number, Subject

_SIGNED = {"stock", "final_stock", "due", "at"}
_POSITIVE = {
    (parts.Time, "slots"),
    (parts.Time, "slot_seconds"),
    (parts.Time, "period"),
    (parts.Product, "rate"),
    (parts.Product, "rate_on"),
    (parts.Configuration, "min_batch_on"),
    (parts.Configuration, "max_batch"),
    (parts.Configuration, "max_batch_on"),
    (parts.Product, "pack"),
    (parts.Product, "consumes"),
    (parts.Product, "yield_"),
    (parts.Configuration, "uses"),
    (parts.Configuration, "uses_on"),
    (parts.Changeover, "amounts"),
    (parts.Cleaning, "slots"),
    (parts.Cleaning, "after"),
    (parts.Cleaning, "uses"),
    (parts.Pin, "slots"),
    (parts.Batch, "slots"),
    (parts.Machine, "opening_batch"),
    (parts.Tool, "copies"),
    (parts.Configuration, "min_batch"),
    (parts.Resource, "units"),
    (parts.StateRule, "slots"),
    (parts.SlotRange, "first"),
    (parts.SlotRange, "last"),
}
_NAMED = (
    parts.Product,
    parts.Material,
    parts.Configuration,
    parts.Machine,
    parts.Resource,
    parts.Calendar,
    parts.Store,
)
_MAY_BE_EMPTY = {"source", "target", "configuration"}
_FINEST = 10**limits.MAX_DECIMALS
_UNPRINTABLE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_TYPE_WORDS = {int: "a whole number", Fraction: "a number", str: "text", bool: "True or False", type(None): "None"}


def exact(value: Any) -> Number:
    """An int where whole, else a Fraction. A float counts as its decimal text. Raises ValueError for all else."""
    if type(value) is int:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise ValueError(value)
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 else value
    if isinstance(value, numbers.Integral):
        return int(value)
    decimal = Decimal(str(value))
    if not decimal.is_finite() or abs(decimal.adjusted()) > 1000:
        raise ValueError(value)
    return exact(Fraction(decimal))


@lru_cache(maxsize=4 * limits.MAX_PRODUCTS)
def plain_name(name: str) -> str:
    """Names that look the same are the same: accents are composed, and non-breaking spaces are spaces."""
    return re.sub("[\u00a0\u2007\u202f]", " ", unicodedata.normalize("NFC", name))


@cache
def _declared(kind: Any) -> tuple[tuple[str, Any], ...]:
    return tuple((field.name, field.type) for field in fields(kind) if field.compare)


@cache
def _options(kind: Any) -> tuple[Any, ...]:
    return (kind,) if get_origin(kind) is tuple else get_args(kind) or (kind,)


def _subject_of(item: Any, within: Subject, index: int) -> Subject:
    if len(within) == 1 and isinstance(item, _NAMED):
        return type(item).__name__.lower(), str(item.name)
    if isinstance(item, parts.Changeover):
        return tuple(map(str, item.subject))
    if isinstance(item, parts.Tool):
        return "tool", str(item.attribute), str(item.name)
    return *within, index


def _label(subject: Subject) -> str:
    match subject:
        case (kind, name, "rate_on" | "unit_cost_on" | "min_batch_on" | "max_batch_on" as field, machine):
            return f"{field.removesuffix('_on')} on '{machine}' of {kind} '{name}'"
        case (kind, name, "consumes" | "uses", of) | (kind, name, "uses_on", _, of) if kind != "changeover":
            return f"the amount of '{of}' in {kind} '{name}'"
        case ("changeover", source, target, *_, "amounts", of):
            return f"the amount of '{of}' in the changeover {source!r} -> {target!r}"
        case ("machine", name, "cleaning", "uses", of):
            return f"the amount of '{of}' in the cleaning of machine '{name}'"
        case ("machine", name, "cleaning", "slots" | "after" as field):
            what = "the time of a cleaning" if field == "slots" else "the run time between cleanings"
            return f"{what} on machine '{name}', in slots,"
        case ("machine", name, "pins", _, "slots"):
            return f"the length in slots of a pinned batch on machine '{name}'"
        case ("product", name, "yield_"):
            return f"the yield of product '{name}'"
        case ("receipts", _, field):
            return f"the {'time' if field == 'at' else field} of a receipt"
        case ("orders", _, field):
            return f"the {'due time' if field == 'due' else field} of an order"
        case ("machine", name, "released", _, "slots"):
            return f"the length in slots of a released batch on machine '{name}'"
        case ("resource", name, "limits", _, "units"):
            return f"the number after 'only' in resource '{name}'"
        case ("tool", attribute, name, field):
            return f"the {'number of copies' if field == 'copies' else field} of {attribute} '{name}'"
        case (
            "product" | "material" | "configuration" | "machine" | "resource" | "calendar" | "store" as kind,
            name,
            *rest,
        ):
            return " of ".join([*map(str, rest[-1:]), f"{kind} '{name}'"])
        case ("changeover", source, target, *_, field):
            return f"the {'time in slots' if field == 'slots' else field} of the changeover {source!r} -> {target!r}"
        case ("time", "slots" | "slot_seconds" as field):
            return "the horizon in slots" if field == "slots" else "the length of a slot"
        case ("time", "period"):
            return "the period"
        case ("objective", _, term):
            return f"the weight of {term}"
        case ("states", _, "slots"):
            return "the duration of a state"
    return ".".join(map(str, subject))


class Normaliser:
    """Walks a plant by the types of its fields, and gathers findings."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self.well_typed = True
        self._bad_names: dict[str, Finding] = {}  # A name comes up many times, and has one finding.

    def fields_of(self, part: Any, subject: Subject) -> dict[str, Any]:
        """The fields whose values had to change."""
        changes = {}
        for name, kind in _declared(part.__class__):
            given = getattr(part, name)
            value = self._value(given, kind, (*subject, name), (type(part), name) in _POSITIVE)
            if value is not given:
                changes[name] = value
        return changes

    def orders(self, given: Any) -> tuple[parts.Order, ...]:
        return self._sequence(given, parts.Order, ("orders",))

    def _part(self, part: Any, subject: Subject) -> Any:
        if not hasattr(part, "_checked"):
            known = len(self.findings)
            if changes := self.fields_of(part, subject):
                part = replace(part, **changes)
            if len(self.findings) == known:
                object.__setattr__(part, "_checked", True)
        return part

    def _value(self, value: Any, kind: Any, subject: Subject, positive: bool = False) -> Any:
        options = _options(kind)
        if kind is str and isinstance(value, str):
            return self._text(value, subject)
        if type(value) in options and (value is None or kind is bool):
            return value
        if int in options and not (dt.datetime in options and isinstance(value, dt.date)):
            return self._number(value, options, subject, positive)
        if kind in (parts.NumberByMachine, parts.SlotsByMachine, parts.AmountsByMachine):
            return self._by_name(value, get_args(get_args(kind)[0])[1], subject, positive)
        if tuple[str, ...] in options and isinstance(value, list | tuple):
            return self._sequence(value, str, subject)
        if get_origin(kind) is tuple:
            return self._sequence(value, get_args(kind)[0], subject)
        if isinstance(value, str) and str in options:
            return self._text(value, subject)
        if isinstance(value, dt.date | dt.time):
            return self._moment(value, options, subject)
        if isinstance(value, parts.Part) and isinstance(value, options):
            return self._part(value, subject)
        if kind is bool and getattr(value, "shape", None) == () and isinstance(value.item(), bool):
            return value.item()
        return self._mistyped(value, options, subject)

    def _mistyped(self, value: Any, options: tuple[Any, ...], subject: Subject) -> Any:
        wanted = (
            _TYPE_WORDS.get(kind, f"a {kind.__name__}")
            for kind in options
            if kind is not int or Fraction not in options
        )
        shown = reprlib.repr(value)
        self.findings.append(error("E008", subject, f"{_label(subject)} must be {' or '.join(wanted)}, not {shown}"))
        self.well_typed = False
        return value

    def _sequence(self, given: Any, kind: Any, subject: Subject) -> Any:
        if (
            not isinstance(given, Iterable)
            or isinstance(given, str | bytes | Mapping)
            or getattr(given, "ndim", 1) != 1
        ):
            return self._mistyped(given, (list,), subject)
        items = tuple(given)
        if kind == Number:
            return self._quantities(items, subject)
        if kind is parts.Changeover:
            self._pass_familiar(items)
        checked = tuple(
            item
            if type(item) is kind and hasattr(item, "_checked")
            else self._value(item, kind, subject if kind is str else _subject_of(item, subject, index))
            for index, item in enumerate(items)
        )
        return items if all(new is old for new, old in zip(checked, items, strict=True)) else checked

    @staticmethod
    def _pass_familiar(ways: tuple[Any, ...]) -> None:
        """A large plant has a few hundred names and durations in a quarter of a million changeovers.

        So each value is checked once, and the changeovers that hold nothing but sound values are marked as checked.
        """
        fresh = [way for way in ways if type(way) is parts.Changeover and not hasattr(way, "_checked")]
        for name, kind in _declared(parts.Changeover):
            values = list(map(attrgetter(name), fresh))
            distinct = dict(zip(map(id, values), values, strict=True))
            if unsound := {key for key, value in distinct.items() if not _is_sound(value, kind, name)}:
                fresh = [way for way, value in zip(fresh, values, strict=True) if id(value) not in unsound]
        for way in fresh:
            object.__setattr__(way, "_checked", True)

    def _by_name(self, given: Any, kind: Any, subject: Subject, positive: bool) -> Any:
        try:
            pairs = list(given.items() if isinstance(given, Mapping) else ((name, value) for name, value in given))
        except (TypeError, ValueError):
            return self._mistyped(given, (dict,), subject)
        checked = [
            (self._value(name, str, subject), self._value(value, kind, (*subject, str(name)), positive))
            for name, value in pairs
        ]
        in_order = tuple(sorted(checked, key=lambda pair: str(pair[0])))
        is_unchanged = type(given) is tuple and repr(given) == repr(in_order)  # 1.0 equals 1, but is not exact.
        return given if is_unchanged else in_order

    def _quantities(self, items: tuple[Any, ...], subject: Subject) -> tuple[Any, ...]:
        if set(map(type, items)) <= {int} and min(items, default=0) >= 0 and max(items, default=0) <= limits.MAX_NUMBER:
            return items
        known = len(self.findings)
        denominator = 1
        converted = dict(zip(map(id, items), items, strict=True))
        for key, item in converted.items():
            converted[key] = self._number(item, _options(Number), subject, False)
            if len(self.findings) > known:
                slot = list(map(id, items)).index(key) + 1
                self.findings[-1] = replace(self.findings[-1], hint=f"see the entry for slot {slot}")
                return items
            denominator = math.lcm(denominator, converted[key].denominator)
            if denominator > _FINEST:
                self._too_fine(subject)
                return items
        return tuple(converted[key] for key in map(id, items))

    def _number(self, given: Any, options: tuple[Any, ...], subject: Subject, positive: bool) -> Any:
        try:
            number: Any = exact(given)
        except ValueError:
            return self._mistyped(given, options, subject)
        whole = Fraction not in options
        most = limits.MAX_DURATION_SLOTS if whole else limits.MAX_NUMBER
        if whole and not isinstance(number, int):
            shown = figure(number) if abs(number) < most else "a fraction"
            self.findings.append(error("E008", subject, f"{_label(subject)} must be a whole number, not {shown}"))
            return 1  # Lets the other checks go on.
        if abs(number) > most:
            self.findings.append(error("E100", subject, f"{_label(subject)} is past the limit of {most:,}"))
            self.well_typed = self.well_typed and abs(number) < _FINEST
        elif number.denominator > _FINEST:
            self._too_fine(subject)
        elif (number <= 0 and positive) or (number < 0 and not _is_signed(subject)):
            rule = "must be above 0" if positive else "cannot be negative"
            hint = "only final_stock may have a negative weight" if subject[0] == "objective" else None
            self.findings.append(error("E020", subject, f"{_label(subject)} {rule}", hint))
        return number

    def _too_fine(self, subject: Subject) -> None:
        message = f"{_label(subject)} is finer than the limit of {limits.MAX_DECIMALS} decimals"
        self.findings.append(error("E100", subject, message, "round it"))

    def _text(self, given: str, subject: Subject) -> str:
        text = plain_name(str(given))
        if text == parts.EMPTY and subject[-1] in _MAY_BE_EMPTY:
            return text
        if fault := _fault_in(text, subject == ("title",)):
            what = "the title" if subject == ("title",) else f"the name {reprlib.repr(text)}"
            self.findings.append(self._bad_names.setdefault(text, error("E022", subject, f"{what} {fault}")))
        return given if text == given and type(given) is str else text

    def _moment(self, moment: dt.date | dt.time, options: tuple[Any, ...], subject: Subject) -> Any:
        if not isinstance(moment, dt.datetime | dt.time):
            # For an order or a receipt, a date means the end of its day.
            means_its_end = subject[0] in ("orders", "receipts") and moment.year <= limits.LAST_YEAR
            moment = dt.datetime.combine(moment, dt.time(0)) + dt.timedelta(days=means_its_end)
        if not isinstance(moment, tuple(kind for kind in options if kind in (dt.datetime, dt.time))):
            return self._mistyped(moment, options, subject)
        if moment.tzinfo is not None:
            message = f"{_label(subject)} has a time zone"
            self.findings.append(error("E006", subject, message, "give the plant's local time"))
            return moment.replace(tzinfo=None)
        if isinstance(moment, dt.datetime) and not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR:
            message = f"the year {moment.year} is outside the limits of {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
            self.findings.append(error("E100", subject, message))
        return moment


def _is_signed(subject: Subject) -> bool:
    """Further down, the last part of a subject may be a name that the user chose."""
    return subject[-1] in _SIGNED and (len(subject) <= 3 or subject[2] == "pins")


def _is_sound(value: Any, kind: Any, field: str) -> bool:
    if not isinstance(value, str | int | Fraction | tuple | None):  # Trying an iterator would use it up.
        return False
    trial = Normaliser()
    return trial._value(value, kind, (field,), (parts.Changeover, field) in _POSITIVE) is value and not trial.findings


@lru_cache(maxsize=4 * limits.MAX_PRODUCTS)
def _fault_in(text: str, may_be_empty: bool) -> str | None:
    if len(text) > limits.MAX_NAME_LENGTH:
        return f"is longer than {limits.MAX_NAME_LENGTH} characters"
    if _UNPRINTABLE.search(text):
        return "holds a line break or another control character"
    return None if text.strip() or may_be_empty else "is empty"
