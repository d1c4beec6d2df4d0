"""The shop floor on one simulated day: demand that differs from the forecast, scrap, and components that run out.

A day is the plant's whole horizon. A policy chooses each machine's state in each slot, and the day keeps the stock.
Customer orders are firm, so only other demand strays. A product in packs loses a whole pack once its scrap adds up to
one.
"""

import math
import random
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from lotsmith.model.plan.checker import Verdict, audit_machines, verdict_of
from lotsmith.model.plan.evaluation import Evaluation
from lotsmith.model.plan.ledger import Account
from lotsmith.model.plan.orders import fulfil, order_queues
from lotsmith.model.plan.schedule import Schedule, segments_of
from lotsmith.model.plant import CLOSED, IDLE, RUN, Number, Plant, Product, State
from lotsmith.model.plant.orders import due_slot, ordered_by_slot
from lotsmith.studies.running import FIRST_TERMS, LATER_TERMS
from lotsmith.studies.simulate.books import Books
from lotsmith.studies.simulate.room import Room
from lotsmith.studies.simulate.work import GRAIN, Run, Work, within_components

_NOISE_SECONDS = 3600
_STOCK_RULES = ("buffer", "store", "no_backorders")
# The measure "late_orders" counts orders, whatever their priority.
_MEASURE_OF_TERM = {"late_orders": "weighted_late_orders"}


