"""Runs a backend so that the limits hold even while its solver is deaf to them.

Solvers look at the clock and for interruptions only now and then, and on large programs not for minutes. So a large
program is solved in a process that can be ended, and whatever it had reported by then stands.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import psutil

from lotsmith.backends import registry
from lotsmith.backends.protocol import Answer, Request
from lotsmith.ilp.program import Program
from lotsmith.support.processes import child_environment

# Up to this size, starting a process would take longer than most solves.
_MOST_COLUMNS_ON_A_THREAD = 2000
_POLL_SECONDS, _GRACE_SECONDS = 0.05, 0.6


@dataclass(frozen=True)
class _Ended:
    answer: Answer | BaseException


Send = Callable[[Answer | _Ended], None]


def supervise(name: str, program: Program, request: Request, memory_bytes: int | None = None) -> Answer:
    """Solves with the named backend. `request.report` is called on this thread, with all that is known so far."""
    events: queue.SimpleQueue[Answer | _Ended] = queue.SimpleQueue()
    apart = memory_bytes is not None or program.columns > _MOST_COLUMNS_ON_A_THREAD
    known, reason, give_up = Answer(), "", math.inf
    with (_in_a_process if apart else _on_a_thread)(name, program, request, events.put) as (stop, memory_used):
        while time.monotonic() < give_up:
            with suppress(queue.Empty):
                event = events.get(timeout=_POLL_SECONDS)
                if isinstance(event, _Ended):
                    if isinstance(event.answer, BaseException):
                        raise event.answer
                    known = _merged(known, event.answer)
                    break
                known = _merged(known, event)
                request.report(known)
            if memory_bytes is not None and memory_used() > memory_bytes:
                return replace(known, reason="memory limit")
            if not reason and (reason := why_stop(request.stop, request.deadline)):
                give_up = time.monotonic() + _GRACE_SECONDS
                stop()
    return replace(known, reason=reason or known.reason)


def why_stop(stop: threading.Event, deadline: float) -> str:
    """Empty while the solve may go on."""
    if stop.is_set():
        return "interrupted"
    return "time limit" if time.monotonic() >= deadline else ""


def _merged(known: Answer, news: Answer) -> Answer:
    values = known.values if news.values is None else news.values
    return replace(news, values=values, bound=news.bound if math.isfinite(news.bound) else known.bound)


def _work(name: str, program: Program, request: Request, send: Send) -> None:
    last_bound = -math.inf

    def report(answer: Answer) -> None:
        nonlocal last_bound
        if answer.values is not None or answer.bound > last_bound:
            last_bound = max(last_bound, answer.bound)
            send(answer)

    try:
        answer = registry.find(name)[0].solve(program, replace(request, report=report))
        if not isinstance(answer, Answer):
            raise TypeError(f"the backend '{name}' returned {type(answer).__name__}, not an Answer")
        send(_Ended(answer))
    except MemoryError:
        send(_Ended(Answer(reason="out of memory")))
    except BaseException as error:
        send(_Ended(error))


Controls = tuple[Callable[[], None], Callable[[], int]]  # To ask for a stop, and to measure the memory in use.


@contextmanager
def _on_a_thread(name: str, program: Program, request: Request, send: Send) -> Iterator[Controls]:
    stop = threading.Event()
    threading.Thread(target=_work, args=(name, program, replace(request, stop=stop), send), daemon=True).start()
    try:
        yield stop.set, lambda: 0
    finally:
        stop.set()


@contextmanager
def _in_a_process(name: str, program: Program, request: Request, send: Send) -> Iterator[Controls]:
    """Not multiprocessing, which would run the user's main module again and cannot start from a pool's worker."""
    settings = {field: value for field, value in vars(request).items() if field not in ("stop", "report")}
    with tempfile.TemporaryDirectory(prefix="lotsmith-", ignore_cleanup_errors=True) as folder:
        job = os.path.join(folder, "job")
        with open(job, "wb") as file:
            pickle.dump((name, program, settings), file, pickle.HIGHEST_PROTOCOL)
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", job],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**child_environment(), "TMPDIR": folder},
            start_new_session=True,  # Ctrl-C is for this process to handle.
        )
        assert child.stdin is not None
        listener = threading.Thread(target=_listen, args=(child, send), daemon=True)
        listener.start()
        try:
            yield child.stdin.close, lambda: _resident(os.getpid()) + _resident(child.pid)
        finally:
            child.kill()
            child.stdin.close()
            child.wait()


def _listen(child: Any, send: Send) -> None:
    with child.stdout, suppress(EOFError, pickle.UnpicklingError):
        while True:
            send(pickle.load(child.stdout))
    send(_Ended(Answer(reason=f"the solver's process died with status {child.wait()}")))


def _resident(process: int) -> int:
    try:
        return psutil.Process(process).memory_info().rss
    except psutil.Error:
        return 0


def serve() -> None:
    """The solving process. The end of its input asks it to stop, so it does not outlive a parent that was killed."""
    channel: IO[bytes] = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with open(sys.argv[1], "rb") as file:
        name, program, settings = pickle.load(file)
    request = Request(**settings)

    def send(event: Answer | _Ended) -> None:
        channel.write(pickle.dumps(event))
        channel.flush()

    threading.Thread(target=_work, args=(name, program, request, send), daemon=True).start()
    sys.stdin.buffer.read()
    request.stop.set()
    time.sleep(2 * _GRACE_SECONDS)
    os._exit(0)
