"""What a solver is told, and what it claims before the checker has seen it."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from lotsmith.model.plan.schedule import Schedule


@dataclass(frozen=True)
class Progress:
    """The state of a solve. `objective` and `bound` are those of `level`, counted from 0."""

    objective: float | None = None
    bound: float | None = None
    level: int = 0
    message: str | None = None  # Something to tell the user once, such as that kernels are being compiled.


@dataclass(frozen=True)
class Limits:
    """When to stop and what to use. Setting `stop`, from any thread, ends the solve with the best plan so far."""

    seconds: float = math.inf
    gap: float = 0.0
    threads: int | None = None
    seed: int = 0
    memory_bytes: int | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    report: Callable[[Progress], None] = lambda progress: None


@dataclass(frozen=True)
class Outcome:
    """A solver's claims.

    `bounds[i]` is a lower bound on level i among plans that are no worse than `schedule` on the levels before it.
    Levels that were not reached have none.
    """

    schedule: Schedule | None = None
    bounds: tuple[float, ...] = ()
    infeasible: bool = False
    reason: str = ""  # Why the solver stopped, in its own words.
