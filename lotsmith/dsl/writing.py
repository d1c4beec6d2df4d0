"""Writes a Plant as text that loads back equal.

A Plant no longer knows the rules, defaults and tables that it came from, so each value is written where it applies.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

from lotsmith.dsl.formatter import lay_out
from lotsmith.dsl.literals import SECONDS, number_text, quoted, written
from lotsmith.dsl.source import Source
from lotsmith.model.plant import (
    EMPTY,
    IDLE,
    Amounts,
    Changeover,
    Configuration,
    Machine,
    Material,
    Number,
    Order,
    Pattern,
    Plant,
    Product,
    Receipt,
    Resource,
    State,
    Tool,
    Weights,
)
from lotsmith.model.plant.limits import MAX_NUMBER
from lotsmith.model.plant.orders import products_without_orders
from lotsmith.model.plant.text import level_text, moment_text, pattern_text, range_text


def dumps(plant: Plant) -> str:
    """Writes a plant in the plant language.

    Args:
        plant: Any plant, whether it was read from a file or built in Python.

    Returns:
        Text that needs no tables, and that `loads` turns into an equal plant. Changeovers come out pair by pair.
        Only a machine's `previous` batches are left out, and a comment says so.
    """
    return lay_out(Source("\n".join(_Writer(plant).statements()), "<string>"))


def _block(header: str, entries: Iterable[str]) -> str:
    return f"{header} {{ {'; '.join(entries)} }}"


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(written, names))


def _by_machine(key: str, pairs: Iterable[tuple[str, Any]], spell: Callable[[Any], str]) -> Iterator[str]:
    return (f"{key} on {written(machine)}: {spell(value)}" for machine, value in pairs)


def _working_time(owner: Machine | Resource) -> list[str]:
    return [] if owner.working_time is None else [f"calendar: {written(owner.working_time)}"]


def _moment(moment: dt.datetime | int) -> str:
    return f"{moment} slots" if isinstance(moment, int) else moment_text(moment)


def _counted(name: str, amount: Number) -> str:
    return written(name) if amount == 1 else f"{number_text(amount)} {written(name)}"


def _amounts(amounts: Amounts) -> str:
    return ", ".join(_counted(name, amount) for name, amount in amounts)


def _extras(cost: Number, held: Iterable[tuple[str, Number]]) -> Iterator[str]:
    if cost:
        yield f"cost {number_text(cost)}"
    yield from (f"uses {_counted(name, amount)}" for name, amount in held)


def _changed(part: Product | Material | Configuration, *fields: str) -> Iterator[str]:
    """Those of these numbers that differ from their defaults."""
    for field in fields:
        if (value := getattr(part, field)) != getattr(type(part), field):
            yield f"{field.removesuffix('_')}: {number_text(value)}"


def _numbered(keyword: str, number: str | None) -> str:
    return keyword if number is None else f"{keyword} {quoted(number)}"


def _receipt(receipt: Receipt) -> Iterator[str]:
    yield f"item: {written(receipt.item)}"
    yield f"quantity: {number_text(receipt.quantity)}"
    yield f"at: {_moment(receipt.at)}"


def _tool(tool: Tool) -> Iterator[str]:
    if tool.copies > 1:
        yield f"{written(tool.name)}: {tool.copies}"
    yield from (f"{written(tool.name)}: away during {range_text(during)}" for during in tool.away)


def _order(order: Order) -> Iterator[str]:
    yield f"product: {written(order.product)}"
    yield f"quantity: {number_text(order.quantity)}"
    yield f"due: {_moment(order.due)}"
    if order.priority is not None:
        yield f"priority: {number_text(order.priority)}"
    if order.customer is not None:
        yield f"customer: {quoted(order.customer)}"


def _level(level: Weights) -> str:
    return "0 backorders" if level == Weights() else level_text(level, number_text)


def _on_the_clock(seconds: Number) -> str | None:
    units = (unit for unit in ("h", "min") if not seconds % SECONDS[unit] and 0 < seconds <= MAX_NUMBER)
    return next((f"{seconds // SECONDS[unit]} {unit}" for unit in units), None)


class _Writer:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.slot = plant.time.slot_seconds
        self.tools_of: dict[str, list[str]] = {name: [] for name in plant.configuration_named}
        for tool in plant.tools:
            for name in tool.configurations:
                self.tools_of[name].append(f"{written(tool.attribute)}: {written(tool.name)}")

    def statements(self) -> Iterator[str]:
        plant = self.plant
        if plant.title is not None:
            yield f"plant {quoted(plant.title)}"
        yield _block("time", self._time())
        yield from self._facilities()
        for material in plant.materials:
            yield _block(f"material {written(material.name)}", [*self._stock(material), *self._keeping(material)])
        for receipt in plant.receipts:
            yield _block(_numbered("receipt", receipt.number), _receipt(receipt))
        own = {each.name: each for each in plant.configurations if each.makes == (each.name,)}
        for product in products_without_orders(plant):
            mounting = self._mounting(own[product.name]) if product.name in own else ()
            yield _block(f"product {written(product.name)}", [*self._product(product), *mounting])
        for each in plant.configurations:
            if each.name not in own:
                makes = f"makes: {_names(each.makes)}"
                yield _block(f"configuration {written(each.name)}", [makes, *self._mounting(each)])
        for order in plant.orders:
            yield _block(_numbered("order", order.number), _order(order))
        yield from (_block(header, rules) for header, rules in self._rules().items() if rules)
        for machine in plant.machines:
            if machine.previous is not None:
                yield f"# The batches that an earlier plan gave {quoted(machine.name)} are left out."
            yield _block(f"machine {written(machine.name)}", self._machine(machine))
        if plant.run_between_changeovers:
            yield "require run between changeovers"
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

    def _mounted(self, name: str) -> str:
        return "empty" if name == EMPTY and "empty" not in self.plant.configuration_named else written(name)

    def _pattern(self, pattern: Pattern | State) -> str:
        return pattern_text(pattern, self._mounted, written)

    def _time(self) -> Iterator[str]:
        time = self.plant.time
        yield f"horizon: {self._duration(time.slots)}"
        yield f"slot: {_on_the_clock(self.slot) or number_text(self.slot) + ' s'}"
        if time.start != dt.time(0):
            yield f"start: {moment_text(time.start)}"
        if time.period > 1:
            yield f"period: {self._duration(time.period)}"
        if time.period_elapsed is not None:
            yield f"period_elapsed: {self._duration(time.period_elapsed)}"

    def _facilities(self) -> Iterator[str]:
        plant = self.plant
        for calendar in plant.calendars:
            lines = (f"{'open' if line.open else 'closed'} {range_text(line.during)}" for line in calendar.lines)
            yield _block(f"calendar {written(calendar.name)}", lines)
        for resource in plant.resources:
            limits = (f"only {number_text(limit.units)} during {range_text(limit.during)}" for limit in resource.limits)
            entries = [f"units: {number_text(resource.units)}", *_working_time(resource), *limits]
            yield _block(f"resource {written(resource.name)}", entries)
        for store in plant.stores:
            yield _block(f"store {written(store.name)}", [f"capacity: {number_text(store.capacity)}"])
        if attributes := dict.fromkeys(tool.attribute for tool in plant.tools):
            yield f"attributes {_names(attributes)}"
        for attribute in attributes:
            stated = [line for tool in plant.tools if tool.attribute == attribute for line in _tool(tool)]
            header = f"tools {written(attribute)}"
            yield _block(header, stated) if stated else header

    def _product(self, product: Product) -> Iterator[str]:
        yield f"rate: {self._rate(product.rate)}"
        yield from _by_machine("rate", product.rate_on, self._rate)
        yield from _changed(product, "buffer")
        yield from self._stock(product)
        yield from _changed(product, "priority")
        yield from self._keeping(product)
        yield from _changed(product, "space", "pack", "yield_", "startup_scrap", "unit_cost")
        yield from _by_machine("unit_cost", product.unit_cost_on, number_text)
        if product.consumes:
            yield f"consumes: {_amounts(product.consumes)}"
        if product.lead_time:
            yield f"lead_time: {self._duration(product.lead_time)}"
        if product.store is not None:
            yield f"store: {written(product.store)}"
        if product.coverage_slots:
            counted_in = "" if product.coverage_calendar is None else f" of {written(product.coverage_calendar)}"
            yield f"coverage: {self._duration(product.coverage_slots)}{counted_in}"
        if product.coverage_units:
            yield f"coverage: {number_text(product.coverage_units)} units"
        if demand := " then ".join(self._demand(product)):
            yield f"demand: {demand}"

    def _stock(self, item: Product | Material) -> Iterator[str]:
        lots = [f"{number_text(lot.quantity)} aged {self._duration(lot.age)}" for lot in item.aged]
        if fresh := item.stock - sum(lot.quantity for lot in item.aged):
            lots.append(number_text(fresh))
        if lots:
            yield f"stock: {', '.join(lots)}"

    def _keeping(self, item: Product | Material) -> Iterator[str]:
        yield from _changed(item, "holding_cost", "waste_cost")
        if item.shelf_life is not None:
            yield f"shelf_life: {self._duration(item.shelf_life)}"

    def _demand(self, product: Product) -> Iterator[str]:
        period = self.plant.time.period
        elapsed = self.plant.time.period_elapsed or 0
        if series := product.demand:
            at_ends = series[period - elapsed - 1 :: period]
            only_there = len(series) - series.count(0) == len(at_ends) - at_ends.count(0)
            by_period = period > 1 and only_there and not (len(series) + elapsed) % period
            yield f"[{', '.join(map(number_text, at_ends if by_period else series))}]" + " per period" * by_period
        if rate := product.demand_rate:
            yield f"{number_text(rate)} per period" if product.demand_by_period else self._rate(rate)

    def _mounting(self, configuration: Configuration) -> Iterator[str]:
        if configuration.min_batch != 1:
            yield f"min_batch: {self._duration(configuration.min_batch)}"
        yield from _by_machine("min_batch", configuration.min_batch_on, self._duration)
        if configuration.max_batch is not None:
            yield f"max_batch: {self._duration(configuration.max_batch)}"
        yield from _by_machine("max_batch", configuration.max_batch_on, self._duration)
        if configuration.uses:
            yield f"uses: {_amounts(configuration.uses)}"
        nothing = tuple((name, 0) for name, _ in configuration.uses[:1])
        yield from _by_machine("uses", configuration.uses_on, lambda held: _amounts(held or nothing))
        yield from _changed(configuration, "batch_cost")
        if len(self.plant.machines) > 1:
            yield f"machine: {_names(configuration.machines)}"
        yield from self.tools_of[configuration.name]

    def _rules(self) -> dict[str, list[str]]:
        plant = self.plant
        general = [(way, self._effect(way)) for way in plant.changeover_between.values()]
        common = Counter(effect for way, effect in general if EMPTY not in (way.source, way.target)).most_common(1)
        usual = [effect for effect, count in common if count > 1 and effect != "forbidden"]
        others = (way for way, effect in general if effect not in usual or EMPTY in (way.source, way.target))
        return {
            "changeovers": [*(f"* -> *: {effect}" for effect in usual), *map(self._changeover, others)],
            **{
                f"changeovers on {written(machine)}": list(map(self._changeover, ways.values()))
                for machine, ways in plant.changeovers_stated.items()
                if machine is not None
            },
            "states": [
                f"{self._pattern(rule.pattern)}: {'exactly' if rule.exact else 'at least'} {self._duration(rule.slots)}"
                for rule in plant.states
            ],
            "transitions": [
                f"{'allow' if rule.allow else 'forbid'} {self._pattern(rule.before)} -> {self._pattern(rule.after)}"
                for rule in plant.transitions
            ],
        }

    def _changeover(self, way: Changeover) -> str:
        return f"{self._mounted(way.source)} -> {self._mounted(way.target)}: {self._effect(way)}"

    def _effect(self, changeover: Changeover) -> str:
        if changeover.forbidden:
            return "forbidden"
        # After `uses`, the word `cleans` could be the name of a resource.
        extras = [*["cleans"] * changeover.cleans, *_extras(changeover.cost, changeover.holds.items())]
        return ", ".join([self._duration(changeover.slots), *extras])

    def _machine(self, machine: Machine) -> Iterator[str]:
        start = machine.start
        state = "any" if start is None else "empty" if start == State(IDLE, EMPTY) else self._pattern(start)
        spent = "" if machine.elapsed is None else f" for {self._duration(machine.elapsed)}"
        whole = "" if machine.opening_batch is None else f", released {self._duration(machine.opening_batch)}"
        yield f"start: {state}{spent}{whole}" + ", owes run" * machine.owes_run + ", may end" * machine.may_end
        if batches := [f"{written(each.configuration)} {self._duration(each.slots or 0)}" for each in machine.released]:
            yield f"released: {', '.join(batches)}"
        if cleaning := machine.cleaning:
            times = f"cleaning: {self._duration(cleaning.slots)} after {self._duration(cleaning.after)} of run"
            yield ", ".join([times, *_extras(cleaning.cost, cleaning.uses)])
        if machine.since_cleaning:
            yield f"since_cleaning: {self._duration(machine.since_cleaning)}"
        for pin in machine.pins:
            when = f"during {range_text(pin.during)}" if pin.during else f"at {_moment(pin.at or 0)}"
            yield f"pin {written(pin.configuration)} {self._duration(pin.slots)} {when}"
        yield from _working_time(machine)
        yield from (f"closed during {range_text(during)}" for during in machine.closed)
        for rule in machine.calendar:
            verb = "require" if rule.require else "forbid"
            yield f"{verb} {self._pattern(rule.pattern)} during {range_text(rule.during)}"
