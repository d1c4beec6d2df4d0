"""The cells in which an exact path counts a configuration's output so far.

A run slot fills a whole number of cells on each machine. If the rates have no common divisor that is large enough, a
cell stands for a range of outputs, and costs the least of them. The last cell also stands for all larger outputs. The
end of a run drops the count by its scrap, and to the last full pack.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Floats, Integers
from lotsmith.model.ir.steps import common_step
from lotsmith.model.plant import Number, Weights
from lotsmith.search.bounds.shop.configuration import Configuration, Place
from lotsmith.search.bounds.supply import SLACK, opening_pack, shortest_batches

# Output is counted in packs only if a pack has room for this many cells.
LEAST_CELLS_IN_A_PACK = 4
# The numbers of cells to a pack that are tried where none is exact.
MOST_TRIALS = 1000
_LOW, _HIGH = range(2)


class Cells(NamedTuple):
    """N cells of output, for M machines and P products.

    Attributes:
        per_slot: [M] The cells that a run slot fills.
        carried: [M] The cells that an opening run has in its unfinished pack, and has made as scrap.
        ranges: [1 or 2, 2, P, N] The least and the most output that has reached stock. A count that
            drops takes two tables. The first holds between runs and the second during one. For a path
            on several machines at once, the first holds while it is mounted on at most one.
        kept: [2, N] The first and the last cell to which the count may drop if a run ends here.
            It is [2, 0] if the count never drops.
        per_pack: The cells in a pack.
        final_cost: [N] The production cost of the packed products.
        is_rounded: Whether a run slot of any but the fastest machines may fill one cell less.
    """

    per_slot: Integers
    carried: Integers
    ranges: Floats
    kept: Integers
    per_pack: int
    final_cost: Floats
    is_rounded: bool = False


def count_output(configuration: Configuration, weights: Weights, finest: int) -> Cells:
    """Chooses cells of which the fastest machine fills at most about `finest` in a slot."""
    if _can_count_in_packs(configuration, finest):
        cells = _in_packs(configuration, finest)
    elif _can_drop_scrap(configuration):
        cells = _less_scrap(configuration, finest)
    elif _gains_by_rounding(configuration, finest):
        cells = _rounded_up(configuration, finest)
    else:
        cells = _in_run_slots(configuration, finest)

    # The last cell reaches up to the most that any plan makes. Each machine may open with an
    # unfinished pack.
    run_slots = configuration.steps * configuration.at_once
    carried = configuration.packs * len(configuration.places)
    most_made = configuration.rates.max(axis=0) * run_slots + carried
    cells.ranges[:, _HIGH, :, -1] = np.maximum(cells.ranges[:, _HIGH, :, -1], most_made)

    # A path on several machines at once counts nothing that ends in an unfinished pack.
    table = -1 if configuration.at_once == 1 else 0
    prices = float(weights.production_cost) * _packed_unit_costs(configuration)
    cells.final_cost[:] = prices @ cells.ranges[table, _LOW]
    return cells


def _packed_unit_costs(configuration: Configuration) -> Floats:
    """[P] Each product's unit cost on its cheapest machine, or 0 if it has neither packs nor scrap."""
    by_product = zip(*configuration.outputs, strict=True)
    cheapest = [float(min(output.unit_cost for output in outputs)) for outputs in by_product]
    return np.where(configuration.losses > 0, cheapest, 0.0)


def _can_count_in_packs(configuration: Configuration, finest: int) -> bool:
    """Whether all products fill their packs together, in neither too short nor too long a time."""
    for outputs in configuration.outputs:
        if not all(output.pack for output in outputs):
            return False
        packs_per_slot = {Fraction(output.rate) / (output.pack or 1) for output in outputs}
        packs_of_scrap = {Fraction(output.scrap) / (output.pack or 1) for output in outputs}
        if len(packs_per_slot) > 1 or len(packs_of_scrap) > 1:
            return False
    fastest = max(outputs[0].rate for outputs in configuration.outputs)
    slots_per_pack = (configuration.outputs[0][0].pack or 0) / fastest
    return LEAST_CELLS_IN_A_PACK / finest <= slots_per_pack <= configuration.enough


