"""Moves one machine's Lagrange multipliers, or prices, by a subgradient method.

The subgradient is where the configurations' shortest paths disagree with the machine's. A plain step along it changes
one arrival time of one configuration, and the path dodges it by a slot. So each step is spread over neighbouring times
and over the whole horizon, and a part of it is a price of machine time that all configurations share and that leaves
the machine's path indifferent. Steps are in proportion to that price, slot by slot, since an hour of backlog and a
quiet night differ a hundredfold.
"""

from typing import NamedTuple

from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE
from lotsmith.search.bounds.single.paths import Paths
from lotsmith.search.jit.compiler import kernel, routine


class Drift(NamedTuple):
    average: Floats  # [K, T + 1, 2] Of recent multipliers.
    direction: Floats  # [K, T + 1, 2]
    way_in: Integers  # [K] The slots of the quickest changeover into each configuration.
    scratch: Floats  # [10, T + 1]


class Pace(NamedTuple):
    """Step sizes. A reach is the number of slots over which a disagreement is spread."""

    shared: float  # The first step on the shared price, relative to that price.
    shared_fall: float  # Steps shrink as this power of 1 + step / half_life.
    shared_wide: float  # The weight of the far-reaching part of a shared step.
    own: float  # The same for each configuration's own prices.
    own_fall: float
    own_delay: float  # Own steps grow in over this many steps, while the shared price finds its level.
    half_life: float
    response: float  # The new step's part in the direction.
    mounted_wide: float  # This and the next five weigh the parts of an own step against that on being mounted.
    arrive: float
    arrive_near: float
    arrive_wide: float
    leave: float
    leave_near: float
    near: float  # This and the next four are reaches.
    wide: float
    shared_near: float
    shared_far: float
    scale_reach: float
    mean_share: float  # Where machine time is free, steps go by these parts of its mean price,
    gap_share: float  # of the gap per slot,
    entry_share: float  # and of the price of a visit.
    clip: float  # Damps a large disagreement.
    memory: float  # The average covers about the last 1 / memory of the steps.


# Fitted on generated plants, for changeovers that take time and for those that only cost.
TIMED_PACE = Pace(
    shared=0.4,
    shared_fall=0.9,
    shared_wide=10.0,
    own=0.13,
    own_fall=1.0,
    own_delay=11.0,
    half_life=12.0,
    response=0.13,
    mounted_wide=1.9,
    arrive=3.4,
    arrive_near=98.0,
    arrive_wide=2200.0,
    leave=2.5,
    leave_near=6.9,
    near=14.0,
    wide=48.0,
    shared_near=7.9,
    shared_far=150.0,
    scale_reach=15.0,
    mean_share=0.13,
    gap_share=1.0,
    entry_share=0.04,
    clip=0.16,
    memory=4.9,
)
INSTANT_PACE = Pace(
    shared=1.8,
    shared_fall=1.4,
    shared_wide=2.5,
    own=0.078,
    own_fall=1.2,
    own_delay=30.0,
    half_life=9.9,
    response=0.16,
    mounted_wide=0.25,
    arrive=5.6,
    arrive_near=1.9,
    arrive_wide=7.8,
    leave=2.7,
    leave_near=1.9,
    near=5.9,
    wide=77.0,
    shared_near=3.4,
    shared_far=77.0,
    scale_reach=2.4,
    mean_share=0.089,
    gap_share=3.0,
    entry_share=0.01,
    clip=0.3,
    memory=7.1,
)


@kernel
def smooth(values: Floats, smoothed: Floats, slots: int, reach: float) -> None:
    """Spreads each value over about `reach` slots to either side."""
    weight = 1 / (1 + reach)
    level = 0.0
    for t in range(slots):
        level = smoothed[t] = (1 - weight) * level + weight * values[t]
    level = 0.0
    for t in range(slots - 1, -1, -1):
        level = smoothed[t] = (1 - weight) * level + weight * smoothed[t]


