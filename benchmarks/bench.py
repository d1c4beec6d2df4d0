"""Runs measurements, each in its own process, and keeps their rows in a file so that a benchmark can resume."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, replace
from fnmatch import fnmatchcase
from pathlib import Path

import psutil

from benchmarks.run import Row, Run, Source
from benchmarks.settings import CORES, MEMORY_MB, Settings
from lotsmith.model.plan.result import CONTRADICTION, relative_gap

ROOT = Path(__file__).parent.parent
POLL_SECONDS = 0.25
GRACE_SECONDS = 90  # For loading before the clock starts, and for a solver that is slow to stop.


class Bench:
    """With `again`, a run that is asked for is measured anew, once. The file's other rows stay as they are."""

    def __init__(self, settings: Settings, out: Path, folder: Path | None, again: bool) -> None:
        self.settings, self.out, self.folder, self.again = settings, out, folder, again
        self.rows: dict[Run, Row] = {}
        self._file, self._lock, self._stopping = out / "results.jsonl", threading.Lock(), threading.Event()
        if self._file.exists():
            for line in self._file.read_text().splitlines():
                with suppress(ValueError):  # A line that was cut short is measured again.
                    key, fields = json.loads(line)
                    self.rows[Run.from_key(key)] = Row(**fields)
        self._stale = set(self.rows) if again else set()

    def files(self, subfolder: str) -> list[Source]:
        paths = sorted((self.folder / subfolder).glob("*.plant")) if self.folder else []
        return [Source(file=str(path.resolve())) for path in paths[: self.settings.files]]

    def measure(self, runs: Iterable[Run]) -> list[Row]:
        """Runs on one thread go side by side, the longest first. Any other has the machine to itself."""
        runs = list(runs)
        missing = [run for run in dict.fromkeys(runs) if run not in self.rows or run in self._stale]
        missing.sort(key=lambda run: -run.limit)
        self._stale -= set(missing)
        for run in missing:
            if run.threads > 1:
                self._record(run)
        with ThreadPoolExecutor(CORES) as pool:
            try:
                list(pool.map(self._record, [run for run in missing if run.threads == 1]))
            except KeyboardInterrupt:
                self._stopping.set()
                raise
        return [self.rows[run] for run in runs]

    def measure_chosen(self, runs: Sequence[Run], chosen: Sequence[str] | None) -> list[Row | None]:
        """Measures the plants of these names or patterns, or all. Others have a row only if the results hold one."""
        self.measure(run for run in runs if chosen is None or is_named(run.source, chosen))
        return [self.rows.get(run) for run in runs]

    def disagreements(self) -> Iterator[str]:
        """Each claim that another run's checked plan refutes."""
        by_source = defaultdict(list)
        for run, row in self.rows.items():
            by_source[run.source, row.level].append((run.method, row))
        for (source, _), rows in by_source.items():
            best = min((row.objective for _, row in rows if row.objective is not None), default=None)
            for method, row in rows if best is not None else ():
                if row.status == "infeasible" or (
                    row.bound is not None and relative_gap(best or 0, row.bound) < -CONTRADICTION
                ):
                    yield f"{source}: {method} says {row.status} with bound {row.bound}, but a plan costs {best}"

    def _record(self, run: Run) -> None:
        row = self._in_a_process(run)
        if self._stopping.is_set():
            return
        with self._lock, self._file.open("a") as results:
            self.rows[run] = row
            print(json.dumps([run.key, asdict(row)]), file=results)
            figures = f"{row.status} {row.objective}, {row.seconds:.3f} s, {row.peak_mb:.0f} MB"
            print(f"{run.source}: {run.method}: {figures} {'' if row.proved else row.reason}", file=sys.stderr)

    def _in_a_process(self, run: Run) -> Row:
        with tempfile.TemporaryDirectory() as scratch, open(Path(scratch, "log"), "w+") as log:
            answer, began = Path(scratch, "row.json"), time.monotonic()
            command = [sys.executable, "-m", "benchmarks.worker", run.key, str(answer)]
            # In a session of its own, so that Ctrl-C cannot pass off an early stop as a result.
            process = psutil.Popen(command, cwd=ROOT, stdout=log, stderr=subprocess.STDOUT, start_new_session=True)
            try:
                failure, peak = self._watch(process, began + run.limit + GRACE_SECONDS)
            finally:
                for member in _family(process):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.wait()
            if answer.exists():
                row = Row(**json.loads(answer.read_text()))
                return replace(row, peak_mb=max(row.peak_mb, peak))
            log.seek(0)
            return Row(failure, time.monotonic() - began, peak_mb=peak, reason=log.read().strip().split("\n")[-1])

    def _watch(self, process: psutil.Popen, deadline: float) -> tuple[str, float]:
        """Waits for the end. Gives the status in case no row was left, and the peak memory of the whole family."""
        peak = 0.0
        while time.monotonic() < deadline and not self._stopping.is_set():
            with suppress(psutil.TimeoutExpired):
                process.wait(POLL_SECONDS)
                return "crashed", peak
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(member.memory_info().rss for member in _family(process)) / 2**20)
            if peak > 1.25 * MEMORY_MB:
                return "out of memory", peak
        return "overran", peak


def is_named(source: Source, patterns: Sequence[str]) -> bool:
    return any(str(source) == pattern or fnmatchcase(str(source), pattern) for pattern in patterns)


def _family(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []
