"""The lower bound of machines that compete for resources, by Lagrangian relaxation of the resources' limits.

Each resource has a multiplier, or price, in each slot, which a changeover pays while it holds the resource. The
machines are then independent, and the sum of their own bounds, less the price of all units, is a lower bound. A
subgradient method raises the multipliers where the paths want more units than there are.
"""

import math
from collections.abc import Sequence

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.search.bounds.single.changeover_classes import window_sums
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE
from lotsmith.search.bounds.single.multipliers import smooth
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import Budget
from lotsmith.search.exact.beam import run_beam

OWN_STEPS = 4  # Of each machine's prices, for one of the resources'.
FIRST_SIZE = 0.4
HALF_LIFE = 40
RESPONSE = 0.4
NEAR = 2.0
WIDE = 40.0
SCALE_REACH = 8.0
# Steps are in proportion to the price itself, plus these parts of the price of machine time and of the gap per slot.
TIME_SHARE = 0.3
GAP_SHARE = 0.1


def charge(relaxation: Relaxation, multiplier: Floats, change: Floats) -> None:
    """Passes a change in the resources' prices on to the arrivals, which keeps the machine's path indifferent."""
    slots = len(change)
    so_far = np.zeros((len(multiplier), slots))
    so_far[:, 1:] = (relaxation.way_in_uses @ change[:-1].T).cumsum(axis=1)
    began = np.maximum(np.arange(slots) - relaxation.drift.way_in[:, None], 0)
    multiplier[:, :slots, ARRIVE] += so_far - np.take_along_axis(so_far, began, axis=1)


class ResourceMultipliers:
    """Prices are [T, resources]. As with a machine's own, they wander and their running average gives the bound."""

    def __init__(self, ir: IR, relaxations: Sequence[Relaxation], budget: Budget) -> None:
        self.relaxations = relaxations
        self.budget = budget
        # A resource without units is one that these machines never hold, or the search would not have taken them.
        self.units: Integers = np.clip([resource.available.max() for resource in ir.resources], 1, len(relaxations))
        self.capacity: Integers = np.tile(self.units, (ir.slots, 1))  # What the opening changeovers leave.
        for machine in ir.machines:
            if (opening := machine.openings[0]).source is not None:
                self.capacity[: opening.owed] -= machine.holds.changeovers[opening.source, opening.configuration]
        self.wandering, self.average, self.direction = np.zeros((3, *self.capacity.shape))
        self.steps = 0

    @property
    def capacity_price(self) -> float:
        return float((self.average * self.capacity).sum())

    def evaluate(self) -> float:
        """The bound at the average prices, at which it leaves the relaxations."""

        def evaluate_machine(relaxation: Relaxation) -> float:
            relaxation.price_resources(self.average)
            return relaxation.evaluate()

        return sum(self.budget.each(evaluate_machine, self.relaxations)) - self.capacity_price

    def restart(self, gap: float | None) -> None:
        """Frees the resources and prices machine time afresh. Without a gap, each machine finds one of its own."""
        self.wandering[:] = self.average[:] = self.direction[:] = self.steps = 0
        slots = len(self.capacity)
        budget = self.budget

        def restart_machine(relaxation: Relaxation) -> None:
            relaxation.price_resources(self.average)
            if gap is None:
                bound = relaxation.evaluate()
                found = run_beam(relaxation, 1, math.inf, budget.memory_bytes, budget.halt)
                guess = (found.cost - bound) / slots if found.route else relaxation.typical_cost
            else:
                guess = gap / len(self.relaxations) / slots
            relaxation.price_time(guess, budget.halt)

        budget.each(restart_machine, self.relaxations)

    def walk(self, steps: int, gap: float) -> None:
        own_gap = gap / len(self.relaxations)
        for _ in range(steps // OWN_STEPS):
            wanted = sum(self.budget.each(lambda relaxation: self._wanted_by(relaxation, own_gap), self.relaxations))
            if self.budget.halt[0]:
                return
            self._move(np.subtract(wanted, self.capacity, dtype=float), own_gap / len(self.capacity))

    def _wanted_by(self, relaxation: Relaxation, gap: float) -> Floats:
        """Takes the machine's own steps. Returns the units that its paths wanted on average."""
        relaxation.price_resources(self.wandering)
        relaxation.wandering.started[:] = 0
        arrivals = np.zeros(relaxation.guide.multiplier.shape[:2])
        relaxation.walk(OWN_STEPS, gap, self.budget.halt, arrivals)
        arrivals[:, -1] = 0
        on_path = (
            window_sums(relaxation.wandering.started[::-1], relaxation.classes.slots)[::-1] @ relaxation.classes.uses
        )
        return (on_path + window_sums(arrivals.T[1:], relaxation.drift.way_in) @ relaxation.way_in_uses) / OWN_STEPS

    def _move(self, excess: Floats, gap_per_slot: float) -> None:
        leaving = np.mean(
            [relaxation.guide.multiplier[:, :, LEAVE].mean(axis=0) for relaxation in self.relaxations], axis=0
        )
        time_price = np.abs(_smoothed(np.diff(leaving)[:, None], SCALE_REACH))
        scale = _smoothed(self.average, SCALE_REACH) + TIME_SHARE * time_price + GAP_SHARE * gap_per_slot
        pull = (_smoothed(excess, NEAR) + _smoothed(excess, WIDE)) / self.units
        self.direction += RESPONSE * (FIRST_SIZE / (1 + self.steps / HALF_LIFE) * scale * pull - self.direction)
        self.steps += 1
        # The same weights as in the machines' own averages, so that the two stay in step.
        kept = (1 - min(1, self.relaxations[0].pace.memory / (OWN_STEPS * self.steps))) ** OWN_STEPS
        self.average += (1 - kept) * (self.wandering - self.average)
        change = np.maximum(self.direction, -self.wandering)
        self.wandering += change
        for relaxation in self.relaxations:
            charge(relaxation, relaxation.wandering.multiplier, change)


def _smoothed(values: Floats, reach: float) -> Floats:
    columns = values.T.copy()
    for column in columns:
        smooth(column, column, len(column), reach)
    return columns.T
