"""The section on plants with stages: beside the known costs and CP-SAT, and at many times the usual size."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import markdown as md
from benchmarks.bench import Bench
from benchmarks.listed import Listed, listed_in
from benchmarks.run import DEFAULT_SOLVE, Run, Source
from benchmarks.scale import GROWTH_HEADERS, growth_cells
from benchmarks.settings import CORES, Settings
from benchmarks.shops import beside_cp_sat


def listed_factories(settings: Settings, folder: Path | None) -> list[Listed]:
    """The folder's plants with stages, or else generated ones of both kinds."""
    weeks = (_staged_week(settings, presses) for presses in settings.staged_presses)
    years = (_process_plant(settings, lines) for lines in settings.process_lines)
    return listed_in(folder, with_stages=True) or [Listed(source) for source in (*weeks, *years)]


def grown_factories(settings: Settings) -> list[list[Source]]:
    """For each kind: the usual size, and the larger one."""
    factors = 1, settings.growth
    return [
        [_staged_week(settings, factor * settings.usual_presses) for factor in factors],
        [_process_plant(settings, factor * settings.usual_lines) for factor in factors],
    ]


def factories(bench: Bench) -> Iterator[str]:
    """Whole factories"""
    s = bench.settings
    yield from beside_cp_sat(bench, listed_factories(s, bench.folder))
    yield (
        f"Generated factories at the usual size and at {s.growth} times that, solved on {CORES} threads for up to "
        f"{s.scale_limit:g} s: a molder who paints and assembles, and a process plant of three stages in weekly "
        "periods. A name gives the presses or packing lines, the products of each, and the weeks. Times count from "
        "the end of loading. In brackets is the ratio to the usual size."
    )
    lines = []
    for sources in grown_factories(s):
        rows = bench.measure_chosen([Run(source, DEFAULT_SOLVE, s.scale_limit, CORES) for source in sources], s.plants)
        lines += [[source, *cells] for source, cells in zip(sources, growth_cells(rows), strict=True)]
    yield md.table(("Plant", *GROWTH_HEADERS), lines)


def _staged_week(settings: Settings, presses: int) -> Source:
    return Source(settings.molder_products, machines=presses, weeks=1, staged=True)


def _process_plant(settings: Settings, lines: int) -> Source:
    return Source(settings.molder_products, weeks=settings.process_weeks, lines=lines)
