"""Finds the rows about setups that a solution of the program by buckets breaks. They are too many to write out."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from lotsmith.model.ir.machine import Flags, Floats, Integers
from lotsmith.search.bounds.totals.linear import Rows
from lotsmith.search.bounds.totals.machines import MachineColumns

LEAST_VIOLATION = 0.01
# scipy's maximum flow takes whole numbers.
FLOW_SCALE = 10_000


def add_first_setups(rows: Rows, machine: MachineColumns, k: int, shares: Integers, due_in: Integers) -> None:
    """The rows of `cut_shares` for all buckets up to each demand's own. Without them, the first LP is wasted."""
    within = 1.0 * (np.arange(len(shares))[:, None] <= due_in)
    for sets in machine.sets[:2]:
        inside = sets.inside[sets.of[k]]
        entered = sets.entered[sets.of[k]]
        rows.at_most(len(due_in), 0, (within, shares), (-within, entered[:, None]), (-1, inside[0]))


def cut_shares(rows: Rows, values: Floats, machine: MachineColumns, k: int, shares: Integers) -> None:
    """The share of a demand that some buckets in a row make needs the machine set up at their start, or within them.

    `shares` is [B, demands]. This holds for the run, the configuration and the family alike.
    """
    made = values[shares]
    if not made.any():
        return
    bucket, demand = np.nonzero(made - values[machine.runs[k]][:, None] > LEAST_VIOLATION)
    rows.at_most(len(bucket), 0, (1, shares[bucket, demand]), (-1, machine.runs[k, bucket]))
    buckets = np.arange(len(shares))[:, None]
    for sets in machine.sets:
        inside = sets.inside[sets.of[k]]
        entered = sets.entered[sets.of[k]]
        excess = np.cumsum(made - values[entered][:, None], axis=0)
        before = np.vstack([np.zeros(excess.shape[1]), excess[:-1]]) + values[inside[:-1]][:, None]
        violation = excess - np.minimum.accumulate(before, axis=0)
        demand = np.flatnonzero(violation.max(axis=0) > LEAST_VIOLATION)
        last = violation[:, demand].argmax(axis=0)
        first = np.where(buckets <= last, before[:, demand], np.inf).argmin(axis=0)
        demand, first, last = demand[first < last], first[first < last], last[first < last]
        if len(demand):
            within = 1.0 * ((first <= buckets) & (buckets <= last))
            rows.at_most(len(demand), 0, (within, shares[:, demand]), (-within, entered[:, None]), (-1, inside[first]))


def cut_subtours(rows: Rows, values: Floats, machine: MachineColumns) -> None:
    """Whatever runs in a bucket must be reached from what was mounted at its start, and not by a circle of its own."""
    if machine.pairs is None or machine.mounted is None:
        return
    source, target = np.nonzero(machine.machine.exists)
    count = machine.shape[0]
    for pairs, mounted, runs in zip(machine.pairs.T, machine.mounted.T, machine.runs.T, strict=False):
        flows = np.zeros((count + 1, count + 1), dtype=np.int32)
        flows[source, target], flows[count, :count] = values[pairs] * FLOW_SCALE, values[mounted] * FLOW_SCALE
        needed = (values[runs] - LEAST_VIOLATION) * FLOW_SCALE
        # What flows straight from the start, or by one changeover, needs no search.
        is_open = needed > flows[count, :count] + np.minimum(flows[count, :count, None], flows[:count, :count]).sum(0)
        for k in np.argsort(-needed).tolist():
            if is_open[k] and (cut_off := _cut_off(flows, k, needed[k])) is not None:
                entries = pairs[cut_off[target] & ~cut_off[source]]
                rows.at_most(1, 0, (1, runs[k]), (-1, mounted[cut_off]), (-1, entries))
                is_open &= ~cut_off


def _cut_off(flows: np.ndarray, k: int, needed: float) -> Flags | None:
    """The smallest set around k into which too little flows from the last node, if there is one."""
    found = maximum_flow(sparse.csr_array(flows), len(flows) - 1, k)
    if found.flow_value >= needed:
        return None
    spare = sparse.csr_array((flows > found.flow.toarray()).T)
    return np.isin(np.arange(len(flows) - 1), breadth_first_order(spare, k, return_predecessors=False))
