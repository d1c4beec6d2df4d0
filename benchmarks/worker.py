"""The process of one run. Imports, kernels and reading the plant come before the clock starts."""

import json
import math
import re
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from importlib import import_module
from pathlib import Path

import psutil

import lotsmith
from benchmarks.run import DEFAULT_SOLVE, INTERVALS, JOB_MODEL, Point, Row, Run, Source
from lotsmith.model.ir import expand
from lotsmith.model.plan.outcome import Listener
from lotsmith.model.plan.result import ResultData, judge
from lotsmith.model.plan.schedule import stays
from lotsmith.model.plant import RUN
from lotsmith.options import DEFAULT_TIME_LIMIT

WARM_UP_SECONDS = 1
# A Report that may also be told the level.
ReportOfLevel = Callable[..., None]


def measure(run: Run) -> Row:
    if run.method.startswith("export:"):
        from benchmarks.peers.modelling import measure_export

        return measure_export(run.source.text(), run.method.removeprefix("export:"))
    if run.method == INTERVALS:
        return _measure_intervals(run, _load(run.source)[0])
    solve = _ready_solver(run)
    plant, load_seconds = _load(run.source)
    if run.method == DEFAULT_SOLVE:
        from lotsmith.search.compilation import prepare

        # A shop needs more kernels than the warm-up has loaded.
        prepare(ir=expand(plant))
    traces: list[list[Point]] = [[] for _ in plant.objective]

    def report(objective: float | None, bound: float | None, level: int = 0) -> None:
        known = [value if value is not None and math.isfinite(value) else None for value in (objective, bound)]
        if not traces[level] or list(traces[level][-1][1:]) != known:
            traces[level].append((time.perf_counter() - began, known[0], known[1]))

    began = time.perf_counter()
    result = solve(plant, report)
    seconds, values = time.perf_counter() - began, result.levels or (None,)
    level = next((n for n, value in enumerate(values) if value != result.bounds[n]), len(values) - 1)
    report(values[level], result.bounds[level], level)
    figures = values[level], result.bounds[level], traces[level]
    runs = [stay.configuration for stay in stays(plant, result.schedule or ()) if stay.state == RUN]
    repeats = len(runs) - len(set(runs))
    return Row(
        result.status, seconds, *figures, reason=result.reason, level=level, load_seconds=load_seconds, repeats=repeats
    )


def _load(source: Source) -> tuple[lotsmith.Plant, float]:
    text = "" if source.file else source.text()
    began = time.perf_counter()
    plant = lotsmith.load(source.file) if source.file else lotsmith.loads(text)
    return plant, time.perf_counter() - began


def _measure_intervals(run: Run, plant: lotsmith.Plant) -> Row:
    """The checker costs the plans once the clock has stopped, and the cheapest counts."""
    from benchmarks.peers.intervals import solve

    plans, seconds = solve(plant, run.limit, run.threads)
    trace: list[Point] = []
    for at, schedule in plans:
        verdict = lotsmith.verify(plant, schedule)
        if not verdict.valid:
            return Row("crashed", seconds, reason=f"the checker rejected a plan: {verdict.violations[0]}")
        trace.append((at, verdict.objective, None))
    best = min((cost for _, cost, _ in trace if cost is not None), default=None)
    return Row("feasible" if plans else "unknown", seconds, best, trace=trace)


def _ready_solver(run: Run) -> Callable[[lotsmith.Plant, ReportOfLevel], ResultData]:
    if run.method in ("cpsat", "didppy", JOB_MODEL):
        peer = import_module(f"benchmarks.peers.{run.method}")
        return lambda plant, report: judge(
            plant, expand(plant), peer.solve(plant, run.limit, run.threads, report), run.method, 0
        )
    # A plant of one slot loads the kernels and the solver, and shows them nothing of the plant to come.
    trivial = Source(products=2, slots=1)
    _ours(replace(run, limit=WARM_UP_SECONDS), lotsmith.loads(trivial.text()), lambda *_: None)
    return partial(_ours, run)


def _ours(run: Run, plant: lotsmith.Plant, report: ReportOfLevel) -> ResultData:
    def note(news: lotsmith.Progress) -> None:
        if not news.message:
            report(news.objective, news.bound, news.level)

    # Like the command line, the benchmark follows the figures and not the plans.
    progress = Listener(note, wants_plans=False)
    if run.method == DEFAULT_SOLVE:
        # Only the default limit lets a solve end by itself, which the same number given by a caller does not.
        limit = DEFAULT_TIME_LIMIT if run.limit == DEFAULT_TIME_LIMIT else run.limit
        return lotsmith.solve(plant, time_limit=limit, threads=run.threads, progress=progress)
    formulation, _, backend = run.method.rpartition(":")
    return lotsmith.solve(
        plant,
        backend,
        formulation=formulation or "flow",
        warm_start=backend == "search",
        time_limit=run.limit,
        threads=run.threads,
        # A memory limit would move an ILP solver to a new process, and charge it for that one's start.
        memory=run.memory_mb if backend == "search" else None,
        progress=progress,
    )


def _peak_mb() -> float:
    """`getrusage` would count the parent's peak too. Away from Linux, the parent's polling has to find the peak."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(peak[1]) / 2**10 if peak else psutil.Process().memory_info().rss / 2**20


def main(key: str, destination: str) -> None:
    try:
        row = measure(Run.from_key(key))
    except lotsmith.LotsmithError as error:
        row = Row("refused", 0, reason=str(error))
    Path(destination).write_text(json.dumps(asdict(replace(row, peak_mb=_peak_mb()))))


if __name__ == "__main__":
    main(*sys.argv[1:])
