"""Iterated descent on the sequence of jobs: a kick, a descent, and back again unless the result is about as good.

A descent tries only the moves of jobs that are awake, and a move wakes the jobs at the arcs that it changes.
"""

import math

import numpy as np

from lotsmith.search.jit.compiler import inlined, kernel, routine
from lotsmith.search.plans.chance import below, uniform
from lotsmith.search.sequences.arrays import DOES_NOT_FIT, JobShop, Records, Walk
from lotsmith.search.sequences.moves import at, choose, delay_cost, try_moves_between, try_moves_within

# Costs that differ by less than this share differ only by rounding.
ROUNDING = 1e-12


@kernel
def iterate(shop: JobShop, walk: Walk, effort: int) -> bool:
    """Goes on for about so much work, and returns whether the walk has ended. One without a cost begins at `best`."""
    progress = walk.progress[0]
    if progress.best_cost == math.inf:
        _load(shop, walk, walk.best)
    until = progress.work + effort
    while progress.work < until:
        if progress.awake:
            _improve(shop, walk, _next_awake(walk))
            continue
        progress.failures += 1
        cost = _keep_if_best(walk)
        if progress.failures > progress.patience:
            return True
        if cost <= progress.base_cost - progress.heat * progress.best_cost * math.log(uniform(walk)):
            progress.base_cost = cost
            _save(walk, walk.base)
        else:
            _load(shop, walk, walk.base)
        _kick(shop, walk)
    _keep_if_best(walk)
    return False


@inlined
def _wake_at(walk: Walk, places: Records, cut: int) -> None:
    """Wakes the jobs on both sides of the arc into a position. The ends of a lane always count as awake."""
    progress = walk.progress[0]
    for position in range(cut - 1, cut + 1):
        job = places[position].job
        if not walk.is_awake[job]:
            walk.awake[(progress.first_awake + progress.awake) % len(walk.awake)] = job
            walk.is_awake[job] = True
            progress.awake += 1


@inlined
def _next_awake(walk: Walk) -> int:
    progress = walk.progress[0]
    job: int = walk.awake[progress.first_awake]
    progress.first_awake = (progress.first_awake + 1) % len(walk.awake)
    progress.awake -= 1
    walk.is_awake[job] = False
    return job


@routine
def _cost(walk: Walk) -> float:
    cost = 0.0
    for m in range(len(walk.sizes)):
        last = walk.places[m, walk.sizes[m]]
        cost += last.arc_costs + last.delay_costs
    return cost


@routine
def _keep_if_best(walk: Walk) -> float:
    """Returns the cost."""
    progress = walk.progress[0]
    cost = _cost(walk)
    if cost < progress.best_cost * (1 - ROUNDING):
        progress.failures = 0
    if cost <= progress.best_cost:
        progress.best_cost = cost
        _save(walk, walk.best)
    return cost


@routine
def _save(walk: Walk, saved: np.ndarray) -> None:
    column = 0
    for m in range(len(walk.sizes)):
        for position in range(1, walk.sizes[m] + 1):
            place = walk.places[m, position]
            saved[0, column] = place.job
            saved[1, column] = m
            saved[2, column] = place.start
            column += 1


@routine
def _load(shop: JobShop, walk: Walk, saved: np.ndarray) -> None:
    for m in range(len(walk.sizes)):
        walk.sizes[m] = 0
    for column in range(len(walk.awake)):
        m = saved[1, column]
        walk.sizes[m] += 1
        walk.places[m, walk.sizes[m]].job = saved[0, column]
    for m in range(len(walk.sizes)):
        _add_up(shop, walk, m)


@routine
def _add_up(shop: JobShop, walk: Walk, m: int) -> None:
    """Works out a lane's times and sums from its jobs."""
    places = walk.places[m]
    stop = walk.sizes[m] + 1
    places[0].job = len(walk.awake)
    places[0].end = shop.ready[m]
    places[stop].job = len(walk.awake)
    walk.progress[0].work += stop
    for position in range(1, stop + 1):
        before = at(places, position - 1)
        place = at(places, position)
        arc = shop.arcs[m, before.job, place.job]
        task = shop.tasks[m, place.job]
        walk.lane[place.job] = m
        walk.position[place.job] = position
        place.curve = task.curve
        place.start = before.end + arc.slots
        place.end = place.start + task.slots
        place.slack = task.latest - place.start
        place.distance = arc.distance
        place.arc_cost = arc.cost
        place.arc_costs = before.arc_costs + arc.cost
        place.delay_costs = before.delay_costs
        place.steepest = before.steepest
        place.gentlest = before.gentlest
        if place.slack < 0:
            place.delay_costs += delay_cost(shop.curves, task.curve, place.start)
            place.steepest += task.steepest
            if place.end < shop.curves.shape[1]:
                place.gentlest += task.gentlest


