"""Runs a study's jobs on local processes or on a cluster, and keeps each result as it arrives."""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from lotsmith.jobs.job import STOPPED, Failure, Job, Record, is_stopped
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.worker import Worker
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import POLL_SECONDS

Keep = Callable[[Job, Record | Failure], None]


@dataclass(frozen=True)
class Runner:
    """`progress` is given the jobs done, their total, and the job that just ended, if one did.

    Once `stop` is set, no job begins, and those under way end soon. Each of these gives a Failure that `is_stopped`.
    """

    processes: int | None = None  # One for each core by default.
    cluster: str | None = None
    journal: Journal | None = None
    progress: Callable[[int, int, Job | None], None] = lambda done, total, job: None
    tell: Callable[[str], None] = lambda message: None
    stop: threading.Event = field(default_factory=threading.Event)

    def run(self, jobs: Sequence[Job]) -> list[Record | Failure]:
        """The jobs' results, in their order. Equal jobs run once, and those in the journal not at all."""
        distinct = {job.key: job for job in jobs}
        known = self.journal.records if self.journal else {}
        results: dict[str, Record | Failure] = {key: known[key] for key in distinct if key in known}
        waiting = [job for key, job in distinct.items() if key not in results]
        cut_short: dict[str, Record | Failure] = {}
        lock = threading.Lock()

        def keep(job: Job, result: Record | Failure) -> None:
            with lock:
                if is_stopped(result):
                    cut_short[job.key] = result
                    return
                if self.journal and not isinstance(result, Failure):
                    self.journal.add(job.key, result)
                results[job.key] = result
                self.progress(len(results), len(distinct), job)

        if results:
            self.tell(f"Resuming: {len(results)} of {len(distinct)} results are in the journal.")
        self.progress(len(results), len(distinct), None)
        if waiting and not self.stop.is_set():
            self._run_somewhere(waiting, keep)
        results |= cut_short
        return [results.get(job.key, STOPPED) for job in jobs]

    def records(self, jobs: Sequence[Job]) -> list[Record]:
        """The records of the jobs that finished, for a study that cannot go on if one fails."""
        records = []
        for job, result in zip(jobs, self.run(jobs), strict=True):
            if not isinstance(result, Failure):
                records.append(result)
            elif not is_stopped(result):
                raise LotsmithError(f"{job.label} {result.status}: {result.reason}")
        return records

    def _run_somewhere(self, jobs: Sequence[Job], keep: Keep) -> None:
        if self.cluster is None:
            self._run_here(jobs, keep)
        else:
            from lotsmith.jobs.cluster import run_on_cluster

            run_on_cluster(self.cluster, jobs, keep, self.tell, self.stop)

    def _run_here(self, jobs: Sequence[Job], keep: Keep) -> None:
        if any(job.searches for job in jobs):
            from lotsmith.search.compilation import prepare

            prepare(lambda progress: self.tell(progress.message) if progress.message else None, self.stop)
        waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        workers = min(self.processes or _cores(), len(jobs))
        for job in (*jobs, *[None] * workers):
            waiting.put(job)
        abandon = threading.Event()  # Set on an error or on Ctrl-C. The caller's event is only read.
        with ThreadPoolExecutor(workers) as threads:
            try:
                busy = {threads.submit(_work_off, waiting, keep, self.stop, abandon) for _ in range(workers)}
                while busy:
                    done, busy = wait(busy, POLL_SECONDS, FIRST_EXCEPTION)
                    for worker in done:
                        worker.result()
            finally:
                abandon.set()


def _work_off(
    waiting: "queue.SimpleQueue[Job | None]", keep: Keep, stop: threading.Event, abandon: threading.Event
) -> None:
    worker = None
    try:
        while not (stop.is_set() or abandon.is_set()) and (job := waiting.get()):
            worker = worker or Worker()
            result = worker.run(job, stop.is_set, abandon.is_set)
            if job.own_process or isinstance(result, Failure):
                worker.close()
                worker = None
            if not (abandon.is_set() and isinstance(result, Failure)):
                keep(job, result)
    finally:
        if worker:
            worker.close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
