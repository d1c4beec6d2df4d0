"""The sections of the benchmark. Each measures what it needs and yields the paragraphs of its Markdown."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean

from benchmarks import markdown as md
from benchmarks.bench import Bench
from benchmarks.run import METHODS, Row, Run, Source
from benchmarks.settings import BUSY_LOAD, CORES, DAY_PRODUCTS, MEMORY_MB
from lotsmith.report.text import number, percent

SOLVERS = ("highs", "scip")
PEERS = ("paper:highs", "paper:scip", "cpsat", "didppy")


def _class_runs(bench: Bench, size: tuple[int, int], method: str) -> list[Run]:
    s = bench.settings
    seeds, limit = {
        "search": (s.class_seeds, s.limit),
        "flow": (s.paper_seeds, s.limit),
        "paper": (s.paper_seeds, s.paper_limit),
    }.get(method.partition(":")[0], (s.peer_seeds, s.peer_limit))
    return [Run(Source(*size, seed), method, limit) for seed in range(seeds)]


def _classes(bench: Bench, methods: tuple[str, ...]) -> dict[str, dict[str, list[Row]]]:
    sizes = bench.settings.classes
    bench.measure(run for size in sizes for method in methods for run in _class_runs(bench, size, method))
    return {f"{k} × {t}": {m: bench.measure(_class_runs(bench, (k, t), m)) for m in methods} for k, t in sizes}


def table2(bench: Bench) -> Iterator[str]:
    """The paper's Table II"""
    s, classes = bench.settings, _classes(bench, ("search", *PEERS))
    yield f"The search on seeds 0 to {s.class_seeds - 1} of each class, on one thread, with median times."
    yield md.table(
        ("Products × slots", "Mean", *md.GROUP_HEADERS),
        (
            [name, md.seconds(mean(row.seconds for row in rows["search"])), *md.group_cells(rows["search"])]
            for name, rows in classes.items()
        ),
    )
    yield (
        f"How many times longer the peers take to prove the same plants, on one thread. `paper` gets the first "
        f"{s.paper_seeds} of each class's seeds and {s.paper_limit:g} s, the others the first {s.peer_seeds} and "
        f"{s.peer_limit:g} s. In brackets is the gap that was left."
    )
    yield md.table(
        ("Products × slots", *(METHODS[peer] for peer in PEERS)),
        (
            [name, *(md.ratio(rows[peer], rows["search"][: len(rows[peer])]) for peer in PEERS)]
            for name, rows in classes.items()
        ),
    )
    yield md.table(
        ("Peer, over all classes", *md.GROUP_HEADERS),
        ([METHODS[peer], *md.group_cells([row for rows in classes.values() for row in rows[peer]])] for peer in PEERS),
    )


def table3(bench: Bench) -> Iterator[str]:
    """A whole day: the paper's Table III"""
    s = bench.settings
    seeds = range(max(s.day_seeds, s.busy_seeds))
    days = [Source(DAY_PRODUCTS[seed % len(DAY_PRODUCTS)], s.day_slots, seed) for seed in seeds]
    busy = [replace(day, load=BUSY_LOAD) for day in days[: s.busy_seeds]]
    groups = {f"Seeds 0 to {s.day_seeds - 1}": days[: s.day_seeds], "`day/`": bench.files("day")}
    groups |= {"`busy/`": bench.files("busy")} if bench.files("busy") else {f"A load of {BUSY_LOAD}": busy}
    yield f"The search on {CORES} threads, for up to {s.limit:g} s. Times are medians."
    yield md.table(
        ("Plants", *md.GROUP_HEADERS),
        (
            [name, *md.group_cells(bench.measure(Run(source, "search", s.limit, CORES) for source in sources))]
            for name, sources in groups.items()
            if sources
        ),
    )


