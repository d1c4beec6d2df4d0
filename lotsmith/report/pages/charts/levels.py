"""Rows of the Gantt chart whose bars show a level by their height: a resource, a store, a machine's load."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plant import RUN, Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS
from lotsmith.report.pages.charts.gantt import Bar, Row
from lotsmith.report.text import number, percent
from lotsmith.report.usage import ResourceUse, StoreUse
from lotsmith.report.wording import stock_moment, stretch_label

MOST_STORE_BARS = 400
MOST_LOAD_BARS = 60
MOST_RESOURCE_BARS = 1_500
LOWEST_LABELLED = 0.25  # A lower bar has no room for its figure.


def load_bars(audit: MachineAudit, after: int) -> Iterator[Bar]:
    """The share of its open time that a machine runs, for each day or week from slot `after` on."""
    time = audit.plant.time
    is_open, runs = np.zeros((2, time.slots), dtype=bool)
    for segment in (segment for stay in audit.stays for segment in stay.segments):
        is_open[segment.first - 1 : segment.last] = True
        runs[segment.first - 1 : segment.last] = segment.state == RUN
    least = -(-time.slots // MOST_LOAD_BARS)
    round_steps = (int(seconds // time.slot_seconds) for seconds in (DAY_SECONDS, WEEK_SECONDS))
    step = next((step for step in round_steps if least <= step <= 8 * least), least)
    for edge in range(after - after % step, time.slots, step):
        begin = max(edge, after)
        end = min(edge + step, time.slots)
        if begin < end and (open_slots := int(is_open[begin:end].sum())):
            share = round(int(runs[begin:end].sum()) / open_slots, 2)
            tip = f"{audit.machine.name} runs {percent(share)} of its open time\n{stretch_label(time, begin + 1, end)}"
            yield Bar("fill", begin + 1, end, tip, height=share)


def resource_row(time: Time, use: ResourceUse) -> Row:
    """What is in use, under a line for what there is. Where that changes too often, the tightest of several slots."""
    name = use.resource.name
    changes = np.flatnonzero((np.diff(use.held) != 0) | (np.diff(use.available) != 0)) + 1
    edges = [0, *changes.tolist()]
    if len(edges) > MOST_RESOURCE_BARS:
        edges = list(range(0, time.slots, -(-time.slots // MOST_RESOURCE_BARS)))
    top = max(use.held.max(), use.available.max()) or 1
    bars = []
    for begin, end in pairwise([*edges, time.slots]):
        tightest = begin + int((use.held[begin:end] - use.available[begin:end]).argmax())
        held = float(use.held[tightest])
        available = float(use.available[tightest])
        tip = f"{name}: {number(held)} of {number(available)} in use\n{stretch_label(time, begin + 1, end)}"
        bars.append(Bar("limit", begin + 1, end, tip, height=round(available / top, 3)))
        if held:
            look = "fill over" if held > available else "fill all" if held == available else "fill"
            label = number(held) if held >= LOWEST_LABELLED * top else ""
            bars.append(Bar(look, begin + 1, end, tip, label, height=round(held / top, 3)))
    return Row(name, f"up to {number(use.held.max())} of {number(use.available.max())}", bars)


def store_row(time: Time, use: StoreUse) -> Row:
    """A bar for each period, as high as the store is full at its end. Where there are many, the fullest of several."""
    capacity = float(use.store.capacity)
    step = -(-len(use.slots) // MOST_STORE_BARS)
    bars = []
    for begin in range(0, len(use.slots), step):
        fullest = begin + int(use.taken[begin : begin + step].argmax())
        taken = float(use.taken[fullest])
        slots = use.slots[begin : begin + step]
        tip = f"{use.store.name}, {stock_moment(time, use.slots[fullest])}\n{number(taken)} of {number(capacity)} taken"
        look = "fill over" if round(taken, 6) > capacity else "fill"
        height = round(taken / (max(capacity, use.peak) or 1), 3)
        bars.append(Bar(look, use.slots[begin - 1] + 1 if begin else 1, slots[-1], tip, height=height))
    return Row(use.store.name, f"up to {percent(round(use.peak / capacity, 2))} full" if capacity else "", bars)
