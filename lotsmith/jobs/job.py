"""Describes one piece of a study: a function to call in another process, and the ways in which that can fail.

A job is known by a hash of its function and arguments, so a journal can tell whether it has been done before.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import lotsmith

# What a job gives: plain JSON, so that it reads the same fresh and from a journal.
Record = dict[str, Any]

# Time beyond its limits for a job to import a solver, build a model and stop.
GRACE_SECONDS = 10


@dataclass(frozen=True)
class Job:
    """A call of a module's function. The arguments are all that it depends on, and their `repr` is complete."""

    label: str
    function: Callable[..., "Record | Failure"]
    arguments: tuple[Any, ...]
    allowance: float = math.inf  # Seconds after which its process is ended.
    searches: bool = True  # It needs the search's kernels.
    own_process: bool = False

    @cached_property
    def key(self) -> str:
        content = lotsmith.__version__, self.function.__module__, self.function.__qualname__, self.arguments
        return hashlib.sha256(ascii(content).encode()).hexdigest()


@dataclass(frozen=True)
class Failure:
    """Why a job gave no record. Failures are not journalled, since the cause may be gone by the next try."""

    status: Literal["missing", "refused", "crashed", "overran", "cancelled"]
    reason: str


def allowance_for(time_limit: float) -> float:
    return 1.25 * time_limit + GRACE_SECONDS
