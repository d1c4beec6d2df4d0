"""Runs a backend so that the limits hold even while its solver is deaf to them.

Solvers look at the clock and for interruptions only now and then, and on large programs not for minutes. So a large
program is solved in a process that can be ended, and whatever it had reported by then stands.
"""

import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from lotsmith.backends import registry
from lotsmith.backends.protocol import Answer, Request
from lotsmith.ilp.program import Program
from lotsmith.support.memory import resident_bytes
from lotsmith.support.processes import POLL_SECONDS, Child, ChildEndedError, Receive, Send

# Up to this size, starting a process would take longer than most solves.
_MOST_COLUMNS_ON_A_THREAD = 2000
_GRACE_SECONDS = 0.6


@dataclass(frozen=True)
class _Ended:
    answer: Answer | BaseException


def supervise(name: str, program: Program, request: Request, memory_bytes: int | None = None) -> Answer:
    """Solves with the named backend. `request.report` is called on this thread, with all that is known so far."""
    apart = memory_bytes is not None or program.columns > _MOST_COLUMNS_ON_A_THREAD
    known = Answer()
    reason = ""
    give_up = math.inf
    solver = _InAProcess(name, program, request) if apart else _OnAThread(name, program, request)
    with closing(solver):
        while time.monotonic() < give_up:
            event = solver.next_event()
            if isinstance(event, _Ended):
                if isinstance(event.answer, BaseException):
                    raise event.answer
                known = _merged(known, event.answer)
                break
            if event is not None:
                known = _merged(known, event)
                request.report(known)
            if memory_bytes is not None and solver.memory_used() > memory_bytes:
                return replace(known, reason="memory limit")
            if not reason and (reason := why_stop(request.stop, request.deadline)):
                give_up = time.monotonic() + _GRACE_SECONDS
                solver.stop()
    return replace(known, reason=reason or known.reason)


def why_stop(stop: threading.Event, deadline: float) -> str:
    """Empty while the solve may go on."""
    if stop.is_set():
        return "interrupted"
    return "time limit" if time.monotonic() >= deadline else ""


def _merged(known: Answer, news: Answer) -> Answer:
    values = known.values if news.values is None else news.values
    return replace(news, values=values, bound=news.bound if math.isfinite(news.bound) else known.bound)


def _work(name: str, program: Program, request: Request, send: Callable[[Answer | _Ended], None]) -> None:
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


class _OnAThread:
    def __init__(self, name: str, program: Program, request: Request) -> None:
        self._events: queue.SimpleQueue[Answer | _Ended] = queue.SimpleQueue()
        request = replace(request, stop=threading.Event())
        self.stop = self.close = request.stop.set
        self.memory_used = resident_bytes
        threading.Thread(target=_work, args=(name, program, request, self._events.put), daemon=True).start()

    def next_event(self) -> Answer | _Ended | None:
        with suppress(queue.Empty):
            return self._events.get(timeout=POLL_SECONDS)
        return None


class _InAProcess:
    def __init__(self, name: str, program: Program, request: Request) -> None:
        settings = {field: value for field, value in vars(request).items() if field not in ("stop", "report")}
        self._child = Child(_serve)
        self._child.send((name, program, settings))
        self.close = self._child.close

    def next_event(self) -> Answer | _Ended | None:
        try:
            return self._child.receive()
        except ChildEndedError as cause:
            return _Ended(Answer(reason=f"the solver's process died with {cause}"))

    def stop(self) -> None:
        self._child.send("stop")

    def memory_used(self) -> int:
        return resident_bytes() + self._child.resident_bytes()


def _serve(receive: Receive, send: Send) -> None:
    """The solving process. Its first message is the job, and its second asks it to stop."""
    name, program, settings = receive()
    request = Request(**settings)
    solving = threading.Thread(target=_work, args=(name, program, request, send), daemon=True)
    solving.start()
    receive()
    request.stop.set()
    solving.join()