@routine
def _improve(shop: JobShop, walk: Walk, job: int) -> None:
    """Makes a job's best move, if that gains."""
    m = walk.lane[job]
    position = walk.position[job]
    least_gain = ROUNDING * _cost(walk)
    walk.move[0].change = -least_gain
    for other in range(len(walk.sizes)):
        if other != m:
            try_moves_between(shop, walk, m, position, other)
        elif m < len(walk.sizes) - 1:
            try_moves_within(shop, walk, m, position)
    if walk.move[0].change < -least_gain:
        _make_move(shop, walk, m)


@routine
def _make_move(shop: JobShop, walk: Walk, m: int) -> None:
    move = walk.move[0]
    other = move.other_lane
    places = walk.places[m]
    others = walk.places[other]
    for cut in (move.begin, move.end):
        _wake_at(walk, places, cut)
    for cut in (move.other_begin, move.other_end):
        _wake_at(walk, others, cut)

    jobs = walk.spare[0]
    stop = walk.sizes[m] + 1
    count = _append(jobs, move.begin, others, move.other_begin, move.other_end)
    if other == m:
        count = _append(jobs, count, places, move.end, move.other_begin)
        count = _append(jobs, count, places, move.begin, move.end)
        count = _append(jobs, count, places, move.other_end, stop)
    else:
        count = _append(jobs, count, places, move.end, stop)
        other_jobs = walk.spare[1]
        other_count = _append(other_jobs, move.other_begin, places, move.begin, move.end)
        other_count = _append(other_jobs, other_count, others, move.other_end, walk.sizes[other] + 1)
        _rewrite(shop, walk, other, other_jobs, move.other_begin, other_count)
    _rewrite(shop, walk, m, jobs, move.begin, count)


@routine
def _append(jobs: np.ndarray, count: int, places: Records, begin: int, end: int) -> int:
    """Writes a block's jobs from position `count` on, and returns the next position."""
    for position in range(begin, end):
        jobs[count + position - begin] = places[position].job
    return count + end - begin


@routine
def _rewrite(shop: JobShop, walk: Walk, m: int, jobs: np.ndarray, begin: int, stop: int) -> None:
    """Gives a lane new jobs from a position on."""
    for position in range(begin, stop):
        walk.places[m, position].job = jobs[position]
    walk.sizes[m] = stop - 1
    _add_up(shop, walk, m)


@routine
def _kick(shop: JobShop, walk: Walk) -> None:
    """Makes a random move. A lane is chosen as often as it has jobs."""
    job = below(walk, len(walk.awake))
    m = walk.lane[job]
    begin = walk.position[job]
    size = walk.sizes[m]
    other = walk.lane[below(walk, len(walk.awake))]
    unmade = len(walk.sizes) - 1
    if other != m and shop.tasks[other, job].slots != DOES_NOT_FIT:
        _choose_crossing(shop, walk, m, begin, other)
    elif m == unmade:
        return
    elif begin == size:
        # The last job is left out, which lets the descent put it anywhere.
        choose(walk.move[0], begin, begin + 1, unmade, 1, 1)
    else:
        most = walk.progress[0].kick
        end = begin + 1 + below(walk, min(most, size - begin))
        other_begin = end + below(walk, min(most, size - end + 1))
        other_end = other_begin + 1 + below(walk, min(most, size - other_begin + 1))
        choose(walk.move[0], begin, end, m, other_begin, other_end)
    _make_move(shop, walk, m)


@routine
def _choose_crossing(shop: JobShop, walk: Walk, m: int, begin: int, other: int) -> None:
    """Two lanes exchange what they do at the same time: a job each, a job for none, or all that fits from then on."""
    there = 1
    while there < walk.sizes[other] and walk.places[other, there].end <= walk.places[m, begin].start:
        there += 1
    kind = below(walk, 4)
    most = len(walk.awake) if kind > 1 else 1
    end = _end_of_fitting(shop, walk, m, begin, most, other)
    other_end = _end_of_fitting(shop, walk, other, there, most if kind else 0, m)
    choose(walk.move[0], begin, end, other, there, other_end)


@routine
def _end_of_fitting(shop: JobShop, walk: Walk, m: int, begin: int, most: int, other: int) -> int:
    """The end of the longest block of at most so many jobs that fits another lane."""
    stop = min(begin + most, walk.sizes[m] + 1)
    for position in range(begin, stop):
        if shop.tasks[other, walk.places[m, position].job].slots == DOES_NOT_FIT:
            return position
    return stop
