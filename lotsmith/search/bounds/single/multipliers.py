"""Moves one machine's Lagrange multipliers by a subgradient method.

The subgradient is where the configurations' shortest paths disagree with the machine's. A plain
step along it changes the price of one arrival time, and the path dodges it by a slot. So each step
is spread over neighbouring times and over the whole horizon. A step has two parts:

- The shared part changes a price of machine time that all configurations pay. It leaves the
  machine's path indifferent.
- The own part changes the prices of one configuration.

Both are in proportion to the price of machine time, slot by slot, since an hour of backlog and a
quiet night differ a hundredfold.
"""

from typing import NamedTuple

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.search.bounds.single.graph import ARRIVE, LEAVE
from lotsmith.search.bounds.single.paths import Paths
from lotsmith.search.jit.compiler import inlined, kernel, routine

# The shared part of a step leaves its results in the first two rows of `Drift.scratch`.
_SCALE = 0  # The size of price to which the steps in each slot are in proportion.
_SHARED_STEP = 1  # The step on the price of all machine time from each slot on.
_SPARE = 2  # The rows from here on are working space.
SCRATCH_ROWS = _SPARE + 5

# The rows of working space in which an own step keeps its forward pass.
_MOUNTED, _MOUNTED_WIDE, _ARRIVE_NEAR, _ARRIVE_WIDE, _LEAVE_NEAR = range(5)


class Drift(NamedTuple):
    """What the subgradient method keeps from one step to the next."""

    average: Floats  # [K, T + 1, 2] The running average of the multipliers.
    direction: Floats  # [K, T + 1, 2] The last change of the multipliers.
    way_in: Integers  # [K] The slots of the quickest changeover into each configuration.
    scratch: Floats  # [SCRATCH_ROWS, T + 1]


class Pace(NamedTuple):
    """The constants of the subgradient method."""

    # The size of a step.
    shared: float  # The first shared step, relative to the scale.
    shared_fall: float  # Shared steps shrink as this power of 1 + step / half_life.
    shared_wide: float  # The weight of the far-reaching part of a shared step.
    own: float  # The first own step, relative to the scale.
    own_fall: float  # Own steps shrink as this power.
    own_delay: float  # Own steps start small for this many steps, while the shared price settles.
    half_life: float
    response: float  # The weight of a new step in the direction.

    # The weights of an own step's parts, relative to the disagreement on being mounted.
    mounted_wide: float
    arrive: float
    arrive_near: float
    arrive_wide: float
    leave: float
    leave_near: float

    # Reaches, which are the numbers of slots over which a disagreement or a price is smoothed.
    near: float
    wide: float
    shared_near: float
    shared_far: float
    scale_reach: float

    # What is added to the scale, so that there are steps even where machine time has no price.
    mean_share: float  # This share of the mean price of machine time.
    gap_share: float  # This share of the gap per slot.
    entry_share: float  # This share of the price of a visit.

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


@inlined
def _blend(level: float, value: float, weight: float) -> float:
    """One step of exponential smoothing."""
    return (1 - weight) * level + weight * value


@kernel
def smooth(values: Floats, smoothed: Floats, slots: int, reach: float) -> None:
    """Spreads each value over about `reach` slots to either side."""
    weight = 1 / (1 + reach)
    level = 0.0
    for t in range(slots):
        level = _blend(level, values[t], weight)
        smoothed[t] = level
    level = 0.0
    for t in range(slots - 1, -1, -1):
        level = _blend(level, smoothed[t], weight)
        smoothed[t] = level


@kernel
def move_multipliers(paths: Paths, drift: Drift, pace: Pace, step: int, gap_per_slot: float) -> None:
    """Takes one step along the paths' disagreement. `step` is its number, which sets its size."""
    age = 1 + step / pace.half_life
    shared_size = pace.shared * age**-pace.shared_fall
    own_size = pace.own * age**-pace.own_fall * (step + 1) / (step + 1 + pace.own_delay)
    weight_in_average = min(1.0, pace.memory / (step + 1))
    _find_shared_step(paths, drift, pace, shared_size, gap_per_slot)
    for k in range(len(paths.multiplier)):
        _smooth_forward(paths.surplus[k], pace, drift.scratch[_SPARE:])
        _move_configuration(paths, drift, pace, k, own_size, weight_in_average)


@routine
def _find_shared_step(paths: Paths, drift: Drift, pace: Pace, size: float, gap_per_slot: float) -> None:
    """Fills the rows _SCALE and _SHARED_STEP of the scratch array."""
    count = len(paths.multiplier)
    slots = paths.multiplier.shape[1] - 1
    scale = drift.scratch[_SCALE]
    shared_step = drift.scratch[_SHARED_STEP]
    excess = drift.scratch[_SPARE]
    time_price = drift.scratch[_SPARE + 1]
    excess_near = drift.scratch[_SPARE + 2]
    excess_wide = drift.scratch[_SPARE + 3]
    visit_price = drift.scratch[_SPARE + 4]
    _sum_configurations(paths, drift.way_in, excess, time_price, visit_price)
    smooth(time_price, scale, slots, pace.scale_reach)
    smooth(visit_price, visit_price, slots, pace.wide)
    smooth(excess, excess_near, slots, pace.shared_near)
    smooth(excess, excess_wide, slots, pace.shared_far)
    mean = 0.0
    for t in range(slots):
        scale[t] = abs(scale[t]) / count
        mean += scale[t] / slots
    least_scale = pace.gap_share * gap_per_slot + pace.mean_share * mean
    shared_step[slots] = 0.0
    for t in range(slots - 1, -1, -1):
        scale[t] += least_scale + pace.entry_share * visit_price[t] / count
        pull = excess_near[t] + pace.shared_wide * excess_wide[t]
        damping = 1 + pace.clip * abs(pull)
        shared_step[t] = shared_step[t + 1] + size * scale[t] * pull / damping


