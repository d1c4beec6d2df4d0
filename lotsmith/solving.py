"""Solves a plant on any backend: by the search, or as integer programs."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from lotsmith.backends import registry
from lotsmith.model.editing.repair import repaired
from lotsmith.model.ir import IR, expand
from lotsmith.model.plan.checker import Verdict, verify
from lotsmith.model.plan.details import MemoryOverrun
from lotsmith.model.plan.outcome import Limits, Outcome, Progress
from lotsmith.model.plan.result import judge
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import Plant
from lotsmith.options import DEFAULT_TIME_LIMIT, SolveOptions, check_plant
from lotsmith.result import Result, as_result
from lotsmith.support.diagnostics import LotsmithError

if TYPE_CHECKING:
    from lotsmith.backends.driver import Driver
    from lotsmith.ilp.additions.checking import Additions

_MOMENT = 1e-6
# The last checks and the descent take about so many times as long as the plant's expansion. The search ends earlier
# by that, up to this share of its time.
_ENDING_PER_EXPANSION = 11
_MOST_ENDING_SHARE = 0.2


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
        start: A plan to begin with. It is kept unless a better one is found. One that breaks a rule is repaired, or
            else left out, and `progress` is told which.
        progress: Is called with each better plan or better bound, and with messages.
        stop: Setting it, from any thread, ends the solve with the best plan so far. Ctrl-C sets it.

    Returns:
        The plan, its costs as the checker found them, and what is proved about it.

    Raises:
        LotsmithError: For a bad option, a start with a machine or state that the plant lacks, or a backend that is
            missing or cannot take the plant.
    """
    check_plant(plant)
    return solve_with(plant, SolveOptions.among(locals()))


def solve_with(plant: Plant, options: SolveOptions) -> Result:
    """As `solve`, for a caller that has its options gathered."""
    if options.backend == registry.SEARCH:
        return _with_memory_overrun(partial(_search, plant, options), options)
    return solve_as_programs(plant, options)


def solve_as_programs(plant: Plant, options: SolveOptions, additions: "Additions | None" = None) -> Result:
    """Solves on an integer-programming backend. Tidying knows nothing of a user's additions, so they rule it out."""
    return _with_memory_overrun(partial(_drive_solver, plant, options, additions), options)


def _with_memory_overrun(solve: Callable[[], Result], options: SolveOptions) -> Result:
    """The engines size their tables to the limit, but the plant's own arrays and the search for plans cannot shrink."""
    if options.memory is None:
        return solve()
    from lotsmith.support.memory import watching_memory

    with watching_memory() as peak:
        result = solve()
    peak_mb = peak.bytes / 2**20
    if peak_mb <= options.memory:
        return result
    return replace(result, memory_overrun=MemoryOverrun(float(options.memory), round(peak_mb, 1)))


def _drive_solver(plant: Plant, options: SolveOptions, additions: "Additions | None") -> Result:
    from lotsmith.backends.driver import Driver

    start = _usable_start(plant, options)
    limits = options.limits()
    driver = Driver(
        plant, options.backend, options.formulation, options.cuts, options.warm_start, limits.memory_bytes, additions
    )
    with _ctrl_c_sets(limits.stop):
        if driver.warm_start and not additions:
            return _drive_from_search(driver, options, limits, start)
        if driver.needs_kernels and not prepare_kernels(limits, driver.ir):
            # The start has not been checked against the additions.
            return _stopped_at_once(plant, driver.ir, options, None if additions else start)
        return as_result(driver.solve(limits, start))


def _drive_from_search(driver: "Driver", options: SolveOptions, limits: Limits, start: Schedule | None) -> Result:
    """The search gives the solver its first plan, and makes the last pass over its best."""
    from lotsmith.backends.interim import Interim
    from lotsmith.backends.search import tidied

    interim = Interim(driver.plant, driver.ir, limits, start)
    limits = replace(limits, report=interim)
    if not prepare_kernels(limits, driver.ir):
        return _stopped_at_once(driver.plant, driver.ir, options, interim.best_plan())
    result = driver.solve(limits, start)
    left = _left(limits, time.monotonic() - result.seconds)
    return as_result(tidied(result, driver.ir, left, start, interim.shown))


