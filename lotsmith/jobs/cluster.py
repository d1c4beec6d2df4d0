"""Runs jobs on an existing Dask cluster.

Its workers are sent all that a job needs, and read none of the user's files. Each starts a process for the job, since
Dask cannot end a task that is running.
"""

import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any

from lotsmith.jobs.job import STOP_SECONDS, STOPPED, Failure, Job, Record
from lotsmith.jobs.worker import Worker
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import POLL_SECONDS
from lotsmith.support.version import __version__

CONNECT_SECONDS = 10

# On a cluster's worker, the studies that were stopped.
_stopped_studies: set[str] = set()


def run_on_cluster(
    address: str,
    jobs: Sequence[Job],
    keep: Callable[[Job, Record | Failure], None],
    tell: Callable[[str], None],
    stop: threading.Event,
) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        install = 'pip install "dask[distributed]" (or, in the checkout: pip install ".[cluster]")'
        raise LotsmithError(f"--cluster needs Dask: {install}") from error
    if not address.strip():  # Dask would start a cluster of its own.
        raise LotsmithError("--cluster needs a scheduler's address, such as tcp://scheduler:8786")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise LotsmithError(f"cannot reach a Dask scheduler at '{address}': {error}") from error

    # Closing the client cancels whatever is left.
    with client:
        try:
            study = _Study(client, stop)
            study.prepare(tell, searches=any(job.searches for job in jobs))
            if not stop.is_set():
                study.run(jobs, keep)
        except (OSError, CancelledError) as error:
            raise LotsmithError(f"lost the cluster at '{address}': {error}") from error
        except (ImportError, RuntimeError) as error:
            message = f"the cluster cannot run the study; its scheduler and workers need Lotsmith installed: {error}"
            raise LotsmithError(message) from error


class _Study:
    """The client's end of one study's jobs."""

    def __init__(self, client: Any, stop: threading.Event) -> None:
        self.client = client
        self.stop = stop
        self.name = uuid.uuid4().hex

    def prepare(self, tell: Callable[[str], None], *, searches: bool) -> None:
        """Waits for a worker, and has each host compile the search if the jobs need it."""
        if not self.client.nthreads():
            tell("The cluster has no workers; waiting for one.")
        if not (self._wait_until(self.client.nthreads) and searches):
            return
        # The workers of a host share its cache of compiled kernels.
        hosts = {worker.rpartition(":")[0]: worker for worker in self.client.nthreads()}
        tell("Preparing the search on the cluster's hosts; the first time, they compile it.")
        warm_up = Job("kernels", dict, ())
        futures = [self._submit(warm_up, workers=[worker], allow_other_workers=True) for worker in hosts.values()]
        if self._wait_until(lambda: all(future.done() for future in futures)):
            self.client.gather(futures)

    def run(self, jobs: Sequence[Job], keep: Callable[[Job, Record | Failure], None]) -> None:
        from distributed import KilledWorker, as_completed

        futures = {self._submit(job): job for job in jobs}
        ended = as_completed(futures, loop=self.client.loop)
        give_up = math.inf
        while futures and time.monotonic() < give_up:
            if self.stop.is_set() and give_up == math.inf:
                self.client.run(_hear_stop, self.name, on_error="ignore")
                give_up = time.monotonic() + STOP_SECONDS
            if not ended.has_ready():
                time.sleep(POLL_SECONDS)
                continue
            future = next(ended)
            try:
                result = future.result()
            except KilledWorker:
                result = Failure("crashed", "each cluster worker that took it was lost")
            keep(futures.pop(future), result)

    def _submit(self, job: Job, **placement: object) -> Any:
        # Dask would take a Job apart field by field, so it travels as bytes.
        return self.client.submit(_run, __version__, pickle.dumps(job), self.name, pure=False, **placement)

    def _wait_until(self, condition: Callable[[], object]) -> bool:
        """False if the study is stopped first."""
        while not self.stop.is_set():
            if condition():
                return True
            time.sleep(POLL_SECONDS)
        return False


def _hear_stop(study: str) -> None:
    _stopped_studies.add(study)


def _run(version: str, pickled: bytes, study: str) -> Record | Failure:
    from distributed import Reschedule, Status, get_worker
    from distributed.worker import thread_state

    if version != __version__:
        raise LotsmithError(f"a cluster worker has Lotsmith {__version__}, and this is {version}")
    host = get_worker()
    key = thread_state.key

    def stopped() -> bool:
        return study in _stopped_studies

    def abandoned() -> bool:
        # Dask cannot end a running task. It only marks it, once no client wants the result.
        task = host.state.tasks.get(key)
        return task is None or task.state == "cancelled" or host.status in (Status.closing, Status.closed)

    if stopped():
        return STOPPED
    with closing(Worker()) as worker:
        result = worker.run(pickle.loads(pickled), stopped, abandoned)
    if result == STOPPED and not stopped():
        raise Reschedule
    return result