@dataclass(frozen=True)
class Draws:
    """One day's chance. Each product and configuration has its own stream, so every policy meets the same day."""

    seed: int
    day: int
    noise: float  # The standard deviation of an hour's demand, as a share of its forecast.
    scrap: Fraction  # Slots of output lost after a changeover, on average.

    def demand(self, plant: Plant, product: Product) -> list[Number]:
        stream = self._stream("demand", product.name)
        block = math.ceil(Fraction(_NOISE_SECONDS) / plant.time.slot_seconds)
        variance = self.noise**2
        factors = [
            _hundredths(stream.gammavariate(1 / variance, variance)) if variance > 1e-9 else 1
            for _ in range(0, plant.time.slots, block)
        ]
        forecast = product.demand_until(plant.time.slots, plant.time)
        firm = ordered_by_slot(plant.time, (o for o in plant.orders if o.product == product.name)).get(product.name, {})
        others = (due - firm.get(slot, 0) for slot, due in enumerate(forecast, 1))
        return [firm.get(slot + 1, 0) + (due and due * factors[slot // block]) for slot, due in enumerate(others)]

    def scrap_after(self, configuration: str, changeover: int) -> Fraction:
        """The slots of output lost after the day's n-th changeover into a configuration."""
        return _hundredths(self.scrap * self._stream("scrap", configuration, changeover).expovariate(1))

    def _stream(self, *subject: object) -> random.Random:
        return random.Random(ascii((self.seed, self.day, *subject)))


class SimulatedDay:
    """Plays the states that a policy chooses, slot by slot. A run makes only what its components and its room allow."""

    def __init__(self, plant: Plant, draws: Draws) -> None:
        self.plant = plant
        self.draws = draws
        self.books = Books(plant)
        self.stock = self.books.stock
        self.states: dict[str, list[State]] = {machine.name: [] for machine in plant.machines}
        self._demanded = _as_demanded(plant, draws)
        self._room = Room(self._demanded, self.books)
        self._runs = {machine.name: Run.opening(plant, machine) for machine in plant.machines}
        self._last_open = {machine.name: machine.start for machine in plant.machines}  # Its state in such a slot.
        self._changeovers: Counter[str] = Counter()
        self._scrap_left: dict[str, Number] = dict.fromkeys(self.states, 0)
        self._scrapped: dict[str, Number] = dict.fromkeys(self.stock, 0)  # Toward the next pack that is lost.
        self._production_cost: Number = 0
        self._starved_slots: Number = 0
        self._stood = set[tuple[str, int]]()  # Each machine and slot, from 0, in which a run could not work at all.
        self._period_ends = iter(plant.time.period_ends())
        self._period_start = 0
        self._period_end = 0
        for machine in plant.machines:
            if machine.start and machine.start.source is not None:
                self._scrap_left[machine.name] = draws.scrap_after(machine.start.configuration, 0)

    @property
    def slots_played(self) -> int:
        return self.books.slot

    def play(self, states: Mapping[str, State], ending: Collection[str] = ()) -> None:
        """One slot, given each machine's state, and the machines whose run is known to end with it."""
        self._serve_demand()
        self.books.begin_slot()
        running = [run for name in self.states if (run := self._enter(name, states[name]))]
        works = [self._work(run, 1, ends=run.machine in ending) for run in running]
        for work in within_components(works, self.stock, self._scrapped):
            self._carry_out(work)
            self._starved_slots += 1 - work.share
            if not work.share:
                self._stood.add((work.run.machine, self.slots_played - 1))
        self.books.expire()
        if self.slots_played == self._period_end:
            self._room.shed(self._period_start)

    def _serve_demand(self) -> None:
        slot = self.slots_played
        products = self._demanded.products
        if slot == self._period_end:
            self._period_start = slot
            self._period_end = next(self._period_ends)
            self._room.still_due = {each.name: sum(each.demand[slot : self._period_end]) for each in products}
        for product in products:
            if due := product.demand[slot]:
                self.stock[product.name] -= due
                self._room.still_due[product.name] -= due

    def _enter(self, machine: str, state: State) -> Run | None:
        """Puts a machine in its next state, and gives its run if it is in one."""
        history = self.states[machine]
        before = history[-1] if history else self.plant.machine_named[machine].start
        history.append(state)
        mounted = before.configuration if before else state.source or state.configuration
        if (name := state.configuration) != mounted:
            self._changeovers[name] += 1
            self._scrap_left[machine] = self.draws.scrap_after(name, self._changeovers[name])
        if state.kind == CLOSED and CLOSED not in self.plant.own_kinds:
            return None
        if state != self._last_open[machine]:
            self._last_open[machine] = state
            if (ended := self._runs[machine]) and ended.has_begun:
                # It gives back the components of a pack that it has not filled, unless it knew that it would end.
                for component, units in self._work(ended, 0, ends=True).taken.items():
                    self.books.take(component, units)
            self._runs[machine] = Run(self.plant, machine, name) if state.kind == RUN else None
        return self._runs[machine]

    def _work(self, run: Run, share: Number, *, ends: bool) -> Work:
        return run.work(share, self._scrap_left[run.machine], self._scrapped, ends=ends)

    def _carry_out(self, work: Work) -> None:
        run = work.run
        run.made = work.made
        run.has_begun = True
        self._scrap_left[run.machine] -= work.spoilt
        for name, units in work.scrapped.items():
            self._scrapped[name] += units
        for component, units in work.taken.items():
            self.books.take(component, units)
        made = self._room.deliver(work)
        for product in run.products:
            self._production_cost += made[product.name] * product.unit_cost_at(run.machine)
            for component, amount in product.consumes:  # What had no room was not made.
                unmade = Fraction(work.sound_output(product) - made[product.name]) / product.yield_
                self.books.take(component, -amount * unmade)

    @property
    def schedule(self) -> Schedule:
        return tuple(segment for name, states in self.states.items() for segment in segments_of(name, states))

    @cached_property
    def verdict(self) -> Verdict:
        """The checker's, on the finished day's states and its true stock. Coverage targets are the forecast's."""
        audits, _ = audit_machines(self._demanded, self.schedule)
        verdict = verdict_of(self._demanded, audits, self._accounts)
        terms = {**verdict.terms, "production_cost": Fraction(self._production_cost)}
        levels = tuple(Fraction(level.total(terms)) for level in self.plant.objective)
        return replace(verdict, terms=terms, levels=levels)

    def measures(self) -> dict[str, float]:
        """The finished day in figures. Their order is that of the columns of a table."""
        verdict = self.verdict
        wanted = sum(
            account.product.priority * account.quantity(account.target[account.period_ends].sum())
            for account in self._accounts
        )
        orders = fulfil(self._demanded, order_queues(self._demanded), self._accounts)
        return {
            "objective": float(verdict.levels[0]),
            **{term: float(verdict.terms[term]) for term in FIRST_TERMS},
            "coverage": float(100 * (1 - verdict.terms["uncovered"] / wanted)) if wanted else 100,
            "changeovers": sum(self._changeovers.values()),
            **({"late_orders": sum(each.late for each in orders)} if orders else {}),
            "broken_rules": sum(violation.rule not in _STOCK_RULES for violation in verdict.violations),
            **{_MEASURE_OF_TERM.get(term, term): float(verdict.terms[term]) for term in LATER_TERMS},
            "starved_slots": float(self._starved_slots),
        }

    @cached_property
    def _accounts(self) -> list[Account]:
        """To the rule on components, a run that stands is idle."""
        worked = [
            segment
            for name, states in self.states.items()
            for segment in segments_of(
                name, [replace(s, kind=IDLE) if (name, slot) in self._stood else s for slot, s in enumerate(states)]
            )
        ]
        planned = Evaluation(self._demanded, worked)
        forecast = Evaluation(self.plant, ())
        return [self.books.account(planned.account_of(name), forecast.account_of(name)) for name in self.stock]


def _as_demanded(plant: Plant, draws: Draws) -> Plant:
    """The plant with the day's true demand, which ends with the horizon."""
    products = tuple(
        replace(product, demand=tuple(draws.demand(plant, product)), demand_rate=0, demand_by_period=False)
        for product in plant.products
    )
    orders = tuple(order for order in plant.orders if due_slot(plant.time, order) <= plant.time.slots)
    return replace(plant, products=products, orders=orders)


def _hundredths(share: float) -> Fraction:
    return Fraction(round(share * GRAIN), GRAIN)
