"""A process that runs a study's jobs one after another, and is ended if one takes longer than it is allowed."""

import faulthandler
import json
import math
import time
from collections.abc import Callable

from lotsmith.jobs.job import GRACE_SECONDS, Failure, Job, Record
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import Child, ChildEndedError, Receive, Send

_STARTED = "started"
_LONGEST_ALARM_SECONDS = 10**6


class Worker:
    """The study's end of a worker process."""

    def __init__(self) -> None:
        self._child = Child(_serve)

    def run(self, job: Job, cancelled: Callable[[], bool]) -> Record | Failure:
        """After a Failure the worker is fit only to be closed."""
        self._child.send(job)
        deadline = math.inf
        while time.monotonic() < deadline:
            try:
                answer = self._child.receive()
            except ChildEndedError as cause:
                return Failure("crashed", f"its process ended with {cause}")
            if answer == _STARTED:
                deadline = time.monotonic() + job.allowance
            elif answer is not None:
                return answer
            elif cancelled():
                return Failure("cancelled", "the study was stopped")
        return Failure("overran", f"still running after {job.allowance:g} s, so its process was ended")

    def close(self) -> None:
        self._child.close()


def _serve(receive: Receive, send: Send) -> None:
    while job := receive():
        if job.searches:
            from lotsmith.search.compilation import prepare

            prepare(lambda progress: None)
        send(_STARTED)
        # This alarm needs no interpreter lock, so it also ends a stuck solver whose study is gone.
        if job.allowance < _LONGEST_ALARM_SECONDS:
            faulthandler.dump_traceback_later(job.allowance + GRACE_SECONDS, exit=True)
        answer = _attempt(job)
        faulthandler.cancel_dump_traceback_later()
        send(answer)


def _attempt(job: Job) -> Record | Failure:
    try:
        result = job.function(*job.arguments)
        return result if isinstance(result, Failure) else json.loads(json.dumps(result, allow_nan=False))
    except LotsmithError as error:
        return Failure("refused", str(error))
    except Exception as error:
        return Failure("crashed", f"{type(error).__name__}: {error}")
