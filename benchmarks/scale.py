"""The section on how time and memory grow with the size of a shop."""

from collections.abc import Iterator, Sequence

from benchmarks import markdown as md
from benchmarks.bench import Bench
from benchmarks.run import DEFAULT_SOLVE, Row, Run, Source
from benchmarks.settings import CORES
from lotsmith.report.text import number, percent

GROWTH_HEADERS = ("Loading", "First plan", "Within 1% of the last", "Peak memory", "End", "Gap", "Cost")


def scale(bench: Bench) -> Iterator[str]:
    """Larger shops"""
    s = bench.settings
    sources = [Source(each, machines=presses, weeks=weeks, slot_minutes=slot) for presses, each, weeks, slot in s.scale]
    rows = bench.measure(Run(source, DEFAULT_SOLVE, s.scale_limit, CORES) for source in sources)
    yield (
        f"Generated molding shops, solved on {CORES} threads for up to {s.scale_limit:g} s. Loading reads and checks "
        "the text, and the other times count from its end. In brackets is the ratio to the first line."
    )
    sizes = [(each.machines, each.machines * each.products, each.weeks, f"{each.slot_minutes} min") for each in sources]
    lines = ([*size, *cells] for size, cells in zip(sizes, growth_cells(rows), strict=True))
    yield md.table(("Presses", "Products", "Weeks", "Slot", *GROWTH_HEADERS), lines)


def growth_cells(rows: Sequence[Row | None]) -> Iterator[list[str]]:
    """Each row's figures. From the second on, they have their ratios to those of the first."""
    for index, row in enumerate(rows):
        if row is None:
            yield [md.NOT_RUN, *["-"] * (len(GROWTH_HEADERS) - 1)]
            continue
        figures = _figures(row)
        texts = [*map(md.seconds, figures[:-1]), md.megabytes([row])]
        if index and rows[0]:
            for place, (figure, base) in enumerate(zip(figures, _figures(rows[0]), strict=True)):
                texts[place] += f" ({figure / base:,.1f}×)" if figure and base else ""
        gap = row.status if row.gap is None else percent(row.gap)
        yield [*texts, md.seconds(row.seconds), gap, number(row.objective)]


def _figures(row: Row) -> list[float | None]:
    return [row.load_seconds or None, row.first_plan, row.time_to_within(0.01), row.peak_mb]
