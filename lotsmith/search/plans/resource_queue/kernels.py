"""Simulated annealing on a list of requests, such as "press 2: change to the grille at 10:40".

The list is carried out by time. A request waits until its machine and its resources are free, and a machine runs
whenever it can meanwhile. So moving one changeover pushes the others along the crane's day, which planning one
machine around the rest can never do.

Requests and resources are timed in the plant's slots, and everything else in a machine's open slots.
"""

import math
from typing import NamedTuple

import numpy as np

from lotsmith.model.ir.arrays import Flags, Floats, Integers
from lotsmith.model.ir.machine import IDLE_KIND, RUN_KIND
from lotsmith.search.jit.compiler import inlined, kernel, routine, signed, unsigned
from lotsmith.search.machine_plan import CHANGING
from lotsmith.search.plans.chance import below, uniform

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
    whole_packs: Integers  # [M, K, T + 1] A run's length, less the last slots that fill no pack.
    batch: Integers  # [M, K]
    counts: Integers  # [M] The number of configurations.
    slots: Integers  # [M] The open ones.
    plant_slot: Integers  # [M, T + 1] The plant's slot for each open slot.
    open_slot: Integers  # [M, T + 1] The first open slot from each of the plant's on.
    calendar_page: Integers  # [M, T + 1]
    changeover_allowed: Flags  # [M, K, K, pages]
    changeover_slots: Integers  # [M, K, K]
    changeover_cost: Floats  # [M, K, K]
    uses: Flags  # [M, K, K, resources]
    time_weight: float  # The cost of a slot of a changeover.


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
    random: np.ndarray  # [1] The state of the generator.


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
    slots = shop.slots[m]
    t = work.state[m, WHEN]
    k = unsigned(work.state[m, CONFIGURATION])
    cost = 0.0
    while t < until:
        n = unsigned(work.runs[m, k])
        length = min(signed(shop.room[m, k, unsigned(t), n]), until - t) * work.state[m, GO]
        length = shop.whole_packs[m, k, unsigned(length)]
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
def _first_chance(shop: Shop, work: Work, m: int, a: int, b: int, t: int) -> int:
    """The first time from t on at which its calendar and resources let the changeover from a to b begin."""
    slots = shop.slots[m]
    length = shop.changeover_slots[m, a, b]
    while t < slots:
        blocked = -1
        if shop.changeover_allowed.shape[3] > 1 or not shop.changeover_allowed[m, a, b, 0]:
            for slot in range(t, min(t + max(length, 1), slots)):
                if not shop.changeover_allowed[m, a, b, shop.calendar_page[m, slot]]:
                    blocked = slot
        for r in range(len(work.free)):
            if shop.uses[m, a, b, r]:
                for slot in range(t, min(t + length, slots)):
                    is_taken = work.free[r, unsigned(shop.plant_slot[m, unsigned(slot)])] <= 0
                    blocked = max(blocked, slot if is_taken else -1)
        if blocked < 0:
            break
        t = blocked + 1
    return t


