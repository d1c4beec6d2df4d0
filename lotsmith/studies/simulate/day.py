"""The shop floor on one simulated day: demand that differs from the forecast, scrap, and buffers that fill up.

A day is the plant's whole horizon. A policy chooses each machine's state in each slot, and the day keeps the stock.
Customer orders are firm, so only other demand strays. A product in packs loses a whole pack once its scrap adds up to
one.
"""

import math
import random
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.orders import fulfilments
from lotsmith.model.plan.packs import packed
from lotsmith.model.plan.schedule import Schedule, segments_of
from lotsmith.model.plant import CLOSED, RUN, Number, Plant, Product, State, Store
from lotsmith.model.plant.orders import due_slot, ordered_by_slot

# Drawn shares are whole hundredths, which keeps exact arithmetic cheap.
_GRAIN = 100
_NOISE_SECONDS = 3600
_STOCK_RULES = ("buffer", "store", "no_backorders")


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
    """Plays the states that a policy chooses, slot by slot. A machine makes only what buffers and stores take."""

    def __init__(self, plant: Plant, draws: Draws) -> None:
        self.plant = plant
        self.draws = draws
        self.slots_played = 0
        self.stock: dict[str, Number] = {product.name: product.stock for product in plant.products}
        self.states: dict[str, list[State]] = {machine.name: [] for machine in plant.machines}
        # What leaves stock in each slot: demand, and the output that scrap and full buffers took.
        self._outflow = {product.name: draws.demand(plant, product) for product in plant.products}
        self._changeovers: Counter[str] = Counter()
        self._scrap_left: dict[str, Number] = dict.fromkeys(self.states, 0)
        self._scrapped: dict[str, Number] = dict.fromkeys(self.stock, 0)  # Toward the next pack that is lost.
        # Each machine's last state in an open slot, and the open slots for which it has held that.
        self._held = {machine.name: (machine.start, machine.elapsed or 0) for machine in plant.machines}
        self._production_cost: Number = 0
        # Limits on stock hold at the end of a period, so what still leaves in this one makes room.
        self._period_ends = iter(plant.time.period_ends())
        self._period_end = 0
        self._still_due = dict[str, Number]()
        for machine in plant.machines:
            if machine.start and machine.start.source is not None:
                self._scrap_left[machine.name] = draws.scrap_after(machine.start.configuration, 0)

    def play(self, states: Mapping[str, State]) -> None:
        """One slot, given each machine's state."""
        slot = self.slots_played
        if slot == self._period_end:
            self._period_end = next(self._period_ends)
            self._still_due = {name: sum(due[slot : self._period_end]) for name, due in self._outflow.items()}
        for name, outflow in self._outflow.items():
            if due := outflow[slot]:
                self.stock[name] -= due
                self._still_due[name] -= due
        for machine in self.plant.machines:
            state = states[machine.name]
            history = self.states[machine.name]
            before = history[-1] if history else machine.start
            mounted = before.configuration if before else state.source or state.configuration
            if (name := state.configuration) != mounted:
                self._changeovers[name] += 1
                self._scrap_left[machine.name] = self.draws.scrap_after(name, self._changeovers[name])
            if state.kind != CLOSED or CLOSED in self.plant.own_kinds:
                last, slots = self._held[machine.name]
                self._held[machine.name] = state, slots * (state == last) + 1
            if state.kind == RUN:
                self._produce(machine.name, name)
            history.append(state)
        self.slots_played += 1

    def _produce(self, machine: str, configuration: str) -> None:
        products = [self.plant.product_named[name] for name in self.plant.configuration_named[configuration].makes]
        scrapped = min(self._scrap_left[machine], 1)
        self._scrap_left[machine] -= scrapped
        for product in products:
            if product.pack:
                self._produce_packs(machine, product, product.pack, scrapped)
        products = [product for product in products if not product.pack]
        rates = {product.name: product.rate_at(machine) for product in products}
        share = 1 - scrapped
        for product in products:
            room = None if product.buffer is None else product.buffer - self._at_period_end(product)
            if room is not None and room < share * rates[product.name]:
                share = Fraction(max(room * _GRAIN // rates[product.name], 0), _GRAIN)
        for store in self.plant.stores:
            if any(product.store == store.name for product in products):
                share = self._share_in_store(store, rates, share)
        for product in products:
            self._book(machine, product, rates[product.name], share * rates[product.name])

    def _produce_packs(self, machine: str, product: Product, pack: Number, scrapped: Number) -> None:
        slots = self._held[machine][1]
        name = product.name
        self._scrapped[name] += scrapped * product.rate_at(machine)
        if not (planned := packed(product, machine, slots) - packed(product, machine, slots - 1)):
            return
        lost = min(planned, self._scrapped[name] // pack * pack)
        self._scrapped[name] -= lost
        made = planned - lost
        if product.buffer is not None:
            made = min(made, max(product.buffer - self._at_period_end(product), 0) // pack * pack)
        for store in self.plant.stores:
            if made and store.name == product.store:
                made = self._share_in_store(store, {name: made}, 1, made // pack) * made
        self._book(machine, product, planned, made)

    def _book(self, machine: str, product: Product, planned: Number, made: Number) -> None:
        self.stock[product.name] += made
        self._outflow[product.name][self.slots_played] += planned - made
        self._production_cost += made * product.unit_cost_at(machine)

    def _at_period_end(self, product: Product) -> Number:
        return self.stock[product.name] - self._still_due[product.name]

    def _share_in_store(self, store: Store, rates: Mapping[str, Number], share: Number, steps: int = _GRAIN) -> Number:
        """As much of `share` as fits, in so many steps. What goes to a backlog takes no space."""
        stored = [(p, self._at_period_end(p)) for p in self.plant.products if p.store == store.name]
        others = sum(p.space * net for p, net in stored if net > 0 and p.name not in rates)
        made = [(p.space, net, rates[p.name]) for p, net in stored if p.name in rates]

        def taken(part: Number) -> Number:
            return others + sum(space * max(net + part * rate, 0) for space, net, rate in made)

        if taken(share) <= (most := max(store.capacity, taken(0))):
            return share
        return Fraction(bisect_right(range(steps + 1), most, key=lambda n: taken(Fraction(n, steps))) - 1, steps)

    @property
    def schedule(self) -> Schedule:
        return tuple(segment for name, states in self.states.items() for segment in segments_of(name, states))

    def measures(self) -> dict[str, float]:
        """The finished day, costed by the checker. Coverage targets are those of the forecast."""
        products = tuple(
            replace(product, demand=tuple(self._outflow[product.name]), demand_rate=0, demand_by_period=False)
            for product in self.plant.products
        )
        time = self.plant.time
        orders = tuple(order for order in self.plant.orders if due_slot(time, order) <= time.slots)
        as_it_went = replace(self.plant, products=products, orders=orders)
        schedule = self.schedule
        late = {"late_orders": sum(each.late for each in fulfilments(as_it_went, schedule))} if orders else {}
        verdict = verify(as_it_went, schedule)
        wanted = uncovered = 0.0
        for planned, real in zip(ledger(self.plant, ()).values(), ledger(as_it_went, schedule).values(), strict=True):
            ends = planned.period_ends
            weight = float(planned.product.priority)
            target = planned.target[ends] / planned.scale
            wanted += weight * float(target.sum())
            uncovered += weight * float((target - real.on_hand[ends] / real.scale).clip(min=0).sum())
        terms = {**verdict.terms, "uncovered": Fraction(uncovered), "production_cost": Fraction(self._production_cost)}
        return {
            "objective": float(self.plant.objective[0].total(terms)),
            **{term: float(value) for term, value in terms.items()},
            "coverage": 100 * (1 - uncovered / wanted) if wanted else 100,
            "changeovers": sum(self._changeovers.values()),
            **late,
            "broken_rules": sum(violation.rule not in _STOCK_RULES for violation in verdict.violations),
        }


def _hundredths(share: float) -> Fraction:
    return Fraction(round(share * _GRAIN), _GRAIN)
