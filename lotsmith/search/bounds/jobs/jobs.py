"""A product as a job: a quantity to make, and what it costs to be late with it.

Only the terms `backorders`, `lateness` and `late_orders` count, and none of them rises with more
output. Of a product with several due dates, only the slots count in which all of the quantity is due.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import RUN_KIND, MachineIR
from lotsmith.model.plant import Number, Weights
from lotsmith.search.bounds.held_levels import HeldLevel
from lotsmith.search.bounds.supply import Supply, supplies


class Tardiness(NamedTuple):
    """[T + 1] What a job costs, by the slot in which its output arrives. The last stands for never."""

    completion: Floats  # It is paid for the last of the output.
    by_share: Floats  # Each share of the output pays its share of this.

    @property
    def never(self) -> float:
        return float(self.completion[-1] + self.by_share[-1])


class Output(NamedTuple):
    """The most that a machine can make of a job in so many run slots, which is in one unbroken run."""

    flow: ItemFlow
    spent: int  # The slots of an opening run before the horizon.
    past_scrap: bool

    @classmethod
    def of(cls, machine: MachineIR, flow: ItemFlow) -> "Output":
        opening = machine.openings[0]
        if opening.kind == RUN_KIND and opening.configuration == flow.configuration:
            return cls(flow, opening.spent, opening.past_scrap)
        return cls(flow, 0, False)

    def after(self, slots: int) -> Number:
        before = self.flow.after(self.spent, self.past_scrap)
        return self.flow.after(self.spent + slots, self.past_scrap) - before

    def slots_for(self, quantity: Number) -> int:
        """The fewest slots that make a quantity above 0."""
        before = self.flow.after(self.spent, self.past_scrap)
        return self.flow.slots_for(before + quantity, self.past_scrap) - self.spent


@dataclass(frozen=True, eq=False)
class Job:
    supply: Supply
    quantity: Number

    @cached_property
    def outputs(self) -> dict[int, Output]:
        """By the machine's number."""
        machines = self.supply.ir.machines
        return {m: Output.of(machines[m], flow) for m, flow in self.supply.sources}

    @cached_property
    def is_whole(self) -> bool:
        """Whether the first output to arrive completes it, so that splitting its batch gains nothing."""
        unit = self.supply.product.unit
        return all(one.slots_for(unit) == one.slots_for(self.quantity) for one in self.outputs.values())

    def tardiness(self, weights: Weights) -> Tardiness:
        product = self.supply.product
        scaled = int(self.quantity * product.scale)
        is_owed = (product.scaled_net <= -scaled) & self.supply.ir.costed
        backlog_price = float(weights.backorders * product.priority * self.quantity)
        by_share = backlog_price * np.append(0, is_owed.cumsum())
        completion = np.zeros(len(by_share))
        for order in product.orders if weights.lateness or weights.late_orders else ():
            first = max(order.slot - 1, 0)
            waits = _received(product)[first:] <= int(order.needs * product.scale) - scaled
            completion[first + 1 :] += float(weights.lateness * order.priority) * waits.cumsum()
            if order.is_late_anyway:
                completion += float(weights.late_orders * order.priority)
            elif order.can_be_late and waits[0]:
                completion[first + 1 :] += float(weights.late_orders * order.priority)
        if self.is_whole:
            return Tardiness(completion + by_share, np.zeros(len(by_share)))
        return Tardiness(completion, by_share)

    def gains_by_shares(self, weights: Weights, limits: Sequence[HeldLevel]) -> bool:
        """Whether making only some of it can lower the cost, or help to keep a limit."""
        levels = [weights, *(limit.weights for limit in limits if limit.most > 0)]
        return any(self.tardiness(level).by_share.any() for level in levels)

    def deadline(self, limits: Sequence[HeldLevel]) -> int:
        """The first slot in which it is too late for any of its output to arrive, or else T + 1."""
        is_in_time = np.ones(self.supply.ir.slots + 1, dtype=bool)
        for weights, most in limits:
            completion, by_share = self.tardiness(weights)
            # A share may be as small as it likes, so only a limit of 0 rules it out.
            is_in_time &= (completion <= most) & ((by_share == 0) | (most > 0))
        return int(is_in_time.sum())


def jobs_of(ir: IR) -> list[Job]:
    """One job for each configuration that has something to make: the part that takes it longest."""
    longest: dict[str, tuple[int, Job]] = {}
    for job in _all_jobs(ir):
        m, output = next(iter(job.outputs.items()))
        name = ir.machines[m].configurations[output.flow.configuration]
        slots = output.slots_for(job.quantity)
        if name not in longest or slots > longest[name][0]:
            longest[name] = slots, job
    return [job for _, job in longest.values()]


def without_tardiness(weights: Weights) -> Weights:
    return replace(weights, backorders=0, lateness=0, late_orders=0)


def products_to_make(ir: IR) -> dict[str, Number]:
    """With their quantities. A component is no job, since runs take from its stock and may give back."""
    components = {flow.item for machine in ir.machines for flow in machine.inputs}
    made = dict.fromkeys(output.item for machine in ir.machines for output in machine.outputs)
    quantities = {name: _quantity(ir.items[name]) for name in made if name not in components}
    return {name: quantity for name, quantity in quantities.items() if quantity > 0}


def has_one_due_date(product: ItemIR) -> bool:
    owed = np.minimum(product.scaled_net, 0)
    return bool(((owed == owed.min()) | (owed == owed.max())).all())


def _all_jobs(ir: IR) -> Iterator[Job]:
    quantities = products_to_make(ir)
    for supply in supplies(ir):
        if quantity := quantities.get(supply.product.name):
            yield Job(supply, quantity)


def _quantity(product: ItemIR) -> Number:
    if product.orders:
        return product.orders[-1].needs - int(_received(product)[-1]) * product.unit
    return -int(product.scaled_net[-1]) * product.unit


def _received(product: ItemIR) -> np.ndarray:
    """[T] The receipts so far, times the product's scale."""
    if product.scaled_received is None:
        return np.zeros_like(product.scaled_net)
    return product.scaled_received
