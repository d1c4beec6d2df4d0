"""The compiled functions that Python calls to anneal, sweep, take in, cost and spell out a plan."""

import math

import numpy as np

from lotsmith.model.ir.arrays import Integers
from lotsmith.model.ir.machine import RUN_KIND
from lotsmith.search.jit.compiler import inlined, kernel, signed
from lotsmith.search.jit.references import by_reference
from lotsmith.search.plans import sweeps
from lotsmith.search.plans.accounts import cost_ledger
from lotsmith.search.plans.arrays import (
    CLASHES,
    COMPONENTS,
    HORIZON,
    MACHINE_RULES,
    NO_CLEANING,
    STOCK_LIMITS,
    STORES,
    Records,
    Shop,
    Work,
)
from lotsmith.search.plans.chance import below, uniform
from lotsmith.search.plans.changed_runs import change_run
from lotsmith.search.plans.gaps import cleaning_begins, cost_batch
from lotsmith.search.plans.moves import propose
from lotsmith.search.plans.ranking import Ranking, ranking_of
from lotsmith.search.plans.sharing import note_holdings
from lotsmith.search.plans.steadiness import plan_changes
from lotsmith.search.plans.stock_cost import stock_cost
from lotsmith.search.plans.trial import adopt_changes, try_move
from lotsmith.search.plans.waits import CHANGING, TO_HORIZON, TO_RUN, fill_wait, wait_after

# Staying on a machine for a while keeps its data in the processor's cache.
MOVES_ON_A_MACHINE = 32
# An option earns credit for the changes of cost that it brings about. New sequences are the hard
# part, so they earn this many times as much.
SEQUENCE_CREDIT = 40.0
# An option's effort is 1 for each move, and this much for each configuration and ledger that it
# changes. Each follow-up counts as another move.
EFFORT_PER_CONFIGURATION = 0.7
EFFORT_PER_SLOT = 0.001
# A smaller sum of broken rules is only rounding.
NOT_BROKEN = 1e-9

_NO_SWEEP = -1
_NO_RANKING = ranking_of(np.zeros((0, 0)), np.zeros(0), configurations=0)


def anneal(shop: Shop, work: Work, moves: int, temperature: float) -> float:
    """Tries moves at one temperature, and accepts them by the Metropolis rule.

    Returns how far the accepted changes of sequence went uphill, in units of the temperature.
    """
    return _change_plan(shop, work, moves, temperature, _NO_RANKING, _NO_SWEEP, 0)


def sweep(shop: Shop, work: Work, ranking: Ranking, kind: int, partners: int) -> int:
    """Makes one of the descent's sweeps. Returns how many batches it changed."""
    return int(_change_plan(shop, work, 0, 0.0, ranking, kind, partners))


@kernel
def _change_plan(
    shop: Shop, work: Work, moves: int, temperature: float, ranking: Ranking, kind: int, partners: int
) -> float:
    """Annealing and sweeps share one kernel, since each kernel compiles all that it calls."""
    shop = by_reference(shop)
    work = by_reference(work)
    if kind == _NO_SWEEP:
        return _anneal(shop, work, moves, temperature)
    return sweeps.sweep(shop, work, by_reference(ranking), kind, partners)


@inlined
def _anneal(shop: Shop, work: Work, moves: int, temperature: float) -> float:
    move = work.move[0]
    climbed = 0.0
    machines = 0
    for machine in work.in_region:
        if machine >= 0:
            machines += 1
    m = 0
    for trial in range(moves):
        if trial % MOVES_ON_A_MACHINE == 0:
            m = work.in_region[below(work, machines)]
        move.drafts = move.choices = move.changed = move.touched = move.rounds = 0
        move.answers = move.drafted = 0
        move.number += 1
        gain = 0.0
        if work.region[m, 0] < work.region[m, 1] and propose(shop, work, m):
            threshold = -temperature * math.log(uniform(work))
            rise, is_new_sequence = try_move(shop, work, threshold)
            if rise < math.inf:
                gain = min(abs(rise) / temperature, 1.0)
                if is_new_sequence:
                    climbed += max(rise, 0.0) / temperature
                    gain *= SEQUENCE_CREDIT
        effort = (1.0 + EFFORT_PER_CONFIGURATION * (move.changed + move.touched)) * max(move.rounds, 1)
        effort += EFFORT_PER_SLOT * move.drafted
        for option in work.chosen[: move.choices]:
            work.tried[option] += effort
            work.gained[option] += gain
    return climbed


