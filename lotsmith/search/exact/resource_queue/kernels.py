"""Simulated annealing on a list of requests, such as "press 2: change to the grille at 10:40".

The list is carried out by time. A request waits until its machine and its resources are free, and a machine runs
whenever it can meanwhile. So moving one changeover pushes the others along the crane's day, which planning one
machine around the rest can never do.
"""

import math
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.jit.compiler import inlined, kernel, routine, signed, unsigned
from lotsmith.search.machine_plan import CHANGING

# A request's columns. With GO off, the machine idles.
WHEN, MACHINE, CONFIGURATION, GO = range(4)
KEEP = -1  # As a request's configuration: whatever is mounted.
# A machine's state has the same columns and one more. There, WHEN is how far it has been planned.
FREE_FROM = MACHINE
RUNNING = 4


class Shop(NamedTuple):
    """The costs and limits of M machines, with up to K configurations and fewer than N run slots each."""

    onward_cost: Floats  # [M, K, T + 1, N] The cost of running from a cell to the horizon.
    room: np.ndarray  # [M, K, T + 1, N] The slots that buffers and calendars let it run from a cell.
    idle_cost: Floats  # [M, K, T + 1] The cost of idling up to each time.
    batch: Integers  # [M, K]
    counts: Integers  # [M] The number of configurations.
    changeover_slots: Integers  # [M, K, K]
    changeover_cost: Floats  # [M, K, K]
    changeover_class: Integers  # [M, K, K]
    timing_cost: Floats  # [M, T, classes]
    uses: Flags  # [M, classes, resources]


class Work(NamedTuple):
    """The machines being planned, and where carrying out a list has got to."""

    machines: Integers
    opening: Integers  # [M, 5]
    opening_runs: Integers  # [M, K]
    capacity: np.ndarray  # [resources, T] What the openings and the other machines leave.
    state: Integers
    runs: Integers
    free: np.ndarray
    drawn: Integers  # [M, 3, T] Configuration, kind and source in each slot; with T = 0, nothing is drawn.


@inlined
def _draw(work: Work, m: int, begin: int, end: int, k: int, kind: int, source: int) -> None:
    for t in range(begin, min(end, work.drawn.shape[2])):
        work.drawn[m, 0, t] = k
        work.drawn[m, 1, t] = kind
        work.drawn[m, 2, t] = source


@inlined
def _work_until(shop: Shop, work: Work, m: int, until: int) -> float:
    """Runs the mounted configuration wherever a batch fits, and idles elsewhere. Returns the cost."""
    m = unsigned(m)
    slots = shop.timing_cost.shape[1]
    t = work.state[m, WHEN]
    k = unsigned(work.state[m, CONFIGURATION])
    cost = 0.0
    while t < until:
        n = unsigned(work.runs[m, k])
        length = min(signed(shop.room[m, k, unsigned(t), n]), until - t) * work.state[m, GO]
        if length >= (1 if work.state[m, RUNNING] else min(shop.batch[m, k], slots - t)):
            end = t + length
            work.runs[m, k] += length
            cost += (
                shop.onward_cost[m, k, unsigned(t), n]
                - shop.onward_cost[m, k, unsigned(end), unsigned(work.runs[m, k])]
            )
            work.state[m, RUNNING] = 1
            kind = RUN_KIND
        else:
            end = t + 1 if work.state[m, GO] else until
            cost += shop.idle_cost[m, k, unsigned(end)] - shop.idle_cost[m, k, unsigned(t)]
            work.state[m, RUNNING] = 0
            kind = IDLE_KIND
        _draw(work, m, t, end, k, kind, k)
        t = end
    work.state[m, WHEN] = t
    return cost


@inlined
def _first_chance(shop: Shop, work: Work, m: int, kind: int, t: int, length: int) -> int:
    """The first time from t on at which a changeover's calendar and resources let it begin."""
    m = unsigned(m)
    kind = unsigned(kind)
    slots = shop.timing_cost.shape[1]
    while t < slots:
        blocked = t if shop.timing_cost[m, unsigned(t), kind] == np.inf else -1
        for r in range(len(work.free)):
            if shop.uses[m, kind, r]:
                for slot in range(t, min(t + length, slots)):
                    blocked = max(blocked, slot if work.free[r, unsigned(slot)] <= 0 else -1)
        if blocked < 0:
            break
        t = blocked + 1
    return t


@kernel
def carry_out(shop: Shop, work: Work, requests: Integers, size: int) -> float:
    """The cost of a list, less that of never running. Sets each request's time to when it took effect."""
    slots = shop.timing_cost.shape[1]
    cost = 0.0
    for m in work.machines:
        for column in range(work.state.shape[1]):
            work.state[m, column] = work.opening[m, column]
        for k in range(work.runs.shape[1]):
            work.runs[m, k] = work.opening_runs[m, k]
    for r in range(len(work.free)):
        for t in range(slots):
            work.free[r, t] = work.capacity[r, t]
    for i in range(size):
        m = unsigned(requests[i, MACHINE])
        go = requests[i, GO]
        a = unsigned(work.state[m, CONFIGURATION])
        b = a if requests[i, CONFIGURATION] == KEEP else unsigned(requests[i, CONFIGURATION])
        t = max(requests[i, WHEN], work.state[m, FREE_FROM])
        length = shop.changeover_slots[m, a, b]
        kind = unsigned(shop.changeover_class[m, a, b])
        if a != b:
            t = _first_chance(shop, work, m, kind, t, length)
        # A request that changes nothing is dropped, like one past the horizon.
        if a == b and go == work.state[m, GO]:
            t = slots
        requests[i, WHEN] = t
        if t >= slots:
            continue
        cost += _work_until(shop, work, signed(m), t)
        work.state[m, GO] = go
        work.state[m, FREE_FROM] = t
        if a == b:
            continue
        end = min(t + length, slots)
        cost += shop.changeover_cost[m, a, b] + shop.timing_cost[m, unsigned(t), kind]
        for r in range(len(work.free)):
            if shop.uses[m, kind, r]:
                for slot in range(t, end):
                    work.free[r, unsigned(slot)] -= 1
        _draw(work, m, t, end, b, CHANGING, a)
        batch = min(shop.batch[m, b], slots - end)
        runs_at_once = go and shop.room[m, b, unsigned(end), unsigned(work.runs[m, b])] >= batch
        if length == 0 and not runs_at_once:
            return np.inf
        work.state[m, WHEN] = end
        work.state[m, CONFIGURATION] = b
        work.state[m, RUNNING] = 0
        work.state[m, FREE_FROM] = end + (batch if runs_at_once else 1)
    for m in work.machines:
        cost += _work_until(shop, work, m, slots)
    return cost


