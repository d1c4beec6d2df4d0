"""OR-Tools CP-SAT on an interval model of a whole shop or factory.

`shop` holds the data, and `sequences`, `stock` and `components` the model. `first_plan` builds a plan by a rule, and
`improving` has CP-SAT better it piece by piece. The model leaves some plans out and estimates costs by the slot, so
neither its bound nor its objective is passed on: only plans are.
"""

import math
from time import perf_counter

from ortools.sat.python import cp_model

from benchmarks.peers.intervals.first_plan import first_plan
from benchmarks.peers.intervals.improving import Improver
from benchmarks.peers.intervals.sequences import Sequences
from benchmarks.peers.intervals.shop import Shop
from benchmarks.peers.intervals.stock import Stock
from lotsmith import Plant
from lotsmith.model.plan.schedule import Schedule


def solve(plant: Plant, seconds: float, threads: int) -> tuple[list[tuple[float, Schedule]], float]:
    """The last plan of each second, with when it was found, and the time of the end. Building the model counts."""
    began, shop, model = perf_counter(), Shop(plant), cp_model.CpModel()
    first = first_plan(shop)
    plans = [] if first is None else [(perf_counter(), first)]
    sequences = Sequences(model, shop)
    model.minimize(sequences.cost() + Stock(model, shop, sequences).cost())
    if first is not None:
        sequences.hint(first)
    plans += Improver(sequences, began + seconds).run(threads)
    ended, by_second = perf_counter() - began, {math.ceil(at - began): (at - began, plan) for at, plan in plans}
    return [(at, shop.schedule(plan)) for at, plan in by_second.values()], ended
