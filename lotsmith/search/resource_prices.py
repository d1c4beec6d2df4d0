"""The bound of machines that compete for resources: their own bounds, with a price on each resource in each slot."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.signal import lfilter

from lotsmith.model.ir import IR
from lotsmith.model.machine_ir import Floats, Integers
from lotsmith.search.graph import ARRIVE, LEAVE
from lotsmith.search.relaxation import Relaxation
from lotsmith.search.tolls import window_sums

import os

P = dict(inner=4, size=0.1, half=40, floor=0.1, wide=1.0, mom=0.4, near=2)
P.update(eval(os.environ.get("RP", "{}")))


def charge(relaxation: Relaxation, fare: Floats, change: Floats) -> None:
    """Passes a change in the resources' prices on to the arrivals, which keeps the machine's path indifferent."""
    slots, way_in = len(change), relaxation.drift.way_in
    uses = relaxation.machine.uses[relaxation.way_from, np.arange(len(way_in))]
    so_far = np.zeros((len(way_in), slots))
    so_far[:, 1:] = (uses @ change[:-1].T).cumsum(axis=1)
    began = np.maximum(np.arange(slots) - way_in[:, None], 0)
    fare[:, :slots, ARRIVE] += so_far - np.take_along_axis(so_far, began, axis=1)


class ResourcePrices:
    def __init__(self, ir: IR, relaxations: Sequence[Relaxation]) -> None:
        self.relaxations = relaxations
        self.units: Integers = np.array([min(resource.units, len(relaxations)) for resource in ir.resources])
        # [T, resources] What the opening changeovers leave.
        self.capacity: Integers = np.tile(self.units, (ir.slots, 1))
        for machine in ir.machines:
            if (opening := machine.openings[0]).source is not None:
                self.capacity[: opening.owed] -= machine.uses[opening.source, opening.configuration]
        self.wandering, self.average, self.direction = np.zeros((3, *self.capacity.shape))
        self.steps = 0

    def evaluate(self, each: Callable) -> float:
        """The bound at the average prices, at which it leaves the relaxations."""

        def evaluate_machine(relaxation: Relaxation) -> float:
            relaxation.graph = relaxation.graph._replace(toll=relaxation.tolls.priced(self.average))
            return relaxation.evaluate()

        return sum(each(evaluate_machine, self.relaxations)) - float((self.average * self.capacity).sum())

    def walk(self, steps: int, gap: float, each: Callable, halt: Integers) -> None:
        inner = P["inner"]

        def wanted_by(relaxation: Relaxation) -> Floats:
            relaxation.graph = relaxation.graph._replace(toll=relaxation.tolls.priced(self.wandering))
            relaxation.wandering.started[:] = 0
            arrivals = np.zeros(relaxation.guide.fare.shape[:2])
            relaxation.walk(inner, gap / len(self.relaxations), halt, arrivals)
            way_in, tolls = relaxation.drift.way_in, relaxation.tolls
            on_path = window_sums(relaxation.wandering.started[::-1], tolls.slots)[::-1] @ tolls.uses
            uses = relaxation.machine.uses[relaxation.way_from, np.arange(len(way_in))]
            arrivals[:, -1] = 0
            return (on_path + window_sums(arrivals.T[1:], way_in) @ uses) / inner

        for _ in range(steps // inner):
            if halt[0]:
                return
            excess = sum(each(wanted_by, self.relaxations)) - self.capacity
            fares = np.mean(
                [relaxation.guide.fare[:, :, LEAVE].mean(axis=0) for relaxation in self.relaxations], axis=0
            )
            time_price = np.abs(_smooth(np.diff(fares), 10))[:, None]
            scale = _smooth(self.average, 5) + P["floor"] * (
                time_price + time_price.mean() * 0.1 + gap / len(self.relaxations) / len(excess) * 0.3
            )
            pull = (_smooth(excess, P["near"]) + P["wide"] * _smooth(excess, 40)) / self.units
            size = P["size"] / (1 + self.steps / P["half"])
            self.direction += P["mom"] * (size * scale * pull - self.direction)
            change = np.maximum(self.direction, -self.wandering)
            self.steps += 1
            self.average += (1 - (1 - min(1, self.relaxations[0].pace.memory / self.relaxations[0].steps)) ** inner) * (
                self.wandering - self.average
            )
            self.wandering += change
            for relaxation in self.relaxations:
                charge(relaxation, relaxation.wandering.fare, change)


def _smooth(values: np.ndarray, reach: float) -> Floats:
    w = 1 / (1 + reach)
    return lfilter([w], [1, w - 1], lfilter([w], [1, w - 1], values, axis=0)[::-1], axis=0)[::-1]
