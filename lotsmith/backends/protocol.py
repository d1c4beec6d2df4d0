"""What a solver backend is given, and what it gives back. docs/solvers.md shows how to add one."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from lotsmith.support.diagnostics import LotsmithError

if TYPE_CHECKING:
    from lotsmith.ilp.program import Program
    from lotsmith.model.ir.arrays import Floats


class NotInstalledError(LotsmithError):
    """A backend's solver is missing. The message says how to install it."""


@dataclass(frozen=True)
class Answer:
    """What a solver has found. It has no status: that follows from the checked plan and the bound.

    Attributes:
        values: One for each column, or None without a solution.
        bound: A lower bound on the program's optimum.
        infeasible: Whether the solver has proved, and not just suspects, that there is no solution.
        reason: Why the solver stopped, in its own words.
    """

    values: Floats | None = None
    bound: float = -math.inf
    infeasible: bool = False
    reason: str = ""


@dataclass(frozen=True)
class Request:
    """How to solve. The solver may stop once its bound is within either gap of its best solution.

    Attributes:
        deadline: When to stop, on the clock of `time.monotonic`.
        relative_gap: The gap as a share of the solution's cost.
        absolute_gap: The gap in the program's costs.
        tolerance: How far from a whole number an integer column may be.
        threads: How many to use, or None for the solver's choice.
        seed: For the solver's random choices.
        start: A solution to begin with.
        variant: What follows the colon in the backend's name.
        stop: Once it is set, return what there is.
        report: Call this with each better solution or bound. They are shown, and kept if the solver must be ended by
            force. Only the answer that `solve` returns can prove anything.
    """

    deadline: float = math.inf
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    tolerance: float = 1e-6
    threads: int | None = None
    seed: int = 0
    start: Floats | None = None
    variant: str | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    report: Callable[[Answer], None] = lambda answer: None

    @property
    def seconds(self) -> float:
        """The time left, as a finite number that any solver takes."""
        return min(max(self.deadline - time.monotonic(), 0.0), 1e9)


@dataclass(frozen=True)
class Backend:
    """What an entry point in the group `lotsmith.backends` names.

    `solve` runs on a thread of its own, in another process if the program is large, and must print nothing. It raises
    LotsmithError for a job that it cannot take.

    Attributes:
        solve: Minimises a program as the request says.
        package: The distribution that holds the solver.
        install: The command that installs it, if that is not `pip install PACKAGE`.
        size_limit: Describes the installed edition's limit on size, or gives None.
        has_variants: Whether it takes names such as `milp:fast`.
        accept: Sees the program without cuts, and the variant, before any long work. It may refuse, or return notes
            for the user.
    """

    solve: Callable[[Program, Request], Answer]
    package: str | None = None
    install: str | None = None
    size_limit: Callable[[], str | None] = lambda: None
    has_variants: bool = False
    accept: Callable[[Program, str | None], tuple[str, ...]] | None = None
