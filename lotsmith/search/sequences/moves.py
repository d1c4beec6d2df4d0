"""Finds a job's best move: every exchange of two blocks that begins at the job, within its lane or with another.

Two filters spare most of the costing. A move that adds much changeover is not tried, after Subramanian and Farias.
In the others, each block first gets a lower bound in constant time, from the slopes of its late jobs.
"""

import math
from typing import Any

import numpy as np

from lotsmith.search.jit.compiler import inlined, routine, unsigned
from lotsmith.search.sequences.arrays import DOES_NOT_FIT, JobShop, Records, Walk

# A move of single jobs is tried if it adds at most this much distance.
JOB_DETOUR = 1.5
# Moves within a lane reach so many positions either way.
REACH = 64
# The most jobs that go to another lane, and that come back from it.
LONGEST_BLOCK = 6
LONGEST_RETURN = 3


@inlined
def at(places: Records, position: int) -> Any:
    return places[unsigned(position)]


@inlined
def delay_cost(curves: np.ndarray, curve: int, start: int) -> float:
    return float(curves[unsigned(curve), unsigned(min(start, curves.shape[1] - 1))])


@inlined
def _least_change(places: Records, begin: int, end: int, shift: int) -> float:
    """A lower bound on what it costs to shift a block in time."""
    before = at(places, begin - 1)
    last = at(places, end - 1)
    if shift >= 0:
        return float(shift * (last.gentlest - before.gentlest))
    return float(max(shift * (last.steepest - before.steepest), before.delay_costs - last.delay_costs))


@inlined
def _change(curves: np.ndarray, places: Records, begin: int, end: int, shift: int) -> float:
    """What it costs to shift a block in time."""
    if shift == 0:
        return 0.0
    change: float = at(places, begin - 1).delay_costs - at(places, end - 1).delay_costs
    for position in range(begin, end):
        place = at(places, position)
        if shift > place.slack:
            change += delay_cost(curves, place.curve, place.start + shift)
    return change


@inlined
def _note(candidates: np.ndarray, count: int, begin: int, end: int, other_begin: int, other_end: int) -> int:
    row = unsigned(count)
    candidates[row, 0] = begin
    candidates[row, 1] = end
    candidates[row, 2] = other_begin
    candidates[row, 3] = other_end
    return count + 1


@inlined
def _detour(arcs: Records, places: Records, source: int, target: int) -> float:
    """The distance that is added if the job at `target` takes over from the one at `source`, as the next in line."""
    return float(arcs[at(places, source - 1).job, at(places, target).job].distance - at(places, source).distance)


@routine
def _list_moves_within(shop: JobShop, walk: Walk, m: int, here: int) -> int:
    """Lists the candidates that break the arc into a position, and returns their number."""
    arcs = shop.arcs[m]
    places = walk.places[m]
    candidates = walk.candidates
    block_detour = walk.progress[0].block_detour
    low = max(here - REACH, 1)
    high = min(here + REACH, walk.sizes[m]) + 2
    count = 0
    closing = _detour(arcs, places, here, here + 1)
    for there in range(low, high):
        if there == here:
            continue
        first = min(here, there)
        second = max(here, there)
        taking_over = _detour(arcs, places, there, here)
        if there != here + 1 and closing + taking_over + _detour(arcs, places, here + 1, there) <= JOB_DETOUR:
            middle = here + 1 if here < there else here
            count = _note(candidates, count, first, middle, middle, max(there, here + 1))
        detour = _detour(arcs, places, here, there)
        if first + 1 < second and there <= walk.sizes[m]:
            leaving = _detour(arcs, places, here + 1, there + 1) + _detour(arcs, places, there + 1, here + 1)
            if detour + taking_over + leaving <= JOB_DETOUR:
                count = _note(candidates, count, first, first + 1, second, second + 1)
        # Of a move's three new arcs, one can come first so that no partial sum is above the limit (Lin and Kernighan).
        if detour >= block_detour:
            continue
        # The third cut lies between these two, going on from `there` and round the end.
        thirds = (here - there) % (high - low) - 1
        for step in range(1, thirds + 1):
            third = there + step if there + step < high else there + step - high + low
            partial = detour + _detour(arcs, places, there, third)
            if partial < block_detour and partial + _detour(arcs, places, third, here) < block_detour:
                begin = min(first, third)
                end = max(second, third)
                middle = here + there + third - begin - end
                count = _note(candidates, count, begin, middle, middle, end)
        walk.progress[0].work += thirds // 4
    return count


