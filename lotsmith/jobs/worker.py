"""A process that runs a study's jobs one after another, and is ended if one takes longer than it is allowed."""

import faulthandler
import json
import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from lotsmith.jobs.job import GRACE_SECONDS, STOP_SECONDS, STOPPED, Failure, Job, Record
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import Child, ChildEndedError, Receive, Send

_STARTED = "started"
_STOP = "stop"
_LONGEST_ALARM_SECONDS = 10**6


class Worker:
    """The study's end of a worker process."""

    def __init__(self) -> None:
        self._child = Child(_serve)

    def run(self, job: Job, stopped: Callable[[], bool], abandoned: Callable[[], bool]) -> Record | Failure:
        """Once `stopped`, a solve is asked for its best plan so far. Once `abandoned`, nobody waits for that.

        After a Failure the worker is fit only to be closed.
        """
        self._child.send(job)
        deadline = math.inf
        is_solving = False
        is_asked = False
        while time.monotonic() < deadline:
            try:
                answer = self._child.receive()
            except ChildEndedError as cause:
                return Failure("crashed", f"its process ended with {cause}")
            if answer == _STARTED:
                deadline = time.monotonic() + job.allowance
                is_solving = job.options is not None
            elif answer is not None:
                return answer
            elif abandoned():
                return STOPPED
            elif stopped() and not is_asked:
                if not is_solving:
                    return STOPPED
                self._child.send(_STOP)
                is_asked = True
                deadline = time.monotonic() + STOP_SECONDS
        if is_asked:
            return STOPPED
        return Failure("overran", f"still running after {job.allowance:g} s, so its process was ended")

    def close(self) -> None:
        self._child.close()


def _serve(receive: Receive, send: Send) -> None:
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    stop = threading.Event()

    def listen() -> None:
        while (message := receive()) != _STOP:
            jobs.put(message)
        stop.set()

    threading.Thread(target=listen, daemon=True).start()
    while job := jobs.get():
        if job.searches:
            from lotsmith.search.compilation import prepare

            prepare(lambda progress: None)
        send(_STARTED)
        # This alarm needs no interpreter lock, so it also ends a stuck solver whose study is gone.
        if job.allowance < _LONGEST_ALARM_SECONDS:
            faulthandler.dump_traceback_later(job.allowance + GRACE_SECONDS, exit=True)
        answer = _attempt(job, stop)
        faulthandler.cancel_dump_traceback_later()
        send(answer)


def _attempt(job: Job, stop: threading.Event) -> Record | Failure:
    try:
        result = job.call(stop)
        if isinstance(result, Failure):
            return result
        record = json.loads(json.dumps(result, allow_nan=False))
        # A solve that may have heard the stop is not finished, so it must not reach the journal.
        return replace(STOPPED, best_so_far=record) if stop.is_set() else record
    except LotsmithError as error:
        return Failure("refused", str(error))
    except Exception as error:
        return Failure("crashed", f"{type(error).__name__}: {error}")