def _in_run_slots(configuration: Configuration, finest: int) -> Cells:
    """Cells that count what was run. Packs and scrap only widen the range that a cell stands for."""
    per_slot = _cells_per_slot(configuration.speeds, finest)
    count = np.arange(math.ceil(configuration.counted * per_slot.max()) + 1)
    per_cell = configuration.rates / per_slot[:, None]
    low = per_cell.min(axis=0)[:, None] * count
    high = per_cell.max(axis=0)[:, None] * count
    opening_runs = sum(place.opens_running for place in configuration.places)
    for p, (pack, lost) in enumerate(zip(configuration.packs, configuration.losses, strict=True)):
        if lost:
            # Each run loses its scrap and less than a pack, and an opening run brings less than a pack with it.
            # Every run has lasted a minimum batch, but for opening runs and those still going on.
            full_runs = count / (_shortest_batches(configuration) * per_slot).min()
            runs = full_runs + opening_runs + len(per_slot)
            low[p] = np.maximum(low[p] - runs * lost, 0)
            high[p] += opening_runs * pack
    return Cells(
        per_slot=per_slot,
        carried=np.zeros_like(per_slot),
        ranges=np.array([[low, high]]),
        kept=np.zeros((2, 0), dtype=np.int64),
        per_pack=1,
        final_cost=np.zeros(len(count)),
    )


def _gains_by_rounding(configuration: Configuration, finest: int) -> bool:
    """Whether its machines are pooled, and `_in_run_slots` would give it wider ranges on average.

    Rounding makes the slower machines faster, which loses little only where a path may take the fastest anyway.
    """
    if not configuration.is_pooled or configuration.losses.any():
        return False
    per_cell = configuration.speeds / _cells_per_slot(configuration.speeds, finest)
    widest_range = configuration.counted * (1 - per_cell.min() / per_cell.max())
    return widest_range / 2 > 1 / finest


def _rounded_up(configuration: Configuration, finest: int) -> Cells:
    """Cells that count the first product's output, rounded up. So the ranges do not widen as the count grows."""
    rates = configuration.rates
    per_cell = rates / rates[:, :1] * rates[:, 0].max() / finest
    count = np.arange(math.ceil(configuration.counted * finest) + 2)
    low = per_cell.min(axis=0)[:, None] * np.maximum(count - 1, 0) * (1 - SLACK)
    high = per_cell.max(axis=0)[:, None] * count * (1 + SLACK)
    per_slot = np.ceil(configuration.speeds * finest).astype(np.int64)
    return Cells(
        per_slot=per_slot,
        carried=np.zeros_like(per_slot),
        ranges=np.array([[low, high]]),
        kept=np.zeros((2, 0), dtype=np.int64),
        per_pack=1,
        final_cost=np.zeros(len(count)),
        is_rounded=True,
    )


def _can_drop_scrap(configuration: Configuration) -> bool:
    """Whether it makes one product, which has scrap and no large pack."""
    output, *others = configuration.outputs[0]
    largest_pack = LEAST_CELLS_IN_A_PACK * output.rate if configuration.at_once == 1 else 0
    return bool(output.scrap) and not others and (output.pack or 0) <= largest_pack


