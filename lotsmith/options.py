"""The options of a solve: their defaults, their checks, and the Limits that they come to.

A public function lists the options that it takes as keywords, so that its signature can be read. It gathers them at
once, and from there on only the SolveOptions is passed. So a new option is a field here, and a keyword where it is
offered.
"""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from lotsmith.ilp import FORMULATIONS
from lotsmith.model.plan.outcome import Limits, Progress
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import Plant
from lotsmith.support.diagnostics import LotsmithError

_LARGEST_SEED = 2_000_000_000  # Within what every solver takes.
_MOST_THREADS = 1024
_UNLIMITED_MB = 2**40


class _Default(float):
    """A time limit that the user did not choose, so that a search which has stalled need not sit it out."""


DEFAULT_TIME_LIMIT: float = _Default(60)


@dataclass(frozen=True)
class SolveOptions:
    """The keywords of `solve`, whose docstring explains them. Making one with a bad value raises LotsmithError.

    Values stay as they were given, since a study's journal knows a solve by their text.
    """

    backend: str = "search"
    formulation: str = "flow"
    cuts: bool = True
    warm_start: bool = True
    time_limit: float | None = DEFAULT_TIME_LIMIT
    gap: float = 0
    threads: int | None = None
    seed: int = 0
    memory: float | None = None
    start: Schedule | None = None
    # These two belong to the caller. They are no part of what is asked, and do not go to another process.
    progress: Callable[[Progress], None] | None = field(default=None, compare=False)
    stop: threading.Event | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        self._check_route()
        self._check_limits()
        self._check_start()

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "SolveOptions":
        """The options among a function's arguments, which it gives as `locals()`. The rest have their defaults."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments})

    @property
    def seconds(self) -> float:
        """The time limit, which is infinite if there is none."""
        return math.inf if self.time_limit is None else self.time_limit

    @property
    def is_stopped(self) -> bool:
        return self.stop is not None and self.stop.is_set()

    def tell(self, message: str) -> None:
        if self.progress is not None:
            self.progress(Progress(message=message))

    def limits(self) -> Limits:
        """What a solver is given. Without the caller's `stop`, it has an event of its own."""
        memory = math.inf if self.memory is None else self.memory
        return Limits(
            seconds=float(self.seconds),
            gap=float(self.gap),
            threads=None if self.threads is None else int(self.threads),
            seed=int(self.seed),
            memory_bytes=int(memory * 2**20) if memory < _UNLIMITED_MB else None,
            stop=self.stop or threading.Event(),
            report=Limits.report if self.progress is None else self.progress,
            ends_when_stalled=self.seconds == math.inf or isinstance(self.time_limit, _Default),
        )

    def keywords(self, always: Sequence[str]) -> dict[str, Any]:
        """The options named in `always`, in that order, and then any other that is not at its default.

        A journal's keys are made of this. So a new option changes a key only where it is used.
        """
        values = vars(self) | {"time_limit": self.seconds}
        changed = [each.name for each in fields(self) if each.compare and values[each.name] != each.default]
        return {name: values[name] for name in (*always, *changed)}

    def _check_route(self) -> None:
        if not isinstance(self.backend, str):
            raise LotsmithError(f"backend must be a name such as 'highs', not {self.backend!r}")
        if self.formulation not in FORMULATIONS:
            raise LotsmithError(f"unknown formulation {self.formulation!r}; choose from {', '.join(FORMULATIONS)}")
        for name, value in (("cuts", self.cuts), ("warm_start", self.warm_start)):
            if value not in (True, False):
                raise LotsmithError(f"{name} must be True or False, not {value!r}")

    def _check_limits(self) -> None:
        check_number("the time limit", self.seconds, 0)
        check_number("the gap", self.gap, 0)
        check_number("the seed", self.seed, 0, _LARGEST_SEED, whole=True)
        if self.threads is not None:
            check_number("threads", self.threads, 1, _MOST_THREADS, whole=True)
        if self.memory is not None:
            check_number("the memory limit in MB", self.memory, 1)
        if self.progress is not None and not callable(self.progress):
            raise LotsmithError(f"progress must be a function that takes a Progress, not {self.progress!r}")
        check_stop(self.stop)

    def _check_start(self) -> None:
        if self.start is None:
            return
        if self.formulation == "printed":
            raise LotsmithError("the printed formulation is another problem, so it cannot start from a plan")
        if not isinstance(self.start, tuple | list) or not all(isinstance(each, Segment) for each in self.start):
            raise LotsmithError("start must be a schedule, such as an earlier result's `schedule`")


def check_plant(plant: object) -> None:
    if not isinstance(plant, Plant):
        raise LotsmithError(f"expected a Plant, not {type(plant).__name__}; lotsmith.load reads one from a file")


def check_stop(stop: object) -> None:
    """The events of `multiprocessing` serve too, and they are of another class."""
    if stop is not None and not callable(getattr(stop, "is_set", None)):
        raise LotsmithError(f"stop must be a threading.Event, not {stop!r}")


def check_number(name: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise LotsmithError(f"{name} must be a {'whole ' if whole else ''}number {span}, not {value!r}")
