"""Times a list of lots. Each goes as early as its machine and its components allow, after those before it in the list.

Lots take a component's units in the list's order, so a lot never takes what an earlier one counts on.
"""

import numpy as np

from lotsmith.search.jit.compiler import inlined, routine
from lotsmith.search.lots.arrays import NO_LIMIT, NOTHING_YET, TRIAL, Record, Window, Work

# A component is there if no more than this share of a slot's need is missing, which can only be rounding.
_ROUNDING = 1e-9
_NEVER = 2**40


@routine
def place(window: Window, work: Work) -> tuple[int, float]:
    """Places the list on trial. Returns how many of its lots fit before one does not, and what the machines cost."""
    _clear(window, work)
    cost = 0.0
    for fitting in range(work.counts[TRIAL]):
        lot = work.lots[TRIAL, fitting]
        setup = window.setups[lot.setup]
        machine = work.machines[setup.machine]
        stays_on = machine.mounted == setup.configuration
        ready = machine.free
        if not stays_on and machine.mounted != NOTHING_YET:
            changeover = machine.first_changeover + machine.mounted * machine.configurations + setup.configuration
            if window.changeover_slots[changeover] < 0:
                return fitting, cost
            ready += window.changeover_slots[changeover]
            cost += window.changeover_cost[changeover]
        may_go_on = stays_on and machine.is_running and setup.max_batch == NO_LIMIT
        if stays_on and machine.is_running and not may_go_on:
            ready += 1
        start = _earliest_start(window, work, lot, max(ready, window.open_from[setup.machine, lot.earliest]))
        goes_on = may_go_on and start == machine.free
        if not goes_on:
            start = _with_whole_batch(window, setup, start)
            cost += setup.batch_cost
        shortest = 1 if goes_on else setup.min_batch
        if not shortest <= lot.slots <= min(setup.max_batch, machine.slots - start):
            return fitting, cost
        lot.start = start
        machine.mounted = setup.configuration
        machine.free = start + lot.slots
        machine.is_running = 1
        cost += setup.slot_cost * lot.slots
        _change_stock(window, work, lot)
    return work.counts[TRIAL], cost


@inlined
def _clear(window: Window, work: Work) -> None:
    for m in range(len(window.machines)):
        work.machines[m] = window.machines[m]
    for i in range(len(window.items)):
        work.arrived[i] = window.items[i].given_arrivals
        work.drawn[i] = 0
        work.taken[i] = 0.0
        work.changed[i] = 0.0
        for period in range(len(window.period_ends)):
            work.net[TRIAL, i, period] = window.unmade[i, period]


@inlined
def _earliest_start(window: Window, work: Work, lot: Record, start: int) -> int:
    """The first open slot from `start` on at which each of the lot's slots has its components, which it then takes."""
    setup = window.setups[lot.setup]
    open_from = window.open_from[setup.machine]
    for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
        if flow.rate >= 0:
            continue
        first = window.items[flow.item].first_arrival
        arrivals = work.arrivals[first : first + work.arrived[flow.item]]
        drawn = work.drawn[flow.item]
        needed = work.taken[flow.item] + _ROUNDING * flow.rate
        for slot in range(lot.slots):
            needed -= flow.rate
            while arrivals[drawn].total < needed:
                drawn += 1
                if drawn == len(arrivals):
                    return _NEVER
            start = max(start, open_from[arrivals[drawn].slot] - slot)
        work.drawn[flow.item] = drawn
        work.taken[flow.item] -= flow.rate * lot.slots
    return start


@inlined
def _with_whole_batch(window: Window, setup: Record, start: int) -> int:
    """Only the first period is kept, so a run that begins there must have its minimum batch there."""
    next_period = window.open_from[setup.machine, window.period_ends[0]]
    return next_period if start < next_period < start + setup.min_batch else start


@inlined
def _change_stock(window: Window, work: Work, lot: Record) -> None:
    setup = window.setups[lot.setup]
    for flow in window.flows[setup.first_flow : setup.first_flow + setup.flows]:
        work.changed[flow.item] += after(flow, lot.slots)
        for period in range(len(window.period_ends)):
            in_time = window.open_from[setup.machine, max(window.period_ends[period] - flow.lag, 0)]
            if in_time > lot.start:
                work.net[TRIAL, flow.item, period] += after(flow, min(in_time - lot.start, lot.slots))
        if flow.rate > 0 and window.items[flow.item].given_arrivals:
            _add_arrivals(window, work, lot, flow)


@inlined
def _add_arrivals(window: Window, work: Work, lot: Record, flow: Record) -> None:
    slot_of = window.slot_of[window.setups[lot.setup].machine]
    last = window.items[flow.item].first_arrival + work.arrived[flow.item] - 1
    before = work.arrivals[last].total
    for slot in range(lot.slots):
        arrives = min(slot_of[lot.start + slot] + flow.lag, len(slot_of) - 1)
        arrival = work.arrivals[last + slot + 1]
        arrival.slot = max(arrives, work.arrivals[last + slot].slot)
        arrival.total = before + after(flow, slot + 1)
    work.arrived[flow.item] += lot.slots


@inlined
def after(flow: Record, slots: int) -> float:
    """The change to stock after so many slots of a run."""
    change = flow.rate * slots
    if flow.scrap:
        change = max(change - flow.scrap, 0.0)
    if flow.pack:
        change = flow.pack * np.floor(change / flow.pack + _ROUNDING)
    return change
