"""Runs jobs on an existing Dask cluster.

Its workers are sent all that a job needs, and read none of the user's files. Each starts a process for the job, since
Dask cannot end a task that is running.
"""

import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import closing

import lotsmith
from lotsmith.jobs.job import Failure, Job, Record
from lotsmith.jobs.worker import Worker
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import POLL_SECONDS

CONNECT_SECONDS = 10


def run_on_cluster(
    address: str, jobs: Sequence[Job], keep: Callable[[Job, Record | Failure], None], tell: Callable[[str], None]
) -> None:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        install = 'pip install "dask[distributed]" (or, in the checkout: pip install ".[cluster]")'
        raise LotsmithError(f"--cluster needs Dask: {install}") from error
    if not address.strip():  # Dask would start a cluster of its own.
        raise LotsmithError("--cluster needs a scheduler's address, such as tcp://scheduler:8786")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise LotsmithError(f"cannot reach a Dask scheduler at '{address}': {error}") from error

    # Dask would take a Job apart field by field, so it travels as bytes.
    def submit(job: Job, **placement: object) -> object:
        return client.submit(_run, lotsmith.__version__, pickle.dumps(job), pure=False, **placement)

    with client:
        try:
            if not client.nthreads():
                tell("The cluster has no workers; waiting for one.")
                client.wait_for_workers(1)
            if any(job.searches for job in jobs):
                # The workers of a host share its cache of compiled kernels.
                hosts = {worker.rpartition(":")[0]: worker for worker in client.nthreads()}
                tell("Preparing the search on the cluster's hosts; the first time, they compile it.")
                warm_up = Job("kernels", dict, ())
                client.gather(
                    [submit(warm_up, workers=[worker], allow_other_workers=True) for worker in hosts.values()]
                )
            futures = {submit(job): job for job in jobs}
            ended = as_completed(futures, loop=client.loop)
            for _ in futures:
                while not ended.has_ready():
                    time.sleep(POLL_SECONDS)
                future = next(ended)
                try:
                    result = future.result()
                except KilledWorker:
                    result = Failure("crashed", "each cluster worker that took it was lost")
                keep(futures[future], result)
        except (OSError, CancelledError) as error:
            raise LotsmithError(f"lost the cluster at '{address}': {error}") from error
        except (ImportError, RuntimeError) as error:
            message = f"the cluster cannot run the study; its scheduler and workers need Lotsmith installed: {error}"
            raise LotsmithError(message) from error


def _run(version: str, pickled: bytes) -> Record | Failure:
    from distributed import Reschedule, Status, get_worker
    from distributed.worker import thread_state

    if version != lotsmith.__version__:
        raise LotsmithError(f"a cluster worker has Lotsmith {lotsmith.__version__}, and this is {version}")
    host = get_worker()
    key = thread_state.key

    def cancelled() -> bool:
        # Dask cannot end a running task. It only marks it, once no client wants the result.
        task = host.state.tasks.get(key)
        return task is None or task.state == "cancelled" or host.status in (Status.closing, Status.closed)

    with closing(Worker()) as worker:
        result = worker.run(pickle.loads(pickled), cancelled)
    if isinstance(result, Failure) and result.status == "cancelled":
        raise Reschedule
    return result
