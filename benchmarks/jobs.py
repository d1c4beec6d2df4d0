"""The section on weighted tardiness: plans and bounds beside the published optima, and beside CP-SAT."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from benchmarks import markdown as md
from benchmarks.bench import Bench
from benchmarks.listed import Listed, listed_jobs
from benchmarks.run import DEFAULT_SOLVE, JOB_MODEL, Row, Run
from benchmarks.settings import CORES
from lotsmith.report.text import number

HEADERS = ("Plant", "Optimum", "Plan", "Plan ÷ optimum", "Bound ÷ optimum", "Best plan", "End", "Runs a job twice")


def jobs(bench: Bench) -> Iterator[str]:
    """Jobs"""
    s = bench.settings
    plants = listed_jobs(bench.folder)[: s.files]
    if not plants:
        return
    ours = f"One solve of each plant in `jobs/` on {CORES} threads for up to {s.jobs_limit:g} s, beside optima.csv."
    caveat = (
        "The published optima make each job once. A plant may run one twice as a short cut between two setups, and so "
        "cost a little less. An optimum of 0 has no ratio."
    )
    peer = (
        f"CP-SAT with {CORES} workers in the same time. It has an interval for each job, a circuit if there are "
        "setups, and a hint from the rule of apparent tardiness cost. The checker costs its plans."
    )
    for text, method, chosen in ((f"{ours} {caveat}", DEFAULT_SOLVE, s.plants), (peer, JOB_MODEL, s.peer_plants)):
        rows = bench.measure_chosen([Run(plant.source, method, s.jobs_limit, CORES) for plant in plants], chosen)
        yield text
        yield md.table(HEADERS, [*map(_line, plants, rows), _means(plants, rows)])
        for plant, row in zip(plants, rows, strict=True):
            if row and row.objective is None and row.reason:
                yield f"{plant.source}: {row.reason}."


def _line(plant: Listed, row: Row | None) -> list[object]:
    known = [plant.source, number(plant.reference)]
    if row is None or row.objective is None:
        return [*known, row.status if row else md.NOT_RUN, *["-"] * 5]
    ratios = ["-" if ratio is None else f"{ratio:.4f}" for ratio in _ratios(plant, row)]
    times = map(md.seconds, (row.time_to_within(0), row.seconds))
    return [*known, number(row.objective), *ratios, *times, "yes" if row.repeats else "no"]


def _ratios(plant: Listed, row: Row | None) -> tuple[float | None, float | None]:
    """The plan's and the bound's. No cost is below 0, so that is the bound of a run that gave none."""
    if row is None or row.objective is None or not plant.reference:
        return None, None
    return row.objective / plant.reference, max(row.bound or 0, 0) / plant.reference


def _means(plants: Sequence[Listed], rows: Sequence[Row | None]) -> list[object]:
    pairs = [(plan, bound) for plan, bound in map(_ratios, plants, rows) if plan is not None and bound is not None]
    means = [f"{geometric_mean(ratios) if all(ratios) else 0:.4f}" for ratios in zip(*pairs, strict=True)]
    return [f"Geometric mean, {len(pairs)} of {len(plants)}", "", "", *(means or ["-", "-"]), "", "", ""]
