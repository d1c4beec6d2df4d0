"""A Plant to text that loads back equal."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction

from lotsmith.dsl.formatter import lay_out
from lotsmith.dsl.literals import SECONDS, number_text, quoted, written
from lotsmith.dsl.source import Source
from lotsmith.model.plant import (
    CHANGEOVER,
    TERMS,
    CalendarRule,
    Changeover,
    Configuration,
    Machine,
    Number,
    Pattern,
    Plant,
    Product,
    SlotRange,
    State,
    Weights,
)
from lotsmith.model.plant.limits import MAX_NUMBER


def dumps(plant: Plant) -> str:
    """The plant as a file that needs no tables. Changeover rules come out pair by pair."""
    return lay_out(Source("\n".join(_Writer(plant).statements()), "<string>"))


def _block(header: str, entries: Iterable[str]) -> str:
    return f"{header} {{ {'; '.join(entries)} }}"


def _moment(moment: dt.datetime | dt.time) -> str:
    return moment.isoformat(timespec="auto" if moment.second or moment.microsecond else "minutes").replace("T", " ")


def _pattern(pattern: Pattern | State) -> str:
    names = (pattern.source, pattern.configuration) if pattern.kind == CHANGEOVER else (pattern.configuration,)
    arguments = ", ".join("*" if name is None else written(name) for name in names)
    return written(pattern.kind) + (f"({arguments})" if any(names) else "")


def _calendar_rule(rule: CalendarRule) -> str:
    during = rule.during
    if isinstance(during, SlotRange):
        stretch = f"slots {during.first} .. {during.last}"
    else:
        stretch = f"{_moment(during.begin)} .. {'24:00' if during.end == dt.time(0) else _moment(during.end)}"
    return f"{'require' if rule.require else 'forbid'} {_pattern(rule.pattern)} during {stretch}"


def _level(level: Weights) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if weight in (1, -1) else number_text(max(weight, -weight))} {term}"
        for term in TERMS
        if (weight := getattr(level, term))
    ]
    return " ".join(terms).removeprefix("+") or "0 backorders"


def _on_the_clock(seconds: Number) -> str | None:
    units = (unit for unit in ("h", "min") if not seconds % SECONDS[unit] and 0 < seconds <= MAX_NUMBER)
    return next((f"{seconds // SECONDS[unit]} {unit}" for unit in units), None)


class _Writer:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.slot = plant, plant.time.slot_seconds

    def statements(self) -> Iterator[str]:
        plant = self.plant
        if plant.title is not None:
            yield f"plant {quoted(plant.title)}"
        slot = _on_the_clock(self.slot) or f"{number_text(self.slot)} s"
        start = [] if plant.time.start == dt.time(0) else [f"start: {_moment(plant.time.start)}"]
        yield _block("time", [f"horizon: {self._duration(plant.time.slots)}", f"slot: {slot}", *start])
        for resource in plant.resources:
            yield _block(f"resource {written(resource.name)}", [f"units: {resource.units}"])
        own = {each.name: each for each in plant.configurations if each.makes == (each.name,)}
        for product in plant.products:
            mounting = self._mounting(own[product.name]) if product.name in own else ()
            yield _block(f"product {written(product.name)}", [*self._product(product), *mounting])
        for each in plant.configurations:
            if each.name not in own:
                makes = f"makes: {', '.join(map(written, each.makes))}"
                yield _block(f"configuration {written(each.name)}", [makes, *self._mounting(each)])
        yield from (_block(header, rules) for header, rules in self._rules().items() if rules)
        for machine in plant.machines:
            yield _block(
                f"machine {written(machine.name)}", [self._start(machine), *map(_calendar_rule, machine.calendar)]
            )
        if plant.no_backorders:
            yield "require no backorders"
        yield f"minimize {' then '.join(map(_level, plant.objective))}"

    def _duration(self, slots: int) -> str:
        return _on_the_clock(slots * self.slot) or f"{slots} slot{'s' * (slots != 1)}"

    def _rate(self, per_slot: Number) -> str:
        hourly = Fraction(per_slot * SECONDS["h"], self.slot)
        if per_slot.denominator > 1 and hourly.denominator == 1 and hourly <= MAX_NUMBER:
            return f"{hourly} per h"
        return f"{number_text(per_slot)} per slot"

    def _product(self, product: Product) -> Iterator[str]:
        yield f"rate: {self._rate(product.rate)}"
        for key in ("buffer", "stock", "priority", "holding_cost"):
            if (value := getattr(product, key)) != getattr(Product, key):
                yield f"{key}: {number_text(value)}"
        if product.coverage_slots:
            yield f"coverage: {self._duration(product.coverage_slots)}"
        if product.coverage_units:
            yield f"coverage: {number_text(product.coverage_units)} units"
        series = [f"[{', '.join(map(number_text, product.demand))}]"] if product.demand else []
        if demand := series + ([self._rate(product.demand_rate)] if product.demand_rate else []):
            yield f"demand: {' then '.join(demand)}"

    def _mounting(self, configuration: Configuration) -> Iterator[str]:
        if configuration.min_batch != 1:
            yield f"min_batch: {self._duration(configuration.min_batch)}"
        if len(self.plant.machines) > 1:
            yield f"machine: {written(configuration.machine)}"

    def _rules(self) -> dict[str, list[str]]:
        plant = self.plant
        effects = [self._effect(changeover) for changeover in plant.changeovers]
        usual = [effect for effect, n in Counter(effects).most_common(1) if n > 1 and effect != "forbidden"]
        return {
            "changeovers": [f"* -> *: {effect}" for effect in usual]
            + [
                f"{written(changeover.source)} -> {written(changeover.target)}: {effect}"
                for changeover, effect in zip(plant.changeovers, effects, strict=True)
                if effect not in usual
            ],
            "states": [
                f"{_pattern(rule.pattern)}: {'exactly' if rule.exact else 'at least'} {self._duration(rule.slots)}"
                for rule in plant.states
            ],
            "transitions": [
                f"{'allow' if rule.allow else 'forbid'} {_pattern(rule.before)} -> {_pattern(rule.after)}"
                for rule in plant.transitions
            ],
        }

    def _effect(self, changeover: Changeover) -> str:
        if changeover.forbidden:
            return "forbidden"
        cost = [f"cost {number_text(changeover.cost)}"] if changeover.cost else []
        return ", ".join([self._duration(changeover.slots), *cost, *(f"uses {written(r)}" for r in changeover.uses)])

    def _start(self, machine: Machine) -> str:
        spent = "" if machine.elapsed is None else f" for {self._duration(machine.elapsed)}"
        return f"start: {_pattern(machine.start) if machine.start else 'any'}{spent}"
