"""Runs one bound alone, to its end."""

import math
import random

import numpy as np

from lotsmith.model.ir import expand
from lotsmith.search.bounds.totals.bounds import BucketBound, CapacityBound, PeriodBound
from lotsmith.search.bounds.totals.lot_sizes import LotSizeBound
from lotsmith.search.bounds.totals.machines import Detail
from lotsmith.search.bounds.totals.unavoidable import UnavoidableCosts
from lotsmith.search.components import connected_components, restricted


def bound_of(method, plant, weights=None):
    ir, total = expand(plant), 0.0
    for machines in connected_components(ir):
        halt = np.zeros(1, np.int64)
        one = method(restricted(ir, machines), weights or plant.objective[0], 2**29, halt)
        try:
            bound = one.advance(math.inf)
            while not one.exhausted:
                bound = one.advance(math.inf)
        finally:
            halt[0] = 1
        total += bound
    return total


def with_drawn_buckets(seed):
    """Small plants get a bucket for each slot, so this draws fewer, and the detail, as for large ones."""

    class Drawn(BucketBound):
        def layout(self):
            chance, (*slots, last) = random.Random(seed), np.flatnonzero(self.ir.costed)
            return np.array([*(slot for slot in slots if chance.random() < 0.3), last]), chance.choice(list(Detail))

    return Drawn


def every_method(seed):
    return UnavoidableCosts, LotSizeBound, CapacityBound, PeriodBound, with_drawn_buckets(seed)
