"""The compiled function that anneals a window's list of lots."""

import math

from lotsmith.search.jit.compiler import kernel, routine
from lotsmith.search.jit.references import by_reference
from lotsmith.search.lots.arrays import BEST, PRESENT, TRIAL, Window, Work
from lotsmith.search.lots.moves import MOST_NEW_LOTS, propose
from lotsmith.search.lots.placing import place
from lotsmith.search.lots.value import later_cost, stock_cost
from lotsmith.search.plans.chance import uniform


@kernel
def anneal(window: Window, work: Work, moves: int, temperature: float, cooling: float) -> None:
    """Tries moves, accepts them by the Metropolis rule, and keeps the best list.

    Each move multiplies the temperature by `cooling`.
    """
    window = by_reference(window)
    work = by_reference(work)
    _copy(work, PRESENT, TRIAL)
    _drop_lots_that_do_not_fit(window, work)
    present = math.inf
    most_lots = work.lots.shape[1] - MOST_NEW_LOTS - 3
    for _ in range(moves + 1):
        fitting, cost = place(window, work)
        if fitting == work.counts[TRIAL] and fitting < most_lots:
            within = cost + stock_cost(window, work)
            cost = within + later_cost(window, work)
            if cost < present - temperature * math.log(uniform(work)):
                present = cost
                _accept(work)
            if cost < work.best_costs[0]:
                work.best_costs[0] = cost
                work.best_costs[1] = within
                _copy(work, TRIAL, BEST)
        temperature *= cooling
        _copy(work, PRESENT, TRIAL)
        propose(window, work)


@routine
def _drop_lots_that_do_not_fit(window: Window, work: Work) -> None:
    for _ in range(work.counts[TRIAL]):
        fitting, _cost = place(window, work)
        if fitting == work.counts[TRIAL]:
            break
        work.counts[TRIAL] -= 1
        for later in range(fitting, work.counts[TRIAL]):
            work.lots[TRIAL, later] = work.lots[TRIAL, later + 1]


@routine
def _accept(work: Work) -> None:
    _copy(work, TRIAL, PRESENT)
    for i in range(work.net.shape[1]):
        for period in range(work.net.shape[2]):
            work.net[PRESENT, i, period] = work.net[TRIAL, i, period]


@routine
def _copy(work: Work, source: int, target: int) -> None:
    work.counts[target] = work.counts[source]
    for lot in range(work.counts[source]):
        work.lots[target, lot] = work.lots[source, lot]
