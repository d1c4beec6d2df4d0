"""A process that runs jobs for a study, and that never outlives it.

Jobs and answers are pickles on the process's standard input and output. This is no `multiprocessing` process, because
a Dask worker may not have such children, and because a solver's own children must end with it.
"""

import faulthandler
import json
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from lotsmith.jobs.job import GRACE_SECONDS, Failure, Job, Record
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.processes import child_environment

_STARTED, _CLOSED = "started", "closed"
_POLL_SECONDS = 0.1
_LONGEST_ALARM_SECONDS = 10**6


class Worker:
    """The study's end of a worker process."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as worker; worker.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=child_environment(),
            # Ctrl-C must not reach a solver, which would pass off an early stop as its result.
            start_new_session=True,
        )
        self._answers = _inbox(self._process.stdout, lambda: None)

    def run(self, job: Job, cancelled: Callable[[], bool]) -> Record | Failure:
        """After a Failure the worker is fit only to be closed."""
        with suppress(OSError):  # A process that has ended is noticed below.
            _send(self._process.stdin, job)
        deadline = math.inf
        while time.monotonic() < deadline:
            ended = self._process.poll() is not None
            try:
                answer = self._answers.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if ended:
                    return Failure("crashed", self._cause_of_end())
                if cancelled():
                    return Failure("cancelled", "the study was stopped")
                continue
            if answer == _STARTED:
                deadline = time.monotonic() + job.allowance
            elif answer != _CLOSED:
                return answer
        return Failure("overran", f"still running after {job.allowance:g} s, so its process was ended")

    def close(self) -> None:
        _kill(self._process.pid)
        self._process.wait()
        for stream in (self._process.stdin, self._log):
            with suppress(OSError):
                stream.close()  # type: ignore[union-attr]

    def _cause_of_end(self) -> str:
        code = self._process.returncode
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - 300, 0))
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"its process ended with {cause}", *last_words])


def serve() -> None:
    """The worker process's own end."""
    # Solvers print, so the pipes move out of their way.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # However the study ends, its end of the pipe closes.
    jobs = _inbox(requests, lambda: _kill(os.getpid()))
    while isinstance(job := jobs.get(), Job):
        if job.searches:
            from lotsmith.search.kernels import prepare

            prepare(lambda progress: None)
        _send(answers, _STARTED)
        # This alarm needs no interpreter lock, so it also ends a stuck solver whose study is gone.
        if job.allowance < _LONGEST_ALARM_SECONDS:
            faulthandler.dump_traceback_later(job.allowance + GRACE_SECONDS, exit=True)
        answer = _attempt(job)
        faulthandler.cancel_dump_traceback_later()
        _send(answers, answer)


def _attempt(job: Job) -> Record | Failure:
    try:
        result = job.function(*job.arguments)
        return result if isinstance(result, Failure) else json.loads(json.dumps(result, allow_nan=False))
    except LotsmithError as error:
        return Failure("refused", str(error))
    except Exception as error:
        return Failure("crashed", f"{type(error).__name__}: {error}")


def _send(stream: Any, message: object) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _inbox(stream: IO[bytes] | None, on_close: Callable[[], None]) -> queue.SimpleQueue[Any]:
    """The messages that arrive on a pipe, read by a thread of their own."""
    assert stream
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        try:
            with stream, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    messages.put(pickle.load(stream))
        finally:
            messages.put(_CLOSED)
            on_close()

    threading.Thread(target=read, daemon=True).start()
    return messages


def _kill(process_id: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(process_id, signal.SIGTERM)
        else:
            os.killpg(process_id, signal.SIGKILL)
