"""Solves a plant on any backend, once its options are checked."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from lotsmith.backends import registry
from lotsmith.ilp import FORMULATIONS
from lotsmith.model.ir import expand
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.outcome import Limits, Progress
from lotsmith.model.plan.result import judge
from lotsmith.model.plan.schedule import Schedule, Segment
from lotsmith.model.plant import Plant
from lotsmith.result import Result, as_result
from lotsmith.support.diagnostics import LotsmithError

if TYPE_CHECKING:
    from lotsmith.ilp.additions.checking import Additions

_LARGEST_SEED = 2_000_000_000  # Within what every solver takes.
_MOST_THREADS = 1024


class _Default(float):
    """A time limit that the user did not choose, so that a search which has stalled need not sit it out."""


DEFAULT_TIME_LIMIT: float = _Default(60)


def solve(
    plant: Plant,
    backend: str = "search",
    *,
    formulation: str = "flow",
    cuts: bool = True,
    warm_start: bool = True,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    gap: float = 0,
    threads: int | None = None,
    seed: int = 0,
    memory: float | None = None,
    start: Schedule | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Finds the best plan for a plant, and proves it if time allows.

    Args:
        plant: The plant, as `load` or `loads` returns it.
        backend: "search", which is right for every plant, or an integer-programming solver: "highs", "scip", "cplex",
            "cvxpy", "cvxpy:SOLVER", or one that another package adds.
        formulation: For such a solver, "flow", "paper" or "printed".
        cuts: Whether its program gets the rows that the search's bound gives.
        warm_start: Whether the search gives it a first plan, and tidies the last.
        time_limit: In seconds, or None for no limit. By default and with None, the search also ends once neither plan
            nor bound has gained for a good while.
        gap: Ends the solve once (objective - bound) / max(|objective|, 1) is at most this.
        threads: The most cores to use. By default, all.
        seed: Seeds the heuristics.
        memory: The most memory for the whole process, in MB.
        start: A valid plan to begin with. It is kept unless a better one is found.
        progress: Is called with each better plan's value or better bound.
        stop: Setting it, from any thread, ends the solve with the best plan so far. Ctrl-C sets it.

    Returns:
        The plan, its costs as the checker found them, and what is proved about it.

    Raises:
        LotsmithError: For a bad option or starting plan, or a backend that is missing or cannot take the plant.
    """
    check_model_options(plant, formulation, cuts=cuts, warm_start=warm_start)
    limits = checked_limits(time_limit, gap, threads, seed, memory, progress)
    if stop is not None:
        limits = replace(limits, stop=stop)
    if backend == registry.SEARCH:
        return _search(plant, formulation, cuts, limits, _checked_start(plant, start, formulation))
    return solve_as_programs(plant, backend, formulation, cuts, warm_start, limits, start)


def solve_as_programs(
    plant: Plant,
    backend: str,
    formulation: str,
    cuts: bool,
    warm_start: bool,
    limits: Limits,
    start: Schedule | None,
    additions: "Additions | None" = None,
) -> Result:
    """Solves on an integer-programming backend. Tidying knows nothing of a user's additions, so they rule it out."""
    from lotsmith.backends.driver import Driver

    if not isinstance(backend, str):
        raise LotsmithError(f"backend must be a name such as 'highs', not {backend!r}")
    start = _checked_start(plant, start, formulation)
    driver = Driver(plant, backend, formulation, cuts, warm_start, limits.memory_bytes, additions)
    if driver.needs_kernels:
        prepare_kernels(limits)
    with _ctrl_c_sets(limits.stop):
        result = driver.solve(limits, start)
        if additions or not (driver.warm_start and result.status == "optimal"):
            return as_result(result)
        from lotsmith.backends.search import tidied

        return as_result(tidied(result, driver.ir, _left(limits, time.monotonic() - result.seconds), start))


