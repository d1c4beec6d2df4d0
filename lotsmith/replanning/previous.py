"""Reads what a saved plan records beside its schedule: where its horizon lies in the plant's, and what it assumed.

The plant file may have been edited since, and the plan may come from another program, so every field is checked.
"""

import datetime as dt
import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.saved import OrderLine, ReceiptLine, SavedPlan, receipt_lines
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import (
    CHANGEOVER,
    EMPTY,
    AgedStock,
    Batch,
    Machine,
    Number,
    Plant,
    PreviousBatches,
    Product,
    SlotRange,
    State,
    Time,
)
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.limits import MAX_HORIZON_DAYS, MAX_SLOTS
from lotsmith.replanning.moving import Away, Supply, moved, moved_slots, with_away, with_closed
from lotsmith.replanning.pins import PinRecord, with_open_pins
from lotsmith.replanning.progress import within_cleaning
from lotsmith.replanning.receipts import still_open
from lotsmith.replanning.steadiness import weighing_changes
from lotsmith.support.diagnostics import Diagnostic, PlantError

_EXACT_NUMBER = re.compile(r"-?[0-9]{1,200}(/[0-9]{1,200})?")


def refusal(code: str, message: str, hint: str | None = None) -> PlantError:
    return PlantError([Diagnostic("error", code, message, hint=hint)])


