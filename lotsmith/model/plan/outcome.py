"""What passes between the caller of a solve and any solver.

A solver is given Limits, reports Progress while it works, and ends with an Outcome. An Outcome is only a claim:
`result.judge` has its plan checked and its bounds compared with the plan's true cost.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from lotsmith.model.plan.schedule import Schedule


@dataclass(frozen=True)
class Progress:
    """The state of a solve, as its `progress` function is given it.

    Attributes:
        objective: The best plan's value on `level` so far, or None.
        bound: A lower bound on `level`, or None.
        level: The level of the objective that is being worked on, counted from 0.
        message: Something to tell the user once, such as that kernels are being compiled.
        schedule: The best plan so far, which has passed the checker. Empty until there is one.
    """

    objective: float | None = None
    bound: float | None = None
    level: int = 0
    message: str | None = None
    schedule: Schedule = field(default=(), repr=False)


@dataclass(frozen=True)
class Listener:
    """A function for progress that says whether it reads the plans. Any other function is taken to read them."""

    report: Callable[[Progress], None]
    wants_plans: bool

    def __call__(self, progress: Progress) -> None:
        self.report(progress)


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
    ends_when_stalled: bool = False  # The search ends early once neither plan nor bound gains any more.

    @property
    def wants_plans(self) -> bool:
        """Whether anybody reads `Progress.schedule`. If not, no plan need be decoded or checked for it."""
        return self.report is not Limits.report and getattr(self.report, "wants_plans", True)


@dataclass(frozen=True)
class Outcome:
    """A solver's claims.

    `bounds[i]` is a lower bound on level i among plans that are no worse than `schedule` on the levels before it.
    Levels that were not reached have none. `reported` has bounds of the same kind that a solver gave while it worked,
    and not as its answer. They are shown where they leave a gap, and never make a proof.
    """

    schedule: Schedule | None = None
    bounds: tuple[float, ...] = ()
    infeasible: bool = False
    reason: str = ""  # Why the solver stopped, in its own words.
    reported: tuple[float, ...] = ()
