"""The section on whole shops: a default solve beside the known costs, and beside CP-SAT in the same time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

from benchmarks import markdown as md
from benchmarks.bench import ROOT, Bench
from benchmarks.listed import Listed, listed_in
from benchmarks.run import DEFAULT_SOLVE, INTERVALS, Row, Run, Source
from benchmarks.settings import CORES, Settings
from lotsmith.report.text import number, percent

EXAMPLE = Source(file=str((ROOT / "examples" / "week.plant").resolve()))
PUBLISHED = (
    "Published is the best cost that the data's authors report, from up to an hour of CPLEX or relax-and-fix, and "
    "company is the cost of the factory's own plan. Theirs is not quite the same problem: their lots have any length, "
    "but a line has at most seven a week, while ours come in half hours."
)


Rows = Mapping[Listed, Row | None]


def listed_shops(settings: Settings, folder: Path | None) -> list[Listed]:
    """The folder's plants without stages, or else generated weeks; then two without tools, and the example."""
    without_tools = Source(settings.molder_products, machines=3, weeks=1, tools=False)
    own = [Listed(without_tools), Listed(replace(without_tools, machines=6, any_press=True)), Listed(EXAMPLE)]
    weeks = (Source(settings.molder_products, machines=presses, weeks=1) for presses in settings.molder_presses)
    return [*(listed_in(folder, with_stages=False) or map(Listed, weeks)), *own]


def shops(bench: Bench) -> Iterator[str]:
    """Whole shops"""
    yield from beside_cp_sat(bench, listed_shops(bench.settings, bench.folder))


def beside_cp_sat(bench: Bench, plants: Sequence[Listed]) -> Iterator[str]:
    """The tables of a default solve, of its ratios to the references, and of CP-SAT in the same time."""
    s = bench.settings
    ours, peers = _rows(bench, plants, DEFAULT_SOLVE, s.plants), _rows(bench, plants, INTERVALS, s.peer_plants)
    moments = [f"{moment:g} s" for moment in s.moments]
    yield (
        f"One solve of each plant on {CORES} threads, with no other option, for up to {s.limit:g} s. With ranked "
        "levels, the figures are those of the first level that is not proved."
    )
    yield md.table(
        ("Plant", *(f"Cost at {moment}" for moment in moments), "At the end", "Bound", "Gap", "End", "Peak memory"),
        ([_name(shop, row), *_costs(row, s), *_ending(row)] for shop, row in ours.items()),
    )
    yield from _beside_references(ours)
    yield from _early_ratios(ours, s.moments)
    yield (
        f"CP-SAT with {CORES} workers for {s.limit:g} s, on an interval model with one optional batch for each "
        "product, machine and day or period. It starts from a plan built by a rule, which counts as its first, and "
        "improves it by fix-and-optimise. The checker costs its plans. The model leaves some plans out, so its bound "
        "is not shown."
    )
    lines = []
    for shop, row in peers.items():
        ratios = (_ratio(row, shop.reference), _ratio(row, own.objective if (own := ours[shop]) else None))
        lines.append([shop.source, *_costs(row, s), *ratios, md.megabytes([row]) if row else "-"])
    headers = (f"CP-SAT at {moment}" for moment in (*moments, f"{s.limit:g} s"))
    yield md.table(("Plant", *headers, "÷ reference", "÷ Lotsmith", "Peak memory"), lines)
    for shop, row in peers.items():
        if row and row.objective is None and row.reason:
            yield f"CP-SAT on {shop.source}: {row.reason}."


def _rows(bench: Bench, plants: Sequence[Listed], method: str, chosen: Sequence[str] | None) -> Rows:
    runs = [Run(shop.source, method, bench.settings.limit, CORES) for shop in plants]
    return dict(zip(plants, bench.measure_chosen(runs, chosen), strict=True))


def _beside_references(ours: Rows) -> Iterator[str]:
    known = {shop: row for shop, row in ours.items() if shop.reference}
    if not known:
        return
    yield "Beside the folder's references.csv. A ratio below 1 is a plan cheaper than the reference."
    lines, by_folder = [], defaultdict(list)
    published = any(shop.published or shop.company for shop in known)
    for shop, row in known.items():
        cost = md.NOT_RUN if row is None else number(row.objective)
        figures = map(number, (row.bound if row else None, shop.bound, *(shop.published, shop.company) * published))
        lines.append([shop.source, cost, number(shop.reference), _ratio(row, shop.reference), *figures])
        by_folder[shop.folder].append(
            row.objective / shop.reference if row and row.objective and shop.reference else None
        )
    yield md.table(
        ("Plant", "Cost", "Reference", "Ratio", "Bound", "Listed bound", *("Published", "Company") * published), lines
    )
    if published:
        yield PUBLISHED
    means = []
    for folder, every in by_folder.items():
        ratios = [ratio for ratio in every if ratio]
        summary = [f"{geometric_mean(ratios):.3f}", f"{max(ratios):.3f}"] if ratios else ["-", "-"]
        means.append([f"`{folder}/`", f"{len(ratios)} of {len(every)}", *summary])
    yield md.table(("Folder", "Plants with a ratio", "Geometric mean", "Worst"), means)


def _early_ratios(ours: Rows, moments: Sequence[float]) -> Iterator[str]:
    known = {shop: row for shop, row in ours.items() if shop.reference and row}
    if not known:
        return
    yield "The cost so far in the same solves, as a ratio to the reference. The last column is a ratio to their end."
    headers = ("Plant", *(f"At {moment:g} s" for moment in moments), "At the end", f"At {moments[-1]:g} s ÷ end")
    lines = []
    for shop, row in known.items():
        costs = [row.cost_at(moment) for moment in moments]
        ratios = [_quotient(cost, shop.reference) for cost in (*costs, row.objective)]
        lines.append([_name(shop, row), *ratios, _quotient(costs[-1], row.objective)])
    yield md.table(headers, lines)


def _name(shop: Listed, row: Row | None) -> str:
    return f"{shop.source}, level {row.level + 1}" if row and row.level else str(shop.source)


def _costs(row: Row | None, settings: Settings) -> list[str]:
    if row is None:
        return [md.NOT_RUN, *["-"] * len(settings.moments)]
    last = row.status if row.objective is None else number(row.objective)
    return [*(number(row.cost_at(moment)) for moment in settings.moments), last]


def _ending(row: Row | None) -> list[str]:
    return [number(row.bound), percent(row.gap), md.seconds(row.seconds), md.megabytes([row])] if row else ["-"] * 4


def _ratio(row: Row | None, other: float | None) -> str:
    return _quotient(row.objective if row else None, other)


def _quotient(cost: float | None, other: float | None) -> str:
    return f"{cost / other:.3f}" if cost is not None and other else "-"
