"""Runs a long computation in turns. HiGHS cannot be left and resumed, so its thread waits between turns."""

import threading
import time
from collections.abc import Callable

from lotsmith.model.ir.arrays import Integers

POLL_SECONDS = 0.01


class AbandonedError(Exception):
    """Ends a computation whose result is no longer wanted."""


class Worker:
    """A thread that does some work in turns.

    The work must call `pause` or `goes_on` often. It is abandoned for good once `halt` is set.
    """

    def __init__(self, work: Callable[["Worker"], None], halt: Integers) -> None:
        self.is_done = False
        self.is_abandoned = False
        self._work = work
        self._halt = halt
        self._until = 0.0
        self._may_work = threading.Event()
        self._rests = threading.Event()
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name="lotsmith bound")

    def take_turn(self, seconds: float) -> None:
        """Lets the work go on until its first pause after these seconds. A halt ends the turn at once."""
        self._until = time.monotonic() + seconds
        self._rests.clear()
        self._may_work.set()
        if self._thread.ident is None:
            self._thread.start()
        while not (self.is_done or self._rests.wait(POLL_SECONDS) or self._halt[0]):
            pass
        if self._error:
            raise self._error

    def goes_on(self) -> bool:
        """Waits for the next turn if this one is over, and returns whether the work is still wanted."""
        if time.monotonic() >= self._until:
            self._may_work.clear()
            self._rests.set()
            while not (self._is_unwanted() or self._may_work.wait(5 * POLL_SECONDS)):
                pass
        return not self._is_unwanted()

    def pause(self) -> None:
        """Waits for the next turn if this one is over, and ends work that is no longer wanted."""
        if not self.goes_on():
            raise AbandonedError

    def _is_unwanted(self) -> bool:
        if self._halt[0] or not threading.main_thread().is_alive():
            self.is_abandoned = True
        return self.is_abandoned

    def _run(self) -> None:
        try:
            self._work(self)
        except AbandonedError:
            pass
        except BaseException as error:
            self._error = error
        self.is_done = True
        self._rests.set()