def read_solution(plant: Plant, path: str | os.PathLike[str]) -> Schedule:
    """The plan in an outside solver's solution file for any program that `compile` writes for this plant."""
    from lotsmith.ilp.solution import read_solution

    return read_solution(expand(plant), path)


def _search(plant: Plant, options: SolveOptions) -> Result:
    if (formulation := options.formulation) != "flow":
        raise LotsmithError(f"the search solves no formulation; choose a backend such as highs for '{formulation}'")
    start = _usable_start(plant, options)
    if not options.cuts:
        options.tell("the search uses no cuts, so turning them off changes nothing")
    from lotsmith.backends import search
    from lotsmith.backends.interim import Interim
    from lotsmith.search.compilation import when_compiled
    from lotsmith.search.control.choose import is_for_the_exact_search
    from lotsmith.search.plans.tidy import TIDY_SHARE

    def on_the_clock() -> Result:
        began = time.monotonic() - expansion_seconds
        ending = min(_ENDING_PER_EXPANSION * expansion_seconds, _MOST_ENDING_SHARE * limits.seconds)
        result = search.solve_and_judge(plant, ir, _left(limits, began - ending, 1 - TIDY_SHARE), start)
        result = replace(result, seconds=time.monotonic() - began)
        return as_result(search.tidied(result, ir, _left(limits, began), start, interim.shown))

    limits = options.limits()
    with _ctrl_c_sets(limits.stop):
        expansion_began = time.monotonic()
        ir = expand(plant)
        expansion_seconds = time.monotonic() - expansion_began
        if not is_for_the_exact_search(ir):
            # The backend asks for the size of its program first of all, which takes scipy.
            import lotsmith.ilp.size  # noqa: F401
        interim = Interim(plant, ir, limits, start)
        limits = replace(limits, report=interim)
        result = when_compiled(ir, on_the_clock, interim, limits.stop)
        return _stopped_at_once(plant, ir, options, interim.best_plan()) if result is None else result


def _left(limits: Limits, began: float, share: float = 1.0) -> Limits:
    """Only a limit of 0 leaves no time at all, and so not even a plan by rule."""
    least = min(limits.seconds, _MOMENT)
    return replace(limits, seconds=max(share * limits.seconds - (time.monotonic() - began), least))


def _stopped_at_once(plant: Plant, ir: IR, options: SolveOptions, plan: Schedule | None) -> Result:
    outcome = Outcome(plan, reason="interrupted")
    return as_result(judge(plant, ir, outcome, options.backend, 0.0))


def prepare_kernels(limits: Limits, ir: IR | None = None) -> bool:
    """Makes ready the kernels for this plant, or for any. Returns False if `stop` ended their first compilation."""
    from lotsmith.search.compilation import prepare

    return prepare(limits.report, limits.stop, ir)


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


def _usable_start(plant: Plant, options: SolveOptions) -> Schedule | None:
    """The start as a valid plan, repaired if need be. The caller is told if it is not used as it was given."""
    if options.start is None:
        return None
    if not options.start:
        options.tell("the starting plan is empty, so the solve goes on without it")
        return None
    given = verify(plant, options.start)
    if given.valid:
        return given.schedule
    for violation in given.violations:
        if violation.rule == "unknown":  # It is a plan for another plant.
            raise LotsmithError(f"the starting plan breaks a rule of the plant: {violation}")
    broken = f"the starting plan breaks {_rules_broken(given)}"
    mended = verify(plant, repaired(plant, tuple(options.start)))
    if not mended.valid:
        options.tell(f"{broken}; repaired, it still breaks {_rules_broken(mended)}, so the solve goes on without it")
        return None
    options.tell(f"{broken}, so it was repaired, and the solve begins with that")
    return mended.schedule


def _rules_broken(verdict: Verdict) -> str:
    first, *others = verdict.violations
    return f"{len(others) + 1} rules (first in {first})" if others else f"a rule ({first})"
