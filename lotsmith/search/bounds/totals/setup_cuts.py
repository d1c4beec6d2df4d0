"""Finds the rows about setups that a solution of the program by buckets breaks. They are too many to write out."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.search.bounds.totals.linear import Rows
from lotsmith.search.bounds.totals.machines import MachineColumns

LEAST_VIOLATION = 0.01
# scipy's maximum flow takes whole numbers.
FLOW_SCALE = 10_000
# The first LP has the rows for stretches of up to this many buckets that end as a demand is due.
NEAREST_BUCKETS = 3


def add_first_setups(rows: Rows, machine: MachineColumns, k: int, shares: Integers, due_in: Integers) -> None:
    """Adds the rows of `cut_shares` until each demand is due, from the start and from just before.

    Without them, the first LPs are wasted.
    """
    within = (np.arange(len(shares))[:, None] <= due_in).astype(float)
    for sets in machine.sets[:2]:
        inside = sets.inside[sets.of[k]]
        entered = sets.entered[sets.of[k]]
        rows.at_most(len(due_in), 0, (within, shares), (-within, entered[:, None]), (-1, inside[0]))
    _, mounted, entered = machine.sets[0]
    for early in range(NEAREST_BUCKETS):
        demand = np.flatnonzero((early < due_in) & (due_in < len(shares)))
        stretch = due_in[demand] - np.arange(early + 1)[:, None]
        set_up = (-1, mounted[k, stretch[-1]]), (-1, entered[k, stretch])
        rows.at_most(len(demand), 0, (1, shares[stretch, demand]), *set_up)


def cut_shares(rows: Rows, values: Floats, machine: MachineColumns, k: int, shares: Integers) -> None:
    """Adds the broken rows that tie `shares` [B, demands] to the setups of configuration k.

    A stretch of buckets can make a share of a demand only if the machine is set up at its start or
    within it. This holds for the run, the configuration and the family alike.
    """
    made = values[shares]
    if not made.any():
        return
    bucket, demand = np.nonzero(made - values[machine.runs[k]][:, None] > LEAST_VIOLATION)
    rows.at_most(len(bucket), 0, (1, shares[bucket, demand]), (-1, machine.runs[k, bucket]))
    for sets in machine.sets:
        _cut_stretches(rows, values, shares, sets.inside[sets.of[k]], sets.entered[sets.of[k]])


def _cut_stretches(rows: Rows, values: Floats, shares: Integers, inside: Integers, entered: Integers) -> None:
    """Adds a row for each demand's most broken stretch of two buckets or more, for one set of states."""
    buckets = np.arange(len(shares))[:, None]
    excess = np.cumsum(values[shares] - values[entered][:, None], axis=0)
    excess_before = np.vstack([np.zeros(excess.shape[1]), excess[:-1]])
    allowance = excess_before + values[inside[:-1]][:, None]
    violation = excess - np.minimum.accumulate(allowance, axis=0)
    demand = np.flatnonzero(violation.max(axis=0) > LEAST_VIOLATION)
    last = violation[:, demand].argmax(axis=0)
    first = np.where(buckets <= last, allowance[:, demand], np.inf).argmin(axis=0)

    is_long = first < last
    if not is_long.any():
        return
    demand = demand[is_long]
    first = first[is_long]
    last = last[is_long]
    within = ((first <= buckets) & (buckets <= last)).astype(float)
    rows.at_most(len(demand), 0, (within, shares[:, demand]), (-within, entered[:, None]), (-1, inside[first]))


def cut_subtours(rows: Rows, values: Floats, machine: MachineColumns) -> None:
    """Adds the broken rows against changeovers that go round in a circle of their own.

    Whatever runs in a bucket must be reached from what was mounted at the bucket's start.
    """
    if machine.pairs is None or machine.mounted is None:
        return
    source, target = np.nonzero(machine.machine.exists)
    count = machine.shape[0]
    for pairs, mounted, runs in zip(machine.pairs.T, machine.mounted.T, machine.runs.T, strict=False):
        # The last node is the bucket's start.
        flows = np.zeros((count + 1, count + 1), dtype=np.int32)
        flows[source, target] = values[pairs] * FLOW_SCALE
        flows[count, :count] = values[mounted] * FLOW_SCALE
        needed = (values[runs] - LEAST_VIOLATION) * FLOW_SCALE
        # What flows straight from the start, or by one changeover, needs no search.
        straight = flows[count, :count]
        by_one_changeover = np.minimum(straight[:, None], flows[:count, :count]).sum(axis=0)
        is_in_doubt = needed > straight + by_one_changeover
        for k in np.argsort(-needed).tolist():
            if not is_in_doubt[k]:
                continue
            cut_off = _cut_off(flows, k, needed[k])
            if cut_off is not None:
                entries = pairs[cut_off[target] & ~cut_off[source]]
                rows.at_most(1, 0, (1, runs[k]), (-1, mounted[cut_off]), (-1, entries))
                is_in_doubt &= ~cut_off


def _cut_off(flows: np.ndarray, k: int, needed: float) -> Flags | None:
    """The smallest set around k into which too little flows from the last node, if there is one."""
    found = maximum_flow(sparse.csr_array(flows), len(flows) - 1, k)
    if found.flow_value >= needed:
        return None
    spare = sparse.csr_array((flows > found.flow.toarray()).T)
    can_reach_k = breadth_first_order(spare, k, return_predecessors=False)
    return np.isin(np.arange(len(flows) - 1), can_reach_k)
