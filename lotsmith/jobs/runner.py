"""Runs a study's jobs on local processes or on a cluster, and keeps each result as it arrives."""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

from lotsmith.jobs.job import Failure, Job, Record
from lotsmith.jobs.journal import Journal
from lotsmith.jobs.worker import Worker
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import POLL_SECONDS

Keep = Callable[[Job, Record | Failure], None]


@dataclass(frozen=True)
class Runner:
    """`progress` is given the jobs done, their total, and the job that just ended, if one did."""

    processes: int | None = None  # One for each core by default.
    cluster: str | None = None
    journal: Journal | None = None
    progress: Callable[[int, int, Job | None], None] = lambda done, total, job: None
    tell: Callable[[str], None] = lambda message: None

    def run(self, jobs: Sequence[Job]) -> list[Record | Failure]:
        """The jobs' results, in their order. Equal jobs run once, and those in the journal not at all."""
        distinct = {job.key: job for job in jobs}
        known = self.journal.records if self.journal else {}
        results: dict[str, Record | Failure] = {key: known[key] for key in distinct if key in known}
        waiting = [job for key, job in distinct.items() if key not in results]
        lock = threading.Lock()

        def keep(job: Job, result: Record | Failure) -> None:
            with lock:
                if self.journal and not isinstance(result, Failure):
                    self.journal.add(job.key, result)
                results[job.key] = result
                self.progress(len(results), len(distinct), job)

        if results:
            self.tell(f"Resuming: {len(results)} of {len(distinct)} results are in the journal.")
        self.progress(len(results), len(distinct), None)
        if waiting and self.cluster is not None:
            from lotsmith.jobs.cluster import run_on_cluster

            run_on_cluster(self.cluster, waiting, keep, self.tell)
        elif waiting:
            self._run_here(waiting, keep)
        return [results[job.key] for job in jobs]

    def records(self, jobs: Sequence[Job]) -> list[Record]:
        """As `run`, for a study that cannot do without any of its jobs."""
        records = []
        for job, result in zip(jobs, self.run(jobs), strict=True):
            if isinstance(result, Failure):
                raise LotsmithError(f"{job.label} {result.status}: {result.reason}")
            records.append(result)
        return records

    def _run_here(self, jobs: Sequence[Job], keep: Keep) -> None:
        if any(job.searches for job in jobs):
            from lotsmith.search.compilation import prepare

            prepare(lambda progress: self.tell(progress.message) if progress.message else None)
        waiting: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        workers = min(self.processes or _cores(), len(jobs))
        for job in (*jobs, *[None] * workers):
            waiting.put(job)
        stop = threading.Event()
        with ThreadPoolExecutor(workers) as threads:
            try:
                busy = {threads.submit(_work_off, waiting, keep, stop) for _ in range(workers)}
                while busy:
                    done, busy = wait(busy, POLL_SECONDS, FIRST_EXCEPTION)
                    for worker in done:
                        worker.result()
            finally:
                stop.set()


def _work_off(waiting: "queue.SimpleQueue[Job | None]", keep: Keep, stop: threading.Event) -> None:
    worker = None
    try:
        while not stop.is_set() and (job := waiting.get()):
            worker = worker or Worker()
            result = worker.run(job, stop.is_set)
            if job.own_process or isinstance(result, Failure):
                worker.close()
                worker = None
            if not (stop.is_set() and isinstance(result, Failure)):
                keep(job, result)
    finally:
        if worker:
            worker.close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