@inlined
def _below(seed: np.ndarray, limit: int) -> int:
    """A random whole number from 0 up to the limit, which is left out."""
    seed[0] = seed[0] * unsigned(6364136223846793005) + unsigned(1442695040888963407)
    return signed(((seed[0] >> unsigned(32)) * unsigned(limit)) >> unsigned(32))


@routine
def _copy_sorted(source: Integers, size: int, target: Integers, slots: int) -> int:
    """Sorts by time, and leaves out what lies past the horizon."""
    kept = 0
    for i in range(size):
        if source[i, WHEN] < slots:
            place = kept
            while place > 0 and target[place - 1, WHEN] > source[i, WHEN]:
                for column in range(4):
                    target[unsigned(place), column] = target[unsigned(place - 1), column]
                place -= 1
            for column in range(4):
                target[unsigned(place), column] = source[i, column]
            kept += 1
    return kept


@routine
def _vary(shop: Shop, work: Work, requests: Integers, size: int, seed: np.ndarray) -> int:
    """One random change to a list. Returns its new size."""
    slots = shop.timing_cost.shape[1]
    move = _below(seed, 16)
    i = _below(seed, size)
    if size == 0 or (move < 2 and size < len(requests)):
        m = work.machines[_below(seed, len(work.machines))]
        requests[size, WHEN] = _below(seed, slots)
        requests[size, MACHINE] = m
        requests[size, CONFIGURATION] = _below(seed, shop.counts[m] + 1) - 1
        requests[size, GO] = _below(seed, 8) > 0
        return size + 1
    m = requests[i, MACHINE]
    following = i + 1
    while following < size and requests[following, MACHINE] != m:
        following += 1
    shift = (1 + _below(seed, 1 << _below(seed, 5))) * (2 * _below(seed, 2) - 1)
    if move < 4:
        requests[i, WHEN] = slots
        if following < size and move == 3:
            requests[following, WHEN] -= _below(seed, 24)
    elif move < 6:
        requests[i, CONFIGURATION] = _below(seed, shop.counts[m])
        requests[i, GO] = 1
        requests[i, WHEN] += shift * (move - 4)
    elif move < 9 and following < size:
        other = following
        if move == 8:
            for later in range(following + 1, min(size, following + _below(seed, 4 * len(work.machines)) + 2)):
                other = later if requests[later, MACHINE] == m else other
        wanted = requests[i, CONFIGURATION]
        requests[i, CONFIGURATION] = requests[other, CONFIGURATION]
        requests[other, CONFIGURATION] = wanted
        if move == 7:
            requests[following, WHEN] += shift
    elif move < 10 and i + 1 < size:
        when = requests[i, WHEN]
        requests[i, WHEN] = requests[i + 1, WHEN]
        requests[i + 1, WHEN] = when - 1
    elif move < 13:
        requests[i, WHEN] += shift
    else:
        for later in range(i, min(size, i + 2 + _below(seed, 2 << _below(seed, 6)))):
            if move > 13 or requests[later, MACHINE] == m:
                requests[later, WHEN] += shift
    return size


@kernel
def anneal(
    shop: Shop,
    work: Work,
    lists: Integers,
    size: int,
    trials: int,
    heat: float,
    cooling: float,
    seed: np.ndarray,
    halt: Integers,
) -> int:
    """Starts from `lists[0]`, leaves the best list there and returns its size. `lists` is [4, requests, 4]."""
    best = lists[0]
    present = lists[1]
    varied = lists[2]
    trial = lists[3]
    slots = shop.timing_cost.shape[1]
    best_size = size
    cost = best_cost = np.inf
    size = _copy_sorted(best, size, present, slots)
    for attempt in range(trials):
        if halt[0]:
            break
        for i in range(size):
            for column in range(4):
                varied[i, column] = present[i, column]
        varied_size = _vary(shop, work, varied, size, seed) if attempt else size
        trial_size = _copy_sorted(varied, varied_size, trial, slots)
        trial_cost = carry_out(shop, work, trial, trial_size)
        if trial_cost < cost - heat * math.log((_below(seed, 1 << 24) + 0.5) / (1 << 24)):
            if trial_cost < best_cost:
                best_cost = trial_cost
                best_size = _copy_sorted(trial, trial_size, best, slots)
            cost = trial_cost
            size = _copy_sorted(trial, trial_size, present, slots)
        heat *= cooling
    return best_size