@routine
def try_moves_within(shop: JobShop, walk: Walk, m: int, here: int) -> None:
    """Notes the best move within the lane in `walk.move`, if it beats the one that is there."""
    arcs = shop.arcs[m]
    places = walk.places[m]
    best = walk.move[0]
    stop = walk.sizes[m] + 1
    count = _list_moves_within(shop, walk, m, here)
    walk.progress[0].work += count + min(stop, 2 * REACH)
    for row in range(count):
        begin = walk.candidates[row, 0]
        end = walk.candidates[row, 1]
        other_begin = walk.candidates[row, 2]
        other_end = walk.candidates[row, 3]

        # The other block comes first, then the jobs between the two, then this block, then the rest.
        last = at(places, begin - 1)
        head = at(places, other_begin)
        arc = arcs[last.job, head.job]
        change = arc.cost - head.arc_cost
        other_shift = last.end + arc.slots - head.start
        last = at(places, other_end - 1)
        between_shift = other_shift
        if end < other_begin:
            head = at(places, end)
            arc = arcs[last.job, head.job]
            change += arc.cost - head.arc_cost
            between_shift += last.end + arc.slots - head.start
            last = at(places, other_begin - 1)
        head = at(places, begin)
        arc = arcs[last.job, head.job]
        change += arc.cost - head.arc_cost
        shift = between_shift + last.end + arc.slots - head.start
        last = at(places, end - 1)
        head = at(places, other_end)
        arc = arcs[last.job, head.job]
        change += arc.cost - head.arc_cost
        rest_shift = shift + last.end + arc.slots - head.start

        least_other = _least_change(places, other_begin, other_end, other_shift)
        least_between = _least_change(places, end, other_begin, between_shift)
        least_rest = _least_change(places, other_end, stop, rest_shift)
        least = least_other + least_between + least_rest
        if change + least + _least_change(places, begin, end, shift) >= best.change:
            continue
        change += _change(shop.curves, places, begin, end, shift)
        if change + least >= best.change:
            continue
        change += _change(shop.curves, places, other_begin, other_end, other_shift)
        if change + least_between + least_rest >= best.change:
            continue
        change += _change(shop.curves, places, end, other_begin, between_shift)
        change += _change(shop.curves, places, other_end, stop, rest_shift)
        walk.progress[0].work += (stop - begin) // 8
        if change < best.change:
            choose(best, begin, end, m, other_begin, other_end)
            best.change = change


@inlined
def choose(move: Any, begin: int, end: int, other_lane: int, other_begin: int, other_end: int) -> None:
    move.begin = begin
    move.end = end
    move.other_lane = other_lane
    move.other_begin = other_begin
    move.other_end = other_end


@inlined
def _replace(
    shop: JobShop, m: int, places: Records, begin: int, end: int, others: Records, other_begin: int, other_end: int
) -> tuple[float, int]:
    """Costs another lane's block in the place of one of this lane. Also returns the shift of the jobs after it."""
    lane = unsigned(m)
    before = at(places, begin - 1)
    after = at(places, end)
    change = before.arc_costs + before.delay_costs - after.arc_costs - at(places, end - 1).delay_costs
    last = before.job
    time = before.end
    for position in range(other_begin, other_end):
        job = at(others, position).job
        task = shop.tasks[lane, job]
        if task.slots == DOES_NOT_FIT:
            return math.inf, 0
        arc = shop.arcs[lane, last, job]
        change += arc.cost
        time += arc.slots
        if time > task.latest:
            change += delay_cost(shop.curves, task.curve, time)
        time += task.slots
        last = job
    arc = shop.arcs[lane, last, after.job]
    return change + arc.cost, time + arc.slots - after.start


@routine
def try_moves_between(shop: JobShop, walk: Walk, m: int, begin: int, other: int) -> None:
    """Notes the best exchange with another lane in `walk.move`, if it beats the one that is there."""
    arcs = shop.arcs[m]
    other_arcs = shop.arcs[other]
    places = walk.places[m]
    others = walk.places[other]
    best = walk.move[0]
    stop = walk.sizes[m] + 1
    other_stop = walk.sizes[other] + 1
    before = at(places, begin - 1).job
    first = at(places, begin)
    # The sequence of the jobs that are not made does not matter.
    is_made = max(m, other) < len(walk.sizes) - 1
    block_detour = walk.progress[0].block_detour
    longest = LONGEST_BLOCK if block_detour > 0 else 1
    for end in range(begin + 1, min(begin + longest, stop) + 1):
        last = at(places, end - 1).job
        if shop.tasks[other, last].slots == DOES_NOT_FIT:
            break
        after = at(places, end)
        walk.progress[0].work += 2 * other_stop
        for other_begin in range(1, other_stop + 1):
            other_first = at(others, other_begin)
            arriving = other_arcs[at(others, other_begin - 1).job, first.job].distance
            entering = arriving - other_first.distance - first.distance - after.distance
            for other_end in range(other_begin, min(other_begin + min(longest, LONGEST_RETURN), other_stop) + 1):
                other_after = at(others, other_end)
                detour = entering + other_arcs[last, other_after.job].distance
                if other_end == other_begin:
                    detour += arcs[before, after.job].distance
                else:
                    detour += arcs[before, other_first.job].distance - other_after.distance
                    detour += arcs[at(others, other_end - 1).job, after.job].distance
                if end - begin > 1 or other_end - other_begin > 1:
                    if detour >= block_detour:
                        continue
                elif is_made and detour > JOB_DETOUR:
                    continue

                change, shift = _replace(shop, m, places, begin, end, others, other_begin, other_end)
                other_change, other_shift = _replace(shop, other, others, other_begin, other_end, places, begin, end)
                change += other_change
                least = _least_change(places, end, stop, shift)
                walk.progress[0].work += 2
                if change + least + _least_change(others, other_end, other_stop, other_shift) >= best.change:
                    continue
                change += _change(shop.curves, others, other_end, other_stop, other_shift)
                walk.progress[0].work += (other_stop - other_end) // 8
                if change + least >= best.change:
                    continue
                change += _change(shop.curves, places, end, stop, shift)
                if change < best.change:
                    choose(best, begin, end, other, other_begin, other_end)
                    best.change = change