@routine
def _shared_step(paths: Paths, drift: Drift, pace: Pace, size: float, gap_per_slot: float) -> None:
    """Leaves each slot's scale in scratch row 0, and in row 1 the step on the price of the time from each slot on."""
    count = len(paths.multiplier)
    slots = paths.multiplier.shape[1] - 1
    scale = drift.scratch[0]
    onward = drift.scratch[1]
    excess = drift.scratch[2]
    price = drift.scratch[3]
    near = drift.scratch[4]
    wide = drift.scratch[5]
    entry = drift.scratch[6]
    for t in range(slots):
        excess[t] = price[t] = entry[t] = 0.0
    for k in range(count):
        mounted = 0.0
        for t in range(slots):
            arrived = paths.surplus[k, t, ARRIVE]
            mounted += arrived - paths.surplus[k, t, LEAVE]
            excess[t] += mounted
            price[t] += paths.multiplier[k, t + 1, LEAVE] - paths.multiplier[k, t, LEAVE]
            entry[t] += abs(paths.multiplier[k, t, ARRIVE] + paths.multiplier[k, t, LEAVE])
            if arrived:
                for changing in range(max(t - drift.way_in[k], 0), t):
                    excess[changing] += arrived
    smooth(price, scale, slots, pace.scale_reach)
    smooth(entry, entry, slots, pace.wide)
    smooth(excess, near, slots, pace.shared_near)
    smooth(excess, wide, slots, pace.shared_far)
    mean = 0.0
    for t in range(slots):
        scale[t] = abs(scale[t]) / count
        mean += scale[t] / slots
    onward[slots] = 0.0
    for t in range(slots - 1, -1, -1):
        scale[t] += pace.gap_share * gap_per_slot + pace.mean_share * mean + pace.entry_share * entry[t] / count
        pull = near[t] + pace.shared_wide * wide[t]
        onward[t] = onward[t + 1] + size * scale[t] * pull / (1 + pace.clip * abs(pull))


@kernel
def move_multipliers(paths: Paths, drift: Drift, pace: Pace, step: int, gap_per_slot: float) -> None:
    """One step from the paths' disagreement, at the size for this step's number."""
    slots = paths.multiplier.shape[1] - 1
    age = 1 + step / pace.half_life
    _shared_step(paths, drift, pace, pace.shared * age**-pace.shared_fall, gap_per_slot)
    size = pace.own * age**-pace.own_fall * (step + 1) / (step + 1 + pace.own_delay)
    near = 1 / (1 + pace.near)
    wide = 1 / (1 + pace.wide)
    novelty = min(1.0, pace.memory / (step + 1))
    scale = drift.scratch[0]
    shared = drift.scratch[1]
    forward = drift.scratch[2:]
    for k in range(len(paths.multiplier)):
        surplus = paths.surplus[k]
        multiplier = paths.multiplier[k]
        direction = drift.direction[k]
        average = drift.average[k]
        # Four smoothings run side by side, forward and then backward.
        mounted = mounted_wide = arrive_near = arrive_wide = leave_near = 0.0
        for t in range(slots):
            mounted = forward[0, t] = mounted + surplus[t, ARRIVE] - surplus[t, LEAVE]
            mounted_wide = forward[1, t] = (1 - wide) * mounted_wide + wide * mounted
            arrive_near = forward[2, t] = (1 - near) * arrive_near + near * surplus[t, ARRIVE]
            arrive_wide = forward[3, t] = (1 - wide) * arrive_wide + wide * surplus[t, ARRIVE]
            leave_near = forward[4, t] = (1 - near) * leave_near + near * surplus[t, LEAVE]
        onward = mounted_wide = arrive_near = arrive_wide = leave_near = 0.0
        for t in range(slots - 1, -1, -1):
            mounted_wide = (1 - wide) * mounted_wide + wide * forward[1, t]
            arrive_near = (1 - near) * arrive_near + near * forward[2, t]
            arrive_wide = (1 - wide) * arrive_wide + wide * forward[3, t]
            leave_near = (1 - near) * leave_near + near * forward[4, t]
            here = size * scale[t]
            onward += here * (forward[0, t] + pace.mounted_wide * mounted_wide)
            arrive = onward + shared[max(t - drift.way_in[k], 0)]
            leave = -onward - shared[t]
            # At time 0 the two multipliers must cancel, or the bound could not be written as cuts.
            if t > 0:
                spread = pace.arrive_near * arrive_near + pace.arrive_wide * arrive_wide
                arrive += here * (pace.arrive * surplus[t, ARRIVE] + spread)
                leave += here * (pace.leave * surplus[t, LEAVE] + pace.leave_near * leave_near)
            direction[t, ARRIVE] += pace.response * (arrive - direction[t, ARRIVE])
            direction[t, LEAVE] += pace.response * (leave - direction[t, LEAVE])
            for side in range(2):
                multiplier[t, side] += direction[t, side]
                average[t, side] += novelty * (multiplier[t, side] - average[t, side])
