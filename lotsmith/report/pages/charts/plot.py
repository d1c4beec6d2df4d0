"""A study's line or bar chart, and where its parts go in an SVG picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lotsmith.report.pages.charts.palette import paint
from lotsmith.report.text import number

NARROW = 560
WIDE = 1200
MOST_BARS_WHEN_NARROW = 24
LETTER_WIDTH = 6.8
LONGEST_LABEL = 24
MARKERS = ("M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-4-4h8v8h-8z", "M0-5l5 9h-10z", "M0-5l5 5-5 5-5-5z")
DASHES = ("none", "7 3", "2 3")


@dataclass(frozen=True)
class Estimate:
    """A value and, if it has one, its confidence interval."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def interval(self) -> tuple[float, ...]:
        known = self.low is not None and self.high is not None and math.isfinite(self.high - self.low)
        return (self.low or 0, self.high or 0) if known else ()


@dataclass(frozen=True)
class Series:
    """One value for each position of the chart; None leaves a gap."""

    name: str
    values: Sequence[Estimate | float | None]

    @property
    def estimates(self) -> list[Estimate | None]:
        given = [value if isinstance(value, Estimate | None) else Estimate(float(value)) for value in self.values]
        return [estimate if estimate and math.isfinite(estimate.value) else None for estimate in given]


@dataclass(frozen=True)
class Chart:
    """Lines or grouped bars. A line chart whose positions are all numbers places them to scale."""

    title: str
    kind: Literal["line", "bar"]
    positions: Sequence[str | float]
    series: Sequence[Series]
    x_label: str = ""
    y_label: str = ""
    note: str = ""


@dataclass(frozen=True)
class Datum:
    x: float
    y: float
    interval: tuple[float, ...]
    tip: str


@dataclass(frozen=True)
class Trace:
    """A series as it is drawn. Lines differ in dashes and markers as well as in colour."""

    name: str
    colour: str
    marker: str
    dashes: str
    line: str
    data: list[Datum]


class Plot:
    """The picture's measures, marks and traces, in its own units."""

    top = 30
    bottom = 250

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.labels = [place if isinstance(place, str) else number(place) for place in chart.positions]
        self.wide = chart.kind == "bar" and len(self.labels) * len(chart.series) > MOST_BARS_WHEN_NARROW
        self.width = WIDE if self.wide else NARROW
        estimates = [estimate for series in chart.series for estimate in series.estimates if estimate]
        values = [float(value) for estimate in estimates for value in (estimate.value, *estimate.interval)]
        self.rounds = _round_values([*values, 0] if chart.kind == "bar" else values or [0])
        self.y_marks = [(self._y(value), f"{value:,.12g}") for value in self.rounds]
        self.zero = self._y(0)
        longest = LETTER_WIDTH * min(max(map(len, self.labels), default=0), LONGEST_LABEL)
        self.left = round(12 + LETTER_WIDTH * max(len(label) for _, label in self.y_marks))
        self.right = self.width - 8
        self.slanted = longest * len(self.labels) > self.right - self.left and not self._to_scale()
        if self.slanted:
            self.left = max(self.left, round(0.7 * longest))
        band = (self.right - self.left) / max(len(self.labels), 1)
        self.bar_width = round(min(0.76 * band / max(len(chart.series), 1), 64), 2)

        self.xs = self._to_scale() or [self.left + (index + 0.5) * band for index in range(len(self.labels))]
        self.x_marks = self._x_marks(room=22 if self.slanted else longest)
        self.height = self.bottom + 24 + round(0.55 * longest) * self.slanted + 18 * bool(chart.x_label)
        self.traces = [self._trace(index, series) for index, series in enumerate(chart.series)]

    def _y(self, value: float) -> float:
        lowest = self.rounds[0]
        highest = self.rounds[-1]
        return round(self.bottom - (value - lowest) / (highest - lowest) * (self.bottom - self.top), 1)

    def _to_scale(self) -> list[float]:
        numbers = [float(place) for place in self.chart.positions if not isinstance(place, str)]
        if self.chart.kind == "bar" or len(numbers) < len(self.labels) or len(set(numbers)) < 2:
            return []
        least = min(numbers)
        spread = max(numbers) - min(numbers)
        inset = 22
        return [self.left + inset + (x - least) / spread * (self.right - self.left - 2 * inset) for x in numbers]

    def _x_marks(self, room: float) -> list[tuple[float, str]]:
        """The labels that fit. Pointing at a value gives its label in full."""
        marks: list[tuple[float, str]] = []
        for x, label in sorted(zip(self.xs, self.labels, strict=True)):
            if not marks or x - marks[-1][0] >= room - 1:
                marks.append((round(x, 1), label if len(label) <= LONGEST_LABEL else f"…{label[1 - LONGEST_LABEL :]}"))
        return marks

    def _trace(self, index: int, series: Series) -> Trace:
        chart = self.chart
        shift = (index - (len(chart.series) - 1) / 2) * self.bar_width if chart.kind == "bar" else 0
        data = []
        line = ""
        pen = "M"
        for x, label, estimate in sorted(zip(self.xs, self.labels, series.estimates, strict=True), key=lambda p: p[0]):
            if estimate:
                interval = f" ({' to '.join(map(number, estimate.interval))})" if estimate.interval else ""
                tip = f"{chart.x_label} {label}\n{series.name}: {number(estimate.value)}{interval}".strip()
                x = round(x + shift, 1)
                y = self._y(estimate.value)
                data.append(Datum(x, y, tuple(map(self._y, estimate.interval)), tip))
                line += f"{pen}{x} {y}"
            pen = "L" if estimate else "M"
        # The first colour is too dark for a black interval to show on a bar.
        colour = paint(index + (chart.kind == "bar")).colour
        return Trace(series.name, colour, MARKERS[index % len(MARKERS)], DASHES[index % len(DASHES)], line, data)


def _round_values(values: list[float]) -> list[float]:
    """A few round values, evenly spaced, from below the least of `values` to above the greatest."""
    least = min(values)
    most = max(values)
    if math.isclose(least, most, abs_tol=1e-12):
        least, most = min(least, 0), max(most, 0) if least < 0 else max(most, 1)
    power = 10.0 ** math.floor(math.log10((most - least) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if 5 * power * factor >= most - least)
    return [count * step for count in range(math.floor(least / step), math.ceil(most / step) + 1)]