@kernel
def carry_out(shop: Shop, work: Work, requests: Integers, size: int) -> float:
    """The cost of a list, less that of never running. Sets each request's time to when it took effect."""
    horizon = work.free.shape[1]
    cost = 0.0
    for m in work.machines:
        for column in range(work.state.shape[1]):
            work.state[m, column] = work.opening[m, column]
        for k in range(work.runs.shape[1]):
            work.runs[m, k] = work.opening_runs[m, k]
    for r in range(len(work.free)):
        for t in range(horizon):
            work.free[r, t] = work.capacity[r, t]
    for i in range(size):
        m = unsigned(requests[i, MACHINE])
        slots = shop.slots[m]
        go = requests[i, GO]
        a = unsigned(work.state[m, CONFIGURATION])
        b = a if requests[i, CONFIGURATION] == KEEP else unsigned(requests[i, CONFIGURATION])
        t = max(shop.open_slot[m, unsigned(max(requests[i, WHEN], 0))], work.state[m, FREE_FROM])
        length = shop.changeover_slots[m, a, b]
        if a != b:
            t = _first_chance(shop, work, m, a, b, t)
        # A request that changes nothing is dropped, like one past the horizon.
        if t >= slots or (a == b and go == work.state[m, GO]):
            requests[i, WHEN] = horizon
            continue
        requests[i, WHEN] = shop.plant_slot[m, unsigned(t)]
        cost += _work_until(shop, work, signed(m), t)
        work.state[m, GO] = go
        work.state[m, FREE_FROM] = t
        if a == b:
            continue
        end = min(t + length, slots)
        cost += shop.changeover_cost[m, a, b] + shop.time_weight * (end - t)
        for r in range(len(work.free)):
            if shop.uses[m, a, b, r]:
                for slot in range(t, end):
                    work.free[r, unsigned(shop.plant_slot[m, unsigned(slot)])] -= 1
        _draw(work, m, t, end, b, CHANGING, a)
        batch = min(shop.batch[m, b], slots - end)
        room = shop.room[m, b, unsigned(end), unsigned(work.runs[m, b])]
        runs_at_once = go and shop.whole_packs[m, b, room] >= batch
        if length == 0 and not runs_at_once:
            return np.inf
        work.state[m, WHEN] = end
        work.state[m, CONFIGURATION] = b
        work.state[m, RUNNING] = 0
        work.state[m, FREE_FROM] = end + (batch if runs_at_once else 1)
    for m in work.machines:
        cost += _work_until(shop, work, m, shop.slots[m])
    return cost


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
def _vary(shop: Shop, work: Work, requests: Integers, size: int) -> int:
    """One random change to a list. Returns its new size."""
    slots = work.free.shape[1]
    move = below(work, 16)
    i = below(work, size)
    if size == 0 or (move < 2 and size < len(requests)):
        m = work.machines[below(work, len(work.machines))]
        requests[size, WHEN] = below(work, slots)
        requests[size, MACHINE] = m
        requests[size, CONFIGURATION] = below(work, shop.counts[m] + 1) - 1
        requests[size, GO] = below(work, 8) > 0
        return size + 1
    m = requests[i, MACHINE]
    following = i + 1
    while following < size and requests[following, MACHINE] != m:
        following += 1
    shift = (1 + below(work, 1 << below(work, 5))) * (2 * below(work, 2) - 1)
    if move < 4:
        requests[i, WHEN] = slots
        if following < size and move == 3:
            requests[following, WHEN] -= below(work, 24)
    elif move < 6:
        requests[i, CONFIGURATION] = below(work, shop.counts[m])
        requests[i, GO] = 1
        requests[i, WHEN] += shift * (move - 4)
    elif move < 9 and following < size:
        other = following
        if move == 8:
            for later in range(following + 1, min(size, following + below(work, 4 * len(work.machines)) + 2)):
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
        for later in range(i, min(size, i + 2 + below(work, 2 << below(work, 6)))):
            if move > 13 or requests[later, MACHINE] == m:
                requests[later, WHEN] += shift
    return size


@kernel
def anneal(shop: Shop, work: Work, lists: Integers, sizes: Integers, costs: Floats, moves: int, heat: float) -> None:
    """Tries moves at one temperature. `lists` is [4, requests, 4], and begins with the best and the present list.

    `sizes` and `costs` are of those two. While the present cost is infinite, the first move changes nothing.
    """
    best = lists[0]
    present = lists[1]
    varied = lists[2]
    trial = lists[3]
    slots = work.free.shape[1]
    for move in range(moves):
        size = sizes[1]
        for i in range(size):
            for column in range(4):
                varied[i, column] = present[i, column]
        if move or costs[1] < np.inf:
            size = _vary(shop, work, varied, size)
        size = _copy_sorted(varied, size, trial, slots)
        cost = carry_out(shop, work, trial, size)
        if cost < costs[1] - heat * math.log(uniform(work)):
            if cost < costs[0]:
                costs[0] = cost
                sizes[0] = _copy_sorted(trial, size, best, slots)
            costs[1] = cost
            sizes[1] = _copy_sorted(trial, size, present, slots)
