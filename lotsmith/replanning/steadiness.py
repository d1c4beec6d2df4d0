"""Gives a plant the old plan's batches, which `plan_changes` compares with, and puts that term in the objective."""

import math
from dataclasses import replace
from fractions import Fraction
from numbers import Integral, Real

from lotsmith.model.plan.schedule import Schedule, stays
from lotsmith.model.plant import RUN, Batch, Machine, Number, Plant, PreviousBatches, Weights
from lotsmith.support.diagnostics import LotsmithError


def with_previous(plant: Plant, old: Schedule) -> Plant:
    """`old` is the old plan in this plant's slots. Each machine's last batch may have been cut short by its end."""
    until = max((segment.last for segment in old), default=0)
    work = stays(plant, old)

    def previous(machine: Machine) -> PreviousBatches | None:
        own = [stay for stay in work if stay.machine == machine.name]
        runs = (Batch(s.configuration, None if s is own[-1] else s.slots) for s in own if s.state == RUN)
        return PreviousBatches(tuple(runs), until) if until else None

    return replace(plant, machines=tuple(replace(machine, previous=previous(machine)) for machine in plant.machines))


def checked_cost(cost: object) -> Number | None:
    if cost is None:
        return None
    if not isinstance(cost, Real) or isinstance(cost, bool) or not 0 <= float(cost) < math.inf:
        raise LotsmithError(f"--change-cost must be a number of at least 0, not {cost!r}")
    return Fraction(str(cost))


def weighing_changes(plant: Plant, cost: Number | None, rank: int | None) -> Plant:
    """A cost goes into the levels that have `plan_changes`, or else the last. A rank makes it a level of its own."""
    levels = list(plant.objective)
    if cost is not None and rank is not None:
        raise LotsmithError("--change-cost weighs changes and --change-rank ranks them; give one of the two")
    if cost is not None:
        for place in [place for place, level in enumerate(levels) if level.plan_changes] or [-1]:
            levels[place] = replace(levels[place], plan_changes=cost)
    elif rank is not None:
        if not isinstance(rank, Integral) or isinstance(rank, bool) or not 1 <= rank <= len(levels) + 1:
            raise LotsmithError(f"--change-rank must be from 1 to {len(levels) + 1} for this plant, not {rank!r}")
        levels.insert(rank - 1, Weights(plan_changes=1))
    else:
        return plant
    return replace(plant, objective=tuple(levels))