def read_solution(plant: Plant, path: str | os.PathLike[str]) -> Schedule:
    """The plan in an outside solver's solution file for any program that `compile` writes for this plant."""
    from lotsmith.ilp.solution import read_solution

    return read_solution(expand(plant), path)


def _search(plant: Plant, formulation: str, cuts: bool, limits: Limits, start: Schedule | None) -> Result:
    if formulation != "flow":
        raise LotsmithError(f"the search solves no formulation; choose a backend such as highs for '{formulation}'")
    if not cuts:
        limits.report(Progress(message="the search uses no cuts, so turning them off changes nothing"))
    from lotsmith.backends import search
    from lotsmith.search.plans.tidy import TIDY_SHARE

    prepare_kernels(limits)
    began = time.monotonic()
    with _ctrl_c_sets(limits.stop):
        ir = expand(plant)
        outcome = search.solve(plant, ir, _left(limits, began, 1 - TIDY_SHARE), start)
        result = judge(plant, ir, outcome, registry.SEARCH, time.monotonic() - began)
        return as_result(search.tidied(result, ir, _left(limits, began), start))


def _left(limits: Limits, began: float, share: float = 1.0) -> Limits:
    return replace(limits, seconds=max(share * limits.seconds - (time.monotonic() - began), 0))


def prepare_kernels(limits: Limits) -> None:
    from lotsmith.search.compilation import prepare

    prepare(limits.report)


@contextmanager
def _ctrl_c_sets(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C ends the solve with its best plan. A second one interrupts as usual."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return

    def on_ctrl_c(*_: object) -> None:
        signal.signal(signal.SIGINT, previous)
        stop.set()

    previous = signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def check_model_options(plant: Plant, formulation: str, **switches: bool) -> None:
    if not isinstance(plant, Plant):
        raise LotsmithError(f"expected a Plant, not {type(plant).__name__}; lotsmith.load reads one from a file")
    if formulation not in FORMULATIONS:
        raise LotsmithError(f"unknown formulation {formulation!r}; choose from {', '.join(FORMULATIONS)}")
    for name, value in switches.items():
        if value not in (True, False):
            raise LotsmithError(f"{name} must be True or False, not {value!r}")


def checked_limits(
    time_limit: float | None,
    gap: float = 0,
    threads: int | None = None,
    seed: int = 0,
    memory: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Limits:
    seconds = math.inf if time_limit is None else time_limit
    check_number("the time limit", seconds, 0)
    check_number("the gap", gap, 0)
    check_number("the seed", seed, 0, _LARGEST_SEED, whole=True)
    if threads is not None:
        check_number("threads", threads, 1, _MOST_THREADS, whole=True)
    if memory is not None:
        check_number("the memory limit in MB", memory, 1)
    if progress is not None and not callable(progress):
        raise LotsmithError(f"progress must be a function that takes a Progress, not {progress!r}")
    return Limits(
        seconds=float(seconds),
        gap=float(gap),
        threads=None if threads is None else int(threads),
        seed=int(seed),
        memory_bytes=None if memory is None or memory >= 2**40 else int(memory * 2**20),
        report=progress or Limits.report,
        ends_when_stalled=seconds == math.inf or isinstance(time_limit, _Default),
    )


def check_number(name: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise LotsmithError(f"{name} must be a {'whole ' if whole else ''}number {span}, not {value!r}")


def _checked_start(plant: Plant, start: Schedule | None, formulation: str) -> Schedule | None:
    if start is None:
        return None
    if formulation == "printed":
        raise LotsmithError("the printed formulation is another problem, so it cannot start from a plan")
    if not isinstance(start, tuple | list) or not all(isinstance(segment, Segment) for segment in start):
        raise LotsmithError("start must be a schedule, such as an earlier result's `schedule`")
    verdict = verify(plant, start)
    if not verdict.valid:
        raise LotsmithError(f"the starting plan breaks a rule of the plant: {verdict.violations[0]}")
    return verdict.schedule