@inlined
def _sum_configurations(
    paths: Paths, way_in: Integers, excess: Floats, time_price: Floats, visit_price: Floats
) -> None:
    """Fills three sums over the configurations, for each slot.

    `excess` is the machine time that their paths want beyond what the machine's path gives them.
    `time_price` is the price of being mounted, and `visit_price` that of arriving and leaving at
    once.
    """
    slots = paths.multiplier.shape[1] - 1
    multiplier = paths.multiplier
    for t in range(slots):
        excess[t] = 0.0
        time_price[t] = 0.0
        visit_price[t] = 0.0
    for k in range(len(multiplier)):
        mounted = 0.0
        for t in range(slots):
            arrived = paths.surplus[k, t, ARRIVE]
            mounted += arrived - paths.surplus[k, t, LEAVE]
            excess[t] += mounted
            time_price[t] += multiplier[k, t + 1, LEAVE] - multiplier[k, t, LEAVE]
            visit_price[t] += abs(multiplier[k, t, ARRIVE] + multiplier[k, t, LEAVE])
            if arrived:
                for changing in range(max(t - way_in[k], 0), t):
                    excess[changing] += arrived


@inlined
def _smooth_forward(surplus: Floats, pace: Pace, forward: Floats) -> None:
    """Does the forward half of four smoothings of a surplus, in one loop for speed."""
    near = 1 / (1 + pace.near)
    wide = 1 / (1 + pace.wide)
    mounted = mounted_wide = arrive_near = arrive_wide = leave_near = 0.0
    for t in range(len(surplus) - 1):
        arrived = surplus[t, ARRIVE]
        left = surplus[t, LEAVE]
        mounted = mounted + arrived - left
        mounted_wide = _blend(mounted_wide, mounted, wide)
        arrive_near = _blend(arrive_near, arrived, near)
        arrive_wide = _blend(arrive_wide, arrived, wide)
        leave_near = _blend(leave_near, left, near)
        forward[_MOUNTED, t] = mounted
        forward[_MOUNTED_WIDE, t] = mounted_wide
        forward[_ARRIVE_NEAR, t] = arrive_near
        forward[_ARRIVE_WIDE, t] = arrive_wide
        forward[_LEAVE_NEAR, t] = leave_near


@inlined
def _move_configuration(paths: Paths, drift: Drift, pace: Pace, k: int, size: float, weight_in_average: float) -> None:
    """Finishes the smoothings backward in time, and moves one configuration's prices on the way."""
    surplus = paths.surplus[k]
    multiplier = paths.multiplier[k]
    direction = drift.direction[k]
    average = drift.average[k]
    scale = drift.scratch[_SCALE]
    shared_step = drift.scratch[_SHARED_STEP]
    forward = drift.scratch[_SPARE:]
    slots = len(surplus) - 1
    near = 1 / (1 + pace.near)
    wide = 1 / (1 + pace.wide)
    mounted_wide = arrive_near = arrive_wide = leave_near = 0.0
    mounted_step = 0.0  # The step on the price of being mounted from now to the horizon.
    for t in range(slots - 1, -1, -1):
        mounted_wide = _blend(mounted_wide, forward[_MOUNTED_WIDE, t], wide)
        arrive_near = _blend(arrive_near, forward[_ARRIVE_NEAR, t], near)
        arrive_wide = _blend(arrive_wide, forward[_ARRIVE_WIDE, t], wide)
        leave_near = _blend(leave_near, forward[_LEAVE_NEAR, t], near)
        size_here = size * scale[t]
        mounted_step += size_here * (forward[_MOUNTED, t] + pace.mounted_wide * mounted_wide)
        arrive = mounted_step + shared_step[max(t - drift.way_in[k], 0)]
        leave = -mounted_step - shared_step[t]
        # At time 0 the two multipliers must cancel, or the bound could not be written as cuts.
        if t > 0:
            arrivals_around = pace.arrive_near * arrive_near + pace.arrive_wide * arrive_wide
            arrive += size_here * (pace.arrive * surplus[t, ARRIVE] + arrivals_around)
            leave += size_here * (pace.leave * surplus[t, LEAVE] + pace.leave_near * leave_near)
        direction[t, ARRIVE] += pace.response * (arrive - direction[t, ARRIVE])
        direction[t, LEAVE] += pace.response * (leave - direction[t, LEAVE])
        for event in range(2):
            multiplier[t, event] += direction[t, event]
            average[t, event] += weight_in_average * (multiplier[t, event] - average[t, event])