@kernel
def take_plan(shop: Shop, work: Work) -> bool:
    """Lists the runs of a new plan, and finds what it holds and stores.

    Those arrays must have been cleared. Returns False if they have no room for the plan.
    """
    shop = by_reference(shop)
    work = by_reference(work)
    move = work.move[0]
    for m in range(len(work.sizes)):
        for i in range(work.sizes[m]):
            move.changed = move.postings = move.touched = move.events = 0
            pair = work.batches[m, max(i - 1, 0) : i + 1]
            # The opening's holdings come with the batch after it.
            if i and not note_holdings(shop, work, shop.machines[m], pair, 1):
                return False
            if not change_run(shop, work, work.batches[m, i], True):
                return False
            adopt_changes(shop, work)
    return True


@kernel
def cost_plan(shop: Shop, work: Work) -> float:
    """Costs the plan afresh at the present weights. The cost is infinite if it is no plan."""
    shop = by_reference(shop)
    work = by_reference(work)
    change_weight = work.weights[0].plan_changes
    cost = broken = stock_broken = 0.0
    for m in range(len(work.sizes)):
        batches = work.batches[m]
        for i in range(1, work.sizes[m]):
            if not cost_batch(shop, work, shop.machines[m], batches[i - 1], batches[i]):
                return math.inf
            cost += batches[i].cost
            broken += batches[i].broken
        if change_weight > 0:
            work.changes[m] = plan_changes(shop, work, m, 0, 0, batches[:0])
            cost += change_weight * work.changes[m]
    for k in range(len(work.runs)):
        runs = work.runs[k, : work.run_counts[k]]
        work.stock_cost[k], work.stock_broken[k] = stock_cost(shop, work, k, runs)
        cost += work.stock_cost[k]
        stock_broken += work.stock_broken[k]
    work.move[0].changed = 0
    work.broken[COMPONENTS] = 0.0
    for ledger in range(len(shop.ledgers)):
        cost_ledger(shop, work, ledger)
        cost += work.accounts[ledger].cost
        stock_broken += work.accounts[ledger].broken
        work.broken[COMPONENTS] += work.accounts[ledger].missing
    work.broken[CLASHES] = 0.0
    for row in range(len(work.overuse)):
        work.broken[CLASHES] += shop.clash_weights[row] * work.overuse[row]
    work.broken[MACHINE_RULES] = broken
    work.broken[STOCK_LIMITS] = stock_broken
    work.broken[STORES] = 0.0
    for excess in work.store_excess:
        work.broken[STORES] += excess
    return cost


@kernel
def spell_out(shop: Shop, work: Work, m: int, batches: Records, kinds: Integers) -> None:
    """Writes the kind of state in each slot in which a machine runs, waits or is cleaned.

    The plan must break no rule.
    """
    shop = by_reference(shop)
    work = by_reference(work)
    machine = shop.machines[m]
    for i in range(1, len(batches)):
        batch = batches[i]
        setup = batches[i - 1].setup
        begin, kind, first = wait_after(shop, machine, batches[i - 1])
        if batch.cleaning != NO_CLEANING:
            cleaning = cleaning_begins(shop, machine, batch)
            last = shop.setups[setup].kinds_before_cleaning
            fill_wait(shop, work, setup, begin, cleaning, kind, first, last, kinds)
            begin = cleaning + machine.cleaning_slots
            kind = shop.waiting_kinds
            first = shop.successors[setup, kind]
            for t in range(cleaning, min(begin, machine.slots)):
                kinds[t] = kind
        if batch.changeover >= 0:
            changeover = shop.changeovers[batch.changeover]
            ready = batch.start - batch.wait
            leave = ready - changeover.slots
            last = signed(changeover.leaves)
            fill_wait(shop, work, setup, begin, leave, kind, first, last, kinds)
            setup = batch.setup
            begin = ready
            kind = CHANGING
            first = signed(changeover.enters)
        if batch.length:
            last = shop.setups[setup].kinds_before_run | TO_RUN
            fill_wait(shop, work, setup, begin, batch.start, kind, first, last, kinds)
            for t in range(batch.start, batch.start + batch.length):
                kinds[t] = RUN_KIND
        elif batch.setup == HORIZON and begin < machine.slots:
            fill_wait(shop, work, setup, begin, machine.slots, kind, first, TO_HORIZON, kinds)
