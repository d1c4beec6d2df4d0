"""An item's stock, backlog and coverage target as lines over time, in slots and units, with what comes and expires."""

from dataclasses import dataclass

import numpy as np

from lotsmith.model.plan.ledger import Account, stretches
from lotsmith.model.plant import Number, Product, Time
from lotsmith.report.pages.charts.gantt import Bar
from lotsmith.report.text import number
from lotsmith.report.wording import clock_label

# A buffer further above the stock than this would flatten the chart, so it is only named.
FURTHEST_BUFFER = 4
# Labels closer than this share of the height would overlap.
LABEL_HEIGHT = 0.2
MOST_EVENTS = 200  # Of each kind in one chart.


@dataclass(frozen=True)
class StockChart:
    """The lines are the `points` of SVG polylines. The page's script also reads its figures from them."""

    product: Product
    on_hand: str
    backlog: str
    target: str
    bottom: float
    top: float
    buffer: float | None  # None if it is not drawn.
    labels: tuple[float, ...]
    made: Number  # Also what is still in its lead time at the end.
    movements: dict[str, Number]  # Those of "received", "used" and "expired" that it has.
    events: list[Bar]
    worst_backlog: Number  # At the end of a period.


def stock_chart(time: Time, account: Account) -> StockChart:
    product = account.product
    net = np.concatenate([[float(product.stock)], (account.net / account.scale).astype(float)])
    target = (account.target / account.scale).astype(float)
    target = np.concatenate([target[:1], target])
    lowest = min(float(net.min()), 0)
    highest = max(float(net.max()), float(target.max()), 0)
    buffer = None
    if product.buffer is not None and product.buffer <= FURTHEST_BUFFER * max(highest, -lowest):
        buffer = float(product.buffer)
        highest = max(highest, buffer)
    height = highest - lowest or 1
    labels = [value for value in (buffer or highest, lowest) if abs(value) >= LABEL_HEIGHT * height]
    movements = {"received": account.received, "used": account.taken, "expired": account.expired}
    times, levels = _with_zero_crossings(net)
    return StockChart(
        product,
        on_hand=_points(times, np.maximum(levels, 0)),
        backlog=_points(times, np.minimum(levels, 0)),
        target=_points(np.arange(len(target)), target),
        bottom=lowest - 0.06 * height,
        top=lowest + 1.06 * height,
        buffer=buffer,
        labels=(0, *labels),
        made=account.quantity(int(account.output.sum()) + account.on_its_way),
        movements={name: account.quantity(by_slot.sum()) for name, by_slot in movements.items() if by_slot.any()},
        events=_events(time, account),
        worst_backlog=account.quantity(account.backlog[account.period_ends].max()),
    )


def _events(time: Time, account: Account) -> list[Bar]:
    name = account.product.name
    bars = []
    for index in np.flatnonzero(account.received)[:MOST_EVENTS].tolist():
        tip = f"{name}: {number(account.quantity(account.received[index]))} received\n{clock_label(time, index)}"
        bars.append(Bar("received", index + 1, index, tip))
    for first, last in stretches(account.expired > 0)[:MOST_EVENTS]:
        when = " to ".join(clock_label(time, slot) for slot in dict.fromkeys((first, last)))
        tip = f"{name}: {number(account.quantity(account.expired[first - 1 : last].sum()))} expired\n{when}"
        bars.append(Bar("expired", first, last, tip))
    return bars


def _with_zero_crossings(net: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before = np.flatnonzero(net[:-1] * net[1:] < 0)
    crossings = before + np.clip(net[before] / (net[before] - net[before + 1]), 0.01, 0.99)
    return np.insert(np.arange(len(net), dtype=float), before + 1, crossings), np.insert(net, before + 1, 0)


def _points(times: np.ndarray, levels: np.ndarray) -> str:
    """The corners of a line. It comes down to zero outside the horizon, so that its fill lies under it."""
    if not levels.any():
        return ""
    slopes = np.diff(levels) / np.diff(times)
    corners = np.concatenate([[True], ~np.isclose(slopes[1:], slopes[:-1], rtol=1e-9, atol=0), [True]])
    pairs = zip(times[corners].round(2).tolist(), levels[corners].round(5).tolist(), strict=True)
    return " ".join(f"{time:.7g},{level:.15g}" for time, level in [(-1, 0), *pairs, (times[-1] + 1, 0)])
