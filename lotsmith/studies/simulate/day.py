"""The shop floor on one simulated day: demand that differs from the forecast, scrap, and buffers that fill up."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.ledger import ledger
from lotsmith.model.plan.schedule import Schedule, segments_of
from lotsmith.model.plant import RUN, Number, Plant, Product, State

# Drawn shares are whole hundredths, which keeps exact arithmetic cheap.
_GRAIN = 100
_NOISE_SECONDS = 3600
_STOCK_RULES = ("buffer", "no_backorders")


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
        return [due * factors[slot // block] for slot, due in enumerate(product.demand_until(plant.time.slots))]

    def scrap_after(self, configuration: str, changeover: int) -> Fraction:
        """The slots of output lost after the day's n-th changeover into a configuration."""
        return _hundredths(self.scrap * self._stream("scrap", configuration, changeover).expovariate(1))

    def _stream(self, *subject: object) -> random.Random:
        return random.Random(ascii((self.seed, self.day, *subject)))


class SimulatedDay:
    """Plays the states that a policy chooses, slot by slot. A machine makes no more than its buffer takes."""

    def __init__(self, plant: Plant, draws: Draws) -> None:
        self.plant, self.draws = plant, draws
        self.slots_played = 0
        self.stock: dict[str, Number] = {product.name: product.stock for product in plant.products}
        self.states: dict[str, list[State]] = {machine.name: [] for machine in plant.machines}
        # What leaves stock in each slot: demand, and the output that scrap and full buffers took.
        self._outflow = {product.name: draws.demand(plant, product) for product in plant.products}
        self._changeovers = dict.fromkeys(plant.configuration_named, 0)
        self._scrap_left: dict[str, Number] = dict.fromkeys(plant.configuration_named, 0)
        for machine in plant.machines:
            if machine.start and machine.start.source:
                self._scrap_left[machine.start.configuration] = draws.scrap_after(machine.start.configuration, 0)

    def play(self, states: Mapping[str, State]) -> None:
        """One slot, given each machine's state."""
        for name, outflow in self._outflow.items():
            self.stock[name] -= outflow[self.slots_played]
        for machine in self.plant.machines:
            state, history = states[machine.name], self.states[machine.name]
            before = history[-1] if history else machine.start
            mounted = before.configuration if before else state.source or state.configuration
            if (name := state.configuration) != mounted:
                self._changeovers[name] += 1
                self._scrap_left[name] = self.draws.scrap_after(name, self._changeovers[name])
            if state.kind == RUN:
                self._produce(name)
            history.append(state)
        self.slots_played += 1

    def _produce(self, configuration: str) -> None:
        parts = [self.plant.product_named[name] for name in self.plant.configuration_named[configuration].makes]
        scrapped = min(self._scrap_left[configuration], 1)
        self._scrap_left[configuration] -= scrapped
        share = 1 - scrapped
        for part in parts:
            if part.buffer is not None and (room := part.buffer - self.stock[part.name]) < share * part.rate:
                share = Fraction(max(room * _GRAIN // part.rate, 0), _GRAIN)
        for part in parts:
            self.stock[part.name] += share * part.rate
            self._outflow[part.name][self.slots_played] += (1 - share) * part.rate

    @property
    def schedule(self) -> Schedule:
        return tuple(segment for name, states in self.states.items() for segment in segments_of(name, states))

    def measures(self) -> dict[str, float]:
        """The finished day, costed by the checker. Coverage targets are those of the forecast."""
        products = tuple(
            replace(product, demand=tuple(self._outflow[product.name]), demand_rate=0)
            for product in self.plant.products
        )
        as_it_went, schedule = replace(self.plant, products=products), self.schedule
        verdict = verify(as_it_went, schedule)
        wanted = uncovered = 0.0
        for planned, real in zip(ledger(self.plant, ()).values(), ledger(as_it_went, schedule).values(), strict=True):
            target, weight = planned.target / planned.scale, float(planned.product.priority)
            wanted += weight * float(target.sum())
            uncovered += weight * float((target - real.on_hand / real.scale).clip(min=0).sum())
        terms = {**verdict.terms, "uncovered": Fraction(uncovered)}
        return {
            "objective": float(self.plant.objective[0].total(terms)),
            **{term: float(value) for term, value in terms.items()},
            "coverage": 100 * (1 - uncovered / wanted) if wanted else 100,
            "changeovers": sum(self._changeovers.values()),
            "broken_rules": sum(violation.rule not in _STOCK_RULES for violation in verdict.violations),
        }


def _hundredths(share: float) -> Fraction:
    return Fraction(round(share * _GRAIN), _GRAIN)
