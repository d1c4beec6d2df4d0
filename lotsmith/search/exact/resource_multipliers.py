"""The lower bound of machines that compete for resources, by Lagrangian relaxation of their limits.

Each resource has a multiplier, or price, in each slot, which a changeover pays while it holds the
resource. The machines are then independent, and the sum of their own bounds, less the price of all
units, is a lower bound. A subgradient method raises the prices where the paths want more units than
there are.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.single.changeover_classes import window_sums
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE
from lotsmith.search.bounds.single.multipliers import smooth
from lotsmith.search.bounds.single.relaxation import Relaxation
from lotsmith.search.component_search import Budget
from lotsmith.search.exact.beam import run_beam

# Each machine takes this many steps on its own prices for one step on the resources' prices.
OWN_STEPS = 4
# The first step has this size relative to the scale, and half of it after so many steps.
FIRST_SIZE = 0.4
HALF_LIFE = 40
# The weight of a new step in the direction.
RESPONSE = 0.4
# The slots over which the excess of units is smoothed, in two ways, and over which the scale is.
NEAR = 2.0
WIDE = 40.0
SCALE_REACH = 8.0
# The scale is the price itself, plus these shares of the price of machine time and of the gap per
# slot.
TIME_SHARE = 0.3
GAP_SHARE = 0.1


def charge(relaxation: Relaxation, multiplier: Floats, change: Floats) -> None:
    """Adds a change in the resources' prices, [T, resources], to a machine's prices of arriving.

    The machine's path then earns what it pays more for the changeover, and so stays indifferent.
    """
    slots = len(change)
    so_far = np.zeros((len(multiplier), slots))
    so_far[:, 1:] = (relaxation.way_in_uses @ change[:-1].T).cumsum(axis=1)
    began = np.maximum(np.arange(slots) - relaxation.drift.way_in[:, None], 0)
    multiplier[:, :slots, ARRIVE] += so_far - np.take_along_axis(so_far, began, axis=1)


class ResourceMultipliers:
    """The resources' prices, and the subgradient method that moves them.

    Attributes:
        units: [resources] The units of each resource, up to one for each machine.
        capacity: [T, resources] The units that the opening changeovers leave.
        wandering: [T, resources] The prices that take the steps.
        average: [T, resources] Their running average, which gives the bound.
        direction: [T, resources] The last step.
    """

    def __init__(self, ir: IR, relaxations: Sequence[Relaxation], budget: Budget) -> None:
        self.relaxations = relaxations
        self.budget = budget
        # These machines never hold a resource without units, or the search would have refused them.
        available = [resource.available.max() for resource in ir.resources]
        self.units: Integers = np.clip(available, 1, len(relaxations))
        self.capacity: Integers = np.tile(self.units, (ir.slots, 1))
        for machine in ir.machines:
            opening = machine.openings[0]
            if opening.source is not None:
                held = machine.holds.changeovers[opening.source, opening.configuration]
                self.capacity[: opening.owed] -= held
        self.wandering = np.zeros(self.capacity.shape)
        self.average = np.zeros(self.capacity.shape)
        self.direction = np.zeros(self.capacity.shape)
        self.steps = 0

    @property
    def capacity_price(self) -> float:
        """The price of all units in all slots."""
        return float((self.average * self.capacity).sum())

    def evaluate(self) -> float:
        """The bound at the average prices. It leaves the relaxations evaluated at those."""

        def evaluate_machine(relaxation: Relaxation) -> float:
            relaxation.price_resources(self.average)
            return relaxation.evaluate()

        return sum(self.budget.each(evaluate_machine, self.relaxations)) - self.capacity_price

    def restart(self, gap: float | None) -> None:
        """Sets the resources' prices to zero, and starts each machine's prices afresh.

        Without a `gap`, each machine guesses its own from a quick plan.
        """
        for array in (self.wandering, self.average, self.direction):
            array[:] = 0
        self.steps = 0
        self.budget.each(partial(self._restart_machine, gap=gap), self.relaxations)

    def _restart_machine(self, relaxation: Relaxation, gap: float | None) -> None:
        slots = len(self.capacity)
        halt = self.budget.halt
        relaxation.price_resources(self.average)
        if gap is None:
            bound = relaxation.evaluate()
            found = run_beam(relaxation, 1, math.inf, self.budget.memory_bytes, halt)
            guess = (found.cost - bound) / slots if found.route else relaxation.typical_cost
        else:
            guess = gap / len(self.relaxations) / slots
        relaxation.price_time(guess, halt)

    def walk(self, steps: int, gap: float) -> None:
        """Takes `steps` steps on each machine's prices, and moves the resources' in between."""
        machine_gap = gap / len(self.relaxations)
        gap_per_slot = machine_gap / len(self.capacity)
        walk_machine = partial(self._walk_machine, gap=machine_gap)
        for _ in range(steps // OWN_STEPS):
            wanted = sum(self.budget.each(walk_machine, self.relaxations))
            if self.budget.halt[0]:
                return
            excess = np.subtract(wanted, self.capacity, dtype=float)
            self._move(excess, gap_per_slot)

    def _walk_machine(self, relaxation: Relaxation, gap: float) -> Floats:
        """Takes a machine's own steps. Returns the mean units that it wanted, [T, resources]."""
        classes = relaxation.classes
        started = relaxation.wandering.started
        started[:] = 0
        arrivals = np.zeros(relaxation.guide.multiplier.shape[:2])
        relaxation.price_resources(self.wandering)
        relaxation.walk(OWN_STEPS, gap, self.budget.halt, arrivals)
        arrivals[:, -1] = 0
        # The machine's path holds resources from the start of each changeover. The arrivals that
        # the configurations want beyond those would hold them during the quickest way in.
        under_way = window_sums(started[::-1], classes.slots)[::-1]
        on_the_way_in = window_sums(arrivals.T[1:], relaxation.drift.way_in)
        return (under_way @ classes.uses + on_the_way_in @ relaxation.way_in_uses) / OWN_STEPS

    def _move(self, excess: Floats, gap_per_slot: float) -> None:
        """Takes one step on the resources' prices. `excess` is the units wanted, less capacity."""
        size = FIRST_SIZE / (1 + self.steps / HALF_LIFE)
        pull = (_smoothed(excess, NEAR) + _smoothed(excess, WIDE)) / self.units
        self.direction += RESPONSE * (size * self._scale(gap_per_slot) * pull - self.direction)
        self.steps += 1

        # The average has the same weights as the machines' own averages, so that they stay in step.
        newest_weight = min(1, self.relaxations[0].pace.memory / (OWN_STEPS * self.steps))
        kept = (1 - newest_weight) ** OWN_STEPS
        self.average += (1 - kept) * (self.wandering - self.average)

        # A negative price would not give a bound.
        change = np.maximum(self.direction, -self.wandering)
        self.wandering += change
        for relaxation in self.relaxations:
            charge(relaxation, relaxation.wandering.multiplier, change)

    def _scale(self, gap_per_slot: float) -> Floats:
        """[T, resources] The size of price to which a step is in proportion."""
        leaving = [each.guide.multiplier[:, :, LEAVE].mean(axis=0) for each in self.relaxations]
        slot_price = np.diff(np.mean(leaving, axis=0))
        time_price = np.abs(_smoothed(slot_price[:, None], SCALE_REACH))
        return _smoothed(self.average, SCALE_REACH) + TIME_SHARE * time_price + GAP_SHARE * gap_per_slot


def _smoothed(values: Floats, reach: float) -> Floats:
    """A copy in which each column is smoothed over time."""
    columns = values.T.copy()
    for column in columns:
        smooth(column, column, len(column), reach)
    return columns.T
