"""The arrays that the kernels work on.

N is the number of jobs. Each machine has a *lane*, which lists its jobs, and one last lane holds the jobs that are not
made. Job N stands for both ends of a lane. Times are in the machine's own open slots. All levels of the objective are
in one cost, in whole numbers, each at a weight above all that the later ones can add up to.
"""

from typing import NamedTuple

import numpy as np

Records = np.ndarray

# The step from one job to the next in a lane.
ARC = np.dtype(
    [
        ("cost", np.float64),  # With what the next job costs in this lane at the least.
        ("slots", np.int32),
        (
            "distance",
            np.float32,
        ),  # Its time and cost, in standard deviations. It only says which moves are worth a try.
    ],
    align=True,
)

# A job in a lane.
TASK = np.dtype(
    [
        ("slots", np.int64),  # DOES_NOT_FIT if the machine cannot make it.
        ("curve", np.int64),
        ("latest", np.int64),  # The last start at which its curve is 0.
        ("steepest", np.float64),  # The most and the least that a slot of delay costs after that.
        ("gentlest", np.float64),
    ],
    align=True,
)
DOES_NOT_FIT = -1

# A position in a lane. The last four fields are sums over the lane so far.
PLACE = np.dtype(
    [
        ("job", np.uint32),
        ("curve", np.uint32),
        ("start", np.int64),
        ("end", np.int64),
        ("slack", np.int64),  # The delay that it can take for free. It is below 0 for a late job.
        ("distance", np.float64),  # This and `arc_cost` are those of the arc that leads here.
        ("arc_cost", np.float64),
        ("arc_costs", np.float64),
        ("delay_costs", np.float64),
        ("steepest", np.float64),  # Of the late jobs only.
        ("gentlest", np.float64),
    ],
    align=True,
)

# Exchanges the block of a lane from `begin` to `end` with a block of another lane, or a later one of the same lane.
MOVE = np.dtype(
    [
        ("begin", np.int64),
        ("end", np.int64),
        ("other_lane", np.int64),
        ("other_begin", np.int64),
        ("other_end", np.int64),
        ("change", np.float64),  # In cost.
    ],
    align=True,
)

PROGRESS = np.dtype(
    [
        ("best_cost", np.float64),
        ("base_cost", np.float64),
        ("heat", np.float64),  # The temperature at which a worse sequence becomes the base, as a share of `best_cost`.
        ("block_detour", np.float64),  # A move of several jobs is tried only if it adds less distance than this.
        ("kick", np.int64),  # The most jobs in each block of a kick, and between the two.
        ("patience", np.int64),  # The walk ends after so many kicks in a row without a gain.
        ("failures", np.int64),
        ("first_awake", np.int64),  # `Walk.awake` is a ring.
        ("awake", np.int64),
        ("work", np.int64),  # About the moves that it has looked at.
    ],
    align=True,
)


class JobShop(NamedTuple):
    """The plant. No kernel changes it."""

    arcs: Records  # [lanes, N + 1, N + 1] Of ARC.
    tasks: Records  # [lanes, N + 1] Of TASK.
    curves: np.ndarray  # [curves, starts] The cost of delay. It never falls, and the last start means "never".
    ready: np.ndarray  # [lanes] When each is free for its first job.


class Walk(NamedTuple):
    """One run of iterated descent, which can be paused."""

    places: Records  # [lanes, N + 2] Of PLACE. The jobs are at 1 to the lane's size.
    sizes: np.ndarray  # [lanes]
    lane: np.ndarray  # [N + 1] Where each job is.
    position: np.ndarray  # [N + 1]
    best: np.ndarray  # [3, N] The jobs lane by lane, and the lane and start of each of those.
    base: np.ndarray  # [3, N] The same for the sequence that is kicked.
    awake: np.ndarray  # [N] The jobs whose moves are still to be tried.
    is_awake: np.ndarray  # [N + 1]
    candidates: np.ndarray  # [many, 4] Room for the two blocks of moves within a lane.
    spare: np.ndarray  # [2, N + 2] Room for the jobs of two lanes.
    move: Records  # [1] Of MOVE: the best one found for a job.
    progress: Records  # [1] Of PROGRESS.
    random: np.ndarray  # [1]
