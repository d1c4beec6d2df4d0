"""Makes a drafted move only if it keeps every rule and is better in the ranking of the levels.

No sum of the levels could tell that in floating point, so they are costed in turn until one
differs. Meanwhile the plan itself has no weights. All that `try_move` then counts is broken rules.
"""

import math
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats
from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.plans.accounts import cost_touch
from lotsmith.search.plans.arrays import WEIGHTS, Record, Records, Shop, Work
from lotsmith.search.plans.changed_runs import change_runs
from lotsmith.search.plans.edits import finish
from lotsmith.search.plans.gaps import cost_batch
from lotsmith.search.plans.steadiness import plan_changes
from lotsmith.search.plans.stock_cost import stock_cost
from lotsmith.search.plans.trial import try_move

# What becomes of a move. A blocked one is better, but breaks a rule that is not on a product's stock.
MADE, NO_GAIN, BLOCKED = range(3)

_STOCK_TERMS = ("backorders", "uncovered", "final_stock", "holding_cost", "expired", "lateness", "late_orders")


class Ranking(NamedTuple):
    """The levels as the descent reads them."""

    weights: Records  # [levels]
    no_weights: Records  # [1]
    rounding: Floats  # [levels] A smaller change is a tie.
    counts_stock: Flags  # [levels] The first does in any case, so that it finds stock beyond its limits.
    stock_costs: Floats  # [levels, configurations] In the plan as it is, or NaN if not known.


def ranking_of(weights: Floats, rounding: Floats, configurations: int) -> Ranking:
    """`weights` has a row for each level."""
    records = weights.reshape(-1).view(WEIGHTS)
    counts_stock = np.any([records[term] != 0 for term in _STOCK_TERMS], axis=0)
    counts_stock[:1] = True
    unknown = np.full((len(records), configurations), math.nan)
    return Ranking(records, np.zeros(1, dtype=WEIGHTS), rounding, counts_stock, unknown)


@routine
def try_ranked(shop: Shop, work: Work, ranking: Ranking) -> int:
    """Returns MADE, NO_GAIN or BLOCKED. The plan must keep every rule."""
    move = work.move[0]
    move.changed = move.postings = move.touched = move.events = move.rounds = 0
    for d in range(move.drafts):
        if not finish(shop, work, d):
            return NO_GAIN
        edited = work.edited[d]
        old = work.batches[edited.machine, edited.first : edited.stop]
        if edited.size and not change_runs(shop, work, old, work.edits[d, : edited.size]):
            return NO_GAIN

    is_better = False
    for level in range(len(ranking.weights)):
        work.weights[0] = ranking.weights[level]
        rise = _rise(shop, work, ranking, level)
        if abs(rise) > ranking.rounding[level]:
            is_better = rise < 0
            break
    work.weights[0] = ranking.no_weights[0]
    if not is_better:
        return NO_GAIN

    rise, _ = try_move(shop, work, 0.0)
    if rise == math.inf:
        return BLOCKED
    for c in range(move.changed):
        for level in range(len(ranking.weights)):
            ranking.stock_costs[level, work.changed[c].configuration] = math.nan
    return MADE


@inlined
def _rise(shop: Shop, work: Work, ranking: Ranking, level: int) -> float:
    """Returns what the move adds to a level. That may be infinite once it is sure to be above a tie."""
    move = work.move[0]
    weights = work.weights[0]
    rise = 0.0
    for d in range(move.drafts):
        edited = work.edited[d]
        if edited.size:
            rise += _edit_rise(shop, work, edited, work.edits[d, : edited.size])
    if not ranking.counts_stock[level]:
        return rise

    for touch in work.touched[: move.touched]:
        rise += _ledger_rise(shop, work, touch)
        if rise == math.inf:
            return rise

    # Take off what the plain products cost now. Only a reward on final stock can be negative.
    known = ranking.stock_costs[level]
    for c in range(move.changed):
        k = work.changed[c].configuration
        if math.isnan(known[k]):
            known[k], _ = stock_cost(shop, work, k, work.runs[k, : work.run_counts[k]])
        rise -= known[k]
    for c in range(move.changed):
        changed = work.changed[c]
        cost, broken = stock_cost(shop, work, changed.configuration, work.changed_runs[c, : changed.runs])
        rise += cost
        if broken > 0 or (rise > ranking.rounding[level] and weights.final_stock >= 0):
            return math.inf
    return rise


@inlined
def _edit_rise(shop: Shop, work: Work, edited: Record, new: Records) -> float:
    """Returns what an edit adds in its batches, its gaps and its changes from the previous plan."""
    m = edited.machine
    machine = shop.machines[m]
    rise = 0.0
    for i in range(1, len(new)):
        cost_batch(shop, work, machine, new[i - 1], new[i])
        rise += new[i].cost
    # The plan's own batches must stay without a cost, so a copy is costed.
    copy = work.blocks[0]
    for i in range(edited.first + 1, edited.stop):
        copy[0] = work.batches[m, i]
        cost_batch(shop, work, machine, work.batches[m, i - 1], copy[0])
        rise -= copy[0].cost
    change_weight = work.weights[0].plan_changes
    if change_weight > 0:
        rise += change_weight * plan_changes(shop, work, m, edited.first, edited.stop, new)
        rise -= change_weight * plan_changes(shop, work, m, 0, 0, new[:0])
    return rise


@inlined
def _ledger_rise(shop: Shop, work: Work, touch: Record) -> float:
    """Returns what the move adds to a ledger's cost, or infinity if it breaks a rule on that stock.

    An account's sums over time are only corrected, so they cancel against those of an empty touch.
    """
    account = work.new_accounts[touch.ledger]
    if not cost_touch(shop, work, touch, 0.0) or account.missing > 0 or account.broken > 0:
        return math.inf
    cost = account.cost
    latest = touch.latest
    begin = touch.begin
    end = touch.end
    touch.latest = -1
    touch.begin = touch.end = len(work.new_net)
    cost_touch(shop, work, touch, math.inf)
    touch.latest = latest
    touch.begin = begin
    touch.end = end
    return cost - account.cost
