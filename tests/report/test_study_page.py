import math

import pytest

from lotsmith.report.pages.charts.plot import Plot
from lotsmith.report.pages.study import Chart, Estimate, Series, StudyPage, Table


def test_bars_start_at_zero_and_the_scale_holds_their_intervals():
    plot = Plot(Chart("", "bar", ["a", "b"], [Series("cost", [Estimate(50, 25, 100), 75])]))
    heights = {label: y for y, label in plot.y_marks}
    assert (heights["0"], heights["100"]) == (plot.bottom, plot.top)
    first, second = plot.traces[0].data
    assert first.y == (plot.top + plot.bottom) / 2
    assert (first.interval[1], second.interval) == (plot.top, ())


def test_numbers_are_placed_to_scale_and_a_missing_value_breaks_the_line():
    [trace] = Plot(Chart("", "line", [40, 10, 20, 30], [Series("cost", [1, 2, 3, None])])).traces
    ten, twenty, forty = (datum.x for datum in trace.data)
    assert forty - twenty == pytest.approx(2 * (twenty - ten), abs=0.2)
    assert (trace.line.count("M"), trace.line.count("L")) == (2, 1)


@pytest.mark.parametrize("kind", ["line", "bar"])
@pytest.mark.parametrize(
    "values", [[], [None], [0, 0], [-3, -3], [math.nan, math.inf, 1], [1e-9, 1e15], [Estimate(1, -math.inf, math.inf)]]
)
def test_odd_values_stay_within_the_picture(kind, values):
    chart = Chart("", kind, list(range(len(values))), [Series("cost", values)])
    plot = Plot(chart)
    assert all(plot.top <= datum.y <= plot.bottom for datum in plot.traces[0].data)
    assert "nan" not in StudyPage("", "", [chart]).html().split("<body>")[1]


def test_tables_format_their_numbers(tmp_path):
    StudyPage("Sweep", "Done", [Table("Runs", ["name", "cost"], [["a", 1234.5], ["b", None]])]).write(tmp_path / "p")
    page = (tmp_path / "p").read_text("utf-8")
    assert '<td class="numeric">1,234.5</td>' in page
    assert '<td class="numeric">-</td>' in page
