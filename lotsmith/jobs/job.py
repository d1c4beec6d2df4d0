"""Describes one piece of a study: a function to call in another process, and the ways in which that can fail.

A job is known by a hash of its function and arguments, so a journal can tell whether it has been done before.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from lotsmith.jobs.keys import digest
from lotsmith.options import SolveOptions

# What a job gives: plain JSON, so that it reads the same fresh and from a journal.
Record = dict[str, Any]

# Part of every key. Raise it only if a release finds that stored results are wrong, since all are then solved again.
RESULTS_SINCE = "0.2.0"

# Time beyond its limits for a job to import a solver, build a model and stop.
GRACE_SECONDS = 10
# Time for a solve that is asked to stop to hand in its best plan. Then its process is ended.
STOP_SECONDS = 5


@dataclass(frozen=True)
class Job:
    """A call of a module's function. It depends only on its arguments and options, whose `repr` is complete.

    A job that solves has `options`, which its function takes after the arguments. Only such a job can hear a stop.
    """

    label: str
    function: Callable[..., "Record | Failure"]
    arguments: tuple[Any, ...]
    allowance: float = math.inf  # Seconds after which its process is ended.
    searches: bool = True  # It needs the search's kernels.
    own_process: bool = False
    options: SolveOptions | None = None
    keyed: tuple[str, ...] = ()  # The options that are in its key even at their defaults, in the key's order.

    @cached_property
    def key(self) -> str:
        """Stored journals depend on all of this, also on the function's name and the order of `keyed`."""
        arguments = self.arguments
        if self.options:
            arguments += (self.options.keywords(self.keyed),)
        return digest((RESULTS_SINCE, self.function.__module__, self.function.__qualname__, arguments))

    def call(self, stop: threading.Event) -> "Record | Failure":
        if self.options is None:
            return self.function(*self.arguments)
        return self.function(*self.arguments, replace(self.options, stop=stop))


@dataclass(frozen=True)
class Failure:
    """Why a job gave no record. Failures are not journalled, since the cause may be gone by the next try."""

    status: Literal["missing", "refused", "crashed", "overran", "stopped"]
    reason: str
    best_so_far: Record | None = None  # What a solve had found when it was stopped.


STOPPED = Failure("stopped", "the study was stopped")


def is_stopped(result: Record | Failure) -> bool:
    return isinstance(result, Failure) and result.status == STOPPED.status


def allowance_for(time_limit: float) -> float:
    return 1.25 * time_limit + GRACE_SECONDS
