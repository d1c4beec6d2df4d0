"""How the prices move.

A plain subgradient step changes one arrival time of one configuration, and the path dodges it by a slot. So each step
is spread over neighbouring times and over the whole horizon, and a part of it is a price of machine time that all
configurations share and that leaves the machine's path indifferent. Steps are in proportion to that price, slot by
slot, since an hour of backlog and a quiet night differ a hundredfold.
"""

from typing import NamedTuple

from lotsmith.model.machine_ir import Floats, Integers
from lotsmith.search.graph import ARRIVE, LEAVE
from lotsmith.search.jit import kernel, routine
from lotsmith.search.paths import Paths


class Drift(NamedTuple):
    average: Floats  # [K, T + 1, 2] Of recent fares.
    direction: Floats  # [K, T + 1, 2]
    way_in: Integers  # [K] The slots of the quickest changeover into each configuration.
    scratch: Floats  # [10, T + 1]


class Pace(NamedTuple):
    """Step sizes. A reach is the number of slots over which a disagreement is spread."""

    shared: float  # The first step on the shared price, relative to that price.
    shared_fall: float  # Steps shrink as this power of 1 + step / half_life.
    shared_wide: float
    own: float  # The same for each configuration's own prices.
    own_fall: float
    own_delay: float  # Own steps grow in over this many steps, while the shared price finds its level.
    half_life: float
    inertia: float  # The new step's part in the direction.
    mounted_wide: float  # This and the next five weigh the parts of an own step against that on being mounted.
    arrive: float
    arrive_near: float
    arrive_wide: float
    leave: float
    leave_near: float
    near: float
    wide: float
    shared_near: float
    scale_reach: float
    mean_floor: float  # Where machine time is free, steps go by its mean price
    gap_floor: float  # and by the gap per slot.
    clip: float
    memory: float  # The average covers about the last 1 / memory of the steps.


# Fitted by an evolution strategy on generated plants, for changeovers that take time and for those that only cost.
TIMED_PACE = Pace(
    **{
        **dict(
            shared=1.0,
            shared_fall=1.0,
            shared_wide=0.5,
            own=0.2,
            own_fall=1.0,
            own_delay=20.0,
            half_life=40.0,
            inertia=0.15,
            mounted_wide=1.0,
            arrive=10.0,
            arrive_near=60.0,
            arrive_wide=500.0,
            leave=3.0,
            leave_near=10.0,
            near=5.0,
            wide=60.0,
            shared_near=2.0,
            scale_reach=10.0,
            mean_floor=0.1,
            gap_floor=0.3,
            clip=0.5,
            memory=8.0,
        )
    }
)
INSTANT_PACE = Pace(
    **{
        "shared": 1.21,
        "shared_fall": 0.983,
        "shared_wide": 1.09,
        "own": 0.122,
        "own_fall": 1.1,
        "own_delay": 51.8,
        "half_life": 23.0,
        "inertia": 0.11,
        "mounted_wide": 0.195,
        "arrive": 1.3,
        "arrive_near": 1.42,
        "arrive_wide": 8.77,
        "leave": 1.84,
        "leave_near": 1.66,
        "near": 5.01,
        "wide": 132.0,
        "shared_near": 3.35,
        "scale_reach": 4.52,
        "mean_floor": 0.163,
        "gap_floor": 0.726,
        "clip": 0.204,
        "memory": 7.06,
    }
)


@routine
def _smooth(values: Floats, smoothed: Floats, slots: int, reach: float) -> None:
    weight, level = 1 / (1 + reach), 0.0
    for t in range(slots):
        level = smoothed[t] = (1 - weight) * level + weight * values[t]
    level = 0.0
    for t in range(slots - 1, -1, -1):
        level = smoothed[t] = (1 - weight) * level + weight * smoothed[t]


@routine
def _shared_step(paths: Paths, drift: Drift, pace: Pace, size: float, gap_per_slot: float) -> None:
    """Leaves each slot's scale in scratch row 0, and in row 1 the step on the price of the time from each slot on."""
    count, slots = len(paths.fare), paths.fare.shape[1] - 1
    scale, onward, excess, price = drift.scratch[0], drift.scratch[1], drift.scratch[2], drift.scratch[3]
    near, wide = drift.scratch[4], drift.scratch[5]
    for t in range(slots):
        excess[t] = price[t] = 0.0
    for k in range(count):
        mounted = 0.0
        for t in range(slots):
            arrived = paths.surplus[k, t, ARRIVE]
            mounted += arrived - paths.surplus[k, t, LEAVE]
            excess[t] += mounted
            price[t] += paths.fare[k, t + 1, LEAVE] - paths.fare[k, t, LEAVE]
            if arrived:
                for changing in range(max(t - drift.way_in[k], 0), t):
                    excess[changing] += arrived
    _smooth(price, scale, slots, pace.scale_reach)
    _smooth(excess, near, slots, pace.shared_near)
    _smooth(excess, wide, slots, pace.wide)
    mean = 0.0
    for t in range(slots):
        scale[t] = abs(scale[t]) / count
        mean += scale[t] / slots
    onward[slots] = 0.0
    for t in range(slots - 1, -1, -1):
        scale[t] += pace.gap_floor * gap_per_slot + pace.mean_floor * mean
        pull = near[t] + pace.shared_wide * wide[t]
        onward[t] = onward[t + 1] + size * scale[t] * pull / (1 + pace.clip * abs(pull))


@kernel
def move_prices(paths: Paths, drift: Drift, pace: Pace, step: int, gap_per_slot: float) -> None:
    """One step from the paths' disagreement, at the size for this step's number."""
    slots, age = paths.fare.shape[1] - 1, 1 + step / pace.half_life
    _shared_step(paths, drift, pace, pace.shared * age**-pace.shared_fall, gap_per_slot)
    size = pace.own * age**-pace.own_fall * (step + 1) / (step + 1 + pace.own_delay)
    near, wide, novelty = 1 / (1 + pace.near), 1 / (1 + pace.wide), min(1.0, pace.memory / (step + 1))
    scale, shared, forward = drift.scratch[0], drift.scratch[1], drift.scratch[2:]
    for k in range(len(paths.fare)):
        surplus, fare, direction, average = paths.surplus[k], paths.fare[k], drift.direction[k], drift.average[k]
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
            arrive, leave = onward + shared[max(t - drift.way_in[k], 0)], -onward - shared[t]
            # At time 0 the two fares must cancel, or the bound could not be written as cuts.
            if t > 0:
                spread = pace.arrive_near * arrive_near + pace.arrive_wide * arrive_wide
                arrive += here * (pace.arrive * surplus[t, ARRIVE] + spread)
                leave += here * (pace.leave * surplus[t, LEAVE] + pace.leave_near * leave_near)
            direction[t, ARRIVE] += pace.inertia * (arrive - direction[t, ARRIVE])
            direction[t, LEAVE] += pace.inertia * (leave - direction[t, LEAVE])
            for side in range(2):
                fare[t, side] += direction[t, side]
                average[t, side] += novelty * (fare[t, side] - average[t, side])