def gaps(bench: Bench) -> Iterator[str]:
    """Gap against time"""
    from benchmarks.plot import draw

    s, methods = bench.settings, ("search", "flow:highs", *PEERS)
    small = [_class_runs(bench, s.classes[-1], method)[0] for method in methods]
    day = [Run(Source(DAY_PRODUCTS[4], s.day_slots, 4), method, s.plot_limit) for method in methods]
    bench.measure([*small, *day])
    draw([{run: bench.rows[run] for run in panel} for panel in (small, day)], bench.out / "gap.svg")
    yield "![The gap between plan and bound against time, for each method](gap.svg)"
    yield f"The day of {day[0].source}, on one thread for up to {s.plot_limit:g} s."
    yield md.table(("Method", *md.RUN_HEADERS), ([METHODS[r.method], *md.run_cells(bench.rows[r])] for r in day))


def flow(bench: Bench) -> Iterator[str]:
    """The flow formulation on ILP solvers"""
    s = bench.settings
    sources = [Source(*size, seed) for size in s.classes for seed in range(s.flow_seeds)]
    runs = {method: [Run(source, method, s.limit) for source in sources] for method in ("flow:highs", "flow:scip")}
    every = [run for group in runs.values() for run in group]
    left_open = [(run, row) for run, row in zip(every, bench.measure(every), strict=True) if row.status != "optimal"]
    yield (
        f"The first {s.flow_seeds} seeds of each class, with cuts and no warm start, on one thread for up to "
        f"{s.limit:g} s. Times are medians."
    )
    yield md.table(("Method", *md.GROUP_HEADERS), ([METHODS[m], *md.group_cells(bench.measure(runs[m]))] for m in runs))
    if left_open:
        gaps_left = [[run.source, run.source.seed, METHODS[run.method], percent(row.gap)] for run, row in left_open]
        yield md.table(("Left open", "Seed", "Method", "Gap"), gaps_left)
    classes = _classes(bench, tuple(f"{name}:{solver}" for name in ("flow", "paper") for solver in SOLVERS))
    yield f"`flow` beside `paper`, which gets {s.paper_limit:g} s, on the first {s.paper_seeds} of each class's seeds."
    lines = []
    for name, rows in classes.items():
        lines.append([name])
        for fast, slow in ((rows[f"flow:{solver}"], rows[f"paper:{solver}"]) for solver in SOLVERS):
            lines[-1] += [md.seconds(mean(row.seconds for row in fast)), md.ratio(slow, fast)]
    yield md.table(("Products × slots", "`flow` on HiGHS", "`paper` takes", "`flow` on SCIP", "`paper` takes"), lines)


def large(bench: Bench) -> Iterator[str]:
    """Many products and long horizons"""
    from lotsmith import load

    s = bench.settings
    sources = bench.files("large") or [*(Source(*size) for size in s.large), Source(*s.week, load=BUSY_LOAD)]
    slots = [load(source.file).time.slots if source.file else source.slots for source in sources]
    limits = [s.long_limit if count >= s.week[1] else s.limit for count in slots]
    yield f"The search on {CORES} threads."
    yield _each(bench, [Run(source, "search", limit, CORES) for source, limit in zip(sources, limits, strict=True)])


def psp(bench: Bench) -> Iterator[str]:
    """The pigment sequencing benchmark"""
    if sources := bench.files("psp"):
        yield "The search on one thread."
        yield _each(bench, [Run(source, "search", bench.settings.limit) for source in sources])


def _presses(bench: Bench, size: tuple[int, int]) -> Source:
    return Source(bench.settings.shop_products, bench.settings.day_slots, 0, *size, load=BUSY_LOAD)