def _less_scrap(configuration: Configuration, finest: int) -> Cells:
    """Cells that count what was run, less what each run that has ended lost.

    A run may drop a cell more or less, so some path stays within a cell of the plan's count.
    """
    per_slot = _cells_per_slot(configuration.speeds, finest)
    per_slot *= max(finest // per_slot.max(), 1)
    per_cell = configuration.rates[:, 0] / per_slot
    lost = configuration.losses[0] / per_cell
    most_lost = math.ceil(lost.max() * (1 + SLACK))
    least_lost = math.floor((np.array(_least_scrap(configuration), dtype=float) / per_cell).min() * (1 - SLACK))
    count = np.arange(math.ceil(configuration.counted * per_slot.max()) + most_lost + 1)
    low = per_cell.min() * np.maximum(count - 1, 0)
    low_in_a_run = per_cell.min() * np.maximum(count - 1 - most_lost, 0)
    high = per_cell.max() * (count + 1)
    kept = np.maximum([count - most_lost, count - least_lost], 0)
    kept[1, -1] = count[-1]
    behind = np.array([_behind_opening_run(place) for place in configuration.places], dtype=float)
    return Cells(
        per_slot=per_slot,
        carried=np.ceil(behind / per_cell).astype(np.int64),
        ranges=np.array([[[low], [high]], [[low_in_a_run], [high]]]),
        kept=kept,
        per_pack=1,
        final_cost=np.zeros(len(count)),
    )


def _least_scrap(configuration: Configuration) -> list[Number]:
    """[M] The least of its first product that a run loses. It may be over before its scrap is."""
    firsts = [(place, place.outputs[0]) for place in configuration.places]
    return [min(each.scrap, each.rate * int(shortest_batches(place.machine)[place.k])) for place, each in firsts]


def _cells_per_slot(speeds: Floats, finest: int) -> Integers:
    """[M] The smallest whole numbers, up to `finest`, that are most nearly in proportion to the speeds."""
    choices = np.maximum(np.rint(np.arange(1, finest + 1)[:, None] * speeds), 1)
    errors = np.ptp(np.log(choices / speeds), axis=1)
    first_best = np.argmax(errors <= errors.min() + 1e-12)
    return choices[first_best].astype(np.int64)


def _shortest_batches(configuration: Configuration) -> Integers:
    """[M] The minimum batch. It is read in the second slot, since the first may be an opening run's."""
    fits = configuration.fits
    second_slot = min(1, fits.batch_end.shape[1] - 1)
    return np.where(fits.slots > 1, fits.batch_end[:, second_slot] - 1, 1)


def _in_packs(configuration: Configuration, finest: int) -> Cells:
    """Cells of which a pack has a whole number.

    Rates are rounded up, so a run has made the count or slightly less.
    """
    pack = configuration.outputs[0][0].pack or 1
    speeds = [Fraction(outputs[0].rate) / pack for outputs in configuration.outputs]  # Packs in a slot.
    per_pack = _cells_per_pack(speeds, finest)
    per_slot = [math.ceil(speed * per_pack) for speed in speeds]
    carried = [Fraction(_behind_opening_run(place)) / pack * per_pack for place in configuration.places]

    # At least this share of the count was really made.
    share = min(speed * per_pack / cells for speed, cells in zip(speeds, per_slot, strict=True))
    enough_packs = math.ceil(configuration.counted * np.max(per_slot) / share / per_pack) + 1
    count = np.arange(enough_packs * per_pack + 1)
    surely_made = count
    if share < 1:
        surely_made = np.floor(count * float(share) * (1 - 1e-12)).astype(np.int64)
    if any(cells.denominator > 1 for cells in carried):
        surely_made = np.maximum(surely_made - 1, 0)
    most_scrap = math.ceil(Fraction(configuration.outputs[0][0].scrap) / pack * per_pack)
    least_scrap = math.floor(Fraction(min(_least_scrap(configuration))) / pack * per_pack)
    sure_packs = np.maximum(surely_made - most_scrap, 0) // per_pack
    counted_packs = count // per_pack
    most_kept = np.maximum(count - least_scrap, 0) // per_pack
    most_kept[-1] = counted_packs[-1]

    if configuration.at_once == 1:
        fewest_packs = sure_packs
    else:
        # What several machines have in their unfinished packs can add up to whole ones.
        fewest_packs = np.maximum(counted_packs - (configuration.at_once - 1), 0)
    sizes = configuration.packs[:, None]
    counted = sizes * counted_packs
    return Cells(
        per_slot=np.array(per_slot),
        carried=np.array([math.ceil(cells) for cells in carried]),
        ranges=np.array([[counted, counted], [sizes * fewest_packs, counted]]),
        kept=np.array([sure_packs, most_kept]) * per_pack,
        per_pack=per_pack,
        final_cost=np.zeros(len(count)),
    )


def _cells_per_pack(speeds: list[Fraction], finest: int) -> int:
    """The number at which every run slot fills whole cells, or else the one that rounds up least."""
    most = max(int(finest / max(speeds)), 1)
    exact = common_step([1, *speeds]).denominator
    if exact <= most:
        return exact
    choices = np.arange(max(most - MOST_TRIALS, 1), most + 1)
    per_slot = choices[:, None] * np.array(speeds, dtype=float)
    rounding = (np.ceil(per_slot) / per_slot).max(axis=1)
    return int(choices[np.argmin(rounding)])


def _behind_opening_run(place: Place) -> Number:
    """What an opening run has made of its first product that has not reached stock: scrap, and part of a pack."""
    if not place.opens_running:
        return 0
    opening = place.machine.openings[0]
    output = place.outputs[0]
    scrap = output.scrap if opening.past_scrap else min(output.scrap, output.rate * opening.spent)
    return scrap + opening_pack(place.machine, output)
