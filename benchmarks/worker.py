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
from benchmarks.run import Point, Report, Row, Run
from lotsmith.model.ir import expand
from lotsmith.model.plan.result import judge

WARM_UP_SECONDS = 1


def measure(run: Run) -> Row:
    if run.method.startswith("export:"):
        from benchmarks.peers.modelling import measure_export

        return measure_export(run.source.text(), run.method.removeprefix("export:"))
    plant = lotsmith.load(run.source.file) if run.source.file else lotsmith.loads(run.source.text())
    solve = _ready_solver(run)
    trace: list[Point] = []

    def report(objective: float | None, bound: float | None) -> None:
        known = [value if value is not None and math.isfinite(value) else None for value in (objective, bound)]
        if not trace or list(trace[-1][1:]) != known:
            trace.append((time.perf_counter() - began, known[0], known[1]))

    began = time.perf_counter()
    result = solve(plant, report)
    report(result.objective, result.bound)
    return Row(result.status, time.perf_counter() - began, result.objective, result.bound, trace, reason=result.reason)


def _ready_solver(run: Run) -> Callable[[lotsmith.Plant, Report], lotsmith.Result]:
    if run.method in ("cpsat", "didppy"):
        peer = import_module(f"benchmarks.peers.{run.method}")
        return lambda plant, report: judge(
            plant, expand(plant), peer.solve(plant, run.limit, run.threads, report), run.method, 0
        )
    # A plant of one slot loads the kernels and the solver, and shows them nothing of the plant to come.
    trivial = replace(run.source, products=2, slots=1, machines=1, cranes=0, file=None)
    _ours(replace(run, limit=WARM_UP_SECONDS), lotsmith.loads(trivial.text()), lambda *_: None)
    return partial(_ours, run)


def _ours(run: Run, plant: lotsmith.Plant, report: Report) -> lotsmith.Result:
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
        progress=lambda p: report(p.objective, p.bound) if p.level == 0 and not p.message else None,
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