def shop(bench: Bench) -> Iterator[str]:
    """Presses that share cranes"""
    s = bench.settings
    small, busy, big = (_presses(bench, size) for size in (s.small_shop, s.busy_crane_shop, s.large_shop))
    shops = {small: s.limit, busy: s.limit, big: s.long_limit}
    searches = [Run(source, "search", limit, CORES) for source, limit in shops.items()]
    yield f"The search on {CORES} threads and within {MEMORY_MB:,} MB."
    yield _each(bench, [*searches, Run(big, "search", s.first_plan_limit, CORES)])
    yield "HiGHS on `flow` in the same time, with cuts and no warm start, on one thread."
    yield _each(bench, [Run(source, "flow:highs", limit) for source, limit in shops.items()])
    yield f"What ignoring the cranes would have promised: the same shops without them, after {s.no_crane_limit:g} s."
    lines = []
    for run in searches:
        free, real = bench.measure([replace(run, source=replace(run.source, cranes=0), limit=s.no_crane_limit), run])
        excess = real.objective / free.objective - 1 if real.objective and free.objective else None
        lines.append([run.source, number(free.objective), percent(free.gap), number(real.objective), percent(excess)])
    yield md.table(("Plant", "Promised", "Its gap", "With cranes", "More by"), lines)


def limits(bench: Bench) -> Iterator[str]:
    """Time and memory limits"""
    s = bench.settings
    week, big = Source(*s.week, load=BUSY_LOAD), _presses(bench, s.large_shop)
    runs = [Run(source, "search", s.short_limit, CORES) for source in (Source(*s.large[-1]), week, big)]
    runs += [Run(week, f"flow:{solver}", s.short_limit, CORES) for solver in SOLVERS]
    runs.append(Run(week, "search", s.no_crane_limit, CORES, s.small_memory_mb))
    yield "Runs that a limit cuts short."
    yield md.table(
        ("Plant", "Method", "Limits", "Status", "End", "Peak memory"),
        (
            [r.source, METHODS[r.method], f"{r.limit:g} s, {r.memory_mb:,} MB", row.status, *md.run_cells(row)[-2:]]
            for r, row in zip(runs, bench.measure(runs), strict=True)
        ),
    )


def export(bench: Bench) -> Iterator[str]:
    """Writing a model"""
    s = bench.settings
    source, tenfold = Source(*s.export), Source(s.export[0], 10 * s.export[1])
    runs = [Run(source, f"export:{tool}", s.limit, CORES) for tool in ("Lotsmith", "linopy", "PuLP")]
    runs += [Run(tenfold, f"export:{tool}", s.limit, CORES) for tool in ("Lotsmith", "linopy")]
    yield (
        "`flow` without cuts, as an MPS file. Lotsmith starts from the plant's text. linopy and PuLP are handed the "
        "finished arrays before their clock starts, and their memory includes those."
    )
    yield md.table(
        ("Plant", "Tool", "Nonzeros", "Time", "Peak memory"),
        (
            [r.source, r.method.partition(":")[2], number(row.nonzeros or None), *md.run_cells(row)[-2:]]
            for r, row in zip(runs, bench.measure(runs), strict=True)
        ),
    )


def folder(bench: Bench) -> Iterator[str]:
    """Your own plants"""
    runs = [Run(source, method, bench.settings.limit) for source in bench.files(".") for method in METHODS]
    if runs:
        yield f"Every method on one thread, for up to {bench.settings.limit:g} s."
        yield md.table(
            ("Plant", "Method", *md.RUN_HEADERS),
            (
                [r.source, METHODS[r.method], *md.run_cells(row)]
                for r, row in zip(runs, bench.measure(runs), strict=True)
            ),
        )


def _each(bench: Bench, runs: list[Run]) -> str:
    """A line for each run, with what the folder's optima.csv says of its plant."""
    listing = bench.folder / "optima.csv" if bench.folder and runs[0].source.file else None
    lines = listing.read_text().splitlines() if listing and listing.exists() else []
    known = {Path(line["plant"]).stem: f"{line['objective']} ({line['status']})" for line in csv.DictReader(lines)}
    return md.table(
        ("Plant", "Limit", *md.RUN_HEADERS, *["Listed value"] * bool(known)),
        (
            [run.source, md.seconds(run.limit), *md.run_cells(row), *[known.get(str(run.source), "-")] * bool(known)]
            for run, row in zip(runs, bench.measure(runs), strict=True)
        ),
    )
