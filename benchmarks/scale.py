"""The section on how time and memory grow with the size of a shop."""

from collections.abc import Iterator

from benchmarks import markdown as md
from benchmarks.bench import Bench
from benchmarks.run import DEFAULT_SOLVE, Row, Run, Source
from benchmarks.settings import CORES
from lotsmith.report.text import percent


def scale(bench: Bench) -> Iterator[str]:
    """Larger shops"""
    s = bench.settings
    sources = [Source(each, machines=presses, weeks=weeks, slot_minutes=slot) for presses, each, weeks, slot in s.scale]
    rows = bench.measure(Run(source, DEFAULT_SOLVE, s.scale_limit, CORES) for source in sources)
    yield (
        f"Generated molding shops, solved on {CORES} threads for up to {s.scale_limit:g} s. Loading reads and checks "
        "the text, and the other times count from its end. In brackets is the ratio to the first line."
    )
    lines = []
    for source, row in zip(sources, rows, strict=True):
        figures = _figures(row)
        texts = [*map(md.seconds, figures[:-1]), md.megabytes([row])]
        for place, (figure, base) in enumerate(zip(figures, _figures(rows[0]), strict=True)):
            texts[place] += f" ({figure / base:,.1f}×)" if source != sources[0] and figure and base else ""
        size = source.machines, source.machines * source.products, source.weeks, f"{source.slot_minutes} min"
        lines.append([*size, *texts, md.seconds(row.seconds), row.status if row.gap is None else percent(row.gap)])
    sizes = ("Presses", "Products", "Weeks", "Slot")
    yield md.table((*sizes, "Loading", "First plan", "Within 1% of the last", "Peak memory", "End", "Gap"), lines)


def _figures(row: Row) -> list[float | None]:
    return [row.load_seconds or None, row.first_plan, row.time_to_within(0.01), row.peak_mb]
