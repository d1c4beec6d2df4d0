"""Turns the bound's prices into one cut for each configuration."""

import math
import time

import numpy as np

from lotsmith.model.ir import IR
from lotsmith.model.outcome import Limits
from lotsmith.model.plant import Weights
from lotsmith.search.cut import Cut
from lotsmith.search.graph import ARRIVE, LEAVE
from lotsmith.search.part import Budget, independent_parts, restricted
from lotsmith.search.relaxation import Relaxation


def price_cuts(ir: IR, weights: Weights, limits: Limits) -> list[Cut]:
    deadline = time.monotonic() + limits.seconds
    halt = np.zeros(1, dtype=np.int64)
    cuts = []
    for m, (machine, stock) in enumerate(zip(ir.machines, ir.stocks)):
        relaxation = Relaxation(machine, stock, weights)
        bound = relaxation.evaluate()
        found = relaxation.search(1, math.inf, 2**28, halt)
        if not found.route:
            continue
        cost = found.cost
        bound = relaxation.price_time((cost - bound) / ir.slots, halt)
        for steps in (40, 80, 160, 320, 600, 1200):
            cost = min(cost, relaxation.search(steps // 4, cost, 2**28, halt).cost)
            if limits.stop.is_set() or time.monotonic() > deadline or cost - bound < 1e-6:
                break
            relaxation.walk(steps, cost - bound, halt)
            bound = max(bound, relaxation.evaluate())
        cuts += _cuts_of(m, relaxation)
    return cuts


def _cuts_of(m: int, relaxation: Relaxation) -> list[Cut]:
    fare = relaxation.guide.fare
    # A power of two keeps the sums of rounded prices exact.
    grain = 2.0 ** (math.frexp(np.abs(np.diff(fare[:, :, LEAVE])).max() or 1.0)[1] - 20)
    fare[:] = np.round(fare / grain) * grain
    fare[:, 0, ARRIVE] = -fare[:, 0, LEAVE]
    relaxation.evaluate()
    mounted, entered = np.diff(fare[:, :, LEAVE]), fare[:, :-1].sum(axis=2)
    floors = relaxation.guide.value[:-1].tolist()
    return [Cut(m, k, mounted[k], entered[k], floor) for k, floor in enumerate(floors) if math.isfinite(floor)]
