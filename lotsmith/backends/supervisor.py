"""Runs a backend so that the limits hold even while its solver is deaf to them.

Solvers look at the clock and for interruptions only now and then, and on large programs not for minutes. So a large
program is solved in a process that can be ended, and the last solution that it had reported by then stands.
"""

import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from lotsmith.backends import registry
from lotsmith.backends.packed_error import PackedError
from lotsmith.backends.protocol import Answer, Request
from lotsmith.ilp.program import Program
from lotsmith.support.memory import resident_bytes
from lotsmith.support.processes import POLL_SECONDS, Child, ChildEndedError, Receive, Send

# Up to this size, starting a process would take longer than most solves.
_MOST_COLUMNS_ON_A_THREAD = 2000
_GRACE_SECONDS = 0.6


@dataclass(frozen=True)
class _Ended:
    answer: Answer | BaseException | PackedError


def supervise(
    name: str, program: Program, request: Request, memory_bytes: int | None, poll: Callable[[], None]
) -> Answer:
    """Solves with the named backend. On this thread, `request.report` gets each event and `poll` is called between.

    The answer's bound and its `infeasible` are those that the solver returned, and never an event's.
    """
    apart = memory_bytes is not None or program.columns > _MOST_COLUMNS_ON_A_THREAD
    values = None
    reason = ""
    give_up = math.inf
    last_look = math.inf
    solver = _InAProcess(name, program, request) if apart else _OnAThread(name, program, request)
    with closing(solver):
        while True:
            event = solver.next_event()
            if isinstance(event, _Ended):
                final = _answer_of(event)
                values = values if final.values is None else final.values
                return replace(final, values=values, reason=reason or final.reason)
            if event is not None and event.values is not None:
                values = event.values
            if time.monotonic() >= give_up:
                # After a slow listener, the answer may be waiting behind other events.
                last_look = min(last_look, time.monotonic() + POLL_SECONDS)
                if event is None or time.monotonic() >= last_look:
                    return Answer(values, reason=reason)
            elif event is None:
                poll()
            else:
                request.report(event)
            if memory_bytes is not None and solver.memory_used() > memory_bytes:
                return Answer(values, reason="memory limit")
            if not reason and (reason := why_stop(request.stop, request.deadline)):
                give_up = time.monotonic() + _GRACE_SECONDS
                solver.stop()


def why_stop(stop: threading.Event, deadline: float) -> str:
    """Empty while the solve may go on."""
    if stop.is_set():
        return "interrupted"
    return "time limit" if time.monotonic() >= deadline else ""


def _answer_of(ended: _Ended) -> Answer:
    if isinstance(ended.answer, PackedError):
        raise ended.answer.unpacked()
    if isinstance(ended.answer, BaseException):
        raise ended.answer
    return ended.answer


def _plain(answer: Answer) -> Answer:
    """A copy that holds none of the solver's own objects, which it may change later or which may not pickle."""
    values = None if answer.values is None else np.array(answer.values, dtype=float)
    bound = float(answer.bound) if math.isfinite(answer.bound) else -math.inf
    return Answer(values, bound, bool(answer.infeasible), str(answer.reason))


def _work(name: str, program: Program, request: Request, send: Callable[[Answer | _Ended], None]) -> None:
    last_bound = -math.inf

    def report(answer: Answer) -> None:
        nonlocal last_bound
        has_new_bound = math.isfinite(answer.bound) and answer.bound != last_bound
        if has_new_bound:
            last_bound = answer.bound
        if has_new_bound or answer.values is not None:
            send(_plain(answer))

    try:
        answer = registry.find(name)[0].solve(program, replace(request, report=report))
        if not isinstance(answer, Answer):
            raise TypeError(f"the backend '{name}' returned {type(answer).__name__}, not an Answer")
        send(_Ended(_plain(answer)))
    except MemoryError:
        send(_Ended(Answer(reason="out of memory")))
    except SystemExit as error:
        send(_Ended(Answer(reason=f"the solver exited: {error.code}")))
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

    def send_packed(event: Answer | _Ended) -> None:
        if isinstance(event, _Ended) and isinstance(event.answer, BaseException):
            event = _Ended(PackedError.of(event.answer))
        send(event)

    name, program, settings = receive()
    request = Request(**settings)
    solving = threading.Thread(target=_work, args=(name, program, request, send_packed), daemon=True)
    solving.start()
    receive()
    request.stop.set()
    solving.join()
