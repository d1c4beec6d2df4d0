"""Rows of the Gantt chart whose bars show a level by their height: a store's stock, and a machine's load."""

from collections.abc import Iterator

import numpy as np

from lotsmith.model.plan.rules import MachineAudit
from lotsmith.model.plant import RUN, Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS
from lotsmith.report.pages.charts.gantt import Bar, Row
from lotsmith.report.text import number, percent
from lotsmith.report.usage import StoreUse
from lotsmith.report.wording import stock_moment, stretch_label

MOST_STORE_BARS = 400
MOST_LOAD_BARS = 60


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
