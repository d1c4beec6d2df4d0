"""The plan that a replan takes over from, and where its horizon lies in the plant's."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.saved import SavedPlan
from lotsmith.model.plan.schedule import Schedule, states_of
from lotsmith.model.plant import Machine, Number, Plant, Product, State, Time
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.limits import MAX_HORIZON_DAYS, MAX_SLOTS
from lotsmith.replanning.moving import machine_after, moved, moved_demand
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
        plant_time, time = self.plant.time, self.time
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
        stock = {product.name: product.stock for product in self.plant.products}
        machines = {machine.name: machine for machine in self.plant.machines}
        with self._reading("opening"):
            opening = self.saved.document.get("opening", {"stock": {}, "machines": {}})
            stock |= {name: _exact(units) for name, units in opening["stock"].items() if name in stock}
            machines |= {n: _opened(machines[n], start) for n, start in opening["machines"].items() if n in machines}
        return stock, machines

    def after(self, slots: int) -> tuple[dict[str, Number], dict[str, Machine]]:
        """The stock and the machines that the plan expects after its first `slots`."""
        if not self.schedule:
            raise refusal("E401", f"'{self.file}' holds no plan", "give the last result that had one")
        stock, machines = self.opening()
        products = tuple(self._as_planned(product, stock[product.name], slots) for product in self.plant.products)
        with self._fitting():
            uncalendared = tuple(replace(machine, calendar=()) for machine in machines.values())
            as_planned = replace(self.plant, time=self.time, products=products, machines=uncalendared)
        verdict = verify(as_planned, self.schedule)
        if not verdict.terms:
            raise self._misfit(verdict.violations[0].message)
        if slots:
            stock = {name: a.quantity(a.net[slots - 1]) for name, a in ledger(as_planned, self.schedule).items()}
        return stock, {n: machine_after(m, states_of(self.schedule, n)[:slots]) for n, m in machines.items()}

    def own_plant(self) -> Plant:
        """The plant file's rules and demand, on this plan's horizon and from its opening."""
        shift, slots, opening = self.shift(0), self.time.slots, self.opening()
        with self._fitting():
            return replace(moved(self.plant, shift, *opening, slots), diagnostics=self.plant.diagnostics)

    def _as_planned(self, product: Product, stock: Number, slots: int) -> Product:
        """The product as the plan saw it, since the file's demand and rate may have changed since."""
        with self._reading("assumed"):
            if (assumed := self.saved.document.get("assumed", {}).get(product.name)) is not None:
                runs = [run.split("x") for run in assumed["demand"].split()]
                if sum(abs(int(count)) for _, count in runs) != self.time.slots:
                    raise ValueError
                demand = tuple(due for units, count in runs for due in [_exact(units)] * int(count))
                return replace(product, stock=stock, rate=_exact(assumed["rate"]), demand=demand)
        begins = self.shift(slots) - slots
        earlier = replace(product, demand=(product.demand_rate,) * max(-begins, 0) + product.demand)
        return replace(product, stock=stock, demand=moved_demand(earlier, max(begins, 0), self.time.slots))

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


def _moment(written: str) -> dt.datetime | dt.time:
    moment = dt.datetime.fromisoformat(written) if "T" in written else dt.time.fromisoformat(written)
    if moment.tzinfo:
        raise ValueError
    return moment


def _opened(machine: Machine, start: Mapping[str, Any] | None) -> Machine:
    if start is None:
        return replace(machine, start=None, elapsed=None)
    state = State(start["state"], start["configuration"], start["from"])
    return replace(machine, start=state, elapsed=start["elapsed"])
