"""Figures and tables as the manual shows them."""

from collections.abc import Iterable, Sequence
from statistics import median

from benchmarks.run import Row
from lotsmith.report.text import number, percent

NOT_RUN = "not run"
RUN_HEADERS = ("Status", "Objective", "Bound", "Gap", "First plan", "Best plan", "End", "Peak memory")
GROUP_HEADERS = ("Proved", "First plan", "Within 1%", "Optimum", "Proof", "Slowest", "Worst gap", "Peak memory")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (headers, ["---"] * len(headers), *rows))


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g} s" if value < 100 else f"{value:.0f} s"


def megabytes(rows: Iterable[Row]) -> str:
    return f"{max(row.peak_mb for row in rows):,.0f} MB"


def proved(rows: Sequence[Row]) -> str:
    return f"{sum(row.proved for row in rows)} of {len(rows)}"


def worst_gap(rows: Sequence[Row]) -> str:
    if any(row.objective is None for row in rows):
        return "no plan"
    return "no bound" if any(row.gap is None for row in rows) else percent(max(row.gap or 0 for row in rows))


def run_cells(row: Row) -> list[str]:
    times = map(seconds, (row.first_plan, row.time_to_within(0), row.seconds))
    return [row.status, number(row.objective), number(row.bound), percent(row.gap), *times, megabytes([row])]


def group_cells(rows: Sequence[Row]) -> list[str]:
    """Median times, in which a run that never got there counts as endless."""

    def middle(times: Iterable[float | None]) -> str:
        value = median(float("inf") if time is None else time for time in times)
        return "not reached" if value == float("inf") else seconds(value)

    return [
        proved(rows),
        middle(row.first_plan for row in rows),
        *(middle(row.time_to_within(share) if row.proved else None for row in rows) for share in (0.01, 0)),
        middle(row.seconds if row.proved else None for row in rows),
        seconds(max(row.seconds for row in rows)),
        worst_gap(rows),
        megabytes(rows),
    ]


def ratio(slow: Sequence[Row], fast: Sequence[Row]) -> str:
    """How many times longer the proofs of `slow` took than those of `fast`, on the same plants."""
    if failed := [row.status for row in slow if row.status in ("refused", "crashed")]:
        return failed[0]
    if not all(row.proved for row in fast):
        return "-"
    times = sum(row.seconds for row in slow) / sum(row.seconds for row in fast)
    text = f"{times:,.0f}×" if times >= 10 else f"{times:.2g}×"
    return text if all(row.proved for row in slow) else f"at least {text} ({worst_gap(slow)})"
