"""A configuration alone, without smoothing and in double precision: the path on which the lower bound rests.

Its nodes are (step, output so far, state). The state is away, or on one of its machines: a sibling is mounted, it
idles, or it runs. It pays for its stock and for its events. Every plan gives a path that costs no more than the plan
does.

Output is counted in cells, of which a run slot fills a whole number on each machine. If the rates have no common
divisor that is large enough, a cell stands for a range of outputs and costs the least of them. The last cell stands for
all that is more. With packs, a run's end drops the count to the last full pack.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir import common_step
from lotsmith.model.ir.machine import Floats, Integers
from lotsmith.model.plant import Weights
from lotsmith.search.bounds.events import (
    ARRIVES,
    FOLLOWS_SIBLING,
    LEAVES,
    SIBLING_ARRIVES,
    SIBLING_LEAVES,
    YIELDS_TO_SIBLING,
)
from lotsmith.search.bounds.shop.configuration import Configuration, Fits, opens_running, stock_costs
from lotsmith.search.jit.compiler import kernel, routine, unsigned

# The steps whose stock is costed at once.
STEPS_AT_A_TIME = 8


class Cells(NamedTuple):
    """N cells of output, for M machines and P products."""

    per_slot: Integers  # [M]
    carried: Integers  # [M] What an opening run has in its unfinished pack.
    # [1 or 2, 2, P, N] The least and most in stock. With packs: between runs, then during one. For a path on several
    # machines at once: mounted on at most one, then on more.
    ranges: Floats
    kept: Integers  # [2, N or 0] With packs: the first and last cell in which a run that ends here may leave the count.
    per_pack: int
    final_cost: Floats  # [N] The production cost of packs.


class Values(NamedTuple):
    """The least cost from the current step on, for each cell."""

    away: Floats  # [N]
    sibling: Floats  # [M, N]
    idle: Floats  # [M, N]
    running_on: Floats  # [M, N] Of running to the horizon's end. A batch costs the difference of two of these.
    stopping: Floats  # [M, longest batch + 1, N] By slot, in a ring: what a run saves on that by ending when it likes.
    spare: Floats  # [N]


def count_output(configuration: Configuration, weights: Weights, finest: int) -> Cells:
    """Cells of which the fastest machine fills about `finest` in a slot, at most."""
    outputs = configuration.outputs
    rates = configuration.rates
    fastest = max(row[0].rate for row in outputs)
    packs = [output.pack or 0 for output in outputs[0]]
    fill_together = all(packs) and all(
        len({Fraction(one.rate) / (one.pack or 1) for one in row}) == 1 for row in outputs
    )
    if fill_together and 4 / finest <= packs[0] / fastest <= configuration.enough:
        cells = _in_packs(configuration, finest)
    else:
        cells = _in_run_slots(configuration, finest)
    # No plan makes more than this, even with a pack that was begun before the horizon.
    run_slots = configuration.fits.slot_at.shape[1] * configuration.at_once
    most = rates.max(axis=0) * run_slots + np.array(packs, float) * len(rates)
    cells.ranges[:, 1, :, -1] = np.maximum(cells.ranges[:, 1, :, -1], most)
    unit_costs = [min(one.unit_cost for one in each) if each[0].pack else 0 for each in zip(*outputs, strict=True)]
    # A path on several machines at once counts nothing that ends in an unfinished pack.
    made = cells.ranges[-1 if configuration.at_once == 1 else 0, 0]
    cells.final_cost[:] = float(weights.production_cost) * np.array(unit_costs, dtype=float) @ made
    return cells


def _in_run_slots(configuration: Configuration, finest: int) -> Cells:
    choices = np.maximum(np.rint(np.arange(1, finest + 1)[:, None] * configuration.speeds), 1)
    errors = np.ptp(np.log(choices / configuration.speeds), axis=1)
    per_slot = choices[np.argmax(errors <= errors.min() + 1e-12)].astype(np.int64)
    count = np.arange(math.ceil(configuration.enough * per_slot.max()) + 1)
    per_cell = configuration.rates / per_slot[:, None]
    low = per_cell.min(axis=0)[:, None] * count
    high = per_cell.max(axis=0)[:, None] * count
    for p, output in enumerate(configuration.outputs[0]):
        if output.pack:
            # Each run loses less than a pack. All but an opening one and the current one last a minimum batch.
            fits = configuration.fits
            pack = float(output.pack)
            shortest = np.where(fits.slots > 1, fits.batch_end[:, min(1, fits.batch_end.shape[1] - 1)] - 1, 1)
            openings = sum(opens_running(*place) for place in configuration.places)
            runs = count / (shortest * per_slot).min() + openings + len(per_slot)
            low[p], high[p] = np.maximum(low[p] - runs * pack, 0), high[p] + openings * pack
    return Cells(per_slot, 0 * per_slot, np.array([[low, high]]), np.zeros((2, 0), np.int64), 1, np.zeros(len(count)))


def _in_packs(configuration: Configuration, finest: int) -> Cells:
    """A pack is a whole number of cells. Rates are rounded up, so a run has made the count or slightly less."""
    pack = configuration.outputs[0][0].pack or 1
    speeds = [Fraction(row[0].rate) / pack for row in configuration.outputs]
    most = max(int(finest / max(speeds)), 1)
    per_pack = common_step([1, *speeds]).denominator
    if per_pack > most:
        choices = np.arange(max(most - 1000, 1), most + 1)[:, None]
        exact = choices * np.array(speeds, dtype=float)
        per_pack = int(choices[np.argmin((np.ceil(exact) / exact).max(axis=1)), 0])
    per_slot = np.array([math.ceil(speed * per_pack) for speed in speeds])
    carried = [
        machine.openings[0].spent * speed % 1 * per_pack if opens_running(machine, k) else Fraction(0)
        for (machine, k), speed in zip(configuration.places, speeds, strict=True)
    ]
    share = min(speed * per_pack / cells for speed, cells in zip(speeds, per_slot.tolist(), strict=True))
    count = np.arange((math.ceil(configuration.enough * per_slot.max() / share / per_pack) + 1) * per_pack + 1)
    surely = count if share == 1 else np.floor(count * float(share) * (1 - 1e-12)).astype(np.int64)
    surely = np.maximum(surely - any(cells.denominator > 1 for cells in carried), 0)
    kept = np.array([surely, count]) // per_pack
    packs = np.array([[float(output.pack or 0)] for output in configuration.outputs[0]])
    # What several machines have in their unfinished packs can add up to whole ones.
    fewest = kept[0] if configuration.at_once == 1 else np.maximum(kept[1] - (configuration.at_once - 1), 0)
    ranges = np.array([[packs * kept[1]] * 2, [packs * fewest, packs * kept[1]]])
    rounded = np.array([math.ceil(cells) for cells in carried])
    return Cells(per_slot, rounded, ranges, kept * per_pack, per_pack, np.zeros(len(count)))


def path_value(
    configuration: Configuration, cells: Cells, multipliers: np.ndarray, halt: Integers
) -> tuple[float, float]:
    """The length of the shortest path, or minus infinity after a halt, and a limit on the costs that it summed."""
    fits = configuration.fits
    final = cells.final_cost
    machines = len(configuration.places)
    ring = int((fits.batch_end - np.arange(fits.batch_end.shape[1])).max()) + 1
    sibling, idle, running_on = (np.tile(final, (machines, 1)) for _ in range(3))
    values = Values(final.copy(), sibling, idle, running_on, np.zeros((machines, ring, len(final))), final.copy())
    for first, end, costs in stock_costs_backward(configuration, cells):
        if halt[0]:
            return -math.inf, 0.0
        _step_back(fits, cells, multipliers, first, costs[0, : end - first], costs[-1, : end - first], values)
    return float(values.away[0]), largest_sum(configuration, cells)


def stock_costs_backward(configuration: Configuration, cells: Cells) -> Iterator[tuple[int, int, Floats]]:
    """A few steps at a time: the first, the one after the last, and [ranges, steps, N] in a table that is reused."""
    costs = np.zeros((len(cells.ranges), STEPS_AT_A_TIME, len(cells.final_cost)))
    for end in range(configuration.fits.slot_at.shape[1], 0, -STEPS_AT_A_TIME):
        first = max(end - STEPS_AT_A_TIME, 0)
        for table, (low, high) in zip(costs, cells.ranges, strict=True):
            stock_costs(configuration.stock, first, low, high, table[: end - first])
        yield first, end, costs


def largest_sum(configuration: Configuration, cells: Cells) -> float:
    """A limit on the costs along any path, apart from its multipliers."""
    fits = configuration.fits
    stock = configuration.stock
    quantity = np.abs(stock.due) + stock.target + cells.ranges[-1, 1, :, -1:]
    has_rules = np.isfinite(stock.least).any() or np.isfinite(stock.most).any()
    per_unit = np.abs(stock.rates).sum(axis=1)
    stock_cost = (per_unit @ quantity + has_rules * len(quantity) * stock.penalty) @ stock.costed
    idle_cost = fits.slot_at.shape[1] * configuration.at_once * fits.idle_cost
    return float(cells.final_cost[-1] + stock_cost + fits.run_cost.sum() + idle_cost)


@kernel
def _step_back(
    fits: Fits, cells: Cells, multipliers: np.ndarray, first: int, resting: Floats, running: Floats, values: Values
) -> None:
    away = values.away
    ring = values.stopping.shape[1]
    count = len(values.away)
    for step in range(first + len(resting) - 1, first - 1, -1):
        cost = resting[step - first]
        add(away, cost)
        for m in range(len(fits.row)):
            i = fits.slot_at[m, step]
            sibling = values.sibling[m]
            idle = values.idle[m]
            running_on = values.running_on[m]
            add(sibling, cost)
            add(idle, cost)
            add(running_on, running[step - first])
            if i < 0:
                continue
            shift(running_on, cells.per_slot[m], fits.run_cost[m, i], running_on)
            end = fits.batch_end[m, i]
            batch = values.spare
            paid = multipliers[fits.row[m], i]
            shift(values.stopping[m, end % ring], (end - i) * cells.per_slot[m], 0.0, batch)
            add(batch, running_on)
            if i == 0:
                shift(batch, cells.carried[m], 0.0, batch)
            arrives = paid[ARRIVES]
            sibling_arrives = paid[SIBLING_ARRIVES] if fits.has_siblings[m] else np.inf
            for n in range(count):
                idle[n] = min(idle[n] + fits.idle_cost, batch[n])
                away[n] = min(away[n], idle[n] + arrives, sibling[n] + sibling_arrives)
        for m in range(len(fits.row)):
            i = fits.slot_at[m, step]
            sibling = values.sibling[m]
            idle = values.idle[m]
            running_on = values.running_on[m]
            if i < 0:
                continue
            paid = multipliers[fits.row[m], i]
            leaves = paid[LEAVES]
            follows = paid[FOLLOWS_SIBLING]
            sibling_leaves = paid[SIBLING_LEAVES]
            yields = paid[YIELDS_TO_SIBLING] if fits.has_siblings[m] else np.inf
            for n in range(count):
                own = idle[n]
                other = sibling[n]
                idle[n] = min(own, away[n] + leaves, other + yields)
                sibling[n] = min(other, own + follows, away[n] + sibling_leaves)
            stopping = values.stopping[m, i % ring]
            ended = idle
            if cells.kept.shape[1]:
                ended = values.spare
                _drop_unfinished_pack(cells, idle, ended)
            shift(values.stopping[m, (i + 1) % ring], cells.per_slot[m], 0.0, stopping)
            for n in range(count):
                stopping[n] = min(stopping[n], ended[n] - running_on[n])


@routine
def add(row: Floats, more: Floats) -> None:
    for n in range(len(row)):
        row[n] += more[n]


@routine
def shift(row: Floats, cells: int, extra: float, shifted: Floats) -> None:
    """The values so many cells further on, plus `extra`."""
    within = max(len(row) - cells, 0)
    last = row[len(row) - 1] + extra
    for n in range(within):
        shifted[n] = row[unsigned(n + cells)] + extra
    for n in range(within, len(row)):
        shifted[unsigned(n)] = last


@routine
def _drop_unfinished_pack(cells: Cells, idle: Floats, ended: Floats) -> None:
    first = -1
    last = -1
    least = 0.0
    for n in range(len(idle)):
        if cells.kept[0, n] != first or cells.kept[1, n] != last:
            first = cells.kept[0, n]
            last = cells.kept[1, n]
            least = np.inf
            for kept in range(first, last + 1, cells.per_pack):
                least = min(least, idle[kept])
        ended[n] = least