@dataclass(frozen=True)
class Previous:
    """A saved plan, read beside today's plant file. Without `time` and `opening` it is taken to be the file's own."""

    plant: Plant
    saved: SavedPlan
    file: str

    @property
    def schedule(self) -> Schedule:
        return self.saved.schedule

    @property
    def time(self) -> Time:
        if (written := self.saved.document.get("time")) is None:
            return self.plant.time
        with self._reading("time"):
            time = Time(written["slots"], _exact(written["slot_seconds"]), _moment(written["start"]))
            if type(time.slots) is not int or not 1 <= time.slots <= MAX_SLOTS:
                raise ValueError
        if time.slot_seconds != self.plant.time.slot_seconds:
            lengths = f"slots of {time.slot_seconds} s, and the plant has {self.plant.time.slot_seconds} s"
            raise refusal("E401", f"'{self.file}' has {lengths}", "solve the plant afresh")
        return time

    @property
    def made_at(self) -> Number:
        """When the plan was made, in seconds from its own start: 0, or less if that was within the slot before."""
        with self._reading("replan"):
            return -_exact(self.saved.document.get("replan", {}).get("seconds_ahead", "0"))

    def shift(self, slots: int) -> int:
        """The slots from the plant's start to the end of this plan's first `slots`."""
        plant_time = self.plant.time
        time = self.time
        seconds: Number
        with self._reading("replan"):
            record = self.saved.document.get("replan", {})
            if is_dated(plant_time) and is_dated(time):
                seconds = seconds_from_start(plant_time, time.start) + slots * time.slot_seconds
            elif record.get("plant_start") == plant_time.start.isoformat():
                seconds = (_exact(record["shift"]) + slots) * time.slot_seconds
            else:
                apart = seconds_from_start(plant_time, moment_after(time, 0).time())
                seconds = (apart + slots * time.slot_seconds) % DAY_SECONDS if apart else slots * time.slot_seconds
        if seconds % time.slot_seconds:
            raise refusal("E401", f"the slots of '{self.file}' do not line up with the plant's", "check time.start")
        if not 0 <= seconds <= MAX_HORIZON_DAYS * DAY_SECONDS:
            when = "after the new plan would" if seconds < 0 else f"too long before '{self.file}'"
            raise refusal("E402", f"the plant starts at {plant_time.start}, {when}", "check time.start")
        return int(seconds // time.slot_seconds)

    def opening(self) -> tuple[dict[str, Number], dict[str, Machine]]:
        """The stock and the machines just before the plan's first slot. The plant file fills in for any it lacks."""
        stock = {name: item.stock for name, item in self.plant.item_named.items()}
        machines = {machine.name: machine for machine in self.plant.machines}
        with self._reading("opening"):
            opening = self.saved.document.get("opening", {"stock": {}, "machines": {}})
            stock |= {name: _exact(units) for name, units in opening["stock"].items() if name in stock}
            machines |= {n: _opened(machines[n], start) for n, start in opening["machines"].items() if n in machines}
            for name, machine in machines.items() if "opening" in self.saved.document else ():
                released, previous = (opening.get(field, {}).get(name) for field in ("released", "previous"))
                earlier = previous and PreviousBatches(_batches(previous["batches"]), operator.index(previous["until"]))
                machines[name] = replace(machine, released=_batches(released or ()), previous=earlier)
                if machine.cleaning and (slots := opening.get("since_cleaning", {}).get(name)) is not None:
                    machines[name] = replace(machines[name], since_cleaning=operator.index(slots))
        return stock, machines

    def check_fit(self) -> None:
        """Refuses a plan that names what the plant lacks, or that leaves a slot out. It may break any rule."""
        if not self.schedule:
            raise refusal("E401", f"'{self.file}' holds no plan", "give the last result that had one")
        stock, machines = self.opening()
        machines = {name: within_cleaning(machine) for name, machine in machines.items()}
        slots = self.time.slots
        with self._fitting():
            plant = moved(self.plant, 0, stock, machines, slots)
        if not (verdict := verify(plant, self.schedule)).terms:
            raise self._misfit(verdict.violations[0].message)

    def own_plant(self) -> Plant:
        """The plant file's rules and demand, on this plan's horizon and from its opening."""
        shift = self.shift(0)
        slots = self.time.slots
        stock, machines = self.opening()
        machines = {name: with_open_pins(self.plant.time, m, shift, self.pins(name)) for name, m in machines.items()}
        listed = receipt_lines(self.plant, shift)
        supply = Supply(self.aged(), self.on_its_way(), still_open(self.receipts(listed), listed, slots))
        away = self.away()
        down = {name: moved_slots(ranges, 0, slots) for name, ranges in self.stops("down").items()}
        with self._reading("replan"):
            cost, rank = map(self.saved.document.get("replan", {}).get, ("change_cost", "change_rank"))
            cost = None if cost is None else _exact(cost)
        with self._fitting():
            plant = with_away(moved(self.plant, shift, stock, machines, slots, supply), away)
            plant = with_closed(with_closed(plant, down), self.stops("paused"))
            return replace(weighing_changes(plant, cost, rank), diagnostics=self.plant.diagnostics)

    def stops(self, kind: Literal["down", "paused"]) -> dict[str, tuple[SlotRange, ...]]:
        """The slots in which a replan had machines closed, although the plant file does not."""
        with self._reading("replan"):
            written = self.saved.document.get("replan", {}).get(kind, {})
            return {name: _ranges(ranges) for name, ranges in written.items()}

    def away(self) -> Away:
        """The slots in which a replan had tools away, although the plant file does not."""
        tools = {(tool.attribute, tool.name) for tool in self.plant.tools}
        with self._reading("replan"):
            written = self.saved.document.get("replan", {}).get("away", {})
            found = {(kind, name): _ranges(ranges) for kind, own in written.items() for name, ranges in own.items()}
        return {key: ranges for key, ranges in found.items() if key in tools}

    def pins(self, machine: str) -> PinRecord:
        with self._reading("replan"):
            record = self.saved.document.get("replan", {})
            written = (record.get(field, {}).get(machine, ()) for field in ("pins_kept", "pins_waiting"))
            return PinRecord(*(tuple((str(name), operator.index(slot)) for name, slot in own) for own in written))

    def aged(self) -> dict[str, tuple[AgedStock, ...]]:
        """The aged parts of the opening stock. The plant file fills in for an item that the plan does not know."""
        aged = {name: item.aged for name, item in self.plant.item_named.items()}
        with self._reading("opening"):
            opening = self.saved.document.get("opening", {"stock": {}})
            for name in aged.keys() & opening["stock"].keys():
                lots = opening.get("aged", {}).get(name, ())
                aged[name] = tuple(AgedStock(_quantity(units), _count(age)) for units, age in lots)
        return aged

    def on_its_way(self) -> dict[str, dict[int, Number]]:
        """By product and slot of arrival, what earlier plans had made."""
        with self._reading("replan"):
            written = self.saved.document.get("replan", {}).get("on_its_way", {})
            return {
                name: {_count(slot, least=1): _quantity(units) for units, slot in arrivals}
                for name, arrivals in written.items()
                if name in self.plant.item_named
            }

    def receipts(self, listed: Mapping[str, list[ReceiptLine]]) -> Mapping[str, list[ReceiptLine]]:
        """The receipts that its plant file listed. A plan that records nothing is for those that are `listed` today."""
        field = "replan" if "replan" in self.saved.document else "opening"
        if field not in self.saved.document:
            return listed
        with self._reading(field):
            written = self.saved.document[field].get("receipts", {})
            return {name: _receipt_lines(lines) for name, lines in written.items() if name in self.plant.item_named}

    def file_past(self) -> tuple[bool, Mapping[str, Mapping[str, Number]]] | None:
        """For a replan: whether the plant file still has the same start, and what it then said of the time before."""
        with self._reading("replan"):
            if (record := self.saved.document.get("replan")) is None:
                return None
            written = record.get("file_past", {}).items()
            figures = {kind: {name: _exact(figure) for name, figure in named.items()} for kind, named in written}
            return record.get("plant_start") == self.plant.time.start.isoformat(), figures

    def file_released(self, machine: str) -> tuple[Batch, ...]:
        """The released batches that the plant file listed when the plan was made."""
        document = self.saved.document
        if "opening" not in document:
            return self.plant.machine_named[machine].released
        with self._reading("replan"):
            lists = (
                document["replan"].get("file_released") if "replan" in document else document["opening"].get("released")
            )
            return _batches((lists or {}).get(machine, ()))

    def orders(self, product: str, listed: Iterable[OrderLine]) -> list[OrderLine]:
        """The orders that the plan was made for. One that records nothing is for those that are `listed` today."""
        with self._reading("assumed"):
            if (assumed := self.saved.document.get("assumed", {}).get(product)) is None:
                return list(listed)
            return _order_lines(assumed.get("orders", ()))

    def past_orders(self, product: str) -> list[OrderLine] | None:
        """For a replan: the orders that its plant file listed as due before its start, shipped or not."""
        with self._reading("replan"):
            if (record := self.saved.document.get("replan")) is None:
                return None
            return _order_lines(record.get("past_orders", {}).get(product, ()))

    def assumed(self, product: Product) -> Product | None:
        """The product with the rates, the bill and the demand that the plan was made for, if it records them."""
        with self._reading("assumed"):
            if (assumed := self.saved.document.get("assumed", {}).get(product.name)) is None:
                return None
            runs = [run.split("x") for run in assumed["demand"].split()]
            if sum(abs(int(count)) for _, count in runs) != self.time.slots:
                raise ValueError
            if not 0 < (good_share := _exact(assumed.get("yield", 1))) <= 1:
                raise ValueError
            components = assumed.get("consumes", {}).items()
            return replace(
                product,
                rate=_exact(assumed["rate"]),
                rate_on=tuple((machine, _exact(rate)) for machine, rate in assumed.get("rate_on", {}).items()),
                pack=(_exact(assumed["pack"]) or None) if "pack" in assumed else None,
                demand=tuple(due for units, count in runs for due in [_exact(units)] * int(count)),
                consumes=tuple(
                    (name, _quantity(amount)) for name, amount in components if name in self.plant.item_named
                ),
                lead_time=_count(assumed.get("lead_time", 0)),
                yield_=good_share,
                startup_scrap=_quantity(assumed.get("startup_scrap", 0)),
            )

    @contextmanager
    def _reading(self, field: str) -> Iterator[None]:
        try:
            yield
        except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise refusal("E400", f"'{field}' in '{self.file}' is not as Lotsmith writes it") from error

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        try:
            yield
        except PlantError as error:
            raise self._misfit(error.diagnostics[0].message) from error

    def _misfit(self, why: str) -> PlantError:
        return refusal("E401", f"'{self.file}' is not a plan for this plant: {why}", "solve the plant afresh")


def plant_of(plant: Plant, saved: SavedPlan, file: str = "the plan") -> Plant:
    """The plant to check a saved plan against: moved to the plan's horizon if `replan` wrote it."""
    return Previous(plant, saved, file).own_plant() if "replan" in saved.document else plant


def _exact(written: str | int) -> Fraction:
    if not _EXACT_NUMBER.fullmatch(str(written)):
        raise ValueError
    return Fraction(written)


def _batches(written: Iterable[Mapping[str, Any]]) -> tuple[Batch, ...]:
    return tuple(Batch(str(each["configuration"]), each["slots"] and operator.index(each["slots"])) for each in written)


def _quantity(written: str | int) -> Fraction:
    if (quantity := _exact(written)) < 0:
        raise ValueError
    return quantity


def _count(written: int, least: int = 0) -> int:
    if (count := operator.index(written)) < least:
        raise ValueError
    return count


def _ranges(written: Iterable[tuple[int, int]]) -> tuple[SlotRange, ...]:
    return tuple(SlotRange(operator.index(first), operator.index(last)) for first, last in written)


def _order_lines(written: Iterable[list[Any]]) -> list[OrderLine]:
    lines = []
    for place, (number, customer, quantity, slot, *priority) in enumerate(written):
        names = number and str(number), customer and str(customer)
        lines.append(OrderLine(place, *names, _exact(quantity), operator.index(slot), *map(_exact, priority)))
    return lines


def _receipt_lines(written: Iterable[Mapping[str, Any]]) -> list[ReceiptLine]:
    lines = []
    for place, line in enumerate(written):
        number = line["number"] and str(line["number"])
        flags: dict[str, Any] = {flag: bool(line.get(flag)) for flag in ("in_table", "has_arrived")}
        lines.append(
            ReceiptLine(place, number, None, _quantity(line["quantity"]), operator.index(line["slot"]), **flags)
        )
    return lines


def _moment(written: str) -> dt.datetime | dt.time:
    moment = dt.datetime.fromisoformat(written) if "T" in written else dt.time.fromisoformat(written)
    if moment.tzinfo:
        raise ValueError
    return moment


def _opened(machine: Machine, start: Mapping[str, Any] | None) -> Machine:
    if start is None:
        return replace(machine, start=None, elapsed=None, opening_batch=None, owes_run=False, may_end=False)
    source = (start["from"] or EMPTY) if start["state"] == CHANGEOVER else start["from"]
    state = State(start["state"], start["configuration"] or EMPTY, source)
    owed: dict[str, Any] = {flag: bool(start.get(flag)) for flag in ("owes_run", "may_end")}
    return replace(machine, start=state, elapsed=start["elapsed"], opening_batch=start.get("opening_batch"), **owed)
