"""A job's curve: what making it adds to one level of the objective, for each slot in which it may start.

A configuration's jobs are taken to be made in turn, so each is credited with its own layer of the output.
"""

from itertools import pairwise

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.flows import ItemFlow
from lotsmith.model.ir.item import ItemIR
from lotsmith.model.ir.machine import MachineIR
from lotsmith.model.plant import Weights
from lotsmith.search.sequences.jobs import Job, Run
from lotsmith.search.stock_cost import StockPrices, stock_cost

# Quantities that differ by less than this share are taken to be equal.
_ROUNDING = 1e-12


def curve_of(ir: IR, machine: MachineIR, job: Job, run: Run, weights: Weights) -> Floats:
    """[open slots] The horizon may cut the run short."""
    starts = len(machine.open_slots)
    slots = min(run.slots, starts)
    curve = np.zeros(starts)
    for flow in run.outputs:
        item = ir.items[flow.item]
        before = job.made_before[flow.item]
        output = _output(flow, slots)
        if job.made_after is not None:
            output = np.minimum(output, float(job.made_after[flow.item] - before))
        # The plant's slot in which each open slot's output arrives. It is T for what never does.
        arrivals = np.minimum(np.append(machine.open_slots + flow.lag, np.full(slots, ir.slots)), ir.slots)[:-1]
        curve += _stock_curve(ir, item, weights, float(before) + output, arrivals)
        curve += _order_curve(ir, item, weights, job, output, arrivals)
        if price := float(weights.production_cost * flow.unit_cost):
            curve += price * output[np.minimum(starts - np.arange(starts), slots)]
    return curve


def _output(flow: ItemFlow, slots: int) -> Floats:
    """[slots + 1] What a run has brought to stock after each number of slots."""
    good = np.maximum(np.arange(slots + 1) * float(flow.rate) - float(flow.scrap), 0)
    if flow.pack is None:
        return good
    return np.floor(good / float(flow.pack) * (1 + _ROUNDING)) * float(flow.pack)


def _stock_curve(ir: IR, item: ItemIR, weights: Weights, made: Floats, arrivals: Integers) -> Floats:
    """Demand comes in a few steps. Between two, a run slot's output changes the cost of each moment alike."""
    curve = np.zeros(len(arrivals) - len(made) + 2)
    prices = StockPrices.of(item, weights)
    if not any(prices):
        return curve
    net = item.unmade_net
    changes = np.flatnonzero(np.diff(net).astype(bool) | np.diff(item.target).astype(bool)) + 1
    last_slot = [ir.slots - 1] if prices.final else []
    moments_before = np.append(0, ir.costed.cumsum())
    for begin, end in pairwise(sorted({0, *changes.tolist(), *last_slot, ir.slots})):
        by_run_slot = np.diff(stock_cost(prices, net[begin] + made, item.target[begin], begin in last_slot))
        if by_run_slot.any():
            moments = moments_before[end] - moments_before[np.clip(arrivals, begin, end)]
            curve += np.correlate(moments.astype(float), by_run_slot)
    return curve


def _order_curve(ir: IR, item: ItemIR, weights: Weights, job: Job, output: Floats, arrivals: Integers) -> Floats:
    """An order waits for all the configuration's jobs up to its own, so each of them is charged with its delay.

    That is too much where two of them are late for it. Receipts count as if they were there from the start.
    """
    starts = len(arrivals) - len(output) + 2
    curve = np.zeros(starts)
    if not (weights.lateness or weights.late_orders):
        return curve
    received = 0 if item.scaled_received is None else int(item.scaled_received[-1]) * item.unit
    for order in item.orders:
        needs = order.needs - received
        if job.made_after is not None:
            needs = min(needs, job.made_after[item.name])
        lacking = float(needs - job.made_before[item.name]) * (1 - _ROUNDING)
        if not 0 < lacking <= output[-1]:
            continue
        complete = arrivals[np.searchsorted(output, lacking) - 1 :][:starts]
        due = max(order.slot - 1, 0)
        curve -= float(weights.lateness * order.priority) * (ir.slots - np.maximum(complete, due))
        if order.can_be_late:
            curve -= float(weights.late_orders * order.priority) * (complete <= due)
    return curve
